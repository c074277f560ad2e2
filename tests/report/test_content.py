"""What the report says, and what it keeps out."""

import html
import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from reference import RWANDA, SINGAPORE, UNWEIGHTED, survey_frames
from surveys import made_up
from typer.testing import CliRunner

import nsum
from nsum._base.notes import catalogue
from nsum._base.phrases import speaking
from nsum._command.app import app
from nsum._report import markup
from nsum._stats.methods import METHODS

SIMULATION = nsum.simulate.binomial(respondents=300, groups=7, hidden=2)
FIRST, SECOND = SIMULATION.hidden
ALWAYS = {"estimates", "degree-ratios", "degrees"}


def survey_of(data=SIMULATION.data, known=SIMULATION.known, **options):
    return nsum.Survey(
        data, known, population=SIMULATION.population, **{"hidden": SIMULATION.hidden} | options
    )


def words(page, section=None):
    part = re.search(f'<section id="{section}">.*?</section>' if section else "<body>.*", page, re.S)[0]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", re.sub(r"</(t[dh]|p|h.|li)>", " ", part))).split())


def kinds(page):
    return set(re.findall(r'id="figure-([a-z-]+)"', page))


@pytest.fixture
def page_of(tmp_path):
    return lambda fit, **options: fit.report(tmp_path / "report.html", **options).read_text(encoding="utf-8")


@pytest.fixture
def no_figures(monkeypatch):
    """For tests of the words alone, since drawing takes most of the time."""
    monkeypatch.setattr(markup, "drawings", lambda fit: [])


@pytest.fixture
def no_pictures(monkeypatch):
    """For tests of which plots apply, and of their captions."""
    monkeypatch.setattr(markup, "_svg", lambda sheet, name: "")


def two_digits(size):
    return f"{float(f'{size:.2g}'):,.0f}"


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize("method", METHODS)
def test_every_method_gets_a_report_of_its_own_figures_beside_the_papers(page_of, tmp_path, method):
    fit = nsum.estimate(survey_of(), method=method, replicates=100)
    page, summary = page_of(fit), fit.summary()
    assert kinds(page) == ALWAYS | {"validation", "slopes", "calibration"}
    paper = nsum.estimate(survey_of(), method="degree-ratio", replicates=0).hidden["estimate"]
    sheet = pd.read_excel(fit.report(tmp_path / "tables.xlsx"), "Estimates", engine="openpyxl")
    np.testing.assert_allclose(sheet[["estimate", "paper_estimate"]].T, [fit.hidden["estimate"], paper])
    for group, size in fit.hidden["estimate"].items():
        assert f"{group}: about {two_digits(size)} people" in words(page)
        beside = f"{group} {two_digits(size)} {two_digits(paper[group])}"
        assert (beside in words(page, "sensitivity")) == (method != "degree-ratio")
    assert [
        said for said in (summary.heading, summary.verdict, summary.caveat) if said not in words(page)
    ] == []
    assert not re.search(r"\b(nan|inf|None)\b|[{}]|[a-z]\.[A-Z][a-z]", words(page).replace("nsum.Survey", ""))


@pytest.mark.usefixtures("no_figures")
def test_methods_that_nobody_should_quote_do_not_drive_the_sensitivity(page_of):
    survey = nsum.Survey(*survey_frames("rwanda"), **RWANDA, **UNWEIGHTED)
    unquoted = [METHODS[name].title for name in ("pimle", "mos")]
    tried = nsum.sensitivity(survey).query("choice == 'method' and group == 'clients'")
    assert tried["setting"][tried["change"].abs().idxmax()] in ("pimle", "mos")
    page = page_of(nsum.estimate(survey, replicates=0))
    assert "matters most" in words(page, "sensitivity")
    assert [title for title in unquoted if title in words(page)] == []


@pytest.mark.usefixtures("no_figures", "no_pictures")
def test_domains_that_are_all_too_thin_get_no_table(page_of):
    data = SIMULATION.data.assign(rare=[1] * 6 + [0] * 294)
    sizes = dict.fromkeys(range(2), SIMULATION.population / 2)
    survey = survey_of(data, hidden=[FIRST, "rare"])
    page = page_of(nsum.estimate(survey, replicates=50, by=np.arange(300) % 2, domain_sizes=sizes))
    assert words(page, "domains").count("Domain Estimate") == 1
    assert words(page, "domains").endswith("In every domain the evidence is too thin to give a figure.")


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize("method", ["degree-ratio", "pimle"])
def test_without_a_hidden_group(page_of, method):
    page = page_of(nsum.estimate(survey_of(hidden=()), method=method))
    assert "No hidden group was named" in words(page, "estimates")
    assert "estimates" not in kinds(page)
    assert {"validation", "degree-ratios"} <= kinds(page)


@pytest.mark.usefixtures("no_pictures")
def test_without_replicates(page_of):
    page = page_of(nsum.estimate(survey_of(), replicates=0))
    assert kinds(page) == ALWAYS | {"slopes", "calibration"}
    assert "no measure of how far off" in words(page, "estimates")
    assert "It was not tested" in words(page, "trust")
    assert "interval" not in words(page, "methods")


@pytest.mark.usefixtures("no_pictures")
def test_missing_estimates(page_of):
    totals = SIMULATION.data[SIMULATION.known.index].sum(axis=1)
    data = SIMULATION.data.assign(nobody=0, steep=1 * (totals >= totals.nlargest(3).min()), blank=np.nan)
    fit = nsum.estimate(
        survey_of(data, hidden=["nobody", "steep", "blank"]), method="degree-ratio", replicates=50
    )
    assert list(fit.hidden["estimate"].isna()) == [False, True, True]
    text = words(page_of(fit))
    assert "nobody: nobody in the survey reported knowing a member" in text
    assert "steep: this method gives no estimate. The basic estimate is" in text
    assert "blank: this method gives no estimate." in text
    assert not re.search(r"\b(nan|inf|None)\b", text)


@pytest.mark.usefixtures("no_pictures")
def test_one_known_group(page_of):
    page = page_of(nsum.estimate(survey_of(known=SIMULATION.known[:1]), method="basic", replicates=50))
    assert kinds(page) == ALWAYS
    assert "There are too few known groups to validate" in words(page, "trust")


@pytest.mark.usefixtures("no_pictures")
def test_the_generalized_estimator(page_of):
    members = pd.DataFrame(np.random.default_rng(0).poisson(3, (40, 2)), columns=["p", "q"])
    fit = nsum.generalized(survey_of(), members, {"p": 9e4, "q": 5e4}, group=FIRST, replicates=100)
    page = page_of(fit)
    assert kinds(page) == ALWAYS | {"slopes", "calibration"}
    assert f"{FIRST}: about {two_digits(fit.estimate)} people" in words(page)
    assert "second sample of 40 members" in words(page, "methods")


@pytest.mark.usefixtures("no_figures")
def test_the_answer_on_trust_follows_the_validation(page_of):
    paper = {"method": "degree-ratio", "replicates": 50}
    harmed = page_of(nsum.estimate(nsum.Survey(*survey_frames("singapore"), **SINGAPORE), **paper))
    assert "No: it did worse" in words(harmed, "trust")
    assert "did worse than the basic estimate" in words(harmed, "estimates")
    driven = page_of(nsum.estimate(nsum.Survey(*survey_frames("rwanda"), **RWANDA, **UNWEIGHTED), **paper))
    assert "mostly from one group" in words(driven, "trust")
    helped = page_of(nsum.estimate(nsum.simulate.binomial(respondents=500, groups=20, hidden=1).survey))
    assert "Yes, as far as" in words(helped, "trust")
    assert "Do not rely" not in words(driven) + words(helped)


@pytest.mark.parametrize(
    ("basic", "held_out", "answer", "detail"),
    [
        ([3, 3.1, 2.9, 3], [1.1, 0.9, 1.2, 0.8], "Yes", "for 4 of the 4 groups."),
        ([3, 3.1, 2.9, 3], [1.1, 0.9, 1.2, 0], "sometimes failed", "3 of the 4 groups, and gave no size"),
        ([3, 3.1, 2.9, 3], [0.1, 0.1, 0.2, 0.1], "not by another", "rewards guessing low"),
    ],
)
@pytest.mark.usefixtures("no_figures")
def test_guessing_low_earns_no_trust(page_of, basic, held_out, answer, detail):
    fit = nsum.estimate(survey_of(), replicates=10)
    table = pd.DataFrame({"size": 1.0, "basic": basic, "estimate": held_out})
    before, after = abs(table[["basic", "estimate"]] - 1).mean()
    tested = replace(fit.validation, table=table, mape_basic=before, mape=after)
    trust = words(page_of(replace(fit, validation=tested, notes=())), "trust")
    assert answer in trust
    assert detail in trust


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(
    ("options", "factor", "allowed"),
    [
        ({"degree_ratio": 0.8}, "a degree ratio of 0.8", False),
        ({"transmission": {FIRST: 0.5}}, FIRST, False),
        ({"transmission": 0.5}, "a transmission rate of 0.5", True),
    ],
)
def test_it_says_which_estimates_allow_for_stigma(page_of, options, factor, allowed):
    page = page_of(nsum.estimate(survey_of(), method="basic", replicates=0, **options))
    text = words(page)
    assert factor in words(page, "estimates").partition("The sizes are divided by")[2]
    assert ("transmission is right." in text, "Where no transmission rate is" in text) == (
        allowed,
        not allowed,
    )
    assert "calibration" not in text


@pytest.mark.usefixtures("no_figures")
def test_the_basic_estimate_beside_a_harmful_one_keeps_the_assumed_factors(page_of):
    survey = nsum.Survey(*survey_frames("singapore"), **SINGAPORE)
    page = page_of(nsum.estimate(survey, method="pimle", transmission={"fsw": 0.5}, replicates=50))
    assert 'Do not rely on it here. Use method="auto".' in words(page, "trust")
    basic = nsum.estimate(survey, method="basic", transmission={"fsw": 0.5}, replicates=0).hidden["estimate"]
    assert re.findall(r"basic estimate[a-z, ]* is ([\d,]+)\.", page) == [two_digits(size) for size in basic]


@pytest.mark.usefixtures("no_figures")
def test_the_mean_of_sums_with_supplied_degrees_is_told_as_the_plug_in_estimator(page_of):
    survey = nsum.Survey(*made_up(weighted=False), population=1e6, hidden="h0", degrees="degree")
    methods = words(page_of(nsum.estimate(survey, method="mos", replicates=50)), "methods")
    assert "plug-in" in methods
    assert "contributes equally" not in methods


@pytest.mark.usefixtures("no_figures")
def test_it_tells_what_was_done(page_of):
    data = SIMULATION.data.astype(float).assign(w=2, region=np.arange(300) % 2, village=np.arange(300) % 20)
    data.loc[:4, SIMULATION.known.index[0]] = -9
    design = {"weights": "w", "strata": "region", "clusters": "village"}
    survey = survey_of(data, missing="drop", missing_codes=[-9], topcode=60, **design)
    fit = nsum.estimate(survey, transmission=0.8, intercept=False, replicates=200, level=0.9, seed=7)
    page = page_of(fit, transmissions=[0.4])
    assert {"missing-codes", "rows-dropped", "topcoded"} <= {note.code for note in fit.notes}
    assert [note.code for note in fit.notes if note.message not in words(page)] == []
    methods = words(page, "methods")
    for said in (
        *("from 295 respondents", "excluded 5 further", "top-coded at 60", "sampling weights"),
        *("through the origin", "a transmission rate of 0.8", "90% sampling", "200 rescaled"),
        "drawing clusters within strata",
    ):
        assert said in methods
    cited = set(re.findall(r"\((\w+) [^()]*, \d{4}\)", methods))
    assert cited == set(re.findall(r"<li>(\w+), [A-Z]\.", page)) == {"Killworth", "Laga", "Feehan", "Rao"}
    assert "a rate of 0.4 multiplies the estimates by 2." in words(page, "sensitivity")
    assert f"nsum {nsum.__version__} and the seed 7" in words(page, "repeat")


@pytest.mark.usefixtures("no_figures")
def test_its_python_code_repeats_it(page_of, tmp_path, monkeypatch):
    weights = np.arange(300) % 3 + 1
    recode = {"2-5": 3.5, "unsure": None}
    survey = survey_of(
        topcode={FIRST: 40}, missing="zero", missing_codes=[-9], weights=weights, recode=recode
    )
    page = page_of(nsum.estimate(survey, method="guarded", replicates=99, seed=3), topcodes=[25])
    (tmp_path / "again").mkdir()
    monkeypatch.chdir(tmp_path / "again")
    code = html.unescape(re.search("<pre>(.*)</pre>", page, re.S)[1])
    exec(code, {"nsum": nsum, "data": SIMULATION.data, "known": SIMULATION.known, "weights": weights})
    assert (tmp_path / "again/report.html").read_text(encoding="utf-8") == page


@pytest.mark.usefixtures("no_figures")
def test_its_r_code_keeps_lists_and_missing_values(page_of):
    fit = nsum.estimate(survey_of(missing_codes={FIRST: [-8, -9]}, recode={"unsure": None}), replicates=0)
    with speaking("r"):
        code = words(page_of(fit, transmissions=[]), "repeat")
    assert f'missing_codes = list("{FIRST}" = c(-8, -9))' in code
    assert 'recode = list("unsure" = NA_real_)' in code
    assert "transmissions = numeric(0))" in code


@pytest.mark.usefixtures("no_figures")
def test_the_command_writes_a_report_whose_command_repeats_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SIMULATION.write(".")
    start = (
        f"report survey.csv --known known.csv --population 1e7 --hidden {FIRST} --decimal . --method basic"
    )
    start += f" --missing-codes {FIRST}=1 --missing-codes {FIRST}=2"
    first = CliRunner().invoke(app, [*start.split(), "--seed", "5", "--topcodes", "12", "-o", "first.html"])
    assert "The report is in 'first.html'." in first.stdout
    page = (tmp_path / "first.html").read_text(encoding="utf-8")
    code = html.unescape(re.search("<pre>(.*)</pre>", page, re.S)[1]).replace("\\\n", "")
    assert "--decimal ." in code
    CliRunner().invoke(
        app, shlex.split(code.replace("SURVEY", "survey.csv").replace("SIZES", "known.csv"))[1:]
    )
    assert (tmp_path / "report.html").read_text(encoding="utf-8") == page

    (tmp_path / "known.csv").rename("sizes")
    refused = CliRunner().invoke(app, [*start.replace("known.csv", "sizes").split(), "-o", "sizes"])
    assert (refused.exit_code, "is an input" in refused.stderr) == (2, True)


def test_it_holds_nothing_of_one_respondent(page_of, tmp_path):
    data = SIMULATION.data.astype(int).assign(w=1.23456789, village=[f"Village{n % 9}" for n in range(300)])
    data.loc[[0, 9, 18], FIRST] = 87_654
    data.loc[0, SIMULATION.known.index[0]] = 7_654_321
    path = tmp_path / "survey.csv"
    path.write_text("Interview of Jane\n" + data.to_csv(index=False) + "Jane knows many\n")
    options = {"population": 1e7, "hidden": FIRST, "weights": data["w"], "clusters": "village"}
    with pytest.raises(nsum.NsumError, match="7,654,321"):
        nsum.read_survey(path, SIMULATION.known, **options)
    options["accept"] = ["answer-exceeds-size", "absurd-answer"]
    survey = nsum.read_survey(path, SIMULATION.known, **options)
    fit = nsum.estimate(survey, replicates=50)
    told, page = " ".join(map(str, [*survey.notes, *fit.notes])), page_of(fit)
    assert "Village0" in told
    assert "Jane" not in told
    secrets = ["7,654,321", "Jane", "Village0"]
    assert [secret for secret in [*secrets, "7654321", "1.2345", "87,654"] if secret in page] == []
    book = openpyxl.load_workbook(fit.report(tmp_path / "tables.xlsx"))
    cells = " ".join(str(cell) for sheet in book for row in sheet.values for cell in row)
    assert [secret for secret in secrets if secret in cells] == []
    [doubt, *_] = (note for note in fit.notes if "answer-exceeds-size" in note.message)
    assert doubt.message in words(page)
    assert doubt.message in cells
    private = {note.code: note.private for note in fit.notes if note.private}
    assert "too-thin" in private
    assert [text for text in private.values() if text in words(page) + cells] == []


@pytest.mark.usefixtures("no_figures")
def test_refusals_leave_no_file(tmp_path):
    fit = nsum.estimate(survey_of(), replicates=0)
    for path, options, message in [
        (tmp_path / "report.pdf", {}, "should end in .html"),
        (tmp_path / "absent/report.html", {}, "Cannot write"),
        (tmp_path / "report.html", {"titel": "x"}, "Did you mean 'title'"),
        (tmp_path / "report.html", {"title": 3}, "must be text"),
        (None, {}, "name of a file"),
    ]:
        with pytest.raises(nsum.NsumError, match=message):
            fit.report(path, **options)
    assert list(tmp_path.iterdir()) == []


def test_every_code_that_a_template_names_is_in_the_catalogue():
    folder = Path(markup.__file__).with_name("templates")
    text = "".join((folder / name).read_text("utf-8") for name in ("report.html", "methods.txt"))
    uses = r'"([a-z-]+)" in (?:codes|row.noted)|^  "([a-z-]+)":|note.code == "([a-z-]+)"'
    named = re.findall(uses, text, re.M)
    assert len(named) >= 15
    assert set(map("".join, named)) <= {code for topic in catalogue().values() for code in topic}
