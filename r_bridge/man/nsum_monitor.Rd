\name{nsum_monitor}
\alias{nsum_monitor}
\title{Watch the Fieldwork}
\description{
Compares interviewers, teams, devices or days on a survey that is still coming in, and shows how many
respondents are still needed. It goes on where an estimate would stop. A flag is a reason to look, and no proof.
}
\usage{
nsum_monitor(data, known, ..., population = NULL, hidden = NULL, known_columns = NULL,
  prefix = "", weights = NULL, strata = NULL, clusters = NULL, fpc = NULL,
  degrees = NULL, replicate_weights = NULL, replicate_type = NULL,
  replicate_scale = NULL, replicate_df = NULL, replicate_mse = FALSE,
  single_cluster = "error", missing = "available", missing_hidden = NULL,
  missing_codes = NULL, topcode = NULL, topcode_known = NULL, recode = NULL,
  ranges = NULL, where = NULL, accept = NULL, labels = NULL, definitions = NULL,
  denominator_names = NULL, threads = NULL, sheet = NULL, object = NULL, decimal = NULL,
  encoding = NULL, known_sheet = NULL, known_decimal = NULL, columns = NULL,
  stream = NULL, scheduler = NULL, method = NULL, path = NULL, overwrite = FALSE,
  by = NULL, duration = NULL, precision = NULL)
}
\arguments{
\item{data, known}{As for \code{\link{nsum_estimate}}. \code{data} may also be the path of an analysis file,
  which brings the sizes and the survey's options.}
\item{by}{The column of interviewers, teams, devices or days. By default an analysis file's \code{interviewer}.}
\item{duration}{The column of each interview's length, or those of its start and its end. By default
  \code{start} and \code{end}, or \code{duration}, if the survey has them.}
\item{precision}{The planned margin, as a share of the size. By default an analysis file's, or else 0.2.}
\item{method}{The estimator whose changes and needs are shown. By default an analysis file's, or else auto.}
\item{path}{A web page to write, with the findings and a chart.}
\item{overwrite}{Replace a file there that nsum did not write.}
\item{\dots}{Not used.}
% name_options.py writes the items from here to the end of this section.
\item{population, hidden, known_columns, prefix, weights, strata, clusters, fpc, degrees, replicate_weights,
  replicate_type, replicate_scale, replicate_df, replicate_mse, single_cluster, missing, missing_hidden,
  missing_codes, topcode, topcode_known, recode, ranges, where, accept, labels, definitions,
  denominator_names, threads, sheet, object, decimal, encoding, known_sheet, known_decimal, columns, stream,
  scheduler}{As for \code{\link{nsum_estimate}}.}
}
\value{
A data frame with a row for each value of \code{by}: \code{respondents}, each measure, \code{flagged}, and the
sentences \code{reasons} and \code{effect}. Its attributes \code{effects} and \code{progress} are data frames.
}
\seealso{\code{\link{nsum_questionnaire}}, \code{\link{nsum_run}}}
\examples{
\dontshow{if (nsum_config()$available) withAutoprint(\{}
\donttest{
simulation <- nsum_simulate("household")
simulation$data$interviewer <- seq_len(nrow(simulation$data)) \%/\% 241
simulation$data[simulation$data$interviewer == 3, simulation$hidden] <- NA
nsum_monitor(simulation, by = "interviewer")
}
\dontshow{\})}
}
