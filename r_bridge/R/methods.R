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

as.data.frame.nsum_factor <- function(x, ...) {
  figures <- unclass(x)[c("estimate", "se", "ci_low", "ci_high", "members")]
  as.data.frame(c(list(factor = x$name), figures), ...)
}

as.data.frame.nsum_simulation <- function(x, ...) as.data.frame(x[["data"]], ...)

coef.nsum_estimate <- function(object, ...) stats::setNames(object$hidden$estimate, object$hidden$group)

coef.nsum_validation <- function(object, ...) stats::setNames(object$table$estimate, object$table$group)

vcov.nsum_estimate <- function(object, ...) object$vcov

nobs.nsum_estimate <- function(object, ...) object$rows - object$rows_dropped

coef.nsum_consensus <- coef.nsum_validation

# A model predicts each answer. The other methods predict the size of each known group, held out.
fitted.nsum_estimate <- function(object, ...) {
  if (is_model(object)) by_respondent(object, "fitted") else coef.nsum_validation(tested_in(object))
}

fitted.nsum_validation <- coef.nsum_validation

residuals.nsum_estimate <- function(object, type = NULL, ...) {
  if (is_model(object)) {
    return(by_respondent(object, match.arg(type, c("pearson", "quantile"))))
  }
  residuals.nsum_validation(tested_in(object), type)
}

residuals.nsum_validation <- function(object, type = c("response", "relative"), ...) {
  sizes <- object$table$size
  (sizes - coef.nsum_validation(object)) / if (match.arg(type) == "relative") sizes else 1
}

tested_in <- function(fit) list(table = table_of(fit, "validation"))

plot.nsum_estimate <- function(x, kind = NULL, data = NULL, ..., file = NULL) {
  if (inherits(data, "nsum_simulation")) data <- rows_of(data)
  draw("plot", x, list(kind = kind, data = data, ...), file)
  invisible(x)
}

plot.nsum_validation <- function(x, labels = NULL, ..., file = NULL) {
  figures <- unclass(x)[c("method", "nested", "table", "mape_basic", "mape", "reduction")]
  draw("plot_validation", NULL, c(figures, list(labels = labels_of(x, labels), ...)), file)
  invisible(x)
}

plot.nsum_study <- function(x, measures = NULL, ..., file = NULL) {
  draw("plot_study", x, list(measures = measures, ...), file)
  invisible(x)
}

# Twice the panel's pixels shrink cleanly. A device without pixels claims 72 an inch, which is too few.
picture_size <- function() {
  pixels <- graphics::par("fin") * grDevices::dev.size("px") / grDevices::dev.size("in")
  pixels * if (grepl("pdf|ps|postscript|svg", names(grDevices::dev.cur()))) 4 else 2
}

draw <- function(task, sent, arguments, file) {
  pixels <- if (is.null(file)) picture_size()
  picture <- ask(task, c(list(x = sent, file = file, pixels = pixels), arguments))
  if (is.null(file)) {
    old <- graphics::par(mar = rep(0, 4L))
    on.exit(graphics::par(old))
    graphics::plot.new()
    graphics::plot.window(c(0, ncol(picture)), c(0, nrow(picture)), xaxs = "i", yaxs = "i", asp = 1)
    graphics::rasterImage(picture, 0, 0, ncol(picture), nrow(picture))
  }
}
