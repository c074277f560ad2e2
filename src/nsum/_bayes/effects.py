"""Laga, Bao and Niu's model with correlations or covariates.

A row's log degree and log rates are jointly normal, and the kernel takes the degree as a first group that
nobody answered. A point holds the parameters of `Uncorrelated`, the slopes, Bartlett's numbers for the
correlations, and a score a cell.

The rate at the covariates' mean would not do. A group that only men know has a rate near 0 there.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from nsum._base.kernels import model_kernels
from nsum._bayes.answers import Covariates, Density, Normal, Places, Replica
from nsum._bayes.free_rates import NORMAL_SCALE, Pooled, Uncorrelated, poisson_draws
from nsum._bayes.integrated import Mapped, Terms
from nsum._passes.sums import Floats

kernel = model_kernels()

_LKJ_SHAPE = 2
_LOG_RATE, _BY_SCORE, _BY_MEAN, _BY_SCALE = range(4)


class _State(NamedTuple):
    """Arrays have a line a group, in the kernel's order. `root` and `mean` have the degree's line first."""

    positives: Mapped
    pooled: Pooled
    bartlett: Floats
    unit_root: Floats
    root: Floats
    mean: Floats


@dataclass(frozen=True, eq=False)
class SampledEffects:
    """`base` has a row a respondent, and lends its priors. `guess` is the normal near its posterior."""

    base: Uncorrelated
    guess: Normal
    covariates: Covariates
    correlated: bool

    @property
    def parameter_count(self) -> int:
        return int(self._slopes.stop) + (len(self._triangle[0]) if self.correlated else 0)

    @property
    def size(self) -> int:
        return self.parameter_count + int(self._cells[0].size)

    def normal(self) -> Normal:
        """A start for all parameters."""
        from scipy.linalg import block_diag

        covariates, answers = self.covariates, self.base.answers
        counts = answers.reporters + 1
        errors = [
            1 / (covariates.shared.std(axis=0) * np.sqrt(len(answers.low))),
            (1 / np.outer(covariates.by_group.std(axis=0), np.sqrt(counts))).ravel(),
            1 / (covariates.paired.std(axis=0) * np.sqrt(counts[covariates.paired_groups])),
        ]
        centres = [np.zeros(self._slopes.stop - self._slopes.start)]
        if self.correlated:
            diagonal = self._triangle[0] == self._triangle[1]
            freedom = self._freedom[self._triangle[0]]
            centres.append(np.where(diagonal, np.log(freedom) / 2, 0))
            errors.append(np.where(diagonal, 0.5 / np.sqrt(freedom), 0.5))
        root = block_diag(self.guess.root, np.diag(np.minimum(np.concatenate(errors), NORMAL_SCALE)))
        return Normal(np.concatenate([self.guess.centre, *centres]), root)

    def density(self) -> Density:
        return partial(self._log_posterior, self._new_cells())

    def parameters(self, draws: Floats) -> dict[str, Floats]:
        names = ("shared_slope", "group_slope", "paired_slope")
        found = self.base.parameters(draws)
        found |= {name: part for name, part in zip(names, self.split_slopes(draws), strict=True) if part.size}
        if self.correlated:
            roots = _unit_rows(self._bartlett(draws))[:, self._ranks]
            found["correlation"] = roots @ roots.transpose(0, 2, 1)
        return found

    def log_rates(self, draws: Floats) -> Floats:
        return self.base.log_rates(draws)

    def degrees(self, point: Floats) -> Floats:
        """Given the log rates alone, which leaves less noise than the sampled degrees have."""
        state, cells = self._filled(point)
        prior, root = state.root[0, 0] ** 2, state.root[1:]
        gains = np.linalg.solve(root @ root.T, np.full(len(root), prior))
        own = gains @ (cells[_LOG_RATE] - state.mean)[1:]
        return np.asarray(np.exp(state.mean[0] + own + prior * (1 - gains.sum()) / 2))

    def replica(self, point: Floats, rows: Places, rng: np.random.Generator) -> Replica:
        terms, log_degrees = self.terms(point), self.sampled_log_degrees(point)[rows, None]
        terms = terms._replace(location=terms.location[rows])
        scores = _unit_rows(self._bartlett(point)) @ rng.standard_normal(terms.location.T.shape)
        rates = np.exp(log_degrees + terms.location + terms.spread * scores[self._ranks].T)
        return Replica(poisson_draws(rates, rng), *self.base.moments(terms, log_degrees))

    def sampled_log_degrees(self, point: Floats) -> Floats:
        return np.array(self._filled(point)[1][_LOG_RATE, 0])

    def terms(self, point: Floats) -> Terms:
        """Those of `base`, with a line of locations for each respondent."""
        mean = self._state(point).mean
        return self.base.terms(point)._replace(location=(mean[1 + self._ranks] - mean[0]).T)

    def row_scores(self, draws: Floats, points: Floats) -> tuple[Floats, Floats]:
        """By the slopes, and each group's mean and log deviation of log rates, with correlations held still.

        A row's derivative with its effects integrated out is the posterior mean of that with its effects
        given.
        """
        total = sum(self._filled(point)[1][[_BY_MEAN, _BY_SCALE], 1:] for point in points)
        by_mean, by_scale = (np.asarray(total) / len(points))[:, self._ranks].transpose(0, 2, 1)
        covariates, positives = self.covariates, self.base.positives(draws).value
        scores = [
            by_mean,
            by_scale,
            covariates.shared * by_mean.sum(axis=1, keepdims=True),
            (covariates.by_group[:, :, None] * by_mean[:, None, :]).reshape(len(by_mean), -1),
            covariates.paired * by_mean[:, covariates.paired_groups],
        ]
        spreads = positives[:, :-1]
        means, deviations = self.log_rates(draws) - spreads**2 / 2, np.hypot(spreads, positives[:, -1:])
        return np.hstack(scores), np.hstack([means, np.log(deviations), draws[:, self._slopes]])

    def _log_posterior(self, cells: Floats, point: Floats) -> tuple[float, Floats]:
        state = self._state(point)
        value, by_root = self._run(state, point, cells)
        by_factor, by_mean = by_root[1:, 1:], cells[_BY_MEAN]
        by_spread = (by_factor * state.unit_root).sum(axis=1)
        by_base = by_mean.sum(axis=1)[1:][self._ranks], by_spread[self._ranks], by_root[:, 0].sum()
        prior, gradient = self.base.with_priors(state.pooled, state.positives, *by_base)
        value, parts = value + prior, [gradient]
        if self.covariates:
            slopes = point[self._slopes]
            value -= float(slopes @ slopes) / (2 * NORMAL_SCALE**2)
            parts.append(self._by_slopes(by_mean) - slopes / NORMAL_SCALE**2)
        if self.correlated:
            # The rows of Bartlett's factor of a Wishart matrix, scaled to length 1, give LKJ correlations.
            bartlett, diagonal = state.bartlett, state.bartlett.diagonal()
            squares = (bartlett**2).sum(axis=1)
            value += float(self._freedom @ np.log(diagonal) - squares.sum() / 2)
            stretch = state.positives.value[self._order] / np.sqrt(squares)
            by_bartlett = stretch[:, None] * (by_factor - by_spread[:, None] * state.unit_root) - bartlett
            np.fill_diagonal(by_bartlett, by_bartlett.diagonal() * diagonal + self._freedom)
            parts.append(by_bartlett[self._triangle])
        return value, np.concatenate([*parts, cells[_BY_SCORE].ravel()])

    def _state(self, point: Floats) -> _State:
        positives, bartlett, covariates = self.base.positives(point), self._bartlett(point), self.covariates
        unit_root = _unit_rows(bartlett)
        root, mean = np.zeros((len(unit_root) + 1,) * 2), np.zeros(self._cells.shape[1:])
        root[:, 0], root[1:, 1:] = positives.value[-1], positives.value[self._order, None] * unit_root
        pooled = self.base.pooled(point, positives.value[:-1])
        mean[1:] = (pooled.log_rates - positives.value[:-1] ** 2 / 2)[self._order, None]
        if covariates:
            shared, by_group, paired = self.split_slopes(point)
            mean += covariates.shared @ shared
            mean[1:] += by_group.T[self._order] @ covariates.by_group.T
            mean[1 + self._ranks[covariates.paired_groups]] += (covariates.paired * paired).T
        return _State(positives, pooled, bartlett, unit_root, root, mean)

    def _run(self, state: _State, point: Floats, cells: Floats) -> tuple[float, Floats]:
        scores, by_root = point[self.parameter_count :].reshape(state.mean.shape), np.empty_like(state.root)
        return kernel.effects_density(self._cells, state.mean, state.root, scores, cells, by_root), by_root

    def _filled(self, point: Floats) -> tuple[_State, Floats]:
        state, cells = self._state(point), self._new_cells()
        self._run(state, point, cells)
        return state, cells

    def _new_cells(self) -> Floats:
        return np.empty((6, *self._cells.shape[1:]))

    def split_slopes(self, draws: Floats) -> tuple[Floats, Floats, Floats]:
        slopes, groups = draws[..., self._slopes], self.base.answers.groups
        first, count = self.covariates.shared.shape[1], self.covariates.by_group.shape[1]
        by_group = slopes[..., first : first + count * groups].reshape(*draws.shape[:-1], count, groups)
        return slopes[..., :first], by_group, slopes[..., first + count * groups :]

    def _by_slopes(self, by_mean: Floats) -> Floats:
        covariates, of_groups = self.covariates, by_mean[1 + self._ranks]
        shared, by_group = by_mean.sum(axis=0) @ covariates.shared, (of_groups @ covariates.by_group).T
        paired = (of_groups[covariates.paired_groups] * covariates.paired.T).sum(axis=1)
        return np.concatenate([shared, by_group.ravel(), paired])

    def _bartlett(self, draws: Floats) -> Floats:
        groups = self.base.answers.groups
        matrix, diagonal = np.zeros((*draws.shape[:-1], groups, groups)), np.arange(groups)
        if self.correlated:
            matrix[..., *self._triangle] = draws[..., self._slopes.stop : self.parameter_count]
        matrix[..., diagonal, diagonal] = np.exp(matrix[..., diagonal, diagonal])
        return matrix

    @cached_property
    def _slopes(self) -> slice:
        covariates, first = self.covariates, self.base.parameter_count
        by_group = covariates.by_group.shape[1] * self.base.answers.groups
        return slice(first, first + covariates.shared.shape[1] + by_group + len(covariates.paired_groups))

    @cached_property
    def _order(self) -> Places:
        """The best-known effects come first, since a score is shaped only by the answers before it."""
        spreads = self.base.positives(self.guess.centre).value[:-1]
        return np.argsort(-self.base.answers.reporters * spreads**2, kind="stable")

    @cached_property
    def _ranks(self) -> Places:
        return np.argsort(self._order)

    @cached_property
    def _cells(self) -> Floats:
        answers = self.base.answers
        counts, widths = np.maximum(answers.rough, 1), answers.high - answers.low
        # An answer that may be 0, or has no upper end, bounds its log rate on one side at most.
        precision = np.where(answers.low > 0, counts**2 / (counts + widths * (widths + 2) / 12), 0)
        layers = np.array([answers.low, answers.high, precision, np.log(counts)])[:, :, self._order]
        return np.concatenate([self._degree_cells()[:, None], layers.transpose(0, 2, 1)], axis=1).copy()

    def _degree_cells(self) -> Floats:
        """What each row says of its log degree without correlations, as a normal likelihood."""
        centre = self.guess.centre
        means, prior = self.base.log_degrees(centre), self.base.positives(centre).value[-1] ** 2
        variances = np.clip(2 * (np.log(self.base.degrees(centre)) - means), 1e-4 * prior, 0.99 * prior)
        precision = 1 / variances - 1 / prior
        return np.array(np.broadcast_arrays(0.0, np.inf, precision, means / (variances * precision)))

    @cached_property
    def _triangle(self) -> tuple[Places, Places]:
        return np.tril_indices(self.base.answers.groups)

    @cached_property
    def _freedom(self) -> Floats:
        groups = self.base.answers.groups
        return groups + 2 * _LKJ_SHAPE - 1 - np.arange(groups, dtype=float)


def _unit_rows(matrix: Floats) -> Floats:
    return np.asarray(matrix / np.sqrt((matrix**2).sum(axis=-1, keepdims=True)))


def log_mean_factors(
    covariates: Covariates, slopes: tuple[Floats, Floats, Floats], weights: Floats, rng: np.random.Generator
) -> Floats:
    """A line a draw of the slopes: the log of the mean factor on each group's rate, and then on the degree.

    Each draw weighs the respondents anew (the Bayesian bootstrap), since their covariates are a sample too.
    """
    counted, lines = weights > 0, []
    shared, by_group, paired = (
        own[counted] for own in (covariates.shared, covariates.by_group, covariates.paired)
    )
    for of_shared, of_groups, of_paired in zip(*slopes, strict=True):
        logs = np.tile((shared @ of_shared)[:, None], of_groups.shape[1] + 1)
        logs[:, :-1] += by_group @ of_groups
        logs[:, covariates.paired_groups] += paired * of_paired
        shares, top = weights[counted] * rng.standard_exponential(len(logs)), logs.max(axis=0)
        lines.append(top + np.log(shares @ np.exp(logs - top) / shares.sum()))
    return np.array(lines)
