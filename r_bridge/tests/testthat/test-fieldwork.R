test_that("the monitor flags an interviewer, prints why, and writes its page", {
  simulation <- nsum_simulate("household", respondents = 400, seed = 0)
  simulation$data$who <- rep(letters[1:5], each = 80)
  simulation$data[simulation$data$who == "c", simulation$hidden] <- NA
  page <- withr::local_tempfile(fileext = ".html")
  table <- nsum_monitor(simulation, by = ~who, method = "basic", path = page)
  expect_s3_class(table, "data.frame")
  expect_equal(table$who[table$flagged], "c")
  expect_equal(attr(table, "progress")$group, simulation$hidden)
  expect_output(print(table), "To look into")
  expect_output(print(table[1:2, 1:2]), "respondents")
  expect_true(file.exists(page))
})

test_that("a plan becomes a questionnaire and its analysis file", {
  pilot <- nsum_simulate("household", respondents = 300, seed = 0)
  plan <- suppressWarnings(nsum_plan(pilot, shortlist = 4, method = "basic", replicates = 20))
  path <- file.path(withr::local_tempdir(), "survey.xlsx")
  nsum_questionnaire(plan, path = path, languages = "fr", parts = list(sex_workers = c("men", "women")))
  analysis <- readLines(sub("xlsx$", "toml", path))
  expect_true("population = 5000000" %in% analysis)
  expect_length(grep("^known[.]", analysis), 4)
})
