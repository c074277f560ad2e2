"""Posterior predictive checks: the answers beside answers simulated from the fitted model.

Simulated answers keep each respondent's degree, gaps and covariates, and take new effects. Any count inside a
range that the survey has for its group is read as that range, in both sets alike.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nsum._models.answers import Answers, Places
from nsum._models.model import Model, Replica
from nsum._progress import advance
from nsum._sums import Floats, Mask

# The rootogram's last bar holds this answer and all above it.
TOP_ANSWER = 20
_MOST_RESPONDENTS = 3000


@dataclass(frozen=True, eq=False)
class Statistics:
    """Each has two leading axes: observed or simulated, and the draw.

    `counts` are weighted numbers of respondents. `trends` are the residuals' correlations with the
    log of the expected total, and then with each covariate.
    """

    counts: Floats
    dispersion: Floats
    trends: Floats
    correlation: Floats
    eigenvalue: Floats
    mean: Floats


def predictive_statistics(
    model: Model,
    answers: Answers,
    points: Floats,
    respondents: tuple[Places, Floats, Floats],
    rng: np.random.Generator,
) -> Statistics:
    """`respondents` has each one's row of the answers, weight, and covariates to check against."""
    rows, weights, covariates = respondents
    if len(rows) > _MOST_RESPONDENTS:
        chosen = np.sort(rng.choice(len(rows), _MOST_RESPONDENTS, replace=False))
        rows, weights, covariates = rows[chosen], weights[chosen], covariates[chosen]
    ranges, answered = _merged_ranges(answers), answers.answered[rows]
    observed, cell_weights = _coarsened(answers.low[rows], ranges), answered * weights[:, None]
    # An open end counts as its lower one, so the check tells how much of a size the answers do not show.
    high = np.where(np.isinf(answers.high), answers.low, answers.high)
    mean_limits, found = [_mean(own[rows], cell_weights) for own in (answers.low, high)], []
    for done, point in enumerate(points):
        advance(done, len(points), "Checking the fit")
        replica = model.replica(point, rows, rng)
        against = np.column_stack([np.log(replica.mean.sum(axis=1)), covariates])
        # Closed ranges only bound the answers' mean. The model is given the benefit of that doubt.
        expected = _mean(replica.mean, cell_weights)
        means = np.clip(expected, *mean_limits), expected
        both = zip((observed, _coarsened(replica.answers, ranges)), means, strict=True)
        found.append(
            [(*_statistics(own, replica, cell_weights, answered, against), mean) for own, mean in both]
        )
    by_side = [[np.array(values) for values in zip(*side, strict=True)] for side in zip(*found, strict=True)]
    return Statistics(*(np.array(pair) for pair in zip(*by_side, strict=True)))


def _statistics(
    counts: Floats, replica: Replica, weights: Floats, answered: Mask, against: Floats
) -> tuple[Any, ...]:
    groups = counts.shape[1]
    bars = np.minimum(counts, TOP_ANSWER).astype(np.int64) + (TOP_ANSWER + 1) * np.arange(groups)
    tally = np.bincount(bars.ravel(), weights.ravel(), groups * (TOP_ANSWER + 1)).reshape(groups, -1)
    residuals = (counts - replica.mean) / np.sqrt(replica.variance + 1e-300)
    # Neither the sum of squares nor a correlation may rest on one wild answer.
    tamed = np.arcsinh(residuals) * answered
    scores, covariates = (
        _standardised(tamed, weights),
        _standardised(against, weights.max(axis=1, keepdims=True)),
    )
    correlation = scores.T @ scores
    return (
        tally,
        _mean(tamed**2, weights),
        covariates.T @ scores,
        correlation,
        np.linalg.eigvalsh(correlation)[-1],
    )


def _mean(values: Floats, weights: Floats) -> Floats:
    return np.asarray((values * weights).sum(axis=0) / (weights.sum(axis=0) + 1e-300))


def _standardised(values: Floats, weights: Floats) -> Floats:
    """Columns whose products are weighted correlations."""
    centred = (values - _mean(values, weights)) * np.sqrt(weights)
    return np.asarray(centred / (np.sqrt((centred**2).sum(axis=0)) + 1e-300))


def _merged_ranges(answers: Answers) -> list[tuple[int, float, float]]:
    """Each group's ranges, with those that overlap made one."""
    coding, merged = answers.coding, list[tuple[int, float, float]]()
    groups = np.repeat(np.arange(answers.groups), np.diff(coding.group_starts))
    for group, low, high in zip(groups.tolist(), coding.low, coding.high, strict=True):
        if low == high or (low, high) == (0, np.inf):
            continue
        if merged and merged[-1][0] == group and low <= merged[-1][2]:
            merged[-1] = group, merged[-1][1], max(high, merged[-1][2])
        else:
            merged.append((group, low, high))
    return merged


def _coarsened(counts: Floats, ranges: list[tuple[int, float, float]]) -> Floats:
    counts = counts.copy()
    for group, low, high in ranges:
        counts[(counts[:, group] >= low) & (counts[:, group] <= high), group] = low
    return counts
