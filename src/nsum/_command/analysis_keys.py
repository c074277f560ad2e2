"""The keys of an analysis file as people type them, who may never have seen TOML."""

import os
import re
import tomllib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from nsum._base.errors import NsumError
from nsum._base.estimate_options import FACTORS
from nsum._base.phrases import printable, quoted
from nsum._command.numbers import read_number
from nsum._io.opening import as_path
from nsum._results.loading import load

_DEEPEST, _MOST_DIGITS, _LONGEST_SHOWN = 20, 100, 300
_KINDS_OF_NUMBERS = {"number", "whole", "numbers", "by-group", "numbers-by-group", "recode", "table"}
# What a word processor makes of quotes and spaces. An apostrophe within a word stays.
_TYPOGRAPHY = re.compile(r"[“”„«»]|(?<!\w)[‘’]|[‘’](?!\w)")
_THOUSANDS = re.compile(r"(= *)([1-9]\d{0,2}(?:[ ,']\d{3})+|[1-9]\d{0,2}(?:\.\d{3}){2,})(?= *($|[,}#]))")
_DECIMAL_COMMA = re.compile(r"(= *\d+),(\d+)(?= *($|[,}#]))")
# In double quotes, TOML reads data\new.csv as a name with a line break.
_WINDOWS_PATH = str.maketrans({"\\": "/", "\b": "/b", "\t": "/t", "\n": "/n", "\f": "/f", "\r": "/r"})


def parsed(path: Path) -> tuple[str, dict[str, Any]]:
    """The file's text and its keys."""
    try:
        text = path.read_text(encoding="utf-8-sig")
        keys = tomllib.loads(text)
    except OSError as error:
        raise NsumError(f"Cannot read {quoted(path)}: {error.strerror}. Write one with nsum init.") from None
    except UnicodeDecodeError:
        raise NsumError(f"{quoted(path)} is no text in UTF-8. Save the analysis file as that.") from None
    except tomllib.TOMLDecodeError as error:
        raise NsumError(f"{quoted(path)} is not valid TOML: {error}. {_remedy(text, str(error))}") from None
    except (RecursionError, ValueError):
        raise _beyond_limits(quoted(path)) from None
    for name, value in keys.items():
        if not _is_within_limits(value, _DEEPEST):
            raise _beyond_limits(f"{quoted(name)} in {quoted(path)}")
    return text, keys


def _is_within_limits(value: Any, depth: int) -> bool:
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return depth > 0 and all(_is_within_limits(item, depth - 1) for item in items)
    return not isinstance(value, int) or abs(value) < 10**_MOST_DIGITS


def _beyond_limits(place: str) -> NsumError:
    return NsumError(
        f"{place} has a number of over {_MOST_DIGITS} digits, or lists or tables over {_DEEPEST} deep. "
        "No option takes those. Correct that value."
    )


def _remedy(text: str, error: str) -> str:
    if place := re.search(r"at line (\d+)", error):
        line = text.split("\n")[int(place[1]) - 1].strip()
        if len(line) <= _LONGEST_SHOWN and (corrected := _corrected(line)) != line:
            with suppress(tomllib.TOMLDecodeError):
                # A line of a longer list is no TOML by itself.
                tomllib.loads(corrected if "=" in corrected else f"list = [{corrected}\n]")
                return f"Write line {place[1]} as:\n{printable(corrected)}"
    return "Set each key once, put text in quotes, write numbers without commas, and use / in paths."


def _corrected(line: str) -> str:
    line = re.sub(r"\s", " ", line)
    if '"' not in line or re.search(r"[=\[,] *[“”„«‘’]|[“”»’] *($|[\],}])", line):
        line = _TYPOGRAPHY.sub('"', line)
    line = _THOUSANDS.sub(lambda found: found[1] + re.sub(r"\D", "", found[2]), line)
    return _DECIMAL_COMMA.sub(r"\1.\2", line).replace("\\", "/")


def located(folder: Path, given: str) -> Path:
    """A path as it is written, or else as Windows means it."""
    path = folder / as_path(given)
    return path if os.path.lexists(path) else folder / as_path(given.translate(_WINDOWS_PATH))


def unquoted(name: str, kind: str, value: Any, resolved: Callable[[str], Path]) -> Any:
    """Where an option takes numbers, text may be a number or the file of a saved factor."""
    if kind not in _KINDS_OF_NUMBERS:
        return value
    if isinstance(value, dict):
        return {key: unquoted(name, kind, item, resolved) for key, item in value.items()}
    if isinstance(value, list):
        return [unquoted(name, kind, item, resolved) for item in value]
    if isinstance(value, str):
        if name in FACTORS and value.lower().endswith(".json"):
            return load(resolved(value))
        with suppress(NsumError):  # It may be a path, and if not the option's own check refuses it.
            return read_number(name, re.sub(r"\s", " ", value))
    return value
