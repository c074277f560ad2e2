"""Unpacking a file as it is read, and refusing one that grows without end."""

import importlib
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from nsum._errors import NsumError
from nsum._files import limits
from nsum._files.refusals import damaged, has_password, refusing_os_errors, too_large_unpacked

_HAS_PASSWORD = 1
# From Python 3.12 on, gzip holds up to this many bytes that it has read but not yet unpacked.
READ_AHEAD = 128 * 1024


class Counted(io.RawIOBase):
    """The bytes of anything that can `read` bytes or text, and how many there were so far."""

    def __init__(self, stream: Any) -> None:
        self._stream, self._ahead, self.count = stream, b"", 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._ahead or self._stream.read(len(buffer)) or b""
        data = data.encode(errors="replace") if isinstance(data, str) else data
        length = min(len(data), len(buffer))
        buffer[:length], self._ahead = data[:length], data[length:]
        self.count += length
        return length


class _Unpacking(io.RawIOBase):
    def __init__(self, stream: IO[bytes], name: str, limit: Callable[[], int]) -> None:
        self._stream, self._name, self._limit, self._total = stream, name, limit, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        from lzma import LZMAError

        try:
            data = self._stream.read(len(buffer))
        except (EOFError, OSError, zlib.error, LZMAError, zipfile.BadZipFile) as error:
            raise damaged(self._name, error) from error
        self._total += len(data)
        if self._total > self._limit():
            raise too_large_unpacked(self._name, self._limit())
        buffer[: len(data)] = data
        return len(data)


@contextmanager
def unpacking(stream: IO[bytes], packing: str | None, name: str, *, streamed: bool) -> Iterator[IO[bytes]]:
    """The limit follows the packed bytes read so far, so a huge file is refused as early as a small one."""
    if packing is None:
        yield stream
        return
    packed = Counted(stream)
    with importlib.import_module(packing).open(packed) as unpacked:
        yield io.BufferedReader(
            _Unpacking(unpacked, name, lambda: limits.unpacked_limit(packed.count, streamed=streamed))
        )


def look_ahead(path: Path, packing: str, name: str) -> None:
    """Unpack for as long as the file swells beyond the usual, which is far quicker than parsing it."""
    with refusing_os_errors(name), path.open("rb") as packed:
        total = 0
        with unpacking(packed, packing, name, streamed=True) as stream:
            while data := stream.read(4 * limits.MIB):
                total += len(data)
                if total < limits.HIGHEST_PACKING_RATIO * (packed.tell() - READ_AHEAD):
                    return


@contextmanager
def _open_zip(stream: IO[bytes], name: str) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(stream) as archive:
            yield archive
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError) as error:
        raise damaged(name, error) from error


@contextmanager
def unzipping(stream: IO[bytes], member: str, name: str) -> Iterator[IO[bytes]]:
    """A member yields no more than the size that it states, which `check_members` has seen."""
    with _open_zip(stream, name) as archive, archive.open(member) as unpacked:
        size = archive.getinfo(member).file_size
        yield io.BufferedReader(_Unpacking(unpacked, name, lambda: size))


def zip_members(path: Path, name: str) -> list[zipfile.ZipInfo]:
    with refusing_os_errors(name), path.open("rb") as stream, _open_zip(stream, name) as archive:
        return archive.infolist()


def check_members(members: list[zipfile.ZipInfo], name: str, packed: int, *, streamed: bool = False) -> int:
    """The size of the members when unpacked, if they can be."""
    if any(member.flag_bits & _HAS_PASSWORD for member in members):
        raise has_password(name)
    # Python unpacks the other methods without any bound on memory, if at all.
    if any(member.compress_type not in {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED} for member in members):
        raise NsumError(
            f"{name} is zipped by a method that nsum cannot undo, such as Deflate64, bzip2 or LZMA. "
            "Unpack it, and name the table in it."
        )
    size = sum(member.file_size for member in members)
    if size > (limit := limits.unpacked_limit(packed, streamed=streamed)):
        raise too_large_unpacked(name, limit)
    return size
