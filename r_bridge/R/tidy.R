# The methods that broom and ggplot2 look for. Only another `conf.level` needs Python.

tidy.nsum_estimate <- function(x,
                               table = c("hidden", "domains", "parts", "known", "validation", "parameters"),
                               conf.level = x$level, # nolint: object_name_linter.
                               ...) {
  table <- match.arg(table)
  rows <- table_of(x, table)
  if (!isTRUE(all.equal(conf.level, x$level))) {
    if (table != "hidden") refuse("For this table, estimate again with level = ", conf.level, ".")
    rows[c("ci_low", "ci_high")] <- as.data.frame(stats::confint(x, level = conf.level))
    rows[c("pi_low", "pi_high")] <- as.data.frame(stats::confint(x, level = conf.level, type = "prediction"))
    rows <- rows[!grepl("^(degree_ratio|prevalence)_(low|high)$", names(rows))]
  }
  as_tidy(if (table == "parameters") as_parameters(rows) else rows)
}

tidy.nsum_result <- function(x, ...) as_tidy(as.data.frame(x))

tidy.nsum_table <- function(x, ...) {
  rows <- as.data.frame(x)
  as_tidy(if ("difference_low" %in% names(rows)) as_contrasts(rows) else rows)
}

tidy.nsum_monitor <- function(x, ...) data.frame(unclass(x), check.names = FALSE)

# Its interval is for the true size, as an estimate's prediction interval is.
tidy.nsum_consensus <- function(x, ...) as_tidy(renamed(x$table, c(low = "pi_low", high = "pi_high")))

renamed <- function(rows, names) {
  names(rows)[match(names(names), names(rows))] <- names
  rows
}

# A row for each measure of each group.
as_contrasts <- function(rows) {
  tests <- c(difference = NA, ratio = "p_value", prevalence_ratio = "prevalence_p_value")
  measures <- lapply(intersect(names(tests), names(rows)), function(measure) {
    figures <- rows[paste0(measure, c("", "_low", "_high"))]
    names(figures) <- c("estimate", "ci_low", "ci_high")
    p_value <- if (is.na(tests[[measure]])) NA_real_ else rows[[tests[[measure]]]]
    data.frame(rows[intersect(c("domain", "group"), names(rows))], contrast = measure, figures, p_value)
  })
  do.call(rbind, measures)
}

as_parameters <- function(rows) {
  renamed(rows, c(term = "group", median = "estimate", sd = "se", low = "ci_low", high = "ci_high"))
}

table_of <- function(fit, name) {
  rows <- if (name == "validation") fit$validation$table else fit[[name]]
  if (is.null(rows)) refuse("This fit has no ", name, ".", if (name == "validation") paste("", fit$verdict))
  rows
}

as_tidy <- function(rows) {
  of_broom <- c(
    parameter = "parameter", domain = "domain", group = "term", part = "part", contrast = "contrast",
    estimate = "estimate", se = "std.error", ci_low = "conf.low", ci_high = "conf.high", pi_low = "pred.low",
    pi_high = "pred.high", p_value = "p.value"
  )
  of_broom <- of_broom[names(of_broom) %in% names(rows)]
  first <- if ("estimate" %in% names(rows)) names(of_broom)
  renamed(rows[union(first, names(rows))], of_broom)
}

glance.nsum_validation <- function(x, ...) {
  figures <- unclass(x)[c("method", "nested", "mape", "mape_basic", "reduction")]
  data.frame(figures, known_groups = nrow(x$table), verdict = or_missing(x[["verdict_code"]], NA_character_))
}

or_missing <- function(value, missing = NA_real_) if (is.null(value)) missing else value

glance.nsum_estimate <- function(x, ...) {
  data.frame(
    method = x$method,
    nobs = stats::nobs(x),
    rows_dropped = x$rows_dropped,
    population = x$population,
    known_groups = nrow(x$known),
    replicates = nrow(x$replicates),
    df = or_missing(x[["degrees_of_freedom"]]),
    r.squared = or_missing(x$calibration$r_squared),
    mape = or_missing(x$validation[["mape"]]),
    mape_basic = or_missing(x$validation$mape_basic),
    reduction = or_missing(x$validation$reduction),
    verdict = or_missing(x[["verdict_code"]], NA_character_),
    warnings = sum(x$notes$warning)
  )
}

# ggplot2 supplies its own when it draws.
.data <- NULL

autoplot.nsum_estimate <- function(object, # nolint: object_name_linter.
                                   kind = c("estimates", "domains", "validation", "calibration"),
                                   labels = NULL,
                                   ...) {
  labels <- labels_of(object, labels)
  switch(match.arg(kind),
    estimates = interval_plot(object, object$hidden, "group", "estimate", "People") + labelled_rows(labels),
    domains = domain_plot(object, labels),
    validation = validation_plot(table_of(object, "validation")) + labelled_rows(labels),
    calibration = calibration_plot(object$known, table_of(object, "calibration"))
  )
}

autoplot.nsum_validation <- function(object, labels = NULL, ...) { # nolint: object_name_linter.
  validation_plot(object$table) + labelled_rows(labels_of(object, labels))
}

labels_of <- function(result, given) {
  given <- unlist(given)
  if (length(given) && (!is.character(given) || is.null(names(given)))) {
    refuse("`labels` must give a text by group, as in labels = c(fsw = \"Female sex workers\").")
  }
  groups <- c(result[["known"]]$group, result[["hidden"]]$group)
  if (inherits(result, "nsum_estimate") && length(unknown <- setdiff(names(given), groups))) {
    refuse("`labels` names '", unknown[[1L]], "', which is not a group. They are: ", toString(groups), ".")
  }
  labels <- c(given, attr(result, "labels"))
  labels[!duplicated(names(labels))]
}

labeller_of <- function(labels) function(groups) ifelse(groups %in% names(labels), labels[groups], groups)

labelled_rows <- function(labels) ggplot2::scale_y_discrete(labels = labeller_of(labels))

interval_plot <- function(fit, rows, by, figure, unit) {
  rows$place <- factor(rows[[by]], rev(unique(rows[[by]])))
  kinds <- c("prediction", if (is_model(fit)) "credible" else "sampling")
  kinds <- paste0(100 * fit$level, "% ", kinds, " interval")
  limits <- rbind(
    data.frame(rows, interval = rep(kinds[[1L]], nrow(rows)), low = rows$pi_low, high = rows$pi_high),
    data.frame(rows, interval = rep(kinds[[2L]], nrow(rows)), low = rows$ci_low, high = rows$ci_high)
  )
  # Without a report, 0 to 0 would read as certainty.
  limits <- limits[which(limits$high > 0), ]
  ggplot2::ggplot(rows, ggplot2::aes(y = .data$place)) +
    ggplot2::geom_linerange(
      ggplot2::aes(xmin = .data$low, xmax = .data$high, colour = .data$interval), limits,
      position = ggplot2::position_dodge(0.3)
    ) +
    ggplot2::geom_point(ggplot2::aes(x = .data[[figure]]), na.rm = TRUE) +
    ggplot2::expand_limits(x = 0) +
    ggplot2::scale_x_continuous(labels = in_full) +
    ggplot2::labs(
      x = unit, y = NULL, colour = NULL,
      caption = if (nrow(limits)) "No interval covers transmission error."
    )
}

domain_plot <- function(fit, labels) {
  rows <- table_of(fit, "domains")
  if (all(is.na(rows$estimate))) refuse("The domains have no sizes. Estimate again with `domain_sizes`.")
  if (any(rows$borrowed)) {
    marked <- rows$borrowed
    rows$domain[marked] <- paste(rows$domain, ifelse(rows$sampled, "(few answers)", "(unsampled)"))[marked]
  }
  interval_plot(fit, rows, "domain", "estimate", "People") +
    ggplot2::facet_wrap("group", scales = "free_x", labeller = ggplot2::as_labeller(labeller_of(labels)))
}

validation_plot <- function(held_out) {
  errors <- data.frame(
    group = factor(held_out$group, held_out$group[order(held_out$size)]),
    estimator = rep(c("Basic", "This method"), each = nrow(held_out)),
    ratio = c(held_out$basic, held_out$estimate) / held_out$size
  )
  ggplot2::ggplot(errors, ggplot2::aes(.data$ratio, .data$group, colour = .data$estimator)) +
    ggplot2::geom_vline(xintercept = 1) +
    ggplot2::geom_point(na.rm = TRUE) +
    ggplot2::labs(x = "Held-out estimate / known size", y = NULL, colour = NULL)
}

calibration_plot <- function(known, line) {
  ggplot2::ggplot(known[known$basic > 0, ], ggplot2::aes(.data$slope, .data$size / .data$basic)) +
    ggplot2::geom_abline(intercept = line$intercept, slope = line$slope) +
    ggplot2::geom_point(na.rm = TRUE) +
    ggplot2::labs(x = "Slope on the degree", y = "Known size / basic estimate")
}

in_full <- function(numbers) format(numbers, big.mark = ",", scientific = FALSE, trim = TRUE)
