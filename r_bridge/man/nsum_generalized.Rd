\name{nsum_generalized}
\alias{nsum_generalized}
\title{The Generalized Scale-up Estimator}
\description{
Estimates one hidden group's size from the survey and a second sample of that group's members.
}
\usage{
nsum_generalized(data, known, members = NULL, probes = NULL, ..., population = NULL,
  hidden = NULL, known_columns = NULL, prefix = "", weights = NULL, strata = NULL,
  clusters = NULL, fpc = NULL, degrees = NULL, replicate_weights = NULL,
  replicate_type = NULL, replicate_scale = NULL, replicate_df = NULL,
  replicate_mse = FALSE, single_cluster = "error", missing = "available",
  missing_hidden = NULL, missing_codes = NULL, topcode = NULL, topcode_known = NULL,
  recode = NULL, ranges = NULL, where = NULL, accept = NULL, labels = NULL,
  definitions = NULL, denominator_names = NULL, threads = NULL, sheet = NULL,
  object = NULL, decimal = NULL, encoding = NULL, known_sheet = NULL,
  known_decimal = NULL, columns = NULL, stream = NULL, scheduler = NULL, group = NULL,
  member_options = NULL, replicates = 1000, level = 0.95, seed = 0,
  member_weights = NULL, member_strata = NULL, member_clusters = NULL)
}
\arguments{
\item{data, known}{As for \code{\link{nsum_estimate}}.}
\item{members}{The second sample, in any form of \code{data} but a replicate design. A column for each probe
  group counts the member's contacts in it who know of the membership.}
\item{probes}{The probe groups' sizes in the frame, in any form of \code{known}.}
\item{\dots}{Not used: every option needs its name.}
\item{group}{The hidden group. Required.}
\item{member_weights, member_strata, member_clusters}{The second sample's design. \code{weights},
  \code{strata} and \code{clusters} are the survey's.}
\item{member_options}{A list of the second sample's other options.}
% name_options.py writes the items from here to the end of this section.
\item{population, hidden, known_columns, prefix, weights, strata, clusters, fpc, degrees, replicate_weights,
  replicate_type, replicate_scale, replicate_df, replicate_mse, single_cluster, missing, missing_hidden,
  missing_codes, topcode, topcode_known, recode, ranges, where, accept, labels, definitions,
  denominator_names, threads, sheet, object, decimal, encoding, known_sheet, known_decimal, columns, stream,
  scheduler, replicates, level, seed}{As for \code{\link{nsum_estimate}}.}
}
\value{
As from \code{\link{nsum_estimate}}, with the number of \code{members} and their mean \code{visibility}.
The group's \code{estimate}, \code{se}, \code{ci_low} and \code{ci_high} are elements too.
}
\examples{
\dontshow{if (nsum_config()$available) withAutoprint(\{}
set.seed(1)
ties <- matrix(sample(500, 10000, replace = TRUE), ncol = 2)
groups <- list(young = 1:200, old = 201:500, users = seq(10, 500, by = 10))
sim <- nsum_simulate("from_network", network = ties, groups = groups, hidden = "users",
                     transmission = c(users = 0.5), members = "users")
nsum_generalized(sim, members = sim$members, probes = sim$known, group = "users")
\dontshow{\})}
}
