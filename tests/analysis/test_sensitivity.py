"""Every row of a sensitivity analysis is what estimating afresh with that choice gives."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from reference import RWANDA, UNWEIGHTED, expected, survey_files, survey_frames
from typer.testing import CliRunner

import nsum
from nsum._command.app import app
from nsum._results.tables import matters_most, sensitivity_verdict, spans

SIMULATION = nsum.simulate.binomial(respondents=300, groups=8, hidden=2, barrier=0.02)
FIRST, SECOND = SIMULATION.hidden


def survey_of(data=SIMULATION.data, known=SIMULATION.known, **options):
    return nsum.Survey(
        data, known, population=SIMULATION.population, **{"hidden": SIMULATION.hidden} | options
    )


def afresh(choice, setting, of_survey, options):
    if choice == "topcode":
        of_survey = of_survey | {"topcode": None if setting == "none" else float(setting)}
    elif choice == "left-out":
        groups = options.get("calibrate_on", SIMULATION.known.index)
        options = options | {"calibrate_on": [group for group in groups if group != setting]}
    elif choice == "method":
        options = options | {"method": setting}
        options |= {"degree_ratio": None} if setting in ("degree-ratio", "guarded") else {}
    else:
        options = options | {"transmission": float(setting)}
    return nsum.estimate(survey_of(**of_survey), replicates=0, **options).hidden["estimate"]


@pytest.mark.parametrize(
    ("of_survey", "options", "left_out"),
    [
        ({}, {}, 6),
        ({"topcode": 30}, {"method": "guarded", "transmission": {FIRST: 0.8}}, 6),
        ({"topcode": {FIRST: 5}}, {"calibrate_on": list(SIMULATION.known.index[1:]), "intercept": False}, 5),
        ({"weights": np.arange(300) % 3 + 1}, {"method": "mos", "degree_ratio": 0.7, "frame_ratio": 0.9}, 0),
    ],
)
def test_each_row_is_a_fresh_estimate(of_survey, options, left_out):
    survey = survey_of(**of_survey)
    table = nsum.sensitivity(survey, topcodes=[10, 30, 1e6], **options)
    counts = {"topcode": 4, "left-out": left_out, "method": 5, "transmission": 4}
    assert table["choice"].value_counts().to_dict() == {name: 2 * n for name, n in counts.items() if n}
    baseline = nsum.estimate(survey, replicates=0, **options).hidden["estimate"]
    for (choice, setting), rows in table.groupby(["choice", "setting"]):
        wanted = afresh(choice, setting, of_survey, options)
        assert list(rows["group"]) == SIMULATION.hidden
        np.testing.assert_allclose(rows["estimate"], wanted, rtol=1e-9)
        np.testing.assert_allclose(rows["baseline"], baseline, rtol=1e-9)
        np.testing.assert_allclose(rows["change"], wanted / baseline - 1, atol=1e-9)


def test_the_baseline_is_that_of_r():
    table = nsum.sensitivity(nsum.Survey(*survey_frames("rwanda"), **RWANDA, **UNWEIGHTED))
    wanted = expected("algorithm1_hidden").query("case == 'rwanda'").set_index("group")
    for setting, column in (("degree-ratio", "estimate"), ("basic", "basic")):
        rows = table[table["setting"] == setting]
        np.testing.assert_allclose(rows["estimate"], wanted[column][rows["group"]])


def test_one_huge_answer_makes_the_topcode_matter_most():
    data = SIMULATION.data.astype(float)
    data.loc[data[SIMULATION.known.index].sum(axis=1).argsort().iloc[150], FIRST] = 1e6
    table = nsum.sensitivity(survey_of(data, hidden=FIRST, accept="absurd-answer"), method="basic")
    assert table.attrs["matters_most"] == {FIRST: "topcode"}
    assert "the top-code matters most" in table.attrs["verdict"]


def test_halving_counts_as_doubling_and_transmission_stands_apart():
    rows = [
        *[("a", "topcode", "30", 40), ("a", "method", "mos", 190), ("a", "transmission", "0.1", 1000)],
        *[("b", "topcode", "30", 90), ("b", "left-out", "x", 150), ("b", "transmission", "0.1", 1000)],
    ]
    table = pd.DataFrame(rows, columns=["group", "choice", "setting", "estimate"]).assign(baseline=100)
    table["change"] = table["estimate"] / 100 - 1
    assert matters_most(table) == {"a": "topcode", "b": "left-out"}
    verdict = sensitivity_verdict(table)
    assert "the top-code matters most for 1 of the 2 groups" in verdict
    assert "with top-code 30, the estimate of 'a' goes from 100 to 40." in verdict
    assert "a rate of 0.1 multiplies the estimates by 10." in verdict


def test_losing_the_estimate_is_the_largest_move():
    rows = [("a", "method", "mos", 900), ("a", "left-out", "x", 110), ("a", "left-out", "y", np.nan)]
    table = pd.DataFrame(rows, columns=["group", "choice", "setting", "estimate"]).assign(baseline=100)
    table["change"] = table["estimate"] / 100 - 1
    assert matters_most(table) == {"a": "left-out"}
    assert "without 'y', the estimate of 'a' goes from 100 to no estimate." in sensitivity_verdict(table)
    *_, span = spans(table)
    assert (span.low_setting, span.high_setting, span.moves) == ("y", "x", True)


def test_what_cannot_be_tried_is_told():
    table = nsum.sensitivity(survey_of(known=SIMULATION.known[:3]), method="degree-ratio")
    assert "left-out" not in set(table["choice"])
    assert "none can be left out" in " ".join(note["message"] for note in table.attrs["notes"])
    table = nsum.sensitivity(
        survey_of(known=SIMULATION.known[:2]), method="basic", topcodes=(), transmissions=()
    )
    assert set(table["setting"]) == {"basic", "pimle", "mos"}
    assert [note["code"] for note in table.attrs["notes"]].count("not-tried") == 2


def test_a_group_that_nobody_reports():
    with pytest.warns(nsum.NsumWarning, match="above 0 to compare with"):
        table = nsum.sensitivity(survey_of(SIMULATION.data.assign(**{FIRST: 0})))
    assert (table["change"].isna() == (table["group"] == FIRST)).all()
    assert list(table.attrs["matters_most"]) == [SECOND]


def test_changed_data_is_refused():
    answers = SIMULATION.data.to_numpy(float, copy=True)
    survey = survey_of(answers, columns=list(SIMULATION.data))
    answers[0] += 1
    with pytest.raises(nsum.NsumError, match="has changed"):
        nsum.sensitivity(survey)


@pytest.mark.parametrize(
    ("of_survey", "options", "message"),
    [
        ({"hidden": ()}, {}, "no hidden group"),
        ({}, {"topcodes": [0]}, "positive"),
        ({}, {"transmissions": "half"}, "positive"),
        ({}, {"topcode": 30}, "Did you mean 'topcodes'"),
        ({}, {"degree_ratio": 0.5}, "correct twice"),
    ],
)
def test_refusals(of_survey, options, message):
    with pytest.raises(nsum.NsumError, match=message):
        nsum.sensitivity(survey_of(**of_survey), **options)


def test_the_command():
    answers, sizes = map(str, survey_files("rwanda"))
    start = ["sensitivity", answers, "--known", sizes, "--population", "10718378", "--hidden", "msm,idu"]

    def run(*more):
        return (
            CliRunner()
            .invoke(app, [*start, "--weights=indweight", "--topcodes=15,40", "--stream", *more])
            .stdout
        )

    survey = nsum.read_survey(
        answers, sizes, population=10_718_378, hidden=["msm", "idu"], weights="indweight"
    )
    wanted = nsum.sensitivity(survey, topcodes=[15, 40])
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(run("--format", "csv"))), wanted)
    assert json.loads(run("--format", "json"))["matters_most"] == wanted.attrs["matters_most"]
    assert wanted.attrs["verdict"] in " ".join(run().split())
