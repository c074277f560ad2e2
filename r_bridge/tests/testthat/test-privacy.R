small <- nsum_simulate("binomial", respondents = 100, groups = 4, hidden = 1, seed = 0)
fit_small <- function(...) quietly(nsum_estimate(small, method = "basic", replicates = 200, ...))

test_that("a result holds its replicates in the order of a saved file, and still pairs in its session", {
  fit <- fit_small()
  loaded <- nsum_load(nsum_save(fit, withr::local_tempfile(fileext = ".json")))
  expect_true(fit$shuffled)
  expect_identical(fit$replicates, loaded$replicates)
  capped <- fit_small(topcode = 8)
  expect_lt(abs(stats::cor(fit$replicates[[1L]], capped$replicates[[1L]])), 0.3)
  contrast <- quietly(nsum_contrast(fit, capped, paired = TRUE))
  expect_lt(contrast$difference_high - contrast$difference_low, 2 * 1.96 * sqrt(2) * fit$hidden$se)
  path <- nsum_save(fit, withr::local_tempfile(fileext = ".json"))
  expect_refusal(quietly(nsum_contrast(path, capped, paired = TRUE)), "analysis files")
})

test_that("a writer replaces its own output, a stranger's file on request, and never an input", {
  withr::local_dir(withr::local_tempdir())
  nsum_simulate("binomial", respondents = 100, groups = 4, hidden = 1, folder = ".", seed = 0)
  utils::write.csv(cbind(utils::read.csv("survey.csv"), team = 1:4), "survey.csv", row.names = FALSE)
  given <- list(population = small$population, hidden = small$hidden)
  fit <- quietly(do.call(nsum_estimate, c(list("survey.csv", "known.csv", replicates = 0), given)))
  writers <- list(
    a.json = function(path, ...) nsum_save(fit, path, ...),
    a.xlsx = function(path, ...) nsum_report(fit, path, ...),
    a.html = function(path, ...) nsum_brief(fit, path, ...),
    a.svg = function(path, ...) plot(fit, file = path, ...),
    a.toml = function(path, ...) nsum_init("survey.csv", path = path, ...),
    b.html = function(path, ...) {
      nsum_monitor("survey.csv", "known.csv", population = small$population, by = "team", path = path, ...)
    }
  )
  survey <- readLines("survey.csv")
  for (path in names(writers)) {
    write <- function(...) quietly(writers[[path]](path, ...))
    writeLines("mine", path)
    expect_refusal(write(), "overwrite = TRUE")
    expect_identical(readLines(path), "mine")
    write(overwrite = TRUE)
    expect_no_error(write())
    unlink(path)
    file.link("survey.csv", path)
    expect_refusal(write(overwrite = TRUE), "is an input")
  }
  expect_identical(readLines("survey.csv"), survey)
})

test_that("a set of files is not written beside a stranger's file or over an input", {
  withr::local_dir(withr::local_tempdir())
  nsum_simulate("binomial", respondents = 100, groups = 4, hidden = 1, folder = ".", seed = 0)
  keys <- c(
    survey = '"survey.csv"', known = '"known.csv"', population = format(small$population, scientific = FALSE),
    hidden = dQuote(small$hidden, FALSE), method = '"basic"', replicates = 0
  )
  writeLines(paste(names(keys), "=", keys), "analysis.toml")
  sizes <- readLines("known.csv")
  writers <- list(
    "results/result.json" = function(...) nsum_run(...),
    "form/a.toml" = function(...) nsum_questionnaire("known.csv", hidden = "users", path = "form/a.xlsx", ...)
  )
  for (path in names(writers)) {
    write <- function(...) quietly(writers[[path]](...))
    dir.create(dirname(path))
    file.link("known.csv", path)
    expect_refusal(write(overwrite = TRUE), "is an input")
    unlink(path)
    writeLines("mine", path)
    expect_refusal(write(), "overwrite")
    expect_identical(dir(dirname(path), all.files = TRUE, no.. = TRUE), basename(path))
    expect_identical(readLines(path), "mine")
    write(overwrite = TRUE)
    expect_no_error(write())
  }
  expect_identical(readLines("known.csv"), sizes)
})
