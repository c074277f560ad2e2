"""A block of cleaned rows, and the statistics that are sums over rows."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nsum._sums.sums import Floats, Mask


@dataclass(frozen=True, eq=False)
class Rows:
    """`y` has the known groups' columns first. A dropped row has weight 0, and a missing cell holds 0.

    `totals` is the supplied degree, or else the sum of the known answers.
    """

    y: Floats
    weights: Floats
    totals: Floats
    kept: Mask
    hidden_gaps: Mask
    known_sizes: Floats
    supplied_degrees: bool
    range_limits: Floats | None = None

    @property
    def known(self) -> int:
        return len(self.known_sizes)

    @property
    def gaps(self) -> Mask:
        """The missing cells of all groups."""
        return np.hstack([np.zeros((len(self.y), self.known), bool), self.hidden_gaps])

    def limits(self) -> tuple[Floats, Floats]:
        """Each answer's lower and upper limit. Both are y unless it is a range. An open end is infinite."""
        if self.range_limits is None:
            return self.y, self.y
        low, high = self.range_limits
        is_range = (low < high) & self.kept[:, None] & ~self.gaps
        return np.where(is_range, low, self.y), np.where(is_range, high, self.y)

    def as_answered(self) -> "Rows":
        """With every answer that was given in `y`, and gaps only where none was."""
        return self

    def in_degree(self) -> tuple[Floats, Mask]:
        """The answers that an estimated degree is made from, and which of them were given."""
        return self.y[:, : self.known], np.ones((len(self.y), self.known), bool)

    def by_group(self, of_known: Floats | float, of_hidden: Floats | float) -> Floats:
        """A value a cell, which is 0 where a hidden group's answer is missing."""
        cells = np.empty_like(self.y)
        cells[:, : self.known] = of_known
        cells[:, self.known :] = np.where(self.hidden_gaps, 0, of_hidden)
        return cells

    @cached_property
    def x(self) -> Floats:
        totals = self.totals[:, None]
        return self.by_group(totals if self.supplied_degrees else totals - self.y[:, : self.known], totals)

    def terms(self, statistics: Iterable["RowStatistic"]) -> dict[str, Floats]:
        return {
            name: cells
            for statistic in statistics
            for name, cells in zip(statistic.names, statistic.terms(self), strict=True)
        }


@dataclass(frozen=True)
class RowStatistic:
    """`terms` gives an array for each of `names`, a value a cell, to be weighted and summed over rows.

    A name means the same sum everywhere. Those in the kernels' `TERMS` are made there, without `terms`.
    """

    names: tuple[str, ...]
    terms: Callable[[Rows], tuple[Floats, ...]]


def _moments(rows: Rows) -> tuple[Floats, ...]:
    return rows.by_group(1, 1), rows.x, rows.x * rows.x, rows.y, rows.x * rows.y


MOMENTS = RowStatistic(("weight", "x", "xx", "y", "xy"), _moments)
