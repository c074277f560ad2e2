import inspect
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
    frame, known = made_up()
    survey = survey_of(frame, known)
    fit, check = nsum.estimate(survey, replicates=200), nsum.check(frame, known, population=1e6)
    general = nsum.generalized(survey, frame, known, group="h0", replicates=0)
    results = [survey, fit, fit.validation, fit.calibration, nsum.Note("", ""), check, general]
    calls = [nsum.Survey, nsum.read_survey, nsum.scan_survey, nsum.check, nsum.estimate]
    calls += [nsum.validate, nsum.compare, nsum.generalized]
    tables = [fit.hidden, fit.known, fit.validation.table, survey.describe(), nsum.compare(survey)]
    names = set(fit.to_dict()).union(
        *map(public, [nsum, nsum.r, nsum.simulate, *results]),
        *(inspect.signature(call).parameters for call in calls),
        *(table.columns for table in tables),
    )
    page = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    code = re.findall(r"`([^`\n]+)`", re.sub(r"```.*?```", "", page, flags=re.DOTALL))
    assert names - set(re.findall(r"\w+", " ".join(code))) == set()
