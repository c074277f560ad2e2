"""Numbers written with decimal commas or with marks between thousands."""

import re
from collections.abc import Iterable

from nsum._tables.cells import PLAIN_SIGNS, text_to_number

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
    digits = text.strip().translate(PLAIN_SIGNS)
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
