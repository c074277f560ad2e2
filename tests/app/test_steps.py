"""Each screen, as someone goes through it."""

import io
import re
import tomllib
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from app.visiting import HIDDEN, KNOWN, Tab, answers, marked, messy, size_file, survey_file

import nsum
from nsum._app.forms import field_for
from nsum._app.study import Study
from nsum._app.wording import plain

FSW, IDU = HIDDEN
REGIONS = {"capital": 600_000, "towns": 1_000_000, "lowlands": 2_000_000, "highlands": 1_400_000}


def keys_of(tab):
    """As the analysis file has them."""
    return tomllib.loads(tab.study.analysis_text())


def test_the_columns_show_their_first_rows_and_the_guesses(tab):
    page = tab.begin()
    assert page.step == "columns"
    assert page.texts("//tr[th/bdi='teachers']//div/bdi") == [
        f"{own:.1f}" for own in answers()["teachers"][:5]
    ]
    assert page.texts("//tbody/tr/th[span='Guess']/bdi") == ["region", "cluster", "weight"]
    marks = {name: page.value(field_for("mark", name)) for name in ("weight", "region", "nurses", FSW)}
    assert marks == {"weight": "weights", "region": "strata", "nurses": "known", FSW: ""}
    assert page.follow("Results").heading == "The columns come first"
    assert "weights" not in keys_of(tab)

    page = page.press("Confirm")
    assert "at least one column as a hidden group" in page.text
    page = page.press("Confirm", marked({FSW: "hidden", "cluster": "", "region": "strata+by"}))
    assert page.heading == "No questions about your data"
    assert keys_of(tab) == {
        **{"survey": "survey.csv", "population": 5_000_000, "hidden": [FSW], "weights": "weight"},
        **{"strata": "region", "by": "region", "known": KNOWN.to_dict()},
    }
    again = page.follow("Columns")
    assert (again.value(field_for("mark", "cluster")), again.texts("//span[.='Guess']")) == ("", [])


def test_faulty_marks_are_told_beside_their_columns(tab):
    page = tab.begin().press("Confirm", marked({FSW: "hidden", "cluster": "weights", IDU: "known"}))
    assert page.errors == {
        field_for("mark", "cluster"): "Only one column can be the weight.",
        field_for("mark", "weight"): "Only one column can be the weight.",
        field_for("size", IDU): "Give its size.",
    }
    page.press("Confirm", marked({"cluster": "clusters"}) | {field_for("size", IDU): "12 500"})
    assert keys_of(tab)["known"][IDU] == 12_500


def test_a_size_whose_name_is_no_column_is_matched_or_left_out(tab):
    page = tab.begin(known=KNOWN.rename({"teachers": "School staff", "nurses": "Midwives"}))
    assert "2 known groups have no column" in page.text
    match = field_for("match", "School staff")
    assert "no column 'techers'" in page.press("Confirm", {match: "techers"}).errors[match]
    page.press("Confirm", marked({FSW: "hidden"}) | {match: "teachers"})
    assert keys_of(tab)["known"] == KNOWN.drop("nurses").to_dict()
    assert keys_of(tab)["labels"] == {"teachers": "School staff"}


@pytest.mark.parametrize(
    "text",
    [
        "teachers: 52,000\nover 80: 4500",
        "Group\tSize\r\nteachers\t52 000\r\nover 80\t4500\r\n",
        "teachers\t52000\nover 80\t4500",
        "group,size\nteachers,52000\nover 80,4,500",
        "teachers 52.000\n\nover 80 4500",
        "Groupe;Effectif\nteachers;52000\nover 80 4,500",
        "teachers - 52,000\nStroke 2016\t\nover 80\t4500\nDengue 2016\t",
        "Group\tSize\tSource\nteachers\t52000\t\nnurses\t\t\nover 80\t4500\tCensus",
    ],
)
def test_sizes_can_be_typed_or_pasted(tab, text):
    tab.open().press("Continue", survey=survey_file(), sizes=text, population="5 000 000")
    assert tab.study.sizes == {"teachers": 52_000, "over 80": 4_500}


def test_a_number_in_a_name_stays_out_of_the_size_and_sizes_come_back_as_they_were(tab):
    text = "men over 70 124,505\nRam: 1,52,000\nrare: 125.1250"
    page = tab.open().press("Continue", survey=survey_file(), sizes=text, population="5000000")
    page = page.follow("Start")
    page.press("Save", sizes=page.value("sizes") + "\nnurses: 900", next="start")
    assert tab.study.sizes == {"men over 70": 124_505, "Ram": 152_000, "rare": 125.125, "nurses": 900}


def test_a_size_table_whose_sheet_and_decimal_mark_are_unclear_asks_for_them(tab):
    with pd.ExcelWriter(file := io.BytesIO()) as book:
        pd.Series(REGIONS).to_excel(book, sheet_name="Regions")
        pd.Series({"teachers": "52.000", "nurses": "900"}, name="size").to_excel(book, sheet_name="Sizes")
    page = tab.begin(size_file=("book.xlsx", file.getvalue()))
    assert list(page.errors) == ["known_sheet"]
    page = page.press("Save", known_sheet="Sizes")
    assert list(page.errors) == ["known_decimal"]
    page = page.press("Save", known_decimal=",", next="start")
    assert (tab.study.sizes, page.errors) == ({"teachers": 52_000, "nurses": 900}, {})
    assert not [path for path in tab.folder.glob("**/drafts/**/*") if path.is_file()]


def test_columns_are_guessed_for_sizes_only_where_most_names_fit(tab):
    fuller = {name: f"All {name.replace('_', ' ')}, 2016" for name in KNOWN.index}
    page = tab.begin(known=KNOWN.rename(fuller | {"nurses": "Midwives"}))
    assert len(page.texts("//label//span[.='Guess']")) == 7
    entries = marked({FSW: "hidden"}) | {field_for("match", "Midwives"): "nurses"}
    page = page.press("Confirm", entries, next="start")
    assert keys_of(tab)["known"] == KNOWN.to_dict()
    # A corrected table keeps the matches.
    page = page.press("Save", size_file=size_file(2 * KNOWN.rename(fuller | {"nurses": "Midwives"})))
    page.press("Confirm", next="start")
    assert keys_of(tab)["known"] == (2 * KNOWN).to_dict()
    page = tab.begin(known=pd.Series({"Retired teachers": 900, "Twins": 800, "Widows": 700}))
    assert page.value(field_for("match", "Retired teachers")) == ""


def test_a_weight_that_is_named_among_the_headings_is_offered(tab):
    page = tab.begin(survey=("a.csv", b"How many?,,,weight\nteachers,nurses,hid,\n1,2,0,1.5\n0,1,1,2.5\n"))
    assert page.value(field_for("mark", "weight")) == "weights"


def test_a_row_for_each_answer_is_told(tab):
    page = tab.begin(survey=("a.csv", b"who,group,count\n" + b"1,teachers,2\n1,nurses,0\n" * 3))
    assert "pivot table" in page.text


def test_network_sizes_can_stand_in_for_known_groups(tab):
    survey = "a.csv", b"family,friends,hid\n10,30,1\n20,40,0\n5,45,2\n15,35,1\n"
    page = tab.open().press("Continue", survey=survey, population="100000")
    page = page.press("Confirm", marked({"family": "degrees", "friends": "degrees", "hid": "hidden"}))
    assert not page.questions
    assert (keys_of(tab)["degrees"], "known" in keys_of(tab)) == (["family", "friends"], False)


def test_regions_go_by_their_labels_whatever_their_case(tab, tmp_path):
    data = answers()[:40].assign(region=[1, 2, 3, 4] * 10)
    labels = {"region": {1: "North", 2: "South", 3: "NORTH"}}
    pyreadstat.write_sav(data, str(path := tmp_path / "a.sav"), variable_value_labels=labels)
    page = tab.begin(survey=("a.sav", path.read_bytes()))
    page = page.press("Confirm", marked({FSW: "hidden", "region": "by"}), next="groups")
    assert page.texts("//tbody/tr/th") == ["4", "North", "South"]


def test_what_was_confirmed_of_a_figure_is_asked_again_once_it_changes():
    study = Study(keys={"known": {"teachers": 52}, "domain_sizes": {"north": 4}})
    for code in ("sizes-too-small", "domain-sizes-differ", "likely-code:hid"):
        study.answer("Is it right?", "Yes", {}, [code])
    study.set("known", {"teachers": 52})
    study.set("domain_sizes", {"north": 40})
    assert study.named("accept") == ["sizes-too-small", "likely-code:hid"]
    study.set("known", {"teachers": 53})
    assert study.named("accept") == [code for own in study.answers for code in own.accepted]
    assert study.named("accept") == ["likely-code:hid"]


@pytest.mark.parametrize(
    ("field", "entry", "words"),
    [
        ("population", "5 million", "whole number"),
        ("population", "10.7", "whole number"),
        ("population", "", "how many people live"),
        ("population", "50,000", "fewer than the 52,000"),
        ("size_file", ("sizes.pdf", b"%PDF-1.4"), "a PDF document"),
        ("size_file", ("sizes.csv", b"group,size\nteachers,lots\nnurses,5\nsoldiers,7\n"), "'lots'"),
    ],
)
def test_an_error_at_the_start_keeps_the_survey(tab, field, entry, words):
    page = tab.begin(**{field: entry})
    assert (page.step, list(page.errors)) == ("start", [field])
    assert words in page.errors[field]
    assert page.press("Save", population="5000000", size_file=size_file()).step == "columns"


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("report.pdf", b"%PDF-1.7 ...", "a PDF document"),
        ("empty.csv", b"", "is empty"),
        ("survey.xlsx", b"a,b\n1,2\n", "named as an Excel workbook"),
        ("photo.png", b"\x89PNG\r\n\x1a\n" + bytes(range(256)) * 9, "not valid text"),
        ("letter.txt", b"Dear colleague\nThe survey follows\n", "letter.txt"),
        ("names.csv", b"teachers,nurses\n", "no rows"),
        ("analysis.toml", b"survey = 'a.csv'", "no table of answers"),
    ],
)
def test_a_wrong_file_is_told_beside_its_field(tab, name, content, words):
    page = tab.begin(survey=(name, content))
    assert words in page.errors["survey"]
    assert str(tab.folder) not in page.text
    button = "Save" if page.step == "start" else "Continue"
    assert page.press(button, survey=survey_file()).step == "columns"
    assert tab.study.sizes == KNOWN.to_dict()


def test_a_file_over_the_limit_is_refused_and_changes_nothing(tmp_path, workers):
    tab = Tab(tmp_path, workers, MAX_CONTENT_LENGTH=100_000)
    large = "large.csv", b"1,2\n" * 30_000
    assert "Up to 0.1 MB" in tab.open().text
    start, before = tab.begin().follow("Start"), tab.study
    for page, field in [
        (tab.begin(survey=large), "survey"),
        (tab.open().press("Open", study=large), "study"),
        (start.press("Save", survey=large), "survey"),
    ]:
        assert page.status == 413
        assert "the limit is 0.1 MB" in page.errors[field]
    assert [entry.study for entry in tab.app.extensions["shelf"].entries()] == [before]


def test_a_workbook_with_two_likely_sheets_asks_which(tab):
    with pd.ExcelWriter(file := io.BytesIO()) as book:
        answers()[:40].to_excel(book, sheet_name="Pilot", index=False)
        answers()[40:90].to_excel(book, sheet_name="Main", index=False)
    page = tab.begin(survey=("both.xlsx", file.getvalue()))
    assert "several tables" in page.errors["sheet"]
    assert "sheet Main" in page.press("Save", sheet="Main").text
    assert keys_of(tab)["sheet"] == "Main"


def test_an_spss_file_shows_the_wording_of_its_questions(tab, tmp_path):
    pyreadstat.write_sav(answers(), str(path := tmp_path / "a.sav"), column_labels={FSW: "Combien… ?"})
    page = tab.begin(survey=("a.sav", path.read_bytes()))
    assert page.texts("//tbody/tr/th[small]//bdi") == [FSW, "Combien… ?"]


@pytest.mark.parametrize("text", ["teachers", "teachers: lots\nnurses: 5000", "teachers: 52,00"])
def test_a_typed_line_without_a_size_is_not_passed_over(tab, text):
    page = tab.open().press("Continue", survey=survey_file(), sizes=text, population="5000000")
    assert "'teachers" in page.errors["sizes"]


def test_500_columns_are_marked_in_one_form(tab):
    more = pd.DataFrame(np.random.default_rng(0).poisson(1, (600, 487))).add_prefix("q")
    page = tab.begin(pd.concat([answers(), more], axis=1))
    assert len(page.tree.xpath("//table//select")) == 500
    page.press("Confirm", marked({"q486": "hidden"}))
    assert keys_of(tab)["hidden"] == ["q486"]


def test_each_answer_sets_its_options_and_can_be_taken_back(tab):
    page = tab.confirmed(messy(answers())[0], {"weight": ""})
    clean = keys_of(tab)
    assert len(page.questions) == 3
    page = page.press("They are codes for no answer").press("A blank means nobody").press("Weight the")
    assert page.heading == "All questions are answered"
    assert keys_of(tab) == clean | {"missing_codes": [99], "missing_hidden": "zero", "weights": "weight"}
    page = page.press("Take back").press("Take back").press("Take back")
    assert (keys_of(tab), len(page.questions)) == (clean, 3)


def test_what_is_confirmed_holds_only_for_those_groups_and_that_file(tab):
    data = answers()
    data.loc[::15, HIDDEN] = 99
    page = tab.confirmed(data, {IDU: ""}).press("They are true counts")
    assert not page.questions
    page = page.follow("Columns").press("Confirm", marked({IDU: "hidden"}))
    assert [IDU in own and FSW not in own for own in page.texts("//section[h2[@id='card-0']]/p")] == [True]
    page = page.follow("Start").press("Save", survey=survey_file(data[1:], "later.csv"))
    assert "accept" not in keys_of(tab)
    assert len(list(tab.folder.glob("*/files/*"))) == 1


def test_the_ranges_of_codes_are_typed_and_never_taken_from_the_example(tab):
    data = answers()
    data[[*KNOWN.index, *HIDDEN]] = np.digitize(data[[*KNOWN.index, *HIDDEN]], [0, 1, 2, 4])
    page = tab.confirmed(data)
    fields = page.tree.xpath("//form[@class='ranges']//input[@type='text']/@name")
    assert list(page.press("They are codes of these").errors) == fields
    assert "ranges" not in keys_of(tab)
    page = page.press("They are codes of these", zip(fields, ["0", "1", "2-3", "4+"], strict=True))
    assert keys_of(tab)["ranges"] == {"1": "0", "2": "1", "3": "2-3", "4": "4+"}
    assert not page.questions


def test_a_problem_is_mended_by_a_button_or_a_setting(tab):
    data = answers().astype({"teachers": object, "nurses": object})
    data.loc[3, "teachers"], data.loc[4, "nurses"] = "DK", "a few"
    page = tab.confirmed(data).press("Read DK as no answer")
    assert "“Answers in words”" in page.text
    assert list(page.press("Save the settings", recode="a few").errors) == ["recode"]
    assert not page.press("Save the settings", recode="a few = 3").questions
    assert (keys_of(tab)["missing_codes"], keys_of(tab)["recode"]) == (["DK"], {"a few": 3})


def test_a_setting_for_all_groups_keeps_what_single_groups_have(tab):
    text = "survey = 'survey.csv'\nknown = 'sizes.csv'\npopulation = 5e6\nhidden = 'sex_workers'\n"
    text += "missing_codes = {teachers = 98}\nrecode = {nurses = {many = 9}}\n"
    page = tab.open().press("Open", study=[("a.toml", text.encode()), survey_file(), size_file()])
    page.follow("Questions").press("Save the settings", missing_codes="-9", recode="few = 2")
    keys = keys_of(tab)
    assert (keys["missing_codes"]["teachers"], keys["missing_codes"][FSW]) == ([98, -9], [-9])
    assert (keys["recode"]["nurses"], keys["recode"][FSW]) == ({"many": 9, "few": 2}, {"few": 2})


def test_an_interviewer_who_moves_an_estimate_is_shown_and_can_be_left_out(tab):
    data = answers().assign(who=[f"no {row % 8}" for row in range(600)])
    data.loc[data["who"] == "no 3", HIDDEN] += 4
    page = tab.confirmed(data, {"who": "interviewer"})
    assert "no 3 *" in page.texts("//tbody//th")
    assert page.press("The interviews were checked").texts("//h3") == ["Interviewer no 3"]
    page = page.reloaded().press("Take back")
    assert not page.press("Use only the other interviewers").questions
    assert keys_of(tab)["where"] == {"who": [f"no {own}" for own in range(8) if own != 3]}


def of_group(group, **entries):
    """A row of the other estimates has its number after two underscores."""
    pairs = ((*name.partition("__"), text) for name, text in entries.items())
    return {field_for(kind, group) + (f"-{row}" if row else ""): text for kind, _, row, text in pairs}


@pytest.mark.parametrize(
    ("entries", "field"),
    [
        ({"visibility": "0.8"}, "visibility"),
        ({"visibility": "120"}, "visibility"),
        ({"visibility": "50", "visibility_low": "60", "visibility_high": "90"}, "visibility"),
        ({"visibility": "50", "visibility_low": "40"}, "visibility_high"),
        ({"denominators": "9,000,000"}, "denominators"),
        ({"denominator_names": "women"}, "denominators"),
        ({"source__0": "Mapping", "estimate__0": "900", "low__0": "1000", "high__0": "2000"}, "estimate__0"),
        ({"estimate__0": "1500", "low__0": "1000", "high__0": "2000"}, "source__0"),
    ],
)
def test_a_faulty_entry_about_a_group_saves_nothing(tab, entries, field):
    page = tab.begin().press("Confirm", marked({FSW: "hidden"}), next="groups")
    before = keys_of(tab)
    page = page.press("Save and", of_group(FSW, labels="Workers", **entries))
    assert list(page.errors) == list(of_group(FSW, **{field: ""}))
    assert keys_of(tab) == before


@pytest.fixture(scope="module")
def finished(tmp_path_factory, workers):
    """The results of a study with everything filled in."""
    tab = Tab(tmp_path_factory.mktemp("studies"), workers)
    page = tab.confirmed(messy(answers())[0], {"region": "strata+by"})
    page = page.press("They are codes for no answer").press("A blank means nobody").follow("Continue")
    entries = of_group(FSW, labels="<b>Workers</b>", denominators="1,300,000", denominator_names="women")
    entries |= of_group(FSW, visibility="80", visibility_low="70", visibility_high="90%")
    entries |= of_group(IDU, source__0="Mapping", estimate__0="9,000", low__0="6,000", high__0="14,000")
    entries |= {field_for("population", name): str(size) for name, size in REGIONS.items()}
    return page.press("Save and", entries)


def test_the_figures_are_those_of_the_library_on_what_was_meant(finished):
    design = {"weights": "weight", "strata": "region", "clusters": "cluster"}
    survey = nsum.Survey(messy(answers())[1], KNOWN, population=5e6, hidden=HIDDEN, **design)
    fit = nsum.estimate(survey, transmission={FSW: (0.8, 0.7, 0.9)}, by="region", domain_sizes=REGIONS)
    [saved] = finished.tab.folder.glob("*/made/results-*/result.json")
    columns = ["estimate", "pi_low", "pi_high"]
    np.testing.assert_allclose(nsum.load(saved).hidden[columns], fit.hidden[columns], rtol=1e-9)
    shown = [float(own.replace(",", "")) for own in finished.texts("//table[@class='figures main']//td[1]")]
    assert shown == [float(f"{size:.2g}") for size in fit.hidden["estimate"]]
    assert "of 1,300,000 women" in finished.text
    assert "Combined with the other estimates" in finished.text
    assert len(finished.tree.xpath("//figure/svg")) == 1


def test_the_downloads_are_what_nsum_run_makes_of_the_study_file(finished, tmp_path):
    (tmp_path / "study.zip").write_bytes(finished.follow("Study file"))
    nsum.run(tmp_path / "study.zip")
    downloads = {"report.html": finished.follow("Report"), "tables.xlsx": finished.follow("Workbook")}
    for name, content in (downloads | {"brief.docx": finished.press("Download the brief")}).items():
        assert content == (tmp_path / "results" / name).read_bytes(), name


def test_the_brief_comes_in_another_language(finished):
    with zipfile.ZipFile(io.BytesIO(finished.press("Download the brief", language="fr"))) as brief:
        text = brief.read("word/document.xml").decode()
    assert "enquête" in text
    assert "Mapping" in text


def test_users_text_stays_text(finished):
    assert finished.texts("//table[@class='figures main']//th/bdi")[0] == "<b>Workers</b>"
    for page in (finished, finished.follow("Groups")):
        assert "<b>Workers" not in page.response.text


def test_a_study_file_opens_as_the_same_study(finished, tab):
    with zipfile.ZipFile(io.BytesIO(content := finished.follow("Study file"))) as archive:
        assert archive.namelist() == ["analysis.toml", "survey.csv"]
    tab.app.config["PATIENCE"] = 0.01
    page = tab.open().press("Open", study=("Round 1.zip", content))
    page.press("Cancel")
    assert (tab.study.name, tab.study.files) == ("Round 1", finished.tab.study.files)
    assert tab.study.analysis() == finished.tab.study.analysis()
    assert "is a study file" in tab.begin(survey=("Round 1.zip", content)).errors["survey"]


def test_a_group_that_is_unmarked_and_marked_again_keeps_its_entries(tab):
    entries = of_group(
        IDU, labels="Injectors", visibility="50", source__0="A", estimate__0="9", low__0="6", high__0="14"
    )
    page = tab.confirmed().follow("Continue").press("Save and", entries, next="columns")
    whole = keys_of(tab)
    page = page.press("Confirm", marked({IDU: "", "nurses": ""}))
    assert not page.questions
    assert not re.search(f"{IDU}|nurses", tab.study.analysis_text())
    page.follow("Columns").press("Confirm", marked({IDU: "hidden", "nurses": "known"}))
    assert keys_of(tab) == whole


def test_a_plan_from_guesses_is_the_librarys(tab):
    page = tab.open().follow("Plan a survey").press("Work it out", prevalence="half")
    assert list(page.errors) == ["prevalence", "mean_degree"]
    page = page.press("Work it out", prevalence="0,5", mean_degree="250", design_effect="4", precision="10")
    needed = nsum.plan(prevalence=0.005, mean_degree=250, design_effect=4, precision=0.1).needed.iloc[0]
    assert f"{needed:,.0f}" in page.reloaded().texts("//p[@class='answer']/strong")


def test_a_study_serves_as_a_pilot(tab):
    page = tab.confirmed().follow("Plan a survey")
    [pilot] = page.tree.xpath("//option[.='survey']/@value")
    assert "from a pilot of 600" in page.press("Work it out", pilot=pilot).text


def test_the_questionnaire_downloads_and_becomes_a_study_that_awaits_its_answers(tab):
    page = tab.open().follow("Plan a survey").follow("Questionnaire").press("Download")
    assert page.errors.keys() == {"sizes", "hidden", "population"}
    given = {
        "hidden": "sex workers",
        "population": "5,000,000",
        "size_file": size_file(),
        "language-fr": "on",
    }
    form = pd.read_excel(io.BytesIO(page.press("Download", given)), "survey", engine="openpyxl")
    assert {"teachers", "sex_workers"} <= set(form["name"])
    page = page.reloaded().press("Start a study")
    assert (page.step, page.value("population"), tab.study.sizes) == ("start", "5,000,000", KNOWN.to_dict())
    export = answers().assign(consent="yes", interviewer=1)
    page = page.press("Save", survey=survey_file(export)).press("Confirm").press("Weight the")
    assert (page.questions, keys_of(tab)["where"]) == ([], {"consent": "yes"})


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        (
            "It has 'DK'. Give missing_codes = [\"DK\", 99].",
            "It has 'DK'. Set “Codes for no answer” to “DK, 99”.",
        ),
        ("It differs. Give `fpc`. Or correct it.", "It differs. Or correct it."),
        ("It is large. Read it with scan_survey.", "It is large."),
        ("The domains differ in 'domain = 1. A `by`'.", "The regions differ in 'domain = 1. A `by`'."),
    ],
)
def test_messages_name_fields_and_no_options(message, shown):
    assert plain(message) == shown
