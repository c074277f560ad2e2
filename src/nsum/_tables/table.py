"""A table: consecutive rows of a part, as named columns that stay where they lie."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from nsum._errors import NsumError
from nsum._notes import Note
from nsum._phrases import counted, current_language, option, quoted
from nsum._tables.columns import Column, as_column, library_of
from nsum._tables.labelled import with_value_labels
from nsum._tables.names import is_total_label, match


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

    def select(self, names: Sequence[str], prefix: str = "") -> list[Column]:
        return list(map(self.column, match(names, self.names, self.origin or "the data", prefix)))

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
    if isinstance(data, np.ndarray) and not data.dtype.names:
        return _from_array(data, columns)
    if columns is not None:
        if isinstance(data, list | tuple):
            return _from_array(np.array(data, dtype=object), columns)
        raise NsumError(
            f"{option('columns')} names the columns of a 2-D array, and this data has names of its own. "
            "Leave it out."
        )
    if isinstance(data, Table):
        return data
    if isinstance(data, pd.DataFrame):
        if len(data.index) and isinstance(last := data.index[-1], str) and is_total_label(last):
            raise NsumError(f"The last row of the data, {quoted(last)}, holds totals. Remove it.")
        # A shallow copy keeps these columns even if the user later adds, drops or sorts some.
        frame = data.copy(deep=False)
        return Table(len(frame), _names(frame.columns.tolist()), partial(_frame_column, frame), frame.index)
    if isinstance(data, np.ndarray):
        return _from_mapping({name: data[name] for name in data.dtype.names or ()})
    if isinstance(data, Mapping):
        return _from_mapping(data)
    if library_of(data) == "polars" and hasattr(data, "to_series") and hasattr(data, "height"):
        return Table(data.height, tuple(data.columns), data.get_columns().__getitem__)
    return _from_arrow(data)


def _names(labels: Iterable[object]) -> tuple[str, ...]:
    return tuple(map(str, labels))


def _frame_column(frame: pd.DataFrame, position: int) -> Any:
    # The public way builds a Series, which costs more than a small survey's whole pass over the column.
    quick = getattr(frame, "_get_column_array", None)
    values = quick(position) if quick else frame.iloc[:, position].array
    labels = frame.attrs.get("variable_value_labels", {}).get(frame.columns[position])
    return with_value_labels(values, labels) if labels else values


def _array_column(array: Any, position: int) -> Any:
    return array[:, position]


def _from_array(array: Any, columns: Iterable[object] | None) -> Table:
    if array.ndim != 2:
        raise NsumError(
            f"The data must have a row a respondent and a column a group, but its shape is {array.shape}."
        )
    if columns is None:
        raise NsumError(f"An array has no column names. Give them with {option('columns')}.")
    names = _names([columns] if isinstance(columns, str) or not isinstance(columns, Iterable) else columns)
    if len(names) != array.shape[1]:
        raise NsumError(
            f"{option('columns')} has {counted(len(names), 'name')}, but the array has "
            f"{counted(array.shape[1], 'column')}. Name every column."
        )
    array = array if np.ma.isMaskedArray(array) else np.asarray(array)
    return Table(len(array), names, partial(_array_column, array))


def _from_mapping(data: Mapping[Any, Any]) -> Table:
    names, values = _names(data), list(data.values())
    if values:
        values[0] = as_column(values[0], names[0])
    return Table(len(values[0]) if values else 0, names, values.__getitem__)


def _from_arrow(data: Any) -> Table:
    exports = hasattr(data, "__arrow_c_stream__") or hasattr(data, "__arrow_c_array__")
    if not exports or library_of(data) == "dask" or type(data).__name__ in {"Series", "LazyFrame"}:
        raise _not_a_table(data)
    arrow = import_pyarrow("A frame of this type")
    try:
        table = arrow.table(data)
    except (arrow.ArrowException, TypeError, ValueError) as error:
        raise _not_a_table(data) from error
    return Table(table.num_rows, tuple(table.column_names), table.column)


def _not_a_table(data: object) -> NsumError:
    kind = type(data).__name__
    if isinstance(data, str | PathLike):
        remedy = "To read a file, use read_survey."
    elif library_of(data) == "dask":
        remedy = "For Dask, use scan_survey."
    elif kind == "LazyFrame":
        remedy = "Call its collect() first."
    else:
        remedy = f"Give a pandas, Polars or Arrow frame, or a 2-D array with {option('columns')}."
    return NsumError(f"The data must be a table, but it is of type {kind}. {remedy}")


def import_pyarrow(what: str) -> Any:
    try:
        import pyarrow
    except ImportError as error:
        raise NsumError(f'{what} needs pyarrow. In a clone of nsum, run: pip install ".[parquet]"') from error
    return pyarrow
