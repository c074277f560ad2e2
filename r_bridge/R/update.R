# A fit remembers its call as it was typed. do.call() puts values in a call, and those may be respondents'.

with_call <- function(fit, call, maker) {
  arguments <- lapply(as.list(call)[-1L], as_typed)
  is_kept <- !vapply(arguments, function(code) holds_values(code) || is_fleeting(code), NA)
  is_kept <- is_kept & !(names(arguments) %in% by_row & vapply(arguments, spells_rows, NA))
  call <- as.call(c(callable(call[[1L]], maker), arguments[is_kept]))
  fit <- structure(fit, call = call, not_in_call = names(arguments)[!is_kept])
  computed <- names(Filter(function(code) is.language(code) && !is_formula(code), arguments))
  values <- mget(intersect(computed, ls(parent.frame())), parent.frame())
  if (is.function(values[["method"]])) attr(values$method, "nsum_name") <- fit$method
  hold(fit, values, parent.frame(2L))
}

# lapply() calls it FUN.
callable <- function(name, maker) {
  if (identical(name, as.name(maker))) name else call("::", quote(nsumr), as.name(maker))
}

by_row <- c(
  "data", "members", "weights", "strata", "clusters", "fpc", "degrees", "by", "replicate_weights",
  "member_options", "member_weights", "member_strata", "member_clusters"
)

# Rows may be typed into the call, as dput(), tribble() and read.csv(text = ) have them.
spells_rows <- function(code) {
  constants <- constants_in(code)
  length(constants) > 10L || any(grepl("\n", constants, fixed = TRUE, useBytes = TRUE))
}

constants_in <- function(code) {
  if (is.call(code)) unlist(lapply(as.list(code), constants_in)) else if (is.atomic(code)) code[1L]
}

# What a pipe or an apply function calls its input. Later the name stands for something else.
is_fleeting <- function(code) {
  is_element <- is.call(code) && grepl("^(X|dots)\\[\\[(i|[0-9]+L)\\]\\]", deparse(code, nlines = 1L))
  is_element || (!is_formula(code) && any(grepl("^[.]([xyl]|[.][0-9]+|held)?$", all.vars(code))))
}

is_formula <- function(code) is.call(code) && identical(code[[1L]], quote(`~`))

# A result gets saved and passed on, so the session holds the values of its arguments, and not the result.
recent <- list2env(list(entries = list(), twins = 0L), parent = emptyenv())
most_held <- c(fits = 1000, bytes = 250e6)

hold <- function(fit, values, caller) {
  # Data that differ only in a column that was not used give the same result.
  if (!is.null(twin <- entry_of(fit)) && !identical(twin$values, values)) {
    attr(fit, "twin") <- recent$twins <- recent$twins + 1L
  }
  entry <- list(key = key_of(fit), values = values)
  entry <- c(entry, bytes = as.numeric(utils::object.size(entry)), home = home_of(caller))
  if (entry$bytes <= most_held[["bytes"]]) {
    others <- Filter(function(other) !identical(other$key, entry$key), recent$entries)
    entries <- utils::head(c(list(entry), others), most_held[["fits"]])
    recent$entries <- entries[cumsum(vapply(entries, `[[`, 0, "bytes")) <= most_held[["bytes"]]]
  }
  fit
}

key_of <- function(fit) attributes(fit)[c("plain", "call", "twin")]

entry_of <- function(fit) {
  key <- key_of(fit)
  Find(function(entry) identical(entry$key, key), recent$entries)
}

# The frame's address, for as long as it exists. The frame itself would keep all its variables alive.
home_of <- function(frame) {
  home <- list2env(list(address = format.default(frame)), parent = emptyenv())
  if (!identical(frame, globalenv())) reg.finalizer(frame, forgetting(home))
  home
}

forgetting <- function(home) {
  force(home)
  function(frame) home$address <- NULL
}

is_within <- function(frame, home) {
  while (!identical(frame, emptyenv()) && !isNamespace(frame)) {
    if (identical(format.default(frame), home$address)) {
      return(TRUE)
    }
    frame <- parent.env(frame)
  }
  FALSE
}

# Where the fit was made, its variables are read again, as for R's own models.
held_for <- function(fit, caller) {
  entry <- entry_of(fit)
  is_home <- !is.null(entry) && is_within(caller, entry$home)
  is_live <- function(name) is_home && !is.null(code <- attr(fit, "call")[[name]]) && is_defined(code, caller)
  entry$values[!vapply(names(entry$values), is_live, NA)]
}

is_defined <- function(code, frame) !is.name(code) || exists(as.character(code), frame)

# A formula's environment would be saved with all that it holds, and braces with their whole script.
as_typed <- function(code) {
  if (inherits(code, "formula")) code <- as.call(as.list(code))
  if (is.call(code) && !holds_values(code)) utils::removeSource(code) else code
}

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
  call <- call_of(object)
  caller <- parent.frame()
  held <- held_for(object, caller)
  # Another session may lack the call's variables. Earlier releases kept the fleeting ones too.
  is_gone <- function(code) is_fleeting(code) || (evaluate && !is_defined(code, caller))
  gone <- names(Filter(is_gone, call[-1L]))
  call[gone] <- NULL
  untouched <- setdiff(names(Filter(is.language, call)), names(changes))
  call <- c(call, remembered(object, gone, c(names(changes), if (evaluate) names(held))))
  if (evaluate) call[names(held)] <- lapply(sprintf(".held$%s", names(held)), str2lang)
  call[names(changes)] <- changes
  if (!evaluate) {
    return(as.call(call))
  }
  fit <- eval(as.call(call), if (length(held)) list2env(list(.held = held), parent = caller) else caller)
  warn_of_drift(values_of(object), values_of(fit), setdiff(untouched, names(held)))
  fit
}

call_of <- function(fit) {
  call <- as.list(attr(fit, "call"))
  maker <- if (is_model(fit)) "nsum_fit_model" else "nsum_estimate"
  if (!is_model(fit) && is.null(fit$options[["method"]])) {
    if (!length(call)) refuse("This result does not hold its call. Call the function that made it again.")
    maker <- "nsum_generalized"
  }
  c(callable(if (length(call)) call[[1L]], maker), call[-1L])
}

# The call names variables, which may have changed since, as in a loop.
warn_of_drift <- function(before, after, untouched) {
  for (name in Reduce(intersect, list(untouched, names(before), names(after)))) {
    if (!is_same(before[[name]], after[[name]])) {
      caution(
        "`", name, "` has changed too, since its code in the fit's call now gives another value. ",
        "Give it to update() as well."
      )
    }
  }
}

is_same <- function(one, other) identical(one, other) || isTRUE(all.equal(one, other, tolerance = 0))

values_of <- function(fit) c(recorded_in(fit), entry_of(fit)$values)

is_model <- function(fit) !is.null(fit$options[["model"]])

recorded_in <- function(fit) c(list(known = stats::setNames(fit$known$size, fit$known$group)), fit$options)

# The arguments that the call lacks, from the result itself. One that was loaded has no call at all.
remembered <- function(fit, gone, changed) {
  values <- recorded_in(fit)
  values["known_columns"] <- list(NULL)
  lacking <- c(attr(fit, "not_in_call"), gone)
  if (is.null(attr(fit, "call"))) lacking <- c("data", names(Filter(Negate(is.null), values)))
  lacking <- setdiff(lacking, changed)
  if (length(lost <- setdiff(lacking, names(values)))) {
    refuse("A result does not hold its `", lost[[1L]], "`. Give it to update() again.")
  }
  values[lacking]
}
