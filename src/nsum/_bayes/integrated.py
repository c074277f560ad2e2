"""Models whose degrees are integrated out."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar, NamedTuple, Self

import numpy as np

from nsum._base.kernels import model_kernels
from nsum._bayes.answers import Answers, Density, Grid, Layout, Places, Replica, fading
from nsum._passes.sums import Floats

kernel = model_kernels()

_CELLS_A_BLOCK = 2**20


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


class Terms(NamedTuple):
    """What the kernel takes, or the derivatives by it. `likelihood.pyi` gives each family's meaning."""

    location: Floats
    spread: Floats
    log_prior: Floats
    nodes: Floats


Likelihood = Callable[[Terms], tuple[float, Terms]]


@dataclass(frozen=True, eq=False)
class IntegratedModel(ABC):
    """Arguments named `draws` have a point a row."""

    answers: Answers
    grid: Grid

    family: ClassVar[int]

    @abstractmethod
    def start(self) -> Floats: ...

    @abstractmethod
    def parameters(self, draws: Floats) -> dict[str, Floats]:
        """The draws as they are reported."""

    @abstractmethod
    def log_rates(self, draws: Floats) -> Floats:
        """The log of each group's mean answer at a log degree of 0."""

    @abstractmethod
    def terms(self, point: Floats) -> Terms: ...

    @abstractmethod
    def log_posterior(self, likelihood: Likelihood, point: Floats) -> tuple[float, Floats]: ...

    @abstractmethod
    def layout(self, point: Floats, log_degrees: Floats | None) -> Layout:
        """The grid that suits this point, given the rows' log degrees if they are known yet."""

    @abstractmethod
    def moments(self, terms: Terms, log_degrees: Floats) -> tuple[Floats, Floats]:
        """The answers' means and variances. `log_degrees` is a column."""

    @abstractmethod
    def simulate(self, terms: Terms, log_degrees: Floats, rng: np.random.Generator) -> Floats: ...

    @cached_property
    def parameter_count(self) -> int:
        return len(self.start())

    def density(self) -> Density:
        """A function with scratch space of its own, for one thread."""
        coding, tables = self.answers.coding, self._new_tables()
        layout = coding.group_starts, coding.row_starts, coding.row_answers
        weights = self.answers.weights[self.answers.order]
        by_group, by_node = np.empty((2, self.answers.groups)), np.empty((2, len(self.grid.nodes)))

        def likelihood(terms: Terms) -> tuple[float, Terms]:
            self._fill(tables, terms)
            value = kernel.integrate_rows(*tables, *layout, weights, by_group, by_node)
            return value, Terms(by_group[0], by_group[1], by_node[0], by_node[1])

        return partial(self.log_posterior, likelihood)

    def degrees(self, point: Floats) -> Floats:
        """Each row's expected degree, on the scale that `log_rates` assumes."""
        terms = self.terms(point)
        return self._by_row(terms, lambda _, posterior: posterior @ np.exp(terms.nodes))

    def log_degrees(self, point: Floats) -> Floats:
        terms = self.terms(point)
        return self._by_row(terms, lambda _, posterior: posterior @ terms.nodes)

    def row_likelihoods(self, point: Floats) -> Floats:
        return self._by_row(self.terms(point), lambda log_likelihood, _: log_likelihood)

    def replica(self, point: Floats, rows: Places, rng: np.random.Generator) -> Replica:
        terms = self.terms(point)
        log_degrees = terms.nodes[self._draw_nodes(terms, rows, rng), None]
        return Replica(self.simulate(terms, log_degrees, rng), *self.moments(terms, log_degrees))

    def draw_log_degrees(
        self, point: Floats, edges: Floats, rows: Places, rng: np.random.Generator
    ) -> Floats:
        """From each row's posterior at this point: one of the cells with these `edges`, then a place."""
        fine = replace(self, grid=Grid((edges[1:] + edges[:-1]) / 2, np.log(np.diff(edges))))
        cells = fine._draw_nodes(fine.terms(point), rows, rng)
        log_degrees = replace(self, grid=Grid(edges, np.zeros(len(edges)))).terms(point).nodes
        return rng.uniform(log_degrees[cells], log_degrees[cells + 1])

    def row_scores(self, draws: Floats, points: Floats) -> tuple[Floats, Floats]:
        """Each row's derivatives of its log likelihood by some coordinates, and the draws of those."""
        centre, steps = np.median(draws, axis=0), 1e-3 * draws.std(axis=0) + 1e-7
        rises = [self.row_likelihoods(centre + s) - self.row_likelihoods(centre - s) for s in np.diag(steps)]
        return np.transpose(rises) / (2 * steps), draws

    def _draw_nodes(self, terms: Terms, rows: Places, rng: np.random.Generator) -> Places:
        places, chances = np.argsort(self.answers.order)[rows], rng.random(len(rows))
        nodes, count = np.empty(len(rows), np.int64), len(terms.nodes)
        for start, _, posterior in self._posteriors(terms):
            inside = (places >= start) & (places < start + len(posterior))
            # Each row's chances add up to 1, so one search serves the whole block.
            lines, passed = places[inside] - start, posterior.cumsum(axis=1) + np.c_[: len(posterior)]
            nodes[inside] = np.searchsorted(passed.ravel(), lines + chances[inside]) - lines * count
        return nodes.clip(0, count - 1)

    def _new_tables(self) -> tuple[Floats, Floats]:
        lines = len(self.answers.coding.low) + self.answers.groups + 1
        return np.empty((5, lines, len(self.grid.nodes))), np.empty(lines)

    def _fill(self, tables: tuple[Floats, Floats], terms: Terms) -> None:
        coding = self.answers.coding
        kernel.fill_tables(self.family, *terms, coding.group_starts, coding.low, coding.high, *tables)

    def _posteriors(self, terms: Terms) -> Iterator[tuple[int, Floats, Floats]]:
        """Blocks of rows in the kernel's order: the first one's place, log likelihoods and posteriors."""
        coding, tables, rows = self.answers.coding, self._new_tables(), len(self.answers.weights)
        self._fill(tables, terms)
        length = _CELLS_A_BLOCK // len(terms.nodes)
        for start in range(0, rows, length):
            count = min(length, rows - start)
            log_likelihood, posterior = np.empty(count), np.empty((count, len(terms.nodes)))
            kernel.row_posteriors(
                *tables, coding.row_starts[start:], coding.row_answers, log_likelihood, posterior
            )
            yield start, log_likelihood, posterior

    def _by_row(self, terms: Terms, summary: Callable[[Floats, Floats], Floats]) -> Floats:
        values = np.concatenate([summary(*block[1:]) for block in self._posteriors(terms)])
        return values[np.argsort(self.answers.order)]


@dataclass(frozen=True, eq=False)
class RandomDegree(IntegratedModel):
    """Binomial answers. The nodes are log degrees, and stay put, since the density jumps at whole ones.

    A point holds the free groups' levels, the mean and deviation of log degrees, and then any spreads.
    `log_shares` is read for every group but the `free` ones. `degree_bounds` has the uniform priors' limits,
    in a line for the mean of log degrees and one for their deviation. `transmission` has the shapes of each
    free group's beta prior, or NaN. A free share is the reported one: the true share times that transmission
    rate.
    """

    log_shares: Floats
    free: Places
    population: float
    degree_bounds: Floats
    transmission: Floats

    family = model_kernels().BINOMIAL

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The limits of the free log shares, and of the mean and deviation of log degrees."""
        least = np.clip(self.answers.low.max(axis=0)[self.free], 1, self.population / 2)
        low, high = self.degree_bounds.T
        return np.append(np.log(least / self.population), low), np.append(np.zeros(len(least)), high)

    def start(self) -> Floats:
        return from_bounded(self._rough, *self.bounds)

    def freeing(self, group: int) -> Self:
        """The model with this known group hidden too. Its level comes first."""
        transmission = np.vstack([[np.nan, np.nan], self.transmission])
        return replace(self, free=np.append(group, self.free), transmission=transmission)

    def bounded_values(self, draws: Floats) -> Mapped:
        return bounded(draws[..., : len(self.free) + 2], *self.bounds)

    def terms(self, point: Floats) -> Terms:
        return self._terms(self.bounded_values(point).value, np.zeros(self.answers.groups))

    def log_posterior(self, likelihood: Likelihood, point: Floats) -> tuple[float, Floats]:
        return self._with_priors(likelihood, self.bounded_values(point), np.zeros(self.answers.groups))[:2]

    def layout(self, point: Floats, log_degrees: Floats | None) -> Layout:
        mean, deviation = self.bounded_values(point).value[-2:]
        terms, largest = self.terms(point), self.answers.low.max(axis=1)
        if log_degrees is None:
            log_degrees = np.maximum(self._rough[-2] + self.answers.activity, np.log(largest + 1))
        top = log_degrees.max() + deviation / 2

        def sharpness(places: Floats) -> Floats:
            information = self._information(terms, np.exp(places)) * fading(places, top)
            return np.asarray(np.sqrt(1.5 / deviation**2 + information))

        low = min(mean - 6 * deviation, log_degrees.min() - 3 * deviation)
        high = max(mean + 6.5 * deviation, log_degrees.max() + 3 * deviation)
        return Layout(low, high, sharpness, np.log(np.unique(largest[largest > 0])))

    def parameters(self, draws: Floats) -> dict[str, Floats]:
        values = self.bounded_values(draws).value
        return {"log_degree_mean": values[:, -2], "log_degree_sd": values[:, -1]}

    def log_rates(self, draws: Floats) -> Floats:
        rates = np.tile(self.log_shares, (len(draws), 1))
        rates[:, self.free] = self.bounded_values(draws).value[:, :-2]
        return rates

    def moments(self, terms: Terms, log_degrees: Floats) -> tuple[Floats, Floats]:
        mean = np.exp(log_degrees + terms.location)
        return mean, mean * -np.expm1(terms.location)

    def simulate(self, terms: Terms, log_degrees: Floats, rng: np.random.Generator) -> Floats:
        return rng.binomial(_whole(np.exp(log_degrees), rng), np.exp(terms.location)).astype(float)

    @cached_property
    def _rough(self) -> Floats:
        """Rough values of what `bounds` limits."""
        answers, fixed = self.answers, np.delete(np.arange(self.answers.groups), self.free)
        log_degree = np.log(answers.means[fixed].sum() / np.exp(self.log_shares[fixed]).sum())
        deviation = min(1.5, np.sqrt(np.average(answers.activity**2, weights=answers.weights)))
        return np.array(
            [*(np.log(answers.means[self.free]) - log_degree), log_degree - deviation**2 / 2, deviation]
        )

    def _terms(self, values: Floats, spread: Floats) -> Terms:
        location, scores = self.log_shares.copy(), (self.grid.nodes - values[-2]) / values[-1]
        location[self.free] = values[:-2]
        log_prior = self.grid.log_weights - scores**2 / 2 - np.log(values[-1] * np.sqrt(2 * np.pi))
        return Terms(location, spread, log_prior, self.grid.nodes)

    def _with_priors(
        self, likelihood: Likelihood, mapped: Mapped, spread: Floats
    ) -> tuple[float, Floats, Floats]:
        """The log density, and its derivatives by what `bounded_values` maps and by the kernel's spread."""
        value, by = likelihood(self._terms(mapped.value, spread))
        mean, deviation = mapped.value[-2:]
        scores = (self.grid.nodes - mean) / deviation
        by_degrees = (by.log_prior @ scores / deviation, by.log_prior @ (scores**2 - 1) / deviation)
        by_values = np.concatenate([by.location[self.free], by_degrees])
        if len(places := self._with_transmission):
            within, slopes = _within_population(mapped.value[places], *self.transmission[places].T)
            value += within
            by_values[places] += slopes
        return value + mapped.log_jacobian, by_values * mapped.slope + mapped.bend, by.spread

    @cached_property
    def _with_transmission(self) -> Places:
        return np.flatnonzero(~np.isnan(self.transmission[:, 0]))

    def _information(self, terms: Terms, degrees: Floats) -> Floats:
        return np.asarray(degrees * (1 / np.expm1(-terms.location)).sum())


@dataclass(frozen=True, eq=False)
class Barrier(RandomDegree):
    """Beta-binomial answers. A spread is about the log of the overdispersion at a typical degree.

    As in `free_rates`, a level follows the share of respondents who report the group.
    """

    family = model_kernels().BETA_BINOMIAL

    def start(self) -> Floats:
        spreads = np.full(self.answers.groups, 0.6)
        return np.concatenate(
            [super().start() - self._shift(spreads), from_positive(spreads, self.answers.knees)]
        )

    def bounded_values(self, draws: Floats) -> Mapped:
        return self._bounded(draws, self._spreads(draws).value)

    def terms(self, point: Floats) -> Terms:
        spreads = self._spreads(point).value
        return self._terms(self._bounded(point, spreads).value, np.log(self._shape_sums(spreads)))

    def log_posterior(self, likelihood: Likelihood, point: Floats) -> tuple[float, Floats]:
        mapped = self._spreads(point)
        spreads, sums = mapped.value, self._shape_sums(mapped.value)
        limited = self._bounded(point, spreads)
        value, by_bounded, by_log_sum = self._with_priors(likelihood, limited, np.log(sums))
        # The barrier effect, 1 / (1 + sum), is uniform.
        value += (spreads + 2 * np.log(sums / (1 + sums))).sum() + mapped.log_jacobian
        growth = -1 / np.expm1(-spreads)
        by_spread = 1 - (by_log_sum + 2 / (1 + sums)) * growth
        by_spread[self.free] += by_bounded[:-2] * self._leverage * (growth - 1 / spreads)[self.free]
        return value, np.concatenate([by_bounded, by_spread * mapped.slope + mapped.bend])

    def parameters(self, draws: Floats) -> dict[str, Floats]:
        return super().parameters(draws) | {"barrier": 1 / (1 + self._shape_sums(self._spreads(draws).value))}

    def moments(self, terms: Terms, log_degrees: Floats) -> tuple[Floats, Floats]:
        (mean, variance), sums = super().moments(terms, log_degrees), np.exp(terms.spread)
        return mean, variance * (sums + np.exp(log_degrees)) / (sums + 1)

    def simulate(self, terms: Terms, log_degrees: Floats, rng: np.random.Generator) -> Floats:
        degrees, shares, sums = np.exp(log_degrees), np.exp(terms.location), np.exp(terms.spread)
        own = rng.beta(shares * sums, (1 - shares) * sums, (len(degrees), len(shares)))
        return rng.binomial(_whole(degrees, rng), own).astype(float)

    @cached_property
    def _typical_degree(self) -> float:
        """The same whichever groups are free, so that a spread keeps its meaning in `freeing`."""
        known = ~np.isnan(self.log_shares)
        return float(self.answers.means[known].sum() / np.exp(self.log_shares[known]).sum())

    @cached_property
    def _leverage(self) -> Floats:
        """How far an unconstrained number moves when its log share moves by 1."""
        slopes = bounded(from_bounded(self._rough, *self.bounds), *self.bounds).slope[:-2]
        return np.asarray(1 / slopes.clip(1))

    def _spreads(self, draws: Floats) -> Mapped:
        return positive(draws[..., len(self.free) + 2 :], self.answers.knees)

    def _shape_sums(self, spreads: Floats) -> Floats:
        return np.asarray(self._typical_degree / np.expm1(spreads))

    def _shift(self, spreads: Floats) -> Floats:
        own, shift = spreads[..., self.free], np.zeros((*spreads.shape[:-1], len(self.free) + 2))
        shift[..., :-2] = self._leverage * np.log(np.expm1(own) / own)
        return shift

    def _bounded(self, draws: Floats, spreads: Floats) -> Mapped:
        return bounded(draws[..., : len(self.free) + 2] + self._shift(spreads), *self.bounds)

    def _information(self, terms: Terms, degrees: Floats) -> Floats:
        sums = np.exp(terms.spread)
        odds = 1 / np.expm1(-terms.location)
        return np.asarray((degrees[:, None] * odds * (sums + 1) / (sums + degrees[:, None])).sum(axis=1))


def log_chances(
    family: int, location: float, spread: float, nodes: Floats, low: float, high: float
) -> Floats:
    """At each node, of an answer below `low`, of one from there to `high`, and of one above."""
    ranges = np.array([[0, low - 1], [low, high], [high + 1, np.inf]])
    exists, found = [low > 0, True, high < np.inf], np.full((3, len(nodes)), -np.inf)
    lows, highs = ranges[exists].T.copy()
    padded = np.pad(nodes, (0, -len(nodes) % kernel.NODES_A_BLOCK), "edge")
    tables, peaks = np.empty((5, len(lows) + 2, len(padded))), np.empty(len(lows) + 2)
    terms = np.array([location]), np.array([spread]), np.zeros(len(padded)), padded
    kernel.fill_tables(family, *terms, np.array([0, len(lows)], np.int64), lows, highs, tables, peaks)
    # A line is scaled by its peak and by the chance of 0. One that no node allows has no peak, and holds NaN.
    logs = tables[0, : len(lows)] + peaks[: len(lows), None] + tables[0, len(lows)]
    found[exists] = np.where(np.isnan(logs), -np.inf, logs)[:, : len(nodes)]
    return found


def _within_population(log_shares: Floats, first: Floats, second: Floats) -> tuple[float, Floats]:
    """The log chance that transmission rates leave the true shares under 1, and its derivatives."""
    from scipy.special import betainc, betaln

    rest = -np.expm1(log_shares)
    chance = betainc(second, first, rest)
    slopes = -np.exp(first * log_shares + (second - 1) * np.log(rest) - betaln(first, second)) / chance
    return float(np.log(chance).sum()), slopes


def _whole(degrees: Floats, rng: np.random.Generator) -> Places:
    """Rounded up or down at random, so that the mean is kept."""
    return np.floor(np.minimum(degrees, 1e15) + rng.random(degrees.shape)).astype(np.int64)
