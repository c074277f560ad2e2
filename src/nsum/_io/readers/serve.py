"""Answers pickled calls on standard input with plain data. Its argument is a reader."""

import os
import pickle
import sys
from importlib import import_module

if __name__ == "__main__":
    sys.modules["pyarrow"] = None  # type: ignore[assignment]  # pandas would load it for nothing.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a library prints must not mix with the answers.
    while True:  # Until the input ends.
        function, arguments = pickle.load(sys.stdin.buffer)
        try:
            answer = "result", getattr(import_module(f"{__package__}.{sys.argv[1]}"), function)(*arguments)
        except BaseException as error:  # A panic in Rust is no Exception.
            answer = type(error).__name__, str(error)
        pickle.dump(answer, answers, protocol=5)
        answers.flush()
