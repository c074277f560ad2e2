test_that("a model gives an ordinary result, with its draws, degrees and checks", {
  sim <- nsum_simulate("binomial", respondents = 60, groups = 5, hidden = 1, seed = 0)
  data <- transform(sim$data, age = seq_len(60) %% 7, area = factor(c(10, 20)))
  fit_with <- function(...) {
    nsum_fit_model(data, sim$known, ..., population = sim$population, hidden = sim$hidden, chains = 2,
                   warmup = 30, draws = 20)
  }
  fit <- suppressWarnings(fit_with("uncorrelated", covariates = ~ age + area, degree_draws = 10))
  expect_s3_class(fit, "nsum_estimate")
  expect_false(fit$converged)
  expect_output(print(fit), "^This fit has not converged")
  expect_equal(unname(coef(fit)), median(fit$draws[[paste0("size[", sim$hidden, "]")]]))
  expect_equal(fit$draws$.chain, rep(1:2, each = 20))
  expect_equal(subset(fit$parameters, parameter == "shared_slope")$term, c("age", "area=20"))
  expect_identical(tidy(fit, "parameters")$estimate, fit$parameters$median)
  expect_length(fit$degrees, 60)
  answers <- as.matrix(sim$data[colnames(fitted(fit))])
  expect_identical(dim(answers), c(60L, 5L))
  expect_equal(sign(residuals(fit)), sign(answers - fitted(fit)), ignore_attr = TRUE)
  normal <- residuals(fit, "quantile")
  expect_false(identical(normal, residuals(fit)))
  expect_equal(stats::sd(normal), 1, tolerance = 0.2)
  expect_identical(dim(nsum_degree_draws(fit)), c(60L, 10L))
  expect_gt(stats::cor(rowMeans(nsum_degree_draws(fit)), fit$degrees), 0.9)
  expect_equal(nsum_load(nsum_save(fit, tempfile(fileext = ".json")))$checks, fit$checks)

  expect_equal(c(confint(fit, level = 0.5)), unname(stats::quantile(fit$replicates[[1L]], c(0.25, 0.75))))
  expect_refusal(confint(fit, level = 0.5, type = "prediction"), "again with level = 0.5")

  halved <- suppressWarnings(fit_with("transmission", transmission = c(0.5, 0.45, 0.55), refit = FALSE,
                                      clusters = "age"))
  expect_equal(halved$hidden$factor, 0.5, tolerance = 0.05)
  expect_refusal(confint(halved, level = 0.5), "again with level = 0.5")
  loaded <- nsum_load(nsum_save(halved, tempfile(fileext = ".json")))
  expect_refusal(residuals(readRDS(test_path("stored", "964fecb", "model.rds"))), "never stored")
  narrower <- suppressWarnings(update(loaded, data = data, level = 0.5))
  expect_identical(narrower[c("method", "level")], list(method = "transmission", level = 0.5))
})
