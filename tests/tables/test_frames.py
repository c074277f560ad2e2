"""Data in memory, whichever library holds it."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from files.saving import labels, numbers, values

from nsum import NsumError
from nsum._io.answers import AnswerRules
from nsum._io.columns import as_column, as_table

AB = ["a", "b"]
ARRAY = np.array([[1, 4], [2, 5], [3, 6]])
COLUMNS = {"a": [1, 2, 3], "b": [4, 5, 6]}


@pytest.mark.parametrize(
    ("data", "columns"),
    [
        (pd.DataFrame(COLUMNS), None),
        (pd.DataFrame(COLUMNS, dtype="int32[pyarrow]"), None),
        (pl.DataFrame(COLUMNS), None),
        (pa.table(COLUMNS), None),
        (pa.record_batch(COLUMNS), None),
        (COLUMNS, None),
        (np.array([(1, 4), (2, 5), (3, 6)], dtype=[("a", "i8"), ("b", "f8")]), None),
        (ARRAY, AB),
        (np.asfortranarray(ARRAY, dtype=np.float32), AB),
    ],
)
def test_plain_numbers_are_native(data, columns):
    table = as_table(data, columns)
    assert table.rows == 3
    assert [column.native.tolist() for column in table.select(["B ", "a"])] == [[4, 5, 6], [1, 2, 3]]


def test_answers_are_not_copied():
    assert np.shares_memory(as_table(ARRAY, AB).column(1).native, ARRAY)
    for frame in (pd.DataFrame(COLUMNS), pl.DataFrame(COLUMNS), pa.table(COLUMNS)):
        assert np.shares_memory(as_table(frame).column(0).native, frame["a"].to_numpy())


CELLS, TEXTS = [1, None, 3], ["1", None, "3.0"]
WITH_A_GAP = [
    CELLS,
    [Decimal(1), Decimal("NaN"), Decimal("3.0")],
    np.ma.array([1, 99, 3], mask=[0, 1, 0]),
    np.array([1, np.nan, 3], dtype=">f8"),
    np.array([1, np.nan, 3], dtype=np.float16),
    np.array(["1", "", " 3"]),
    *(pd.Series(CELLS, dtype=kind) for kind in ("Int8", "Float64", "category", "int64[pyarrow]", object)),
    pd.Series([1, np.nan, 3], dtype="Sparse[float]"),
    pd.Series(TEXTS, dtype="string"),
    pa.array(CELLS),
    pa.chunked_array([[1], [None, 3]]),
    pa.array(TEXTS).dictionary_encode(),
    *(pl.Series(CELLS, dtype=kind) for kind in (pl.Int64, pl.Int128, pl.Object)),
    pl.concat([pl.Series([1]), pl.Series([None, 3])], rechunk=False),
    pl.Series(TEXTS),
    pl.Series(TEXTS, dtype=pl.Enum(["1", "3.0"])),
    pl.Series(TEXTS, dtype=pl.Categorical),
]


@pytest.mark.parametrize("cells", WITH_A_GAP)
def test_missing_cells_of_every_type(cells):
    column = as_column(cells, "a")
    np.testing.assert_array_equal(numbers(column), [1, np.nan, 3])
    np.testing.assert_array_equal(column.numbers(1, 3, AnswerRules()).values, [np.nan, 3])
    assert labels(column) == ["1", None, "3"]
    assert labels(column.take(np.array([2, 1]))) == ["3", None]


def test_a_type_may_say_that_cells_are_names():
    named = [
        pd.Categorical(CELLS),
        pa.array(CELLS).dictionary_encode(),
        pl.Series(TEXTS, dtype=pl.Categorical),
    ]
    assert all(as_column(cells, "a").is_categorical for cells in named)
    assert not any(
        as_column(cells, "a").is_categorical for cells in (CELLS, pd.array(CELLS), pa.array(CELLS))
    )


@pytest.mark.parametrize(
    "holder", [pa.array, lambda cells: pd.Series(cells, dtype="string[pyarrow]")], ids=["arrow", "pandas"]
)
def test_gaps_in_a_long_column_of_arrows_text_stay_in_their_rows(holder):
    """pyarrow 21 on Windows moves them when it fills nulls."""
    cells = [None if row % 37 == 5 else str(row % 7) for row in range(260)]
    assert labels(as_column(holder(cells), "a")) == cells


DAY = datetime.date(2020, 1, 2)


@pytest.mark.parametrize(
    "cells",
    [[DAY], [[1, 2]], [1j], pd.to_datetime([DAY]), pd.to_timedelta([5]), pa.array([DAY]), pl.Series([DAY])],
)
def test_dates_and_the_like_are_no_counts(cells):
    read = as_column(cells, "a").numbers(0, 1, AnswerRules())
    assert read.unreadable_cells == 1
    assert np.isnan(read.values).all()


def test_long_identifiers_stay_distinct():
    assert labels(as_column([2**63, 2**63 + 1, None], "id")) == [str(2**63), str(2**63 + 1), None]


def test_a_table_keeps_its_columns_when_the_frame_loses_them():
    frame = pd.DataFrame(COLUMNS, index=["x", "y", "z"])
    table = as_table(frame)
    del frame["a"]
    np.testing.assert_array_equal(values(table, AB), ARRAY)
    assert table.place(1) == "row 1 (index 'y')"


@pytest.mark.parametrize(
    ("data", "columns", "message"),
    [
        (ARRAY, None, "no column names"),
        (ARRAY, ["a"], "1 name, but the array has 2 columns"),
        (ARRAY[0], AB, "shape"),
        (pd.DataFrame(COLUMNS), AB, "names of its own"),
        (pd.DataFrame(COLUMNS, index=["x", "y", "Total"]), None, "holds totals"),
        (pd.DataFrame(ARRAY, columns=["a", "a"]).assign(b=1), None, "2 columns named 'a'"),
        (pa.table([[1], [2], [3]], ["a", "a", "b"]), None, "2 columns named 'a'"),
        (pl.LazyFrame(COLUMNS), None, "collect"),
        ("survey.csv", None, "read_survey"),
        ({"a": [1, 2], "b": [1]}, None, "'b' has 1 value"),
        ({"a": 1, "b": 2}, None, "one value a row"),
    ],
)
def test_refusals(data, columns, message):
    with pytest.raises(NsumError, match=message):
        as_table(data, columns).select(AB)
