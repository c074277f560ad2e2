"""The pass that gathers a survey's rows for a model."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsum._models import Answers, Places, distinct_rows
from nsum._passes.driver import Pass
from nsum._passes.jobs import Job
from nsum._passes.rereading import reread
from nsum._sums import Floats, Mask, Rows
from nsum._survey import Sample
from nsum._tables.cells import cell_to_label


class _Piece(NamedTuple):
    """A job's distinct rows, as lower and then upper limits, and the rest by respondent.

    `units` are the design's units or the supplied replicate weights. `cells` has, for each further column,
    the cells as text and then their value labels. `decimals` has each one's decimal mark, if it is known.
    """

    limits: Floats
    rows: Places
    weights: Floats
    units: Any
    cells: NDArray[np.object_]
    used: Mask
    fractions: int
    decimals: list[str | None]


@dataclass(frozen=True, eq=False)
class Respondents:
    """`rows` is each one's row of the answers, and `weights` have a mean of 1.

    `used` marks them in the data.
    """

    answers: Answers
    rows: Places
    weights: Floats
    units: Any
    cells: NDArray[np.object_]
    used: Mask
    fractions: int
    decimals: list[str | None]

    def apart(self) -> "Respondents":
        """With a row of the answers for each."""
        answers = Answers(self.answers.low[self.rows], self.answers.high[self.rows], self.weights)
        return replace(self, answers=answers, rows=np.arange(len(self.rows)))


def respondents_of(sample: Sample, columns: tuple[str, ...], *, with_design: bool) -> Respondents:
    """`columns` are read beside the answers."""
    supplied = with_design and bool(sample.spec.replicate_count)
    pieces = reread(
        sample, _Gather(columns, supplied), "Gathering the answers", with_units=with_design and not supplied
    )
    limits, places = distinct_rows(np.concatenate([piece.limits for piece in pieces]))
    starts = np.cumsum([0, *(len(piece.limits) for piece in pieces[:-1])])
    rows = np.concatenate([places[start + piece.rows] for start, piece in zip(starts, pieces, strict=True)])
    weights, units, cells, used = (np.concatenate(part) for part in list(zip(*pieces, strict=True))[2:-2])
    low, high = np.hsplit(limits, 2)
    scale = weights.mean()
    answers = Answers(low, high, np.bincount(rows, weights / scale).astype(float))
    fractions = sum(piece.fractions for piece in pieces)
    decimals = [
        next(filter(None, own), None) for own in zip(*(piece.decimals for piece in pieces), strict=True)
    ]
    return Respondents(
        answers, rows, weights / scale, units / scale if supplied else units, cells, used, fractions, decimals
    )


@dataclass(frozen=True)
class _Gather(Pass[list[_Piece]]):
    columns: tuple[str, ...]
    replicate_weights: bool

    def empty(self) -> list[_Piece]:
        return []

    def add(self, total: list[_Piece], later: list[_Piece]) -> list[_Piece]:
        total += later
        return total

    def of_job(self, job: Job) -> list[_Piece]:
        limits, weights = np.empty((job.rows, 2 * len(job.spec.groups))), np.empty(job.rows)
        kept, fractions = np.empty(job.rows, bool), 0
        for span, rows in job.cleaned():
            low, high = _limits(rows.as_answered(), job.spec.caps)
            fractions += int((low % 1 > 0).sum())
            limits[span], weights[span], kept[span] = (
                np.hstack([np.floor(low), np.ceil(high)]),
                rows.weights,
                rows.kept,
            )
        units: Any = np.zeros(job.rows, np.int64) if job.units is None else job.units
        if self.replicate_weights:
            units = job.replicate_weights(slice(0, job.rows))
        in_table = np.arange(job.roles.table.rows)[job.in_table][kept]
        cells = np.empty((len(in_table), len(self.columns), 2), object)
        columns = job.roles.further(self.columns)
        # A column that has another role too, such as the weights, has already been made into numbers.
        decimals = [job.roles.table.decimal if column.native is None else "." for column in columns]
        for place, column in enumerate(columns):
            codes, texts = column.take(in_table).labels()
            meanings = {cell_to_label(code): text for code, text in column.value_labels.items()}
            if column.is_categorical:
                meanings = {text: text for text in texts} | meanings
            cells[:, place] = np.array([(text, meanings.get(text, "")) for text in [*texts, ""]], object)[
                codes
            ]
        used = np.zeros(job.span.stop - job.span.start, bool)
        used[in_table - job.span.start] = True
        by_respondent = weights[kept], units[kept], cells
        return [_Piece(*distinct_rows(limits[kept]), *by_respondent, used, fractions, decimals)]


def _limits(rows: Rows, caps: Floats) -> tuple[Floats, Floats]:
    """An answer at its top-code stands for that many or more."""
    low, high = rows.limits()
    capped = low >= caps
    low, high = np.where(capped, np.ceil(caps), low), np.where(capped | rows.gaps, np.inf, high)
    return np.where(rows.gaps, 0, low), high
