"""Where the true size lies, if the hidden group errs as the held-out known groups do.

`docs/intervals.md` states the recipe.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from nsum._estimators import Evidence
from nsum._notes import Note
from nsum._phrases import listed, number
from nsum._sums import Floats
from nsum._uncertainty.sampling import student_quantile
from nsum._validation import HeldOut

# A wider margin would overflow when it leaves the log scale.
LARGEST_LOG_MARGIN = 300
# How far the limits move out for each unit of log distance below the smallest known group. Field surveys
# over-report small groups, so the lower one moves more.
_DOWNWARD, _UPWARD = 0.75, 0.25
_FURTHEST_DISTANCE = 3


def prediction_limits(
    evidence: Evidence, held_out: HeldOut, reporters: Floats, estimates: Floats, level: float
) -> Floats:
    """Lower and upper limits for every group. `reporters` is each group's effective number of them."""
    positive = held_out.estimates > 0
    if positive.sum() < 2:
        return np.full((2, len(estimates)), np.nan)
    reporters = np.where(reporters > 0, reporters, np.nan)
    spread = np.sqrt(1 + evidence.slope_leverage) / reporters**0.25
    errors = abs(np.log(held_out.sizes[positive] / held_out.estimates[positive]))
    # A mean of absolute errors, scaled to a normal deviation, is not carried off by one wild group.
    deviation = math.sqrt(math.pi / 2) * np.mean(errors / spread[held_out.chosen][positive])
    margin = student_quantile(level, len(errors) - 1) * np.sqrt((deviation * spread) ** 2 + 1 / reporters)
    margin, estimates = np.minimum(margin, LARGEST_LOG_MARGIN), np.where(estimates > 0, estimates, np.nan)
    distance = np.log(held_out.sizes.min() / estimates)
    below = margin + _DOWNWARD * np.clip(distance + margin, 0, _FURTHEST_DISTANCE)
    above = margin + _UPWARD * np.clip(distance, 0, _FURTHEST_DISTANCE)
    return np.asarray(estimates * np.exp([-below, above]))


def small_group_notes(
    groups: Sequence[str], held_out: HeldOut, estimates: Floats, lows: Floats
) -> Iterator[Note]:
    """For the groups whose estimate, or much of whose prediction interval, lies below every known size."""
    smallest = held_out.sizes.min()
    small = np.flatnonzero((lows < smallest / 2) | ((lows > 0) & (estimates < smallest)))
    if names := [groups[place] for place in small.tolist()]:
        yield Note(
            "smaller-than-known",
            f"{listed(names)} may be smaller than any known group, of which the smallest has "
            f"{number(smallest)} members. Surveys tend to over-report small groups, so the prediction "
            "interval is widened below that size. To narrow it, ask about smaller known groups.",
            names[0] if len(names) == 1 else None,
        )
