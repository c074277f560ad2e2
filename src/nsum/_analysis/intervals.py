"""The validation and both kinds of interval of an estimate."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nsum._analysis.assumed import Assumed
from nsum._analysis.fitting import Fitted
from nsum._analysis.validate import judged
from nsum._design import Spec
from nsum._notes import Note
from nsum._options import EstimateOptions
from nsum._results import Validation
from nsum._sums import Floats, Sums
from nsum._survey import Breakdown, Sample
from nsum._uncertainty import (
    Replicates,
    can_resample,
    degrees_of_freedom,
    effective_reporters,
    failure_notes,
    grades,
    prediction_limits,
    replicate_sums,
    resampling_notes,
    share_of_largest,
    small_group_notes,
    thin_evidence_notes,
    too_thin_notes,
    width_notes,
)
from nsum._uncertainty.added_variance import widened
from nsum._uncertainty.bootstrap import Beside
from nsum._uncertainty.grades import GRADED_LEVEL, GRADED_QUANTILE, sampling_widths
from nsum._validation import HeldOut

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
