"""The validation and both kinds of interval of an estimate."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from nsum._analysis.validate import judged
from nsum._estimators import Evidence, Fit, Method
from nsum._notes import Note
from nsum._options import EstimateOptions
from nsum._phrases import counted, quoted
from nsum._results import Validation
from nsum._sums import Floats, divide
from nsum._survey import Gathered, Scan, mean_weight
from nsum._uncertainty import (
    Replicates,
    prediction_limits,
    refit,
    replicate_sums,
    thin_evidence_notes,
    variance_scales,
)
from nsum._validation import hold_out

# Below this, the percentiles rest on the one or two most extreme replicates.
_FEWEST_IN_A_TAIL = 2.5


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
    result.notes += resampling_notes(scan, options)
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
    return result


def can_resample(scan: Scan) -> bool:
    return bool(scan.plan.replicate_count or scan.design.units.max() > 1)


def resampling_notes(scan: Scan, options: EstimateOptions) -> Iterator[Note]:
    plan, design = scan.plan, scan.design
    count = plan.replicate_count or options.replicates
    if not can_resample(scan):
        text = "No stratum has two clusters, so there is no standard error and no sampling interval."
        yield Note("no-sampling-variance", text, warning=True)
    elif plan.options.replicate_scale is None and count * (1 - options.level) / 2 < _FEWEST_IN_A_TAIL:
        text = (
            f"With only {counted(count, 'replicate')}, the sampling interval at this level is rough and too "
            "narrow. Use more."
        )
        yield Note("few-replicates", text, warning=True)
    if design.grouped and not plan.replicate_count:
        members = counted(int(design.members.sum()), "row" if design.clusters is None else "cluster")
        yield Note(
            "random-groups", f"The bootstrap drew {design.units.sum():,} random groups of the {members}."
        )


def failure_notes(groups: tuple[str, ...], sizes: Floats) -> Iterator[Note]:
    """`sizes` are the replicates as fitted: negative where the ratio was, and NaN where the fit failed."""
    for group, negative, failed in zip(
        groups, (sizes < 0).sum(axis=0), np.isnan(sizes).sum(axis=0), strict=True
    ):
        of_all = f"of the {counted(len(sizes), 'replicate')} of {quoted(group)}"
        if negative:
            text = f"{negative:,} {of_all} had no positive ratio, and count as size 0."
            yield Note("replicates-not-positive", text, group, warning=True)
        if failed:
            text = (
                f"{failed:,} {of_all} could not be fitted, for lack of reports or of spread. A bootstrap's "
                "interval leaves them out and may be too narrow. Other replicates then give none."
            )
            yield Note("replicates-failed", text, group, warning=True)
