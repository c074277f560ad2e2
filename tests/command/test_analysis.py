import contextlib
import io
import json
import os
import re
import shlex
import signal
import subprocess
import sys
from functools import cache

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import RWANDA, survey_files
from surveys import DESIGN, HIDDEN, POPULATION, made_up, survey_of
from typer.testing import CliRunner

import nsum
from nsum._base.estimate_options import EstimateOptions
from nsum._base.options import declared
from nsum._base.survey_options import SurveyOptions
from nsum._command.app import COMMANDS, app, load
from nsum._io.request import ReadOptions
from nsum._survey import opening


def run(*arguments, **options):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, **options)


def saved(folder, frame, sizes):
    frame.to_csv(folder / "survey.csv", index=False)
    pd.Series(sizes, name="size").rename_axis("group").to_csv(folder / "known.csv")
    return [folder / "survey.csv", "--known", folder / "known.csv", "--population", "1,000,000"]


def table_of(result):
    assert result.exit_code == 0, result.stderr
    return pd.read_csv(io.StringIO(result.stdout), index_col=0)


def assert_same(got, want, rtol=1e-7):
    pd.testing.assert_frame_equal(got, want, rtol=rtol, atol=0, check_dtype=False)


def test_the_main_job_on_rwanda():
    survey, known = survey_files("rwanda")
    arguments = [
        "estimate",
        survey,
        "--known",
        known,
        "--population",
        RWANDA["population"],
        "--hidden",
        "sex.workers",
        "--method",
        "degree-ratio",
        *("--missing", "drop", "--accept", "unused-weights"),
    ]
    result = subprocess.run(
        [sys.executable, "-m", "nsum", *map(str, arguments)], capture_output=True, text=True, check=True
    )
    assert "sex.workers 44,053 " in " ".join(result.stdout.split())
    assert "Dropped 1 of 2,406" in result.stderr
    assert "Dropped" not in result.stdout


def test_demo_version_and_help():
    assert "is simulated" in run("demo").stdout
    assert run("--version").stdout.splitlines()[0] == f"nsum {nsum.__version__}"
    for command in ("check", "estimate", "validate", "compare", "generalized"):
        assert f"Example: nsum {command}" in run(command, "--help").stdout


@cache
def all_commands():
    commands = {name: load(name) for name in COMMANDS}
    simulators = {f"simulate {name}": own for name, own in commands.pop("simulate").commands.items()}
    return commands | simulators


@pytest.mark.parametrize("name", sorted(all_commands()))
def test_the_help_is_tidy_and_its_examples_can_be_pasted(name):
    shown = run(*name.split(), "--help").stdout
    assert not [clutter for clutter in ("<bool>", "[default: (", "[dim]", "{") if clutter in shown]
    examples = re.findall(rf"(?<!Usage): nsum {name} (.*)", shown.replace("\\\n", ""))
    assert examples
    for example in examples:
        assert "\\" not in example
        all_commands()[name].make_context(name, shlex.split(example))  # Raises at a wrong or missing flag.


def test_the_main_help_lists_each_command_by_task_with_those_for_researchers_last():
    shown = run("--help").stdout
    assert re.findall(r"^[│|] ([a-z]+) ", shown, re.MULTILINE) == list(COMMANDS)
    assert re.findall(r"^[│|] ([a-z]+) ", shown.partition("For researchers")[2], re.MULTILINE) == [
        *("model", "simulate", "study", "weights", "reproduce")
    ]
    assert "'estimate'" in CliRunner().invoke(app, ["estimat"]).stderr


def test_defaults_are_shown_as_they_would_be_typed():
    shown = run("simulate", "block-model", "--help", env={"COLUMNS": "400"}).stdout
    for default in ("0.25,0.5", "1", "0.05", "no-true-degrees"):
        assert f"[default: {default}]" in shown


def test_every_option_is_a_flag():
    flags = {flag for parameter in load("estimate").params for flag in parameter.opts}
    assert {
        "--" + o.name.replace("_", "-") for o in declared(SurveyOptions, ReadOptions, EstimateOptions)
    } <= flags


def test_flags_give_what_python_gives(tmp_path):
    frame, sizes = made_up()
    frame["k0"] = frame.k0.astype(object).mask(
        frame.index < 5, pd.Series(["2-5", "no, thanks", 99, -9, "2-5"])
    )
    options = {"missing_codes": [99, -9, "no, thanks"], "recode": {"2-5": 3.5}, "topcode": {"k1": 5, "h0": 9}}
    fitting = {"intercept": False, "transmission": {"h0": 0.5}, "level": 0.8, "seed": 4, "replicates": 50}
    want = nsum.estimate(
        survey_of(frame, sizes, **DESIGN, **options), calibrate_on=list(sizes)[:5], **fitting
    )
    flags = (
        "--hidden h0 --hidden h1 --weights weight --strata stratum --clusters cluster --missing-codes "
        "-9,99 --recode 2-5=3.5 --topcode k1=5 --topcode h0=9 --no-intercept --transmission h0=0.5 --level "
        "0.8 --seed 4 --replicates 50 --calibrate-on k0,k1,k2 --calibrate-on k3,k4"
    )
    arguments = ["estimate", *saved(tmp_path, frame, sizes), *flags.split(), "--missing-codes", "no, thanks"]
    got = table_of(run(*arguments, "--format", "csv"))
    assert (got.index.name, list(got)) == ("group", list(want.hidden))
    assert_same(got, want.hidden, rtol=1e-12)
    assert run(*arguments, "-o", tmp_path / "out.json").stdout == ""
    assert json.loads((tmp_path / "out.json").read_text())["validation"]["mape"] == pytest.approx(
        want.validation.mape
    )


def test_the_other_commands_give_what_python_gives(tmp_path):
    frame, sizes = made_up(weighted=False)
    arguments, survey = [*saved(tmp_path, frame, sizes), "--format", "csv"], survey_of(frame, sizes)
    want = nsum.validate(survey, method="guarded", nested=False).table
    assert_allclose(table_of(run("validate", *arguments, "--method", "guarded", "--no-nested")), want)
    assert_allclose(table_of(run("compare", *arguments)).mape, nsum.compare(survey).mape)
    assert "lowest average error" in " ".join(run("compare", *arguments[:-2]).stdout.split())
    assert_allclose(table_of(run("check", *arguments))["mean"], frame[list(sizes)].mean())
    second = [
        "--members",
        arguments[0],
        "--probes",
        arguments[2],
        "--group",
        "h0",
        "--member-weights",
        "degree",
    ]
    want = nsum.generalized(survey, frame, sizes, group="h0", weights="degree", member_options={"topcode": 4})
    assert_same(
        table_of(run("generalized", *arguments, *second, "--member-options", "topcode=4")), want.hidden
    )


def test_a_name_with_a_comma_can_be_given_alone(tmp_path):
    frame, sizes = made_up(weighted=False)
    frame = frame.rename(columns={"h0": "drugs, injected"}).assign(other=frame.h0)
    path, *arguments = saved(tmp_path, frame, sizes)
    arguments += ["--hidden", "drugs, injected", "--hidden", "h1,other", "--format", "csv"]
    arguments += ["--topcode", "drugs, injected=3"]
    for result in (
        run("estimate", path, *arguments),
        run("estimate", "-", *arguments, input=path.read_bytes()),
    ):
        assert list(table_of(result).index) == ["drugs, injected", "h1", "other"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--hidden h0,h3", "'h3'"),
        ("--hidden h0 --method gaurded", "--method cannot be 'gaurded'"),
        ("--level 0,950", "point for decimals"),
        ("--topcode 5 --topcode k0=3", "NAME=NUMBER"),
        ("--missing-codes 5 --missing-codes k0=3", "not both"),
        ("--hiden h0", "--hidden"),
        ("--weights weight --weights degree", "--weights takes one value"),
        ("--known {survey}", "--known takes one value"),
        ("--seed -1", "not '-1'"),
        ("-o {survey}.xlsx", "does not write"),
        ("--hidden absent -o {survey}/out.csv", "Cannot write"),
        ("-o {survey}", "is an input"),
        ("--hidden cluster --strata degree", "--single-cluster certainty"),
    ],
)
def test_a_refusal_exits_2_with_a_message(tmp_path, flags, message):
    arguments = saved(tmp_path, *made_up(weighted=False))
    before = arguments[0].read_bytes()
    result = run("estimate", *arguments, *flags.format(survey=arguments[0]).split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert arguments[0].read_bytes() == before


def test_check_lists_all_problems_and_exits_2(tmp_path):
    frame, sizes = made_up()
    frame.loc[4, list(sizes)] = -1
    result = run("check", *saved(tmp_path, frame, sizes))
    assert result.exit_code == 2
    assert " ".join(result.stdout.split()).count("row 5 (line 6)") == 6


def test_names_stay_text_in_a_spreadsheet_and_a_terminal(tmp_path):
    frame, sizes = made_up(weighted=False)
    arguments = saved(tmp_path, frame.rename(columns={"h0": "=1+1", "h1": "[red]\x1b[2J"}), sizes)
    arguments += ["--hidden", "=1+1", "--hidden", "[red]\x1b[2J"]
    assert table_of(run("estimate", *arguments, "--format", "csv")).index[0] == "'=1+1"
    shown = run("estimate", *arguments, color=True)
    assert "[red]\\x1b[2J" in shown.stdout
    assert "\x1b" not in shown.output


def test_large_files_and_folders_are_streamed(tmp_path, monkeypatch):
    arguments = [*saved(tmp_path, *made_up(weighted=False)), "--hidden", ",".join(HIDDEN), "--format", "csv"]
    want = table_of(run("estimate", *arguments))
    monkeypatch.setattr(opening, "open_file", None)
    assert_same(table_of(run("estimate", tmp_path, *arguments[1:])), want)
    monkeypatch.setitem(opening._STREAMED_FROM, ".csv", 100)
    assert_same(table_of(run("estimate", *arguments)), want)


def test_an_output_that_takes_nothing_gives_no_traceback(tmp_path):
    frame, sizes = made_up(weighted=False)
    frame.loc[0, next(iter(sizes))] = None
    command = [sys.executable, "-m", "nsum", "validate", *map(str, saved(tmp_path, frame, sizes))]

    def told(**streams):
        ended = subprocess.run(command, stderr=subprocess.PIPE, text=True, **streams)
        assert "Traceback" not in ended.stderr
        assert "Exception" not in ended.stderr
        return ended.returncode, ended.stderr

    reading, writing = os.pipe()
    os.close(reading)
    assert "Passed over" in told(stdout=writing)[1]
    os.close(writing)
    if os.name == "posix":  # Windows cannot start a process with a closed stream.
        assert told(preexec_fn=lambda: os.close(1))[0] == 0
    with (tmp_path / "known.csv").open() as read_only:
        code, message = told(stdout=read_only)
    assert (code, message.split(": ")[1]) == (2, "Cannot write to standard output")


@pytest.mark.posix("Windows has no pseudo-terminal, and sends Ctrl-C only to a whole console")
def test_long_work_shows_progress_and_ctrl_c_leaves_no_output(tmp_path):
    frame, sizes = made_up(9000, known=40, weighted=False)
    arguments = [*saved(tmp_path, frame, sizes)[:-1], POPULATION, "--hidden", "h0", "--replicates", 100_000]
    command = [sys.executable, "-m", "nsum", "estimate", *map(str, arguments), "-o", tmp_path / "out.csv"]
    screen, terminal = os.openpty()
    environment = os.environ | {"TERM": "xterm", "TTY_INTERACTIVE": "1"}

    def allow_interrupts():
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # A background job inherits them as ignored.

    with subprocess.Popen(command, stderr=terminal, env=environment, preexec_fn=allow_interrupts) as process:
        os.close(terminal)
        shown = b""
        while b"Refitting replicates" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        with contextlib.suppress(OSError):  # On macOS a process cannot end while its output is unread.
            while os.read(screen, 4096):
                pass
        assert process.wait(timeout=60) == 130
    os.close(screen)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["known.csv", "survey.csv"]
