"""The languages of what is handed to others. Each but English is one gettext catalogue in `locale`.

The messages are the first arguments of `say` and `count`, which must be literal to be found.
"""

import gettext
import io
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from nsum._base.options import one_of

ENGLISH = "en"
CATALOGUES = Path(__file__).with_name("locale")


def languages() -> tuple[str, ...]:
    return ENGLISH, *sorted(path.stem for path in CATALOGUES.glob("*.po"))


@dataclass(frozen=True)
class Words:
    """Messages and numbers in one language. A message names its values in braces."""

    language: str
    catalogue: gettext.NullTranslations

    def say(self, message: str, /, **values: object) -> str:
        return self.catalogue.gettext(message).format(**values)

    def count(self, one: str, several: str, count: int, /, **values: object) -> str:
        """The form that suits `count`, which the message has as {count}."""
        return self.catalogue.ngettext(one, several, count).format(count=self.number(count), **values)

    def number(self, value: float) -> str:
        from babel.numbers import format_decimal

        return format_decimal(float(f"{value:.15g}"), locale=self.language, decimal_quantization=False)

    def percent(self, share: float) -> str:
        from babel.numbers import format_percent

        return format_percent(float(f"{share:.15g}"), locale=self.language, decimal_quantization=False)

    def listed(self, texts: Iterable[str]) -> str:
        from babel.lists import format_list

        return format_list(list(texts), locale=self.language)


def words_in(language: object, name: str = "language") -> Words:
    """`name` is the option that a refusal blames."""
    return _words(one_of(name, language, languages()))


@cache
def _words(language: str) -> Words:
    if language == ENGLISH:
        return Words(language, gettext.NullTranslations())
    from babel.messages.mofile import write_mo
    from babel.messages.pofile import read_po

    compiled = io.BytesIO()
    with (CATALOGUES / f"{language}.po").open("rb") as file:
        write_mo(compiled, read_po(file))
    compiled.seek(0)
    return Words(language, gettext.GNUTranslations(compiled))
