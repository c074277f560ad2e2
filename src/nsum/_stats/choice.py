"""From the options to an estimator, and the choice that `method="auto"` makes."""

from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from nsum._base.estimate_options import EstimateOptions
from nsum._base.notes import Note
from nsum._base.phrases import listed, option
from nsum._passes.first_pass import Sample
from nsum._passes.second_pass import Breakdown
from nsum._passes.spec import Spec
from nsum._passes.sums import Floats, Mask, PairStatistic, Sums, divide
from nsum._stats import validation
from nsum._stats.evidence import Evidence, Fit, Method, evidence_of
from nsum._stats.fitting import Estimator, Fitted
from nsum._stats.methods import AUTO, BASIC, DEGREE_RATIO, ENOUGH_REPORTERS, GUARDED
from nsum._stats.own_functions import OwnFunction, tried_method
from nsum._stats.own_method import OwnEstimator, method_of
from nsum._stats.parts import Parts
from nsum._stats.trimming import Trimmed, check_trimmable
from nsum._stats.validation import HeldOut, beats_basic, gains_over_basic, hold_out, paired_p_value

# Algorithm 1 wins so clearly below this p that it is likely to win in every replicate too.
_CLEAR_LEVEL = 1e-4


def estimator_for(sample: Sample, options: EstimateOptions) -> Estimator:
    spec, method = sample.spec, method_of(tried := tried_method(options.method))
    whole, parts = evidence_of(spec, sample.sums, options), Parts.of(spec, options)
    notes: tuple[Note, ...] = ()
    usable, fewest = int(whole.usable.sum()), validation.fewest_to_validate(AUTO)
    if method.chooses and (options.trim is not None or usable < fewest):
        reason = f"since testing an adjustment takes {fewest} usable known groups, not {usable}"
        if options.trim is not None:
            reason = f"because of the trimming. To adjust too, give {option('method', DEGREE_RATIO.name)}"
        method, notes = BASIC, (Note("method-chosen", f"The automatic choice is {BASIC.title}, {reason}."),)
    if options.trim is not None:
        check_trimmable(sample, method, options)
        return Trimmed(spec, method, whole, notes, parts, limits=options.trim)
    if isinstance(tried, OwnFunction):
        return OwnEstimator(spec, method, whole, notes, parts, sample=sample, own=tried)
    return (Automatic if method.chooses else Estimator)(spec, method, whole, notes, parts)


def line_first(estimator: Estimator, sample: Sample) -> Estimator | None:
    """`auto` without guarded's sums, which cost more than all the rest, if it will hardly need them.

    It gives the same result, or else raises `NotSummedError`.
    """
    spec, whole = estimator.spec, estimator.whole
    largest = np.minimum(sample.tally.maxima[: len(spec.groups)], spec.caps)
    fewest_reporters = divide(whole.sums["y"], largest * whole.mean_weight)
    if not (estimator.method.chooses and (fewest_reporters >= ENOUGH_REPORTERS).all()):
        return None
    gains = gains_over_basic(whole, _off_the_line(whole))[whole.usable]
    if gains.mean() > 0 and paired_p_value(gains) < _CLEAR_LEVEL and (DEGREE_RATIO.fit(whole).size > 0).all():
        return replace(estimator, method=replace(AUTO, statistics=()))
    return None


class Automatic(Estimator):
    def pairs(self, *, in_full: bool) -> tuple[PairStatistic, ...]:
        return self.method.pairs if in_full else DEGREE_RATIO.pairs

    def fit(self, breakdown: Breakdown) -> Fitted:
        evidence = replace(self.whole, sums=breakdown.sums)
        held_out = hold_out(DEGREE_RATIO, evidence, self.spec, breakdown.pairs, nested=True)
        assert held_out is not None
        fitted = self._fitted(_chosen(self.method, evidence, held_out), evidence)
        assert fitted.fit.by_line is not None
        hidden, by_line = self.spec.options.hidden, fitted.fit.by_line[self.spec.known :]
        spared = list(compress(hidden, ~by_line))
        if not _helps(held_out):
            named, reason = GUARDED, _reason(held_out)
        elif spared and not by_line.any():
            named, reason = GUARDED, _TOO_FEW
        elif spared:
            named = AUTO
            reason = f"{_reason(held_out)}. For {listed(spared)} it is {GUARDED.title}, {_TOO_FEW}"
        else:
            named, reason = DEGREE_RATIO, _reason(held_out)
        title = DEGREE_RATIO.title if named is AUTO else named.title
        return replace(
            fitted,
            fit=replace(fitted.fit, applied=None) if named is DEGREE_RATIO else fitted.fit,
            method=replace(fitted.method, name=named.name, title=named.title),
            notes=[Note("method-chosen", f"The automatic choice is {title}, {reason}."), *fitted.notes],
        )


_TOO_FEW = f"since {DEGREE_RATIO.title} needs {ENOUGH_REPORTERS} effective reporters and a positive result"


def settled(method: Method, evidence: Evidence, spec: Spec, pairs: Sums) -> Method:
    """The method to fit, which for `auto` depends on the evidence."""
    if not method.chooses:
        return method
    held_out = hold_out(DEGREE_RATIO, evidence, spec, pairs, nested=True)
    return BASIC if held_out is None else _chosen(method, evidence, held_out)


def _chosen(auto: Method, evidence: Evidence, held_out: HeldOut) -> Method:
    """By Algorithm 1's validation. It still `chooses`, when it is validated and in a batch of replicates."""
    shifts = np.full(len(evidence.sizes), np.nan)
    shifts[held_out.chosen] = held_out.estimates - _off_the_line(evidence)[held_out.chosen]
    return replace(auto, formula=partial(_fit, _helps(held_out), shifts, validation.often_reported(evidence)))


def _helps(held_out: HeldOut) -> bool:
    return validation.verdict_code(held_out.errors, held_out.basic_errors) == "helps"


def _reason(held_out: HeldOut) -> str:
    before, after = held_out.basic_errors.mean(), held_out.errors.mean()
    errors = f"the average error on the {len(held_out.groups)} known groups from {before:.0%} to {after:.0%}"
    p_value = paired_p_value(held_out.basic_errors - held_out.errors)
    if _helps(held_out):
        return f"since it cut {errors}, which is more than noise (p = {p_value:.2g})"
    if after > before:
        return f"since {DEGREE_RATIO.title} raised {errors}"
    return f"since {DEGREE_RATIO.title} took {errors}, which is within noise (p = {p_value:.2g})"


def _fit(helps: bool, shifts: Floats, often: Mask, evidence: Evidence) -> Fit:
    """In a batch, each replicate tests Algorithm 1 for itself, but the same groups are `often` reported.

    A replicate has no sums over pairs. So its held-out estimates are those of the paper's validation, plus
    the `shifts` that turn the whole sample's into the nested ones.
    """
    by_line = often if evidence.wanted is None else often[evidence.wanted]
    if evidence.usable.ndim == 1:
        by_line = by_line & helps
    elif by_line.any():
        gains = gains_over_basic(evidence, _off_the_line(evidence) + shifts)
        by_line = by_line & beats_basic(gains, evidence.usable & np.isfinite(shifts))[..., None]
    if not by_line.any():
        return replace(GUARDED.fit(evidence), by_line=by_line)
    line = DEGREE_RATIO.fit(evidence)
    by_line = by_line & (line.size > 0)
    if by_line.all():
        return Fit(line.size, line.ratio, applied=np.full(line.size.shape, np.nan), by_line=by_line)
    guarded = GUARDED.fit(evidence)
    assert line.ratio is not None
    assert guarded.ratio is not None
    assert guarded.applied is not None
    return Fit(
        np.where(by_line, line.size, guarded.size),
        np.where(by_line, line.ratio, guarded.ratio),
        applied=np.where(by_line, np.nan, guarded.applied),
        by_line=by_line,
    )


def _off_the_line(evidence: Evidence) -> Floats:
    """Each calibration group's estimate by Algorithm 1 without it in the calibration, from its leverage."""
    fitted = DEGREE_RATIO.fit(replace(evidence, wanted=None)).size
    leverage = divide(1.0, evidence.usable.sum(axis=-1, keepdims=True)) + evidence.slope_leverage
    return np.fmax(evidence.sizes - divide(evidence.sizes - fitted, 1 - leverage), 0)
