import numpy as np
import oracle
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import HIDDEN, METHODS, POPULATION, codes, made_up, note, survey_of

import nsum


def test_a_small_unreported_known_group_stays_in_the_degrees():
    frame, sizes = made_up()
    frame["k1"], sizes["k1"] = 0, 500
    fit = nsum.estimate(survey_of(frame, sizes), method="degree-ratio", replicates=10)
    want = oracle.algorithm_1(frame, sizes, POPULATION, hidden=HIDDEN)
    assert_allclose(fit.hidden.estimate, want.estimate[HIDDEN], rtol=1e-9)
    assert_allclose(
        fit.validation.table.estimate, oracle.held_out("degree-ratio", frame, sizes, POPULATION).drop("k1")
    )
    assert note(fit, "weak-known-group").group == "k1"


@pytest.mark.parametrize("method", METHODS)
def test_an_unreported_hidden_group_is_zero(method):
    frame, sizes = made_up()
    with pytest.warns(nsum.NsumWarning) as raised:
        fit = nsum.estimate(survey_of(frame.assign(h0=0), sizes), method=method, replicates=200)
    row = fit.hidden.loc["h0"]
    assert (row[["basic", "estimate", "ci_low"]] == 0).all()
    # No report is seen 2.5% of the time where 3.69 are expected.
    of_a_report = sum(sizes.values()) / frame[list(sizes)].sum().sum()
    assert row.ci_high == pytest.approx(-np.log(0.025) * of_a_report)
    assert row[["slope", "degree_ratio", "pi_low", "pi_high", "degree_ratio_low"]].isna().all()
    assert any("not evidence" in str(warning.message) and warning.filename == __file__ for warning in raised)


@pytest.mark.parametrize("method", METHODS)
def test_a_hidden_group_without_answers_has_no_estimate(method):
    frame, sizes = made_up()
    fit = nsum.estimate(survey_of(frame.assign(h0=np.nan), sizes), method=method, replicates=10)
    context = ["denominator", "evidence", "reporters", "method", "verdict", "factor"]
    assert fit.hidden.loc["h0"].drop(context).isna().all()
    assert fit.hidden.estimate["h1"] > 0
    assert note(fit, "no-estimate").warning


def test_a_hidden_group_with_one_answer_has_no_slope():
    frame, sizes = made_up()
    survey = survey_of(frame.assign(h0=pd.Series({5: 2})), sizes, accept="blank-means-nobody")
    fit = nsum.estimate(survey, method="degree-ratio", replicates=10)
    assert fit.hidden.basic["h0"] > 0
    assert np.isnan(fit.hidden.estimate["h0"])
    assert "no-estimate" in codes(fit, "h0")


def with_a_steep_group(name):
    frame, sizes = made_up()
    frame[name] = (frame[list(sizes)].sum(axis=1).rank(method="first") > 388) * 2
    return frame, sizes


def test_a_negative_ratio_gives_no_estimate():
    frame, sizes = with_a_steep_group("h0")
    assert oracle.algorithm_1(frame, sizes, POPULATION, hidden=HIDDEN).ratio["h0"] < 0
    fit = nsum.estimate(survey_of(frame, sizes), method="degree-ratio", replicates=20)
    assert fit.hidden.loc["h0", "degree_ratio":"degree_ratio_high"].isna().all()
    assert {"no-estimate", "extrapolation"} <= codes(fit, "h0")
    assert "nan" not in str(fit).lower()


def test_a_negative_ratio_counts_as_zero_in_validation():
    frame, sizes = with_a_steep_group("steep")
    result = nsum.validate(survey_of(frame, sizes | {"steep": 500}), method="degree-ratio")
    assert result.table.estimate["steep"] == 0
    assert note(result, "weak-known-group").groups == ("steep",)


def test_extrapolation_is_noted_exactly_outside_the_known_slopes():
    seen = set()
    for seed in range(6):
        fit = nsum.estimate(survey_of(*made_up(seed=seed)), replicates=0)
        for group, slope in fit.hidden.slope.items():
            outside = not fit.known.slope.min() <= slope <= fit.known.slope.max()
            assert ("extrapolation" in codes(fit, group)) == outside
            seen.add(outside)
    assert seen == {True, False}


def test_sizes_may_overlap_and_an_estimate_may_exceed_the_population():
    frame, sizes = made_up()
    survey = survey_of(frame.assign(h0=frame.h0 * 20), sizes, population=30_000)
    with pytest.raises(nsum.NsumError, match="exceeds the population"):
        nsum.estimate(survey, replicates=0)
    fit = nsum.estimate(survey, replicates=200, accept="exceeds-population")
    assert sum(sizes.values()) > 30_000
    assert fit.hidden.prevalence["h0"] > 1
    assert fit.hidden.evidence["h0"] == "too-thin"


@pytest.mark.parametrize("method", ["degree-ratio", "guarded"])
def test_three_groups_give_an_estimate_but_no_validation(method):
    survey = survey_of(*made_up(known=3))
    fit = nsum.estimate(survey, method=method, replicates=50)
    assert fit.validation is None
    assert fit.hidden.pi_low.isna().all()
    assert fit.hidden.ci_low.notna().all()
    assert "few-calibration-groups" in codes(fit)
    with pytest.raises(nsum.NsumError, match="at least 4"):
        nsum.validate(survey, method=method)


@pytest.mark.parametrize("known", [1, 2])
@pytest.mark.parametrize("method", ["basic", "pimle", "mos"])
def test_under_three_groups_only_unadjusted_methods_work(known, method):
    frame, sizes = made_up(known=known)
    survey = survey_of(frame, sizes)
    with pytest.raises(nsum.NsumError, match=r'at least 3 usable.*method="basic"'):
        nsum.estimate(survey, method="degree-ratio")
    hidden = nsum.estimate(survey, method=method, replicates=10).hidden
    assert_allclose(hidden.basic, frame[HIDDEN].sum() / frame[list(sizes)].sum().sum() * sum(sizes.values()))
    assert hidden.se.gt(0).all()


def test_no_spread_is_refused_by_its_cause():
    frame, sizes = made_up()
    alike = frame.iloc[[0] * 50].assign(weight=frame.weight[:50].to_numpy())
    survey = survey_of(alike, sizes, weights="weight", accept=["likely-categories", "only-zero-and-one"])
    with pytest.raises(nsum.NsumError, match=r"no spread in the respondents' degrees.*basic"):
        nsum.estimate(survey, method="degree-ratio")
    twins = frame.assign(**dict.fromkeys(sizes, frame.k0))
    with pytest.raises(nsum.NsumError, match=r"no spread in the slopes.*basic"):
        nsum.estimate(survey_of(twins, dict.fromkeys(sizes, 7001), weights="weight"), method="degree-ratio")


def test_no_hidden_group_is_fine():
    fit = nsum.estimate(survey_of(*made_up(), hidden=()))
    assert fit.hidden.empty
    assert fit.known.notna().all(axis=None)
    assert "Degree ratio" in str(fit)


def test_pimle_says_when_only_degree_zero_reports():
    frame, sizes = made_up()
    frame.loc[:2, list(sizes)] = 0
    fit = nsum.estimate(survey_of(frame.assign(h0=frame.index < 3), sizes), method="pimle")
    assert fit.hidden.estimate["h0"] == 0 < fit.hidden.basic["h0"]
    assert "no-estimate" in codes(fit, "h0")
