# CI skips nothing.
skip_or_fail <- function(reason) {
  if (identical(Sys.getenv("CI"), "true")) stop("CI skips nothing, but: ", reason)
  testthat::skip(reason)
}

needs <- function(package) {
  if (!requireNamespace(package, quietly = TRUE)) skip_or_fail(paste(package, "is not installed"))
}

reference_path <- function(...) {
  folder <- Sys.getenv("NSUM_REFERENCE_DIR", testthat::test_path("..", "..", "..", "..", "shared"))
  if (!dir.exists(file.path(folder, "expected"))) skip_or_fail("no reference data: set NSUM_REFERENCE_DIR")
  normalizePath(file.path(folder, ...))
}

expected <- function(name) utils::read.csv(reference_path("expected", paste0(name, ".csv")))

rwanda <- function() utils::read.csv(reference_path("data", "surveys", "rwanda.csv"))

rwanda_sizes <- function() {
  table <- utils::read.csv(reference_path("data", "surveys", "rwanda_known.csv"))
  stats::setNames(table$size, table$group)
}

rwanda_hidden <- c("sex.workers", "msm", "idu", "clients", "treatedfortb")

quietly <- function(code) withCallingHandlers(code, nsum_warning = function(w) invokeRestart("muffleWarning"))

fit_rwanda <- function(data = rwanda(), known = rwanda_sizes(), ..., hidden = rwanda_hidden, replicates = 0,
                       method = "degree-ratio", missing = "drop", accept = "unused-weights") {
  quietly(nsum_estimate(
    data, known,
    population = 10718378, hidden = hidden, replicates = replicates, method = method,
    missing = missing, accept = accept, ...
  ))
}

rwanda_design <- function(data = rwanda(), ids = ~cluster, ...) {
  survey::svydesign(ids, strata = ~region, weights = ~indweight, data = data, nest = TRUE, ...)
}

# Without missing answers, and with the degrees that svyratio() divides by.
complete_rwanda <- function() {
  data <- rwanda()
  data[is.na(data)] <- 0L
  data$share <- rowSums(data[names(rwanda_sizes())]) / sum(rwanda_sizes())
  data
}

ratios <- function(design) survey::svyratio(stats::reformulate(rwanda_hidden), ~share, design, covmat = TRUE)

on_rwanda <- function(analysis, ...) {
  quietly(analysis(
    rwanda(), rwanda_sizes(),
    population = 10718378, missing = "drop", accept = "unused-weights", ...
  ))
}

# Each value on its own, where expect_equal() would average the errors.
expect_close <- function(actual, wanted, tolerance = 1e-9) {
  actual <- as.vector(as.matrix(actual))
  wanted <- as.vector(as.matrix(wanted))
  testthat::expect_length(actual, length(wanted))
  testthat::expect_lt(max(abs(actual / wanted - 1)), tolerance)
}

expect_algorithm1 <- function(fit, case = "rwanda") {
  wanted <- expected("algorithm1_hidden")
  wanted <- wanted[wanted$case == case, ]
  columns <- c("basic", "slope", "degree_ratio", "estimate")
  testthat::expect_identical(fit$hidden$group, wanted$group)
  expect_close(fit$hidden[columns], wanted[columns])
}

expect_refusal <- function(code, pattern) testthat::expect_error(code, pattern, class = "nsum_error")

# Few enough answers to work by hand: degrees are 10 times the totals 3, 7, 4 and 6.
tiny <- data.frame(a = c(1L, 3L, 0L, 2L), b = c(2L, 4L, 4L, 4L), h = c(0L, 1L, 1L, 0L))

fit_tiny <- function(data = tiny, known = c(a = 40, b = 60), ..., population = 1000, hidden = "h") {
  quietly(nsum_estimate(
    data, known,
    population = population, hidden = hidden, method = "basic", replicates = 0, ...
  ))
}

# Most of a small fit's time goes to the summaries that its plots and report would need. Tests that make
# hundreds of fits, and draw none, treat every survey as one that is too large for those.
local_no_summaries <- function(frame = parent.frame()) {
  nsum_config()
  results <- reticulate::import("nsum.r._results")
  usual <- results$`_MOST_ROWS_SUMMARISED`
  results$`_MOST_ROWS_SUMMARISED` <- 0L
  withr::defer(results$`_MOST_ROWS_SUMMARISED` <- usual, frame)
}

# What a new R process prints.
in_new_r <- function(code, variables = character()) {
  script <- withr::local_tempfile(fileext = ".R", lines = c("library(nsumr)", code))
  withr::local_envvar(c(R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep), R_TESTS = "", variables))
  system2(file.path(R.home("bin"), "Rscript"), shQuote(script), stdout = TRUE, stderr = TRUE, timeout = 300)
}
