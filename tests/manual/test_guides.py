"""Each guide's examples run in an empty folder, and print what the guide quotes."""

import shutil

import pytest
from manual.pages import DOCS, TUTORIAL, assert_quotes, blocks, files, run_commands, run_python

import nsum.r


def guides_with(*languages):
    for page in sorted(set(DOCS.glob("*.md")) - {TUTORIAL}):
        if code := "".join(own for language in languages for own in blocks(page, language)):
            yield pytest.param(page, id=page.stem, marks=[pytest.mark.sampler] if "fit_model" in code else [])


@pytest.fixture(autouse=True)
def folder(page, tmp_path, monkeypatch):
    shutil.copytree(DOCS / "example", tmp_path / "docs" / "example")
    for name, content in files(page).items():
        (tmp_path / name).write_text(content, "utf-8")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", list(guides_with("sh", "python")))
def test_the_commands_and_python_print_what_is_quoted(page):
    assert_quotes(page, run_commands(page) + run_python(page)[0])


@pytest.mark.r
@pytest.mark.parametrize("page", list(guides_with("r")))
def test_the_r_code_runs(page, r):
    nsum.r.register()
    # Registering stands in for the installed package, and spares a new R and Python for each page.
    for path in (DOCS.parent / "r_bridge" / "data").iterdir():
        r["load"](str(path), r["globalenv"]())
    code = "\n".join(blocks(page, "r")).replace("library(nsumr)", "")
    assert r(f"local({{ suppressWarnings({{\n{code}\n}}); length(ls()) }})")[0] > 0
