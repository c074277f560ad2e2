"""CSV and its relatives, chunk by chunk. Whole files, streams and sheets all come through here."""

import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pandas as pd

from nsum._errors import AmbiguousNumberError, NsumError
from nsum._files import limits
from nsum._files.input_file import InputFile
from nsum._files.options import ReadOptions
from nsum._files.text.columns import ParsedRows, join, read_numerals
from nsum._files.text.decoding import Decoder
from nsum._files.text.failures import holds_only_unused_failures, refuse_failures
from nsum._files.text.fields import Fields, small_numbers
from nsum._files.text.footnotes import below_table
from nsum._files.text.header import excerpt, find_header, read_start
from nsum._files.text.quotes import refuse_swallowed_rows
from nsum._files.text.records import Records, whole_records
from nsum._files.text.second_header import is_unlike_numbers_below, refuse_spans, wording_rows
from nsum._files.text.totals import Totals
from nsum._files.wanted import Wanted
from nsum._files.wording import FAILURE_STEMS, TOTAL_STEMS
from nsum._notes import Note
from nsum._phrases import counted, option, quoted
from nsum._tables.columns import Array
from nsum._tables.names import is_total_label
from nsum._tables.numerals import decimal_evidence
from nsum._tables.table import Table
from nsum._threads import ordered_map, usable_cores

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
