"""The README and the tutorial run as they are written, and give the same in the command, Python and R."""

import contextlib
import os
import shutil
import subprocess
import sys
import warnings

import pandas as pd
import pytest
from manual.pages import DOCS, README, TUTORIAL, assert_quotes, blocks, prose, run_commands, run_python, words
from reference import ROOT

import nsum

PAGES = [README, TUTORIAL]


@pytest.fixture(scope="module")
def in_shell(tmp_path_factory):
    """For each page, the folder after its commands, and what they printed."""
    results = {}
    for page in PAGES:
        folder = shutil.copytree(DOCS / "example", tmp_path_factory.mktemp("shell") / page.stem)
        with contextlib.chdir(folder):
            results[page] = folder, run_commands(page)
    return results


def inputs_of(page, in_shell, place):
    results = shutil.ignore_patterns("report.html", "estimates.csv", "results")
    return shutil.copytree(in_shell[page][0], place / page.stem, ignore=results)


def assert_as_in_shell(page, folder, in_shell):
    """`folder` has the page's `fit.hidden` as fit.csv."""
    shell_folder = in_shell[page][0]
    fit, exact = (pd.read_csv(path) for path in (folder / "fit.csv", shell_folder / "estimates.csv"))
    assert len(fit)
    # R writes 1.0 as 1, so a CSV file does not keep a column's type.
    pd.testing.assert_frame_equal(fit, exact, rtol=1e-12, atol=0, check_dtype=False)
    if page == TUTORIAL:
        for name in ("report.html", "tables.xlsx", "result.json"):
            assert (folder / "results" / name).read_bytes() == (shell_folder / "results" / name).read_bytes()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_python_gives_what_the_command_gives(page, in_shell, tmp_path):
    folder = inputs_of(page, in_shell, tmp_path)
    with contextlib.chdir(folder), warnings.catch_warnings(action="error", category=UserWarning):
        run_python(page)[1]["fit"].hidden.to_csv("fit.csv")
    assert_as_in_shell(page, folder, in_shell)


@pytest.mark.r
def test_the_installed_r_package_gives_what_the_command_gives(in_shell, tmp_path):
    if shutil.which("Rscript") is None:
        pytest.skip("needs R")
    if subprocess.run(["Rscript", "-e", "find.package('reticulate')"], capture_output=True).returncode:
        pytest.skip("needs the R package reticulate")
    folders = {page: inputs_of(page, in_shell, tmp_path) for page in PAGES}
    # One session for both pages, since R and its Python are slow to start.
    script = [
        line
        for page, folder in folders.items()
        for line in (
            f"rm(list = ls()); setwd('{folder.as_posix()}')",
            *blocks(page, "r"),
            "write.csv(fit$hidden, 'fit.csv', row.names = FALSE)",
        )
    ]
    (tmp_path / "pages.R").write_text("\n".join(script), "utf-8")
    libraries = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("R_LIBS")]))
    variables = os.environ | {"R_LIBS": libraries, "RETICULATE_PYTHON": sys.executable}
    install = ["R", "CMD", "INSTALL", "--no-docs", "--no-byte-compile", "--no-test-load", ROOT / "r_bridge"]
    for command in ([*install, f"--library={tmp_path}"], ["Rscript", tmp_path / "pages.R"]):
        subprocess.run(command, cwd=tmp_path, env=variables, check=True)
    for page, folder in folders.items():
        assert_as_in_shell(page, folder, in_shell)


def test_the_tutorial_quotes_the_real_output(in_shell):
    folder, printed = in_shell[TUTORIAL]
    assert blocks(TUTORIAL, "text")
    assert blocks(TUTORIAL, "toml") == [(DOCS / "example" / "analysis.toml").read_text("utf-8")]
    assert_quotes(TUTORIAL, printed)
    size = pd.read_csv(folder / "estimates.csv").estimate[0]
    assert f"{float(f'{size:.2g}'):,.0f}" in (folder / "report.html").read_text("utf-8")
    assert "A simulated survey, by region" in (folder / "results" / "report.html").read_text("utf-8")


def test_the_claims_in_the_tutorials_prose(in_shell):
    folder, printed = in_shell[TUTORIAL]
    fit = pd.read_csv(folder / "estimates.csv", index_col="group")
    simulation = nsum.simulate.household()
    truth = simulation.truth["size"][fit.index]
    design = {"population": simulation.population, "hidden": list(fit.index), **simulation.design}
    careless = nsum.read_survey(
        folder / "survey.csv",
        folder / "sizes.csv",
        missing_codes="don't know",
        accept="likely-code",
        **design,
    )
    inflated = nsum.estimate(careless, replicates=0).hidden.estimate

    assert inflated["sex_workers"] > 3 * fit.estimate["sex_workers"]
    assert "12 answers of 99" in words(printed)
    assert careless.known.to_dict() == simulation.known.to_dict()
    assert truth.between(fit.pi_low, fit.pi_high).all()
    for claim in (
        f"true sizes are {truth.iloc[0]:,} and {truth.iloc[1]:,},",
        f"from a population of {simulation.population:,}",
        f"each of {len(simulation.known)} groups of known size",
    ):
        assert claim in words(prose(TUTORIAL))
