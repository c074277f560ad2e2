\name{nsum_validate}
\alias{nsum_validate}
\alias{nsum_compare}
\alias{nsum_sensitivity}
\alias{nsum_check}
\title{Test the Methods, the Choices and the Data}
\description{
\code{nsum_validate} estimates each known group as if it were hidden, and \code{nsum_compare} does so with
every method. \code{nsum_sensitivity} changes one choice at a time. \code{nsum_check} reads every row and
lists all problems at once, without stopping or warning.
}
\usage{
nsum_validate(data, known, ..., population = NULL, hidden = NULL, known_columns = NULL,
  prefix = "", weights = NULL, strata = NULL, clusters = NULL, fpc = NULL,
  degrees = NULL, replicate_weights = NULL, replicate_type = NULL,
  replicate_scale = NULL, replicate_df = NULL, replicate_mse = FALSE,
  single_cluster = "error", missing = "available", missing_hidden = NULL,
  missing_codes = NULL, topcode = NULL, topcode_known = NULL, recode = NULL,
  ranges = NULL, where = NULL, accept = NULL, labels = NULL, definitions = NULL,
  denominator_names = NULL, threads = NULL, sheet = NULL, object = NULL, decimal = NULL,
  encoding = NULL, known_sheet = NULL, known_decimal = NULL, columns = NULL,
  stream = NULL, scheduler = NULL, nested = TRUE, method = "auto", calibrate_on = NULL,
  exclude = NULL, intercept = TRUE)

nsum_compare(data, known, ..., population = NULL, hidden = NULL, known_columns = NULL,
  prefix = "", weights = NULL, strata = NULL, clusters = NULL, fpc = NULL,
  degrees = NULL, replicate_weights = NULL, replicate_type = NULL,
  replicate_scale = NULL, replicate_df = NULL, replicate_mse = FALSE,
  single_cluster = "error", missing = "available", missing_hidden = NULL,
  missing_codes = NULL, topcode = NULL, topcode_known = NULL, recode = NULL,
  ranges = NULL, where = NULL, accept = NULL, labels = NULL, definitions = NULL,
  denominator_names = NULL, threads = NULL, sheet = NULL, object = NULL, decimal = NULL,
  encoding = NULL, known_sheet = NULL, known_decimal = NULL, columns = NULL,
  stream = NULL, scheduler = NULL, nested = TRUE, calibrate_on = NULL, exclude = NULL,
  intercept = TRUE, seed = 0, methods = NULL, chains = 4, draws = 1000, warmup = NULL,
  target_accept = 0.8, transmission_prior = NULL)

nsum_sensitivity(data, known, ..., population = NULL, hidden = NULL,
  known_columns = NULL, prefix = "", weights = NULL, strata = NULL, clusters = NULL,
  fpc = NULL, degrees = NULL, replicate_weights = NULL, replicate_type = NULL,
  replicate_scale = NULL, replicate_df = NULL, replicate_mse = FALSE,
  single_cluster = "error", missing = "available", missing_hidden = NULL,
  missing_codes = NULL, topcode = NULL, topcode_known = NULL, recode = NULL,
  ranges = NULL, where = NULL, accept = NULL, labels = NULL, definitions = NULL,
  denominator_names = NULL, threads = NULL, sheet = NULL, object = NULL, decimal = NULL,
  encoding = NULL, known_sheet = NULL, known_decimal = NULL, columns = NULL,
  stream = NULL, scheduler = NULL, topcodes = c(20, 30, 50),
  transmissions = c(0.9, 0.75, 0.5), method = "auto", calibrate_on = NULL,
  exclude = NULL, intercept = TRUE, transmission = 1, degree_ratio = NULL,
  frame_ratio = 1, trim = NULL, methods = NULL)

nsum_check(data, known, ..., population = NULL, hidden = NULL, known_columns = NULL,
  prefix = "", weights = NULL, strata = NULL, clusters = NULL, fpc = NULL,
  degrees = NULL, replicate_weights = NULL, replicate_type = NULL,
  replicate_scale = NULL, replicate_df = NULL, replicate_mse = FALSE,
  single_cluster = "error", missing = "available", missing_hidden = NULL,
  missing_codes = NULL, topcode = NULL, topcode_known = NULL, recode = NULL,
  ranges = NULL, where = NULL, accept = NULL, labels = NULL, definitions = NULL,
  denominator_names = NULL, threads = NULL, sheet = NULL, object = NULL, decimal = NULL,
  encoding = NULL, known_sheet = NULL, known_decimal = NULL, columns = NULL,
  stream = NULL, scheduler = NULL)
}
\arguments{
\item{data, known}{As for \code{\link{nsum_estimate}}.}
\item{\dots}{Not used: every option needs its name.}
\item{nested}{With \code{FALSE}, as in the paper, a held-out group's size stays in the other groups' degrees.}
\item{methods}{The methods to compare, or to try: names, or a list that also holds your own functions, as in
  \code{list(mine = f, "basic")}. A comparison also takes the names of Bayesian models.}
\item{chains, draws, warmup, target_accept, transmission_prior, seed}{For those models, as in
  \code{\link{nsum_fit_model}}.}
\item{topcodes, transmissions}{The top-codes and the transmission rates to try.}
% name_options.py writes the items from here to the end of this section.
\item{population, hidden, known_columns, prefix, weights, strata, clusters, fpc, degrees, replicate_weights,
  replicate_type, replicate_scale, replicate_df, replicate_mse, single_cluster, missing, missing_hidden,
  missing_codes, topcode, topcode_known, recode, ranges, where, accept, labels, definitions,
  denominator_names, threads, sheet, object, decimal, encoding, known_sheet, known_decimal, columns, stream,
  scheduler, method, calibrate_on, exclude, intercept, transmission, degree_ratio, frame_ratio, trim}{As for
  \code{\link{nsum_estimate}}.}
}
\value{
\code{nsum_validate} gives a list with the held-out \code{table}, the mean absolute relative errors
\code{mape} and \code{mape_basic}, their \code{reduction}, a \code{verdict} and \code{notes}.

\code{nsum_compare} gives a data frame by method, and \code{nsum_sensitivity} one by group, choice and
setting. Both have the attributes \code{verdict} and \code{notes}.

\code{nsum_check} gives a list with a \code{table} by group, the \code{problems} and \code{questions} that stop
an estimate, and \code{notes}. It shows single answers, so do not share it.
}
\examples{
\dontshow{if (nsum_config()$available) withAutoprint(\{}
sim <- nsum_simulate("household")
nsum_check(sim)$problems
nsum_validate(sim)$verdict
nsum_compare(sim)
head(nsum_sensitivity(sim, topcodes = c(10, 30)))
\dontshow{\})}
}
