# What Python needs of a design of the survey package.

design_parts <- function(design) {
  if (!inherits(design, c("survey.design2", "svyrep.design")) || !is.data.frame(design$variables)) {
    refuse(
      "A design of class '", class(design)[[1L]], "' is not supported. Give one made by svydesign() or ",
      "svrepdesign() from a data frame, or give the data frame with `weights`, `strata` and `clusters`."
    )
  }
  if (inherits(design, "svyrep.design")) replicate_parts(design) else cluster_parts(design)
}

cluster_parts <- function(design) {
  weights <- bare(1 / design$prob)
  calibration <- calibration_parts(design$postStrata)
  # A subset of a calibrated design keeps the other rows, with weight 0. They are not to be read.
  left_out <- length(calibration$steps) && any(weights == 0)
  list(
    variables = if (left_out) rows_at(design$variables, which(weights != 0)) else design$variables,
    weights = weights,
    strata = if (isTRUE(design$has.strata)) design$strata[[1L]],
    stages = stage_parts(design),
    calibration = calibration$steps,
    order = calibration$order,
    lonely = lonely_rule(),
    is_subset = made_by_subset(design) || zeroes_rows(design) || lacks_members(design) || lacks_rows(design)
  )
}

# A design records only the last call that made it, so other traces of a subset count too.
made_by_subset <- function(design) {
  is.call(design$call) && grepl("^(base::)?subset", deparse1(design$call[[1L]]))
}

# Where a subset keeps all rows, `allprob` tells its weights of 0 from those that the survey had.
zeroes_rows <- function(design) any(is.infinite(design$prob) & is.finite(rowSums(design$allprob)))

# Smaller losses are more likely those of unfinished interviews, taken out before the design was made.
is_small_part <- function(part, whole) part < 0.6 * whole

# The rows keep their numbers.
lacks_rows <- function(design) {
  numbers <- attr(if (is.null(design[["cluster"]])) design$variables else design$cluster, "row.names")
  is.numeric(numbers) && is_small_part(length(numbers), max(numbers, 0L))
}

# A subset keeps the counts of the whole, and the levels of its strata and clusters.
lacks_members <- function(design) {
  strata <- design$strata[[1L]]
  first <- !duplicated(strata)
  lacks <- function(stage) {
    lists <- !duplicated(design$strata[[stage]])
    sum(design$fpc$sampsize[lists, stage]) > sum(!duplicated(design$cluster[[stage]]))
  }
  clusters <- design$cluster[[1L]]
  nlevels(strata) > sum(first) || is_small_part(sum(!duplicated(clusters)), nlevels(clusters)) ||
    any(vapply(seq_along(design$cluster), lacks, NA))
}

# `[` would drop the value labels and missing codes of a column whose package is not loaded.
rows_at <- function(data, rows) {
  columns <- lapply(data, function(column) {
    if (!is.atomic(column) || !is.null(dim(column))) {
      return(vector("list", length(rows)))
    }
    `attributes<-`(bare(column)[rows], attributes(column)[names(attributes(column)) != "names"])
  })
  structure(columns, class = "data.frame", row.names = c(NA, -length(rows)))
}

lonely_rule <- function() {
  rule <- getOption("survey.lonely.psu", "fail")
  switch(rule, fail = "error", remove = "certainty", rule)
}

# Each stage's labels, its sampling fractions, and its counts, which a subset keeps from the whole design.
stage_parts <- function(design) {
  counts <- design$fpc$sampsize
  fractions <- if (!is.null(design$fpc$popsize)) counts / as.matrix(design$fpc$popsize)
  # As in the survey package, later stages count only where the first has a correction.
  only_first <- is.null(fractions) || isTRUE(getOption("survey.ultimate.cluster"))
  stages <- list()
  for (stage in if (only_first) 1L else seq_along(design$cluster)) {
    strata <- design$strata[[stage]]
    if (stage > 1L && sum(!duplicated(strata)) > sum(!duplicated(design$cluster[[stage - 1L]]))) {
      # Strata within a cluster are a stage at which all are drawn.
      all_drawn <- rep(1, length(strata))
      stages <- c(stages, list(list(labels = strata, counts = all_drawn, fractions = all_drawn)))
    }
    own <- list(labels = design$cluster[[stage]], counts = bare(counts[, stage]))
    own$fractions <- if (!is.null(fractions)) bare(fractions[, stage])
    stages <- c(stages, list(own))
  }
  if (length(stages) == 1L && draws_rows(stages[[1L]], design$strata[[1L]])) stages[[1L]]$labels <- NULL
  stages
}

draws_rows <- function(stage, strata) {
  !anyDuplicated(stage$labels) && all(stage$fractions == stage$fractions[match(strata, strata)])
}

# The survey package takes from each weighted value x what the calibration explains, step by step. Each step
# is x - effects %*% t(fits) %*% x, where the two are matrices, or vectors with each row's column in `cells`.
calibration_parts <- function(calibrations) {
  steps <- list()
  order <- integer()
  for (calibration in calibrations) {
    if (inherits(calibration, "raking")) {
      order <- c(order, rep(length(steps) + seq_along(calibration), 10L))
      steps <- c(steps, lapply(unname(unclass(calibration)), cell_step, by_weight = FALSE))
    } else {
      step <- if (is.list(calibration)) regression_step(calibration) else cell_step(calibration, TRUE)
      steps <- c(steps, list(step))
      order <- c(order, length(steps))
    }
  }
  list(steps = steps, order = order)
}

cell_step <- function(cells, by_weight) {
  weights <- bare(attr(cells, "weights"))
  earlier <- attr(cells, "oldweights")
  earlier <- if (by_weight && !is.null(earlier)) bare(earlier) else as.double(weights != 0)
  cells <- match(bare(cells), unique(bare(cells)))
  shares <- earlier / stats::ave(earlier, cells, FUN = sum)
  list(cells = cells, effects = weights, fits = ifelse(weights == 0, 0, shares / weights))
}

regression_step <- function(calibration) {
  if (!identical(as.numeric(calibration$stage), 0)) {
    refuse(
      "A calibration within clusters cannot be repeated in each replicate. Calibrate the result of ",
      "survey::as.svrepdesign() to the population's totals, or give replicate weights that hold it."
    )
  }
  basis <- if (isS4(calibration$qr)) {
    as.matrix(Matrix::qr.Q(calibration$qr))
  } else {
    qr.Q(calibration$qr)[, seq_len(calibration$qr$rank), drop = FALSE]
  }
  scale <- bare(calibration$w)
  list(cells = NULL, effects = basis * scale, fits = basis * ifelse(scale == 0, 0, 1 / scale))
}

replicate_parts <- function(design) {
  if (!requireNamespace("survey", quietly = TRUE)) {
    refuse("A replicate design needs the survey package. Install it with install.packages(\"survey\").")
  }
  design$pweights <- bare(unlist(design$pweights))
  replicates <- stats::weights(design, type = "analysis")
  list(
    variables = design$variables,
    weights = design$pweights,
    replicate_weights = replicates,
    scales = rep_len(design$scale * design$rscales, ncol(replicates)),
    type = design$type,
    freedom = bare(survey::degf(design)),
    mse = isTRUE(design$mse),
    # Only as.svrepdesign() makes this element, even where it is NULL.
    is_derived = "selfrep" %in% names(design),
    is_subset = made_by_subset(design) || lacks_rows(design)
  )
}
