# The fit's own intervals are in its table. Python gives those of any other level.

confint.nsum_estimate <- function(object,
                                  parm,
                                  level = object$level,
                                  type = c("sampling", "prediction"),
                                  ...) {
  type <- match.arg(type)
  limits <- as.matrix(object$hidden[paste0(if (type == "sampling") "ci" else "pi", c("_low", "_high"))])
  if (!identical(level, object$level)) {
    limits <- ask("limits", list(x = object, level = level, prediction = type == "prediction"))
  }
  percents <- format(50 * (1 + c(-level, level)), trim = TRUE, scientific = FALSE, digits = 3L)
  dimnames(limits) <- list(object$hidden$group, paste(percents, "%"))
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
