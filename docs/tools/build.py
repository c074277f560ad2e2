"""Builds the site. Zensical has no hooks, so this prepares the pages and finishes their tables."""

import html
import re
import shutil
import subprocess
import sys
from itertools import cycle
from pathlib import Path

from command_reference import command_reference
from python_reference import python_reference

ROOT = Path(__file__).parents[2]
PAGES, SITE = ROOT / "build" / "pages", ROOT / "build" / "manual"
FROM_THE_TOP = {"README.md": "index.md", "CHANGELOG.md": "CHANGELOG.md", "CITATION.cff": "CITATION.cff"}
GENERATED = {"<!-- The Python reference -->": python_reference, "<!-- The commands -->": command_reference}
LONG_CELL = 45
SHORT_CODE = re.compile(r"<code>(?=[^<]{1,30}</code>)")


def main() -> None:
    _write_pages()
    if failed := subprocess.call(
        [sys.executable, "-m", "zensical", "build", "--strict", "--clean"], cwd=ROOT
    ):
        sys.exit(failed)
    for page in SITE.glob("*.html"):
        page.write_text(_fit_for_phones(page.read_text("utf-8")), "utf-8")


def _write_pages() -> None:
    shutil.rmtree(PAGES, ignore_errors=True)
    shutil.copytree(ROOT / "docs", PAGES, ignore=shutil.ignore_patterns("tools"))
    for source, name in FROM_THE_TOP.items():
        shutil.copy(ROOT / source, PAGES / name)
    for page in PAGES.glob("*.md"):
        text = page.read_text("utf-8").replace("](../README.md", "](index.md")
        for mark, generate in GENERATED.items():
            if mark in text:
                text = text.replace(mark, generate())
        page.write_text(re.sub(r'(\]\(|<img src=")(docs|\.\.)/', r"\1", text), "utf-8")


def _fit_for_phones(content: str) -> str:
    content = SHORT_CODE.sub('<code class="whole">', content)
    return re.sub(r"<table>.*?</table>", lambda table: _labelled(table[0]), content, flags=re.DOTALL)


def _labelled(table: str) -> str:
    """In a table of sentences each cell gets its column's heading, which manual.css shows on a phone."""
    if max(map(len, _texts("td", table))) < LONG_CELL:
        return table
    headings = cycle(_texts("th", table))
    cells = re.sub("<td", lambda _: f'<td data-label="{html.escape(next(headings))}"', table)
    return f'<div class="sentences">{cells}</div>'


def _texts(tag: str, table: str) -> list[str]:
    cells = re.findall(rf"<{tag}\b[^>]*>(.*?)</{tag}>", table, flags=re.DOTALL)
    return [html.unescape(re.sub("<.*?>", "", cell)) for cell in cells]


if __name__ == "__main__":
    main()
