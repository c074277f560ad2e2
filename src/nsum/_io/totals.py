"""Rows of totals and remarks below a table."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from nsum._io.columns import Array
from nsum._io.records import Records, is_count, is_number, is_prose, is_summary_label, is_words

# So many answers above 0 must add up to a row before chance is ruled out.
FEWEST_TERMS = 12
_TERMS_OF_A_CHAIN = 40
_ROWS_SEARCHED, _LINKS_FOLLOWED = 4096, 100
_FEWEST_TELLING_COLUMNS = 4


def agree(values: Array, sums: Array) -> Array:
    """By row, whether nearly all columns hold their sum. One may hold a label, or weights not added."""
    telling = sums != 0
    equal = np.count_nonzero(telling & np.isclose(values, sums, rtol=1e-6, atol=0), axis=-1)
    compared = np.count_nonzero(telling & ~np.isnan(values), axis=-1)
    return np.asarray((equal >= min(2, sums.shape[-1])) & (equal > 0) & (equal >= 0.75 * compared))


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


def _chain(
    columns: Sequence[Array], totals: Array, start: int, is_above: bool
) -> Iterator[tuple[int, Array]]:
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


# Subtotals of clusters, of districts and of provinces may follow each other.
_LEVELS = 4
# After so many labelled rows in a row that add up to nothing, the word is an answer: "Total agreement".
_MOST_MISSES = 200


class Totals:
    """Running sums of the answers. Each mark holds them as they stood at some earlier row."""

    def __init__(self, columns: int) -> None:
        self._sums, self._largest = np.zeros((2, columns))
        self._marks = np.zeros((_LEVELS, columns))
        self._at_label = np.zeros(columns)
        self._terms = self._terms_at_label = self._rows_since = self._level = self._misses = 0
        self._label_columns: set[int] = set()

    @property
    def label_is_an_answer(self) -> bool:
        return self._misses > _MOST_MISSES

    def admit(
        self, columns: Sequence[Array], rows: int, labelled: Mapping[int, int], *, final: bool
    ) -> tuple[list[int], list[int]]:
        """Add some rows. `labelled` has those with the word "Total", and the column in which it stands.

        Gives the rows that are totals, and those that are labelled just as they are but do not add up.
        """
        suspects = sorted({*labelled, *range(max(rows - 3, 0) if final else rows, rows)})
        start = suspects[0] if suspects else rows
        self._add([column[:start] for column in columns])
        if not suspects:
            return [], []
        rest = np.array([column[start:] for column in columns], dtype=np.float64).T
        found, done = [], 0
        for row in suspects:
            if self.label_is_an_answer and row < rows - 3:
                continue
            self._add_rows(rest[done : row - start])
            done = row - start + 1
            if self._is_total(rest[row - start], has_label=row in labelled):
                found.append(row)
                self._marks[: self._level + 1] = self._sums
                self._level, self._rows_since, self._misses = min(self._level + 1, _LEVELS - 1), 0, 0
            else:
                self._add_rows(rest[row - start : done])
                self._misses += row in labelled
            self._at_label, self._terms_at_label = self._sums.copy(), self._terms
        self._add_rows(rest[done:])
        self._label_columns |= {labelled[row] for row in found if row in labelled}
        stale = {row for row, column in labelled.items() if column in self._label_columns}
        return found, sorted(stale - set(found))

    def _is_total(self, values: Array, *, has_label: bool) -> bool:
        section = self._sums - self._marks[self._level]
        if has_label and (self._rows_since or self._level) and np.array_equal(np.nan_to_num(values), section):
            return True
        if self._terms >= FEWEST_TERMS and agree(values, self._sums):
            return True
        if not has_label:
            return False
        if self._terms - self._terms_at_label >= FEWEST_TERMS and agree(values, self._sums - self._at_label):
            return True
        # Totals go stale when rows are edited, but still dwarf every answer.
        dwarfs = self._terms >= 2 * FEWEST_TERMS and np.mean(values > 3 * self._largest) >= 0.75
        return bool(dwarfs or agree(values, section))

    def _add(self, columns: Sequence[Array]) -> None:
        """Column by column, which spares the usual file a copy of its answers."""
        if not len(columns) or not len(columns[0]):
            return
        for position, column in enumerate(columns):
            plain = _finite(column) if column.dtype.kind == "f" else column
            self._sums[position] += plain.sum(dtype=np.float64 if plain.itemsize > 4 else np.int64)
            self._largest[position] = max(self._largest[position], plain.max())
            self._terms += int(np.count_nonzero(plain))
        self._level, self._rows_since = 0, self._rows_since + len(columns[0])

    def _add_rows(self, rows: Array) -> None:
        if len(rows):
            plain = _finite(rows)
            self._sums += plain.sum(axis=0)
            np.maximum(self._largest, plain.max(axis=0), out=self._largest)
            self._terms += int(np.count_nonzero(plain))
            self._level, self._rows_since = 0, self._rows_since + len(rows)


def _finite(values: Array) -> Array:
    return np.where(np.abs(values) < 1e100, values, 0.0)


_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}([ T][\d:]+)?")
_IDENTIFIER = re.compile(r"\S*\d\S*")


def below_table(
    records: Records, tail: list[int], width: int, numeric: list[int]
) -> tuple[list[int], list[int]]:
    """The remarks, and the rows such as "Mean", among the last records of a file."""
    rows: list[tuple[int, list[str]]] = []
    for record in reversed(tail):
        cells = records.cells(record)
        if len(cells) == width and _starts_with_answer(cells, numeric):
            break
        if not (_is_summary(cells) or _is_footnote(cells, width, after_gap=True)):
            break
        rows.insert(0, (record, cells))
    # "SD" or "Kigali City North" at the start of other rows too is a respondent's place or name.
    above = {_first_cell(records.cells(record)) for record in tail[: -len(rows)]} if rows else set()
    starts = [_first_cell(cells) for _, cells in rows]
    for at, (_, cells) in reversed(list(enumerate(rows))):
        repeated = starts[at] in above or (_is_summary(cells) and starts.count(starts[at]) > 1)
        if repeated and len(cells) == width and is_words(starts[at]) and not records.blank[rows[at][0] - 1]:
            rows = rows[at + 1 :]
            break
    several = sum(_is_summary(cells) for _, cells in rows) > 1
    footnotes: list[int] = []
    summaries: list[int] = []
    for record, cells in rows:
        after_gap = bool(footnotes or summaries or records.blank[record - 1])
        if _is_footnote(cells, width, after_gap=after_gap):
            footnotes.append(record)
        elif _is_summary(cells) and (after_gap or several or _holds_no_counts(cells, numeric)):
            summaries.append(record)  # Without such a sign, Max may be a respondent.
        else:
            footnotes, summaries = [], []
    return footnotes, summaries


def _first_cell(cells: list[str]) -> str:
    return next((cell for cell in cells if cell.strip()), "")


def _starts_with_answer(cells: list[str], numeric: list[int]) -> bool:
    """Such as "more than 10", which would pass for prose."""
    first = _first_cell(cells)
    return is_words(first) and is_count(first) and cells.index(first) in numeric


def _is_summary(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip()]
    if filled and is_summary_label(filled[0]):
        return True
    return any(map(is_summary_label, filled)) and sum(map(_is_fraction, filled)) > len(filled) / 2


def _is_fraction(text: str) -> bool:
    return is_number(text) and re.search(r"[.,]0*[1-9]", text) is not None


def _holds_no_counts(cells: list[str], numeric: list[int]) -> bool:
    answers = [cells[position] for position in numeric if position < len(cells)]
    return any(map(is_summary_label, answers)) or sum(map(_is_fraction, answers)) > len(answers) / 2


def _is_footnote(cells: Sequence[str], width: int, *, after_gap: bool) -> bool:
    """Whether a row at the end of a table is a remark. A row that was cut off is none."""
    filled = [cell for cell in cells if cell.strip()]
    if after_gap and width > 4 and _is_legend(filled):
        return True
    if not filled or not is_words(filled[0]):
        return False
    if not after_gap and not is_prose(filled[0]) and (width <= 2 or _IDENTIFIER.fullmatch(filled[0])):
        return False
    numbers = sum(map(is_number, filled))
    if len(cells) != width:
        return (after_gap or is_prose(filled[0])) and numbers <= 2
    if len(filled) > max(width // 2, 1):
        return is_prose(filled[0]) and ":" in filled[0] and (after_gap or not numbers)
    return not numbers or (numbers <= 2 and (after_gap or filled[0].rstrip().endswith((":", "="))))


def _is_legend(filled: list[str]) -> bool:
    """A date alone, or a code beside its meaning."""
    if len(filled) == 1:
        return _DATE.fullmatch(filled[0].strip()) is not None
    return len(filled) == 2 and is_number(filled[0]) and is_words(filled[1])
