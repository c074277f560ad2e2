"""A survey too large for memory, as files that are each read a table at a time."""

import os
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from nsum._errors import NsumError, UnmatchedNamesError
from nsum._files.binary.parquet import ParquetFile
from nsum._files.folders import survey_files
from nsum._files.input_file import InputFile, as_path, identify, shown, unpacked
from nsum._files.options import DEFAULTS, ReadOptions
from nsum._files.packing import look_ahead
from nsum._files.pooling import first_rows, pooling_notes
from nsum._files.reading import tables_of
from nsum._files.refusals import refusing_os_errors
from nsum._files.same_file import identity
from nsum._files.text.delimited import DelimitedFile
from nsum._files.wanted import Wanted
from nsum._notes import Note
from nsum._phrases import printable
from nsum._tables.names import fold, match
from nsum._tables.table import Table

_USUAL_PACKING_RATIO = 4
_NO_PARTITION_VALUE = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class FilePart:
    """One file. `rows_hint` is exact for Parquet and an estimate for text."""

    rows_hint: int
    _file: InputFile
    _stamp: tuple[int, int]
    _wanted: Wanted
    _in_path: dict[str, str]
    _options: ReadOptions
    _notes: tuple[Note, ...] = ()
    _is_one_of_several: bool = False

    @property
    def path(self) -> Path:
        return self._file.path

    def tables(self) -> Iterator[Table]:
        """The same tables at every call."""
        self._check_unchanged()
        with unpacked(self._file, streamed=True) as file:
            for table in tables_of(file, self._wanted, self._options, streamed=True):
                notes = () if table.rows_before else self._opening_notes(table)
                yield _with_labels(replace(table, notes=(*notes, *table.notes)), self._in_path)
        self._check_unchanged()

    def _opening_notes(self, table: Table) -> tuple[Note, ...]:
        if not self._is_one_of_several:
            return ()
        numbers = match(self._wanted.numbers, table.names, self._file.name, self._wanted.prefix)
        return *self._notes, *first_rows(table, numbers, self._file.name)

    def _check_unchanged(self) -> None:
        if _stamp(self._file.path, self._file.name) != self._stamp:
            raise NsumError(f"{self._file.name} changed while the survey was in use. Scan it again.")


def _labels_in_path(path: Path, labels: Sequence[str], columns: Sequence[str]) -> dict[str, str]:
    """Spark, Dask and pandas keep a partitioning column only in folder names, as in region=North."""
    pairs = (folder.partition("=") for folder in path.parent.parts)
    values = {fold(unquote(key)): unquote(value) for key, sign, value in pairs if sign}
    outside = values.keys() - set(map(fold, columns)) if values else set()
    return {
        label: values[fold(label)].replace(_NO_PARTITION_VALUE, "")
        for label in labels
        if fold(label) in outside
    }


def _with_labels(table: Table, labels: dict[str, str]) -> Table:
    if not labels:
        return table
    columns: list[Any] = [table.fetch(position) for position in range(len(table.names))]
    columns += [np.full(table.rows, label, dtype=object) for label in labels.values()]
    return replace(table, names=(*table.names, *labels), fetch=columns.__getitem__)


def _stamp(path: Path, name: str) -> tuple[int, int]:
    with refusing_os_errors(name):
        status = path.stat()
    return status.st_size, status.st_mtime_ns


def open_parts(
    paths: Any,
    wanted: Sequence[str],
    *,
    options: ReadOptions = DEFAULTS,
    exclude: Iterable[object] = (),
    **asked: Any,
) -> list[FilePart]:
    """The parts of a file, a folder or a list of them, each checked to have the named columns.

    Paths in `exclude`, such as the size table's, are passed over in folders. Its other entries are ignored.
    `asked` is the rest of `Wanted`.
    """
    excluded = {identity(as_path(path)) for path in exclude if isinstance(path, str | os.PathLike)}
    files: dict[Hashable, tuple[Path, bool]] = {}
    for entry in scanned_paths(paths):
        for path in survey_files(entry, excluded) if os.path.isdir(entry) else [entry]:  # noqa: PTH112
            if (real := identity(path)) in files:
                raise NsumError(f"{printable(str(path))} would be read twice. Name each file once.")
            files[real] = path, path is not entry
    parts, request = [], Wanted(wanted, **asked)
    for path, in_folder in files.values():
        try:
            parts.append(_part(path, request, options))
        except NsumError as error:
            if not in_folder:
                raise
            message = (
                f"{error} Every file in the folder is read: if this one is no part of the survey, move it "
                "out, or give a list of files."
            )
            if isinstance(error, UnmatchedNamesError):
                raise UnmatchedNamesError(message, error.names) from error
            raise NsumError(message) from error
    if len(parts) == 1:
        return parts
    notes = tuple(pooling_notes([path for path, in_folder in files.values() if in_folder], request.labels))
    return [replace(part, _notes=notes, _is_one_of_several=True) for part in parts]


def scanned_paths(given: Any) -> list[Path]:
    several = (
        isinstance(given, Iterable) and not isinstance(given, str | bytes) and not hasattr(given, "shape")
    )
    entries = list(given) if several and not hasattr(given, "read") else [given]
    if not entries or not all(isinstance(entry, str | os.PathLike) and entry != "-" for entry in entries):
        raise NsumError(
            "A scan takes the path of a file or a folder, or a list of paths, since it reads them more than "
            "once. For standard input or an open file use read_survey, and for a frame use Survey."
        )
    return [as_path(entry) for entry in entries]


def _part(path: Path, wanted: Wanted, options: ReadOptions) -> FilePart:
    name = shown(path)
    stamp = _stamp(path, name)
    if not path.is_file():
        raise NsumError(f"{name} is no ordinary file, and a scan reads it more than once. Use read_survey.")
    # A worker, or the user later on, may be in another folder.
    file = identify(InputFile(path.absolute(), name), path.name)
    rows, in_path = file.size // (8 * max(len(wanted.numbers), 1)), {}
    if file.packing:
        look_ahead(file.path, file.packing, name)
    if file.format == "text":
        line = DelimitedFile(file, wanted, options, streamed=True).bytes_a_line
        rows = int(file.size * (_USUAL_PACKING_RATIO if file.packing else 1) / line)
    elif file.format == "parquet" and not file.packing:
        with closing(ParquetFile(file)) as parquet:
            rows, in_path = parquet.rows, _labels_in_path(file.path, wanted.labels, parquet.names)
            wanted = replace(wanted, labels=[label for label in wanted.labels if label not in in_path])
            wanted.find(parquet.names, name)
    return FilePart(rows, file, stamp, wanted, in_path, options)
