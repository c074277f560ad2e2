"""Weights, clusters and replicate weights in the models."""

import numpy as np
import pandas as pd
import pytest
from model_surveys import QUICK, answers_of, survey_of
from numpy.testing import assert_allclose

import nsum
from nsum._bayes.posterior import corrected

pytestmark = pytest.mark.sampler

SHORT = QUICK | {"draws": 400, "refit": False}


@pytest.fixture(scope="module")
def plain():
    frame = answers_of("degree", 0, 150)[0]
    return frame, nsum.fit_model(survey_of(frame), "degree", **SHORT).hidden


def test_a_cluster_of_four_copies_is_worth_one_respondent(plain):
    frame, once = plain
    copies = pd.concat([frame] * 4).reset_index(names="person")
    fit = nsum.fit_model(survey_of(copies, clusters="person", accept="repeated-rows"), "degree", **SHORT)
    assert_allclose(fit.hidden["design_effect"], 4, rtol=0.1)
    assert_allclose(fit.hidden["se"], once["se"], rtol=0.2)
    assert_allclose(fit.hidden["estimate"], once["estimate"], rtol=0.02)
    assert once["design_effect"].isna().all()


def test_replicate_weights_give_the_design_effect_of_their_clusters(plain):
    copies = pd.concat([plain[0]] * 4, ignore_index=True)
    jackknife = 7 * np.tile(1 - np.eye(150), (4, 1)) * 150 / 149
    design = {
        "weights": np.full(600, 7),
        "replicate_weights": jackknife,
        "replicate_type": "other",
        "replicate_scale": 149 / 150,
    }
    fit = nsum.fit_model(survey_of(copies, **design, accept="repeated-rows"), "degree", **QUICK, refit=False)
    assert_allclose(fit.hidden["design_effect"], 4 * 150 / 149, rtol=1e-6)


@pytest.fixture(scope="module")
def informative():
    """Those who know many of x weigh more, and the scale of the weights is arbitrary."""
    frame = answers_of("uncorrelated", 1, 200)[0]
    return frame.assign(
        weight=1000 * np.where(frame["x"] > 1, 2, 1), noise=np.random.default_rng(0).normal(size=200)
    )


def unweighted_basic(frame):
    return nsum.estimate(survey_of(frame.drop(columns="weight")), method="basic", replicates=0).hidden[
        "estimate"
    ]


def test_a_weight_of_two_pulls_as_two_rows_do(informative):
    repeated = informative.loc[informative.index.repeat(informative["weight"] // 1000)]
    weighted = nsum.fit_model(survey_of(informative, weights="weight"), **QUICK).hidden
    as_rows = nsum.fit_model(
        survey_of(repeated.drop(columns="weight").reset_index(), accept="repeated-rows"), **QUICK
    ).hidden
    assert_allclose(weighted["estimate"], as_rows["estimate"], rtol=0.04)
    assert weighted["estimate"]["x"] > 1.15 * unweighted_basic(informative)["x"]


def test_the_newton_step_comes_near_the_weighted_fit(informative):
    survey = survey_of(informative, weights="weight")
    exact = nsum.fit_model(survey, "uncorrelated", **QUICK).hidden
    # The step uses posterior covariances, which a short chain tells poorly.
    stepped = nsum.fit_model(survey, "uncorrelated", covariates="noise", **QUICK | {"draws": 1000})
    assert "weights-approximate" in {note.code for note in stepped.notes}
    assert [note.groups for note in stepped.notes if note.code == "weights-approximate" and note.warning] == [
        ("x",)
    ]
    assert (abs(stepped.hidden["estimate"] - exact["estimate"]) < 0.6 * exact["se"]).all()
    assert exact["estimate"]["x"] - unweighted_basic(informative)["x"] > 1.5 * exact["se"]["x"]


def test_what_the_prior_leaves_open_is_not_widened():
    rng = np.random.default_rng(0)
    draws, weights = rng.standard_normal((20_000, 2)), np.ones(400)
    # The rows carry all of the first parameter's information, and a hundredth of the second's.
    scores = rng.standard_normal((400, 2)) * [1 / 20, 1 / 200]
    moved, effects = corrected(
        draws, scores, draws, (weights, weights), lambda own: 9 * (own**2).sum(axis=0), 1
    )
    assert_allclose(effects, 9)
    assert_allclose(moved.std(axis=0), [3, np.sqrt(1.08)], rtol=0.05)
