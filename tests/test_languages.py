from string import Formatter

import pytest
from catalogues import messages, read

import nsum
from nsum._base.languages import languages, words_in


def forms(text):
    return [text] if isinstance(text, str) else list(text)


def placeholders(text):
    return {name for _, name, *_ in Formatter().parse(text) if name is not None}


@pytest.mark.parametrize("language", languages()[1:])
def test_every_message_is_translated_with_its_placeholders(language):
    """After changing a message, run tests/catalogues.py and fill in the blanks."""
    catalogue = read(language)
    translated = [message for message in catalogue if message.id]
    assert {own.id for own in translated} == {own.id for own in messages() if own.id}, (
        "Run tests/catalogues.py."
    )
    for message in translated:
        english, texts = forms(message.id), forms(message.string)
        assert not message.fuzzy
        assert len(texts) == (catalogue.num_plurals if message.pluralizable else 1)
        for text in texts:
            assert text.strip(), message.id
            assert placeholders(text) == placeholders(english[-1]), message.id
            # A single word may be the same in two languages.
            assert text not in english or " " not in text


@pytest.mark.parametrize(
    ("language", "number", "percent"),
    [
        ("en", "1,234,567.5", "0.029%"),
        ("fr", "1 234 567,5", "0,029 %"),
        ("es", "1.234.567,5", "0,029 %"),
        ("pt", "1.234.567,5", "0,029%"),
        ("ru", "1 234 567,5", "0,029 %"),
    ],
)
def test_numbers_are_written_as_the_language_does(language, number, percent):
    words = words_in(language)
    assert words.number(1234567.5).split() == number.split()
    assert words.percent(0.00029).split() == percent.split()


def test_an_unknown_language_is_refused_with_the_choices():
    with pytest.raises(nsum.NsumError, match="'en', 'es', 'fr', 'pt' and 'ru'"):
        words_in("../fr")
