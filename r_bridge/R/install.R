nsum_install <- function(source = NULL, envname = "r-nsum", python = NULL, extras = NULL) {
  restore_libraries <- put_system_libraries_last()
  on.exit(restore_libraries())
  if (nargs() == 1L && length(extras) && !is.null(loaded$answer)) {
    return(invisible(add_extras(extras)))
  }
  if (is.null(source)) {
    scratch <- tempfile("nsum")
    on.exit(unlink(scratch, recursive = TRUE), add = TRUE)
    source <- own_source(scratch)
  }
  requirement <- requirement_of(source, extras)
  folder <- environment_path(envname)
  if (!file.exists(python_in(folder))) {
    run(base_python(python), c("-m", "venv", folder), "make a virtual environment")
  }
  message("Installing nsum in ", folder, ". This takes a few minutes.")
  pip_install(python_in(folder), c("--upgrade", requirement), "install nsum")
  message("Installed nsum.", next_steps(python_in(folder), envname == default_environment))
  invisible(python_in(folder))
}

next_steps <- function(python, is_default) {
  chosen <- Sys.getenv("RETICULATE_PYTHON")
  is_found <- if (nzchar(chosen)) is_same_python(chosen, python) else is_default
  c(
    if (reticulate::py_available()) " Restart R, since it has started a Python already.",
    if (!is_found) paste0(" To use it, begin with Sys.setenv(RETICULATE_PYTHON = ", deparse(python), ").")
  )
}

# The program itself is a link, which leads out of its environment.
is_same_python <- function(one, other) {
  identical(normalizePath(dirname(one), mustWork = FALSE), normalizePath(dirname(other), mustWork = FALSE))
}

# They go to the Python that lacks them. nsum stays as it is, since it may have come from a wheel.
add_extras <- function(extras) {
  python <- reticulate::py_config()$python
  packages <- unlist(ask("requirements", list(extras = extras)))
  if (length(packages) && is_managed()) {
    require_packages(packages)
    message("Added ", toString(packages), " to reticulate's environment, for this session.")
  } else if (length(packages)) {
    pip_install(python, packages, "install the extras")
    message("Installed ", toString(extras), " for ", python, ". Restart R to use it.")
  }
  python
}

pip_install <- function(python, arguments, purpose) {
  # An environment that uv made has no pip.
  if (system2(python, c("-m", "pip", "--version"), stdout = FALSE, stderr = FALSE) != 0L) {
    run(python, c("-m", "ensurepip"), "set up pip")
  }
  run(python, c("-m", "pip", "install", arguments), purpose)
}

# inst/python links to the Python package's sources, and R follows links as it builds and installs. They are
# copied to `copy`, since the build writes beside them and R's library may be read-only.
own_source <- function(copy, folder = system.file("python", package = "nsumr"),
                       description = utils::packageDescription("nsumr")) {
  if (!dir.exists(file.path(folder, "src", "nsum"))) {
    return(own_commit(description))
  }
  stamp <- file.path(copy, "built")
  # uv builds again when the files' times change.
  if (!file.exists(stamp) || !identical(readLines(stamp), description$Built)) {
    unlink(copy, recursive = TRUE)
    dir.create(copy, recursive = TRUE)
    file.copy(list.files(folder, full.names = TRUE), copy, recursive = TRUE, copy.mode = FALSE)
    writeLines(as.character(description$Built), stamp)
  }
  copy
}

# Where git makes no links, as on Windows, the commit that remotes installed stands in.
own_commit <- function(description) {
  if (is.null(url <- description[["RemoteUrl"]]) || !grepl("git", description[["RemoteType"]])) {
    refuse(
      "This copy of nsumr was built without the Python package's source. Give a clone of nsum, its git URL ",
      "or a wheel, as in nsumr::nsum_install(\"path/to/nsum\").",
      class = "nsum_setup_error"
    )
  }
  paste(c(if (dir.exists(url)) file_url(url) else as_url(url), description[["RemoteSha"]]), collapse = "@")
}

file_url <- function(folder) paste0("file://", sub("^/?", "/", utils::URLencode(normalizePath(folder, "/"))))

as_url <- function(source) sub("^([[:alnum:]_.-]+@[[:alnum:].-]+):", "ssh://\\1/", source)

in_brackets <- function(extras) if (length(extras)) paste0("[", paste(extras, collapse = ","), "]")

# A bare name would let pip fetch whichever package has that name on an index.
requirement_of <- function(source, extras) {
  if (is.character(source) && length(source) == 1L && !is.na(source)) {
    url <- sub("^git[+]", "", as_url(source))
    if (grepl("^(https?|ssh|git|file)://", url)) {
      # Python 3.11's pip refuses a git URL without a host. Git for Windows would take one for a server.
      url <- sub("^file:///(?![A-Za-z]:)", "file://localhost/", url, perl = TRUE)
      return(paste0("nsum", in_brackets(extras), " @ git+", url))
    }
    is_archive <- grepl("[.](whl|tar[.]gz)$", source) && file.exists(source)
    if (is_archive || file.exists(file.path(source, "pyproject.toml"))) {
      return(paste0(normalizePath(source), in_brackets(extras)))
    }
  }
  refuse(
    "`source` must be a checkout of nsum (the folder with pyproject.toml), its git URL, or a wheel. ",
    "nsum is never installed by name from a package index."
  )
}

base_python <- function(python) {
  usual <- c("python3", "python", paste0("python3.", 14:11))
  candidates <- if (is.null(python)) usual else path.expand(python)
  test <- shQuote("import sys; sys.exit(sys.version_info < (3, 11))")
  for (found in Filter(nzchar, Sys.which(candidates))) {
    if (system2(found, c("-c", test), stdout = FALSE, stderr = FALSE) == 0L) {
      return(found)
    }
  }
  refuse(
    "Found no Python 3.11 or later as ", toString(candidates), ". Install one, for example with ",
    "reticulate::install_python(), and give its path as `python`.",
    class = "nsum_setup_error"
  )
}

run <- function(python, arguments, purpose) {
  if (system2(python, shQuote(arguments)) != 0L) {
    refuse(
      "Could not ", purpose, " with ", python, ". Its messages above say why, and ?nsum_install lists what ",
      "is needed.",
      class = "nsum_setup_error"
    )
  }
}

environment_path <- function(envname) {
  path.expand(if (grepl("[/\\\\]", envname)) envname else file.path(reticulate::virtualenv_root(), envname))
}

python_in <- function(folder) {
  file.path(folder, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
}
