nsum_plan <- function(
  data, known, ..., population = NULL, hidden = NULL, known_columns = NULL, prefix = "", weights = NULL,
  strata = NULL, clusters = NULL, fpc = NULL, degrees = NULL, replicate_weights = NULL, replicate_type = NULL,
  replicate_scale = NULL, replicate_df = NULL, replicate_mse = FALSE, single_cluster = "error",
  missing = "available", missing_hidden = NULL, missing_codes = NULL, topcode = NULL, topcode_known = NULL,
  recode = NULL, ranges = NULL, where = NULL, accept = NULL, labels = NULL, definitions = NULL,
  denominator_names = NULL, threads = NULL, sheet = NULL, object = NULL, decimal = NULL, encoding = NULL,
  known_sheet = NULL, known_decimal = NULL, columns = NULL, stream = NULL, scheduler = NULL, precision = 0.2,
  respondents = NULL, method = "auto", shortlist = NULL, keep = NULL, by = NULL, prevalence = NULL,
  mean_degree = NULL, design_effect = NULL, floor = NULL, calibrate_on = NULL, exclude = NULL,
  intercept = TRUE, level = 0.95, replicates = 1000, seed = 0
) {
  ask("plan", with_groups(given()))
}

plot.nsum_survey_plan <- function(x, groups = NULL, ..., file = NULL) {
  figures <- unclass(x)[c("curve", "hidden", "precision", "level", if (!is.na(x$floor)) "floor")]
  draw("plot_plan", NULL, c(figures, list(groups = groups, ...)), file)
  invisible(x)
}
