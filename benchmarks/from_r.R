# The time of nsum_estimate() in R, conversion included, beside Algorithm 1 written with an lm() a group.
# Usage: Rscript benchmarks/from_r.R [rows] [groups]
library(nsumr)

shape <- c(1e6, 50)
given <- as.numeric(commandArgs(trailingOnly = TRUE))
shape[seq_along(given)] <- given
repeats <- 5L

started <- system.time(config <- nsum_config())[["elapsed"]]
simulation <- nsum_simulate("binomial", respondents = shape[[1L]], groups = shape[[2L]], hidden = 1, seed = 0)
known <- simulation$known
hidden <- simulation$hidden
population <- simulation$population
integers <- data.frame(lapply(simulation$data, as.integer), check.names = FALSE)
rm(simulation)

lm_loop <- function(data) {
  totals <- rowSums(data[names(known)])
  fits <- vapply(c(names(known), hidden), function(group) {
    y <- data[[group]]
    degree <- if (group == hidden) totals / sum(known) else (totals - y) / (sum(known) - known[[group]])
    c(basic = sum(y) / sum(degree), slope = coef(lm(I(y / mean(y)) ~ I(population * degree)))[[2L]])
  }, numeric(2L))
  line <- coef(lm(known / fits["basic", names(known)] ~ fits["slope", names(known)]))
  fits["basic", hidden] * (line[[1L]] + line[[2L]] * fits["slope", hidden])
}

with_gaps <- function(data) {
  for (column in seq_along(data)) data[[column]][sample.int(nrow(data), nrow(data) %/% 5000L)] <- NA
  data
}

set.seed(1L)
rival <- system.time(expected <- lm_loop(integers))[["elapsed"]]
layouts <- list(
  "data frame of integers" = function() integers,
  "data frame of doubles" = function() data.frame(lapply(integers, as.double), check.names = FALSE),
  "matrix of integers" = function() as.matrix(integers),
  "matrix of doubles" = function() as.matrix(integers) + 0,
  "integers, NA in 1% of rows" = function() with_gaps(integers)
)

cat(sprintf(
  "%s rows x %d groups, replicates = 0. R %s, %s. Starting Python took %.1f s, once.\n\n",
  format(shape[[1L]], big.mark = ",", scientific = FALSE), shape[[2L]], config$r, config$bridge, started
))
cat(sprintf("%-28s %9s %15s %12s\n", "", "median s", "range s", "lm loop / it"))
cat(sprintf("%-28s %9.2f\n", "lm loop, one run", rival))
for (layout in names(layouts)) {
  data <- layouts[[layout]]()
  times <- numeric(repeats)
  for (run in seq_len(repeats)) {
    times[[run]] <- system.time(
      fit <- suppressWarnings(
        nsum_estimate(data, known, population = population, hidden = hidden, missing = "drop", replicates = 0)
      )
    )[["elapsed"]]
  }
  if (!anyNA(data)) stopifnot(abs(coef(fit) / expected - 1) < 1e-9)
  usual <- median(times)
  cat(sprintf("%-28s %9.2f %7.2f to %.2f %11.0fx\n", layout, usual, min(times), max(times), rival / usual))
}
