test_that("a consensus has the reference values, is saved, and goes into a brief", {
  survey <- nsum_simulate("binomial", respondents = 300, hidden = 1, seed = 0)
  named <- stats::setNames("Counted in the past year", survey$hidden)
  fit <- nsum_estimate(survey, method = "basic", replicates = 200, definitions = named)
  others <- data.frame(
    group = survey$hidden, source = factor(c("a", "b", "c")), estimate = c(31000, 12000, 18000),
    low = c(8800, 9000, 14000), high = c(112000, 16000, 23000), confidence = c(NA, 0.5, 0.8), year = 2020L
  )
  expect_equal(nsum_consensus(others)$table$estimate, 16802.60, tolerance = 1e-6)
  prior <- stats::setNames(list(c(20000, 8000, 50000)), survey$hidden)
  agreed <- suppressWarnings(nsum_consensus(others, fit, prior = prior, minimum = 9000))
  expect_equal(nrow(agreed$sources), 5)
  expect_identical(tidy(agreed)$pred.high, agreed$table$high)
  expect_identical(coef(agreed), stats::setNames(agreed$table$estimate, survey$hidden))
  folder <- withr::local_tempdir()
  nsum_save(agreed, file.path(folder, "consensus.json"))
  expect_refusal(nsum_save(fit$validation, file.path(folder, "tested.json")), "saveRDS")
  expect_equal(nsum_load(file.path(folder, "consensus.json"))$sources, agreed$sources)
  plot(agreed, file = file.path(folder, "forest.svg"))
  expect_gt(file.size(file.path(folder, "forest.svg")), 0)
  for (given in list(agreed, others)) {
    expect_warning(path <- nsum_brief(fit, file.path(folder, "brief.html"), "es", given), "sources disagree")
    page <- readLines(path, encoding = "UTF-8")
    for (text in c("Consenso", named)) expect_true(any(grepl(text, page, fixed = TRUE)))
  }
})
