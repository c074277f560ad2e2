import pytest
from manual.pages import DOCS, README


@pytest.mark.parametrize(("listing", "form"), [("README.md", "(docs/{})"), ("mkdocs.yml", ": {}\n")])
def test_every_page_is_listed(listing, form):
    text = README.with_name(listing).read_text("utf-8")
    assert [page.name for page in DOCS.glob("*.md") if form.format(page.name) not in text] == []
