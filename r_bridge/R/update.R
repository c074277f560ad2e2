# A fit remembers its call as it was typed. do.call() puts values in a call, and those may be respondents'.

with_call <- function(fit, call, maker) {
  arguments <- lapply(as.list(call)[-1L], as_typed)
  is_kept <- !vapply(arguments, holds_values, NA)
  name <- if (is.function(call[[1L]])) call("::", quote(nsumr), as.name(maker)) else call[[1L]]
  structure(fit, call = as.call(c(name, arguments[is_kept])), not_in_call = names(arguments)[!is_kept])
}

# A formula's environment would be saved with all that it holds.
as_typed <- function(code) if (inherits(code, "formula")) as.call(as.list(code)) else code

holds_values <- function(code) {
  if (is.call(code)) {
    return(inherits(code, "formula") || any(vapply(as.list(code), holds_values, NA)))
  }
  !(is.name(code) || is.null(code) || (is.atomic(code) && length(code) == 1L))
}

getCall.nsum_estimate <- function(x, ...) attr(x, "call")

update.nsum_estimate <- function(object, ..., evaluate = TRUE) {
  changes <- match.call(expand.dots = FALSE)$...
  if (length(changes) && (is.null(names(changes)) || !all(nzchar(names(changes))))) {
    refuse("Every change needs its name, as in method = \"basic\".")
  }
  if (is.null(object$options[["method"]]) && !is_model(object) && is.null(attr(object, "call"))) {
    refuse("This result does not hold its call. Call the function that made it again.")
  }
  anew <- if (is_model(object)) quote(nsumr::nsum_fit_model()) else quote(nsumr::nsum_estimate())
  call <- as.list(if (is.null(attr(object, "call"))) anew else attr(object, "call"))
  untouched <- setdiff(names(Filter(is.language, call)), names(changes))
  call <- c(call, remembered(object, names(changes)))
  call[names(changes)] <- changes
  if (!evaluate) {
    return(as.call(call))
  }
  fit <- eval(as.call(call), parent.frame())
  warn_of_drift(held_values(object), held_values(fit), untouched)
  fit
}

# The call names variables, which may have changed since, as in a loop.
warn_of_drift <- function(before, after, untouched) {
  for (name in intersect(untouched, names(before))) {
    if (!isTRUE(all.equal(before[[name]], after[[name]], tolerance = 0))) {
      text <- paste0(
        "`", name, "` has changed too, since a variable in the fit's call now holds another value. ",
        "Give it to update() as well."
      )
      warning(warningCondition(text, class = "nsum_warning"))
    }
  }
}

is_model <- function(fit) !is.null(fit$options[["model"]])

held_values <- function(fit) c(list(known = stats::setNames(fit$known$size, fit$known$group)), fit$options)

# The arguments that the call lacks, from the result itself. One that was loaded has no call at all.
remembered <- function(fit, changed) {
  values <- held_values(fit)
  values["known_columns"] <- list(NULL)
  lacking <- attr(fit, "not_in_call")
  if (is.null(attr(fit, "call"))) lacking <- c("data", names(Filter(Negate(is.null), values)))
  lacking <- setdiff(lacking, changed)
  if (length(lost <- setdiff(lacking, names(values)))) {
    refuse("A result does not hold its `", lost[[1L]], "`. Give it to update() again.")
  }
  values[lacking]
}
