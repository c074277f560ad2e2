"""Finding the header, the names and the sizes in a size table that somebody typed."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from nsum._base.errors import NsumError, ProblemsError
from nsum._base.notes import Note
from nsum._base.phrases import listed, option, quoted
from nsum._io import limits, strays
from nsum._io.cells import as_text, cell_to_label, is_absent, is_missing_mark
from nsum._io.columns import Labelled, Table, as_column
from nsum._io.header import skipped
from nsum._io.names import fit_to_quote, fold, is_total_label
from nsum._io.opening import InputFile, empty
from nsum._io.records import Records, Text, is_failure, splittings
from nsum._io.strays import is_number, is_prose, is_summary_label, is_words, rough_number

_SIZE_WORDS = {"size", "sizes", "total", "count", "n", "population", "pop", "estimate", "number"}
# Likeliest first.
_NAME_WORDS = (
    *("column", "variable", "var", "group", "groups", "name", "names", "known", "subpopulation"),
    *("groupe", "grupo", "gruppe"),
)
_YEAR_WORDS = {"year", "yr", "date", "année", "año", "jahr"}
_OTHER_WORDS = {
    *("id", "code", "index", "row", "page", "question", "item", "order", "rank", "date"),
    *("se", "sd", "error", "ci", "lower", "upper", "low", "high", "min", "max"),
    *("ratio", "percent", "percentage", "pct", "%", "share", "proportion", "prevalence", "rate"),
}
_MOST_TITLES_WITH_NUMBERS = 3
_HIGHEST_AGE = 120
# R puts an X before a name that starts with a digit.
_LIKE_A_SIZE = re.compile(
    r"\W*(x|about|approx|approximately|around|ca?|est|over|under|more than|less than)?\W*\d.+"
    r"|\?+|unknown|not known|tb[cd]|.*\b(hundred|thousand|million)"
)
_ENDS_IN_A_SIZE = re.compile(r"([^:]*[^\W\d])[ ,;|\t]+\W?(\d[\d ,.]{2,})\W*")
_NO_GROUP = re.compile(r"\W*(sources?|notes?|population|total|table|page|n)\b")
_SPLIT_NUMBER = re.compile(r" *\d{1,3} *,\d{3}")


class UnclearColumnsError(NsumError):
    """Its remedy is `known_columns`, which other tables of sizes lack."""


class _HeaderLikeSizeError(UnclearColumnsError, ProblemsError):
    """The table does hold sizes, so it counts among a file's tables that could."""


@dataclass(frozen=True)
class SizeCells:
    """Rows of cells of equal length under a header, with the place of each row for messages."""

    origin: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    places: Sequence[str]
    split_at_commas: bool = False
    is_text: bool = False
    notes: tuple[Note, ...] = ()


def is_blank(cell: object) -> bool:
    return is_absent(cell) or (isinstance(cell, str) and is_missing_mark(cell))


def too_large(name: str) -> NsumError:
    return NsumError(f"{name} is too large for a size table. Check that it is not swapped with the survey.")


def _words(header: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+|%", fold(header)))


def _is_year(value: float) -> bool:
    return 1900 <= value <= 2100 and value == int(value)


def cells_of_table(table: Table, origin: str) -> SizeCells:
    if table.rows * len(table.names) > limits.MOST_SIZE_CELLS:
        raise too_large(origin)
    columns = []
    for position, name in enumerate(table.names):
        values = table.fetch(position)
        is_coded = isinstance(values, Labelled)
        columns.append(as_column(values.labels_or_values(), name) if is_coded else table.column(position))
    rows = list(zip(*(column.cells() for column in columns), strict=True))
    places = [table.place(row) + ("" if table.origin else f" of {origin}") for row in range(table.rows)]
    return _upright(SizeCells(origin, table.names, rows, places))


def _upright(table: SizeCells) -> SizeCells:
    """One row of sizes under the groups' names, as a row a group."""
    if len(table.rows) != 1:
        return table
    first = int(len(table.header) > 2 and fold(str(table.rows[0][0])) in _SIZE_WORDS)
    pairs = list(zip(table.header, table.rows[0], strict=True))[first:]
    if not all(is_blank(cell) or is_number(cell) for _, cell in pairs):
        return table
    rows = [(name, cell) for name, cell in pairs if name.strip()]
    return SizeCells(table.origin, ["group", "size"], rows, [table.places[0]] * len(rows))


def cells_of_text(file: InputFile, columns: Sequence[str], encoding: str | None) -> SizeCells:
    records = _records(file, encoding)
    rows = list(map(records.cells, range(len(records))))
    rows = [row if any(map(str.isalnum, "".join(row))) else [] for row in rows]  # Dashes make an empty row.
    if not (filled := [record for record, row in enumerate(rows) if row]):
        raise empty(file.name)
    tags = next((record for record in filled[1:] if strays.are_tags(rows[record])), None)
    untagged = [[] if record == tags else row for record, row in enumerate(rows)]
    top = _header_row(untagged[: limits.MOST_LINES_AROUND_TABLE], columns)
    body = [record for record in filled if (top is None or record > top) and record != tags]
    while len(body) > 1 and _ends_in_remark(rows, body):
        body.pop()
    by_commas = records.delimiter == "," and not file.is_sheet
    numeric = {at for record in body[:200] for at, cell in enumerate(rows[record]) if is_number(cell)}
    width = int(np.median(records.widths[body or filled]))
    strays.refuse_swallowed_rows(records, width, [at for at in numeric if at < width], file.name)
    header = _line_up(records, rows, top, body, file.name, by_commas)
    places = [f"{'row' if file.is_sheet else 'line'} {line} of {file.name}" for line in records.lines[body]]
    cells = [[*rows[record], *[None] * len(header)][: len(header)] for record in body]
    table = _upright(SizeCells(file.name, header, cells, places, by_commas, is_text=True))
    if not (around := sorted(set(filled) - {top, *body})):
        return table
    lost = [records.lines[record] for record in around if _is_like_a_group(rows[record])]
    advice = f"Put line {lost[0]} in the table, as a group and its size" if lost else ""
    note = skipped(records.lines[around].tolist(), f"around the table in {file.name}", advice)
    return replace(table, notes=(note,))


def _records(file: InputFile, encoding: str | None) -> Records:
    data = Text(file, encoding).start(limits.LARGEST_SIZE_TABLE, limits.MOST_SIZE_CELLS)
    if len(data) > limits.LARGEST_SIZE_TABLE or data.count(b"\n") >= limits.MOST_SIZE_CELLS:
        raise too_large(file.name)
    comma, *others = splittings(data, file)
    # A comma may be part of a size, and a space of a name, so each comes only after the others.
    records = max([*(own for own in others if own.delimiter != " "), comma], key=_rows_with_sizes)
    if not _rows_with_sizes(records) and not (len(records) and records.widths.min() > 1):
        records = max([records, *others[-1:]], key=_rows_with_sizes)
    records.check(file.name, complete=True)
    if len(records) * int(records.widths.max(initial=0)) > limits.MOST_SIZE_CELLS:
        raise too_large(file.name)
    return records


def _rows_with_sizes(records: Records) -> int:
    rows = (records.cells(record)[:100] for record in range(min(len(records), 500)))
    return sum(len(row) > 1 and any(map(is_number, row)) for row in rows)


def _ends_in_remark(rows: list[list[str]], body: list[int]) -> bool:
    """More passes for a remark once an empty row has come after the last row with a number."""
    above = rows[max(body[-1] - limits.MOST_LINES_AROUND_TABLE, body[0]) : body[-1]]
    after_gap = not next((row for row in reversed(above) if not row or any(map(is_number, row))), True)
    first, *others = (cell.strip().lower() for cell in rows[body[-1]] if cell.strip())
    if re.match(r"(source|note)s?(:|$)" if after_gap else r"(source|note)s?:", first):
        return True
    if not is_words(first) or any(map(is_number, others)):
        return False
    # "Women over 70,about 5000" is a group with a mistake, and no remark.
    has_digits = any(map(str.isdigit, "".join(others)))
    return first[0] in "#*" or (after_gap and (not others or is_prose(first)) and not has_digits)


def _line_up(
    records: Records, rows: list[list[str]], top: int | None, body: list[int], origin: str, by_commas: bool
) -> list[str]:
    """The header, with a name for each cell of the rows. An unquoted 36,147 must not pass for two cells."""
    lengths = Counter(len(rows[record]) for record in body if len(rows[record]) > 1)
    usual = lengths.most_common(1)[0][0] if lengths else 1
    header = [f"column {position + 1}" for position in range(usual)] if top is None else rows[top]
    splits = [_split_number(rows[record]) if by_commas else 0 for record in body]
    are_numbered = [rows[record][0] for record in body] == [str(row + 1) for row in range(len(body))]
    in_quotes = all(records.text(record).startswith('"') for record in [top or 0, *body])
    if set(lengths) == {len(header) + 1} and (are_numbered or (in_quotes and not all(splits))):
        header = ["", *header]  # R gives its row names no header.
    for record, split in zip(body, splits, strict=True):
        row, place = rows[record], f"Line {records.lines[record]} of {origin}"
        surplus = "".join(row[len(header) :]).strip() or (len(row) > max(usual, len(header)))
        if surplus or (split and (top is None or not header[split].strip() or len(row) != usual)):
            raise NsumError(
                f"{place} has more cells than the table has named columns. Name every column, and put "
                f"quotes around cells that hold {quoted(records.delimiter)}."
            )
        if 1 < len(row) < min(usual, len(header)) and record == body[-1] and is_number(row[-1]):
            raise NsumError(f"{place} has {len(row)} of {usual} cells. If it was cut off, export it again.")
    return header


def _split_number(row: list[str]) -> int:
    """The position of three digits that may be the thousands of the cell before, or else 0."""
    return next((at for at in range(1, len(row)) if _SPLIT_NUMBER.fullmatch(f"{row[at - 1]},{row[at]}")), 0)


def _header_row(rows: Sequence[Sequence[str]], columns: Sequence[str]) -> int | None:
    """The position of the header among the first rows, or None if they start with a group."""
    for position, row in enumerate(rows if columns else []):
        if set(map(fold, columns)) <= set(map(fold, row)):
            return position
    if [cell.strip() for cell in rows[0]] == ["", "0"]:
        return 0  # How pandas saves a Series without a name.
    scores: dict[int, tuple[int, ...]] = {}
    titles_with_numbers = 0
    for position, row in enumerate(rows):
        filled = [fold(cell) for cell in row if not is_blank(cell)]
        numbers = [value for value in map(rough_number, filled) if value is not None]
        if not all(map(_is_year, numbers)):
            titles_with_numbers += 1
            if scores or titles_with_numbers > _MOST_TITLES_WITH_NUMBERS:
                break
        names, sizes = (sum(cell in own for cell in filled) for own in (_NAME_WORDS, _SIZE_WORDS))
        # Only a plain header shows that a line above it, as "Population,10718378", is no group.
        if titles_with_numbers and (numbers or not (names and sizes)):
            continue
        if numbers and not names:
            continue  # A title such as "Known sizes, 2012", or a group of about 2,000.
        if len(filled) > 1 or (filled and not row[0].strip()):
            after_gap = position > 0 and not rows[position - 1]
            familiar = any(len(own) <= 2 and own & {*_NAME_WORDS} for own in map(_words, filled))
            scores[position] = (names + sizes, len(filled), after_gap, familiar, -position)
    return max(scores, key=scores.__getitem__, default=None)


def _is_like_a_group(cells: Sequence[str]) -> bool:
    """Whether a skipped line is a name and a size. A year ends many a title."""
    found = _ENDS_IN_A_SIZE.fullmatch(",".join([cell.strip() for cell in cells if cell.strip()][:2]))
    if not found or _NO_GROUP.match(fold(found[1])) or len(found[1].split()) > 5:
        return False
    return not _is_year(rough_number(found[2]) or 0)


def choose_columns(table: SizeCells) -> tuple[int, int]:
    """The positions of the names and of the sizes."""
    header, origin = table.header, table.origin
    rows = [row for row in table.rows if not (row and is_summary_label(str(row[0])))]
    numeric: dict[int, list[float]] = {}
    texts: dict[int, list[object]] = {}
    for position in range(len(header)):
        cells = [row[position] for row in rows if not is_blank(row[position])]
        values = [value for value in map(rough_number, cells) if value is not None]
        if 2 * len(values) < len(cells):
            texts[position] = cells
        elif values:
            numeric[position] = values
    candidates = _size_candidates(header, numeric, alone=len(numeric) + len(texts) == 2)
    if not texts or not candidates:
        shown = listed(fit_to_quote(header)) or "unnamed"
        raise UnclearColumnsError(
            f"Found no column of {'sizes' if texts else 'group names'} in {origin}, whose columns are "
            f"{shown}. If it has both, give {option('known_columns', ['NAMES', 'SIZES'])}."
        )
    names = max(texts, key=lambda position: _name_score(header[position], texts[position]))
    sizes = max(candidates, key=lambda position: bool(_words(header[position]) & _SIZE_WORDS))
    name, size = header[names], header[sizes]
    remedy = option("known_columns", [name, size])
    # An unquoted 36,147 spills into the next column, and goes unseen where that one was left empty.
    for at in (at for at in candidates if table.split_at_commas and at + 1 in numeric):
        lines = zip(table.rows, table.places, strict=True)
        pairs = {place: f"{row[at]},{row[at + 1]}" for row, place in lines if is_number(row[at + 1])}
        if all(map(_SPLIT_NUMBER.fullmatch, pairs.values())):
            place, pair = next(iter(pairs.items()))
            raise UnclearColumnsError(
                f"{quoted(pair)} in {place} may be one size or two cells. If it is one, put quotes around "
                f"such sizes. If not, give {remedy}."
            )
    if len({fold(header[position]) for position in candidates}) < len(candidates):
        raise NsumError(f"{origin} seems to hold tables side by side. Put all groups in one column.")
    if len(candidates) > 1:
        raise UnclearColumnsError(
            f"{len(candidates)} columns of {origin} could hold the sizes: "
            f"{listed(header[position] for position in candidates)}. Choose one, as in {remedy}."
        )
    is_header = _words(name) & {*_NAME_WORDS} or _words(size) & {*_SIZE_WORDS, "census"} or not name.strip()
    if not is_header and (_LIKE_A_SIZE.fullmatch(fold(size)) or is_failure(size)):
        message = (
            f"{quoted(name)} and {quoted(size)} head {origin}, but look like a group and its size. If they "
            f"are, write a plain number, under a header such as group,size. If not, give {remedy}."
        )
        raise _HeaderLikeSizeError([message])
    return names, sizes


def _name_score(header: str, cells: list[object]) -> tuple[bool, bool, int, int]:
    """A wrong choice cannot go unseen, since its names would match no column of the survey."""
    distinct = set(map(cell_to_label, cells))
    hint = max((-rank for rank, word in enumerate(_NAME_WORDS) if word in _words(header)), default=-99)
    like_code = sum(" " not in as_text(cell).strip() for cell in cells) > len(cells) / 2
    return len(distinct) > len(cells) / 2, hint > -99 and like_code, hint, len(distinct)


def _size_candidates(header: Sequence[str], numeric: dict[int, list[float]], *, alone: bool) -> list[int]:
    heads = {at: _words(header[at]) for at in numeric}
    if alone:
        return [at for at in numeric if not heads[at] & _YEAR_WORDS]
    named = [at for at in numeric if fold(header[at]) in {"size", "sizes"}]
    found = [at for at in numeric if at in named or not _is_something_else(heads[at], numeric[at])]
    # Ratios and a repeated population give way to a column of counts, but may be the sizes without one.
    found = [at for at in found if heads[at] & {"size", "sizes"} or _are_like_counts(numeric[at])] or found
    if len(named) != 1:
        return found
    typical = median(numeric[named[0]])
    return [at for at in found if heads[at] & _SIZE_WORDS or typical / 5 < median(numeric[at]) < typical * 5]


def _is_something_else(head: set[str], values: list[float]) -> bool:
    # "Population age 15+" and "Births per year" are sizes, whatever their words say.
    hints = head & (_OTHER_WORDS if max(values) > _HIGHEST_AGE else _OTHER_WORDS | {"age"})
    if head & {"size", "sizes"} and not hints - {"date"}:
        return False
    if head & _YEAR_WORDS and (head & _SIZE_WORDS or head <= _YEAR_WORDS):
        return head <= _YEAR_WORDS or all(map(_is_year, values))
    are_numbered = len(values) > 1 and values in ([*range(len(values))], [*range(1, len(values) + 1)])
    return bool(hints) or are_numbered or all(map(_is_year, values))


def _are_like_counts(values: list[float]) -> bool:
    ratios = max(values) < 100 and any(value % 1 for value in values)
    return not ratios and (len(values) < 3 or len(set(values)) > 1)


def slipped_rows(table: SizeCells, names: int, sizes: int, hidden: set[str]) -> Iterator[str]:
    """A cell that a short row lacks is None."""
    sized = [row for row in table.rows if is_number(row[sizes])]
    beside = {sizes - 1, sizes + 1} - {-1, len(table.header), names}
    worded = [at for at in beside if not any(is_number(row[at]) for row in sized)]
    next_column = {rough_number(row[sizes + 1]) for row in table.rows if sizes + 1 < len(row)}
    for row, place in zip(table.rows, table.places, strict=True):
        name, size = str(row[names] or ""), rough_number(row[sizes])
        if size is not None:
            slipped = _is_year(size) and size in next_column and is_blank(row[sizes + 1])
        elif table.is_text and row[sizes] is None:
            slipped = _is_like_a_group([name]) or any(map(is_number, row[names:]))
        else:
            numbers = filter(None, (rough_number(row[at]) for at in worded))
            slipped = is_blank(row[sizes]) and not all(map(_is_year, numbers))
        if slipped and is_words(name) and fold(name) not in hidden and not is_total_label(name):
            yield (
                f"The cells of {quoted(name)} in {place} seem to have slipped, so that its size is not under "
                f"{quoted(table.header[sizes])}. Give that row a cell for each column, in the header's order."
            )
