"""The weighted sums that every method reads, and the statistics that make them from rows."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsum._base.kernels import kernels

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Keys = NDArray[np.int64]


class Sums(dict[str, Floats]):
    """Arrays whose last axis is the group. Leading axes may be clusters, replicates or held-out groups.

    The first pass gives `weight`, `x`, `xx`, `y` and `xy`, where y is the answer and x is proportional to the
    degree: the supplied one, or the total of the known answers without the group's own.
    """

    def __add__(self, other: "Sums") -> "Sums":
        return Sums({name: values + other[name] for name, values in self.items()})

    def each(self, function: Callable[[Floats], Floats]) -> "Sums":
        return Sums({name: function(values) for name, values in self.items()})

    def combined(self, multipliers: Floats) -> "Sums":
        """The sums over the leading axis, once for each row of `multipliers`."""
        return self.each(multipliers.__matmul__)


def divide(numerator: Any, denominator: Any) -> Floats:
    """NaN, without a warning, where the denominator is 0."""
    return np.asarray(numerator / np.where(denominator == 0, np.nan, denominator))


def others(values: Floats) -> Floats:
    """Along the last axis, the sum of all the other values. Total minus own would lose them to a huge one."""
    result = np.zeros_like(values)
    np.cumsum(values[..., :-1], axis=-1, out=result[..., 1:])
    result[..., :-1] += np.cumsum(values[..., :0:-1], axis=-1)[..., ::-1]
    return result


# No respondent counts for more than this share of a group's reports, or with less of the mean degree.
_LARGEST_SHARE, _LEAST_DEGREE = 0.02, 0.2


@dataclass(frozen=True, eq=False)
class Bounds:
    """What limits one respondent's terms in the `CAPPED` sums. `sums` are the whole sample's moments."""

    sums: Sums
    known: int
    supplied_degrees: bool

    @property
    def caps(self) -> Floats:
        """By group, of a weighted answer. An answer of 1 always counts in full."""
        return _LARGEST_SHARE * self.sums["y"]

    @cached_property
    def floors(self) -> Floats:
        """By group, of x."""
        if self.supplied_degrees:
            return self._floors(divide(self.sums["x"], self.sums["weight"]))
        return self._floors(others(self._mean_answers()))

    @cached_property
    def pair_floors(self) -> Floats:
        """In row h, the known groups' floors with group h out of the degrees."""
        return self._floors(others(self._mean_answers()[: self.known] * (1 - np.eye(self.known))))

    def _mean_answers(self) -> Floats:
        """0 for the hidden groups, so that they add up to the mean x."""
        y, weight = self.sums["y"], self.sums["weight"]
        return np.where((np.arange(len(y)) < self.known) & (weight > 0), divide(y, weight), 0)

    @staticmethod
    def _floors(mean_degrees: Floats) -> Floats:
        return np.where(mean_degrees > 0, _LEAST_DEGREE * mean_degrees, 1)


@dataclass(frozen=True, eq=False)
class Rows:
    """`y` has the known groups' columns first. A dropped row has weight 0, and a missing cell holds 0.

    `totals` is the supplied degree, or else the sum of the known answers.
    """

    y: Floats
    weights: Floats
    totals: Floats
    kept: Mask
    hidden_gaps: Mask
    known_sizes: Floats
    supplied_degrees: bool
    range_limits: Floats | None
    bounds: Bounds | None

    @property
    def known(self) -> int:
        return len(self.known_sizes)

    @property
    def gaps(self) -> Mask:
        """The missing cells of all groups."""
        return np.hstack([np.zeros((len(self.y), self.known), bool), self.hidden_gaps])

    def limits(self) -> tuple[Floats, Floats]:
        """Each answer's lower and upper limit. Both are y unless it is a range. An open end is infinite."""
        if self.range_limits is None:
            return self.y, self.y
        low, high = self.range_limits
        is_range = (low < high) & self.kept[:, None] & ~self.gaps
        return np.where(is_range, low, self.y), np.where(is_range, high, self.y)

    def as_answered(self) -> "Rows":
        """With every answer that was given in `y`, and gaps only where none was."""
        return self

    def in_degree(self) -> tuple[Floats, Mask]:
        """The answers that an estimated degree is made from, and which of them were given."""
        return self.y[:, : self.known], np.ones((len(self.y), self.known), bool)

    def by_group(self, of_known: Floats | float, of_hidden: Floats | float) -> Floats:
        """A value a cell, which is 0 where a hidden group's answer is missing."""
        cells = np.empty_like(self.y)
        cells[:, : self.known] = of_known
        cells[:, self.known :] = np.where(self.hidden_gaps, 0, of_hidden)
        return cells

    @cached_property
    def x(self) -> Floats:
        totals = self.totals[:, None]
        return self.by_group(totals if self.supplied_degrees else totals - self.y[:, : self.known], totals)

    @cached_property
    def capped(self) -> Floats:
        assert self.bounds is not None
        return np.fmin(self.y, np.maximum(1, divide(self.bounds.caps, self.weights[:, None])))

    def terms(self, statistics: Iterable["RowStatistic"]) -> dict[str, Floats]:
        return {
            name: cells
            for statistic in statistics
            for name, cells in zip(statistic.names, statistic.terms(self), strict=True)
        }


@dataclass(frozen=True)
class RowStatistic:
    """`terms` gives an array for each of `names`, a value a cell, to be weighted and summed over rows.

    A name means the same sum everywhere. Those in the kernels' `TERMS` are made there, without `terms`.
    """

    names: tuple[str, ...]
    terms: Callable[[Rows], tuple[Floats, ...]]


def _moments(rows: Rows) -> tuple[Floats, ...]:
    return rows.by_group(1, 1), rows.x, rows.x * rows.x, rows.y, rows.x * rows.y


MOMENTS = RowStatistic(("weight", "x", "xx", "y", "xy"), _moments)


def _capped_terms(rows: Rows) -> tuple[Floats, ...]:
    assert rows.bounds is not None
    y = rows.capped
    return rows.y * rows.y, y, rows.x * y, y * y, y / np.maximum(rows.x, rows.bounds.floors)


CAPPED = RowStatistic(("yy", "capped_y", "capped_xy", "capped_yy", "capped_share"), _capped_terms)


@dataclass(frozen=True)
class PairStatistic:
    """The `kernel` of this name adds rows to one L × L array for each of `names`.

    `left_out` turns those and the known groups' own sums into sums with a leading axis: in row h, group h is
    in nobody's degree. The diagonal is not used. A `bounded` kernel takes caps and floors too.
    """

    names: tuple[str, ...]
    kernel: str
    left_out: Callable[[Sums, Sums], Sums]
    bounded: bool = False

    def adder(self, pairs: Sums, bounds: Bounds) -> Any:
        limits = (bounds.caps[: bounds.known], bounds.pair_floors) if self.bounded else ()
        return getattr(kernels(), self.kernel)(*(pairs[name] for name in self.names), *limits)


def _moments_left_out(pairs: Sums, sums: Sums) -> Sums:
    """By additions alone, so that one huge answer spoils only the sums that it belongs to."""
    products = pairs["products"]
    itself = np.eye(products.shape[-1])
    return Sums(
        x=others(sums["y"] * (1 - itself)),
        xx=_totals_without_two(np.tril(products) * (2 - itself)),
        xy=_xy_left_out(pairs),
    )


def _xy_left_out(pairs: Sums) -> Floats:
    return others(_mirrored(pairs["products"])).swapaxes(-1, -2)


def _mirrored(cells: Floats) -> Floats:
    """What lies below the diagonal, on both sides of it."""
    below = np.tril(cells, -1)
    return below + below.swapaxes(-1, -2)


def _totals_without_two(terms: Floats) -> Floats:
    """At [h, k], the sum of a lower triangle without its rows and columns h and k."""
    stays = 1 - np.eye(terms.shape[-1])
    # For h < k, the rows above k end before column k, so they need to lose only column h and row h.
    above = np.cumsum(others(terms) * stays, axis=-2)[..., :-1, :]
    # The rows below k do not include row h, so they need to lose only the columns h and k.
    below = np.zeros_like(terms)
    below[..., :-1, :] = np.cumsum(terms[..., :0:-1, :], axis=-2)[..., ::-1, :]
    totals = others(below * stays)
    totals[..., 1:, :] += above
    return _mirrored(totals)


def _shares_left_out(pairs: Sums, _: Sums) -> Sums:
    """Few answers are capped, so only their `excess` is summed."""
    return Sums(capped_share=pairs["capped_share"], capped_xy=_xy_left_out(pairs) - pairs["excess"])


CROSS_PRODUCTS = PairStatistic(("products",), "CrossProducts", _moments_left_out)
PAIR_SHARES = PairStatistic(("capped_share", "excess"), "PairShares", _shares_left_out, bounded=True)

# What each sum over rows needs in order to take a group out of the degrees. None: it holds no degree.
_LEFT_OUT_BY = {
    **dict.fromkeys(("weight", "y", "yy", "capped_y", "capped_yy")),
    **dict.fromkeys(("x", "xx", "xy"), CROSS_PRODUCTS),
    **dict.fromkeys(("capped_xy", "capped_share"), PAIR_SHARES),
}


def pairs_for(names: Iterable[str]) -> tuple[PairStatistic, ...]:
    """The pair statistics that give these sums' left-out forms."""
    needed = []
    for name in names:
        if name not in _LEFT_OUT_BY:
            raise TypeError(f"The sum {name!r} has no left-out form, so no calibrated method can read it.")
        needed.append(_LEFT_OUT_BY[name])
    return tuple(pair for pair in dict.fromkeys(needed) if pair is not None)


def left_out_with_gaps(statistics: Sequence[PairStatistic], pairs: Sums) -> Sums:
    """Every sum in its left-out form: the complete rows' from their pairs, plus the others' as `scaled`."""
    scaled = dict(zip(kernels().TERMS, pairs["scaled"], strict=True))
    sums = Sums({name: scaled[name].T for name, by in _LEFT_OUT_BY.items() if by in (None, *statistics)})
    for statistic in statistics:
        for name, cells in statistic.left_out(pairs, Sums(y=pairs["complete_y"])).items():
            sums[name] = sums[name] + cells
    return sums


class Choice(NamedTuple):
    """The sums of these names, for these groups."""

    names: tuple[str, ...]
    groups: range

    @property
    def in_kernel(self) -> bool:
        return set(self.names) <= set(kernels().TERMS)


@dataclass(frozen=True, eq=False)
class KeyedSums:
    """`cells` has a row a key, in which each name of each choice takes a column a group."""

    choices: tuple[Choice, ...]
    cells: Floats

    @classmethod
    def zeros(cls, keys: int, *choices: Choice) -> "KeyedSums":
        return cls(choices, np.zeros((keys, sum(len(names) * len(groups) for names, groups in choices))))

    def __bool__(self) -> bool:
        return bool(self.cells.size)

    def __getitem__(self, name: str) -> Floats:
        return self.stored()[name]

    def stored(self) -> Sums:
        """Views of the cells."""
        return Sums(
            (name, cells[:, place * len(groups) : (place + 1) * len(groups)])
            for (names, groups), cells in self._by_choice()
            for place, name in enumerate(names)
        )

    def of_group(self, group: int) -> Sums:
        """Views of the sums that are stored for one group."""
        stored = self.stored()
        return Sums(
            (name, stored[name][:, groups.index(group)])
            for names, groups in self.choices
            if group in groups
            for name in names
        )

    def each(self, function: Callable[[Floats], Floats]) -> Sums:
        return Sums({name: function(self[name]) for name in self.stored()})

    def combined(self, multipliers: Floats) -> Sums:
        """The sums over all keys, once for each row of `multipliers`."""
        # Column by column, so that each name is contiguous and sums over the groups run along the rows.
        return replace(self, cells=(self.cells.T @ multipliers.T).T).each(np.asarray)

    def adders(self, keys: Keys | None, bounds: Bounds | None = None, **options: Any) -> list[Any]:
        """For `Matrix.add_up`, of the choices that `ByKey` makes. Without `keys`, every key is 0."""
        limits = (bounds.caps, bounds.floors) if bounds else ()
        return [
            kernels().ByKey(keys, *own, cells, *limits, **options)
            for own, cells in self._by_choice()
            if own.in_kernel
        ]

    def _by_choice(self) -> Iterator[tuple[Choice, Floats]]:
        stop = 0
        for choice in self.choices:
            start, stop = stop, stop + len(choice.names) * len(choice.groups)
            yield choice, self.cells[:, start:stop]


@dataclass(frozen=True, eq=False)
class LeanSums(KeyedSums):
    """`weight` and `x` are stored only from the last known group on, which spares two fifths of the cells.

    The known groups all have the same weight. Their x is the same too, or else the others' y.
    """

    known: int
    supplied_degrees: bool

    @classmethod
    def of(cls, keys: int, groups: int, known: int, supplied_degrees: bool, *further: Choice) -> "LeanSums":
        moments = Choice(("xx", "y", "xy"), range(groups)), Choice(("weight", "x"), range(known - 1, groups))
        empty = KeyedSums.zeros(keys, *moments, *further)
        return cls(empty.choices, empty.cells, known, supplied_degrees)

    def __getitem__(self, name: str) -> Floats:
        stored = self.stored()
        if name not in ("weight", "x"):
            return stored[name]
        sums = stored[name][:, np.maximum(0, np.arange(1 - self.known, stored[name].shape[1]))]
        if name == "x" and not self.supplied_degrees:
            sums[:, : self.known] = others(stored["y"][:, : self.known])
        return sums


@dataclass(frozen=True, eq=False)
class AvailableRows(Rows):
    """`totals` and `x` are scaled up to all known groups, so they become degrees as they do in any rows.

    `answers` and `answered` are the known groups'. A row's only answer gives its own group no degree, so in
    `y` it is a gap, though it still counts in the hidden groups' degrees.
    """

    answers: Floats
    answered: Mask
    known_gaps: Mask

    @classmethod
    def of(cls, rows: Rows, answered: Mask) -> "AvailableRows":
        """`rows` hold 0 in each missing cell. Those that answered no known group are dropped."""
        answers, sizes = np.where(answered, rows.y[:, : rows.known], 0), rows.known_sizes
        kept, totals, known_gaps = rows.kept, rows.totals, ~answered
        if not rows.supplied_degrees:
            count = np.count_nonzero(answered, axis=1)
            kept, known_gaps = kept & (count > 0), known_gaps | (count == 1)[:, None]
            totals = answers.sum(axis=1) * sizes.sum() / np.where(count > 0, answered @ sizes, 1)
        y = np.where(kept[:, None], rows.y, 0)
        y[:, : rows.known][known_gaps] = 0
        weights = np.where(kept, rows.weights, 0)
        unchanged = rows.hidden_gaps, sizes, rows.supplied_degrees, rows.range_limits, rows.bounds
        return cls(y, weights, totals, kept, *unchanged, answers, answered, known_gaps)

    @property
    def gaps(self) -> Mask:
        return np.hstack([self.known_gaps, self.hidden_gaps])

    def as_answered(self) -> Rows:
        answers = np.where(self.kept[:, None], self.answers, 0)
        return replace(self, y=np.hstack([answers, self.y[:, self.known :]]), known_gaps=~self.answered)

    def in_degree(self) -> tuple[Floats, Mask]:
        return self.answers, self.answered

    def by_group(self, of_known: Floats | float, of_hidden: Floats | float) -> Floats:
        return super().by_group(np.where(self.known_gaps, 0, of_known), of_hidden)

    @cached_property
    def x(self) -> Floats:
        totals = self.totals[:, None]
        if self.supplied_degrees:
            return self.by_group(totals, totals)
        asked = np.where(self.known_gaps, 1, others(np.where(self.answered, self.known_sizes, 0)))
        return self.by_group(others(self.answers) * others(self.known_sizes) / asked, totals)
