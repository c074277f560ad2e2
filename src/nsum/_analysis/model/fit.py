"""Fitting a model, and making an ordinary estimate of its posterior."""

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from nsum._analysis.binning import bars_of_degrees
from nsum._analysis.model import doubts, tables
from nsum._analysis.model.problem import prepare
from nsum._analysis.model.rows import Respondents
from nsum._analysis.model.sizes import mean_degree_of, sizes_of
from nsum._analysis.recording import record_of, summaries_of
from nsum._handover import ModelEstimate
from nsum._models import Posterior, Schedule, libraries, posterior_of, samples_effects
from nsum._notes import raise_warnings, ranked
from nsum._options import takes
from nsum._options.model import ModelOptions
from nsum._results.model import NOT_CONVERGED
from nsum._results.record import anonymous
from nsum._results.summaries import Summaries
from nsum._survey import Sample, Survey, sample_of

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
    raised = {note.code for note in sample.notes}
    raise_warnings(note for note in result.notes if note.code not in raised)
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
    sizes = sizes_of(prepared, options, posterior, rates)
    draws = tables.draw_tables(posterior.parameters, groups, covariates)
    if (uncertain := np.isfinite(problem.transmission[:, 0])).any():
        names = sizes.draws.columns[uncertain].rename("transmitted")
        draws["transmission"] = pd.DataFrame(tables.rounded(rates[:, uncertain]), columns=names)
    parameters = tables.parameter_table({"size": sizes.draws} | draws, options.chains, options.level)
    rows, of_sampling = doubts.sampling_checks(parameters, posterior, options)
    rows |= tables.predictive_checks(
        posterior.predictive, groups, list(covariates.checked.columns), options.level
    )
    checks = tables.check_table(rows)
    notes = [
        *of_sampling,
        *map(anonymous, sample.notes),
        *prepared.notes,
        *sizes.notes,
        *doubts.step_notes(spec, posterior),
        *doubts.bound_notes(spec, posterior),
        *doubts.misfit_notes(spec, checks, options),
    ]
    observed, simulated = posterior.predictive.correlation.mean(axis=1)
    correlation = posterior.parameters.get("correlation")
    return ModelEstimate(
        method=options.model,
        hidden=sizes.hidden.assign(converged=all(note.code != NOT_CONVERGED for note in notes)),
        known=sizes.known,
        calibration=None,
        applied=None,
        replicates=sizes.draws,
        validation=sizes.validation,
        notes=ranked(notes),
        mean_degree=mean_degree_of(posterior, options.level),
        parameters=parameters,
        checks=checks,
        rootogram=tables.rootogram(posterior.predictive, groups),
        residual_correlation=tables.between_groups(observed - simulated, groups),
        correlation=None if correlation is None else tables.between_groups(correlation.mean(axis=0), groups),
        _draws=draws,
        _sampler={name: tables.rounded(values) for name, values in posterior.statistics.items()},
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
