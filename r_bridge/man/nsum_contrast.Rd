\name{nsum_contrast}
\alias{nsum_contrast}
\alias{nsum_blend}
\title{Compare Two Rounds, or Blend Several Arms}
\description{
Set the second result against the first, or average several by their samples. A factor that they share
counts once, and a bias that they share does not average out.
}
\usage{
nsum_contrast(first, second = NULL, paired = FALSE, domains = FALSE, between = NULL)

nsum_blend(fits, paired = FALSE)
}
\arguments{
\item{first, second}{Results of \code{\link{nsum_estimate}}, the files of saved ones, analysis files, or the
  app's study files. A saved result, or one from another R session, cannot be paired.}
\item{fits}{A list of such results.}
\item{paired}{They share their clusters, design and seed. Results of the same respondents are paired without this.}
\item{domains}{Give a row for each domain and group.}
\item{between}{Two domains to set against each other, in place of \code{second}. The domains' replicates are
  never stored, so \code{first} must then be a result of this session with \code{domain_sizes}, or an analysis file.}
}
\value{
A data frame with a row a group. It prints with what it assumes. A contrast has the \code{difference} (second
minus first) and the \code{ratio} (second over first), each with its limits, and the \code{p_value} for a ratio
of 1. Between domains, \code{prevalence_ratio} compares how common the group is. A blend has the
\code{estimate}, both intervals, each result's weight, and the \code{p_value} for their agreement.
}
\examples{
\dontshow{if (nsum_config()$available) withAutoprint(\{}
survey <- nsum_simulate("binomial", respondents = 300, hidden = 1)
fit <- nsum_estimate(survey, method = "basic")
nsum_contrast(fit, fit)
\dontshow{\})}
}
