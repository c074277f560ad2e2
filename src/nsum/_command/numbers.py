"""A number as it is typed in a flag or an analysis file."""

import re

from nsum._base.errors import NsumError
from nsum._base.phrases import option, quoted
from nsum._io.cells import text_to_number

_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?:(,\d{3})+|( \d{3})+|(_\d{3})+)")
# Their numbers are small, so in 1,250 the comma is likelier to be a decimal mark.
_FRACTIONAL = frozenset({"transmission", "degree_ratio", "frame_ratio", "level", "recode"})


def read_number(name: str, text: str) -> float:
    text = text.strip()
    digits = re.sub(r"\D", "", text) if _THOUSANDS.fullmatch(text) and name not in _FRACTIONAL else text
    value = text_to_number(digits)
    if value is None or value != value:
        raise NsumError(f"{option(name)} takes a number, with a point for decimals, not {quoted(text)}.")
    return int(digits) if digits.removeprefix("-").isdecimal() and len(digits) < 100 else value
