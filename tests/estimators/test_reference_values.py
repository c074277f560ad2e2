"""Values computed in R."""

import pytest
from numpy.testing import assert_allclose
from reference import RWANDA, SINGAPORE, UNWEIGHTED, expected, survey_files, survey_frames

import nsum

CASES = {
    "rwanda": ("rwanda", RWANDA, {}),
    "rwanda_weighted": ("rwanda", RWANDA | {"weights": "indweight"}, {}),
    "rwanda_no_intercept": ("rwanda", RWANDA, {"intercept": False}),
    "singapore": ("singapore", SINGAPORE, {}),
}


def rwanda(topcode="none", **options):
    frame, sizes = survey_frames("rwanda")
    caps = {"none": {}, "known30": {"topcode_known": 30}, "all30": {"topcode": 30}}
    return nsum.Survey(frame, sizes, **RWANDA, **caps[topcode], **UNWEIGHTED | options)


@pytest.mark.parametrize("case", CASES)
def test_algorithm_1(case):
    name, options, fitting = CASES[case]
    hidden, known = (
        expected(f"algorithm1_{part}").set_index(["case", "group"]) for part in ("hidden", "known")
    )
    assert set(hidden.index.levels[0]) == set(known.index.levels[0]) == set(CASES)
    hidden, known = hidden.loc[case], known.loc[case]
    survey = nsum.read_survey(*survey_files(name), **UNWEIGHTED | options | {"hidden": hidden.index})
    fit = nsum.estimate(survey, method="degree-ratio", replicates=0, **fitting)
    assert_allclose(fit.hidden.loc[hidden.index, hidden.columns], hidden, rtol=1e-9)
    assert_allclose(fit.known.loc[known.index, known.columns[:3]], known.iloc[:, :3], rtol=1e-9)
    for nested, column in ((False, "held_out_paper"), (True, "held_out_nested")):
        table = nsum.validate(survey, method="degree-ratio", nested=nested, **fitting).table
        assert_allclose(table.estimate[known.index], known[column], rtol=1e-9)


def test_networkreporting():
    for (weighted, missing, topcode), want in expected("networkreporting_basic").groupby(
        ["weighted", "missing", "topcode"]
    ):
        weights = "indweight" if weighted else None
        survey = rwanda(topcode, weights=weights, missing=missing, missing_hidden="drop")
        fit = nsum.estimate(survey, method="basic", replicates=0)
        assert_allclose(fit.hidden.estimate[want.group], want.estimate, rtol=1e-9)
        assert set(want.n) == {survey.rows - survey.rows_dropped}


@pytest.mark.parametrize(("method", "column"), [("basic", "MLE"), ("pimle", "PIMLE")])
def test_killworth(method, column):
    want = expected("networkscaleup_killworth").set_index("group")[column]
    assert_allclose(
        nsum.estimate(rwanda("known30"), method=method).hidden.estimate[want.index], want, rtol=1e-9
    )


def test_assumed_factors():
    survey = rwanda("known30", weights="indweight", missing="zero")
    basic = expected("survey_standard_errors").set_index("group").estimate["clients"]
    got = nsum.estimate(survey, method="basic", degree_ratio=0.8, transmission=0.5).hidden.estimate["clients"]
    assert got == pytest.approx(basic / 0.4, rel=1e-9)
    assert round(got, 2) == 87_750.09


@pytest.mark.parametrize(
    ("groups", "priest", "nested", "percent"),
    [
        (slice(None), True, False, 46.95),
        (slice(None), True, True, 44.66),
        (slice(10), True, False, 63.56),
        (slice(None), False, False, 15.68),
        (slice(10), False, False, 30.38),
        (slice(10, None), False, False, -33.20),
    ],
)
def test_table_1(groups, priest, nested, percent):
    survey = rwanda()
    chosen = [group for group in survey.known.index[groups] if priest or group != "priest"]
    assert (
        round(
            100 * nsum.validate(survey, method="degree-ratio", calibrate_on=chosen, nested=nested).reduction,
            2,
        )
        == percent
    )
