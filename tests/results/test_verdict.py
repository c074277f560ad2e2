"""One verdict and one figure to quote, in every output."""

import io
import json
import re
import warnings

import pandas as pd
import pytest
from matplotlib.text import Text
from reference import RWANDA, RWANDA_DESIGN, SINGAPORE, survey_files, survey_frames
from scipy.stats import ttest_rel
from surveys import made_up, survey_of
from typer.testing import CliRunner

import nsum
from nsum._command.app import app
from nsum._report import markup
from nsum._report.lettering import headcount, share_text
from nsum._results.display import between, percent


def flowing(text):
    return " ".join(re.sub("<[^>]*>", " ", str(text)).split())


def on_singapore(command, *more):
    data, sizes = map(str, survey_files("singapore"))
    hidden = ",".join(SINGAPORE["hidden"])
    words = [command, data, "--known", sizes, "--population", "5e6", "--hidden", hidden, *more]
    return CliRunner().invoke(app, words)


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr(markup, "drawings", lambda fit: [])


@pytest.fixture(scope="module")
def singapore():
    return nsum.Survey(*survey_frames("singapore"), **SINGAPORE)


def test_singapore_harms_in_every_output(singapore, tmp_path):
    fit, table = nsum.estimate(singapore, method="degree-ratio"), nsum.compare(singapore)
    named = ("--method", "degree-ratio")
    data = json.loads(on_singapore("estimate", *named, "--format", "json").stdout)
    as_csv = on_singapore("estimate", *named, "--format", "csv")
    csv = pd.read_csv(io.StringIO(as_csv.stdout))
    codes = [fit.verdict_code, nsum.validate(singapore, method="degree-ratio").verdict_code]
    codes += [table["verdict"]["degree-ratio"], data["verdict_code"], data["validation"]["verdict_code"]]
    assert {*codes, *fit.hidden["verdict"], *csv["verdict"]} == {"harms"}
    texts = [fit, fit._repr_html_(), fit.report(tmp_path / "report.html").read_text(encoding="utf-8")]
    texts += [on_singapore(command, *named).stdout for command in ("estimate", "validate")]
    for text in texts:
        assert set(re.findall(r"Verdict[^:.]*: (\w+)", flowing(text))) == {"harms"}
    # Where the verdict is not printed, a warning says it.
    assert [flowing(text).count("worse") for text in (fit, as_csv.stderr)] == [1, 1]
    assert (set(csv["method"]), list(csv["estimate"])) == (
        {"degree-ratio"},
        pytest.approx(list(fit.hidden["estimate"])),
    )


def test_rwandas_gain_is_unclear_and_its_thin_row_is_marked_everywhere(tmp_path):
    survey = nsum.Survey(*survey_frames("rwanda"), **RWANDA, **RWANDA_DESIGN, topcode=30, missing="drop")
    fit, table = nsum.estimate(survey, method="degree-ratio"), nsum.compare(survey)
    errors = abs(fit.validation.table[["basic", "estimate"]].div(fit.validation.table["size"], axis=0) - 1)
    assert ttest_rel(errors["basic"], errors["estimate"]).pvalue > 0.05
    assert (fit.verdict_code, table["verdict"]["degree-ratio"]) == ("unclear", "unclear")
    assert "from 115% to 76%, but that gain is within noise" in flowing(fit)
    assert sum(note.warning for note in fit.notes) <= 3
    assert fit.hidden["reporters"]["idu"] == 11
    assert list(fit.hidden["evidence"][["idu", "clients"]] == "too-thin") == [True, False]
    page = fit.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.search(r"idu [^a-z]+ to [^a-z]+ too-thin", flowing(fit))
    findings = {
        flowing(item).split()[0]: flowing(item) for item in re.findall("<li><strong>.*?</li>", page, re.S)
    }
    assert ["too thin" in findings[group] for group in ("idu", "clients")] == [True, False]
    texts = [str(fit.summary()), *re.findall('<section id="(?:choices|data)">.*?</section>', page, re.S)]
    for kind in ("estimates", "slopes", "calibration", "degree-ratios"):
        texts.append(" ".join(text.get_text() for text in fit.plot(kind).findobj(Text)))
    assert [("idu (too-thin)" in flowing(text), "clients (too" in flowing(text)) for text in texts] == [
        (True, False)
    ] * 7
    assert "too thin to quote" in flowing(re.search('<section id="trust">.*?</section>', page, re.S)[0])


def test_each_row_carries_its_context():
    fit = nsum.estimate(survey_of(*made_up()), method="basic", transmission={"h1": 0.5}, replicates=0)
    context = fit.hidden[["method", "verdict", "factor"]].to_numpy().tolist()
    assert context == [["basic", "untested", 1], ["basic", "untested", 0.5]]


def test_the_basic_estimate_is_never_advised_without_its_error():
    frame, sizes = made_up()
    totals = frame[list(sizes)].sum(axis=1)
    fit = nsum.estimate(
        survey_of(frame.assign(h0=1 * (totals >= totals.nlargest(2).min())), sizes), method="degree-ratio"
    )
    advice = [note.message for note in fit.notes if "se the basic" in note.message]
    assert advice
    assert all(f"itself off by {fit.validation.mape_basic:.0%}" in message for message in advice)


@pytest.mark.parametrize(
    ("low", "high", "text"),
    [(148_200, 151_900, "148,000 to 152,000"), (150_010, 150_040, "150,010 to 150,040"), (3, 3, "3 to 3")],
)
def test_limits_have_enough_digits_to_differ(low, high, text):
    assert between(low, high, headcount) == text


@pytest.mark.parametrize("form", [percent, share_text])
def test_close_limits_of_a_share_stay_percentages(form):
    assert between(0.1212, 0.1238, form) == "12.1% to 12.4%"


def test_a_group_that_nobody_reports_shows_no_interval_of_zero_width():
    frame, sizes = made_up()
    survey = survey_of(frame.assign(h0=0), sizes)
    fit = nsum.estimate(survey, replicates=50, by=frame.index.to_numpy() % 2, denominators={"h0": 5_000})
    assert not re.search(r"\b0%? to 0%?(\s|$)", flowing(fit.summary()))
    assert fit.hidden["reporters"].dtype == fit.domains["reporters"].dtype == "int64"


def test_the_report_vouches_for_no_estimate_above_the_population(tmp_path):
    frame, sizes = made_up()
    survey = survey_of(frame.assign(h0=frame.h0 * 200), sizes, hidden="h0")
    fit = nsum.estimate(survey, method="basic", transmission=0.5, replicates=50, accept="exceeds-population")
    page = flowing(fit.report(tmp_path / "report.html").read_text("utf-8"))
    assert "more than the whole population, so it cannot be right" in page
    assert "probably lies" not in page
    assert "a rate of 1 multiplies the estimates by 0.5." in page


def test_many_rare_groups_give_few_warnings():
    frame, sizes = made_up()
    rare = {f"r{place}": 1 * (frame.index % 130 == place) for place in range(30)}
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        fit = nsum.estimate(survey_of(frame.assign(**rare), sizes, hidden=list(rare)))
    warned = [note.message for note in fit.notes if note.warning]
    assert len(raised) == len(warned) == len(set(warned)) <= 5
    assert {group for own in fit.notes if own.code == "too-thin" for group in own.groups} == set(rare)
    assert str(fit).count("\n- ") < 20
