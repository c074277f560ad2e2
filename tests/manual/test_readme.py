from manual.pages import DOCS, README, assert_quotes, blocks
from typer.testing import CliRunner

from nsum._command.app import app


def test_the_readme_quotes_the_real_demo():
    assert blocks(README, "text")
    assert_quotes(README, CliRunner().invoke(app, ["demo"], env={"COLUMNS": "100"}).stdout)


def test_the_readme_lists_every_page():
    text = README.read_text("utf-8")
    assert [page.name for page in DOCS.glob("*.md") if f"(docs/{page.name})" not in text] == []
