"""Pieces of messages: names, counts, and options spelt as the user would type them."""

import difflib
import math
import re
import shlex
import sys
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Literal

Language = Literal["python", "command", "r", "toml"]

# Affects the spelling of messages only, never a number.
_language: ContextVar[Language] = ContextVar("language", default="python")
_LONGEST_QUOTE = 120
_WITH_LIMITS = ("transmission", "degree-ratio", "frame-ratio")
_LIVE_IN_DOUBLE_QUOTES = frozenset('"“”„$`')
_LIVE_IN_POSIX_DOUBLE_QUOTES = frozenset('"$`\\!')
_DIRECTION_MARKS = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


@contextmanager
def speaking(language: Language) -> Iterator[None]:
    """Spell the options in messages for this interface."""
    token = _language.set(language)
    try:
        yield
    finally:
        _language.reset(token)


def current_language() -> Language:
    return _language.get()


def option(name: str, value: object = None) -> str:
    """An option, with a value if given: `missing_codes=[99]`, `--missing-codes 99`, `missing_codes = 99`."""
    language = _language.get()
    if language == "command":
        return _as_flag(name.replace("_", "-"), value)
    if value is None:
        return f"`{name}`"
    if language == "toml":
        return f"{name} = {_as_toml(value)}"
    return f"{name} = {literal(value, r=True)}" if language == "r" else f"{name}={literal(value, r=False)}"


def installing(extra: str) -> str:
    """How to get an optional part of nsum."""
    if _language.get() == "r" and "rpy2" not in sys.modules:  # Under rpy2, the user started Python.
        return f'Run: nsumr::nsum_install(extras = "{extra}")'
    return f'In a clone of nsum, run: pip install ".[{extra}]"'


def _as_toml(value: object) -> str:
    text = _toml_item(value).as_string()
    # TOML lets most invisible characters stand as they are, but a terminal would obey them.
    return "".join(char if char.isprintable() else f"\\U{ord(char):08x}" for char in text)


def _toml_item(value: Any) -> Any:
    import tomlkit

    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({str(key): _toml_item(item) for key, item in value.items()})
        return table
    if isinstance(value, list | tuple):
        return tomlkit.item(list(map(_toml_item, value)))
    if isinstance(value, str | bool):
        return tomlkit.item(value)
    return tomlkit.value("nan" if value is None else _word(value).lower())


def _as_flag(name: str, value: object) -> str:
    if value is None or isinstance(value, bool):
        return f"--no-{name}" if value is False else f"--{name}"
    # No shell takes a line break as the others do, and names match whatever their spacing.
    words = (re.sub(r"[^\S ]", " ", word) for word in _flag_words(name, value))
    return " ".join(f"--{name} {shell_word(printable(word))}" for word in words)


def _flag_words(name: str, value: Any) -> list[str]:
    if name == "member-options":
        return [f"{key}={word}" for key, own in value.items() for word in _words(own)]
    return _words(_with_colons(value) if name in _WITH_LIMITS else value)


def _with_colons(value: object) -> object:
    if isinstance(value, Mapping):
        return {key: _with_colons(own) for key, own in value.items()}
    return ":".join(map(_word, value)) if isinstance(value, list | tuple) else value


def shell_word(text: str) -> str:
    """The text as one argument, to be pasted into this system's shell."""
    if sys.platform != "win32" and "'" in text and _LIVE_IN_POSIX_DOUBLE_QUOTES.isdisjoint(text):
        return f'"{text}"'  # shlex would spell each apostrophe with five quotes.
    if sys.platform != "win32" or shlex.quote(text) == text:
        return shlex.quote(text)
    if text.endswith("\\") or not _LIVE_IN_DOUBLE_QUOTES.isdisjoint(text):
        return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", text) + "'"  # PowerShell's form. cmd has none.
    return f'"{text}"'  # cmd knows no single quotes.


def _words(value: object) -> list[str]:
    """What follows the flag, each time that it is given."""
    if not isinstance(value, Mapping):
        return [_word(item) for item in (value if isinstance(value, list | tuple) else [value])]
    return [
        f"{key}{'::' if isinstance(item, Mapping) else '='}{word}"
        for key, item in value.items()
        for word in _words(item)
    ]


def _word(value: object) -> str:
    """With every digit, since a rounded code would match nothing."""
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)


def literal(value: object, *, r: bool, as_list: bool = False) -> str:
    """The value as Python or R code. With `as_list`, a mapping is a list in R even if a vector would do."""
    if isinstance(value, Mapping):
        sign = " = " if r else ": "
        pairs = ", ".join(f"{literal(key, r=r)}{sign}{literal(item, r=r)}" for key, item in value.items())
        nested = any(isinstance(item, list | tuple | Mapping) for item in value.values())
        return f"{'list' if nested or as_list else 'c'}({pairs})" if r else f"{{{pairs}}}"
    if isinstance(value, list | tuple):
        items = ", ".join(literal(item, r=r) for item in value)
        return f"c({items})" if r else f"[{items}]"
    if isinstance(value, str):
        return '"' + printable(value.replace("\\", "\\\\").replace('"', '\\"')) + '"'
    return str(value).upper() if r and isinstance(value, bool) else _word(value)


def printable(text: str) -> str:
    """The text with control characters written out, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(
        char.encode("unicode_escape").decode()
        if unicodedata.category(char) in {"Cc", "Cs", "Zl", "Zp"} or char in _DIRECTION_MARKS
        else char
        for char in text
    )


def quoted(name: object) -> str:
    """A user's name or value as it appears in a message."""
    text = str(name)
    return f"'{printable(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + '…')}'"


def listed(names: Iterable[object], most: int = 8) -> str:
    """`'a', 'b' and 'c'`, cut short after `most` names."""
    everything = list(names)
    shown = [quoted(name) for name in everything[:most]]
    if len(everything) > most:
        shown.append(f"{len(everything) - most:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """`1 row`, `2,406 rows`."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def number(value: float) -> str:
    """A value from the user's data, in full and without a needless `.0`."""
    return f"{value:,.15g}"


def when(condition: object, text: str) -> str:
    """A part of a message that applies only in some cases."""
    return text if condition else ""


def suggestion(name: str, choices: Iterable[str]) -> str:
    """` Did you mean 'x'?`, or nothing where no choice is near."""
    nearest = difflib.get_close_matches(name, list(choices), n=1)
    return f" Did you mean {quoted(nearest[0])}?" if nearest else ""


def people(size: float) -> str:
    if not math.isfinite(size):
        return "-"
    return f"{size:,.0f}" if size >= 10 or size == 0 else f"{size:.2g}"


def times(factor: float) -> str:
    """`about 6.8 times as large`, `about 24% smaller`."""
    if factor >= 2:
        return f"about {factor:,.{1 if factor < 10 else 0}f} times as large"
    change, direction = abs(factor - 1), "larger" if factor > 1 else "smaller"
    return f"about {min(change, 0.99):.0%} {direction}" if change >= 0.01 else f"under 1% {direction}"
