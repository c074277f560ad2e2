"""Estimating each calibration group as if it were hidden."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsum._base.notes import Note, Remedy
from nsum._base.phrases import listed, quoted
from nsum._passes.spec import Spec
from nsum._passes.sums import Floats, Mask, Sums, divide, others
from nsum._stats.evidence import FEWEST_CALIBRATION_GROUPS, Evidence, Method
from nsum._stats.methods import DEGREE_RATIO, ENOUGH_REPORTERS, GUARDED, reporters_of

# A group drives the calibration if it gives over half of the gain, and this many times basic's mean error.
_DRIVING_GAIN = 4
NOISE_LEVEL = 0.05
ROUNDING = 1e-12
# Validating within each held-out fit is cubic. Among more groups, one hardly moves the others' fits.
_MOST_VALIDATED_TWICE = 200
_CELLS_AT_ONCE = 2**15


@dataclass(frozen=True, eq=False)
class HeldOut:
    """`chosen` marks the validated groups among all. An estimate that failed or is not positive holds 0."""

    chosen: Mask
    groups: list[str]
    sizes: Floats
    basic: Floats
    estimates: Floats

    @property
    def errors(self) -> Floats:
        return abs(self.estimates / self.sizes - 1)

    @property
    def basic_errors(self) -> Floats:
        return abs(self.basic / self.sizes - 1)


def paired_p_values(gains: Floats, counted: Mask) -> Floats:
    """Of t tests along the last axis that the counted gains average 0. NaN where they do not vary."""
    from scipy.special import stdtr

    count = counted.sum(axis=-1)
    mean = divide(np.where(counted, gains, 0).sum(axis=-1), count)
    squares = (np.where(counted, gains - mean[..., None], 0) ** 2).sum(axis=-1)
    error = np.sqrt(divide(squares, count * (count - 1)))
    # Rounding alone must not count as a difference.
    return np.asarray(2 * stdtr(count - 1, -divide(abs(mean), np.where(error > ROUNDING, error, 0))))


def paired_p_value(gains: Floats) -> float:
    return float(paired_p_values(gains, np.ones(len(gains), bool)))


def beats_basic(gains: Floats, counted: Mask) -> Mask:
    """Along the last axis: whether the counted groups are enough to validate on, and gain beyond noise."""
    enough = counted.sum(axis=-1) > FEWEST_CALIBRATION_GROUPS
    gain = np.where(counted, gains, 0).sum(axis=-1) > 0
    return np.asarray(enough & gain & (paired_p_values(gains, counted) < NOISE_LEVEL))


def often_reported(evidence: Evidence) -> Mask:
    """The groups whose slope is steady enough for `auto` to take Algorithm 1.

    The squared answers go unsummed only where the first pass has shown that all are.
    """
    if "yy" not in evidence.sums:
        return np.ones(len(evidence.sizes), bool)
    return reporters_of(evidence).round(6) >= ENOUGH_REPORTERS


def gains_over_basic(evidence: Evidence, estimates: Floats) -> Floats:
    """The fall in each group's absolute relative error. An estimate that is not positive counts as 0."""
    return abs(evidence.basic / evidence.sizes - 1) - abs(np.fmax(estimates, 0) / evidence.sizes - 1)


def verdict_code(errors: Floats, basic_errors: Floats) -> str:
    """Whether a method "helps" or "harms", from the groups' absolute relative errors with it and without.

    A gain must be beyond noise, or else it is "unclear". A loss need not be: nothing then speaks for the
    adjustment.
    """
    gains = basic_errors - errors
    if gains.mean() < -ROUNDING:
        return "harms"
    return "helps" if paired_p_value(gains) < NOISE_LEVEL else "unclear"


def fewest_to_validate(method: Method) -> int:
    return FEWEST_CALIBRATION_GROUPS + 1 if method.calibrated else 2


def validated_groups(method: Method, evidence: Evidence) -> Mask:
    return evidence.usable if method.calibrated else evidence.reported


def without_each(known: Evidence) -> Evidence:
    """An axis of fits, each of which wants one known group and does not calibrate on it."""
    places = np.arange(len(known.sizes))[:, None]
    calibrating = known.calibrating & (places != places.T)
    return replace(known, calibrating=calibrating, wanted=places[(None,) * (calibrating.ndim - 2)])


def out_of_degrees(fits: Evidence, method: Method, pairs: Sums, asked: Mask | bool = True) -> Evidence:
    """The fits of `without_each`, with each one's group in no other group's degrees.

    The degrees hold only the groups that were `asked`.
    """
    itself, sums = np.eye(len(fits.sizes), dtype=bool), Sums(fits.sums)
    if "weight" in pairs:  # Where known answers have gaps, the pass has made every sum in its left-out form.
        left_out = [Sums({name: pairs[name] for name in method.reads})]
    else:
        left_out = [pair.left_out(pairs, Sums(y=fits.sums["y"] * asked)) for pair in method.pairs]
    for own in left_out:
        sums |= {name: np.where(itself, fits.sums[name], cells) for name, cells in own.items()}
    scale = divide(fits.population, others(np.where(asked & ~itself, fits.sizes, 0)))
    return replace(fits, sums=sums, degree_scale=scale)


def hold_out(method: Method, evidence: Evidence, spec: Spec, pairs: Sums, *, nested: bool) -> HeldOut | None:
    """All held-out fits in one call. None where there are too few groups."""
    chosen, known = validated_groups(method, evidence), spec.known
    if chosen.sum() < fewest_to_validate(method):
        return None
    if method.calibrated:
        # Supplied degrees hold no group's size, so there the two forms are one.
        in_degrees = pairs if nested and not spec.supplied_degrees else None
        estimates = _each_held_out(method, evidence.of_groups(slice(known)), in_degrees)[chosen[:known]]
    else:
        estimates = method.fit(evidence).size[chosen]
    groups = [spec.groups[place] for place in np.flatnonzero(chosen)]
    estimates = np.where(estimates > 0, estimates, 0)
    return HeldOut(chosen, groups, evidence.sizes[chosen], evidence.basic[chosen], estimates)


def _each_held_out(method: Method, known: Evidence, pairs: Sums | None) -> Floats:
    """Without `pairs`, a held-out group stays in the other groups' degrees."""
    fits = without_each(known)
    if pairs is not None:
        fits = out_of_degrees(fits, method, pairs)
    if not method.chooses:
        return method.fit(fits).size[:, 0]
    by_line, count = DEGREE_RATIO.fit(fits).size[:, 0], len(fits.sizes)
    taken = often_reported(known) & (by_line > 0)
    if count > _MOST_VALIDATED_TWICE or (pairs is not None and "products" not in pairs):
        taken &= beats_basic(gains_over_basic(known, by_line), known.usable & fits.calibrating)
    else:
        places, step = np.flatnonzero(taken), max(1, _CELLS_AT_ONCE // count**2)
        for first in range(0, len(places), step):
            some = places[first : first + step]
            taken[some] = _line_helps_without(some, fits, pairs)
    return by_line if taken.all() else np.where(taken, by_line, GUARDED.fit(fits).size[:, 0])


def _line_helps_without(places: NDArray[np.intp], fits: Evidence, pairs: Sums | None) -> Mask:
    """Validate Algorithm 1 on the survey as it would be if each of these known groups were hidden."""

    def own(values: NDArray[Any]) -> NDArray[Any]:
        return values[places, None] if values.ndim > 1 else values

    sums = Sums({name: own(fits.sums[name]) for name in DEGREE_RATIO.reads})
    asked = own(~np.eye(len(fits.sizes), dtype=bool))
    known = replace(fits, sums=sums, degree_scale=own(fits.degree_scale), calibrating=own(fits.calibrating))
    inner = without_each(known)
    if pairs is not None:
        products = np.where(asked & asked.swapaxes(1, 2), pairs["products"], 0)
        inner = out_of_degrees(inner, DEGREE_RATIO, Sums(products=products), asked)
    gains = gains_over_basic(known, DEGREE_RATIO.fit(inner).size.swapaxes(1, 2))
    return beats_basic(gains, known.usable)[:, 0]


def validation_notes(held_out: HeldOut, method: Method, excluded: tuple[str, ...]) -> Iterator[Note]:
    if failed := list(compress(held_out.groups, held_out.estimates == 0)):
        text = f"When held out, {listed(failed)} got no positive estimate, which counts as size 0."
        yield Note("weak-known-group", text, failed)
    gains = held_out.basic_errors - held_out.errors
    best = int(gains.argmax())
    driven = 0 < gains.sum() < 2 * gains[best] and gains[best] > _DRIVING_GAIN * held_out.basic_errors.mean()
    if method.calibrated and driven:
        group, rest = held_out.groups[best], np.arange(len(gains)) != best
        before, after = held_out.basic_errors[rest].mean(), held_out.errors[rest].mean()
        text = (
            f"Most of the gain comes from {quoted(group)}, so check its size. On the other groups "
            f"the error goes from {before:.0%} to {after:.0%}."
        )
        without = Remedy("Compare", {"exclude": [*excluded, group]})
        yield Note("influential-group", text, group, warning=True, remedies=[without])
