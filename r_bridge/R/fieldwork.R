nsum_questionnaire <- function(
  known, ..., path = "questionnaire.xlsx", overwrite = FALSE, hidden = NULL, languages = c("en"),
  population = NULL, precision = NULL, labels = NULL, definitions = NULL, title = NULL, consent = NULL,
  knowing = NULL, regions = NULL, interviewers = NULL, confirm_above = 30, parts = NULL,
  game_of_contacts = NULL, known_columns = NULL, encoding = NULL, known_sheet = NULL, known_decimal = NULL
) {
  arguments <- given()
  if (inherits(plan <- arguments[["known"]], "nsum_survey_plan")) {
    if (is.null(plan$shortlist_cost)) {
      refuse("This plan has no known groups. Plan with `shortlist`, or give the sizes.")
    }
    arguments$known <- stats::setNames(plan$shortlist_cost$size, plan$shortlist_cost$group)
    planned <- list(hidden = plan$hidden$group, population = plan$population, precision = plan$precision)
    arguments <- c(arguments, planned[!names(planned) %in% names(arguments)])
  }
  invisible(ask("questionnaire", arguments))
}

nsum_monitor <- function(
  data, known, ..., population = NULL, hidden = NULL, known_columns = NULL, prefix = "", weights = NULL,
  strata = NULL, clusters = NULL, fpc = NULL, degrees = NULL, replicate_weights = NULL, replicate_type = NULL,
  replicate_scale = NULL, replicate_df = NULL, replicate_mse = FALSE, single_cluster = "error",
  missing = "available", missing_hidden = NULL, missing_codes = NULL, topcode = NULL, topcode_known = NULL,
  recode = NULL, ranges = NULL, where = NULL, accept = NULL, labels = NULL, definitions = NULL,
  denominator_names = NULL, threads = NULL, sheet = NULL, object = NULL, decimal = NULL, encoding = NULL,
  known_sheet = NULL, known_decimal = NULL, columns = NULL, stream = NULL, scheduler = NULL, method = NULL,
  path = NULL, overwrite = FALSE, by = NULL, duration = NULL, precision = NULL
) {
  ask("monitor", with_groups(given()))
}

# A part of the table no longer matches the printout.
print.nsum_monitor <- function(x, ...) {
  if (identical(dim(x), attr(x, "printed"))) writeLines(attr(x, "printout")) else NextMethod()
  invisible(x)
}
