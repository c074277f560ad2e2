"""Surveys simulated from each Bayesian model, with their truth.

The benchmark of calibration uses them too.
"""

import model_oracle as plain
import numpy as np
import pandas as pd

import nsum

POPULATION = 1_000_000
KNOWN = pd.Series([24_000, 9_000, 16_000, 5_000], list("abcd"))
HIDDEN = pd.Series([12_000, 6_000], ["x", "y"])
GROUPS = [*KNOWN.index, *HIDDEN.index]
SHARES = np.append(KNOWN, HIDDEN) / POPULATION
SPREADS = {
    "overdispersion": np.array([1.5, 3, 2, 1.8, 4, 2.5]),
    "barrier": np.array([0.005, 0.02, 0.01, 0.008, 0.015, 0.01]),
    "effect_sd": np.array([0.4, 0.8, 0.6, 0.5, 0.9, 0.7]),
}
SPREAD_OF = {"overdispersed": "overdispersion", "barrier": "barrier", "combined": "barrier"}
SPREAD_OF |= {"uncorrelated": "effect_sd", "correlated": "effect_sd"}
TRANSMISSION_PRIOR = (30, 20)
QUICK = {"chains": 1, "warmup": 80, "draws": 150}


def survey_of(frame, **options):
    return nsum.Survey(frame, KNOWN, population=POPULATION, hidden=list(HIDDEN.index), **options)


def answers_of(model, seed, respondents=200, **settings):
    spread, rng = SPREADS.get(SPREAD_OF.get(model)), np.random.default_rng(seed)
    answers, degrees = plain.simulate(model, rng, respondents, SHARES, spread=spread, **settings)
    return pd.DataFrame(answers, columns=GROUPS), degrees


def simulated(model, seed, respondents=200):
    """The answers, the options of a fit, and the truth by parameter and term.

    The correlated model has covariates.
    """
    rng, settings, options = np.random.default_rng([seed, 1]), {}, {}
    truth = {("size", group): size for group, size in HIDDEN.items()}
    truth |= {("log_degree_mean", ""): 5, ("log_degree_sd", ""): 0.6}
    if model in ("transmission", "combined"):
        settings["rates"] = np.append(np.ones(len(KNOWN)), rng.beta(*TRANSMISSION_PRIOR, len(HIDDEN)))
        options["transmission_prior"] = TRANSMISSION_PRIOR
    if name := SPREAD_OF.get(model):
        # The combined model reports a hidden group's barrier effect on the scale of the answers.
        truth |= dict(
            zip(
                [(name, group) for group in (KNOWN.index if model == "combined" else GROUPS)],
                SPREADS[name],
                strict=False,
            )
        )
    covariates = pd.DataFrame(index=range(respondents))
    if model == "correlated":
        covariates = pd.DataFrame(rng.standard_normal((respondents, 3)), columns=["age", "wealth", "regard"])
        covariates -= covariates.mean()
        slopes = np.array([0, 0.3, 0, -0.2, 0.4, 0])
        settings["offsets"] = 0.25 * covariates[["age"]].to_numpy() + np.outer(covariates["wealth"], slopes)
        settings["offsets"][:, 5] += 0.5 * covariates["regard"]
        # A size is the population's total, so the covariates must leave each group's mean rate alone.
        settings["offsets"] -= (0.25**2 + slopes**2 + 0.5**2 * (np.arange(6) == 5)) / 2
        settings["correlation"] = np.eye(6)
        settings["correlation"][[1, 4], [4, 1]] = 0.6
        options = {"covariates": "age", "group_covariates": "wealth", "paired_covariates": {"y": "regard"}}
        truth |= {("shared_slope", "age"): 0.25, ("paired_slope", "y"): 0.5}
        truth |= {
            ("group_slope", f"wealth, {group}"): slope for group, slope in zip(GROUPS, slopes, strict=True)
        }
        truth |= {("correlation", "b, x"): 0.6, ("correlation", "b, y"): 0}
    return (
        answers_of(model, seed, respondents, **settings)[0].join(covariates),
        options,
        pd.Series(truth, dtype=float),
    )


def standard_errors_off(fit, truth):
    """How far each true value lies from its posterior, as the normal score of its rank among the draws."""
    from scipy.special import ndtri

    draws = {"size": fit.replicates} | fit._draws
    ranks = [
        ((draws[name][term] < value).sum() + 0.5) / (len(fit.replicates) + 1)
        for (name, term), value in truth.items()
    ]
    return pd.Series(ndtri(ranks), truth.index)
