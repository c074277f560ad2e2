import numpy as np
import pandas as pd
import pyreadstat
import pytest

from nsum._io.answers import AnswerRules
from nsum._io.columns import as_table, without_declared_missing
from nsum._io.reading import read_table

LABELS = {0: "none", 98: "Don't know"}


@pytest.mark.parametrize("route", ["sav", "dta", "read_spss", "read_spss as numbers"])
def test_a_column_keeps_its_values_and_its_labels(route, tmp_path):
    path = tmp_path / ("a.dta" if route == "dta" else "a.sav")
    write = pyreadstat.write_dta if route == "dta" else pyreadstat.write_sav
    write(pd.DataFrame({"a": [0, 3, 98, np.nan]}), str(path), variable_value_labels={"a": LABELS})
    if route.startswith("read_spss"):
        table = as_table(pd.read_spss(path, convert_categoricals=route == "read_spss"))
    else:
        table = read_table(path, ["a"])
    [column] = table.select(["a"])
    assert column.value_labels == LABELS
    np.testing.assert_array_equal(column.numbers(0, 4, AnswerRules()).values, [0, 3, 98, np.nan])


@pytest.mark.parametrize(
    ("values", "ranges", "missing"),
    [
        (np.array([1, 98, 99], np.uint8), [(98, 98), (999, 999)], [1]),
        (np.array([-5.0, 0, np.nan]), [(np.nan, -1)], [0, 2]),
        (pd.array([1, 99, None], "Int64"), [(90, np.inf)], [1, 2]),
        (np.array(["1", "99", None], object), [("99", "99")], [1, 2]),
    ],
)
def test_declared_values_become_missing(values, ranges, missing):
    kept, declared = without_declared_missing(values, ranges)
    assert (np.flatnonzero(pd.isna(kept)).tolist(), declared.sum()) == (missing, 1)
