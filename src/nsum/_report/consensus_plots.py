"""The forest plot of a consensus, and the brief's chart."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from nsum._base.languages import Words
from nsum._report import canvas
from nsum._report.canvas import HIDDEN, HOLLOW, VERMILION, Chart, Sheet, entries, marks
from nsum._report.group_plots import PREDICTION, ROW, group_rows, intervals, remark
from nsum._results.consensus import Consensus

_AGREED: dict[str, Any] = {"marker": "s", "markersize": 6.5, "color": VERMILION, "mec": "white", "mew": 0.7}
_AGREED_RANGE: dict[str, Any] = {"color": VERMILION, "linewidth": 1.3}
_FIGURES = ["estimate", "low", "high"]
_BRIEF_ROW = 28.0


def draw_consensus(agreed: Consensus) -> Chart:
    def draw(sheet: Sheet, groups: list[str]) -> None:
        pieces = []
        for group in groups:
            sources, whole = agreed._sources_of(group), agreed.table.loc[[group]]
            weighed = [f"{name} ({weight:.0%})" for name, weight in sources[["name", "weight"]].to_numpy()]
            heading = pd.DataFrame({"name": [agreed._name(group)], "role": "heading"})
            last = "Consensus: the sources disagree" if whole["disagree"].item() else "Consensus"
            pieces += [
                heading,
                sources.assign(name=weighed, role="source"),
                whole.assign(name=last, role="whole"),
            ]
        rows = pd.concat(pieces, ignore_index=True).rename(index=str)
        keys, role = list(rows.index), rows["role"].to_numpy()
        sheet.title = "Each source, and the consensus"
        sheet.caption = "Lines are 95% intervals. Each source's weight in the consensus follows its name."
        legend = entries(
            (True, "Source", HIDDEN),
            (True, "Consensus", _AGREED),
            (rows["minimum"].notna().any(), "Minimum", HOLLOW),
        )
        xlabel, bold = "People (logarithmic scale)", list(rows.index[role == "heading"])
        ax, y = group_rows(rows["name"].__getitem__, sheet, keys, keys, xlabel, legend, 1.2 * ROW, bold)
        canvas.log_x(ax, rows[[*_FIGURES, "minimum"]].to_numpy(float))
        for name, mark, line in (("source", HIDDEN, PREDICTION), ("whole", _AGREED, _AGREED_RANGE)):
            own = rows[role == name]
            intervals(ax, y[role == name], own["low"], own["high"], f"{name}-interval", line)
            marks(ax, own["estimate"], y[role == name], name, mark)
        marks(ax, rows["minimum"], y, "minimum", HOLLOW)

    return Chart(list(agreed.table.index), draw, whole=True)


def draw_sizes(
    words: Words, name: Callable[[str], str], survey: pd.DataFrame, agreed: pd.DataFrame, scale: float
) -> Chart:
    """Both frames have a row for each group, with its figures or none. `survey` says which are `weak`."""

    def draw(sheet: Sheet, groups: list[str]) -> None:
        own, whole = survey.loc[groups], agreed.loc[groups]
        weak, combined = own["weak"].to_numpy(bool), whole["estimate"].notna().to_numpy()
        sheet.title = words.say("The sizes and their ranges")
        legend = entries(
            ((~weak).any(), words.say("Survey estimate"), HIDDEN),
            ((weak & own["estimate"].notna()).any(), words.say("Not reliable"), HOLLOW),
            (combined.any(), words.say("Consensus"), _AGREED),
        )
        xlabel = words.say("Number of people (large numbers are drawn closer together)")
        row = _BRIEF_ROW * scale**2
        ax, y = group_rows(name, sheet, groups, list(survey.index), xlabel, legend, row)
        canvas.log_x(ax, pd.concat([survey, agreed])[_FIGURES].to_numpy(float), text=words.number)
        above, below = y - row / 5 * combined, y + row / 5
        intervals(ax, above, own["low"], own["high"], "range", PREDICTION)
        marks(ax, own["estimate"][~weak], above[~weak], "estimate", HIDDEN)
        marks(ax, own["estimate"][weak], above[weak], "weak", HOLLOW)
        intervals(ax, below, whole["low"], whole["high"], "consensus-range", _AGREED_RANGE)
        marks(ax, whole["estimate"], below, "consensus", _AGREED)
        for middle in y[np.isnan(own["estimate"]) & ~combined]:
            remark(ax, words.say("No estimate"), middle)

    return Chart(list(survey.index), draw)
