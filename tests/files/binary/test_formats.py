"""Files of other programs. Expected values are as R's haven and readRDS, and openpyxl, read them."""

import gzip
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
from reference import reference_path

from files.saving import FORMATS, codes, for_r, labels, numbers, save, save_workbook, values
from nsum import NsumError
from nsum._io.answers import AnswerRules
from nsum._io.reading import read_table
from nsum._io.request import ReadOptions
from nsum._io.sizes import read_sizes

NA = np.nan
TAGGED = {"x": [1, 2, 3, 4, 5, NA, NA, NA]}
ALL_TAGS = {**{f"var{at}": [NA] for at in range(1, 9)}, "var9": [1]}
SAMPLE = {"mynum": [1.1, 1.2, -1000.3, -1.4, 1000.3], "mylabl": [1, 2, 1, 2, 1], "myord": [1, 2, 3, 1, 1]}
SAMPLE_MISSING = {name: [*cells, NA, NA] for name, cells in SAMPLE.items()}
EXPECTED = {
    "haven/hadley.sas7bdat": {"workshop": [1, 2] * 4, "q3": [5, 4, 4, NA, 2, 5, 4, 5]},
    "haven/labelled-num-na.sav": {"VAR00002": [1, NA]},
    "haven/labelled-num.sav": {"VAR00002": [1]},
    "haven/tagged-na-double.dta": TAGGED,
    "haven/tagged-na-int.dta": TAGGED,
    "haven/tagged-na.sas7bdat": TAGGED,
    "haven/types.dta": {
        "vfloat": [np.float32(3.14), 7],
        "vdouble": [3.14, 7],
        "vlong": [2, 7],
        "vbyte": [2, 7],
    },
    "haven/umlauts.sav": {"var1": [1, 2, 1, 3]},
    "pyreadstat/missing_test.dta": ALL_TAGS,
    "pyreadstat/missing_test.sas7bdat": ALL_TAGS,
    "pyreadstat/missing_test.sav": {"var1": [NA, 2]},
    **{f"pyreadstat/sample.{suffix}": SAMPLE for suffix in ("csv", "dta", "sas7bdat", "sav", "zsav")},
    "pyreadstat/sample_missing.sav": SAMPLE_MISSING,
    "pyreadstat/sample_missing.csv": {name: [*cells, NA, NA] for name, cells in SAMPLE.items()},
    "pyreadstat/sample_missing_user.csv": {"mynum": [*SAMPLE["mynum"], -1, 2500]},
    **{
        f"rdata/test_dataframe{ending}": {"value": [1, 2, 3]}
        for ending in (".rda", ".rds", "_rownames.rda", "_v3.rds")
    },
    "rdata/test_full_named_matrix.rds": {"dim1_0": [1, 4], "dim1_2": [3, 6]},
}
SMALL = pd.DataFrame({"a": np.arange(300.0) % 7, "b": np.arange(300.0) % 5})


def public(name):
    return reference_path(f"data/formats/{name}")


@pytest.mark.parametrize("name", EXPECTED)
def test_public_files(name):
    expected = EXPECTED[name]
    table = read_table(public(name), list(expected))
    np.testing.assert_array_equal(values(table, list(expected)).T, list(expected.values()))


@pytest.mark.parametrize(
    ("sheet", "ages"),
    [("arts", [69, 60, 90, 61, 57, 69, 82, 89, 99, 53]), ("OTHER", [88, 74, 84, 90, 79, 41, 78, 61, 95, 64])],
)
def test_notes_above_and_below_a_sheet(sheet, ages):
    table = read_table(public("readxl/deaths.xlsx"), ["Age"], options=ReadOptions(sheet=sheet))
    assert numbers(table.select(["Age"])[0]).tolist() == ages
    assert codes(table) == ["lines-skipped"] * 2
    assert "sheet row 6" in table.place(0)


@pytest.mark.parametrize(
    ("sheet", "message"), [(None, r"'arts' and 'other'.*sheet=\"arts\""), ("art", "Did you mean 'arts'")]
)
def test_sheets_are_listed_when_none_is_settled(sheet, message):
    with pytest.raises(NsumError, match=message):
        read_table(public("readxl/deaths.xlsx"), ["Age"], options=ReadOptions(sheet=sheet))


def test_the_sheet_with_the_named_columns_is_taken():
    table = read_table(public("readxl/datasets.xlsx"), ["depth", "mag", "stations"])
    # colSums(datasets::quakes) in R.
    np.testing.assert_allclose(values(table, ["depth", "mag", "stations"]).sum(0), [311371, 4620.4, 33418])


def test_dates_and_truth_values_in_a_sheet_are_no_counts():
    [column] = read_table(public("readxl/type-me.xlsx"), ["maybe numeric?"]).select(["maybe numeric?"])
    read = column.numbers(0, 7, AnswerRules())
    np.testing.assert_array_equal(read.values, [NA, NA, NA, NA, 123456, 123456, NA])
    assert set(read.unreadable) == {"True", "False", "2014-12-23", "cabbage"}


def test_declared_codes_become_missing_and_labelled_counts_stay_counts(tmp_path):
    frame = pd.DataFrame({"a": [0.0, 10, 99, 997], "b": [1.0, 98, 2, 3]})
    pyreadstat.write_sav(
        frame,
        str(tmp_path / "a.sav"),
        missing_ranges={"a": [99, {"lo": 990, "hi": 999}]},
        variable_value_labels={"a": {10: "ten or more", 99: "refused"}, "b": {98: "Don't know"}},
    )
    table = read_table(tmp_path / "a.sav", ["a", "b"])
    np.testing.assert_array_equal(values(table, ["a", "b"]).T, [[0, 10, NA, NA], [1, 98, 2, 3]])
    assert (codes(table), table.column(1).value_labels) == (["declared-missing"], {98: "Don't know"})


def test_object_settles_two_frames_and_factors_give_their_levels(tmp_path):
    new = pd.DataFrame({"a": pd.Categorical(["10", "5"]), "s": pd.Categorical(["x", None])})
    path = tmp_path / "both.rda"
    rdata.write_rda(path, {"old": for_r(SMALL), "new": new.set_axis(new.columns.astype(object), axis=1)})
    with pytest.raises(NsumError, match=r"'old' and 'new'.*object="):
        read_table(path, ["a"])
    a, s = read_table(path, ["a"], labels=["s"], options=ReadOptions(object="new")).select(["a", "s"])
    assert (numbers(a).tolist(), labels(s)) == ([10, 5], ["x", None])


def test_an_old_excel_file():
    table = read_table(Path(__file__).with_name("two_sheets.xls"), ["a", "b"], labels=["place"])
    np.testing.assert_array_equal(values(table, ["a", "b"]), [[3, 0.125], [0, np.nan], [12, 1.234]])
    assert labels(table.select(["place"])[0]) == ["Nord", "Été", "7"]
    assert read_sizes(Path(__file__).with_name("two_sheets.xls")).values.tolist() == [36147, 900]


def test_an_opendocument_file(tmp_path):
    def row(*cells):
        kinds = {str: 'string"><text:p>{}</text:p>', int: 'float" office:value="{}">'}
        opened = (f'<table:table-cell office:value-type="{kinds[type(cell)].format(cell)}' for cell in cells)
        return (
            f"<table:table-row>{''.join(f'{cell}</table:table-cell>' for cell in opened)}</table:table-row>"
        )

    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr(
            "content.xml",
            f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="s">'
            f"{row('Title')}{row('a', 'b')}{row(3, 40)}{row(0, 'NA')}"
            "</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    table = read_table(tmp_path / "a.ods", ["a", "b"])
    np.testing.assert_array_equal(values(table, ["a", "b"]), [[3, 40], [0, np.nan]])


@pytest.mark.parametrize("cell", ["#REF!", "=40000+7745"])
def test_a_failed_formula_is_no_blank_size(cell, tmp_path):
    rows = [["group", "size"], ["a", 500], ["b", cell], ["c", 70], ["d", "#N/A"]]
    with pytest.raises(NsumError, match=f"^The size of 'b' in row 3 .* is '{re.escape(cell)}"):
        read_sizes(save_workbook(tmp_path / "a.xlsx", {"empty": [], "sizes": rows}))


def test_failed_formulas_beside_and_below_the_answers_do_no_harm(tmp_path):
    rows = [["a", "b", "share"], [1, 2, "#DIV/0!"], [3, "#N/A", "=A3/B3"], [None, None, "#DIV/0!"]]
    table = read_table(save_workbook(tmp_path / "a.xlsx", {"s": rows}), ["a", "b"])
    np.testing.assert_array_equal(values(table, ["a", "b"]), [[1, 2], [3, np.nan]])


@pytest.mark.parametrize("suffix", [suffix for suffix in FORMATS if suffix not in {"csv", "tsv", "rda"}])
def test_truncated_files(suffix, tmp_path):
    path = tmp_path / f"a.{suffix}"
    FORMATS[suffix](SMALL, path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 4 // 5])
    with pytest.raises(NsumError, match=rf"a\.{suffix} is damaged"):
        read_table(path, ["a", "b"])


@pytest.mark.parametrize("suffix", FORMATS)
def test_empty_files(suffix, tmp_path):
    with pytest.raises(NsumError, match="is empty"):
        read_table(save(tmp_path, b"", f"a.{suffix}"), ["a"])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.xlsx", b"a,b\n1,2\n", "rename it to end in .csv"),
        ("a.csv", b"$FL2@(#) SPSS DATA FILE", "it is an SPSS file. Rename it to end in .sav"),
        ("a.csv", gzip.compress(b"a,b\n1,2\n", mtime=0), "Add .gz"),
        ("a.csv.gz", b"a,b\n1,2\n", "not compressed"),
        ("a.xls", b"<html><table>", "a web page"),
        ("a.csv", b"%PDF-1.7", "a PDF"),
        ("a.csv", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "binary data"),
    ],
)
def test_mislabelled_files(name, content, message, tmp_path):
    with pytest.raises(NsumError, match=message):
        read_table(save(tmp_path, content, name), ["a"])


def test_what_is_no_file(tmp_path):
    for path, message in [(tmp_path, "is a folder"), (tmp_path / "no.csv", "Cannot read"), (SMALL, "Survey")]:
        with pytest.raises(NsumError, match=message):
            read_table(path, ["a"])
