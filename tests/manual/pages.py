"""The manual's pages, taken apart into prose and examples, which run in this process."""

import contextlib
import io
import re
import shlex

from reference import ROOT
from typer.testing import CliRunner

from nsum._command.app import app

README, DOCS = ROOT / "README.md", ROOT / "docs"
TUTORIAL = DOCS / "tutorial.md"
FENCE = re.compile(r'^```(\w*)(?: title="(.*?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def blocks(page, language):
    found = FENCE.findall(page.read_text("utf-8"))
    return [code for own, title, code in found if own == language and not title]


def files(page):
    """A block with a title stands for a file of that name."""
    return {title: content for _, title, content in FENCE.findall(page.read_text("utf-8")) if title}


def commands(page):
    """The arguments of each call of nsum, and the status with which it should end."""
    for code in blocks(page, "sh"):
        if code.startswith("make "):
            continue
        for line in code.replace("\\\n", " ").splitlines():
            if command := shlex.split(line, comments=True):
                assert command[0] == "nsum", "Other programs differ between systems."
                yield command[1:], 2 if code.startswith("# This ends with the exit code 2") else 0


def run_commands(page):
    printed = ""
    for arguments, status in commands(page):
        ended = CliRunner().invoke(app, arguments, env={"COLUMNS": "100"}, catch_exceptions=False)
        assert ended.exit_code == status, f"{arguments}\n{ended.output}"
        printed += ended.output
    return printed


def run_python(page):
    """What the page's Python prints, and the variables that it leaves."""
    variables = {}
    with contextlib.redirect_stdout(io.StringIO()) as stdout:
        exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), variables)
    return stdout.getvalue(), variables


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def words(text):
    return " ".join(text.split())


def assert_quotes(page, printed):
    for quoted in blocks(page, "text"):
        for paragraph in quoted.split("\n\n"):
            assert words(paragraph) in words(printed), printed
