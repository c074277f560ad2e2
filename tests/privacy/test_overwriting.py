"""Every writer, on its own earlier output, on a stranger's file and on an input."""

import re
import shlex
import shutil
import zipfile
from pathlib import Path

import openpyxl
import pytest
from typer.testing import CliRunner

import nsum
from nsum._command.app import app
from nsum._io.outputs import REPORT, TABLE, WORKBOOK
from nsum._io.writing import frame_to_csv, together, write_whole
from nsum._results.loading import main_table
from nsum._results.saving import PLAIN_JSON, saved_kind

pytestmark = pytest.mark.filterwarnings("ignore::nsum.NsumWarning")
STORED = Path(__file__).parents[1] / "stored" / "964fecb"
SIMULATION = nsum.simulate.binomial(respondents=100, groups=4, hidden=1)
SURVEY = f"--known known.csv --population {SIMULATION.population} --hidden {SIMULATION.hidden[0]}"
QUICK = f"{SURVEY} --replicates 0 --method basic"
MEMBERS = "--aware told --contacts known --replicates 20"
STRANGER = b"group,size\nnurses,4000\n"


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = SIMULATION.write(tmp_path_factory.mktemp("inputs")).parent
    (folder / "members.csv").write_text("told,known\n" + "0,6\n5,12\n7,14\n3,8\n" * 6)
    fit_of(folder / "survey.csv", replicates=20).save(folder / "fit.json")
    SIMULATION.data.assign(team=SIMULATION.data.index % 4).to_csv(folder / "teams.csv", index=False)
    return folder


@pytest.fixture(autouse=True)
def folder(inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "work"))


def fit_of(survey, replicates=0):
    given = {"population": SIMULATION.population, "hidden": SIMULATION.hidden}
    survey = nsum.read_survey(survey, SIMULATION.known, **given)
    return nsum.estimate(survey, method="basic", replicates=replicates)


def rate_of(members):
    return nsum.visibility(members, aware="told", contacts="known", replicates=20)


def form_of(sizes, path, **how):
    return nsum.questionnaire(sizes, hidden="users", population=SIMULATION.population, path=path, **how)


def teams_of(survey, path, **how):
    given = {"population": SIMULATION.population, "hidden": SIMULATION.hidden}
    return nsum.monitor(survey, "known.csv", by="team", method="basic", path=path, **given, **how)


def command(line):
    def write(source, target, overwrite=False):
        words = shlex.split(line.format(source=source, target=target)) + ["--overwrite"] * overwrite
        if (result := CliRunner().invoke(app, words, catch_exceptions=False)).exit_code:
            raise nsum.NsumError(result.stderr)

    return write


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


# The input, the output, and what writes the one from the other.
WRITERS = {
    "save": ("survey.csv", "a.json", lambda source, to, **how: fit_of(source).save(to, **how)),
    "save a factor": ("members.csv", "a.json", lambda source, to, **how: rate_of(source).save(to, **how)),
    "workbook": ("survey.csv", "a.xlsx", lambda source, to, **how: fit_of(source).report(to, **how)),
    "brief": ("survey.csv", "a.html", lambda source, to, **how: fit_of(source).brief(to, **how)),
    "init": ("survey.csv", "a.toml", lambda source, to, **how: nsum.init(source, path=to, **how)),
    "questionnaire": ("known.csv", "a.xlsx", form_of),
    "nsum questionnaire": ("known.csv", "a.xlsx", command("questionnaire {source} --hidden u -o {target}")),
    "its analysis file": ("known.csv", "a.toml", command("questionnaire {source} --hidden u -o a.xlsx")),
    "monitor": ("teams.csv", "a.html", teams_of),
    "nsum monitor": ("teams.csv", "a.html", command("monitor {source} --by team -o {target} " + SURVEY)),
    "monitor csv": ("teams.csv", "a.csv", command("monitor {source} --by team -o {target} " + SURVEY)),
    "-o csv": ("survey.csv", "a.csv", command("estimate {source} -o {target} " + QUICK)),
    "-o json": ("survey.csv", "a.json", command("validate {source} -o {target} " + SURVEY)),
    "-o txt": ("survey.csv", "a.txt", command("check {source} -o {target} " + SURVEY)),
    "--save": ("members.csv", "a.json", command("visibility {source} --save {target} " + MEMBERS)),
    "nsum init": ("survey.csv", "a.toml", command("init {source} -o {target}")),
    "nsum report": ("survey.csv", "a.html", command("report {source} -o {target} " + QUICK)),
    "nsum plot": ("survey.csv", "a.svg", command("plot {source} -o {target} " + QUICK)),
    "nsum brief": ("fit.json", "a.docx", command("brief {source} -o {target}")),
    "nsum contrast": ("fit.json", "a.csv", command("contrast {source} old.json -o {target}")),
    "show png": ("fit.json", "a.png", command("show {source} -o {target}")),
    "show pdf": ("fit.json", "a.pdf", command("show {source} -o {target}")),
    "show xlsx": ("fit.json", "a.xlsx", command("show {source} -o {target}")),
}
SLOW = ("workbook", "nsum report", "nsum brief", "brief", "show pdf", "show xlsx", "show png", "nsum plot")
SLOW += ("monitor", "nsum monitor")


@pytest.mark.parametrize(
    "name", [pytest.param(own, marks=[pytest.mark.slow] * (own in SLOW)) for own in WRITERS]
)
def test_a_writer_replaces_its_own_output_a_strangers_on_request_and_never_an_input(name):
    source, target, write = WRITERS[name]
    if name == "nsum contrast":
        other = nsum.simulate.binomial(respondents=90, groups=4, hidden=1).survey
        nsum.estimate(other, replicates=20).save("old.json")
    Path(target).write_bytes(STRANGER)
    before = files()
    with pytest.raises(nsum.NsumError, match="overwrite"):
        write(source, target)
    assert files() == before
    write(source, target, overwrite=True)
    written = Path(target).stat().st_ino
    write(source, target)
    assert Path(target).stat().st_ino != written
    assert Path(target).read_bytes() != STRANGER
    Path(target).unlink()
    Path(target).hardlink_to(source)
    with pytest.raises(nsum.NsumError, match="is an input"):
        write(source, target, overwrite=True)
    assert Path(source).read_bytes() == before[Path(source)]


@pytest.mark.parametrize(
    ("line", "refusal"),
    [
        ("estimate survey.csv -o members.csv", "not a table of results"),
        ("estimate survey.csv -o truth.csv", "not a table of results"),
        ("estimate survey.csv -o fit.json", "not a result in plain JSON"),
        ("estimate survey.csv --save rate.json", "not a saved estimate"),
        ("estimate survey.csv --transmission rate.json --save rate.json --overwrite", "is an input"),
        ("estimate survey.csv --save x.json -o x.json --overwrite", "two purposes"),
        ("estimate survey.csv --save fit.json -o members.csv", "not a table of results"),
    ],
)
def test_a_slip_in_a_command_loses_nothing(line, refusal):
    rate_of("members.csv").save("rate.json")
    before = files()
    with pytest.raises(nsum.NsumError, match=refusal):
        command(f"{line} {QUICK}")("", "")
    assert files() == before


def test_a_loaded_result_still_knows_its_survey():
    with pytest.raises(nsum.NsumError, match="is an input"):
        nsum.load("fit.json").save("survey.csv", overwrite=True)
    nsum.load("fit.json").save("fit.json")


def test_a_consensus_spares_the_saved_result_that_it_read():
    Path("others.csv").write_text(f"group,source,estimate,low,high\n{SIMULATION.hidden[0]},A,9e5,5e5,15e5\n")
    for name in "fit.json", "others.csv":
        with pytest.raises(nsum.NsumError, match="is an input"):
            nsum.consensus("others.csv", "fit.json").save(name, overwrite=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "write", [lambda _, to, **how: nsum.reproduce(figures=to, **how), command("reproduce --figures {target}")]
)
def test_reproduce_draws_no_figure_beside_a_strangers_and_replaces_its_own(write):
    Path("figures").mkdir()
    Path("figures", "binomial-mixed-validation.png").write_bytes(STRANGER)
    before = files()
    with pytest.raises(nsum.NsumError, match="overwrite"):
        write("", "figures")
    assert files() == before
    write("", "figures", overwrite=True)
    write("", "figures")
    assert [path.read_bytes()[1:4] for path in Path("figures").iterdir()] == [b"PNG"] * 6


def test_a_file_that_the_analysis_names_is_an_input_though_the_command_does_not_read_it():
    lines = ['survey = "teams.csv"', 'known = "known.csv"', 'consensus = "members.csv"', 'method = "basic"']
    lines += [f"hidden = {SIMULATION.hidden}", f"population = {SIMULATION.population}"]
    Path("analysis.toml").write_text("\n".join(lines))
    with pytest.raises(nsum.NsumError, match="is an input"):
        command("monitor analysis.toml --by team -o members.csv")("", "", overwrite=True)


def test_an_edited_draft_or_workbook_is_the_users():
    draft = nsum.init("survey.csv")
    draft.write_text(draft.read_text("utf-8").replace("# population =", "population = 9"), "utf-8")
    with pytest.raises(nsum.NsumError, match="not a draft as nsum wrote it"):
        nsum.init("survey.csv")
    book = fit_of("survey.csv").report("tables.xlsx")
    openpyxl.load_workbook(book).save(book)
    assert zipfile.is_zipfile(book)
    assert not WORKBOOK.recognises(book)


EDITS = {
    "saved by Excel": lambda text: text.replace("\n", "\r\n"),
    "saved by R": lambda text: re.sub(r"([a-z]\w+)", r'"\1"', text),
    "a column": lambda text: text.replace("\n", ",seen\n"),
    "a remark": lambda text: text + "Checked on Monday\n",
    "a heading": lambda text: text.replace("group", "Group", 1),
}


@pytest.mark.parametrize("edit", EDITS.values(), ids=EDITS)
@pytest.mark.parametrize(
    ("name", "write"),
    [("a.csv", command("show fit.json -o a.csv")), ("truth.csv", lambda *_: SIMULATION.write("."))],
)
def test_an_edited_table_is_the_users(name, write, edit):
    write("", "")
    Path(name).write_bytes(edit(Path(name).read_text("utf-8")).encode())
    before = files()
    with pytest.raises(nsum.NsumError, match="overwrite"):
        write("", "")
    assert files() == before


@pytest.mark.parametrize("name", ["tables.xlsx", "report.html", "result.json", "brief.docx"])
def test_run_writes_nothing_beside_a_strangers_file(name):
    lines = ['survey = "survey.csv"', 'known = "known.csv"', f"hidden = {SIMULATION.hidden}"]
    Path("analysis.toml").write_text("\n".join([*lines, f"population = {SIMULATION.population}"]))
    Path("results").mkdir()
    Path("results", name).write_bytes(STRANGER)
    with pytest.raises(nsum.NsumError, match="overwrite = true"):
        nsum.run()
    assert [path.read_bytes() for path in Path("results").iterdir()] == [STRANGER]


def test_a_failure_in_the_last_file_leaves_the_first_as_it_was():
    def write():
        with together():
            rate_of("members.csv").save("rate.json")
            fit_of("survey.csv").save("fit.json")
            with write_whole("table.csv", TABLE):
                raise KeyboardInterrupt

    before = files()
    with pytest.raises(KeyboardInterrupt):
        write()
    assert files() == before


@pytest.mark.parametrize("path", sorted(STORED.glob("*.json")), ids=lambda path: path.stem)
def test_the_last_releases_results_and_every_table_count_as_our_own(path):
    saved = path.name.startswith("saved")
    kind = saved_kind("factor" if path.stem.endswith(("visibility", "popularity")) else "estimate")
    assert (kind.recognises(path), PLAIN_JSON.recognises(path)) == (saved, not saved)
    Path("table.csv").write_bytes(frame_to_csv(main_table(nsum.load(path))).encode())
    assert TABLE.recognises(Path("table.csv"))
    assert not REPORT.recognises(path)
