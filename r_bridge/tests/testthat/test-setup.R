test_that("nsum_config reports the Python that is in use", {
  config <- nsum_config()
  expect_true(config$available)
  expect_identical(normalizePath(config$python), normalizePath(reticulate::py_config()$python))
  expect_identical(config$nsum, config$nsumr)
  expect_output(print(config), "reticulate")
  expect_error(check_versions("0.2.0", "0.1.0"), "cannot work with", class = "nsum_setup_error")
})

test_that("nsum is installed from a checkout or a git URL, never by name", {
  for (source in list("nsum", "nsum==0.1.0", "--pre", "absent.whl", tempdir(), NA, NULL)) {
    expect_refusal(nsum_install(source), "never installed by name")
  }
  expect_refusal(nsum_install(), "checkout")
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
  expect_message(nsum_install(checkout, folder), "set RETICULATE_PYTHON")
  expect_identical(
    readLines(paste0(python, ".log")),
    c("-m", "pip", "install", "--upgrade", paste0(normalizePath(checkout), "[parquet]"))
  )
  writeLines(c("#!/bin/sh", "echo \"$LD_LIBRARY_PATH\" > \"$0.log\""), python)
  withr::with_envvar(
    c(LD_LIBRARY_PATH = "/usr/lib/R/lib:/usr/lib/x86_64-linux-gnu:/opt/my python/lib"),
    expect_message(nsum_install(checkout, folder), "Installed")
  )
  expect_identical(readLines(paste0(python, ".log")), "/usr/lib/R/lib:/opt/my python/lib")
  writeLines(c("#!/bin/sh", "exit 1"), python)
  expect_refusal(nsum_install(checkout, folder), "Could not install nsum")
  expect_refusal(nsum_install(checkout, file.path(folder, "new"), python = python), "no Python 3.11")
})

test_that("the processes that Python starts do not get R's order of libraries, and R keeps it", {
  skip_on_os("windows")
  before <- "/opt/own/lib:/usr/lib/x86_64-linux-gnu"
  output <- in_new_r(c(
    sprintf("Sys.setenv(LD_LIBRARY_PATH = '%s'); stopifnot(nsum_config()$available)", before),
    "writeLines(reticulate::import('os')$getenv('LD_LIBRARY_PATH'))",
    "writeLines(Sys.getenv('LD_LIBRARY_PATH'))"
  ))
  expect_match(output[[1]], "/opt/own/lib$")
  expect_identical(output[[2]], before)
})
