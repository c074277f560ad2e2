"""The calibration: the known groups' errors against their slopes, and where the hidden groups fall."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection

from nsum._phrases import counted, listed, option
from nsum._plots.facts import Facts, NotPlottableError
from nsum._plots.labelling import Board, Spot
from nsum._plots.lettering import INK, MUTED, SMALL, name_of, style, width_of
from nsum._plots.marks import HIDDEN, HOLLOW, KNOWN, entry, marks
from nsum._plots.scales import linear_x, number_text, plain_axis
from nsum._plots.sheet import BLUE, RULE, WIDE, Chart, Sheet, write
from nsum._sums import Floats

_LINE: dict[str, Any] = {"color": INK, "linewidth": 1.2}
_LEFT, _SIZE = 48.0, SMALL - 0.5
_MOST_NAMED, _MOST_NUMBERED = 40, 120
# How far a label may stand from its point: a share of the width, and points.
_NAME_REACH, _NUMBER_REACH = 0.2, 180.0


def calibration(facts: Facts) -> Chart:
    if facts.line is None:
        raise NotPlottableError(
            f"There is no calibration line to plot, since {facts.title} fits none. Plot "
            f"{option('kind', 'degree-ratios')} instead."
        )
    intercept, gradient, r_squared = facts.line
    known, hidden = facts.known, facts.hidden.reindex(columns=["slope"])
    roles = np.where(known.index.isin(facts.calibrating), "known", "unused")
    everyone = pd.concat(
        [
            hidden.assign(ratio=intercept + gradient * hidden["slope"], role="hidden"),
            known[["slope"]].assign(ratio=known["size"] / known["basic"], role=roles),
        ]
    )
    drawn = np.isfinite(everyone[["slope", "ratio"]].to_numpy(float)).all(axis=1)
    table, absent = everyone[drawn], list(everyone.index[~drawn])
    points, role = table[["slope", "ratio"]].to_numpy(float), table["role"].to_numpy()
    low, high = points.min(axis=0), points.max(axis=0)
    margin = np.maximum(high - low, 1e-3 * abs(high)) * [0.1, 0.1]
    low, high = low - margin, high + margin
    ends = np.array([[x, intercept + gradient * x] for x in (low[0], high[0])])

    def draw(sheet: Sheet, groups: list[str]) -> None:
        height = min(max(0.62 * sheet.width, 270), 600) * (1.35 if len(table) > _MOST_NAMED else 1)
        size = np.array(sheet.inner_size(_LEFT, height))
        line = np.linspace(*((ends - low) / (high - low) * size), 150)
        labels = _labels(table, groups, (points - low) / (high - low) * size, line, size)
        sheet.key = sorted(
            ((text, name_of(table.index[place])) for place, (text, _) in labels.items() if text.isdigit()
             and text != table.index[place]),
            key=lambda pair: int(pair[0]),
        )  # fmt: skip
        unlabelled = len(groups) - len(labels)
        sheet.title = "The calibration behind the adjustment"
        sheet.caption = (
            "A group's slope says how fast reports of it rise with the respondent's network size. The line is "
            f"fitted to the known groups (R² = {r_squared:.2f}), and gives the factor by which a hidden group's "
            "basic estimate is multiplied. The closer the known groups lie to it, the more it can be trusted."
            + f" Not shown, for lack of reports: {listed(absent)}." * bool(absent)
            + f" There was no room for {counted(unlabelled, 'label')}." * bool(unlabelled)
        )
        looks = {"known": ("Known group", KNOWN), "unused": ("Known, not in the fit", HOLLOW)}
        looks["hidden"] = ("Hidden group", HIDDEN)
        legend = [*(entry(*looks[name]) for name in looks if name in role), entry("Fitted line", _LINE)]
        ax = sheet.axes(_LEFT, height, "Slope of the scaled answers on network size", legend)
        ax.set_ylabel("True size / basic estimate", **style())
        ax.set_ylim(low[1], high[1])
        linear_x(ax, low[0], high[0])
        plain_axis(ax.yaxis, 6, number_text)
        ax.axhline(1, color=RULE, linewidth=1, zorder=0)
        ax.plot(*ends.T, gid="line", zorder=2, **_LINE)
        for name, (_, look) in looks.items():
            x, y = points[role == name].T
            marks(ax, x, y, name, look)
        leaders = [(place, spot.leader) for place, (_, spot) in labels.items() if spot.leader is not None]
        segments = [[points[place], low + tip / size * (high - low)] for place, tip in leaders]
        ax.add_collection(LineCollection(segments, colors=MUTED, linewidths=0.4, zorder=1), autolim=False)
        for place, (text, spot) in labels.items():
            bold = role[place] == "hidden"
            look = style(text, _SIZE, BLUE if bold else INK, bold=bold)
            # Anchored on the side of its point, a label stays there in a narrower font.
            half = width_of(text, _SIZE, bold=bold) / 2
            away = spot.middle[0] - (points[place, 0] - low[0]) / (high[0] - low[0]) * size[0]
            side = int(np.sign(away)) if abs(away) > half else 0
            at = (spot.middle[0] - side * half) / size[0], spot.middle[1] / size[1]
            write(
                ax, text, at, (0, 0), ha=("center", "left", "right")[side], va="center", gid="label", **look
            )

    return Chart(list(table.index), draw)


def _labels(
    table: pd.DataFrame, groups: list[str], points: Floats, line: Floats, size: Floats
) -> dict[int, tuple[str, Spot]]:
    """Names where all have room. Otherwise the known groups get numbers, from left to right, and a key."""
    hidden = (table["role"] == "hidden").to_numpy()
    crowding = (np.linalg.norm(points[:, None] - points, axis=-1) < 30).sum(axis=1)
    chosen = np.flatnonzero(table.index.isin(groups))
    chosen = chosen[np.lexsort((crowding[chosen], ~hidden[chosen]))][:_MOST_NUMBERED]
    order = chosen[np.lexsort((-crowding[chosen], ~hidden[chosen]))].tolist()
    names = {place: name_of(table.index[place]) for place in order}
    widest = 0.45 * min(size[0], WIDE)
    short = {place for place in order if width_of(names[place], _SIZE, bold=hidden[place]) < widest}
    # A name that is a number could be taken for one of the key.
    plain = {place for place in short if not names[place].isdigit()}
    tries = [short if len(short) == len(order) else plain] * (len(order) <= _MOST_NAMED)
    labels: dict[int, tuple[str, Spot]] = {}
    for named in (*tries, {place for place in plain if hidden[place]}, set()):
        numbered = sorted(set(order) - named, key=lambda place: points[place, 0])
        texts = names | {place: str(number) for number, place in enumerate(numbered, 1)}
        board, labels = Board((size[0], size[1]), points, line), {}
        for place in order:
            width = width_of(texts[place], _SIZE, bold=hidden[place])
            reach = _NAME_REACH * min(size[0], WIDE) if place in named else _NUMBER_REACH
            if spot := board.place(place, width, _SIZE + 1, reach, strict=place in named):
                labels[place] = texts[place], spot
            elif place in named:
                break
        else:
            break
    return labels
