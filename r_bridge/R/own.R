# A user's function as a method or a simulator. It stays in R, and Python calls it through `parcel`.

# A function is named after the variable that it was given as, also within list() or c().
with_name <- function(value, code) {
  if (is.function(value) && is.name(code)) {
    attr(value, "nsum_name") <- as.character(code)
  } else if (is.list(value) && is.call(code) && deparse1(code[[1L]]) %in% c("list", "c")) {
    if (length(value) == length(code) - 1L) value[] <- Map(with_name, value, as.list(code)[-1L])
  }
  value
}

# In list(mine = f, "basic"), what has no label is its own label.
with_labels <- function(methods) {
  if (is.null(names(methods))) {
    return(methods)
  }
  bare_ones <- !nzchar(names(methods))
  label <- function(method) if (is.function(method)) name_of(method) else toString(method)
  names(methods)[bare_ones] <- vapply(methods[bare_ones], label, "")
  methods
}

name_of <- function(own) c(attr(own, "nsum_name"), "anonymous")[[1L]]

describe_function <- function(own, number) {
  list(kind = "function", number = number, name = utf8(name_of(own)), parameters = utf8(names(formals(own))))
}

# A simulator gets its settings as they were given, so all but single values travel inside functions.
with_boxed_settings <- function(arguments) {
  if (!is.function(simulator <- arguments[["simulator"]])) {
    return(arguments)
  }
  box <- function(value, name) {
    is_bare <- is.atomic(value) && is.null(attributes(value))
    is_single <- is.null(value) || (is_bare && length(value) == 1L && !is.na(value))
    may_be_of_analysis <- !name %in% names(formals(simulator)) && (is.vector(value) || is.null(value))
    if (is_single || may_be_of_analysis) {
      return(value)
    }
    label <- if (is.atomic(value) && length(value) <= 10L) toString(value) else class(value)[[1L]]
    structure(function() value, nsum_name = label)
  }
  box_each <- function(values, name) if (is.list(values)) lapply(values, box, name) else values
  for (part in Filter(function(part) !is.null(names(arguments[[part]])), c("settings", "grid"))) {
    own <- as.list(arguments[[part]])
    arguments[[part]] <- Map(if (part == "grid") box_each else box, own, names(own))
  }
  arguments
}

# Conditions go back as data, since R must not jump out across Python's frames.
call_own <- function(own, arguments, held, keep) {
  unbox <- function(value) if (inherits(value, "nsum_boxed")) held[[unclass(value)]]() else value
  warnings <- character()
  note <- function(warning) {
    warnings <<- c(warnings, conditionMessage(warning))
    tryInvokeRestart("muffleWarning")
  }
  run <- function() describe(as_returned(do.call(own, lapply(arguments, unbox), quote = TRUE)), keep)
  reply <- tryCatch(
    list(value = withCallingHandlers(run(), warning = note)),
    error = function(error) list(error = utf8(conditionMessage(error))),
    interrupt = function(interrupt) list(interrupted = TRUE)
  )
  c(reply, list(warnings = utf8(unique(warnings))))
}

as_returned <- function(value) {
  if (inherits(value, "nsum_simulation")) {
    truth <- stats::setNames(value$truth$size, value$truth$group)
    c(unclass(value)[c("data", "known", "population")], list(truth = truth), value$design)
  } else if (length(value) == 1L && (is.numeric(value) || identical(bare(value), NA))) {
    as.double(value) # A product of matrices has dimensions.
  } else {
    value
  }
}
