# What follows `...` in a function's arguments is written by name_options.py, from Python's declarations.

nsum_estimate <- function(
  data, known, ..., population = NULL, hidden = NULL, known_columns = NULL, prefix = "", weights = NULL,
  strata = NULL, clusters = NULL, fpc = NULL, degrees = NULL, replicate_weights = NULL, replicate_type = NULL,
  replicate_scale = NULL, replicate_df = NULL, replicate_mse = FALSE, single_cluster = "error",
  missing = "available", missing_hidden = NULL, missing_codes = NULL, topcode = NULL, topcode_known = NULL,
  recode = NULL, ranges = NULL, where = NULL, accept = NULL, labels = NULL, definitions = NULL,
  denominator_names = NULL, threads = NULL, sheet = NULL, object = NULL, decimal = NULL, encoding = NULL,
  known_sheet = NULL, known_decimal = NULL, columns = NULL, stream = NULL, scheduler = NULL, method = "auto",
  calibrate_on = NULL, exclude = NULL, intercept = TRUE, transmission = 1, degree_ratio = NULL,
  frame_ratio = 1, replicates = 1000, level = 0.95, seed = 0, by = NULL, domain_sizes = NULL,
  domain_known = NULL, shrink = TRUE, denominators = NULL, parts = NULL, trim = NULL
) {
  with_call(ask("estimate", with_groups(given())), match.call(), "nsum_estimate")
}

nsum_validate <- function(
  data, known, ..., population = NULL, hidden = NULL, known_columns = NULL, prefix = "", weights = NULL,
  strata = NULL, clusters = NULL, fpc = NULL, degrees = NULL, replicate_weights = NULL, replicate_type = NULL,
  replicate_scale = NULL, replicate_df = NULL, replicate_mse = FALSE, single_cluster = "error",
  missing = "available", missing_hidden = NULL, missing_codes = NULL, topcode = NULL, topcode_known = NULL,
  recode = NULL, ranges = NULL, where = NULL, accept = NULL, labels = NULL, definitions = NULL,
  denominator_names = NULL, threads = NULL, sheet = NULL, object = NULL, decimal = NULL, encoding = NULL,
  known_sheet = NULL, known_decimal = NULL, columns = NULL, stream = NULL, scheduler = NULL, nested = TRUE,
  method = "auto", calibrate_on = NULL, exclude = NULL, intercept = TRUE
) {
  ask("validate", without_groups(given()))
}

nsum_compare <- function(
  data, known, ..., population = NULL, hidden = NULL, known_columns = NULL, prefix = "", weights = NULL,
  strata = NULL, clusters = NULL, fpc = NULL, degrees = NULL, replicate_weights = NULL, replicate_type = NULL,
  replicate_scale = NULL, replicate_df = NULL, replicate_mse = FALSE, single_cluster = "error",
  missing = "available", missing_hidden = NULL, missing_codes = NULL, topcode = NULL, topcode_known = NULL,
  recode = NULL, ranges = NULL, where = NULL, accept = NULL, labels = NULL, definitions = NULL,
  denominator_names = NULL, threads = NULL, sheet = NULL, object = NULL, decimal = NULL, encoding = NULL,
  known_sheet = NULL, known_decimal = NULL, columns = NULL, stream = NULL, scheduler = NULL, nested = TRUE,
  calibrate_on = NULL, exclude = NULL, intercept = TRUE, seed = 0, methods = NULL, chains = 4, draws = 1000,
  warmup = NULL, target_accept = 0.8, transmission_prior = NULL
) {
  ask("compare", without_groups(given()))
}

nsum_sensitivity <- function(
  data, known, ..., population = NULL, hidden = NULL, known_columns = NULL, prefix = "", weights = NULL,
  strata = NULL, clusters = NULL, fpc = NULL, degrees = NULL, replicate_weights = NULL, replicate_type = NULL,
  replicate_scale = NULL, replicate_df = NULL, replicate_mse = FALSE, single_cluster = "error",
  missing = "available", missing_hidden = NULL, missing_codes = NULL, topcode = NULL, topcode_known = NULL,
  recode = NULL, ranges = NULL, where = NULL, accept = NULL, labels = NULL, definitions = NULL,
  denominator_names = NULL, threads = NULL, sheet = NULL, object = NULL, decimal = NULL, encoding = NULL,
  known_sheet = NULL, known_decimal = NULL, columns = NULL, stream = NULL, scheduler = NULL,
  topcodes = c(20, 30, 50), transmissions = c(0.9, 0.75, 0.5), method = "auto", calibrate_on = NULL,
  exclude = NULL, intercept = TRUE, transmission = 1, degree_ratio = NULL, frame_ratio = 1, trim = NULL,
  methods = NULL
) {
  ask("sensitivity", without_groups(given()))
}

nsum_check <- function(
  data, known, ..., population = NULL, hidden = NULL, known_columns = NULL, prefix = "", weights = NULL,
  strata = NULL, clusters = NULL, fpc = NULL, degrees = NULL, replicate_weights = NULL, replicate_type = NULL,
  replicate_scale = NULL, replicate_df = NULL, replicate_mse = FALSE, single_cluster = "error",
  missing = "available", missing_hidden = NULL, missing_codes = NULL, topcode = NULL, topcode_known = NULL,
  recode = NULL, ranges = NULL, where = NULL, accept = NULL, labels = NULL, definitions = NULL,
  denominator_names = NULL, threads = NULL, sheet = NULL, object = NULL, decimal = NULL, encoding = NULL,
  known_sheet = NULL, known_decimal = NULL, columns = NULL, stream = NULL, scheduler = NULL
) {
  ask("check", given())
}

nsum_degrees <- function(
  data, known, ..., population = NULL, hidden = NULL, known_columns = NULL, prefix = "", weights = NULL,
  strata = NULL, clusters = NULL, fpc = NULL, degrees = NULL, replicate_weights = NULL, replicate_type = NULL,
  replicate_scale = NULL, replicate_df = NULL, replicate_mse = FALSE, single_cluster = "error",
  missing = "available", missing_hidden = NULL, missing_codes = NULL, topcode = NULL, topcode_known = NULL,
  recode = NULL, ranges = NULL, where = NULL, accept = NULL, labels = NULL, definitions = NULL,
  denominator_names = NULL, threads = NULL, sheet = NULL, object = NULL, decimal = NULL, encoding = NULL,
  known_sheet = NULL, known_decimal = NULL, columns = NULL, stream = NULL, scheduler = NULL
) {
  ask("degrees", given())
}

nsum_bootstrap_weights <- function(
  data, known, ..., population = NULL, hidden = NULL, known_columns = NULL, prefix = "", weights = NULL,
  strata = NULL, clusters = NULL, fpc = NULL, degrees = NULL, replicate_weights = NULL, replicate_type = NULL,
  replicate_scale = NULL, replicate_df = NULL, replicate_mse = FALSE, single_cluster = "error",
  missing = "available", missing_hidden = NULL, missing_codes = NULL, topcode = NULL, topcode_known = NULL,
  recode = NULL, ranges = NULL, where = NULL, accept = NULL, labels = NULL, definitions = NULL,
  denominator_names = NULL, threads = NULL, sheet = NULL, object = NULL, decimal = NULL, encoding = NULL,
  known_sheet = NULL, known_decimal = NULL, columns = NULL, stream = NULL, scheduler = NULL,
  replicates = 1000, seed = 0
) {
  ask("bootstrap_weights", given())
}

nsum_generalized <- function(
  data, known, members = NULL, probes = NULL, ..., population = NULL, hidden = NULL, known_columns = NULL,
  prefix = "", weights = NULL, strata = NULL, clusters = NULL, fpc = NULL, degrees = NULL,
  replicate_weights = NULL, replicate_type = NULL, replicate_scale = NULL, replicate_df = NULL,
  replicate_mse = FALSE, single_cluster = "error", missing = "available", missing_hidden = NULL,
  missing_codes = NULL, topcode = NULL, topcode_known = NULL, recode = NULL, ranges = NULL, where = NULL,
  accept = NULL, labels = NULL, definitions = NULL, denominator_names = NULL, threads = NULL, sheet = NULL,
  object = NULL, decimal = NULL, encoding = NULL, known_sheet = NULL, known_decimal = NULL, columns = NULL,
  stream = NULL, scheduler = NULL, group = NULL, member_options = NULL, replicates = 1000, level = 0.95,
  seed = 0, member_weights = NULL, member_strata = NULL, member_clusters = NULL
) {
  with_call(ask("generalized", without_groups(given())), match.call(), "nsum_generalized")
}

nsum_report <- function(
  data, known, path = NULL, ..., title = NULL, consensus = NULL, overwrite = FALSE, population = NULL,
  hidden = NULL, known_columns = NULL, prefix = "", weights = NULL, strata = NULL, clusters = NULL,
  fpc = NULL, degrees = NULL, replicate_weights = NULL, replicate_type = NULL, replicate_scale = NULL,
  replicate_df = NULL, replicate_mse = FALSE, single_cluster = "error", missing = "available",
  missing_hidden = NULL, missing_codes = NULL, topcode = NULL, topcode_known = NULL, recode = NULL,
  ranges = NULL, where = NULL, accept = NULL, labels = NULL, definitions = NULL, denominator_names = NULL,
  threads = NULL, sheet = NULL, object = NULL, decimal = NULL, encoding = NULL, known_sheet = NULL,
  known_decimal = NULL, columns = NULL, stream = NULL, scheduler = NULL, method = "auto", calibrate_on = NULL,
  exclude = NULL, intercept = TRUE, transmission = 1, degree_ratio = NULL, frame_ratio = 1, replicates = 1000,
  level = 0.95, seed = 0, by = NULL, domain_sizes = NULL, domain_known = NULL, shrink = TRUE,
  denominators = NULL, parts = NULL, trim = NULL, topcodes = c(20, 30, 50), transmissions = c(0.9, 0.75, 0.5)
) {
  arguments <- with_groups(given())
  if (inherits(arguments[["data"]], "nsum_estimate")) {
    # A result needs no sizes, so in nsum_report(fit, "report.html") the path stands in their place.
    names(arguments)[names(arguments) == "data"] <- "fit"
    if (is.null(path)) names(arguments)[names(arguments) == "known"] <- "path"
  }
  invisible(ask("report", arguments))
}

nsum_save <- function(fit, path, overwrite = FALSE) {
  if (!missing(fit) && inherits(fit, "nsum_result") && is.null(attr(fit, "plain"))) {
    refuse("nsum_save takes an estimate, a factor or a consensus. Keep this result with saveRDS.")
  }
  invisible(ask("save", given()))
}

nsum_load <- function(path, method = NULL) {
  ask("load", given())
}

# The arguments are those of networkscaleup::killworth.
nsum_killworth <- function(ard,
                           known_sizes = NULL,
                           known_ind = seq_along(known_sizes),
                           N = NULL, # nolint: object_name_linter.
                           model = c("MLE", "PIMLE"),
                           accept = NULL) {
  if (missing(ard)) refuse("Give the answers as `ard`.")
  if (identical(model, c("MLE", "PIMLE"))) model <- "MLE"
  ask("killworth", list(
    ard = ard, known_sizes = known_sizes, known_ind = known_ind, N = N, model = model, accept = accept
  ))
}

nsum_simulate <- function(
  model = "binomial", ..., hidden = NULL, transmission = NULL, true_degrees = NULL, seed = NULL,
  threads = NULL, barrier = NULL, respondents = NULL, groups = NULL, power = NULL, strength = NULL,
  group_size = NULL, within = NULL, between = NULL, clusters = NULL, missing_rate = NULL, sizes = NULL,
  recall_slope = NULL, recall_spread = NULL, rounding = NULL, network = NULL, nodes = NULL, folder = NULL,
  format = NULL, overwrite = NULL, members = NULL
) {
  arguments <- with_vertex_groups(given())
  arguments["seed"] <- list(seed)
  arguments <- with_drawn_seed(arguments)
  simulation <- ask("simulate", arguments)
  simulation$seed <- arguments$seed
  simulation
}

nsum_study <- function(
  simulator = NULL, ..., settings = NULL, grid = NULL, repeats = 100, methods = NULL, nested = TRUE, seed = 0,
  checkpoint = NULL, threads = NULL, scheduler = NULL, calibrate_on = NULL, exclude = NULL, intercept = TRUE,
  replicates = 1000, level = 0.95
) {
  arguments <- with_boxed_settings(given())
  arguments$settings <- with_vertex_groups(arguments[["settings"]])
  if (is.list(networks <- if (is.list(grid)) grid[["network"]])) {
    arguments$grid$network <- lapply(networks, with_own_groups, settings[["groups"]])
  }
  ask("study", arguments)
}

nsum_reproduce <- function(
  rwanda = NULL, known = NULL, ..., figures = NULL, seed = 0, overwrite = FALSE
) {
  ask("reproduce", given())
}

nsum_config <- function() {
  found <- tryCatch(ask("config"), nsum_setup_error = function(error) list(problem = conditionMessage(error)))
  config <- c(list(available = is.null(found$problem), r = as.character(getRversion())), bridge(), found)
  printout <- paste(format(paste0(names(config), ":")), vapply(config, toString, ""), collapse = "\n")
  structure(config, class = c("nsum_config", "nsum_result"), printout = printout)
}
