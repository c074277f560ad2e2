household <- nsum_simulate("household", respondents = 600, seed = 0)
answers <- household$data
sizes <- household$known
hidden <- household$hidden
fit <- quietly(nsum_estimate(household, replicates = 200, topcode = c(teachers = 9), missing_codes = 99))

test_that("tidy, glance and nobs give the result's figures under broom's names", {
  table <- tidy(fit)
  expect_identical(names(table)[1:5], c("term", "estimate", "std.error", "conf.low", "conf.high"))
  expect_identical(stats::setNames(table$estimate, table$term), coef(fit))
  expect_equal(tidy(fit, conf.level = 0.8)$pred.high, unname(confint(fit, , 0.8, "prediction")[, 2]))
  expect_identical(tidy(fit, "known")$size, unname(sizes))
  expect_identical(tidy(fit$validation), tidy(fit, "validation"))
  expect_equal(nobs(fit), 600)
  expect_equal(nobs(fit_tiny(transform(tiny, a = c(NA, 3L, 0L, 2L)), missing = "drop")), 3)
  expect_identical(glance(fit)[c("nobs", "mape")], data.frame(nobs = nobs(fit), mape = fit$validation$mape))
  expect_identical(glance(fit$validation)[c("mape", "verdict")], glance(fit)[c("mape", "verdict")])
  expect_identical(names(glance(fit_tiny())), names(glance(fit)))
  expect_refusal(tidy(fit_tiny(), "validation"), "has no validation")
})

test_that("confint at another level gives the limits of an estimate at that level", {
  local_no_summaries()
  needs("survey")
  design <- survey::svydesign(~cluster, strata = ~region, weights = ~weight, data = answers, nest = TRUE)
  for (data in list(answers[names(answers) != "weight"], design, survey::as.svrepdesign(design))) {
    at <- function(level) {
      quietly(nsum_estimate(data, sizes, population = 5e6, hidden = hidden, replicates = 100, level = level))
    }
    usual <- at(0.95)
    wanted <- at(0.8)
    for (type in c("sampling", "prediction")) {
      expect_equal(confint(usual, level = 0.8, type = type), confint(wanted, type = type), tolerance = 1e-9)
    }
  }
  rare <- quietly(nsum_estimate(household, replicates = 50, transmission = 0.5, method = "basic"))
  wanted <- quietly(update(rare, level = 0.99))
  expect_equal(confint(rare, level = 0.99, type = "prediction"), confint(wanted, type = "prediction"))
  expect_true(all(is.na(confint(fit_tiny(), level = 0.5))))
})

test_that("formulas name several columns, or none", {
  by_name <- quietly(nsum_estimate(household, hidden = hidden[1:2], clusters = NULL, replicates = 50))
  formula <- stats::reformulate(hidden[1:2])
  by_formula <- quietly(nsum_estimate(household, hidden = formula, clusters = ~1, replicates = 50))
  expect_identical(by_formula$hidden, by_name$hidden)
  expect_null(by_formula$options$clusters)
})

test_that("seed = NULL draws from R's generator, and the default seed leaves that alone", {
  local_no_summaries()
  drawn <- function(seed) withr::with_seed(seed, quietly(update(fit, seed = NULL)))
  first <- drawn(1)
  expect_identical(drawn(1)$replicates, first$replicates)
  expect_false(identical(drawn(2)$replicates, first$replicates))
  expect_identical(quietly(update(fit, seed = first$options$seed))$replicates, first$replicates)
  withr::local_seed(1)
  before <- .Random.seed
  expect_identical(quietly(update(fit))$replicates, fit$replicates)
  expect_identical(.Random.seed, before)
})

test_that("a fit's options repeat it, from a data frame or a design", {
  local_no_summaries()
  again <- function(fit, data) quietly(do.call(nsum_estimate, c(list(data, sizes), fit$options)))
  expect_identical(c(again(fit, answers)), c(fit))
  needs("survey")
  design <- survey::svydesign(~cluster, strata = ~region, weights = ~weight, data = answers, nest = TRUE)
  for (data in list(design, survey::as.svrepdesign(design))) {
    own <- quietly(nsum_estimate(data, sizes, population = 5e6, hidden = hidden, replicates = 50))
    expect_identical(c(again(own, data)), c(own))
  }
  expect_refusal(again(own, answers), "does not hold the values of `weights`")
})

test_that("update changes one choice, and a fit's call holds no rows", {
  local_no_summaries()
  basic <- quietly(update(fit, method = "basic"))
  expect_equal(unname(coef(basic)), fit$hidden$basic)
  expect_identical(getCall(basic)$method, "basic")
  expect_refusal(update(fit, "basic"), "needs its name")
  marked <- transform(answers, secret = "a respondent's name")
  formula <- local(~weight, list2env(list(marked = marked)))
  options <- list(population = 5e6, hidden = hidden, weights = formula, replicates = 0)
  inline <- quietly(do.call(nsum_estimate, c(list(marked, sizes), options)))
  expect_length(grepRaw("a respondent's name", serialize(inline, NULL), fixed = TRUE), 0)
  expect_refusal(update(inline), "does not hold its `data`")
  expect_identical(coef(quietly(update(inline, data = answers))), coef(inline))
  released <- readRDS(test_path("stored", "6cf02aa", "estimate.rds"))
  expect_close(coef(quietly(update(released, data = test_path("stored", "survey.csv")))), coef(released))
})

test_that("update warns where a variable has changed an option that it was not given", {
  local_no_summaries()
  rate <- 0.5
  first <- quietly(nsum_estimate(household, method = "basic", replicates = 0, transmission = rate))
  expect_no_warning(update(first, level = 0.9), message = "has changed too")
  rate <- 1
  expect_warning(update(first, level = 0.9), "`transmission` has changed too", class = "nsum_warning")
  expect_no_warning(update(first, transmission = rate), message = "has changed too")
})

test_that("a misspelt column of any data frame is refused, and a list's absent element is not", {
  expect_refusal(nsum_estimate(household, weights = household$data$wieght), "does not exist")
  expect_refusal(nsum_estimate(household, clusters = answers[["clutser"]]), "does not exist")
  choices <- list()
  expect_null(quietly(nsum_estimate(household, clusters = choices$psu, replicates = 0))$options$clusters)
})

test_that("a labelled vector names its domains", {
  needs("haven")
  sides <- haven::labelled(rep(1:2, 300), c(north = 1L, south = 2L))
  by_side <- quietly(nsum_estimate(household, by = sides, clusters = NULL, replicates = 0))
  expect_setequal(by_side$domains$domain, c("north", "south"))
})

test_that("autoplot draws the result's own figures", {
  needs("ggplot2")
  drawn <- function(layer, ...) ggplot2::layer_data(ggplot2::autoplot(fit, ...), layer)
  expect_equal(drawn(2)$x, fit$hidden$estimate)
  expect_setequal(drawn(1)$xmax, c(fit$hidden$pi_high, fit$hidden$ci_high))
  expect_equal(drawn(2, "calibration")$y, fit$known$size / fit$known$basic)
  expect_equal(drawn(2, "validation")$x[seq_along(sizes)], fit$known$basic / fit$known$size)
  expect_identical(nrow(ggplot2::layer_data(ggplot2::autoplot(fit_tiny()), 2)), 1L)
})

test_that("the groups of a tibble or of a design's tibble are domains, as plain data", {
  local_no_summaries()
  needs("dplyr")
  run <- function(data, ...) {
    quietly(nsum_estimate(data, sizes, population = 5e6, hidden = hidden, replicates = 20, ...))
  }
  grouped <- dplyr::group_by(answers, region)
  wanted <- run(answers, by = ~region, weights = ~weight)
  expect_identical(run(grouped, weights = ~weight)$domains, wanted$domains)
  expect_identical(class(wanted$domains), "data.frame")
  expect_identical(names(tidy(wanted, "domains"))[1:3], c("domain", "term", "estimate"))
  expect_identical(names(wanted$mean_degree), c("estimate", "se", "ci_low", "ci_high"))
  expect_null(run(grouped, by = NULL, weights = ~weight)$domains)
  needs("survey")
  design <- survey::svydesign(~1, weights = ~weight, data = answers)
  # This is how srvyr holds its groups.
  design$variables <- grouped
  totals <- c(tapply(answers$weight, answers$region, sum))
  totals <- totals / sum(totals) * 5e6
  sized <- run(design, domain_sizes = totals)
  expect_equal(sized$domains, run(grouped, weights = ~weight, domain_sizes = totals)$domains)
  needs("ggplot2")
  expect_setequal(ggplot2::layer_data(ggplot2::autoplot(sized, "domains"), 2)$x, sized$domains$estimate)
})

test_that("fitted and residuals are those of the known groups, held out", {
  expect_identical(fitted(fit), coef(fit$validation))
  expect_refusal(residuals(fit_tiny()), "has no validation")
  expect_equal(fitted(fit) + residuals(fit), sizes)
  expect_equal(mean(abs(residuals(fit$validation, "relative"))), fit$validation$mape)
})

test_that("plots take the labels, and a validation has its own", {
  needs("ggplot2")
  local_no_summaries()
  labels <- c(sex_workers = "Women who sell sex", teachers = "School staff")
  shown <- function(...) ggplot2::layer_scales(ggplot2::autoplot(...))$y$get_labels()
  named <- quietly(nsum_estimate(household, labels = labels, replicates = 20))
  expect_setequal(shown(named), c(labels[[1]], hidden[-1]))
  expect_setequal(shown(named, labels = list(sex_workers = "FSW")), c("FSW", hidden[-1]))
  expect_true(labels[[2]] %in% shown(fit, "validation", labels = labels))
  expect_refusal(shown(fit, labels = c(fsw = "FSW")), "'fsw', which is not a group")
  expect_refusal(shown(fit, labels = "FSW"), "a text by group")
  expect_true(labels[[2]] %in% shown(named$validation))
  tested <- quietly(nsum_validate(household, labels = labels))
  expect_true(labels[[2]] %in% shown(tested))
  plot(tested, c(nurses = "Carers"), file = path <- withr::local_tempfile(fileext = ".svg"))
  for (label in c(labels[[2]], "Carers")) expect_match(readLines(path), label, all = FALSE)
})

test_that("what does not go by the groups of a tibble says so", {
  needs("dplyr")
  grouped <- dplyr::group_by(example_survey, region)
  for (analysis in c(nsum_validate, nsum_compare)) {
    run <- function(data) analysis(data, example_sizes, population = 5e6, weights = ~weight)
    expect_warning(result <- run(grouped), "grouped by region", class = "nsum_warning")
    expect_identical(result, run(example_survey))
  }
})
