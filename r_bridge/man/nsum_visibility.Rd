\name{nsum_visibility}
\alias{nsum_visibility}
\alias{nsum_popularity}
\title{Factors from a Sample of a Hidden Group}
\description{
Estimate the transmission rate and the degree ratio. Give the result to \code{\link{nsum_estimate}} as
\code{transmission} or \code{degree_ratio}, and its uncertainty reaches both intervals.
}
\usage{
nsum_visibility(members, aware, contacts, ..., prefix = "", weights = NULL,
  strata = NULL, clusters = NULL, fpc = NULL, replicate_weights = NULL,
  replicate_type = NULL, replicate_scale = NULL, replicate_df = NULL,
  replicate_mse = FALSE, single_cluster = "error", missing = "available",
  missing_codes = NULL, topcode = NULL, recode = NULL, ranges = NULL, where = NULL,
  accept = NULL, threads = NULL, sheet = NULL, object = NULL, decimal = NULL,
  encoding = NULL, replicates = 1000, level = 0.95, seed = 0)

nsum_popularity(data, known, members = NULL, member_options = NULL, ...,
  population = NULL, hidden = NULL, known_columns = NULL, prefix = "", weights = NULL,
  strata = NULL, clusters = NULL, fpc = NULL, degrees = NULL, replicate_weights = NULL,
  replicate_type = NULL, replicate_scale = NULL, replicate_df = NULL,
  replicate_mse = FALSE, single_cluster = "error", missing = "available",
  missing_hidden = NULL, missing_codes = NULL, topcode = NULL, topcode_known = NULL,
  recode = NULL, ranges = NULL, where = NULL, accept = NULL, labels = NULL,
  definitions = NULL, denominator_names = NULL, threads = NULL, sheet = NULL,
  object = NULL, decimal = NULL, encoding = NULL, known_sheet = NULL,
  known_decimal = NULL, columns = NULL, stream = NULL, scheduler = NULL,
  replicates = 1000, level = 0.95, seed = 0)
}
\arguments{
\item{members}{The members' answers: a data frame, a survey design or a file.}
\item{aware, contacts}{The columns of how many contacts know of the membership, and of how many there are.}
\item{data, known}{The survey of the whole population, as for \code{\link{nsum_estimate}}.}
\item{member_options}{A list of the members' design and other options, such as \code{list(weights = "w")}.}
\item{\dots}{Not used: every option needs its name.}
% name_options.py writes the items from here to the end of this section.
\item{prefix, weights, strata, clusters, fpc, replicate_weights, replicate_type, replicate_scale,
  replicate_df, replicate_mse, single_cluster, missing, missing_codes, topcode, recode, ranges, where, accept,
  threads, sheet, object, decimal, encoding, replicates, level, seed, population, hidden, known_columns,
  degrees, missing_hidden, topcode_known, labels, definitions, denominator_names, known_sheet, known_decimal,
  columns, stream, scheduler}{As for \code{\link{nsum_estimate}}.}
}
\value{
A list with \code{estimate}, \code{se}, \code{ci_low}, \code{ci_high} and \code{replicates}.
}
\examples{
\dontshow{if (nsum_config()$available) withAutoprint(\{}
members <- data.frame(told = rep(c(0, 8, 9, 3), 5), met = rep(c(6, 12, 14, 8), 5))
nsum_visibility(members, "told", "met")
\dontshow{\})}
}
