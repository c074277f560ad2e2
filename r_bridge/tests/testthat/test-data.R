local_no_summaries()

test_that("a data frame with integer NAs gives Algorithm 1", {
  data <- rwanda()
  expect_true(is.integer(data$muslim) && anyNA(data$muslim))
  expect_algorithm1(fit_rwanda(data))
  expect_algorithm1(fit_rwanda(data, intercept = FALSE), "rwanda_no_intercept")
})

test_that("a matrix gives Algorithm 1, of integers or doubles", {
  answers <- as.matrix(rwanda()[c(names(rwanda_sizes()), rwanda_hidden)])
  expect_type(answers, "integer")
  expect_algorithm1(fit_rwanda(answers))
  expect_algorithm1(fit_rwanda(answers + 0))
  expect_algorithm1(fit_rwanda(unname(answers), columns = colnames(answers)))
  expect_refusal(fit_rwanda(unname(answers)), "no column names")
})

test_that("SPSS and Stata missing codes are missing, and are counted", {
  needs("haven")
  data <- tibble::as_tibble(rwanda())
  gap <- is.na(data$muslim)
  coded <- replace(as.double(data$muslim), gap, 999)
  data$died <- haven::labelled_spss(data$died, na_values = 0L)
  for (column in list(
    haven::labelled_spss(coded, c("Don't know" = 999), na_values = c(998, 999)),
    haven::labelled_spss(as.integer(coded), na_range = c(900L, 999L)),
    haven::labelled_spss(coded, na_range = c(900, Inf)),
    haven::labelled_spss(as.character(coded), na_values = "999")
  )) {
    data$muslim <- column
    fit <- fit_rwanda(data)
    expect_algorithm1(fit)
    expect_match(fit$notes$message[fit$notes$code == "declared-missing"], "1 value .* in 'muslim'.$")
  }
  data$muslim <- haven::labelled(replace(coded, gap, haven::tagged_na("d")), c(None = 0))
  expect_algorithm1(fit_rwanda(data))
  data$muslim <- haven::labelled(coded, c("Don't know" = 999))
  expect_algorithm1(fit_rwanda(data))
  data$muslim <- haven::labelled(pmin(coded, 3), c("6-10" = 3))
  as_text <- transform(data, muslim = ifelse(coded >= 3, "6-10", coded))
  expect_refusal(fit_rwanda(data), "numbers without a range")
  confirmed <- fit_rwanda(data, accept = c("unused-weights", "likely-categories"))
  expect_identical(coef(confirmed), coef(fit_rwanda(as_text)))
})

test_that("a factor counts by its labels, never its codes", {
  data <- rwanda()
  data[] <- lapply(data, function(column) factor(column, rev(unique(column)), exclude = NULL))
  expect_algorithm1(fit_rwanda(data))
  data[] <- lapply(data, as.character)
  expect_algorithm1(fit_rwanda(data))
  worded <- transform(tiny, h = factor(c("none", "one", "one", "none")))
  expect_refusal(fit_tiny(worded), "recode = c\\(")
  expect_equal(coef(fit_tiny(worded, recode = c(none = 0, one = 1))), c(h = 10))
})

test_that("a logical NA is missing", {
  expect_equal(coef(fit_tiny(transform(tiny, h = h > 0))), c(h = 1000 * 2 / 200))
  expect_equal(coef(fit_tiny(transform(tiny, h = c(NA, TRUE, TRUE, FALSE)))), c(h = 1000 * 2 / 170))
})

test_that("numbers of every size keep their value", {
  size_from <- function(answers) {
    doubts <- c("exceeds-population", "absurd-answer", "answer-exceeds-size")
    coef(fit_tiny(transform(tiny, h = answers), accept = doubts))
  }
  for (answer in c(255, 256, 65536, 2^24 + 1, 2^32, 2^53, 0.1)) {
    expect_close(size_from(c(0, answer, 0, 0)), 1000 * answer / 200, 1e-14)
    expect_close(size_from(c(NA, answer, 0, 0)), 1000 * answer / 170, 1e-14)
  }
  expect_close(size_from(c(NA, 16777217L, 0L, 0L)), 16777217 / 0.17, 1e-14)
})

test_that("integer64 is read as answers, sizes, options and labels", {
  needs("bit64")
  data <- rwanda()
  data$muslim <- bit64::as.integer64(data$muslim)
  sizes <- data.frame(group = names(rwanda_sizes()), size = bit64::as.integer64(rwanda_sizes()))
  expect_algorithm1(fit_rwanda(data, sizes))
  world <- fit_tiny(known = c(a = 4e8, b = 6e8), population = bit64::as.integer64("8000000000"))
  expect_identical(world$population, 8e9)
  cells <- bit64::as.integer64(unlist(tiny))
  attributes(cells) <- list(class = "integer64", dim = c(4L, 3L), dimnames = list(NULL, names(tiny)))
  expect_equal(coef(fit_tiny(cells)), c(h = 10))
  # As doubles these two clusters would be one, which is refused.
  clusters <- bit64::as.integer64(c("9007199254740992", "9007199254740993"))[c(1, 1, 2, 2)]
  expect_equal(coef(fit_tiny(clusters = clusters)), c(h = 10))
})

test_that("sizes come as a vector, a list, a table, a data frame or a file", {
  for (known in list(
    list(a = 40, b = 60L),
    table(rep(c("a", "b"), c(40, 60))),
    data.frame(known.popn = factor(c("b", "a")), size = c(60, 40)),
    data.frame(size = c(40, 60), row.names = c("a", "b")),
    data.frame(a = 40, b = 60),
    cbind(c(a = 40, b = 60))
  )) {
    expect_equal(coef(fit_tiny(known = known)), c(h = 10))
  }
  expect_equal(coef(fit_tiny(known = c(a = 40))), c(h = 40 * 2 / 6))
  expect_algorithm1(fit_rwanda(known = reference_path("data", "surveys", "rwanda_known.csv")))
  expect_refusal(fit_tiny(known = c(40, 60)), "no names")
  expect_refusal(fit_tiny(known = c(a = 40, a = 60)), "Duplicate group")
})

test_that("a population of 8e9, one hidden group and non-ASCII names come through whole", {
  groups <- c("infirmi\u00e8re", "\u6559\u5e2b", "\u0441\u0435\u043a\u0440\u0435\u0442 \U0001F600")
  data <- stats::setNames(tiny, c(iconv(groups[[1]], "UTF-8", "latin1"), groups[-1]))
  fit <- fit_tiny(data, stats::setNames(c(3e9, 4e9 + 1), groups[1:2]), population = 8e9, hidden = groups[[3]])
  expect_identical(fit$population, 8e9)
  expect_identical(fit$known$size, c(3e9, 4e9 + 1))
  expect_identical(c(fit$known$group, fit$hidden$group), groups)
  expect_close(coef(fit), (7e9 + 1) / 10, 1e-14)
  expect_identical(dim(confint(fit)), c(1L, 2L))
  expect_identical(dimnames(vcov(fit)), list(groups[[3]], groups[[3]]))
})

test_that("weights come as a name, a formula or a vector", {
  data <- rwanda()
  for (weights in list("indweight", ~indweight, stats::setNames(data$indweight, rownames(data)), data[31])) {
    expect_algorithm1(fit_rwanda(data, weights = weights), "rwanda_weighted")
  }
  expect_refusal(fit_rwanda(data, weights = ~ I(1 / indweight)), "must only name columns")
  expect_refusal(fit_rwanda(data, weights = 31), "1 value")
})

test_that("a misspelt column of the data is refused, though R makes it NULL", {
  known <- c(a = 40, b = 60)
  expect_refusal(nsum_estimate(tiny, known, population = 1000, weights = tiny$wt), "tiny\\$wt, which")
  expect_refusal(nsum_degrees(tiny, known, population = 1000, clusters = tiny[["psu"]]), "`clusters` is")
  settings <- list()
  expect_equal(nsum_degrees(tiny, known, population = 1000, weights = settings$weights), c(30, 70, 40, 60))
})

test_that("options go by group through their names", {
  expect_equal(coef(fit_tiny(topcode = c(b = 2))), c(h = 100 * 2 / 14))
  # The second row's 4 contacts among the 60 of `b` stand for 4 / 0.6 among all 100.
  expect_equal(coef(fit_tiny(missing_codes = list(a = c(3, 99)))), c(h = 100 * 2 / (13 + 4 / 0.6)))
  expect_equal(coef(fit_tiny(population = c(all = 1000), hidden = c(x = "h"), topcode = NULL)), c(h = 10))
  expect_refusal(fit_tiny(topcode = c(3, b = 2)), "Name each")
  expect_refusal(fit_tiny(topcode = c(b = 3, b = 2)), "twice")
  expect_refusal(fit_tiny(topcode = NA), "topcode")
})

test_that("odd columns are ignored unless they are named", {
  data <- transform(tiny, day = as.Date("2020-01-01") + 0:3, wait = as.difftime(1:4, units = "days"))
  data$nested <- list(1, 2, 3, 4)
  data$block <- diag(4)
  attr(data$h, "labels") <- "Not haven's value labels"
  expect_equal(coef(fit_tiny(data, clusters = "day")), c(h = 10))
  for (name in c("day", "wait", "nested", "block")) expect_refusal(fit_tiny(data, hidden = name), name)
  expect_refusal(fit_tiny(rbind(as.matrix(tiny), Total = colSums(tiny))), "totals")
  expect_refusal(fit_tiny(tiny[0, ]), "no rows")
  expect_refusal(fit_tiny(sum), "function")
})

test_that("a file, a stream and a folder give the data frame's result", {
  path <- reference_path("data", "surveys", "rwanda.csv")
  expect_algorithm1(fit_rwanda(path))
  expect_algorithm1(fit_rwanda(path, stream = TRUE))
  folder <- withr::local_tempdir()
  parts <- file.path(folder, c("1.csv", "2.csv"))
  utils::write.csv(rwanda()[1:1000, ], parts[[1]], row.names = FALSE)
  utils::write.csv(rwanda()[-(1:1000), ], parts[[2]], row.names = FALSE)
  expect_algorithm1(fit_rwanda(folder))
  expect_algorithm1(fit_rwanda(parts))
  expect_refusal(fit_rwanda(stream = TRUE), "in files")
})
