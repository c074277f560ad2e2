"""Fitting a model, and making an ordinary estimate of its posterior."""

from collections.abc import Callable
from dataclasses import fields, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from nsum._analysis.finishing import Sizes, finish, named_figures
from nsum._analysis.recording import bars_of_degrees, record_of, summaries_of
from nsum._base.doubts import answered
from nsum._base.estimate_options import EstimateOptions
from nsum._base.model_options import ModelOptions
from nsum._base.notes import Note, raise_warnings, ranked
from nsum._base.options import takes
from nsum._base.phrases import listed
from nsum._bayes.by_respondent import ByRespondent
from nsum._bayes.posterior import Posterior, posterior_of
from nsum._bayes.problem import Problem, prepare
from nsum._bayes.sampling import libraries
from nsum._bayes.tables import tables_of
from nsum._passes.first_pass import Sample
from nsum._passes.sums import Floats
from nsum._results.model import ModelEstimate
from nsum._results.record import Summaries
from nsum._results.summary import NOT_CONVERGED
from nsum._results.validation import validation_of
from nsum._stats.evidence import Evidence, evidence_of
from nsum._stats.fitting import unreported_notes
from nsum._stats.prediction import (
    GRADED_LEVEL,
    Margins,
    effective_reporters,
    sampling_widths,
    small_group_notes,
)
from nsum._stats.validation import HeldOut
from nsum._survey.survey import Survey, sample_of

_FEWEST_HELD_OUT = 2


@takes(ModelOptions, only=[field.name for field in fields(ModelOptions)][1:])
def fit_model(survey: Survey, model: str = "overdispersed", **options: Any) -> ModelEstimate:
    """Fit one of the field's Bayesian models. It needs the extra `bayes`.

    Parameters
    ----------
    survey
        The answers. Ranges, top-codes, missing answers, weights and the design all enter the fit.
    model
        "overdispersed", "degree", "barrier", "transmission", "combined", "uncorrelated" or "correlated".

    Returns
    -------
    ModelEstimate
        The sizes as posterior medians with credible and prediction intervals, the `parameters`, and `checks`.

    Examples
    --------
    >>> import nsum
    >>> survey = nsum.simulate.binomial(respondents=100, groups=6, hidden=1).survey
    >>> fit = nsum.fit_model(survey, "overdispersed", draws=300)
    >>> fit.replicates.shape
    (1200, 1)
    """
    sample = sample_of(survey)
    fit = model_of(sample, ModelOptions(model=model, **options))
    raise_warnings(note for note in fit.notes if note not in sample.notes)
    return fit


def model_of(sample: Sample, settings: ModelOptions) -> ModelEstimate:
    """It raises no warnings."""
    libraries()
    problem = prepare(sample, settings)
    posterior, breakdown = posterior_of(problem), problem.breakdown
    rates = problem.transmission.rates(posterior.log_shares, np.random.default_rng([settings.seed, 1]))
    calibration = EstimateOptions(calibrate_on=settings.calibrate_on, exclude=settings.exclude)
    evidence = evidence_of(sample.spec, breakdown.sums, calibration)
    sizes, of_sizes = _sizes(problem, evidence, posterior, rates)
    shared, of_tables = finish(problem.sample, breakdown, evidence, sizes)
    tables, of_sampling, of_fit = tables_of(problem, posterior, shared["replicates"], rates)
    of_tables = answered(of_tables, sample.spec.options.accept)
    notes = ranked([*of_sampling, *sample.notes, *problem.notes(), *of_sizes, *of_tables, *of_fit])
    converged = all(note.code != NOT_CONVERGED for note in notes)
    shared["hidden"] = shared["hidden"].assign(design_effect=posterior.design_effects, converged=converged)

    means = np.exp(posterior.parameters["log_degree_mean"] + posterior.parameters["log_degree_sd"] ** 2 / 2)
    figures = np.array([np.median(means), means.std(ddof=1), *_limits(means, settings.level)])
    return ModelEstimate(
        **shared,
        **tables,
        applied=None,
        notes=notes,
        mean_degree=named_figures("mean_degree", ("estimate", "se", "ci_low", "ci_high"), figures),
        _record=record_of(sample, settings, only=settings.used),
        _summaries=_summaries(sample, posterior.by_respondent),
    )


def _summaries(sample: Sample, by_respondent: ByRespondent) -> Summaries:
    problem, summaries = by_respondent.problem, summaries_of(sample, None)
    used, groups = problem.respondents.used, pd.Index(sample.spec.groups, name="group")

    def by_row(values: Floats) -> Floats:
        padded = np.full((len(used), *values.shape[1:]), np.nan)
        padded[used] = values
        return padded

    def table(make: Callable[[], Floats], columns: "pd.Index[Any]") -> Callable[[], pd.DataFrame]:
        return lambda: pd.DataFrame(by_row(make()), sample.source.index, columns, copy=False)

    degrees = by_respondent.degrees()
    summaries.made[("degrees",)] = pd.Series(by_row(degrees), sample.source.index, name="degree")
    summaries.made[("bars",)] = bars_of_degrees(degrees, problem.respondents.weights)
    tables = {
        "fitted": table(by_respondent.fitted, groups),
        "pearson": table(by_respondent.pearson_residuals, groups),
        "quantile": table(by_respondent.quantile_residuals, groups),
        "degree_draws": table(
            by_respondent.degree_draws, pd.Index(problem.options.with_degrees, name="draw")
        ),
    }
    return replace(summaries, makers={**summaries.makers, **tables})


def _sizes(
    problem: Problem, evidence: Evidence, posterior: Posterior, rates: Floats
) -> tuple[Sizes, list[Note]]:
    """`rates` are the draws of the transmission rates."""
    spec, options, answers = problem.sample.spec, problem.options, problem.respondents.answers
    hidden, groups = slice(spec.known, None), spec.options.hidden
    answered = (answers.weights @ answers.answered)[hidden] > 0
    reported = np.where(answered, spec.options.population * np.exp(posterior.log_shares), np.nan)
    draws, reporters = reported / rates, effective_reporters(problem.sample, problem.breakdown)
    columns: dict[str, Any] = {"estimate": np.median(draws, axis=0)}
    columns |= {"se": draws.std(axis=0, ddof=1), "factor": np.median(rates, axis=0)}
    columns["ci_low"], columns["ci_high"] = _limits(draws, options.level)
    notes = []
    if names := list(compress(groups, ~answered)):
        notes.append(Note("no-estimate", f"Nobody answered for {listed(names)}.", names, warning=True))
    unreported = list(compress(groups, answered & (answers.reporters[hidden] == 0)))
    notes += unreported_notes(unreported, "so the figures are the prior's")

    validation, widths = None, sampling_widths(columns["estimate"], columns)
    shares = np.append(np.median(posterior.held_out, axis=0), np.full(len(groups), np.nan))
    chosen = evidence.reported & np.isfinite(shares)
    if chosen.sum() >= _FEWEST_HELD_OUT:
        figures = evidence.sizes[chosen], evidence.basic[chosen], evidence.population * shares[chosen]
        held_out = HeldOut(chosen, list(compress(spec.groups, chosen)), *figures)
        validation = validation_of(held_out, options.model, True, ())
        limits = {
            level: _prediction_limits(evidence, held_out, reporters, reported, rates, level)
            for level in {options.level, GRADED_LEVEL}
        }
        columns["pi_low"], columns["pi_high"] = limits[options.level]
        if len(posterior.held_out) > 1:
            known = evidence.population * posterior.held_out[:, chosen[: spec.known]]
            notes.append(_coverage_note(held_out.sizes, *_limits(known, options.level)))
        notes += small_group_notes(groups, held_out, columns["estimate"], columns["pi_low"])
        widths = limits[GRADED_LEVEL][1] / limits[GRADED_LEVEL][0]
    return Sizes(options.model, hidden, columns, draws, widths, validation), notes


def _limits(draws: Floats, level: float) -> Floats:
    return np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)


def _coverage_note(sizes: Floats, low: Floats, high: Floats) -> Note:
    held = int(((low <= sizes) & (sizes <= high)).sum())
    text = f"The credible intervals held {held} of {len(low)} known groups' sizes, each taken as hidden."
    return Note("credible-coverage", text)


def _prediction_limits(
    evidence: Evidence, held_out: HeldOut, reporters: Floats, reported: Floats, rates: Floats, level: float
) -> Floats:
    """As for every estimator, but never inside the credible interval, and with the rates' own doubt."""
    middle = np.median(reported, axis=0)
    usual = Margins.of(evidence, held_out, reporters, middle, adjusted=False).limits(level)
    margins = np.maximum(abs(np.log(usual / middle)), abs(np.log(_limits(reported, level) / middle)))
    of_rates = np.log(_limits(1 / rates, level) * np.median(rates, axis=0))
    limits = np.median(reported / rates, axis=0) * np.exp([[-1], [1]] * np.hypot(margins, of_rates))
    low, high = _limits(reported / rates, level)
    return np.array([np.minimum(limits[0], low), np.maximum(limits[1], high)])
