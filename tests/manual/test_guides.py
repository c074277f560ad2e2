"""Each guide's examples run in an empty folder, and print what the guide quotes.

The commands come first, then Python or R, which may use the commands' files.
"""

import contextlib
import functools
import io
import runpy
import shutil

import pytest
from manual.pages import DOCS, TUTORIAL, assert_quotes, blocks, commands, files
from typer.testing import CliRunner

import nsum.r
from nsum._command.app import app


def guides_with(*languages):
    for page in sorted(set(DOCS.glob("*.md")) - {TUTORIAL}):
        if code := "".join(own for language in languages for own in blocks(page, language)):
            needs = {"sampler": "fit_model" in code or "nsum model" in code, "r": "nsum.r." in code}
            yield pytest.param(
                page, id=page.stem, marks=[getattr(pytest.mark, name) for name in needs if needs[name]]
            )


def run_commands(page):
    printed = ""
    for arguments, status in commands(page):
        ended = CliRunner().invoke(app, arguments, env={"COLUMNS": "100"}, catch_exceptions=False)
        assert ended.exit_code == status, f"{arguments}\n{ended.output}"
        printed += ended.output
    return printed


@pytest.fixture(scope="module")
def after_commands(tmp_path_factory):
    """Gives the folder in which a page's commands ran, and what they printed. They run only once."""

    @functools.cache
    def run(page):
        folder = tmp_path_factory.mktemp(page.stem)
        shutil.copytree(DOCS / "example", folder / "docs" / "example")
        for name, content in files(page).items():
            (folder / name).write_text(content, "utf-8")
        with contextlib.chdir(folder):
            return folder, run_commands(page)

    return run


@pytest.fixture
def folder(page, after_commands, tmp_path, monkeypatch):
    shutil.copytree(after_commands(page)[0], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", list(guides_with("sh", "python")))
def test_the_commands_and_python_print_what_is_quoted(page, folder, after_commands, request):
    if request.node.get_closest_marker("r"):
        request.getfixturevalue("r")
    printed = after_commands(page)[1]
    (folder / "page.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    with contextlib.redirect_stdout(io.StringIO()) as stdout:
        runpy.run_path(str(folder / "page.py"), run_name="__main__")
    assert_quotes(page, printed + stdout.getvalue())


@pytest.mark.parametrize("page", list(guides_with("r")))
def test_the_r_code_runs(page, folder, r):
    nsum.r.register()
    # Registering stands in for the installed package, and spares a new R and Python for each page.
    code = "\n".join(blocks(page, "r")).replace("library(nsumr)", "")
    assert r(f"local({{ suppressWarnings({{\n{code}\n}}); length(ls()) }})")[0] > 0
