"""What an estimator reads and what it returns. Both may have any leading axes before the group's."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nsum._sums import Floats, Mask, PairStatistic, RowStatistic, Sums, divide

FEWEST_CALIBRATION_GROUPS = 3
# A variance below this share of the mean square is rounding error.
NO_SPREAD = 1e-12


@dataclass(frozen=True, eq=False)
class Evidence:
    """A degree is `degree_scale` times the sums' x. `sizes` is NaN for the hidden groups."""

    sums: Sums
    sizes: Floats
    degree_scale: Floats
    population: float
    calibrating: Mask
    intercept: bool

    @cached_property
    def basic(self) -> Floats:
        return self.population * divide(self.sums["y"], self.sums["x"] * self.degree_scale)

    @cached_property
    def slope(self) -> Floats:
        """Of the answer over its mean, on the degree."""
        return self.slopes(self.intercept)

    def slopes(self, intercept: bool) -> Floats:
        mean_x, mean_xx, mean_y, mean_xy = (self.mean(name) for name in ("x", "xx", "y", "xy"))
        if not intercept:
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


@dataclass(frozen=True, eq=False)
class Fit:
    """`size` is basic × `ratio`, and so may be negative. NaN means that the method could not be fitted.

    `line` is the intercept, slope and R² of a straight calibration. `applied` is the share of its correction
    that a method chose to use.
    """

    size: Floats
    ratio: Floats | None = None
    line: tuple[Floats, Floats, Floats] | None = None
    applied: Floats | None = None


@dataclass(frozen=True)
class Method:
    """A calibrated method learns from the known groups' sizes, and validating it takes `pairs`."""

    name: str
    title: str
    fit: Callable[[Evidence], Fit]
    statistics: tuple[RowStatistic, ...] = ()
    pairs: tuple[PairStatistic, ...] = ()
    calibrated: bool = False


def adjusted(evidence: Evidence, ratio: Floats) -> Floats:
    """No report means size 0, whatever the ratio."""
    return np.where(evidence.basic == 0, 0.0, evidence.basic * ratio)
