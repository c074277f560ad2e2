# A result carries its own printout, so that none of these but plot() needs Python.

print.nsum_result <- function(x, ...) {
  writeLines(attr(x, "printout"))
  invisible(x)
}

print.nsum_table <- function(x, ...) {
  NextMethod()
  for (text in c(attr(x, "verdict"), attr(x, "remarks"))) writeLines(c("", strwrap(text)))
  invisible(x)
}

summary.nsum_result <- function(object, ...) {
  printout <- attr(object, if (is.null(attr(object, "details"))) "printout" else "details")
  structure(unclass(object), class = "nsum_summary", printout = printout)
}

print.nsum_summary <- print.nsum_result

as.data.frame.nsum_result <- function(x, ...) as.data.frame(x$table, ...)

as.data.frame.nsum_estimate <- function(x, ...) as.data.frame(x$hidden, ...)

as.data.frame.nsum_simulation <- function(x, ...) as.data.frame(x[["data"]], ...)

coef.nsum_estimate <- function(object, ...) stats::setNames(object$hidden$estimate, object$hidden$group)

coef.nsum_validation <- function(object, ...) stats::setNames(object$table$estimate, object$table$group)

vcov.nsum_estimate <- function(object, ...) object$vcov

confint.nsum_estimate <- function(object,
                                  parm,
                                  level = object$level,
                                  type = c("sampling", "prediction"),
                                  ...) {
  if (!isTRUE(all.equal(level, object$level))) {
    refuse("This fit's intervals are at level ", object$level, ". Estimate again with level = ", level, ".")
  }
  columns <- switch(match.arg(type), sampling = c("ci_low", "ci_high"), prediction = c("pi_low", "pi_high"))
  limits <- as.matrix(object$hidden[columns])
  tails <- format(100 * (1 + c(-level, level)) / 2, trim = TRUE, scientific = FALSE, digits = 3L)
  dimnames(limits) <- list(object$hidden$group, paste(tails, "%"))
  if (missing(parm)) {
    return(limits)
  }
  # As an index, a factor would go by its codes.
  if (is.factor(parm)) parm <- as.character(parm)
  if (is.character(parm) && length(unknown <- setdiff(parm, rownames(limits)))) {
    refuse("'", unknown[[1L]], "' is not a hidden group. They are: ", toString(rownames(limits)), ".")
  }
  limits[parm, , drop = FALSE]
}

plot.nsum_estimate <- function(x, kind = NULL, data = NULL, ..., file = NULL) {
  if (inherits(data, "nsum_simulation")) data <- survey_arguments(data)$data
  draw("plot", x, list(kind = kind, data = data, ...), file)
}

plot.nsum_study <- function(x, measures = NULL, ..., file = NULL) {
  draw("plot_study", x, list(measures = measures, ...), file)
}

# Twice the panel's pixels shrink cleanly. A device without pixels claims 72 an inch, which is too few.
picture_size <- function() {
  pixels <- graphics::par("fin") * grDevices::dev.size("px") / grDevices::dev.size("in")
  pixels * if (grepl("pdf|ps|postscript|svg", names(grDevices::dev.cur()))) 4 else 2
}

draw <- function(task, result, arguments, file) {
  pixels <- if (is.null(file)) picture_size()
  picture <- ask(task, c(list(plain = attr(result, "plain"), file = file, pixels = pixels), arguments))
  if (is.null(file)) {
    old <- graphics::par(mar = rep(0, 4L))
    on.exit(graphics::par(old))
    graphics::plot.new()
    graphics::plot.window(c(0, ncol(picture)), c(0, nrow(picture)), xaxs = "i", yaxs = "i", asp = 1)
    graphics::rasterImage(picture, 0, 0, ncol(picture), nrow(picture))
  }
  invisible(result)
}
