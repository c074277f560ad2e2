"""Which domains may show figures of their own, so that none gives a few respondents' reports away.

The whole survey's sums are public. So a small domain's could be had by subtracting the others', unless what
is left over belongs to enough respondents. If it does not, it is counted with one more domain, the host.
"""

from dataclasses import dataclass

import numpy as np

from nsum._passes.by_domain import LARGEST_KEPT, Cells, DomainCells, keep_largest
from nsum._passes.sums import Floats, Keys, Mask

FEWEST_ANSWERS = 10


@dataclass(frozen=True, eq=False)
class Pooling:
    """Each array has a row a domain. Column 0 is for the degrees, and the others are the hidden groups'.

    `homes` says where a domain's sums are kept. The `small` domains' lie together in one of them, where they
    count only towards the whole. `shown` marks the domains that hold their own sums and no others.
    """

    homes: Keys
    small: Mask
    shown: Mask

    @classmethod
    def of(cls, answers: Floats) -> "Pooling":
        """From the numbers of `answers`. The host has the most, so guests move its figures least.

        No option may change the host: two results would then show every other domain between them.
        """
        small, everyone = answers < FEWEST_ANSWERS, np.arange(len(answers))
        homes, shown = np.empty(answers.shape, np.int64), ~small
        for column, (counts, few) in enumerate(zip(answers.T, small.T, strict=True)):
            # A domain that is pooled for its degrees stays so for every group.
            own = homes[:, 0].copy() if column else everyone.copy()
            if (pooled := few[own]).any():
                needs_host = 0 < counts[pooled].sum() < FEWEST_ANSWERS and not few.all()
                own[pooled] = np.where(few, -1, answers[:, 0]).argmax() if needs_host else few.argmax()
            homes[:, column] = own
            shown[own[(own != everyone) & (counts > 0)], column] = False
        return cls(homes, small, shown & shown[:, :1])

    def cells(self, cells: DomainCells, columns: Keys) -> DomainCells:
        """`columns` says which column of `homes` each of the cells' sums follows."""
        homes = self.homes[:, columns]
        moving = homes != np.arange(len(homes))[:, None]
        if not moving.any():
            return cells
        moved = Cells(cells.units, len(columns))
        moved.add(cells.domain * cells.units + cells.unit, np.where(moving[cells.domain], 0, cells.sums))
        for home in np.unique(homes[moving]):
            arriving = moving & (homes == home)
            rows = arriving.any(axis=1)[cells.domain]
            moved.add(home * cells.units + cells.unit[rows], cells.sums[rows] * arriving[cells.domain[rows]])
        return moved.finished(np.arange(len(homes), dtype=np.int64))

    def added(self, values: Floats) -> Floats:
        """Of values by domain and hidden group."""
        result = np.zeros_like(values)
        np.add.at(result, (self.homes[:, 1:], np.arange(values.shape[1])), values)
        return result

    def largest(self, values: Floats) -> Floats:
        """Of the largest few values by domain and hidden group."""
        result = np.zeros_like(values)
        for group, homes in enumerate(self.homes.T[1:]):
            own = slice(group, group + 1)
            keep_largest(result[..., own], np.repeat(homes, LARGEST_KEPT), values[..., own].reshape(-1, 1))
        return result
