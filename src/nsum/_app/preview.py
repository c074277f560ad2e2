"""A survey's columns and first rows, before anyone has said what they hold."""

from contextlib import closing, suppress
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from nsum._base.errors import NsumError, UnmatchedNamesError
from nsum._io.binary import TypedFile, reader_process
from nsum._io.cells import cell_to_label
from nsum._io.header import find_header
from nsum._io.opening import InputFile, opened
from nsum._io.reading import Request, contents_of
from nsum._io.records import Records, Text
from nsum._io.request import ReadOptions, Wanted
from nsum._io.strays import is_count

MOST_COLUMNS = 5_000
_ROWS, _LONGEST_CELL = 5, 40


def preview(path: Path, known: list[str], options: ReadOptions) -> dict[str, Any]:
    """Of several `tables`, it shows the one that is `chosen`, or that has the most `known` groups."""
    wanted = Wanted(known)
    with opened(path) as file:
        key = "object" if file.format in {"r", "xport"} else "sheet"
        with contents_of(file, Request(key, None, options.encoding, options.decimal)) as tables:
            chosen = options.sheet or options.object
            if len(tables) == 1:
                chosen = next(iter(tables))
            elif chosen not in tables:
                counts = {name: _count_in(table, wanted, options) for name, table in tables.items()}
                best = [name for name in tables if counts[name] == max(counts.values())]
                chosen = best[0] if len(best) == 1 else None
            found: dict[str, Any] = {
                "tables": list(tables) if len(tables) > 1 else [],
                "table_key": key,
                "chosen": chosen,
            }
            if chosen is None:
                return found | {
                    "problems": [f"{file.name} holds several tables. Choose that of the answers."]
                }
            try:
                found["columns"] = _columns(tables[chosen], wanted, options)
            except NsumError as refusal:
                return found | {"problems": [str(refusal)]}
            return found | {"wording": _wording(file, chosen, tables[chosen], options)}


def _wording(
    file: InputFile, name: str, table: InputFile | TypedFile, options: ReadOptions
) -> dict[str, str]:
    """In SPSS and its like, a column such as q12 is known by its label."""
    if isinstance(table, InputFile) or file.format not in {"sav", "por", "dta", "sas7bdat", "xport"}:
        return {}
    with suppress(NsumError), reader_process(file, "statistical", file.size) as call:
        labels = call("column_labels", file.format, options.encoding, name)
        return {column: text for column, text in zip(table.names, labels, strict=False) if text != column}
    return {}


def _count_in(table: InputFile | TypedFile, wanted: Wanted, options: ReadOptions) -> int:
    """A sheet of notes, which is no table, loses to any that is."""
    with suppress(NsumError):
        if not isinstance(table, InputFile):
            return wanted.among(table.names) if len(table.names) > 1 else -1
        names, cells = _text_start(table, wanted, options)
        if len(names) > 1 and any(is_count(cell) for column in cells or () for cell in column):
            return wanted.among(names)
    return -1


def _columns(table: InputFile | TypedFile, wanted: Wanted, options: ReadOptions) -> dict[str, list[str]]:
    names, cells = (
        _text_start(table, wanted, options) if isinstance(table, InputFile) else (table.names, None)
    )
    if not 1 < len(names) <= MOST_COLUMNS:
        raise NsumError(
            f"{table.name} has {len(names):,} column{'s' * (len(names) != 1)}, and the app takes from 2 to "
            f"{MOST_COLUMNS:,}. A survey has a row for each respondent and a column for each question."
        )
    if not isinstance(table, InputFile):
        with closing(table.tables(list(range(len(names))), streamed=True)) as parts:  # type: ignore[type-var]
            first = next(parts, None)
        columns = map(first.column, range(len(names))) if first and first.rows else ()
        cells = [list(map(cell_to_label, own.take(slice(_ROWS)).cells())) for own in columns]
    if not cells:
        raise NsumError(f"{table.name} has the columns' names, but no rows. Copy or export it again.")
    pairs = zip(names, cells, strict=False)
    return {name: [cell[:_LONGEST_CELL] for cell in own] for name, own in pairs if name.strip()}


def _text_start(file: InputFile, wanted: Wanted, options: ReadOptions) -> tuple[Any, list[Any] | None]:
    """The names, and each column's first cells."""
    text = Text(file, options.encoding)
    try:
        header = find_header(text, wanted)
    except UnmatchedNamesError:
        if not wanted.names:
            raise
        header = find_header(text, Wanted(()))
    records = Records(text.start(), header.delimiter)
    below = np.flatnonzero((records.lines > header.line) & ~records.blank)[:_ROWS].tolist()
    names, cells = list(header.names), list(zip_longest(*map(records.cells, below), fillvalue=""))
    # Where headings stand over the groups' names, the weight's name is often among the headings.
    for row in np.flatnonzero((records.lines < header.line) & ~records.blank)[-1:].tolist():
        for place, (name, upper, own) in enumerate(zip(names, records.cells(row), cells, strict=False)):
            names[place] = name if name.strip() or not any(own) else upper
    return names, cells
