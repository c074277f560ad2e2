"""A summary is a list of blocks, which become plain text or HTML."""

import html
import io
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import pandas as pd

from nsum._base.notes import Note, ranked
from nsum._base.phrases import number, people, printable
from nsum._io.names import fold

_NARROWEST_NAME = 16
_GAP = 3
_MOST_ALIKE = 4
_NO_VALUE = "-"


@dataclass(frozen=True)
class TextTable:
    """A table of text, whose first column holds names and whose others hold figures."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    @classmethod
    def of(cls, title: str, names: Iterable[str], columns: Mapping[str, Iterable[str]]) -> "TextTable":
        return cls([title, *columns], list(zip(names, *columns.values(), strict=True)))


@dataclass(frozen=True)
class Remarks:
    """Items that are to be pasted must not wrap."""

    title: str
    items: Sequence[str]
    wraps: bool = True


# A string is a paragraph.
Block = str | TextTable | Remarks


def remarks(notes: Iterable[Note], *, in_full: bool = False) -> list[Block]:
    """Unless `in_full`, warnings are merged and ranked, and of many notes with one code only a few show."""
    notes = tuple(notes) if in_full else ranked(notes)
    by_code: dict[str, list[Note]] = {}
    for note in notes:
        if not note.warning:
            by_code.setdefault(note.code, []).append(note)
    lines = []
    for alike in by_code.values():
        shown = alike if in_full or len(alike) <= _MOST_ALIKE else alike[:1]
        lines += [str(note) for note in shown]
        if rest := len(alike) - len(shown):
            lines[-1] += f" There are {rest} more such notes, which the report and the JSON list."
    kinds = {"Warnings": [str(note) for note in notes if note.warning], "Notes": lines}
    return [Remarks(title, messages) for title, messages in kinds.items() if messages]


def figure(value: float, form: str = ".2f") -> str:
    return format(value, form) if math.isfinite(value) else _NO_VALUE


def percent(share: float) -> str:
    """Two significant digits below 10%."""
    if not math.isfinite(share):
        return _NO_VALUE
    digits = 0 if share == 0 else min(8, max(0, 1 - math.floor(math.log10(abs(100 * share)))))
    return f"{share:,.{digits}%}"


def level_text(level: float) -> str:
    return f"{100 * level:.6g}%"


def between(low: float, high: float, form: Any = people) -> str:
    """Limits that `form` would round to one figure get the digits that tell them apart."""
    if math.isnan(low) or low == high == 0:  # Without a report, "0 to 0" would read as certainty.
        return _NO_VALUE
    if not math.isfinite(high):
        return f"{form(low)} or more"
    usual = [form(low), form(high)]
    scale, unit = (100, "%") if usual[0].endswith("%") else (1, "")
    finer = (
        [number(float(f"{scale * limit:.{digits}g}")) + unit for limit in (low, high)]
        for digits in range(3, 11)
    )
    return " to ".join(next((texts for texts in chain([usual], finer) if texts[0] != texts[1]), usual))


def limits(rows: pd.DataFrame, prefix: str, form: Callable[[float], str] = people) -> list[str]:
    """Each row's interval in words, from the columns `<prefix>low` and `<prefix>high`."""
    return [between(*own, form) for own in zip(rows[f"{prefix}low"], rows[f"{prefix}high"], strict=True)]


def as_text(blocks: Iterable[Block], width: int = 100) -> str:
    return "\n\n".join(_as_text(block, width) for block in blocks)


def _as_text(block: Block, width: int) -> str:
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    def text(cell: str) -> Text:
        return Text(printable(cell), overflow="fold")

    if isinstance(block, Remarks) and not block.wraps:
        return "\n- ".join([f"{block.title}:", *map(printable, block.items)])
    shown: Any
    if isinstance(block, str):
        shown = text(block)
    elif isinstance(block, Remarks):
        shown = Table.grid("", "", padding=(0, 1))
        for item in block.items:
            shown.add_row("-", text(item))
    else:
        columns = zip(block.header, *block.rows, strict=True)
        widths = [max(map(cell_len, map(printable, cells))) for cells in columns]
        # Names wrap, and on a narrow terminal the line runs over. A figure is never cut.
        width = max(width, min(widths[0], _NARROWEST_NAME) + sum(widths[1:]) + _GAP * len(widths[1:]))
        shown = Table(box=None, pad_edge=False, padding=(0, 0, 0, _GAP))
        for place, heading in enumerate(block.header):
            shown.add_column(text(heading), justify="right" if place else "left", no_wrap=place > 0)
        for row in block.rows:
            shown.add_row(*map(text, row))
    page = io.StringIO()
    Console(file=page, width=width, height=50, color_system=None, force_jupyter=False).print(shown)
    title = [f"{block.title}:"] if isinstance(block, Remarks) else []
    return "\n".join([*title, *(line.rstrip() for line in page.getvalue().splitlines())])


def _as_html(block: Block) -> str:
    def tags(tag: str, texts: Iterable[str], style: str = "") -> str:
        return "".join(f"<{tag}{style}>{html.escape(printable(text))}</{tag}>" for text in texts)

    def line(tag: str, cells: Sequence[str]) -> str:
        name = tags("th", cells[:1], ' style="text-align:left"')
        return f"<tr>{name}{tags(tag, cells[1:])}</tr>"

    if isinstance(block, str):
        return tags("p", [block])
    if isinstance(block, Remarks):
        return f"<p>{tags('strong', [block.title])}</p><ul>{tags('li', block.items)}</ul>"
    body = "".join(line("td", row) for row in block.rows)
    return f"<table><thead>{line('th', block.header)}</thead><tbody>{body}</tbody></table>"


class Displayed(ABC):
    """A result that prints as its summary, in a terminal and in a notebook."""

    notes: tuple[Note, ...]

    @abstractmethod
    def _blocks(self) -> list[Block]:
        """The summary without the notes."""

    def _remarks(self) -> list[Block]:
        # The verdict has just said it.
        return remarks(note for note in self.notes if note.code != "adjustment-harmful")

    def __repr__(self) -> str:
        return as_text([*self._blocks(), *self._remarks()])

    def _repr_html_(self) -> str:
        body = "".join(map(_as_html, [*self._blocks(), *self._remarks()]))
        # The classes keep a notebook from setting $…$ as mathematics.
        return f'<div class="nsum tex2jax_ignore mathjax_ignore">{body}</div>'


def labelled(labels: Mapping[str, str] | None, group: object) -> str:
    name = str(group)
    labels = labels or {}
    return labels.get(name) or next((text for key, text in labels.items() if fold(key) == fold(name)), name)
