"""What every simulator shares: options, chunks of rows with their own random streams, and stigma."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nsum._base.errors import NsumError
from nsum._base.options import (
    SEED,
    THREADS,
    Options,
    between,
    by_group,
    declare,
    each,
    names,
    positions,
    whole,
    whole_number,
)
from nsum._base.phrases import counted, option
from nsum._base.running import advance, ordered_map
from nsum._base.survey_options import MOST_GROUPS
from nsum._passes.sums import Floats
from nsum.simulate._binomial import Counts, draw_binomial

ByGroup = float | Mapping[str, float]
Hidden = int | str | Iterable[str] | None
_MOST_RESPONDENTS = 10**12
_RESPONDENTS, _GROUPS, _CHANCE = whole(1, _MOST_RESPONDENTS), whole(2, MOST_GROUPS), between(0, 1)
FEWEST_CLUSTERS = 8  # A variance needs two in each of the household survey's strata.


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


def _for_each_group(name: str, value: ByGroup, groups: Sequence[str], default: float) -> Floats:
    if not isinstance(value, Mapping):
        return np.full(len(groups), value)
    values = np.full(len(groups), default)
    values[positions(name, value, groups)] = list(value.values())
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
class SharedOptions(Options):
    hidden: Hidden = declare("names", "The groups whose size is withheld: their names, or how many.", None)
    transmission: ByGroup = declare(
        "by-group",
        "The chance that a contact's membership is known, for all groups or by group.",
        1.0,
        by_group(_CHANCE),
    )
    true_degrees: bool = declare(
        "flag",
        "Add each respondent's true degree as the column degree, and use it in place of an estimate.",
        False,
    )
    seed: int = declare(
        "whole",
        "The seed of the random draws. Within one release, a seed always gives the same survey.",
        0,
        SEED,
    )
    threads: int | None = declare(
        "whole",
        "How many processor cores to use. By default all. The answers do not depend on it.",
        None,
        THREADS,
    )


@dataclass(frozen=True, kw_only=True)
class ModelOptions(SharedOptions):
    barrier: ByGroup = declare(
        "by-group",
        "How unevenly people meet a group, as the correlation between the memberships of one respondent's "
        "contacts. Give it for all groups or by group.",
        0.0,
        by_group(between(0, 0.99)),
    )


@dataclass(frozen=True, kw_only=True)
class BinomialOptions(ModelOptions):
    respondents: int = declare("whole", "The number of rows.", 10_000, _RESPONDENTS)
    groups: int = declare("whole", "The number of groups.", 50, _GROUPS)
    power: tuple[float, ...] = declare(
        "numbers",
        "The power of the degree that shifts the chance of knowing a member, or a list from which each "
        "group draws its own.",
        2,
        each(between(-20, 20)),
    )
    strength: float = declare(
        "number",
        "How far the degree ratios lie from 1. At 0 they are all 1, and the paper uses a strength of 1.",
        1.0,
        _CHANCE,
    )


@dataclass(frozen=True, kw_only=True)
class BlockModelOptions(ModelOptions):
    respondents: int | None = declare(
        "whole", "The size of a simple random sample. By default everybody answers.", None, _RESPONDENTS
    )
    groups: int = declare("whole", "The number of groups.", 20, _GROUPS)
    group_size: int = declare("whole", "The people in each group.", 1_000, whole(2))
    within: tuple[float, ...] = declare(
        "numbers",
        "The chance that two members of one group know each other. Give one number, one for each group, or "
        "the two ends of a range.",
        (0.25, 0.5),
        each(_CHANCE),
    )
    between: float = declare(
        "number", "The chance that members of two different groups know each other.", 0.05, _CHANCE
    )


@dataclass(frozen=True, kw_only=True)
class HouseholdOptions(ModelOptions):
    respondents: int | None = declare(
        "whole",
        "The number of respondents. By default there are 20 in each cluster.",
        None,
        whole(FEWEST_CLUSTERS, _MOST_RESPONDENTS),
    )
    clusters: int | None = declare(
        "whole",
        "The number of clusters. By default there is one for every 20 respondents, or 120 if you give "
        "neither number.",
        None,
        whole(FEWEST_CLUSTERS, 10**10),
    )
    missing_rate: float = declare("number", "The chance that an answer is missing.", 0.001, _CHANCE)


@dataclass(frozen=True, kw_only=True)
class NetworkOptions(SharedOptions):
    respondents: int | None = declare(
        "whole", "The size of a simple random sample. By default everybody answers.", None, _RESPONDENTS
    )


Result = TypeVar("Result")

# These three fix which survey a seed gives.
_CELLS_IN_CACHE = 80_000
_CHUNK_CELLS = 2**21
_MOST_CHUNK_ROWS = 2**15

_CHUNKS_A_PARTITION = 8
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
        self.groups, self.respondents = list(groups), respondents
        self.transmission = _for_each_group("transmission", options.transmission, groups, 1.0)
        self.barrier = _for_each_group("barrier", getattr(options, "barrier", 0.0), groups, 0.0)
        self.true_degrees, self.seed, self.threads = options.true_degrees, options.seed, options.threads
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
