household <- nsum_simulate("household", respondents = 600, seed = 0)
fit <- quietly(nsum_estimate(household, replicates = 200, level = 0.9))

test_that("the methods give what the tables hold", {
  expect_identical(as.data.frame(fit), fit$hidden)
  expect_identical(class(fit$hidden), "data.frame")
  expect_identical(coef(fit), stats::setNames(fit$hidden$estimate, household$hidden))
  expect_equal(vcov(fit), stats::cov(fit$replicates))
  expect_identical(confint(fit)[2, ], c("5 %" = fit$hidden$ci_low[[2]], "95 %" = fit$hidden$ci_high[[2]]))
  expect_identical(confint(fit, household$hidden[[3]], type = "prediction")[[2]], fit$hidden$pi_high[[3]])
  expect_identical(confint(fit, factor(household$hidden[[3]])), confint(fit, 3))
  expect_refusal(confint(fit, level = 95), "between 0 and 1")
  expect_refusal(confint(fit, "nobody"), "not a hidden group")
  expect_output(print(fit), format(round(coef(fit)[[1]]), big.mark = ","))
  expect_output(print(summary(fit)), "Held-out error")
  expect_identical(as.data.frame(fit$validation), fit$validation$table)
})

test_that("what is missing is NA, and no hidden group is fine", {
  points <- fit_tiny()
  expect_identical(points$hidden$se, NA_real_)
  expect_identical(vcov(points), matrix(NA_real_, dimnames = list("h", "h")))
  expect_null(points$validation)
  expect_output(print(summary(points)), "Known group")
  none <- quietly(nsum_estimate(household, hidden = NULL))
  expect_identical(dim(none$hidden), c(0L, ncol(fit$hidden)))
  expect_length(coef(none), 0)
  expect_identical(nrow(confint(none)), 0L)
})

test_that("the default method is auto", {
  expect_identical(fit$options$method, "auto")
  expect_identical(formals(nsum_estimate)$method, "auto")
})

test_that("notes name their groups, and their remedies can be given as options", {
  known <- replace(household$known, "religious_leaders", 1000)
  odd <- quietly(nsum_estimate(household, known, method = "degree-ratio", replicates = 20))
  note <- odd$notes[lengths(odd$notes$remedies) > 0L, ]
  expect_identical(note$groups[[1L]], "religious_leaders")
  mended <- quietly(do.call(update, c(list(odd), note$remedies[[1L]][[1L]]$options)))
  expect_false("religious_leaders" %in% mended$validation$table$group)
  expect_output(utils::write.csv(odd$notes), note$code[[1L]])
})

test_that("a question quotes a doubtful answer, and the result does not keep it", {
  odd <- transform(household$data, teachers = replace(teachers, 7, 987654))
  run <- function(...) nsum_estimate(odd, household$known, population = 5e6, weights = ~weight, ...)
  expect_refusal(run(), "987,654")
  kept <- quietly(run(accept = "answer-exceeds-size", replicates = 0))
  expect_length(grepRaw("987,?654[^0-9]", serialize(kept, NULL)), 0)
})

test_that("a result holds no rows", {
  survey <- nsum_simulate("household", respondents = 12000, seed = 0)
  larger <- quietly(nsum_estimate(survey, replicates = 200))
  expect_lt(length(serialize(larger, NULL)), 1.2 * length(serialize(fit, NULL)))
})

test_that("refusals are errors of their own class, in R's spelling, with rows from 1", {
  error <- tryCatch(fit_tiny(transform(tiny, a = c(1, 3, -1, 2))), error = identity)
  expect_identical(class(error), c("nsum_error", "error", "condition"))
  expect_match(conditionMessage(error), "row 3")
  expect_match(conditionMessage(error), "missing_codes = c(-1)", fixed = TRUE)
  expect_false(grepl("Traceback|NsumError|[.]py", conditionMessage(error)))
  expect_refusal(fit_tiny(topcod = 3), "Did you mean 'topcode'")
  expect_refusal(nsum_estimate(tiny, c(a = 40), 1000), "needs its name")
  expect_refusal(nsum_estimate(tiny, c(a = 40)), "`population` is required")
})

test_that("doubts are R warnings, every time", {
  for (time in 1:2) {
    expect_warning(
      nsum_estimate(
        transform(tiny, h = 0), c(a = 40, b = 60),
        population = 1000, hidden = "h", method = "basic", replicates = 0
      ),
      "Nobody reports 'h'",
      class = "nsum_warning"
    )
  }
})

test_that("a saved result works in a new R without Python, where a new call says what to do", {
  path <- withr::local_tempfile(fileext = ".rds")
  saveRDS(fit, path)
  uses <- "print(list(fit, summary(fit), coef(fit), confint(fit), vcov(fit), as.data.frame(fit)))"
  output <- in_new_r(
    c(
      sprintf("fit <- readRDS(%s)", deparse(path)), uses,
      "cat(isNamespaceLoaded('reticulate') && reticulate::py_available(), nsum_config()$available, '\\n')",
      "tryCatch(nsum_simulate(), nsum_setup_error = function(error) cat(conditionMessage(error)))"
    ),
    c(RETICULATE_PYTHON = file.path(tempdir(), "absent", "python"))
  )
  here <- utils::capture.output(invisible(eval(str2lang(uses))))
  expect_identical(output[seq_along(here)], here)
  expect_identical(output[[length(here) + 1]], "FALSE FALSE ")
  expect_match(toString(output[-seq_along(here)]), "No usable Python.*nsum_install.*RETICULATE_PYTHON")
})

test_that("calls work under mclapply, whether or not Python ran before the fork", {
  skip_on_os("windows")
  # Large enough for the kernels to use threads.
  one <- function(seed) {
    simulation <- nsum_simulate("binomial", respondents = 30000, hidden = 1, seed = seed)
    coef(suppressWarnings(nsum_validate(simulation, method = "basic", threads = 2)))
  }
  serial <- lapply(1:2, one)
  expect_identical(parallel::mclapply(1:2, one, mc.cores = 2), serial)
  forked <- "cat(parallel::mccollect(parallel::mcparallel(one(1)))[[1]])"
  output <- in_new_r(c("one <-", deparse(one), forked))
  expect_identical(output, utils::capture.output(cat(serial[[1]])))
})
