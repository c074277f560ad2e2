# Each bridge defines `send(message, fetch)`, which calls nsum.r._answering.answer and returns its bytes.

ask <- function(task, arguments = list()) {
  if (length(arguments) && (is.null(names(arguments)) || !all(nzchar(names(arguments))))) {
    refuse("Every option needs its name, as in population = 1e6.")
  }
  arguments <- with_drawn_seed(with_simulation(arguments))
  arguments <- lapply(Filter(Negate(means_default), arguments), as_saved)
  request <- parcel(list(task = task, arguments = arguments, width = getOption("width")))
  reply <- unserialize(send(request[[1L]], request[[2L]]))
  for (text in reply$warnings) caution(text)
  if (!is.null(reply$error)) {
    stop(errorCondition(reply$error, notes = reply$notes, class = reply$class))
  }
  reply$value
}

refuse <- function(..., class = NULL) stop(errorCondition(paste0(...), class = c(class, "nsum_error")))

caution <- function(...) warning(warningCondition(paste0(...), class = "nsum_warning"))

# What the calling function was given, by name. Its own defaults only show Python's, and are not sent.
given <- function() {
  frame <- parent.frame()
  caller <- parent.frame(2L)
  own <- setdiff(names(formals(sys.function(sys.parent()))), "...")
  supplied <- Filter(function(name) !do.call(base::missing, list(as.name(name)), envir = frame), own)
  arguments <- mget(supplied, frame)
  for (name in names(Filter(is.null, arguments))) {
    code <- do.call(substitute, list(as.name(name), frame))
    refuse_absent_column(name, code, substitute(data, frame), caller)
  }
  for (name in intersect(c("method", "methods", "simulator"), names(Filter(Negate(is.null), arguments)))) {
    code <- do.call(substitute, list(as.name(name), frame))
    arguments[[name]] <- with_labels(with_name(arguments[[name]], code))
  }
  c(arguments, if (exists("...", frame, inherits = FALSE)) eval(quote(list(...)), frame))
}

# A misspelt `weights = answers$wieght` is NULL, which would mean no weights.
refuse_absent_column <- function(name, code, typed_data, caller) {
  if (picks_element(code) && (identical(code[[2L]], typed_data) || names_data_frame(code[[2L]], caller))) {
    refuse("`", name, "` is ", deparse1(code), ", which does not exist. Correct the column's name.")
  }
}

picks_element <- function(code) is.call(code) && deparse1(code[[1L]]) %in% c("$", "[[")

# Code that calls a function is not run a second time.
names_data_frame <- function(code, caller) {
  all(all.names(code) %in% c("$", "[[", all.vars(code))) &&
    is.data.frame(tryCatch(eval(code, caller), error = function(error) NULL))
}

# As in the survey package, ~1 and ~0 name no column.
means_default <- function(value) is.null(value) || (inherits(value, "formula") && !length(all.vars(value)))

with_drawn_seed <- function(arguments) {
  if ("seed" %in% names(arguments) && is.null(arguments[["seed"]])) {
    arguments$seed <- sample.int(.Machine$integer.max, 1L)
  }
  arguments
}

# A simulation brings its own sizes and options, which the caller's replace.
with_simulation <- function(arguments) {
  if (!inherits(simulation <- arguments[["data"]], "nsum_simulation")) {
    return(arguments)
  }
  arguments$data <- rows_of(simulation)
  own <- c(unclass(simulation)[c("known", "population", "hidden")], simulation$design)
  c(arguments, own[!names(own) %in% names(arguments)])
}

rows_of <- function(simulation) if (is.null(simulation[["data"]])) simulation$path else simulation[["data"]]

# The groups of dplyr and srvyr are domains, unless the caller gives `by`.
with_groups <- function(arguments) {
  if (!"by" %in% names(arguments)) arguments$by <- grouping_of(arguments[["data"]])
  arguments
}

# Known sizes are those of the whole population, so a part of the rows cannot be set against them.
without_groups <- function(arguments) {
  if (length(groups <- unique(unlist(lapply(arguments, grouping_of))))) {
    caution(
      "The data are grouped by ", toString(groups), ", but this result is for the whole survey. For figures ",
      "by group, use nsum_estimate(). To go on without this warning, use dplyr::ungroup() on the data."
    )
  }
  arguments
}

grouping_of <- function(data) {
  rows <- if (is_design(data)) data$variables else data
  if (inherits(rows, "grouped_df")) setdiff(names(attr(rows, "groups")), ".rows")
}

# With a graph of igraph, `groups` may name its vertex attributes.
with_vertex_groups <- function(settings) {
  graph <- if (is.list(settings)) settings[["network"]]
  if (!inherits(graph, "igraph")) {
    return(settings)
  }
  groups <- settings[["groups"]]
  if (inherits(groups, "formula")) groups <- formula_columns(groups)
  if (!is.character(groups) || !is.null(names(groups)) || length(groups) == igraph::vcount(graph)) {
    return(settings)
  }
  marks <- igraph::vertex_attr(graph)
  if (length(unknown <- setdiff(groups, names(marks)))) {
    refuse("The graph has no vertex attribute '", unknown[[1L]], "'. It has: ", toString(names(marks)), ".")
  }
  is_label <- length(groups) == 1L && !all(marks[[groups]] %in% c(0, 1, NA))
  settings$groups <- if (is_label) marks[[groups]] else list2DF(marks[groups])
  settings
}

# One of a grid's networks. Each graph has its own values of the attributes that `groups` names.
with_own_groups <- function(network, groups) {
  if (inherits(network, "igraph") && !is.null(groups)) network <- list(network = network, groups = groups)
  if (identical(class(network), "list")) with_vertex_groups(network) else network
}

# A result goes back to Python as the JSON that it carries.
as_saved <- function(value) {
  if (inherits(value, "nsum_result") && !is.null(attr(value, "plain"))) {
    list(nsum_result = attr(value, "plain"), replicates = value[["replicates"]])
  } else if (identical(class(value), "list")) {
    lapply(value, as_saved)
  } else {
    value
  }
}
