"""Finding the header, the names and the sizes in a table that somebody typed."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from nsum._base.errors import NsumError, ProblemsError
from nsum._base.notes import Note
from nsum._base.phrases import counted, listed, option, quoted
from nsum._io import limits
from nsum._io.cells import as_text, cell_to_label, is_absent, is_missing_mark
from nsum._io.columns import Labelled, Table, as_column
from nsum._io.header import skipped
from nsum._io.names import fold, is_total_label, match
from nsum._io.opening import InputFile, empty
from nsum._io.records import Records, Text, is_failure, splittings
from nsum._io.strays import (
    is_number,
    is_prose,
    is_summary_label,
    is_words,
    refuse_swallowed_rows,
    rough_number,
)

SIZE_WORDS = {"size", "sizes", "total", "count", "n", "population", "pop", "estimate", "number"}


@dataclass(frozen=True)
class SizeCells:
    """Rows of cells of equal length under a header, with the place of each row for messages."""

    origin: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    places: Sequence[str]
    split_at_commas: bool = False
    is_text: bool = False


def is_blank(cell: object) -> bool:
    return is_absent(cell) or (isinstance(cell, str) and is_missing_mark(cell))


def too_large(name: str) -> NsumError:
    return NsumError(
        f"{name} is too large for a size table, which has one row a group. Check that the survey and the "
        "size table are not swapped."
    )


def cells_of_table(table: Table, origin: str) -> SizeCells:
    if table.rows * len(table.names) > limits.MOST_SIZE_CELLS:
        raise too_large(origin)
    header = list(table.names)
    columns = [_named_codes(table, position) for position in range(len(header))]
    places = [table.place(row) + ("" if table.origin else f" of {origin}") for row in range(table.rows)]
    return upright(SizeCells(origin, header, list(zip(*columns, strict=True)), places))


def _named_codes(table: Table, position: int) -> list[object]:
    if isinstance(values := table.fetch(position), Labelled):
        return as_column(values.labels_or_values(), table.names[position]).cells()
    return table.column(position).cells()


def upright(table: SizeCells) -> SizeCells:
    """One row of sizes under the groups' names, as a row a group."""
    if len(table.rows) != 1:
        return table
    first = int(len(table.header) > 2 and fold(str(table.rows[0][0])) in SIZE_WORDS)
    pairs = list(zip(table.header, table.rows[0], strict=True))[first:]
    if not all(is_blank(cell) or is_number(cell) for _, cell in pairs):
        return table
    rows = [(name, cell) for name, cell in pairs if name.strip()]
    return SizeCells(table.origin, ["group", "size"], rows, [table.places[0]] * len(rows))


def cells_of_text(
    file: InputFile, known_columns: Sequence[str] | None, encoding: str | None
) -> tuple[SizeCells, list[Note]]:
    records = _records(file, encoding)
    # A rule of dashes is as good as an empty row.
    rows = [
        row if any(map(str.isalnum, "".join(row))) else [] for row in map(records.cells, range(len(records)))
    ]
    if not (filled := [record for record, row in enumerate(rows) if row]):
        raise empty(file.name)
    top = header_row(rows[: limits.MOST_LINES_AROUND_TABLE], known_columns)
    body = [record for record in filled if top is None or record > top]
    while len(body) > 1 and _is_remark(rows[body[-1]], after_gap=_after_gap(body, rows)):
        body.pop()
    by_commas = records.delimiter == "," and not file.is_sheet
    numeric = {at for record in body[:200] for at, cell in enumerate(rows[record]) if is_number(cell)}
    width = int(np.median(records.widths[body or filled]))
    refuse_swallowed_rows(records, width, [at for at in numeric if at < width], file.name)
    header = _line_up(records, rows, top, body, file.name, by_commas)
    places = [f"{'row' if file.is_sheet else 'line'} {line} of {file.name}" for line in records.lines[body]]
    cells = [[*rows[record], *[None] * len(header)][: len(header)] for record in body]
    table = upright(SizeCells(file.name, header, cells, places, by_commas, is_text=True))
    if not (around := sorted(set(filled) - {top, *body})):
        return table, []
    lost = [records.lines[record] for record in around if is_like_a_group(rows[record])]
    advice = f" If line {lost[0]} is a group and its size, put it in the table." if lost else ""
    where = f"around the table in {file.name}"
    return table, [skipped(records.lines[around].tolist(), where, advice, warning=bool(lost))]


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


def _after_gap(body: list[int], rows: list[list[str]]) -> bool:
    """Whether an empty row lies between the last row and the last one above it that has a number."""
    above = rows[max(body[-1] - limits.MOST_LINES_AROUND_TABLE, body[0]) : body[-1]]
    return not next((row for row in reversed(above) if not row or any(map(is_number, row))), True)


def _is_remark(row: list[str], *, after_gap: bool) -> bool:
    first, *others = (cell.strip().lower() for cell in row if cell.strip())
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
            raise NsumError(
                f"{place} has {counted(len(row), 'cell')}, but the other rows have {usual}. If the file was "
                "cut off, copy or export it again."
            )
    return header


def _split_number(row: list[str]) -> int:
    """The position of three digits that may be the thousands of the cell before, or else 0."""
    return next((at for at in range(1, len(row)) if may_be_one_number(row[at - 1], row[at])), 0)


# Likeliest first.
NAME_WORDS = (
    *("column", "variable", "var", "group", "groups", "name", "names", "known", "subpopulation"),
    *("groupe", "grupo", "gruppe"),
)
_YEAR_WORDS = {"year", "yr", "date", "année", "año", "jahr"}
_OTHER_WORDS = _YEAR_WORDS | {
    *("id", "code", "index", "row", "page", "question", "item", "order", "rank", "age"),
    *("se", "sd", "error", "ci", "lower", "upper", "low", "high", "min", "max"),
    *("ratio", "percent", "percentage", "pct", "%", "share", "proportion", "prevalence", "rate"),
}
_MOST_TITLES_WITH_NUMBERS = 3
_HIGHEST_AGE = 120


def words(header: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+|%", fold(header)))


def is_year(value: float) -> bool:
    return 1900 <= value <= 2100 and value == int(value)


def header_row(rows: Sequence[Sequence[str]], known_columns: Sequence[str] | None) -> int | None:
    """The position of the header among the first rows, or None if they start with a group."""
    if known_columns:
        for position, row in enumerate(rows):
            if set(map(fold, known_columns)) <= set(map(fold, row)):
                return position
    if rows and [cell.strip() for cell in rows[0]] == ["", "0"]:
        return 0  # How pandas saves a Series without a name.
    scores: dict[int, tuple[int, ...]] = {}
    titles_with_numbers = 0
    for position, row in enumerate(rows):
        filled = [cell for cell in row if not is_blank(cell)]
        numbers = [value for value in map(rough_number, filled) if value is not None]
        if not all(map(is_year, numbers)):
            titles_with_numbers += 1
            if scores or titles_with_numbers > _MOST_TITLES_WITH_NUMBERS:
                break
        # Only a plain header shows that a line above it, as "Population,10718378", is no group.
        has_name, has_size = (not own.isdisjoint(map(fold, filled)) for own in ({*NAME_WORDS}, SIZE_WORDS))
        if titles_with_numbers and (numbers or not (has_name and has_size)):
            continue
        familiar = any(len(words(cell)) <= 2 and words(cell) & {*NAME_WORDS} for cell in filled)
        if numbers and not has_name:
            continue  # A title such as "Known sizes, 2012", or a group of about 2,000.
        if len(filled) > 1 or (filled and len(row) > 1 and not row[0].strip()):
            exact = sum(fold(cell) in {*NAME_WORDS, *SIZE_WORDS} for cell in filled)
            after_gap = position > 0 and not rows[position - 1]
            scores[position] = (exact, len(filled), after_gap, familiar, -position)
    return max(scores, key=scores.__getitem__, default=None)


def choose_columns(table: SizeCells, known_columns: Sequence[str] | None) -> tuple[int, int]:
    """The positions of the names and of the sizes."""
    if known_columns:
        names, sizes = match(known_columns, table.header, table.origin)
        return names, sizes
    rows = [row for row in table.rows if not any(isinstance(c, str) and is_summary_label(c) for c in row[:1])]
    numeric: dict[int, list[float]] = {}
    texts: dict[int, list[object]] = {}
    for position in range(len(table.header)):
        cells = [row[position] for row in rows if not is_blank(row[position])]
        values = [value for value in map(rough_number, cells) if value is not None]
        if 2 * len(values) < len(cells):
            texts[position] = cells
        elif values:
            numeric[position] = values
    candidates = _size_candidates(table, numeric, alone=len(numeric) + len(texts) == 2)
    if not texts or not candidates:
        raise NsumError(
            f"Found no column of {'sizes' if texts else 'group names'} in {table.origin}, whose columns are "
            f"{listed(table.header) or 'none'}. It needs a column of names and a column of numbers. If it "
            f"has them, give {option('known_columns', ['NAMES', 'SIZES'])}."
        )
    names = max(texts, key=lambda position: _name_score(table.header[position], texts[position]))
    for position in candidates:
        if table.split_at_commas and position + 1 in numeric:
            _check_not_split(table, names, position)
    if len({fold(table.header[position]) for position in candidates}) < len(candidates):
        raise NsumError(f"{table.origin} seems to hold tables side by side. Put all groups in one column.")
    if len(candidates) > 1:
        likeliest = max(candidates, key=lambda position: bool(words(table.header[position]) & SIZE_WORDS))
        example = option("known_columns", [table.header[names], table.header[likeliest]])
        raise NsumError(
            f"{len(candidates)} columns of {table.origin} could hold the sizes: "
            f"{listed(table.header[position] for position in candidates)}. Choose one, as in {example}."
        )
    return names, candidates[0]


def may_be_one_number(first: str, second: str) -> bool:
    return re.fullmatch(r" *\d{1,3} *,\d{3}", f"{first},{second}") is not None


def _check_not_split(table: SizeCells, names: int, sizes: int) -> None:
    """An unquoted 36,147 spills into the next column, and goes unseen where that one was left empty."""
    pairs = [
        (as_text(row[sizes]), as_text(row[sizes + 1]), place)
        for row, place in zip(table.rows, table.places, strict=True)
        if is_number(row[sizes + 1])
    ]
    if pairs and all(may_be_one_number(first, second) for first, second, _ in pairs):
        first, second, place = pairs[0]
        example = option("known_columns", [table.header[names], table.header[sizes]])
        raise NsumError(
            f"{quoted(f'{first},{second}')} in {place} may be one size or two cells. If it is one, put "
            f"quotes around such sizes. If not, give {example}."
        )


def _name_score(header: str, cells: list[object]) -> tuple[bool, bool, int, int]:
    """A wrong choice cannot go unseen, since its names would match no column of the survey."""
    distinct = set(map(cell_to_label, cells))
    hint = max((-rank for rank, word in enumerate(NAME_WORDS) if word in words(header)), default=-99)
    like_code = sum(" " not in as_text(cell).strip() for cell in cells) > len(cells) / 2
    return len(distinct) > len(cells) / 2, hint > -99 and like_code, hint, len(distinct)


def _size_candidates(table: SizeCells, numeric: dict[int, list[float]], *, alone: bool) -> list[int]:
    heads = {position: words(table.header[position]) for position in numeric}
    if alone:
        return [position for position in numeric if not heads[position] & _YEAR_WORDS]
    named = [position for position in numeric if fold(table.header[position]) in {"size", "sizes"}]
    candidates = [
        position
        for position, values in numeric.items()
        if position in named or not _is_something_else(heads[position], values)
    ]
    # Ratios and a repeated population give way to a column of counts, but may be the sizes without one.
    counts = [
        position
        for position in candidates
        if heads[position] & {"size", "sizes"} or _are_like_counts(numeric[position])
    ]
    candidates = counts or candidates
    if len(named) == 1:
        typical = median(numeric[named[0]])
        return [
            position
            for position in candidates
            if heads[position] & SIZE_WORDS or typical / 5 < median(numeric[position]) < typical * 5
        ]
    return candidates


def _is_something_else(head: set[str], values: list[float]) -> bool:
    # "Population age 15+" and "Births per year" are sizes, whatever their words say.
    hints = head & _OTHER_WORDS - (_YEAR_WORDS - {"date"}) - (
        {"age"} if max(values) > _HIGHEST_AGE else set()
    )
    if head & {"size", "sizes"} and not hints - {"date"}:
        return False
    if head & _YEAR_WORDS and (head & SIZE_WORDS or head <= _YEAR_WORDS):
        return head <= _YEAR_WORDS or all(map(is_year, values))
    are_numbered = len(values) > 1 and values in ([*range(len(values))], [*range(1, len(values) + 1)])
    return bool(hints) or are_numbered or all(map(is_year, values))


def _are_like_counts(values: list[float]) -> bool:
    ratios = max(values) < 100 and any(value % 1 for value in values)
    return not ratios and (len(values) < 3 or len(set(values)) > 1)


# R puts an X before a name that starts with a digit.
_LIKE_A_SIZE = re.compile(
    r"\W*(x|about|approx|approximately|around|ca?|est|over|under|more than|less than)?\W*\d.+"
    r"|\?+|unknown|not known|tb[cd]|.*\b(hundred|thousand|million)"
)
_ENDS_IN_A_SIZE = re.compile(r"([^:]*[^\W\d])[ ,;|\t]+\W?(\d[\d ,.]{2,})\W*")
_NO_GROUP = re.compile(r"\W*(sources?|notes?|population|total|table|page|n)\b")


def refuse_group_as_header(table: SizeCells, names: int, sizes: int) -> None:
    name, size = table.header[names], table.header[sizes]
    if words(name) & {*NAME_WORDS} or words(size) & {*SIZE_WORDS, "census"} or not name.strip():
        return
    if _LIKE_A_SIZE.fullmatch(fold(size)) or is_failure(size):
        raise ProblemsError(
            [
                f"{quoted(name)} and {quoted(size)} stand where {table.origin} has its header, but look like "
                "a group and its size. If they are, write that size as a plain number, under a header such "
                f"as group,size. If they are the header, give {option('known_columns', [name, size])}."
            ]
        )


def is_like_a_group(cells: Sequence[str]) -> bool:
    """Whether a skipped line is a name and a size. A year ends many a title."""
    found = _ENDS_IN_A_SIZE.fullmatch(",".join([cell.strip() for cell in cells if cell.strip()][:2]))
    if not found or _NO_GROUP.match(fold(found[1])) or len(found[1].split()) > 5:
        return False
    return not is_year(rough_number(found[2]) or 0)


def slipped_rows(table: SizeCells, names: int, sizes: int, hidden: set[str]) -> Iterator[str]:
    """A cell that a short row lacks is None."""
    sized = [row for row in table.rows if is_number(row[sizes])]
    worded = [
        position
        for position in (sizes - 1, sizes + 1)
        if 0 <= position < len(table.header) and position != names
        if all(not is_number(row[position]) for row in sized)
    ]
    next_column = {rough_number(row[sizes + 1]) for row in table.rows if sizes + 1 < len(row)}
    for row, place in zip(table.rows, table.places, strict=True):
        name, size = str(row[names] or ""), rough_number(row[sizes])
        if not is_words(name) or fold(name) in hidden or is_total_label(name):
            continue
        if size is not None:
            slipped = is_year(size) and size in next_column and is_blank(row[sizes + 1])
        elif table.is_text and row[sizes] is None:
            slipped = is_like_a_group([name]) or any(map(is_number, row[names:]))
        else:
            beside = [rough_number(row[position]) for position in worded]
            slipped = is_blank(row[sizes]) and any(own and not is_year(own) for own in beside)
        if slipped:
            yield (
                f"The cells of {quoted(name)} in {place} seem to have slipped, so that its size is not under "
                f"{quoted(table.header[sizes])}. Give that row a cell for each column, in the header's order."
            )
