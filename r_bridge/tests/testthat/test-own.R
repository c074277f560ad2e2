mine <- function(answers, known, sizes, weights, population) {
  degrees <- population * rowSums(known) / sum(sizes)
  population * (weights %*% answers) / (weights %*% degrees)
}
small <- function() nsum_simulate("household", respondents = 200, missing_rate = 0.02, seed = 1)
without_method <- function(table) `rownames<-`(table[names(table) != "method"], NULL)

test_that("the basic estimator as a function gives the built-in figures", {
  sim <- small()
  own <- quietly(nsum_estimate(sim, method = mine, replicates = 10))
  basic <- quietly(nsum_estimate(sim, method = "basic", replicates = 10))
  expect_identical(own$method, "mine")
  expect_equal(without_method(own$hidden), without_method(basic$hidden), tolerance = 1e-10)
  expect_equal(own$validation$table, basic$validation$table, tolerance = 1e-10)
  expect_false(grepl("rowSums", rawToChar(serialize(own, NULL, ascii = TRUE))))
  table <- nsum_compare(sim, methods = list(twice = function(...) 2 * mine(...), mine, "basic"))
  expect_identical(table$method, c("twice", "mine", "basic"))
  doubled <- mean(abs(2 * own$known$basic / own$known$size - 1))
  expect_equal(table$mape, c(doubled, rep(basic$validation$mape, 2)))
})

test_that("a function's errors, warnings and NA reach the user", {
  sim <- small()
  broken <- function(...) stop("no luck")
  expect_error(nsum_validate(sim, method = broken), "'broken' failed for '.*' when it was held out. no luck")
  expect_error(nsum_validate(sim, method = function(answers, ...) answers), "one number, but gave 19")
  noisy <- function(...) {
    warning("rough")
    mine(...)
  }
  expect_warning(nsum_validate(sim, method = noisy), "'noisy': rough", class = "nsum_warning")
  expect_identical(unique(nsum_validate(sim, method = function(...) NA)$table$estimate), 0)
})

test_that("a study takes a function as its method and as its simulator", {
  wrapped <- function(seed, n) nsum_simulate("binomial", respondents = n, groups = 5, hidden = 1, seed = seed)
  own <- nsum_study(
    wrapped,
    settings = list(n = 100), grid = list(topcode = list(NULL, 9)),
    methods = mine, repeats = 2, replicates = 10
  )
  basic <- nsum_study(
    settings = list(respondents = 100, groups = 5, hidden = 1), grid = list(topcode = list(NULL, 9)),
    methods = "basic", repeats = 2, replicates = 10
  )
  expect_equal(without_method(own$table), without_method(basic$table), tolerance = 1e-9)
  expect_equal(without_method(own$estimates), without_method(basic$estimates), tolerance = 1e-9)
})

test_that("a simulator gets its settings as they were given", {
  rates <- matrix(c(2, 4, 1), 1, dimnames = list(NULL, c("a", "b", "secret")))
  draw <- function(seed, rates, shape) {
    set.seed(seed)
    data <- matrix(stats::rpois(150, shape(rates)), 50, byrow = TRUE, dimnames = dimnames(rates))
    list(data = data, known = c(a = 2000, b = 4000), population = 1e5, truth = c(secret = 1000))
  }
  study <- nsum_study(
    draw,
    settings = list(rates = rates), grid = list(shape = list(identity, sqrt)), methods = "basic", repeats = 1,
    replicates = 0, seed = 1e6
  )
  last <- utils::tail(study$estimates, 1)
  totals <- colSums(draw(last$seed, rates, sqrt)$data)
  expect_equal(last$estimate, 6000 * totals[["secret"]] / sum(totals[1:2]))
})

test_that("the grid varies the network", {
  ring <- function(step) cbind(rep(1:40, 2), c(1:40 %% 40 + 1, (1:40 + step) %% 40 + 1))
  shared <- list(groups = rep(letters[1:4], 10), respondents = 20)
  run <- function(...) nsum_study("from-network", ..., methods = "basic", repeats = 1)$table
  table <- run(settings = shared, grid = list(network = list(near = ring(1), far = ring(2))))
  expect_identical(table$network, c("near", "far"))
  expect_identical(table$mape[[2]], run(settings = c(shared, list(network = ring(2))))$mape)
})

test_that("the bootstrap's weights give the survey package nsum's standard errors", {
  needs("survey")
  data <- complete_rwanda()
  whole <- rwanda_design(data)
  calibrated <- survey::calibrate(whole, ~ factor(region), c(1e7, rep(2e6, 4)))
  for (design in list(whole, subset(calibrated, cluster %% 5 > 0))) {
    options <- list(design, rwanda_sizes(), population = 10718378, hidden = rwanda_hidden, replicates = 20)
    options$accept <- "subset-with-whole-sizes"
    weights <- quietly(do.call(nsum_bootstrap_weights, options))
    theirs <- survey::svrepdesign(
      data = data, repweights = weights, weights = stats::weights(design), type = "bootstrap",
      combined.weights = TRUE
    )
    fit <- quietly(do.call(nsum_estimate, c(options, method = "basic")))
    expect_equal(fit$hidden$se, unname(survey::SE(ratios(theirs))), tolerance = 1e-9)
  }
})
