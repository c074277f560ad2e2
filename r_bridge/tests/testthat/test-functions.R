local_no_summaries()

test_that("validation and comparison give the held-out estimates of lm()", {
  wanted <- subset(expected("algorithm1_known"), case == "rwanda")
  expect_close(coef(on_rwanda(nsum_validate, method = "degree-ratio")), wanted$held_out_nested)
  as_in_paper <- on_rwanda(nsum_validate, method = "degree-ratio", nested = FALSE)
  expect_close(as_in_paper$table$estimate, wanted$held_out_paper)
  comparison <- on_rwanda(nsum_compare)
  errors <- colMeans(abs(wanted[c("basic", "held_out_nested")] / wanted$size - 1))
  expect_close(comparison$mape[match(c("basic", "degree-ratio"), comparison$method)], errors)
  expect_identical(names(tidy(comparison))[1:2], c("method", "mape"))
  expect_output(print(comparison), "lowest average error")
  for (method in comparison$method) {
    fit <- on_rwanda(nsum_estimate, hidden = "clients", method = method, replicates = 20)
    expect_equal(fit$validation$mape, comparison$mape[comparison$method == method])
  }
})

test_that("degrees are the scaled totals, with NA for a dropped row", {
  totals <- unname(rowSums(rwanda()[names(rwanda_sizes())]))
  expect_equal(on_rwanda(nsum_degrees), 10718378 * totals / sum(rwanda_sizes()))
})

test_that("the check lists every problem", {
  data <- transform(tiny, a = c(1, -3, 0, 2), h = c("0", "1", "lots", "0"))
  check <- nsum_check(data, c(a = 40, b = 60), population = 1000, hidden = "h")
  expect_length(check$problems, 2)
  expect_output(print(check), "lots")
  clean <- nsum_check(tiny, c(a = 40, b = 60), population = 1000, hidden = "h")
  expect_identical(clean$problems, character())
  expect_equal(as.data.frame(clean)$mean, unname(colMeans(tiny)))
})

test_that("the sensitivity analysis repeats the estimate under other choices", {
  table <- on_rwanda(nsum_sensitivity, hidden = "clients", topcodes = 30, transmissions = 0.5)
  capped <- on_rwanda(nsum_estimate, hidden = "clients", topcode = 30, replicates = 0)
  expect_close(table$estimate[table$setting == "30"], coef(capped))
  expect_equal(table$change[table$setting == "0.5"], 1)
  expect_named(attr(table, "matters_most"), "clients")
})

test_that("nsum_killworth gives networkscaleup's sizes", {
  sizes <- rwanda_sizes()
  ard <- as.matrix(rwanda()[c(rwanda_hidden[1:2], names(sizes), rwanda_hidden[3:4])])
  known <- seq_along(sizes) + 2
  ard[, known] <- pmin(ard[, known], 30)
  complete <- stats::na.omit(ard)
  wanted <- expected("networkscaleup_killworth")
  mle <- quietly(nsum_killworth(complete, sizes, known, 10718378))
  expect_named(mle, c("degrees", "sizes"))
  expect_named(mle$sizes, wanted$group)
  expect_close(mle$sizes, wanted$MLE)
  expect_equal(mle$degrees, unname(10718378 * rowSums(complete[, known]) / sum(sizes)))
  pimle <- quietly(nsum_killworth(unname(complete), unname(sizes), known, N = 10718378, model = "PIMLE"))
  expect_close(pimle$sizes, wanted$PIMLE)
  expect_match(capture_warnings(nsum_killworth(ard, sizes, known, 10718378)), "Dropped 1 of", all = FALSE)
})

test_that("nsum_killworth refuses sizes that do not fit their columns", {
  expect_equal(quietly(nsum_killworth(tiny, c(40, 60), N = 1000))$sizes, c(h = 10))
  expect_refusal(nsum_killworth(tiny, c(b = 60, a = 40), N = 1000), "'b' would be paired with the column 'a'")
  expect_refusal(nsum_killworth(tiny, c(40, 60), c(1, 1), 1000), "a different column")
  expect_refusal(nsum_killworth(tiny, c(40, 60), 0:1, 1000), "from 1 to 3")
  expect_refusal(nsum_killworth(tiny, c(40, 60)), "`N` is required")
  expect_refusal(nsum_killworth(N = 1000), "as `ard`")
  expect_refusal(nsum_killworth(tiny, c(40, 60), N = 1000, model = "mle"), "'MLE' and 'PIMLE'")
})

test_that("the paper is reproduced from R's objects", {
  table <- nsum_reproduce(rwanda(), rwanda_sizes())
  known <- subset(expected("algorithm1_known"), case == "rwanda")
  errors <- colMeans(abs(known[c("basic", "held_out_paper")] / known$size - 1))
  expect_close(table$reduction[table$case == "Rwanda, all"], 1 - errors[[2]] / errors[[1]])
  expect_output(print(table), "script")
})
