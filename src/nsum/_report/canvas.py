"""What all plots share: the sheet, scales, marks and lettering.

Nothing here goes through pyplot, so no backend is chosen and no figure is kept alive.
"""

import io
import math
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from functools import cache, lru_cache
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import ScaledTranslation

from nsum._base.errors import NsumError
from nsum._base.notes import Note
from nsum._base.phrases import option, printable, when

# Blue and vermilion stay apart for colour-blind readers. Shapes repeat whatever they say, for greyscale.
BLUE, PALE_BLUE, VERMILION, RULE = "#0b5394", "#9fc0e0", "#d55e00", "#dde1e7"

INK, MUTED = "#1c2430", "#525c6b"
SMALL, NORMAL, LARGE = 8.0, 9.0, 11.5
LEADING = 1.25
# Fitting letters to pixels widens small text.
_WIDTH, _BOLD_WIDTH = 1.05, 1.2
_LONGEST_NAME = 300
_PIECE = re.compile(r"[^ _./-]*[_./-]* *")


@cache
def _usual_font() -> FT2Font:
    """It comes with matplotlib and is wide, so text that fits in it fits in most others."""
    return FT2Font(font_manager.findfont(font_manager.FontProperties(family=["DejaVu Sans"])))


@lru_cache(maxsize=4096)
def _advance(letter: str) -> float:
    """A letter's width, as a share of the font size."""
    font = _usual_font()
    if not font.get_char_index(ord(letter)):
        return 0.0 if unicodedata.combining(letter) else 1.15
    font.set_size(100, 72)
    return float(font.load_char(ord(letter)).linearHoriAdvance / 65536 / 100)


@lru_cache(maxsize=4096)
def _family_with(letter: str) -> str | None:
    for entry in font_manager.fontManager.ttflist:
        if entry.style == "normal" and entry.weight == 400 and not entry.name.startswith("Last"):
            try:
                if font_manager.get_font(entry.fname).get_char_index(ord(letter)):
                    return entry.name
            except (OSError, RuntimeError):
                continue  # The list of fonts is cached, and may be out of date.
    return None


def without_font(text: str) -> list[str]:
    """The letters that no installed font has."""
    return [letter for letter in dict.fromkeys(_rare(text)) if _family_with(letter) is None]


def _rare(text: str) -> list[str]:
    return [letter for letter in text if letter > "~" and not _usual_font().get_char_index(ord(letter))]


def style(text: str = "", size: float = NORMAL, color: str = INK, *, bold: bool = False) -> dict[str, Any]:
    """The properties with which matplotlib draws this text as it is."""
    rare = _rare(text)
    return {
        "parse_math": False,
        "usetex": False,
        "fontsize": size,
        "color": color,
        "fontweight": "bold" if bold else "normal",
        "fontfamily": [*mpl.rcParams["font.family"], *dict.fromkeys(filter(None, map(_family_with, rare)))],
        "linespacing": 1.15,
    }


def width_of(text: str, size: float = NORMAL, *, bold: bool = False) -> float:
    """In points, as are all lengths here."""
    return (
        max(sum(map(_advance, line)) for line in text.split("\n")) * size * (_BOLD_WIDTH if bold else _WIDTH)
    )


def height_of(text: str, size: float = NORMAL) -> float:
    return (text.count("\n") + 1) * size * LEADING if text else 0.0


def name_of(group: str) -> str:
    text, half = printable(group), _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME else f"{text[:half]}…{text[-half:]}"


def wrapped(text: str, width: float, size: float = NORMAL, *, bold: bool = False) -> str:
    """Lines break after spaces, in a long word after its separators, and only then anywhere."""

    def fits(line: str) -> bool:
        return width_of(line.rstrip(), size, bold=bold) <= width

    def pieces() -> Iterator[str]:
        for word in re.findall(r"[^ ]* *", text):
            for piece in [word] if fits(word) else _PIECE.findall(word):
                yield from [piece] if fits(piece) else piece

    lines = [""]
    for piece in pieces():
        if lines[-1] and piece.strip() and not fits(lines[-1] + piece):
            lines.append("")
        lines[-1] += piece
    return "\n".join(line.rstrip() for line in lines)


HIDDEN: dict[str, Any] = {"marker": "D", "markersize": 7, "color": BLUE, "mec": "white", "mew": 0.7}
KNOWN: dict[str, Any] = {"marker": "o", "markersize": 5.5, "color": "#7d8794", "mec": "white", "mew": 0.5}
HOLLOW: dict[str, Any] = {"marker": "o", "markersize": 5, "mfc": "white", "mec": INK, "mew": 1}


def marks(ax: Axes, x: Any, y: Any, name: str, look: dict[str, Any]) -> None:
    """`name` becomes the artist's gid, by which a caller can find and restyle it."""
    if len(x):
        ax.plot(np.asarray(x, float), np.asarray(y, float), linestyle="none", gid=name, zorder=4, **look)


def entries(*lines: tuple[object, str, dict[str, Any]]) -> list[Line2D]:
    """A legend of those lines whose first item is true."""
    return [entry(label, look) for shown, label, look in lines if shown]


def entry(label: str, look: dict[str, Any]) -> Line2D:
    """A line of a legend."""
    line: dict[str, Any] = {"solid_capstyle": "butt"} if "linewidth" in look else {"linestyle": "none"}
    return Line2D([], [], label=label, **line, **look)


_GAP, _OVERHANG = 4.0, 12.0
_LARGEST_LINEAR_ERROR = 1.5
_FINE_STEPS = (1, 1.5, 2, 3, 5, 7)


def number_text(value: float, _: object = None) -> str:
    value = float(f"{value:.6g}") if abs(value) > 1e-14 else 0.0
    in_full = value == 0 or 1e-7 <= abs(value) < 1e10
    return (f"{Decimal(repr(value)).normalize():,f}" if in_full else f"{value:.2g}").replace("-", "−")


def error_text(value: float, _: object = None) -> str:
    return "0" if abs(value) < 1e-14 else f"{when(value > 0, '+')}{number_text(100 * value)}%"


def rounded(size: float) -> str:
    """Two significant digits, which is more than a scale-up survey can vouch for."""
    return number_text(float(f"{size:.2g}")) if math.isfinite(size) else "-"


def headcount(size: float) -> str:
    """As `rounded`, without fractions of a person."""
    return rounded(round(size) if 1 <= size < 10 else size)


def share_text(share: float) -> str:
    return f"{rounded(100 * share)}%" if math.isfinite(share) else "-"


def even_ticks(low: float, high: float, most: int) -> list[float]:
    ticks = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high)
    return [tick for tick in ticks if low <= tick <= high] or [low]


def linear_y(ax: Axes, low: float, high: float, most: int, text: Callable[..., str] = number_text) -> None:
    ax.set_yticks(even_ticks(low, high, most))
    ax.yaxis.set_major_formatter(FuncFormatter(text))
    ax.set_ylim(low, high)


def linear_x(ax: Axes, low: float, high: float, text: Callable[..., str] = number_text) -> None:
    ax.set_xlim(low, high)
    _set_ticks(ax, _ever_fewer_ticks(low, high), text)


def log_x(ax: Axes, values: Any) -> None:
    """Wide enough for the positive ones among the values."""
    values = np.ravel(values)
    values = values[np.isfinite(values) & (values > 0)]
    low, high = (values.min(), values.max()) if len(values) else (1.0, 10.0)
    margin = max((high / low) ** 0.07, 1.05)
    low, high = low / margin, high * margin
    ax.set_xscale("log")
    ax.set_xlim(low, high)
    ax.minorticks_off()
    fine = [[step * 10.0 ** (math.floor(math.log10(low)) + up) for up in range(3) for step in _FINE_STEPS]]
    tries = _ever_fewer_ticks(low, high) if high < 6 * low else _log_ticks(low, high)
    _set_ticks(ax, [*fine, *tries] if 2 * low <= high < 12 * low else tries, number_text)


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
    fine, _, decades, *_ = _log_ticks(1, high)
    ticks: list[float] = []
    for tick in dict.fromkeys([0, -1, *decades, *fine, -0.5, 0.5]):
        if len(_fitting(ax, [*ticks, tick], error_text)) > len(ticks):
            ticks.append(tick)
    _set_ticks(ax, [ticks], error_text)


def is_compressed(errors: Any) -> bool:
    return bool(np.max(errors) > _LARGEST_LINEAR_ERROR)


def _ever_fewer_ticks(low: float, high: float) -> Iterator[Any]:
    return (even_ticks(low, high, most) for most in (7, 5, 4, 3, 2, 1))


def _log_ticks(low: float, high: float) -> Iterator[list[float]]:
    decades = range(math.floor(math.log10(low)), min(300, math.ceil(math.log10(high))) + 1)
    for steps in ((1, 2, 5), (1, 3)):
        yield [step * 10.0**decade for decade in decades for step in steps]
    for stride in (1, 2, 3, 5, 10, 30, 100):
        yield [10.0**decade for decade in decades if decade % stride == 0]


def _fitting(ax: Axes, tried: Any, text: Callable[..., str]) -> list[float]:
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


def _set_ticks(ax: Axes, tries: Iterable[Any], text: Callable[..., str]) -> None:
    ax.set_xticks(next(filter(None, (_fitting(ax, tried, text) for tried in tries)), []))
    ax.xaxis.set_major_formatter(FuncFormatter(text))


WIDE, NARROW = 504.0, 252.0
MARGIN = 6.0
_RIGHT, _TICKS, _LEGEND_ROW, _LEGEND_HANDLE = 14.0, 20.0, 14.0, 36.0
# Axes higher than this repeat their scale at the top.
_TALL = 820.0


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
        if not self.notes:
            return super().savefig(*arguments, **options)
        with quiet_about_letters():
            return super().savefig(*arguments, **options)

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

    def new_figure(self, height: float) -> None:
        self.figure = Picture((self.width / 72, height / 72), dpi=144, facecolor="white")
        self.figure.set_layout_engine("none")

    def place(self, left: float, bottom: float, width: float, height: float) -> Axes:
        across, up = self.figure.get_size_inches() * 72
        return self.figure.add_axes((left / across, bottom / up, width / across, height / up), fc="white")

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
            self.new_figure(below + height + above + height_of(title, LARGE) + (MARGIN if title else 0) + 2)
            ax = self.place(MARGIN + left, below, inner, height)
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
    hidden: tuple[str, ...] = ()
    others: tuple[str, ...] = ()
    whole: bool = False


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
    spacing = {"borderpad": 0, "borderaxespad": 0, "handlelength": 2, "handletextpad": 0.6}
    legend = ax.legend(
        handles=list(entries),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        bbox_transform=corner,
        ncols=columns,
        frameon=False,
        fontsize=SMALL,
        columnspacing=1.6,
        labelspacing=0.55,
        **spacing,
    )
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
