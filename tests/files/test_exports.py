"""Exports as they come: prefixes, form groups, archives, and more than one row of header."""

import gzip
import io
import shlex
import zipfile

import charset_normalizer
import dask.dataframe as dd
import pandas as pd
import pytest
import rdata

import nsum
from files.example import OPTIONS, ROWS, SIZES, SURVEY, basic, by_hand, run
from files.saving import FORMATS, codes, for_r, rows_of, save, save_workbook, text
from nsum import NsumError
from nsum._io.names import candidates
from nsum._io.reading import read_table
from nsum._io.request import ReadOptions

NAMES = list(SURVEY)
CSV = SURVEY.to_csv(index=False)
README = "Export module 23.6\n\nform.tab\nanna, bruno, carla, hid\n\nvisits.tab\nid, day\n"
QUESTIONS = [f"How many people called {name} do you know?" for name in NAMES]


def zipped(members, method=zipfile.ZIP_DEFLATED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", method) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def numbered(rows):
    return [[str(at), *row] for at, row in enumerate(rows)]


EXPORTS = {
    "group.csv": SURVEY.add_prefix("visit/names/").to_csv(),
    "central.csv": text([["a-b-anna", "a-b-bruno", "jobs-carla", "key-hid"], *ROWS]),
    "lime.csv": text([["Q1[anna]", "Q1[bruno]", "How many? [Carla]", "Q2[hid]. How many?"], *ROWS]),
    "separators.csv": text([["An na", "bru.no", "net/car_la", "hid_"], *ROWS]),
    "hxl.csv": text([NAMES, ["#contacts+num", "#contacts +num", "", "#affected"], *ROWS]),
    "solutions.zip": zipped({"form.tab": CSV, "export__readme.txt": README}),
    "fenced.csv": f"```csv\n{CSV}```\n",
    "one.zip": zipped({"export/survey.csv": CSV, "__MACOSX/export/._survey.csv": "\0\5", "a.pdf": "%PDF-"}),
    "several.zip": zipped({"readme.txt": "Our survey", "survey.csv": CSV, "visits.csv": "id,day\n1,2\n"}),
    "notes.zip": zipped({"readme.txt": " \n", "survey.csv": CSV}),
    "parquet.zip": zipped({"survey.parquet": SURVEY.to_parquet()}),
    "heading.csv": text([["id", "How many?", "", "", "hid"], ["", *SIZES, "Response"], *numbered(ROWS)]),
    "pandas.csv": pd.concat({"names": SURVEY}, axis=1).rename_axis("id").to_csv(),
    "wording.csv": text([NAMES, QUESTIONS, [f'{{"ImportId":"{name}"}}' for name in NAMES], *ROWS]),
    "units.csv": text([["id", *NAMES], ["", *["people"] * 4], *numbered(ROWS)]),
    "dashes.csv": text([NAMES, ["-"] * 4, *ROWS]),
    "joined.csv": text([NAMES, QUESTIONS, *ROWS[:20], NAMES, QUESTIONS, *ROWS[20:]]),
}


@pytest.mark.filterwarnings("ignore:Skipped line")
@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_gives_the_clean_result_on_every_route(name, tmp_path):
    path = save(tmp_path, EXPORTS[name], name)
    found = [
        basic(nsum.read_survey(path, SIZES, **OPTIONS)),
        basic(nsum.scan_survey(path, SIZES, **OPTIONS)),
        run(path),
    ]
    assert found == pytest.approx([by_hand()] * 3)


@pytest.mark.parametrize("prefix", ["name_", "known/"])
def test_a_prefix_on_every_route(prefix, tmp_path):
    # A name that matches as it is needs no prefix, and the prefix chooses between form groups.
    decoys = (SURVEY[list(SIZES)] + 1).add_prefix("aware/").assign(**{f"{prefix}hid": 7})
    frame = pd.concat([decoys, SURVEY.rename(columns={name: prefix + name for name in SIZES})], axis=1)
    options = OPTIONS | {"prefix": prefix}
    surveys = [
        nsum.Survey(frame, SIZES, **options),
        nsum.scan_survey(dd.from_pandas(frame, 2), SIZES, **options),
    ]
    for suffix in ("csv", "parquet"):
        FORMATS[suffix](frame, path := tmp_path / f"a.{suffix}")
        surveys += [nsum.read_survey(path, SIZES, **options), nsum.scan_survey(path, SIZES, **options)]
    assert [*map(basic, surveys), run(path, "--prefix", prefix)] == pytest.approx([by_hand()] * 7)
    assert list(surveys[0].known.index) == list(SIZES)


def test_a_match_under_a_form_group_is_told():
    notes = nsum.check(SURVEY.add_prefix("names/"), SIZES, **OPTIONS).notes
    assert "'names/anna'" in next(note.message for note in notes if note.code == "table-layout")


@pytest.mark.parametrize("form", ["{}/{}", "visit-{}-{}", "{}[{}]"])
def test_the_offered_prefix_chooses_between_form_groups(form, tmp_path):
    known = SURVEY.rename(columns=lambda name: form.format("known", name))
    aware = (SURVEY + 1).rename(columns=lambda name: form.format("aware", name))
    path = save(tmp_path, pd.concat([known, aware], axis=1).to_csv(), "survey.csv")
    offered = shlex.split(run(path).partition(" as in ")[2].strip().removesuffix("."))
    assert run(path, *offered) == pytest.approx(by_hand())


@pytest.mark.parametrize(
    ("name", "column"),
    [("smokers", "non-smokers"), ("men", "q-ex-men"), ("q11", "q1_1"), ("men", "Old farm-men"), ("5", "2-5")],
)
def test_a_name_is_not_found_in_another(name, column):
    assert candidates([name], [column]) == [[]]


@pytest.mark.parametrize("wording", [["Teachers?"], ["(count)"], ["Number of teachers"], ["Teachers"]])
def test_wording_above_a_single_column(wording, tmp_path):
    table = read_table(save(tmp_path, text([["q1"], wording, ["1"], ["2"]])), ["q1"])
    assert (table.rows, codes(table)) == (
        2,
        ["lines-like-data" if wording == ["Teachers"] else "lines-skipped"],
    )


@pytest.mark.parametrize(
    "first",
    [
        ["", "don't know", "refused"],
        ["", "none", "more than 10"],
        ["7", "viele", "keine"],
        ["", "x", "mucho"],
    ],
)
def test_a_first_respondent_who_answers_in_words_stays(first, tmp_path):
    path = save(tmp_path, text([["id", "a", "b"], first, ["8", "1", "2"]]))
    assert read_table(path, ["a", "b"], answers=["mucho"]).rows == 2


def test_a_name_over_two_columns_is_not_the_first_of_them(tmp_path):
    path = save(tmp_path, "anna,,bruno,\nmen,women,men,women\n1,2,3,4\n")
    with pytest.raises(NsumError, match=r"stands over several columns.*'anna/men'"):
        read_table(path, ["anna", "bruno"])
    assert read_table(path, ["anna/men", "bruno/women"]).column(1).cells() == [4]


def test_a_name_over_age_bands_is_not_the_first_of_them(tmp_path):
    rows = [[*NAMES, ""], ["", "", "", "15-24", "over 24"], *([*row, "1"] for row in ROWS)]
    assert "stands over several columns" in run(save(tmp_path, text(rows), "a.csv"))


@pytest.mark.parametrize(
    ("place", "row"),
    [
        (0, ["plus de 10", "2 à 5", "6 à 10", "11 ou plus"]),
        (0, ["3 people", "2 people", "1 person", "4 people"]),
        (59, ["more than 10", "", "", ""]),
    ],
)
def test_ranges_in_words_are_neither_wording_nor_a_footnote(place, row, tmp_path):
    frame = SURVEY.astype(str)
    frame.iloc[place] = row
    path, options = save(tmp_path, frame.to_csv(index=False), "a.csv"), OPTIONS | {"missing": "zero"}
    assert basic(nsum.read_survey(path, SIZES, **options)) == basic(nsum.Survey(frame, SIZES, **options))


def test_ditto_marks_among_ranges(tmp_path):
    rows = ["2-5,6-10,more than 10,2-5," + ('"' if at in (3, 9) else "x") for at in range(20)]
    assert "would swallow" in run(save(tmp_path, "\n".join([f"{','.join(NAMES)},note", *rows]), "a.csv"))


@pytest.mark.parametrize("is_above", [False, True])
def test_subtotals_after_a_section_that_was_edited(is_above):
    parts = [SURVEY[:7]]
    for start in range(7, 57, 5):
        section = SURVEY[start : start + 5]
        parts += [section, section.sum().to_frame().T][:: -1 if is_above else 1]
    with pytest.raises(NsumError, match="holds the totals of other rows"):
        nsum.Survey(pd.concat(parts, ignore_index=True), SIZES, **OPTIONS)


@pytest.mark.filterwarnings("ignore:The estimates come from")
@pytest.mark.parametrize("wanted", [1, True])
def test_where_finds_a_value_however_the_export_spells_it(wanted, tmp_path):
    frame = SURVEY.assign(used=["1", "1.00", "TRUE", "1,0", "1,000", "0"] * 10)
    path = save(tmp_path, frame.to_csv(index=False), "a.csv")
    survey = nsum.read_survey(path, SIZES, **OPTIONS, where={"used": wanted})
    assert basic(survey) == pytest.approx(by_hand(SURVEY[SURVEY.index % 6 < 4]))


@pytest.mark.parametrize("flags", [[], ["--stream"]])
def test_a_failed_cell_counts_only_in_the_rows_that_are_chosen(flags, tmp_path):
    frame = SURVEY.astype(str).assign(arm=[1, 2] * 30)
    frame.loc[3, "anna"] = "#DIV/0!"
    path = save(tmp_path, frame.to_csv(index=False), "a.csv")
    assert run(path, "--where", "arm=1", *flags) == pytest.approx(by_hand(SURVEY[::2]))
    assert "Repair the formula" in run(path, "--where", "arm=2", *flags)


def test_a_workbook_in_an_archive_keeps_its_sheets(tmp_path):
    book = save_workbook(tmp_path / "a.xlsx", {"pilot": rows_of(SURVEY[:5]), "main": rows_of(SURVEY)})
    path = save(tmp_path, zipped({"a.xlsx": book.read_bytes()}), "a.zip")
    assert read_table(path, NAMES, options=ReadOptions(sheet="main")).rows == 60


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a.csv": data})])
def test_a_packed_stream(pack):
    assert read_table(io.BytesIO(pack(CSV.encode())), NAMES).rows == 60


def locked(content):
    at = content.index(b"PK\x01\x02") + 8
    return content[:at] + b"\x01" + content[at + 1 :]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (locked(zipped({"a.csv": CSV})), "protected by a password"),
        (zipped({"a.csv": CSV}, zipfile.ZIP_BZIP2), "method that nsum cannot undo"),
        (zipped({"report.pdf": "%PDF-"}), "no file that is named as a table, but 'report.pdf'"),
        (zipped({f"{at}.csv": CSV for at in range(51)}), "51 tables"),
        (zipped({"a.csv": CSV})[:-30], "damaged"),
        (zipped({"a.csv": CSV}, zipfile.ZIP_STORED).replace(b"\n1,", b"\n2,", 1), "damaged.*CRC"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_archives_that_are_refused(content, message, tmp_path):
    with pytest.raises(NsumError, match=message):
        read_table(save(tmp_path, content, "a.zip"), NAMES)


def test_tags_under_the_header_of_a_size_table(tmp_path):
    known = "name,people\n#group,#population+num\nanna,2000\nbruno,3000\ncarla,5000\n"
    assert run(save(tmp_path, CSV), known=known) == pytest.approx(by_hand())


@pytest.mark.parametrize("delimiter", ",; \t")
@pytest.mark.parametrize("quote", ['\\"', '""'])
def test_quotes_in_cells_are_read_as_r_or_the_standard_writes_them(delimiter, quote, tmp_path):
    remarks = [
        'said "many", then left',
        '5 ft 10"',
        f'a 5"{delimiter} b{delimiter} c',
        '"x"\nand "y"',
        "a\\b",
    ]
    remarks += ["C:\\forms\\", f'\\"{delimiter} z'] if quote == '""' else []
    rows = [[str(at), '"' + own.replace('"', quote) + '"', str(at)] for at, own in enumerate(remarks)]
    content = "".join(delimiter.join(row) + "\n" for row in [['"a"', '"remark"', '"b"'], *rows])
    table = read_table(save(tmp_path, content), ["a", "b"], labels=["remark"])
    assert [list(table.fetch(at)) for at in (1, 2)] == [remarks, list(range(len(remarks)))]


@pytest.mark.parametrize("order", ["index", "variable"])
def test_a_row_for_each_answer_is_named_as_the_cause(order, tmp_path):
    long = pd.concat([SURVEY] * 9, ignore_index=True).reset_index().melt("index").sort_values(order)
    with pytest.raises(NsumError, match=r"run down column 'variable' of the data.*pivot"):
        nsum.Survey(long, SIZES, **OPTIONS)
    assert "run down column 2 of" in run(save(tmp_path, long.to_csv(index=False)))
    assert "run down column 'variable' of" in run(save(tmp_path, long.to_parquet(), "long.parquet"))


def test_groups_as_answers_do_not_hide_a_misspelt_name(tmp_path):
    frame = SURVEY.rename(columns={"carla": "karla"}).assign(called=["anna", "bruno"] * 30)
    assert "did you mean 'karla'" in run(save(tmp_path, frame.to_csv()))


def test_a_given_encoding_serves_where_none_is_found(tmp_path, monkeypatch):
    monkeypatch.setattr(
        charset_normalizer, "from_bytes", lambda *_, **__: charset_normalizer.CharsetMatches()
    )
    path = save(tmp_path, SURVEY.assign(place="Київ").to_csv().encode("cp1251"))
    assert "give its --encoding" in run(path)
    assert run(path, "--encoding", "cp1251") == pytest.approx(by_hand())


def test_no_encoding_is_offered_for_damaged_unicode(tmp_path):
    assert run(save(tmp_path, (CSV + "\0é").encode())).strip().endswith("as CSV in UTF-8.")


def test_one_name_after_a_hyphen_is_asked_about(tmp_path):
    path = save(tmp_path, SURVEY.rename(columns={"anna": "mary-anna"}).to_csv())
    assert "'mary-anna' ends in that name" in run(path)
    answers = ["--accept", "name-after-hyphen"], ["--prefix", "mary-"]
    assert [run(path, *own) for own in answers] == pytest.approx([by_hand()] * 2)


def test_answers_and_sizes_inside_an_r_list(tmp_path):
    path, sizes = tmp_path / "study.rda", {name: float(size) for name, size in SIZES.items()}
    rdata.write_rda(path, {"study": {"data": {"ard": for_r(SURVEY)}, "sizes": sizes, "N": 1e5}})
    assert basic(nsum.read_survey(path, path, **OPTIONS)) == pytest.approx(by_hand())
