\name{nsum_generalized}
\alias{nsum_generalized}
\title{The Generalized Scale-up Estimator}
\description{
Estimates one hidden group's size from the survey and a second sample of that group's members.
}
\usage{
nsum_generalized(data, known, members = NULL, probes = NULL, ...)
}
\arguments{
\item{data, known}{As for \code{\link{nsum_estimate}}.}
\item{members}{The second sample, in any form of \code{data} but a replicate design. A column for each probe
  group counts the member's contacts in it who know of the membership.}
\item{probes}{The probe groups' sizes in the frame, in any form of \code{known}.}
\item{\dots}{The hidden \code{group}, which is required; the survey's options; and \code{replicates},
  \code{level} and \code{seed}. \code{weights}, \code{strata} and \code{clusters} are the survey's. The second
  sample's are \code{member_weights}, \code{member_strata} and \code{member_clusters}, and
  \code{member_options} is a list of its other options.}
}
\value{
As from \code{\link{nsum_estimate}}, with the number of \code{members} and their mean \code{visibility}.
The group's \code{estimate}, \code{se}, \code{ci_low} and \code{ci_high} are elements too.
}
\examples{
set.seed(1)
ties <- matrix(sample(500, 10000, replace = TRUE), ncol = 2)
groups <- list(young = 1:200, old = 201:500, users = seq(10, 500, by = 10))
sim <- nsum_simulate("from_network", network = ties, groups = groups, hidden = "users",
                     transmission = c(users = 0.5), members = "users")
nsum_generalized(sim, members = sim$members, probes = sim$known, group = "users")
}
