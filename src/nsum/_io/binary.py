"""Workbooks, statistical files and Parquet."""

import os
import pickle
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from nsum._base.errors import NsumError
from nsum._base.running import start_python
from nsum._io import limits
from nsum._io.columns import Labelled, Table, as_column, declared_missing_notes, without_declared_missing
from nsum._io.opening import InputFile, damaged, has_password, in_brief, too_large_unpacked

_SYSTEM_SETS_LIMITS = sys.platform == "linux"
_SECONDS_BETWEEN_LOOKS = 0.05
_CUT_OFF = re.compile(
    r"EOFError|unable to read from file|expected number of rows|unable to seek|fill whole buffer", re.I
)


@contextmanager
def reader_process(file: InputFile, reader: str, size: int) -> Iterator[Callable[..., Any]]:
    """Yield `call(function, *arguments)`, which runs a function of one of the readers on the file.

    `size` is the file's when unpacked.
    A process pool will not do, since the workers of Dask and of multiprocessing may not start one.
    """
    search_path = os.pathsep.join(str(entry) for entry in sys.path if entry)
    try:
        process: Any = start_python("-m", "nsum._io.readers.serve", reader, PYTHONPATH=search_path)
    except (OSError, TypeError) as error:
        raise NsumError(
            f"Cannot start Python to read {file.name} ({error}). Save the file as CSV, or pass a frame."
        ) from error

    def exchange(function: str, arguments: tuple[object, ...]) -> Any:
        try:
            pickle.dump((function, (str(file.path), *arguments)), process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            return "MemoryError", ""

    def call(function: str, *arguments: object) -> Any:
        # On Windows, Ctrl-C does not end a wait for a pipe or a lock, so this thread waits in short spells.
        answered = waiter.submit(exchange, function, arguments)
        while not wait([answered], _SECONDS_BETWEEN_LOOKS).done:
            look()
        outcome, answer = answered.result()
        if outcome != "result":
            raise _refusal(file, outcome, answer)
        return answer

    waiter = ThreadPoolExecutor(1)
    try:
        look = _limited(process.pid, limits.reader_memory(size), limits.reader_seconds(size))
        yield call
    finally:
        process.kill()
        waiter.shutdown()
        with suppress(OSError), process:  # Closes the pipes and waits.
            pass


def _limited(process_id: int, memory: int, seconds: int) -> Callable[[], None]:
    """Limit the process. Where the system cannot, what is returned ends it once it has passed a limit."""
    if _SYSTEM_SETS_LIMITS:
        from resource import RLIMIT_CORE, RLIMIT_CPU, RLIMIT_DATA, prlimit

        for kind, most in {RLIMIT_CORE: 0, RLIMIT_DATA: memory, RLIMIT_CPU: seconds}.items():
            with suppress(ValueError, OSError):  # A lower limit is already set.
                prlimit(process_id, kind, (most, most))
        return lambda: None
    import psutil

    started = psutil.Process(process_id)
    with suppress(psutil.Error):  # Wine gives the asker's time for any process, so only the growth counts.
        seconds += sum(started.cpu_times()[:2])

    def look() -> None:
        with suppress(psutil.Error):  # It has ended.
            # In a virtual environment on Windows, Python is the child of a launcher.
            for process in (started, *started.children()):
                if process.memory_info().rss > memory or sum(process.cpu_times()[:2]) > seconds:
                    process.kill()

    return look


def _unreadable(name: str, cause: object) -> NsumError:
    """For a failure that does not show whether the file or the reader is at fault."""
    return NsumError(
        f"The reader cannot open {name} ({in_brief(cause)}). If its own program opens it, it uses a feature "
        "that the reader lacks: save the table from there as CSV. If not, it is damaged."
    )


def _refusal(file: InputFile, error: str, detail: str) -> NsumError:
    if error in {"ImportError", "ModuleNotFoundError"}:
        return NsumError(f"The library for {file.name} is missing ({in_brief(detail)}). Install nsum again.")
    if "MemoryError" in error:
        return NsumError(
            f"{file.name} is far larger inside than on disk, or damaged: its reader stopped, or passed its "
            "limit on memory or time. Save it as CSV."
        )
    if error == "PasswordError" or "encrypted" in detail:
        return has_password(file.name)
    refusal = damaged if _CUT_OFF.search(f"{error} {detail}") else _unreadable
    return refusal(file.name, detail or error)


@dataclass(frozen=True)
class DecodedFile:
    """A table that the reader process holds. `decode` gives the columns at some positions."""

    name: str
    names: Sequence[str]
    decode: Callable[[list[int]], list[Any]]
    case_weight: str | None = None

    def tables(self, positions: list[int], *, streamed: bool = False) -> Iterator[Table]:
        """One table in any case, since the libraries read these formats whole."""
        labelled = []
        for values, labels, missing_ranges in self.decode(positions):
            kept, declared = without_declared_missing(values, missing_ranges)
            labelled.append(Labelled(kept, labels, declared))
        if len(lengths := {len(column.values) for column in labelled}) > 1:
            raise NsumError(
                f"The columns of {self.name} differ in length, so it is damaged or has a table inside a "
                "column. Save it with one value in each cell."
            )
        names = tuple(self.names[position] for position in positions)
        notes = tuple(declared_missing_notes(map(as_column, labelled, names), self.name))
        table = Table(max(lengths, default=0), names, labelled.__getitem__, notes=notes, origin=self.name)
        yield replace(table, case_weight=self.case_weight)


# Parquet decodes so fast that the fixed cost of a table shows, so its tables are as large as memory allows.
MOST_ROWS = 524_288
_TABLE_BYTES = 2**26
_USUAL_TEXT_BITS = 256


class ParquetFile:
    def __init__(self, file: InputFile) -> None:
        import pyarrow.parquet

        self.name, self._size = file.name, file.size
        with self._refusing():
            # Unless it is read through a small buffer, a row group of any size is held whole.
            source = pa.OSFile(str(file.path))
            self._file = pyarrow.parquet.ParquetFile(
                source, pre_buffer=False, buffer_size=2**18, page_checksum_verification=True
            )
            self.names: list[str] = self._file.schema_arrow.names
            self.rows: int = self._file.metadata.num_rows

    def close(self) -> None:
        self._file.close(force=True)

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except MemoryError:
            raise
        except (pa.ArrowException, OSError, UnicodeError) as error:
            if "crypt" in str(error):
                raise has_password(self.name) from error
            lacking = isinstance(error, pa.ArrowNotImplementedError) or "upport" in str(error)
            raise (_unreadable if lacking else damaged)(self.name, error) from error

    def tables(self, positions: list[int], *, streamed: bool = False) -> Iterator[Table]:
        # Runs of one value take next to no room on disk.
        limit = max(8 * limits.ALWAYS_UNPACKED, limits.HIGHEST_PACKING_RATIO * self._size)
        if not streamed and self.rows * len(positions) * 8 > limit:
            raise too_large_unpacked(self.name, limit)
        names, before = tuple(self.names[position] for position in positions), 0
        with self._refusing():
            kinds = map(self._file.schema_arrow.types.__getitem__, positions)
            bits = sum(kind.bit_width if pa.types.is_primitive(kind) else _USUAL_TEXT_BITS for kind in kinds)
            rows = min(MOST_ROWS, max(8 * _TABLE_BYTES // max(bits, 8), 1024))
            file, wanted = self._file, list(names)
            for data in file.iter_batches(rows, columns=wanted) if streamed else [file.read(wanted)]:
                # By name, since asking for "a.b" also brings the field b of a column "a".
                columns = [data.column(name) for name in names]
                for column in columns:
                    column.validate(full=not pa.types.is_primitive(column.type))
                yield Table(len(data), names, columns.__getitem__, origin=self.name, rows_before=before)
                before += len(data)
        if before != self.rows:
            raise damaged(self.name, f"it has {before:,} of its {self.rows:,} rows")


TypedFile = DecodedFile | ParquetFile
