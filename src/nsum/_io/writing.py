"""Writing results: whole or not at all, and never over an input."""

import os
import re
import secrets
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from nsum._base.errors import NsumError
from nsum._base.phrases import printable, quoted
from nsum._io.opening import as_path, same_file, same_status, scratch_folder

_DOTS_AN_INCH = 200
# On Windows, a virus scanner or an indexer holds a new file for a moment.
_SECONDS_BEFORE_RETRIES = (0.05, 0.2, 0.75)
_HELD_OPEN = "it may be open in another program, such as Excel"
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@]")
_DESCRIPTOR = re.compile(r"/dev/(?:stdout|stderr|fd/(\d+))|/proc/self/fd/(\d+)")


@contextmanager
def write_whole(path: str | os.PathLike[str], *, inputs: Iterable[object] = ()) -> Iterator[Path]:
    """Yield a temporary path, whose file replaces `path` only if the block ends without an error.

    The temporary path keeps the suffix. Entries of `inputs` that are no paths are ignored.
    """
    target, name = as_path(path), printable(os.fspath(path))
    try:
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise NsumError(f"Cannot write {name}: it is a folder. Name a file.")
        _protect(target, name, [inputs] if isinstance(inputs, str | os.PathLike) else inputs)
        is_stream = _DESCRIPTOR.fullmatch(str(target)) or (target.exists() and not target.is_file())
        with _poured_into(target) if is_stream else _moved_onto(target, name) as temporary:
            yield temporary
    except BrokenPipeError:
        raise  # The reader has had enough, which is no fault.
    except OSError as error:
        cause = error.strerror or error
        raise NsumError(f"Cannot write {name}: {cause}. Make it writable, or write elsewhere.") from error


class _OnlyTryingError(Exception):
    """Leaves a trial of an output without writing it."""


def check_writable(path: str, inputs: Iterable[object] = ()) -> None:
    if path != "-":
        with suppress(_OnlyTryingError), write_whole(path, inputs=inputs):
            raise _OnlyTryingError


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
def _moved_onto(target: Path, name: str) -> Iterator[Path]:
    target = Path(os.path.realpath(target))  # Write through a link, not over it.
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
        if not _once_free(lambda: temporary.replace(target)):
            kept = temporary.rename(target.with_name(temporary.name.removeprefix(".")))
            raise NsumError(
                f"Cannot replace {name}: {_HELD_OPEN}. The new result is whole, in {printable(str(kept))}. "
                "Close the old file, and rename the new one."
            )
    finally:
        with suppress(OSError):
            temporary.unlink()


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


def write_figure(figure: Any, path: str, *, inputs: Iterable[object] = ()) -> None:
    form = plot_format(path)
    with write_whole(path, inputs=inputs) as temporary:
        figure.savefig(temporary, format=form, dpi=_DOTS_AN_INCH)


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


def write_together(folder: Path, contents: Mapping[str, bytes], inputs: Sequence[object]) -> None:
    """All the files or none. The earlier ones step aside before any new one comes, so they never mix."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise NsumError(f"Cannot make {quoted(folder)}: {error.strerror}. Choose another folder.") from error
    targets = [Path(os.path.realpath(folder / name)) for name in contents]
    new = [target for target in targets if not target.exists()]
    mark = f".nsum-earlier-{os.getpid()}-"
    aside = {target: target.with_name(mark + target.name) for target in targets if target.is_file()}
    try:
        with ExitStack() as writing:
            for name, content in contents.items():
                writing.enter_context(write_whole(folder / name, inputs=inputs)).write_bytes(content)
            for target, earlier in aside.items():
                if not _once_free(partial(target.replace, earlier)):
                    raise NsumError(f"Cannot replace {quoted(target)}: {_HELD_OPEN}. Close it there.")
    except BaseException:
        moved = [target for target, earlier in aside.items() if earlier.exists()]
        for target in new + moved:
            target.unlink(missing_ok=True)
        for target in moved:
            aside[target].replace(target)
        raise
    for earlier in aside.values():
        with suppress(OSError):
            earlier.unlink()
