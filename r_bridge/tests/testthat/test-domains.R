local_no_summaries()

test_that("domains add up, take denominators and labels, and are plotted", {
  sizes <- c(capital = 6e5, towns = 1e6, lowlands = 2e6, highlands = 1.3e6, isles = 1e5)
  fit <- quietly(nsum_estimate(
    nsum_simulate("household", seed = 0),
    method = "basic", replicates = 50, by = "region", domain_sizes = sizes,
    denominators = c(sex_workers = 1.3e6), labels = c(sex_workers = "Female sex workers")
  ))
  whole <- fit$hidden[fit$hidden$group == "sex_workers", ]
  own <- fit$domains[fit$domains$group == "sex_workers", ]
  expect_setequal(own$domain, names(sizes))
  expect_equal(sum(own$estimate), whole$estimate)
  expect_identical(own$domain[!own$sampled], "isles")
  expect_true("isles (unsampled)" %in% ggplot2::autoplot(fit, "domains")$data$domain)
  later <- quietly(nsum_estimate(
    nsum_simulate("household", seed = 1),
    method = "basic", replicates = 50, by = "region", domain_sizes = sizes
  ))
  change <- quietly(nsum_contrast(fit, later, domains = TRUE))
  expect_equal(change$ratio, later$domains$estimate / fit$domains$estimate)
  expect_equal(subset(tidy(change), contrast == "ratio")$estimate, change$ratio)
  expect_identical(unique(tidy(change)$domain), unique(change$domain))
  panels <- ggplot2::ggplot_build(ggplot2::autoplot(fit, "domains"))$layout$facet_params$labeller
  expect_identical(unname(unlist(panels(data.frame(group = "sex_workers")))), "Female sex workers")
  between <- tidy(quietly(nsum_contrast(fit, between = c("capital", "towns"))))
  prevalences <- stats::setNames(own$prevalence, own$domain)
  found <- subset(between, term == "sex_workers" & contrast == "prevalence_ratio")
  expect_equal(found$estimate, prevalences[["towns"]] / prevalences[["capital"]])
  expect_true(found$conf.low < found$estimate && found$estimate < found$conf.high)
  expect_equal(whole$prevalence, whole$estimate / 1.3e6)
  expect_output(print(fit), "Female sex workers, by domain")
  plot(fit, kind = "domains", file = picture <- tempfile(fileext = ".svg"))
  expect_true(any(grepl("highlands", readLines(picture))))
})

test_that("parts add up to their group", {
  survey <- nsum_simulate("binomial", respondents = 300, hidden = 2, seed = 0)
  fit <- quietly(nsum_estimate(survey, method = "basic", replicates = 50, parts = list(both = survey$hidden)))
  expect_identical(fit$parts$part, survey$hidden)
  expect_equal(sum(tidy(fit, "parts")$estimate), fit$hidden$estimate[fit$hidden$group == "both"])
  expect_output(print(fit), "Part of both")
})
