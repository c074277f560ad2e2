"""From a survey to an estimate."""

from dataclasses import replace
from functools import partial
from typing import Any

from nsum._analysis.assumed import Assumed
from nsum._analysis.choice import pairs_to_choose
from nsum._analysis.domains import DomainAnalysis, table_inputs, with_plain_tables
from nsum._analysis.fitting import Fitted, hidden_notes
from nsum._analysis.intervals import intervals_of
from nsum._analysis.population import within_population
from nsum._analysis.recording import record_of, summaries_of
from nsum._analysis.tables import hidden_table, known_table, replicate_table
from nsum._analysis.trimming import Trimming, statistics_for
from nsum._domains.prevalence import Denominators, prevalence_columns
from nsum._domains.request import DomainRequest
from nsum._errors import NsumError
from nsum._estimators import (
    AUTO,
    calibration_mask,
    method_named,
)
from nsum._handover import Estimate
from nsum._notes import raise_warnings, ranked
from nsum._options import EstimateOptions, takes
from nsum._results.quoting import needs_safer
from nsum._results.record import anonymous
from nsum._results.summaries import Summaries
from nsum._results.verdict import UNTESTED
from nsum._survey import Sample, Survey, breakdown_of, sample_of
from nsum._uncertainty import with_calibrated_replicates


@takes(EstimateOptions)
def estimate(survey: Survey, **options: Any) -> Estimate:
    """Estimate the hidden groups' sizes, with intervals and a test of the method on the known groups.

    Parameters
    ----------
    survey
        The survey, from `Survey`, `read_survey` or `scan_survey`.

    Returns
    -------
    Estimate
        The sizes and their intervals are in `hidden`, and the outcome of the test in `verdict`.

    Examples
    --------
    >>> import nsum
    >>> fit = nsum.estimate(nsum.simulate.household().survey, method="auto")
    >>> fit.verdict_code
    'helps'
    >>> row = fit.hidden.loc["sex_workers"]
    >>> bool(row.pi_low < 20_000 < row.pi_high)  # The true size is 20,000.
    True
    """
    sample = sample_of(survey)
    result = estimate_of(sample, EstimateOptions(**options))
    raised = {note.code for note in sample.notes}
    raise_warnings(note for note in result.notes if note.code not in raised)
    return result


def estimate_of(sample: Sample, options: EstimateOptions) -> Estimate:
    """As `estimate`, but it raises no warnings."""
    spec, method, full = sample.spec, method_named(options.method), options.replicates > 0
    assumed, trimming = Assumed.of(spec, method, options), Trimming.of(sample, method, options)
    calibration_mask(spec, options.calibrate_on)  # A misspelt name must not wait for the pass.
    request = DomainRequest.of(sample, options)
    denominators = Denominators.of(options.denominators, request)

    drawn = with_calibrated_replicates(request.sample, options.replicates, options.seed)
    pairs = method.pairs if full and trimming is None else pairs_to_choose([method])
    statistics = statistics_for(method, trimming, afresh=full)
    by_domain = request.by_domain(drawn.spec, replicated=full)
    breakdown = breakdown_of(drawn, statistics, pairs, by_unit=full, reports=full, by_domain=by_domain)
    analysis = DomainAnalysis.of(request, drawn.spec, breakdown, options.replicates)
    fitted = Fitted.of(spec, breakdown, options, trimming)
    intervals = intervals_of(drawn, options, breakdown, fitted, assumed, analysis.beside)

    verdict = UNTESTED if intervals.validation is None else intervals.validation.verdict_code
    hidden: dict[str, Any] = {name: values[spec.known :] for name, values in fitted.columns.items()}
    hidden |= intervals.columns | {
        "method": fitted.method.name,
        "verdict": verdict,
        "factor": assumed.product,
    }
    capped, excess = within_population(spec, spec.options.hidden, hidden)
    hidden |= prevalence_columns(hidden | capped, denominators.whole)
    domains, of_domains = analysis.domains(options, hidden, intervals, denominators)
    table = hidden_table(spec, spec.options.hidden, hidden | capped)

    notes = [*map(anonymous, sample.notes), *assumed.notes(), *fitted.notes, *intervals.notes]
    notes += [*hidden_notes(spec, fitted, intervals.validation), *excess]
    notes += [*denominators.notes(hidden["estimate"], with_domains=request.sizes is not None), *of_domains]
    record = record_of(sample, with_plain_tables(options, request, denominators))
    safer = partial(_by_auto, sample, options) if needs_safer(options.method, verdict) else None
    return Estimate(
        method=fitted.method.name,
        hidden=table,
        known=known_table(spec, fitted.columns),
        calibration=fitted.calibration,
        applied=fitted.applied(table.index),
        replicates=replicate_table(assumed.drawn(intervals.replicates), table),
        validation=intervals.validation,
        notes=ranked(notes),
        degrees_of_freedom=intervals.freedom,
        mean_degree=analysis.mean_degree(intervals, options.level, trimming),
        domains=domains,
        _record=replace(record, resampled=intervals.replicates) if assumed.variance.any() else record,
        _summaries=summaries_of(sample, options, table_inputs(options), safer=safer),
    )


def _by_auto(sample: Sample, options: EstimateOptions) -> Estimate | None:
    """None where the options do not allow that method. It does not trim."""
    try:
        auto = replace(options, method=AUTO.name, trim=None)
        return replace(estimate_of(sample, auto), _summaries=Summaries())
    except NsumError:
        return None
