"""The refusals that several readers share."""

from collections.abc import Iterator
from contextlib import contextmanager

from nsum._errors import NsumError
from nsum._files import limits
from nsum._phrases import printable


def empty(name: str) -> NsumError:
    return NsumError(f"{name} is empty. Copy or export it again.")


def damaged(name: str, cause: object) -> NsumError:
    return NsumError(f"{name} is damaged or cut off ({in_brief(cause)}). Copy or export it again.")


def unreadable(name: str, cause: object) -> NsumError:
    """For a failure that does not show whether the file or the reader is at fault."""
    return NsumError(
        f"The reader cannot open {name} ({in_brief(cause)}). If its own program opens it, it uses a feature "
        "that the reader lacks: save the table from there as CSV. If not, it is damaged."
    )


def has_password(name: str) -> NsumError:
    return NsumError(f"{name} is protected by a password. Save a copy without one.")


def in_brief(cause: object) -> str:
    return printable(" ".join(str(cause).split())[:200].rstrip(".")) or type(cause).__name__


def too_large_unpacked(name: str, limit: int) -> NsumError:
    return NsumError(
        f"{name} unpacks to more than {limits.mebibytes(limit)}, the limit for a file of its size. "
        "If it is a real survey, save it as plain CSV, or read it as Parquet with scan_survey."
    )


@contextmanager
def refusing_os_errors(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "Check the path."
        if isinstance(error, PermissionError):
            remedy = "Close it in any other program, and check that you may read it."
        raise NsumError(f"Cannot read {name}: {error.strerror or error}. {remedy}") from error
