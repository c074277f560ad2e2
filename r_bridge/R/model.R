nsum_fit_model <- function(
  data, known, model = "overdispersed", ..., population = NULL, hidden = NULL, known_columns = NULL,
  prefix = "", weights = NULL, strata = NULL, clusters = NULL, fpc = NULL, degrees = NULL,
  replicate_weights = NULL, replicate_type = NULL, replicate_scale = NULL, replicate_df = NULL,
  replicate_mse = FALSE, single_cluster = "error", missing = "available", missing_hidden = NULL,
  missing_codes = NULL, topcode = NULL, topcode_known = NULL, recode = NULL, ranges = NULL, where = NULL,
  accept = NULL, labels = NULL, definitions = NULL, denominator_names = NULL, threads = NULL, sheet = NULL,
  object = NULL, decimal = NULL, encoding = NULL, known_sheet = NULL, known_decimal = NULL, columns = NULL,
  stream = NULL, scheduler = NULL, chains = 4, draws = 1000, warmup = NULL, degree_draws = 0,
  target_accept = 0.8, nodes = NULL, level = 0.95, seed = 0, calibrate_on = NULL, exclude = NULL,
  scaling = "sums", rare_set = NULL, common_set = NULL, counterpart_set = NULL, covariates = NULL,
  group_covariates = NULL, paired_covariates = NULL, centre = TRUE, check_covariates = NULL,
  categorical = NULL, transmission = NULL, transmission_prior = NULL, log_degree_mean = c(3, 8),
  log_degree_sd = c(0.25, 2), refit = TRUE, progress = TRUE
) {
  with_call(ask("fit_model", without_groups(given())), match.call(), "nsum_fit_model")
}

nsum_degree_draws <- function(fit) {
  if (!inherits(fit, "nsum_estimate") || !is_model(fit)) refuse("`fit` must be a result of nsum_fit_model.")
  by_respondent(fit, "degree_draws")
}

# These give the answers away, so Python holds them for the session, and the result does not.
by_respondent <- function(fit, kind) ask("by_respondent", list(x = fit, kind = kind))
