"""The one driver of every pass. A pass says what a job gives, and a source says where its parts are read."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Generic, TypeVar

from nsum._design import Design, Spec
from nsum._design.design import Dealer
from nsum._passes.jobs import Job, RoleTable
from nsum._passes.sources import OpenPart, Source
from nsum._threads import ordered_map

Result = TypeVar("Result")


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
                rows = roles.rows_in(span)
                yield partial(Job, roles, span, rows, dealer.deal(rows) if dealer else None)
            rows_before += table.rows

    def run(make: Callable[[], Job]) -> tuple[Any, int]:
        job = make()
        return work.of_job(job), job.span.stop - job.span.start

    total = work.empty()
    for result, rows in ordered_map(run, jobs(), part.threads):
        total = work.add(total, result)
        part.on_rows(rows)
    return total
