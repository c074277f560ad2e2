"""Text in plots: colours, fonts for any script, widths, wrapping and numbers."""

import math
import re
import unicodedata
from collections.abc import Iterator
from decimal import Decimal
from functools import cache, lru_cache
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

from nsum._base.phrases import printable, when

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
    widest = max(sum(map(_advance, line)) for line in text.split("\n"))
    return widest * size * (_BOLD_WIDTH if bold else _WIDTH)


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


def number_text(value: float) -> str:
    value = float(f"{value:.6g}") if abs(value) > 1e-14 else 0.0
    in_full = value == 0 or 1e-7 <= abs(value) < 1e10
    return (f"{Decimal(repr(value)).normalize():,f}" if in_full else f"{value:.2g}").replace("-", "−")


def error_text(value: float) -> str:
    return "0" if abs(value) < 1e-14 else f"{when(value > 0, '+')}{number_text(100 * value)}%"


def rounded(size: float, digits: int = 2) -> str:
    """Two significant digits are more than a scale-up survey can vouch for."""
    return number_text(float(f"{size:.{digits}g}")) if math.isfinite(size) else "-"


def headcount(size: float) -> str:
    """As `rounded`, without fractions of a person."""
    return rounded(round(size) if 1 <= size < 10 else size)


def share_text(share: float) -> str:
    return f"{rounded(100 * share)}%" if math.isfinite(share) else "-"
