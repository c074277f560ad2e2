nsum_estimate <- function(data, known, ...) ask("estimate", survey_arguments(data, known, ...))

nsum_validate <- function(data, known, ...) ask("validate", survey_arguments(data, known, ...))

nsum_compare <- function(data, known, ...) ask("compare", survey_arguments(data, known, ...))

nsum_sensitivity <- function(data, known, ...) ask("sensitivity", survey_arguments(data, known, ...))

nsum_check <- function(data, known, ...) ask("check", survey_arguments(data, known, ...))

nsum_degrees <- function(data, known, ...) ask("degrees", survey_arguments(data, known, ...))

nsum_generalized <- function(data, known, members = NULL, probes = NULL, ...) {
  ask("generalized", survey_arguments(data, known, members = members, probes = probes, ...))
}

nsum_report <- function(data, known, path = NULL, ...) {
  invisible(ask("report", survey_arguments(data, known, path = path, ...)))
}

# The arguments are those of networkscaleup::killworth.
nsum_killworth <- function(ard,
                           known_sizes = NULL,
                           known_ind = seq_along(known_sizes),
                           N = NULL, # nolint: object_name_linter.
                           model = c("MLE", "PIMLE")) {
  if (missing(ard)) refuse("Give the answers as `ard`.")
  if (identical(model, c("MLE", "PIMLE"))) model <- "MLE"
  ask("killworth", list(ard = ard, known_sizes = known_sizes, known_ind = known_ind, N = N, model = model))
}

nsum_simulate <- function(model = "binomial", ...) ask("simulate", list(model = model, ...))

nsum_study <- function(simulator = NULL, ...) ask("study", list(simulator = simulator, ...))

nsum_reproduce <- function(rwanda = NULL, known = NULL, ...) {
  ask("reproduce", list(rwanda = rwanda, known = known, ...))
}

nsum_config <- function() {
  found <- tryCatch(ask("config"), nsum_setup_error = function(error) list(problem = conditionMessage(error)))
  config <- c(list(available = is.null(found$problem), r = as.character(getRversion())), bridge(), found)
  printout <- paste(format(paste0(names(config), ":")), vapply(config, toString, ""), collapse = "\n")
  structure(config, class = c("nsum_config", "nsum_result"), printout = printout)
}
