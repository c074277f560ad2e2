"""From the groups' free rates to their shares of the population, draw by draw."""

from dataclasses import dataclass

import numpy as np

from nsum._sums import Floats, Mask

_POWERS = {"weighted": 1, "weighted_sq": 2}


@dataclass(frozen=True, eq=False)
class Scaling:
    """`log_shares` is NaN for hidden groups.

    `sets` marks the known groups to scale on, in one line or three. Each counts by the share of the
    respondents who `answered` for it, since with few answers its rate is mostly the prior's.
    """

    kind: str
    log_shares: Floats
    sets: Mask
    answered: Floats

    def levels(self, log_rates: Floats, correlation: Floats | None) -> Floats:
        """Each group's log share as the other groups imply it, and then the log of a typical degree."""
        groups = np.arange(len(self.log_shares))
        shares = [
            log_rates[:, group]
            - self._log_degree(
                log_rates,
                self.sets & (groups != group),
                None if correlation is None else correlation[:, group],
            )
            for group in groups
        ]
        return np.column_stack([*shares, self._log_degree(log_rates, self.sets, None)])

    def _log_degree(self, log_rates: Floats, sets: Mask, likeness: Floats | None) -> Floats:
        if not sets.any(axis=1).all():
            return np.full(len(log_rates), np.nan)
        if self.kind in ("sums", "three-sets"):
            rates, shares = self.answered * np.exp(log_rates), self.answered * np.exp(self.log_shares)
            sums = [rates[:, own].sum(axis=1) / shares[own].sum() for own in sets]
            return np.asarray(np.array([1, -0.5, 0.5])[: len(sets)] @ np.log(sums))
        degrees = np.exp(log_rates[:, sets[0]] - self.log_shares[sets[0]])
        weights = np.ones_like(degrees)
        if self.kind in _POWERS and likeness is not None:
            weights = np.maximum(likeness[:, sets[0]], 0) ** _POWERS[self.kind]
            weights[~weights.any(axis=1)] = 1
        return np.asarray(np.log(np.average(degrees, axis=1, weights=weights * self.answered[sets[0]])))
