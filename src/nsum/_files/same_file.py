"""Whether two names lead to one file, on any system and drive."""

import os
import sys
from collections.abc import Hashable
from contextlib import suppress
from pathlib import Path

from nsum._files.input_file import as_path

# Of a file that does not exist yet, only the usual kind of drive can say whether case matters.
_IGNORES_CASE = sys.platform in {"win32", "darwin"}


def same_file(first: str | os.PathLike[str], second: str | os.PathLike[str]) -> bool:
    """Also for folders, and for files that are yet to be written."""
    one, other = (os.path.realpath(as_path(path)) for path in (first, second))
    if one == other:
        return True
    with suppress(OSError):
        return same_status(as_path(first).stat(), as_path(second).stat())
    return _IGNORES_CASE and one.casefold() == other.casefold()


def same_status(first: os.stat_result, second: os.stat_result) -> bool:
    """Some network and cloud drives give every file the number 0. There, size and time must agree too."""
    alike = (first.st_size, first.st_mtime_ns) == (second.st_size, second.st_mtime_ns)
    return os.path.samestat(first, second) and (first.st_ino != 0 or alike)


def identity(path: Path) -> Hashable:
    """Equal for the names of one file, also where they differ in case or Unicode form."""
    with suppress(OSError):
        if (status := path.stat()).st_ino:
            return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns
    return os.path.realpath(path)
