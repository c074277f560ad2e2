"""What the models share: the answers as they take them, and the grid of degrees."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from nsum._base.kernels import model_kernels
from nsum._passes.sums import Floats

Places = NDArray[np.int64]
# From an unconstrained point to the log posterior density, up to a constant, and its gradient.
Density = Callable[[Floats], tuple[float, Floats]]

MOST_NODES = 2048
_BLOCK: int = model_kernels().NODES_A_BLOCK
_MESH = 8193
# Gauss-Legendre rules need this many times the nodes of the trapezoid rule.
_GAUSS_COST = math.pi / 2
# Draws that are spread evenly within such cells have a deviation that is 1% too large at most.
_CELLS_A_DEVIATION, _MOST_CELLS = 3, 4 * MOST_NODES


@dataclass(frozen=True, eq=False)
class Covariates:
    """`shared` and `by_group` have a column a covariate. `paired` has one for each of `paired_groups`."""

    shared: Floats
    by_group: Floats
    paired: Floats
    paired_groups: Places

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
    def knees(self) -> Floats:
        """About the posterior deviation of each group's log overdispersion."""
        return np.asarray(np.minimum(1, 1.5 / np.sqrt(self.reporters + 1)))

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


@dataclass(frozen=True, eq=False)
class Replica:
    """Answers simulated from one draw, with their means and variances given the respondents' degrees."""

    answers: Floats
    mean: Floats
    variance: Floats


@dataclass(frozen=True, eq=False)
class Normal:
    """`centre + root @ z` for standard normal z."""

    centre: Floats
    root: Floats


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

    def cells(self) -> Floats:
        """The edges of cells that are narrow enough to draw from. A grid's nodes lie too far apart."""
        mesh, length = self._lengths(0)
        count = min(_MOST_CELLS, math.ceil(length[-1] * _CELLS_A_DEVIATION))
        breaks = self.breaks[(self.breaks > self.low) & (self.breaks < self.high)][:count]
        count += -(count + len(breaks)) % _BLOCK
        return np.sort(np.append(np.interp(np.linspace(0, length[-1], count + 1), length, mesh), breaks))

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
