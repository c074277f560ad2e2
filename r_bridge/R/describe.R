# R objects as plain lists of bare vectors, which Python reads from their serialized bytes.
# Neither reticulate nor rpy2 converts anything but raw vectors: both corrupt NA, missing codes and integer64.

as_bytes <- function(x) serialize(x, NULL, xdr = FALSE, version = 2L)

# The description of `x`, and a function through which Python fetches the columns that it needs, and
# calls the user's functions.
parcel <- function(x) {
  tables <- list()
  keep <- function(table) {
    tables[[length(tables) + 1L]] <<- table
    length(tables)
  }
  description <- as_bytes(describe(x, keep))
  sent <- tables
  fetch <- function(number, part) {
    if (!is.function(own <- tables[[number]])) {
      return(as_bytes(describe_vector(column_of(own, part))))
    }
    tables <<- sent # Python has read the tables that the last call returned.
    as_bytes(call_own(own, unserialize(part), sent, keep))
  }
  list(description, fetch)
}

describe <- function(x, keep) {
  if (is.null(x)) {
    NULL
  } else if (is.function(x)) {
    describe_function(x, keep(x))
  } else if (is_design(x)) {
    list(kind = "design", parts = describe(design_parts(x), keep))
  } else if (is_table(x)) {
    describe_table(x, keep(x))
  } else if (isS4(x) && inherits(x, "sparseMatrix")) {
    describe_sparse(x)
  } else if (inherits(x, "igraph")) {
    # Unlike an edge list, the matrix keeps the nodes that have no tie.
    describe_sparse(igraph::as_adjacency_matrix(x, sparse = TRUE))
  } else if (inherits(x, "igraph.vs")) {
    describe_vector(if (is.null(names(x))) as.integer(x) else names(x))
  } else if (inherits(x, "formula")) {
    describe_vector(formula_columns(x))
  } else if (inherits(x, c("list", "nsum_result"))) {
    list(kind = "list", names = utf8(names(x)), items = lapply(unname(x), describe, keep))
  } else {
    describe_vector(x, names(x))
  }
}

# For from_r() in Python: a data frame's columns of lists, such as those of notes, travel beside it.
with_lists_apart <- function(x) {
  if (inherits(x, c("list", "nsum_result"))) {
    return(lapply(x, with_lists_apart))
  }
  is_list <- if (is.data.frame(x)) vapply(x, function(own) is.list(own) && !is.data.frame(own), NA)
  if (any(is_list)) list(nsum_frame = x[!is_list], nsum_lists = lapply(x[is_list], bare)) else x
}

is_design <- function(x) inherits(x, c("survey.design", "svyrep.design"))

is_table <- function(x) is.data.frame(x) || (is.matrix(x) && is.atomic(x) && !isS4(x))

describe_table <- function(x, number) {
  row_names <- if (is.data.frame(x)) .row_names_info(x, 0L) else rownames(x)
  list(
    kind = "table",
    number = number,
    shape = dim(x),
    is_data_frame = is.data.frame(x),
    names = utf8(colnames(x)),
    last_row_name = if (is.character(row_names) && nrow(x)) utf8(row_names[[nrow(x)]])
  )
}

column_of <- function(table, position) {
  if (position == 0L) {
    rownames(table)
  } else if (is.data.frame(table)) {
    .subset2(table, position)
  } else if (inherits(table, "integer64")) {
    structure(.subset(table, seq_len(nrow(table)), position), class = "integer64")
  } else {
    table[, position]
  }
}

describe_sparse <- function(x) {
  cells <- Matrix::mat2triplet(x)
  values <- if (is.null(cells$x)) rep(1, length(cells$i)) else as.double(cells$x)
  # A symmetric matrix stores one of its triangles.
  mirrored <- inherits(x, "symmetricMatrix") & cells$i != cells$j
  list(
    kind = "sparse",
    rows = c(cells$i, cells$j[mirrored]),
    columns = c(cells$j, cells$i[mirrored]),
    values = c(values, values[mirrored]),
    shape = dim(x),
    row_names = utf8(rownames(x))
  )
}

describe_vector <- function(x, names = NULL) {
  if (isS4(x) || !typeof(x) %in% c("logical", "integer", "double", "character") || length(x) != NROW(x)) {
    return(list(kind = "other", class = utf8(class(x))))
  }
  described <- function(attribute) {
    value <- attr(x, attribute, exact = TRUE)
    if (is.atomic(value) && length(value)) describe_vector(value, names(value))
  }
  labels <- if (!is.null(names(attr(x, "labels", exact = TRUE)))) described("labels")
  c(
    list(kind = "vector", names = utf8(names)),
    list(codes = described("na_values"), range = described("na_range"), labels = labels),
    bare_values(x)
  )
}

bare_values <- function(x) {
  if (is.factor(x)) {
    return(list(type = "factor", values = bare(x), levels = utf8(levels(x))))
  }
  if (inherits(x, "integer64")) {
    return(list(type = "integer64", values = bare(x)))
  }
  if (is.numeric(x) || is.logical(x)) {
    return(list(type = typeof(x), values = bare(x)))
  }
  # A date or a duration goes as its text, and is then never taken for a count.
  text <- if (is.character(x)) bare(x) else replace(bare(format(x)), is.na(x), NA)
  levels <- unique(text)
  list(type = "character", values = match(text, levels), levels = utf8(levels))
}

bare <- function(x) {
  if (!is.null(attributes(x))) attributes(x) <- NULL
  x
}

# In the C locale enc2utf8() would mangle text that is UTF-8 already.
utf8 <- function(text) {
  if (is.null(text)) {
    return(NULL)
  }
  text <- bare(as.character(text))
  other <- Encoding(text) == "latin1" | !validUTF8(text)
  text[other] <- enc2utf8(text[other])
  text
}

formula_columns <- function(formula) {
  if (length(formula) != 2L || !all(all.names(formula) %in% c("~", "+", all.vars(formula)))) {
    refuse("The formula ", deparse1(formula), " must only name columns, as in ~weight or ~a + b.")
  }
  all.vars(formula)
}
