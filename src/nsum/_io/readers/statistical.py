"""The columns of SPSS, Stata and SAS files."""

import io
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pyreadstat

_RECORD = 80
_DATA_SET_HEADER = re.compile(rb"HEADER RECORD\*{7}MEMB(?:ER|V8) +HEADER RECORD!{7}")
# What the library reports for a file that does not state its code page, and what programs state by habit.
_DOUBTFUL_ENCODINGS = {"", "WINDOWS-1252", "ISO-8859-1", "US-ASCII"}


@cache
def _data_sets(path: str) -> dict[str, bytes]:
    """Each data set of a transport file as a file of its own. The library takes later ones for more rows."""
    data = Path(path).read_bytes()
    if len(data) % _RECORD:
        raise EOFError("it does not end with a whole record")
    starts = [found.start() for found in _DATA_SET_HEADER.finditer(data) if found.start() % _RECORD == 0]
    if not starts:
        raise EOFError("it holds no data set")
    sets: dict[str, bytes] = {}
    for start, stop in zip(starts, [*starts[1:], len(data)], strict=True):
        width = 32 if b"MEMBV8" in data[start : start + _RECORD] else 8
        name = data[start + 2 * _RECORD + 8 :][:width].decode("latin-1").strip()
        sets[f"{name} {len(sets) + 1}" if name in sets else name] = data[: starts[0]] + data[start:stop]
    return sets


def _read(path: str, kind: str, name: str, **settings: Any) -> Any:
    if kind == "sav":
        settings["user_missing"] = True  # So that they can be counted.
    # Given a path, the library cannot open a file that SPSS or Stata has open on Windows.
    with io.BytesIO(_data_sets(path)[name]) if kind == "xport" else Path(path).open("rb") as file:
        return getattr(pyreadstat, f"read_{kind}")(file, output_format="dict", **settings)


def _states_its_encoding(path: str, kind: str, name: str) -> bool:
    if kind == "dta":  # Stata turned to Unicode with its format 118.
        with Path(path).open("rb") as file:
            return re.match(rb"<stata_dta><header><release>(?!117)", file.read(40)) is not None
    if kind == "xport":
        return False
    stated = _read(path, kind, name, metadataonly=True)[1].file_encoding
    return kind == "por" or (stated or "").upper() not in _DOUBTFUL_ENCODINGS


def _read_text(
    path: str, kind: str, encoding: str | None, name: str, **settings: Any
) -> tuple[Any, Any, Callable[[Any], Any]]:
    """The data and the metadata, and a function that gives any text of theirs its right letters."""
    try:
        if _states_its_encoding(path, kind, name):
            data, meta = _read(path, kind, name, **settings)
            return data, meta, lambda cell: cell
    except (UnicodeError, pyreadstat.ReadstatError):
        if kind == "por":
            raise

    def spelt(cell: Any) -> Any:
        if not isinstance(cell, str) or cell.isascii():
            return cell
        try:
            return cell.encode("latin-1").decode()
        except UnicodeDecodeError:
            return cell.encode("latin-1").decode(encoding or "cp1252", errors="replace")

    # Latin-1 keeps every byte as it is.
    data, meta = _read(path, kind, name, encoding="ISO-8859-1", **settings)
    return data, meta, spelt


def column_names(path: str, kind: str, encoding: str | None) -> dict[str, list[str]]:
    found = {}
    for name in _data_sets(path) if kind == "xport" else [""]:
        _, meta, spelt = _read_text(path, kind, encoding, name, metadataonly=True)
        found[name] = [str(spelt(column)) for column in meta.column_names]
    return found


def columns(path: str, kind: str, encoding: str | None, name: str, positions: list[int]) -> list[Any]:
    """For each its values, its value labels, and the ranges of values that it declares missing."""
    stated = _read_text(path, kind, encoding, name, metadataonly=True)[1]
    wanted = [stated.column_names[position] for position in positions]
    data, meta, spelt = _read_text(path, kind, encoding, name, usecols=wanted)
    found = []
    for column in wanted:
        cells = list(data.pop(column))
        # SAS counts deleted rows too, and its reader notices missing pages itself.
        if kind != "sas7bdat" and (stated.number_rows or 0) > len(cells):
            raise EOFError(f"it has {len(cells):,} of its {stated.number_rows:,} rows")
        numeric = all(issubclass(own, int | float | None) for own in set(map(type, cells)))
        values = np.array(cells, float) if numeric else np.array(list(map(spelt, cells)), object)
        labels = {
            spelt(code): spelt(text) for code, text in meta.variable_value_labels.get(column, {}).items()
        }
        ranges = [(spelt(ends["lo"]), spelt(ends["hi"])) for ends in meta.missing_ranges.get(column, [])]
        found.append((values, labels, ranges))
    return found
