"""A table of named columns, whichever library holds them."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from pandas.api.extensions import ExtensionArray
from pandas.arrays import ArrowExtensionArray

from nsum._base.errors import NsumError, UnmatchedNamesError
from nsum._base.kernels import kernels
from nsum._base.notes import Note
from nsum._base.phrases import counted, current_language, listed, option, quoted
from nsum._io import limits
from nsum._io.answers import BLANK, AnswerRules, Numbers, Reading
from nsum._io.cells import cell_to_label
from nsum._io.names import down_a_column, fold, is_total_label, match

Array = NDArray[Any]


def numbered(values: NDArray[Any], *, in_place: bool = False) -> tuple[NDArray[np.int64], NDArray[Any]]:
    """As `pandas.factorize`. Integers that lie close together need no hashing, which is most of its time.

    With `in_place`, the numbers may overwrite the values, which must be 64-bit.
    """
    if not len(values):
        return np.zeros(0, np.int64), values
    if values.dtype.kind == "i" and values.dtype.isnative and values.flags.aligned:
        lowest, highest = int(values.min()), int(values.max())
        if highest - lowest < min(len(values), 2**30):
            seen = np.empty(highest - lowest + 1, np.int32)
            codes = values if in_place else np.empty(len(values), np.int64)
            kernels().number_labels(values, lowest, seen, codes)
            found = np.flatnonzero(seen >= 0)
            return codes, (found[seen[found].argsort()] + lowest).astype(values.dtype)
    return pd.factorize(values)


@dataclass(frozen=True, eq=False)
class Labelled:
    """`values` is an array of NumPy or pandas, and `labels` maps some of its values to text.

    `declared_missing` marks the values that became missing because the column itself said so, if any did.
    """

    values: Any
    labels: Mapping[Any, str]
    declared_missing: Array | None

    def labels_or_values(self) -> Any:
        """The labels if every value has one, as in a column of names that was saved as codes."""
        cells = self.values.tolist()
        if self.labels and all(cell in self.labels for cell in cells if not pd.isna(cell)):
            return np.array([None if pd.isna(cell) else self.labels[cell] for cell in cells], dtype=object)
        return self.values


def without_declared_missing(values: Any, ranges: Iterable[tuple[Any, Any]]) -> tuple[Any, Array | None]:
    """The values with those in the ranges made missing, and where those are. One code is a range too."""
    declared = np.zeros(len(values), dtype=bool)
    for low, high in ranges:
        if isinstance(low, str) or values.dtype.kind not in "biuf":
            found = pd.Series(values).isin([low]) & pd.notna(values)
        else:
            # SPSS writes an open end, LOWEST, as a number that arrives here as NaN.
            lowest = -math.inf if math.isnan(low) else low
            found = pd.Series((values >= np.float64(lowest)) & (values <= np.float64(high)))
        declared |= found.to_numpy(dtype=bool, na_value=False)
    if not declared.any():
        return values, None
    kept = pd.Series(values).mask(declared)
    return kept.to_numpy() if isinstance(kept.dtype, np.dtype) else kept.array, declared


# Each row's position among the distinct cells, -1 where it has none, and those cells.
Coded = tuple[Array, Sequence[object]]

_NATIVE_TYPES = frozenset(np.dtype(code) for code in "?bBhHiIlLqQfd")
_ROWS_SEARCHED = 100_000
_BEYOND_ARROW = {"Object", "Int128", "UInt128"}  # Types of Polars.


@dataclass(eq=False, slots=True)
class Column:
    """`held` is an array of NumPy or pandas, or a chunked one of Arrow.

    `native` is a view of it where the kernels can read it as it lies. `value_labels` and `declared_missing`
    are those of a `Labelled` column.
    """

    name: str
    held: Any
    native: Array | None
    value_labels: Mapping[Any, str] = field(default_factory=dict)
    declared_missing: Array | None = None

    def __len__(self) -> int:
        return len(self.held)

    @property
    def is_categorical(self) -> bool:
        """Whether its type says that its cells are names, even those that look like numbers."""
        is_arrow = isinstance(self.held, pa.ChunkedArray)
        return bool(pa.types.is_dictionary(self.held.type) if is_arrow else self.held.dtype == "category")

    def take(self, rows: slice | Array) -> "Column":
        """The cells at these positions."""
        by_position = isinstance(self.held, pa.ChunkedArray) and not isinstance(rows, slice)
        held = self.held.take(rows) if by_position else self.held[rows]
        native, declared = (own if own is None else own[rows] for own in (self.native, self.declared_missing))
        return replace(self, held=held, native=native, declared_missing=declared)

    def numbers(self, start: int, stop: int, rules: AnswerRules) -> Numbers:
        reading, part = Reading(rules, self.value_labels), self.held[start:stop]
        values = _numeric(part) if self.native is None else self.native[start:stop]
        if values is not None and not reading.changes_numbers:
            return Numbers(values)
        codes, cells = _coded(part if values is None else values)
        if BLANK in rules.recode:
            declared = False if self.declared_missing is None else self.declared_missing[start:stop]
            codes = np.where(declared, -1, np.where(codes < 0, len(cells), codes.astype(np.intp)))
            cells = [*cells, None]
        return reading.numbers(codes, cells, start)

    def in_place(self, rules: AnswerRules) -> Array | None:
        """`native`, unless the rules or the labels give its numbers another meaning."""
        has_rules = self.value_labels or rules.recode or rules.ranges
        return None if has_rules and Reading(rules, self.value_labels).changes_numbers else self.native

    def labels(self) -> tuple[Array, list[str]]:
        """A code a row, -1 where the label is missing or blank, and the distinct labels as text."""
        codes, cells = self.coded()
        positions: dict[str, int] = {}
        labels = map(cell_to_label, cells)
        merged = [positions.setdefault(own, len(positions)) if own else -1 for own in labels]
        if len(positions) < len(cells):
            codes = np.array([*merged, -1], dtype=np.intp)[codes]
        return codes, list(positions)

    def coded(self) -> Coded:
        return _coded(self.held if self.native is None else self.native)

    def cells(self) -> list[object]:
        codes, cells = self.coded()
        return [None if code < 0 else cells[code] for code in codes.tolist()]


def _numeric(part: Any) -> Array | None:
    """The part as an array of numbers, or None where its type is not a number's."""
    if isinstance(part, pa.ChunkedArray):
        return np.asarray(part) if _is_arrow_number(part.type) else None
    if part.dtype.kind not in "biuf":
        return None
    if isinstance(part, np.ndarray):
        return np.ma.filled(part.astype(np.float64), np.nan)
    return np.asarray(part.to_numpy(np.float64, na_value=np.nan))


def _coded(values: Any) -> Coded:
    if isinstance(values, pa.ChunkedArray):
        try:
            if pa.types.is_dictionary(values.type):
                values = values.cast(values.type.value_type)
            encoded = values.dictionary_encode().combine_chunks()
        except pa.ArrowException:
            return _coded(_objects(values.to_pylist()))
        # Not fill_null, which changes the wrong cells in pyarrow 21 on Windows.
        codes = np.nan_to_num(encoded.indices.to_numpy(zero_copy_only=False), nan=-1)
        return codes.astype(np.intp), encoded.dictionary.to_pylist()
    if np.ma.isMaskedArray(values):
        present, codes = ~np.ma.getmaskarray(values), np.full(len(values), -1, np.intp)
        codes[present], found = _coded(values.data[present])
        return codes, found
    if isinstance(values, np.ndarray) and values.dtype not in _NATIVE_TYPES:
        in_order = values.astype(values.dtype.newbyteorder("=")) if values.dtype.kind in "mM" else None
        values = values.astype(object) if in_order is None else pd.Series(in_order)
    try:
        codes, cells = numbered(values) if isinstance(values, np.ndarray) else values.factorize()
    except (TypeError, ArithmeticError, NotImplementedError):  # Cells that cannot be hashed, such as lists.
        return np.arange(len(values)), list(values)
    return codes, list(cells) if values.dtype == np.float32 else cells.tolist()


def _is_arrow_number(kind: Any) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_float64(kind) or pa.types.is_float32(kind))


def _objects(cells: Any) -> Array:
    return np.fromiter(cells, dtype=object, count=len(cells))


def as_column(values: Any, name: str) -> Column:
    """Wrap a list, labelled values, or an array or a series of NumPy, pandas, Arrow or Polars."""
    if isinstance(values, Labelled):
        column = as_column(values.values, name)
        return Column(name, column.held, column.native, values.labels, values.declared_missing)
    held = plain = _held(values, name)
    if isinstance(held, np.ndarray) and held.ndim != 1:
        raise NsumError(f"{quoted(name)} must hold one value a row, but its shape is {held.shape}.")
    if isinstance(held, pa.ChunkedArray) and held.num_chunks == 1 and not held.null_count:
        plain = held.chunk(0).to_numpy() if _is_arrow_number(held.type) else None
    readable = type(plain) is np.ndarray and plain.dtype in _NATIVE_TYPES and plain.flags.aligned
    return Column(name, held, plain if readable else None)


def _held(values: Any, name: str) -> Any:
    if type(values) in (np.ndarray, pa.ChunkedArray):
        return values
    if isinstance(values, pd.Series | pd.Index) and not isinstance(values, pd.MultiIndex):
        values = values.to_numpy() if isinstance(values.dtype, np.dtype) else values.array
    if isinstance(values, ArrowExtensionArray):  # Text too, since pandas would call fill_null on it.
        return values.__arrow_array__()
    if isinstance(values, ExtensionArray):
        return values
    if isinstance(values, pa.Array):
        return pa.chunked_array([values])
    if library_of(values) == "polars" and type(values).__name__ == "Series":
        if str(values.dtype) not in _BEYOND_ARROW:
            return pa.chunked_array([chunk.to_arrow() for chunk in values.get_chunks()])
    elif hasattr(values, "__array__"):
        return values if np.ma.is_masked(values) else np.asarray(values)
    if isinstance(values, str | bytes | Mapping | Set) or not isinstance(values, Iterable):
        raise NsumError(f"{quoted(name)} must hold one value a row, but is of type {type(values).__name__}.")
    cells = list(values)
    types = set(map(type, cells))
    # NumPy would turn a mixed list into text, or round long integers.
    fits = types == {float} or (types == {int} and min(cells) >= -(2**63) and max(cells) < 2**63)
    return np.array(cells, np.int64 if int in types else float) if fits else _objects(cells)


def library_of(value: object) -> str:
    return type(value).__module__.partition(".")[0]


@dataclass(frozen=True, eq=False)
class Table:
    """Columns by name. `fetch` gives the values, or the `Column`, at a position among `names`.

    A table from a file has its name as `origin`. It may follow `rows_before` other rows,
    and `locate` says where in the file a row is, such as "line 19".
    `decimal` is the mark in cells that are still text. It is None where a file has not shown its own.
    """

    rows: int
    names: tuple[str, ...]
    fetch: Callable[[int], Any]
    index: "pd.Index[Any] | None" = None
    notes: tuple[Note, ...] = ()
    origin: str | None = None
    rows_before: int = 0
    locate: Callable[[int], str | None] | None = None
    decimal: str | None = "."
    names_in_file: tuple[str, ...] = ()  # Also those that were not read.
    case_weight: str | None = None  # The column by which SPSS weights the file.

    def select(self, names: Sequence[str], prefix: str = "") -> list[Column]:
        try:
            return list(map(self.column, match(names, self.names, self.origin or "the data", prefix)))
        except UnmatchedNamesError as error:
            self.refuse_long_form(error.names)
            raise

    def refuse_long_form(self, unmatched: Sequence[str]) -> None:
        """Stop if several of these names are cells of one column."""
        for position, name in enumerate(self.names[: limits.WIDEST_LONG_FORM] if len(unmatched) > 1 else ()):
            cells: list[object] = []
            with suppress(NsumError):  # A column that nobody named may hold anything.
                column = self.column(position).take(slice(_ROWS_SEARCHED))
                cells = [*column.value_labels.values(), *(column.coded()[1] if column.native is None else ())]
            texts = {fold(cell) for cell in cells if isinstance(cell, str)}
            if len(found := [own for own in unmatched if fold(own) in texts]) > 1:
                raise down_a_column(found, f"column {quoted(name)} of {self.origin or 'the data'}") from None

    def column(self, position: int) -> Column:
        values = self.fetch(position)
        column = values if isinstance(values, Column) else as_column(values, self.names[position])
        if len(column) != self.rows:
            raise NsumError(
                f"Column {quoted(column.name)} has {counted(len(column), 'value')}, but the data has "
                f"{counted(self.rows, 'row')}. Give every column one value a row."
            )
        return column

    def place(self, row: int) -> str:
        """Where the user finds the row at this position."""
        if self.origin is not None:
            spot = self.locate(row) if self.locate else None
            return f"row {self.rows_before + row + 1}{f' ({spot})' if spot else ''} of {self.origin}"
        shown = self.rows_before + row + (current_language() != "python")
        if self.index is None or str(label := self.index[row]) in {str(row), str(shown)}:
            return f"row {shown}"
        return f"row {shown} (index {label if isinstance(label, int | np.integer) else quoted(label)})"


def as_table(data: Any, columns: Iterable[object] | None = None) -> Table:
    """Wrap a frame, a 2-D array or a mapping of columns, without copying or reading its values."""
    if columns is not None and isinstance(data, list | tuple):
        data = np.array(data, dtype=object)
    if isinstance(data, np.ndarray) and not data.dtype.names:
        return _from_array(data, columns)
    if columns is not None:
        raise NsumError(f"The data has column names of its own. Leave out {option('columns')}.")
    if isinstance(data, Table):
        return data
    if isinstance(data, pd.DataFrame):
        refuse_total_row(data.index[-1] if len(data.index) else None)
        # A shallow copy keeps these columns even if the user later adds, drops or sorts some.
        frame, names = data.copy(deep=False), tuple(map(str, data.columns.tolist()))
        return Table(len(frame), names, partial(_frame_column, frame), frame.index)
    if isinstance(data, np.ndarray):
        data = {name: data[name] for name in data.dtype.names or ()}
    if isinstance(data, Mapping):
        names, values = tuple(map(str, data)), list(data.values())
        values[:1] = map(as_column, values[:1], names)
        return Table(len(values[0]) if values else 0, names, values.__getitem__)
    if library_of(data) == "polars" and hasattr(data, "to_series") and hasattr(data, "height"):
        return Table(data.height, tuple(data.columns), data.get_columns().__getitem__)
    kind, library = type(data).__name__, library_of(data)
    exports = hasattr(data, "__arrow_c_stream__") or hasattr(data, "__arrow_c_array__")
    if exports and library != "dask" and kind not in {"Series", "LazyFrame"}:
        with suppress(pa.ArrowException, TypeError, ValueError):
            table = pa.table(data)
            return Table(table.num_rows, tuple(table.column_names), table.column)
    remedy = f"Give a pandas, Polars or Arrow frame, or a 2-D array with {option('columns')}."
    if current_language() == "r":
        remedy = "Give a data frame, or the path of a file."
    elif isinstance(data, str | PathLike):
        remedy = "To read a file, use read_survey."
    elif library == "dask":
        remedy = "For Dask, use scan_survey."
    elif kind == "LazyFrame":
        remedy = "Call its collect() first."
    raise NsumError(f"The data must be a table, but it is of type {kind}. {remedy}")


def refuse_total_row(last_row_name: object) -> None:
    if isinstance(last_row_name, str) and is_total_label(last_row_name):
        raise NsumError(f"The last row of the data, {quoted(last_row_name)}, holds totals. Remove it.")


def _frame_column(frame: pd.DataFrame, position: int) -> Any:
    # The public way builds a Series, which costs more than a small survey's whole pass over the column.
    quick = getattr(frame, "_get_column_array", None)
    values = quick(position) if quick else frame.iloc[:, position].array
    by_name = frame.attrs.get("variable_value_labels")
    if not (labels := by_name and by_name.get(frame.columns[position])):
        return values
    # `pandas.read_spss` puts labels in place of values unless it is told not to.
    codes = {label: code for code, label in labels.items()}
    if isinstance(values, pd.Categorical) and len(codes) == len(labels):
        cells = [codes.get(category, category) for category in values.categories]
        values = pd.Series([*cells, None]).to_numpy()[values.codes]
    return Labelled(values, labels, None)


def _from_array(array: Any, columns: Iterable[object] | None) -> Table:
    if array.ndim != 2:
        raise NsumError(f"The data must have rows and columns, but its shape is {array.shape}.")
    if columns is None:
        raise NsumError(f"An array has no column names. Give them with {option('columns')}.")
    array = array if np.ma.isMaskedArray(array) else np.asarray(array)
    return Table(len(array), names_of_array(columns, array.shape[1], "array"), array.T.__getitem__)


def names_of_array(columns: object, width: int, noun: str) -> tuple[str, ...]:
    given = [columns] if isinstance(columns, str) or not isinstance(columns, Iterable) else columns
    names = tuple(map(str, given))
    if len(names) != width:
        raise NsumError(
            f"{option('columns')} has {counted(len(names), 'name')}, but the {noun} has "
            f"{counted(width, 'column')}. Name every column."
        )
    return names


def declared_missing_notes(columns: Iterable[Column], origin: str) -> Iterator[Note]:
    marks = {column.name: column.declared_missing for column in columns}
    if counts := {name: int(own.sum()) for name, own in marks.items() if own is not None}:
        values = counted(sum(counts.values()), "value")
        message = f"Read {values} as missing because {origin} declares them so, in {listed(counts)}."
        yield Note("declared-missing", message)


def worded_codes(column: Column, rules: AnswerRules, rows: Array | None) -> list[tuple[str, float, str]]:
    """The values of these rows whose label is no count, each after how it was read, and with that label."""
    worded = list(Reading(rules, column.value_labels).worded())
    present = set(
        (column if rows is None else column.take(np.flatnonzero(rows))).coded()[1] if worded else ()
    )
    return [own for own in worded if own[1] in present]
