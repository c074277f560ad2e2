"""Models that give every group a free rate, and their scaling.

A point holds each group's level, each group's spread, the deviation of log degrees, and two numbers for the
normal that the log rates come from. A level is the log rate moved so that it follows the share of respondents
who report the group. A rare group's answers fix that share far better than its rate.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nsum._base.kernels import model_kernels
from nsum._bayes.answers import Layout, fading
from nsum._bayes.integrated import IntegratedModel, Likelihood, Mapped, Terms, from_positive, positive
from nsum._passes.sums import Floats, Mask

_CAUCHY_SCALE = 2.5
NORMAL_SCALE = 10.0
_LOWEST_SCORE, _HIGHEST_SCORE = -5.5, 6.5
# About the variance of a log Poisson waiting time, plus a usual one of log degrees.
_REPORTING_VARIANCE = 2.2
_POWERS = {"weighted": 1, "weighted_sq": 2}


def _half_cauchy(value: float) -> tuple[float, float]:
    """The log density and its derivative."""
    return -math.log1p((value / _CAUCHY_SCALE) ** 2), -2 * value / (_CAUCHY_SCALE**2 + value**2)


class Pooled:
    """Log rates that come from one normal.

    The `free` numbers are drawn to its mean as far as its deviation is small beside their errors, whose
    squares are `noise`. So where the groups hardly differ, the sampler meets no funnel. `numbers` ends in the
    mean's standard score and the log of the deviation.
    """

    def __init__(self, free: Floats, noise: Floats, numbers: Floats) -> None:
        count = len(noise)
        self._score, self.sd = numbers[..., -2:-1], np.exp(numbers[..., -1:])
        self._variances = self.sd**2 + noise
        self._error = np.sqrt(self._variances.sum(axis=-1, keepdims=True)) / count
        self.mean = free.sum(axis=-1, keepdims=True) / count + self._error * self._score
        self._gaps, self._kept = free - self.mean, self.sd / np.sqrt(self._variances)
        self.log_rates: Floats = self.mean + self._kept * self._gaps

    def with_prior(self, by_rates: Floats, *, flat: bool) -> tuple[float, Floats, tuple[float, float]]:
        """The log prior, and the derivatives of it plus a likelihood, by `free` and by the two numbers.

        The mean and the deviation are flat, or else normal and half-Cauchy.
        """
        sd, error, mean, count = self.sd[0], self._error[0], self.mean[0], len(by_rates)
        pulls, kept, pushes = self._gaps / self._variances, self._kept**2, self._kept * by_rates
        squares, by_gaps = pulls * self._gaps, pushes - pulls
        value = np.log(sd * error) - (squares + np.log(self._variances)).sum() / 2
        by_mean = (by_rates - by_gaps).sum()
        by_log_sd = 1 + (pushes * self._gaps * (1 - kept) + (squares - 1) * kept).sum()
        if not flat:
            of_sd, by_sd = _half_cauchy(sd)
            value += of_sd - (mean / NORMAL_SCALE) ** 2 / 2
            by_mean -= mean / NORMAL_SCALE**2
            by_log_sd += by_sd * sd
        by_log_sd += (sd / error) ** 2 / count * (1 + by_mean * error * self._score[0])
        return value, by_gaps + by_mean / count, (by_mean * error, by_log_sd)


@dataclass(frozen=True, eq=False)
class FreeRates(IntegratedModel):
    """The grid's nodes are standard scores of the log degree, so that they follow a deviation near 0."""

    def _spread_knees(self) -> Floats:
        return self.answers.knees

    @abstractmethod
    def _shifts(self, spreads: Floats) -> Floats:
        """From levels to log rates."""

    @abstractmethod
    def _group_terms(self, log_rates: Floats, spreads: Floats) -> tuple[Floats, Floats]:
        """The kernel's location and spread."""

    @abstractmethod
    def _information(self, point: Floats, log_degrees: Floats) -> Floats:
        """About how much a row's answers say of its log degree, if that is each of these."""

    def start(self) -> Floats:
        answers = self.answers
        deviation = np.sqrt(np.average(answers.activity**2, weights=answers.weights))
        positives = np.append(np.full(answers.groups, 0.6), np.clip(deviation, 0.1, 1.5))
        point = np.concatenate([np.zeros(answers.groups), from_positive(positives, self._knees), [0, 0]])
        log_rates = np.log(answers.means) - positives[-1] ** 2 / 2
        point[: answers.groups] = log_rates - self._shifts(positives[:-1])
        point[-1] = np.log(log_rates.std() + 0.1)
        return point

    def positives(self, draws: Floats) -> Mapped:
        """The groups' spreads, and then the deviation of log degrees."""
        groups = self.answers.groups
        return positive(draws[..., groups : 2 * groups + 1], self._knees)

    def pooled(self, draws: Floats, spreads: Floats) -> Pooled:
        free = draws[..., : self.answers.groups] + self._shifts(spreads)
        return Pooled(free, 1.5 / (self.answers.reporters + 1), draws[..., : self.parameter_count])

    def log_rates(self, draws: Floats) -> Floats:
        return self.pooled(draws, self.positives(draws).value[..., :-1]).log_rates

    def terms(self, point: Floats) -> Terms:
        return self._terms(self.log_rates(point), self.positives(point).value)

    def layout(self, point: Floats, log_degrees: Floats | None) -> Layout:
        deviation = self.positives(point).value[-1]
        if log_degrees is None:
            log_degrees = np.clip(self.answers.activity, -4 * deviation, 8 * deviation)
        top = log_degrees.max() + deviation

        def sharpness(scores: Floats) -> Floats:
            places = deviation * scores
            information = self._information(point, places) * fading(places, top)
            return np.asarray(np.sqrt(1 + deviation**2 * information))

        low, high = log_degrees.min() / deviation - 3, log_degrees.max() / deviation + 3
        return Layout(min(low, _LOWEST_SCORE), max(high, _HIGHEST_SCORE), sharpness, np.empty(0))

    @cached_property
    def _knees(self) -> Floats:
        return np.append(self._spread_knees(), min(0.3, 2 / np.sqrt(self.answers.weights.sum())))

    @cached_property
    def _log_prior(self) -> Floats:
        return np.asarray(self.grid.log_weights - (self.grid.nodes**2 + np.log(2 * np.pi)) / 2)

    def _terms(self, log_rates: Floats, positives: Floats) -> Terms:
        location, spread = self._group_terms(log_rates, positives[:-1])
        return Terms(location, spread, self._log_prior, positives[-1] * self.grid.nodes)


@dataclass(frozen=True, eq=False)
class Overdispersed(FreeRates):
    """Zheng, Salganik and Gelman's negative binomial. A spread is the log of an overdispersion."""

    family = model_kernels().NEGATIVE_BINOMIAL

    def log_posterior(self, likelihood: Likelihood, point: Floats) -> tuple[float, Floats]:
        mapped = self.positives(point)
        spreads = mapped.value[:-1]
        pooled = self.pooled(point, spreads)
        value, by = likelihood(self._terms(pooled.log_rates, mapped.value))
        of_rates, by_level, by_normal = pooled.with_prior(by.location, flat=True)
        # A uniform inverse of the overdispersion makes its log exponential.
        by_spread = (by_level + by.spread) / -np.expm1(-spreads) - by_level / spreads - 1
        by_positives = np.concatenate([by_spread, (by.nodes @ self.grid.nodes,)])
        gradient = np.concatenate([by_level, by_positives * mapped.slope + mapped.bend, by_normal])
        return value + of_rates - spreads.sum() + mapped.log_jacobian, gradient

    def parameters(self, draws: Floats) -> dict[str, Floats]:
        positives = self.positives(draws).value
        return {"log_degree_sd": positives[:, -1], "overdispersion": np.exp(positives[:, :-1])}

    def moments(self, terms: Terms, log_degrees: Floats) -> tuple[Floats, Floats]:
        mean = np.exp(log_degrees + terms.location)
        return mean, mean * (1 + np.exp(terms.spread))

    def simulate(self, terms: Terms, log_degrees: Floats, rng: np.random.Generator) -> Floats:
        mean, excess = np.exp(log_degrees + terms.location), np.exp(terms.spread)
        return poisson_draws(rng.gamma(mean / excess, excess), rng)

    def _shifts(self, spreads: Floats) -> Floats:
        return np.asarray(np.log(np.expm1(spreads) / spreads))

    def _group_terms(self, log_rates: Floats, spreads: Floats) -> tuple[Floats, Floats]:
        return log_rates, np.log(np.expm1(spreads))

    def _information(self, point: Floats, log_degrees: Floats) -> Floats:
        levels = self.log_rates(point) - self._shifts(self.positives(point).value[:-1])
        return np.asarray(np.exp(log_degrees) * np.exp(levels).sum())


@dataclass(frozen=True, eq=False)
class Uncorrelated(FreeRates):
    """Laga, Bao and Niu's Poisson with a normal effect a cell. A spread is the deviation of those effects."""

    family = model_kernels().POISSON_LOGNORMAL

    def log_posterior(self, likelihood: Likelihood, point: Floats) -> tuple[float, Floats]:
        mapped = self.positives(point)
        pooled = self.pooled(point, mapped.value[:-1])
        value, by = likelihood(self._terms(pooled.log_rates, mapped.value))
        prior, gradient = self.with_priors(pooled, mapped, by.location, by.spread, by.nodes @ self.grid.nodes)
        return value + prior, gradient

    def with_priors(
        self, pooled: Pooled, mapped: Mapped, by_location: Floats, by_spread: Floats, by_deviation: Floats
    ) -> tuple[float, Floats]:
        """The log prior, and the gradient of it plus a likelihood that has these derivatives."""
        spreads, deviation, variances = mapped.value[:-1], mapped.value[-1], mapped.value[:-1] ** 2
        of_rates, by_level, by_normal = pooled.with_prior(by_location, flat=False)
        of_deviation, by_own = _half_cauchy(deviation)
        # The half-Cauchy is on the effects' coefficient of variation, whose square this is.
        squares = np.expm1(variances)
        scaled = _CAUCHY_SCALE**2 + squares
        of_spreads = (variances + np.log(spreads / (scaled * np.sqrt(squares)))).sum()
        by_variance = 2 - (1 + squares) * (2 / scaled + 1 / squares) + by_level - by_location
        by_variance += by_level * self._reporting_scores / np.sqrt(variances + _REPORTING_VARIANCE)
        by_positives = np.append(by_spread + 1 / spreads + spreads * by_variance, by_deviation + by_own)
        gradient = np.concatenate([by_level, by_positives * mapped.slope + mapped.bend, by_normal])
        return of_rates + of_deviation + of_spreads + mapped.log_jacobian, gradient

    def parameters(self, draws: Floats) -> dict[str, Floats]:
        positives = self.positives(draws).value
        return {"log_degree_sd": positives[:, -1], "effect_sd": positives[:, :-1]}

    def moments(self, terms: Terms, log_degrees: Floats) -> tuple[Floats, Floats]:
        mean = np.exp(log_degrees + terms.location + terms.spread**2 / 2)
        return mean, mean + mean**2 * np.expm1(terms.spread**2)

    def simulate(self, terms: Terms, log_degrees: Floats, rng: np.random.Generator) -> Floats:
        centres = log_degrees + terms.location
        return poisson_draws(np.exp(centres + terms.spread * rng.standard_normal(centres.shape)), rng)

    @cached_property
    def _reporting_scores(self) -> Floats:
        from scipy.special import ndtri

        answers = self.answers
        return np.asarray(np.minimum(ndtri((answers.reporters + 0.5) / (answers.weights.sum() + 1)), 0))

    def _spread_knees(self) -> Floats:
        return np.asarray(np.minimum(0.7, 1 / (self.answers.reporters + 1) ** 0.35))

    def _shifts(self, spreads: Floats) -> Floats:
        return np.asarray(self._reporting_scores * np.sqrt(spreads**2 + _REPORTING_VARIANCE) + spreads**2 / 2)

    def _group_terms(self, log_rates: Floats, spreads: Floats) -> tuple[Floats, Floats]:
        return log_rates - spreads**2 / 2, spreads

    def _information(self, point: Floats, log_degrees: Floats) -> Floats:
        terms = self.terms(point)
        rates = np.exp(log_degrees[:, None] + terms.location)
        return np.asarray((rates / (1 + rates * terms.spread**2)).sum(axis=1))


def poisson_draws(rates: Floats, rng: np.random.Generator) -> Floats:
    # NumPy refuses rates near the largest integer.
    return rng.poisson(np.minimum(rates, 1e15)).astype(float)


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
        groups, shares = np.arange(len(self.log_shares)), []
        for group in groups:
            likeness = None if correlation is None else correlation[:, group]
            log_degree = self._log_degree(log_rates, self.sets & (groups != group), likeness)
            shares.append(log_rates[:, group] - log_degree)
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
