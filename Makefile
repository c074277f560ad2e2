PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
# An editable install rebuilds on import. With full paths it finds its tools without the environment active.
INSTALL := PATH="$(BIN):$$PATH" NINJA="$(BIN)/ninja" CYTHON="$(BIN)/cython" \
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check
CHECKOUT_R := R_LIBS="$(abspath .r-library):$$R_LIBS" RETICULATE_PYTHON="$(BIN)/python" Rscript
# import-linter finds no files behind the editable install, so this turns that off.
PLAIN_SOURCE = PYTHONPATH=src MESONPY_EDITABLE_SKIP="$$(printf '%s:' "$(abspath build)"/cp3*)"
BENCHMARKS := one_pass default_call growth intervals files on_dask study report accuracy sampling_coverage few_clusters small_groups false_stops questions domains parts blends factors consensus fieldwork planning

.PHONY: app demo setup test test-slow lint docs test-bounds test-install test-accuracy benchmark r-install r-test r-benchmark
.PHONY: test-r-install test-lowest test-windows test-arm test-msvc portable test-portable

demo: $(VENV)/.installed
	"$(BIN)/nsum" demo

app: $(VENV)/.app
	"$(BIN)/nsum" app $(APP_ARGS)

setup: $(VENV)/.extras

test: setup
	OPENBLAS_NUM_THREADS=1 "$(BIN)/python" -m pytest -n auto --maxprocesses 4 --dist loadfile -m "not slow" $(PYTEST_ARGS)

# All checks that are too slow for CI. Run them before a release.
test-slow: setup test-accuracy
	OPENBLAS_NUM_THREADS=1 "$(BIN)/python" -m pytest -n auto --maxprocesses 4 -m slow $(PYTEST_ARGS)

lint: setup
	"$(BIN)/ruff" check
	"$(BIN)/ruff" format --check
	PATH="$(BIN):$$PATH" cython-lint _core/*.pyx _core/*.pxi
	$(PLAIN_SOURCE) "$(BIN)/lint-imports" --no-cache
	"$(BIN)/mypy"

# The manual, as a site in build/manual. Any warning fails it.
docs: setup
	"$(BIN)/python" docs/tools/build.py

# The tests of the kernels and the passes, on a build that checks every index.
test-bounds: setup
	PATH="$(BIN):$$PATH" .ci/bounds

# The demo, from a wheel built from the sdist, in an empty environment. ROUTES="wheel sdist git" tries all.
test-install: setup
	PATH="$(BIN):$$PATH" .ci/install $(ROUTES)

# The manual's two lines of R, on the last commit, in an empty library. It compiles nsum for each route.
test-r-install:
	.ci/r-install $(ROUTES)

# Other versions, systems and compilers, each in an environment of its own under build/. See docs/platforms.md.
test-lowest test-windows test-arm test-msvc:
	PYTHON="$(PYTHON)" .ci/$(@:test-%=%) $(PYTEST_ARGS)

# The app for Windows as a zip in dist/, which needs no installation, and its trial under Wine.
portable:
	PYTHON="$(PYTHON)" .ci/portable

test-portable: portable
	PYTHON="$(PYTHON)" .ci/portable check

# The methods' accuracy and coverage on the panel. Nothing in it is timed.
test-accuracy: setup
	OPENBLAS_NUM_THREADS=1 "$(BIN)/python" benchmarks/accuracy.py --only real
	OPENBLAS_NUM_THREADS=1 "$(BIN)/python" benchmarks/domains.py --targets-only

benchmark: setup
	for name in $(BENCHMARKS); do echo "== $$name"; "$(BIN)/python" benchmarks/$$name.py || exit; done
	if command -v Rscript >/dev/null; then $(MAKE) r-benchmark; else echo "Skipped R: it is not installed."; fi

# For use: nsumr in your R library, and nsum in the Python environment that nsumr looks for.
r-install:
	Rscript -e 'if (file.access(.libPaths()[1], 2)) dir.create(Sys.getenv("R_LIBS_USER"), recursive = TRUE)'
	Rscript -e 'if ("@CRAN@" %in% getOption("repos")) chooseCRANmirror(ind = 1, local.only = TRUE)' \
		-e 'for (name in c("generics", "reticulate")) if (!requireNamespace(name, quietly = TRUE)) install.packages(name)'
	R CMD INSTALL r_bridge
	Rscript -e 'nsumr::nsum_install()'

r-test: .r-library/nsumr/DESCRIPTION setup
	$(CHECKOUT_R) -e 'testthat::test_dir("r_bridge/tests/testthat", package = "nsumr", load_package = "installed")'

r-benchmark: .r-library/nsumr/DESCRIPTION setup
	$(CHECKOUT_R) benchmarks/from_r.R

.r-library/nsumr/DESCRIPTION: r_bridge/DESCRIPTION r_bridge/NAMESPACE $(wildcard r_bridge/R/*.R r_bridge/data/*)
	mkdir -p .r-library
	R CMD INSTALL --library=.r-library r_bridge

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv "$(VENV)"
	$(INSTALL) meson-python Cython ninja
	$(INSTALL) --no-build-isolation --editable .
	touch "$@"

$(VENV)/.app: $(VENV)/.installed
	$(INSTALL) --no-build-isolation --editable '.[app]'
	touch "$@"

$(VENV)/.extras: $(VENV)/.installed
	$(INSTALL) --no-build-isolation --editable '.[app,bayes,dask,test,lint,docs]'
	touch "$@"
