"""Each guide's examples run in an empty folder, and print what the guide quotes.

A block with a title is a file. The commands come first, then Python or R, which may use the commands' files.
"""

import contextlib
import io
import re
import runpy
import shlex
import shutil

import pytest
from reference import ROOT
from typer.testing import CliRunner

import nsum.r
from nsum._command.app import app

FENCE = re.compile(r'^```(\w*)(?: title="(.*?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
# tests/test_docs.py runs the tutorial in real shells, and compares its three routes.
PAGES = {
    page.stem: FENCE.findall(page.read_text("utf-8"))
    for page in sorted((ROOT / "docs").glob("*.md"))
    if page.stem != "tutorial"
}


def blocks(page, language):
    return [code for own, title, code in PAGES[page] if own == language and not title]


def pages_with(*languages):
    for page in PAGES:
        code = "".join(own for language in languages for own in blocks(page, language))
        if code:
            needs = {"sampler": "fit_model" in code or "nsum model" in code, "r": "nsum.r." in code}
            yield pytest.param(page, marks=[getattr(pytest.mark, name) for name in needs if needs[name]])


def words(text):
    return " ".join(text.split())


def run_commands(page):
    printed = ""
    for code in blocks(page, "sh"):
        status = 2 if code.startswith("# Exits 2") else 0
        for line in code.replace("\\\n", " ").splitlines():
            if command := shlex.split(line, comments=True):
                assert command[0] == "nsum", "Other programs differ between systems."
                ended = CliRunner().invoke(app, command[1:], env={"COLUMNS": "100"}, catch_exceptions=False)
                assert ended.exit_code == status, f"{line}\n{ended.output}"
                printed += ended.output
    return printed


@pytest.fixture
def folder(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs" / "example", tmp_path / "docs" / "example")
    for _, title, content in PAGES[page]:
        if title:
            (tmp_path / title).write_text(content, "utf-8")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", list(pages_with("sh", "python")))
def test_the_commands_and_python_print_what_is_quoted(page, folder, request):
    if request.node.get_closest_marker("r"):
        request.getfixturevalue("r")
    printed = run_commands(page)
    (folder / "page.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    with contextlib.redirect_stdout(io.StringIO()) as stdout:
        runpy.run_path(str(folder / "page.py"), run_name="__main__")
    printed += stdout.getvalue()
    for quoted in blocks(page, "text"):
        for paragraph in quoted.split("\n\n"):
            assert words(paragraph) in words(printed), printed


@pytest.mark.parametrize("page", list(pages_with("r")))
def test_the_r_code_runs(page, folder, r):
    run_commands(page)
    nsum.r.register()
    # Registering stands in for the installed package, and spares a new R and Python for each page.
    code = "\n".join(blocks(page, "r")).replace("library(nsumr)", "")
    assert r(f"local({{ suppressWarnings({{\n{code}\n}}); length(ls()) }})")[0] > 0
