"""What supplied replicate weights show of their own kind."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from nsum._passes.sums import Floats


@dataclass(eq=False)
class ReplicateSums:
    """Sums over the rows, where w is a row's weight and r its mean replicate weight.

    `squares` has each replicate's squared distances from r. `varying` sums r² where the replicates differ,
    as a certainty cluster's do not, and `zeros` counts their weights of 0 there.
    """

    rows: int = 0
    r: float = 0.0
    ww: float = 0.0
    wr: float = 0.0
    rr: float = 0.0
    squares: Any = 0.0
    varying: float = 0.0
    zeros: int = 0

    @classmethod
    def of(cls, weights: Floats, replicates: Floats) -> "ReplicateSums":
        """`replicates` has a row a respondent. Those without weight say nothing of multipliers."""
        with np.errstate(all="ignore"):  # Bad weights are refused later.
            means = replicates.mean(axis=1)
            deviations = replicates - means[:, None]
            varies = np.ptp(replicates, axis=1) > 1e-9 * abs(means)
            return cls(
                rows=int(np.count_nonzero((weights != 0) | (means != 0))),
                r=float(means.sum()),
                ww=float(weights @ weights),
                wr=float(weights @ means),
                rr=float(means @ means),
                squares=np.einsum("ib,ib->b", deviations, deviations),
                varying=float(means[varies] @ means[varies]),
                zeros=int(np.count_nonzero((replicates == 0) & varies[:, None])),
            )

    def __add__(self, later: "ReplicateSums") -> "ReplicateSums":
        return ReplicateSums(*(getattr(self, own.name) + getattr(later, own.name) for own in fields(self)))

    @property
    def _noise(self) -> float:
        """A bootstrap's r strays from what it stands for, by a variance of about 1 / B."""
        return 0.02 + 3 / np.size(self.squares)

    @property
    def _unlike_weights(self) -> float:
        """The share of r's square that the weights leave unexplained, in whatever unit they are."""
        return 1 - self.wr / self.ww * self.wr / self.rr if self.ww and self.rr else np.inf

    @property
    def are_like_weights(self) -> bool:
        return bool(self._unlike_weights <= self._noise)

    @property
    def are_multipliers(self) -> bool:
        """Whether r is 1 in every row, and nearer to that than to the weights."""
        if not (self.rows and self.rr):
            return False
        from_one, from_weights = self.rr - 2 * self.r + self.rows, self.rr - 2 * self.wr + self.ww
        is_near = from_one <= self._noise * self.rows and from_one + 1e-9 * self.rows < from_weights
        # Full weights in another unit may average 1 too, but they still follow the weights.
        return is_near and 1 - self.r / self.rows * self.r / self.rr < self._unlike_weights + 1e-9 < np.inf
