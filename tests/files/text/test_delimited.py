"""Text tables: what is ambiguous or damaged is refused, and what is skipped is told."""

import re

import numpy as np
import pytest

from files.saving import codes, labels, save, text, values
from nsum import NsumError
from nsum._io import records
from nsum._io.answers import AnswerRules
from nsum._io.reading import read_table
from nsum._io.request import ReadOptions

AB = ["a", "b"]
ROWS = [[str(at % 5), str(at % 7)] for at in range(40)]
SUMS = ["80", "115"]


@pytest.fixture
def read(tmp_path):
    def read(content, wanted=AB, labels=(), **options):
        return read_table(save(tmp_path, content), wanted, labels=labels, options=ReadOptions(**options))

    return read


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a;b\n1.234;2\n", r"'1.234' in column 'a', line 2 .* decimal=\"\.\" or decimal=\",\""),
        ('a,b\n1,2\n"1,234",2\n', r"'1,234' in column 'a', line 3 .* decimal="),
        ("a;b\n1.5;2\n3;2,5\n", "both decimal points and decimal commas.*line 2.*line 3"),
        ("A,b, a\n1,2,3\n", "'a' matches 2 columns.*Spell it exactly"),
        ("a,b,a\n1,2,3\n", "2 columns named 'a'"),
        ("a,bb,c\n1,2,3\n", "named 'b' .did you mean 'bb'"),
        ("a,b,c\n1,2,3\n4,5\n6,7,8\n", "Line 3 .* has 2 cells, but the header in line 1 has 3"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "Line 3 .* has 3 cells"),
        ("a,b,c\n1,2,3\n4,5", "Line 3 .* seems cut off"),
        ('a,b,c\n1,2,"x\n3,4,y\n', r"quote .* in line 2"),
        ('a,b,c\n1,2,"x\n3,4,y\n5,6,"z" w\n', r"quote .* in line 2"),
        ("a,b\n", "a header but no rows"),
        ("\n \n,,\n", "is empty"),
        ("a,b\n1,2\n3,\0\n" + "1,2\n" * 20, "binary data"),
        ("a,b\n1,2\n".encode("utf-16")[:-1], "not valid text.*cut off"),
        (
            text(
                [["interview", *AB], *([("partial", "total")[at % 2], *row] for at, row in enumerate(ROWS))]
            ),
            "Line 3 .* starts like a row of totals",
        ),
    ],
)
def test_refusals_name_the_place_and_the_remedy(read, content, message):
    with pytest.raises(NsumError, match=message):
        read(content)


@pytest.mark.parametrize(("decimal", "value"), [(".", 1.234), (",", 1234)])
def test_decimal_settles_an_ambiguous_number(read, decimal, value):
    assert values(read("a;b\n1.234;2\n", decimal=decimal), AB).tolist() == [[value, 2]]


def test_an_exact_name_settles_two_matching_columns(read):
    assert values(read("A,a\n1,2\n", ["a"]), ["a"]).tolist() == [[2]]


def test_encoding_settles_a_file_in_another_code_page(read):
    content = "врач,b\n1,2\n".encode("cp1251")
    with pytest.raises(NsumError, match="`encoding`"):
        read(content, ["врач"])
    assert values(read(content, ["врач"], encoding="cp1251"), ["врач"]).tolist() == [[1]]


@pytest.mark.parametrize("options", [{"decimal": ";"}, {"encoding": "runes"}, {"sheet": 1}, {"sheet": "a"}])
def test_unusable_options_are_refused(read, options):
    with pytest.raises(NsumError, match=next(iter(options))):
        read("a,b\n1,2\n", **options)


def test_text_answers_are_counted_and_can_be_recoded(read):
    table = read("a,b\n1,0\n2-5,0\n\n10+,0\n2-5,0\nDon’t know,0\nTRUE,0\n")
    [column] = table.select(["a"])
    plain = column.numbers(0, 6, AnswerRules())
    assert plain.unreadable == {"2-5": (2, 1), "10+": (1, 2), "Don’t know": (1, 4), "TRUE": (1, 5)}
    assert plain.unreadable_cells == 5
    assert "row 3 (line 5) of" in table.place(2)
    ruled = column.numbers(0, 5, AnswerRules({"2-5": 3.5, "10+": 10}, frozenset({"don't know"})))
    np.testing.assert_array_equal(ruled.values, [1, 3.5, 10, 3.5, np.nan])
    assert (ruled.recoded, ruled.coded_missing, ruled.unreadable) == (3, 1, {})


@pytest.mark.parametrize("cell", ["0", "07", "99", "100", "255", "256", "999999999", "4294967297", "9" * 30])
def test_whole_numbers_of_any_length(read, cell):
    table = read(f"a,b\n{cell},1\n1,{cell}\n")
    np.testing.assert_allclose(values(table, AB), [[float(cell), 1], [1, float(cell)]], rtol=1e-15)


def test_labels_keep_their_spelling(read):
    table = read('a,place\n1,01\n1,1\n1,1.0\n1,\n1,NA\n1,"x,\n""y"""\n', ["a"], ["place"])
    assert labels(table.select(["place"])[0]) == ["01", "1", "1", None, None, 'x, "y"']


def test_labels_that_differ_only_in_spacing_are_one_stratum(read):
    table = read("a,place\n1,Kigali City\n1,Kigali\u00a0City\n1,Kigali  City \n", ["a"], ["place"])
    assert labels(table.select(["place"])[0]) == ["Kigali City"] * 3


def test_full_width_and_typeset_numbers(read):
    assert values(read("a;b\n０．２５;１２\n−1;１，２００\n"), AB).tolist() == [[0.25, 12], [-1, 1200]]


def test_a_column_of_empty_labels(read):
    assert labels(read("a,place\n1,\n2,\n", ["a"], ["place"]).select(["place"])[0]) == [None, None]


def test_na_among_country_codes_is_namibia(read):
    table = read("a,place\n1,ZA\n2,NA\n", ["a"], ["place"])
    assert (labels(table.select(["place"])[0]), codes(table)) == (["ZA", "NA"], ["na-as-label"])


def test_subtotals_and_summaries_are_left_out(read):
    people = [[f"r{at}", *row] for at, row in enumerate(ROWS)]
    section = [*people, ["North total", *SUMS]]
    ending = [["Grand Total", "160", "230"], ["Mean", "2", "2.875"]]
    table = read(text([["id", *AB], *section, *section, *ending]))
    assert values(table, AB).tolist() == np.array(ROWS * 2, dtype=int).tolist()
    assert "4 lines (42, 83, 84, 85)" in table.notes[0].message


@pytest.mark.parametrize("last", [["Max", "3", "4"], ["Totally Smith", "3", "4"]])
def test_a_respondent_with_an_odd_name_stays(read, last):
    table = read(text([["name", *AB], *(["Bo", *row] for row in ROWS), last]))
    assert (table.rows, table.notes) == (41, ())


@pytest.mark.parametrize("place", ["SD", "N", "Kigali City North"])
def test_the_last_respondents_stay_whatever_their_place_is_called(read, place):
    rows = [["AK", *row, "", ""] for row in ROWS] + [
        [place, "3", "4", "1", ""],
        *[[place, "", "", "", ""]] * 2,
    ]
    table = read(text([["place", *AB, "c", "d"], *rows]))
    assert (table.rows, table.notes) == (43, ())


@pytest.mark.parametrize(
    "ending",
    [
        [["Sum", *SUMS], ["Mean", "2", "2.875"], ["Std. Dev.", "1.4", "2.0"], ["N", "40", "40"]],
        [[], ["2011-06-03"]],
        [[], ["99", "don't know", ""]],
    ],
)
def test_what_stands_below_the_respondents_is_left_out(read, ending):
    rows = [["id", *AB], *([str(at), *row] for at, row in enumerate(ROWS)), *ending]
    table = read(text([[*row, "", ""] if len(row) == 3 else row for row in rows]))
    assert values(table, AB).tolist() == np.array(ROWS, dtype=int).tolist()


def test_a_total_above_the_respondents_is_left_out(read):
    table = read(text([["id", *AB], ["Total", *SUMS], *(["r", *row] for row in ROWS)]))
    assert (table.rows, codes(table)) == (40, ["totals-row"])


def test_files_joined_end_to_end(read):
    table = read(text([AB, *ROWS]).encode("utf-8-sig") * 3)
    assert values(table, AB).tolist() == np.array(ROWS * 3, dtype=int).tolist()
    assert "2 repeats" in table.notes[0].message


def test_questions_under_the_names_are_skipped_and_answers_in_words_are_not(read):
    names, answers = list("abcd"), [["1", "2", "3", "4"]] * 3
    questions = [[f"How many {name}?" for name in names], [f'{{"ImportId":"{name}"}}' for name in names]]
    table = read(text([names, *questions, *answers]), names)
    assert (values(table, names).tolist(), codes(table)) == ([[1, 2, 3, 4]] * 3, ["lines-skipped"])
    worded = [["none", "one", "few", "many"], ["none", "2", "3", "4"], ["1", "2", "3", "4"]]
    assert read(text([names, *worded]), names).rows == 3


@pytest.mark.parametrize(("other", "doubtful"), [("ZA", False), ("URBAN", True), ("A", True)])
def test_na_as_a_label_is_doubted_except_among_country_codes(read, other, doubtful):
    assert read(f"a,place\n1,{other}\n2,NA\n", ["a"], ["place"]).notes[0].warning == doubtful


def test_what_is_skipped_is_told(read):
    table = read("Café survey\na,b,c\n1,2,3\n\n4,5,6\n\nSource: us\n".encode("cp1252"))
    assert codes(table) == ["lines-skipped", "lines-skipped", "lines-skipped", "encoding"]


def test_no_note_or_refusal_quotes_a_line(read):
    table = read("Jo Secret 0788\na,b,c\nHow many a?,How many b?,Secret\n1,2,3\n4,5,6\n\nNote: Secret\n")
    assert [re.search(r"line \d", str(note))[0] for note in table.notes[:3]] == ["line 1", "line 3", "line 7"]
    with pytest.raises(NsumError, match="Line 3") as refusal:
        read("name,a,b\nBo,1,2\nSecret,3\nAl,1,2\n")
    assert "Secret" not in f"{table.notes} {refusal.value}"


@pytest.mark.parametrize("last", ["Secret,4,5,6", "Secret,refused,unsure,none"])
def test_a_respondent_is_not_shown_as_the_missing_header(read, last):
    with pytest.raises(NsumError, match="no header with any of the names 'a' and 'b'") as refusal:
        read(f"Secret,1,2,3\n{last}\n")
    assert "Secret" not in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16-le"])
@pytest.mark.parametrize("size", range(256, 292, 4))
def test_the_first_accent_may_come_anywhere(read, encoding, size, monkeypatch):
    monkeypatch.setattr(records, "CHUNK_SIZE", size)
    table = read(("a,place\n" + "1,x\n" * 195 + "2,Côte d’Or\n" * 9).encode(encoding), ["a"], ["place"])
    assert labels(table.select(["place"])[0]) == ["x"] * 195 + ["Côte d’Or"] * 9


def test_utf_8_of_unlikely_letters(read):
    assert set(read("a,place\n" + "1,Ñ\n" * 3000, ["a"], ["place"]).column(1).cells()) == {"Ñ"}


def test_one_label_in_two_encodings_is_not_two_labels(read):
    with pytest.raises(NsumError, match="mix encodings"):
        read("a,place\n1,Côte\n".encode() + "2,Côte\n".encode("cp1252"), ["a"], ["place"])


@pytest.mark.parametrize("cell", ["NA", "2.5", "4294967297", " 7", "2-5"])
def test_a_column_of_counts_may_change_late_in_a_file(read, cell, monkeypatch):
    content = text([AB, *ROWS * 5, [cell, "1"], *ROWS * 5])
    whole = read(content).column(0).cells()
    monkeypatch.setattr(records, "CHUNK_SIZE", 128)
    assert read(content).column(0).cells() == whole
    assert whole[200] == {"NA": None, "2.5": 2.5, "4294967297": 4294967297, " 7": 7}.get(cell, cell)


def test_a_last_cell_that_may_be_cut_is_noted(read):
    assert codes(read("a,b\n1,2\n3,4")) == ["incomplete-file"]
