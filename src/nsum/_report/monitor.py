"""The page that compares interviewers."""

from typing import Any

import numpy as np
import pandas as pd

from nsum._base.notes import from_records
from nsum._base.phrases import when
from nsum._base.version import __version__
from nsum._report import markup
from nsum._report.canvas import KNOWN, VERMILION, Chart, Sheet, entries, marks
from nsum._report.group_plots import group_rows
from nsum._report.lettering import MUTED
from nsum._results.monitor import comparison_table, measures_in, progress_blocks

_FLAGGED: dict[str, Any] = {"marker": "D", "markersize": 7, "color": VERMILION, "mec": "white", "mew": 0.7}
_USUAL: dict[str, Any] = {"color": "#e3ecf6", "linewidth": 8}
_MOST_DRAWN, _FURTHEST = 40, 3.0


def page(table: pd.DataFrame) -> str:
    chart = _chart(table)
    return markup.render(
        "monitor.html",
        title="Fieldwork so far",
        version=__version__,
        verdict=table.attrs["verdict"],
        flagged=list(table.loc[table["flagged"], ["respondents", "reasons", "effect"]].itertuples()),
        notes=from_records(table.attrs["notes"]),
        progress=progress_blocks(table),
        drawing=markup.drawing("monitor", chart, chart.groups) if chart.groups else None,
        comparison=comparison_table(table),
        measures=list(measures_in(table).values()),
    )


def _chart(table: pd.DataFrame) -> Chart:
    """The flagged values first, and then those that are furthest from the rest."""
    measures, odd = measures_in(table), table["odd"].str.split()
    scores = table[[f"{name}_score" for name in measures]].dropna(how="all")
    ranks = pd.DataFrame({"flagged": table["flagged"], "furthest": scores.abs().max(axis=1)}).dropna()
    values = list(ranks.sort_values(["flagged", "furthest"], ascending=False).index[:_MOST_DRAWN])
    flagged = list(table.index[table["flagged"]])

    def named(value: str) -> str:
        headings = ", ".join(measures[name].heading.lower() for name in odd[value] if name in measures)
        return f"{value}: {headings}" if headings else value

    def draw(sheet: Sheet, shown: list[str]) -> None:
        sheet.title = "How far each differs from the rest"
        sheet.caption = (
            "Each mark is one measure. Chance and the differences between places seldom carry one out of the "
            "band. A flag takes a large difference, of a kind that points to a fault, or several that point "
            "to invented answers."
        )
        sheet.caption += when(len(values) < len(ranks), f" Shown are the {len(values)} that differ most.")
        legend = entries((True, "Usual", _USUAL), (True, "A measure", KNOWN), (flagged, "Flagged", _FLAGGED))
        ax, y = group_rows(named, sheet, shown, values, "Compared with the others", legend, bold=flagged)
        ax.axvspan(-1, 1, color=_USUAL["color"], linewidth=0, zorder=0)
        ax.set_xlim(-_FURTHEST - 0.2, _FURTHEST + 0.2)
        ax.set_xticks([-2, 0, 2], ["Lower", "Alike", "Higher"])
        ax.grid(False)
        ax.axvline(0, color=MUTED, linewidth=0.6, zorder=1)
        own = scores.loc[shown].to_numpy(float).clip(-_FURTHEST, _FURTHEST)
        heights = np.broadcast_to(y[:, None], own.shape)
        is_odd = np.array([[name in odd[value] for name in measures] for value in shown])
        marks(ax, own[~is_odd], heights[~is_odd], "measure", KNOWN)
        marks(ax, own[is_odd], heights[is_odd], "flagged", _FLAGGED)

    return Chart(values, draw)
