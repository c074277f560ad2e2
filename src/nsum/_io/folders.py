"""A survey in several files, or too large for memory."""

import filecmp
import hashlib
import os
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import pairwise
from os.path import commonpath
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from nsum._base.doubts import doubt
from nsum._base.errors import NsumError, UnmatchedNamesError
from nsum._base.notes import Note, Remedy
from nsum._base.phrases import counted, current_language, listed, option, quoted
from nsum._io import opening
from nsum._io.answers import AnswerRules
from nsum._io.binary import ParquetFile
from nsum._io.columns import Array, Table
from nsum._io.delimited import DelimitedFile
from nsum._io.names import fold, natural_key
from nsum._io.opening import InputFile, as_path, identity, refusing_os_errors, shown
from nsum._io.reading import tables_of
from nsum._io.request import DEFAULTS, ReadOptions, Wanted

_ENDING = re.compile(rf"({'|'.join(map(re.escape, opening.SUFFIXES))})(\.gz|\.bz2|\.xz)?$", re.IGNORECASE)
# What Spark, Dask, Windows and macOS leave beside the data.
_BOOKKEEPING = re.compile(
    r"(?s)\..*|~\$.*|_(common_)?metadata|_SUCCESS|_(started|committed)_\d+|Thumbs\.db|desktop\.ini|Icon\r"
)
# What a job or a download that has not finished leaves.
_UNFINISHED = re.compile(
    r"_temporary|\.spark-staging-.*|.*(\._COPYING_|\.crdownload|\.download|\.part|\.partial|\.inprogress|\.tmp)"
)
# Before macOS 14, this stands in for a file that is kept only in iCloud.
_IN_THE_CLOUD = re.compile(r"\.(.+)\.icloud", re.DOTALL)
# How Windows, macOS, browsers and editors name a copy.
_COPY_MARK = re.compile(
    r"^copy of |( ?\(\d+\)|[-_ ]+\(?(copy|copie|copia|kopie|backup|old)\)?( \d+)?)+(?=\.|$)|\.(bak|orig)$|~$",
    re.IGNORECASE,
)
_USUAL_PACKING_RATIO = 4
_NO_PARTITION_VALUE = "__HIVE_DEFAULT_PARTITION__"
_NUMBERED_PART = re.compile(r"(?:part|chunk|batch|shard|data|export)?[-_. ]?(\d+)(?:[-_.].*)?", re.IGNORECASE)
_WAVE = re.compile(
    r"(?<![a-z])(?:(?:wave|round|phase|visit|vague|ronda|welle|version|w|v)[-_ =]?\d{1,2}(?![a-z\d])"
    r"|baseline|midline|endline|follow[-_ ]?up|pilot|pre[-_ ]?test|raw|clean(?:ed)?(?![a-z]))"
    r"|(?:(?<![a-z\d])|(?<=[a-z]{3}))(?:19|20)\d\d(?=(?:[01]\d[0-3]\d)?(?![a-z\d]))"
)
_MACHINE_NAME = re.compile(r"[0-9a-f]{8}-?(?:[0-9a-f]{4}-?){3}[0-9a-f]{12}|^part[-_.]?\d+")
_FIRST_ROWS = 8
_FEWEST_TERMS = 8
_FEWEST_DISTINCT_ROWS, _MOST_SORTED_CELLS = 25, 2**18


def _files_in(folder: Path, excluded: set[Hashable], above: tuple[str, ...]) -> Iterator[Path]:
    name, real = shown(folder), os.path.realpath(folder)
    if real in above:
        raise NsumError(f"{name} links back to a folder that holds it. Remove the link.")
    with refusing_os_errors(name):
        paths = sorted(folder.iterdir(), key=lambda path: (natural_key(path.name), path.name))
        _refuse_unfinished([path.name for path in paths], name)
        for path in paths:
            if not _BOOKKEEPING.fullmatch(path.name) and identity(path) not in excluded:
                yield from _files_in(path, excluded, (*above, real)) if path.is_dir() else [path]


def _refuse_unfinished(names: list[str], folder: str) -> None:
    present = set(names)
    for name in names:
        if (absent := _IN_THE_CLOUD.fullmatch(name)) and not _BOOKKEEPING.fullmatch(absent[1]):
            raise NsumError(
                f"The file {quoted(absent[1])} of the folder {folder} is only in iCloud, so its respondents "
                "would be missing. Download it in the Finder, or move it out of the folder."
            )
        never_committed = name.startswith("_started_") and f"_committed_{name[9:]}" not in present
        is_sign = never_committed or _UNFINISHED.fullmatch(name)
        # An editor's hidden or locked files say nothing of the data.
        if is_sign and (name.startswith(("_", ".spark")) or not _BOOKKEEPING.fullmatch(name)):
            raise NsumError(
                f"The folder {folder} holds {quoted(name)}, so the job or download that wrote it has not "
                "finished. Wait for it or run it again. If no respondents are missing, remove that."
            )


def _survey_files(folder: Path, excluded: set[Hashable]) -> list[Path]:
    if not (paths := list(_files_in(folder, excluded, ()))):
        raise NsumError(f"The folder {shown(folder)} holds no survey files. Check the path.")
    stems: dict[str, Path] = {}
    for path in paths:
        original = path.with_name(_COPY_MARK.sub("", path.name) or path.name)
        if original != path and original in paths and filecmp.cmp(original, path, shallow=False):
            raise NsumError(f"{shown(path)} is a copy of {shown(original)}. Move it out of the folder.")
        if (other := stems.setdefault(_ENDING.sub("", str(path)), path)) is not path:
            raise NsumError(
                f"{shown(other)} and {shown(path)} look like the same rows in two formats, "
                "which would count twice. Move one out of the folder, or rename it if they differ."
            )
    return paths


@dataclass(frozen=True)
class FilePart:
    """One file. `rows_hint` is exact for Parquet and an estimate for text."""

    rows_hint: int
    file: InputFile
    stamp: tuple[int, int]
    wanted: Wanted
    in_path: dict[str, str]
    options: ReadOptions
    pooling: tuple[Note, ...] | None = None  # None for a survey's only file.

    @property
    def path(self) -> Path:
        return self.file.path

    def tables(self) -> Iterator[Table]:
        """The same tables at every call."""
        self._check_unchanged()
        with opening.unpacked(self.file, streamed=True) as file:
            for table in tables_of(file, self.wanted, self.options, streamed=True):
                notes = table.notes
                if self.pooling is not None and not table.rows_before:
                    marks = _first_rows(table, self.wanted, file.name) if table.rows else _empty(file)
                    notes = *self.pooling, *marks, *notes
                columns: list[Any] = list(map(table.fetch, range(len(table.names))))
                columns += [np.full(table.rows, label, dtype=object) for label in self.in_path.values()]
                names = *table.names, *self.in_path
                yield replace(table, names=names, fetch=columns.__getitem__, notes=notes)
        self._check_unchanged()

    def _check_unchanged(self) -> None:
        if _stamp(self.path, self.file.name) != self.stamp:
            raise NsumError(f"{self.file.name} changed while the survey was in use. Scan it again.")


def _empty(file: InputFile) -> Iterator[Note]:
    """Jobs write empty Parquet files as a matter of course, and one that is cut off cannot be opened."""
    if file.format != "parquet":
        yield _missing_rows(f"{file.name} has a header but no rows.")


def _missing_rows(seen: str) -> Note:
    return doubt(
        "incomplete-file",
        f"{seen} If an export or a copy did not finish, the estimates would lack those respondents.",
        question="Is part of the survey missing?",
        answers=[Remedy("Export or copy the files again", {})],
        if_right="No respondent is missing",
    )


def _labels_in_path(path: Path, labels: Sequence[str], columns: Sequence[str]) -> dict[str, str]:
    """Spark, Dask and pandas keep a partitioning column only in folder names, as in region=North."""
    pairs = (folder.partition("=") for folder in path.parent.parts)
    values = {fold(unquote(key)): unquote(value) for key, sign, value in pairs if sign}
    outside = values.keys() - set(map(fold, columns)) if values else set()
    return {own: values[fold(own)].replace(_NO_PARTITION_VALUE, "") for own in labels if fold(own) in outside}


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
        for path in _survey_files(entry, excluded) if os.path.isdir(entry) else [entry]:  # noqa: PTH112
            if (real := identity(path)) in files:
                raise NsumError(f"{shown(path)} would be read twice. Name each file once.")
            files[real] = path, path is not entry
    parts, request = [], Wanted(wanted, **asked)
    for path, in_folder in files.values():
        try:
            parts.append(_part(path, request, options))
        except NsumError as error:
            if not in_folder:
                raise
            message = f"{error} Every file in the folder is read: move out any that is no part of the survey."
            if isinstance(error, UnmatchedNamesError):
                raise UnmatchedNamesError(message, error.names) from error
            raise NsumError(message) from error
    if len(parts) == 1:
        return parts
    notes = tuple(pooling_notes([path for path, in_folder in files.values() if in_folder], request.labels))
    return [replace(part, pooling=notes) for part in parts]


def scanned_paths(given: Any) -> list[Path]:
    is_one = isinstance(given, str | bytes) or hasattr(given, "shape") or hasattr(given, "read")
    entries = list(given) if isinstance(given, Iterable) and not is_one else [given]
    if not entries or not all(isinstance(entry, str | os.PathLike) and entry != "-" for entry in entries):
        raise NsumError(
            "A scan takes the path of a file or a folder, or a list of paths, since it reads them more than "
            f"once. {_reading_once()}"
        )
    return [as_path(entry) for entry in entries]


def _reading_once() -> str:
    if current_language() == "python":
        return "For standard input, a pipe or an open file use read_survey, and for a frame use Survey."
    return f"Give standard input or a pipe alone, with {option('stream', False)}."


def _part(path: Path, wanted: Wanted, options: ReadOptions) -> FilePart:
    name = shown(path)
    stamp = _stamp(path, name)
    if not path.is_file():
        raise NsumError(f"{name} is no ordinary file, and a scan reads it more than once. {_reading_once()}")
    # A worker, or the user later on, may be in another folder.
    file = opening.identify(InputFile(path.absolute(), name), path.name)
    rows, in_path = file.size // (8 * max(len(wanted.numbers), 1)), {}
    if file.format == "text":
        line = DelimitedFile(file, wanted, options, streamed=True).header.bytes_a_line
        rows = int(file.size * (_USUAL_PACKING_RATIO if file.packing else 1) / line)
    elif file.format == "parquet" and not file.packing:
        with closing(ParquetFile(file)) as parquet:
            rows, in_path = parquet.rows, _labels_in_path(file.path, wanted.labels, parquet.names)
            wanted = replace(wanted, labels=[label for label in wanted.labels if label not in in_path])
            wanted.find(parquet.names, name)
    return FilePart(rows, file, stamp, wanted, in_path, options)


@dataclass(frozen=True)
class FirstRows(Note):
    """Not for the user, but for `shared_rows`. The message is a file's name, and `digest` its rows'."""

    digest: bytes = b""


def _first_rows(table: Table, wanted: Wanted, name: str) -> Iterator[Note]:
    """Only rows that are varied enough to be equal in two files by no chance."""
    numbers, rules = table.select(wanted.numbers, wanted.prefix), AnswerRules(reads_ranges=True)

    def leading(count: int) -> Array:
        columns = [column.numbers(0, min(count, table.rows), rules).values for column in numbers]
        return np.asarray(np.nan_to_num(np.array(columns, dtype=np.float64).T).clip(-1e300, 1e300).round(4))

    def mark(rows: Array) -> Note:
        return FirstRows("first-rows", name, digest=hashlib.sha256(rows.tobytes()).digest())

    for rows in map(leading, (_FIRST_ROWS, 4 * _FIRST_ROWS)):
        if np.count_nonzero(np.unique(rows, axis=0)) >= _FEWEST_TERMS:
            yield mark(rows)
            break
    if table.rows * len(numbers) <= _MOST_SORTED_CELLS:  # A copy may have been sorted.
        with np.errstate(all="ignore"):
            one_a_row = np.sort((leading(table.rows) * np.cos(np.arange(len(numbers)))).sum(axis=1))
        if np.count_nonzero(one_a_row[1:] != one_a_row[:-1]) >= _FEWEST_DISTINCT_ROWS:
            yield mark(one_a_row)


def shared_rows(notes: Iterable[Note]) -> Iterator[Note]:
    """The notes, with a question in place of the `FirstRows` of files that start alike."""
    files = defaultdict(list)
    for note in notes:
        if isinstance(note, FirstRows):
            files[note.digest].append(note.message)
        else:
            yield note
    if alike := [names for names in files.values() if len(names) > 1]:
        yield doubt(
            "copied-file",
            f"{listed(alike[0], 4)} have or start with the same rows, so those people would count twice.",
            question="Is one file a copy, or an earlier export, of another?",
            answers=[Remedy("Keep one of them, and move the others out", {})],
            if_right="They hold different respondents",
        )


def pooling_notes(paths: Sequence[Path], labels: Sequence[str]) -> Iterator[Note]:
    """About the files found in folders. The numbered parts of one job need no word."""
    if len(paths) < 2:
        return
    whole = [path.absolute() for path in paths]
    # On Windows, folders on two drives have no common root.
    root = commonpath(whole) if len({path.anchor.lower() for path in whole}) == 1 else ""
    inner = [path.relative_to(root or path.anchor) for path in whole]
    waves = {_waves(path, set(map(fold, labels))): path for path in reversed(inner)}
    if len(waves) > 1:
        yield doubt(
            "waves-pooled",
            f"{listed(sorted(waves.values()), 4)} are named like different waves or versions of a survey. "
            "The estimates would mix them.",
            question="Are the files one survey?",
            answers=[Remedy("Name one file, or list the files that belong together", {})],
            if_right="Use all, as one sample",
        )
    elif not all(_NUMBERED_PART.fullmatch(path.name) or _MACHINE_NAME.search(path.name) for path in inner):
        yield Note("files-pooled", f"Read {counted(len(inner), 'file')} as one survey: {listed(inner, 6)}.")
    # Spark writes no file for an empty partition, but it leaves a mark when it has finished.
    if root and all(len(path.parts) == 1 for path in inner) and not Path(root, "_SUCCESS").exists():
        parts = [path for path in inner if fold(path.name).startswith(("part", "chunk", "batch", "shard"))]
        found = [_NUMBERED_PART.fullmatch(path.name) for path in parts]
        numbers = sorted({int(own[1]) for own in found if own})
        gaps = [before + 1 for before, after in pairwise([0, *numbers]) if after > before + 1]
        if gaps and len(found) == len(inner):
            files = f"from {quoted(inner[0])} to {quoted(inner[-1])}"
            yield _missing_rows(f"Number {gaps[0]} is missing in the files {files}.")


def _waves(path: Path, labels: set[str]) -> tuple[str, ...]:
    """A folder such as wave=2 is no surprise where `wave` is a column of the design, nor is cluster=2019."""
    steps = []
    for step in path.parts:
        key, sign, _ = fold(step).partition("=")
        if not sign or (key not in labels and (key == "year" or _WAVE.search(f"{key}=1"))):
            steps.append(step)
    return tuple(word for step in steps for word in _WAVE.findall(_MACHINE_NAME.sub("", step.lower())))
