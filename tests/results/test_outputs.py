"""Every output of one analysis holds the same estimates, and the print is short."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from reference import RWANDA, RWANDA_DESIGN, survey_files
from typer.testing import CliRunner

import nsum
from nsum._command.app import app

GROUPS = RWANDA["hidden"]
FIGURES = ["estimate", "pi_low", "pi_high"]


def run(*words):
    done = CliRunner().invoke(app, list(map(str, words)))
    assert done.exit_code == 0, done.output
    return done


def printed(text):
    """Each group's estimate and limits, from its one line."""
    lines = [re.findall(rf"^{group} +(\S+) +(\S+) to (\S+) ", text, re.MULTILINE) for group in GROUPS]
    return [[float(cell.replace(",", "")) for cell in line] for [line] in lines]


@pytest.mark.parametrize(("method", "sex_workers"), [(None, 32_436), ("degree-ratio", 40_570)])
def test_all_outputs_of_rwanda_agree(method, sex_workers, tmp_path):
    answers, sizes = survey_files("rwanda")
    chosen = {"method": method} if method else {}
    fit = nsum.estimate(nsum.read_survey(answers, sizes, **RWANDA, **RWANDA_DESIGN), **chosen)
    wanted, saved = fit.hidden[FIGURES], tmp_path / "result.json"
    assert round(wanted["estimate"]["sex.workers"]) == sex_workers

    given = {"known": sizes, **RWANDA, "hidden": ",".join(GROUPS), **RWANDA_DESIGN, **chosen}
    command = ["estimate", answers, *(f"--{name}={value}" for name, value in given.items())]
    made = run(*command, "--save", saved)
    assert len(made.stdout.split()) + len(made.stderr.split()) <= 220
    assert "does not cover stigma" in made.stdout
    for text in (made.stdout, run("show", saved).stdout, str(fit), str(fit.summary())):
        np.testing.assert_allclose(printed(text), wanted, atol=0.5, rtol=0)

    run("show", saved, "-o", tmp_path / "tables.xlsx")
    tables = [
        pd.read_csv(io.StringIO(run(*command, "--format", "csv").stdout)),
        pd.DataFrame(json.loads(run(*command, "--format", "json").stdout)["hidden"]),
        pd.DataFrame(json.loads(saved.read_text())["result"]["hidden"]),
        nsum.load(saved).hidden.reset_index(),
        pd.read_excel(tmp_path / "tables.xlsx", "Estimates", engine="openpyxl"),
    ]
    for table in tables:
        assert list(table["group"]) == GROUPS
        np.testing.assert_allclose(table[FIGURES], wanted, rtol=1e-13)

    page = re.sub(r"<[^>]*>", "", fit.report(tmp_path / "report.html").read_text("utf-8"))
    sizes_on_page = re.findall(r"about ([\d,]+) people", page)[: len(GROUPS)]
    assert sizes_on_page == [f"{float(f'{size:.2g}'):,.0f}" for size in wanted["estimate"]]
