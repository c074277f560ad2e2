"""Opening a file: where its bytes are, how they are packed, and which format they hold."""

import io
import os
import re
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Hashable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import IO, Any, NamedTuple

from nsum._base.errors import NsumError
from nsum._base.phrases import current_language, printable, when
from nsum._base.running import inputs_of_call
from nsum._io import limits


def empty(name: str) -> NsumError:
    return NsumError(f"{name} is empty. Copy or export it again.")


def damaged(name: str, cause: object) -> NsumError:
    return NsumError(f"{name} is damaged or cut off ({in_brief(cause)}). Copy or export it again.")


def has_password(name: str) -> NsumError:
    return NsumError(f"{name} is protected by a password. Save a copy without one.")


def in_brief(cause: object) -> str:
    return printable(" ".join(str(cause).split())[:200].rstrip(".")) or type(cause).__name__


def too_large_unpacked(name: str, limit: int) -> NsumError:
    scanning = when(current_language() == "python", ", and read that with scan_survey")
    return NsumError(
        f"{name} unpacks to more than {limits.mebibytes(limit)}, the limit for a file of its size. "
        f"If it is a real survey, save it as plain CSV or as Parquet{scanning}."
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


# By the module that unpacks them.
_PACKINGS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)", "lzma": rb"\xfd7zXZ\0"}
_PACKED_SUFFIXES = {"gzip": ".gz", "bz2": ".bz2", "lzma": ".xz"}


class Format(NamedTuple):
    description: str
    suffixes: tuple[str, ...]
    signature: bytes


_WORKBOOK = rb"PK\x03\x04|\xd0\xcf\x11\xe0"
_R_DATA = rb"RD[XAB][23]\r?\n|X\n\0\0\0|B\n[\x02\x03]\0\0\0|A\n[23]\n\d{6}\n"
FORMATS = {
    "workbook": Format("an Excel workbook", (".xlsx", ".xls", ".xlsm", ".xlsb", ".ods"), _WORKBOOK),
    # It starts as a workbook does, and only its members tell them apart.
    "zip": Format("a zip archive", (".zip",), rb"PK\x05\x06"),
    "sav": Format("an SPSS file", (".sav", ".zsav"), rb"\$FL[23]"),
    "por": Format("an SPSS portable file", (".por",), rb".{0,200}ASCII SPSS PORT FILE"),
    "dta": Format("a Stata file", (".dta",), rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01"),
    "sas7bdat": Format("a SAS file", (".sas7bdat",), rb"\0{12}\xc2\xea\x81\x60"),
    "xport": Format("a SAS transport file", (".xpt",), rb"HEADER RECORD\*{7}LIB"),
    "r": Format("an R data file", (".rds", ".rda", ".rdata"), _R_DATA),
    "parquet": Format("a Parquet file", (".parquet", ".pq"), rb"PAR1[\x00-\x1f]"),
    "text": Format("a text table", (".csv", ".tsv", ".tab", ".txt"), b""),
}
SUFFIXES = {suffix: kind for kind in FORMATS.values() for suffix in kind.suffixes}
_UNPACK, _EXPORT = "Unpack it, and name the table in it.", "Export the table as CSV."
_UNREAD = {
    rb"%PDF-": ("a PDF document", _EXPORT),
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)": ("a web page or an XML document", _EXPORT),
    rb"version https://git-lfs": ("a Git LFS pointer", "Fetch the file with git lfs pull."),
    rb"\0{12}\xc2\xea\x81\x63": ("a SAS catalogue of value labels", "Name the data set."),
    rb"\*\*COMPRESSED\*\*|LIB CONTROL ": ("a SAS CPORT file", "Open it in SAS, and export it as CSV."),
    rb"\x28\xb5\x2f\xfd": ("compressed with zstd", "Unpack it, or save it again with gzip."),
    rb"7z\xbc\xaf\x27\x1c": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a\x07": ("a RAR archive", _UNPACK),
    rb"(?s).{257}ustar[\0 ][0 ][0\0]": ("a tar archive", _UNPACK),
    rb"ARROW1\0\0|FEA1\0": ("an Arrow or Feather file", "Save it as Parquet."),
    rb"SQLite format 3\0|\0\x01\0\0Standard (Jet|ACE)": ("a database", _EXPORT),
    rb"RD[XAB]1\r?\n": ("a workspace in R's first format", "Load it in R, and save it again."),
    rb"\x89HDF\r\n": ("an HDF5 file", _EXPORT),
    rb"\x09[\0\x02\x04\x08][\x04\x06\x08\x10]\0": ("a worksheet of an early Excel", "Save it as .xlsx."),
}
_WORKBOOK_PART = re.compile(r"xl[/\\]|(content\.xml|encrypted-package)$", re.IGNORECASE)
_HAS_PASSWORD = 1
_ENCRYPTED = rb"(?s).{8}ENCRYPTEDSAV|PARE[\x00-\xff]{0,60}\0"


def identify(file: "InputFile", file_name: str) -> "InputFile":
    """Tell the packing and the format from the content, and refuse a file whose name says otherwise."""
    start = file.start(16)
    packing = next((module for module, signature in _PACKINGS.items() if re.match(signature, start)), None)
    file = replace(file, size=file.size or file.path.stat().st_size, packing=packing)
    if not (start := file.start(512)):
        raise empty(file.name)
    for signature, (description, remedy) in _UNREAD.items():
        if re.match(signature, start):
            raise NsumError(f"{file.name} is {description}, which nsum cannot read. {remedy}")
    if re.match(_ENCRYPTED, start):
        raise has_password(file.name)
    found = next(key for key, kind in FORMATS.items() if re.match(kind.signature, start, re.DOTALL))
    if start.startswith(b"PK\x03\x04") and not (packing or file.member):
        is_workbook = any(_WORKBOOK_PART.match(member.filename) for member in zip_members(file))
        found = "workbook" if is_workbook else "zip"
    _check_suffix(Path(file_name.lower()), found, packing, file.name)
    return replace(file, format=found)


def _check_suffix(path: Path, found: str, packing: str | None, name: str) -> None:
    says_packed = path.suffix in _PACKED_SUFFIXES.values()
    suffix = Path(path.stem).suffix if says_packed else path.suffix
    claimed, actual = SUFFIXES.get(suffix), FORMATS[found]
    if claimed and claimed != actual and (suffix, found) != (".zip", "workbook"):
        fact = f"it is {actual.description}. Rename it to end in {actual.suffixes[0]}"
        if found == "text":
            fact = (
                "does not start like one. If it holds text, rename it to end in .csv. If not, it is damaged"
            )
        raise NsumError(f"{name} is named as {claimed.description}, but {fact}.")
    if says_packed and not packing:
        raise NsumError(f"{name} is not compressed. Remove {path.suffix} from its name.")
    if claimed and packing and not says_packed and found != "r":
        raise NsumError(f"{name} is compressed. Add {_PACKED_SUFFIXES[packing]} to its name.")


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    from lzma import LZMAError

    faults = EOFError, zlib.error, LZMAError, zipfile.BadZipFile, NotImplementedError, UnicodeError
    with refusing_os_errors(name):
        try:
            yield
        except (*faults, OSError) as error:
            if getattr(error, "errno", None):  # It comes from the system, and not from gzip or bz2.
                raise
            raise damaged(name, error) from error


def zip_members(file: "InputFile") -> list[zipfile.ZipInfo]:
    with _refusing_damage(file.name), zipfile.ZipFile(file.path) as archive:
        return archive.infolist()


def check_members(members: list[zipfile.ZipInfo], name: str, packed: int, *, streamed: bool = False) -> int:
    """The size of the members when unpacked, if they can be."""
    if any(member.flag_bits & _HAS_PASSWORD for member in members):
        raise has_password(name)
    # Python unpacks the other methods without any bound on memory, if at all.
    if any(member.compress_type not in {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED} for member in members):
        raise NsumError(f"{name} is zipped by a method that nsum cannot undo, such as Deflate64. {_UNPACK}")
    size = sum(member.file_size for member in members)
    if size > (limit := limits.unpacked_limit(packed, streamed=streamed)):
        raise too_large_unpacked(name, limit)
    return size


@dataclass(frozen=True)
class InputFile:
    """A file on disk. `name` is what messages call it, and a sheet that was saved as text has `is_sheet`.

    With a `member`, it is that file inside the zip archive at `path`.
    """

    path: Path
    name: str
    size: int = 0
    format: str = "text"
    packing: str | None = None
    is_sheet: bool = False
    member: str | None = None

    def chunks(self, size: int, *, streamed: bool = False) -> Generator[bytes]:
        """The unpacked bytes. The limit follows the packed bytes read so far, to refuse a huge file early."""
        with _refusing_damage(self.name), ExitStack() as stack:
            packed: IO[bytes] = stack.enter_context(self.path.open("rb"))
            if self.member is not None:  # It yields no more than the size that `check_members` has seen.
                packed = stack.enter_context(stack.enter_context(zipfile.ZipFile(packed)).open(self.member))
            stream = stack.enter_context(import_module(self.packing).open(packed)) if self.packing else packed
            while chunk := stream.read(size):
                limit = limits.unpacked_limit(packed.tell(), streamed=streamed)
                if self.packing and stream.tell() > limit:
                    raise too_large_unpacked(self.name, limit)
                yield chunk

    def start(self, size: int) -> bytes:
        with closing(self.chunks(size)) as chunks:
            return next(chunks, b"")


def is_file_like(value: object) -> bool:
    return isinstance(value, str | os.PathLike | io.IOBase) or callable(getattr(type(value), "read", None))


def as_path(path: str | os.PathLike[str]) -> Path:
    text = os.fsdecode(path)
    if not text or "\0" in text:
        raise NsumError(f"'{printable(text)}' is not the path of a file.")
    return Path(os.path.expanduser(text))  # noqa: PTH111 (Path.expanduser raises for "~$lock.xlsx")


_base: ContextVar[Path | None] = ContextVar("base", default=None)


@contextmanager
def naming_from(folder: Path) -> Iterator[None]:
    """Messages name files as seen from this folder, so that a report does not tell where it was made."""
    token = _base.set(folder)
    try:
        yield
    finally:
        _base.reset(token)


def shown(path: str | os.PathLike[str]) -> str:
    """What messages call a file."""
    name, base = os.fsdecode(path), _base.get()
    within = base is not None and Path(name).is_relative_to(base)
    return printable(Path(name).relative_to(str(base)).as_posix() if within else name)


@contextmanager
def opened(file: Any) -> Iterator[InputFile]:
    """A path, "-" or a file object, ready to read. What can be read only once is first copied to disk."""
    if not is_file_like(file):
        kind = type(file).__name__
        remedy = when(current_language() == "python", " For data, use Survey.")
        raise NsumError(f"Expected the path of a file, but got a value of type {kind}.{remedy}")
    inputs_of_call().append(file)
    with ExitStack() as stack:
        if isinstance(file, str) and file == "-":
            name, stream = "standard input", getattr(sys.stdin, "buffer", sys.stdin)
        elif isinstance(file, str | os.PathLike):
            path, name = as_path(file), shown(file)
            with refusing_os_errors(name):
                if path.is_dir():
                    scanning = when(current_language() == "python", ", or read all with scan_survey")
                    raise NsumError(f"{name} is a folder. Name a file in it{scanning}.")
                stream = None if path.is_file() else stack.enter_context(path.open("rb"))
        else:
            label = getattr(file, "name", None)
            name, stream = printable(label) if isinstance(label, str) else "the file", file
        if stream is None:
            found = identify(InputFile(path, name), path.name)
        else:
            _copy(stream, path := stack.enter_context(scratch_folder()) / "input", name)
            found = identify(InputFile(path, name), "")
        # Unpacking first refuses a huge file before any of it fills the memory.
        yield stack.enter_context(unpacked(found, streamed=False))


@contextmanager
def unpacked(file: InputFile, *, streamed: bool) -> Iterator[InputFile]:
    """The file plain on disk, unless it is text that is `streamed` while it is unpacked."""
    if not (file.packing or file.member) or (streamed and file.format == "text"):
        yield file
        return
    with scratch_folder() as folder:
        path = folder / "unpacked"
        with refusing_os_errors(file.name), path.open("wb") as copy:
            copy.writelines(file.chunks(limits.MIB))
        yield replace(file, path=path, size=path.stat().st_size, packing=None, member=None)


@contextmanager
def rereadable(file: Any) -> Iterator[Callable[[], Any]]:
    """Yield a function that gives `file` anew. What can be read only once is copied at its first call."""
    is_once = is_file_like(file)
    if isinstance(file, str | os.PathLike) and file != "-":
        try:
            is_once = as_path(file).is_fifo()
        except (OSError, NsumError):
            is_once = False  # The reader says what is wrong with the path.
    if not is_once:
        yield lambda: file
        return
    with ExitStack() as stack:

        @cache
        def copy() -> IO[bytes]:
            copied = stack.enter_context(opened(file))
            stream = stack.enter_context(copied.path.open("rb"))
            stream.raw.name = copied.name  # type: ignore[attr-defined]
            return stream

        def rewound() -> IO[bytes]:
            copy().seek(0)
            return copy()

        yield rewound


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="nsum-") as folder:
        yield Path(folder)


def _copy(stream: Any, path: Path, name: str) -> None:
    try:
        with refusing_os_errors(name), path.open("wb") as copy:
            while copy.tell() <= limits.LARGEST_UNPACKED:
                data = stream.read(limits.MIB) or b""
                copy.write(data := data.encode(errors="replace") if isinstance(data, str) else data)
                # A start of nothing but NULs may never end.
                if not data or (copy.tell() == len(data) and not data.strip(b"\0")):
                    return
    except NsumError:
        raise
    except ValueError as error:
        raise NsumError(f"Cannot read {name}: {error}. Give its path instead.") from error
    raise too_large_unpacked(name, limits.LARGEST_UNPACKED)
