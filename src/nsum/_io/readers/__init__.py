"""The readers of Excel, SPSS, Stata, SAS and R files, which run in a process of their own.

Their libraries trust the lengths that a file states, so a damaged file can crash them or exhaust memory.
They import nothing else of nsum, which keeps their start short.
"""

import math
from collections.abc import Iterable
from typing import Any

# A column's values, its value labels, and the ranges of values that it declares missing.
Decoded = tuple[Any, dict[Any, str], list[tuple[Any, Any]]]


def encoding_of(texts: Iterable[bytes], given: str | None) -> str:
    """Of texts for which a file states none. They are judged together, as one label shows too little."""
    from charset_normalizer import from_bytes

    pages = ["ascii", "utf_8", *([given] if given else ["cp1252", "latin_1"])]
    if not (fitting := from_bytes(b" ".join(texts), cp_isolation=pages, threshold=math.inf)):
        raise UnicodeError(f"its text is neither UTF-8 nor {given}")
    # The library's own ranking takes a few labels such as "≥3" for Windows-1252.
    return max(fitting, key=lambda match: match.encoding == "utf_8").encoding
