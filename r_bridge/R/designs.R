# What Python needs of a design of the survey package. `features` are those that it cannot honour, and notes.

design_parts <- function(design) {
  if (!inherits(design, c("survey.design2", "svyrep.design")) || !is.data.frame(design$variables)) {
    refuse(
      "A design of class '", class(design)[[1L]], "' is not supported. Give one made by svydesign() or ",
      "svrepdesign() from a data frame, or give the data frame with `weights`, `strata` and `clusters`."
    )
  }
  parts <- if (inherits(design, "svyrep.design")) replicate_parts(design) else cluster_parts(design)
  parts$features <- names(which(parts$features))
  c(list(variables = design$variables), parts)
}

cluster_parts <- function(design) {
  clusters <- design$cluster[[1L]]
  list(
    weights = bare(1 / design$prob),
    strata = if (isTRUE(design$has.strata)) design$strata[[1L]],
    clusters = if (anyDuplicated(clusters)) clusters,
    # A subset of a design keeps the counts of the whole.
    cluster_counts = bare(design$fpc$sampsize[, 1L]),
    features = c(
      fpc = any(is.finite(design$fpc$popsize)),
      calibrated = !is.null(design$postStrata),
      later_stages = ncol(design$cluster) > 1L
    )
  )
}

replicate_parts <- function(design) {
  if (!requireNamespace("survey", quietly = TRUE)) {
    refuse("A replicate design needs the survey package. Install it with install.packages(\"survey\").")
  }
  design$pweights <- bare(unlist(design$pweights))
  replicates <- stats::weights(design, type = "analysis")
  list(
    weights = design$pweights,
    replicate_weights = replicates,
    scales = rep_len(design$scale * design$rscales, ncol(replicates)),
    type = design$type,
    features = c(mse = isTRUE(design$mse))
  )
}
