PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
# An editable install rebuilds on import. With full paths it finds its tools without the environment active.
INSTALL := PATH="$(BIN):$$PATH" NINJA="$(BIN)/ninja" CYTHON="$(BIN)/cython" \
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check
BENCHMARKS := one_pass intervals files study report accuracy sampling_coverage

.PHONY: demo test lint test-bounds test-install benchmark r-install r-test

demo: $(VENV)/.installed
	"$(BIN)/nsum" demo

test: $(VENV)/.extras
	"$(BIN)/python" -m pytest -n auto --maxprocesses 4 --dist loadfile $(PYTEST_ARGS)

lint: $(VENV)/.extras
	"$(BIN)/ruff" check
	"$(BIN)/ruff" format --check
	"$(BIN)/cython-lint" _core/*.pyx _core/*.pxi
	"$(BIN)/mypy"

# The tests of the kernels and the passes, on a build that checks every index.
test-bounds: $(VENV)/.extras
	PATH="$(BIN):$$PATH" .ci/bounds

# The demo, from a wheel built from the sdist, in an empty environment. ROUTES="wheel sdist git" tries all.
test-install: $(VENV)/.extras
	PATH="$(BIN):$$PATH" .ci/install $(ROUTES)

benchmark: $(VENV)/.extras
	for name in $(BENCHMARKS); do echo "== $$name"; "$(BIN)/python" benchmarks/$$name.py || exit; done

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv "$(VENV)"
	$(INSTALL) meson-python Cython ninja
	$(INSTALL) --no-build-isolation --editable .
	touch "$@"

$(VENV)/.extras: $(VENV)/.installed
	$(INSTALL) --no-build-isolation --editable '.[parquet,dask,test,lint]'
	touch "$@"
