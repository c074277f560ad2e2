"""What a survey asks of a file, and which files it was read from."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nsum._base.errors import NsumError, UnmatchedNamesError
from nsum._base.phrases import option, quoted
from nsum._io import limits
from nsum._io.forms import form_columns
from nsum._io.names import candidates, match
from nsum._io.opening import as_path, is_file_like


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The size table has options of its own, because it often comes from someone else.

    A survey's decimal comma must not turn a size of 36,147 into 36.147.
    """

    sheet: str | None = field(default=None, metadata={"help": "The survey's sheet, or its file in a zip."})
    object: str | None = field(
        default=None, metadata={"help": "The survey's object in an R or SAS transport file."}
    )
    decimal: str | None = field(default=None, metadata={"help": "The survey's decimal mark: '.' or ','."})
    encoding: str | None = field(
        default=None, metadata={"help": "The encoding of files that are neither Unicode nor Windows-1252."}
    )
    known_sheet: str | None = field(default=None, metadata={"help": "The size table's sheet or R object."})
    known_decimal: str | None = field(
        default=None, metadata={"help": "The size table's decimal mark: '.' or ','."}
    )

    def __post_init__(self) -> None:
        for name in ("decimal", "known_decimal"):
            if (mark := getattr(self, name)) not in (None, ".", ","):
                raise NsumError(f"{option(name)} must be '.' or ',', not {quoted(mark)}.")
        for name in ("sheet", "object", "known_sheet", "encoding"):
            if not isinstance(value := getattr(self, name), str | None):
                raise NsumError(f"{option(name)} must be a name, given as text, not {quoted(value)}.")
        try:
            "a".encode("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, ValueError):
            example = option("encoding", "cp1251")
            raise NsumError(f"{quoted(self.encoding)} is no known encoding. Try {example}.") from None


DEFAULTS = ReadOptions()


@dataclass(frozen=True)
class Wanted:
    """The names of the columns of numbers, and of those of labels.

    `answers` are the folded texts that the options give a meaning, so that a row of them is a respondent.
    `is_selective` says that only some rows will be used, so that a faulty number is judged later.
    """

    numbers: Sequence[str]
    labels: Sequence[str] = ()
    prefix: str = ""
    answers: frozenset[str] = frozenset()
    is_selective: bool = False

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.numbers, *self.labels]))

    def among(self, cells: Sequence[str]) -> int:
        """How many of the names these cells would answer to as a header."""
        return sum(map(bool, candidates(self.names, cells, self.prefix)))

    def is_settled_by(self, cells: Sequence[str]) -> bool:
        return all(len(found) == 1 for found in candidates(self.names, cells, self.prefix))

    def find(self, names: Sequence[str], origin: str, *, may_be_garbled: bool = False) -> dict[int, bool]:
        """The positions of the columns to read, in the file's order, and whether each holds labels.

        A form's ids, review states and visits are read along.
        """
        if len(names) > limits.MOST_COLUMNS:
            raise NsumError(
                f"{origin} has {len(names):,} columns, and the limit is {limits.MOST_COLUMNS:,}. "
                "Check that it has a row a respondent and a column a group."
            )
        try:
            found = sorted(zip(match(self.names, names, origin, self.prefix), self.names, strict=True))
        except UnmatchedNamesError as error:
            if not may_be_garbled or "".join(names).isascii():
                raise
            message = f"{error} If its letters look wrong, give {option('encoding')}."
            raise UnmatchedNamesError(message, error.names) from None
        of_form = dict.fromkeys(form_columns(tuple(names)).positions, True)
        return dict(sorted((of_form | {position: name in self.labels for position, name in found}).items()))


# A larger file is hashed only if the result is saved, so that no estimate waits for it.
_HASHED_AT_ONCE = 4 * limits.MIB


@dataclass(eq=False)
class Input:
    """`name` has no folders, which may name people. Only a file on disk has a `path`."""

    role: str
    name: str
    path: Path | None = None
    stamp: tuple[int, int] | None = None
    sha256: str | None = None

    def described(self) -> dict[str, str | None]:
        """A file that has changed since it was read gets no hash."""
        if self.sha256 is None and self.path is not None and _stamp(self.path) == self.stamp:
            with self.path.open("rb") as file:
                self.sha256 = hashlib.file_digest(file, "sha256").hexdigest()
        return {"role": self.role, "name": self.name, "sha256": self.sha256}


@dataclass(frozen=True)
class Origin:
    """`folders` were scanned for the inputs."""

    inputs: tuple[Input, ...] = ()
    reading: ReadOptions = DEFAULTS
    from_file: bool = False
    folders: tuple[Path, ...] = ()


def origin_of(parts: Sequence[Any], known: Any, reading: ReadOptions, folders: Sequence[Path] = ()) -> Origin:
    """The survey's `parts` and the `known` sizes are whatever the user may give for a table."""
    inputs = (*(input_of("survey", part) for part in parts), input_of("known", known))
    if sum(own.stamp[0] for own in inputs if own.stamp) <= _HASHED_AT_ONCE:
        for own in inputs:
            own.described()
    return Origin(inputs, reading, is_file_like(parts[0]), tuple(folder.absolute() for folder in folders))


def input_of(role: str, source: Any) -> Input:
    if not isinstance(source, str | os.PathLike):
        return Input(role, "(an open file)" if is_file_like(source) else "(not a file)")
    path = as_path(source).absolute()
    stamp = None if source == "-" else _stamp(path)
    return Input(role, path.name, path, stamp) if stamp else Input(role, "(an open file)")


def _stamp(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_size, path.stat().st_mtime_ns) if path.is_file() else None
