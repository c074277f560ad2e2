"""Reading the rows again, with a check that they are still the same."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from nsum._design.design import changed_error
from nsum._passes.driver import Pass, run_pass
from nsum._passes.jobs import Job
from nsum._passes.sample import Sample
from nsum._passes.tally import BAD
from nsum._sums import Floats, Rows

Result = TypeVar("Result")


def reread(sample: Sample, work: Pass[Result], what: str, *, with_units: bool = False) -> Result:
    design = sample.design if with_units else None
    result, rows, moments = run_pass(_Witnessed(work), sample.spec, sample.source, what, design)
    check_unchanged(sample, rows, moments)
    return result


def check_unchanged(sample: Sample, rows: int, moments: Floats) -> None:
    first = sample.tally
    if rows != first.rows or not (abs(moments - first.moments) <= 1e-13 * first.moments).all():
        raise changed_error()


@dataclass(frozen=True)
class _Witnessed(Pass[tuple[Result, int, Any]]):
    """A pass's result, with the number of rows and the first pass's sums as it found them."""

    work: Pass[Result]

    def empty(self) -> tuple[Result, int, Any]:
        return self.work.empty(), 0, 0

    def of_job(self, job: Job) -> tuple[Any, int, Any]:
        result = self.work.of_job(job)
        moments, counts, _, _ = job.added_up or job.add_up()
        if counts[BAD].any():
            raise changed_error()
        return result, job.rows, moments

    def add(self, total: tuple[Result, int, Any], later: tuple[Any, int, Any]) -> tuple[Result, int, Any]:
        return self.work.add(total[0], later[0]), total[1] + later[1], total[2] + later[2]

    def merge(self, first: tuple[Result, int, Any], later: tuple[Any, int, Any]) -> tuple[Result, int, Any]:
        return self.work.merge(first[0], later[0]), first[1] + later[1], first[2] + later[2]


@dataclass(frozen=True)
class _Fold(Pass[Any]):
    function: Callable[[Rows], Any]
    combine: Callable[[Any, Any], Any]

    def empty(self) -> None:
        return None

    def of_job(self, job: Job) -> Any:
        return reduce(self.add, (self.function(rows) for _, rows in job.cleaned()), None)

    def add(self, total: Any, later: Any) -> Any:
        if total is None or later is None:
            return later if total is None else total
        return self.combine(total, later)


def fold_rows(
    sample: Sample, function: Callable[[Rows], Result], add: Callable[[Result, Result], Result], what: str
) -> Result:
    """`function` of all the cleaned `Rows`, added in order. Both must pickle."""
    return reread(sample, _Fold(function, add), what)  # type: ignore[no-any-return]


class _Totals(Pass[list[Floats]]):
    def empty(self) -> list[Floats]:
        return []

    def of_job(self, job: Job) -> list[Floats]:
        totals, mask = np.full(job.span.stop - job.span.start, np.nan), job.roles.chosen
        chosen = np.arange(job.rows) if mask is None else np.flatnonzero(mask[job.span])
        for span, rows in job.cleaned():
            totals[chosen[span]] = np.where(rows.kept, rows.totals, np.nan)
        return [totals]

    def add(self, total: list[Floats], later: list[Floats]) -> list[Floats]:
        total += later
        return total


def degrees_of(sample: Sample) -> "pd.Series[float]":
    """One value for each row of the data, missing for those that were dropped or not chosen."""
    totals = np.concatenate(reread(sample, _Totals(), "Computing degrees"))
    totals *= sample.spec.degree_scale[-1]
    return pd.Series(totals, index=sample.source.index, name="degree", copy=False)
