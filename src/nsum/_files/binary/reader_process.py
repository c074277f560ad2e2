"""Calling the readers of binary formats in a process of their own, so that a crash is a refusal."""

import os
import pickle
import re
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from nsum._child_python import start_python
from nsum._errors import NsumError
from nsum._files import limits
from nsum._files.binary.watching import watching
from nsum._files.formats import FORMATS
from nsum._files.input_file import InputFile
from nsum._files.refusals import damaged, has_password, unreadable
from nsum._phrases import printable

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
