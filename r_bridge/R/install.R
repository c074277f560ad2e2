nsum_install <- function(source, envname = "r-nsum", python = NULL, extras = "parquet") {
  requirement <- requirement_of(if (!missing(source)) source, extras)
  folder <- environment_path(envname)
  restore_libraries <- put_system_libraries_last()
  on.exit(restore_libraries())
  if (!file.exists(python_in(folder))) {
    run(base_python(python), c("-m", "venv", folder), "make a virtual environment")
  }
  run(python_in(folder), c("-m", "pip", "install", "--upgrade", requirement), "install nsum")
  chosen <- Sys.getenv("RETICULATE_PYTHON")
  message(
    "Installed nsum in ", folder, ".",
    if (envname != default_environment || (nzchar(chosen) && chosen != python_in(folder))) {
      paste0(" To use it, set RETICULATE_PYTHON to ", python_in(folder), ".")
    },
    if (reticulate::py_available()) " Restart R first: it has started a Python already."
  )
  invisible(python_in(folder))
}

# A bare name would let pip fetch whichever package has that name on an index.
requirement_of <- function(source, extras) {
  extras <- if (length(extras)) paste0("[", paste(extras, collapse = ","), "]")
  if (is.character(source) && length(source) == 1L && !is.na(source)) {
    url <- sub("^([[:alnum:]_.-]+@[[:alnum:].-]+):", "ssh://\\1/", source)
    if (grepl("^(git[+])?(https?|ssh|git|file)://", url)) {
      return(paste0("nsum", extras, " @ git+", sub("^git[+]", "", url)))
    }
    is_archive <- grepl("[.](whl|tar[.]gz)$", source) && file.exists(source)
    if (is_archive || file.exists(file.path(source, "pyproject.toml"))) {
      return(paste0(normalizePath(source), extras))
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
      "Could not ", purpose, " with ", python, ". Its messages above say why. Installing from source needs ",
      "Python's venv module and headers, and a C compiler.",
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
