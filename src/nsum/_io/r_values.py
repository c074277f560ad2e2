"""R's vectors and data frames, as they cross the bridges.

The format is the part of R's own `serialize(version = 2, xdr = FALSE)` that plain vectors and lists need.
"""

import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nsum._base.errors import NsumError
from nsum._base.notes import as_records
from nsum._base.phrases import option, quoted
from nsum._io.columns import (
    Column,
    Labelled,
    Table,
    as_column,
    declared_missing_notes,
    names_of_array,
    refuse_total_row,
    without_declared_missing,
)
from nsum._io.readers.r_data import Parser, Value

NA_INTEGER, NA_INTEGER64 = -(2**31), -(2**63)
_EXACT_IN_FLOAT32 = 2**24
_SYMBOL, _PAIR, _CHARACTERS, _LOGICAL, _INTEGER, _DOUBLE, _STRINGS, _LIST = 1, 2, 9, 10, 13, 14, 16, 19
_NULL = 254
_IS_OBJECT, _HAS_ATTRIBUTES, _HAS_TAG, _IS_UTF8 = 1 << 8, 1 << 9, 1 << 10, 1 << 15
_HEADER = b"B\n" + struct.pack("=3i", 2, 0x040200, 0x020300)
_NA_DOUBLE_BITS = 0x7FF00000000007A2


@dataclass(frozen=True)
class Attributed:
    """A vector or a list with R attributes."""

    value: Any
    attributes: Mapping[str, Any]


def read(message: Any) -> Any:
    """A named list as a dict, text as a list, and numbers as an unaligned view of the message."""
    return _bare(Parser(message, "utf-8").value())


def _bare(value: Value) -> Any:
    if value.kind != _LIST:
        return None if value.kind == _NULL else value.content
    items = list(map(_bare, value.content))
    return dict(zip(value.strings("names"), items, strict=True)) if value.attributes else items


def write(value: Any) -> bytearray:
    """A dict becomes a named list, and an array a vector, in which NaN and None are NA.

    Arrays hold bool, int32, float64 or text. A Python integer becomes a double, since R's stop at 2³¹.
    """
    return bytearray().join([_HEADER, *_pieces(value, {})])


def _integers(*values: int) -> bytes:
    return struct.pack(f"={len(values)}i", *values)


def _characters(text: str | None) -> bytes:
    if text is None:
        return _integers(_CHARACTERS, -1)
    encoded = text.replace("\0", "\\x00").encode(errors="backslashreplace")
    return _integers(_CHARACTERS | _IS_UTF8, len(encoded)) + encoded


def _pieces(value: Any, attributes: Mapping[str, Any]) -> Iterator[bytes]:
    if isinstance(value, Attributed):
        yield from _pieces(value.value, {**value.attributes, **attributes})
        return
    if value is None:
        yield _integers(_NULL)
        return
    if isinstance(value, dict):
        value, attributes = list(value.values()), {"names": np.array(list(value), object), **attributes}
    attributes = {name: item for name, item in attributes.items() if item is not None}
    flags = (_HAS_ATTRIBUTES if attributes else 0) | (_IS_OBJECT if "class" in attributes else 0)
    if isinstance(value, list):
        yield _integers(_LIST | flags, len(value))
        for item in value:
            yield from _pieces(item, {})
    else:
        kind, length, body = _vector(value)
        yield from (_integers(kind | flags, length), body)
    for name, item in attributes.items():
        yield _integers(_PAIR | _HAS_TAG, _SYMBOL) + _characters(name)
        yield from _pieces(item, {})
    if attributes:
        yield _integers(_NULL)


def _vector(value: Any) -> tuple[int, int, bytes]:
    if not isinstance(value, np.ndarray):
        dtype = object if isinstance(value, str) else bool if isinstance(value, bool) else np.float64
        value = np.array([value], dtype)
    if value.dtype == object:
        return _STRINGS, len(value), b"".join(map(_characters, value))
    if value.dtype == bool:
        return _LOGICAL, len(value), np.ma.filled(value.astype(np.int32), NA_INTEGER).tobytes()
    if value.dtype == np.int32:
        return _INTEGER, len(value), value.tobytes()
    if value.dtype == np.int64:  # The bits of an integer64.
        return _DOUBLE, len(value), value.tobytes()
    return _DOUBLE, len(value), np.where(np.isnan(value), _NA_DOUBLE_BITS, value.view(np.int64)).tobytes()


@dataclass(frozen=True, eq=False)
class Vector(Labelled):
    names: list[str] | None

    def items(self) -> list[Any]:
        """Plain values, with NaN for NA. A whole number is an int, as R users write 1 for 1L."""
        items = [np.nan if pd.isna(item) else item for item in self.values.tolist()]
        return [int(x) if isinstance(x, float) and x.is_integer() and abs(x) < 2**53 else x for x in items]

    def array(self) -> Any:
        return np.asarray(self.values, object) if isinstance(self.values, pd.Categorical) else self.values


def vector_of(sent: dict[str, Any], name: str, *, compact: bool = False) -> Vector:
    """With `compact`, numbers take the smallest type that holds them exactly."""
    if sent["kind"] != ["vector"]:
        raise NsumError(
            f"{quoted(name)} is of class {quoted(sent['class'][0])}, which cannot be read. "
            "Convert it to a plain vector, data frame or list."
        )
    # R's NA is a NaN that signals, of which NumPy would warn.
    with np.errstate(invalid="ignore", over="ignore"):
        values = _values(sent, compact)
    ranges = [(code, code) for code in _items(sent["codes"])]
    ranges += [tuple(_items(sent["range"]))] if sent["range"] else []
    values, declared = without_declared_missing(values, ranges)
    labels = dict(zip(_items(sent["labels"]), sent["labels"]["names"], strict=True)) if sent["labels"] else {}
    return Vector(values, labels, declared, sent["names"] and [name or "" for name in sent["names"]])


def _items(sent: dict[str, Any] | None) -> list[Any]:
    return vector_of(sent, "an attribute").items() if sent else []


def _values(sent: dict[str, Any], compact: bool) -> Any:
    values, [kind] = sent["values"], sent["type"]
    if kind in {"factor", "character"}:
        places, levels = pd.factorize(np.array(sent["levels"], object))
        codes = np.append(-1, places)[np.maximum(values, 0)]
        coded = pd.Categorical.from_codes(codes, pd.Index(levels))
        return coded if compact or kind == "factor" else np.asarray(coded, object)
    if kind == "integer64":
        whole = values.view(np.int64).copy()
        absent = whole == NA_INTEGER64
        return pd.arrays.IntegerArray(whole, absent) if absent.any() else whole
    if not len(values):
        return values.copy()
    if kind == "double":
        small = _smallest_exact(values) if compact else None
        return np.where(np.isnan(values), np.nan, values) if small is None else small
    least, most = values.min(), values.max()
    if least != NA_INTEGER:
        narrowest = np.min_scalar_type(most) if compact and least >= 0 else np.int64
        return values.astype(bool if kind == "logical" else narrowest)
    absent = values == NA_INTEGER
    exact = compact and most < _EXACT_IN_FLOAT32 and np.count_nonzero(values < 0) == np.count_nonzero(absent)
    numbers = values.astype(np.float32 if exact else np.float64)
    numbers[absent] = np.nan
    return numbers


def _smallest_exact(values: Any) -> Any:
    """Fresh memory costs more than these tests, and the kernels read every type."""
    for dtype in (np.uint8, np.uint16, np.float32):
        # The first rows rule most types out.
        for part in (values[:1000], values):
            small = part.astype(dtype)
            absent = np.count_nonzero(np.isnan(small)) if dtype is np.float32 else 0
            if np.count_nonzero(small != part) != absent:
                break
        else:
            return small
    return None


# From a table's number and a column's, both counted from 1, to that column as bytes. Column 0 is the row
# names. A function is numbered like a table, and takes its arguments as bytes in place of a column. It runs
# R, so only the thread that R called may use it.
Fetch = Callable[[int, int | bytearray], Any]


class Frame:
    def __init__(self, sent: dict[str, Any], fetch: Fetch) -> None:
        self._number, self._fetch = int(sent["number"][0]), fetch
        self.rows, self.width = map(int, sent["shape"])
        self.is_data_frame = bool(sent["is_data_frame"][0])
        self.names: list[str] | None = sent["names"] and [name or "" for name in sent["names"]]
        self.last_row_name: str | None = sent["last_row_name"] and sent["last_row_name"][0]

    def column(self, position: int, *, compact: bool = False) -> Vector:
        name = self.names[position] if self.names else f"column {position + 1}"
        return vector_of(read(self._fetch(self._number, position + 1)), name, compact=compact)

    def row_names(self) -> Any:
        """An index, or None where R only numbers the rows."""
        if self.last_row_name is None:
            return None
        return pd.Index(vector_of(read(self._fetch(self._number, 0)), "row names").array())

    def to_numpy(self) -> Any:
        columns = [self.column(position).array() for position in range(self.width)]
        return np.array(columns).reshape(self.width, self.rows).T

    def to_pandas(self, *, named_codes: bool = False) -> pd.DataFrame:
        """With `named_codes`, a column of codes that all have a value label becomes those labels."""
        vectors = [self.column(position) for position in range(self.width)]
        names = self.names or [f"column {position + 1}" for position in range(self.width)]
        columns = [vector.labels_or_values() if named_codes else vector.values for vector in vectors]
        frame = pd.DataFrame(dict(enumerate(columns)), pd.RangeIndex(self.rows)).set_axis(names, axis=1)
        if (index := self.row_names()) is not None:
            frame.index = index
        if notes := list(declared_missing_notes(map(as_column, vectors, names), "the data")):
            frame.attrs["notes"] = as_records(notes)
        labels = {name: vector.labels for name, vector in zip(names, vectors, strict=True) if vector.labels}
        if labels and not named_codes:
            frame.attrs["variable_value_labels"] = labels
        return frame

    def to_table(self, columns: Sequence[object] | None = None) -> Table:
        refuse_total_row(self.last_row_name)
        if columns is None and self.names is None:
            raise NsumError(f"The matrix has no column names. Set its colnames, or give {option('columns')}.")
        if columns is not None and self.names is not None:
            raise NsumError(f"The data has column names of its own. Leave out {option('columns')}.")
        names = names_of_array(columns if self.names is None else self.names, self.width, "matrix")
        return _FetchedTable(self.rows, names, _Fetched(self))


class _Fetched:
    """The columns read so far. A survey needs no others after its first pass, so it pickles without R."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self.vectors: dict[int, Vector] = {}

    def __call__(self, position: int) -> Any:
        if position not in self.vectors:
            self.vectors[position] = self._frame.column(position, compact=True)
        return self.vectors[position]

    def __getstate__(self) -> dict[str, Any]:
        return {"vectors": self.vectors}


class _FetchedTable(Table):
    """Its notes are about the selected columns alone, so they are complete only after `select`."""

    fetch: _Fetched

    def select(self, names: Sequence[str], prefix: str = "") -> list[Column]:
        columns = super().select(names, prefix)
        notes = dict.fromkeys([*self.notes, *declared_missing_notes(columns, "the data")])
        object.__setattr__(self, "notes", tuple(notes))
        return columns
