"""The README and the tutorial run as they are written, and give the same in the command, Python and R."""

import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from manual.pages import DOCS, README, TUTORIAL, assert_quotes, blocks, commands, prose, words
from reference import ROOT

import nsum

# Each page ends with `fit`, in Python and in R.
SAVE_IN_PYTHON = "fit.hidden.to_csv('fit.csv')"
SAVE_IN_R = "write.csv(fit$hidden, 'fit.csv', row.names = FALSE)"


def run(command, folder, status=0, **variables):
    """All that the command prints, once it has ended as it should."""
    ended = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | {"COLUMNS": "100", "PYTHONIOENCODING": "utf-8"} | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    assert ended.returncode == status, ended.stdout
    return ended.stdout


@pytest.fixture(scope="module")
def in_shell(tmp_path_factory):
    """For each page, the folder after its commands, and what they printed."""
    results = {}
    for page in (README, TUTORIAL):
        folder = tmp_path_factory.mktemp("shell")
        shutil.copytree(DOCS / "example", folder, dirs_exist_ok=True)
        printed = (
            run([sys.executable, "-m", "nsum", *own], folder, status) for own, status in commands(page)
        )
        results[page] = folder, "".join(printed)
    return results


@pytest.fixture(scope="module")
def r_library(tmp_path_factory):
    if shutil.which("Rscript") is None:
        pytest.skip("needs R")
    if subprocess.run(["Rscript", "-e", "library(reticulate)"], capture_output=True).returncode:
        pytest.skip("needs the R package reticulate")
    library = tmp_path_factory.mktemp("library")
    run(["R", "CMD", "INSTALL", "--no-docs", f"--library={library}", ROOT / "r_bridge"], library)
    return os.pathsep.join(filter(None, [str(library), os.environ.get("R_LIBS")]))


@pytest.fixture(params=[README, TUTORIAL], ids=["readme", "tutorial"])
def page(request):
    return request.param


@pytest.fixture
def folder(page, in_shell, tmp_path):
    """The page's input files, without the commands' results."""
    results = shutil.ignore_patterns("report.html", "estimates.csv", "results")
    return shutil.copytree(in_shell[page][0], tmp_path / "work", ignore=results)


def assert_as_in_shell(page, folder, in_shell):
    shell_folder, printed = in_shell[page]
    fit = pd.read_csv(folder / "fit.csv", index_col="group")
    assert len(fit)
    for group, row in fit.iterrows():
        intervals = f"{row.pi_low:,.0f} to {row.pi_high:,.0f} {row.ci_low:,.0f} to {row.ci_high:,.0f}"
        assert f"{group} {row.basic:,.0f} {row.degree_ratio:.2f} {row.estimate:,.0f}" in words(printed)
        assert f"{group} {intervals}" in words(printed)
    if page == TUTORIAL:
        exact = pd.read_csv(shell_folder / "estimates.csv", index_col="group")
        # R writes 1.0 as 1, so a CSV file does not keep a column's type.
        pd.testing.assert_frame_equal(fit, exact, rtol=1e-12, atol=0, check_dtype=False)
        for name in ("report.html", "tables.xlsx", "result.json"):
            assert (folder / "results" / name).read_bytes() == (shell_folder / "results" / name).read_bytes()
        for place in (folder, shell_folder):
            report = (place / "report.html").read_text("utf-8")
            assert "A simulated survey" in report
            assert f"{float(f'{exact.estimate.iloc[0]:.3g}'):,.0f}" in report


def test_python_gives_what_the_command_gives(page, folder, in_shell):
    run(
        [
            sys.executable,
            "-W",
            "error::UserWarning",
            "-c",
            "\n".join([*blocks(page, "python"), SAVE_IN_PYTHON]),
        ],
        folder,
    )
    assert_as_in_shell(page, folder, in_shell)
    assert (folder / "report.html").is_file()


@pytest.mark.r
def test_r_gives_what_the_command_gives(r_library, page, folder, in_shell):
    (folder / "page.R").write_text("\n".join([*blocks(page, "r"), SAVE_IN_R]), "utf-8")
    run(["Rscript", "page.R"], folder, R_LIBS=r_library, RETICULATE_PYTHON=sys.executable)
    assert_as_in_shell(page, folder, in_shell)


def test_the_tutorial_quotes_the_real_output(in_shell):
    assert blocks(TUTORIAL, "text")
    assert blocks(TUTORIAL, "toml") == [(DOCS / "example" / "analysis.toml").read_text("utf-8")]
    assert_quotes(TUTORIAL, in_shell[TUTORIAL][1])


def test_the_figures_in_the_tutorials_prose(in_shell):
    folder, printed = in_shell[TUTORIAL]
    fit = pd.read_csv(folder / "estimates.csv", index_col="group")
    simulation = nsum.simulate.household()
    truth, size = simulation.truth["size"][fit.index], fit.estimate["sex_workers"]
    design = {"population": simulation.population, "hidden": list(fit.index), **simulation.design}
    careless = nsum.read_survey(
        folder / "survey.csv", folder / "sizes.csv", missing_codes="don't know", **design
    )
    inflated = nsum.estimate(careless, replicates=0).hidden.estimate["sex_workers"]

    assert careless.known.to_dict() == simulation.known.to_dict()
    for claim in (
        f"from {size:,.0f} to {inflated:,.0f}.",
        f"true sizes are {truth.iloc[0]:,} and {truth.iloc[1]:,}.",
        f"gives {size / 0.8:,.0f} sex workers",
        f"from a population of {simulation.population:,}",
        f"each of {len(simulation.known)} groups of known size",
    ):
        assert claim in words(prose(TUTORIAL))
    assert f"{size / 0.8:,.0f}" in printed
    assert (abs(fit.estimate - truth) < abs(fit.basic - truth)).all()
    assert truth.between(fit.pi_low, fit.pi_high).all()
