"""Results as JSON. The values are plain, for any program to read, and their types stand apart, for nsum.

The types hold all that JSON has no form for: a table's index and dtypes, tuples, infinity. A field that is
added to a result with a default is compared, written and read with no more code.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd

from nsum._base.notes import Note, as_records, from_records
from nsum._base.phrases import quoted
from nsum._results.display import Displayed

SCHEMA = 2
HEADER = ("kind", "schema", "types")
# A plain value, and its types. Those are None where JSON gives the value back as it was.
Encoded = tuple[Any, dict[str, Any] | None]
Class = TypeVar("Class", bound=type)
# Reading makes objects of these classes and of no others.
_CLASSES: dict[str, Any] = {}
_KINDS: dict[type, str] = {}


class NewerError(Exception):
    """The data hold a format, a kind or a field that this release does not have."""


def unknown(part: str) -> NewerError:
    return NewerError(f"It holds {quoted(part)}, which this nsum does not know.")


def storable(kind: str) -> Callable[[Class], Class]:
    """Let files hold this dataclass. `kind` and the names of its fields become part of the format."""

    def register(dataclass: Class) -> Class:
        _CLASSES[kind], _KINDS[dataclass] = dataclass, kind
        return dataclass

    return register


@dataclass(frozen=True)
class ByColumn:
    """A long table, to be written as a list for each column and not as a record for each row."""

    table: pd.DataFrame


class Result(Displayed):
    """A dataclass that prints itself, and is compared, written and read by its fields."""

    # What is written for other programs beside the fields, and worked out afresh on reading.
    _derived: ClassVar[tuple[str, ...]] = ()

    def to_dict(self) -> dict[str, Any]:
        """Give the result as the plain data that the command writes with `--format json`.

        Returns
        -------
        dict
            Its `kind` and its attributes. A table is a list of records, and a missing or infinite value is
            None. `schema` and `types` let `nsum.load` give back every table and value exactly.

        Examples
        --------
        >>> import nsum
        >>> data = nsum.estimate(nsum.simulate.household(respondents=400).survey).to_dict()
        >>> data["kind"], data["rows"], len(data["hidden"])
        ('estimate', 400, 4)
        """
        return as_data(self)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Result):
            return NotImplemented
        return encode(self, whole=True) == encode(other, whole=True)

    def __hash__(self) -> int:
        return hash((type(self), len(self.notes)))

    def _table(self) -> pd.DataFrame:
        """What the command writes as CSV."""
        table = getattr(self, "table", None)
        return pd.DataFrame() if table is None else table

    def _parts(self, whole: bool) -> dict[str, Any]:
        """Only a saved result is `whole`: it also holds the private fields."""
        own = {name: value for name, value in _fields_of(self).items() if whole or name[0] != "_"}
        return own | {name: getattr(self, name) for name in self._derived}

    @classmethod
    def _from_parts(cls, parts: dict[str, Any]) -> Self:
        return _made(cls, {name: part for name, part in parts.items() if name not in cls._derived})  # type: ignore[no-any-return]


def _fields_of(value: Any) -> dict[str, Any]:
    return {own.name: getattr(value, own.name) for own in fields(value) if own.compare}


def _made(dataclass: Any, parts: dict[str, Any]) -> Any:
    if others := parts.keys() - {own.name for own in fields(dataclass)}:
        raise unknown(min(others))
    return dataclass(**parts)


def as_data(result: Result | pd.DataFrame, whole: bool = False) -> dict[str, Any]:
    """A result that is a frame has its kind in its `attrs`, and stands under "table" beside the others."""
    if isinstance(result, pd.DataFrame):
        table = result.copy(deep=False)
        table.attrs = {}
        parts = {"table": table} | {str(name): own for name, own in result.attrs.items()}
        kind = parts.pop("kind")
    else:
        kind, parts = _KINDS[type(result)], result._parts(whole)
    values, types = _encode_items(parts, whole)
    return {"kind": kind, "schema": SCHEMA, **values, "types": types}


def from_data(data: Mapping[str, Any]) -> Any:
    parts = {name: decode(data[name], data["types"].get(name)) for name in data if name not in HEADER}
    return built(data["kind"], parts)


def built(kind: str, parts: dict[str, Any]) -> Any:
    """Fields that `parts` lack get their defaults."""
    if kind in _CLASSES:
        own = _CLASSES[kind]
        return own._from_parts(parts) if issubclass(own, Result) else _made(own, parts)
    if not isinstance(table := parts.get("table"), pd.DataFrame):
        raise unknown(kind)
    table.attrs = {"kind": kind} | {name: part for name, part in parts.items() if name != "table"}
    return table


def plain(value: Any) -> Any:
    return encode(value)[0]


def encode(value: Any, whole: bool = False) -> Encoded:
    if isinstance(value, np.generic):
        value = value.item()
    match value:
        case float() if not math.isfinite(value):
            return None, {"type": "float", "value": str(value)}
        case None | bool() | int() | float() | str():
            return value, None
        case [Note(), *_]:
            return plain(as_records(value)), {"type": "notes"}
        case list() | tuple():
            items, types = _encode_items(dict(enumerate(value)), whole)
            kind = "list" if isinstance(value, list) else "tuple"
            return list(items.values()), _typed(kind, items=types) if types or kind == "tuple" else None
        case Mapping():
            items, types = _encode_items(value, whole)
            keys = {str(key): list(encode(key)) for key in value if not isinstance(key, str)}
            return items, _typed("mapping", items=types, keys=keys) if types or keys else None
        case np.ndarray():
            cells, special = _encode_cells(value.ravel())
            nested = np.array(cells, object).reshape(value.shape).tolist()
            return nested, _typed("array", dtype=str(value.dtype), shape=list(value.shape), cells=special)
        case pd.Series():
            cells, special = _encode_cells(value)
            about = _typed("series", dtype=str(value.dtype), cells=special, labels=_labels(value.index))
            return dict(zip(map(str, value.index), cells, strict=True)), about | {"name": plain(value.name)}
        case ByColumn(table):
            return _encode_table(table)
        case pd.DataFrame():
            columns, about = _encode_table(value)
            rows = zip(*columns.values(), strict=True)
            return [dict(zip(columns, row, strict=True)) for row in rows], about
    if type(value) not in _KINDS:
        raise TypeError(f"A result holds a {type(value).__name__}, which is not marked as storable.")
    parts = value._parts(whole) if isinstance(value, Result) else _fields_of(value)
    items, types = _encode_items(parts, whole)
    return items, _typed(_KINDS[type(value)], items=types)


def _typed(kind: str, **about: Any) -> dict[str, Any]:
    return {"type": kind} | {name: own for name, own in about.items() if own not in (None, {})}


def _encode_items(items: Mapping[Any, Any], whole: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    both = {str(key): encode(item, whole) for key, item in items.items()}
    return {key: own[0] for key, own in both.items()}, {key: own[1] for key, own in both.items() if own[1]}


def _encode_cells(cells: Any) -> Encoded:
    """The dtype tells what a missing cell is, so only infinite ones have types."""
    items = [None if absent else item for item, absent in zip(cells.tolist(), pd.isna(cells), strict=True)]
    return (items, None) if cells.dtype.kind == "f" and not np.isinf(cells).any() else encode(items)


def _labels(index: "pd.Index[Any]") -> dict[str, Any]:
    if isinstance(index, pd.RangeIndex) and index.equals(pd.RangeIndex(len(index))):
        return {"length": len(index), "name": index.name}
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    return {"levels": [[own.name, str(own.dtype), *_encode_cells(own)] for own in levels]}


def _encode_table(table: pd.DataFrame) -> tuple[dict[str, Any], dict[str, Any]]:
    """By column, with a named index in front."""
    index, keys = table.index, []
    named = [index.get_level_values(level) for level in range(index.nlevels)] if all(index.names) else []
    vectors: list[Any] = [*named, *(column for _, column in table.items())]
    for vector in vectors:
        key = str(vector.name)
        while key in keys:  # A group may be called "group".
            key += "_"
        keys.append(key)
    both = dict(zip(keys, map(_encode_cells, vectors), strict=True))
    about = _typed(
        "table",
        index=list(index.names) if named else _labels(index),
        header=_labels(table.columns),
        keys=None if keys == [*(own.name for own in named), *table.columns] else keys,
        dtypes=[str(vector.dtype) for vector in vectors],
        cells={key: own[1] for key, own in both.items() if own[1]},
        attrs=list(encode(table.attrs)) if table.attrs else None,
    )
    return {key: own[0] for key, own in both.items()}, about


def decode(value: Any, types: Mapping[str, Any] | None) -> Any:
    if types is None:
        return value
    inner = types.get("items", {})
    match kind := types["type"]:
        case "float":
            return float(types["value"])
        case "notes":
            return tuple(from_records(value))
        case "list" | "tuple":
            items = [decode(item, inner.get(str(place))) for place, item in enumerate(value)]
            return items if kind == "list" else tuple(items)
        case "array":
            cells = decode(np.array(value, object).ravel().tolist(), types.get("cells"))
            return np.array(cells, types["dtype"]).reshape(types["shape"])
        case "series":
            index = _index(types["labels"])
            cells = decode([value[str(label)] for label in index], types.get("cells"))
            return pd.Series(cells, index, types["dtype"], types["name"])
        case "table":
            return _decode_table(value, types)
    parts = {key: decode(item, inner.get(key)) for key, item in value.items()}
    if kind != "mapping":
        return built(kind, parts)
    keys = {text: decode(*key) for text, key in types.get("keys", {}).items()}
    return {keys.get(text, text): item for text, item in parts.items()}


def _index(labels: Mapping[str, Any]) -> "pd.Index[Any]":
    if "length" in labels:
        return pd.RangeIndex(labels["length"], name=labels["name"])
    levels = [pd.Index(decode(*cells), dtype=dtype, name=name) for name, dtype, *cells in labels["levels"]]
    return joined_index(levels)


def joined_index(levels: list["pd.Index[Any]"]) -> "pd.Index[Any]":
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)


def _decode_table(value: Any, types: Mapping[str, Any]) -> pd.DataFrame:
    header, named = _index(types["header"]), types["index"] if isinstance(types["index"], list) else []
    vectors: list[Any] = []
    for key, dtype in zip(types.get("keys", [*named, *header]), types["dtypes"], strict=True):
        cells = value[key] if isinstance(value, dict) else [row[key] for row in value]
        vectors.append(pd.Series(decode(cells, types.get("cells", {}).get(key)), dtype=dtype))
    levels = [pd.Index(own, dtype=own.dtype, name=name) for name, own in zip(named, vectors, strict=False)]
    index = joined_index(levels) if named else _index(types["index"])
    table = pd.DataFrame(dict(enumerate(vectors[len(named) :])), pd.RangeIndex(len(index)))
    table.index, table.columns, table.attrs = index, header, decode(*types.get("attrs", ({}, None)))
    return table
