"""One column of a table, whichever library holds it."""

import copy
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.extensions import ExtensionArray
from pandas.arrays import ArrowExtensionArray

from nsum._errors import NsumError
from nsum._phrases import quoted
from nsum._tables.answers import AnswerRules, Numbers, Reading
from nsum._tables.cells import cell_to_label
from nsum._tables.labelled import Labelled
from nsum._tables.numbering import numbered

Array = NDArray[Any]
# Each row's position among the distinct cells, -1 where it has none, and those cells.
Coded = tuple[Array, Sequence[object]]

_NATIVE_TYPES = frozenset(np.dtype(code) for code in "?bBhHiIlLqQfd")


class Column:
    """A named column. `native` is a view of it where the kernels can read it as it lies.

    `value_labels` and `declared_missing` are those of a `Labelled` column.
    """

    def __init__(self, name: str, values: Any, native: Array | None) -> None:
        self.name = name
        self.native = native
        self.value_labels: Mapping[Any, str] = {}
        self.declared_missing = 0
        self._values = values

    def __len__(self) -> int:
        return len(self._values)

    @property
    def is_categorical(self) -> bool:
        """Whether its type says that its cells are names, even those that look like numbers."""
        kind = self._values.type if isinstance(self, _ArrowColumn) else self._values.dtype
        return str(kind).lower().startswith(("categor", "enum", "dictionary"))

    def take(self, rows: slice | Array) -> "Column":
        """The cells at these positions."""
        taken = copy.copy(self)
        by_position = isinstance(self, _ArrowColumn) and not isinstance(rows, slice)
        taken._values = self._values.take(rows) if by_position else self._values[rows]
        taken.native = None if self.native is None else self.native[rows]
        return taken

    def numbers(self, start: int, stop: int, rules: AnswerRules) -> Numbers:
        reading, part = Reading(rules, self.value_labels), self._values[start:stop]
        values = self._numeric(part) if self.native is None else self.native[start:stop]
        if values is None:
            return reading.numbers(*self._coded(part), start)
        return reading.numbers(*_factorize(values), start) if reading.changes_numbers else Numbers(values)

    def in_place(self, rules: AnswerRules) -> Array | None:
        """`native`, unless the rules or the labels give its numbers another meaning."""
        if (self.value_labels or rules.recode or rules.ranges) and Reading(
            rules, self.value_labels
        ).changes_numbers:
            return None
        return self.native

    def labels(self) -> tuple[Array, list[str]]:
        """A code a row, -1 where the label is missing or blank, and the distinct labels as text."""
        codes, cells = self.coded()
        positions: dict[str, int] = {}
        merged = [
            positions.setdefault(label, len(positions)) if label else -1
            for label in map(cell_to_label, cells)
        ]
        if len(positions) < len(cells):
            codes = np.array([*merged, -1], dtype=np.intp)[codes]
        return codes, list(positions)

    def coded(self) -> Coded:
        return self._coded(self._values)

    def cells(self) -> list[object]:
        codes, cells = self.coded()
        return [None if code < 0 else cells[code] for code in codes.tolist()]

    def _numeric(self, part: Any) -> Array | None:
        """The part as an array of numbers, or None where its type is not a number's."""
        raise NotImplementedError

    def _coded(self, part: Any) -> Coded:
        raise NotImplementedError


class _NumpyColumn(Column):
    def _numeric(self, part: Any) -> Array | None:
        return np.ma.filled(part.astype(np.float64), np.nan) if part.dtype.kind in "biuf" else None

    def _coded(self, part: Any) -> Coded:
        if not np.ma.isMaskedArray(part):
            return _factorize(part)
        present = ~np.ma.getmaskarray(part)
        codes = np.full(len(part), -1, dtype=np.intp)
        codes[present], cells = _factorize(part.data[present])
        return codes, cells


class _PandasColumn(Column):
    def _numeric(self, part: Any) -> Array | None:
        if part.dtype.kind not in "biuf" or isinstance(part.dtype, pd.CategoricalDtype):
            return None
        if isinstance(part.dtype, pd.SparseDtype):
            return np.asarray(part).astype(np.float64)
        return np.asarray(part.to_numpy(dtype=np.float64, na_value=np.nan))

    def _coded(self, part: Any) -> Coded:
        try:
            codes, cells = part.factorize()
        except (TypeError, NotImplementedError):
            return _factorize(_objects(part))
        return codes, list(cells)


class _ArrowColumn(Column):
    def _numeric(self, part: Any) -> Array | None:
        if not _is_arrow_number(part.type):
            return None
        return np.asarray(part.to_numpy(zero_copy_only=False))

    def _coded(self, part: Any) -> Coded:
        import pyarrow as pa

        try:
            if pa.types.is_dictionary(part.type):
                part = part.cast(part.type.value_type)
            encoded = part.dictionary_encode().combine_chunks()
        except pa.ArrowException:
            return _factorize(_objects(part.to_pylist()))
        # Not fill_null, which changes the wrong cells in pyarrow 21 on Windows.
        codes = np.nan_to_num(encoded.indices.to_numpy(zero_copy_only=False), nan=-1)
        return codes.astype(np.intp), encoded.dictionary.to_pylist()


class _PolarsColumn(Column):
    def _numeric(self, part: Any) -> Array | None:
        if not (part.dtype.is_integer() or part.dtype.is_float()):
            return None
        return np.asarray(part.cast(float).to_numpy())

    def _coded(self, part: Any) -> Coded:
        return _factorize(_objects(part.to_list()) if self.native is None else self.native)


def as_column(values: Any, name: str) -> Column:
    """Wrap a list, labelled values, or an array or a series of NumPy, pandas, Arrow or Polars."""
    if isinstance(values, Labelled):
        column = as_column(values.values, name)
        column.value_labels, column.declared_missing = values.labels, values.declared_missing
        return column
    if isinstance(values, pd.Series | pd.Index) and not isinstance(values, pd.MultiIndex):
        values = values.to_numpy() if isinstance(values.dtype, np.dtype) else values.array
    if isinstance(values, np.ndarray):
        return _from_numpy(values, name)
    if isinstance(values, ExtensionArray):
        if isinstance(values, ArrowExtensionArray):  # Text too, since pandas would call fill_null on it.
            return _from_arrow(values.__arrow_array__(), name)
        return _PandasColumn(name, values, None)
    library, kind = library_of(values), type(values).__name__
    if library == "pyarrow" and kind.endswith("Array"):
        return _from_arrow(values, name)
    if library == "polars" and kind == "Series":
        plain = str(values.dtype).lower() in {dtype.name for dtype in _NATIVE_TYPES}
        whole = plain and values.n_chunks() == 1 and not values.null_count()
        return _PolarsColumn(name, values, values.to_numpy() if whole else None)
    if hasattr(values, "__array__"):
        return _from_numpy(np.asarray(values), name)
    if isinstance(values, str | bytes | Mapping | Set) or not isinstance(values, Iterable):
        raise NsumError(f"{quoted(name)} must hold one value a row, but it is of type {kind}.")
    cells = list(values)
    types = set(map(type, cells))
    # NumPy would turn a mixed list into text, or round long integers.
    return _from_numpy(np.array(cells) if types == {float} else _whole(cells, types), name)


def library_of(value: object) -> str:
    return type(value).__module__.partition(".")[0]


def _whole(cells: list[Any], types: set[type]) -> Array:
    if types == {int} and min(cells) >= -(2**63) and max(cells) < 2**63:
        return np.array(cells, dtype=np.int64)
    return _objects(cells)


def _from_numpy(values: Array, name: str) -> Column:
    if values.ndim != 1:
        raise NsumError(f"{quoted(name)} must hold one value a row, but its shape is {values.shape}.")
    if type(values) is not np.ndarray:
        if np.ma.is_masked(values):
            return _NumpyColumn(name, values, None)
        values = np.asarray(values)
    readable = values.dtype in _NATIVE_TYPES and values.flags.aligned
    return _NumpyColumn(name, values, values if readable else None)


def _from_arrow(values: Any, name: str) -> Column:
    import pyarrow as pa

    if isinstance(values, pa.Array):
        values = pa.chunked_array([values])
    native = None
    if values.num_chunks == 1 and not values.null_count and _is_arrow_number(values.type):
        native = values.chunk(0).to_numpy()
    return _ArrowColumn(name, values, native if native is not None and native.flags.aligned else None)


def _is_arrow_number(kind: Any) -> bool:
    import pyarrow as pa

    return bool(pa.types.is_integer(kind) or pa.types.is_float64(kind) or pa.types.is_float32(kind))


def _objects(cells: Any) -> Array:
    return np.fromiter(cells, dtype=object, count=len(cells))


def _factorize(values: Array) -> Coded:
    if values.dtype.kind in "mM":
        codes, cells = pd.factorize(values.astype(values.dtype.newbyteorder("=")))
        return codes, [f"{cell}" for cell in pd.Index(cells)]
    if values.dtype not in _NATIVE_TYPES:
        values = values.astype(object)
    try:
        codes, cells = numbered(values)
    except (TypeError, ArithmeticError):  # Cells that cannot be hashed, such as lists.
        return np.arange(len(values)), list(values)
    return codes, list(cells) if values.dtype == np.float32 else cells.tolist()
