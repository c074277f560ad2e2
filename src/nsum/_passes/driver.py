"""The one driver of every pass. A pass says what a job gives, and a source says where its parts are read."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from nsum._base.running import advance, ordered_map, usable_cores
from nsum._io.columns import Table
from nsum._io.folders import FilePart
from nsum._passes.design import Dealer, Design
from nsum._passes.jobs import Job, RoleTable
from nsum._passes.spec import Spec

Result = TypeVar("Result")

# Each thread holds tables in memory, and more would only wait for the reader.
_MOST_STREAM_THREADS = 4
_FEWEST_CELLS_FOR_THREADS = 2**20


@dataclass(frozen=True)
class OpenPart:
    """A file, a partition or a frame, as consecutive tables. `number` is its place in the survey.

    `survey_rows` is a guess at the rows of all parts.
    """

    number: int
    tables: Iterable[Table]
    survey_rows: int
    threads: int | None = 1
    on_rows: Callable[[int], None] | None = None


Work = Callable[[OpenPart], Result]
Merge = Callable[[Result, Result], Result]


class Source(ABC):
    rows_hint: int
    part_count: int = 1
    index: "pd.Index[Any] | None" = None

    @abstractmethod
    def reduce(self, work: Work[Result], merge: Merge[Result], threads: int | None, what: str) -> Result:
        """Merge the parts' results, neighbours only and always in the same order."""

    def _progress(self, what: str) -> Callable[[int], None]:
        done = 0

        def on_rows(rows: int) -> None:
            nonlocal done
            done += rows
            advance(done, max(done, self.rows_hint), what)

        return on_rows


class InMemory(Source):
    def __init__(self, table: Table) -> None:
        self.table, self.rows_hint, self.index = table, table.rows, table.index

    def reduce(self, work: Work[Result], merge: Merge[Result], threads: int | None, what: str) -> Result:
        small = self.table.rows * len(self.table.names) < _FEWEST_CELLS_FOR_THREADS
        return work(OpenPart(0, [self.table], self.rows_hint, 1 if small else threads, self._progress(what)))


class InFiles(Source):
    def __init__(self, parts: Sequence[FilePart]) -> None:
        self.parts, self.rows_hint = parts, sum(part.rows_hint for part in parts)
        self.part_count = len(parts)

    def reduce(self, work: Work[Result], merge: Merge[Result], threads: int | None, what: str) -> Result:
        threads, on_rows = min(threads or usable_cores(), _MOST_STREAM_THREADS), self._progress(what)
        parts = (
            OpenPart(number, part.tables(), self.rows_hint, threads, on_rows)
            for number, part in enumerate(self.parts)
        )
        return reduce(merge, map(work, parts))


class Pass(ABC, Generic[Result]):
    """Its methods may run in other processes, so it must pickle."""

    @abstractmethod
    def empty(self) -> Result:
        """The result of no rows."""

    @abstractmethod
    def of_job(self, job: Job) -> Any:
        """Runs on several threads at once."""

    @abstractmethod
    def add(self, total: Result, later: Any) -> Result:
        """Add what a job gave, in the order of the rows. It may change `total`."""

    def merge(self, first: Result, later: Result) -> Result:
        """Of neighbouring parts. It may change `first`."""
        return self.add(first, later)


@dataclass(frozen=True)
class Summed(Pass[Result]):
    """`function` of each job, added to what `start` makes."""

    start: Callable[[], Result]
    function: Callable[[Job], Result]
    plus: Merge[Result] = operator.iadd

    def empty(self) -> Result:
        return self.start()

    def of_job(self, job: Job) -> Result:
        return self.function(job)

    def add(self, total: Result, later: Result) -> Result:
        return self.plus(total, later)


def run_pass(
    work: Pass[Result], spec: Spec, source: Source, what: str, design: Design | None = None
) -> Result:
    """`what` labels the progress. With `design`, each job knows its rows' units."""
    return source.reduce(partial(_run_part, work, spec, design), work.merge, spec.options.threads, what)


def _run_part(work: Pass[Result], spec: Spec, design: Design | None, part: OpenPart) -> Result:
    def jobs() -> Iterator[Callable[[], Job]]:
        """Each is made on the thread that works on it."""
        dealer, rows_before = None if design is None else Dealer(design, spec, part.number), 0
        for number, table in enumerate(part.tables):
            roles = RoleTable(table, spec, (part.number, number), rows_before, part.survey_rows)
            if dealer:
                dealer.take_up(roles.design_labels(), roles.chosen, roles.place)
            for span in roles.spans():
                rows = span if roles.chosen is None else span.start + np.flatnonzero(roles.chosen[span])
                yield partial(Job, roles, span, rows, dealer.deal(rows) if dealer else None)
            rows_before += table.rows

    def run(make: Callable[[], Job]) -> tuple[Any, int]:
        job = make()
        return work.of_job(job), job.span.stop - job.span.start

    total = work.empty()
    for result, rows in ordered_map(run, jobs(), part.threads):
        total = work.add(total, result)
        if part.on_rows:
            part.on_rows(rows)
    return total
