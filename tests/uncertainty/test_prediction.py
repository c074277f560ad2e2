import numpy as np
import oracle
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import RWANDA, SINGAPORE, expected, survey_frames
from scipy import stats
from surveys import DESIGN, HIDDEN, METHODS, POPULATION, codes, made_up, note, survey_of

import nsum
from nsum._passes.second_pass import breakdown_of
from nsum._stats.prediction import effective_reporters
from nsum._survey.survey import sample_of


def reporters_by_hand(frame, known, population, strata=None, clusters=None, **options):
    """For a frame without gaps."""
    result = {}
    for group, s in oracle.samples(frame, known, population, **options).items():
        result[group] = (s.w @ s.y) ** 2 / np.sum((s.w * s.y) ** 2)
        if clusters is not None:
            residuals = pd.Series(s.w * (s.y - s.d * (s.w @ s.y) / (s.w @ s.d)), frame.index)
            by_stratum = residuals.groupby([frame[strata], frame[clusters]]).sum().groupby(level=0)
            result[group] = min(
                result[group], (s.w @ s.y) ** 2 / (by_stratum.var() * by_stratum.size()).sum()
            )
    return pd.Series(result)


@pytest.mark.parametrize("method", [*METHODS, "auto"])
@pytest.mark.parametrize("design", [{"weights": "weight"}, DESIGN])
def test_the_interval_follows_the_documented_recipe(method, design):
    (frame, sizes), rng = made_up(known=6), np.random.default_rng(0)
    frame["h0"] *= frame.cluster % 2
    frame["h1"] = rng.binomial(frame.h1, 0.1)
    # Small groups are then over-reported.
    sizes = {group: size * (size / max(sizes.values())) ** 0.15 for group, size in sizes.items()}
    known, level = list(sizes), 0.9
    fit = nsum.estimate(survey_of(frame, sizes, **design), method=method, level=level, replicates=2)
    slopes = oracle.algorithm_1(frame, sizes, POPULATION, hidden=HIDDEN, weights="weight").slope
    reporters = reporters_by_hand(frame, sizes, POPULATION, hidden=HIDDEN, **design)
    distance = (slopes - slopes[known].mean()) ** 2
    spread = np.sqrt(1 + 3 * distance / distance[known].sum()) / reporters**0.25
    errors = abs(
        np.log(pd.Series(sizes) / oracle.held_out(method, frame, sizes, POPULATION, weights="weight"))
    )
    deviation = np.sqrt(np.pi / 2) * (errors / spread[known]).mean()
    of_method, of_counting = stats.t.ppf(0.95, 5) * deviation, stats.norm.ppf(0.95) / reporters**0.5
    down = np.hypot(
        of_method * spread * (reporters / reporters[known].min()).clip(upper=1) ** 0.25, of_counting
    )
    up = np.hypot(of_method * spread, of_counting)
    estimate, smallest = fit.hidden.estimate, min(sizes.values())
    basic = oracle.held_out("basic", frame, sizes, POPULATION, weights="weight")
    power = 1 / np.polyfit(np.log(list(sizes.values())), np.log(basic), 1)[0] - 1
    assert estimate["h1"] < smallest
    assert 0 < power < 1
    most = 2 if method in ("auto", "degree-ratio", "guarded") else 3
    low, high = estimate / np.exp(down[HIDDEN]), estimate * np.exp(up[HIDDEN])
    assert_allclose(
        fit.hidden.pi_low, low / ((3 * smallest / low).clip(1, most**2) ** power).clip(1, most), rtol=1e-8
    )
    assert_allclose(fit.hidden.pi_high, high * (smallest / estimate).clip(1, np.exp(3)) ** 0.2, rtol=1e-8)


@pytest.mark.parametrize(
    ("largest", "least"), [(1, 1), (3, 3), (10, 10), (20, 2 ** (35 / 8)), (137, 2 ** (57 / 8))]
)
def test_no_lower_limit_lies_under_the_largest_answer_or_tells_it(largest, least):
    frame, sizes = made_up()
    frame["h0"], frame["h1"] = (frame.index == 7) * largest, frame.index == 7
    survey = survey_of(frame, sizes)
    basic = nsum.estimate(survey, method="basic", replicates=0).hidden.estimate
    # These factors put one estimate just over the largest answer, and one under a person.
    factors = {"h0": basic["h0"] / (2 * largest), "h1": basic["h1"] / 0.5}
    hidden = nsum.estimate(
        survey, method="basic", frame_ratio=factors, accept="large-factor", replicates=2
    ).hidden
    assert hidden.pi_low.tolist() == pytest.approx([least, 0.5])


@pytest.mark.parametrize("method", ["auto", "basic", "pimle"])
def test_a_group_that_nobody_reports_has_the_upper_limit_of_a_poisson_count_of_0(method):
    frame, sizes = made_up()
    frame["h0"], frame["h1"] = 0, frame.index == 7
    hidden = nsum.estimate(survey_of(frame, sizes), method=method, transmission=0.5, replicates=20).hidden
    assert hidden.loc["h0", ["estimate", "ci_low"]].tolist() == [0, 0]
    assert hidden.ci_high["h0"] == pytest.approx(stats.gamma.ppf(0.975, 1) * hidden.basic["h1"] / 0.5)


def test_effective_reporters_follow_the_standard_errors_of_rs_survey():
    want = expected("survey_standard_errors").set_index("group")
    frame, sizes = survey_frames("rwanda")
    options = {"weights": "indweight", "strata": "region", "clusters": "cluster"}
    sample = sample_of(nsum.Survey(frame, sizes, **RWANDA, **options, missing="zero", topcode_known=30))
    got = effective_reporters(sample, breakdown_of(sample, by_unit=True, reports=True))[len(sizes) :]
    weighted = frame[RWANDA["hidden"]].mul(frame.indweight, axis=0)
    independent = weighted.sum() ** 2 / (weighted**2).sum()
    clustered = ((want.estimate / want.se_linearised) ** 2)[independent.index]
    assert (clustered < independent).any()
    assert_allclose(got, np.minimum(clustered, independent), rtol=1e-6)


def test_the_interval_allows_for_clusters_whether_labels_or_replicate_weights_tell_of_them():
    (frame, sizes), rng = made_up(1000), np.random.default_rng(0)
    frame["cluster"] = frame.index // 25
    frame["h0"] = rng.poisson(frame.h0 * rng.gamma(0.5, 2, 40)[frame.cluster])
    jackknife = ((1 - np.eye(40)) * 40 / 39)[frame.cluster]
    designs = (
        {},
        {"clusters": "cluster"},
        {"replicate_weights": jackknife, "replicate_type": "other", "replicate_scale": 39 / 40},
    )
    fits = [
        nsum.estimate(survey_of(frame, sizes, **own), method="degree-ratio").hidden.loc["h0"]
        for own in designs
    ]
    plain, labelled, supplied = (np.log(fit.pi_high / fit.pi_low) for fit in fits)
    assert labelled > 1.8 * plain
    assert supplied == pytest.approx(labelled, rel=0.03)
    assert fits[1].pi_low < fits[1].ci_low < fits[1].ci_high < fits[1].pi_high


@pytest.mark.parametrize("method", [*METHODS, "auto"])
def test_rwandas_smallest_groups_are_held_with_only_the_largest_known(method):
    frame, sizes = survey_frames("rwanda")
    smallest = sizes.nsmallest(6)
    options = {"population": RWANDA["population"], "hidden": list(smallest.index), "weights": "indweight"}
    fit = nsum.estimate(nsum.Survey(frame, sizes.nlargest(10), **options), method=method, replicates=2)
    assert smallest.between(fit.hidden.pi_low, fit.hidden.pi_high).sum() >= 5
    advice = note(fit, "smaller-than-known").message
    assert all(words in advice for words in ("(38,497)", "ask about smaller known groups"))


def test_the_interval_widens_for_few_reports_and_for_an_outlying_slope():
    frame, sizes = made_up(2000, known=10)
    typical = frame.index % 10 == 0
    frame["common"], frame["rare"] = typical * 1, (frame.index % 200 == 0) * 1
    frame["steep"] = (frame.degree.rank(method="first") > 1800) * 1
    hidden = nsum.estimate(
        survey_of(frame, sizes, hidden=["common", "rare", "steep"], accept="only-zero-and-one"),
        method="guarded",
    ).hidden
    width = hidden.pi_high / hidden.pi_low
    assert width["rare"] > width["common"] < width["steep"]


def test_thin_evidence_is_told():
    frame, sizes = made_up()
    frame["few"] = (frame.index < 4) * 1
    frame["one"] = (frame.index < 30) + (frame.index == 77) * 150
    frame["village"] = ((frame.stratum == "east") & (frame.cluster == 3)) * 4 + (frame.index % 40 == 0)
    fit = nsum.estimate(
        survey_of(frame, sizes, hidden=["h0", "few", "one", "village"], **DESIGN), method="basic"
    )
    assert not codes(fit, "h0")
    [told] = [own for own in fit.notes if own.code == "too-thin"]
    assert (told.groups, told.warning) == (("few", "one", "village"), True)
    assert told.private == (
        "One respondent gives most reports of 'one'. Cluster '3' in 'east' gives most reports of 'village'."
    )


def test_rwandas_priests_drive_the_calibration():
    rwanda = nsum.Survey(*survey_frames("rwanda"), **RWANDA, weights="indweight")
    told = note(nsum.estimate(rwanda, method="degree-ratio", exclude="teacher"), "influential-group")
    assert (told.group, told.remedies[0].options) == ("priest", {"exclude": ["teacher", "priest"]})
    singapore = nsum.Survey(*survey_frames("singapore"), **SINGAPORE)
    assert "influential-group" not in codes(nsum.estimate(singapore))
