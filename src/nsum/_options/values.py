"""Checks of single option values."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from nsum._errors import NsumError, UnknownGroupError
from nsum._phrases import listed, number, option, quoted, suggestion

_MOST_THREADS = 1_024


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def whole_number(name: str, value: Any, least: int, most: float = math.inf) -> int:
    """Takes 1e6 too, which is how people and R write a million."""
    if is_number(value) and least <= value <= most and value < math.inf and value % 1 == 0:
        return int(value)
    bounds = f"of at least {least:,}" if most == math.inf else f"from {least:,} to {most:,}"
    raise NsumError(f"{option(name)} must be a whole number {bounds}, not {quoted(value)}.")


def thread_count(value: Any) -> int | None:
    return None if value is None else whole_number("threads", value, 1, _MOST_THREADS)


def number_between(name: str, value: Any, low: float, high: float, *, where: str = "") -> float:
    if is_number(value) and low <= value <= high:
        return float(value)
    raise NsumError(
        f"{option(name)}{where} must be a number from {number(low)} to {number(high)}, not {quoted(value)}."
    )


def positive(name: str, value: Any, *, where: str = "") -> float:
    if is_number(value) and 0 < value < 1e300:
        return float(value)
    raise NsumError(f"{option(name)}{where} must be a positive, finite number, not {quoted(value)}.")


def flag(name: str, value: object) -> bool:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise NsumError(f"{option(name)} must be true or false, not {quoted(value)}.")


def one_of(name: str, value: object, choices: Sequence[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    nearest = suggestion(str(value), choices)
    raise NsumError(f"{option(name)} cannot be {quoted(value)}. The choices are {listed(choices)}.{nearest}")


def several(value: Any) -> list[Any]:
    """The items of a list, where a single string or number is one item and None is none."""
    if value is None:
        return []
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | bytes) else [value]


def names(value: object) -> tuple[str, ...]:
    # A set has no order of its own, and results must not change from run to run.
    items = sorted(map(str, value)) if isinstance(value, set | frozenset) else map(str, several(value))
    return tuple(dict.fromkeys(items))


def is_mapping(value: object) -> bool:
    return isinstance(value, Mapping | pd.Series)


def entries(name: str, mapping: Any) -> dict[str, Any]:
    """A Series may repeat a key, and then one of its values would be lost."""
    found: dict[str, Any] = {}
    for key, value in mapping.items():
        if str(key) in found:
            raise NsumError(f"{option(name)} names {quoted(key)} twice. Name it once.")
        found[str(key)] = value
    return found


def positive_by_group(name: str, value: Any) -> float | dict[str, float]:
    if not is_mapping(value):
        return positive(name, value)
    return {
        group: positive(name, item, where=f" for {quoted(group)}")
        for group, item in entries(name, value).items()
    }


def positions(
    name: str,
    chosen: Iterable[str],
    groups: Sequence[str],
    kind: str = "group",
    fold: Callable[[str], str] = str,
) -> list[int]:
    """Where each name that an option gives stands among `groups`."""
    lookup = {fold(group): position for position, group in enumerate(groups)}
    found: list[int] = []
    for group in chosen:
        if (position := lookup.get(fold(group))) is None:
            others = f" The {kind}s are {listed(groups)}." if groups else " There is none."
            raise UnknownGroupError(
                f"{option(name)} names {quoted(group)}, which is not a "
                f"{kind}.{suggestion(group, groups) or others}"
            )
        if position in found:
            raise NsumError(f"{option(name)} names {quoted(groups[position])} twice. Name it once.")
        found.append(position)
    return found
