"""The readers of Excel, SPSS, Stata, SAS and R files, which run in a process of their own.

Their libraries trust the lengths that a file states, so a damaged file can crash them or exhaust memory.
They import nothing else of nsum, which keeps their start short.
"""

import math
from collections.abc import Iterable
from typing import Any

# A column's values, its value labels, and the ranges of values that it declares missing.
Decoded = tuple[Any, dict[Any, str], list[tuple[Any, Any]]]
WESTERN = ("cp1252", "latin_1")


def likeliest_encoding(data: bytes, among: list[str]) -> str | None:
    """Given a free choice, the library takes most Western files for something rarer."""
    from charset_normalizer import from_bytes

    fitting = from_bytes(data, cp_isolation=among, threshold=math.inf, preemptive_behaviour=False)
    # Valid UTF-8 is no accident, though the library may find its letters unlikely.
    found = max(fitting, key=lambda match: match.encoding == "utf_8", default=None)
    return None if found is None else found.encoding


def encoding_of(texts: Iterable[bytes], given: str | None) -> str:
    """Of texts for which a file states none. They are judged together, as one label shows too little."""
    among = ["ascii", "utf_8", *([given] if given else WESTERN)]
    if not (found := likeliest_encoding(b" ".join(texts), among)):
        raise UnicodeError(f"its text is neither UTF-8 nor {given}")
    return found
