"""CSV and its relatives, chunk by chunk. Whole files, streams and sheets all come through here.

Nearly all cells of a survey are short runs of digits. Their places are known from the check of shapes, so
reading them here is several times quicker than having pandas split the text again. pandas reads the rest.
"""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, takewhile
from typing import Any

import numpy as np
import pandas as pd

from nsum._base.errors import AmbiguousNumberError, NsumError
from nsum._base.notes import Note
from nsum._base.phrases import counted, option, quoted
from nsum._base.running import ordered_map, usable_cores
from nsum._io import limits
from nsum._io.cells import MISSING_MARKS, decimal_evidence, is_missing_mark, written_number
from nsum._io.columns import Array, Table
from nsum._io.header import (
    excerpt,
    find_header,
    is_unlike_numbers_below,
    read_start,
    refuse_spans,
    wording_rows,
)
from nsum._io.names import is_total_label
from nsum._io.opening import InputFile, damaged
from nsum._io.records import (
    FAILURE_STEMS,
    TOTAL_STEMS,
    Decoder,
    Records,
    holds_only_unused_failures,
    refuse_failures,
    refuse_swallowed_rows,
    whole_records,
)
from nsum._io.request import ReadOptions, Wanted
from nsum._io.totals import Totals, below_table

_MOST_DIGITS = 9  # So many always fit in 32 bits.
_NOT_SMALL = 255
_PLAIN = re.compile(rb"\d*|NA")
_BYTES_IN_CACHE = 2**16
# As the decimal mark, it makes pandas leave every number with a point or a comma as text.
_NO_MARK = "\x01"
# Before 3.1, pandas' usual converter loses the last digits of long numbers. Now it warns of this option.
_IS_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
EVERY_DIGIT: dict[str, Any] = {"float_precision": "round_trip"} if _IS_OLD_PANDAS else {}


class Fields:
    """The records that `keep` marks, with their `small_numbers`. There are some, and all are equally wide."""

    def __init__(self, records: Records, small: Array, keep: Array, name: str) -> None:
        self._delimiter, self._name = records.delimiter, name
        self._bytes = np.frombuffer(records.data, dtype=np.uint8)
        self._row_starts = records.starts[keep]
        kept = slice(None) if keep.all() else np.repeat(keep, records.widths)
        self._ends = records.field_ends[kept].reshape(len(self._row_starts), -1)
        self._small = small[kept].reshape(self._ends.shape)

    def columns(self, numeric: Sequence[int], labels: Sequence[int], decimal: str | None) -> dict[int, Array]:
        """Columns by position. A numeric one comes as text unless every cell is a number or missing."""
        columns = self._counts(numeric)
        others = [position for position in numeric if position not in columns]
        try:
            columns |= self._parse(others, labels, decimal)
        except OverflowError:
            return columns | self._parse([], [*others, *labels], decimal)
        # pandas also makes truth values and huge integers of text, which another chunk might not.
        texts = [position for position in others if columns[position].dtype.kind not in "if"]
        return columns | self._parse([], texts, decimal)

    def _starts(self, rows: Array, positions: Array) -> Array:
        return np.where(positions > 0, self._ends[rows, positions - 1] + 1, self._row_starts[rows])

    def _counts(self, positions: Sequence[int]) -> dict[int, Array]:
        """The columns that hold only digits, NA or nothing."""
        # Fractions and quotes mostly show in the first cell, which spares a look at the others.
        starts, ends = self._starts(np.array(0), np.arange(self._ends.shape[1])), self._ends[0]
        positions = [at for at in positions if _PLAIN.fullmatch(self._bytes[starts[at] : ends[at]].data)]
        small = self._small.T[list(positions)]
        columns = {position: column.copy() for position, column in zip(positions, small, strict=True)}
        which, rows = np.divmod(np.flatnonzero(small == _NOT_SMALL), len(self._ends))
        places = np.array(positions, dtype=np.intp)[which]
        values = _larger_numbers(self._bytes, self._starts(rows, places), self._ends[rows, places])
        bounds = np.searchsorted(which, np.arange(len(positions) + 1)).tolist()
        for position, (start, stop) in zip(positions, pairwise(bounds), strict=True):
            if start == stop:
                continue
            if (values[start:stop] < 0).any():
                del columns[position]
                continue
            kind = np.float64 if np.isnan(values[start:stop]).any() else np.int32
            columns[position] = columns[position].astype(kind)
            columns[position][rows[start:stop]] = values[start:stop]
        return columns

    def _parse(self, numeric: Sequence[int], texts: Sequence[int], decimal: str | None) -> dict[int, Array]:
        positions = sorted([*numeric, *texts])
        if not positions:
            return {}
        text, present = self._text_with(positions)
        try:
            frame = pd.read_csv(
                io.BytesIO(text),
                sep=self._delimiter,
                header=None,
                names=[str(position) for position in present],
                usecols=[str(position) for position in positions],
                index_col=False,
                dtype={str(position): object for position in texts},
                na_values={str(position): list(MISSING_MARKS) for position in numeric},
                keep_default_na=False,
                decimal=decimal or _NO_MARK,
                skipinitialspace=self._delimiter != " ",
                skip_blank_lines=False,
                low_memory=False,
                **EVERY_DIGIT,
            )
        except ValueError as error:
            raise damaged(self._name, error) from error
        if len(frame) != len(self._ends):
            raise damaged(self._name, "its quotes do not pair up")
        return {position: frame[str(position)].to_numpy() for position in positions}

    def _text_with(self, positions: list[int]) -> tuple[bytes, Sequence[int]]:
        """Delimited text that has these columns, and all that it has. A few are worth cutting out."""
        width, row_ends = self._ends.shape[1], self._ends[:, -1] + 1
        if 3 * len(positions) > width and np.array_equal(self._row_starts[1:], row_ends[:-1]):
            return self._bytes[self._row_starts[0] : row_ends[-1]].tobytes(), range(width)
        starts = self._starts(np.arange(len(self._ends))[:, None], np.array(positions)).ravel()
        spans = self._ends[:, positions].ravel() + 1 - starts
        stops = np.cumsum(spans)
        places = np.repeat(starts + spans - stops, spans)
        places += np.arange(len(places))
        text = self._bytes.take(places)
        text[stops[len(positions) - 1 :: len(positions)] - 1] = ord("\n")
        return text.tobytes(), positions


def small_numbers(records: Records) -> Array:
    """The value of each field that is one or two digits, and _NOT_SMALL for the others."""
    text = np.frombuffer(b"\n\n\n" + records.data, dtype=np.uint8)
    ending_at = np.empty(len(records.data) + 1, dtype=np.uint8)
    for start in range(0, len(records.data), _BYTES_IN_CACHE):
        window = text[start : start + _BYTES_IN_CACHE + 2]
        is_edge = (window == ord(records.delimiter)) | (window == ord("\n"))
        digits = window - np.uint8(ord("0"))
        is_digit = digits < 10
        digits *= is_digit.view(np.uint8)
        is_small = is_digit[2:] & (is_edge[1:-1] | (is_digit[1:-1] & is_edge[:-2]))
        values = digits[1:-1] * np.uint8(10) + digits[2:]
        ending_at[start : start + len(values)] = values | (~is_small).view(np.uint8) * np.uint8(_NOT_SMALL)
    return ending_at.take(records.field_ends)


def _larger_numbers(text: Array, starts: Array, ends: Array) -> Array:
    """The value of each cell: NaN for NA or nothing, and -1 for anything else but digits."""
    lengths = ends - starts
    values = np.where(lengths > _MOST_DIGITS, -1.0, 0.0)
    going = np.flatnonzero((lengths > 0) & (lengths <= _MOST_DIGITS))
    for place in range(_MOST_DIGITS):
        digits = text[starts[going] + place] - np.uint8(ord("0"))
        values[going] = np.where(digits < 10, values[going] * 10 + digits, -1)
        going = going[(digits < 10) & (lengths[going] > place + 1)]
    is_na = (lengths == 2) & (text[starts] == ord("N")) & (text[ends - 1] == ord("A"))
    values[is_na | (lengths == 0)] = np.nan
    return values


_SHORT_CODE = re.compile(r"[A-Z]{1,5}")


@dataclass(frozen=True)
class ParsedRows:
    """Some rows of a text file, with the line of each, and the notes that arose up to their end."""

    columns: list[Array]
    lines: Array
    notes: tuple[Note, ...] = ()


def read_numerals(cells: Array, decimal: str) -> tuple[Array, Array]:
    """Text as numbers: with the text kept where it is no number, and with NaN there."""
    codes, texts = pd.factorize(cells)
    meanings = [written_number(text, decimal) if isinstance(text, str) else text for text in texts]
    numbers = np.array([*meanings, None], dtype=np.float64)[codes]
    if None not in meanings:
        return numbers, numbers
    # In a file of decimal commas "1.5" is no number, and must not pass for one later.
    kept = [
        meaning if meaning is not None else _marked(text)
        for meaning, text in zip(meanings, texts, strict=True)
    ]
    return np.array([*kept, None], dtype=object)[codes], numbers


def _marked(text: str) -> str:
    return text if written_number(text, ".") is None else f"{text.strip()} (among decimal commas)"


def read_labels(cells: Array, name: str, file: InputFile) -> tuple[Array, list[Note]]:
    """Labels without the marks of missing values. Among codes such as EU and ZA, NA is a place."""
    codes, distinct = pd.factorize(cells)
    texts = [text.strip() for text in distinct]
    marks = set(filter(is_missing_mark, texts))
    others = set(texts) - marks
    notes = []
    if "NA" in marks and all(map(_SHORT_CODE.fullmatch, others)):
        marks.remove("NA")
        message = (
            f"'NA' in column {quoted(name)} of {file.name} was read as a label, such as Namibia or North "
            "America. If it means missing, leave those cells empty."
        )
        notes.append(Note("na-as-label", message, warning=set(map(len, others)) != {2}))
    if marks:
        cells[np.array([text in marks for text in texts])[codes]] = None
    return cells, notes


def join(
    parsed: list[ParsedRows], names: Sequence[str], labels: Sequence[bool], file: InputFile, before: int
) -> Table:
    """One table of the parsed rows, which are emptied on the way so that the answers are never held twice."""
    notes = [note for rows in parsed for note in rows.notes]
    columns = []
    for name, is_label in zip(names, labels, strict=True):
        arrays = [rows.columns.pop(0) for rows in parsed]
        column = np.concatenate(arrays, dtype=np.result_type(np.int32, *{array.dtype for array in arrays}))
        if is_label:
            column, remarks = read_labels(column, name, file)
            notes += remarks
        columns.append(column)
    lines = np.concatenate([rows.lines for rows in parsed])
    locate = partial(_line_of, lines, "sheet row" if file.is_sheet else "line")
    return Table(len(lines), tuple(names), columns.__getitem__, None, tuple(notes), file.name, before, locate)


def _line_of(lines: Array, word: str, row: int) -> str:
    return f"{word} {lines[row]}"


CHUNK_SIZE = 2 * limits.MIB
TABLE_ROWS = 65_536
_TABLE_CELLS = 2**23
_ROWS_UNDER_HEADER = 50


def _measure(chunk: tuple[Records, str | None]) -> tuple[Records, Array, str | None]:
    """The work on a chunk that needs nothing of the chunks before it."""
    records, ending = chunk
    _ = records.blank  # Computed on first use, and kept.
    return records, small_numbers(records), ending


class DelimitedFile:
    """One reading of a text table. Making it finds the header and matches the names."""

    def __init__(
        self,
        file: InputFile,
        wanted: Wanted,
        options: ReadOptions,
        *,
        streamed: bool = False,
        threads: int | None = None,
    ) -> None:
        self._file, self._streamed = file, streamed
        # A scan shares its cores among files, and a small file is not worth a thread.
        self._threads = 1 if streamed or file.size < 2 * CHUNK_SIZE else min(2, threads or usable_cores())
        self._decoder = Decoder(file, options.encoding, streamed=streamed)
        start = read_start(self._decoder)
        self.bytes_a_line = len(start) / max(start.count(b"\n"), 1)
        self._header = find_header(start, file, wanted)
        self._wanted, self._header_texts = wanted, list(self._header.texts)
        try:
            self._is_label = wanted.find(self._header.names, file.name)
        except NsumError as error:
            if self._decoder.guessed:
                raise NsumError(f"{error} If its letters look wrong, give {option('encoding')}.") from None
            raise
        self._numeric = [position for position, is_label in self._is_label.items() if not is_label]
        self._decimal = options.decimal
        self._totals = Totals(len(self._numeric))
        self._notes = list(self._header.notes)
        self._rows = self._empty_rows = self._repeated_headers = 0
        self._total_lines: list[int] = []

    def tables(self) -> Iterator[Table]:
        """When streamed, tables of at least `TABLE_ROWS` rows unless they are very wide. Otherwise one."""
        names = [self._header.names[position] for position in self._is_label]
        pending: list[ParsedRows] = []
        before = rows = 0
        for parsed in self._parsed_chunks():
            full = self._streamed and (rows >= TABLE_ROWS or rows * len(names) >= _TABLE_CELLS)
            if full and len(parsed.lines):
                yield self._joined(pending, names, before)
                pending, before, rows = [], before + rows, 0
            pending.append(parsed)
            rows += len(parsed.lines)
        if not rows and not self._streamed:
            raise NsumError(f"{self._file.name} has a header but no rows. Copy or export it again.")
        yield self._joined(pending, names, before)

    def _joined(self, parsed: list[ParsedRows], names: list[str], before: int) -> Table:
        table = join(parsed, names, list(self._is_label.values()), self._file, before)
        return replace(table, decimal=self._decimal)

    def _parsed_chunks(self) -> Iterator[ParsedRows]:
        # Narrow rows get small chunks, so that no table has very many rows.
        size = min(CHUNK_SIZE, 2**17 * len(self._header.names))
        with closing(self._decoder.chunks(size)) as chunks:
            unmeasured = whole_records(chunks, self._header.delimiter, self._file.name)
            for records, small, ending in ordered_map(_measure, unmeasured, self._threads):
                parsed = self._parse_chunk(records, small, ending)
                yield parsed if ending is None else replace(parsed, notes=self._closing_notes())

    def _parse_chunk(self, records: Records, small: Array, ending: str | None) -> ParsedRows:
        refuse_swallowed_rows(records, len(self._header.names), self._numeric, self._file.name)
        failed = records.holding(FAILURE_STEMS).tolist()
        blank = records.blank.copy()
        blank[failed] = [
            holds_only_unused_failures(records.cells(record), self._is_label) for record in failed
        ]
        keep = records.lines > self._header.line
        self._empty_rows += int(np.count_nonzero(keep & blank))
        keep &= ~blank
        self._drop_wording(records, keep)
        self._drop_repeated_headers(records, keep)
        if ending is not None:
            self._drop_footnotes(records, keep)
        labelled, leading = self._labelled_totals(records, keep, final=ending is not None)
        self._check_widths(records, keep, ending)
        kept = np.flatnonzero(keep)
        columns, numbers = self._parse(records, small, keep)
        suspects = dict(zip(np.searchsorted(kept, list(labelled)).tolist(), labelled.values(), strict=True))
        totals, stale = self._totals.admit(numbers, len(kept), suspects, final=ending is not None)
        if totals:
            self._total_lines += records.lines[kept[totals]].tolist()
            keep[kept[totals]] = False
            columns, _ = self._parse(records, small, keep)
        if doubtful := [record for record in (*leading, *kept[stale]) if keep[record]]:
            record = min(doubtful)
            raise NsumError(
                f"Line {records.lines[record]} of {self._file.name} starts like a row of totals, but does "
                f"not hold the sums of the rows above it: {excerpt(records, record)}. Remove such rows if "
                "they are totals. If they are respondents, reword that cell or move its column."
            )
        for record in [record for record in failed if keep[record]]:
            place = f"line {records.lines[record]} of {self._file.name}"
            refuse_failures(records.cells(record), self._header.names, self._is_label, self._wanted, place)
        self._rows += len(kept) - len(totals)
        return ParsedRows(columns, records.lines[keep])

    def _drop_wording(self, records: Records, keep: Array) -> None:
        first_rows = [] if self._rows else np.flatnonzero(keep)[:_ROWS_UNDER_HEADER].tolist()
        # Up to where the header comes again, in files that were joined end to end.
        first_rows = list(takewhile(lambda row: not self._repeats_header(records, row), first_rows))
        names = {position: self._header.names[position] for position in self._numeric}
        rows, sure = wording_rows(records, first_rows, names, self._wanted)
        top = [records.cells(row) for row in first_rows[:2]]
        if rows or (len(top) == 2 and is_unlike_numbers_below(*top)):
            refuse_spans(self._header.names, top[0], self._wanted, self._file.name)
        if not rows:
            return
        keep[rows] = False
        self._header_texts += map(records.text, rows)
        message = (
            f"Skipped {counted(len(rows), 'line')} of text under the header of {self._file.name}, "
            f"starting with {excerpt(records, rows[0])}."
        )
        if not sure:
            remedy = f"{option('recode')} or {option('missing_codes')}"
            message += f" If those are answers, give their meaning with {remedy}."
        self._notes.append(Note("lines-under-header", message, warning=not sure))

    def _repeats_header(self, records: Records, record: int) -> bool:
        text = records.text(record).removeprefix("\ufeff")
        return text in self._header_texts and any(map(str.isalpha, text))

    def _drop_repeated_headers(self, records: Records, keep: Array) -> None:
        # Searching from the first letter on is quick in a file of numbers.
        worded = [re.search(r"[^\W\d].*", text, re.DOTALL) for text in self._header_texts]
        for record in records.holding([re.escape(found[0].encode()) for found in worded if found]).tolist():
            if keep[record] and self._repeats_header(records, record):
                keep[record] = False
                self._repeated_headers += records.text(record).endswith(self._header_texts[0])

    def _drop_footnotes(self, records: Records, keep: Array) -> None:
        tail = np.flatnonzero(keep)[-limits.MOST_LINES_AROUND_TABLE :].tolist()
        footnotes, summaries = below_table(records, tail, len(self._header.names), self._numeric)
        keep[footnotes + summaries] = False
        self._total_lines += records.lines[summaries].tolist()
        if footnotes:
            message = (
                f"Skipped {counted(len(footnotes), 'line')} below the table in {self._file.name}, starting "
                f"with {excerpt(records, footnotes[0])} in line {records.lines[footnotes[0]]}."
            )
            self._notes.append(Note("lines-below-table", message))

    def _labelled_totals(
        self, records: Records, keep: Array, *, final: bool
    ) -> tuple[dict[int, int], list[int]]:
        """The rows with the word "Total" and its column, whose sums must be checked. Then those it starts.

        The word alone settles it for the first row, the last, and one that cannot be a respondent.
        """
        labelled: dict[int, int] = {}
        leading: list[int] = []
        if not len(holding := records.holding(TOTAL_STEMS)):
            return labelled, leading
        kept = np.flatnonzero(keep).tolist()
        ends = [*([] if self._rows else kept[:1]), *(kept[-1:] if final else [])]
        for record in set(ends) if self._totals.label_is_an_answer else holding[keep[holding]].tolist():
            cells = {position: cell for position, cell in enumerate(records.cells(record)) if cell.strip()}
            if is_total_label(next(iter(cells.values()), "")):
                if len(cells) == 1 or records.widths[record] != len(self._header.names) or record in ends:
                    keep[record] = False
                    self._total_lines.append(int(records.lines[record]))
                    continue
                leading.append(record)
            for position, cell in cells.items():
                if not cell.isdigit() and any(map(is_total_label, cell.split()[:6])):
                    labelled.setdefault(record, position)
        return labelled, leading

    def _check_widths(self, records: Records, keep: Array, ending: str | None) -> None:
        width, name = len(self._header.names), self._file.name
        wrong = records.widths != width
        if self._header.padded:
            wrong |= ~records.ends_with_delimiter()
        if len(ragged := np.flatnonzero(keep & wrong)):
            record, cells = ragged[0], int(records.widths[ragged[0]])
            if cells < width and ending is not None and not keep[record + 1 :].any():
                remedy = "The file seems cut off. Copy or export it again, or remove that line."
            elif cells < width:
                remedy = "Give it a cell for every column, with nothing in it for a missing answer."
            else:
                remedy = (
                    f"Name every column, and put quotes around cells that hold {quoted(records.delimiter)}."
                )
            columns = len(self._header.names) - self._header.padded
            raise NsumError(
                f"Line {records.lines[record]} of {name} has {counted(cells, 'cell')}, but the header in "
                f"line {self._header.line} has {columns:,}: {excerpt(records, record)}. {remedy}"
            )
        if ending not in (None, "\n", '"') and keep[-1] and width - 1 in self._is_label:
            message = f"{name} does not end with a line end. If it was cut off, its last cell is wrong."
            self._notes.append(Note("no-final-line-end", message))

    def _parse(self, records: Records, small: Array, keep: Array) -> tuple[list[Array], list[Array]]:
        """The used columns, and the numeric ones again with NaN in place of text."""
        if not keep.any():
            empty = [np.empty(0, object if is_label else np.int32) for is_label in self._is_label.values()]
            return empty, [np.empty(0)] * len(self._numeric)
        labels = [position for position, is_label in self._is_label.items() if is_label]
        fields = Fields(records, small, keep, self._file.name)
        columns = fields.columns(self._numeric, labels, self._decimal)
        numbers = {position: columns[position] for position in self._numeric}
        if texts := {position: cells for position, cells in numbers.items() if cells.dtype == object}:
            self._settle_decimal(texts, records.lines[keep])
        for position, cells in texts.items():
            columns[position], numbers[position] = read_numerals(cells, self._decimal or ".")
        return [columns[position] for position in self._is_label], list(numbers.values())

    def _settle_decimal(self, texts: dict[int, Array], lines: Array) -> None:
        if self._decimal:
            return
        proofs, ambiguous = decimal_evidence(text for cells in texts.values() for text in pd.unique(cells))
        by_comma = self._header.delimiter == ","
        if len(proofs) == 1:
            [self._decimal] = proofs
        elif proofs:
            raise NsumError(
                f"{self._file.name} has both decimal points and decimal commas: "
                f"{self._find(proofs['.'], texts, lines)}, and {self._find(proofs[','], texts, lines)}. "
                f"Write all numbers one way, or give {option('decimal')}."
            )
        elif doubtful := [text for text in ambiguous if "." not in text or not by_comma]:
            raise AmbiguousNumberError(
                f"{self._find(doubtful[0], texts, lines)} of {self._file.name} may be a fraction or "
                f"thousands. Give its decimal mark: {option('decimal', '.')} or {option('decimal', ',')}.",
                doubtful[0],
            )
        elif ambiguous:
            self._decimal = "."

    def _find(self, text: str, texts: dict[int, Array], lines: Array) -> str:
        position, cells = next((position, cells) for position, cells in texts.items() if text in cells)
        line = lines[np.argmax(cells == text)]
        return f"{quoted(text)} in column {quoted(self._header.names[position])}, line {line}"

    def _closing_notes(self) -> tuple[Note, ...]:
        name, notes = self._file.name, self._notes
        if not self._rows:
            notes.append(
                Note("empty-file", f"{name} has a header but no rows. Was it cut off?", warning=True)
            )
        if self._repeated_headers:
            repeats = counted(self._repeated_headers, "repeat")
            notes.append(Note("repeated-header", f"Skipped {repeats} of the header in {name}."))
        if lines := sorted(self._total_lines):
            shown = ", ".join(map(str, lines[:8])) + (", …" if len(lines) > 8 else "")
            rows = counted(len(lines), "row")
            notes.append(
                Note("totals-row", f"Left out {rows} of totals or summaries in {name}: line {shown}.")
            )
        if self._empty_rows:
            notes.append(Note("empty-rows", f"Skipped {counted(self._empty_rows, 'empty row')} in {name}."))
        if self._decoder.guessed:
            notes.append(Note("encoding", f"{name} is not UTF-8, and was read as Windows-1252."))
        return tuple(notes)
