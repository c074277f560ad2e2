"""The shape of delimited text: where each record lies.

pandas fills a short row with missing values and says nothing, so shapes are checked here before it parses.
"""

import codecs
import io
import math
import re
from collections.abc import Container, Generator, Iterable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from nsum._base.errors import NsumError
from nsum._base.phrases import option, quoted
from nsum._io import limits
from nsum._io.cells import text_to_range, written_number
from nsum._io.columns import Array
from nsum._io.names import fold, is_total_label
from nsum._io.opening import InputFile
from nsum._io.request import Wanted

# Every label of a subtotal holds one of these, and every cell without a value one of the next.
TOTAL_STEMS = (rb"otal[es]?\b", rb"OTAL[ES]?\b", rb"otaux")
FAILURE_STEMS = (rb"#[^\s!?#]{2,12}[!?]", rb"Err:\d", rb"\(never computed")
# Errors in any language, such as #REF! or #¡VALOR!. SPSS exports a missing value as #NULL!.
_FAILURE = re.compile(r"(?!#NULL!)#[¡¿]?[A-ZÀ-ÞА-Я/0_]{2,12}[!?]|Err:\d{3}|=.*\(never computed\)")
_SUMMARY = re.compile(
    r"(sum|sums|summe|gesamt|somme|suma|soma|totaal|итого|всего|合计|合計|mean|average|avg|median|moyenne"
    r"|min|max|minimum|maximum|sd|std|std?\.? ?dev|standard deviation|variance|count|n|total .*)\W*"
)
_PROSE = re.compile(r"^[#*(]|:|\w+ \w+ \w+")


def is_summary_label(text: str) -> bool:
    return is_total_label(text) or _SUMMARY.fullmatch(fold(text)) is not None


def is_failure(text: str) -> bool:
    """Whether the cell is a spreadsheet's error, or a formula without a value."""
    return _FAILURE.fullmatch(text.strip()) is not None


def failure_remedy(text: str) -> str:
    if text.startswith("="):
        return "Open the workbook in Excel or LibreOffice and save it, which computes the formulas."
    return "That is a spreadsheet's error. Repair the formula, or empty such cells."


def is_number(text: str) -> bool:
    values = (written_number(text, mark) for mark in ".,")
    return any(value is not None and not math.isnan(value) for value in values)


def is_count(text: str) -> bool:
    """Whether the cell answers "how many", as 3, "2-5" and "more than ten" do."""
    return is_number(text) or text_to_range(text) is not None


def is_words(text: str) -> bool:
    """Whether the cell is text, and neither a number, a range such as 2-5 nor a mark of a missing answer."""
    if written_number(text, ".") is not None or is_number(text) or is_failure(text):
        return False
    return any(map(str.isalpha, text)) or not any(map(str.isdigit, text))


def is_prose(text: str) -> bool:
    return is_words(text) and _PROSE.search(text.strip()) is not None


_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNDECODED = re.compile("[\udc80-\udcff]")
_WINDOWS_1252 = {
    chr(0xDC00 + byte): bytes([byte]).decode("cp1252", errors="ignore") or chr(byte)
    for byte in range(128, 256)
}


class Decoder:
    """Bytes that are not UTF-8 are read as Windows-1252 one by one, so no chunk differs from another."""

    def __init__(self, file: InputFile, encoding: str | None, *, streamed: bool = False) -> None:
        self._file, self._streamed = file, streamed
        with file.open() as stream:
            self._encoding = _detect(stream.read(2**16), None if file.is_sheet else encoding)
        self.guessed = False

    def chunks(self, size: int) -> Generator[bytes]:
        errors = "surrogateescape" if self._encoding.startswith("utf-8") else "strict"
        with (
            self._file.open(streamed=self._streamed) as stream,
            io.TextIOWrapper(stream, self._encoding, errors, newline=None) as text,
        ):
            try:
                while chunk := text.read(size):
                    yield self._encode(chunk)
            except UnicodeError as error:
                raise NsumError(
                    f"{self._file.name} is not valid {self._encoding} text. It is damaged or cut off, "
                    f"or needs another {option('encoding')}."
                ) from error

    def _encode(self, chunk: str) -> bytes:
        if "\0" in chunk:
            raise NsumError(
                f"{self._file.name} holds binary data, so it is damaged or in a format that cannot be "
                "read. Export it again as CSV, Excel, SPSS, Stata, SAS, R or Parquet."
            )
        try:
            return chunk.encode()
        except UnicodeEncodeError:
            self.guessed = True
            return _UNDECODED.sub(lambda byte: _WINDOWS_1252[byte[0]], chunk).encode()


def _detect(start: bytes, given: str | None) -> str:
    """Unicode shows itself, so one option can serve a survey and a size table that differ."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    if given is None:
        return "utf-8"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return given
    return given if start.isascii() else "utf-8"


_NEWLINE, _QUOTE = ord("\n"), ord('"')
_QUOTED_CELL = re.compile(r' *"((?:[^"]++|"")*+)"(.*)', re.DOTALL)


class Records:
    """The whole records at the start of `data`. What follows them is `rest`."""

    def __init__(self, data: bytes, delimiter: str, first_line: int = 1) -> None:
        self.data, self.delimiter, self.first_line = data, delimiter, first_line
        self._bytes = np.frombuffer(data, dtype=np.uint8)
        self._breaks = np.flatnonzero(self._bytes == _NEWLINE)
        self._separators = self._bytes == ord(delimiter)
        self.ends = self._breaks
        # The line of a quote that runs over a line end and closes in the middle of a field.
        self.stray_quote: int | None = None
        if b'"' in data:
            outside = ~self._inside_quotes()
            self._separators &= outside
            self.ends = self._breaks[outside[self._breaks]]
        bounds = np.concatenate([[0], self.ends + 1])
        self.starts, self._size = bounds[:-1], int(bounds[-1])
        self.rest = data[self._size :]
        self.next_line = first_line + int(np.searchsorted(self._breaks, self._size))

    def __len__(self) -> int:
        return len(self.ends)

    def _inside_quotes(self) -> Array:
        quotes = np.flatnonzero(self._bytes == _QUOTE)
        padded = np.frombuffer(b"\n" + self.data + b"\n", dtype=np.uint8)
        neighbours = np.concatenate([padded[quotes[0::2]], padded[quotes[1::2] + 2]])
        if not _is_any_of(neighbours, f'\n"{self.delimiter}').all():
            quotes = self._irregular_quotes()
        runs = np.diff(quotes, prepend=0, append=len(self.data))
        return np.repeat(np.arange(len(runs)) % 2 == 1, runs)

    def _irregular_quotes(self) -> Array:
        """Where quoting starts and stops, when some quotes are only text, as in 5'10"."""
        edge = re.escape(self.delimiter.encode()) + rb"\n"
        spaces = b"" if self.delimiter == " " else b" *+"
        field = re.compile(rb'(?<![^%b])%b"(?:[^"]++|"")*+("(?= *+(?:[%b]|\Z))|("))?' % (edge, spaces, edge))
        toggles = []
        for found in field.finditer(self.data):
            toggles.append(found.start())
            if found[1]:
                toggles.append(found.end() - 1)
            if found[2] and self.stray_quote is None and b"\n" in found[0]:
                self.stray_quote = self.first_line + int(np.searchsorted(self._breaks, found.start()))
        return np.array(toggles, dtype=np.intp)

    @cached_property
    def field_ends(self) -> Array:
        """The place of the delimiter or line end that follows each field."""
        edges = self._separators[: self._size].copy()
        edges[self.ends] = True
        return np.flatnonzero(edges)

    @cached_property
    def widths(self) -> Array:
        return np.diff(np.searchsorted(self.field_ends, self.ends), prepend=-1)

    @cached_property
    def lines(self) -> Array:
        if len(self.ends) == len(self._breaks):
            return np.arange(self.first_line, self.first_line + len(self))
        return self.first_line + np.searchsorted(self._breaks, self.starts)

    @cached_property
    def blank(self) -> Array:
        filler = f' \t"\x1a{self.delimiter}'
        blank: Array = self.ends - self.starts == self.widths - 1
        maybe = _is_any_of(self._bytes[self.starts], filler) & _is_any_of(self._bytes[self.ends - 1], filler)
        if (maybe & ~blank).any():
            filled = ~_is_any_of(self._bytes[: self._size], filler + "\n")
            blank = ~np.logical_or.reduceat(filled, self.starts)
        return blank

    def ends_with_delimiter(self) -> Array:
        return _is_any_of(self._bytes[self.ends - 1], self.delimiter)

    def text(self, record: int) -> str:
        return self.data[self.starts[record] : self.ends[record]].decode()

    def cells(self, record: int) -> list[str]:
        if '"' not in (text := self.text(record)):
            return text.split(self.delimiter)
        start, end = int(self.starts[record]), int(self.ends[record])
        cuts = [start - 1, *(start + np.flatnonzero(self._separators[start:end])).tolist(), end]
        return [_unquote(self.data[cuts[i] + 1 : cuts[i + 1]].decode()) for i in range(len(cuts) - 1)]

    def holding(self, patterns: Iterable[bytes]) -> Array:
        """The records in which one of these occurs. Each starts with a plain or an escaped character."""
        # Looking for one letter is many times quicker, and most chunks of numbers hold none.
        present = [pattern for pattern in patterns if pattern.removeprefix(b"\\")[:1] in self.data]
        offsets = [found.start() for pattern in present for found in re.finditer(pattern, self.data)]
        records = np.unique(np.searchsorted(self.ends, offsets))
        return records[records < len(self)]


def _is_any_of(values: Array, characters: str) -> Array:
    found = np.zeros(len(values), dtype=bool)
    for character in characters:
        found |= values == ord(character)
    return found


def _unquote(cell: str) -> str:
    found = _QUOTED_CELL.fullmatch(cell)
    return found[1].replace('""', '"') + found[2] if found else cell


def whole_records(chunks: Iterator[bytes], delimiter: str, name: str) -> Iterator[tuple[Records, str | None]]:
    """Chunks of whole records. The last comes with the file's last character, and the others with None.

    The last chunk is never short, so that it holds all that stands below the table.
    """
    data, following, line = next(chunks, b""), next(chunks, b""), 1
    for chunk in chunks:
        records = Records(data, delimiter, line)
        check_shape(records, name, complete=False)
        yield records, None
        data, following, line = records.rest + following, chunk, records.next_line
    data = (data + following).removesuffix(b"\x1a")
    records = Records(data if data.endswith(b"\n") else data + b"\n", delimiter, line)
    check_shape(records, name, complete=True)
    yield records, data[-1:].decode("latin-1")


def check_shape(records: Records, name: str, *, complete: bool) -> None:
    too_long = len(records.rest) > limits.LONGEST_LINE
    if records.stray_quote or (complete and records.rest) or (too_long and b"\n" in records.rest):
        raise NsumError(
            f'A quote (") in line {records.stray_quote or records.next_line} of {name} opens a cell and '
            "does not close it. Remove that quote. If the file was cut off, copy or export it again."
        )
    long = records.lines[records.ends - records.starts > limits.LONGEST_LINE]
    if too_long or len(long):
        raise line_too_long(long[0] if len(long) else records.next_line, name)


def line_too_long(line: int, name: str) -> NsumError:
    return NsumError(
        f"Line {line} of {name} is longer than the limit of {limits.mebibytes(limits.LONGEST_LINE)}. "
        "Check that the file is a table with one row a line."
    )


def refuse_swallowed_rows(records: Records, width: int, numeric: Sequence[int], origin: str) -> None:
    """Two ditto marks pair up like the quotes of one long cell, whose lines then look like rows."""
    spans = np.diff(records.lines, append=records.next_line)
    for record in np.flatnonzero(spans > 1).tolist():
        first, *others = lines = [line.split(records.delimiter) for line in records.text(record).split("\n")]
        rows = sum(_is_like_row(line, width, numeric) for line in others)
        # A header has just the table's width, and a remark with many commas has not.
        starts_as_row = len(first) == width or _is_like_row(first, width, numeric)
        hides_counts = rows and sum(map(_counts, lines)) > _counts(records.cells(record))
        if hides_counts and (rows > 1 or starts_as_row):
            line = int(records.lines[record])
            raise NsumError(
                f'A quote (") in line {line} of {origin} opens a cell that ends only in line '
                f"{line + len(others)}, and would swallow the rows between. If such quotes are ditto marks "
                "or strays, remove them. If it is one cell, remove its line breaks."
            )


def _counts(cells: list[str]) -> int:
    return sum(is_count(cell.strip('" ')) for cell in cells)


def _other_words(cells: list[str]) -> int:
    return sum(is_words(cell) and not is_count(cell) for cell in cells)


def _is_like_row(cells: list[str], width: int, numeric: Sequence[int]) -> bool:
    if len(cells) < width:
        return False
    # Another cell may hold delimiters in quotes, before or after the answers.
    answers = [[cells[position + shift] for position in numeric] for shift in (0, len(cells) - width)]
    return any(_counts(own) >= max(_other_words(own), 1) for own in answers)


def holds_only_unused_failures(cells: list[str], used: Container[int]) -> bool:
    """A formula dragged down past the last respondent leaves an empty row empty."""
    return all(at not in used and is_failure(cell) for at, cell in enumerate(cells) if cell.strip())


def refuse_failures(
    cells: list[str], names: Sequence[str], is_label: Mapping[int, bool], wanted: Wanted, place: str
) -> None:
    """An error among the wanted `answers` has been given a meaning by the user."""
    for position in is_label:
        cell = cells[position]
        if is_failure(cell) and (
            is_label[position] or not (wanted.is_selective or fold(cell) in wanted.answers)
        ):
            raise NsumError(
                f"Column {quoted(names[position])} has {quoted(cell)} in {place}. {failure_remedy(cell)}"
            )
