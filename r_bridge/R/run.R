nsum_init <- function(
  data, known = NULL, path = "analysis.toml", ..., population = NULL, overwrite = FALSE, hidden = NULL,
  known_columns = NULL, prefix = "", weights = NULL, strata = NULL, clusters = NULL, sheet = NULL,
  object = NULL, decimal = NULL, encoding = NULL, known_sheet = NULL, known_decimal = NULL
) {
  invisible(ask("init", given()))
}

nsum_run <- function(path = "analysis.toml", output = NULL, overwrite = FALSE) {
  ask("run", given())
}
