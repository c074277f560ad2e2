"""Rows of totals, in any source. A total holds the sums of other rows, and a label lowers the proof needed.

A text file or a sheet loses those that are labelled or close it. A survey refuses any that remain.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from nsum._base.errors import NsumError
from nsum._io.columns import Array
from nsum._io.names import is_total_label
from nsum._io.records import Records

# So many answers above 0 must add up to a row before chance is ruled out.
_FEWEST_TERMS = 12
_TERMS_OF_A_CHAIN = 40
_ROWS_SEARCHED, _LINKS_FOLLOWED = 4096, 100
_FEWEST_TELLING_COLUMNS = 4
# Every label of a total holds one of these.
_STEMS = (r"otal[es]?\b", r"OTAL[ES]?\b", "otaux")
# Subtotals of clusters, of districts and of provinces may follow each other.
_LEVELS = 4
# After so many labelled rows in a row that add up to nothing, the word is an answer: "Total agreement".
_MOST_MISSES = 200
_CLOSING_ROWS = 3


def agree(values: Array, sums: Array) -> Array:
    """By row, whether nearly all columns hold their sum. One may hold a label, or weights not added."""
    telling = sums != 0
    equal = np.count_nonzero(telling & np.isclose(values, sums, rtol=1e-6, atol=0), axis=-1)
    compared = np.count_nonzero(telling & ~np.isnan(values), axis=-1)
    return np.asarray((equal >= min(2, sums.shape[-1])) & (equal > 0) & (equal >= 0.75 * compared))


def holds_sums(values: Array, sums: Array, terms: Any) -> Array:
    """By row, whether it is a total. With too few terms, a respondent who repeats another would pass."""
    enough = terms >= np.maximum(_FEWEST_TERMS, 2 * np.count_nonzero(sums, axis=-1))
    return np.asarray(enough & agree(values, sums))


def first_subtotal(columns: Sequence[Array]) -> int | None:
    """The first of a run of subtotals among a file's first rows, whether they close or head their sections.

    Small sections give subtotals that are no larger than some answers, so only their chain gives them away.
    """
    columns = [column[:_ROWS_SEARCHED] for column in columns]
    totals = np.zeros(len(columns[0]))
    with np.errstate(all="ignore"):
        for column in columns:
            totals += np.fmax(column, 0) if column.dtype.kind == "f" else column
        for start, is_above, fewest in _starts(columns, totals):
            rows, terms = [], 0
            for row, section in islice(_chain(columns, totals, start, is_above), _LINKS_FOLLOWED):
                rows.append(row)
                # A row that repeats its neighbour proves nothing.
                if np.count_nonzero(section.any(axis=1)) > 1:
                    terms += int(np.count_nonzero(section))
                if terms >= _TERMS_OF_A_CHAIN and len(rows) >= fewest:
                    return rows[0]
    return None


def _starts(columns: Sequence[Array], totals: Array) -> Iterator[tuple[int, bool, int]]:
    """Where a chain may start, whether its subtotals head their sections, and how many prove it.

    The first sections may have been edited since. If there are subtotals, the largest early row is one.
    """
    fewest = 1 if len(columns) >= _FEWEST_TELLING_COLUMNS else 3
    yield from ((0, False, fewest), (0, True, fewest))
    if len(early := totals[: len(totals) // 2]):
        largest = int(early.argmax())
        if sum(column[largest] > 0 for column in columns) >= _FEWEST_TELLING_COLUMNS:
            yield from ((largest + 1, False, 3), (largest, True, 3))


def _chain(columns: list[Array], totals: Array, start: int, is_above: bool) -> Iterator[tuple[int, Array]]:
    """From `start` on, each subtotal and the answers that it adds up. `totals` are the rows' sums."""
    while start < len(totals) and not (is_above and not totals[start]):
        running = np.cumsum(totals[start:])
        subtotals = totals[start] if is_above else totals[start:]
        for end in np.flatnonzero((np.abs(running - 2 * subtotals) < 1e-6) & (running > 0))[:3].tolist():
            rows = np.nan_to_num(np.array([own[start : start + end + 1] for own in columns], float).T)
            row = 0 if is_above else end
            if np.abs(rows.sum(axis=0) - 2 * rows[row]).max() < 1e-6:
                yield start + row, np.delete(rows, row, axis=0)
                start += end + 1
                break
        else:
            return
        # Rows of zeros at the end of a section add nothing, and are not the next subtotal.
        while is_above and start < len(totals) and not totals[start]:
            start += 1


class Totals:
    """Takes the totals out of a text table, block by block, and keeps their `lines`.

    Each mark holds the running sums as they stood at some earlier total.
    """

    def __init__(self, columns: int, width: int, origin: str) -> None:
        self._width, self._origin = width, origin
        self._sums, self._largest, self._at_label = np.zeros((3, columns))
        self._marks = np.zeros((_LEVELS, columns))
        self._terms = self._terms_at_label = self._level = self._misses = 0
        self._has_rows = False
        # The records of a block that have the word "Total", with its column, and those that it starts.
        self._labelled: dict[int, int] = {}
        self._leading: set[int] = set()
        self._label_columns: set[int] = set()
        self.lines: list[int] = []

    def drop(self, records: Records, keep: Array, totals: list[int]) -> None:
        keep[totals] = False
        self.lines += records.lines[totals].tolist()

    def drop_by_label(self, records: Records, keep: Array, *, first: bool, final: bool) -> None:
        """The word alone settles it for the first row, the last, and one that cannot be a respondent."""
        self._labelled, self._leading = {}, set()
        kept = np.flatnonzero(keep)
        ends = {*kept[: int(first)], *kept[len(kept) - int(final) :]}
        found = ends if self._misses > _MOST_MISSES else records.holding(_STEMS)
        for record in filter(keep.__getitem__, found):
            cells = {position: cell for position, cell in enumerate(records.cells(record)) if cell.strip()}
            if is_total_label(next(iter(cells.values()), "")):
                if len(cells) == 1 or records.widths[record] != self._width or record in ends:
                    self.drop(records, keep, [record])
                    continue
                self._leading.add(record)
            for position, cell in cells.items():
                if not cell.isdigit() and any(map(is_total_label, cell.split()[:6])):
                    self._labelled.setdefault(record, position)

    def drop_by_sums(self, records: Records, keep: Array, columns: Sequence[Array], *, final: bool) -> bool:
        """Whether any was dropped. A row that is labelled as the totals are, but is none, is refused."""
        kept, answers = np.flatnonzero(keep), np.array(columns).reshape(len(columns), keep.sum()).T
        closing = range(len(kept))[-_CLOSING_ROWS:] if final else ()
        found, done = [], 0
        for row in sorted({*np.searchsorted(kept, list(self._labelled)).tolist(), *closing}):
            if self._misses > _MOST_MISSES and row not in closing:
                continue
            self._add(answers[done:row])
            done, has_label = row + 1, kept[row] in self._labelled
            if self._is_total(answers[row], has_label=has_label):
                found.append(kept[row])
                self._marks[: self._level + 1] = self._sums
                self._level, self._misses = min(self._level + 1, _LEVELS - 1), 0
            else:
                self._add(answers[row:done])
                self._misses += has_label
            self._at_label, self._terms_at_label = self._sums.copy(), self._terms
        self._add(answers[done:])
        self.drop(records, keep, found)
        self._label_columns |= {self._labelled[record] for record in found if record in self._labelled}
        alike = {record for record, column in self._labelled.items() if column in self._label_columns}
        if stale := (alike | self._leading) - set(found):
            raise NsumError(
                f"Line {records.lines[min(stale)]} of {self._origin} starts like a row of totals, but does "
                "not hold the sums above it. Remove such rows, or reword that cell if they are respondents."
            )
        return bool(found)

    def _is_total(self, values: Array, *, has_label: bool) -> bool:
        if holds_sums(values, self._sums, self._terms):
            return True
        if not (has_label and self._has_rows):
            return False
        section = self._sums - self._marks[self._level]
        return bool(
            np.array_equal(np.nan_to_num(values), section)
            or agree(values, section)
            or holds_sums(values, self._sums - self._at_label, self._terms - self._terms_at_label)
            # Totals go stale when rows are edited, but still dwarf every answer.
            or (self._terms >= 2 * _FEWEST_TERMS and np.mean(values > 3 * self._largest) >= 0.75)
        )

    def _add(self, rows: Array) -> None:
        if len(rows):
            plain = np.where(np.abs(rows) < 1e100, rows, 0.0) if rows.dtype.kind == "f" else rows
            self._sums += plain.sum(axis=0, dtype=np.float64)
            np.maximum(self._largest, plain.max(axis=0), out=self._largest)
            self._terms += int(np.count_nonzero(plain))
            self._level, self._has_rows = 0, True
