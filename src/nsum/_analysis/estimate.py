"""From a survey to an estimate."""

import os
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nsum._analysis.fitting import (
    Fitted,
    hidden_notes,
    hidden_table,
    known_table,
    named_figures,
    replicate_table,
)
from nsum._analysis.recording import record_of, summaries_of
from nsum._analysis.validate import judged
from nsum._base.errors import NsumError
from nsum._base.estimate_options import EstimateOptions
from nsum._base.notes import Note, raise_warnings, ranked
from nsum._base.options import takes
from nsum._base.phrases import option
from nsum._io.opening import is_file_like
from nsum._io.request import Input, input_of
from nsum._passes.by_domain import TOTAL, WEIGHT
from nsum._passes.first_pass import Sample
from nsum._passes.second_pass import Breakdown, breakdown_of
from nsum._passes.spec import Spec
from nsum._passes.sums import Floats, KeyedSums, Sums, divide
from nsum._results.public import Estimate
from nsum._results.record import anonymous
from nsum._results.validation import UNTESTED, Validation
from nsum._stats.assumed import Assumed, within_population
from nsum._stats.bootstrap import Beside, replicate_sums, with_calibrated_replicates
from nsum._stats.choice import method_for, pairs_to_choose
from nsum._stats.domain_counts import Denominators, DomainCounts, prevalence_columns
from nsum._stats.domain_request import DomainRequest
from nsum._stats.domains import Replicated, Spread, domain_columns, domain_notes, domain_table
from nsum._stats.evidence import calibration_mask
from nsum._stats.prediction import (
    GRADED_LEVEL,
    GRADED_QUANTILE,
    effective_reporters,
    grades,
    prediction_limits,
    sampling_widths,
    share_of_largest,
    small_group_notes,
    thin_evidence_notes,
    too_thin_notes,
)
from nsum._stats.sampling import (
    Replicates,
    can_resample,
    degrees_of_freedom,
    failure_notes,
    resampling_notes,
    widened,
    width_notes,
)
from nsum._stats.trimming import Trimming, statistics_for
from nsum._stats.validation import HeldOut
from nsum._survey.survey import Survey, sample_of

_SIZE_COLUMNS = ("estimate", "se", "ci_low", "ci_high", "pi_low", "pi_high")


@dataclass(eq=False)
class Intervals:
    """`columns` and `replicates` are the hidden groups', divided by the assumed factors.

    The columns allow for `variance`, which is what resampling cannot see of each log size. The replicates do
    not. The column `graded_width` is not shown: the domains' grades build on it.
    """

    replicates: Floats
    variance: Floats
    notes: list[Note]
    validation: Validation | None = None
    freedom: int | None = None
    columns: dict[str, Any] = field(default_factory=dict)


def intervals_of(
    sample: Sample,
    options: EstimateOptions,
    breakdown: Breakdown,
    fitted: Fitted,
    assumed: Assumed,
    beside: Beside | None,
) -> Intervals:
    """Without replicates, the only column is the estimate."""
    spec, hidden, trimming = sample.spec, slice(sample.spec.known, None), fitted.trimming
    result, estimates = (
        Intervals(np.empty((0, len(assumed.product))), assumed.variance, []),
        fitted.columns["estimate"],
    )
    result.columns["estimate"], held_out = estimates[hidden], None
    if options.replicates:
        result.notes += thin_evidence_notes(sample, breakdown)
        held_out = fitted.held_out(spec, breakdown)
        reporters = effective_reporters(sample, breakdown)
        widths = _add_prediction_intervals(result, spec, options, fitted, held_out, reporters)
        batches = _batches(sample, options, breakdown, fitted, beside)
        if spec.options.hidden:
            _add_sampling_intervals(result, sample, options, breakdown, fitted, batches)
            _add_grades(result, sample, breakdown, reporters, widths)
        elif can_resample(sample):  # Only the mean degree has an interval.
            result.freedom = degrees_of_freedom(sample, breakdown.by_unit)
            deque(batches, 0)
    result.notes += () if trimming is None else trimming.notes(held_out)
    result.columns |= widened(result.columns, result.variance, options.level)
    result.columns |= {
        name: result.columns[name] / assumed.product for name in _SIZE_COLUMNS if name in result.columns
    }
    result.replicates = result.replicates / assumed.product
    return result


def _add_prediction_intervals(
    result: Intervals,
    spec: Spec,
    options: EstimateOptions,
    fitted: Fitted,
    held_out: HeldOut | None,
    reporters: Floats,
) -> Floats | None:
    """It returns the widths that grades rest on."""
    if held_out is None:
        return None
    hidden, estimates = slice(spec.known, None), fitted.columns["estimate"]
    result.validation = judged(held_out, fitted.method, nested=True)
    result.notes += result.validation.notes
    limits = {
        level: prediction_limits(fitted.evidence, held_out, reporters, estimates, level)[:, hidden]
        for level in {options.level, GRADED_LEVEL}
    }
    result.columns["pi_low"], result.columns["pi_high"] = limits[options.level]
    result.notes += small_group_notes(
        spec.options.hidden, held_out, estimates[hidden], result.columns["pi_low"]
    )
    return np.asarray(limits[GRADED_LEVEL][1] / limits[GRADED_LEVEL][0])


def _add_grades(
    result: Intervals, sample: Sample, breakdown: Breakdown, reporters: Floats, widths: Floats | None
) -> None:
    if widths is None:
        widths = sampling_widths(result.columns["estimate"], result.columns)
    with np.errstate(over="ignore"):
        widths = np.exp(np.hypot(np.log(widths), 2 * GRADED_QUANTILE * np.sqrt(result.variance)))
    columns, notes = graded(sample, breakdown, slice(sample.spec.known, None), reporters, widths)
    result.columns |= columns | {"graded_width": widths}
    result.notes += notes


def graded(
    sample: Sample, breakdown: Breakdown, groups: slice, reporters: Floats, widths: Floats
) -> tuple[dict[str, Any], list[Note]]:
    """The columns `reporters` and `evidence` of these groups, whose `widths` are given, and their notes."""
    counts = breakdown.reports["reporters"][groups]
    basis = reporters[groups], share_of_largest(sample, breakdown)[groups], widths
    notes = too_thin_notes(sample.spec.groups[groups], counts, *basis)
    evidence = grades(*basis, sample.spec.mostly_modelled[groups])
    return {"reporters": counts, "evidence": evidence.tolist()}, list(notes)


def _batches(
    sample: Sample, options: EstimateOptions, breakdown: Breakdown, fitted: Fitted, beside: Beside | None
) -> Iterator[Sums]:
    read = fitted.groups_read(sample.spec)
    by_unit = breakdown.by_unit if read == slice(None) else breakdown.by_unit.each(lambda sums: sums[:, read])
    batches = replicate_sums(sample, by_unit, options.replicates, np.random.default_rng(options.seed), beside)
    yield from fitted.replicates(batches)


def _add_sampling_intervals(
    result: Intervals,
    sample: Sample,
    options: EstimateOptions,
    breakdown: Breakdown,
    fitted: Fitted,
    batches: Iterator[Sums],
) -> None:
    spec, hidden = sample.spec, slice(sample.spec.known, None)
    fit, estimates = fitted.fit, fitted.columns["estimate"]
    result.notes += resampling_notes(sample, breakdown, options.replicates, options.level)
    if not can_resample(sample):
        return

    sizes, ratios = fitted.refit(spec, batches)
    result.replicates = np.maximum(sizes, 0)
    result.freedom, present = degrees_of_freedom(sample, breakdown.by_unit), np.isfinite(estimates[hidden])
    replicates = Replicates.of(spec, result.replicates, estimates[hidden], result.freedom)
    columns = {"se": replicates.se()}
    columns["ci_low"], columns["ci_high"] = replicates.limits(estimates[hidden], options.level, log=True)
    if fit.ratio is not None and ratios is not None:
        of_ratios = Replicates.of(spec, ratios, fit.ratio[hidden], result.freedom)
        limits = of_ratios.limits(fit.ratio[hidden], options.level, log=False)
        columns["degree_ratio_high"], columns["degree_ratio_low"] = 1 / np.where(limits > 0, limits, np.nan)
    result.columns |= {name: np.where(present, values, np.nan) for name, values in columns.items()}
    result.notes += failure_notes(
        spec.options.hidden, np.where(present, sizes, 0), bootstrap=replicates.scales is None
    )
    result.notes += width_notes(spec.options.hidden, estimates[hidden], result.columns)


_MOST_REPLICATED_SUMS = 2**27


@dataclass(frozen=True, eq=False)
class DomainAnalysis:
    """`totals` has a row a domain. Where no domains were summed, it has the one row of Σw and Σw × total."""

    request: DomainRequest
    spec: Spec
    counts: DomainCounts | None
    totals: Floats
    beside: Beside | None

    @classmethod
    def of(
        cls, request: DomainRequest, spec: Spec, breakdown: Breakdown, replicates: int
    ) -> "DomainAnalysis":
        full = replicates > 0
        if breakdown.by_domain is None:
            by_unit = Beside(_degree_sums(spec, breakdown.by_unit)) if full else None
            return cls(request, spec, None, _degree_sums(spec, breakdown.sums)[None], by_unit)
        counts = DomainCounts.of(request, spec, breakdown.by_domain)
        if full and (spec.replicate_count or replicates) * counts.totals.size > _MOST_REPLICATED_SUMS:
            most = _MOST_REPLICATED_SUMS // counts.totals.size
            raise NsumError(
                f"With {len(counts.names):,} domains and these hidden groups, more than {most:,} replicates "
                f"would take several gigabytes. Give fewer {option('replicates')}, or name fewer hidden "
                "groups at a time."
            )
        return cls(request, spec, counts, counts.totals, Beside(counts.by_unit()) if full else None)

    def _replicates(self) -> Floats | None:
        if self.beside is None or (sums := self.beside.replicates()) is None:
            return None
        return sums.reshape(len(sums), *self.totals.shape)

    def mean_degree(
        self, intervals: Intervals, level: float, trimming: Trimming | None
    ) -> "pd.Series[float]":
        def mean(sums: Floats) -> Floats:
            whole = sums[..., [WEIGHT, TOTAL]].sum(axis=-2)
            return divide(whole[..., 1:] * self.spec.degree_scale[-1], whole[..., :1])

        figures, sums = [mean(self.totals), *np.full((3, 1), np.nan)], self._replicates()
        if trimming is not None:
            figures[0] = figures[0] * trimming.degree_change(trimming.whole.sums, trimming.kept)
        if sums is not None:
            degrees = mean(sums) * (1 if trimming is None else np.concatenate(trimming.degree_changes))
            figures[1:] = _spread(self.spec, intervals.freedom, level, degrees, figures[0])
        return named_figures("mean_degree", ("estimate", "se", "ci_low", "ci_high"), np.concatenate(figures))

    def domains(
        self,
        options: EstimateOptions,
        hidden: dict[str, Any],
        intervals: Intervals,
        denominators: Denominators,
    ) -> tuple[pd.DataFrame | None, list[Note]]:
        """`hidden` has the hidden groups' final figures."""
        if self.counts is None or not self.request.asked:
            return None, []
        counts, replicated, held_out = self.counts, None, np.full(self.spec.known, np.nan)
        if (sums := self._replicates()) is not None:
            spread: Spread = partial(_spread, self.spec, intervals.freedom, options.level)
            replicated = Replicated(sums, intervals.replicates, spread, intervals.variance)
        if intervals.validation is not None:
            held_out = intervals.validation.table["estimate"].reindex(self.spec.sizes.names).to_numpy()
        columns = domain_columns(counts, options, hidden, replicated, held_out)
        if counts.sizes is not None:
            columns |= prevalence_columns(columns, denominators.by_domain(counts, counts.sizes))
        table = domain_table(counts, columns)
        return table, list(domain_notes(counts, options, table))


def _degree_sums(spec: Spec, sums: Sums | KeyedSums) -> Floats:
    """From the last known group's sums, which without gaps hold every row that was kept."""
    last = spec.known - 1
    own = sums.of_group(last) if isinstance(sums, KeyedSums) else sums.each(lambda own: own[..., last])
    weight, x, y = own["weight"], own["x"], own["y"]
    return np.stack([weight, x if spec.supplied_degrees else x + y], axis=-1)


def _spread(
    spec: Spec, freedom: int | None, level: float, values: Floats, estimate: Floats
) -> tuple[Floats, Floats, Floats]:
    flat = estimate.ravel()
    replicates = Replicates.of(spec, np.maximum(values.reshape(len(values), -1), 0), flat, freedom)
    figures = np.array([replicates.se(), *replicates.limits(flat, level, log=True)])
    se, low, high = np.where(np.isfinite(flat), figures, np.nan).reshape(3, *estimate.shape)
    return se, low, high


def with_plain_tables(
    options: EstimateOptions, request: DomainRequest, denominators: Denominators
) -> EstimateOptions:
    """The options as a result records them: a file by its name, and any other table by the figures used."""
    tables = {
        "domain_sizes": request.sizes,
        "domain_known": request.known,
        "denominators": denominators.table,
    }
    changes: dict[str, Any] = {}
    for name, table in tables.items():
        if isinstance(given := getattr(options, name), str | os.PathLike):
            changes[name] = Path(given).name
        elif name == "denominators" and given is not None:
            whole = dict(zip(request.sample.spec.options.hidden, denominators.whole.tolist(), strict=True))
            changes[name] = whole | ({} if table is None else table.as_mapping())
        elif table is not None:
            changes[name] = table.as_mapping()["population"] if name == "domain_sizes" else table.as_mapping()
    return replace(options, **changes) if changes else options


def table_inputs(options: EstimateOptions) -> tuple[Input, ...]:
    tables = {name: getattr(options, name) for name in ("domain_sizes", "domain_known", "denominators")}
    return tuple(input_of(name, given) for name, given in tables.items() if is_file_like(given))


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
    >>> fit = nsum.estimate(nsum.simulate.household().survey)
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
    spec, method, full = sample.spec, method_for(sample, options), options.replicates > 0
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
    fitted = Fitted.of(sample, breakdown, options, trimming)
    intervals = intervals_of(drawn, options, breakdown, fitted, assumed, analysis.beside)

    verdict = UNTESTED if intervals.validation is None else intervals.validation.verdict_code
    hidden: dict[str, Any] = {name: values[spec.known :] for name, values in fitted.columns.items()}
    hidden |= intervals.columns | {
        "method": fitted.method.name,
        "verdict": verdict,
        "factor": assumed.product,
        "paper_estimate": hidden["paper_estimate"] / assumed.product,
    }
    capped, excess = within_population(spec, spec.options.hidden, hidden)
    hidden |= prevalence_columns(hidden | capped, denominators.whole)
    domains, of_domains = analysis.domains(options, hidden, intervals, denominators)
    table = hidden_table(spec, spec.options.hidden, hidden | capped)

    notes = [*map(anonymous, sample.notes), *assumed.notes(), *fitted.notes, *intervals.notes]
    notes += [*hidden_notes(spec, fitted, intervals.validation), *excess]
    notes += [*denominators.notes(hidden["estimate"], with_domains=request.sizes is not None), *of_domains]
    record = record_of(sample, with_plain_tables(options, request, denominators))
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
        _summaries=summaries_of(sample, options, table_inputs(options)),
    )
