test_that("nsum_config reports the Python that is in use", {
  config <- nsum_config()
  expect_true(config$available)
  expect_identical(normalizePath(config$python), normalizePath(reticulate::py_config()$python))
  expect_identical(config$nsum, config$nsumr)
  expect_output(print(config), "reticulate")
  expect_error(check_versions("0.2.0", "0.1.0"), "cannot work with", class = "nsum_setup_error")
})

test_that("nsum is installed from a checkout or a git URL, never by name", {
  for (source in list("nsum", "nsum==0.1.0", "--pre", "absent.whl", tempdir(), NA)) {
    expect_refusal(nsum_install(source), "never installed by name")
  }
  expect_identical(requirement_of("file:///n", NULL), "nsum @ git+file://localhost/n")
  expect_identical(requirement_of("https://git.test/n.git@v1", NULL), "nsum @ git+https://git.test/n.git@v1")
  expect_identical(requirement_of("git@git.test:n.git", "dask"), "nsum[dask] @ git+ssh://git@git.test/n.git")
})

test_that("nsum_install runs the environment's pip, and reports a failure", {
  skip_on_os("windows")
  checkout <- withr::local_tempdir("a checkout's folder")
  folder <- withr::local_tempdir()
  python <- file.path(folder, "bin", "python")
  dir.create(dirname(python))
  file.create(file.path(checkout, "pyproject.toml"))
  writeLines(c("#!/bin/sh", "printf '%s\\n' \"$@\" > \"$0.log\""), python)
  Sys.chmod(python, "755")
  said <- function(...) toString(capture_messages(nsum_install(...)))
  expect_match(said(checkout, folder), "Sys.setenv[(]RETICULATE_PYTHON")
  expect_identical(
    readLines(paste0(python, ".log")),
    c("-m", "pip", "install", "--upgrade", normalizePath(checkout))
  )
  listing <- "cd \"${5:-.}\"; ls *.toml */meson.build src/*/*.pyi > \"$0.log\" 2>&1; :"
  writeLines(c("#!/bin/sh", listing), python)
  expect_match(said(envname = folder), "Installed")
  sources <- c("_core/meson.build", "pyproject.toml", "r_bridge/meson.build", "src/nsum/__init__.pyi")
  expect_setequal(readLines(paste0(python, ".log")), sources)
  writeLines(c("#!/bin/sh", "echo \"$LD_LIBRARY_PATH\" > \"$0.log\""), python)
  withr::with_envvar(
    c(LD_LIBRARY_PATH = "/usr/lib/R/lib:/usr/lib/x86_64-linux-gnu:/opt/my python/lib"),
    expect_match(said(checkout, folder), "Installed")
  )
  expect_identical(readLines(paste0(python, ".log")), "/usr/lib/R/lib:/opt/my python/lib")
  writeLines(c("#!/bin/sh", "test \"$3\" = --version"), python)
  expect_refusal(said(checkout, folder), "Could not install nsum")
  writeLines(c("#!/bin/sh", "exit 1"), python)
  expect_refusal(nsum_install(checkout, file.path(folder, "new"), python = python), "no Python 3.11")
})

test_that("without its own copy of the source, nsumr installs the commit that it came from", {
  remote <- list(RemoteType = "xgit", RemoteUrl = "git@git.test:n.git", RemoteSha = "abc")
  source <- own_source("", "", remote)
  expect_identical(requirement_of(source, NULL), "nsum @ git+ssh://git@git.test/n.git@abc")
  expect_refusal(own_source("", "", list()), "built without the Python package's source")
})

test_that("a Python without nsum is passed over, py_require counts, and the first call offers to install", {
  skip_on_os("windows")
  own <- nsum_config()$python
  withr::local_dir(withr::local_tempdir())
  for (name in c(".venv", "environments/r-nsum")) system2(own, c("-m", "venv", "--without-pip", name))
  libraries <- "/opt/own/lib:/usr/lib/x86_64-linux-gnu"
  steps <- bquote({
    own <- asNamespace("nsumr")
    say <- function(name, value) cat(name, ": ", toString(value), "\n", sep = "")
    choice <- function() tryCatch(own$choose_python(), nsum_setup_error = conditionMessage)
    install <- function(folder, version = own$own_version()) {
      packages <- Sys.glob(file.path(folder, "lib", "python*", "site-packages"))
      writeLines(sprintf("__version__ = '%s'", version), file.path(packages, "nsum.py"))
    }
    install("environments/r-nsum", "0.0.1")
    say("Outdated", choice())
    install("environments/r-nsum")
    say("Installed", choice())
    if (own$can_manage()) {
      reticulate::py_require("polars")
      say("Required", choice())
      own$require_nsum()
      own$require_nsum()
      say("Requirements", reticulate::py_require()$packages)
      install(".venv")
      say("Project", choice())
      install(".venv", "0.0.1")
      Sys.setenv(RETICULATE_USE_MANAGED_VENV = "no")
    }
    unlink("environments", recursive = TRUE)
    assignInNamespace("is_interactive", function() TRUE, "nsumr")
    assignInNamespace("nsum_install", function() .(own), "nsumr")
    options(askYesNo = function(msg, ...) is.null(say("Offer", msg)))
    Sys.setenv(LD_LIBRARY_PATH = .(libraries))
    say("Degrees", nsum_degrees(data.frame(a = 1:2), c(a = 100), population = 1000))
    say("Libraries of Python", reticulate::import("os")$getenv("LD_LIBRARY_PATH"))
    say("Libraries of R", Sys.getenv("LD_LIBRARY_PATH"))
  })
  output <- in_new_r(deparse(steps), c(
    RETICULATE_PYTHON = NA, VIRTUAL_ENV = NA, PYTHONPATH = NA, PATH = "/usr/bin:/bin",
    WORKON_HOME = file.path(getwd(), "environments"), R_USER_CACHE_DIR = getwd(), PYTHONDONTWRITEBYTECODE = 1
  ))
  expect_said <- function(pattern) expect_match(output, pattern, all = FALSE)
  expect_said("^Outdated: .*Run nsumr::nsum_install[(][)]")
  expect_said("^Installed: .*/r-nsum/bin/python$")
  if (can_manage()) {
    expect_said("^Required: managed$")
    expect_said("^Requirements: numpy, polars, nsum @ file://[^,]*$")
    expect_said("^Project: .*[.]venv/bin/python$")
  }
  expect_said("^Offer: .*Install it now")
  expect_said("^Degrees: 10, 20$")
  # The processes that Python starts do not get R's order of libraries, and R keeps it.
  expect_said("^Libraries of Python: .*/opt/own/lib$")
  expect_said(paste0("^Libraries of R: ", libraries, "$"))
})

test_that("the remedy for a missing extra is R code, which installs only what the extra needs", {
  skip_on_os("windows")
  nsum_config()
  reticulate::py_run_string("import sys; own = sys.modules.get('arviz'); sys.modules['arviz'] = None")
  withr::defer(reticulate::py_run_string("del sys.modules['arviz']\nif own: sys.modules['arviz'] = own"))
  small <- nsum_simulate("binomial", respondents = 60, groups = 5, hidden = 1, seed = 0)
  said <- tryCatch(quietly(nsum_fit_model(small)), nsum_error = conditionMessage)
  real <- pip_install
  withr::defer(utils::assignInNamespace("pip_install", real, "nsumr"))
  utils::assignInNamespace("pip_install", function(python, arguments, ...) cat(python, arguments), "nsumr")
  expect_message(ran <- capture_output(eval(str2lang(sub(".*Run: ", "", said)))), "Restart R")
  expect_match(ran, "python[^ ]* arviz[^ ]+ .*nutpie")
  expect_no_match(ran, " nsum|dask")
  expect_refusal(nsum_install(extras = "baies"), "'bayes'")
})

test_that("the citation has a year and the paper", {
  expect_match(toString(format(utils::citation("nsumr"), "text")), "[(]20[0-9]{2}[)].*Laga.*2025")
})
