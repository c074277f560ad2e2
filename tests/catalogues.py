"""Bring the gettext catalogues up to date with the source: python tests/catalogues.py [NEW_LANGUAGE]"""

import ast
import sys
from functools import cache

from babel.messages.catalog import Catalog
from babel.messages.pofile import read_po, write_po

from nsum._base.languages import CATALOGUES, ENGLISH, languages

SOURCE = CATALOGUES.parents[1]
HEAD = "# These translations are model-written, and no native speaker has reviewed them."


@cache
def messages():
    """Babel's own search would miss a call within an f-string, and one whose message is no literal."""
    found = Catalog()
    for path in sorted(SOURCE.rglob("*.py")):
        text = path.read_text("utf-8")
        nodes = ast.walk(ast.parse(text)) if "Words" in text or "words_in" in text else ()
        for call in sorted((own for own in nodes if isinstance(own, ast.Call)), key=lambda own: own.lineno):
            name = getattr(call.func, "attr", getattr(call.func, "id", ""))
            place = [(path.relative_to(SOURCE).as_posix(), None)]
            if name == "say":
                found.add(ast.literal_eval(call.args[0]), locations=place)
            elif name == "count" and len(call.args) == 3:
                found.add(tuple(map(ast.literal_eval, call.args[:2])), locations=place)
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
