"""A study's settings: each combination of its grid, and the plain form and label of each value."""

import math
from collections.abc import Container, Iterable, Iterator, Mapping
from itertools import islice, product
from typing import Any

import numpy as np
import pandas as pd

from nsum._base.errors import NsumError
from nsum._base.options import is_mapping, is_number, several
from nsum._base.phrases import listed, option, quoted
from nsum._results.codec import plain
from nsum._results.study import ESTIMATES, MEASURES, SCORES

# Every setting is checked before any work, and every survey's scores stay in memory.
_MOST_SETTINGS, _MOST_SURVEYS = 100_000, 10_000_000
SET_BY_THE_STUDY = ("seed", "threads")
_COLUMNS = {"setting", "repeat", "repeats", "target", "method", "failed", "failure"}
_COLUMNS |= {*ESTIMATES, *MEASURES, *SCORES}
# A longer list is likelier to hold a real survey's rows than a simulator's parameters.
_MOST_RECORDED = 100


def settings_and_grid(settings: Any, grid: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    fixed, varied = _mapping("settings", settings), _mapping("grid", grid)
    for name in SET_BY_THE_STUDY:
        if name in fixed or name in varied:
            raise NsumError(f"The study sets each survey's {quoted(name)}. Give the study {option(name)}.")
    if both := [name for name in varied if name in fixed]:
        raise NsumError(f"{option('settings')} and {option('grid')} both give {listed(both)}. Keep one.")
    return fixed, varied


def _mapping(name: str, value: Any) -> dict[str, Any]:
    if value is not None and not isinstance(value, Mapping):
        example = {"respondents": [500, 2000] if name == "grid" else 500}
        raise NsumError(f"{option(name)} maps the simulator's options to values: {option(name, example)}.")
    return {str(key): item for key, item in (value or {}).items()}


def combinations(
    fixed: Mapping[str, Any], varied: Mapping[str, Any], repeats: int, *, as_given: bool
) -> list[dict[str, Any]]:
    """A user's simulator gets its values `as_given`."""

    def kept(value: Any) -> Any:
        return value if as_given and not isinstance(value, Iterator) else _reusable(value)

    _check_size(varied, repeats)
    shared, axes = (
        {name: kept(own) for name, own in fixed.items()},
        [map(kept, own) for own in varied.values()],
    )
    return [shared | dict(zip(varied, values, strict=True)) for values in product(*axes)]


def axis(name: str, values: Any) -> list[Any]:
    if isinstance(values, Mapping) or getattr(values, "ndim", 1) > 1:
        kind = "mapping" if isinstance(values, Mapping) else "table"
        raise NsumError(f"{option('grid')} needs a list for {quoted(name)}. Put each {kind} in one.")
    if isinstance(values, range | Iterator):  # It may be far too long to list.
        values = list(islice(values, _MOST_SETTINGS + 1))
        if len(values) > _MOST_SETTINGS:
            raise NsumError(f"The grid has over {_MOST_SETTINGS:,} values of {quoted(name)}. Try fewer.")
    items = sorted(values) if isinstance(values, set) else several(values)
    return [list(item) if isinstance(item, Iterator) else item for item in items]


def _check_size(axes: Mapping[str, list[Any]], repeats: int) -> None:
    count = math.prod(map(len, axes.values()))
    if count > _MOST_SETTINGS:
        lengths = " × ".join(f"{len(values):,} of {quoted(name)}" for name, values in axes.items())
        raise NsumError(f"The grid has {count:,} settings ({lengths}). Try at most {_MOST_SETTINGS:,}.")
    if count * repeats > _MOST_SURVEYS:
        fewer = option("repeats", _MOST_SURVEYS // count)
        raise NsumError(f"A study draws at most {_MOST_SURVEYS:,} surveys. Use {fewer} or fewer.")


def _reusable(value: Any) -> Any:
    """Every repeat reads the value, which an iterator would not survive."""
    if is_mapping(value):
        return {str(key): item for key, item in value.items()}
    return value if isinstance(value, str | tuple) or not isinstance(value, Iterable) else several(value)


def recorded(value: Any, *, as_given: bool) -> Any:
    """One form for what means the same: a list of one number is that number.

    Of what a user's simulator gets `as_given`, data and objects are recorded only by their kind.
    """
    if as_given and not _is_parameter(value):
        return f"({getattr(value, '__name__', type(value).__name__)})"
    value = plain(_spelt_out(_reusable(value)))
    return value[0] if isinstance(value, list) and len(value) == 1 and is_number(value[0]) else value


def _spelt_out(value: Any) -> Any:
    """JSON has neither infinity nor NaN, and would make None of both."""
    if isinstance(value, dict):
        return {key: _spelt_out(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_spelt_out, value))
    return str(value) if isinstance(value, float | np.floating) and not math.isfinite(value) else value


def _is_parameter(value: Any) -> bool:
    if isinstance(value, list | tuple | range | dict | pd.Series) or (
        type(value) is np.ndarray and value.ndim
    ):
        items = value.values() if isinstance(value, dict) else value
        return len(value) <= _MOST_RECORDED and all(map(_is_single, items))
    return _is_single(value)


def _is_single(value: Any) -> bool:
    return value is None or isinstance(value, str | int | float | np.integer | np.floating | np.bool_)


def labels_of(varied: Mapping[str, list[Any]], defaults: Container[str], *, as_given: bool) -> pd.DataFrame:
    """A row a setting. An option is renamed if the study's tables have a column of its name.

    For the options in `defaults`, None stands for the simulator's default.
    """
    axes = (_labels(name, values, name in defaults, as_given) for name, values in varied.items())
    rows, names = list(product(*axes)), [f"{own}_setting" if own in _COLUMNS else own for own in varied]
    return pd.DataFrame(rows, range(len(rows)), names)


def _labels(name: str, values: list[Any], has_default: bool, as_given: bool) -> list[Any]:
    labels = [
        "default" if value is None and has_default else _label(recorded(value, as_given=as_given))
        for value in values
    ]
    if as_given and not all(map(_is_parameter, values)):
        labels = [f"{place} {label}" for place, label in enumerate(labels, 1)]
    if any(isinstance(label, str) for label in labels):
        labels = list(map(str, labels))
    if not labels or len(set(labels)) < len(labels):
        raise NsumError(f"{option('grid')} needs one or more values for {quoted(name)}, each of them once.")
    return labels


def _label(value: Any) -> Any:
    """A number or a flag as it is, and all else as text."""
    if isinstance(value, dict):
        return ", ".join(f"{key}={_label(item)}" for key, item in value.items()) or "none"
    if isinstance(value, list):
        return ", ".join(str(_label(item)) for item in value) or "none"
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return "none" if value is None else value
