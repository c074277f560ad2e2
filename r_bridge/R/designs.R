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
    lone_in_subset = isTRUE(getOption("survey.adjust.domain.lonely")),
    subset = subset_parts(design, zeroes_rows(design) || lacks_members(design), lacks_strata)
  )
}

# A design records only the last call that made it, so other traces of a subset count too.
subset_parts <- function(design, has_trace, lacks_strata) {
  by_call <- is.call(design$call) && grepl("^(base::)?subset", deparse1(design$call[[1L]]))
  numbers <- row_numbers(design)
  is_subset <- by_call || has_trace || is_small_part(length(numbers), max(numbers, 0L))
  chosen_by <- if (by_call) {
    intersect(all.vars(design$call), names(design$variables))
  } else if (is_subset && !isTRUE(design$has.strata)) {
    names(Filter(function(column) is.atomic(column) && length(unique(column)) == 1L, design$variables))
  }
  lacking <- lacks_strata(design, is_subset, chosen_by)
  list(is_subset = is_subset || lacking, lacks_strata = lacking, chosen_by = as.list(chosen_by))
}

# Where a subset keeps all rows, `allprob` tells its weights of 0 from those that the survey had.
zeroes_rows <- function(design) any(is.infinite(design$prob) & is.finite(rowSums(design$allprob)))

# Smaller losses are more likely those of unfinished interviews, taken out before the design was made.
is_small_part <- function(part, whole) part < 0.6 * whole

# The rows keep their numbers, though not in the tibble that srvyr makes of the variables.
row_numbers <- function(design) {
  frames <- Filter(is.data.frame, list(design[["cluster"]], design[["repweights"]], design$variables))
  numbers <- attr(frames[[1L]], "row.names")
  if (is.numeric(numbers)) numbers else integer()
}

# A subset keeps the counts of the whole, and the levels of its clusters. A label may recur in other strata.
lacks_members <- function(design) {
  lacks <- function(stage) {
    lists <- match(design$strata[[stage]], design$strata[[stage]])
    members <- match(design$cluster[[stage]], design$cluster[[stage]])
    pairs <- lists + as.double(length(lists)) * members
    sum(design$fpc$sampsize[unique(lists), stage]) > sum(!duplicated(pairs))
  }
  clusters <- design$cluster[[1L]]
  is_small_part(sum(!duplicated(clusters)), nlevels(clusters)) ||
    any(vapply(seq_along(design$cluster), lacks, NA))
}

lacks_strata <- function(design, is_subset, chosen_by) {
  if (!isTRUE(design$has.strata)) {
    return(FALSE)
  }
  strata <- design$strata[[1L]]
  kept <- unique(if (zeroes_rows(design)) strata[is.finite(design$prob)] else strata)
  if (is.factor(strata) || zeroes_rows(design)) {
    return(length(kept) < max(nlevels(strata), length(unique(strata))))
  }
  # Numbers have no levels to show what is gone, so the other traces must do.
  numbers <- row_numbers(design)
  drawn <- design$fpc$sampsize[!duplicated(strata), 1L]
  are_serial <- is.numeric(kept) && all(kept %in% 0:(3L * length(kept)))
  skips_codes <- are_serial && max(kept) > sum(kept > 0)
  names(design$strata)[[1L]] %in% chosen_by ||
    (length(kept) == 1L && (is_subset || inherits(design, "tbl_svy"))) ||
    (skips_codes && max(numbers, 0L) > length(numbers)) ||
    (is_subset && nlevels(design$cluster[[1L]]) - sum(drawn) >= min(drawn) / 2)
}

# A jackknife's replicate changes only its own stratum, so without that stratum it changes nothing.
has_idle_replicates <- function(design, replicates) {
  design$type %in% c("JKn", "JK2") &&
    any(colSums(abs(replicates - design$pweights) > 1e-9 * design$pweights) == 0 & design$rscales > 0)
}

# Compressed replicates keep a row for every cluster of the whole design.
lacks_clusters <- function(design) {
  held <- design$repweights
  inherits(held, "repweights_compressed") && length(unique(held$index)) < nrow(held$weights)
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
  used <- if (is.null(fractions)) 1L else min(length(design$cluster), stages_in_variance(design))
  stages <- list()
  for (stage in seq_len(used)) {
    strata <- design$strata[[stage]]
    if (stage > 1L && sum(!duplicated(strata)) > sum(!duplicated(design$cluster[[stage - 1L]]))) {
      # Strata within a cluster are a stage at which all are drawn.
      all_drawn <- rep(1, length(strata))
      of_strata <- list(labels = strata, counts = all_drawn, fractions = all_drawn, is_strata = TRUE)
      stages <- c(stages, list(of_strata))
    }
    own <- list(labels = design$cluster[[stage]], counts = bare(counts[, stage]))
    own$fractions <- if (!is.null(fractions)) bare(fractions[, stage])
    stages <- c(stages, list(own))
  }
  if (length(stages) == 1L && draws_rows(stages[[1L]], design$strata[[1L]])) stages[[1L]]$labels <- NULL
  stages
}

# A number is that many stages to the survey package's R code, but only the first to its compiled code.
stages_in_variance <- function(design) {
  ultimate <- as.numeric(getOption("survey.ultimate.cluster", FALSE))
  is_compiled <- isTRUE(getOption("survey.use_rcpp")) && isFALSE(design$fpc$pps)
  if (ultimate < 1) Inf else if (is_compiled) 1L else ultimate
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
  is_idle <- function(...) has_idle_replicates(design, replicates)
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
    subset = subset_parts(design, lacks_clusters(design), is_idle)
  )
}
