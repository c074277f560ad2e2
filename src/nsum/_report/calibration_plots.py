"""The plots of the calibration, the slopes and the degrees."""

import math
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from nsum._base.errors import NsumError
from nsum._base.phrases import counted, listed, option, when
from nsum._passes.sums import Floats, Mask
from nsum._report.canvas import (
    BLUE,
    HIDDEN,
    HOLLOW,
    INK,
    KNOWN,
    LARGE,
    MARGIN,
    MUTED,
    PALE_BLUE,
    RULE,
    SMALL,
    WIDE,
    Chart,
    NotPlottableError,
    Sheet,
    entry,
    even_ticks,
    height_of,
    linear_x,
    linear_y,
    marks,
    name_of,
    number_text,
    rounded,
    size_of,
    style,
    tidy,
    width_of,
    wrapped,
    write,
)
from nsum._results.estimate import EstimateData, ModelData
from nsum._results.record import FEWEST_REPORTERS, FEWEST_RESPONDENTS, Points

_POINT_RADIUS, _PAD, _ADJACENT = 4.0, 1.0, 6.0
_ANGLES = np.radians([0, 180, 90, 270, *(angle for angle in range(15, 360, 15) if angle % 90)])
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_ALONG = np.linspace(0.08, 1, 24)[:, None]
# A leader that passes over another point seems to start there, so it counts as this much longer.
_COST_OF_PASSING = 150.0
_MOST_ROUNDS = 5


@dataclass(frozen=True)
class Spot:
    """A label's middle, and where its leader ends. A label next to its point has none."""

    middle: Floats
    leader: Floats | None
    cost: float


class Board:
    """`line` holds points along a line that labels must keep off. Their leaders are added to it."""

    def __init__(self, size: tuple[float, float], points: Floats, line: Floats) -> None:
        self.size, self.points = np.array(size), points
        self.boxes = np.hstack([points, np.full_like(points, _POINT_RADIUS)])
        self.lines = line

    def place(self, point: int, width: float, height: float, reach: float) -> Spot | None:
        """Take the best free spot within `reach` of the point, if there is one."""
        origin, half = self.points[point], np.array([width, height]) / 2 + _PAD
        distances = np.append(_ADJACENT, np.arange(13, reach, 7.0))
        tips = (origin + distances[:, None, None] * _DIRECTIONS).reshape(-1, 2)
        middles = tips + np.tile(np.clip(_DIRECTIONS * 2.5, -1, 1), (len(distances), 1)) * half
        cost = np.repeat(distances, len(_DIRECTIONS)) + 8.0 * (np.arange(len(tips)) >= len(_DIRECTIONS))
        free = ((middles >= half) & (middles <= self.size - half)).all(axis=1)
        free[free] = ~_touching(middles[free], self.boxes[:, :2], half + self.boxes[:, 2:]).any(axis=1)
        free[free] = ~_touching(middles[free], self.lines, half).any(axis=1)
        if not free.any():
            return None
        tried = np.flatnonzero(free)[:200]
        tips, middles, adjacent = tips[tried], middles[tried], tried < len(_DIRECTIONS)
        paths = origin + (tips - origin)[:, None] * _ALONG
        labels = self.boxes[len(self.points) :]
        crossing = _touching(paths.reshape(-1, 2), labels[:, :2], labels[:, 2:]).any(axis=1)
        # Without a leader, a label near another point could be taken for that one's.
        unclear = adjacent & (_touching(middles, self.points, half + _ADJACENT + 1).sum(axis=1) > 1)
        others = self.points[abs(self.points - origin).max(axis=1) > _POINT_RADIUS + 2]
        passing = _touching(paths.reshape(-1, 2), others, np.full(2, _POINT_RADIUS)).reshape(len(tips), -1)
        cost = cost[tried] + _COST_OF_PASSING * passing.any(axis=1)
        cost[unclear | crossing.reshape(len(tips), -1).any(axis=1)] = np.inf
        if cost.min() == np.inf:
            return None
        best = int(cost.argmin())
        self.boxes = np.vstack([self.boxes, np.append(middles[best], half)])
        if adjacent[best]:
            return Spot(middles[best], None, cost[best])
        self.lines = np.vstack([self.lines, paths[best]])
        return Spot(middles[best], tips[best], cost[best])


def arrange(
    size: Floats, points: Floats, line: Floats, wishes: list[tuple[int, float, float, float]], rounds: bool
) -> dict[int, Spot]:
    """A wish is a point with its label's width, height and reach. Those without room are left out.

    With `rounds`, the labels that fared badly go first next time, and the best round counts.
    """
    results = []
    for _ in range(_MOST_ROUNDS if rounds else 1):
        board = Board((size[0], size[1]), points, line)
        spots = {wish[0]: spot for wish in wishes if (spot := board.place(*wish))}
        costs = [spots[wish[0]].cost if wish[0] in spots else 10 * _COST_OF_PASSING for wish in wishes]
        results.append((sum(costs), spots))
        if max(costs, default=0) < _COST_OF_PASSING or len(wishes) - len(spots) > _MOST_ROUNDS:
            break
        wishes = [wishes[place] for place in np.argsort(np.array(costs) < _COST_OF_PASSING, kind="stable")]
    return min(results, key=lambda result: result[0])[1]


def _touching(first: Floats, second: Floats, within: Floats) -> Mask:
    across, up = (abs(first[:, None, side] - second[:, side]) < within[..., side] for side in (0, 1))
    return np.asarray(across & up)


_LINE: dict[str, Any] = {"color": INK, "linewidth": 1.2}
_LOOKS = {
    "known": ("Known group", KNOWN),
    "unused": ("Known, not in the fit", HOLLOW),
    "hidden": ("Hidden group", HIDDEN),
}
_SIZE = SMALL - 0.5
_MOST_NAMED, _MOST_NUMBERED = 40, 120
# Among more groups than can be named, labels for all would bury the points.
_OUTLIERS = 10
# How far a label may stand from its point: a share of the width, and points.
_NAME_REACH, _NUMBER_REACH = 0.2, 120.0


@dataclass(frozen=True)
class _Label:
    """`place` is its group's among the points. A `numbered` one needs the key."""

    place: int
    text: str
    numbered: bool
    spot: Spot


def draw_calibration(fit: EstimateData) -> Chart:
    if fit.calibration is None:
        raise NotPlottableError(
            f"There is no calibration line to plot, since {fit._title} fits none. Plot "
            f"{option('kind', 'degree-ratios')} instead."
        )
    intercept, gradient, r_squared = np.nan_to_num(astuple(fit.calibration))
    known, hidden = fit.known, fit.hidden.reindex(columns=["slope"])
    roles = np.where(fit._calibrating, "known", "unused")
    everyone = pd.concat(
        [
            hidden.assign(ratio=intercept + gradient * hidden["slope"], role="hidden"),
            known[["slope"]].assign(ratio=known["size"] / known["basic"], role=roles),
        ]
    )
    drawn = np.isfinite(everyone[["slope", "ratio"]].to_numpy(float)).all(axis=1)
    everyone["label"] = everyone.index.map(fit._label)
    table, absent = everyone[drawn], list(everyone.index[~drawn])
    points, role = table[["slope", "ratio"]].to_numpy(float), table["role"].to_numpy()
    low, high = points.min(axis=0), points.max(axis=0)
    margin = 0.1 * np.maximum(high - low, 1e-3 * abs(high))
    low, high = low - margin, high + margin
    ends = np.array([[x, intercept + gradient * x] for x in (low[0], high[0])])
    ticks = even_ticks(low[1], high[1], 8)
    left = 22 + max(width_of(number_text(tick), SMALL) for tick in ticks)
    misfit = abs(table["ratio"] - intercept - gradient * table["slope"])[role != "hidden"]
    plain = misfit.nlargest(len(misfit)).index[_OUTLIERS:] if len(misfit) > _MOST_NAMED else misfit.index[:0]
    usual = list(table.index.drop(plain))
    only_outliers = (
        f" Of the {len(misfit)} known groups, the {_OUTLIERS} furthest from the line are labelled."
    )

    def draw(sheet: Sheet, groups: list[str]) -> None:
        height = min(max(0.62 * sheet.width, 270), 600) * (1.35 if len(groups) > _MOST_NAMED else 1)
        size = np.array(sheet.inner_size(left, height))
        per_point = (high - low) / size
        line = np.linspace((ends[0] - low) / per_point, (ends[1] - low) / per_point, 150)
        labels = _labels(table, groups, (points - low) / per_point, line, size)
        sheet.key = [
            (
                label.text,
                name_of(table["label"].iloc[label.place]) + when(role[label.place] == "hidden", " (hidden)"),
            )
            for label in labels
            if label.numbered
        ]
        if unlabelled := len(groups) - len(labels):
            sheet.key.append(("", f"No room to label {counted(unlabelled, 'other group')}."))
        sheet.title = "The calibration behind the degree-ratio adjustment"
        sheet.caption = (
            "A group's slope says how fast reports of it rise with the respondent's network size. The line "
            f"is fitted to the known groups (R² = {r_squared:.2f}), and gives the factor by which a hidden "
            "group's basic estimate is multiplied. A close fit alone does not show that this helps: the "
            "errors on the known groups test that."
            + when(len(plain) > 0 and groups == usual, only_outliers)
            + when(absent, f" Not shown, for lack of a slope: {listed(absent)}.")
        )
        legend = [*(entry(*_LOOKS[name]) for name in _LOOKS if name in role), entry("Fitted line", _LINE)]
        ax = sheet.axes(left, height, "Slope of answers on network size", legend)
        ax.set_ylabel("True size / basic estimate", **style())
        linear_x(ax, low[0], high[0])
        linear_y(ax, low[1], high[1], 8)
        ax.plot(*ends.T, gid="line", zorder=2, **_LINE)
        for name, (_, look) in _LOOKS.items():
            marks(ax, points[role == name, 0], points[role == name, 1], name, look)
        leaders = [
            [points[label.place], low + label.spot.leader * per_point]
            for label in labels
            if label.spot.leader is not None
        ]
        ax.add_collection(LineCollection(leaders, colors=MUTED, linewidths=0.4, zorder=1), autolim=False)
        for label in labels:
            start = (points[label.place, 0] - low[0]) / per_point[0]
            _write_label(ax, label, start, size, bold=role[label.place] == "hidden")

    return Chart(usual, draw, others=tuple(plain))


def _write_label(ax: Axes, label: _Label, start: float, size: Floats, *, bold: bool) -> None:
    """Anchored on the side of its point, which is at `start`, a label stays there in a narrower font."""
    (x, y), half = label.spot.middle, width_of(label.text, _SIZE, bold=bold) / 2
    side = int(np.sign(x - start)) if abs(x - start) > half else 0
    look = style(label.text, _SIZE, BLUE if bold else INK, bold=bold)
    at = (x - side * half) / size[0], y / size[1]
    write(ax, label.text, at, (0, 0), ha=("center", "left", "right")[side], va="center", gid="label", **look)


def _labels(
    table: pd.DataFrame, groups: list[str], points: Floats, line: Floats, size: Floats
) -> list[_Label]:
    """Names where they have room. Otherwise the known groups, and at last all, get numbers.

    The numbers run from the left, through the hidden groups and then through the known ones.
    """
    hidden = (table["role"] == "hidden").to_numpy()
    crowding = (np.linalg.norm(points[:, None] - points, axis=-1) < 30).sum(axis=1)
    chosen = np.flatnonzero(table.index.isin(groups))
    chosen = chosen[np.lexsort((crowding[chosen], ~hidden[chosen]))][:_MOST_NUMBERED]
    order = chosen[np.lexsort((-crowding[chosen], ~hidden[chosen]))].tolist()
    names = {place: name_of(table["label"].iloc[place]) for place in order}
    width = min(size[0], WIDE)
    short = {place for place in order if width_of(names[place], _SIZE, bold=hidden[place]) < 0.45 * width}
    # A name that is a number could be taken for one of the key.
    plain = {place for place in short if not names[place].isdigit()}
    tries = [short if len(short) == len(order) else plain] if len(order) <= _MOST_NAMED else []
    for named in (*tries, {place for place in plain if hidden[place]}, set()):
        texts = dict.fromkeys(order, str(len(order))) | {place: names[place] for place in named}
        reach = dict.fromkeys(order, _NUMBER_REACH) | dict.fromkeys(named, _NAME_REACH * width)
        wishes = [
            (place, width_of(texts[place], _SIZE, bold=hidden[place]), _SIZE + 1, reach[place])
            for place in order
        ]
        spots = arrange(size, points, line, wishes, rounds=len(order) <= _MOST_NAMED)
        if named <= set(spots):
            break
    numbered = sorted(set(spots) - named, key=lambda place: (not hidden[place], points[place, 0]))
    return [
        *(_Label(place, names[place], False, spots[place]) for place in spots if place in named),
        *(_Label(place, str(number), True, spots[place]) for number, place in enumerate(numbered, 1)),
    ]


PANEL_WIDTH = 120.0
_PANEL_HEIGHT, _PANEL_LEFT, _PANEL_RIGHT, _PANEL_TICKS = 72.0, 22.0, 12.0, 18.0
_TINY, _HEADROOM = SMALL - 1, 1.2
_XLABEL, _YLABEL = "Network size (degree)", "Answer / mean answer"


@dataclass(frozen=True, eq=False)
class _Panel:
    label: str
    hidden: bool
    points: Points
    intercept: float
    slope: float

    def heading(self, width: float) -> str:
        return wrapped(name_of(self.label) + when(self.hidden, " (hidden)"), width, SMALL, bold=self.hidden)

    def draw(self, ax: Axes, reach: float, top: float) -> None:
        tidy(ax, _TINY)
        line = self.intercept + self.slope * np.array([0, reach])
        has_line = math.isfinite(self.slope)
        if has_line:
            ax.plot([0, reach], line, color=INK, linewidth=1, gid="line")
        look = (HIDDEN if self.hidden else KNOWN) | {"markersize": 4.5, "clip_on": False}
        marks(ax, self.points.degrees, self.points.answers, "bins", look)
        top = max(top, _HEADROOM * self.points.answers.max(initial=0))
        linear_y(ax, 0, top, 4)
        linear_x(ax, 0, reach)
        text = f"slope {number_text(float(f'{self.slope:.3g}'))}" if has_line else "no slope"
        text += when(not len(self.points.degrees), "\ntoo few reports\nto show")
        write(ax, text, (0, 1), (4, 0), va="top", **style("", _TINY, MUTED))


def draw_slopes(fit: EstimateData) -> Chart:
    if not fit._adjusted:
        raise NotPlottableError(
            f"There are no slopes to plot, since {fit._title} fits none. Estimate with the default "
            f"{option('method')}, or plot {option('kind', 'degree-ratios')}."
        )
    points = fit._summaries.get("points", purpose="The plot 'slopes'")
    known, hidden = tuple(fit.known.index), tuple(fit.hidden.index)
    fitted = pd.concat([fit.known, fit.hidden])["slope"].to_numpy(float)
    mean_degrees = np.array([own.mean_degree for own in points])
    # The scaled answers have mean 1, and a line with an intercept passes through the means.
    intercepts = 1 - fitted * mean_degrees if fit._options["intercept"] else np.zeros_like(fitted)
    panels = {
        group: _Panel(fit._label(group), place >= len(known), points[place], intercepts[place], fitted[place])
        for place, group in enumerate([*known, *hidden])
    }
    reach = 1.08 * np.nanmax(np.concatenate([mean_degrees, *(own.degrees for own in points)]))
    # Panels share their scales, so that steepness can be compared. Only a wild point stretches its own.
    highest = np.nanmax([1, *intercepts, *(intercepts + fitted * reach)])
    answers = np.concatenate([own.answers for own in points])
    top = _HEADROOM * answers[answers < 1.5 * highest].max(initial=highest)
    use = (
        "Its slope is what the adjustment predicts a group's error from."
        if fit.calibration
        else "A slope of this kind is one of the signs from which the adjustment predicts a group's error."
    )

    def draw(sheet: Sheet, groups: list[str]) -> None:
        sheet.title = "How reports of each group rise with network size"
        sheet.caption = (
            "Across: how many people a respondent knows (network size). Up: how many of the group they know, "
            "divided by the mean answer for that group. "
            f"Each point is the mean of at least {FEWEST_RESPONDENTS} respondents, of whom at least "
            f"{FEWEST_REPORTERS} know someone in the group. The line is fitted to all respondents. {use}"
        )
        shown = [panels[group] for group in groups]
        for panel, ax in zip(
            shown, _given(sheet, shown) if sheet.given else _grid(sheet, shown), strict=True
        ):
            panel.draw(ax, reach, top)
            if not sheet.bare:
                heading = panel.heading(size_of(ax)[0] + _PANEL_RIGHT)
                ax.set_title(heading, loc="left", pad=4, **style(heading, SMALL, bold=panel.hidden))

    return Chart([*hidden, *known], draw, hidden)


def _given(sheet: Sheet, panels: list[_Panel]) -> list[Axes]:
    """The caller's axes, one a panel, or one that is divided."""
    count, whole = len(panels), sheet.given[0]
    if len(sheet.given) >= count:
        for ax in () if sheet.bare else sheet.given[:count]:
            ax.set_xlabel(_XLABEL, **style(size=SMALL))
            ax.set_ylabel(_YLABEL, **style(size=SMALL))
        return sheet.given[:count]
    if len(sheet.given) > 1:
        raise NsumError(
            f"{option('ax')} has {len(sheet.given)} axes for {counted(count, 'group')}. Give one a group, or "
            f"choose fewer with {option('groups')}."
        )
    width, height = size_of(whole)
    columns = min(count, math.ceil(math.sqrt(count * width / height / 1.1)))
    across, up = 1 / columns, 1 / math.ceil(count / columns)
    whole.set(xticks=[], yticks=[], frame_on=False)
    whole.set_xlabel(_XLABEL, **style())
    whole.set_ylabel(_YLABEL, **style())
    corners = (
        ((place % columns + 0.2) * across, 1 - (place // columns + 0.82) * up) for place in range(count)
    )
    return [whole.inset_axes((left, bottom, 0.72 * across, 0.6 * up)) for left, bottom in corners]


def _grid(sheet: Sheet, panels: list[_Panel]) -> Iterator[Axes]:
    margin, label = (0.0, 0.0) if sheet.bare else (MARGIN, 14.0)
    room = sheet.width - 2 * margin
    columns = min(len(panels), max(1, int((room - label) // (PANEL_WIDTH - 8))))
    cell = (room - label) / columns
    height = _PANEL_HEIGHT * min(cell / PANEL_WIDTH, 3)
    rows = [panels[start : start + columns] for start in range(0, len(panels), columns)]
    heads = [
        4 if sheet.bare else 9 + max(height_of(panel.heading(cell - _PANEL_LEFT), SMALL) for panel in row)
        for row in rows
    ]
    title, caption = sheet.lettered(room)
    foot = margin + height_of(caption, SMALL) + 1.5 * label
    top = foot + sum(heads) + len(rows) * (height + _PANEL_TICKS)
    total = top + height_of(title, LARGE) + margin
    sheet.new_figure(total)
    if not sheet.bare:
        texts: list[tuple[str, float, float, dict[str, Any]]] = [
            (title, margin, top, {"va": "bottom", **style("", LARGE, bold=True)}),
            (caption, margin, margin, {"va": "bottom", **style("", SMALL, MUTED)}),
            (_XLABEL, (sheet.width + label) / 2, foot, {"ha": "center", "va": "top", **style()}),
            (_YLABEL, margin, (top + foot) / 2, {"rotation": 90, "va": "center", **style()}),
        ]
        for text, x, y, look in texts:
            sheet.figure.text(x / sheet.width, y / total, text, **look)
    for row, head in zip(rows, heads, strict=True):
        top -= head + height
        for column in range(len(row)):
            left = margin + label + column * cell + _PANEL_LEFT
            yield sheet.place(left, top, cell - _PANEL_LEFT - _PANEL_RIGHT, height)
        top -= _PANEL_TICKS


def draw_degrees(fit: EstimateData) -> Chart:
    if (bars := fit._summaries.get("bars", purpose="The plot 'degrees'")) is None:
        raise NotPlottableError(
            f"With under {2 * FEWEST_RESPONDENTS} respondents, a plot of the degrees could give one away. "
            f"Look at the estimate's `degrees` instead."
        )
    widths, last = np.diff(bars.edges), bars.edges[-1]
    heights = bars.shares[:-1] * bars.step / widths
    supplied = fit._options["degrees"] is not None
    source = "as given" if supplied else "estimated from the answers on the known groups"
    if fit.method == "mos" and not supplied:
        source += " as for the basic estimate, not by the mean of sums"
    if isinstance(fit, ModelData):
        source = f"as the posterior means of {fit._title}"
    merging = when(
        (widths > 1.5 * bars.step).any(),
        f" A wider bar averages several ranges, so that it holds at least {FEWEST_RESPONDENTS} respondents.",
    )
    mean_line: dict[str, Any] = {"color": INK, "linewidth": 1.2, "linestyle": (0, (4, 2))}

    def draw(sheet: Sheet, groups: list[str]) -> None:
        sheet.title = "How many people the respondents know"
        sheet.caption = (
            f"Network sizes, {source}. A bar's height is the "
            f"{when(fit._options['weights'] is not None, 'weighted ')}share of respondents in a range of "
            f"about {rounded(bars.step)} contacts.{merging} The hatched bar holds everyone from "
            f"{last:,.0f} up."
        )
        legend = [entry(f"Mean: {number_text(float(f'{bars.mean:.3g}'))}", mean_line)]
        ax = sheet.axes(44, min(max(0.36 * sheet.width, 140), 400), _XLABEL, legend)
        look: dict[str, Any] = {"align": "edge", "edgecolor": BLUE, "linewidth": 0.6}
        ax.bar(bars.edges[:-1], heights, widths, color=PALE_BLUE, **look)
        ax.bar(last, bars.shares[-1], bars.step, color="white", hatch="/////", **look)
        ax.axvline(bars.mean, gid="mean", **mean_line)
        linear_x(ax, 0, last + 1.5 * bars.step)
        linear_y(ax, 0, 1.06 * heights.max(initial=bars.shares[-1]), 5, _percent_text)
        ax.grid(axis="y", color=RULE, linewidth=0.6, linestyle="-")
        ax.set_ylabel("Share of respondents", **style())

    return Chart([], draw)


def _percent_text(share: float, _: object = None) -> str:
    return f"{number_text(100 * share)}%"
