"""Looking through all rows for one that holds totals, by the rules of `_io/totals.py`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nsum._io.totals import agree, holds_sums
from nsum._passes.driver import Pass, Source, run_pass
from nsum._passes.first_pass import Tally
from nsum._passes.jobs import Job
from nsum._passes.spec import Spec
from nsum._passes.sums import Floats
from nsum._survey.codes import BIN_VALUES

_CELLS_AT_ONCE = 2**18
_FEWEST_ROWS_OF_A_SUBTOTAL = 100


@dataclass
class _Found:
    """`running` is a row with the sums of those above it, and `highest` one with the groups' maxima."""

    sums: Floats
    terms: int = 0
    running: str | None = None
    highest: str | None = None


def total_row_problems(spec: Spec, source: Source, tally: Tally) -> Iterator[str]:
    maxima, subtotals = tally.maxima[: len(spec.groups)], tally.findings.get(("subtotals", "", ""))
    place = subtotals.place if subtotals else None
    if not subtotals and _may_have_totals(maxima, tally, source.part_count):
        found = run_pass(_Search(maxima), spec, source, "Looking for a row of totals")
        with np.errstate(all="ignore"):
            of_all = holds_sums(maxima, found.sums - maxima, found.terms - np.count_nonzero(maxima))
        place = found.running or (found.highest if of_all else None)
    if place:
        yield f"Found that {place} holds the totals of other rows. Remove it, and any row like it."


def _may_have_totals(maxima: Floats, tally: Tally, parts: int) -> bool:
    """A total is many times the mean answer in most groups. Ruling that out spares a pass."""
    if tally.rows < 4:
        return False
    used = int(np.searchsorted(BIN_VALUES, maxima.max(), side="right"))
    values, bins, fractions = BIN_VALUES[:used], tally.bins[:, :used], tally.bins[:, -1]
    below = np.arange(1, used + 1) < np.searchsorted(values, maxima, side="right")[:, None]
    means = ((bins * below) @ values + fractions / 2) / np.maximum(bins.sum(axis=1) + fractions, 1)
    like_total = maxima >= means * tally.rows / (4 * parts)
    like_subtotal = maxima >= np.maximum(means, 1) * max(_FEWEST_ROWS_OF_A_SUBTOTAL, tally.rows / 1000)
    return bool(2 * np.count_nonzero((like_total | like_subtotal) & (means > 0)) > np.count_nonzero(means))


@dataclass(frozen=True)
class _Search(Pass[_Found]):
    maxima: Floats

    def empty(self) -> _Found:
        return _Found(np.zeros(len(self.maxima)))

    def of_job(self, job: Job) -> tuple[Job, list[Floats]]:
        """The answers as given, since that is what a spreadsheet adds."""
        return job, [job.numbers(group).values for group in range(len(self.maxima))]

    def add(self, total: _Found, later: tuple[Job, list[Floats]]) -> _Found:
        (job, columns), length = later, _CELLS_AT_ONCE // len(self.maxima)
        for start in range(0, job.rows, length):
            answers = np.array([column[start : start + length] for column in columns], dtype=np.float64).T
            with np.errstate(all="ignore"):
                plain = np.where(np.isfinite(answers), answers, 0.0)
                terms = np.count_nonzero(plain, axis=1)
                above = total.sums + plain.cumsum(axis=0) - plain
                terms_above = total.terms + terms.cumsum() - terms
                marks = holds_sums(answers, above, terms_above), agree(answers, self.maxima)
                places = [job.place(start + int(rows.argmax())) if rows.any() else None for rows in marks]
                total = self.merge(total, _Found(plain.sum(axis=0), int(terms.sum()), *places))
        return total

    def merge(self, first: _Found, later: _Found) -> _Found:
        places = first.running or later.running, first.highest or later.highest
        return _Found(first.sums + later.sums, first.terms + later.terms, *places)
