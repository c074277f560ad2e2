"""Rwanda and its size table, in each format and each form, give what the clean files hold."""

import csv
import io
from functools import cache

import numpy as np
import pandas as pd
import pytest
from reference import RWANDA, RWANDA_DESIGN, survey_files, survey_frames

import nsum
from files.saving import (
    FORMATS,
    FORMS,
    codes,
    decomposed,
    labels,
    rows_of,
    save,
    save_workbook,
    text,
    values,
    with_cells,
)
from nsum._io.reading import read_table
from nsum._io.sizes import read_sizes

SURVEY, SIZES = 0, 1
LABELS = ["region", "cluster"]


@cache
def clean(which):
    with survey_files("rwanda")[which].open(newline="") as file:
        rows = list(csv.reader(file))
    return with_cells(rows, lambda cell: "" if cell == "NA" else cell)


def check_survey(file, rename=str):
    header, *rows = clean(SURVEY)
    names = [rename(name) for name in header[:-2]]
    table = read_table(file, names, labels=LABELS)
    expected = [[float(cell or "nan") for cell in row[:-2]] for row in rows]
    np.testing.assert_array_equal(values(table, names), expected)
    assert [labels(column) for column in table.select(LABELS)] == [[r[at] for r in rows] for at in (-2, -1)]
    assert not [note for note in table.notes if note.warning]
    return table


def check_sizes(known):
    sizes = read_sizes(known)
    found = list(zip(sizes.names, sizes.values, strict=True))
    assert found == [(name, float(size)) for name, size in clean(SIZES)[1:]]
    return sizes


def test_the_clean_files_need_no_notes():
    survey, sizes = survey_files("rwanda")
    assert check_survey(survey).notes == check_sizes(sizes).notes == ()


@pytest.mark.parametrize("form", FORMS)
def test_survey_in_each_form(form, tmp_path):
    check_survey(save(tmp_path, FORMS[form](clean(SURVEY))))


@pytest.mark.parametrize("form", FORMS)
def test_sizes_in_each_form(form, tmp_path):
    check_sizes(save(tmp_path, FORMS[form](clean(SIZES))))


def plain(name):
    return name.replace(".", "_")  # Stata and SAS allow no points in names.


@pytest.fixture(scope="module", params=FORMATS)
def saved_survey(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("rwanda") / f"a.{request.param}"
    FORMATS[request.param](survey_frames("rwanda")[SURVEY].rename(columns=plain), path)
    return path


def test_survey_in_each_format(saved_survey):
    check_survey(saved_survey, plain)


def test_each_format_gives_the_clean_estimate(saved_survey):
    answers, sizes = survey_frames("rwanda")
    options = {**RWANDA, **RWANDA_DESIGN, "hidden": list(map(plain, RWANDA["hidden"]))}
    in_memory = nsum.Survey(answers.rename(columns=plain), sizes.rename(plain), **options)
    from_file = nsum.read_survey(saved_survey, sizes.rename(plain), **options)
    found, expected = (nsum.estimate(survey, replicates=50).hidden for survey in (from_file, in_memory))
    assert expected[["estimate", "se"]].notna().all(axis=None)
    pd.testing.assert_frame_equal(found, expected, rtol=1e-12)


@pytest.mark.parametrize("suffix", FORMATS)
def test_sizes_in_each_format(suffix, tmp_path):
    FORMATS[suffix](pd.read_csv(survey_files("rwanda")[SIZES]), tmp_path / f"a.{suffix}")
    check_sizes(tmp_path / f"a.{suffix}")


@pytest.mark.parametrize(("which", "check"), [(SURVEY, check_survey), (SIZES, check_sizes)])
def test_standard_input_and_open_files(which, check, monkeypatch):
    content = text(clean(which))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content.encode("utf-16"))))
    check("-")
    check(io.StringIO(content))


@pytest.mark.parametrize("mark", ["NA", ".", "N/A", "#N/A", "n/a", " ", "NaN", "#NULL!", ".a"])
def test_marks_of_missing_answers(mark, tmp_path):
    check_survey(save(tmp_path, text(with_cells(clean(SURVEY), lambda cell: cell or mark))))


def test_sentences_as_names_in_another_unicode_form(tmp_path):
    def ask(name):
        return f'Combien de "{name}" connaissez-vous, à peu près;\ncette année?'

    header, *rows = clean(SURVEY)
    check_survey(save(tmp_path, text([[*(decomposed(ask(n)) for n in header[:-2]), *LABELS], *rows])), ask)


@pytest.mark.parametrize("label", ["Total", "Sum", "Igiteranyo", ""])
@pytest.mark.parametrize("gap", [[], [[]]])
def test_a_row_of_totals_is_no_respondent(label, gap, tmp_path):
    sums = pd.read_csv(survey_files("rwanda")[SURVEY]).iloc[:, :-3].sum()
    total = [*(f"{value:.0f}" for value in sums), "", label, ""]
    assert "totals-row" in codes(check_survey(save(tmp_path, text([*clean(SURVEY), *gap, total]))))


def test_a_workbook_made_for_people(tmp_path):
    answers, sizes = map(pd.read_csv, survey_files("rwanda"))
    totals = ["Total", *answers.iloc[:, :-2].sum()]
    sheets = {
        "Read me": [["Collected in 2011"], ["Ask the field team"]],
        "Answers": [["Scale-up survey"], [], *([None, *row] for row in rows_of(answers)), totals],
        "Known": [
            ["Known groups"],
            [],
            *rows_of(sizes),
            ["Total", sizes["size"].sum()],
            [],
            ["Source: census"],
        ],
    }
    path = save_workbook(tmp_path / "all.xlsx", sheets)
    assert {"table-layout", "totals-row"} <= set(codes(check_survey(path)))
    assert {"table-layout", "totals-row"} <= set(codes(check_sizes(path)))


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize(
    "spell",
    [
        "{:,}".format,
        "{:,.2f}".format,
        "{:.6e}".format,
        *(lambda size, mark=mark: f"{size:,}".replace(",", mark) for mark in " \u00a0\u202f'"),
    ],
)
def test_spellings_of_sizes(spell, delimiter, tmp_path):
    header, *rows = clean(SIZES)
    check_sizes(save(tmp_path, text([header, *([name, spell(int(size))] for name, size in rows)], delimiter)))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (["Population connue", "Effectif"], lambda at, name, size: [name, size]),
        (["Groupe", "2011"], lambda at, name, size: [name, size]),
        (["N", "Who"], lambda at, name, size: [size, name]),
        (["", "x"], lambda at, name, size: [name, size]),
        ([], lambda at, name, size: [name, size]),
        (["no", "group", "people", "year", "source"], lambda at, n, size: [str(at), n, size, "2011", "DHS"]),
        (["label", "variable", "size"], lambda at, name, size: [f"People called {name}", name, size]),
        (["group", "size", "share"], lambda at, name, size: [name, size, f"{int(size) / 1e7:.5f}"]),
    ],
)
def test_sizes_under_any_header_beside_other_columns(header, row, tmp_path):
    rows = [row(at, *cells) for at, cells in enumerate(clean(SIZES)[1:], 1)]
    check_sizes(save(tmp_path, text([header, *rows])))


def test_sizes_in_one_row(tmp_path):
    check_sizes(save(tmp_path, text(zip(*clean(SIZES)[1:], strict=True))))


@pytest.mark.parametrize("label", ["Total", "TOTAL:", "Sum", "All", ""])
def test_a_row_of_totals_is_no_group(label, tmp_path):
    rows = clean(SIZES)
    total = [label, str(sum(int(size) for _, size in rows[1:]))]
    assert codes(check_sizes(save(tmp_path, text([*rows, total])))) == ["totals-row"]
