"""The plots of the calibration, the slopes and the degrees."""

import math
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from nsum._base.errors import NsumError
from nsum._base.phrases import counted, listed, option, when
from nsum._passes.sums import Floats, Mask
from nsum._report import canvas, lettering
from nsum._report.canvas import BLUE, HIDDEN, HOLLOW, KNOWN, Chart, NotPlottableError, Sheet, entries, marks
from nsum._report.lettering import INK, LARGE, MUTED, SMALL, name_of, rounded, style, width_of, wrapped
from nsum._results.estimate import Estimate
from nsum._results.model import ModelEstimate
from nsum._results.record import FEWEST_REPORTERS, FEWEST_RESPONDENTS

_POINT_RADIUS, _PAD, _ADJACENT = 4.0, 1.0, 6.0
_ANGLES = np.radians([0, 180, 90, 270, *(angle for angle in range(15, 360, 15) if angle % 90)])
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_ALONG = np.linspace(0.08, 1, 24)[:, None]
# A leader that passes over another point seems to start there, so it counts as this much longer.
_COST_OF_PASSING = 150.0


@dataclass(frozen=True)
class _Spot:
    """A label's middle, and where its leader ends. A label next to its point has none."""

    middle: Floats
    leader: Floats | None


def _arrange(
    size: Floats, points: Floats, line: Floats, wishes: dict[int, tuple[float, float]]
) -> dict[int, _Spot]:
    """Each label in turn takes the best free spot, and those without room are left out.

    A wish is a label's width and how far it may stand from its point. Labels keep off the points of `line`.
    """
    spots, boxes = {}, np.hstack([points, np.full_like(points, _POINT_RADIUS)])
    for point, (width, reach) in wishes.items():
        origin, half = points[point], np.array([width, _SIZE + 1]) / 2 + _PAD
        distances = np.append(_ADJACENT, np.arange(13, reach, 7.0))
        tips = (origin + distances[:, None, None] * _DIRECTIONS).reshape(-1, 2)
        middles = tips + np.tile(np.clip(_DIRECTIONS * 2.5, -1, 1), (len(distances), 1)) * half
        free = ((middles >= half) & (middles <= size - half)).all(axis=1)
        free[free] = ~_touching(middles[free], boxes[:, :2], half + boxes[:, 2:]).any(axis=-1)
        free[free] = ~_touching(middles[free], line, half).any(axis=-1)
        tried = np.flatnonzero(free)[:200]
        tips, middles, adjacent = tips[tried], middles[tried], tried < len(_DIRECTIONS)
        paths, labels = origin + (tips - origin)[:, None] * _ALONG, boxes[len(points) :]
        crossing = _touching(paths, labels[:, :2], labels[:, 2:]).any(axis=(1, 2))
        # Without a leader, a label near another point could be taken for that one's.
        unclear = adjacent & (_touching(middles, points, half + _ADJACENT + 1).sum(axis=-1) > 1)
        if (crossing | unclear).all():
            continue
        others = points[abs(points - origin).max(axis=1) > _POINT_RADIUS + 2]
        passing = _touching(paths, others, np.full(2, _POINT_RADIUS)).any(axis=(1, 2))
        cost = distances[tried // len(_DIRECTIONS)] + _COST_OF_PASSING * passing
        best = np.where(crossing | unclear, np.inf, cost).argmin()
        spots[point] = _Spot(middles[best], None if adjacent[best] else tips[best])
        boxes = np.vstack([boxes, np.append(middles[best], half)])
        line = line if adjacent[best] else np.vstack([line, paths[best]])
    return spots


def _touching(first: Floats, second: Floats, within: Floats) -> Mask:
    across, up = (abs(first[..., None, side] - second[:, side]) < within[..., side] for side in (0, 1))
    return np.asarray(across & up)


_LINE: dict[str, Any] = {"color": INK, "linewidth": 1.2}
_LOOKS = {
    "known": ("Known group", KNOWN),
    "unused": ("Known, not in the fit", HOLLOW),
    "hidden": ("Hidden group", HIDDEN),
}
_SIZE = SMALL - 0.5
_MOST_NAMED, _MOST_NUMBERED, _MOST_RETRIED = 40, 120, 5
# Among more groups than can be named, labels for all would bury the points.
_OUTLIERS = 10
# How far a label may stand from its point: a share of the width, and points.
_NAME_REACH, _NUMBER_REACH = 0.2, 120.0


def draw_calibration(fit: Estimate) -> Chart:
    if fit.calibration is None:
        raise NotPlottableError(
            "There is no calibration line to plot, since the known groups allow none, or the result was "
            f"saved without it. Plot {option('kind', 'degree-ratios')} instead."
        )
    intercept, gradient, r_squared = np.nan_to_num(astuple(fit.calibration))
    known, hidden = fit.known, fit.hidden.reindex(columns=["slope"])
    roles = np.where(fit._calibrating, "known", "unused")
    hidden = hidden.assign(ratio=intercept + gradient * hidden["slope"], role="hidden")
    everyone = pd.concat([hidden, known[["slope"]].assign(ratio=known["size"] / known["basic"], role=roles)])
    drawn = np.isfinite(everyone[["slope", "ratio"]].to_numpy(float)).all(axis=1)
    everyone["label"] = everyone.index.map(fit._label)
    table, absent = everyone[drawn], list(everyone.index[~drawn])
    points, role = table[["slope", "ratio"]].to_numpy(float), table["role"].to_numpy()
    low, high = points.min(axis=0), points.max(axis=0)
    margin = 0.1 * np.maximum(high - low, 1e-3 * abs(high))
    low, high = low - margin, high + margin
    ends = np.array([[x, intercept + gradient * x] for x in (low[0], high[0])])
    left = 22 + max(width_of(rounded(end) + "0", SMALL) for end in (low[1], high[1], (high[1] - low[1]) / 8))
    misfit = abs(table["ratio"] - intercept - gradient * table["slope"])[role != "hidden"]
    plain = misfit.nlargest(len(misfit)).index[_OUTLIERS:] if len(misfit) > _MOST_NAMED else misfit.index[:0]
    usual = list(table.index.drop(plain))
    only_outliers = f" Of {len(misfit)} known groups, the {_OUTLIERS} furthest from the line are labelled."

    def draw(sheet: Sheet, groups: list[str]) -> None:
        height = min(max(0.62 * sheet.width, 270), 600) * (1.35 if len(groups) > _MOST_NAMED else 1)
        size = np.array(sheet.inner_size(left, height))
        per_point = (high - low) / size
        line = np.linspace((ends[0] - low) / per_point, (ends[1] - low) / per_point, 150)
        spots, numbers = _labels(table, groups, (points - low) / per_point, line, size)
        names = [name_of(label) for label in table["label"]]
        sheet.key = [(numbers[at], names[at] + when(role[at] == "hidden", " (hidden)")) for at in numbers]
        if unlabelled := len(groups) - len(spots):
            sheet.key.append(("", f"No room to label {counted(unlabelled, 'other group')}."))
        sheet.title = "The calibration behind the degree-ratio adjustment"
        sheet.caption = (
            "A group's slope says how fast reports of it rise with the respondent's network size. The line "
            f"is fitted to the known groups (R² = {r_squared:.2f}), and gives the factor by which "
            "Algorithm 1 multiplies a hidden group's basic estimate. A close fit alone does not show "
            "that this helps."
            + when(fit.method != "degree-ratio", f" This result's estimates are by {fit._title} instead.")
            + when(len(plain) > 0 and groups == usual, only_outliers)
            + when(absent, f" Not shown, for lack of a slope: {listed(absent)}.")
        )
        legend = entries(*((name in role, *_LOOKS[name]) for name in _LOOKS), (True, "Fitted line", _LINE))
        ax = sheet.axes(left, height, "Slope of answers on network size", legend)
        ax.set_ylabel("True size / basic estimate", **style())
        canvas.linear_x(ax, low[0], high[0])
        canvas.linear_y(ax, low[1], high[1], 8)
        ax.plot(*ends.T, gid="line", zorder=2, **_LINE)
        for name, (_, look) in _LOOKS.items():
            marks(ax, points[role == name, 0], points[role == name, 1], name, look)
        leaders = []
        for place, spot in spots.items():
            if spot.leader is not None:
                leaders.append([points[place], low + spot.leader * per_point])
            start = (points[place, 0] - low[0]) / per_point[0]
            _write_label(ax, numbers.get(place, names[place]), spot, start, bold=role[place] == "hidden")
        ax.add_collection(LineCollection(leaders, colors=MUTED, linewidths=0.4, zorder=1), autolim=False)

    return Chart(usual, draw, others=tuple(plain), whole=True)


def _write_label(ax: Axes, text: str, spot: _Spot, start: float, *, bold: bool) -> None:
    """Anchored on the side of its point, which is at `start`, a label stays there in a narrower font."""
    (x, y), half, size = spot.middle, width_of(text, _SIZE, bold=bold) / 2, canvas.size_of(ax)
    side = int(np.sign(x - start)) if abs(x - start) > half else 0
    look = style(text, _SIZE, BLUE if bold else INK, bold=bold) | {"va": "center", "gid": "label"}
    at = (x - side * half) / size[0], y / size[1]
    canvas.write(ax, text, at, (0, 0), ha=("center", "left", "right")[side], **look)


def _labels(
    table: pd.DataFrame, groups: list[str], points: Floats, line: Floats, size: Floats
) -> tuple[dict[int, _Spot], dict[int, str]]:
    """By point, the labels' spots, and the numbers of those that are not named.

    Where names have no room, the known groups get numbers, and at last all do.
    The numbers run from the left, through the hidden groups and then through the known ones.
    """
    hidden = (table["role"] == "hidden").to_numpy()
    crowding = (np.linalg.norm(points[:, None] - points, axis=-1) < 30).sum(axis=1)
    chosen = np.flatnonzero(table.index.isin(groups))
    chosen = chosen[np.lexsort((crowding[chosen], ~hidden[chosen]))][:_MOST_NUMBERED]
    order = chosen[np.lexsort((-crowding[chosen], ~hidden[chosen]))].tolist()
    names = {place: name_of(table["label"].iloc[place]) for place in order}
    width = min(size[0], canvas.WIDE)
    short = {place for place in order if width_of(names[place], _SIZE, bold=hidden[place]) < 0.45 * width}
    # A name that is a number could be taken for one of the key.
    plain = {place for place in short if not names[place].isdigit()}
    tries = [short if len(short) == len(order) else plain] if len(order) <= _MOST_NAMED else []
    for named in (*tries, {place for place in plain if hidden[place]}, set()):
        texts = dict.fromkeys(order, str(len(order))) | {place: names[place] for place in named}
        reach = dict.fromkeys(order, _NUMBER_REACH) | dict.fromkeys(named, _NAME_REACH * width)
        wishes = {place: (width_of(texts[place], _SIZE, bold=hidden[place]), reach[place]) for place in order}
        spots = _arrange(size, points, line, wishes)
        if 0 < len(left_out := [place for place in order if place not in spots]) <= _MOST_RETRIED:
            again = _arrange(size, points, line, {place: wishes[place] for place in left_out} | wishes)
            spots = max(spots, again, key=len)
        if named <= set(spots):
            break
    numbered = sorted(set(spots) - named, key=lambda place: (not hidden[place], points[place, 0]))
    return spots, {place: str(number) for number, place in enumerate(numbered, 1)}


_PANEL_WIDTH, _PANEL_HEIGHT, _TICKS = 120.0, 92.0, 28.0
_TINY, _HEADROOM = SMALL - 1, 1.2
_XLABEL, _YLABEL = "Network size (degree)", "Answer / mean answer"


def draw_slopes(fit: Estimate) -> Chart:
    if not fit.known["slope"].notna().any():
        raise NotPlottableError(
            "There are no slopes to plot, since none was fitted to this result's known groups. Plot "
            f"{option('kind', 'degree-ratios')} instead."
        )
    table = pd.concat([fit.hidden, fit.known])
    asked = [*fit.known.index, *fit._asked]
    points = dict(zip(asked, fit._summaries.get("points", purpose="The plot 'slopes'"), strict=True))
    slopes, mean_degrees = table["slope"], table.index.map(lambda group: points[group].mean_degree).to_numpy()
    # The scaled answers have mean 1, and a line with an intercept passes through the means.
    intercepts = (1 - slopes * mean_degrees) * fit._options.get("intercept", True)
    reach = 1.08 * np.nanmax(np.concatenate([mean_degrees, *(own.degrees for own in points.values())]))
    # All panels share a scale, except that a wild point stretches its own.
    highest = np.nanmax([1, *intercepts, *(intercepts + slopes * reach)])
    answers = np.concatenate([own.answers for own in points.values()])
    top = _HEADROOM * answers[answers < 1.5 * highest].max(initial=highest)

    def panel(ax: Axes, group: str) -> None:
        own, slope, text = points[group], slopes[group], "no slope"
        canvas.tidy(ax, _TINY)
        if math.isfinite(slope):
            ends = np.array([0, reach])
            ax.plot(ends, intercepts[group] + slope * ends, color=INK, linewidth=1, gid="line")
            text = f"slope {rounded(slope, 3)}"
        look = (HIDDEN if group in fit.hidden.index else KNOWN) | {"markersize": 4.5, "clip_on": False}
        marks(ax, own.degrees, own.answers, "bins", look)
        canvas.linear_y(ax, 0, max(top, _HEADROOM * own.answers.max(initial=0)), 4)
        canvas.linear_x(ax, 0, reach)
        text += when(not len(own.degrees), "\ntoo few reports\nto show")
        canvas.write(ax, text, (0, 1), (4, 0), va="top", **style("", _TINY, MUTED))

    def draw(sheet: Sheet, groups: list[str]) -> None:
        sheet.title = "How reports of each group rise with network size"
        sheet.caption = (
            "Across: how many people a respondent knows (network size). Up: how many of the group they know, "
            "divided by the mean answer for that group. Each point is the mean of at least "
            f"{FEWEST_RESPONDENTS} respondents, of whom at least {FEWEST_REPORTERS} know someone in the "
            "group. The line is fitted to all respondents."
        )
        hidden = fit.hidden.index
        names = [name_of(fit._label(group)) + when(group in hidden, " (hidden)") for group in groups]
        axes, width = _given(sheet, len(groups)) if sheet.given else _grid(sheet, names)
        for ax, group, name in zip(axes, groups, names, strict=True):
            panel(ax, group)
            if not sheet.bare:
                title = wrapped(name, width, SMALL, bold=group in hidden)
                ax.set_title(title, loc="left", pad=4, **style(name, SMALL, bold=group in hidden))

    return Chart(list(table.index), draw)


def _given(sheet: Sheet, count: int) -> tuple[list[Axes], float]:
    """The caller's axes, one a panel, or one that is divided. Also the width of a panel's name."""
    if 1 < len(sheet.given) < count:
        raise NsumError(
            f"{option('ax')} has {len(sheet.given)} axes for {counted(count, 'group')}. Give one a group, or "
            f"choose fewer with {option('groups')}."
        )
    for ax in [] if sheet.bare else sheet.given[:count]:
        ax.set_xlabel(_XLABEL, **style(size=SMALL))
        ax.set_ylabel(_YLABEL, **style(size=SMALL))
    if len(sheet.given) >= count:
        return sheet.given[:count], sheet.width
    [whole] = sheet.given
    whole.set(xticks=[], yticks=[], frame_on=False)
    columns = min(count, math.ceil(math.sqrt(count * whole.bbox.width / whole.bbox.height / 1.1)))
    across, up = 1 / columns, 1 / math.ceil(count / columns)
    cells = (divmod(place, columns) for place in range(count))
    corners = (((column + 0.2) * across, 1 - (row + 0.82) * up) for row, column in cells)
    axes = [whole.inset_axes((x, y, 0.72 * across, 0.6 * up)) for x, y in corners]
    return axes, 0.8 * across * sheet.width


def _grid(sheet: Sheet, names: list[str]) -> tuple[list[Axes], float]:
    columns = min(len(names), int(sheet.width // _PANEL_WIDTH))
    rows, cell = math.ceil(len(names) / columns), sheet.width / columns
    heading = max(lettering.height_of(wrapped(name, cell - _TICKS, SMALL, bold=True)) for name in names)
    panels = rows * (_PANEL_HEIGHT * min(cell / _PANEL_WIDTH, 3) + heading)
    title, caption = sheet.lettered(sheet.width - 2 * canvas.MARGIN)
    words = lettering.height_of(title, LARGE) + lettering.height_of(caption)
    figure = sheet.new_figure(panels + words + 30, "constrained")
    left: dict[str, Any] = {"x": canvas.MARGIN / sheet.width, "ha": "left"}
    figure.suptitle(title, **left, **style("", LARGE, bold=True))
    figure.supxlabel(caption, **left, **style("", SMALL, MUTED))
    inside = figure.add_subfigure(figure.add_gridspec()[0])
    inside.supxlabel(_XLABEL, **style())
    inside.supylabel(_YLABEL, **style())
    grid = inside.add_gridspec(rows, columns)
    return [inside.add_subplot(grid[place]) for place in range(len(names))], cell - _TICKS


def draw_degrees(fit: Estimate) -> Chart:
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
    if isinstance(fit, ModelEstimate):
        source = f"as the posterior means of {fit._title}"
    merging = f" A wider bar averages several ranges, to hold at least {FEWEST_RESPONDENTS} respondents."
    mean_line: dict[str, Any] = {"color": INK, "linewidth": 1.2, "linestyle": (0, (4, 2))}

    def draw(sheet: Sheet, groups: list[str]) -> None:
        sheet.title = "How many people the respondents know"
        sheet.caption = (
            f"Network sizes, {source}. A bar's height is the "
            f"{when(fit._options['weights'] is not None, 'weighted ')}share of respondents in a range of "
            f"about {rounded(bars.step)} contacts.{when((widths > 1.5 * bars.step).any(), merging)} The "
            f"hatched bar holds everyone from {last:,.0f} up."
        )
        legend = entries((True, f"Mean: {rounded(bars.mean, 3)}", mean_line))
        ax = sheet.axes(44, min(max(0.36 * sheet.width, 140), 400), _XLABEL, legend)
        look: dict[str, Any] = {"align": "edge", "edgecolor": BLUE, "linewidth": 0.6}
        ax.bar(bars.edges[:-1], heights, widths, color=canvas.PALE_BLUE, **look)
        ax.bar(last, bars.shares[-1], bars.step, color="white", hatch="/////", **look)
        ax.axvline(bars.mean, gid="mean", **mean_line)
        canvas.linear_x(ax, 0, last + 1.5 * bars.step)
        canvas.linear_y(ax, 0, 1.06 * heights.max(initial=bars.shares[-1]), 5, lettering.share_text)
        ax.grid(axis="y", color=canvas.RULE, linewidth=0.6, linestyle="-")
        ax.set_ylabel("Share of respondents", **style())

    return Chart([], draw)
