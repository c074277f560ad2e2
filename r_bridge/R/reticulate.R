# The package's bridge. Python starts with the first call that needs it.

loaded <- new.env(parent = emptyenv())
default_environment <- "r-nsum"
managed <- "managed"

send <- function(message, fetch) {
  if (is.null(loaded$answer)) loaded$answer <- load_nsum()
  loaded$answer(message, fetch)
}

bridge <- function() {
  list(
    nsumr = own_version(),
    bridge = paste("reticulate", utils::packageVersion("reticulate"))
  )
}

load_nsum <- function() {
  # Python notes its environment as it starts, and hands that to its readers' and studies' processes.
  restore_libraries <- put_system_libraries_last()
  on.exit(restore_libraries())
  restore <- set_unset_variables(c(RETICULATE_MINICONDA_ENABLED = "FALSE"))
  on.exit(restore(), add = TRUE)
  python <- if (!reticulate::py_available()) choose_python()
  if (identical(python, managed) || is_managed()) require_nsum()
  restore_python <- set_unset_variables(c(
    RETICULATE_PYTHON = python,
    # reticulate would report a package that it has just built from a folder as missing.
    RETICULATE_CHECK_REQUIRED_PACKAGES = if (identical(python, managed)) "false"
  ))
  on.exit(restore_python(), add = TRUE)
  nsum <- tryCatch(without_poetry(reticulate::import("nsum")), error = refuse_setup)
  check_versions(reticulate::py_to_r(reticulate::py_get_attr(nsum, "__version__")))
  tryCatch(reticulate::import("nsum.r._answering")$answer, error = refuse_setup)
}

# reticulate would take a folder's .venv whatever it holds. NULL leaves the choice to the user's own setting.
choose_python <- function() {
  if (nzchar(chosen <- Sys.getenv("RETICULATE_PYTHON"))) {
    return(chosen)
  }
  found <- found_by_reticulate()
  if (any(grepl("^use_python.* function|^RETICULATE_PYTHON_ENV|current process|INITIALIZED", found$forced))) {
    return(NULL)
  }
  wish <- tolower(Sys.getenv("RETICULATE_USE_MANAGED_VENV"))
  if (can_manage() && wish %in% c("yes", "true", "1")) {
    return(managed)
  }
  if (!nzchar(wish) && has_user_requirements()) {
    is_of_project <- any(grepl("VIRTUAL_ENV|working directory|Poetry|Pipfile", found$forced))
    return(if (is_of_project && has_nsum(found$python)) found$python else managed)
  }
  python <- Find(has_nsum, unique(c(found$python, likely_pythons())))
  if (is.null(python)) offer_install() else python
}

# Without these settings, merely looking would make an environment.
found_by_reticulate <- function() {
  before <- Sys.getenv("RETICULATE_USE_MANAGED_VENV", NA)
  Sys.unsetenv("RETICULATE_USE_MANAGED_VENV")
  fallback <- utils::head(likely_pythons(), 1L)
  restore <- set_unset_variables(c(RETICULATE_USE_MANAGED_VENV = "no", RETICULATE_PYTHON_FALLBACK = fallback))
  on.exit(restore())
  if (!is.na(before)) on.exit(Sys.setenv(RETICULATE_USE_MANAGED_VENV = before), add = TRUE)
  tryCatch(without_poetry(reticulate::py_discover_config("nsum")), error = refuse_setup)
}

# reticulate 1.28 takes any pyproject.toml in the working folder for Poetry's, and warns.
without_poetry <- function(code) {
  quiet <- function(warning) if (grepl("Poetry", conditionMessage(warning))) invokeRestart("muffleWarning")
  withCallingHandlers(code, warning = quiet)
}

# nsum_install()'s, and the one beside the nsum command.
likely_pythons <- function() {
  command <- Sys.which("nsum")
  beside_command <- if (nzchar(command)) python_in(dirname(dirname(normalizePath(command))))
  pythons <- c(python_in(environment_path(default_environment)), beside_command)
  pythons[file.exists(pythons)]
}

has_nsum <- function(python) {
  asking <- c("-c", shQuote("import nsum; print(nsum.__version__)"))
  version <- suppressWarnings(system2(python, asking, stdout = TRUE, stderr = FALSE))
  length(version) > 0L && is_same_release(version[[length(version)]])
}

# No Python has started, so the call goes on after the install, or can be repeated without a restart.
offer_install <- function() {
  needed <- paste("nsumr needs the Python package nsum", own_version())
  if (!agrees(paste0(needed, ". Install it now, in the environment ", default_environment, "?"))) {
    refuse(
      "No usable Python was found: ", needed, ". Run nsumr::nsum_install(), or set RETICULATE_PYTHON to a ",
      "Python (3.11 or later) that has it.",
      class = "nsum_setup_error"
    )
  }
  nsum_install()
}

# nsum_config() only reports.
agrees <- function(question) {
  is_reporting <- any(vapply(seq_len(sys.nframe()), function(n) identical(sys.function(n), nsum_config), NA))
  is_interactive() && !is_reporting && isTRUE(utils::askYesNo(question))
}

is_interactive <- function() interactive()

# From version 1.41, reticulate makes an environment with all that py_require() has named.
can_manage <- function() "py_require" %in% getNamespaceExports("reticulate")

is_managed <- function() reticulate::py_available() && isTRUE(reticulate::py_config()$ephemeral)

require_packages <- function(...) getExportedValue("reticulate", "py_require")(...)

has_user_requirements <- function() {
  can_manage() && !all(vapply(require_packages()$history, function(request) request$env_is_package, NA))
}

# By its source, unless the user has named one. A bare name would fetch whichever package has it on an index.
require_nsum <- function() {
  required <- require_packages()$packages
  is_clone <- dir.exists(file.path(required, "src", "nsum"))
  if (!any(is_clone | grepl("^nsum(\\[.*\\])? *@|[/\\\\]nsum([-.@[][^/\\\\]*)?$", required))) {
    source <- own_source(file.path(tools::R_user_dir("nsumr", "cache"), "python"))
    requirement <- if (dir.exists(source)) paste("nsum @", file_url(source)) else requirement_of(source, NULL)
    require_packages(requirement, python_version = ">=3.11")
  }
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
    "Run ", installing_call(), ", or set RETICULATE_PYTHON to a Python (3.11 or later) that has nsum. Then ",
    "restart R.",
    class = "nsum_setup_error"
  )
}

# A Python that is in use without a matching nsum is the user's choice, and will be so again after a restart.
installing_call <- function() {
  folder <- if (reticulate::py_available() && !is_managed()) reticulate::py_config()$virtualenv
  paste0("nsumr::nsum_install(", if (isTRUE(nzchar(folder))) paste("envname =", deparse(folder)), ")")
}

own_version <- function() as.character(utils::packageVersion("nsumr"))

is_same_release <- function(python, own = own_version()) {
  release <- function(version) strsplit(version, ".", fixed = TRUE)[[1L]][1:2]
  identical(release(python), release(own))
}

check_versions <- function(python, own = own_version()) {
  if (!is_same_release(python, own)) {
    refuse(
      "nsumr ", own, " cannot work with nsum ", python, ". Run ", installing_call(), " for the matching ",
      "Python package, and restart R.",
      class = "nsum_setup_error"
    )
  }
}
