import numpy as np
import oracle
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import DESIGN, HIDDEN, METHODS, POPULATION, codes, made_up, note, survey_of

import nsum
from nsum._stats.methods import METHODS as TABLE

OPTIONS = [{}, {"weights": "weight"}, {"weights": "weight", "degrees": "degree"}]


def test_every_method_is_tested():
    assert list(TABLE) == METHODS


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("options", OPTIONS)
def test_estimates_and_nested_validation_match_the_oracle(method, options):
    frame, sizes = made_up(303, known=7, gaps=0.01)
    options = {"missing": "drop"} | options
    frame.loc[:20, list(sizes)[2:]] = 0  # Rows whose degree is 0 once a group or two are left out.
    fit = nsum.estimate(survey_of(frame, sizes, **options), method=method, replicates=10)
    want = oracle.estimates(method, frame, sizes, POPULATION, hidden=HIDDEN, **options)
    assert_allclose(fit.hidden.estimate, want[HIDDEN], rtol=1e-9)
    held_out = oracle.held_out(method, frame, sizes, POPULATION, **options)
    assert_allclose(fit.validation.table.estimate, held_out, rtol=1e-9)
    assert fit.validation.mape == pytest.approx(abs(held_out / pd.Series(sizes) - 1).mean())


def test_fractional_answers_leave_no_degree_of_rounding_error():
    frame, sizes = made_up(200)
    frame[list(sizes)] *= 0.1
    frame.loc[:40, list(sizes)[2:]] = 0
    got = nsum.validate(survey_of(frame, sizes), method="guarded").table.estimate
    assert_allclose(got, oracle.held_out("guarded", frame, sizes, POPULATION), rtol=1e-9)


def test_calibrate_on_changes_the_calibration_alone():
    frame, sizes = made_up(known=8)
    chosen = ["k1", "k3", "k4", "k6", "k7"]
    survey = survey_of(frame, sizes)
    fit = nsum.estimate(
        survey, method="degree-ratio", calibrate_on=[name.upper() for name in chosen], replicates=5
    )
    want = oracle.algorithm_1(frame, sizes, POPULATION, chosen, hidden=HIDDEN)
    assert_allclose(fit.hidden.estimate, want.estimate[HIDDEN], rtol=1e-9)
    assert_allclose(fit.known.fitted_degree_ratio, 1 / want.ratio[list(sizes)], rtol=1e-9)
    assert_allclose(fit.known.degree_ratio, want.basic[list(sizes)] / pd.Series(sizes), rtol=1e-9)
    x, y = want.slope[chosen], pd.Series(sizes)[chosen] / want.basic[chosen]
    line = fit.calibration
    assert_allclose(
        [line.slope, line.intercept, line.r_squared], [*np.polyfit(x, y, 1), x.corr(y) ** 2], rtol=1e-8
    )
    assert list(fit.validation.table.index) == chosen
    paper = [
        oracle.algorithm_1(frame, sizes, POPULATION, [g for g in chosen if g != group]).estimate[group]
        for group in chosen
    ]
    assert_allclose(
        nsum.validate(survey, method="degree-ratio", calibrate_on=chosen, nested=False).table.estimate,
        paper,
        rtol=1e-9,
    )


def test_exclude_calibrates_on_all_the_other_groups():
    frame, sizes = made_up(known=8)
    survey, rest = survey_of(frame, sizes), [group for group in sizes if group not in ("k2", "k5")]
    got, want = (
        nsum.estimate(survey, replicates=5, **own)
        for own in ({"exclude": ["K2", "k5"]}, {"calibrate_on": rest})
    )
    assert got.hidden.equals(want.hidden)
    assert got._calibrating.tolist() == want._calibrating.tolist()
    assert list(nsum.validate(survey, calibrate_on=rest, exclude="k0").table.index) == rest[1:]
    with pytest.raises(nsum.NsumError, match="'h0'"):
        nsum.estimate(survey, exclude="h0")
    with pytest.raises(nsum.NsumError, match="leaves no known group"):
        nsum.estimate(survey, exclude=list(sizes))


@pytest.mark.parametrize("options", OPTIONS)
def test_guarded_matches_the_oracle_on_a_rare_group_and_says_how_much_it_applied(options):
    frame, sizes = made_up(known=9)
    frame["h1"] = np.random.default_rng(0).binomial(frame.h1, 0.02)
    fit = nsum.estimate(survey_of(frame, sizes, **options), method="guarded", replicates=0)
    want = oracle.guarded(frame, sizes, POPULATION, hidden=HIDDEN, **options)
    assert_allclose(fit.applied, want.applied, rtol=1e-9)
    assert_allclose(fit.hidden.estimate, want.estimate, rtol=1e-9)
    of_known = oracle.guarded(frame, sizes, POPULATION, **options).estimate
    assert_allclose(fit.known.basic / fit.known.fitted_degree_ratio, of_known, rtol=1e-9)


def test_guarded_on_a_rare_group_does_not_depend_on_the_scale_of_the_weights():
    frame, sizes = made_up(known=9)
    frame["h1"] = np.random.default_rng(0).binomial(frame.h1, 0.02)
    small, large = (
        nsum.estimate(survey_of(frame, sizes, weights=frame.weight * scale), method="guarded", replicates=20)
        for scale in (1, 5000)
    )
    assert_allclose(small.replicates, large.replicates, rtol=1e-9)


@pytest.mark.parametrize("seed", range(15))
def test_guarded_is_positive_for_any_reported_group(seed):
    frame, sizes = made_up(25, known=3 + seed % 3, seed=seed)
    frame.loc[0, list(sizes)] = 0
    frame["h0"], frame["h1"] = (frame.index == 0) * 1000, frame.index == frame.degree.idxmax()
    fit = nsum.estimate(survey_of(frame, sizes, accept="absurd-answer"), method="guarded", replicates=50)
    assert (fit.hidden.estimate > 0).all()
    assert fit.replicates.notna().all(axis=None)


def test_guarded_leaves_exact_basic_estimates_alone():
    frame, sizes = made_up()
    exact = {group: 100 * int(frame[group].sum()) for group in sizes}
    hidden = nsum.estimate(survey_of(frame, exact), method="guarded", replicates=0).hidden
    assert_allclose(hidden.estimate, hidden.basic, rtol=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_a_hidden_group_never_changes_another(method):
    frame, sizes = made_up()
    frame.loc[::3, "h1"] = np.nan
    both, alone = (
        nsum.estimate(survey_of(frame, sizes, hidden=hidden, **DESIGN), method=method, replicates=50).hidden
        for hidden in (HIDDEN, "h0")
    )
    pd.testing.assert_frame_equal(both.loc[["h0"]], alone, rtol=1e-11)


@pytest.mark.parametrize("method", METHODS)
def test_the_population_cancels_out_of_every_size(method):
    frame, sizes = made_up()
    small, large = (
        nsum.estimate(
            survey_of(frame, sizes, population=size, accept="sizes-too-small"), method=method, replicates=20
        ).hidden
        for size in (max(sizes.values()), 8e9)
    )
    columns = ["estimate", "se", "pi_low"]
    assert_allclose(small[columns], large[columns], rtol=1e-9)
    assert_allclose(large.prevalence, large.estimate / 8e9)


def test_assumed_factors_divide_sizes_and_nothing_else():
    survey = survey_of(*made_up())
    plain = nsum.estimate(survey, replicates=50)
    fit = nsum.estimate(survey, replicates=50, transmission={"h1": 0.5}, frame_ratio=0.8)
    factors = np.array([0.8, 0.4])
    divided = ["estimate", "prevalence", "se", "ci_low", "ci_high", "pi_low", "pi_high"]
    divided += ["prevalence_low", "prevalence_high", "paper_estimate"]
    assert_allclose(fit.hidden[divided], plain.hidden[divided] / factors[:, None])
    assert_allclose(fit.replicates, plain.replicates / factors)
    assert fit.hidden.drop(columns=[*divided, "factor"]).equals(
        plain.hidden.drop(columns=[*divided, "factor"])
    )
    assert fit.known.equals(plain.known)
    assert "exact" in note(fit, "assumed-factors").message
    assert "assumed-factors" not in codes(plain)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "guraded"}, "Did you mean 'guarded'"),
        ({"degree_ratio": 0.8}, "correct twice"),
        ({"transmission": {"k0": 0.5}}, "'k0', which is not a hidden group"),
        ({"transmission": 0}, "positive"),
        ({"frame_ratio": float("nan")}, "positive"),
        ({"calibrate_on": ["k0", "k1", "h0"]}, "'h0', which is not a known group"),
        ({"level": 95}, "between 0 and 1"),
        ({"replicates": -1}, "whole number"),
        ({"replicates": 10**9}, "100,000"),
        ({"seed": 1.5}, "whole number"),
        ({"intercept": "no"}, "true or false"),
        ({"replicate": 10}, "Did you mean 'replicates'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(nsum.NsumError, match=message):
        nsum.estimate(survey_of(*made_up()), **options)


def test_an_assumed_factor_that_looks_like_a_percentage_is_doubted():
    survey = survey_of(*made_up())
    with pytest.raises(nsum.NsumError, match=r'transmission=\{"h1": 0\.5\}'):
        nsum.estimate(survey, transmission={"h1": 50}, replicates=0)
    assert not note(nsum.estimate(survey, transmission=1.2, replicates=0), "assumed-factors").warning
    with pytest.raises(nsum.NsumError, match="must be a number from"):
        nsum.estimate(survey, transmission=1e-200, frame_ratio=1e-200)


@pytest.mark.parametrize("name", ["topcode", "missing_codes", "recode", "transmission"])
def test_a_mapping_that_repeats_a_name_is_refused(name):
    twice = {name: pd.Series([98, 99], ["h0", "h0"])}
    of_survey, of_estimate = ({}, twice) if name == "transmission" else (twice, {})
    with pytest.raises(nsum.NsumError, match="names 'h0' twice"):
        nsum.estimate(survey_of(*made_up(), **of_survey), **of_estimate)
