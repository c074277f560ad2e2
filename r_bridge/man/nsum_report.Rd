\name{nsum_report}
\alias{nsum_report}
\title{Write a One-file Report}
\description{
Estimates the sizes and writes one HTML file with the estimates, plots, sensitivity analysis, data checks and a
methods paragraph. The file needs no network and holds no respondent's row.
}
\usage{
nsum_report(data, known, path = NULL, ..., title = NULL, consensus = NULL,
  overwrite = FALSE, population = NULL, hidden = NULL, known_columns = NULL,
  prefix = "", weights = NULL, strata = NULL, clusters = NULL, fpc = NULL,
  degrees = NULL, replicate_weights = NULL, replicate_type = NULL,
  replicate_scale = NULL, replicate_df = NULL, replicate_mse = FALSE,
  single_cluster = "error", missing = "available", missing_hidden = NULL,
  missing_codes = NULL, topcode = NULL, topcode_known = NULL, recode = NULL,
  ranges = NULL, where = NULL, accept = NULL, labels = NULL, definitions = NULL,
  denominator_names = NULL, threads = NULL, sheet = NULL, object = NULL, decimal = NULL,
  encoding = NULL, known_sheet = NULL, known_decimal = NULL, columns = NULL,
  stream = NULL, scheduler = NULL, method = "auto", calibrate_on = NULL, exclude = NULL,
  intercept = TRUE, transmission = 1, degree_ratio = NULL, frame_ratio = 1,
  replicates = 1000, level = 0.95, seed = 0, by = NULL, domain_sizes = NULL,
  domain_known = NULL, shrink = TRUE, denominators = NULL, parts = NULL, trim = NULL,
  topcodes = c(20, 30, 50), transmissions = c(0.9, 0.75, 0.5))
}
\arguments{
\item{data, known}{As for \code{\link{nsum_estimate}}. \code{data} may also be a result of it, which needs no
  sizes: \code{nsum_report(fit, "report.html")}.}
\item{overwrite}{Replace a file that nsum did not write, or that was edited since. An input is never replaced.}
\item{path}{The HTML file to write. A name that ends in \file{.xlsx} gives a workbook of the tables.}
\item{\dots}{With \code{members}, \code{probes} and \code{group}, the report is that of
  \code{\link{nsum_generalized}}.}
\item{title}{The report's title.}
\item{consensus}{A result of \code{\link{nsum_consensus}}, or the outside estimates, to show as well.}
\item{topcodes, transmissions}{As for \code{\link{nsum_sensitivity}}.}
% name_options.py writes the items from here to the end of this section.
\item{population, hidden, known_columns, prefix, weights, strata, clusters, fpc, degrees, replicate_weights,
  replicate_type, replicate_scale, replicate_df, replicate_mse, single_cluster, missing, missing_hidden,
  missing_codes, topcode, topcode_known, recode, ranges, where, accept, labels, definitions,
  denominator_names, threads, sheet, object, decimal, encoding, known_sheet, known_decimal, columns, stream,
  scheduler, method, calibrate_on, exclude, intercept, transmission, degree_ratio, frame_ratio, replicates,
  level, seed, by, domain_sizes, domain_known, shrink, denominators, parts, trim}{As for
  \code{\link{nsum_estimate}}.}
}
\value{
The path, invisibly.
}
\examples{
\dontshow{if (nsum_config()$available) withAutoprint(\{}
\donttest{
fit <- nsum_estimate(nsum_simulate("household"))
path <- nsum_report(fit, tempfile(fileext = ".html"), title = "A simulated survey")
unlink(path)
}
\dontshow{\})}
}
