"""Plans from a pilot, against formulas written out here and against larger surveys."""

import numpy as np
import pandas as pd
import pytest
from reference import RWANDA, RWANDA_DESIGN, expected, survey_frames
from scipy.stats import lognorm, norm
from surveys import DESIGN, HIDDEN, METHODS, POPULATION, codes, made_up, note, survey_of

import nsum
from nsum import NsumError, NsumWarning

Z = norm.ppf(0.975)


def linearised_variance(frame, group, others):
    """Of log(Σy / Σx) in a simple random sample."""
    y, x = frame[group], frame[others].sum(axis=1)
    return ((y / y.sum() - x / x.sum()) ** 2).sum()


@pytest.fixture(scope="module")
def pilot():
    return made_up(rows=500, known=10)


@pytest.fixture(scope="module")
def plan(pilot):
    return nsum.plan(
        survey_of(*pilot), method="basic", precision=0.05, respondents=[2000, 500], replicates=4000
    )


def test_the_respondents_needed_follow_the_ratio_estimators_variance(pilot, plan):
    frame, known = pilot
    for group in HIDDEN:
        variance = linearised_variance(frame, group, list(known))
        assert plan.needed[group] == pytest.approx(Z**2 * variance * 500 / 0.05**2, rel=0.06)
        row = plan.table.loc[group, 2000]
        assert row.sampling_error == pytest.approx(np.sqrt(variance / 4), rel=0.03)
        assert row.reporters == 4 * (frame[group] > 0).sum()
        assert row.total_error == pytest.approx(np.hypot(row.sampling_error, plan.floor))
        near = np.diff(lognorm(row.total_error).cdf([0.95, 1.05]))
        assert row.within_precision == pytest.approx(near.item())
    assert list(plan.table.index) == [(group, size) for group in HIDDEN for size in (500, 2000)]


def test_the_floor_is_the_known_groups_error_less_their_sampling_error(pilot, plan):
    frame, known = pilot
    terms = []
    for group, size in known.items():
        others = [other for other in known if other != group]
        basic = frame[group].sum() / frame[others].sum().sum() * sum(map(known.get, others))
        terms.append(np.log(basic / size) ** 2 - linearised_variance(frame, group, others))
    assert plan.floor == pytest.approx(np.sqrt(np.mean(terms)), rel=0.01)


def test_a_precision_under_the_floor_is_the_first_thing_said(pilot, plan):
    assert repr(plan).startswith("No sample size reaches ±5% of the true size")
    assert "What would help" in plan.verdict
    assert np.isinf(plan.hidden.needed_for_total).all()
    with pytest.warns(NsumWarning, match="under the floor"):
        nsum.plan(survey_of(*pilot), precision=0.05, replicates=200)


def test_unbiased_answers_have_no_floor_to_speak_of():
    plan = nsum.plan(nsum.simulate.binomial(respondents=500, groups=30, hidden=1, strength=0).survey)
    assert plan.floor < 0.015
    assert plan.verdict.startswith("A large enough sample can come within ±20%")
    assert "precision-out-of-reach" not in codes(plan)


def test_a_noisy_pilot_does_not_promise_the_precision():
    rng, names = np.random.default_rng(0), [f"g{place}" for place in range(9)]
    frame = pd.DataFrame(rng.poisson(0.6, (100, 9)), columns=names)
    plan = nsum.plan(survey_of(frame, dict.fromkeys(names[1:], 2000), hidden="g0"), replicates=200)
    assert plan.floor < 0.2 / Z < plan.floor_high
    assert plan.verdict.startswith("The pilot cannot tell")
    assert note(plan, "precision-out-of-reach").warning


@pytest.mark.parametrize("method", [*METHODS, "auto"])
def test_the_sample_needed_is_the_smallest_that_reaches_the_precision(pilot, method):
    survey, options = survey_of(*pilot, **DESIGN), {"method": method, "replicates": 100, "level": 0.9}
    plan, fit = nsum.plan(survey, precision=0.03, **options), nsum.estimate(survey, **options)
    assert plan.method == fit.method
    assert list(plan.hidden.sampling_error) == pytest.approx(list(fit.hidden.se / fit.hidden.estimate))
    needed = int(plan.needed["h0"])
    errors = nsum.plan(survey, respondents=[needed - 1, needed], **options).table.sampling_error["h0"]
    assert errors[needed] <= 0.03 / norm.ppf(0.95) < errors[needed - 1]


def test_rwandas_plan_rests_on_the_standard_errors_of_rs_survey_package():
    frame, sizes = survey_frames("rwanda")
    survey = nsum.Survey(frame, sizes, missing="zero", topcode_known=30, **RWANDA, **RWANDA_DESIGN)
    plan, theirs = (
        nsum.plan(survey, method="basic", replicates=4000),
        expected("survey_standard_errors").set_index("group"),
    )
    for group in "sex.workers", "clients":
        variance = (theirs.se_linearised[group] / theirs.estimate[group]) ** 2
        assert plan.needed[group] == pytest.approx(Z**2 * variance * 2406 / 0.2**2, rel=0.08)
    assert plan.hidden.evidence["idu"] == "too-thin"


@pytest.mark.parametrize("method", ["basic", "guarded"])
def test_pilots_foretell_a_larger_clustered_surveys_error(method):
    """The short form of benchmarks/planning.py."""

    def household(respondents, seed):
        return nsum.simulate.household(respondents=respondents, seed=seed, threads=1).survey

    fits = [nsum.estimate(household(1500, seed), method=method, replicates=0) for seed in range(80)]
    estimates = pd.DataFrame([fit.hidden.estimate for fit in fits])
    options = {"method": method, "respondents": 1500, "replicates": 50}
    plans = [nsum.plan(household(500, seed), **options) for seed in range(100, 108)]
    foretold = pd.DataFrame([plan.table.sampling_error.droplevel(1) for plan in plans])
    ratios = (foretold / (estimates.std() / estimates.mean())).to_numpy()
    assert 0.85 < np.median(ratios) < 1.15
    assert np.mean(abs(np.log(ratios)) < np.log(1.5)) > 0.8


def test_guarded_gains_slowly_where_the_known_groups_differ_only_by_noise(pilot):
    """The groups are known better or worse than their sizes say, in a way that no answer gives away."""
    rng = np.random.default_rng(0)
    degrees, names = rng.uniform(30, 600, (500, 1)), [f"g{place}" for place in range(20)]
    frame = pd.DataFrame(rng.poisson(degrees * 0.01, (500, 20)), columns=names)
    known = dict(zip(names[1:], 10_000 * rng.lognormal(0, 0.4, 19), strict=True))
    options = {"method": "guarded", "respondents": [500, 5000], "replicates": 100}
    noise, signal = (
        nsum.plan(own, **options) for own in (survey_of(frame, known, hidden="g0"), survey_of(*pilot))
    )
    assert "error-falls-slowly" in codes(noise) - codes(signal)
    assert noise.table.sampling_error["g0", 5000] > 0.55 * noise.table.sampling_error["g0", 500]


def test_few_reporters_give_a_range_and_a_warning(pilot):
    frame, known = pilot
    frame = frame.assign(h0=(frame.index < 3).astype(int), h1=0)
    with pytest.warns(NsumWarning, match="too thin for a firm number. 'h0' may need"):
        plan = nsum.plan(survey_of(frame, known), replicates=200)
    few, none = plan.hidden.loc["h0"], plan.hidden.loc["h1"]
    assert (few.evidence, none.evidence) == ("too-thin", "too-thin")
    assert few.needed_high / few.needed_low > 10
    assert f"{few.needed:,.0f}" not in repr(plan)
    # A rate of 3.69 reporters in 500 shows none one time in 40.
    assert none.needed_low == pytest.approx(Z**2 / 0.2**2 * 500 / 3.689, rel=1e-3)
    assert np.isnan(none.needed)
    assert np.isinf(none.needed_high)
    assert "precision-out-of-reach" not in codes(plan)


def test_more_respondents_than_people_are_warned_of(pilot):
    plan = nsum.plan(survey_of(*pilot), precision=0.0005, replicates=50)
    assert plan.needed.min() > POPULATION
    assert note(plan, "precision-out-of-reach").warning


def test_without_known_groups_the_floor_is_unknown(pilot):
    plan = nsum.plan(survey_of(pilot[0], None, degrees="degree"), replicates=200)
    assert np.isnan(plan.floor)
    assert plan.table.total_error.isna().all()
    assert plan.needed.notna().all()
    assert "floor-unknown" in codes(plan)


def test_supplied_replicates_give_the_jackknifes_error(pilot):
    frame, known = pilot
    weights = (frame.index.to_numpy()[:, None] % 50 != np.arange(50)) * 50 / 49
    survey = survey_of(
        frame, known, replicate_weights=weights, replicate_type="other", replicate_scale=49 / 50
    )
    ratios = (frame["h0"] @ weights) / (frame[list(known)].sum(axis=1) @ weights)
    error = np.sqrt(49 * ratios.var()) / (frame["h0"].sum() / frame[list(known)].sum().sum())
    plan = nsum.plan(survey, method="basic")
    assert plan.hidden.sampling_error["h0"] == pytest.approx(error)
    assert plan.floor == pytest.approx(nsum.plan(survey_of(frame, known), method="basic").floor, rel=0.02)


def test_chosen_rows_are_the_pilot(pilot):
    frame, known = pilot
    plan = nsum.plan(survey_of(frame, known, where={"stratum": "north"}), replicates=50)
    assert plan.pilot == (frame.stratum == "north").sum()


def test_a_streamed_pilot_gives_the_same_plan(pilot, tmp_path):
    frame, known = pilot
    frame.to_csv(tmp_path / "pilot.csv", index=False)
    streamed = nsum.scan_survey(tmp_path / "pilot.csv", known, population=POPULATION, hidden=HIDDEN, **DESIGN)
    options = {"method": "guarded", "shortlist": 4, "replicates": 50}
    first, second = nsum.plan(streamed, **options), nsum.plan(survey_of(frame, known, **DESIGN), **options)
    pd.testing.assert_frame_equal(first.table, second.table)
    pd.testing.assert_frame_equal(first.shortlist_cost, second.shortlist_cost)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"precision": 20}, "like 0.2 for ±20%"),
        ({"precision": 0}, "between 0 and 1"),
        ({"precision": float("nan")}, "between 0 and 1"),
        ({"level": 95}, "like 0.95"),
        ({"respondents": [1000, 0]}, "whole number"),
        ({"respondents": []}, "sample sizes"),
        ({"respondents": range(10, 10**12)}, "sample sizes"),
        ({"replicates": 0}, "at least 20"),
        ({"method": "gaurded"}, "Did you mean 'guarded'"),
        ({"prevalence": 0.01}, "without a pilot"),
        ({"shortlist": 11}, "more than the pilot's 10"),
        ({"shortlist": 0}, "whole number"),
        ({"keep": "k0"}, "is for a shortlist"),
        ({"shortlist": 1, "keep": ["k0", "k1"]}, "cannot hold"),
        ({"shortlist": 2, "keep": "h0"}, "not a known group"),
        ({"precison": 0.1}, "Did you mean 'precision'"),
    ],
)
def test_impossible_options_are_refused(pilot, options, message):
    with pytest.raises(NsumError, match=message):
        nsum.plan(survey_of(*pilot), **options)


def test_a_pilot_that_can_show_nothing_is_refused(pilot):
    frame, known = pilot
    with pytest.raises(NsumError, match="nothing to plan for"):
        nsum.plan(survey_of(frame, known, hidden=[]))
    with pytest.raises(NsumError, match="no sampling error"):
        nsum.plan(
            survey_of(frame, known, strata="stratum", clusters=frame.stratum, single_cluster="certainty")
        )
    with pytest.raises(NsumError, match="Expected a Survey"):
        nsum.plan(frame)


def test_each_domain_is_planned_from_its_own_rows(pilot):
    frame, known = pilot
    frame = frame.assign(h1=frame.h1.where(frame.stratum != "east", 0))
    plan = nsum.plan(
        survey_of(frame, known, strata="stratum"), by="stratum", respondents=800, replicates=3000
    )
    for domain, rows in frame.groupby("stratum"):
        variance, own = (
            linearised_variance(rows, "h0", list(known)) * len(rows),
            plan.domains.loc[domain, "h0"],
        )
        assert own.needed == pytest.approx(Z**2 * variance / 0.2**2, rel=0.08, abs=1)
        assert own.needed_overall == np.ceil(own.needed * 500 / len(rows))
        row = plan.domain_table.loc[domain, "h0", 800]
        assert row.sampling_error == pytest.approx(np.sqrt(variance / 800), rel=0.04)
        assert row.reporters == pytest.approx(800 * (rows.h0 > 0).mean())
    assert np.isnan(plan.domains.needed["east", "h1"])
    assert "'east'" in note(plan, "domains-too-thin").message
    assert "h1, by domain" in repr(plan)


def test_a_domain_of_one_cluster_gets_no_number(pilot):
    frame, known = pilot
    plan = nsum.plan(survey_of(frame, known, clusters="cluster"), by=frame.cluster == 1, replicates=100)
    assert plan.domains.needed.isna().sum() == len(HIDDEN)
    assert (plan.domains.evidence[plan.domains.needed.isna()] == "too-thin").all()
