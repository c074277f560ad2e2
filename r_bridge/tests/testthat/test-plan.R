expect_plot_file <- function(plan, ...) {
  file <- withr::local_tempfile(fileext = ".png")
  plot(unserialize(serialize(plan, NULL)), ..., file = file)
  expect_gt(file.size(file), 5000)
}

test_that("a plan from a design rests on the survey package's standard errors", {
  needs("survey")
  sim <- nsum_simulate("household", respondents = 600, missing_rate = 0, seed = 0)
  sim$data$total <- rowSums(sim$data[names(sim$known)])
  design <- survey::svydesign(~cluster, strata = ~region, weights = ~weight, data = sim$data, nest = TRUE)
  plan <- quietly(nsum_plan(
    design, sim$known,
    population = sim$population, hidden = "sex_workers", method = "basic", respondents = 2400, shortlist = 5,
    replicates = 5000
  ))
  ratio <- survey::svyratio(~sex_workers, ~total, design)
  error <- survey::SE(ratio) / coef(ratio)
  expect_close(plan$needed[["sex_workers"]], 600 * (1.96 * error / 0.2)^2, 0.08)
  expect_close(as.data.frame(plan)$sampling_error, error / 2, 0.04)
  expect_length(intersect(plan$shortlist, names(sim$known)), 5)
  expect_output(print(plan), "No sample size reaches")
  expect_plot_file(plan)
})

test_that("domains are rows of a data frame", {
  sim <- nsum_simulate("household", respondents = 600, seed = 0)
  plan <- quietly(nsum_plan(sim, hidden = "sex_workers", by = ~region, replicates = 50))
  expect_identical(plan$domains$domain, sort(unique(sim$data$region)))
  expect_true(all(plan$domains$needed_overall > plan$domains$needed))
})

test_that("a plan needs no pilot", {
  guesses <- list(prevalence = c(a = 0.005, b = 0.0005), mean_degree = 200, design_effect = 4)
  expect_warning(plan <- do.call(nsum_plan, guesses), "floor is unknown", class = "nsum_warning")
  expect_identical(plan$needed, c(a = 385, b = 3842))
  expect_plot_file(plan, groups = "b")
  expect_refusal(nsum_plan(), "prevalence = 0.005")
})
