"""How each group's error falls as the sample grows. `docs/planning.md` states the formulas."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nsum._passes.sums import Floats


@dataclass(frozen=True, eq=False)
class Outlook:
    """Arrays with a value for each entry of `index`, which is a hidden group, or a domain and a group.

    `error` is the relative standard error with `respondents`, of whom `reporters` report the group. `spread`
    is the factor by which its variance may be off, down and up. Each further respondent counts as `worth` of
    one.
    """

    index: "pd.Index[Any]"
    respondents: Floats
    reporters: Floats
    error: Floats
    spread: tuple[Floats, Floats]
    floor: float
    worth: float = 1.0

    def needed(self, target: float, variance_factor: Floats | float = 1.0) -> Floats:
        """The respondents with whom the sampling error falls to `target`."""
        effective = self.respondents * variance_factor * (self.error / target) ** 2
        actual = np.maximum(effective, self.respondents + (effective - self.respondents) / self.worth)
        return np.maximum(np.ceil(actual.round(6)), 1)  # Rounding error must not cost a respondent.

    def needs(self, target: float) -> dict[str, Floats]:
        room = target**2 - self.floor**2
        # Where the floor is unknown, so is this. Where the target lies under it, no sample will do.
        for_total = self.needed(np.sqrt(room)) if room > 0 else self.error * (np.inf if room <= 0 else np.nan)
        return {
            "needed": self.needed(target),
            "needed_low": self.needed(target, self.spread[0]),
            "needed_high": self.needed(target, self.spread[1]),
            "needed_for_total": for_total,
        }

    def table(self, sizes: Sequence[int], precision: float) -> pd.DataFrame:
        """A row for each entry and sample size."""
        from scipy.special import ndtr

        wanted = np.array(sizes, float)[:, None]
        effective = np.minimum(wanted, self.respondents + self.worth * (wanted - self.respondents))
        sampling = self.error * np.sqrt(self.respondents / effective)
        total = np.hypot(sampling, self.floor)
        columns = {
            "reporters": self.reporters * wanted / self.respondents,
            "sampling_error": sampling,
            "total_error": total,
            "sampling_error_low": sampling * np.sqrt(self.spread[0]),
            "sampling_error_high": sampling * np.sqrt(self.spread[1]),
            "within_precision": ndtr(np.log1p(precision) / total) - ndtr(np.log1p(-precision) / total),
        }
        labels = self.index.repeat(len(sizes)).to_frame(index=False)
        labels["respondents"] = np.tile(np.array(sizes, np.int64), len(self.index))
        cells = {name: values.T.ravel() for name, values in columns.items()}
        return pd.DataFrame(cells, index=pd.MultiIndex.from_frame(labels))
