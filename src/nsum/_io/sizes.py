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
from nsum._base.phrases import counted, listed, number, option, quoted
from nsum._io import limits
from nsum._io.binary import TypedFile
from nsum._io.cells import cell_to_label, cell_to_number, decimal_evidence, written_number
from nsum._io.columns import as_table
from nsum._io.names import fold, is_total_label
from nsum._io.opening import InputFile, is_file_like, opened
from nsum._io.reading import Request, contents_of
from nsum._io.request import DEFAULTS, ReadOptions
from nsum._io.size_layout import (
    SizeCells,
    cells_of_table,
    cells_of_text,
    choose_columns,
    is_blank,
    refuse_group_as_header,
    slipped_rows,
    too_large,
)
from nsum._io.strays import is_summary_label

_IN_MEMORY = "the size table"
# A group's name, its size as written, and where that is.
_Entry = tuple[str, object, str]


@dataclass(frozen=True, eq=False)
class Sizes:
    names: tuple[str, ...]
    values: NDArray[np.float64]
    notes: tuple[Note, ...] = ()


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
    columns = _two_names(known_columns)
    if is_file_like(known):
        return _from_file(known, columns, hidden_names, options)
    if options.known_sheet is not None:
        raise NsumError(f"{option('known_sheet')} is for a size table in a file. Leave it out.")
    if isinstance(known, pd.Series) or (isinstance(known, Mapping) and not _holds_columns(known)):
        if columns:
            raise NsumError(f"{option('known_columns')} is for sizes in a table. Leave it out.")
        cells = known.tolist() if isinstance(known, pd.Series) else known.values()
        names = known.index.tolist() if isinstance(known, pd.Series) else known
        entries = [(str(name), cell, _IN_MEMORY) for name, cell in zip(names, cells, strict=True)]
        return _from_entries(entries, _IN_MEMORY, hidden_names, options.known_decimal)
    if isinstance(known, pd.DataFrame) and (known.index.name or known.index.dtype.kind not in "iu"):
        known = known.reset_index(allow_duplicates=True)
    try:
        table = as_table(known)
    except NsumError as error:
        raise NsumError(
            "The known sizes must be a mapping from group to size, a Series, a table or the path of one, "
            f"but they are of type {type(known).__name__}."
        ) from error
    return _from_cells(cells_of_table(table, _IN_MEMORY), columns, hidden_names, options.known_decimal)


def _holds_columns(known: Mapping[Any, Any]) -> bool:
    return bool(known) and all(isinstance(v, list | tuple) or getattr(v, "shape", ()) for v in known.values())


def _two_names(known_columns: Any) -> list[str] | None:
    if known_columns is None:
        return None
    names = [] if isinstance(known_columns, str) or not np.iterable(known_columns) else list(known_columns)
    if len(names) != 2:
        raise NsumError(
            f"{option('known_columns')} takes two names, the groups' column and the sizes' column, "
            f"as in {option('known_columns', ['group', 'size'])}."
        )
    return [str(name) for name in names]


def _from_file(path: Any, columns: list[str] | None, hidden: set[str], options: ReadOptions) -> Sizes:
    results: dict[str, Sizes] = {}
    refusals: dict[str, NsumError] = {}
    request = Request("known_sheet", options.known_sheet, options.encoding, options.known_decimal)
    with opened(path) as file, contents_of(file, request) as tables:
        for name, table in tables.items():
            try:
                cells, notes = _cells_of(table, columns, options)
                sizes = _from_cells(cells, columns, hidden, options.known_decimal)
                results[name] = replace(sizes, notes=(*notes, *sizes.notes))
            except NsumError as refusal:
                refusals[name] = refusal
    if len(results) + len(refusals) == 1 and refusals:
        raise next(iter(refusals.values()))
    # A sheet of sizes with a mistake in it must not lose to last year's sheet beside it.
    candidates = [
        *results,
        *(name for name, refusal in refusals.items() if isinstance(refusal, ProblemsError)),
    ]
    if len(candidates) != 1:
        names = candidates or list(refusals)
        raise NsumError(
            f"Cannot tell which table of {file.name} holds the sizes: {listed(names, 30)}. "
            f"Choose one, as in {option('known_sheet', names[0])}."
        )
    if candidates[0] in refusals:
        raise refusals[candidates[0]]
    sizes = results[candidates[0]]
    if not refusals:
        return sizes
    note = Note("table-layout", f"The sizes were read from {quoted(candidates[0])} in {file.name}.")
    return replace(sizes, notes=(note, *sizes.notes))


def _cells_of(
    file: InputFile | TypedFile, columns: list[str] | None, options: ReadOptions
) -> tuple[SizeCells, list[Note]]:
    if isinstance(file, InputFile):
        return cells_of_text(file, columns, options.encoding)
    if len(file.names) > limits.MOST_COLUMNS:
        raise too_large(file.name)
    [table] = file.tables(list(range(len(file.names))))
    return cells_of_table(table, file.name), [note for note in table.notes if note.code == "declared-missing"]


def _from_cells(table: SizeCells, columns: list[str] | None, hidden: set[str], decimal: str | None) -> Sizes:
    names, sizes = choose_columns(table, columns)
    if not columns:
        refuse_group_as_header(table, names, sizes)
    if problems := list(slipped_rows(table, names, sizes, hidden)):
        raise ProblemsError(problems)
    entries = [
        (_name(row[names]), row[sizes], place) for row, place in zip(table.rows, table.places, strict=True)
    ]
    result = _from_entries(entries, table.origin, hidden, decimal)
    head = fold(table.header[sizes])
    # With digits, the header may still be the first group.
    has_digits = any(map(str.isdigit, head)) and not head.startswith("column ")
    if columns or head == "size" or (sum(map(bool, table.header)) <= 2 and not has_digits):
        return result
    message = (
        f"Took the groups from column {quoted(table.header[names])} of {table.origin} and their sizes from "
        f"{quoted(table.header[sizes])}. To choose others, give {option('known_columns')}."
    )
    return replace(result, notes=(Note("table-layout", message), *result.notes))


def _name(cell: object) -> str:
    return cell.strip() if isinstance(cell, str) else cell_to_label(cell)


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
            problems.append(
                f"The size {quoted(cell)} in {place} has no group name. Add it, or remove the row."
            )
        elif size is None or isinstance(cell, bool | np.bool_):
            problems.append(
                f"The size of {quoted(name)} in {place} is {quoted(cell)}, which is not a number. "
                "Write one number, or leave it blank to do without that group."
            )
        elif key in hidden:
            problems.append(
                f"{quoted(name)} is named as hidden, but has the size {number(size)} in {place}. "
                f"Leave that size blank, or take the name out of {option('hidden')}."
            )
        elif not 0 < size < math.inf:
            problems.append(
                f"The size of {quoted(name)} in {place} is {number(size)}, but a size must be positive and "
                "finite. Correct it, or leave it blank to do without that group."
            )
        elif key in spellings:
            problems.append(
                f"Duplicate group: {listed(dict.fromkeys([spellings[key], name]))} has a second size in "
                f"{place}. Keep one row for each group."
            )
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


def _is_total(key: str, size: float | None, above: dict[str, float]) -> bool:
    if is_total_label(key) or key == "total population":
        return True
    if size is None or len(above) < 2 or not (key in {"", "all", "all groups"} or is_summary_label(key)):
        return False
    return math.isclose(size, sum(above.values()), rel_tol=1e-6)


def _decimal_mark(entries: list[_Entry]) -> str:
    """36,147 is thousands, as no count of people has three decimals. 36.147 is often a size in thousands."""
    texts = {
        cell: (name, place) for name, cell, place in entries if isinstance(cell, str) and not is_blank(cell)
    }
    proofs, ambiguous = decimal_evidence(texts)
    by_comma = set(proofs) == {","}
    if doubtful := [text for text in ambiguous if ("," in text or "，" in text) == by_comma]:
        text, (name, place) = doubtful[0], texts[doubtful[0]]
        readings = [f"{option('known_decimal', mark)} for {written_number(text, mark):.15g}" for mark in ",."]
        raise ProblemsError(
            [
                f"The size {quoted(text)} of {quoted(name)} in {place} is ambiguous: its mark may separate "
                f"thousands or decimals. Give {' or '.join(readings)}."
            ]
        )
    return "," if by_comma else "."
