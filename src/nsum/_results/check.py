"""The result of checking a survey."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from nsum._base.notes import Note
from nsum._base.phrases import counted, number, when
from nsum._results.codec import Result, storable
from nsum._results.display import Block, Remarks, TextTable, figure, remarks


@storable("check")
@dataclass(frozen=True, eq=False, repr=False)
class Check(Result):
    """What `check` found in a survey.

    Attributes
    ----------
    problems
        The messages of all that must be mended before any estimate.
    questions
        The notes that must be answered before any estimate, each with its `remedies`.
    notes
        What was dropped or changed, and what looks doubtful.
    table
        As `Survey.describe` gives it. None if the answers could not be read.
    rows_of_zeros
        How many rows report nobody in any known group. None where `table` is.

    Examples
    --------
    >>> import nsum
    >>> sim = nsum.simulate.household(respondents=400)
    >>> found = nsum.check(sim.data, sim.known, population=sim.population)
    >>> found.problems
    ()
    """

    __module__ = "nsum"

    table: pd.DataFrame | None
    rows_of_zeros: int | None
    problems: tuple[str, ...]
    notes: tuple[Note, ...]

    @property
    def questions(self) -> tuple[Note, ...]:
        return tuple(note for note in self.notes if note.question)

    def _remarks(self) -> list[Block]:
        return remarks((note for note in self.notes if not note.question), in_full=True)

    def _blocks(self) -> list[Block]:
        blocks = [] if self.table is None else self._answers(self.table)
        if self.problems:
            blocks.append(Remarks("Problems to mend before any estimate", self.problems))
        for note in self.questions:
            blocks += [note.words, Remarks("Answers", [own.line for own in note.remedies], wraps=False)]
        if self.problems or self.questions:
            return blocks
        warnings = sum(note.warning for note in self.notes)
        doubts = when(warnings, f", but see {counted(warnings, 'warning')}")
        return [*blocks, f"Nothing stops an estimate{doubts}."]

    def _answers(self, table: pd.DataFrame) -> list[Block]:
        rows, missing, zeros, mean, maximum, fives, tens, _ = (column for _, column in table.items())
        columns: dict[str, Iterable[str]] = {
            "Missing": missing.map("{:,}".format),
            "Zeros": zeros.map("{:,}".format),
            "Mean": mean.apply(figure, form=",.3f"),
            "Maximum": ["-" if pd.isna(own) else number(round(own, 3)) for own in maximum],
            "Heaped at 5": fives.apply(figure, form=".0%"),
            "Heaped at 10": tens.apply(figure, form=".0%"),
        }
        verb = "reports" if self.rows_of_zeros == 1 else "report"
        empty = f", of which {self.rows_of_zeros:,} {verb} nobody in any known group"
        return [
            f"{counted(int(rows.iloc[0]), 'row')}{when(self.rows_of_zeros, empty)}.",
            TextTable.of("Group", map(str, table.index), columns),
            "Heaping is the share of the larger answers that are multiples of 5, or of 10. Without rounding "
            "it is at most about 20% and 10%.",
        ]
