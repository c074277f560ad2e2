"""Each remedy that a check suggests works when it is pasted as printed."""

import ast
import json
import re
import shlex

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose
from surveys import HIDDEN, POPULATION, RANGES, in_codes, in_ranges, made_up, survey_of
from typer.testing import CliRunner

import nsum
from nsum._base.phrases import option, speaking
from nsum._command.app import app

pytestmark = pytest.mark.filterwarnings("ignore::nsum.NsumWarning")
FRAME, SIZES = made_up(200, known=3, weighted=False)
IN_PYTHON = re.compile(r'(missing_codes|recode|ranges|missing)=(\{.*?\}+|\[.*?\](?=[.,] |\.?$)|"\w+")')
WORD = r"""(?:(?:'[^']*'|"[^"]*")+|[\w.=:+-]*\w\+?)"""
IN_COMMAND = re.compile(rf"--(?:missing-codes|recode|ranges|missing) (?!or\b){WORD}")
NAN = np.nan


def changed(cells, base=FRAME):
    frame = base.copy()
    for (row, column), value in cells.items():
        frame[column] = frame[column].astype(object)
        frame.loc[row, column] = value
    return frame.infer_objects()


def faulty(given, meant, **options):
    return changed(given), changed(dict(zip(given, meant, strict=True))), options, {}


# The data, the data that was meant, the options given, and those that the meant data needs.
CASES = {
    "text": faulty({(1, "k0"): "don't know", (2, "k1"): "refused, twice", (3, "h0"): "не знаю"}, [NAN] * 3),
    "long text": faulty({(1, "k0"): "The respondent did not know,  or would not say, " * 2 + "sadly"}, [NAN]),
    "rough counts": faulty({(1, "k0"): "about 7", (2, "k1"): "none", (3, "k1"): "99 = DK"}, [7, 0, NAN]),
    "dates": faulty({(1, "k0"): "05-Feb", (2, "k0"): "2024-06-10 00:00:00"}, ["2-5", "6-10"]),
    "ranges and a refusal": faulty({(1, "k0"): "more than 10", (2, "k0"): "refused"}, ["11+", NAN]),
    "huge code": faulty({(1, "k0"): 1.7976931348623157e308}, [NAN]),
    "long code": faulty({(1, "k0"): 1234567890123456.0, (2, "k1"): -2147483648}, [NAN] * 2),
    "capped code": faulty({(1, "k0"): 123456}, [NAN], topcode=100_000),
    "second code": faulty({(1, "k0"): 9999, (2, "k1"): -9}, [NAN] * 2, missing_codes=[-9]),
    "codes by group": faulty({(1, "k0"): -8, (2, "k1"): -9}, [NAN] * 2, missing_codes={"k1": [-9]}),
    "second recode": faulty({(1, "k0"): "a few", (2, "k1"): "~5"}, [3, 5], recode={"a few": 3}),
    "bare codes": (in_codes(FRAME, SIZES), in_ranges(FRAME, SIZES), {}, {}),
    "split ballot": (
        *[changed({(row, f"k{row % 2}"): NAN for row in range(200)})] * 2,
        {},
        {"missing": "available"},
    ),
}


def complaints(check):
    return [*check.problems, *(str(note) for note in check.notes if note.warning)]


def followed_in_python(data, options):
    """One remedy at a time, each in the place of what was given for its option."""
    for _ in range(6):
        said = complaints(nsum.check(data, SIZES, population=POPULATION, hidden=HIDDEN, **options))
        if not said:
            break
        name, value = IN_PYTHON.search(said[0]).groups()
        options = options | {name: ast.literal_eval(value)}
    assert not said
    return options


def sizes_from(frame, options):
    return nsum.estimate(survey_of(frame, SIZES, **options), method="basic", replicates=0).hidden.estimate


@pytest.mark.parametrize("case", CASES)
def test_in_python(case):
    data, meant, given, needed = CASES[case]
    assert_allclose(sizes_from(data, followed_in_python(data, given)), sizes_from(meant, needed), rtol=1e-9)


@pytest.mark.parametrize("case", CASES)
def test_in_the_command(case, tmp_path):
    """Each remedy is added to the end of the line."""
    data, meant, given, needed = CASES[case]
    data.to_csv(tmp_path / "survey.csv", index=False)
    pd.Series(SIZES, name="size").rename_axis("group").to_csv(tmp_path / "known.csv")
    with speaking("command"):
        given = given | {"known": str(tmp_path / "known.csv"), "population": POPULATION, "hidden": HIDDEN}
        line = " ".join(option(*item) for item in given.items())

    def printed(command):
        return CliRunner().invoke(app, [*command.split(), str(tmp_path / "survey.csv"), *shlex.split(line)])

    def run(command):
        return json.loads(printed(f"{command} --format json").stdout)

    for _ in range(6):
        found = run("check")
        if not (said := [*found["problems"], *(own["message"] for own in found["notes"] if own["warning"])]):
            break
        # The JSON leaves out remedies that quote an answer, so those of notes come from the printed text.
        advice = said[0] if found["problems"] else printed("check").output
        line = " ".join([line, *IN_COMMAND.findall(advice)])
    assert not said
    got = [own["estimate"] for own in run("estimate --method basic --replicates 0")["hidden"]]
    assert_allclose(got, sizes_from(meant, needed), rtol=1e-9)


@pytest.mark.parametrize("text", ["lots", "a few", "10ish", "twenty", "mehr als zehn (10)", "5-2", "Yes"])
def test_what_may_be_a_count_is_never_offered_as_missing(text):
    [problem] = nsum.check(changed({(1, "k0"): text}), SIZES, population=POPULATION).problems
    assert "missing_codes" not in problem
    assert "`recode`" in problem


@pytest.mark.parametrize("labels", [{0: "none", 1: "one person", 98: "don't know"}, RANGES | {98: "refused"}])
@pytest.mark.parametrize("route", ["file", "read_stata"])
def test_labelled_data(labels, route, tmp_path):
    base, path = in_codes(FRAME, SIZES) if 5 in labels else FRAME, tmp_path / "survey.dta"
    labelled = dict.fromkeys([*SIZES, *HIDDEN], labels)
    pyreadstat.write_dta(changed({(1, "k0"): 98}, base), str(path), variable_value_labels=labelled)
    data = path if route == "file" else pd.read_stata(path)
    options = followed_in_python(data, {}) | {"population": POPULATION, "hidden": HIDDEN}
    survey = (nsum.read_survey if route == "file" else nsum.Survey)(data, SIZES, **options)
    want = sizes_from(changed({(1, "k0"): NAN}, base), {"ranges": RANGES} if 5 in labels else {})
    assert_allclose(nsum.estimate(survey, method="basic", replicates=0).hidden.estimate, want, rtol=1e-9)


def test_a_labelled_code_in_the_degrees(tmp_path):
    path = tmp_path / "survey.sav"
    data = changed({(1, "degree"): 9998, (2, "k0"): -9})
    pyreadstat.write_sav(data, str(path), variable_value_labels={"degree": {9998: "Don't know"}})
    options = followed_in_python(path, {"degrees": "degree", "missing_codes": [-9]})
    assert nsum.read_survey(path, SIZES, population=POPULATION, hidden=HIDDEN, **options).rows_dropped == 1


def test_a_range_exceeds_a_size_only_if_its_lower_end_does():
    frame, sizes = made_up()
    coded = in_codes(frame, sizes).drop(columns="weight")
    options = {"population": 5_000, "hidden": HIDDEN, "ranges": RANGES}
    assert (coded["k0"] == 5).any()
    for size, is_asked in (11, False), (10, True):
        asked = nsum.check(coded, {**dict.fromkeys(sizes, 60), "k0": size}, **options).questions
        assert ("answer-exceeds-size" in [own.code for own in asked]) == is_asked
