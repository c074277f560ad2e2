"""Bring the gettext catalogues up to date with the source: python tests/catalogues.py [NEW_LANGUAGE]"""

import sys
from functools import cache

from babel.messages.catalog import Catalog
from babel.messages.extract import extract_from_file
from babel.messages.pofile import read_po, write_po

from nsum._base.languages import CATALOGUES, ENGLISH, languages

SOURCE = CATALOGUES.parents[1]
HEAD = "# These translations are model-written, and no native speaker has reviewed them."


@cache
def messages():
    found = Catalog()
    for path in sorted(SOURCE.rglob("*.py")):
        if "Words" in (text := path.read_text("utf-8")) or "words_in" in text:
            for _, message, *_ in extract_from_file("python", path, {"say": None, "count": (1, 2)}):
                found.add(message, locations=[(path.relative_to(SOURCE).as_posix(), None)])
    return found


def read(language):
    with (CATALOGUES / f"{language}.po").open("rb") as file:
        return read_po(file)


def update(language):
    about = {"project": "nsum", "version": "0", "last_translator": "nsum", "language_team": language}
    new = Catalog(language, header_comment=HEAD, msgid_bugs_address="nsum", fuzzy=False, **about)
    new.revision_date = new.creation_date
    catalogue = read(language) if language in languages() else new
    catalogue.update(messages(), no_fuzzy_matching=True, update_creation_date=False)
    with (CATALOGUES / f"{language}.po").open("wb") as file:
        write_po(file, catalogue, width=110, ignore_obsolete=True, include_lineno=False)


if __name__ == "__main__":
    for language in {*languages(), *sys.argv[1:]} - {ENGLISH}:
        update(language)
