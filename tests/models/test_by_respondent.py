"""Each respondent's degree, fitted values and residuals, against the literal models and against theory."""

import pickle

import model_oracle as plain
import numpy as np
import pandas as pd
import pytest
from model_surveys import GROUPS, KNOWN, POPULATION, SHARES, answers_of, simulated, survey_of
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from typer.testing import CliRunner

import nsum
from nsum._base.model_options import ModelOptions
from nsum._bayes.integrated import kernel, log_chances
from nsum._command.app import app
from nsum._io.outputs import BY_RESPONDENT

pytestmark = pytest.mark.sampler

TINY = {"chains": 1, "warmup": 30, "draws": 20}
FRAME = answers_of("overdispersed", 5, 40)[0]
LOG_DEGREES = np.linspace(1, 9, 1601)
DEGREES = np.exp(LOG_DEGREES)


def at_draw(fit, model, draw):
    """The literal model: the log chance of answers to a group, each group's share, and their variances."""
    draws = {name: table.iloc[draw].to_numpy() for name, table in fit._draws.items()}
    shares = np.append(SHARES[: len(KNOWN)], fit.replicates.iloc[draw] / POPULATION)
    mean = np.outer(DEGREES, shares)
    if model == "degree":
        return (lambda y, k: plain.binomial(y, DEGREES, shares[k])), shares, mean * (1 - shares)
    barrier = draws["barrier"]
    variances = mean * (1 - shares) * (1 + np.outer(DEGREES - 1, barrier))
    return (lambda y, k: plain.beta_binomial(y, DEGREES, shares[k], barrier[k])), shares, variances


@pytest.mark.parametrize("model", ["degree", "barrier"])
def test_degrees_fitted_values_and_pearson_residuals_are_the_literal_models(model):
    distinct, copies = answers_of(model, 1, 12)[0], 25
    frame = pd.concat([distinct] * copies, ignore_index=True)
    survey = survey_of(frame, accept=["repeated-rows", "likely-code", "likely-categories"])
    fit = nsum.fit_model(survey, model, **TINY, refit=False, degree_draws=20)
    drawn, means, variances, ranks = fit.degree_draws(), [], [], []
    for draw in drawn:
        log_chance, shares, variance = at_draw(fit, model, draw)
        prior = stats.norm(*(fit._draws[name].iloc[draw, 0] for name in ("log_degree_mean", "log_degree_sd")))
        logs = sum(log_chance(distinct[[group]].to_numpy(), k) for k, group in enumerate(GROUPS))
        posterior = np.exp(logs + prior.logpdf(LOG_DEGREES))
        posterior /= posterior.sum(axis=1, keepdims=True)
        means.append(np.outer(posterior @ DEGREES, shares))
        variances.append([np.interp(posterior @ DEGREES, DEGREES, column) for column in variance.T])
        for row, own in enumerate(posterior):
            ranks += list(np.interp(drawn[draw][row :: len(distinct)], DEGREES, own.cumsum() - own / 2))
    fitted, deviations = np.mean(means, axis=0), np.sqrt(np.mean(variances, axis=0)).T
    assert_allclose(fit.fitted()[: len(distinct)], fitted, rtol=0.002)
    assert_allclose(fit.residuals()[: len(distinct)], (distinct - fitted) / deviations, atol=0.01)
    assert stats.kstest(ranks, "uniform").pvalue > 0.01
    assert drawn.ge(frame.max(axis=1), axis=0).all(axis=None)
    assert drawn.stack().is_unique


@pytest.mark.parametrize(
    ("model", "has_covariates"), [("overdispersed", False), ("uncorrelated", False), ("correlated", True)]
)
def test_under_the_true_model_quantile_residuals_are_normal_and_degrees_are_covered(model, has_covariates):
    frame, options, _ = simulated(model, 2, 150 if has_covariates else 300)
    frame = frame.set_axis(frame.index + 1000)
    exact, coarse = frame[GROUPS], frame.astype({"x": object})
    coarse["x"] = pd.cut(frame["x"], [-1, 0, 2, 5, np.inf], labels=["0", "1-2", "3-5", "6+"]).astype(str)
    coarse.loc[1003, "c"] = np.nan
    settings = {"chains": 1, "warmup": 50, "draws": 40, "degree_draws": 40}
    fit = nsum.fit_model(survey_of(coarse, topcode={"a": 7}), model, **settings, **options)
    fitted, pearson, quantile = fit.fitted(), fit.residuals(), fit.residuals("quantile")

    assert np.isnan(quantile.loc[1003, "c"])
    scores = quantile.stack().dropna()
    assert len(scores) == exact.size - 1
    assert stats.kstest(scores, "norm").pvalue > 0.01
    # Residuals at the posterior mean degree would have a deviation of about 0.9.
    assert abs(scores.std() - 1) < 3 / np.sqrt(2 * len(scores))
    assert (quantile.corrwith(np.log(exact + 0.5) - np.log(fitted)) > 0.5).all()
    assert pearson["a"].isna().equals(exact["a"] >= 7)
    assert pearson["x"].isna().equals(exact["x"] > 0)
    assert 0.6 < (pearson["b"] ** 2).mean() < 1.2
    uncut = ["b", "c", "d", "y"]
    assert_allclose(fitted[uncut].mean(), exact[uncut].mean(), rtol=0.1)

    drawn = fit.degree_draws()
    assert_allclose(drawn.mean(axis=None), fit.degrees.mean(), rtol=0.02)
    if has_covariates:
        slope = np.polyfit(frame["regard"], np.log(fitted["y"] / fitted["a"]), 1)[0]
        assert slope == pytest.approx(0.5, abs=0.25)
        assert np.corrcoef(drawn.mean(axis=1), fit.degrees)[0, 1] > 0.95
    else:
        ranks = (drawn.lt(answers_of(model, 2, 300)[1], axis=0).sum(axis=1) + 0.5) / 41
        assert 0.85 < stats.norm.ppf(ranks).std() < 1.1
        assert abs(ranks.mean() - 0.5) < 0.1


@pytest.mark.parametrize(("low", "high"), [(0, 0), (3, 3), (2, 5), (4, np.inf), (60, 60), (0, np.inf)])
def test_the_chances_below_and_above_an_answer_are_the_literal_ones(low, high):
    degrees = np.array([150.5, 2.5, 70.0])

    def added(log_pmf):
        return lambda first, last: plain.log_chance(log_pmf, first, last)

    families = {
        (kernel.NEGATIVE_BINOMIAL, np.log(1.5)): added(
            lambda y: plain.negative_binomial(y, degrees * 0.02, 2.5)
        ),
        (kernel.BINOMIAL, 0.0): added(lambda y: plain.binomial(y, degrees, 0.02)),
        (kernel.BETA_BINOMIAL, np.log(99)): added(lambda y: plain.beta_binomial(y, degrees, 0.02, 0.01)),
        (kernel.POISSON_LOGNORMAL, 0.7): lambda first, last: plain.poisson_lognormal(
            first, last, np.log(degrees * 0.02) + 0.7**2 / 2, 0.7
        ),
    }
    for (family, spread), between in families.items():
        below, within, above = log_chances(family, np.log(0.02), spread, np.log(degrees), low, high)
        assert_allclose(below, between(0, low - 1) if low else -np.inf, atol=1e-3)
        assert_allclose(within, between(low, high), atol=1e-3)
        assert_allclose(above, between(high + 1, np.inf) if high < np.inf else -np.inf, atol=1e-3)
        assert_allclose(np.exp([below, within, above]).sum(axis=0), 1, atol=1e-3)


def test_the_command_writes_what_python_gives_and_no_result_holds_a_row(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = FRAME.assign(a=FRAME["a"].mask(FRAME.index == 3))
    frame.to_csv("survey.csv", index=False)
    KNOWN.rename_axis("group").rename("size").to_csv("sizes.csv")
    line = "model survey.csv --known sizes.csv --population 1000000 --hidden x,y --missing drop --chains 2 "
    line += "--warmup 30 --draws 10 --degree-draws 3"
    (tmp_path / "own.csv").write_text("row,degree,age\n1,250,40\n")
    for flags, refusal in {
        "--by-respondent own.csv": "own.csv exists",
        "": "Add --by-respondent",
        "--by-respondent survey.csv --overwrite": "is an input",
        "--by-respondent rows.csv -o rows.csv": "two purposes",
        "--by-respondent rows.xlsx": "must end in .csv",
    }.items():
        ran = CliRunner().invoke(app, f"{line} {flags}".split())
        assert refusal in " ".join(f"{ran.output} {ran.exception}".split())
    ran = CliRunner().invoke(app, f"{line} --by-respondent rows.csv".split())
    assert ran.exit_code == 0, ran.output
    assert BY_RESPONDENT.recognises(tmp_path / "rows.csv")

    options = TINY | {"chains": 2, "draws": 10}
    survey, written = survey_of(frame, missing="drop"), pd.read_csv("rows.csv", index_col="row")
    fit, without = (nsum.fit_model(survey, **options, degree_draws=count) for count in (3, 0))
    assert list(fit.degree_draws()) == [0, 5, 10]
    tables = fit.degrees, fit.fitted(), fit.residuals(), fit.residuals("quantile"), fit.degree_draws()
    assert_allclose(written, pd.concat(tables, axis=1))
    assert written.index[written["quantile_x"].isna()].tolist() == [4]
    assert_frame_equal(fit.residuals("quantile"), tables[3])

    assert fit.save("used.json").read_bytes() == without.save("unused.json").read_bytes()
    assert len(pickle.dumps(fit)) == len(pickle.dumps(without))
    for stored in nsum.load("used.json"), pickle.loads(pickle.dumps(fit)):
        for method in stored.fitted, stored.residuals, stored.degree_draws:
            with pytest.raises(nsum.NsumError, match="never stored"):
                method()
    with pytest.raises(nsum.NsumError, match="degree_draws=200"):
        without.degree_draws()
    with pytest.raises(nsum.NsumError, match="quantile"):
        fit.residuals("quantil")


def test_the_degrees_draws_are_spread_over_the_chains_up_to_a_limit():
    assert ModelOptions(chains=3, draws=10, degree_draws=30).with_degrees == list(range(30))
    assert ModelOptions(chains=2, draws=10, degree_draws=6).with_degrees == [0, 3, 6, 10, 13, 16]
    with pytest.raises(nsum.NsumError, match="degree_draws=4000"):
        nsum.fit_model(survey_of(FRAME), degree_draws=4001)
    survey = survey_of(answers_of("degree", 0, 400)[0])
    with pytest.raises(nsum.NsumError, match="degree_draws=250000 or fewer"):
        nsum.fit_model(survey, draws=100_000, degree_draws=300_000)
