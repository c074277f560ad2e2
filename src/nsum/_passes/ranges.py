"""The count that each range stands for.

A negative binomial is fitted to each column. Its parameters are its log mean and log shape, on the last axis.
`docs/method.md` states the recipe, and `benchmarks/questions.py` measures it.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from nsum._io.cells import LOWEST_TOP_CODE, Range
from nsum._passes.sums import Floats

# Normal priors around 0. The mean's only keeps it finite where every answer is in the open range.
_PRIOR_DEVIATIONS = np.array([20.0, 2.0])
_STARTS = np.array(list(product(np.arange(-8.0, 13.0), np.arange(-4.0, 5.0, 2.0))))
_STEP = 1e-3
_STENCIL = _STEP * np.array(list(product([-1.0, 0.0, 1.0], repeat=2)))
_STEP_LENGTHS = 0.5 ** np.arange(12)
_MOST_ITERATIONS = 100
_MOST_POINTS = 2_000
# Nothing in the answers says how long the tail is, so an open range counts at most this many lower ends.
_HIGHEST_MULTIPLE = 3
# Real answers are not negative binomial. On real networks a group's total then errs by about this much times
# the root of the open range's share of it, and this much of what the closed ranges add to their lower ends.
_OPEN_ERROR, _CLOSED_ERROR = 0.25, 0.2
_LARGE_SHARE = 0.5


def _log_mass(parameters: Floats, counts: Floats) -> Floats:
    from scipy.special import betaln

    log_mean, log_shape = parameters[..., :1], parameters[..., 1:]
    shape, log_sum = np.exp(log_shape), np.logaddexp(log_mean, log_shape)
    ways = -betaln(shape, counts + 1) - np.log(shape + counts)
    return np.asarray(ways + shape * (log_shape - log_sum) + counts * (log_mean - log_sum))


def log_probabilities(parameters: Floats, low: Floats, high: Floats) -> Floats:
    """Of each answer, which is exact where `low` equals `high`."""
    from scipy.special import betainc

    result, wide = _log_mass(parameters, low), low < high
    low, high, is_open = low[wide], high[wide], np.isinf(high[wide])
    high = np.where(is_open, low, high)
    mean, shape = np.exp(parameters[..., :1]), np.exp(parameters[..., 1:])
    failure, success = mean / (mean + shape), shape / (mean + shape)
    from_low = np.where(low > 0, betainc(np.maximum(low, 1), shape, failure), 1)
    above_high = np.where(is_open, 0, betainc(high + 1, shape, failure))
    below_low = np.where(low > 0, betainc(shape, np.maximum(low, 1), success), 0)
    to_high = np.where(is_open, 1, betainc(shape, high + 1, success))
    # Each difference is accurate in its own tail. Where both underflow, the likelier end stands in.
    inside = np.where(from_low < to_high, from_low - above_high, to_high - below_low)
    with np.errstate(divide="ignore"):
        ends = np.maximum(result[..., wide], _log_mass(parameters, high))
        result[..., wide] = np.maximum(np.log(np.maximum(inside, 0)), ends)
    return result


def mean_within(parameters: Floats, low: float, high: float, cap: float) -> Floats:
    """The mean of the counts from `low` to `high`, each cut to `cap`."""
    if cap <= low:
        return np.full(parameters.shape[:-1], cap)
    if high == np.inf:
        return _mean_from(parameters, low, cap)
    counts = np.linspace(low, high, min(int(high - low) + 1, _MOST_POINTS))
    log_mass = _log_mass(parameters, counts)
    mass = np.exp(log_mass - log_mass.max(axis=-1, keepdims=True))
    return np.asarray(mass @ np.minimum(counts, cap) / mass.sum(axis=-1))


def _mean_from(parameters: Floats, low: float, cap: float) -> Floats:
    def share(first: float, last: float) -> Floats:
        """Of the counts from `low` up."""
        logs = log_probabilities(parameters, np.array([first, low]), np.array([last, np.inf]))
        return np.asarray(np.exp(logs[..., 0] - logs[..., 1]))

    if cap < np.inf:
        last = np.floor(cap)
        return cap - share(low, last) * (cap - mean_within(parameters, low, last, cap))
    mean, shape = np.exp(parameters[..., 0]), np.exp(parameters[..., 1])
    return np.asarray(np.maximum(mean + low * (1 + mean / shape) * share(low, low), low))


def gradient(function: Callable[[Floats], Floats], parameters: Floats) -> Floats:
    """With a leading axis of the two parameters."""
    steps = _STEP * np.eye(2)
    return (function(parameters + steps) - function(parameters - steps)) / (2 * _STEP)


def fit(low: Floats, high: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The posterior's mode, and the inverse of its curvature there, by Newton's method."""

    def loss(parameters: Floats) -> Floats:
        prior = ((parameters / _PRIOR_DEVIATIONS) ** 2).sum(axis=-1) / 2
        return np.asarray(prior - log_probabilities(parameters, low, high) @ weights)

    mode = _STARTS[loss(_STARTS).argmin()]
    for _ in range(_MOST_ITERATIONS):
        slope, inverse = _slope_and_inverse_curvature(loss(mode + _STENCIL).reshape(3, 3))
        step = -inverse @ slope
        length = abs(step).max()
        if length < _STEP:  # So near that rounding could mislead a search along the step.
            mode = mode + step
            if length < 1e-7:
                break
        else:
            tries = mode + _STEP_LENGTHS[:, None] * step / max(1, length / 2)
            mode = tries[loss(tries).argmin()]
    return mode, inverse


def _slope_and_inverse_curvature(around: Floats) -> tuple[Floats, Floats]:
    """From the loss on the stencil. The curvature is made positive, so that a step goes downhill."""
    first, second = around[:, 1], around[1]
    slope = np.array([first[2] - first[0], second[2] - second[0]]) / (2 * _STEP)
    mixed = (around[2, 2] - around[2, 0] - around[0, 2] + around[0, 0]) / 4
    curvature = np.array([[np.diff(first, 2)[0], mixed], [mixed, np.diff(second, 2)[0]]]) / _STEP**2
    values, vectors = np.linalg.eigh(curvature)
    return slope, vectors / np.maximum(abs(values), _PRIOR_DEVIATIONS.max() ** -2) @ vectors.T


@dataclass(frozen=True)
class FittedRanges:
    """`total` is the column's weighted sum, and `variance` what the ranges add to that of its logarithm.

    `open_share` is the part of the total that comes from open ranges, and `from_zero_share` the part from
    ranges that include 0.
    """

    values: Mapping[Range, float] = field(default_factory=dict)
    total: float = 0.0
    variance: float = 0.0
    open_share: float = 0.0
    from_zero_share: float = 0.0

    @property
    def is_mostly_open(self) -> bool:
        return self.open_share > _LARGE_SHARE

    @property
    def is_mostly_from_zero(self) -> bool:
        return self.from_zero_share > _LARGE_SHARE


def fit_ranges(counts: Mapping[Range, float], cap: float) -> FittedRanges:
    """`counts` has each answer's weight, exact ones too, where the average respondent weighs 1."""
    answers = sorted(answer for answer, weight in counts.items() if weight > 0)
    low, high = np.array(answers).reshape(-1, 2).T
    weights, wide = np.array([counts[answer] for answer in answers]), low < high
    if np.count_nonzero(wide) <= 1 and ((low >= LOWEST_TOP_CODE) & np.isinf(high))[wide].all():
        return FittedRanges(total=float(weights @ np.minimum(low, cap)))

    def values_at(parameters: Floats) -> Floats:
        values = np.broadcast_to(np.minimum(low, cap), (*parameters.shape[:-1], len(low))).copy()
        for place in np.flatnonzero(wide):
            highest = _HIGHEST_MULTIPLE * low[place] if high[place] == math.inf else math.inf
            values[..., place] = np.minimum(mean_within(parameters, low[place], high[place], cap), highest)
        return values

    mode, covariance = fit(low, high, weights)
    values = values_at(mode)
    total = float(weights @ values)
    # One more answer adds its value, and also moves the fit and so the value of every range.
    scores = gradient(lambda parameters: log_probabilities(parameters, low, high), mode)
    slopes = gradient(values_at, mode) @ weights
    between_samples = _spread(values + slopes @ covariance @ scores, weights) - _spread(values, weights)
    # With under three kinds of answer the prior settles the fit, and every sample would give the same one.
    of_prior = float(slopes @ covariance @ slopes) if len(answers) < 3 else 0.0
    of_fitting = max(between_samples, of_prior) / total**2
    is_open = np.isinf(high) & (low < cap)
    open_share = float(weights[is_open] @ values[is_open]) / total
    closed_share = float(weights[~is_open] @ (values - np.minimum(low, cap))[~is_open]) / total
    variance = of_fitting + _OPEN_ERROR**2 * open_share + (_CLOSED_ERROR * closed_share) ** 2
    fitted = {answers[place]: float(values[place]) for place in np.flatnonzero(wide)}
    from_zero_share = float(weights[low == 0] @ values[low == 0]) / total
    return FittedRanges(fitted, total, variance, open_share, from_zero_share)


def _spread(values: Floats, weights: Floats) -> float:
    """The variance of the weighted sum between samples."""
    return float(weights @ (values - np.average(values, weights=weights)) ** 2)


def log_variances(groups: Sequence[FittedRanges], in_degree: Sequence[FittedRanges]) -> Floats:
    """What the ranges add to the variance of each group's log size: its own and that of the degrees."""
    total = sum(own.total for own in in_degree)
    of_degrees = sum(own.variance * own.total**2 for own in in_degree) / total**2 if total else 0.0
    return np.array([own.variance + of_degrees for own in groups])
