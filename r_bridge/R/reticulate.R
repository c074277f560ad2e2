# The package's bridge. Python starts with the first call that needs it.

loaded <- new.env(parent = emptyenv())
default_environment <- "r-nsum"

send <- function(message, fetch) {
  if (is.null(loaded$answer)) loaded$answer <- load_nsum()
  loaded$answer(message, fetch)
}

bridge <- function() {
  list(
    nsumr = as.character(utils::packageVersion("nsumr")),
    bridge = paste("reticulate", utils::packageVersion("reticulate"))
  )
}

load_nsum <- function() {
  restore <- set_unset_variables(c(
    RETICULATE_PYTHON_FALLBACK = likely_python(),
    # Otherwise reticulate would download a Python of its own, which has no nsum.
    RETICULATE_USE_MANAGED_VENV = "no",
    RETICULATE_MINICONDA_ENABLED = "FALSE"
  ))
  on.exit(restore())
  # Python notes its environment as it starts, and hands that to its readers' and studies' processes.
  restore_libraries <- put_system_libraries_last()
  on.exit(restore_libraries(), add = TRUE)
  # reticulate 1.28 takes any pyproject.toml in the working folder for Poetry's, and warns.
  quiet <- function(warning) if (grepl("Poetry", conditionMessage(warning))) invokeRestart("muffleWarning")
  nsum <- tryCatch(withCallingHandlers(reticulate::import("nsum"), warning = quiet), error = refuse_setup)
  check_versions(reticulate::py_to_r(reticulate::py_get_attr(nsum, "__version__")))
  tryCatch(reticulate::import("nsum.r._answering")$answer, error = refuse_setup)
}

# For where the user has chosen no Python: nsum_install()'s, or else the one beside the nsum command.
likely_python <- function() {
  command <- Sys.which("nsum")
  beside_command <- if (nzchar(command)) python_in(dirname(dirname(normalizePath(command))))
  pythons <- c(python_in(environment_path(default_environment)), beside_command)
  utils::head(pythons[file.exists(pythons)], 1L)
}

set_unset_variables <- function(values) {
  values <- values[is.na(Sys.getenv(names(values), NA))]
  if (length(values)) do.call(Sys.setenv, as.list(values))
  function() Sys.unsetenv(names(values))
}

# Debian's R puts the system's libraries first, so that a Python from pyenv would run on the system's
# libpython, and lose modules such as ssl. Unlisted, those folders are still searched, but last.
put_system_libraries_last <- function() {
  before <- Sys.getenv("LD_LIBRARY_PATH")
  folders <- strsplit(before, ":", fixed = TRUE)[[1L]]
  of_system <- grepl("^(/usr)?/lib(64)?(/[^/]+-linux-[^/]+)?/?$", folders)
  if (any(of_system)) Sys.setenv(LD_LIBRARY_PATH = paste(folders[!of_system], collapse = ":"))
  function() if (any(of_system)) Sys.setenv(LD_LIBRARY_PATH = before)
}

refuse_setup <- function(error) {
  cause <- if (reticulate::py_available()) {
    paste0("The Python in use, ", reticulate::py_config()$python, ", cannot import nsum")
  } else {
    "No usable Python was found"
  }
  refuse(
    cause, ": ", sub("\n.*", "", trimws(conditionMessage(error))), "\n",
    "Run nsum_install(\"path/to/nsum\") with a checkout or a git URL of nsum, or set RETICULATE_PYTHON to a ",
    "Python (3.11 or later) that has nsum. Then restart R.",
    class = "nsum_setup_error"
  )
}

check_versions <- function(python, own = as.character(utils::packageVersion("nsumr"))) {
  release <- function(version) strsplit(version, ".", fixed = TRUE)[[1L]][1:2]
  if (!identical(release(python), release(own))) {
    refuse(
      "nsumr ", own, " cannot work with nsum ", python, ". Install both from the same source, with ",
      "nsum_install() for the Python package, and restart R.",
      class = "nsum_setup_error"
    )
  }
}
