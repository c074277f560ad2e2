"""HTML in which every plain string is text. Only what is wrapped as `Html` passes as markup."""

import html
import re
from collections.abc import Iterable, Sequence
from typing import Any

from nsum._phrases import printable

_LONG_WORD, _AFTER_SEPARATOR = re.compile(r"\S{12}"), re.compile(r"(?<=[._])")


class Html(str):
    """Joining one with other strings gives a plain string again, so a slip shows as text and never runs."""


def joined(*parts: Any) -> Html:
    """Parts may be strings, None, or collections of parts."""

    def one(part: Any) -> str:
        if isinstance(part, str):
            return part if isinstance(part, Html) else html.escape(printable(part))
        return "" if part is None else joined(*part)

    return Html("".join(map(one, parts)))


def tag(name: str, *content: Any, **attributes: str) -> Html:
    """`name` may end in classes, as in `p.lead`."""
    name, *classes = name.split(".")
    attributes |= {"class": " ".join(classes)} if classes else {}
    written = "".join(f' {key}="{html.escape(printable(value))}"' for key, value in attributes.items())
    return Html(f"<{name}{written}>{joined(*content)}</{name}>")


def group_name(group: object) -> Html:
    """Isolated, so that a right-to-left name cannot reorder the figures beside it.

    A long word may break after its separators.
    """
    text = str(group)
    if not _LONG_WORD.search(text):
        return tag("bdi", text)
    return tag("bdi", ([part, Html("<wbr>")] for part in _AFTER_SEPARATOR.split(text)))


def items(texts: Iterable[Any], kind: str = "ul") -> Html:
    return tag(kind, (tag("li", text) for text in texts))


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], kind: str = "table.stacks") -> Html:
    """The first column names the row. Each cell knows its heading, so that a phone can stack them."""

    def line(row: Sequence[Any]) -> Html:
        cells = (
            tag("td", cell, **{"data-label": title})
            for title, cell in list(zip(header, row, strict=True))[1:]
        )
        return tag("tr", tag("th", row[0], scope="row"), cells)

    head = tag("tr", (tag("th", title, scope="col") for title in header))
    return tag(kind, tag("thead", head), tag("tbody", map(line, rows)))
