"""The app as the command serves it and headless Chromium shows it.

With NSUM_SCREENSHOTS set to a folder, the tour of all screens leaves its pictures there.
"""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from app.visiting import HIDDEN, KNOWN, answers, messy, size_file, spss_file, survey_file
from reference import RWANDA, RWANDA_DESIGN, survey_files

import nsum

PATIENCE = 120_000
COPIED = "Region\tPeople\r\nTowns\t1000000\r\ncapital\t600000\r\nlowlands\t2000000\r\nhighlands\t1400000\r\n"


@contextmanager
def served(folder):
    command = [sys.executable, "-m", "nsum", "app", "--no-browser", "--folder", folder]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield next(line.strip() for line in process.stdout if line.startswith("http"))
        finally:
            process.kill()


@pytest.fixture
def page(browser):
    """Afterwards it fails if a script raised, a policy was broken, or another host was asked."""
    page, faults = browser.new_page(viewport={"width": 1280, "height": 800}), []
    page.set_default_timeout(PATIENCE)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda own: "Failed to load resource" in own.text or faults.append(own.text))
    page.on("request", lambda own: own.url.startswith("http://127.0.0.1:") or faults.append(own.url))
    yield page
    page.close()
    assert faults == []


def press(page, words):
    """Returns once the next screen is there, after any progress."""
    with page.expect_navigation():
        page.get_by_role("button", name=words).or_(page.get_by_role("link", name=words)).first.click()
    page.wait_for_selector("main:not(:has(progress)) + footer")
    page.wait_for_load_state()


def begin(page, link, survey, sizes, population):
    page.goto(link)
    page.get_by_label("Survey", exact=True).set_input_files(survey)
    page.get_by_label("Sizes of the known groups").set_input_files(sizes)
    page.get_by_label("Population").press_sequentially(population)
    press(page, "Continue")


def mark(page, columns, words):
    for column in columns:
        page.get_by_label(f"{column} holds", exact=True).select_option(label=words)


def as_upload(file):
    return {"name": file[0], "mimeType": "text/csv", "buffer": file[1]}


def download(page, words, path):
    with page.expect_download() as coming:
        page.get_by_text(words, exact=True).click()
    coming.value.save_as(path)
    return path


def check_against_run(page, folder, expected):
    """The page, the brief and `nsum run` on the study file agree, with each other and with `expected`."""
    brief = download(page, "Download the brief", folder / "brief.docx")
    study = download(page, "Study file", folder / "study.zip")
    subprocess.run([sys.executable, "-m", "nsum", "run", study], check=True, capture_output=True)
    assert brief.read_bytes() == (folder / "results" / "brief.docx").read_bytes()
    figures = nsum.load(folder / "results" / "result.json").hidden[["estimate", "pi_low", "pi_high"]]
    np.testing.assert_allclose(figures, expected.hidden.loc[figures.index, figures.columns], rtol=1e-9)
    assert len(figures) == len(expected.hidden)
    for row, sizes in zip(page.locator("table.main tbody tr").all(), figures.to_numpy(), strict=True):
        estimate, low, high = (f"{float(f'{size:.2g}'):,.0f}" for size in sizes)
        assert row.locator("td").all_inner_texts()[:2] == [estimate, f"{low} to {high}"]


@pytest.mark.slow
def test_rwanda_goes_from_raw_files_to_a_brief_with_only_the_population_typed(page, tmp_path):
    with served(tmp_path / "studies") as link:
        begin(page, link, *survey_files("rwanda"), "10,718,378")
        mark(page, RWANDA["hidden"], "Hidden group")
        for words in ("Confirm and continue", "Continue", "Save and see the results"):
            press(page, words)
        fit = nsum.estimate(nsum.read_survey(*survey_files("rwanda"), **RWANDA, **RWANDA_DESIGN))
        check_against_run(page, tmp_path, fit)


def test_an_spss_file_with_codes_blanks_and_a_weight_goes_the_same_way(page, tmp_path):
    written, meant = messy(answers().drop(columns=["region", "cluster"]))
    with served(tmp_path / "studies") as link:
        begin(page, link, spss_file(written, tmp_path / "survey.sav"), as_upload(size_file()), "5000000")
        mark(page, HIDDEN, "Hidden group")
        for words in (
            "Confirm and continue",
            "They are codes for no answer",
            "A blank means nobody",
            "Results",
        ):
            press(page, words)
        fit = nsum.estimate(nsum.Survey(meant, KNOWN, population=5e6, hidden=HIDDEN, weights="weight"))
        check_against_run(page, tmp_path, fit)


@pytest.mark.slow
def test_marks_among_500_columns_outlive_a_reload_and_a_killed_app(page, tmp_path):
    more = pd.DataFrame(np.random.default_rng(0).poisson(1, (600, 487))).add_prefix("q")
    survey = as_upload(survey_file(pd.concat([answers(), more], axis=1)))
    with served(tmp_path) as link:
        begin(page, link, survey, as_upload(size_file()), "5000000")
        page.get_by_label("Find columns").fill("q48")
        with page.expect_response("**/columns"):
            page.get_by_role("button", name="Mark", exact=True).click()
        page.reload()
        assert page.locator("[data-count]").inner_text() == "8 known · 8 hidden"
    page.get_by_label("q0 holds").select_option(label="Weight")
    assert "nsum was closed" in page.locator(".closed").inner_text()
    with served(tmp_path) as link:
        page.goto(link)
        page.get_by_role("link", name="survey", exact=True).click()
        page.get_by_label("q480 holds").select_option(label="Not used")
        press(page, "Groups")  # Leaving by a step's link saves.
        assert page.locator("section h2 bdi").all_inner_texts() == [
            "q48",
            *(f"q48{own}" for own in range(1, 7)),
        ]


@pytest.mark.slow
def test_chosen_files_outlive_a_reload_and_sizes_typed_later_replace_theirs(page, tmp_path):
    with served(tmp_path) as link:
        page.goto(link)
        for field, file in (("#survey", survey_file()), ("#size_file", size_file())):
            with page.expect_response(link):
                page.locator(field).set_input_files(as_upload(file))
        page.reload()
        assert page.locator(".chosen").all_inner_texts()[:2] == ["survey.csv", "sizes.csv"]
        page.get_by_label("Or type or paste").fill("teachers: 52,000")
        page.get_by_label("Population").fill("5000000")
        press(page, "Continue")
        assert page.locator("[data-count]").inner_text() == "1 known · 0 hidden"


@pytest.mark.slow
def test_the_keyboard_alone_gets_through_and_cells_can_be_pasted(page, tmp_path):
    def tab_to(selector):
        for _ in range(80):
            page.keyboard.press("Tab")
            if page.locator(f"{selector}:focus").count():
                return
        pytest.fail(f"The keyboard does not reach {selector}.")

    def enter(selector, then):
        tab_to(selector)
        page.keyboard.press("Enter")
        page.wait_for_selector(then)
        page.wait_for_load_state()

    # Playwright starts to catch choosers a moment after it is asked to, and a key may be quicker.
    page.on("filechooser", lambda chooser: None)
    with served(tmp_path) as link:
        page.goto(link)
        for field, file in (("#survey", survey_file()), ("#size_file", size_file())):
            tab_to(field)
            with page.expect_file_chooser() as chooser:
                page.keyboard.press("Space")
            chooser.value.set_files(as_upload(file))
        tab_to("#population")
        page.keyboard.type("5000000")
        enter(".primary", "table.columns")
        for column, keys in (("region", "Region"), (HIDDEN[0], "H")):
            tab_to(f"[aria-label='{column} holds']")
            page.keyboard.type(keys)
        enter(".primary", "#interviewers")
        enter(".button.primary", "#regions")
        tab_to("[aria-label='Population of capital']")
        page.context.grant_permissions(["clipboard-read", "clipboard-write"])
        page.evaluate("text => navigator.clipboard.writeText(text)", COPIED)
        page.keyboard.press("Control+V")
        assert page.get_by_label("Population of towns").input_value() == "1000000"
        enter(".primary", "table.main")
        assert "Share of the group" in page.locator("section:has(#regions)").inner_text()


@pytest.mark.slow
def test_every_screen_passes_axe_and_fits_its_window_with_and_without_an_error(page, tmp_path):
    from axe_playwright_python.sync_playwright import Axe

    axe, faults, pictures = Axe(), [], os.environ.get("NSUM_SCREENSHOTS")

    def look(name):
        for width in (800, 1280):
            page.set_viewport_size({"width": width, "height": 800})
            if pictures:
                page.screenshot(path=Path(pictures, f"{name}-{width}.png"), full_page=True)
            if page.evaluate("document.documentElement.scrollWidth") > width:
                faults.append((name, width, "is too wide"))
        page.evaluate("document.querySelectorAll('details').forEach(own => own.open = true)")
        for found in axe.run(page).response["violations"]:
            faults.append((name, found["id"], found["impact"], found["nodes"][0]["html"]))

    def fill(**entries):
        for name, text in entries.items():
            page.locator(f"[name^={name}]").first.fill(text)

    def open_all():
        page.evaluate("document.querySelectorAll('details').forEach(own => own.open = true)")

    data = messy(answers())[0].assign(interviewer=[f"Team {row % 8}" for row in range(600)])
    data.loc[data["interviewer"] == "Team 3", HIDDEN] = 4
    data = data.astype({"soldiers": object})
    data.loc[7, "soldiers"] = "DK"
    with (large := tmp_path / "large.csv").open("wb") as file:
        file.truncate(200_000_001)
    with served(tmp_path / "studies") as link:
        page.goto(link[:-33])
        look("no-key")
        page.goto(f"{link}studies/0123456789ab/")
        look("no-study")
        page.goto(link)
        look("home")
        page.locator("#survey").set_input_files(as_upload(("report.pdf", b"%PDF-1.7")))
        fill(sizes="teachers", population="many")
        press(page, "Continue")
        page.locator("#study").set_input_files(large)
        assert "the limit is 200 MB" in page.locator("#study-error").inner_text()
        look("home-error")
        press(page, "Discard")
        sizes = as_upload(size_file(KNOWN.rename({"hairdressers": "Barbers"})))
        begin(page, link, as_upload(survey_file(data)), sizes, "50,000")
        look("start-error")
        fill(population="5,000,000")
        press(page, "Save and continue")
        look("columns")
        press(page, "Results")
        look("unfinished")
        press(page, "Start")
        look("start")
        press(page, "Columns")
        mark(page, HIDDEN, "Hidden group")
        mark(page, ["interviewer"], "Weight")
        mark(page, ["hairdressers"], "Known group")
        press(page, "Confirm")
        look("columns-error")
        mark(page, ["interviewer"], "Interviewer")
        mark(page, ["region"], "Stratum and region")
        fill(match="hairdressers")
        press(page, "Confirm")
        fill(topcode="high")
        press(page, "Save the settings")
        look("questions-error")
        for words in ("Discard", "Read DK as no answer"):
            press(page, words)
        look("questions")
        for words in ("They are codes for no answer", "A blank means nobody"):
            press(page, words)
        open_all()
        look("questions-interviewers")
        for words in ("Use only the other interviewers", "Continue"):
            press(page, words)
        look("groups")
        fill(labels="Sex workers", denominator_names="women aged 15 to 49", visibility="0.8")
        fill(source="Mapping, 2024", estimate="21,000", low="12,000", population="600,000")
        press(page, "Save and see")
        look("groups-error")
        fill(denominators="1,300,000", visibility="80", high="33,000")
        for place, size in enumerate(["600,000", "1,400,000", "200,000", "1,000,000"]):
            page.locator("[name^=population]").nth(place).fill(size)
        press(page, "Save and see")
        look("results-error")
        press(page, "No. Add those")
        page.locator("[name^=population]").nth(2).fill("2,000,000")
        press(page, "Save and see")
        look("results")
        tour_the_rest(page, look, fill, tmp_path)
    assert faults == []


def tour_the_rest(page, look, fill, folder):
    press(page, "Plan a survey")
    fill(prevalence="half")
    press(page, "Work it out")
    look("plan-error")
    fill(prevalence="0.5", mean_degree="250")
    press(page, "Work it out")
    look("plan")
    press(page, "Next: the questionnaire")
    look("questionnaire")
    press(page, "Download the questionnaire")
    look("questionnaire-error")
    fill(hidden="sex workers", population="5,000,000", sizes="teachers: 52,000\nnurses: 21,000")
    assert download(page, "Download the questionnaire", folder / "form.xlsx").stat().st_size
    press(page, "Studies")
    press(page, "Try the example")
    look("example")
    if pictures := os.environ.get("NSUM_SCREENSHOTS"):
        page.reload()
        page.set_viewport_size({"width": 1280, "height": 950})
        page.screenshot(path=Path(pictures, "app.png"))
    press(page, "Questions")
    look("questions-none")
    coded = answers()
    coded[[*KNOWN.index, *HIDDEN]] = np.digitize(coded[[*KNOWN.index, *HIDDEN]], [0, 1, 2, 4])
    begin(
        page,
        page.url.partition("studies")[0],
        as_upload(survey_file(coded)),
        as_upload(size_file()),
        "5000000",
    )
    mark(page, HIDDEN, "Hidden group")
    press(page, "Confirm")
    fill(range="0")
    press(page, "They are codes of these")
    look("ranges-error")
    # The work must outlast the 1.5 s after which the app shows progress, and takes about 4.
    text = b"survey = 'survey.csv'\nknown = 'sizes.csv'\npopulation = 5e6\nhidden = 'sex_workers'\n"
    text += b"weights = 'weight'\nreplicates = 100_000\nmethod = 'guarded'\n"
    press(page, "Studies")
    large = nsum.simulate.household(respondents=20_000)
    files = [("Long.toml", text), survey_file(large.data), size_file(large.known)]
    page.locator("#study").set_input_files(list(map(as_upload, files)))
    page.get_by_role("button", name="Open").click()
    page.wait_for_selector("progress")
    look("working")
    press(page, "Cancel")
    look("cancelled")
    press(page, "Studies")
    look("home-studies")
    press(page, "Delete Long")
    look("delete")
