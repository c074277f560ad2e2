"""CSV and its relatives, block by block. Whole files, streams and sheets all come through here."""

import re
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from contextvars import copy_context
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from nsum._base.doubts import doubt
from nsum._base.errors import AmbiguousNumberError, NsumError
from nsum._base.notes import Note, Remedy
from nsum._base.phrases import counted, option, quoted
from nsum._base.running import usable_cores
from nsum._io import limits, strays
from nsum._io.cells import decimal_evidence, is_missing_mark, written_number
from nsum._io.columns import Array, Table
from nsum._io.forms import form_columns
from nsum._io.header import find_header, numbered, refuse_spans, skipped
from nsum._io.names import fold
from nsum._io.opening import InputFile
from nsum._io.records import FAILURE_STEMS, Records, Text, blocks, failure_remedy, is_failure, is_text
from nsum._io.request import ReadOptions, Wanted
from nsum._io.totals import Totals

TABLE_ROWS = 65_536
_TABLE_CELLS = 2**23
_THREADS_FROM = 4 * limits.MIB
_ROWS_UNDER_HEADER = 50
# What the accents and quotes of UTF-8 look like in Windows-1252.
_GARBLED = re.compile(r"Ã[^\0-\x7fÀ-ÿ]|â€")
_SHORT_CODE = re.compile(r"[A-Z]{1,5}")


def read_numerals(cells: Any, decimal: str) -> tuple[Array, dict[int, str]]:
    """Arrow's text as numbers, and by position the cells that are no number."""
    plain = pc.ascii_is_decimal(pc.replace_substring(cells, decimal, "", max_replacements=1))
    numbers, others = np.empty(len(cells)), np.flatnonzero(~np.asarray(plain))
    numbers[np.asarray(plain)] = pc.replace_substring(cells.filter(plain), decimal, ".").cast(pa.float64())
    codes, texts = pd.factorize(np.asarray(cells.take(others)))
    meanings = [written_number(text, decimal) for text in texts]
    numbers[others] = np.array(meanings, dtype=np.float64)[codes]
    # In a file of decimal commas "1.5" is no number, and must not pass for one later.
    marked = {
        code: text if written_number(text, ".") is None else f"{text.strip()} (among decimal commas)"
        for code, text in enumerate(texts)
        if meanings[code] is None
    }
    if not len(others) and numbers.max(initial=0) < 2**31 and (numbers == numbers.round()).all():
        return numbers.astype(np.int32), {}
    unread = np.isin(codes, list(marked))
    return numbers, dict(zip(others[unread].tolist(), map(marked.__getitem__, codes[unread]), strict=True))


def with_texts(numbers: Array, texts: dict[int, str]) -> Array:
    if texts:
        numbers = numbers.astype(object)
        numbers[list(texts)] = list(texts.values())
    return numbers


def _one_ahead(items: Generator[Any]) -> Generator[Any]:
    """Another thread makes the next item while this one is in use."""
    # The context says how to spell the options in a refusal.
    context, following = copy_context(), partial(next, items, None)
    with closing(items), ThreadPoolExecutor(1) as pool:
        coming = pool.submit(context.run, following)
        while item := coming.result():
            coming = pool.submit(context.run, following)
            yield item


def _place(lines: Array, word: str, row: int) -> str:
    return f"{word} {lines[row]}"


class DelimitedFile:
    """One reading of a text table. Making it finds the header and matches the names."""

    def __init__(
        self, file: InputFile, wanted: Wanted, options: ReadOptions, streamed: bool, threads: int | None = 1
    ) -> None:
        self._file, self._wanted, self._streamed = file, wanted, streamed
        # A scan shares its cores among files, and a small file is not worth a thread.
        self._reads_ahead = not streamed and file.size >= _THREADS_FROM and (threads or usable_cores()) > 1
        self._text = Text(file, options.encoding, streamed=streamed)
        self.header = find_header(self._text, wanted)
        self._is_label = wanted.find(self.header.names, file.name, may_be_garbled=self._text.is_guessed)
        ids = form_columns(tuple(self.header.names)).id
        self._unnamed_id = None if ids is None or wanted.among([self.header.names[ids]]) else ids
        self._numeric = [position for position, is_label in self._is_label.items() if not is_label]
        self._width, self._decimal = len(self.header.names), options.decimal
        self._header_texts, self._notes = list(self.header.texts), list(self.header.notes)
        self._totals = Totals(len(self._numeric), self._width, file.name)
        self._rows = self._empty_rows = self._repeated_headers = 0

    def tables(self) -> Iterator[Table]:
        """When streamed, tables of at least `TABLE_ROWS` rows unless they are very wide. Otherwise one."""
        pending: list[list[Array]] = []
        before = 0
        unread = blocks(self._text, self.header.delimiter, self._width, self._numeric, self._reads_ahead)
        with closing(_one_ahead(unread) if self._reads_ahead else unread) as all_blocks:
            for block in all_blocks:
                rows, parsed = self._rows - before, self._parse_block(*block)
                is_full = rows >= TABLE_ROWS or rows * len(self._is_label) >= _TABLE_CELLS
                if self._streamed and is_full and len(parsed[0]):
                    yield self._joined(pending, before, [])
                    pending, before = [], before + rows
                pending.append(parsed)
        if not self._rows and not self._streamed:
            raise NsumError(f"{self._file.name} has a header but no rows. Copy or export it again.")
        yield self._joined(pending, before, list(self._closing_notes()))

    def _joined(self, parsed: list[list[Array]], before: int, notes: list[Note]) -> Table:
        """One table of the blocks, which are emptied on the way so that the answers are never held twice."""
        lines, *columns = [np.concatenate([own.pop(0) for own in parsed]) for _ in range(len(parsed[0]))]
        names = tuple(self.header.names[position] for position in self._is_label)
        for column, (position, is_label) in zip(columns, self._is_label.items(), strict=True):
            if is_label and position != self._unnamed_id:
                notes += self._clean_labels(column, self.header.names[position])
        locate = partial(_place, lines, "sheet row" if self._file.is_sheet else "line")
        table = Table(len(lines), names, columns.__getitem__, notes=tuple(notes), origin=self._file.name)
        table = replace(table, names_in_file=tuple(self.header.names))
        return replace(table, rows_before=before, locate=locate, decimal=self._decimal)

    def _clean_labels(self, cells: Array, name: str) -> Iterator[Note]:
        """Among codes such as EU and ZA, NA is a place."""
        codes, distinct = pd.factorize(cells)
        texts = [text.strip() for text in distinct]
        if self._text.is_guessed and any(map(_GARBLED.search, texts)):  # One label would count as two.
            raise NsumError(
                f"The labels in column {quoted(name)} of {self._file.name} mix encodings, or are in another. "
                f"Save the file as UTF-8, or give its {option('encoding')}."
            )
        marks = set(filter(is_missing_mark, texts))
        others = set(texts) - marks
        if "NA" in marks and all(map(_SHORT_CODE.fullmatch, others)):
            marks.remove("NA")
            seen = f"'NA' in column {quoted(name)} of {self._file.name} is read as a label, such as Namibia."
            if set(map(len, others)) == {2}:
                yield Note("na-as-label", f"{seen} If it means missing, leave those cells empty.")
            else:
                yield doubt(
                    "na-as-label",
                    f"{seen} Rows without a label would count as one place.",
                    question="Does 'NA' mean missing?",
                    answers=[Remedy("Give those rows their labels, or leave the cells empty", {})],
                    if_right="It is a label",
                )
        cells[np.array([text in marks for text in texts], dtype=bool)[codes]] = None

    def _parse_block(self, records: Records, ending: bytes | None) -> list[Array]:
        """The line of each respondent, and then the columns."""
        final = ending is not None
        strays.refuse_swallowed_rows(records, self._width, self._numeric, self._file.name)
        failed = {record: records.cells(record) for record in records.holding(FAILURE_STEMS)}
        blank = records.blank.copy()
        for record, cells in failed.items():  # A formula may be dragged down past the last respondent.
            filled = (own for own in enumerate(cells) if own[1].strip())
            blank[record] = all(at not in self._is_label and is_failure(cell) for at, cell in filled)
        keep = records.lines > self.header.line
        self._empty_rows += int(np.count_nonzero(keep & blank))
        keep &= ~blank
        self._drop_headers(records, keep)
        if final:
            tail = np.flatnonzero(keep)[-limits.MOST_LINES_AROUND_TABLE :].tolist()
            footnotes, summaries = strays.below_table(records, tail, self._width, self._numeric)
            self._totals.drop(records, keep, summaries)
            keep[footnotes] = False
            if lines := records.lines[footnotes].tolist():
                self._notes.append(skipped(lines, f"below the table in {self._file.name}"))
        self._totals.drop_by_label(records, keep, first=not self._rows, final=final)
        self._check_widths(records, keep, ending)
        numbers = self._numbers(records, keep)
        if self._totals.drop_by_sums(records, keep, [values for values, _ in numbers.values()], final=final):
            numbers = self._numbers(records, keep)
        for record in filter(keep.__getitem__, failed):
            self._refuse_failures(failed[record], records.lines[record])
        rows = records.rows[keep]
        self._rows += len(rows)
        return [records.lines[keep]] + [
            np.array(records.table[position].take(rows)) if is_label else with_texts(*numbers[position])
            for position, is_label in self._is_label.items()
        ]

    def _drop_headers(self, records: Records, keep: Array) -> None:
        """The wording under the header, and both of them again in files that were joined end to end."""
        top = [] if self._rows else np.flatnonzero(keep)[:_ROWS_UNDER_HEADER].tolist()
        top = list(takewhile(lambda row: records.text(row) not in self._header_texts, top))
        names = {position: self.header.names[position] for position in self._numeric}
        rows, sure = strays.wording_rows(records, top, names, self._wanted)
        numbers = [sum(map(strays.is_number, records.cells(row))) for row in top[:2]]
        if rows or (len(numbers) == 2 and not numbers[0] and numbers[1] > self._width / 2):
            refuse_spans(self.header.names, records.cells(top[0]), self._wanted, self._file.name)
        if rows:
            keep[rows] = False
            self._header_texts += map(records.text, rows)
            advice = "" if sure else "Say which counts or missing answers their texts stand for"
            where, lines = f"of text under the header of {self._file.name}", records.lines[rows].tolist()
            self._notes.append(skipped(lines, where, advice))
        for text in self._header_texts:
            if any(map(str.isalpha, text)):
                repeats = keep & np.asarray(pc.equal(records.texts, f"{text}\n"))
                self._repeated_headers += int(repeats.sum()) if text == self._header_texts[0] else 0
                keep &= ~repeats

    def _check_widths(self, records: Records, keep: Array, ending: bytes | None) -> None:
        name, padding, wrong = self._file.name, self.header.padding, records.widths != self._width
        if padding:
            wrong |= ~np.asarray(pc.ends_with(records.texts, records.delimiter * padding + "\n"))
        if len(ragged := np.flatnonzero(keep & wrong)):
            record, cells = ragged[0], int(records.widths[ragged[0]])
            remedy = "Give it a cell for every column, with nothing in it for a missing answer."
            if cells >= self._width:
                mark = quoted(records.delimiter)
                remedy = f"Name every column, and put quotes around cells that hold {mark}."
            elif ending is not None and not keep[record + 1 :].any():
                remedy = "The file seems cut off. Copy or export it again, or remove that line."
            raise NsumError(
                f"Line {records.lines[record]} of {name} has {counted(cells, 'cell')}, but the header in "
                f"line {self.header.line} has {self._width - padding:,}. {remedy}"
            )
        if ending not in (None, b"\n", b'"') and keep[-1] and self._width - 1 in self._is_label:
            message = f"{name} does not end with a line end. If it was cut off, its last cell is wrong."
            self._notes.append(Note("incomplete-file", message))

    def _refuse_failures(self, cells: list[str], line: int) -> None:
        """An error among the wanted `answers` has been given a meaning by the user."""
        for position, is_label in self._is_label.items():
            cell, wanted = cells[position], self._wanted
            if is_failure(cell) and (is_label or not (wanted.is_selective or fold(cell) in wanted.answers)):
                column, place = quoted(self.header.names[position]), f"line {line} of {self._file.name}"
                raise NsumError(f"Column {column} has {quoted(cell)} in {place}. {failure_remedy(cell)}")

    def _numbers(self, records: Records, keep: Array) -> dict[int, tuple[Array, dict[int, str]]]:
        """By position, each column of numbers with NaN in place of text, and that text by row."""
        table = records.table.select(self._numeric)
        table = table[: len(keep)] if keep.all() else table.take(records.rows[keep])
        columns = dict(zip(self._numeric, table.columns, strict=True))
        if not self._decimal:
            self._settle_decimal(columns, records.lines[keep])
        return {
            position: read_numerals(own, self._decimal or ".") if is_text(own) else (np.asarray(own), {})
            for position, own in columns.items()
        }

    def _settle_decimal(self, columns: dict[int, Any], lines: Array) -> None:
        texts = {position: own for position, own in columns.items() if is_text(own)}

        def find(text: str) -> str:
            position = next(at for at, cells in texts.items() if cells.index(text).as_py() >= 0)
            line = lines[texts[position].index(text).as_py()]
            return f"{quoted(text)} in column {quoted(self.header.names[position])}, line {line}"

        proofs, ambiguous = decimal_evidence(text for own in texts.values() for text in own.unique().tolist())
        if len(proofs) > 1:
            raise NsumError(
                f"{self._file.name} has both decimal points and decimal commas: {find(proofs['.'])}, and "
                f"{find(proofs[','])}. Write all numbers one way, or give {option('decimal')}."
            )
        doubtful = [text for text in ambiguous if "." not in text or self.header.delimiter != ","]
        if doubtful and not proofs:
            raise AmbiguousNumberError(
                f"{find(doubtful[0])} of {self._file.name} may be a fraction or thousands. Give its decimal "
                f"mark: {option('decimal', '.')} or {option('decimal', ',')}.",
                doubtful[0],
            )
        self._decimal = next(iter(proofs), "." if ambiguous else None)

    def _closing_notes(self) -> Iterator[Note]:
        name = self._file.name
        yield from self._notes
        if count := self._repeated_headers:
            yield Note("lines-skipped", f"Skipped {counted(count, 'repeat')} of the header in {name}.")
        if lines := sorted(self._totals.lines):
            yield Note("totals-row", f"Left out {numbered(lines)} of totals or summaries in {name}.")
        if self._empty_rows:
            yield Note("lines-skipped", f"Skipped {counted(self._empty_rows, 'empty row')} in {name}.")
        if self._text.is_guessed:
            yield Note("encoding", f"{name} is not UTF-8, and was read as Windows-1252.")
