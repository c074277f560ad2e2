# Intervals at any level, from what a result holds. The tests hold them to those of a new estimate.

confint.nsum_estimate <- function(object,
                                  parm,
                                  level = object$level,
                                  type = c("sampling", "prediction"),
                                  ...) {
  if (!is_level(level)) refuse("`level` must lie between 0 and 1, like 0.95.")
  type <- match.arg(type)
  limits <- as.matrix(object$hidden[paste0(if (type == "sampling") "ci" else "pi", c("_low", "_high"))])
  if (!isTRUE(all.equal(level, object$level)) && any(present <- !is.na(limits[, 1L]))) {
    if (is_model(object) && (type == "prediction" || "draws-widened" %in% object$notes$code)) {
      refuse("A model's ", type, " interval at this level needs update(fit, level = ", level, ").")
    }
    other <- if (type == "sampling") sampling_limits(object, level) else prediction_limits(object, level)
    limits[present, ] <- pmin(other, object$population)[present, ]
  }
  percents <- format(100 * tails(level), trim = TRUE, scientific = FALSE, digits = 3L)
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

is_level <- function(level) is.numeric(level) && isTRUE(level > 0 & level < 1)

is_model <- function(fit) !is.null(fit$options[["model"]])

tails <- function(level) (1 + c(-level, level)) / 2

# The rules are those of `Replicates.limits` in Python.
sampling_limits <- function(fit, level) {
  estimate <- fit$hidden$estimate
  relative <- ifelse(estimate > 0, fit$hidden$se / estimate, 0)
  freedom <- fit[["degrees_of_freedom"]]
  if (!is.null(fit$options$replicate_scale) && !is_model(fit)) {
    if (is.null(freedom)) freedom <- nrow(fit$replicates) - 1L
    return(estimate * exp(outer(relative, stats::qt(tails(level), freedom))))
  }
  limits <- t(vapply(fit$replicates, stats::quantile, numeric(2L), tails(level), na.rm = TRUE))
  if (is.null(freedom) || freedom >= 100) {
    return(limits)
  }
  student <- stats::qt(tails(level)[[2L]], freedom)
  cbind(
    pmin(limits[, 1L], estimate * exp(-student * relative)),
    pmax(limits[, 2L], estimate * pmax(relative, 1) * exp(student * pmin(relative, 1)))
  )
}

# The rules are those of `prediction_limits` in Python: on the log scale, Student's t times an error that does
# not depend on the level, and a further reach below the smallest known group.
prediction_limits <- function(fit, level) {
  if (any(fit$hidden$pi_high == fit$population, na.rm = TRUE)) {
    refuse("An interval ends at the population, so this level needs update(fit, level = ", level, ").")
  }
  held_out <- fit$validation$table
  freedom <- sum(held_out$estimate > 0, na.rm = TRUE) - 1L
  stretch <- stats::qt(tails(level)[[2L]], freedom) / stats::qt(tails(fit$level)[[2L]], freedom)
  estimate <- fit$hidden$estimate
  below <- log(estimate / fit$hidden$pi_low)
  above <- log(fit$hidden$pi_high / estimate)
  assumed <- if (is.null(fit$hidden[["factor"]])) 1 else fit$hidden$factor
  distance <- log(min(held_out$size) / (estimate * assumed))
  reach <- function(distance) pmin(pmax(distance, 0), 3)
  # A result of the first release has no such reach, and its limits are even.
  if (any(abs(below - above) < 1e-9 & distance + above > 0, na.rm = TRUE)) distance <- -Inf
  margin <- above - 0.25 * reach(distance)
  further <- (stretch - 1) * margin
  lower <- further + 0.75 * (reach(distance + stretch * margin) - reach(distance + margin))
  estimate * exp(cbind(-below - lower, above + further))
}
