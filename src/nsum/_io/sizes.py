"""The sizes of the known groups, from a mapping, a table or a file."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nsum._base.errors import NsumError, ProblemsError
from nsum._base.notes import Note
from nsum._base.phrases import counted, current_language, listed, number, option, quoted
from nsum._io import limits, size_layout
from nsum._io.binary import TypedFile
from nsum._io.cells import cell_to_label, cell_to_number, decimal_evidence, written_number
from nsum._io.columns import as_table
from nsum._io.names import fold, is_total_label, match
from nsum._io.opening import InputFile, is_file_like, opened
from nsum._io.reading import Request, contents_of
from nsum._io.request import DEFAULTS, ReadOptions
from nsum._io.size_layout import SizeCells, cells_of_table, cells_of_text
from nsum._io.strays import is_summary_label

_IN_MEMORY = "the size table"
_REMEDY = "Correct it, or leave it blank to do without that group."
# A group's name, its size as written, and where that is.
_Entry = tuple[str, object, str]


@dataclass(frozen=True, eq=False)
class Sizes:
    names: tuple[str, ...]
    values: NDArray[np.float64]
    notes: tuple[Note, ...] = ()

    def as_mapping(self) -> dict[str, float]:
        return dict(zip(self.names, self.values.tolist(), strict=True))


class FaultySizesError(ProblemsError):
    """`usable` holds the groups that are not at fault, so that a check can go on with them."""

    def __init__(self, problems: Sequence[str], usable: Sizes | None = None) -> None:
        super().__init__(problems)
        self.usable = usable


def read_sizes(
    known: Any,
    known_columns: Sequence[str] | None = None,
    hidden: Iterable[str] = (),
    *,
    options: ReadOptions = DEFAULTS,
) -> Sizes:
    """Positive sizes under distinct names, in the table's order."""
    hidden_names = set(map(fold, [hidden] if isinstance(hidden, str) else hidden))
    is_list = np.iterable(known_columns) and not isinstance(known_columns, str)
    columns = list(map(str, known_columns)) if is_list and known_columns is not None else []
    if known_columns is not None and len(columns) != 2:
        example = option("known_columns", ["group", "size"])
        raise NsumError(f"{option('known_columns')} takes two names, as in {example}.")
    if is_file_like(known):
        return _from_file(known, columns, hidden_names, options)
    if options.known_sheet is not None:
        raise NsumError(f"{option('known_sheet')} is for a size table in a file. Leave it out.")
    if isinstance(known, pd.Series) or (isinstance(known, Mapping) and not _holds_columns(known)):
        if columns:
            raise NsumError(f"{option('known_columns')} is for sizes in a table. Leave it out.")
        entries = [(str(name), cell, _IN_MEMORY) for name, cell in known.items()]
        return _from_entries(entries, _IN_MEMORY, hidden_names, options.known_decimal)
    if isinstance(known, pd.DataFrame) and (known.index.name or known.index.dtype.kind not in "iu"):
        known = known.reset_index(allow_duplicates=True)
    try:
        table = as_table(known)
    except NsumError as error:
        kind = type(known).__name__
        by_name = "a named vector" if current_language() == "r" else "a mapping"
        raise NsumError(f"The known sizes must be {by_name}, a table or a path, not {kind}.") from error
    return _from_cells(cells_of_table(table, _IN_MEMORY), columns, hidden_names, options.known_decimal)


def _holds_columns(known: Mapping[Any, Any]) -> bool:
    return bool(known) and all(isinstance(v, list | tuple) or getattr(v, "shape", ()) for v in known.values())


def _from_file(path: Any, columns: list[str], hidden: set[str], options: ReadOptions) -> Sizes:
    outcomes: dict[str, Sizes | NsumError] = {}
    request = Request("known_sheet", options.known_sheet, options.encoding, options.known_decimal)
    with opened(path) as file, contents_of(file, request) as tables:
        for name, table in tables.items():
            try:
                cells = _cells_of(table, columns, options.encoding)
                outcomes[name] = _from_cells(cells, columns, hidden, options.known_decimal)
            except NsumError as refusal:
                outcomes[name] = refusal
    # A sheet of sizes with a mistake in it must not lose to last year's sheet beside it.
    name, *others = [own for own in outcomes if isinstance(outcomes[own], Sizes | ProblemsError)] or outcomes
    if others:
        raise NsumError(
            f"Cannot tell which table of {file.name} holds the sizes: {listed([name, *others], 30)}. "
            f"Choose one, as in {option('known_sheet', name)}."
        )
    if isinstance(sizes := outcomes[name], NsumError):
        raise sizes
    note = Note("table-layout", f"The sizes were read from {quoted(name)} in {file.name}.")
    return sizes if len(outcomes) == 1 else replace(sizes, notes=(note, *sizes.notes))


def _cells_of(file: InputFile | TypedFile, columns: list[str], encoding: str | None) -> SizeCells:
    if isinstance(file, InputFile):
        return cells_of_text(file, columns, encoding)
    if len(file.names) > limits.MOST_COLUMNS:
        raise size_layout.too_large(file.name)
    [table] = file.tables(list(range(len(file.names))))
    return replace(cells_of_table(table, file.name), notes=table.notes)


def _from_cells(table: SizeCells, columns: list[str], hidden: set[str], decimal: str | None) -> Sizes:
    header, notes = table.header, list(table.notes)
    names, sizes = match(columns, header, table.origin) if columns else size_layout.choose_columns(table)
    if problems := list(size_layout.slipped_rows(table, names, sizes, hidden)):
        raise ProblemsError(problems)
    groups = (row[names] for row in table.rows)
    labels = [cell.strip() if isinstance(cell, str) else cell_to_label(cell) for cell in groups]
    entries = list(zip(labels, (row[sizes] for row in table.rows), table.places, strict=True))
    # With digits, the header may still be the first group.
    head = fold(header[sizes])
    has_digits = any(map(str.isdigit, head)) and not head.startswith("column ")
    if not columns and head != "size" and (sum(map(bool, header)) > 2 or has_digits):
        message = (
            f"Took the groups from column {quoted(header[names])} of {table.origin} and their sizes from "
            f"{quoted(header[sizes])}. To choose others, give {option('known_columns')}."
        )
        notes.append(Note("table-layout", message))
    result = _from_entries(entries, table.origin, hidden, decimal)
    return replace(result, notes=(*notes, *result.notes))


def _from_entries(entries: list[_Entry], origin: str, hidden: set[str], decimal: str | None) -> Sizes:
    decimal = decimal or _decimal_mark(entries)
    sizes: dict[str, float] = {}
    spellings: dict[str, str] = {}
    problems, blank, totals = [], [], []
    for name, cell, place in entries:
        key = fold(name)
        size = written_number(cell, decimal) if isinstance(cell, str) else cell_to_number(cell)
        if (size is None and key in hidden) or (size is not None and math.isnan(size)):
            blank += [name] if key and key not in hidden else []
        elif _is_total(key, size, sizes):
            totals.append(name)
        elif not key:
            problems.append(f"The size {quoted(cell)} in {place} has no group name. Add it, or drop the row.")
        elif size is None or isinstance(cell, bool | np.bool_):
            problems.append(_faulty(name, place, f"{quoted(cell)}, which is not a number"))
        elif key in hidden:
            problems.append(
                f"{quoted(name)} is named as hidden, but has the size {number(size)} in {place}. "
                f"Leave that size blank, or take the name out of {option('hidden')}."
            )
        elif not 0 < size < math.inf:
            problems.append(_faulty(name, place, f"{number(size)}, but a size must be positive and finite"))
        elif key in spellings:
            both = listed(dict.fromkeys([spellings[key], name]))
            problems.append(f"Duplicate group: {both} has a second size in {place}. Keep one row for each.")
        else:
            sizes[name], spellings[key] = size, name
    usable = Sizes(tuple(sizes), np.array(list(sizes.values())))
    if problems:
        raise FaultySizesError(problems, usable if sizes else None)
    if not sizes:
        raise NsumError(f"No group has a size in {origin}. Give the size of each known group.")
    notes = []
    if blank:
        message = f"Ignored {counted(len(blank), 'group')} without a size in {origin}: {listed(blank)}."
        notes.append(Note("blank-size", message))
    if totals:
        notes.append(Note("totals-row", f"Left out the totals in {origin}: {listed(totals)}."))
    return replace(usable, notes=tuple(notes))


def _faulty(name: str, place: str, fault: str) -> str:
    return f"The size of {quoted(name)} in {place} is {fault}. {_REMEDY}"


def _is_total(key: str, size: float | None, above: dict[str, float]) -> bool:
    if is_total_label(key) or key == "total population":
        return True
    if size is None or len(above) < 2 or not (key in {"", "all", "all groups"} or is_summary_label(key)):
        return False
    return math.isclose(size, sum(above.values()), rel_tol=1e-6)


def _decimal_mark(entries: list[_Entry]) -> str:
    """36,147 is thousands, as no count of people has three decimals. 36.147 is often a size in thousands."""
    texts = {cell: f"{quoted(name)} in {place}" for name, cell, place in entries if isinstance(cell, str)}
    proofs, ambiguous = decimal_evidence(texts)
    by_comma = set(proofs) == {","}
    if doubtful := [text for text in ambiguous if ("," in text or "，" in text) == by_comma]:
        text = doubtful[0]
        readings = [f"{option('known_decimal', mark)} for {written_number(text, mark):.15g}" for mark in ",."]
        message = f"The size {quoted(text)} of {texts[text]} is ambiguous. Give {' or '.join(readings)}."
        raise ProblemsError([message])
    return "," if by_comma else "."
