"""The build of the kernels that suits this processor."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

LEVELS: list[str] = importlib.import_module("nsum._core.portable").levels()
_active = importlib.import_module(f"nsum._core.{LEVELS[-1]}")


def model_kernels() -> Any:
    """The module that `_core/likelihood.pyi` describes. Its two builds give the same bits."""
    return importlib.import_module(
        "nsum._core.likelihood_avx2" if "avx2" in LEVELS else "nsum._core.likelihood"
    )


def kernels() -> Any:
    """The module that `_core/kernels.pyi` describes."""
    return _active


def instruction_set() -> str:
    """The vector instructions that the kernels in use are built on, such as AVX2 or NEON."""
    return str(_active.INSTRUCTION_SET)


@contextmanager
def forced(level: str) -> Iterator[None]:
    """Use one of `LEVELS`, for tests and benchmarks. All give the same bits."""
    global _active
    if level not in LEVELS:
        raise ValueError(f"This processor runs {LEVELS}, not {level}.")
    before, _active = _active, importlib.import_module(f"nsum._core.{level}")
    try:
        yield
    finally:
        _active = before
