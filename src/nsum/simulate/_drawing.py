"""What every simulator shares: fixed chunks of rows, a random stream for each, and errors of reporting.

NumPy sets its sampler up anew for each such cell. Here the work is a few array operations, by rejection.
A Poisson(λ) count X, given that it and a Poisson(μ) count add up to n, is Binomial(n, λ / (λ + μ)). So X is
proposed from a table whose λ is near n·p, and kept with probability Poisson(n − X; μ) over the largest value
which that can take. Any λ gives the right distribution; a near one keeps most proposals.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nsum._base.errors import NsumError
from nsum._base.options import (
    declare,
    flag,
    is_mapping,
    names,
    number_between,
    positions,
    thread_count,
    whole_number,
)
from nsum._base.phrases import counted, option, quoted
from nsum._base.running import advance, ordered_map
from nsum._passes.sums import Floats

ByGroup = float | Mapping[str, float]
Hidden = int | str | Iterable[str] | None


class Typed(tuple[str, ...]):
    """`hidden` as typed in a command. Only the groups can tell a name from a count or a list."""

    def meaning(self, groups: Sequence[str]) -> int | list[str]:
        if len(self) == 1 and self[0] not in groups and self[0].isdecimal() and len(self[0]) < 20:
            return int(self[0])
        lists = ([text] if text in groups else map(str.strip, text.split(",")) for text in self)
        return [name for own in lists for name in own if name]


def group_names(name: str, chosen: object, groups: Sequence[str]) -> list[str]:
    """The groups that an option names, where a single string is one name."""
    return [groups[place] for place in positions(name, names(chosen), groups)]


def by_group(name: str, value: Any, groups: Sequence[str], *, default: float, high: float) -> Floats:
    """One number for every group, or a mapping whose absent groups get `default`."""
    if not is_mapping(value):
        return np.full(len(groups), number_between(name, value, 0, high))
    values = np.full(len(groups), float(default))
    values[positions(name, (str(group) for group, _ in value.items()), groups)] = [
        number_between(name, item, 0, high, where=f" for {quoted(group)}") for group, item in value.items()
    ]
    return values


def hidden_groups(hidden: Hidden, groups: Sequence[str], usual: Sequence[str] = ()) -> list[str]:
    """The groups to hide. A count takes the `usual` ones first, then others spread evenly over the list."""
    if hidden is None:
        return list(usual)
    hidden = hidden.meaning(groups) if isinstance(hidden, Typed) else hidden
    if isinstance(hidden, str | Iterable):
        chosen = group_names("hidden", hidden, groups)
    else:
        count = min(whole_number("hidden", hidden, 0), len(groups))
        chosen = list(usual[:count])
        others = [group for group in groups if group not in usual]
        more = count - len(chosen)
        chosen += [others[(2 * place + 1) * len(others) // (2 * more)] for place in range(more)]
    if len(chosen) == len(groups):
        raise NsumError(
            f"{option('hidden')} leaves no known group among {counted(len(groups), 'group')}. Hide fewer."
        )
    return chosen


def sample_size(respondents: object, available: int, of_what: str, remedy: str = "") -> int:
    """How many to draw without replacement. None asks for a census."""
    count = available if respondents is None else whole_number("respondents", respondents, 1)
    if count > available:
        raise NsumError(
            f"{option('respondents', count)} is more than the {available:,} {of_what}. "
            f"Ask for fewer, or leave it out for a census.{remedy}"
        )
    return count


@dataclass(frozen=True, kw_only=True)
class SharedOptions:
    hidden: Hidden = declare("names", "The groups whose size is withheld: their names, or how many.", None)
    transmission: ByGroup = declare(
        "by-group", "The chance that a contact's membership is known, for all groups or by group.", 1.0
    )
    true_degrees: bool = declare(
        "flag",
        "Add each respondent's true degree as the column degree, and use it in place of an estimate.",
        False,
    )
    seed: int = declare(
        "whole", "The seed of the random draws. Within one release, a seed always gives the same survey.", 0
    )
    threads: int | None = declare(
        "whole", "How many processor cores to use. By default all. The answers do not depend on it.", None
    )


@dataclass(frozen=True, kw_only=True)
class ModelOptions(SharedOptions):
    barrier: ByGroup = declare(
        "by-group",
        "How unevenly people meet a group, as the correlation between the memberships of one respondent's "
        "contacts. Give it for all groups or by group.",
        0.0,
    )


@dataclass(frozen=True, kw_only=True)
class BinomialOptions(ModelOptions):
    respondents: int = declare("whole", "The number of rows.", 10_000)
    groups: int = declare("whole", "The number of groups.", 50)
    power: float | Iterable[float] = declare(
        "numbers",
        "The power of the degree that shifts the chance of knowing a member, or a list from which each "
        "group draws its own.",
        2,
    )
    strength: float = declare(
        "number",
        "How far the degree ratios lie from 1. At 0 they are all 1, and the paper uses a strength of 1.",
        1.0,
    )


@dataclass(frozen=True, kw_only=True)
class BlockModelOptions(ModelOptions):
    respondents: int | None = declare(
        "whole", "The size of a simple random sample. By default everybody answers.", None
    )
    groups: int = declare("whole", "The number of groups.", 20)
    group_size: int = declare("whole", "The people in each group.", 1_000)
    within: float | Iterable[float] = declare(
        "numbers",
        "The chance that two members of one group know each other. Give one number, one for each group, or "
        "the two ends of a range.",
        (0.25, 0.5),
    )
    between: float = declare(
        "number", "The chance that members of two different groups know each other.", 0.05
    )


@dataclass(frozen=True, kw_only=True)
class HouseholdOptions(ModelOptions):
    respondents: int | None = declare(
        "whole", "The number of respondents. By default there are 20 in each cluster.", None
    )
    clusters: int | None = declare(
        "whole",
        "The number of clusters. By default there is one for every 20 respondents, or 120 if you give "
        "neither number.",
        None,
    )
    missing_rate: float = declare("number", "The chance that an answer is missing.", 0.001)


@dataclass(frozen=True, kw_only=True)
class NetworkOptions(SharedOptions):
    respondents: int | None = declare(
        "whole", "The size of a simple random sample. By default everybody answers.", None
    )


Counts = NDArray[np.int64]
Singles = NDArray[np.float32]

_TABLES = 512
_TABLES_PER_ROOT = 32  # Table j has √λ = (j + 1) / 32, so λ goes up to 256.
_TABLE_LENGTH = 416  # Poisson(256) has less than 2⁻⁵³ beyond.
_SLOTS = 2048
_MOST_TRIALS = 2**15
_FEWEST_CELLS = 1000  # Below this NumPy is faster.
_LEADING = 2**16
_ROUNDING_MARGIN = 2**-9  # Far above what single precision can cost the bound.
_TINY = 1e-200  # Keeps the odds finite at chances of 0 and 1.


class _PoissonTables:
    """Inverse distribution functions of Poisson counts, cut into slots of equal probability."""

    def __init__(self) -> None:
        self.means = (np.arange(1, _TABLES + 1) / _TABLES_PER_ROOT) ** 2
        counts = np.arange(_TABLE_LENGTH)
        cumulative = np.exp(np.outer(np.log(self.means), counts) - _log_factorials()[counts]).cumsum(axis=1)
        cumulative /= cumulative[:, -1:]
        # Whole numbers let one sorted array hold every table at full precision.
        self._slot_width = 2**53 // _SLOTS
        starts = np.arange(_TABLES, dtype=np.int64)[:, None] << 53
        self._steps = ((cumulative * 2.0**53).astype(np.int64) + starts).ravel()
        # A slot holds its count, or -1 where it spans several.
        slot_of_step = self._steps // self._slot_width
        steps_in_slot = np.bincount(slot_of_step)[: _TABLES * _SLOTS]
        steps_before = steps_in_slot.cumsum() - steps_in_slot
        self._slots = np.where(steps_in_slot > 0, -1, steps_before % _TABLE_LENGTH).astype(np.int16)
        self._slots[::_SLOTS] = -1  # The previous table's last steps lie here.

    def draw(self, rng: np.random.Generator, table: NDArray[Any], slots: NDArray[Any]) -> NDArray[np.int16]:
        """`slots` are uniform below `_SLOTS`."""
        slot = (table * _SLOTS + slots).astype(np.intp)
        counts: NDArray[np.int16] = self._slots.take(slot)
        unsure = np.flatnonzero(counts < 0)
        point = slot.take(unsure) * self._slot_width + rng.integers(self._slot_width, size=unsure.size)
        counts.put(unsure, self._steps.searchsorted(point, side="right") % _TABLE_LENGTH)
        return counts


@cache
def _log_factorials() -> Floats:
    """log m!, followed by infinities for negative m to index."""
    return np.array([*map(math.lgamma, range(1, _MOST_TRIALS + 2)), *[math.inf] * _TABLE_LENGTH])


_poisson_tables = cache(_PoissonTables)


def draw_binomial(rng: np.random.Generator, trials: Counts, chance: Floats) -> NDArray[np.integer]:
    """Binomial counts in the shape of `chance`, against which `trials` broadcasts."""
    if chance.size < _FEWEST_CELLS or trials.max() > _MOST_TRIALS:
        return rng.binomial(trials, chance)
    counts, rejected = _propose(rng, trials, chance)
    # Kept proposals are binomial, so any exact sampler may fill in the rest.
    counts.put(rejected, rng.binomial(_at(trials, chance.shape, rejected), chance.take(rejected)))
    return counts


def _propose(
    rng: np.random.Generator, trials: Counts, chance: Floats
) -> tuple[NDArray[np.int32], NDArray[np.intp]]:
    """The proposals, and the flat places of those that are rejected."""
    rough_trials, rough_chance = trials.astype(np.float32), chance.astype(np.float32)
    roots = rough_chance * (rough_trials * _TABLES_PER_ROOT**2)
    rough_table = np.floor(np.minimum(np.sqrt(roots, out=roots), _TABLES - 1, out=roots), out=roots)
    table = rough_table.astype(np.int32)
    bits = rng.bit_generator.random_raw((chance.size + 1) // 2).astype("<u8", copy=False).view("<u2")
    slots, leading = bits[: 2 * chance.size].reshape(2, *chance.shape)
    counts = _poisson_tables().draw(rng, table, slots & (_SLOTS - 1))

    # A uniform number decides. Its leading bits and a cheap bound settle all but a few cells.
    bound = _rejection_bound(rough_trials, rough_chance, rough_table, counts)
    bound *= _LEADING
    doubtful = np.flatnonzero(~(leading >= bound))
    uniform = (leading.take(doubtful) + rng.random(doubtful.size)) / _LEADING
    kept = _keeping_chance(
        _at(trials, chance.shape, doubtful),
        chance.take(doubtful),
        table.take(doubtful),
        counts.take(doubtful),
    )
    return counts.astype(np.int32), doubtful[uniform < 1 - kept]


def _at(trials: Counts, shape: tuple[int, ...], places: NDArray[np.intp]) -> Counts:
    """Without a copy where the trials only repeat along the leading axes."""
    repeats = trials.shape == shape[len(shape) - trials.ndim :]
    return trials.take(places % trials.size) if repeats else np.broadcast_to(trials, shape).flat[places]


def _keeping_chance(trials: Counts, chance: Floats, table: NDArray[Any], counts: NDArray[Any]) -> Floats:
    log_factorial = _log_factorials()
    rest_mean = (1 - chance) * _poisson_tables().means.take(table) / (chance + _TINY) + _TINY
    rest, likeliest_rest = trials - counts, np.minimum(rest_mean, trials).astype(np.int64)
    log_odds = np.log(rest_mean) * (rest - likeliest_rest)
    return np.asarray(np.exp(log_odds + log_factorial.take(likeliest_rest) - log_factorial.take(rest)))


def _rejection_bound(trials: Singles, chance: Singles, table: Singles, counts: NDArray[Any]) -> Singles:
    """At least the chance of rejection, or NaN.

    That of keeping is a product of factors j / μ or μ / j, and so at least 1 less the sum of |j − μ| / μ.
    From the rest r to its likeliest value, that sum is at most a (a + 2s) / 2μ, where s = max(μ − ½ − n, 0)
    is the excess and a = μ − ½ − s − r the gap.
    """
    with np.errstate(all="ignore"):
        rest_mean = np.square((table + 1) * (1 / _TABLES_PER_ROOT))
        rest_mean *= 1 - chance
        rest_mean /= chance
        excess = rest_mean - (trials + 0.5)
        gap = np.minimum(excess, 0)
        gap += counts
        bound: Singles = np.maximum(excess, 0, out=excess)
        bound += 0.5 * gap
        bound *= gap
        bound /= rest_mean
    bound += _ROUNDING_MARGIN
    return bound


Result = TypeVar("Result")

# These three fix which survey a seed gives.
_CELLS_IN_CACHE = 80_000
_CHUNK_CELLS = 2**21
_MOST_CHUNK_ROWS = 2**15

_CHUNKS_A_PARTITION = 8
_MOST_RESPONDENTS = 10**12
_STRONGEST_BARRIER = 0.99
DEGREE_COLUMN = "degree"


@dataclass(frozen=True)
class Chunk:
    """Consecutive respondents: their answers, a row a group, and their other columns."""

    answers: NDArray[Any]
    degrees: NDArray[Any]
    columns: dict[str, NDArray[Any]]


def compact_type(largest: int) -> np.dtype[Any]:
    """The smallest signed type that holds the largest possible count. Unsigned ones wrap on subtraction."""
    return np.min_scalar_type(-largest - 1)


def numbered_groups(count: int) -> list[str]:
    return [f"group_{place:0{len(str(count))}}" for place in range(1, count + 1)]


class Model(ABC):
    """A recipe for a survey, any chunk of which can be drawn alone, in any thread or process."""

    def __init__(self, groups: Sequence[str], respondents: int, options: SharedOptions) -> None:
        self.groups = list(groups)
        self.respondents = whole_number("respondents", respondents, 1, _MOST_RESPONDENTS)
        self.transmission = by_group("transmission", options.transmission, groups, default=1, high=1)
        barrier = options.barrier if isinstance(options, ModelOptions) else 0
        self.barrier = by_group("barrier", barrier, groups, default=0, high=_STRONGEST_BARRIER)
        self.true_degrees = flag("true_degrees", options.true_degrees)
        self.seed = whole_number("seed", options.seed, 0)
        self.threads = thread_count(options.threads)
        self._chunk_rows = min(_MOST_CHUNK_ROWS, max(1, _CHUNK_CELLS // len(groups)))

    @abstractmethod
    def draw(self, rows: range) -> Chunk:
        """One chunk."""

    def stream(self, purpose: str, place: int = 0) -> np.random.Generator:
        """Random numbers that are independent of those for any other purpose, place or seed."""
        key = (*purpose.encode(), *divmod(place, 2**32))
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def map_chunks(
        self, function: Callable[[range], Result], partition: range, threads: int | None
    ) -> Iterator[tuple[range, Result]]:
        """Each chunk's rows with `function` of them, in order. `partition` starts at a chunk's edge."""

        def work(start: int) -> tuple[range, Result]:
            rows = range(start, min(start + self._chunk_rows, partition.stop))
            return rows, function(rows)

        for rows, result in ordered_map(work, partition[:: self._chunk_rows], threads):
            yield rows, result
            advance(rows.stop, self.respondents, "Drawing answers")

    def partitions(self) -> list[range]:
        """Runs of whole chunks, large enough for a Parquet row group or a Dask partition."""
        rows, length = range(self.respondents), self._chunk_rows * _CHUNKS_A_PARTITION
        return [rows[start : start + length] for start in rows[::length]]

    def columns_of(self, chunk: Chunk) -> dict[str, NDArray[Any]]:
        """The columns that come before the answers."""
        return chunk.columns | ({DEGREE_COLUMN: chunk.degrees.astype(np.int32)} if self.true_degrees else {})

    def contacts(
        self,
        rng: np.random.Generator,
        rows: range,
        binomials: Callable[[slice], tuple[Counts, Floats]],
        largest: int,
    ) -> NDArray[Any]:
        """How many members of each group each row knows, given the trials and chances of a few groups."""
        contacts = np.empty((len(self.groups), len(rows)), compact_type(largest))
        step = max(1, _CELLS_IN_CACHE // len(rows))
        for first in range(0, len(self.groups), step):
            groups = slice(first, first + step)
            trials, chance = binomials(groups)
            for place in np.flatnonzero(self.barrier[groups]):
                chance[place] = _scatter(rng, chance[place], self.barrier[first + place])
            contacts[groups] = draw_binomial(rng, trials, chance)
        return contacts

    def reported(self, rng: np.random.Generator, contacts: NDArray[Any]) -> NDArray[Any]:
        """Keeps, in place, the contacts whose membership the respondent knows of."""
        for group in np.flatnonzero(self.transmission < 1):
            contacts[group] = rng.binomial(contacts[group], self.transmission[group])
        return contacts

    def truth(self, sizes: Counts, degree_ratios: Floats, hidden: Sequence[str]) -> pd.DataFrame:
        withheld = set(hidden)
        return pd.DataFrame(
            {
                "size": sizes,
                "degree_ratio": degree_ratios,
                "hidden": [group in withheld for group in self.groups],
                "transmission": self.transmission,
                "barrier": self.barrier,
            },
            index=pd.Index(self.groups, name="group"),
        )


def _scatter(rng: np.random.Generator, chance: Floats, correlation: float) -> Floats:
    """Beta chances with these means, which give two contacts of a respondent this correlation."""
    concentration = 1 / max(correlation, 1e-100) - 1
    # Both shapes must be positive, also at chances of 0 and 1.
    return rng.beta(chance * concentration + 1e-100, (1 - chance) * concentration + 1e-100)
