import subprocess
import sys
from importlib.resources import files

import pytest
from reference import ROOT

_SCRIPT = """
import sys
import nsum, nsum.r
nsum.estimate(nsum.simulate.household(respondents=200).survey, replicates=0)
assert "rpy2" not in sys.modules
{}
for name, *arguments in [["register"], ["data", "a", "b"], ["from_r", 1], ["to_r", 1]]:
    try:
        getattr(nsum.r, name)(*arguments)
    except nsum.NsumError as error:
        print(repr(str(error)))
"""


@pytest.mark.parametrize(
    ("obstacle", "message"),
    [
        ("sys.modules['rpy2'] = None", "pip install rpy2"),
        ("sys.modules['rpy2'], sys.modules['rpy2.robjects'] = sys, None", "R_HOME"),
    ],
)
def test_all_else_works_and_the_bridge_says_what_is_missing(obstacle, message):
    done = subprocess.run([sys.executable, "-c", _SCRIPT.format(obstacle)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert [message in line for line in done.stdout.splitlines()] == [True] * 4


def test_the_installed_r_sources_are_the_r_packages():
    installed = {file.name: file.read_text() for file in (files("nsum") / "_r_sources").iterdir()}
    own = {file.name: file.read_text() for file in (ROOT / "r_bridge" / "R").iterdir()}
    assert installed == {
        name: code for name, code in own.items() if name not in {"install.R", "reticulate.R"}
    }
