import html
import re
import shutil
import subprocess
import zipfile
from dataclasses import replace

import docx
import numpy as np
import pandas as pd
import pytest
from reference import ROOT
from typer.testing import CliRunner

import nsum
from nsum._base.brief_options import BriefOptions
from nsum._base.languages import languages
from nsum._base.notes import catalogue
from nsum._command.app import app
from nsum._report.brief import Brief, write_brief
from nsum._report.markup import _with_code
from nsum._results.tables import matters_most

REGIONS = {"capital": 6e5, "towns": 1e6, "lowlands": 1.9e6, "highlands": 1.4e6, "isles": 1e5}
MARKUP = "<script>alert(1)</script> & {count} {{ 7*7 }} $x_1$ </w:t>"


def slow(case):
    return pytest.param(case, marks=pytest.mark.slow)


def text_of(path):
    if path.suffix == ".html":
        page = path.read_text("utf-8").partition("<main")[2].partition(">")[2].partition("</main>")[0]
        return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())
    body = docx.Document(path).element.body
    return " ".join(" ".join(own.text for own in body.xpath(".//w:t")).split())


@pytest.fixture(scope="module")
def fit():
    survey = nsum.simulate.household(respondents=600).survey
    named = {"definitions": {"sex_workers": "Sold sex"}, "denominator_names": {"sex_workers": "adult women"}}
    by_region = {"by": "region", "domain_sizes": REGIONS, "denominators": {"sex_workers": 1.3e6}}
    return nsum.estimate(survey, method="guarded", replicates=100, **named, **by_region)


@pytest.fixture(scope="module")
def others():
    figures = {"estimate": [9_000, 40_000], "low": [8_000, 35_000], "high": [10_000, 46_000]}
    return pd.DataFrame({"group": "sex_workers", "source": ["Multiplier", "Recapture"], **figures})


def with_figures(fit, **columns):
    return replace(fit, hidden=fit.hidden.assign(**columns))


def two_digits(size):
    return f"{float(f'{size:.2g}'):,.0f}"


@pytest.mark.parametrize("name", ["brief.docx", "brief.html"])
def test_it_gives_the_results_figures_in_plain_words(fit, others, name, tmp_path):
    agreed = nsum.consensus(others, fit)
    text = text_of(fit.brief(tmp_path / name, consensus=agreed, text="First.\n\nSecond."))
    size, low, high, share = fit.hidden.loc["sex_workers", ["estimate", "pi_low", "pi_high", "prevalence"]]
    combined = "{} {} to {}".format(*map(two_digits, agreed.table.iloc[0, :3]))
    sizes = f"{two_digits(size)} {two_digits(low)} to {two_digits(high)}"
    assert f"Sold sex {sizes} {100 * share:.2g}% of adult women (1,300,000) {combined}" in text
    isles = 100 * fit.domains.loc[("isles", "sex_workers"), ["share", "share_low", "share_high"]].astype(
        float
    )
    assert re.search(rf"isles {isles.iloc[0]:.0f} \([\d.]+–{isles.iloc[2]:.0f}\)†", text)
    assert "First. Second." in text
    assert "behind the consensus disagree" in text
    codes = [code for topic in catalogue().values() for code in topic if "-" in code]
    jargon = [*codes, "prediction", "interval", "degree", "domain", "denominator", "bootstrap", "hidden", "`"]
    assert [word for word in jargon if word in text] == []
    assert not re.search(r"\bnan\b|\binf\b|None", text)


@pytest.mark.parametrize("language", [languages()[1], *map(slow, languages()[2:])])
def test_no_english_is_left_in_another_language_or_its_chart(fit, others, language, tmp_path):
    texts = {"definitions": {"sex_workers": "1"}, "denominator_names": {"sex_workers": "2"}}
    text = text_of(fit.brief(tmp_path / "brief.html", language=language, consensus=others, **texts))
    assert not re.search(r"\b(the|of|and|to|is|with|survey|people|range|not)\b", text, re.IGNORECASE)
    assert not re.search(r"\d,000", text)
    assert f'<html lang="{language}">' in (tmp_path / "brief.html").read_text("utf-8")


@pytest.mark.parametrize("name", ["brief.docx", "brief.html"])
def test_users_text_stays_text(fit, others, name, tmp_path):
    texts = {
        own: {"sex_workers": f"{own} {MARKUP}"} for own in ("labels", "definitions", "denominator_names")
    }
    texts["labels"]["towns"] = f"region {MARKUP}"
    given = {"title": f"title {MARKUP}", "text": f"text {MARKUP}\0\uffff\ud800"}
    path = fit.brief(
        tmp_path / name, consensus=others.assign(source=["a", f"source {MARKUP}"]), **given, **texts
    )
    text = text_of(path)
    for place in (*texts, *given, "region", "source"):
        assert f"{place} {MARKUP}" in text
    assert b"<script" not in (
        path.read_bytes() if name.endswith("html") else zipfile.ZipFile(path).read("word/document.xml")
    )


@pytest.mark.parametrize(
    ("columns", "sentence"),
    [
        ({"evidence": "too-thin"}, "too uncertain to base decisions on"),
        ({"basic": 0.0, "estimate": 0.0}, "Nobody in the survey knew a member"),
        ({"estimate": np.nan}, "could not give a size"),
        ({"estimate": 2e6}, "more people than is possible"),
        ({"pi_low": np.nan, "pi_high": np.nan}, "could not be tested"),
        ({"estimate": 260.0, "pi_low": 100.0}, "20 per 100,000 adult women"),
    ],
)
def test_it_says_how_far_to_trust_a_figure(fit, columns, sentence):
    [table, _] = Brief.of(with_figures(fit, **columns), None, BriefOptions(groups="sex_workers"))._sizes()
    assert sentence in " ".join(line.text for row in table.rows for cell in row.cells for line in cell)


def test_parts_stand_under_their_group_with_their_shares(tmp_path):
    survey = nsum.simulate.household(respondents=600, hidden=2).survey
    fit = nsum.estimate(survey, method="basic", replicates=100, parts={"everyone": survey.hidden})
    text = text_of(fit.brief(tmp_path / "b.docx"))
    for (_, part), row in fit.parts.iterrows():
        share = f"{row['share']:.0%} of the group {row['share_low']:.0%} to {row['share_high']:.0%}"
        assert re.search(rf"everyone.*Of whom: {part} {two_digits(row['estimate'])} [\d, to]+ {share}", text)
    assert text.count("of the whole population") == 1


@pytest.mark.slow
def test_a_name_without_its_denominator_is_not_used(fit, tmp_path):
    with pytest.warns(nsum.NsumWarning, match="has a name but no number"):
        path = fit.brief(tmp_path / "b.docx", denominator_names={fit.hidden.index[1]: "young men"})
    assert "young men" not in text_of(path)


def test_a_consensus_of_another_result_is_refused(fit, others, tmp_path):
    other = with_figures(fit, estimate=1.1 * fit.hidden["estimate"])
    with pytest.raises(nsum.NsumError, match="not this result's"):
        fit.brief(tmp_path / "b.docx", consensus=nsum.consensus(others, other))


@pytest.mark.parametrize(
    "name",
    [
        slow("6cf02aa/estimate-points-only"),
        "964fecb/saved-estimate-domains",
        slow("964fecb/saved-model"),
        slow("964fecb/saved-generalized"),
    ],
)
def test_the_command_briefs_a_result_of_an_earlier_release(name, tmp_path):
    stored = ROOT / "tests" / "stored" / f"{name}.json"
    ended = CliRunner().invoke(
        app, ["brief", str(stored), "-o", str(tmp_path / "b.docx")], catch_exceptions=False
    )
    assert ended.exit_code == 0
    assert two_digits(nsum.load(stored).hidden["estimate"].iloc[0]) in text_of(tmp_path / "b.docx")


@pytest.fixture(scope="module")
def with_many_regions():
    simulation = nsum.simulate.household(respondents=3000)
    districts = [f"District {number % 40}" for number in simulation.data["cluster"].factorize()[0]]
    sizes = dict.fromkeys(districts, simulation.population / len(set(districts)))
    return nsum.estimate(simulation.survey, method="basic", replicates=50, by=districts, domain_sizes=sizes)


@pytest.mark.slow
def test_many_regions_are_added_up_and_a_long_text_is_refused(with_many_regions, tmp_path):
    text = text_of(with_many_regions.brief(tmp_path / "b.docx", language="fr"))
    assert "autres régions" in text
    assert len(text.split()) <= 700
    with pytest.raises(nsum.NsumError, match=r"two pages. Shorten `text`.$"):
        with_many_regions.brief(tmp_path / "b.docx", text="Word. " * 2000)


@pytest.fixture(scope="module")
def with_many_groups():
    simulation = nsum.simulate.household(respondents=600, hidden=1)
    columns = {f"group_{number}": simulation.data["sex_workers"] for number in range(30)}
    options = {"population": simulation.population, "hidden": list(columns), **simulation.design}
    options["definitions"] = dict.fromkeys(columns, "Sold sex for money or goods in the past 12 months")
    survey = nsum.Survey(simulation.data.assign(**columns), simulation.known, **options)
    return nsum.estimate(survey, method="basic", replicates=20, by="region", domain_sizes=REGIONS)


def groups_that_fit(fit, path, **options):
    with pytest.raises(nsum.NsumError, match="does not fit on two pages") as refusal:
        fit.brief(path, **options)
    assert not path.exists()
    return re.findall(r"group_\d+", str(refusal.value))


def test_too_many_groups_are_refused_with_those_that_fit(with_many_groups, tmp_path):
    groups = groups_that_fit(with_many_groups, tmp_path / "b.html")
    assert len(groups) >= 12
    notes = write_brief(with_many_groups, tmp_path / "b.html", groups=groups)
    assert [str(note) for note in notes if "leaves out the chart and the regions" in str(note)]
    assert "region" not in text_of(tmp_path / "b.html")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
def test_libreoffice_sets_it_on_two_pages(with_many_regions, with_many_groups, others, tmp_path):
    given = {"consensus": others, "text": "Some words of the author's own. " * 15}
    paths = [with_many_regions.brief(tmp_path / f"{own}.docx", language=own, **given) for own in languages()]
    for language in ("en", "ru"):
        groups = groups_that_fit(with_many_groups, tmp_path / "all.docx", language=language)
        for count in (8, len(groups)):
            path = tmp_path / f"{language}-{count}.docx"
            paths.append(with_many_groups.brief(path, language=language, groups=groups[:count]))
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run(
        ["soffice", profile, "--headless", "--convert-to", "pdf", *paths], cwd=tmp_path, check=True
    )
    for path in paths:
        assert len(re.findall(rb"/Type ?/Page\b", path.with_suffix(".pdf").read_bytes())) == 2


@pytest.mark.slow
def test_an_analysis_file_gives_a_brief_in_each_of_its_languages(tmp_path):
    simulation = nsum.simulate.binomial(respondents=300, groups=5, hidden=1)
    simulation.data.rename(columns={simulation.hidden[0]: "sex.workers"}).to_csv(
        tmp_path / "s.csv", index=False
    )
    simulation.known.to_csv(tmp_path / "k.csv")
    (tmp_path / "o.csv").write_text("group,source,estimate,low,high\nsex.workers,Multiplier,9000,100,90000\n")
    keys = (
        f'survey = "s.csv"\nknown = "k.csv"\npopulation = {simulation.population}\nhidden = ["sex.workers"]\n'
    )
    keys += 'method = "basic"\nreplicates = 50\ntopcodes = []\ntext = "Hello."\n'
    keys += (
        'definitions = { sex.workers = "Sold sex" }\nconsensus = "o.csv"\nminimum = { sex.workers = 70 }\n'
    )
    french = (
        'languages = ["en", "fr"]\n[translations.fr]\ntext = "Bonjour."\nlabels = { sex.workers = "TS" }\n'
    )
    (tmp_path / "a.toml").write_text(keys + french)
    fit, folder = nsum.run(tmp_path / "a.toml"), tmp_path / "results"
    assert nsum.load(folder / "consensus.json") == nsum.consensus(tmp_path / "o.csv", fit, minimum=70)
    assert re.search("Hello.*sex.workers Sold sex.*Multiplier", text_of(folder / "brief.docx"))
    assert re.search("Bonjour.*TS Sold sex.*Multiplier", text_of(folder / "brief-fr.html"))
    assert re.search("Definition: Sold sex.*at least 70.*Multiplier", text_of(folder / "report.html"))
    (tmp_path / "a.toml").write_text(keys + french + "seed = 1\n")
    with pytest.raises(nsum.NsumError, match="above the first line in square brackets"):
        nsum.run(tmp_path / "a.toml")
    (tmp_path / "a.toml").write_text(keys)
    with pytest.warns(nsum.NsumWarning, match="did not write 'brief-fr.docx'"):
        nsum.run(tmp_path / "a.toml")
    (tmp_path / "a.toml").write_text(keys.replace("Hello.", "Word. " * 2000))
    with pytest.warns(nsum.NsumWarning) as told:
        nsum.run(tmp_path / "a.toml")
    assert re.search("Did not write 'brief.docx'.*Shorten.*'brief.html'", str([own.message for own in told]))


def test_the_report_sets_an_options_name_as_code():
    assert _with_code("Give `topcode` to <b>.") == "Give <code>topcode</code> to &lt;b&gt;."


def test_methods_that_nobody_should_quote_do_not_drive_the_verdict_of_sensitivity():
    rows = [("method", "pimle", 900), ("method", "mos", 5), ("topcode", "20", 90)]
    table = pd.DataFrame(rows, columns=["choice", "setting", "estimate"]).assign(group="a", baseline=100)
    assert matters_most(table.assign(change=table["estimate"] / 100 - 1)) == {"a": "topcode"}
