import subprocess
import sys


def test_importing_loads_no_heavy_library():
    # What pandas loads by itself is not ours.
    script = "import sys, pandas; before = set(sys.modules); import nsum; "
    script += "nsum.estimate, nsum.read_survey; print(*set(sys.modules) - before)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    heavy = (
        "matplotlib scipy pyarrow pyreadstat rdata python_calamine openpyxl dask distributed rpy2 rich "
        "typer jinja2 xlsxwriter"
    )
    assert "nsum" in loaded
    assert not {name.partition(".")[0] for name in loaded} & set(heavy.split())
