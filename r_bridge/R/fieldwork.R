nsum_questionnaire <- function(known, ...) {
  arguments <- given()
  if (inherits(plan <- arguments[["known"]], "nsum_survey_plan")) {
    if (is.null(plan$shortlist_cost)) refuse("This plan has no known groups. Plan with `shortlist`, or give the sizes.")
    arguments$known <- stats::setNames(plan$shortlist_cost$size, plan$shortlist_cost$group)
    planned <- list(hidden = plan$hidden$group, population = plan$population, precision = plan$precision)
    arguments <- c(arguments, planned[!names(planned) %in% names(arguments)])
  }
  invisible(ask("questionnaire", arguments))
}

nsum_monitor <- function(data, known, ...) {
  ask("monitor", given())
}

# A part of the table no longer matches the printout.
print.nsum_monitor <- function(x, ...) {
  if (identical(dim(x), attr(x, "printed"))) writeLines(attr(x, "printout")) else NextMethod()
  invisible(x)
}
