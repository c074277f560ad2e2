import numpy as np
import pandas as pd
import pytest
from reference import RWANDA, RWANDA_DESIGN, survey_frames
from surveys import DESIGN, codes, made_up, note, survey_of

import nsum
from nsum._stats.prediction import grades

LIMITS = ["ci_low", "ci_high", "pi_low", "pi_high"]


@pytest.mark.parametrize(
    ("reporters", "share", "width", "grade"),
    [
        (30, 0.2, 10, "usable"),
        (29, 0.2, 10, "rough"),
        (30, 0.21, 10, "rough"),
        (30, 0.2, 11, "rough"),
        (30, 0.2, np.nan, "rough"),
        (10, 0.5, 50, "rough"),
        (9.9, 0.2, 10, "too-thin"),
        (30, 0.51, 10, "too-thin"),
        (30, 0.2, 51, "too-thin"),
        (0, np.nan, np.nan, "too-thin"),
    ],
)
def test_the_documented_limits(reporters, share, width, grade):
    assert grades(*np.array([[reporters], [share], [width]])).tolist() == [grade]


def test_each_kind_of_thin_evidence_is_told():
    frame, sizes = made_up(2000)
    frame["cluster"] = frame.index // 50
    frame["few"] = (frame.index % 400 == 0) * 1
    frame["villages"] = (frame.index < 150) * 1
    frame["three"] = (frame.index % 20 == 0) + (frame.index % 700 == 1) * 34
    frame["none"] = 0
    hidden = ["h0", "few", "villages", "three", "none"]
    fit = nsum.estimate(survey_of(frame, sizes, hidden=hidden, clusters="cluster"), method="basic")
    assert fit.hidden.evidence.tolist() == ["usable", *["too-thin"] * 4]
    assert fit.hidden.reporters.tolist() == (frame[hidden] > 0).sum().tolist()
    told = {n.groups: n.message for n in fit.notes if n.code == "too-thin"}
    assert "For 'few' and 'villages', too few respondents or places" in told["few", "villages", "three"]
    assert "For 'three', three respondents give most" in told["few", "villages", "three"]
    assert "Nobody reports 'none'" in told["none",]


@pytest.mark.parametrize("method", ["degree-ratio", "auto"])
def test_rwandas_grades_depend_on_neither_level_nor_seed(method):
    survey = nsum.Survey(*survey_frames("rwanda"), **RWANDA, **RWANDA_DESIGN, topcode=30)
    for options in ({}, {"level": 0.5, "seed": 1, "replicates": 20}):
        evidence = nsum.estimate(survey, method=method, **options).hidden.evidence
        assert (evidence["idu"], evidence["clients"]) == ("too-thin", "rough")


def test_without_a_prediction_interval_the_sampling_interval_grades():
    fit = nsum.estimate(survey_of(*made_up(known=1), degrees="degree"), method="basic")
    assert fit.hidden.pi_low.isna().all()
    assert set(fit.hidden.evidence) == {"usable"}


def test_no_limit_lies_above_the_population():
    frame, sizes = made_up()
    free = nsum.estimate(
        survey_of(frame, sizes, population=1e9, accept="sizes-too-small", **DESIGN), transmission={"h0": 0.01}
    )
    population = round(free.hidden.estimate["h0"] * 1.01)
    fit = nsum.estimate(survey_of(frame, sizes, population=population, **DESIGN), transmission={"h0": 0.01})
    assert free.hidden.loc["h0", ["ci_high", "pi_high"]].min() > population
    np.testing.assert_allclose(fit.hidden[LIMITS], free.hidden[LIMITS].clip(upper=population), rtol=1e-9)
    assert note(fit, "interval-capped").group == "h0"
    assert "interval-capped" not in codes(free) | codes(fit, "h1")


def test_no_limit_lies_above_the_denominator():
    survey = survey_of(*made_up(), **DESIGN)
    free = nsum.estimate(survey, replicates=50).hidden
    women = round(free.estimate["h0"] * 1.01)
    fit = nsum.estimate(survey, replicates=50, denominators={"h0": women})
    assert fit.hidden.loc["h0", ["ci_high", "pi_high", "prevalence_high"]].tolist() == [women, women, 1]
    assert fit.hidden.loc["h1", LIMITS].equals(free.loc["h1", LIMITS])


def test_the_generalized_estimate_is_graded_and_capped_too():
    frame, sizes = made_up()
    members = pd.DataFrame({"probe": [1, 1, 1, *[0] * 20]})
    survey = survey_of(frame, sizes)
    fit = nsum.generalized(survey, members, {"probe": 20_000}, group="h0")
    row = fit.hidden.loc["h0"]
    assert row.estimate < row.ci_high == 1_000_000 < fit.replicates.h0.quantile(0.975)
    assert (row.reporters, row.evidence) == ((frame.h0 > 0).sum(), "rough")
    assert "interval-capped" in codes(fit)
