local_no_summaries()

in_codes <- data.frame(
  a = rep(c(1, 2, 3, 4, 2, 1), 8), b = rep(c(2, 3, 4, 4, 1, 3), 8), h = rep(c(1, 1, 2, 3, 1, 1), 8)
)
code_ranges <- c("1" = "0", "2" = "1", "3" = "2-5", "4" = "6+")
in_ranges <- data.frame(lapply(in_codes, function(codes) unname(code_ranges[codes])))

# The estimate after the suggested argument has been pasted into the call.
pasted <- function(data, ...) {
  said <- tryCatch(
    nsum_estimate(
      data, c(a = 40, b = 60), population = 1000, hidden = "h", method = "basic", replicates = 0, ...
    ),
    nsum_error = conditionMessage, nsum_warning = conditionMessage
  )
  remedy <- regmatches(said, regexpr("(missing_codes|recode|ranges) = (c|list)\\([^\n]*\\)", said))
  options <- list(...)
  new <- eval(str2lang(paste0("list(", remedy, ")")))
  options[names(new)] <- new
  do.call(fit_tiny, c(list(data), options))$hidden$estimate
}

test_that("ranges agree as text, factors, codes and value labels", {
  needs("haven")
  wanted <- fit_tiny(in_ranges)$hidden$estimate
  labelled <- data.frame(lapply(in_codes, haven::labelled, stats::setNames(c(1, 2, 3, 4), code_ranges)))
  expect_close(fit_tiny(data.frame(lapply(in_ranges, factor)))$hidden$estimate, wanted)
  expect_close(fit_tiny(in_codes, ranges = code_ranges)$hidden$estimate, wanted)
  by_group <- list(a = code_ranges, b = code_ranges, h = code_ranges)
  expect_close(fit_tiny(in_codes, ranges = by_group)$hidden$estimate, wanted)
  expect_close(fit_tiny(labelled)$hidden$estimate, wanted)
  # The rows' totals are 1, 4, 11, 16, 1 and 3, and they report 4.
  expect_close(fit_tiny(labelled, recode = c("2-5" = 3, "4" = 8))$hidden$estimate, 100 * 4 / 36)
})

test_that("degrees may be summed, without known groups", {
  expect_close(fit_tiny(known = NULL, degrees = c("a", "b"))$hidden$estimate, 1000 * 2 / 20)
  fit <- nsum_estimate(
    tiny, degrees = c("a", "b"), hidden = "h", population = 1000, method = "basic", replicates = 0
  )
  expect_output(print(fit), "no known groups")
  expect_identical(nrow(fit$known), 0L)
})

test_that("gaps and caps have rules by kind of group", {
  gaps <- transform(tiny, b = c(NA, 4L, 4L, 4L), h = c(0L, 1L, 1L, NA))
  expect_close(fit_tiny(gaps, missing = "available")$hidden$estimate, 1000 * 2 / (25 + 70 + 40))
  expect_close(fit_tiny(gaps, missing = "zero", missing_hidden = "drop")$hidden$estimate, 1000 * 2 / 120)
  expect_close(fit_tiny(transform(tiny, h = 3L * h), topcode_known = 2)$hidden$estimate, 1000 * 6 / 130)
})

test_that("a suggested remedy works when it is pasted", {
  without_first <- fit_tiny(transform(tiny, a = c(NA, 3, 0, 2)))$hidden$estimate
  expect_close(pasted(transform(tiny, a = c("don't \"know\"", 3, 0, 2))), without_first)
  expect_close(pasted(transform(tiny, a = c(1234567890123456, 3, 0, 2))), without_first)
  two_codes <- transform(tiny, a = c(-8, 3, 0, 2), b = c(-9, 4, 4, 4))
  expect_close(pasted(two_codes, missing_codes = list(b = -9)), fit_tiny(tiny[-1, ])$hidden$estimate)
  expect_close(pasted(transform(tiny, a = c(1, "about 3", "none", 2))), fit_tiny()$hidden$estimate)
  expect_close(pasted(in_codes), fit_tiny(in_ranges)$hidden$estimate)
})

test_that("a question is an error with notes, and each answer is R code", {
  asking <- function(...) nsum_estimate(example_survey, example_sizes, population = 5e6, replicates = 0, ...)
  question <- tryCatch(asking(hidden = "sex_workers"), nsum_error = identity)
  expect_identical(question$notes$code, "unused-weights")
  lines <- grep("^- ", strsplit(conditionMessage(question), "\n")[[1]], value = TRUE)
  answers <- lapply(sub("^[^:]*: ", "", lines), function(code) eval(str2lang(paste0("list(", code, ")"))))
  expect_identical(answers, list(list(weights = "weight"), list(accept = "unused-weights")))
  expect_identical(lapply(question$notes$remedies[[1]], `[[`, "options"), answers)
  for (answer in answers) expect_s3_class(do.call(asking, c(answer, hidden = "sex_workers")), "nsum_estimate")
})

test_that("a question about one answer has all its remedies, and a result none that quotes it", {
  slip <- transform(example_survey, sex_workers = replace(sex_workers, 3, 5432), weight = NULL)
  asking <- function(...) fit_tiny(slip, example_sizes, population = 5e6, hidden = "sex_workers", ...)
  remedies <- tryCatch(asking(), nsum_error = function(question) question$notes$remedies[[1]])
  expect_identical(unlist(lapply(remedies, function(own) names(own$options))),
                   c("missing_codes", "topcode", "accept"))
  expect_false(5432 %in% unlist(asking(accept = "absurd-answer")$notes$remedies))
})

test_that("a refusal names no function of Python", {
  expect_refusal(fit_tiny("-", stream = TRUE), "with stream = FALSE[.]$")
  expect_refusal(fit_tiny(known = list(40, 60)), "a named vector")
  expect_refusal(nsum_consensus(3), "Give a data frame")
})

test_that("a reader's remedy works when it is pasted", {
  from_file <- function(survey, known = c(a = 40, b = 60)) {
    said <- tryCatch(fit_tiny(survey, known), nsum_error = conditionMessage)
    remedy <- regmatches(said, regexpr('\\w+ = ("[^"]*"|c\\([^)]*\\))', said))
    expect_length(remedy, 1)
    do.call(fit_tiny, c(list(survey, known), eval(str2lang(paste0("list(", remedy, ")")))))$hidden$estimate
  }
  folder <- withr::local_tempdir()
  written <- function(lines) {
    path <- tempfile(tmpdir = folder, fileext = ".csv")
    writeLines(lines, path)
    path
  }
  workspace <- file.path(folder, "both.RData")
  save(list = c("main", "pilot"), envir = list2env(list(main = tiny, pilot = tiny[1:2, ])), file = workspace)
  rows <- do.call(paste, c(tiny, sep = ";"))
  found <- c(
    from_file(workspace),
    from_file(written(c("q7 a;q7 b;q7 h", rows))),
    from_file(written(c("a;b;h", "1.000;2;0", rows[-1]))),
    from_file(tiny, written(c("who,count,other", "a,40,41", "b,60,61")))
  )
  expect_close(found, rep(fit_tiny()$hidden$estimate, 4))
})
