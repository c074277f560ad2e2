"""An analysis file, its three outputs, and the labels and domains in them."""

import html
import io
import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import nsum
from nsum._command.app import app
from nsum._report import markup

SIMULATION = nsum.simulate.binomial(respondents=300, groups=7, hidden=1)
LABEL = '=1+1 <b>"fsw"</b>, aged >= 15'
FILE = f"""
survey = "survey.csv"
known = "sizes.csv"
population = 10_000_000
hidden = ["sex.workers"]
weights = "weight"
strata = ["region", "area"]
where = {{ area = ["town, large", "village"] }}
replicates = 60
by = "region"
domain_sizes = "regions.csv"
denominators = {{ sex.workers = 4_000_000 }}
transmission = {{ sex.workers = [0.5, 0.4, 0.6] }}
labels = {{ sex.workers = '{LABEL}' }}
"""


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setattr(markup, "drawings", lambda fit: [])  # Drawing takes most of the time.
    data = SIMULATION.data.rename(columns={SIMULATION.hidden[0]: "sex.workers"})
    regions, areas = ["North", "<r>South</r>", "=West"], ["town, large", "village"]
    data.assign(region=regions * 100, area=areas * 150, weight=[1, 2, 3, 4] * 75).to_csv(
        tmp_path / "survey.csv", index=False
    )
    SIMULATION.known.to_csv(tmp_path / "sizes.csv")
    pd.DataFrame({"region": regions, "population": [2e6, 3e6, 5e6]}).to_csv(
        tmp_path / "regions.csv", index=False
    )
    (tmp_path / "analysis.toml").write_text(FILE)
    return tmp_path / "analysis.toml"


def outputs(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def code_in(path):
    return html.unescape(re.search("<pre>(.*)</pre>", path.read_text("utf-8"), re.S)[1])


def test_the_outputs_hold_the_figures_and_come_again(file):
    sizes = file.with_name("sizes.csv")
    sizes.write_text(f"A title\n\n{sizes.read_text()}")
    fit, results = nsum.run(file), file.parent / "results"
    assert " in sizes.csv" in " ".join(map(str, fit.notes))  # Without this machine's folders.
    assert nsum.load(results / "result.json") == fit
    assert (fit.hidden["factor"].item(), LABEL in " ".join(str(fit).split())) == (0.5, True)
    book = openpyxl.load_workbook(results / "tables.xlsx")
    header, *rows = book["Domains"].values
    table = pd.DataFrame(rows, columns=header).set_index(["domain", "group"])
    assert table["estimate"].to_dict() == pytest.approx(fit.domains["estimate"].to_dict(), rel=1e-14)
    assert set(table["label"]) == {LABEL}
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    page = (results / "report.html").read_text("utf-8")
    assert ("<b>&#34;" in page, "<r>" in page, "a population of 4,000,000" in page) == (False, False, True)

    file.write_text(code_in(results / "report.html"))
    assert CliRunner().invoke(app, ["run", str(file), "-o", str(file.parent / "again")]).exit_code == 0
    assert outputs(file.parent / "again") == outputs(results)


def test_the_code_in_python_and_for_the_command_repeats_it(file, monkeypatch):
    monkeypatch.chdir(file.parent)
    fit = nsum.run(file)
    scope = {"nsum": nsum, "data": "survey.csv", "known": "sizes.csv"}
    exec(code_in(fit.report("python.html")).partition("fit.report")[0], scope)
    pd.testing.assert_frame_equal(scope["fit"].domains, fit.domains)
    CliRunner().invoke(app, ["show", "results/result.json", "-o", "shown.html"])
    code = code_in(Path("shown.html")).replace("\\\n", "").replace("SURVEY", "survey.csv")
    CliRunner().invoke(app, shlex.split(code.replace("SIZES", "sizes.csv"))[1:])
    # The warnings that follow are spelt for the file in one, and for the command in the other.
    first, second = (Path(name).read_text("utf-8") for name in ("shown.html", "report.html"))
    assert first.partition('id="trust"')[0] == second.partition('id="trust"')[0]
    assert code_in(Path("shown.html")) == code_in(Path("report.html"))


def test_a_failure_among_the_last_moves_leaves_the_earlier_outputs(file, monkeypatch):
    results, move = file.parent / "results", Path.replace
    results.mkdir()
    for name in ("report.html", "tables.xlsx"):
        (results / name).write_text("earlier")

    def failing(source, target):
        if target.name == "report.html" and "earlier" not in source.name:
            raise OSError("The disk has failed")
        return move(source, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises(nsum.NsumError, match="The disk has failed"):
        nsum.run(file, overwrite=True)
    assert outputs(results) == {"report.html": b"earlier", "tables.xlsx": b"earlier"}


def test_no_output_replaces_an_input(file):
    with pytest.raises(nsum.NsumError, match="is an input"):
        nsum.run(file.rename(file.with_name("result.json")), file.parent)
    assert not file.with_name("report.html").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("weights", "wieghts", "Did you mean 'weights'"),
        ("10_000_000", "10,000,000", "not valid TOML"),
        ("population", "# population", "does not set `population`"),
        ("labels = { sex.workers", "labels = { sex.worker", "Did you mean 'sex.workers'"),
        ("labels =", "[recode]\nnone = 0\ntopcode = 30\n#", "'topcode' stands below"),
    ],
)
def test_refusals(file, old, new, message):
    file.write_text(FILE.replace(old, new))
    with pytest.raises(nsum.NsumError, match=message):
        nsum.run(file)
    assert not (file.parent / "results").exists()


def test_a_guess_is_marked_and_asked_about(file):
    given = file.parent / "survey.csv", file.parent / "sizes.csv"
    with pytest.raises(nsum.NsumError, match="exists"):
        nsum.init(*given, file)
    bare = tomllib.loads(nsum.init(*given, file.with_name("bare.toml")).read_text("utf-8"))
    assert set(bare) == {"survey", "known", "weights", "strata", "method"}
    draft = nsum.init(*given, file.with_name("draft.toml"), population=1e7, hidden="sex.workers")
    with pytest.raises(nsum.NsumError, match=r"'draft\.toml', 'weights' and 'strata' were guessed") as asked:
        nsum.run(draft)
    assert not (file.parent / "results").exists()
    draft.write_text(draft.read_text("utf-8") + str(asked.value).rpartition(": ")[2], "utf-8")
    nsum.run(draft)
    assert "Confirmed as right" in (file.parent / "results/report.html").read_text("utf-8")


@pytest.mark.parametrize(("count", "named"), [(3, 4), (300, 17)])
def test_the_plot_draws_every_domain(count, named):
    survey = nsum.Survey(SIMULATION.data, SIMULATION.known, population=1e7, hidden=SIMULATION.hidden)
    sizes = dict.fromkeys(range(count), 1e7 / count)
    fit = nsum.estimate(survey, method="basic", replicates=40, by=np.arange(300) % count, domain_sizes=sizes)
    [ax] = fit.plot("domains").axes
    assert len(ax.get_yticklabels()) == named
    for gid, thin in (("estimate", False), ("too-thin", True)):
        rows = fit.domains[(fit.domains["evidence"] == "too-thin") == thin]
        drawn = [x for line in ax.lines if line.get_gid() == gid for x in line.get_xdata()]
        assert sorted(drawn) == pytest.approx(sorted(rows["prevalence"] / fit.hidden["prevalence"].item()))


def test_letters_without_a_font_give_one_warning():
    labels = {SIMULATION.hidden[0]: "\U0003134a\U00031349"}
    survey = nsum.Survey(
        SIMULATION.data, SIMULATION.known, population=1e7, hidden=list(labels), labels=labels
    )
    fit = nsum.estimate(survey, replicates=0)
    with pytest.warns(nsum.NsumWarning, match="No installed font") as told:
        fit.plot().savefig(io.BytesIO())
    assert len(told) == 1
