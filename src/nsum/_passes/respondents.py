"""Signs that rows are not one respondent each: rows that recur, and a form's ids, reviews and visits."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nsum._io.cells import cell_to_label
from nsum._io.columns import Column, Table
from nsum._io.forms import form_columns, is_rejected
from nsum._passes.design import Counts
from nsum._passes.jobs import Job
from nsum._passes.sums import Mask

Digests = NDArray[np.uint64]

WINDOW, _FEWEST_DISTINCT = 20, 10
_MOST_ROWS_IN_FULL = 2**14
_COLUMNS_COMPARED = 4
_FEWEST_PAIRS, _UNSEEN_TRIPLES, _PAIR_MARGIN = 10, 4, 1.5
_STRETCHES = 8
_MOST_VISITS = 20
_MIXER = 0x9E3779B97F4A7C15
_NO_ID = ["", "NA", "N/A", "NULL", "None", "nan", "NaN", "."]


def digests(job: Job, columns: Sequence[int], rows: slice | Counts) -> Digests:
    """Equal for rows with the same answers, whatever type holds them."""
    places = job.first + (np.arange(job.rows)[rows] if isinstance(rows, slice) else rows)
    mixed = np.empty(len(places))
    job.matrix.mix(places.astype(np.int64, copy=False), np.array(columns, np.int64), mixed)
    return mixed.view(np.uint64)


@dataclass(frozen=True, eq=False)
class Windows:
    """Runs of 20 consecutive rows of a job. Each has a key, and starts among the `digests` and `rows`."""

    keys: Digests
    starts: Counts
    digests: Digests
    rows: Counts
    table: Table

    @classmethod
    def of(cls, job: Job) -> "Windows":
        rows, starts = _looked_at(job)
        # The largest known groups have the most varied answers.
        by_size = np.argsort(-job.spec.sizes.values, kind="stable").tolist()
        columns = [*by_size, *job.spec.count_columns[job.spec.known :]][:_COLUMNS_COMPARED]
        keys = own = digests(job, columns, rows)
        for half in (1, 2, 4, 8, WINDOW - 16):
            keys = keys[:-half] * np.uint64(pow(_MIXER, half, 2**64)) + keys[half:]
        table = job.roles.table
        # It names a row's place, and holds no answers.
        stub = Table(0, (), [].__getitem__, origin=table.origin, rows_before=table.rows_before)
        in_table = job.span.start + rows if isinstance(job.in_table, slice) else job.in_table[rows]
        return cls(keys[starts], starts, own, in_table, stub)

    def varied(self, keys: Digests) -> Iterable[tuple[int, str]]:
        """Those of these keys that no chance would repeat, each with its place."""
        found = np.flatnonzero(np.isin(self.keys, keys))
        ordered = np.sort(self.digests[self.starts[found, None] + np.arange(WINDOW)], axis=1)
        distinct = 1 + np.count_nonzero(ordered[:, 1:] != ordered[:, :-1], axis=1)
        for at in found[distinct >= _FEWEST_DISTINCT].tolist():
            yield int(self.keys[at]), self.table.place(int(self.rows[self.starts[at]]))


def _looked_at(job: Job) -> tuple[Counts, Counts]:
    """In a large survey, windows at even gaps, and all those in a few stretches that are as long as a gap.

    Of a pasted block that holds a stretch, some window then meets its twin. One stretch ends each table.
    """
    roles, total = job.roles, job.roles.survey_rows
    if total <= _MOST_ROWS_IN_FULL:
        return _layout(job.rows, 1, ())
    gap, period = min(1024, 1 << (total >> 9).bit_length()), total // _STRETCHES
    firsts = [*range(-(roles.rows_before + job.span.start) % period, job.rows, period)]
    if job.span.stop == roles.table.rows:
        firsts.append(job.rows)
    return _layout(job.rows, gap, tuple(firsts))


@lru_cache(maxsize=16)
def _layout(count: int, gap: int, firsts: tuple[int, ...]) -> tuple[Counts, Counts]:
    """The rows to read, and where among them the windows start."""
    if gap == 1:
        return np.arange(count), np.arange(count - WINDOW + 1)
    length, at_gaps = min(count, gap + 2 * WINDOW), np.arange(0, count - WINDOW + 1, gap)
    pieces = [min(first, count - length) + np.arange(length) for first in firsts]
    rows = np.sort(np.concatenate([(at_gaps[:, None] + np.arange(WINDOW)).ravel(), *pieces]), kind="stable")
    rows = rows[np.append(True, rows[1:] != rows[:-1])]
    return rows, np.flatnonzero(rows[WINDOW - 1 :] - rows[: len(rows) - WINDOW + 1] == WINDOW - 1)


def repeated(parts: list[Digests]) -> Digests:
    ordered = np.sort(np.concatenate(parts)) if parts else np.zeros(0, np.uint64)
    return np.asarray(ordered[1:][ordered[1:] == ordered[:-1]])


@dataclass(frozen=True, eq=False)
class Form:
    """A job's rows in the form's own columns, unless an option names those."""

    id: Column | None
    review: Column | None
    visits: list[Column]

    @classmethod
    def of(cls, job: Job) -> "Form":
        table = job.roles.table
        found = form_columns(table.names)

        def column(position: int | None) -> Column | None:
            is_free = position is not None and table.names[position] not in job.roles.names
            return table.column(position or 0).take(job.in_table) if is_free else None

        visits = [own for own in map(column, found.visits) if own is not None]
        return cls(column(found.id), column(found.review), visits)

    def ids(self, rows: int) -> Digests:
        """0 where a row has none."""
        if self.id is None:
            return np.zeros(rows, np.uint64)
        if self.id.native is not None:
            texts = pd.Series(self.id.native, dtype=np.float64)
            keys = pd.util.hash_array(texts.to_numpy()) | np.uint64(1)  # The id 0 would hash to 0.
            return np.where(texts.isna(), np.uint64(0), keys)
        texts = pd.Series(np.asarray(self.id.held, object), dtype=object)
        keys = pd.util.hash_array(texts.to_numpy(), categorize=False)
        blank = np.isin(keys, pd.util.hash_array(np.array(_NO_ID, object), categorize=False))
        return np.where(blank | texts.isna(), np.uint64(0), keys)

    def rejected(self, rows: int) -> Mask:
        if self.review is None:
            return np.zeros(rows, bool)
        codes, states = _worded(self.review)
        return np.asarray(np.array([*map(is_rejected, states), False])[codes])


def _worded(column: Column) -> tuple[Counts, list[str]]:
    codes, labels = column.labels()
    meanings = {cell_to_label(code): text for code, text in column.value_labels.items()}
    return codes, [meanings.get(label, label) for label in labels]


@dataclass(eq=False)
class Respondents:
    """`visits` counts the rows that have answers, by column and label."""

    windows: list[Windows] = field(default_factory=list)
    ids: list[Digests] = field(default_factory=list)
    rejected: int = 0
    visits: Counter[tuple[str, str]] = field(default_factory=Counter)

    @classmethod
    def of(cls, job: Job) -> "Respondents":
        found = cls([Windows.of(job)] if job.rows >= WINDOW else [])
        if not form_columns(job.roles.table.names).positions:
            return found
        form = Form.of(job)
        if job.spec.options.left_out is None:
            ids = form.ids(job.rows)
            found.ids, found.rejected = [ids[ids != 0]], int(form.rejected(job.rows).sum())
        if form.visits:
            gaps = [np.isnan(job.numbers(group).values) for group in range(len(job.spec.groups))]
            for column in form.visits:
                codes, labels = _worded(column)
                counts = np.bincount(codes[~np.logical_and.reduce(gaps)] + 1, minlength=len(labels) + 1)[1:]
                for at in np.flatnonzero(counts)[:_MOST_VISITS]:
                    found.visits[column.name, labels[at]] = int(counts[at])
        return found

    def __iadd__(self, later: "Respondents") -> "Respondents":
        self.windows += later.windows
        self.ids += later.ids
        self.rejected += later.rejected
        self.visits += later.visits
        return self

    def pairs_beyond_chance(self, rows: int) -> int:
        """How many sets of answers occur exactly twice, if those are too many, and otherwise 0.

        Whatever the answers' distribution, chance gives 2 pairs² ≤ 3 singles × triples.
        """
        if rows > _MOST_ROWS_IN_FULL or not self.windows:
            return 0
        _, times = np.unique(np.concatenate([own.digests for own in self.windows]), return_counts=True)
        singles, pairs, triples = np.bincount(times, minlength=4)[1:4].tolist()
        most = (1.5 * singles * (triples + _UNSEEN_TRIPLES)) ** 0.5
        return pairs if pairs > _FEWEST_PAIRS + _PAIR_MARGIN * most else 0

    def recurrence(self) -> tuple[str, str] | None:
        """The places of the first rows that recur, and of their copy."""
        keys, seen = repeated([own.keys for own in self.windows]), dict[int, str]()
        for windows in self.windows if len(keys) else ():
            for key, place in windows.varied(keys):
                if key in seen:
                    return seen[key], place
                seen[key] = place
        return None
