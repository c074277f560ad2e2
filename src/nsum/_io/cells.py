"""What one cell means: a number, a range or a label."""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from nsum._io.names import fold

_SPACES = " \u00a0\u202f\u2009'’"
_MARKS = frozenset(".,．，")
_OTHER = {".": ",", ",": "."}
# Thousands, or lakhs and crores as in 12,34,567.
_GROUPED = {
    decimal: re.compile(
        rf"[+-]?[1-9]\d{{0,2}}([{_SPACES}{other}])(?:(?:\d{{3}}\1)*|(?:\d\d\1)+)\d{{3}}(?:[{decimal}]\d*)?"
    )
    for decimal, other in _OTHER.items()
}


def written_number(text: str, decimal: str) -> float | None:
    """As `text_to_number`, in a file whose decimal mark is known."""
    digits = text.strip().translate(_PLAIN_SIGNS)
    if grouped := _GROUPED[decimal].fullmatch(digits):
        digits = digits.replace(grouped[1], "")
    if decimal == "," and any(map(str.isdigit, digits)):
        digits = digits.replace(".", "?").replace(",", ".")
    return text_to_number(digits)


def decimal_evidence(texts: Iterable[str]) -> tuple[dict[str, str], list[str]]:
    """For each decimal mark a text that only it can read, and the texts that both can."""
    proofs: dict[str, str] = {}
    ambiguous = []
    for text in texts:
        if _MARKS.isdisjoint(text) or not any(map(str.isdigit, text)):
            continue
        marks = [mark for mark in _OTHER if written_number(text, mark) is not None]
        if len(marks) == 1:
            proofs.setdefault(marks[0], text)
        elif marks:
            ambiguous.append(text)
    return proofs, ambiguous


# "None" is absent on purpose: as an answer it means 0. The rest is how R, Stata, SPSS, Excel and
# databases export a missing value.
_MISSING = re.compile(r"|na|#?n/a|nan|null|#null!|<na>|\.[a-z_]?")
# The typeset minus, and the full-width signs of East Asian keyboards.
_PLAIN_SIGNS = str.maketrans("−－＋．，０１２３４５６７８９", "--+.,0123456789")
_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?|(?ai:inf|infinity))")
_WHOLE_WITH_POINT = re.compile(r"(?:0|-?[1-9][0-9]*)\.0")
_ROUND_IN_R = re.compile(r"[1-9]e\+0[5-9]")  # How R writes 100000.


def is_missing_mark(text: str) -> bool:
    return _MISSING.fullmatch(fold(text)) is not None


def text_to_number(text: str) -> float | None:
    """The number that the text spells, NaN for a mark of a missing answer, and None for anything else."""
    digits = text.strip().translate(_PLAIN_SIGNS)
    if _NUMBER.fullmatch(digits):
        return float(digits)
    return math.nan if is_missing_mark(text) else None


def is_absent(cell: object) -> bool:
    if isinstance(cell, Decimal):
        return cell.is_nan()
    if isinstance(cell, float | np.floating):
        return math.isnan(cell)
    return cell is None or cell is pd.NA or cell is pd.NaT or cell is np.ma.masked


def as_text(cell: object) -> str:
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


def cell_to_number(cell: object) -> float | None:
    """As `text_to_number`, for a cell of any type. Dates and the like are never numbers."""
    if type(cell) is float or (type(cell) is int and abs(cell) < 2**63):
        return float(cell)
    if isinstance(cell, str | bytes):
        return text_to_number(as_text(cell))
    if is_absent(cell):
        return math.nan
    if isinstance(cell, Real | Decimal | np.bool_) and not isinstance(cell, np.timedelta64):
        try:
            return float(cell)
        except OverflowError:
            return math.inf
    return None


def cell_to_label(cell: object) -> str:
    """One spelling for 1, 1.0, "1" and "1.0". Other text loses only odd spacing, so "01" stays itself."""
    if type(cell) is int:
        return str(cell)
    if is_absent(cell):
        return ""
    if isinstance(cell, float | np.floating | Decimal) and math.isfinite(cell) and cell == int(cell):
        return str(int(cell))
    text = unicodedata.normalize("NFC", " ".join(as_text(cell).split()))
    if _ROUND_IN_R.fullmatch(text):
        return str(int(float(text)))
    return text[:-2] if _WHOLE_WITH_POINT.fullmatch(text) else text


# A column whose only range is open from here up was top-coded in the field. Modelling that gains nothing.
LOWEST_TOP_CODE = 30


class Range(NamedTuple):
    """The whole numbers from `low` to `high`, both included. An open range has an infinite `high`."""

    low: float
    high: float

    def __str__(self) -> str:
        if self.high == math.inf:
            return f"{self.low:.0f}+"
        return f"{self.low:.0f}" if self.low == self.high else f"{self.low:.0f}-{self.high:.0f}"


# No leading zero, which would make a range of the date 03-05.
_COUNT = r"(0|[1-9][0-9]{0,8})"
_EXACTLY = re.compile(rf"(?:only |just )?{_COUNT}")
_BETWEEN = re.compile(rf"(?:from |between |de )?{_COUNT} ?(?:[-~]|to|à|a|bis) ?{_COUNT}")
_BETWEEN_AND = re.compile(rf"between {_COUNT} and {_COUNT}")
_EITHER = re.compile(rf"{_COUNT} or {_COUNT}")
_AT_LEAST = re.compile(
    rf"(?:>=|≥|at least) ?{_COUNT}|{_COUNT} ?(?:\+|plus|(?:or|and) (?:more|over|above|up|greater|higher)"
    r"|(?:ou|et) plus|[oy] m[aá]s|ou mais|oder mehr)"
)
_MORE_THAN = re.compile(
    rf"(?:>|more than|greater than|over|above|plus de|m[aá]s de|mais de|mehr als) ?{_COUNT}"
)
_AT_MOST = re.compile(
    rf"(?:<=|≤|at most|up to|no more than) ?{_COUNT}|{_COUNT} (?:or|and) (?:less|fewer|under|below)"
)
_LESS_THAN = re.compile(rf"(?:<|less than|fewer than|under|below) ?{_COUNT}")
# As R's cut and pandas write them. A round bracket leaves out its end.
_INTERVAL = re.compile(rf"([(\[])(-1|-inf|{_COUNT})(?:\.0)?, ?(inf|{_COUNT})(?:\.0)?([)\]])")
_AFTER_A_NAME = re.compile(r"(?:(?:a|very) )?(?:few|some|several|many|lot|lots) \((.+)\)")
_PEOPLE = re.compile(r" (?:people|persons?|individuals?|contacts?|friends?|men|women)\b")
_WORDS = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"]
_WORD = re.compile(rf"\b(?:{'|'.join(_WORDS)})\b")
_NOBODY = frozenset({"none", "no one", "no-one", "nobody", "0 (none)", "none (0)"})


def text_to_range(text: str) -> Range | None:
    """The counts that an answer allows, which for "none" or "1 person" is a single one. Otherwise None."""
    plain = fold(text).removeprefix("'")  # The apostrophe keeps a spreadsheet from making a date.
    if named := _AFTER_A_NAME.fullmatch(plain):
        plain = named[1]
    if interval := _INTERVAL.fullmatch(plain):
        opening, first, last, closing = interval.group(1, 2, 4, 6)
        low, high = max(0.0, float(first) + (opening == "(")), float(last) - (closing == ")")
        return Range(low, high) if low <= high and (low, high) != (0, math.inf) else None
    if plain in _NOBODY:
        return Range(0.0, 0.0)
    plain = _WORD.sub(lambda word: str(_WORDS.index(word[0])), _PEOPLE.sub("", plain))
    if ends := _numbers(_EXACTLY, plain):
        return Range(ends[0], ends[0])
    if ends := _numbers(_BETWEEN, plain) or _numbers(_BETWEEN_AND, plain):
        return Range(*ends) if ends[0] < ends[1] else None
    if ends := _numbers(_EITHER, plain):
        return Range(*ends) if ends[0] + 1 == ends[1] else None
    if ends := _numbers(_AT_LEAST, plain):
        return Range(ends[0], math.inf) if ends[0] else None
    if ends := _numbers(_MORE_THAN, plain):
        return Range(ends[0] + 1, math.inf)
    if ends := _numbers(_AT_MOST, plain):
        return Range(0.0, ends[0])
    if ends := _numbers(_LESS_THAN, plain):
        return Range(0.0, ends[0] - 1) if ends[0] else None
    return None


def _numbers(pattern: re.Pattern[str], text: str) -> list[float]:
    found = pattern.fullmatch(text)
    return [float(digits) for digits in found.groups() if digits] if found else []
