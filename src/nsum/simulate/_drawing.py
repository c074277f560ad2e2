"""What every simulator shares: options, chunks of rows with their own random streams, and stigma."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nsum._base.errors import NsumError
from nsum._base.options import SEED, THREADS, Options, between, by_group, declare, positions, whole_number
from nsum._base.phrases import option
from nsum._base.running import advance, ordered_map
from nsum._passes.sums import Floats
from nsum.simulate._binomial import Counts, draw_binomial

Result = TypeVar("Result")
CHANCE = between(0, 1)
MOST_RESPONDENTS = 10**12
DEGREE_COLUMN = "degree"
_CHUNKS_A_PARTITION = 8
# These three fix which survey a seed gives.
_CELLS_IN_CACHE = 80_000
_CHUNK_CELLS = 2**21
_MOST_CHUNK_ROWS = 2**15


class Typed(tuple[str, ...]):
    """`hidden` as typed in a command. Only the groups can tell a name from a count or a list."""

    def meaning(self, groups: Sequence[str]) -> int | list[str]:
        if len(self) == 1 and self[0] not in groups and self[0].isdecimal() and len(self[0]) < 20:
            return int(self[0])
        lists = ([text] if text in groups else map(str.strip, text.split(",")) for text in self)
        return [name for own in lists for name in own if name]


def for_each_group(name: str, value: Any, groups: Sequence[str], default: float | Floats) -> Floats:
    if not isinstance(value, Mapping):
        return np.full(len(groups), value)
    values = np.full(len(groups), default)
    values[positions(name, value, groups)] = list(value.values())
    return values


def _hidden_groups(hidden: Any, groups: Sequence[str], usual: Sequence[str]) -> list[str]:
    """The groups to hide. A count takes the `usual` ones first, then others spread evenly over the list."""
    if hidden is None:
        return list(usual)
    hidden = hidden.meaning(groups) if isinstance(hidden, Typed) else hidden
    if isinstance(hidden, str | Iterable):
        named = [hidden] if isinstance(hidden, str) else dict.fromkeys(map(str, hidden))
        chosen = [groups[place] for place in positions("hidden", named, groups)]
    else:
        count = min(whole_number("hidden", hidden, 0), len(groups))
        chosen = list(usual[:count])
        others = [group for group in groups if group not in usual]
        more = count - len(chosen)
        chosen += [others[(2 * place + 1) * len(others) // (2 * more)] for place in range(more)]
    if len(chosen) == len(groups):
        raise NsumError(f"{option('hidden')} leaves no known group among the {len(groups):,}. Hide fewer.")
    return chosen


def sample_size(respondents: int | None, available: int, of_what: str, remedy: str = "") -> int:
    """How many to draw without replacement. None asks for a census."""
    count = available if respondents is None else respondents
    if count > available:
        raise NsumError(
            f"{option('respondents', count)} is more than the {available:,} {of_what}. "
            f"Ask for fewer, or leave it out for a census.{remedy}"
        )
    return count


@dataclass(frozen=True, kw_only=True)
class SharedOptions(Options):
    hidden: Any = declare("names", "The groups whose size is withheld: their names, or how many.", None)
    transmission: Any = declare(
        "by-group",
        "The chance that a contact's membership is known, for all groups or by group.",
        1.0,
        by_group(CHANCE),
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


class Chunk(NamedTuple):
    """Consecutive respondents: their answers, a row a group, and their other columns."""

    answers: NDArray[Any]
    degrees: NDArray[Any]
    columns: dict[str, NDArray[Any]]


class Model(ABC):
    """A recipe for a survey, any chunk of which can be drawn alone, in any thread or process."""

    def __init__(self, groups: Sequence[str], respondents: int, options: SharedOptions) -> None:
        self.groups, self.respondents, self._hidden = list(groups), respondents, options.hidden
        self.transmission = for_each_group("transmission", options.transmission, groups, 1.0)
        self.barrier = for_each_group("barrier", getattr(options, "barrier", 0.0), groups, 0.0)
        self.true_degrees, self.seed, self.threads = options.true_degrees, options.seed, options.threads
        self._chunk_rows = min(_MOST_CHUNK_ROWS, max(1, _CHUNK_CELLS // len(groups)))

    @abstractmethod
    def draw(self, rows: range) -> Chunk:
        """One chunk."""

    @staticmethod
    def compact_type(largest: int) -> np.dtype[Any]:
        """The smallest signed type that holds any count. Unsigned ones wrap on subtraction."""
        return np.min_scalar_type(-largest - 1)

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
        contacts = np.empty((len(self.groups), len(rows)), self.compact_type(largest))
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

    def truth(self, sizes: Counts, degree_ratios: Floats, usually_hidden: Sequence[str] = ()) -> pd.DataFrame:
        groups = pd.Index(self.groups, name="group")
        truth = pd.DataFrame({"size": sizes, "degree_ratio": degree_ratios}, groups)
        hidden = groups.isin(_hidden_groups(self._hidden, self.groups, usually_hidden))
        return truth.assign(hidden=hidden, transmission=self.transmission, barrier=self.barrier)


def _scatter(rng: np.random.Generator, chance: Floats, correlation: float) -> Floats:
    """Beta chances with these means, which give two contacts of a respondent this correlation."""
    concentration = 1 / max(correlation, 1e-100) - 1
    # Both shapes must be positive, also at chances of 0 and 1.
    return rng.beta(chance * concentration + 1e-100, (1 - chance) * concentration + 1e-100)
