local_no_summaries()

needs("survey")

test_that("a design gives Algorithm 1, and the intervals of its data frame", {
  fit <- fit_rwanda(rwanda_design(), replicates = 200)
  expect_algorithm1(fit, "rwanda_weighted")
  plain <- fit_rwanda(weights = "indweight", strata = "region", clusters = "cluster", replicates = 200)
  expect_equal(fit$hidden, plain$hidden, tolerance = 1e-12)
  expect_algorithm1(fit_rwanda(survey::svydesign(~1, weights = rep(2, 2406), data = rwanda())))
  expect_refusal(fit_rwanda(rwanda_design(), weights = "indweight"), "Leave out `weights`")
})

test_that("replicate designs give the standard errors of svyratio()", {
  withr::local_seed(1)
  design <- rwanda_design(complete_rwanda())
  jackknife <- survey::as.svrepdesign(design, "JKn")
  for (replicated in list(
    jackknife,
    subset(jackknife, cluster %% 3 > 0),
    survey::as.svrepdesign(design, "subbootstrap", replicates = 50),
    survey::as.svrepdesign(design, "bootstrap", replicates = 50),
    survey::svrepdesign(
      data = design$variables, weights = ~indweight, repweights = weights(jackknife, "analysis"),
      type = "other", scale = 0.5, rscales = rep(0:1, 65), combined.weights = TRUE
    )
  )) {
    fit <- fit_rwanda(replicated, method = "basic", replicates = 1, accept = "doubtful-replicate-weights")
    wanted <- ratios(replicated)
    expect_close(coef(fit), coef(wanted))
    expect_close(fit$hidden$se, survey::SE(wanted))
    expect_close(vcov(fit), vcov(wanted), 1e-8)
  }
})

test_that("a subset keeps the full design's cluster counts", {
  data <- complete_rwanda()
  # These clusters sort first in their strata, so the same draws fall on them with or without the others.
  first <- function(labels) labels %in% utils::head(sort(unique(labels), method = "radix"), 3)
  data$kept <- as.logical(stats::ave(as.character(data$cluster), data$region, FUN = first))
  fit <- fit_rwanda(subset(rwanda_design(data), kept), method = "basic", replicates = 200)
  options <- list(strata = "region", clusters = "cluster", method = "basic", replicates = 200)
  whole <- do.call(fit_rwanda, c(list(data, weights = data$indweight * data$kept), options))
  alone <- do.call(fit_rwanda, c(list(data[data$kept, ], weights = "indweight"), options))
  expect_equal(fit$replicates, whole$replicates, tolerance = 1e-9)
  expect_equal(coef(fit), coef(alone))
  expect_false(isTRUE(all.equal(fit$replicates, alone$replicates)))
})

test_that("what cannot be honoured is refused", {
  data <- transform(subset(rwanda(), cluster %in% 37:44), person = seq_along(cluster), one = 1)
  two_phases <- survey::twophase(list(~1, ~1), subset = ~ I(cluster > 40), data = data)
  expect_refusal(fit_rwanda(two_phases), "twophase")
  within <- rep(list(c("(Intercept)" = 100)), length(unique(data$cluster)))
  design <- survey::svydesign(~ cluster + person, probs = ~ one + one, data = data)
  expect_refusal(fit_rwanda(survey::calibrate(design, ~1, within, stage = 1)), "as.svrepdesign")
})

test_that("labels that only the survey package tells apart are refused", {
  data <- transform(rwanda(), half = ifelse(cluster %% 2 == 0, "north", "north "))
  design <- function(...) survey::svydesign(..., weights = ~indweight, data = data)
  expect_refusal(fit_rwanda(design(~cluster, strata = ~half)), 'strata "north ?" and "north ?"')
  data$cluster[data$cluster == 2] <- "1.0"
  expect_refusal(fit_rwanda(design(~cluster)), 'clusters "1" and "1.0"')
})
