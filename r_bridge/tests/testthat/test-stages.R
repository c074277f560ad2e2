local_no_summaries()

# Live comparisons with svyratio() on a made-up survey. Stratum 0 is one large cluster.
needs("survey")

sizes <- c(a = 30000, b = 50000)
people <- withr::with_seed(1, {
  psu <- rep(0:48, c(300, rep(24, 48)))
  age <- sample(3, length(psu), replace = TRUE)
  sex <- sample(2, length(psu), replace = TRUE)
  degree <- stats::rgamma(length(psu), 4) * 2
  rate <- 0.03 * age^2 * sex * stats::rgamma(49, 30, 30)[psu + 1]
  data.frame(
    psu, age = factor(age), sex = factor(sex), home = (seq_along(psu) + 1) %/% 2, stratum = (psu + 11) %/% 12,
    a = stats::rpois(length(psu), degree), b = stats::rpois(length(psu), degree),
    h = stats::rpois(length(psu), degree * rate), weight = stats::runif(length(psu), 20, 60)
  )
})
people <- transform(people,
  share = (a + b) / sum(sizes), psus = c(1, 15, 20, 40, 90)[stratum + 1], homes = ifelse(psu > 0, 30, 4000),
  side = home %% 2
)
others <- people[people$psu > 0, ]

design_of <- function(data, ids = ~psu, strata = ~stratum, ...) {
  survey::svydesign(ids, strata = strata, weights = ~weight, data = data, ...)
}

fit_of <- function(design, replicates = 2500, ...) {
  quietly(nsum_estimate(
    design, sizes, population = 1e6, hidden = "h", method = "basic", replicates = replicates, ...
  ))
}

expect_survey_error <- function(design, tolerance = 0.05) {
  for (own in list(design, subset(design, age != 1 & psu %% 5 != 1))) {
    fit <- fit_of(own)
    wanted <- survey::svyratio(~h, ~share, own)
    expect_close(coef(fit), coef(wanted))
    expect_close(fit$hidden$se, survey::SE(wanted), tolerance)
    testthat::expect_equal(fit$degrees_of_freedom, survey::degf(own))
    testthat::expect_identical("subset-with-whole-sizes" %in% fit$notes$code, !identical(own, design))
    testthat::expect_false(any(grepl("^replicates-", fit$notes$code)))
  }
}

test_that("stages, corrections and certainty clusters give the errors of svyratio()", {
  expect_survey_error(design_of(others, ~ psu + home))
  expect_survey_error(design_of(others, fpc = ~psus))
  expect_survey_error(design_of(others, ~ psu + home, fpc = ~ psus + homes))
  expect_survey_error(design_of(people, ~ psu + home, fpc = ~ psus + homes))
  expect_survey_error(design_of(people, ~ psu + home, ~ stratum + side, fpc = ~ psus + homes))
  expect_survey_error(design_of(transform(others, all = 300 * (stratum + 1)), ~1, fpc = ~all))
  expect_survey_error(design_of(transform(others, p = 0.2 + psu %% 4 / 8), fpc = ~p, pps = "brewer"))
})

test_that("a design and its data frame draw the same replicates", {
  by_columns <- fit_of(people, 20, weights = ~weight, strata = ~stratum, clusters = ~ psu + home,
                       fpc = ~ psus + homes)
  design <- design_of(people, ~ psu + home, fpc = ~ psus + homes, nest = TRUE)
  expect_equal(fit_of(design, 20)$replicates, by_columns$replicates, tolerance = 1e-9)
})

test_that("each rule for a lone cluster is that of the survey package", {
  design <- design_of(transform(people, h = h + (psu == 0) * (home %% 4 == 0)))
  expect_refusal(fit_of(design), "only one cluster")
  for (rule in c("certainty", "adjust", "average")) {
    withr::local_options(survey.lonely.psu = rule)
    expect_survey_error(design)
  }
  expect_refusal(fit_of(design, single_cluster = "error"), "only one cluster")
})

test_that("each replicate of a calibrated design is calibrated again", {
  ages <- data.frame(age = factor(1:3), Freq = c(20000, 15000, 12000))
  sexes <- data.frame(sex = factor(1:2), Freq = c(22000, 25000))
  totals <- c(47000, 15000, 12000, 25000)
  design <- design_of(others)
  two_stages <- design_of(people, ~ psu + home, fpc = ~ psus + homes)
  by_age <- survey::postStratify(design, ~age, ages)
  calibrated <- list(
    by_age,
    survey::postStratify(by_age, ~sex, sexes),
    survey::rake(design, list(~age, ~sex), list(ages, sexes)),
    survey::calibrate(design, ~ age + sex, totals),
    survey::calibrate(two_stages, ~ age + sex, totals, calfun = "raking")
  )
  for (own in calibrated) expect_survey_error(own)
  # Nobody's weight can change a total that it is calibrated to.
  fixed <- stats::update(calibrated[[4]], a = 1, b = 1, h = as.numeric(age == 2))
  fit <- fit_of(fixed, 20, accept = "only-zero-and-one")
  expect_close(fit$replicates$h, rep(sum(sizes) * 15000 / (2 * 47000), 20))
  outside <- stats::update(by_age, a = ifelse(age == 1, -5, a))
  expect_identical(coef(fit_of(subset(outside, age != 1), 0)), coef(fit_of(subset(by_age, age != 1), 0)))
})

test_that("replicate designs match to rounding, with and without mse", {
  withr::local_seed(1)
  design <- design_of(others, fpc = ~psus)
  for (mse in c(FALSE, TRUE)) {
    for (type in c("JKn", "bootstrap", "mrbbootstrap")) {
      expect_survey_error(survey::as.svrepdesign(design, type, mse = mse), 1e-9)
    }
  }
  replicated <- stats::update(survey::as.svrepdesign(design, mse = TRUE), g = pmin(a, 1) * h * 2)
  fit <- quietly(nsum_estimate(replicated, sizes, population = 1e6, hidden = ~ h + g, method = "basic"))
  expect_close(vcov(fit), vcov(survey::svyratio(~ h + g, ~share, replicated, covmat = TRUE)))
})

test_that("a subset is told, and asked about if it lacks whole strata, but a whole design is neither", {
  withr::local_options(survey.lonely.psu = "certainty")
  told <- function(design) {
    codes <- fit_of(design, 0, accept = "subset-with-whole-sizes")$notes$code
    if ("accepted" %in% codes) "asked" else if ("subset-with-whole-sizes" %in% codes) "told" else "whole"
  }
  design <- design_of(people)
  named <- design_of(transform(people, stratum = factor(stratum)))
  calibrated <- survey::postStratify(design, ~age, data.frame(age = factor(1:3), Freq = c(20, 15, 12) * 1000))
  # As srvyr's filter() leaves it, without a call or the variables' row numbers.
  filtered <- design[people$stratum == 0, ]
  class(filtered) <- c("tbl_svy", class(filtered))
  expect_refusal(fit_of(subset(design, stratum < 4)), "lacks whole strata")
  asked <- list(
    filtered, named[people$stratum < 4, ], design[people$stratum != 2, ], calibrated[people$stratum < 4, ],
    stats::update(subset(design, stratum == 2), z = 1),
    stats::update(subset(design_of(people, nest = TRUE), stratum < 2), z = 1),
    survey::as.svrepdesign(design_of(others))[others$stratum < 4, ],
    subset(design_of(transform(people, region = stratum), strata = NULL), region > 1)
  )
  expect_identical(unique(vapply(asked, told, "")), "asked")
  parts <- list(design[people$sex == 1, ], subset(named, sex == 1), calibrated[people$sex == 1, ])
  expect_identical(unique(vapply(parts, told, "")), "told")
  some_weigh_nothing <- transform(people, weight = weight * (home %% 9 > 0))
  whole <- list(
    design_of(people[seq_len(nrow(people)) %% 10 > 0, ]),
    design_of(transform(people, psu = psu %% 12), check.strata = FALSE),
    survey::as.svrepdesign(design_of(people, fpc = ~psus)),
    survey::postStratify(design_of(some_weigh_nothing), ~sex, table(sex = 1:2))
  )
  expect_identical(unique(vapply(whole, told, "")), "whole")
})

expect_same_error <- function(design) {
  wanted <- suppressWarnings(survey::svyratio(~h, ~share, design))
  expect_close(fit_of(design)$hidden$se, survey::SE(wanted), 0.04)
}

test_that("later stages, their strata and their lone members are those of the survey package", {
  data <- transform(others, psus = 13, person = seq_along(psu), persons = 50)
  expect_same_error(design_of(data, ~psu, ~ stratum + age))
  three <- design_of(transform(data, homes = 13), ~ psu + home + person, fpc = ~ psus + homes + persons)
  for (stages in 1:2) withr::with_options(list(survey.ultimate.cluster = stages), expect_same_error(three))
  one_side <- transform(data, home = ifelse(psu %% 2 == 0 & side == 1, -psu, home), h = h + h * psu %% 2)
  in_strata <- design_of(one_side, ~ psu + home, ~ stratum + side, fpc = ~ psus + homes)
  withr::local_options(survey.lonely.psu = "average")
  expect_same_error(in_strata)
  withr::local_options(survey.lonely.psu = "adjust")
  one_home <- transform(data, home = ifelse(psu %% 3 == 0, -psu, home))
  alone <- design_of(one_home, ~ psu + home, fpc = ~ psus + homes)
  se <- fit_of(alone)$hidden$se
  # Earlier versions measured a lone member from 0, and not from its cluster's mean.
  is_current <- utils::packageVersion("survey") >= "4.5"
  if (is_current) expect_same_error(in_strata) else options(survey.lonely.psu = "remove")
  expect_close(se, survey::SE(survey::svyratio(~h, ~share, alone)), 0.04)
})

test_that("a cluster that a subset leaves alone follows survey.adjust.domain.lonely", {
  part <- subset(design_of(transform(others, stratum = (psu + 1) %/% 2)), psu %% 4 != 1)
  for (rule in c("adjust", "average")) {
    withr::local_options(survey.lonely.psu = rule, survey.adjust.domain.lonely = TRUE)
    expect_same_error(part)
  }
})

test_that("replicates may be negative, and their degrees of freedom infinite or a fraction", {
  factors <- weights(survey::as.svrepdesign(design_of(others)), "replication")[, ]
  factors[factors == 0] <- -0.01
  design <- survey::svrepdesign(
    data = others, weights = ~weight, repweights = factors, type = "other", scale = 11 / 12, rscales = 1,
    combined.weights = FALSE
  )
  wanted <- survey::svyratio(~h, ~share, design)
  for (freedom in c(Inf, 12.5)) {
    design$degf <- freedom
    limit <- coef(wanted) * exp(stats::qt(0.975, freedom) * survey::SE(wanted) / coef(wanted))
    expect_close(fit_of(design)$hidden$ci_high, limit, 1e-8)
  }
})

test_that("degrees have a value for each row of a calibrated design's subset", {
  ages <- data.frame(age = factor(1:3), Freq = c(20000, 15000, 12000))
  design <- subset(survey::postStratify(design_of(others), ~age, ages), side == 1)
  degrees <- quietly(nsum_degrees(design, sizes, population = 1e6))
  expect_equal(degrees, ifelse(others$side == 1, others$share * 1e6, NA))
})

test_that("an earlier fit's options bring no more degrees of freedom than the design has", {
  whole <- survey::as.svrepdesign(design_of(others))
  part <- subset(whole, psu <= 4)
  earlier <- fit_of(whole, accept = "subset-with-whole-sizes")$options
  again <- quietly(do.call(nsum_estimate, c(list(part, sizes), earlier)))
  expect_equal(again$degrees_of_freedom, survey::degf(part))
})
