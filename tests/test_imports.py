import subprocess
import sys

import pytest


def loaded_by(script):
    program = f"import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr)); {script}"
    names = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stderr
    return {name.partition(".")[0] for name in names.split()}


def test_importing_loads_no_heavy_library():
    loaded = loaded_by("import nsum; nsum.estimate, nsum.read_survey, nsum.init, nsum.run")
    heavy = (
        "matplotlib scipy pyarrow pyreadstat rdata python_calamine openpyxl dask distributed rpy2 rich "
        "typer jinja2 xlsxwriter loky filelock tomlkit"
    )
    assert "nsum" in loaded
    # What pandas loads by itself is not ours.
    assert not (loaded - loaded_by("import pandas")) & set(heavy.split())


@pytest.mark.parametrize("flag", ["--version", "--help"])
def test_the_version_and_the_help_load_no_numerical_library(flag):
    loaded = loaded_by(f"from nsum._command.app import main; sys.argv[1:] = [{flag!r}]; main()")
    assert "typer" in loaded
    assert not loaded & {"numpy", "pandas", "pydantic"}
