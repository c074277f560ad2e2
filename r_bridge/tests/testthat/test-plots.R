household <- nsum_simulate("household", respondents = 400, seed = 0)
fit <- quietly(nsum_estimate(household, replicates = 50, topcode = 30))

# The picture that a plot puts on the graphics device.
shown <- function(code) {
  withr::local_pdf(NULL)
  grDevices::dev.control("enable")
  margins <- graphics::par("mar")
  force(code)
  testthat::expect_identical(graphics::par("mar"), margins)
  parts <- unlist(lapply(grDevices::recordPlot()[[1]], function(step) as.list(step[[2]])), recursive = FALSE)
  Find(function(part) inherits(part, "nativeRaster"), parts)
}

test_that("plot() draws on the device, from the result alone", {
  picture <- shown(plot(fit))
  expect_gt(ncol(picture), 1000)
  expect_gt(mean(picture == -1L), 0.5) # White.
  expect_gt(length(unique(as.vector(picture))), 50)
  expect_gt(nrow(shown(plot(fit, "validation"))), nrow(picture))
  expect_refusal(shown(plot(fit, "pie")), "The choices are")
})

test_that("a result plots and reports by itself, also after saving", {
  path <- withr::local_tempfile()
  saveRDS(fit, path)
  expect_identical(shown(plot(readRDS(path), "degrees")), shown(plot(fit, "degrees", household$data)))
  nsum_save(readRDS(path), path, overwrite = TRUE)
  loaded <- nsum_load(path)
  expect_identical(c(loaded), c(fit))
  page <- readLines(nsum_report(loaded, withr::local_tempfile(fileext = ".html")), warn = FALSE)
  expect_match(page, format(signif(coef(fit)[[1]], 2), big.mark = ","), fixed = TRUE, all = FALSE)
  expect_refusal(nsum_save(fit$hidden, path), "must be a result")
})

test_that("a result without summaries takes the data again, and only the same data", {
  released <- readRDS(test_path("stored", "6cf02aa", "estimate.rds"))
  expect_refusal(shown(plot(released, "degrees")), "survey's rows")
  rows <- test_path("stored", "survey.csv")
  expect_s3_class(shown(quietly(plot(released, "degrees", rows))), "nativeRaster")
  expect_s3_class(shown(plot(fit, "slopes", household, groups = "teachers")), "nativeRaster")
  expect_refusal(shown(plot(fit, "degrees", transform(household$data, weight = 1))), "does not give")
})

test_that("a plot can go to a file", {
  path <- withr::local_tempfile(fileext = ".svg")
  plot(fit, "calibration", file = path)
  expect_match(readLines(path), "teachers", all = FALSE)
  expect_refusal(plot(fit, file = "plot.doc"), "must end in")
})

test_that("a report takes the data again, and shows the estimates and the R call", {
  path <- withr::local_tempfile(fileext = ".html")
  title <- "Caf\u00e9 <b>"
  written <- quietly(nsum_report(household, path = path, title = title, replicates = 50, topcode = 30))
  page <- paste(readLines(written, encoding = "UTF-8", warn = FALSE), collapse = "\n")
  expect_match(page, "Caf\u00e9 &lt;b&gt;", fixed = TRUE)
  expect_match(page, format(signif(coef(fit)[[1]], 2), big.mark = ","), fixed = TRUE)
  expect_match(page, "topcode = 30", fixed = TRUE)
  expect_refusal(nsum_report(household), "`path` is required")
})

test_that("a report never replaces its input", {
  path <- withr::local_tempfile()
  utils::write.csv(household$data, path, row.names = FALSE)
  report <- function(...) nsum_report(path, household$known, path, population = 5e6, weights = ~weight, ...)
  expect_refusal(quietly(report(replicates = 0, overwrite = TRUE)), "input")
  expect_identical(dim(utils::read.csv(path)), dim(household$data))
})
