"""The result of checking a survey."""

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

    def _remarks(self) -> list[Block]:
        return remarks(self.notes, in_full=True)

    def _blocks(self) -> list[Block]:
        blocks: list[Block] = []
        if self.table is not None:
            rows = [
                [
                    str(group),
                    f"{missing:,}",
                    f"{zeros:,}",
                    figure(mean, ",.3f"),
                    "-" if pd.isna(maximum) else number(round(maximum, 3)),
                    figure(fives, ".0%"),
                    figure(tens, ".0%"),
                ]
                for group, _, missing, zeros, mean, maximum, fives, tens, _ in self.table.itertuples()
            ]
            verb = "reports" if self.rows_of_zeros == 1 else "report"
            empty = when(
                self.rows_of_zeros, f", of which {self.rows_of_zeros:,} {verb} nobody in any known group"
            )
            blocks += [
                f"{counted(int(self.table['rows'].iloc[0]), 'row')}{empty}.",
                TextTable(
                    ["Group", "Missing", "Zeros", "Mean", "Maximum", "Heaped at 5", "Heaped at 10"], rows
                ),
                "Heaping is the share of the larger answers that are multiples of 5, or of 10. Without "
                "rounding it is at most about 20% and 10%.",
            ]
        if self.problems:
            return [*blocks, Remarks("Problems to mend before any estimate", self.problems)]
        warnings = sum(note.warning for note in self.notes)
        return [
            *blocks,
            "Nothing stops an estimate" + (f", but see {counted(warnings, 'warning')}." if warnings else "."),
        ]
