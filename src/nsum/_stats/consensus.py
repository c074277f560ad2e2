"""One size from several estimates of it. `docs/brief.md` has the model."""

import math
from dataclasses import dataclass

import numpy as np

from nsum._passes.sums import Floats

_WIDTH_IN_DEVIATIONS = 3.92
_SHARES_BELOW = (0.5, 0.025, 0.975)
# The grid of log τ reaches this far past the figures that shape the posterior, which is then negligible.
_NODES, _REACH = 400, 14.0


def log_deviations(low: Floats, high: Floats) -> Floats:
    """From 95% limits."""
    return np.asarray(np.log(high / low) / _WIDTH_IN_DEVIATIONS)


@dataclass(frozen=True, eq=False)
class Posterior:
    """Of the log size: a mixture of normals, one for each value of τ. `weights` are the sources'."""

    chances: Floats
    means: Floats
    deviations: Floats
    weights: Floats

    @classmethod
    def of(cls, logs: Floats, deviations: Floats, spread: float, biased: Floats) -> "Posterior":
        """`biased` is 1 for a source, and 0 for a prior, which is a source with no unstated bias."""
        least, most = min(spread, deviations.min()), max(spread, deviations.max(), np.ptp(logs))
        taus = np.exp(np.linspace(math.log(least) - _REACH, math.log(most) + _REACH, _NODES))
        precisions = 1 / (deviations**2 + biased * taus[:, None] ** 2)
        total = precisions.sum(axis=1)
        means = precisions @ logs / total
        misfit = (precisions * (logs - means[:, None]) ** 2 - np.log(precisions)).sum(axis=1)
        density = np.log(taus) - np.log1p((taus / spread) ** 2) - (misfit + np.log(total)) / 2
        chances = np.exp(density - density.max())
        chances /= chances.sum()
        return cls(chances, means, total**-0.5, chances @ (precisions / total[:, None]))

    def sizes(self, minimum: float = 0) -> list[float]:
        """The median and the 95% limits, given that the size is at least `minimum`."""
        from scipy.optimize import brentq
        from scipy.special import log_ndtr

        with np.errstate(divide="ignore"):
            log_chances = np.log(self.chances)

        def log_above(log_size: float) -> float:
            above = log_ndtr((self.means - log_size) / self.deviations)
            return float(np.logaddexp.reduce(log_chances + above))

        floor = math.log(minimum) if minimum else -700.0
        possible = log_above(floor)

        def quantile(share: float) -> float:
            wanted = possible + math.log1p(-share)
            if log_above(700) > wanted:
                return math.inf
            return math.exp(brentq(lambda log_size: log_above(log_size) - wanted, floor, 700))

        return list(map(quantile, _SHARES_BELOW))


def agreement(logs: Floats, deviations: Floats) -> float:
    """The p-value of Cochran's Q, which asks whether the stated errors can explain the differences."""
    from scipy.special import chdtrc

    precisions = deviations**-2
    misfit = precisions @ (logs - np.average(logs, weights=precisions)) ** 2
    return float(chdtrc(len(logs) - 1, misfit)) if len(logs) > 1 else math.nan
