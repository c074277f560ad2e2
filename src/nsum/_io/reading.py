"""Reading the needed columns of a file, whatever its format."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from nsum._base.errors import NsumError, UnmatchedNamesError
from nsum._base.notes import Note
from nsum._base.phrases import listed, option, quoted, suggestion
from nsum._io import limits, opening
from nsum._io.binary import DecodedFile, ParquetFile, TypedFile, reader_process
from nsum._io.columns import Table
from nsum._io.delimited import DelimitedFile, read_numerals, with_texts
from nsum._io.header import best_row, find_header
from nsum._io.names import fold
from nsum._io.opening import InputFile, empty, has_password, opened, zip_members
from nsum._io.records import Records, Text
from nsum._io.request import DEFAULTS, ReadOptions, Wanted
from nsum._io.strays import is_count

# A sheet is saved as text, to be read like any other file made for people.
Contents = dict[str, InputFile | TypedFile]
_WITH_SEVERAL_TABLES = {"workbook", "r", "xport", "zip"}
# What macOS and Office leave beside the files that were meant.
_LEFTOVER = re.compile(r"(^|/)(__MACOSX/|\.[^./]|~\$)")


@dataclass(frozen=True)
class Request:
    """How to open a file. `name` is the sheet or object that the user chose with `option`, if any."""

    option: str
    name: str | None
    encoding: str | None
    decimal: str | None
    streamed: bool = False

    def among(self, names: list[str], file: InputFile) -> list[str]:
        if (wanted := self.name) is None:
            return names
        if found := [wanted] if wanted in names else [name for name in names if fold(name) == fold(wanted)]:
            return found
        if not any(names):
            raise NsumError(f"{file.name} holds no named tables. Leave out {option(self.option)}.")
        raise NsumError(
            f"{file.name} has no table named {quoted(wanted)}.{suggestion(wanted, names)} "
            f"Give {option(self.option)} one of {listed(names, 30)}."
        )


@contextmanager
def contents_of(file: InputFile, request: Request) -> Iterator[Contents]:
    """The tables by name."""
    if request.name is not None and file.format not in _WITH_SEVERAL_TABLES:
        raise _needless(request.option, file)
    with ExitStack() as stack:
        if file.format == "text":
            yield {"": file}
        elif file.format == "parquet":
            yield {"": stack.enter_context(closing(ParquetFile(file)))}
        elif file.format == "zip":
            yield _archived(file, request, stack)
        elif file.format == "workbook":
            yield _sheets(file, request, stack)
        else:
            yield _data_sets(file, request, stack)


def _needless(name: str, file: InputFile) -> NsumError:
    kind = opening.FORMATS[file.format].description
    return NsumError(f"{option(name)} does not apply to {file.name}, which is {kind}. Leave it out.")


def _archived(file: InputFile, request: Request, stack: ExitStack) -> Contents:
    """A table is named by its file, and by its sheet too if that file has several."""
    members = [own for own in zip_members(file) if own.file_size and not _LEFTOVER.search(own.filename)]
    suffixes = tuple(opening.SUFFIXES.keys() - {".zip"})
    tables = [own for own in members if own.filename.lower().endswith(suffixes)]
    if not tables:
        held = listed(own.filename for own in members) or "nothing"
        raise NsumError(f"{file.name} holds no file that is named as a table, but {held}. Unpack it.")
    if len({own.filename for own in tables}) < len(tables) or len(tables) > limits.MOST_TABLES_IN_ARCHIVE:
        raise NsumError(f"{file.name} holds {len(tables):,} tables, too many or with equal names. Unpack it.")
    tables = [own for own in tables if own.filename == request.name] or tables
    packed = min(file.size, sum(own.compress_size for own in tables))
    opening.check_members(tables, file.name, packed, streamed=request.streamed)
    contents: Contents = {}
    for own in tables:
        label = f"{quoted(own.filename)} in {file.name}"
        member = InputFile(file.path, label, own.file_size, member=own.filename)
        try:
            member = opening.identify(member, own.filename)
            member = stack.enter_context(opening.unpacked(member, streamed=True))
            inner = stack.enter_context(contents_of(member, replace(request, name=None)))
        except NsumError as error:
            if len(tables) == 1:
                raise
            # To pass over it could be to read a pilot in place of the survey.
            largest = max((other for other in tables if other is not own), key=lambda other: other.file_size)
            remedy = option(request.option, largest.filename)
            raise NsumError(f"{error} If another file is meant, choose it, as in {remedy}.") from error
        for name, table in inner.items():
            contents[own.filename if len(inner) == 1 else f"{own.filename}/{name}"] = table
    # The sheet's own name will do, as it does for the workbook outside the archive.
    sheets = [name for name in contents if name.endswith(f"/{request.name}") and request.name is not None]
    return {name: contents[name] for name in sheets or request.among(list(contents), file)}


def _sheets(file: InputFile, request: Request, stack: ExitStack) -> Contents:
    folder = stack.enter_context(opening.scratch_folder())
    sheets: Contents = {}
    for_sizes = request.option == "known_sheet"
    with reader_process(file, "workbook", _unpacked_size(file)) as call:
        for name in request.among(call("sheet_names"), file):
            path = folder / str(len(sheets))
            if call("save_sheet", name, str(path), request.decimal or ".", not for_sizes):
                label = f"sheet {quoted(name)} of {file.name}"
                sheets[name] = InputFile(path, label, path.stat().st_size, is_sheet=True)
    if not sheets:
        raise empty(file.name if request.name is None else f"Sheet {quoted(request.name)} of {file.name}")
    return sheets


def _unpacked_size(file: InputFile) -> int:
    if file.start(2) != b"PK":
        # A password turns an .xlsx into a file of the older kind, with this one entry.
        if "EncryptedPackage".encode("utf-16-le") in file.start(file.size):
            raise has_password(file.name)
        return file.size
    members = zip_members(file)
    size = opening.check_members(members, file.name, file.size)
    manifest = replace(file, member="META-INF/manifest.xml")
    is_ods = any(own.filename == manifest.member for own in members)
    if is_ods and b"encryption-data" in manifest.start(limits.MIB):
        raise has_password(file.name)
    return size


def _data_sets(file: InputFile, request: Request, stack: ExitStack) -> Contents:
    reader = "r_data" if file.format == "r" else "statistical"
    call = stack.enter_context(reader_process(file, reader, file.size))
    if not (names := call("column_names", file.format, request.encoding)):
        raise NsumError(
            f"{file.name} holds no data frame, nor a matrix or vector with the groups' names. In R, name the "
            "answers with colnames(), or the sizes with names(), and save it again."
        )
    tables: Contents = {}
    for name in request.among(list(names), file):
        is_named = name and (file.format == "r" or len(names) > 1)
        decode = partial(call, "columns", file.format, request.encoding, name)
        label = f"object {quoted(name)} of {file.name}" if is_named else file.name
        weight = call("case_weight") if file.format == "sav" else None
        tables[name] = DecodedFile(
            label, names[name], decode, None if weight is None else names[name][weight]
        )
    return tables


def read_table(
    path: Any,
    wanted: Sequence[str],
    *,
    options: ReadOptions = DEFAULTS,
    threads: int | None = None,
    **asked: Any,
) -> Table:
    """The `wanted` columns of numbers, from a path, "-" or a file object. `asked` is the rest of `Wanted`."""
    with opened(path) as file:
        [table] = tables_of(file, Wanted(wanted, **asked), options, threads=threads)
    if not table.rows:
        raise NsumError(f"{table.origin} has no rows. Copy or export it again.")
    return table


def tables_of(
    file: InputFile, wanted: Wanted, options: ReadOptions, *, streamed: bool = False, threads: int | None = 1
) -> Iterator[Table]:
    """One table, or when `streamed` as many as keep memory small, where the format allows that."""
    request = _request(file, options, streamed)
    with contents_of(file, request) as contents:
        name = _holder(wanted, contents, request, file)
        if isinstance(chosen := contents[name], InputFile):
            tables = DelimitedFile(chosen, wanted, options, streamed, threads).tables()
        else:
            tables = _typed_tables(chosen, wanted, options.decimal, streamed)
        note = Note("table-layout", f"Read {quoted(name)}, the table of {file.name} with the named columns.")
        for table in tables:
            yield table if len(contents) == 1 else replace(table, notes=(note, *table.notes))


def names_in(path: Any, wanted: Wanted, options: ReadOptions) -> Sequence[str]:
    """All the column names of the table that has the wanted ones."""
    with opened(path) as file, contents_of(file, request := _request(file, options, True)) as contents:
        chosen = contents[_holder(wanted, contents, request, file)]
        if isinstance(chosen, InputFile):
            return find_header(Text(chosen, options.encoding), wanted).names
        return chosen.names


def _request(file: InputFile, options: ReadOptions, streamed: bool) -> Request:
    own, other = ("object", "sheet") if file.format in {"r", "xport"} else ("sheet", "object")
    if getattr(options, other) is not None:
        if file.format not in {"xport", "zip"} or getattr(options, own) is not None:
            raise _needless(other, file)
        own = other
    return Request(own, getattr(options, own), options.encoding, options.decimal, streamed)


def _typed_tables(file: TypedFile, wanted: Wanted, decimal: str | None, streamed: bool) -> Iterator[Table]:
    """A given decimal mark applies to the numbers that the file keeps as text."""
    try:
        is_label = wanted.find(file.names, file.name, may_be_garbled=not isinstance(file, ParquetFile))
    except UnmatchedNamesError as error:
        first_columns = list(range(min(len(file.names), limits.WIDEST_LONG_FORM)))
        for table in islice(file.tables(first_columns, streamed=True), 1) if len(error.names) > 1 else ():
            table.refuse_long_form(error.names)
        raise
    numeric = [at for at, label in enumerate(is_label.values()) if not label]
    for table in file.tables(list(is_label), streamed=streamed):
        columns = list(map(table.fetch, range(len(is_label))))
        for at in numeric:
            if decimal and (column := table.column(at)).native is None:
                codes, cells = column.coded()
                if cells and all(isinstance(cell, str) for cell in cells):
                    columns[at] = with_texts(*read_numerals(pa.array([*cells, ""]), decimal))[codes]
        yield replace(table, fetch=columns.__getitem__, names_in_file=tuple(file.names))


def _only_lists(records: Records, record: int) -> bool:
    """Whether the names stand amid text with no answers below, as in the readme of Survey Solutions."""
    filled = np.flatnonzero(~records.blank).tolist()
    cells = (cell for row in filled if row > record for cell in records.cells(row))
    return record != filled[0] and not any(map(is_count, cells))


def _holder(wanted: Wanted, tables: Contents, request: Request, file: InputFile) -> str:
    """The table that has the named columns. One that has most of them is chosen too, to say what it lacks."""
    if len(tables) == 1:
        return next(iter(tables))
    found = dict.fromkeys(tables, 0)
    for name, table in tables.items():
        if not isinstance(table, InputFile):
            found[name] = wanted.among(table.names)
            continue
        with suppress(NsumError):  # Notes beside the survey need not be a table.
            records, record = best_row(Text(table, request.encoding), wanted)
            found[name] = 0 if _only_lists(records, record) else wanted.among(records.cells(record))
    most = max(found.values())
    best = [name for name, count in found.items() if count == most]
    if len(best) == 1 and most > len(wanted.names) / 2:
        return best[0]
    fact = f"No table of {file.name} has all the named columns. Its tables are {listed(tables, 30)}"
    if most == len(wanted.names):
        fact = f"{len(best)} tables of {file.name} have the named columns: {listed(best, 30)}"
    raise NsumError(f"{fact}. Choose one, as in {option(request.option, best[0])}.")
