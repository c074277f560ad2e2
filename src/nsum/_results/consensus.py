"""The figure on which several estimates of a group's size agree."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from nsum._base.notes import Note
from nsum._base.phrases import people, when
from nsum._results.codec import storable
from nsum._results.display import Block, TextTable, labelled, limits
from nsum._results.record import Summaries
from nsum._results.saving import Saveable

# The sources that nsum adds to the user's.
SURVEY, PRIOR = "Scale-up survey", "Prior"


@storable("consensus")
@dataclass(frozen=True, eq=False, repr=False)
class Consensus(Saveable):
    """Each group's size from all of its sources. It prints with the sources and their weights.

    Attributes
    ----------
    table
        By group: the `estimate`, its 95% limits `low` and `high`, the number of `sources`, whether they
        `disagree`, the `p_value` of that test, and the `minimum`, if any.
    sources
        By group and source: `estimate`, `low`, `high`, `confidence`, `year` and `weight`. A group's weights
        add up to 1. The survey and a prior have a row each.
    spread
        As given.
    notes
        What a reader should know, such as that the sources disagree.

    Examples
    --------
    >>> import nsum, pandas as pd
    >>> rows = [("fsw", "Multiplier", 12_000, 9_000, 16_000), ("fsw", "Recapture", 15_000, 11_000, 20_000)]
    >>> agreed = nsum.consensus(pd.DataFrame(rows, columns=["group", "source", "estimate", "low", "high"]))
    >>> agreed.sources["weight"].round(1).tolist()
    [0.5, 0.5]
    """

    __module__ = "nsum"

    table: pd.DataFrame
    sources: pd.DataFrame
    spread: float
    notes: tuple[Note, ...]
    _labels: dict[str, str] | None = None
    _inputs: list[dict[str, str | None]] = field(default_factory=list)
    _summaries: Summaries = field(default_factory=Summaries, compare=False)

    def plot(self, **options: Any) -> Any:
        """Draw a forest plot: each source with its limits and its weight, and the consensus beneath them.

        Parameters
        ----------
        **options
            `groups` chooses the groups to show, `width` is in inches, and `ax` gives axes to draw on.

        Returns
        -------
        matplotlib.figure.Figure
            Save it with `savefig`, or show it as the last line of a notebook cell.

        Examples
        --------
        >>> import nsum, pandas as pd
        >>> rows = {"source": ["A", "B"], "estimate": [90, 120], "low": [60, 80], "high": [140, 170]}
        >>> float(nsum.consensus(pd.DataFrame(rows).assign(group="fsw")).plot(width=6).get_figwidth())
        6.0
        """
        from nsum._report.consensus_plots import draw_consensus
        from nsum._report.plots import drawn

        return drawn(draw_consensus(self), **options)

    def _name(self, group: object) -> str:
        return labelled(self._labels, group)

    def _sources_of(self, group: object) -> pd.DataFrame:
        """With each one's year in its `name`."""
        rows = self.sources.loc[[group]].droplevel("group")
        years = rows["year"].fillna("")
        return rows.assign(name=[f"{source}{when(year, f', {year}')}" for source, year in years.items()])

    def _tables(self, size: Any = people) -> Iterator[TextTable]:
        for group in self.table.index:
            agreed = self.table.loc[[group]].assign(name="Consensus")
            rows = pd.concat([agreed, own := self._sources_of(group)])
            columns: dict[str, Any] = {"Estimate": map(size, rows["estimate"])}
            columns["95% interval"] = limits(rows, "", size)
            if (own["confidence"] < 1).any():
                columns["Confidence"] = ["", *map("{:g}".format, own["confidence"])]
            columns["Weight"] = ["", *map("{:.0%}".format, own["weight"])]
            yield TextTable.of(self._name(group), rows["name"], columns)

    def _blocks(self) -> list[Block]:
        return [
            *self._tables(),
            "The interval allows for biases that differ by source, but not for a shared one.",
        ]
