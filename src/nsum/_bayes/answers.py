"""What the models share: the answers as they take them, priors, and the grid of degrees."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from nsum._base.kernels import model_kernels
from nsum._passes.sums import Floats

Places = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Covariates:
    """`shared` and `by_group` have a column a covariate. `paired` has one for each of `paired_groups`."""

    shared: Floats
    by_group: Floats
    paired: Floats
    paired_groups: Places

    @classmethod
    def none(cls, rows: int) -> "Covariates":
        empty = np.empty((rows, 0))
        return cls(empty, empty, empty, np.empty(0, np.int64))

    def __bool__(self) -> bool:
        return bool(self.shared.size or self.by_group.size or self.paired.size)


@dataclass(frozen=True, eq=False)
class Coding:
    """The distinct answers other than 0, and the rows as lists of them. `likelihood.pyi` has the layout."""

    group_starts: Places
    low: Floats
    high: Floats
    row_starts: Places
    row_answers: Places


@dataclass(frozen=True, eq=False)
class Answers:
    """A row a kind of respondent and a column a group. A missing answer runs from 0 to infinity.

    A row's weight is the sum of its respondents' weights, which have a mean of 1.
    """

    low: Floats
    high: Floats
    weights: Floats

    @property
    def groups(self) -> int:
        return int(self.low.shape[1])

    @cached_property
    def answered(self) -> NDArray[np.bool_]:
        return np.asarray((self.low > 0) | np.isfinite(self.high))

    @cached_property
    def rough(self) -> Floats:
        """One count for each answer, and 0 for a missing one. It serves to start and tune, never to fit."""
        return np.where(np.isfinite(self.high), (self.low + self.high) / 2, self.low)

    @cached_property
    def means(self) -> Floats:
        """Each group's rough mean answer, kept above 0."""
        return np.asarray((self.weights @ self.rough + 0.5) / (self.weights @ self.answered + 0.5))

    @cached_property
    def reporters(self) -> Floats:
        return np.asarray(self.weights @ (self.rough > 0))

    @cached_property
    def activity(self) -> Floats:
        """Each row's rough log degree, relative to the typical row."""
        logs = np.log((self.rough.sum(axis=1) + 1) / (self.answered @ self.means + 1))
        return np.asarray(logs - np.average(logs, weights=self.weights))

    @cached_property
    def coding(self) -> Coding:
        # Rows of one length follow each other, which keeps the kernel's branches predictable.
        rows, groups = np.nonzero(self.high[self.order] > 0)
        cells = np.column_stack([groups, *(end[self.order[rows], groups] for end in (self.low, self.high))])
        answers, places = distinct_rows(cells)
        return Coding(
            np.searchsorted(answers[:, 0], np.arange(self.groups + 1)).astype(np.int64),
            answers[:, 1].copy(),
            answers[:, 2].copy(),
            np.searchsorted(rows, np.arange(len(self.low) + 1)).astype(np.int64),
            # The kernel takes the address of the first, so there must be one.
            np.append(places, 0),
        )

    @cached_property
    def order(self) -> Places:
        """The rows in the order of `coding`."""
        return np.argsort((self.high > 0).sum(axis=1), kind="stable")


def distinct_rows(rows: Floats) -> tuple[Floats, Places]:
    """The distinct rows in sorted order, and each row's place among them."""
    order = np.lexsort(rows.T[::-1])
    ordered = rows[order]
    first = np.ones(len(rows), bool)
    first[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    places = np.empty(len(rows), np.int64)
    places[order] = first.cumsum() - 1
    return ordered[first], places


# From an unconstrained point to the log posterior density, up to a constant, and its gradient.
Density = Callable[[Floats], tuple[float, Floats]]


@dataclass(frozen=True, eq=False)
class Replica:
    """Answers simulated from one draw, with their means and variances given the respondents' degrees."""

    answers: Floats
    mean: Floats
    variance: Floats


class Model(Protocol):
    """A point starts with `parameter_count` parameters, and goes on with any effects that are sampled.

    Arguments named `draws` have those parameters alone, in a row a draw. `points` have whole points.
    """

    @property
    def parameter_count(self) -> int: ...

    def density(self) -> Density:
        """A function with scratch space of its own, for one thread."""

    def parameters(self, draws: Floats) -> dict[str, Floats]:
        """The draws as they are reported."""

    def log_rates(self, draws: Floats) -> Floats:
        """The log of each group's mean answer at a log degree of 0."""

    def degrees(self, point: Floats) -> Floats:
        """Each row's expected degree, on the scale that `log_rates` assumes."""

    def replica(self, point: Floats, rows: Places, rng: np.random.Generator) -> Replica: ...

    def row_scores(self, draws: Floats, points: Floats) -> tuple[Floats, Floats]:
        """Each row's derivatives of its log likelihood by some coordinates, and the draws of those."""


CAUCHY_SCALE = 2.5
NORMAL_SCALE = 10.0


class Mapped(NamedTuple):
    """Parameters, their derivatives by the unconstrained numbers, and the derivatives of those ones' logs."""

    value: Floats
    slope: Floats
    bend: Floats

    @property
    def log_jacobian(self) -> float:
        return float(np.log(self.slope).sum())


def positive(x: Floats, knee: Floats) -> Mapped:
    """Exponential below `knee` and linear above it.

    With the knee near the posterior's deviation, the posterior is near a normal whether or not it touches 0.
    """
    soft = np.logaddexp(0, x)
    rise = -np.expm1(-soft)
    return Mapped(knee * soft, knee * rise, 1 - rise)


def from_positive(value: Floats, knee: Floats) -> Floats:
    soft = value / knee
    return np.asarray(soft + np.log(-np.expm1(-soft)))


def bounded(x: Floats, low: Floats, high: Floats) -> Mapped:
    share = np.exp(-np.logaddexp(0, -x))
    return Mapped(low + (high - low) * share, (high - low) * share * (1 - share), 1 - 2 * share)


def from_bounded(value: Floats, low: Floats, high: Floats) -> Floats:
    share = np.clip((value - low) / (high - low), 0.02, 0.98)
    return np.asarray(np.log(share / (1 - share)))


def half_cauchy(value: float) -> tuple[float, float]:
    """The log density and its derivative."""
    return -math.log1p((value / CAUCHY_SCALE) ** 2), -2 * value / (CAUCHY_SCALE**2 + value**2)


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
            of_sd, by_sd = half_cauchy(sd)
            value += of_sd - (mean / NORMAL_SCALE) ** 2 / 2
            by_mean -= mean / NORMAL_SCALE**2
            by_log_sd += by_sd * sd
        by_log_sd += (sd / error) ** 2 / count * (1 + by_mean * error * self._score[0])
        return value, by_gaps + by_mean / count, (by_mean * error, by_log_sd)


MOST_NODES = 2048
_BLOCK: int = model_kernels().NODES_A_BLOCK
_MESH = 8193
# Gauss-Legendre rules need this many times the nodes of the trapezoid rule.
_GAUSS_COST = math.pi / 2


@dataclass(frozen=True, eq=False)
class Grid:
    nodes: Floats
    log_weights: Floats


@dataclass(frozen=True, eq=False)
class Layout:
    """Where a grid must reach, and how sharp a row's posterior can be at each place, as 1 / its deviation.

    The density jumps at `breaks`, the most important of which come first.
    """

    low: float
    high: float
    sharpness: Callable[[Floats], Floats]
    breaks: Floats

    def grid(self, nodes: int, widening: float = 0) -> Grid:
        """About this many nodes, as dense as the posteriors are sharp."""
        mesh, length = self._lengths(widening)
        breaks = np.sort(self.breaks[: nodes // 8])
        breaks = np.interp(breaks[(breaks > mesh[0]) & (breaks < mesh[-1])], mesh, length)
        if len(breaks):
            places, weights = _gauss_panels(np.array([0, *breaks, length[-1]]), nodes)
        else:
            nodes += -nodes % _BLOCK
            places = (np.arange(nodes) + 0.5) * length[-1] / nodes
            weights = np.full(nodes, length[-1] / nodes)
        found = np.interp(places, length, mesh)
        return Grid(found, np.log(weights / self.sharpness(found)))

    def needed(self, a_deviation: float) -> int:
        """How many nodes give this many to a posterior deviation."""
        count = self._lengths(0)[1][-1] * a_deviation
        return min(MOST_NODES, math.ceil(count * _GAUSS_COST + 16 if len(self.breaks) else count))

    def _lengths(self, widening: float) -> tuple[Floats, Floats]:
        margin = widening * (self.high - self.low)
        mesh = np.linspace(self.low - margin, self.high + margin, _MESH)
        steps = self.sharpness((mesh[1:] + mesh[:-1]) / 2) * (mesh[1] - mesh[0])
        return mesh, np.concatenate([[0], steps.cumsum()])


def _gauss_panels(edges: Floats, nodes: int) -> tuple[Floats, Floats]:
    from scipy.special import roots_legendre

    widths = np.diff(edges)
    counts = 2 + np.floor((nodes - 2 * len(widths)) * widths / widths.sum()).astype(int)
    counts[widths.argmax()] += nodes + -nodes % _BLOCK - counts.sum()
    rules = [roots_legendre(count) for count in counts]
    places, weights = (np.concatenate(parts) for parts in zip(*rules, strict=True))
    halves = np.repeat(widths / 2, counts)
    return np.repeat(edges[:-1], counts) + halves * (places + 1), halves * weights


def fading(log_degrees: Floats, top: float) -> Floats:
    """From 1 to 0 past the highest row, where nodes need not be dense."""
    return np.asarray(np.exp(-np.logaddexp(0, 3 * (log_degrees - top))))
