"""Fitting a model, and making an ordinary estimate of its posterior."""

from collections.abc import Iterator
from dataclasses import fields
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from nsum._analysis.finishing import Sizes, finish, named_figures
from nsum._analysis.recording import bars_of_degrees, record_of, summaries_of
from nsum._base.estimate_options import EstimateOptions
from nsum._base.model_options import ModelOptions
from nsum._base.notes import Note, raise_warnings, ranked
from nsum._base.options import takes
from nsum._base.phrases import listed
from nsum._bayes.posterior import Posterior, posterior_of, samples_effects
from nsum._bayes.problem import Prepared, prepare
from nsum._bayes.rows import Respondents
from nsum._bayes.sampling import Schedule, libraries
from nsum._bayes.tables import (
    between_groups,
    bound_notes,
    check_table,
    draw_tables,
    misfit_notes,
    parameter_table,
    predictive_checks,
    rootogram,
    rounded,
    sampling_checks,
    step_notes,
)
from nsum._passes.first_pass import Sample
from nsum._passes.sums import Floats, Mask
from nsum._results.estimate import NOT_CONVERGED, ModelEstimate
from nsum._results.record import Summaries
from nsum._results.validation import validation_of
from nsum._stats.evidence import Evidence, evidence_of
from nsum._stats.fitting import unreported_notes
from nsum._stats.prediction import (
    GRADED_LEVEL,
    effective_reporters,
    prediction_limits,
    sampling_widths,
    small_group_notes,
)
from nsum._stats.validation import HeldOut
from nsum._survey.survey import Survey, sample_of

_FEWEST_HELD_OUT = 2


def _sizes(
    prepared: Prepared, options: ModelOptions, evidence: Evidence, posterior: Posterior, rates: Floats
) -> tuple[Sizes, list[Note]]:
    """`rates` are the draws of the transmission rates."""
    sample, breakdown, answers = prepared.sample, prepared.breakdown, prepared.problem.answers
    spec, hidden, groups = sample.spec, slice(sample.spec.known, None), sample.spec.options.hidden
    answered = (answers.weights @ answers.answered)[hidden] > 0
    reported = np.where(answered, spec.options.population * np.exp(posterior.log_shares), np.nan)
    draws, reporters = reported / rates, effective_reporters(sample, breakdown)
    columns: dict[str, Any] = {"estimate": np.median(draws, axis=0)}
    columns |= {"se": draws.std(axis=0, ddof=1), "factor": np.median(rates, axis=0)}
    columns["ci_low"], columns["ci_high"] = _limits(draws, options.level)
    notes = list(_unreported_notes(groups, answered, answers.reporters[hidden]))

    validation, widths = None, sampling_widths(columns["estimate"], columns)
    if held_out := _held_out(sample, evidence, posterior):
        validation = validation_of(held_out, options.model, True, ())
        limits = {
            level: _prediction_limits(evidence, held_out, reporters, reported, rates, level)
            for level in {options.level, GRADED_LEVEL}
        }
        columns["pi_low"], columns["pi_high"] = limits[options.level]
        notes += _coverage_notes(held_out, spec.options.population * posterior.held_out, options.level)
        notes += small_group_notes(groups, held_out, columns["estimate"], columns["pi_low"])
        widths = limits[GRADED_LEVEL][1] / limits[GRADED_LEVEL][0]
    return Sizes(options.model, hidden, columns, draws, widths, validation), notes


def mean_degree_of(posterior: Posterior, level: float) -> "pd.Series[float]":
    """The mean of the fitted lognormal."""
    draws = np.exp(posterior.parameters["log_degree_mean"] + posterior.parameters["log_degree_sd"] ** 2 / 2)
    figures = np.array([np.median(draws), draws.std(ddof=1), *_limits(draws, level)])
    return named_figures("mean_degree", ("estimate", "se", "ci_low", "ci_high"), figures)


def _limits(draws: Floats, level: float) -> Floats:
    return np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)


def _held_out(sample: Sample, evidence: Evidence, posterior: Posterior) -> HeldOut | None:
    estimates = np.append(
        np.median(posterior.held_out, axis=0), np.full(len(sample.spec.options.hidden), np.nan)
    )
    chosen = evidence.reported & np.isfinite(estimates)
    if chosen.sum() < _FEWEST_HELD_OUT:
        return None
    groups = [sample.spec.groups[place] for place in np.flatnonzero(chosen)]
    return HeldOut(
        chosen,
        groups,
        evidence.sizes[chosen],
        evidence.basic[chosen],
        evidence.population * estimates[chosen],
    )


def _coverage_notes(held_out: HeldOut, draws: Floats, level: float) -> Iterator[Note]:
    if len(draws) > 1:
        low, high = _limits(draws[:, held_out.chosen[: draws.shape[1]]], level)
        held = int(((low <= held_out.sizes) & (held_out.sizes <= high)).sum())
        text = f"The credible intervals held {held} of {len(low)} known groups' sizes, each taken as hidden."
        yield Note("credible-coverage", text)


def _prediction_limits(
    evidence: Evidence, held_out: HeldOut, reporters: Floats, reported: Floats, rates: Floats, level: float
) -> Floats:
    """As for every estimator, but never inside the credible interval, and with the rates' own doubt."""
    known, middle = len(reporters) - reported.shape[1], np.median(reported, axis=0)
    estimates = np.append(np.ones(known), middle)
    usual = prediction_limits(evidence, held_out, reporters, estimates, level)[:, known:]
    margins = np.maximum(abs(np.log(usual / middle)), abs(np.log(_limits(reported, level) / middle)))
    of_rates = np.log(_limits(1 / rates, level) * np.median(rates, axis=0))
    limits = np.median(reported / rates, axis=0) * np.exp([[-1], [1]] * np.hypot(margins, of_rates))
    low, high = _limits(reported / rates, level)
    return np.array([np.minimum(limits[0], low), np.maximum(limits[1], high)])


def _unreported_notes(groups: tuple[str, ...], answered: Mask, reporters: Floats) -> Iterator[Note]:
    if names := list(compress(groups, ~answered)):
        yield Note("no-estimate", f"Nobody answered for {listed(names)}.", names, warning=True)
    yield from unreported_notes(
        list(compress(groups, answered & (reporters == 0))), "so the figures are the prior's"
    )


_WARMUP, _WARMUP_WITH_EFFECTS = 200, 500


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
    result = _fitted(sample, ModelOptions(model=model, **options))
    raise_warnings(note for note in result.notes if note not in sample.notes)
    return result


def _fitted(sample: Sample, options: ModelOptions) -> ModelEstimate:
    libraries()
    prepared, spec, groups = prepare(sample, options), sample.spec, sample.spec.groups
    problem, covariates = prepared.problem, prepared.covariates
    usual = _WARMUP_WITH_EFFECTS if samples_effects(options.model, problem.covariates) else _WARMUP
    lengths = options.chains, options.warmup or usual, options.draws
    schedule = Schedule(*lengths, options.seed, options.target_accept, spec.options.threads, options.progress)
    posterior = posterior_of(options.model, problem, schedule, options.nodes, refit=options.refit)

    rates = prepared.transmission.rates(posterior.log_shares, np.random.default_rng([options.seed, 1]))
    evidence = evidence_of(spec, prepared.breakdown.sums, EstimateOptions(calibrate_on=options.calibrate_on))
    sizes, of_sizes = _sizes(prepared, options, evidence, posterior, rates)
    shared, of_tables = finish(prepared.sample, prepared.breakdown, evidence, sizes)
    draws = draw_tables(posterior.parameters, groups, covariates)
    if (uncertain := np.isfinite(problem.transmission[:, 0])).any():
        names = shared["replicates"].columns[uncertain].rename("transmitted")
        draws["transmission"] = pd.DataFrame(rounded(rates[:, uncertain]), columns=names)
    parameters = parameter_table({"size": shared["replicates"]} | draws, options.chains, options.level)
    rows, of_sampling = sampling_checks(parameters, posterior, options)
    rows |= predictive_checks(posterior.predictive, groups, list(covariates.checked.columns), options.level)
    checks = check_table(rows)
    notes = [
        *of_sampling,
        *sample.notes,
        *prepared.notes,
        *of_sizes,
        *of_tables,
        *step_notes(spec, posterior),
        *bound_notes(spec, posterior),
        *misfit_notes(spec, checks, options),
    ]
    observed, simulated = posterior.predictive.correlation.mean(axis=1)
    correlation = posterior.parameters.get("correlation")
    converged = all(note.code != NOT_CONVERGED for note in notes)
    shared["hidden"] = shared["hidden"].assign(design_effect=posterior.design_effects, converged=converged)
    return ModelEstimate(
        **shared,
        applied=None,
        notes=ranked(notes),
        mean_degree=mean_degree_of(posterior, options.level),
        parameters=parameters,
        checks=checks,
        rootogram=rootogram(posterior.predictive, groups),
        residual_correlation=between_groups(observed - simulated, groups),
        correlation=None if correlation is None else between_groups(correlation.mean(axis=0), groups),
        _draws=draws,
        _sampler={name: rounded(values) for name, values in posterior.statistics.items()},
        _record=record_of(sample, options, only=options.used),
        _summaries=_summaries(sample, prepared.respondents, posterior),
    )


def _summaries(sample: Sample, respondents: Respondents, posterior: Posterior) -> Summaries:
    degrees = np.full(len(respondents.used), np.nan)
    degrees[respondents.used] = posterior.degrees
    summaries = summaries_of(sample, None)
    summaries.made[("degrees",)] = pd.Series(degrees, sample.source.index, name="degree")
    summaries.made[("bars",)] = bars_of_degrees(posterior.degrees, respondents.weights)
    return summaries
