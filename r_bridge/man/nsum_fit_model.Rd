\name{nsum_fit_model}
\alias{nsum_fit_model}
\alias{nsum_degree_draws}
\title{Bayesian Scale-up Models}
\description{
Fits the overdispersed, barrier, transmission or correlated model, with the survey's ranges, top-codes, missing
answers, weights and design. On real surveys these are no more accurate than the basic estimator. Use them for
degrees, overdispersion, covariates and correlations. They need the extra bayes:
\code{nsum_install(extras = "bayes")}.
}
\usage{
nsum_fit_model(data, known, model = "overdispersed", ..., population = NULL,
  hidden = NULL, known_columns = NULL, prefix = "", weights = NULL, strata = NULL,
  clusters = NULL, fpc = NULL, degrees = NULL, replicate_weights = NULL,
  replicate_type = NULL, replicate_scale = NULL, replicate_df = NULL,
  replicate_mse = FALSE, single_cluster = "error", missing = "available",
  missing_hidden = NULL, missing_codes = NULL, topcode = NULL, topcode_known = NULL,
  recode = NULL, ranges = NULL, where = NULL, accept = NULL, labels = NULL,
  definitions = NULL, denominator_names = NULL, threads = NULL, sheet = NULL,
  object = NULL, decimal = NULL, encoding = NULL, known_sheet = NULL,
  known_decimal = NULL, columns = NULL, stream = NULL, scheduler = NULL, chains = 4,
  draws = 1000, warmup = NULL, degree_draws = 0, target_accept = 0.8, nodes = NULL,
  level = 0.95, seed = 0, calibrate_on = NULL, exclude = NULL, scaling = "sums",
  rare_set = NULL, common_set = NULL, counterpart_set = NULL, covariates = NULL,
  group_covariates = NULL, paired_covariates = NULL, centre = TRUE,
  check_covariates = NULL, categorical = NULL, transmission = NULL,
  transmission_prior = NULL, log_degree_mean = c(3, 8), log_degree_sd = c(0.25, 2),
  refit = TRUE, progress = TRUE)

nsum_degree_draws(fit)
}
\arguments{
\item{fit}{A result of \code{nsum_fit_model} with \code{degree_draws}.}
\item{data, known}{As for \code{\link{nsum_estimate}}. Covariates are further columns of \code{data}.}
\item{model}{\code{"overdispersed"}, \code{"degree"}, \code{"barrier"}, \code{"transmission"},
  \code{"combined"}, \code{"uncorrelated"} or \code{"correlated"}.}
\item{\dots}{Not used: every option needs its name.}
\item{chains, draws, warmup}{The number of chains, each one's draws, and its warm-up before those.}
\item{degree_draws}{At how many of the draws to draw each respondent's degree too.}
\item{target_accept}{Nearer to 1, the sampler's steps are smaller and diverge less.}
\item{nodes}{The nodes of the grid of degrees. By default, as many as it takes.}
\item{scaling}{How the overdispersed, uncorrelated and correlated models use the known sizes: \code{"sums"},
  \code{"all"}, \code{"three-sets"}, \code{"weighted"} or \code{"weighted_sq"}.}
\item{rare_set, common_set, counterpart_set}{The known groups of \code{"three-sets"}.}
\item{covariates, group_covariates}{Columns with one slope for all groups, and with a slope for each.}
\item{paired_covariates}{Columns that each bear on one group, named by that group.}
\item{centre}{Average the sizes over the respondents' covariates. Otherwise they are for covariates of 0.}
\item{check_covariates}{Further columns to check the residuals against.}
\item{categorical}{Covariates whose numbers are codes of categories. A factor need not be named.}
\item{transmission, transmission_prior}{For the transmission and combined models, the rate as
  \code{c(value, low, high)}, or else the two shapes of its beta prior. Either may be a list by hidden group.}
\item{log_degree_mean, log_degree_sd}{The limits of the uniform priors on the log degrees, in the degree,
  barrier, transmission and combined models.}
\item{refit}{Validate those four models, by a refit for each known group.}
\item{progress}{Show a progress bar in a terminal.}
% name_options.py writes the items from here to the end of this section.
\item{population, hidden, known_columns, prefix, weights, strata, clusters, fpc, degrees, replicate_weights,
  replicate_type, replicate_scale, replicate_df, replicate_mse, single_cluster, missing, missing_hidden,
  missing_codes, topcode, topcode_known, recode, ranges, where, accept, labels, definitions,
  denominator_names, threads, sheet, object, decimal, encoding, known_sheet, known_decimal, columns, stream,
  scheduler, level, seed, calibrate_on, exclude}{As for \code{\link{nsum_estimate}}.}
}
\value{
As from \code{\link{nsum_estimate}}. In \code{hidden}, \code{estimate} is the posterior median, and \code{ci_low}
to \code{ci_high} is the credible interval. \code{replicates} holds the hidden sizes' draws, chain after chain.
There are these further elements:
\item{converged}{Whether the chains can be used. If not, a warning says what to try.}
\item{parameters}{Each parameter's summary, R-hat and effective number of draws.}
\item{draws}{All parameters' draws, with the columns \code{.chain} and \code{.iteration}.}
\item{degrees}{Each respondent's posterior mean network size.}
\item{checks, rootogram, residual_correlation}{The diagnostics and the posterior predictive checks.}
\item{correlation}{The correlated model's posterior mean correlations.}
\code{plot} also draws \code{"spreads"}, \code{"rootogram"}, \code{"dispersion"}, \code{"residuals"},
\code{"residual-correlation"} and \code{"correlation"}.

\code{\link[=fitted.nsum_estimate]{fitted}}, \code{residuals} and \code{nsum_degree_draws} give matrices with a
row for each row of the data. They could give answers away, so the session holds them and the result does not.
}
\examples{
\dontshow{if (nsum_config()$available) withAutoprint(\{}
\donttest{
sim <- nsum_simulate("binomial", respondents = 60, groups = 5, hidden = 1, seed = 0)
fit <- nsum_fit_model(sim, model = "degree", chains = 2, draws = 500)
fit$parameters
}
\dontshow{\})}
}
