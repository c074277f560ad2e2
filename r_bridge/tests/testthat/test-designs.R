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
    fit <- fit_rwanda(replicated, method = "basic", replicates = 1)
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

test_that("what a design has beyond weights, strata and clusters is told", {
  data <- transform(rwanda(), person = seq_along(cluster), clusters_in_region = 1000)
  told <- function(design) grep("^design-", fit_rwanda(design)$notes$code, value = TRUE)
  totals <- data.frame(region = unique(data$region), Freq = 1000)
  calibrated <- survey::postStratify(rwanda_design(data), ~region, totals)
  expect_identical(told(rwanda_design(data)), character())
  expect_identical(told(rwanda_design(data, fpc = ~clusters_in_region)), "design-fpc")
  expect_identical(told(rwanda_design(data, ~ cluster + person)), "design-later-stages")
  expect_identical(told(calibrated), "design-calibration")
  expect_identical(told(survey::as.svrepdesign(rwanda_design(data), mse = TRUE)), "design-mse")
  # A subset of a calibrated design keeps the other rows, with weight 0.
  kept <- data$cluster > 40
  expect_equal(
    coef(fit_rwanda(calibrated[kept, ])),
    coef(fit_rwanda(data[kept, ], weights = weights(calibrated)[kept]))
  )
  two_phases <- survey::twophase(list(~1, ~1), subset = ~ I(cluster > 40), data = data)
  expect_refusal(fit_rwanda(two_phases), "twophase")
})

test_that("labels that only the survey package tells apart are refused", {
  data <- transform(rwanda(), half = ifelse(cluster %% 2 == 0, "north", "north "))
  design <- function(...) survey::svydesign(..., weights = ~indweight, data = data)
  expect_refusal(fit_rwanda(design(~cluster, strata = ~half)), 'strata "north ?" and "north ?"')
  data$cluster[data$cluster == 2] <- "1.0"
  expect_refusal(fit_rwanda(design(~cluster)), 'clusters "1" and "1.0"')
})
