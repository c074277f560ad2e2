"""`nsum simulate` and `nsum study` against the Python functions."""

import gzip
import inspect
import io
import json
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import nsum
from nsum import simulate
from nsum._command.app import app, load

EVERY_DIGIT = (
    {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}
)
SIMULATORS = ["binomial", "block-model", "household", "from-network"]
EDGES = pd.DataFrame(np.random.default_rng(0).integers(120, size=(1500, 2)), columns=["source", "target"])
GROUPS = pd.DataFrame({"node": range(120), "group": ["2", "a,b", "c", "d", "e", "f"] * 20})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    EDGES.to_csv("edges.csv", index=False)
    GROUPS.to_csv("groups.csv", index=False)


def run(line, code=0):
    result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def frame(result, **options):
    return pd.read_csv(io.StringIO(result.stdout), **options)


@pytest.mark.parametrize("name", [*SIMULATORS, "study"])
def test_every_python_option_is_a_flag_and_the_help_has_an_example(name):
    command = load(name) if name == "study" else load("simulate").commands[name]
    flags = {word for parameter in command.params for word in parameter.opts}
    options = [*inspect.signature(getattr(simulate, name.replace("-", "_"))).parameters]
    options += ["overwrite"] if name == "study" else ["output", "format", "overwrite"]
    assert {f"--{own.replace('_', '-')}" for own in options if own not in ("network", "simulator")} <= flags
    assert "Example: nsum" in run("study -h" if name == "study" else f"simulate {name} -h").stdout


@pytest.mark.parametrize(
    ("line", "simulation"),
    [
        (
            "binomial --respondents 5e2 --groups 8 --power=-1,2 --hidden 2 --seed 4 --true-degrees",
            simulate.binomial(respondents=500, groups=8, power=[-1, 2], hidden=2, seed=4, true_degrees=True),
        ),
        (
            "block-model --group-size 50 --within 0.6,0.9 --hidden group_02,group_05 --format parquet",
            simulate.block_model(group_size=50, within=(0.6, 0.9), hidden=["group_02", "group_05"]),
        ),
        (
            "household --clusters 16 --transmission sex_workers=0.5 --barrier 0.001",
            simulate.household(clusters=16, transmission={"sex_workers": 0.5}, barrier=0.001),
        ),
        (
            "from-network edges.csv --groups groups.csv --respondents 90 --hidden 2",
            simulate.from_network(EDGES, GROUPS, respondents=90, hidden="2"),
        ),
        (
            "from-network edges.csv --groups groups.csv --hidden a,b",
            simulate.from_network(EDGES, GROUPS, hidden="a,b"),
        ),
    ],
)
def test_the_command_that_it_prints_estimates_the_same_survey(line, simulation):
    printed = run(f"simulate {line} -o 'my survey'").stdout.splitlines()[-1]
    hidden = frame(run(printed.removeprefix("nsum ") + " --replicates 50 --format csv"), dtype={"group": str})
    expected = nsum.estimate(simulation.survey, replicates=50).hidden
    assert hidden["group"].tolist() == list(expected.index)
    numbers = expected.select_dtypes("number")
    np.testing.assert_allclose(hidden[numbers.columns], numbers, rtol=1e-9)
    assert hidden["verdict"].tolist() == expected["verdict"].tolist()


@pytest.mark.parametrize(
    "line", ["binomial --respondents 200 --groups 3 --hidden 1", "household --missing-rate 0.5"]
)
def test_the_command_that_it_prints_suits_few_groups_and_many_gaps(line):
    printed = run(f"simulate {line} -o awkward").stdout.splitlines()[-1]
    hidden = frame(run(printed.removeprefix("nsum ") + " --replicates 0 --format csv"))
    assert (hidden["estimate"] > 0).all()


def test_files_are_replaced_only_on_request():
    run("simulate binomial --respondents 10 -o out")
    Path("out/survey.csv").write_text("mine")
    assert "--overwrite" in run("simulate binomial --respondents 20 -o out", 2).stderr
    run("simulate binomial --respondents 20 -o out --overwrite")
    assert len(pd.read_csv("out/survey.csv")) == 20


@pytest.mark.parametrize(
    ("edges", "groups", "answers"),
    [
        ("# A comment\n1\t2\n2\t10\n", "node,x\n1,1\n2,0\n10,1\n", {"node": [1, 2, 10], "x": [0, 2, 0]}),
        ("1 2\n2  10\n", "node;x\n1;TRUE\n2;NA\n10;FALSE\n", {"node": [1, 2, 10], "x": [0, 1, 0]}),
        ('source  target\n "a  b"\tc \n', 'node,x\n\n\n"a  b",1\nc,0', {"node": ["a  b", "c"], "x": [0, 1]}),
        ("w,To,From\n1,07,7\n", "node,year\n07,2006.0\n7,\n", {"node": ["07", "7"], "year_2006": [0, 1]}),
        ("\ufeffsource,target\r\nNA, b\r\n", "node,group\nNA,01\n", {"node": ["NA", "b"], "01": [0, 1]}),
    ],
)
def test_forms_of_network_files(edges, groups, answers):
    Path("edges.csv").write_text(edges, "utf-8")
    Path("groups.csv").write_text(groups, "utf-8")
    run("simulate from-network edges.csv --groups groups.csv -o out --format parquet")
    assert pd.read_parquet("out/survey.parquet").to_dict("list") == answers


def test_network_files_are_decoded_and_unpacked_as_surveys_are():
    Path("edges.csv.gz").write_bytes(gzip.compress("source;target\nZoé M;Bo\n".encode("cp1252")))
    Path("groups.csv").write_text("node\tgroup\nZoé M\ta\n", "utf-16")
    Path("nodes.csv").write_text("node\nZoé M\nBo\n", "utf-8")
    run("simulate from-network edges.csv.gz --groups groups.csv --nodes nodes.csv -o out")
    assert pd.read_csv("out/survey.csv").to_dict("list") == {"node": ["Zoé M", "Bo"], "a": [0, 1]}


def test_listed_nodes_join_the_population_and_changes_are_told():
    pd.DataFrame({"node": range(125)}).to_csv("nodes.csv", index=False)
    result = run("simulate from-network edges.csv --groups groups.csv --nodes nodes.csv -o out")
    assert "--population 125" in result.stdout
    assert "5 isolated nodes" in result.stderr


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("edges.csv", b"ego,alter\n1,2\n", "names 'source' and 'target'"),
        ("edges.csv", b"# nothing\n", "empty"),
        ("edges.csv", b"\xff\xfe1\0\0", "not valid text"),
        ("edges.csv", b"# A comment\nsource,target\n1,2,3\n", "Line 3 of"),
        ("edges.csv", b'source,target\n"1,2\n', "does not close"),
        ("groups.csv", b"node,x,y\n1,1,0\n\n2,1\n", "Line 4 of"),
        ("edges.csv", b"source,target\n1,2\n3,\n", "Entry 2 of column 2"),
        ("edges.csv", b"source,target\n", "no edges"),
        ("groups.csv", b"id,group\n1,a\n", "Call the ids 'node'"),
        ("groups.csv", b"node,x,x\n1,1,0\n", "repeats or lacks a name"),
    ],
)
def test_refusals_of_network_files(name, content, message):
    Path(name).write_bytes(content)
    assert message in run("simulate from-network edges.csv --groups groups.csv -o out", 2).stderr
    assert not Path("out").exists()


def test_a_networks_files_take_the_encoding_that_a_refusal_asks_for():
    Path("edges.csv").write_text("0,1\n1,2\n")
    Path("groups.csv").write_text("node,group\n0,юг\n1,юг\n2,север\n", "koi8-r")
    run("simulate from-network edges.csv --groups groups.csv -o out --encoding koi8-r")
    assert "север,1" in Path("out/known.csv").read_text("utf-8-sig")
    line = "study from-network --settings network=edges.csv --settings groups=groups.csv --encoding nil"
    assert "no known encoding" in run(line, 2).stderr


def test_an_input_is_never_overwritten():
    Path("groups.csv").rename("truth.csv")
    assert (
        "is an input" in run("simulate from-network edges.csv --groups truth.csv -o . --overwrite", 2).stderr
    )


def test_a_study_gives_pythons_table():
    line = (
        "study block-model --settings group-size=30 --settings groups=6 --settings true_degrees=true "
        "--grid hidden=1,2 --grid 'within=0.5;0.3,0.9' --methods basic,mos "
        "--repeats 2 --replicates 20 --seed 1"
    )
    expected = simulate.study(
        "block-model",
        settings={"group_size": 30, "groups": 6, "true_degrees": True},
        grid={"hidden": [1, 2], "within": [0.5, (0.3, 0.9)]},
        methods=["basic", "mos"],
        repeats=2,
        replicates=20,
        seed=1,
        checkpoint="file",
    )
    for more in "", "--checkpoint file":
        table = frame(run(f"{line} --format csv {more}"), **EVERY_DIGIT)
        pd.testing.assert_frame_equal(table, expected.table, rtol=1e-13, atol=0, check_dtype=False)


def test_a_study_of_a_network_writes_json_and_a_plot():
    files = "--settings network=edges.csv --settings groups=groups.csv --settings respondents=60"
    run(f"study from-network {files} --methods basic --repeats 2 -o out.json --plot out.PNG")
    settings = {"network": EDGES, "groups": GROUPS, "respondents": 60}
    expected = simulate.study("from-network", settings=settings, methods="basic", repeats=2)
    assert json.loads(Path("out.json").read_text()) == expected.to_dict()
    assert Path("out.PNG").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--grid respondents", "NAME=VALUE"),
        ("--grid respondent=5", "Did you mean 'respondents'"),
        ("--grid respondents=many", "takes a number"),
        ("--grid respondents=500,2,000", "thousands"),
        ("--grid respondents=1,500", "thousands"),
        ("--settings groups=5 --settings groups=6", "twice"),
        ("--settings true_degrees=yes", "true or false"),
        ("--settings seed=1", "--seed"),
        ("from-network --settings network=edges.csv", "needs a 'network'"),
        ("--plot study.doc", "end in .png"),
        ("-o absent/study.csv", "Cannot write"),
        ("--plot absent/study.png", "Cannot write"),
        ("-o study.xlsx", "does not write"),
        ("--settings respondents=1e30", "1,000,000,000,000"),
        ("-o file", "two purposes"),
        ("--format csv -o a.png --plot a.png", "two purposes"),
    ],
)
def test_a_study_is_refused_before_any_work(line, message):
    assert message in run(f"study --repeats 1 --checkpoint file {line}", 2).stderr
    assert sorted(path.name for path in Path().iterdir()) == ["edges.csv", "groups.csv"]


@pytest.mark.parametrize(
    ("line", "growing", "left"),
    [
        ("simulate binomial --respondents 1e9 -o out", "out/.*", []),
        ("study --repeats 100000 --checkpoint file -o out.csv --plot out.png", "file", ["file"]),
    ],
)
@pytest.mark.parametrize(
    ("stop", "code", "told"), [(signal.SIGINT, 130, b"Interrupted.\n"), (signal.SIGTERM, 143, b"")]
)
@pytest.mark.posix("Windows ends a process without a signal that it could handle")
def test_ctrl_c_or_a_kill_leaves_no_partial_output(line, growing, left, stop, code, told):
    # A test runner in the background may have inherited an ignored signal.
    program = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "from nsum._command.app import main; main()"
    )
    with subprocess.Popen([sys.executable, "-c", program, *line.split()], stderr=subprocess.PIPE) as process:
        try:
            while process.poll() is None and not any(p.stat().st_size > 5000 for p in Path().glob(growing)):
                time.sleep(0.05)
            process.send_signal(stop)
            assert process.communicate(timeout=60)[1] == told
        finally:
            process.kill()
    assert process.returncode == code
    assert sorted(path.name for path in Path().iterdir()) == sorted(["edges.csv", "groups.csv", *left])
