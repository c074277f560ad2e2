"""A text file as records and cells: charset-normalizer decodes it, and Arrow splits it."""

import codecs
import io
import re
from collections.abc import Container, Generator, Iterable, Iterator
from contextlib import closing
from functools import cached_property
from itertools import chain, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from nsum._base.errors import NsumError
from nsum._base.phrases import option, when
from nsum._io import limits
from nsum._io.columns import Array
from nsum._io.opening import InputFile
from nsum._io.readers import WESTERN, likeliest_encoding

CHUNK_SIZE = limits.MIB
_LINES_AT_START = 2 * limits.MOST_LINES_AROUND_TABLE
_NARROW, _WIDE = ["utf_8", *WESTERN], ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_DECLARATION = re.compile(rb'("?)sep=([ !#-/:-@[-`{-~\t])\1[,;\t]*\n', re.IGNORECASE)
# Every cell without a value holds one of these.
FAILURE_STEMS = (r"#[^\s!?#]{2,12}[!?]", r"Err:\d", r"never computed\)")
# Errors in any language, such as #REF! or #¡VALOR!. SPSS exports a missing value as #NULL!.
_FAILURE = re.compile(r"(?!#NULL!)#[¡¿]?[A-ZÀ-ÞА-Я/0_]{2,12}[!?]|Err:\d{3}|=.*\(never computed\)")


def is_failure(text: str) -> bool:
    """Whether the cell is a spreadsheet's error, or a formula without a value."""
    return _FAILURE.fullmatch(text.strip()) is not None


def failure_remedy(text: str) -> str:
    if text.startswith("="):
        return "Open the workbook in Excel or LibreOffice and save it, which computes the formulas."
    return "That is a spreadsheet's error. Repair the formula, or empty such cells."


class Text:
    """A file as UTF-8 with plain line ends. Its first chunk that is not plain ASCII settles the encoding."""

    def __init__(self, file: InputFile, encoding: str | None, *, streamed: bool = False) -> None:
        self.file, self._given, self._streamed = file, encoding, streamed
        self.is_guessed = False

    def chunks(self) -> Generator[bytes]:
        decoder, line_ends = None, io.IncrementalNewlineDecoder(None, translate=True)
        with closing(self.file.chunks(CHUNK_SIZE, streamed=self._streamed)) as chunks:
            for chunk, following in pairwise(chain(chunks, [b""])):
                if decoder is None and (b"\0" in chunk or not chunk.isascii()):
                    decoder = codecs.getincrementaldecoder(self._encoding(chunk, following))()
                try:
                    text = decoder.decode(chunk, not following) if decoder else chunk.decode()
                except UnicodeError as error:
                    raise self._undecodable() from error
                if "\0" in text:
                    raise self._undecodable()
                text = line_ends.decode(text, not following)
                # Files that were joined end to end keep their marks of a start and an end.
                for mark in filter(text.__contains__, "\ufeff\x1a"):
                    text = text.replace(mark, "")
                yield text.encode()

    def _encoding(self, chunk: bytes, following: bytes) -> str:
        """Unicode shows itself, so one option can serve a survey and a size table that differ."""
        is_wide = chunk.count(0) > len(chunk) / 20
        sample = chunk if is_wide else chunk + re.split(rb"[\0-\x7f]", following, maxsplit=1)[0]
        found = likeliest_encoding(sample, _WIDE if is_wide else _NARROW)
        if found and found.startswith("utf"):
            return found
        self.is_guessed = self._given is None
        if encoding := self._given or found:
            return encoding
        raise self._undecodable()

    def _undecodable(self) -> NsumError:
        other = when(self.is_guessed, f", or give its {option('encoding')}")  # Unicode would ignore it.
        return NsumError(
            f"{self.file.name} is not valid text: it is damaged or cut off, holds binary data, or mixes "
            f"encodings. Export it again as CSV in UTF-8{other}."
        )

    def start(self, size: int = 2 * limits.LONGEST_LINE, lines: int = _LINES_AT_START) -> bytes:
        """The first lines: enough for a title, a header and some rows, unless they pass the size."""
        start = b""
        with closing(self.chunks()) as chunks:
            for chunk in chunks:
                start += chunk
                # The names in a header may hold line breaks.
                if len(beyond := start[2**14 :].split(b"\n", lines)) > lines:
                    return start[: len(start) - len(beyond[-1])]
                if len(start) > size:
                    return start
        return start.removesuffix(b"\n") + b"\n"


def splittings(data: bytes, file: InputFile) -> Iterator["Records"]:
    """The records under each delimiter that the file may have. A first line such as `sep=;` settles it."""
    if declared := _DECLARATION.match(data):
        yield Records(data[declared.end() :], declared[2].decode(), first_line=2)
        return
    yield Records(data, ",")
    if not file.is_sheet:
        yield from (Records(data, mark) for mark in "\t;| " if mark.encode() in data)


def _split(
    data: bytes, delimiter: str, width: int, counts: Container[int] = (), *, in_halves: bool = False
) -> tuple[Any, list[Any]]:
    """The records of this width as a table, and the others. Two threads `in_halves` refuse any other."""
    names, ragged = list(map(str, range(width))), []

    def set_aside(row: Any) -> str:
        ragged.append(row)
        return "skip"

    # With threads, Arrow would not say where a record was set aside.
    size, handler = (len(data) // 2, None) if in_halves else (len(data), set_aside)
    reading = csv.ReadOptions(column_names=names, use_threads=in_halves, block_size=size + 1)
    parsing = csv.ParseOptions(delimiter=delimiter, newlines_in_values=True, invalid_row_handler=handler)
    types = {name: pa.int32() if int(name) in counts else pa.string() for name in names}
    converting = csv.ConvertOptions(column_types=types, null_values=["", "NA"], check_utf8=False)
    return csv.read_csv(pa.BufferReader(data), reading, parsing, converting), ragged


def _with_doubled_quotes(data: bytes, mark: bytes) -> bytes:
    """R's write.table puts a backslash before a quote in a cell. Arrow's option for that would break the
    backslashes of standard CSV, so only a cell that is no standard CSV is rewritten.
    """
    standard = rb'"(?:[^"]|"")*+"(?=(?:MARK[^"MARK\n]*)*+(?:\n|\Z|(?<=MARK)"))'
    escaped = rb'"((?:\\"|[^"])*+)"(?=[MARK\n])'
    cell = (rb"(?<![^MARK\n])(?:%b|%b)" % (standard, escaped)).replace(b"MARK", re.escape(mark))
    return re.sub(cell, lambda found: found[0].replace(b'\\"', b'""') if found[1] else found[0], data)


def is_text(column: Any) -> bool:
    return bool(column.type == pa.string())


def _line_starts(data: bytes) -> Array:
    return np.concatenate([[0], np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1])


class Records:
    """The whole records at the start of `data`. What follows them is `rest`, from `next_line` on.

    `table` has the records of the given width, or else of the usual one, and `rows` their places in it.
    Its columns are text. Those of `counts` are integers if all of them can be, which is twice as quick.
    """

    def __init__(
        self,
        data: bytes,
        delimiter: str,
        first_line: int = 1,
        width: int = 0,
        counts: Container[int] = (),
        in_halves: bool = False,
    ) -> None:
        self.delimiter, mark = delimiter, delimiter.encode()
        if b'"' in data and b' "' in data and delimiter != " ":  # Arrow takes a quote after a space for text.
            data = re.sub(rb'(%b|^) +"(?!"[^%b\n])' % ((re.escape(mark),) * 2), rb'\1"', data, flags=re.M)
        if b"\\" in data and b'\\"' in data:
            data = _with_doubled_quotes(data, mark)
        if (np.diff(starts := _line_starts(data)) == 1).any():  # Arrow would not count empty lines.
            starts = _line_starts(data := re.sub(rb"(?<![^\n])\n", b" \n", data))
        self._data = data
        if not width:
            usual = int(np.median([line.count(mark) for line in data.split(b"\n", 500)[:500]]))
            width = usual + 1 if usual < limits.MOST_COLUMNS else 1
        # The last record is this added line, or else a record whose open quote has swallowed it.
        closed = data[: starts[-1]] + mark.join([b"0"] * (width if in_halves else 1)) + b"\n"
        try:
            self.table, ragged = _split(closed, delimiter, width, counts, in_halves=in_halves)
        except pa.ArrowInvalid:
            self.table, ragged = _split(closed, delimiter, width)
        places = [row.number - 1 for row in ragged]
        widths = np.full(len(self.table) + len(ragged), width)
        widths[places] = [row.actual_columns for row in ragged]
        spans = np.ones(len(widths), dtype=np.intp)
        if len(widths) < len(starts):
            spans[places] += np.array([row.text.count("\n") for row in ragged], dtype=np.intp)
            for column in filter(is_text, self.table.columns):
                spans[widths == width] += pc.count_substring(column, "\n").to_numpy()
        lines = np.cumsum(spans) - spans
        self.widths, self.spans, self.rows = widths[:-1], spans[:-1], np.cumsum(widths[:-1] == width) - 1
        self.lines, self.next_line = first_line + lines[:-1], first_line + int(lines[-1])
        self.starts = starts[lines].astype(np.int32)
        self.rest = data[self.starts[-1] :]
        self.texts = pa.StringArray.from_buffers(len(self), pa.py_buffer(self.starts), pa.py_buffer(data))

    def __len__(self) -> int:
        return len(self.widths)

    @cached_property
    def blank(self) -> Array:
        filled = pc.ascii_ltrim(self.texts, f' \t"\n{self.delimiter}')
        return np.asarray(pc.equal(filled, ""))

    def text(self, record: int) -> str:
        return self._data[self.starts[record] : self.starts[record + 1] - 1].decode()

    def cells(self, record: int) -> list[str]:
        text, width = self.text(record), self.widths[record]
        if '"' not in text or width > limits.MOST_COLUMNS:
            return text.split(self.delimiter)
        if width == self.table.num_columns:
            cells = (column[self.rows[record]] for column in self.table.columns)
            return [str(cell) if cell.is_valid else "" for cell in cells]
        table, _ = _split(f"{text}\n".encode(), self.delimiter, width)
        return [column[0].as_py() for column in table.columns]

    def holding(self, patterns: Iterable[str]) -> list[int]:
        """The records in which one of these occurs. Each starts with a plain character."""
        # Looking for one letter is many times quicker, and most chunks of numbers hold none.
        present = [pattern for pattern in patterns if pattern[0].encode() in self._data]
        found = [np.asarray(pc.match_substring_regex(self.texts, pattern)) for pattern in present]
        return list(map(int, np.flatnonzero(np.any(found, axis=0))))

    def check(self, name: str, *, complete: bool) -> None:
        """Refuse a line that is too long, and a quote that is never closed."""
        lengths = np.append(np.diff(self.starts) - 1, [len(self.rest)])
        if b"\n" in self.rest and (complete or len(self.rest) > limits.LONGEST_LINE):
            raise NsumError(
                f'A quote (") in line {self.next_line} of {name} opens a cell and does not close it. '
                "Remove that quote. If the file was cut off, copy or export it again."
            )
        if len(long := np.append(self.lines, [self.next_line])[lengths > limits.LONGEST_LINE]):
            limit = limits.mebibytes(limits.LONGEST_LINE)
            raise NsumError(f"Line {long[0]} of {name} is longer than the limit of {limit}. Is it a table?")


def _ends_in_counts(column: Any) -> bool:
    return not is_text(column) or pc.all(pc.match_substring_regex(column[-500:], r"^(\d{0,9}|NA)$")).as_py()


def blocks(
    text: Text, delimiter: str, width: int, numeric: list[int], with_threads: bool
) -> Generator[tuple[Records, bytes | None]]:
    """The file in blocks of whole records. The last comes with the file's last byte, the others with None.

    The last block is never short, so that it holds all that stands below the table.
    """
    counts: set[int] = set()
    with closing(text.chunks()) as chunks:
        data, following, line = next(chunks, b""), next(chunks, b""), 1
        for chunk in chunks:
            records = Records(data, delimiter, line, width, counts, in_halves=with_threads and bool(counts))
            records.check(text.file.name, complete=False)
            yield records, None
            counts = {position for position in numeric if _ends_in_counts(records.table[position])}
            data, following, line = records.rest + following, chunk, records.next_line
    data += following
    records = Records(data.removesuffix(b"\n") + b"\n", delimiter, line, width, counts)
    records.check(text.file.name, complete=True)
    yield records, data[-1:]
