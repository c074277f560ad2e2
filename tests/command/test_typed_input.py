"""Flags and analysis files as people type them, and names that are awkward to type."""

import html
import re
import shlex
import tomllib
from pathlib import Path

import pytest
from files.example import SIZES, SURVEY, by_hand
from matplotlib.figure import Figure
from typer.testing import CliRunner

import nsum
from nsum._command.app import app
from nsum._command.flags import read_choices, read_codes, read_labels
from nsum._io.writing import write_figure
from nsum._report import markup

KEYS = {"survey": '"data/new.csv"', "known": '"sizes.csv"', "population": "100000", "hidden": '["hid"]'}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(markup, "drawings", lambda *_, **__: [])  # Drawing takes most of the time.
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    SURVEY.to_csv("data/new.csv", index=False)
    Path("sizes.csv").write_text("".join(f"{name},{size}\n" for name, size in SIZES.items()))


def run_with(**typed):
    keys = KEYS | {"method": '"basic"', "replicates": "0"} | typed
    Path("analysis.toml").write_text("".join(f"{name} = {text}\n" for name, text in keys.items()), "utf-8")
    return nsum.run()


def test_numbers_in_quotes_a_windows_path_and_a_saved_factor_are_read():
    members = {"aware": [1, 2, 3, 2] * 10, "contacts": [4] * 40}
    nsum.visibility(members, aware="aware", contacts="contacts", replicates=50).save("data/rate.json")
    typed = {"population": '"100\u00a0000"', "replicates": '"0"', "topcode": '{ hid = "30" }'}
    fit = run_with(survey=r'"data\new.csv"', transmission=r"{ hid = 'data\rate.json' }", **typed)
    assert fit.hidden["estimate"].item() == pytest.approx(by_hand() / 0.5)


@pytest.mark.parametrize(
    ("name", "typed", "corrected"),
    [
        ("survey", r'"C:\Users\me\survey.csv"', '"C:/Users/me/survey.csv"'),
        ("hidden", "[“hid”, ‘men’s clubs’]", '["hid", "men’s clubs"]'),
        ("population", "52 000", "52000"),
        ("population", "5,200,000  # The census", "5200000  # The census"),
        ("denominators", "{ a = 52\u202f000, b = 1.200.000 }", "{ a = 52000, b = 1200000 }"),
        ("transmission", "0,750", "0.750"),
    ],
)
def test_a_line_that_is_no_toml_is_shown_corrected(name, typed, corrected):
    with pytest.raises(nsum.NsumError, match=r"Write line \d as:") as refusal:
        run_with(**{name: typed})
    assert str(refusal.value).endswith(f"\n{name} = {corrected}")


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ({"survey": '"~survey.csv"'}, "Cannot read ~survey.csv"),
        ({"survey": r'"a\u0000b"'}, "not the path of a file"),
        ({"hidden": "[" * 600 + "]" * 600}, "over 20 deep"),
        ({"labels" + ".a" * 1500: "1"}, "over 20 deep"),
        ({"population": "9" * 5000}, "over 100 digits"),
        ({"seed": "0x" + "f" * 5000}, "'seed' .* over 100 digits"),
        ({"transmission": '"1,250"'}, "not '1,250'"),
        ({"missing_codes": "[98 100]"}, "Set each key once"),
    ],
)
def test_odd_values_are_refused(typed, message):
    with pytest.raises(nsum.NsumError, match=message):
        run_with(**typed)


def test_init_writes_any_character():
    name = "hid \U0001f600\U000e0041\U0010ffff\x7f"
    SURVEY.rename(columns={"hid": name}).assign(**{f"{name} weight": 1}).to_csv("odd.csv", index=False)
    keys = tomllib.loads(nsum.init("odd.csv", "sizes.csv", population=1e5, hidden=name).read_text("utf-8"))
    assert (keys["hidden"], keys["weights"]) == ([name], f"{name} weight")


def test_flags_take_a_name_with_a_sign():
    assert read_codes("missing_codes", ["clients>=18=99", "a<=5=>=98"]) == {
        "clients>=18": ["99"],
        "a<=5": [">=98"],
    }
    assert read_labels("labels", ["clients>=18=Aged >=18", "b=x=y"]) == {
        "clients>=18": "Aged >=18",
        "b": "x=y",
    }
    assert read_choices("where", ["age>=18=yes"]) == {"age>=18": ["yes"]}


def test_the_command_of_a_report_repeats_a_name_with_a_line_break():
    SURVEY.rename(columns={"hid": "sex\nworkers"}).to_csv("odd.csv", index=False)
    start = "report odd.csv --known sizes.csv --population 1e5 --replicates 0 --method basic -o first.html"
    CliRunner().invoke(app, [*start.split(), "--hidden", "sex\nworkers", "--topcode", "sex\nworkers=2"])
    code = html.unescape(re.search("<pre>(.*)</pre>", Path("first.html").read_text("utf-8"), re.S)[1])
    _, _, *words = shlex.split(
        code.replace("\\\n", "").replace("SURVEY", "odd.csv").replace("SIZES", "sizes.csv")
    )
    again = CliRunner().invoke(app, ["estimate", *words, "--save", "again.json"])
    assert again.exit_code == 0, again.stderr
    capped = SURVEY.assign(hid=SURVEY["hid"].clip(upper=2))
    assert nsum.load("again.json").hidden["estimate"].item() == pytest.approx(by_hand(capped))


def test_a_pdf_on_a_full_disk_is_refused(monkeypatch):
    # Python would keep the cut-off bytecode of what is first imported here, and fail on it ever after.
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    resource, figure = pytest.importorskip("resource"), Figure()
    figure.subplots().plot(SURVEY.to_numpy())
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500, before[1]))
    try:
        with pytest.raises(nsum.NsumError, match=r"Cannot write plot\.pdf"):
            write_figure(figure, "plot.pdf")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert not list(Path().glob("*pdf*"))
