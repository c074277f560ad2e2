import re
import subprocess
import sys

import pytest
from reference import ROOT
from surveys import made_up, survey_of

import nsum

pytestmark = pytest.mark.filterwarnings("ignore::nsum.NsumWarning")


def public(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


def test_the_bridge_to_r_is_there_after_a_plain_import():
    script = "import sys, nsum; print('nsum.r' in sys.modules, nsum.r.to_r.__name__, 'rpy2' in sys.modules)"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["False", "to_r", "False"]
    assert not hasattr(nsum, "estimates")


def test_the_reference_names_all_that_is_public():
    """Options and attributes stand in the docstrings, which tests/manual holds."""
    frame, known = made_up()
    survey = survey_of(frame, known)
    fit = nsum.estimate(survey, replicates=200)
    tables = [fit.hidden, fit.known, nsum.compare(survey)]
    names = set().union(*map(public, [nsum, nsum.r, nsum.simulate]), *(table.columns for table in tables))
    page = "".join(
        (ROOT / "docs" / name).read_text("utf-8") for name in ("python.md", "reading.md", "method.md")
    )
    code = re.findall(r"`([^`\n]+)`", re.sub(r"```.*?```", "", page, flags=re.DOTALL))
    assert names - set(re.findall(r"\w+", " ".join(code))) == set()
