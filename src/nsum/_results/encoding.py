"""Values as JSON that gives them back exactly, with their types. A new field of a result needs no code here.

What JSON has no form for becomes an object whose key "$" names its type.
"""

import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from nsum._base.notes import Note, as_records, from_records

Class = TypeVar("Class", bound=type)

_TYPE = "$"
# Loading makes objects of these classes and of no others.
_CLASSES: dict[str, type] = {}


def savable(dataclass: Class) -> Class:
    """Let saved results hold this dataclass. Its name and those of its fields become part of the format."""
    _CLASSES[dataclass.__name__] = dataclass
    return dataclass


def encode(value: Any) -> Any:
    """A dataclass gives the fields that it is compared by."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Note):
        return {_TYPE: "Note", **as_records([value])[0]}
    match value:
        case float() if not math.isfinite(value):
            return {_TYPE: "float", "value": str(value)}
        case None | bool() | int() | float() | str():
            return value
        case list():
            return [encode(item) for item in value]
        case tuple():
            return {_TYPE: "tuple", "items": encode(list(value))}
        case Mapping() if _TYPE not in value and all(isinstance(key, str) for key in value):
            return {key: encode(item) for key, item in value.items()}
        case Mapping():
            return {_TYPE: "mapping", "pairs": encode([list(pair) for pair in value.items()])}
        case np.ndarray():
            return {_TYPE: "array", "shape": list(value.shape), **_vector(value.ravel())}
        case pd.Series():
            return {
                _TYPE: "series",
                "name": encode(value.name),
                "index": _index(value.index),
                **_vector(value),
            }
        case pd.DataFrame():
            return {
                _TYPE: "table",
                "index": _index(value.index),
                "header": _index(value.columns),
                "columns": [_vector(column) for _, column in value.items()],
                "attrs": encode(value.attrs),
            }
    if _CLASSES.get(name := type(value).__name__) is not type(value):
        raise TypeError(f"A result holds a {name}, which is not marked as savable.")
    return {_TYPE: name} | {
        own.name: encode(getattr(value, own.name)) for own in fields(_CLASSES[name]) if own.compare
    }


def _vector(values: Any) -> dict[str, Any]:
    items = values.tolist()
    if values.dtype.kind == "f" and isinstance(values.dtype, np.dtype):
        items = [item if math.isfinite(item) else None if math.isnan(item) else str(item) for item in items]
    else:
        items = [None if pd.isna(item) is True else encode(item) for item in items]
    return {"dtype": str(values.dtype), "values": items}


def _index(index: "pd.Index[Any]") -> list[dict[str, Any]]:
    if isinstance(index, pd.RangeIndex) and index.equals(pd.RangeIndex(len(index))):
        return [{"name": index.name, "length": len(index)}]
    return [
        {"name": name, **_vector(index.get_level_values(level))} for level, name in enumerate(index.names)
    ]


def decode(data: Any) -> Any:
    if isinstance(data, list):
        return [decode(item) for item in data]
    if not isinstance(data, dict):
        return data
    match data.get(_TYPE):
        case None:
            return {key: decode(item) for key, item in data.items()}
        case "Note":
            return from_records([data])[0]
        case "float":
            return float(data["value"])
        case "tuple":
            return tuple(decode(data["items"]))
        case "mapping":
            return dict(decode(data["pairs"]))
        case "array":
            return np.array(decode(data["values"]), data["dtype"]).reshape(data["shape"])
        case "series":
            return _series(data).set_axis(_index_of(data["index"])).rename(decode(data["name"]))
        case "table":
            index = _index_of(data["index"])
            table = pd.DataFrame(dict(enumerate(map(_series, data["columns"]))), pd.RangeIndex(len(index)))
            table.index, table.columns, table.attrs = index, _index_of(data["header"]), decode(data["attrs"])
            return table
    return _CLASSES[data[_TYPE]](**{name: decode(item) for name, item in data.items() if name != _TYPE})


def _series(vector: dict[str, Any]) -> "pd.Series[Any]":
    values, dtype = decode(vector["values"]), vector["dtype"]
    return pd.Series(np.array(values, dtype) if dtype.startswith("float") else values, dtype=dtype)


def _index_of(levels: list[dict[str, Any]]) -> "pd.Index[Any]":
    indexes = [
        pd.RangeIndex(level["length"], name=level["name"])
        if "length" in level
        else pd.Index(_series(level), dtype=level["dtype"], name=level["name"])
        for level in levels
    ]
    return indexes[0] if len(indexes) == 1 else pd.MultiIndex.from_arrays(indexes)
