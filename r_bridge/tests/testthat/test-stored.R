# What users kept with saveRDS under a release keeps working.
stored <- function(names = "*") {
  paths <- unlist(lapply(names, function(name) Sys.glob(test_path("stored", "*", paste0(name, ".rds")))))
  stopifnot(length(paths) > 0L)
  stats::setNames(lapply(paths, readRDS), paths)
}

test_that("stored results print, and turn into tables", {
  for (result in stored()) {
    expect_output(print(result), ".")
    expect_output(print(summary(result)), ".")
    expect_gt(nrow(as.data.frame(result)), 0)
  }
})

test_that("a stored estimate gives its own figures", {
  for (fit in stored(c("estimate", "guarded", "domains", "generalized", "model"))) {
    expect_identical(coef(fit), stats::setNames(fit$hidden$estimate, fit$hidden$group))
    expect_close(confint(fit), fit$hidden[c("ci_low", "ci_high")])
    expect_close(sqrt(diag(vcov(fit))), fit$hidden$se)
  }
  for (fit in stored("estimate")) {
    expect_close(confint(fit, type = "prediction"), fit$hidden[c("pi_low", "pi_high")])
    for (type in c("sampling", "prediction")) {
      widths <- vapply(c(0.8, 0.95, 0.99), function(level) diff(confint(fit, 1, level, type)[1, ]), 0)
      expect_true(all(diff(widths) > 0))
    }
  }
})

test_that("a stored estimate reaches Python whole", {
  for (fit in stored(c("estimate", "points_only", "domains", "generalized", "model"))) {
    path <- withr::local_tempfile(fileext = ".json")
    nsum_save(fit, path)
    again <- nsum_load(path)
    for (name in c("hidden", "known", "domains", "parameters")) {
      expect_equal(as.list(again[[name]])[names(fit[[name]])], as.list(fit[[name]]), ignore_attr = TRUE)
    }
    # A new file holds them in another order, and leaves out those that would give answers away.
    expect_identical(dim(again$replicates), dim(fit$replicates))
    for (group in names(Filter(function(values) !all(is.na(values)), again$replicates))) {
      expect_equal(sort(again$replicates[[group]]), sort(fit$replicates[[group]]))
    }
    expect_identical(setdiff(fit$notes$message, again$notes$message), character())
  }
})

test_that("a saved file that holds two estimates opens either", {
  path <- withr::local_tempfile(lines = attr(stored("estimate")[[2L]], "plain"))
  expect_identical(c(nsum_load(path)$method, nsum_load(path, "auto")$method), c("degree-ratio", "guarded"))
})

test_that("stored results plot", {
  for (result in stored(c("guarded", "study", "plan"))) {
    file <- withr::local_tempfile(fileext = ".png")
    plot(result, file = file)
    expect_gt(file.size(file), 5000)
  }
})

test_that("a stored estimate is updated in a session that lacks its call's variables", {
  local_no_summaries()
  for (fit in stored("estimate")) {
    expect_refusal(update(fit), "does not hold its `data`")
    again <- quietly(update(fit, data = test_path("stored", "survey.csv"), replicates = 0, missing = "drop"))
    expect_close(coef(again), coef(fit))
    expect_identical(glance(fit$validation)$mape, fit$validation$mape)
  }
})

test_that("stored results enter new analyses", {
  fits <- stored("guarded")
  expect_identical(quietly(nsum_contrast(fits[[1L]], fits[[2L]]))$group, fits[[1L]]$hidden$group)
  rate <- stored("factor")[[1L]]
  expect_close(coef(fit_tiny(transmission = rate)), coef(fit_tiny()) / rate$estimate)
})
