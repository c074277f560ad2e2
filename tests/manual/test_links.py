"""Every link leads somewhere, also where the pages are read without being built."""

import re
from urllib.parse import unquote

import pytest
from manual.pages import DOCS, README, prose


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "source",
    [README, README.with_name("CHANGELOG.md"), *sorted(DOCS.glob("*.md"))],
    ids=lambda path: path.name,
)
def test_relative_links_resolve(source):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(source))):
        name, _, anchor = unquote(link).partition("#")
        target = source.parent / name if name else source
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken
