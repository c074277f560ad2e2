"""The validation and both kinds of interval of an estimate."""

from dataclasses import dataclass, field

import numpy as np

from nsum._analysis.validate import judged
from nsum._estimators import Evidence, Fit, Method
from nsum._notes import Note
from nsum._options import EstimateOptions
from nsum._results import Validation
from nsum._sums import Floats, divide
from nsum._survey import Gathered, Scan, mean_weight
from nsum._uncertainty import (
    Replicates,
    can_resample,
    failure_notes,
    prediction_limits,
    refit,
    replicate_sums,
    resampling_notes,
    thin_evidence_notes,
    variance_scales,
    width_notes,
)
from nsum._validation import hold_out


@dataclass(eq=False)
class Intervals:
    """`columns` and `replicates` are the hidden groups'."""

    replicates: Floats
    notes: list[Note]
    validation: Validation | None = None
    columns: dict[str, Floats] = field(default_factory=dict)


def intervals_of(
    scan: Scan,
    method: Method,
    options: EstimateOptions,
    gathered: Gathered,
    evidence: Evidence,
    fit: Fit,
    estimates: Floats,
) -> Intervals:
    plan, hidden = scan.plan, slice(scan.plan.known, None)
    result = Intervals(np.empty((0, len(plan.options.hidden))), list(thin_evidence_notes(scan, gathered)))
    if held_out := hold_out(method, evidence, plan, gathered.pairs, nested=True):
        result.validation = judged(held_out, method, nested=True)
        result.notes += result.validation.notes
        reporters = divide((gathered.sums["y"] / mean_weight(scan)) ** 2, gathered.reports["squares"])
        limits = prediction_limits(evidence, held_out, reporters, estimates, options.level)
        result.columns["pi_low"], result.columns["pi_high"] = limits[:, hidden]
    if not plan.options.hidden:
        return result
    result.notes += resampling_notes(scan, gathered, options.replicates, options.level)
    if not can_resample(scan):
        return result

    batches = replicate_sums(scan, gathered.by_unit, options.replicates, np.random.default_rng(options.seed))
    sizes, ratios = refit(method, evidence, batches, plan.known)
    result.replicates = np.maximum(sizes, 0)
    replicates, present = Replicates(result.replicates, variance_scales(plan)), np.isfinite(estimates[hidden])
    columns = {"se": replicates.se()}
    columns["ci_low"], columns["ci_high"] = replicates.limits(estimates[hidden], options.level, log=True)
    if fit.ratio is not None and ratios is not None:
        limits = Replicates(ratios, replicates.scales).limits(fit.ratio[hidden], options.level, log=False)
        columns["degree_ratio_high"], columns["degree_ratio_low"] = 1 / np.where(limits > 0, limits, np.nan)
    result.columns |= {name: np.where(present, values, np.nan) for name, values in columns.items()}
    result.notes += failure_notes(plan.options.hidden, np.where(present, sizes, 0))
    result.notes += width_notes(plan.options.hidden, estimates[hidden], result.columns)
    return result
