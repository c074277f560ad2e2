"""Answers pickled calls on standard input with plain data. Its arguments are a reader, and any limits."""

import os
import pickle
import runpy
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any


@cache
def _functions(reader: str) -> dict[str, Any]:
    return runpy.run_path(str(Path(__file__).with_name(f"{reader}.py")))


def _limit_resources(memory: int, seconds: int) -> None:
    import resource

    limits = {resource.RLIMIT_CORE: 0, resource.RLIMIT_DATA: memory, resource.RLIMIT_CPU: seconds}
    for kind, limit in limits.items():
        with suppress(ValueError, OSError):  # A lower limit is already set.
            resource.setrlimit(kind, (limit, limit))


def _serve() -> None:
    if limits := sys.argv[2:]:
        _limit_resources(*map(int, limits))
    sys.modules["pyarrow"] = None  # type: ignore[assignment]  # pandas would load it for nothing.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a library prints must not mix with the answers.
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        function, arguments = pickle.load(sys.stdin.buffer)
        try:
            answer = "result", _functions(sys.argv[1])[function](*arguments)
        except BaseException as error:  # A panic in Rust is no Exception.
            answer = type(error).__name__, str(error)
        pickle.dump(answer, answers, protocol=5)
        answers.flush()


if __name__ == "__main__":
    _serve()
