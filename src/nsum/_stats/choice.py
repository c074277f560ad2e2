"""From the options to an estimator, and the choice that `method="auto"` makes."""

from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from nsum._base.estimate_options import EstimateOptions
from nsum._base.notes import Note, Remedy
from nsum._base.phrases import listed, option
from nsum._passes.first_pass import Sample
from nsum._passes.second_pass import Breakdown
from nsum._passes.spec import Spec
from nsum._passes.sums import Floats, PairStatistic, Sums, divide
from nsum._stats import validation
from nsum._stats.evidence import FEWEST_CALIBRATION_GROUPS, Evidence, Fit, Method, evidence_of
from nsum._stats.fitting import Estimator, Fitted
from nsum._stats.methods import AUTO, BASIC, DEGREE_RATIO, ENOUGH_REPORTS, GUARDED, method_named
from nsum._stats.trimming import Trimmed, check_trimmable
from nsum._stats.validation import HeldOut, beats_basic, gains_over_basic, hold_out, paired_p_value


def estimator_for(sample: Sample, options: EstimateOptions) -> Estimator:
    spec, method = sample.spec, method_named(options.method)
    whole = evidence_of(spec, sample.sums, options)
    notes: tuple[Note, ...] = ()
    usable = int(whole.usable.sum())
    if method.chooses and (options.trim is not None or usable < FEWEST_CALIBRATION_GROUPS):
        reason = f"since an adjustment needs {FEWEST_CALIBRATION_GROUPS} usable known groups, not {usable}"
        if options.trim is not None:
            reason = f"because of the trimming. To adjust too, give {option('method', DEGREE_RATIO.name)}"
        method, notes = BASIC, (Note("method-chosen", f"The automatic choice is {BASIC.title}, {reason}."),)
    if options.trim is not None:
        check_trimmable(sample, method, options)
        return Trimmed(spec, method, whole, notes, limits=options.trim)
    return (Automatic if method.chooses else Estimator)(spec, method, whole, notes)


class Automatic(Estimator):
    def pairs(self, *, in_full: bool) -> tuple[PairStatistic, ...]:
        return self.method.pairs if in_full else DEGREE_RATIO.pairs

    def fit(self, breakdown: Breakdown) -> Fitted:
        evidence = replace(self.whole, sums=breakdown.sums)
        method, notes = settled(self.method, evidence, self.spec, breakdown.pairs)
        return self._fitted(method, evidence, *notes)


def settled(method: Method, evidence: Evidence, spec: Spec, pairs: Sums) -> tuple[Method, list[Note]]:
    """The method to fit, with a note if it was chosen.

    A chosen one has the name of the choice. It still `chooses`, in validation and in a batch of replicates.
    """
    if not method.chooses:
        return method, []
    held_out = hold_out(DEGREE_RATIO, evidence, spec, pairs, nested=True)
    chosen, shifts = GUARDED, np.full(len(evidence.sizes), np.nan)
    if held_out is not None:
        shifts[held_out.chosen] = held_out.estimates - _off_the_line(evidence)[held_out.chosen]
        if validation.verdict_code(held_out.errors, held_out.basic_errors) == "helps":
            chosen = DEGREE_RATIO
    method = replace(AUTO, name=chosen.name, title=chosen.title, formula=partial(_fit, chosen, shifts))
    notes = [Note("method-chosen", f"The automatic choice is {chosen.title}, {_reason(chosen, held_out)}.")]
    if chosen is DEGREE_RATIO:
        # The choice rests on the known groups, and says little of a group with fewer reports than they have.
        reports = evidence.sums["y"] / evidence.mean_weight
        few = min(ENOUGH_REPORTS, reports[evidence.usable].min())
        if groups := list(compress(spec.options.hidden, ((reports > 0) & (reports < few))[spec.known :])):
            text = f"Fewer people report {listed(groups)} than any known group, so the adjustment may err."
            guarded = Remedy("Prefer", {"method": GUARDED.name})
            notes.append(Note("extrapolation", text, groups, warning=True, remedies=[guarded]))
    return method, notes


def _reason(chosen: Method, held_out: HeldOut | None) -> str:
    if held_out is None:
        return f"since there are too few known groups to test {DEGREE_RATIO.title}"
    before, after = held_out.basic_errors.mean(), held_out.errors.mean()
    errors = f"the average error on the {len(held_out.groups)} known groups from {before:.0%} to {after:.0%}"
    p_value = paired_p_value(held_out.basic_errors - held_out.errors)
    if chosen is DEGREE_RATIO:
        return f"since it cut {errors}, which is more than noise (p = {p_value:.2g})"
    if after > before:
        return f"since {DEGREE_RATIO.title} raised {errors}"
    return f"since {DEGREE_RATIO.title} took {errors}, which is within noise (p = {p_value:.2g})"


def _fit(chosen: Method, shifts: Floats, evidence: Evidence) -> Fit:
    """In a batch, each replicate chooses for itself.

    A replicate has no sums over pairs. So its held-out estimates are those of the paper's validation, plus
    the `shifts` that turn the whole sample's into the nested ones.
    """
    if evidence.usable.ndim == 1:
        return chosen.fit(evidence)
    gains = gains_over_basic(evidence, _off_the_line(evidence) + shifts)
    line_helps = beats_basic(gains, evidence.usable & np.isfinite(shifts))[..., None]
    line, guarded = DEGREE_RATIO.fit(evidence), GUARDED.fit(evidence)
    assert line.ratio is not None
    assert guarded.ratio is not None
    return Fit(np.where(line_helps, line.size, guarded.size), np.where(line_helps, line.ratio, guarded.ratio))


def _off_the_line(evidence: Evidence) -> Floats:
    """Each calibration group's estimate by Algorithm 1 without it in the calibration, from its leverage."""
    fitted = DEGREE_RATIO.fit(replace(evidence, wanted=None)).size
    leverage = divide(1.0, evidence.usable.sum(axis=-1, keepdims=True)) + evidence.slope_leverage
    return np.fmax(evidence.sizes - divide(evidence.sizes - fitted, 1 - leverage), 0)
