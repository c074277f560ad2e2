"""The models against Stan's posteriors, and against the truth of their own simulations."""

import model_oracle as plain
import numpy as np
import pandas as pd
import pytest
from model_surveys import QUICK, answers_of, simulated, standard_errors_off, survey_of
from numpy.testing import assert_allclose
from reference import RWANDA, UNWEIGHTED, expected, survey_frames
from scipy import stats

import nsum
from nsum._base.model_options import MODEL_TITLES

pytestmark = pytest.mark.sampler


@pytest.mark.parametrize("model", ["overdispersed", "degree", "barrier"])
def test_posteriors_match_stan_with_every_degree_sampled(model):
    frame, known = survey_frames("rwanda")
    options = {} if model == "overdispersed" else {"refit": False}
    fit = nsum.fit_model(
        nsum.Survey(frame[:300], known, **RWANDA, **UNWEIGHTED),
        model,
        chains=1,
        warmup=80,
        draws=500,
        **options,
    )
    stan = expected(f"posterior_{model}").set_index("quantity")
    ours = np.log(fit.replicates).add_prefix("log_size[").add_suffix("]")
    ours = ours.assign(**{name: fit._draws[name][""] for name in ("log_degree_mean", "log_degree_sd")})
    assert (abs(ours.mean() - stan["mean"][ours.columns]) < 0.15 * stan["sd"][ours.columns]).all()
    assert_allclose(ours.std(), stan["sd"][ours.columns], rtol=0.15)
    assert_allclose(fit.degrees.mean(), stan["mean"]["degree_mean"], rtol=0.1)
    if model != "degree":
        name, spreads = (
            ("rho", fit._draws["barrier"])
            if model == "barrier"
            else ("inv_omega", 1 / fit._draws["overdispersion"])
        )
        wanted = stan.loc[[f"{name}[{group}]" for group in spreads]]
        assert (abs(spreads.mean().to_numpy() - wanted["mean"]) < 0.2 * wanted["sd"]).all()


def test_every_model_recovers_its_own_simulations_with_calibrated_intervals():
    scores = {}
    for seed, model in enumerate(MODEL_TITLES):
        frame, options, truth = simulated(model, seed)
        fit = nsum.fit_model(survey_of(frame), model, **QUICK, **options)
        scores[model] = standard_errors_off(fit, truth)
        assert (fit.hidden["ci_high"] / fit.hidden["ci_low"] < 2.5).all()
        assert fit.checks.loc[["dispersion", "zeros", "degree-trend"], "passed"].all()
        assert fit.validation.mape < 0.25
    scores = pd.concat(scores)
    assert (abs(scores) < 1.96).mean() > 0.85
    assert stats.kstest(scores, "norm").pvalue > 0.01
    assert 0.75 < scores.std() < 1.25


def test_groups_of_one_size_make_no_funnel():
    rng, groups = np.random.default_rng(0), list("abcdefgh")
    answers = plain.simulate("overdispersed", rng, 100, np.full(8, 0.01), spread=np.full(8, 2.0))[0]
    known = dict.fromkeys(groups[:-1], 10_000)
    survey = nsum.Survey(answers, known, columns=groups, hidden="h", population=1e6)
    fit = nsum.fit_model(survey, **QUICK | {"draws": 400})
    assert fit.checks["value"]["effective-draws", ""] > 80
    assert fit.checks["value"]["divergences", ""] <= 2
    assert fit.hidden["ci_low"]["h"] < 10_000 < fit.hidden["ci_high"]["h"]


def test_ranges_top_codes_and_gaps_enter_the_likelihood():
    frame, degrees = answers_of("overdispersed", 3, 400, mean=5.8)
    exact = nsum.fit_model(survey_of(frame), **QUICK)
    coarse = frame.astype(object)
    coarse["x"] = pd.cut(frame["x"], [-1, 0, 2, 5, np.inf], labels=["0", "1-2", "3-5", "6+"]).astype(str)
    # Those with large networks skip a question, so the answers that remain are low.
    coarse.loc[frame["a"] > 10, ["c", "y"]] = np.nan
    fit = nsum.fit_model(survey_of(coarse, topcode={"a": 11, "b": 3, "y": 2}, missing="available"), **QUICK)
    assert {"ranges-exact", "top-codes-censored"} <= {note.code for note in fit.notes}
    assert (abs(fit.hidden["estimate"] - exact.hidden["estimate"]) < 2 * fit.hidden["se"]).all()
    assert (fit.hidden["se"] > exact.hidden["se"]).all()
    assert abs(fit.parameters["median"]["log_degree_mean", ""] - 5.8) < 0.1
    assert np.corrcoef(np.log(degrees), np.log(exact.degrees))[0, 1] > 0.8
    assert fit.checks.loc["dispersion", "passed"].all()
