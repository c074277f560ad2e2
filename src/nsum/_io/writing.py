"""Writing results: whole or not at all, never over an input, and over a user's file only on request."""

import io
import os
import re
import secrets
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from nsum._base.errors import NsumError
from nsum._base.options import flag
from nsum._base.phrases import option, printable, quoted
from nsum._base.running import inputs_of_call
from nsum._io.opening import as_path, same_file, same_status, scratch_folder
from nsum._io.outputs import PLOT, PLOT_MARKS, Kind

_DOTS_AN_INCH = 200
# On Windows, a virus scanner or an indexer holds a new file for a moment.
_SECONDS_BEFORE_RETRIES = (0.05, 0.2, 0.75)
_HELD_OPEN = "it may be open in another program, such as Excel"
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@]")
_DESCRIPTOR = re.compile(r"/dev/(?:stdout|stderr|fd/(\d+))|/proc/self/fd/(\d+)")


@dataclass(frozen=True)
class _Finished:
    """A complete file that waits to take the place of `target`. `name` is what messages call it."""

    temporary: Path
    target: Path
    name: str


_waiting: ContextVar[list[_Finished] | None] = ContextVar("waiting", default=None)


@contextmanager
def write_whole(
    path: str | os.PathLike[str], kind: Kind, *, inputs: Iterable[object] = (), overwrite: bool = False
) -> Iterator[Path]:
    """Yield a temporary path, whose file replaces `path` only if the block ends without an error.

    It replaces what nsum wrote as this `kind`, anything else only with `overwrite`, and never one of the
    `inputs`, whose entries that are no paths are ignored. The temporary path keeps the suffix.
    """
    target, name, overwrite = as_path(path), printable(os.fspath(path)), flag("overwrite", overwrite)
    with together() as waiting, _refusing_faults(name):
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise NsumError(f"Cannot write {name}: it is a folder. Name a file.")
        given = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
        _protect(target, name, [*given, *inputs_of_call()])
        if _DESCRIPTOR.fullmatch(str(target)) or (target.exists() and not target.is_file()):
            with _poured_into(target) as temporary:
                yield temporary
            return
        if any(same_file(target, other.target) for other in waiting):
            raise NsumError(f"{name} is named for two purposes. Give each its own file.")
        target = Path(os.path.realpath(target))  # Write through a link, not over it.
        with _beside(target, name, waiting) as temporary:
            if not overwrite and _is_foreign(target, kind):
                raise NsumError(
                    f"{name} exists, and is not a {kind.name} as nsum wrote it. Choose another name, or "
                    f"replace it with {option('overwrite', True)}."
                )
            yield temporary


@contextmanager
def together() -> Iterator[list[_Finished]]:
    """The files that are written in this block all take their places when it ends, or none does."""
    if (waiting := _waiting.get()) is not None:
        yield waiting
        return
    token = _waiting.set(waiting := [])
    try:
        yield waiting
        if len(waiting) == 1:
            _move_one(*waiting)
        else:
            _move_all(waiting)
    finally:
        _waiting.reset(token)
        for file in waiting:
            with suppress(OSError):
                file.temporary.unlink()


@contextmanager
def made_folder(folder: Path) -> Iterator[None]:
    """Makes the folder, and removes it again if the work fails."""
    new: list[Path] = []
    try:
        with _refusing_faults(f"to {quoted(folder)}"):
            new = [path for path in (folder, *folder.parents) if not path.exists()]
            folder.mkdir(parents=True, exist_ok=True)
        yield
    except BaseException:
        for path in new:
            with suppress(OSError):
                path.rmdir()
        raise


@contextmanager
def _refusing_faults(name: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise  # The reader has had enough, which is no fault.
    except OSError as error:
        cause = error.strerror or error
        raise NsumError(f"Cannot write {name}: {cause}. Make it writable, or write elsewhere.") from error


class _OnlyTryingError(Exception):
    """Leaves a trial of an output without writing it."""


def check_writable(
    path: str | os.PathLike[str], kind: Kind, *, inputs: Iterable[object] = (), overwrite: bool = False
) -> None:
    """Refuse now what `write_whole` would refuse after the work."""
    if path != "-":
        with suppress(_OnlyTryingError), write_whole(path, kind, inputs=inputs, overwrite=overwrite):
            raise _OnlyTryingError


def _is_foreign(target: Path, kind: Kind) -> bool:
    if not target.exists() or not target.stat().st_size:  # An empty file has nothing to lose.
        return False
    try:
        return not kind.recognises(target)
    except Exception:  # It may hold anything, and whatever cannot be read as this kind is none.
        return True


def _protect(target: Path, name: str, inputs: Iterable[object]) -> None:
    for path in (own for own in inputs if isinstance(own, str | os.PathLike)):
        with suppress(OSError):
            is_folder = path != "-" and as_path(path).is_dir()
            if is_folder and any(same_file(path, folder) for folder in target.resolve().parents):
                raise NsumError(
                    f"{name} lies in the folder of the survey, which is an input. Write elsewhere."
                )
            if target.is_file() and (
                same_status(target.stat(), os.fstat(0)) if path == "-" else same_file(target, path)
            ):
                raise NsumError(f"{name} is an input, and would be overwritten. Choose another name.")


@contextmanager
def _beside(target: Path, name: str, waiting: list[_Finished]) -> Iterator[Path]:
    """A temporary file in the target's folder, which joins those `waiting` once it is complete."""
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError("it is read-only")
    if target.exists() and not _once_free(lambda: target.open("rb+").close()):
        raise NsumError(f"Cannot write {name}: {_HELD_OPEN}. Close it there, or choose another name.")
    temporary = target.with_name(f".nsum-{secrets.token_hex(6)}{''.join(target.suffixes[-2:])[-30:]}")
    try:
        temporary.touch(exist_ok=False)
        if target.exists():
            shutil.copymode(target, temporary)
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        waiting.append(_Finished(temporary, target, name))
    except BaseException:
        with suppress(OSError):
            temporary.unlink()
        raise


def _move_one(file: _Finished) -> None:
    with _refusing_faults(file.name):
        if not _once_free(partial(file.temporary.replace, file.target)):
            kept = file.temporary.rename(file.target.with_name(file.temporary.name.removeprefix(".")))
            raise NsumError(
                f"Cannot replace {file.name}: {_HELD_OPEN}. The new result is whole, in "
                f"{printable(str(kept))}. Close the old file, and rename the new one."
            )


def _move_all(files: list[_Finished]) -> None:
    """The earlier files step aside before any new one comes, so that they never mix."""
    aside = {file: file.target.with_name(f".earlier{file.temporary.name}") for file in files}
    moves = [(file.name, file.target, aside[file]) for file in files if file.target.exists()]
    moves += [(file.name, file.temporary, file.target) for file in files]
    begun = []
    try:
        for name, source, place in moves:
            begun.append((source, place))
            with _refusing_faults(name):
                if not _once_free(partial(source.replace, place)):
                    raise NsumError(f"Cannot replace {name}: {_HELD_OPEN}. Close it there.")
    except BaseException:
        for source, place in reversed(begun):
            if not source.exists():
                with suppress(OSError):
                    place.replace(source)
        raise
    for earlier in aside.values():
        with suppress(OSError):
            earlier.unlink()


def _once_free(action: Callable[[], object]) -> bool:
    """False if the system still denies the action after a second."""
    for seconds in (0, *_SECONDS_BEFORE_RETRIES):
        time.sleep(seconds)
        with suppress(PermissionError):
            action()
            return True
    return False


@contextmanager
def _poured_into(target: Path) -> Iterator[Path]:
    """A pipe or a device cannot be replaced, so it gets the content once that is complete."""
    with scratch_folder() as folder:
        temporary = folder / f"output{target.suffix}"
        temporary.touch()
        yield temporary
        sys.stdout.flush()
        # Appending leaves alone what a redirected standard output already holds.
        with temporary.open("rb") as content, target.open("ab") as stream:
            shutil.copyfileobj(content, stream)


def plot_format(path: str) -> str:
    if (form := as_path(path).suffix.lower()[1:]) not in ("png", "svg", "pdf"):
        raise NsumError(f"The name of the plot must end in .png, .svg or .pdf, unlike {quoted(path)}.")
    return form


def write_figure(
    figure: Any,
    path: str,
    *,
    inputs: Iterable[object] = (),
    overwrite: bool = False,
    dpi: Any = _DOTS_AN_INCH,
) -> None:
    form = plot_format(path)
    with write_whole(path, PLOT, inputs=inputs, overwrite=overwrite) as temporary:
        temporary.write_bytes(image_of(figure, form, dpi))


def image_of(figure: Any, form: str, dpi: Any = _DOTS_AN_INCH) -> bytes:
    figure.savefig(image := io.BytesIO(), format=form, dpi=dpi, metadata=PLOT_MARKS[form])
    return PLOT.seal(image.getvalue()) if form == "svg" else image.getvalue()


def frame_to_csv(frame: pd.DataFrame) -> str:
    """The frame at full precision, with its index in front if that has a name."""

    def as_text(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell

    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index()
    columns = [
        column if column.dtype.kind in "biuf" else column.astype(object).map(as_text).astype(object)
        for _, column in frame.items()
    ]
    safe = pd.concat(columns, axis=1) if columns else frame
    header = [as_text(str(name)) for name in frame.columns]
    # With CR LF as the line end, a cell that holds either is quoted.
    text = safe.to_csv(index=False, header=header, lineterminator="\r\n")
    return re.sub(r'("[^"]*")|\r\n', lambda found: found[1] or "\n", text)
