# Each bridge defines `send(message, fetch)`, which calls nsum.r._answering.answer and returns its bytes.

ask <- function(task, arguments = list()) {
  if (length(arguments) && (is.null(names(arguments)) || !all(nzchar(names(arguments))))) {
    refuse("Every option needs its name, as in population = 1e6.")
  }
  given <- arguments[!vapply(arguments, is.null, NA)]
  request <- parcel(list(task = task, arguments = given, width = getOption("width")))
  reply <- unserialize(send(request[[1L]], request[[2L]]))
  for (text in reply$warnings) {
    warning(warningCondition(text, class = "nsum_warning"))
  }
  if (!is.null(reply$error)) {
    stop(errorCondition(reply$error, class = reply$class))
  }
  reply$value
}

refuse <- function(..., class = NULL) stop(errorCondition(paste0(...), class = c(class, "nsum_error")))

# A simulation brings its own sizes and options, which the caller's replace.
survey_arguments <- function(data, known, ...) {
  if (missing(data)) {
    refuse("Give the survey as `data`.")
  }
  refuse_absent_columns(substitute(data, parent.frame()), ...)
  given <- c(if (!missing(known)) list(known = known), list(...))
  if (inherits(data, "nsum_simulation")) {
    own <- c(unclass(data)[c("known", "population", "hidden")], data$design)
    given <- c(given, own[!names(own) %in% names(given)])
    data <- if (is.null(data[["data"]])) data$path else data[["data"]]
  }
  c(list(data = data), given)
}

# A misspelt `weights = answers$wieght` is NULL, which would mean no weights.
refuse_absent_columns <- function(typed_data, ...) {
  typed <- as.list(substitute(list(...)))[-1L]
  for (name in names(Filter(is.null, list(...)))) {
    code <- typed[[name]]
    if (is.call(code) && deparse1(code[[1L]]) %in% c("$", "[[") && identical(code[[2L]], typed_data)) {
      refuse("`", name, "` is ", deparse1(code), ", which does not exist. Correct the column's name.")
    }
  }
}
