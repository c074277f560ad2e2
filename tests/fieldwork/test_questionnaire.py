import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fieldwork.forms import export, save, sheet, submission
from pyxform.xls2xform import convert
from typer.testing import CliRunner

import nsum
from nsum._base.languages import languages
from nsum._command.analysis_file import estimate_file
from nsum._command.app import app
from nsum._io.names import candidates

pytestmark = pytest.mark.filterwarnings("ignore::nsum.NsumWarning")

SIZES = {"teachers": 48_000, "nurses": 8_000}
MODULES = {"parts": {"idu": ["idu_men", "idu_women"]}, "game_of_contacts": "idu"}
START = {"interviewer": 1, "region": 1, "cluster": 1, "consent": "yes"}
ANALYSIS = Path("questionnaire.toml")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def form(**options):
    return nsum.questionnaire(options.pop("known", SIZES), **{"hidden": "idu", "population": 1e7} | options)


def analysis():
    return tomllib.loads(ANALYSIS.read_text("utf-8"))


@pytest.mark.parametrize("chosen", [*languages(), languages()], ids=str)
def test_pyxform_converts_every_form_without_a_warning(chosen):
    lists = {"regions": ["East", "Far West"], "interviewers": ["A 1", "B"]} if chosen == "fr" else {}
    path = form(languages=chosen, **MODULES, **lists)
    for own in (path, path.with_stem("questionnaire_idu")):
        converted = convert(str(own))
        assert converted.warnings == []
        assert converted.xform.count("<translation ") == (1 if isinstance(chosen, str) else 5)


def test_consent_comes_first_and_the_hidden_groups_last():
    rows = sheet(form(hidden=["msm", "idu"], knowing="You ate together."))
    names = [row["name"] for row in rows]
    assert [row["name"] for row in rows if row["type"] == "integer"] == ["teachers", "nurses", "msm", "idu"]
    assert {"start", "end", "interviewer", "region", "cluster"} < set(names[: names.index("consent")])
    assert rows[names.index("knowing")]["label::English (en)"] == "You ate together."
    declined = submission(rows, START | {"consent": "no", "teachers": 3})
    assert all(map(pd.isna, [declined["teachers"], declined["teachers_why"], declined["idu"]]))


def test_a_blank_needs_its_reason_and_a_large_answer_its_confirmation():
    rows = sheet(form())
    values = submission(rows, START | {"teachers": 31, "nurses": 30, "idu_why": "refused"})
    assert (values["teachers_confirm"], values["idu_why"]) == ("OK", "refused")
    assert all(map(pd.isna, [values["nurses_confirm"], values["nurses_why"], values["idu"]]))
    for wrong in (
        {"idu_why": None},
        {"teachers": 31, "teachers_confirm": None},
        {"nurses": -1},
        {"cluster": "07"},
    ):
        with pytest.raises(ValueError, match=list(wrong)[-1]):
            submission(rows, START | wrong)


def test_parts_add_up_and_are_zero_where_nobody_is_known():
    rows = sheet(form(**MODULES))

    def parts(**answers):
        values = submission(rows, START | answers)
        return [values["idu_men"], values["idu_women"]]

    assert parts(idu=0) == [0, 0]
    assert parts(idu=3, idu_men=2, idu_women=1) == [2, 1]
    np.testing.assert_equal(parts(idu=3, idu_women=1), [np.nan, 1])
    assert pd.isna(parts()).all()
    for women in (0, 2):
        with pytest.raises(ValueError, match="idu_women_asked is refused"):
            parts(idu=3, idu_men=2, idu_women=women)


@pytest.fixture(scope="module")
def field():
    """The sizes, the clean answers, and the interviews, among which some do not consent."""
    sim = nsum.simulate.household(respondents=150, clusters=15, missing_rate=0.01, seed=3)
    known, data = sim.known[:6], sim.data.drop(columns="weight")
    data["idu"] = data[sim.hidden[0]] + data[sim.hidden[1]]
    data[["idu_men", "idu_women"]] = data[list(sim.hidden[:2])].where(data["idu"].notna())
    numbers = {name: pd.factorize(data[name])[0] + 1 for name in ("region", "cluster")}
    clean = data.assign(**numbers, interviewer=numbers["cluster"] % 4 + 1, consent="yes")
    return known, clean, pd.concat([clean, clean[::10].assign(consent="no")])


@pytest.mark.parametrize(
    ("layout", "language", "name"),
    [
        ("central", "en", "English"),
        ("kobo", "en", "English"),
        ("kobo-labels", "ru", "Russian"),
        *(
            pytest.param("kobo-labels", *own, marks=pytest.mark.slow)
            for own in [("en", "English"), ("fr", "French"), ("es", "Spanish"), ("pt", "Portuguese")]
        ),
    ],
)
def test_an_export_gives_the_estimates_of_the_clean_answers(field, layout, language, name):
    known, clean, interviews = field
    path = form(known=known, population=5e6, languages=language, **MODULES)
    save(export(path, interviews, layout, f"{name} ({language})"), "questionnaire.csv", layout)
    fit = (nsum.run if name == "French" else estimate_file)(ANALYSIS)
    hidden = ["idu", "idu_men", "idu_women"]
    survey = nsum.Survey(clean, known, population=5e6, hidden=hidden, strata="region", clusters="cluster")
    expected = nsum.estimate(survey, parts=MODULES["parts"])
    pd.testing.assert_frame_equal(fit.hidden, expected.hidden)
    pd.testing.assert_frame_equal(fit.parts, expected.parts)


def test_the_members_export_gives_the_transmission_rate_by_the_command_in_the_analysis_file():
    path = form(game_of_contacts="idu").with_stem("questionnaire_idu")
    teachers = {"contacts_teachers": [4, 0, 2], "aware_teachers": [1, None, 2]}
    members = pd.DataFrame(teachers).assign(contacts_nurses=2, aware_nurses=1, **START)
    save(export(path, members, "central"), "questionnaire_idu.csv", "central")
    [command] = [own for own in ANALYSIS.read_text("utf-8").splitlines() if own.startswith("# nsum vis")]
    assert CliRunner().invoke(app, command.split()[2:]).exit_code == 0
    assert nsum.load("questionnaire_idu.json").estimate == pytest.approx(6 / 12)


def test_any_name_gets_a_column_of_its_own_and_texts_stay_text():
    names = ["sex.workers", "Région", "status", "учителя", "врачи", "65+", "a b", "a_b why"]
    texts = {"labels": {"idu": "=1+1 ${start} [x] *y*"}, "definitions": {"idu": "In <b>2030</b>"}}
    path = form(known=dict.fromkeys(names, 1_000), **texts)
    assert convert(str(path)).warnings == []
    keys, rows = analysis(), [row for row in sheet(path) if row["type"] == "integer"]
    assert "=1+1 $ {start} (x) \\*y\\*? [idu]" in rows[-1]["label::English (en)"]
    assert "sex.workers" in keys["known"]
    assert "учителя" in keys["labels"].values()
    typed = pd.DataFrame([START | {row["name"]: place for place, row in enumerate(rows)}])
    for layout in ("central", "kobo", "kobo-labels"):
        table = export(path, typed, layout)
        found = candidates([*keys["known"], "idu"], list(table))
        assert [table.iloc[0, at] for [at] in found] == list(range(len(rows)))


def test_a_plan_brings_its_shortlist_groups_population_and_precision():
    sim = nsum.simulate.household(respondents=300)
    plan = nsum.plan(sim.survey, shortlist=4, precision=0.3, method="basic", replicates=20)
    asked = [row["name"] for row in sheet(nsum.questionnaire(plan)) if row["type"] == "integer"]
    assert asked == [*plan.shortlist, *sim.hidden]
    keys = analysis()
    assert (keys["population"], keys["precision"]) == (sim.population, 0.3)
    assert keys["known"] == sim.known[plan.shortlist].to_dict()


def test_the_command_writes_the_same_bytes_and_spares_an_edited_file():
    pd.Series(SIZES, name="size").rename_axis("group").to_csv("sizes.csv")
    path = form(languages=["fr", "en"], labels={"nurses:fr": "infirmières"}, **MODULES)
    first = path.read_bytes()
    words = "questionnaire sizes.csv --hidden idu --population 1e7 --languages fr,en --game-of-contacts idu"
    words += " --labels nurses:fr=infirmières --parts idu=idu_men,idu_women"
    assert CliRunner().invoke(app, words.split()).exit_code == 0
    assert path.read_bytes() == first
    ANALYSIS.write_text("mine")
    with pytest.raises(nsum.NsumError, match="overwrite"):
        form()
    assert path.read_bytes() == first


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hidden": None}, "Name the groups"),
        ({"languages": "de"}, "'en', 'es', 'fr', 'pt' and 'ru'"),
        ({"languages": ["en", "fr"], "knowing": "Met"}, "1 text for 2 languages"),
        ({"labels": {"nurse": "x"}}, "Did you mean 'nurses'"),
        ({"parts": {"msm": ["a", "b"]}}, "not a hidden group"),
        ({"population": 10_000}, "exceeds the population"),
        ({"path": "form.csv"}, "must end in .xlsx"),
        ({"regions": ["A B", "A/B"]}, "differ only in signs"),
    ],
)
def test_a_slip_is_refused_before_anything_is_written(options, message, tmp_path):
    with pytest.raises(nsum.NsumError, match=message):
        form(**options)
    assert not list(tmp_path.iterdir())


def test_without_the_population_the_file_says_so():
    with pytest.warns(nsum.NsumWarning, match="lacks the population"):
        form(population=None)
    with pytest.raises(nsum.NsumError, match="does not set `population`"):
        nsum.run(ANALYSIS)
