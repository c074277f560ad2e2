"""What a method is, what it reads, and which known groups it may learn from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from nsum._base.errors import NsumError
from nsum._base.estimate_options import EstimateOptions
from nsum._base.notes import Note
from nsum._base.options import positions
from nsum._base.phrases import listed, option, when
from nsum._io.names import fold
from nsum._passes.spec import Spec
from nsum._passes.sums import MOMENTS, Floats, Mask, PairStatistic, RowStatistic, Sums, divide, pairs_for

FEWEST_CALIBRATION_GROUPS = 3
# A variance below this share of the mean square is rounding error.
NO_SPREAD = 1e-12


@dataclass(frozen=True, eq=False)
class Evidence:
    """A degree is `degree_scale` times the sums' x. `sizes` is NaN for the hidden groups.

    `wanted` has the places of the groups that a fit is to give, where those are not all.
    """

    sums: Sums
    sizes: Floats
    degree_scale: Floats
    population: float
    calibrating: Mask
    intercept: bool
    mean_weight: float
    wanted: NDArray[np.intp] | None = None

    def of_wanted(self, values: Floats) -> Floats:
        if self.wanted is None:
            return values
        if self.wanted.ndim == 1:
            return values[..., self.wanted]
        return np.take_along_axis(values[(None,) * (self.wanted.ndim - values.ndim)], self.wanted, axis=-1)

    def of_groups(self, groups: slice | Mask) -> "Evidence":
        own = {name: getattr(self, name)[groups] for name in ("sizes", "degree_scale", "calibrating")}
        return replace(self, sums=self.sums.each(lambda values: values[..., groups]), **own)

    @cached_property
    def basic(self) -> Floats:
        return self.population * divide(self.sums["y"], self.sums["x"] * self.degree_scale)

    @property
    def size_of_a_report(self) -> Floats:
        """What one report of the mean weight adds to the basic estimate."""
        return self.population * divide(self.mean_weight, self.sums["x"] * self.degree_scale)

    @cached_property
    def slope(self) -> Floats:
        """Of the answer over its mean, on the degree."""
        mean_x, mean_xx, mean_y, mean_xy = (self.mean(name) for name in ("x", "xx", "y", "xy"))
        if not self.intercept:
            return divide(mean_xy, mean_xx * mean_y * self.degree_scale)
        variance = mean_xx - mean_x**2
        variance = np.where(variance > NO_SPREAD * mean_xx, variance, 0)
        return divide(mean_xy - mean_x * mean_y, variance * mean_y * self.degree_scale)

    def mean(self, name: str) -> Floats:
        return self.sums[name] * self._per_weight

    @cached_property
    def _per_weight(self) -> Floats:
        return divide(1.0, self.sums["weight"])

    @cached_property
    def reported(self) -> Mask:
        """The calibration groups that somebody reports."""
        return self.calibrating & (self.basic > 0)

    @cached_property
    def usable(self) -> Mask:
        return self.reported & np.isfinite(self.slope)

    @property
    def slope_leverage(self) -> Floats:
        """Each slope's squared distance from the usable ones' mean, over the sum of theirs, or else 0."""
        usable, total = self.usable, partial(np.sum, axis=-1, keepdims=True)
        squares = (self.slope - divide(total(np.where(usable, self.slope, 0)), total(usable))) ** 2
        return np.nan_to_num(divide(squares, total(np.where(usable, squares, 0))))


@dataclass(frozen=True, eq=False)
class Fit:
    """The wanted groups' `size` is basic × `ratio`, and so may be negative. NaN means a failed fit.

    `line` is the intercept, slope and R² of a straight calibration. `applied` is the share of its correction
    that a method chose to use. `by_line` marks the groups for which `auto` took Algorithm 1.
    """

    size: Floats
    ratio: Floats | None = None
    line: tuple[Floats, Floats, Floats] | None = None
    applied: Floats | None = None
    by_line: Mask | None = None


def adjusted(evidence: Evidence, ratio: Floats) -> Floats:
    """No report means size 0, whatever the ratio."""
    basic = evidence.of_wanted(evidence.basic)
    return np.where(basic == 0, 0.0, basic * ratio)


class NotSummedError(KeyError):
    """A method reads sums that the pass has not made."""


@dataclass(frozen=True)
class Method:
    """A formula, its description for a methods section, and the `statistics` it reads beyond the moments.

    Only a calibrated method sees the known groups' sizes. Validating it takes `pairs`, which follow from its
    statistics, and the formula sees no other sums. So it cannot read one that still holds a held-out group.
    One that `chooses` takes Algorithm 1 or the guarded method by their validation.
    """

    name: str
    title: str
    text: str
    formula: Callable[[Evidence], Fit]
    statistics: tuple[RowStatistic, ...] = ()
    calibrated: bool = False
    chooses: bool = False
    text_with_supplied_degrees: str | None = None
    pairs: tuple[PairStatistic, ...] = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "pairs", pairs_for(self.reads) if self.calibrated else ())

    @property
    def reads(self) -> list[str]:
        return [name for statistic in (MOMENTS, *self.statistics) for name in statistic.names]

    def fit(self, evidence: Evidence) -> Fit:
        if lacking := set(self.reads) - evidence.sums.keys():
            raise NotSummedError(*sorted(lacking))
        sums = Sums({name: evidence.sums[name] for name in self.reads})
        sizes = evidence.sizes if self.calibrated else np.full_like(evidence.sizes, np.nan)
        return self.formula(replace(evidence, sums=sums, sizes=sizes))

    def describe(self, *, calibration: str, intercept: bool, supplied_degrees: bool) -> str:
        """`calibration` names the groups that it learnt from, as in "the 22 known groups"."""
        text = (self.text_with_supplied_degrees or self.text) if supplied_degrees else self.text
        return text.format(calibration=calibration, origin="" if intercept else " through the origin")


def calibration_mask(spec: Spec, calibrate_on: tuple[str, ...] | None, exclude: tuple[str, ...]) -> Mask:
    known = spec.sizes.names
    mask = np.arange(len(spec.groups)) < (spec.known if calibrate_on is None else 0)
    mask[positions("calibrate_on", calibrate_on or (), known, "known group", fold)] = True
    mask[positions("exclude", exclude, known, "known group", fold)] = False
    if exclude and not mask.any():
        raise NsumError(f"{option('exclude')} leaves no known group to calibrate on. Name fewer.")
    return mask


def evidence_of(spec: Spec, sums: Sums, options: EstimateOptions) -> Evidence:
    sizes = np.append(spec.sizes.values, np.full(len(spec.options.hidden), np.nan))
    calibrating = calibration_mask(spec, options.calibrate_on, options.exclude)
    scale, population = spec.degree_scale[:-1], spec.options.population
    return Evidence(sums, sizes, scale, population, calibrating, options.intercept, sums["mean_weight"][0])


def fit_or_refuse(method: Method, evidence: Evidence, spec: Spec) -> Fit:
    if not method.calibrated:
        return method.fit(evidence)
    instead = f"or use {option('method', 'basic')}, which needs no calibration."
    if not spec.known:
        raise NsumError(f"There are no known groups for {method.title} to learn from. Add some, {instead}")
    fit = method.fit(evidence)
    reported, usable = int(evidence.reported.sum()), int(evidence.usable.sum())
    if reported < FEWEST_CALIBRATION_GROUPS:
        unseen = list(compress(spec.groups, evidence.calibrating & ~evidence.reported))
        cause = when(unseen and spec.known > 1, f" Nobody reports {listed(unseen)}, or no other group.")
        raise NsumError(
            f"The adjustment needs at least {FEWEST_CALIBRATION_GROUPS} usable calibration groups, and there "
            f"{'is' if reported == 1 else 'are'} {reported}.{cause} Add known groups, {instead}"
        )
    if usable < FEWEST_CALIBRATION_GROUPS:
        raise NsumError(
            "There is no spread in the respondents' degrees, so no slope can be fitted. Check that the "
            f"rows are different respondents' answers, {instead}"
        )
    if fit.ratio is not None and np.isnan(fit.ratio[evidence.usable]).all():
        raise NsumError(
            f"There is no spread in the slopes of the {usable} calibration groups, so they cannot predict a "
            f"degree ratio. Add known groups of other kinds, {instead}"
        )
    return fit


def calibration_notes(method: Method, evidence: Evidence, spec: Spec) -> Iterator[Note]:
    unreported = evidence.sums["y"][: spec.known] == 0
    unasked, unusable = evidence.sums["weight"][: spec.known] == 0, evidence.calibrating & ~evidence.usable
    for cause, marks in {
        "nobody reports it, though its size stays in the degrees": unreported & ~unasked,
        "nobody answered both for it and for another": unasked,
        "without it the degrees have no spread": unusable[: spec.known] & ~unreported & method.calibrated,
    }.items():
        if groups := list(compress(spec.groups, marks)):
            text = f"A known group is left out of the calibration and the validation if {cause}"
            yield Note("weak-known-group", f"{text}: {listed(groups)}.", groups)
    if method.calibrated and evidence.usable.sum() == FEWEST_CALIBRATION_GROUPS:
        text = f"With only {FEWEST_CALIBRATION_GROUPS} known groups the adjustment cannot be tested, and"
        yield Note("few-calibration-groups", f"{text} there is no prediction interval.", warning=True)
