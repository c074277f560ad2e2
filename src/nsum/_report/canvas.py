"""What all plots share: the sheet, scales and marks.

Nothing here goes through pyplot, so no backend is chosen and no figure is kept alive.
"""

import io
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import Locator, LogLocator, MaxNLocator
from matplotlib.transforms import ScaledTranslation

from nsum._base.errors import NsumError
from nsum._base.notes import Note
from nsum._base.phrases import option
from nsum._report.lettering import (
    INK,
    LARGE,
    MUTED,
    NORMAL,
    SMALL,
    error_text,
    height_of,
    number_text,
    style,
    width_of,
    wrapped,
)

# Blue and vermilion stay apart for colour-blind readers. Shapes repeat whatever they say, for greyscale.
BLUE, PALE_BLUE, VERMILION, RULE = "#0b5394", "#9fc0e0", "#d55e00", "#dde1e7"
HIDDEN: dict[str, Any] = {"marker": "D", "markersize": 7, "color": BLUE, "mec": "white", "mew": 0.7}
KNOWN: dict[str, Any] = {"marker": "o", "markersize": 5.5, "color": "#7d8794", "mec": "white", "mew": 0.5}
HOLLOW: dict[str, Any] = {"marker": "o", "markersize": 5, "mfc": "white", "mec": INK, "mew": 1}
_GAP, _OVERHANG = 4.0, 12.0
_LARGEST_LINEAR_ERROR = 1.5
Text = Callable[[float], str]
WIDE, NARROW = 504.0, 252.0
MARGIN = 6.0
_RIGHT, _TICKS, _LEGEND_ROW, _LEGEND_HANDLE = 14.0, 20.0, 14.0, 36.0
# Axes higher than this repeat their scale at the top.
_TALL = 820.0


def marks(ax: Axes, x: Any, y: Any, name: str, look: dict[str, Any]) -> None:
    """`name` becomes the artist's gid, by which a caller can find and restyle it."""
    if len(x):
        ax.plot(np.asarray(x, float), np.asarray(y, float), linestyle="none", gid=name, zorder=4, **look)


def entries(*lines: tuple[object, str, dict[str, Any]]) -> list[Line2D]:
    """A legend of those lines whose first item is true."""
    usual: dict[str, Any] = {"linewidth": 0, "solid_capstyle": "butt"}
    return [Line2D([], [], label=label, **usual | look) for shown, label, look in lines if shown]


def _even(counts: Iterable[int] = (7, 5, 4, 3, 2, 1)) -> list[Locator]:
    return [MaxNLocator(most, steps=[1, 2, 5, 10]) for most in counts]


def linear_y(ax: Axes, low: float, high: float, most: int, text: Text = number_text) -> None:
    ticks = [tick for tick in _even([most])[0].tick_values(low, high) if low <= tick <= high]
    ax.set_yticks(ticks, list(map(text, ticks)))
    ax.set_ylim(low, high)


def linear_x(ax: Axes, low: float, high: float, text: Text = number_text) -> None:
    ax.set_xlim(low, high)
    _set_ticks(ax, _even(), text)


def log_x(ax: Axes, values: Any, margin: float = 0.07, text: Text = number_text) -> None:
    """Wide enough for the positive ones among the values."""
    values = np.ravel(values)
    values = values[np.isfinite(values) & (values > 0)]
    low, high = (values.min(), values.max()) if len(values) else (1.0, 10.0)
    factor = max((high / low) ** margin, 1.05)
    ax.set(xscale="log", xlim=(low / factor, high * factor))
    ax.minorticks_off()
    span = high / low * factor**2
    steps = [(1, 1.5, 2, 3, 5, 7)] * int(span < 12) + [(1, 2, 5), (1, 3)]
    decades = [LogLocator(numticks=most) for most in (12, 6, 4, 3, 2)]
    rungs = [LogLocator(subs=own, numticks=999) for own in steps]
    _set_ticks(ax, _even() if span < 2 else [*rungs, *decades], text)


def error_x(ax: Axes, errors: Any) -> None:
    """Errors have a floor and no ceiling, so large ones are drawn closer together."""
    low, high = min(np.min(errors), 0.0), max(np.max(errors), 0.0)
    if not is_compressed(errors):
        margin = 0.05 * (high - low) or 0.01
        linear_x(ax, low - margin, high + margin, error_text)
        return
    ax.set_xscale("function", functions=(np.arcsinh, np.sinh))
    margin = 0.04 * (np.arcsinh(high) + 1)
    ax.set_xlim(np.sinh(np.arcsinh(-1) - margin), np.sinh(np.arcsinh(high) + margin))
    rungs = [tick for steps in ((1,), (2, 5)) for tick in LogLocator(subs=steps).tick_values(1, high)]
    ticks: list[float] = []
    for tick in [0, -1, *(rung for rung in rungs if rung >= 1), -0.5, 0.5]:
        ticks = max(ticks, _fitting(ax, [*ticks, tick], error_text), key=len)
    ax.set_xticks(ticks, list(map(error_text, ticks)))


def is_compressed(errors: Any) -> bool:
    return bool(np.max(errors) > _LARGEST_LINEAR_ERROR)


def _fitting(ax: Axes, tried: Any, text: Text) -> list[float]:
    """Those of the ticks that are on the axis, or none if their labels would touch."""
    (low, high), width = ax.get_xlim(), size_of(ax)[0]
    forward = ax.xaxis.get_transform().transform
    start, stop = forward(np.array([low, high]))
    ticks = np.array(sorted(tick for tick in tried if low <= tick <= high), float)
    places = (forward(ticks) - start) / (stop - start) * width
    halves = np.array([width_of(text(tick), SMALL) / 2 for tick in ticks])
    within = places + halves <= width + _OVERHANG
    ticks, places, halves = ticks[within], places[within], halves[within]
    return list(ticks) if (np.diff(places) >= halves[1:] + halves[:-1] + _GAP).all() else []


def _set_ticks(ax: Axes, locators: Iterable[Locator], text: Text = number_text) -> None:
    """Those of the first locator whose labels fit. Matplotlib's own choice takes every label to be short."""
    tries = (_fitting(ax, locator.tick_values(*ax.get_xlim()), text) for locator in locators)
    ticks: list[float] = next(filter(None, tries), [])
    ax.set_xticks(ticks, list(map(text, ticks)))


class NotPlottableError(NsumError):
    """A kind of plot that does not apply to this estimate."""


@contextmanager
def quiet_about_letters() -> Iterator[None]:
    """Matplotlib warns of each letter that it lacks, each time that it meets one."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class Picture(Figure):
    """A figure that a notebook shows even where pyplot was never loaded. Its `notes` have been told."""

    notes: tuple[Note, ...] = ()

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with quiet_about_letters() if self.notes else nullcontext():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


class Sheet:
    """A `bare` sheet leaves its `title`, `caption` and `key` for a page to set as text."""

    figure: Figure

    def __init__(self, width: float = WIDE, ax: Any = None, *, bare: bool = False, subject: str = "") -> None:
        self.given: list[Axes] = [] if ax is None else list(np.ravel(np.array(ax, dtype=object)))
        if ax is not None and not (self.given and all(isinstance(one, Axes) for one in self.given)):
            raise NsumError(f"{option('ax')} takes matplotlib axes, as from plt.subplots().")
        self.width, self.bare, self.subject = width, bare, subject
        self.title = self.caption = ""
        self.key: list[tuple[str, str]] = []
        if self.given:
            self.figure = self.given[0].figure.figure
            self.width = size_of(self.given[0])[0]

    def inner_size(self, left: float, height: float) -> tuple[float, float]:
        """The size that `axes` will give."""
        return size_of(self.given[0]) if self.given else (self.width - left - MARGIN - _RIGHT, height)

    def new_figure(self, height: float, layout: Any = "none") -> Figure:
        self.figure = Picture((self.width / 72, height / 72), dpi=144, facecolor="white", layout=layout)
        return self.figure

    def axes(self, left: float, height: float, xlabel: str, legend: Sequence[Artist] = ()) -> Axes:
        """One set of axes, with the title and legend above, and the caption and key below."""
        if len(self.given) > 1:
            raise NsumError(f"This plot is drawn on one set of axes, and {option('ax')} has several.")
        inner = self.inner_size(left, height)[0]
        reach, room = (0.0, inner) if self.given else (left, self.width - 2 * MARGIN)
        xlabel = wrapped(xlabel, inner + _RIGHT)
        title, caption = self.lettered(room)
        key = [] if self.bare else _key_columns(self.key, room)
        columns = _legend_columns(legend, room)
        tall = height > _TALL and not self.given
        to_legend = _TICKS if tall else 6.0
        above = to_legend + math.ceil(len(legend) / columns) * _LEGEND_ROW
        to_caption = _TICKS + height_of(xlabel) + (6 if caption else 0)
        to_key = to_caption + height_of(caption, SMALL) + (6 if key else 0)
        below = MARGIN + to_key + max((height_of(text, SMALL) for text in key), default=0)
        if self.given:
            ax = self.given[0]
        else:
            whole = below + height + above + height_of(title, LARGE) + (MARGIN if title else 0) + 2
            box = np.divide([MARGIN + left, below, inner, height], [self.width, whole] * 2)
            ax = self.new_figure(whole).add_axes(tuple(box), facecolor="white")
        tidy(ax)
        ax.tick_params(labeltop=tall)
        ax.set_xlabel(xlabel, labelpad=4, **style())
        corner = ax.transAxes + ScaledTranslation(-reach / 72, to_legend / 72, self.figure.dpi_scale_trans)
        if legend:
            _add_legend(ax, legend, columns, corner)
        if title:
            write(ax, title, (0, 1), (-reach, above + 2), va="bottom", **style(title, LARGE, bold=True))
        if caption:
            write(ax, caption, (0, 0), (-reach, -to_caption), va="top", **style(caption, SMALL, MUTED))
        for column, text in enumerate(key):
            offset = (column * room / len(key) - reach, -to_key)
            write(ax, text, (0, 0), offset, va="top", **style(text, SMALL))
        return ax

    def lettered(self, room: float) -> tuple[str, str]:
        """The title and the caption as they are to be drawn."""
        if self.bare:
            return "", ""
        title = f"{self.title}: {self.subject}" if self.subject else self.title
        return wrapped(title, room, LARGE, bold=True), wrapped(self.caption, room, SMALL)


@dataclass(frozen=True)
class Chart:
    """A plot whose numbers are ready. `draw` takes a sheet and those of the `groups` that it is to show.

    `others` can be shown too, but only when they are asked for. A `whole` chart cannot be drawn in pieces.
    """

    groups: list[str]
    draw: Callable[[Sheet, list[str]], None]
    others: tuple[str, ...] = ()
    whole: bool = False
    notes: tuple[Note, ...] = ()


def size_of(ax: Axes) -> tuple[float, float]:
    return ax.bbox.width * 72 / ax.figure.dpi, ax.bbox.height * 72 / ax.figure.dpi


def write(ax: Axes, text: str, at: tuple[float, float], offset: tuple[float, float], **more: Any) -> None:
    """`at` is in shares of the axes, unless `xycoords` says otherwise."""
    more.setdefault("xycoords", "axes fraction")
    ax.annotate(text, at, offset, textcoords="offset points", annotation_clip=False, **more)


def tidy(ax: Axes, size: float = SMALL) -> None:
    for side, spine in ax.spines.items():
        spine.set(visible=side in ("left", "bottom"), color=MUTED, linewidth=0.7)
    ax.grid(False)
    ax.minorticks_off()
    ax.set_axisbelow(True)
    ax.tick_params(labelsize=size, color=MUTED, labelcolor=INK, length=3, width=0.7, pad=3, direction="out")


def _legend_columns(legend: Sequence[Artist], room: float) -> int:
    widths = [width_of(str(entry.get_label()), SMALL) + _LEGEND_HANDLE for entry in legend]
    for columns in range(len(legend), 1, -1):
        if sum(max(column) for column in np.array_split(widths, columns)) <= room:
            return columns
    return 1


def _add_legend(ax: Axes, entries: Sequence[Artist], columns: int, corner: Any) -> None:
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "bbox_transform": corner}
    place |= {"borderpad": 0, "borderaxespad": 0, "handletextpad": 0.6, "columnspacing": 1.6}
    legend = ax.legend(handles=list(entries), ncols=columns, frameon=False, fontsize=SMALL, **place)
    for text in legend.get_texts():
        text.set(**style(size=SMALL))


def _key_columns(key: Sequence[tuple[str, str]], room: float) -> list[str]:
    if not key:
        return []
    entries = [f"{number}  {name}" for number, name in key]
    widest = max(width_of(entry, SMALL) for entry in entries) + NORMAL
    count = min(len(entries), max(1, int(room // min(widest, NARROW - 2 * MARGIN))))
    indent = " " * 8
    width = room / count - NORMAL - (width_of(indent, SMALL) if widest > room / count else 0)
    lines = [wrapped(entry, width + 1, SMALL).replace("\n", f"\n{indent}") for entry in entries]
    return ["\n".join(column) for column in np.array_split(np.array(lines, dtype=object), count)]
