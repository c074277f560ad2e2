"""A plan from the command, as files, and as a plot."""

import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from surveys import DESIGN, POPULATION, made_up, survey_of
from typer.testing import CliRunner

import nsum
from nsum import NsumError
from nsum._command.app import app

PILOT = f"pilot.csv --known sizes.csv --population {POPULATION} --hidden h0,h1 --replicates 100"
PILOT += " --weights weight --strata stratum --clusters cluster"


@pytest.fixture(scope="module")
def plan():
    survey = survey_of(*made_up(), **DESIGN)
    return nsum.plan(
        survey, respondents=[300, 900], shortlist=3, keep=["k1", "k0"], replicates=100, method="basic"
    )


@pytest.fixture
def run(tmp_path, monkeypatch):
    frame, known = made_up()
    monkeypatch.chdir(tmp_path)
    frame.to_csv("pilot.csv", index=False)
    pd.Series(known, name="size").rename_axis("group").to_csv("sizes.csv")
    return lambda words: CliRunner().invoke(app, ["plan", *words.split()])


def test_the_command_gives_pythons_plan_in_every_format(run, plan, tmp_path):
    words = f"{PILOT} --respondents 300,900 --shortlist 3 --keep k1,k0 --method basic"
    data = json.loads(run(f"{words} --format json").stdout)
    assert (data["needed"], data["shortlist"]) == (plan.needed.to_dict(), plan.shortlist)
    assert data["floor"] == pytest.approx(plan.floor)
    table = pd.read_csv(io.StringIO(run(f"{words} --format csv").stdout), index_col=[0, 1])
    pd.testing.assert_frame_equal(table[plan.table.columns], plan.table, check_dtype=False)
    assert table.needed["h1", 900] == plan.needed["h1"]
    printed = run(f"{words} --plot plan.png")
    assert printed.stdout.startswith("No sample size reaches")
    assert "under the floor" in " ".join(printed.stderr.split())
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


def test_with_domains_the_csv_has_a_row_for_each(run):
    table = pd.read_csv(io.StringIO(run(f"{PILOT} --by stratum --format csv").stdout), index_col=[0, 1, 2])
    plan = nsum.plan(survey_of(*made_up(), **DESIGN), by="stratum", replicates=100)
    pd.testing.assert_frame_equal(table[plan.table.columns], plan.domain_table, check_dtype=False)
    assert table.needed["south", "h1", 500] == plan.domains.needed["south", "h1"]


def test_the_command_plans_from_guesses(run):
    data = json.loads(run("--prevalence a=0.005 --mean-degree 200 --design-effect 4 --format json").stdout)
    assert (data["needed"], data["floor"], data["pilot"]) == ({"a": 385}, None, None)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "--prevalence 0.005 and --mean-degree 250"),
        ("--hidden h0 --prevalence 0.01 --mean-degree 100", "--hidden describes a pilot"),
        ("pilot.csv --known sizes.csv", "needs --population"),
        (f"{PILOT} --plot plan.txt", ".png"),
        (f"{PILOT} --plot a.svg -o a.svg --format csv", "two purposes"),
        (f"{PILOT} -o pilot.csv", "is an input"),
        (f"{PILOT} --respondents 2,500", "whole number"),
    ],
)
def test_the_command_refuses_with_a_remedy(run, words, message):
    result = run(words)
    assert result.exit_code == 2
    assert message in result.stderr


def test_the_plot_draws_the_errors_and_the_floor(plan):
    axes = Figure().add_subplot()
    pickle.loads(pickle.dumps(plan)).plot("h1", ax=axes)
    heights = [np.asarray(line.get_ydata()) for line in axes.lines]
    curve = plan.curve.loc["h1"]
    for wanted in curve.sampling_error, curve.total_error, [plan.floor] * 2, [0.2 / 1.959964] * 2:
        assert any(len(own) == len(wanted) and np.allclose(own, wanted) for own in heights)
    assert curve.index[0] < plan.needed["h1"] < curve.index[-1]
    with pytest.raises(NsumError, match="not a group"):
        plan.plot("h9")


def test_a_groups_name_stays_text():
    name = "<b>$\\frac$\x1b[31m"
    plan = nsum.plan(prevalence={name: 0.01}, mean_degree=100)
    assert "\x1b" not in repr(plan)
    assert "<b>" not in plan._repr_html_()
    plan.plot().savefig(io.BytesIO(), format="png")


def thin_pilot():
    frame, known = made_up()
    return survey_of(frame.assign(h0=0, h1=1 * (frame.index < 3)), known, **DESIGN)


def test_a_too_thin_group_is_marked_and_gets_no_total_error():
    lines = str(nsum.plan(thin_pilot(), respondents=900, replicates=50)).splitlines()
    assert lines[lines.index("h1 (too-thin)") + 1].split()[-2:] == ["unsure", "unsure"]


@pytest.mark.parametrize(
    "make",
    [
        lambda: nsum.plan(prevalence=0.005, mean_degree=200),
        lambda: nsum.plan(prevalence=0.005, mean_degree=200, floor=0.5),
        lambda: nsum.plan(thin_pilot(), by="stratum", shortlist=3, replicates=50),
        lambda: nsum.plan(survey_of(*made_up(), hidden=[]), shortlist=3, replicates=50),
    ],
    ids=["guesses", "under-the-floor", "thin-by-domain", "shortlist-only"],
)
def test_a_plans_json_opens_again(make):
    plan = make()
    again = nsum.load(io.StringIO(json.dumps(plan.to_dict())))
    assert str(again) == str(plan)
    assert again.to_dict() == plan.to_dict()
    needs = ["needed_high", "needed_for_total"]
    np.testing.assert_array_equal(again.hidden.reindex(columns=needs), plan.hidden[needs])
