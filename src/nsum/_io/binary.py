"""Workbooks, statistical files and Parquet."""

import os
import pickle
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Event, Thread
from typing import Any

from nsum._base.errors import NsumError
from nsum._base.phrases import printable
from nsum._base.running import start_python
from nsum._io import limits
from nsum._io.columns import (
    Labelled,
    Table,
    as_column,
    declared_missing_notes,
    import_pyarrow,
    without_declared_missing,
)
from nsum._io.opening import FORMATS, InputFile, damaged, has_password, too_large_unpacked, unreadable

_SECONDS_BETWEEN_CHECKS = 0.05


@contextmanager
def watching(process_id: int, memory: int, seconds: int) -> Iterator[None]:
    """End the process once it holds more bytes, or has used more processor time, than this."""
    import psutil

    over, started = Event(), psutil.Process(process_id)
    # Wine gives the asker's own time for any process, so only the growth counts.
    with suppress(psutil.Error):
        seconds += sum(started.cpu_times()[:2])

    def watch() -> None:
        with suppress(psutil.Error):  # It has ended.
            while not over.wait(_SECONDS_BETWEEN_CHECKS):
                # In a virtual environment on Windows, Python is the child of a launcher.
                for process in (started, *started.children()):
                    if process.memory_info().rss > memory or sum(process.cpu_times()[:2]) > seconds:
                        process.kill()

    watcher = Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        over.set()
        watcher.join()


Call = Callable[..., Any]
_SYSTEM_SETS_LIMITS = sys.platform == "linux"
_SECONDS_BETWEEN_LOOKS = 0.1
_CUT_OFF = re.compile(
    r"EOFError|unable to read from file|expected number of rows|unable to seek|fill whole buffer", re.I
)


@contextmanager
def reader_process(file: InputFile, reader: str, unpacked_size: int) -> Iterator[Call]:
    """Yield `call(function, *arguments)`, which runs a function of one of the readers on the file."""
    script = Path(__file__).parent / "readers" / "serve.py"
    budget = limits.reader_memory(unpacked_size), limits.reader_seconds(unpacked_size)
    system_limits = map(str, budget) if _SYSTEM_SETS_LIMITS else ()
    search_path = os.pathsep.join(str(entry) for entry in sys.path if entry)
    try:
        process = start_python(str(script), reader, *system_limits, PYTHONPATH=search_path)
    except (OSError, TypeError) as error:
        raise NsumError(
            f"Cannot start Python to read {file.name} ({error}). Save the file as CSV, or pass a frame."
        ) from error

    waiter = ThreadPoolExecutor(1)

    def exchange(function: str, arguments: tuple[object, ...]) -> Any:
        assert process.stdin is not None
        assert process.stdout is not None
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
            pass
        outcome, answer = answered.result()
        if outcome != "result":
            raise _refusal(file, outcome, answer)
        return answer

    try:
        with nullcontext() if _SYSTEM_SETS_LIMITS else watching(process.pid, *budget):
            yield call
    finally:
        process.kill()
        waiter.shutdown()
        with suppress(OSError), process:  # Closes the pipes and waits.
            pass


def _refusal(file: InputFile, error: str, detail: str) -> NsumError:
    if error in {"ImportError", "ModuleNotFoundError"}:
        return NsumError(
            f"{file.name} is {FORMATS[file.format].description}, and the library for it is missing "
            f"({printable(detail)}). Install nsum again."
        )
    if "MemoryError" in error:
        return NsumError(
            f"{file.name} is far larger inside than on disk, or damaged: its reader stopped, or passed its "
            "limit on memory or time. Save it as CSV."
        )
    if error == "PasswordError" or "encrypted" in detail:
        return has_password(file.name)
    refusal = damaged if _CUT_OFF.search(f"{error} {detail}") else unreadable
    return refusal(file.name, detail or error)


@dataclass(frozen=True)
class DecodedFile:
    """A table that the reader process holds. `decode` gives the columns at some positions."""

    name: str
    names: Sequence[str]
    decode: Callable[[list[int]], list[Any]]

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
        yield Table(max(lengths, default=0), names, labelled.__getitem__, notes=notes, origin=self.name)


# Parquet decodes so fast that the fixed cost of a table shows, so its tables are as large as memory allows.
MOST_ROWS = 524_288
_TABLE_BYTES = 2**26
_USUAL_TEXT_BYTES = 32


class ParquetFile:
    def __init__(self, file: InputFile) -> None:
        self._arrow = import_pyarrow(f"{file.name} is a Parquet file, which")
        import pyarrow.parquet

        self.name, self._size = file.name, file.size
        with self._refusing():
            # Unless it is read through a small buffer, a row group of any size is held whole.
            self._file = pyarrow.parquet.ParquetFile(
                self._arrow.OSFile(str(file.path)),
                pre_buffer=False,
                buffer_size=2**18,
                page_checksum_verification=True,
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
        except (self._arrow.ArrowException, OSError, UnicodeError) as error:
            if "crypt" in str(error):
                raise has_password(self.name) from error
            lacking = isinstance(error, self._arrow.ArrowNotImplementedError) or "upport" in str(error)
            raise (unreadable if lacking else damaged)(self.name, error) from error

    def tables(self, positions: list[int], *, streamed: bool = False) -> Iterator[Table]:
        # Runs of one value take next to no room on disk.
        limit = max(8 * limits.ALWAYS_UNPACKED, limits.HIGHEST_PACKING_RATIO * self._size)
        if not streamed and self.rows * len(positions) * 8 > limit:
            raise too_large_unpacked(self.name, limit)
        names, before = [self.names[position] for position in positions], 0
        with self._refusing():
            rows = min(MOST_ROWS, max(_TABLE_BYTES // self._row_bytes(positions), 1024))
            for data in (
                self._file.iter_batches(rows, columns=names) if streamed else [self._file.read(names)]
            ):
                yield self._wrap(data, names, before)
                before += data.num_rows
        if before != self.rows:
            raise damaged(self.name, f"it has {before:,} of its {self.rows:,} rows")

    def _row_bytes(self, positions: list[int]) -> int:
        """About what one decoded row of these columns takes, and at least 1."""
        kinds, is_fixed = self._file.schema_arrow.types, self._arrow.types.is_primitive
        widths = (kinds[at].bit_width / 8 if is_fixed(kinds[at]) else _USUAL_TEXT_BYTES for at in positions)
        return max(round(sum(widths)), 1)

    def _wrap(self, data: Any, names: list[str], before: int) -> Table:
        # By name, since asking for "a.b" also brings the field b of a column "a".
        by_name = dict(zip(data.schema.names, data.columns, strict=True))
        columns = [by_name[name] for name in names]
        for column in columns:
            if not self._arrow.types.is_primitive(column.type):
                column.validate(full=True)
        return Table(data.num_rows, tuple(names), columns.__getitem__, origin=self.name, rows_before=before)


TypedFile = DecodedFile | ParquetFile
