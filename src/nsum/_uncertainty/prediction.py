"""Where the true size lies, if the hidden group errs as the held-out known groups do.

`docs/intervals.md` states the recipe.
"""

import math

import numpy as np

from nsum._estimators import Evidence
from nsum._sums import Floats, divide
from nsum._uncertainty.sampling import student_quantile
from nsum._validation import HeldOut

_LARGEST_LOG_MARGIN = 300


def prediction_limits(
    evidence: Evidence, held_out: HeldOut, reporters: Floats, estimates: Floats, level: float
) -> Floats:
    """Lower and upper limits for every group. `reporters` is each group's effective number of them."""
    positive = held_out.estimates > 0
    if positive.sum() < 2:
        return np.full((2, len(estimates)), np.nan)
    spread = np.sqrt(1 + _leverage(evidence)) / reporters**0.25
    errors = abs(np.log(held_out.sizes[positive] / held_out.estimates[positive]))
    # A mean of absolute errors, scaled to a normal deviation, is not carried off by one wild group.
    deviation = math.sqrt(math.pi / 2) * np.mean(errors / spread[held_out.chosen][positive])
    margin = student_quantile(level, len(errors) - 1) * np.sqrt((deviation * spread) ** 2 + 1 / reporters)
    margin = np.array([[-1], [1]]) * np.minimum(margin, _LARGEST_LOG_MARGIN)
    return np.where(estimates > 0, estimates * np.exp(margin), np.nan)


def _leverage(evidence: Evidence) -> Floats:
    known = evidence.slope[evidence.usable]
    if len(known) < 2:
        return np.zeros_like(evidence.slope)
    return np.nan_to_num(divide((evidence.slope - known.mean()) ** 2, ((known - known.mean()) ** 2).sum()))
