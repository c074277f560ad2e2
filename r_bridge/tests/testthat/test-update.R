local_no_summaries()

sizes <- c(a = 40, b = 60)
# Their estimates are 10 and 20, and twice that at a transmission rate of a half.
rounds <- list(tiny, transform(tiny, h = 2L * h, secret = "a respondent's name"))
halved <- function(fits) unname(sapply(quietly(lapply(fits, update, transmission = 0.5)), coef))

test_that("update works after a pipe, and the fit still holds no rows", {
  needs("dplyr")
  `%>%` <- dplyr::`%>%`
  # nolint start: pipe_consistency_linter.
  piped <- quietly(rounds[[2]] %>% nsum_estimate(sizes, population = 1000, hidden = "h", replicates = 0))
  expect_equal(halved(list(piped)), 40)
  expect_equal(quietly(coef(piped %>% update(transmission = 0.5) %>% update(frame_ratio = 0.5))), c(h = 80))
  # nolint end
  expect_length(grepRaw("a respondent's name", serialize(piped, NULL), fixed = TRUE), 0)
  recent$entries <- list()
  . <- tiny
  expect_refusal(update(piped), "does not hold its `data`")
})

test_that("update gives each fit its own data after lapply, Map and a function", {
  options <- list(known = sizes, population = 1000, hidden = "h", replicates = 0)
  applied <- quietly(lapply(rounds, nsum_estimate, sizes, population = 1000, hidden = "h", replicates = 0))
  expect_equal(halved(applied), c(20, 40))
  expect_equal(halved(quietly(Map(nsum_estimate, rounds, MoreArgs = options))), c(20, 40))
  wrapped <- lapply(rounds, function(x) fit_tiny(x))
  data <- rounds[[2]]
  expect_equal(quietly(coef(update(wrapped[[1]]))), c(h = 10))
})

test_that("equal fits of different data keep their own", {
  weighted <- lapply(list(1, c(1, 0, 0, 1) + 1), function(own) fit_tiny(cbind(tiny, q = own)))
  again <- quietly(lapply(weighted, update, weights = ~q))
  expect_equal(unname(sapply(again, coef)), 1000 * 2 / c(200, 290))
})

test_that("where a fit was made, update reads its data again and says if they changed", {
  answers <- tiny
  first <- quietly(nsum_estimate(answers, sizes, population = 1000, hidden = "h", replicates = 0))
  expect_no_match(toString(capture_warnings(update(first))), "has changed")
  answers <- rounds[[2]]
  expect_match(capture_warnings(second <- update(first)), "`data` has changed too", all = FALSE)
  expect_equal(coef(second), c(h = 20))
})

test_that("a fit holds neither rows that were typed into its call nor the script around it", {
  script <- c(
    "secret <- 'a name'",
    "list(data.frame(id = c('a name', 'b', 'c'), a = 1:3, b = c(2, 4, 4), h = c(0, 1, 1)) |> fit(),",
    "  read.csv(text = 'id,a,b,h\\na name,1,2,0\\nb,2,4,1\\nc,3,4,1') |> fit(),",
    "  within(tiny[-4, ], { a <- 1:3 }) |> fit())"
  )
  script <- gsub("fit()", "nsum_estimate(sizes, population = 1000, hidden = 'h', replicates = 0)", script,
                 fixed = TRUE)
  fits <- quietly(eval(parse(text = script, keep.source = TRUE)))
  expect_length(grepRaw("a name", serialize(fits, NULL), fixed = TRUE), 0)
  expect_equal(halved(fits), rep(25, 3))
})

test_that("update keeps the name of a user's method", {
  mine <- function(answers, known, sizes, weights, population) sum(weights * answers)
  wrapped <- function(...) nsum_estimate(tiny, sizes, population = 1000, hidden = "h", replicates = 0, ...)
  expect_identical(quietly(update(wrapped(method = mine), level = 0.9))$method, "mine")
})

test_that("the session holds no more than its limit", {
  many <- rep(list(list(key = NULL, bytes = most_held[["bytes"]] / 4)), 5)
  recent$entries <- many
  fit_tiny()
  expect_length(recent$entries, 4)
  recent$entries <- list()
})
