\name{nsum_plan}
\alias{nsum_plan}
\alias{plot.nsum_survey_plan}
\title{Plan a Survey}
\description{
Gives the respondents that a survey needs, the error that no sample size removes, and a shortlist of known
groups. It works from a pilot, or else from a guessed prevalence and mean degree.
}
\usage{
nsum_plan(data, known, ..., population = NULL, hidden = NULL, known_columns = NULL,
  prefix = "", weights = NULL, strata = NULL, clusters = NULL, fpc = NULL,
  degrees = NULL, replicate_weights = NULL, replicate_type = NULL,
  replicate_scale = NULL, replicate_df = NULL, replicate_mse = FALSE,
  single_cluster = "error", missing = "available", missing_hidden = NULL,
  missing_codes = NULL, topcode = NULL, topcode_known = NULL, recode = NULL,
  ranges = NULL, where = NULL, accept = NULL, labels = NULL, definitions = NULL,
  denominator_names = NULL, threads = NULL, sheet = NULL, object = NULL, decimal = NULL,
  encoding = NULL, known_sheet = NULL, known_decimal = NULL, columns = NULL,
  stream = NULL, scheduler = NULL, precision = 0.2, respondents = NULL, method = "auto",
  shortlist = NULL, keep = NULL, by = NULL, prevalence = NULL, mean_degree = NULL,
  design_effect = NULL, floor = NULL, calibrate_on = NULL, exclude = NULL,
  intercept = TRUE, level = 0.95, replicates = 1000, seed = 0)

\method{plot}{nsum_survey_plan}(x, groups = NULL, ..., file = NULL)
}
\arguments{
\item{data, known}{The pilot, as for \code{\link{nsum_estimate}}. Leave both out to plan from guesses.}
\item{\dots}{Not used: every option needs its name.}
\item{precision, level}{The margin wanted, as a share of the size, and how sure it is to hold.}
\item{respondents}{The sample sizes to show.}
\item{method}{The method that the survey will be analysed with.}
\item{by}{The column of domains, each of which gets a plan of its own in \code{domains} and
  \code{domain_table}.}
\item{shortlist, keep}{How many of the pilot's known groups to choose, and those that must be among them.}
\item{prevalence, mean_degree}{Without a pilot: the guessed share of each hidden group, and how many people a
  person knows.}
\item{design_effect, floor}{Without a pilot: the variance over that of Poisson reports, which is otherwise
  shown from 1 to 15, and the guessed error that no sample removes.}
\item{x}{A plan.}
\item{groups}{The hidden groups to plot.}
\item{file}{A PDF, SVG or PNG file to write in place of drawing a picture on the graphics device. To
  replace one that nsum did not draw, add \code{overwrite = TRUE}.}
% name_options.py writes the items from here to the end of this section.
\item{population, hidden, known_columns, prefix, weights, strata, clusters, fpc, degrees, replicate_weights,
  replicate_type, replicate_scale, replicate_df, replicate_mse, single_cluster, missing, missing_hidden,
  missing_codes, topcode, topcode_known, recode, ranges, where, accept, labels, definitions,
  denominator_names, threads, sheet, object, decimal, encoding, known_sheet, known_decimal, columns, stream,
  scheduler, calibrate_on, exclude, intercept, replicates, seed}{As for \code{\link{nsum_estimate}}.}
}
\value{
A list. \code{needed} is a named vector of respondents, and the data frame \code{hidden} has their ranges.
\code{table} has the expected reporters and the sampling and total errors for each sample size, as relative
standard errors. \code{floor} is the error that no sample removes, \code{shortlist} the chosen groups,
\code{shortlist_cost} what is lost by asking only about them, and \code{verdict} says whether the precision can
be reached.
}
\examples{
\dontshow{if (nsum_config()$available) withAutoprint(\{}
pilot <- nsum_simulate("household", respondents = 500)
suppressWarnings(nsum_plan(pilot, shortlist = 8, replicates = 200))$needed
suppressWarnings(nsum_plan(prevalence = 0.005, mean_degree = 250))
\dontshow{\})}
}
