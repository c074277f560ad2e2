"""Nothing is lost by a reload, a restart or a second tab, and nothing stays after deleting."""

import json
import os
import shutil
import tomllib
from contextlib import closing
from pathlib import Path

import psutil
import pytest
from app.visiting import HIDDEN, HOME, KNOWN, Tab, answers, marked, messy, size_file, survey_file

from nsum._app.forms import field_for
from nsum._app.workers import Workers

FSW, IDU = HIDDEN
STORED = Path(__file__).parents[1] / "stored" / "app-study-1"
LABEL = field_for("labels", FSW)


def restarted(page):
    """The same address in an app that knows only what is on disk."""
    with closing(Workers()) as workers:
        return Tab(page.tab.folder, workers).open(page.address)


def test_every_step_is_the_same_after_a_reload_and_a_restart(tab):
    def check(page, step):
        assert (page.step, page.status) == (step, 200)
        assert page.reloaded().response.text == restarted(page).response.text == page.response.text
        return page

    page = check(tab.begin(messy(answers())[0], population="many"), "start")
    page = check(page.press("Save", population="5000000"), "columns")
    page = check(page.press("Confirm", marked({FSW: "hidden"})), "questions")
    page = check(page.press("They are codes for no answer"), "questions")
    check(page.follow("Results"), "results")
    page = check(page.press("A blank means nobody").follow("Continue"), "groups")
    assert "The estimates" in check(page.press("Save and", {LABEL: "Workers"}), "results").text


@pytest.mark.parametrize(
    ("link", "button", "field", "text"),
    [
        ("Studies", "Continue", "population", "12"),
        ("Start", "Save", "population", "4,900,000"),
        ("Columns", "Confirm", field_for("mark", "weight"), ""),
        ("Questions", "Save the settings", "topcode", "30"),
        ("Groups", "Save and", LABEL, "Half a na"),
        ("Plan a survey", "Work it out", "mean_degree", "25"),
    ],
)
def test_entries_outlive_a_restart_before_they_are_saved_but_do_not_count(tab, link, button, field, text):
    page = tab.confirmed().follow(link)
    before = tab.study
    assert page.press(button, {field: text}, action="draft") == b""
    assert restarted(page).value(field) == page.reloaded().value(field) == text
    assert tab.study == before


def test_a_chosen_file_outlives_a_restart_and_counts_only_where_it_was_shown(tab):
    def held():
        return [path.name for path in tab.folder.glob("**/drafts/*/*/*")]

    earlier = tab.open()
    earlier.press("Continue", survey=survey_file(), action="draft")
    assert "survey" in earlier.press("Continue", population="5000000").errors
    earlier.press("Continue", survey=survey_file(), action="draft")
    assert (held(), bool(earlier.reloaded().press("Discard")), held()) == (["survey.csv"], True, [])

    earlier.press("Continue", survey=survey_file(), size_file=size_file(), action="draft")
    page = restarted(earlier)
    assert page.texts("//span[@class='chosen']")[:2] == ["survey.csv", "sizes.csv"]
    earlier.reloaded().press("Continue", population="5000000")
    assert (list(tab.study.files), tab.study.sizes, held()) == (["survey.csv"], KNOWN.to_dict(), [])


def test_unsaved_entries_are_told_of_on_other_steps_until_they_are_discarded(tab):
    questions = tab.confirmed()
    (page := questions.follow("Groups")).press("Save and", {LABEL: "Workers"}, action="draft")
    assert "entries under Groups are not saved" in questions.reloaded().text
    assert page.reloaded().press("Discard").value(LABEL) == ""
    assert "not saved" not in questions.reloaded().text


def test_two_tabs_on_different_steps_both_save(tab):
    first = tab.confirmed()
    groups, start = first.follow("Groups"), first.follow("Start")
    start.press("Save", population="6,000,000")
    groups.press("Save and", {LABEL: "Workers"}, next="start")
    assert (tab.study.keys["population"], tab.study.keys["labels"]) == (6_000_000, {FSW: "Workers"})


def test_a_second_tab_does_not_overwrite_the_first_unasked(tab):
    first = tab.confirmed().follow("Groups")
    second = first.reloaded()
    first.press("Save and", {LABEL: "First"}, next="start")
    second = second.press("Save and", {LABEL: "Second"})
    assert "changed in another tab" in second.text
    assert (second.value(LABEL), tab.study.keys["labels"]) == ("Second", {FSW: "First"})
    second.press("Save and", next="start")
    assert tab.study.keys["labels"] == {FSW: "Second"}


def test_a_stale_tab_answers_no_other_question_and_downloads_no_other_figures(tab):
    first = tab.confirmed(messy(answers())[0])
    second, results = first.reloaded(), first.follow("Results")
    first.press("They are codes for no answer")
    assert "nothing was done" in second.press("They are true counts").text
    assert [own.answer for own in tab.study.answers] == ["They are codes for no answer"]
    stale = results.tree.xpath("//input[@name='stamp']/@value")[0]
    for name in ("study.zip", "brief.docx", "report.html"):
        assert (
            "nothing was done"
            in tab.open(results.address.replace("results", f"download/{name}?stamp={stale}")).text
        )


def test_two_studies_do_not_mix(tab):
    first, second = tab.begin(population="4,000,000"), tab.begin(answers().drop(columns="weight"))
    assert first.reloaded().follow("Start").value("population") == "4,000,000"
    assert (len(first.reloaded().texts("//table//select")), len(second.texts("//table//select"))) == (13, 12)


def test_deleting_leaves_no_file_of_the_study(tab):
    page = tab.confirmed()
    assert "are deleted" in tab.open().follow("Delete").press("Delete the study").text
    assert [path.name for path in tab.folder.rglob("*") if path.is_file()] in ([], ["lock"])
    assert page.reloaded().heading == page.press("Save the settings").heading == "This study is not here"


def test_a_start_removes_only_the_old_copies_that_a_killed_app_left(tmp_path, workers):
    gone, kept = ["nsum-arriving-a", "0123456789ab/work/a"], ["thesis/work/a", "0123456789ab/work/new"]
    for name in (*gone, *kept):
        (tmp_path / name).mkdir(parents=True)
        os.utime(tmp_path / name, None if name.endswith("new") else (10**9, 10**9))
    Tab(tmp_path, workers)
    assert [name for name in (*gone, *kept) if (tmp_path / name).exists()] == kept


@pytest.mark.posix(reason="Windows has no modes, and its local profile is private")
def test_only_the_user_can_enter_the_studies(tab):
    tab.begin()
    assert {path.stat().st_mode & 0o777 for path in (tab.folder, *tab.folder.glob("*/"))} == {0o700}


def at_work(tab):
    """The page of progress, and the process once it has begun."""
    page = tab.confirmed()
    tab.app.config["PATIENCE"] = 0.001
    page = page.follow("Results")
    assert page.status == 202
    job = tab.app.extensions["workers"].find(next(tab.folder.glob("*/work")).parent, "results")
    while job.what == "Starting":
        assert not job.ended.wait(0.02)
    return page, psutil.Process(job.process.pid)


def test_cancelling_ends_the_process_and_leaves_no_copy_of_the_rows(tab):
    page, process = at_work(tab)
    [address] = page.tree.xpath("//progress/@data-follows")
    assert json.loads(tab.open(address))["running"]
    page = page.press("Cancel")
    assert not process.is_running()
    assert page.heading == page.reloaded().heading == "The work was cancelled"
    assert not [*tab.folder.glob("*/work/*"), *tab.folder.glob("*/made/results-*")]
    assert page.press("Start again").heading == "Working out the figures"
    tab.open().follow("Delete").press("Delete the study")
    assert {path.name for path in tab.folder.rglob("*")} <= {"drafts", "lock"}


@pytest.mark.slow
def test_a_worker_that_dies_is_told_and_replaced(tab):
    page, process = at_work(tab)
    process.kill()
    tab.app.config["PATIENCE"] = 120
    assert (page := page.reloaded()).heading == "The work could not be finished"
    assert "The estimates" in page.press("Start again").text


@pytest.fixture
def stored(tab):
    shutil.copytree(STORED / "0123456789ab", tab.folder / "0123456789ab")
    return json.loads((STORED / "0123456789ab" / "study.json").read_text("utf-8"))


def test_a_study_of_format_1_opens_whole(tab, stored):
    assert tab.study.model_dump(include=set(stored)) == stored
    assert tomllib.loads(tab.study.analysis_text()) == tomllib.loads(
        (STORED / "analysis.toml").read_text("utf-8")
    )
    page = tab.open(f"{HOME}studies/0123456789ab/questions")
    assert page.heading == "All questions are answered"
    assert page.follow("Groups").value(field_for("visibility", FSW)) == "80"
    assert len(page.press("Take back").questions) == 1


def test_a_study_file_of_that_time_opens_whole(tab):
    tab.app.config["PATIENCE"] = 0.001
    tab.open().press("Open", study=("study.zip", (STORED / "study.zip").read_bytes())).press("Cancel")
    assert tomllib.loads(tab.study.analysis_text()) == tomllib.loads(
        (STORED / "analysis.toml").read_text("utf-8")
    )


def test_a_study_from_a_later_release_is_listed_and_left_alone(tab, stored):
    (path := tab.folder / "0123456789ab" / "study.json").write_text(
        text := json.dumps(stored | {"version": 2})
    )
    assert "this version of nsum cannot open" in tab.open().text
    assert tab.open(f"{HOME}studies/0123456789ab/start", method="POST").status == 404
    assert path.read_text() == text
