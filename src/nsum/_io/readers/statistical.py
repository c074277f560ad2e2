"""The columns of SPSS, Stata and SAS files."""

import io
import re
import struct
from contextlib import suppress
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyreadstat

from nsum._io.readers import Decoded, encoding_of

_RECORD = 80
_TAGGED = -np.inf
_SAV_HEADER, _SAV_VARIABLE = 176, 2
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


def _read(path: str, kind: str, name: str, *, as_bytes: bool, **settings: Any) -> Any:
    """With `as_bytes`, each letter of a text stands for one byte, as in Latin-1."""
    if as_bytes:
        settings["encoding"] = "ISO-8859-1"
    if kind in ("sav", "dta", "sas7bdat"):
        settings["user_missing"] = True  # So that they can be counted, and told from blanks.
    # Given a path, the library cannot open a file that SPSS or Stata has open on Windows.
    with io.BytesIO(_data_sets(path)[name]) if kind == "xport" else Path(path).open("rb") as file:
        return getattr(pyreadstat, f"read_{kind}")(file, output_format="dict", **settings)


@cache
def _metadata(path: str, kind: str, name: str) -> tuple[Any, bool]:
    """And whether the file states no encoding that can be believed. Stata and transport files never do."""
    with suppress(UnicodeError, pyreadstat.ReadstatError):
        meta = _read(path, kind, name, as_bytes=False, metadataonly=True)[1]
        if kind == "por" or (meta.file_encoding or "").upper() not in _DOUBTFUL_ENCODINGS:
            return meta, False
    return _read(path, kind, name, as_bytes=kind != "por", metadataonly=True)[1], True


def _spelling(cells: list[Any], given: str | None) -> dict[Any, str]:
    """The right letters of the texts that were read as bytes."""
    texts = {cell: cell.encode("latin-1") for cell in cells if isinstance(cell, str)}
    encoding = encoding_of(texts.values(), given)
    return {text: data.decode(encoding) for text, data in texts.items()}


def column_names(path: str, kind: str, encoding: str | None) -> dict[str, list[str]]:
    found = {}
    for name in _data_sets(path) if kind == "xport" else [""]:
        meta, as_bytes = _metadata(path, kind, name)
        spelt = _spelling(meta.column_names, encoding) if as_bytes else {}
        found[name] = [str(spelt.get(column, column)) for column in meta.column_names]
    return found


def column_labels(path: str, kind: str, encoding: str | None, name: str) -> list[str]:
    """The questions' wording, where the file has it."""
    meta, as_bytes = _metadata(path, kind, name)
    spelt = _spelling(meta.column_labels, encoding) if as_bytes else {}
    return [spelt.get(label, label) or "" for label in meta.column_labels]


def case_weight(path: str) -> int | None:
    """The position of the column by which SPSS weights the file. The library does not tell it."""
    with Path(path).open("rb") as file:
        header = file.read(_SAV_HEADER)
        order = "<" if header[64] else ">"
        [record], numbers, width = struct.unpack_from(f"{order}i", header, 76), 0, -1
        # It counts the dictionary's records, of which a long text takes many and a number just one.
        for _ in range(record):
            kind, width, has_label, missing = struct.unpack(f"{order}4i16x", file.read(32))
            if kind != _SAV_VARIABLE:
                return None
            label = struct.unpack(f"{order}i", file.read(4))[0] if has_label else 0
            file.seek(-(-label // 4) * 4 + 8 * abs(missing), io.SEEK_CUR)
            numbers += width == 0
    types = _metadata(path, "sav", "")[0].readstat_variable_types.values()
    return None if width else [at for at, own in enumerate(types) if own != "string"][numbers - 1]


def columns(path: str, kind: str, encoding: str | None, name: str, positions: list[int]) -> list[Decoded]:
    stated, as_bytes = _metadata(path, kind, name)
    wanted = [stated.column_names[position] for position in positions]
    data, meta = _read(path, kind, name, as_bytes=as_bytes, usecols=wanted)
    labels = [meta.variable_value_labels.get(column, {}) for column in wanted]
    distinct = [dict.fromkeys(data[column]) for column in wanted]
    texts = [*stated.column_names, *chain(*distinct, *labels, *map(dict.values, labels))]
    spelt = (_spelling(texts, encoding) if as_bytes else {}).get
    found = []
    for column, named, seen in zip(wanted, labels, distinct, strict=True):
        cells = data.pop(column)
        # SAS counts deleted rows too, and its reader notices missing pages itself.
        if kind != "sas7bdat" and (stated.number_rows or 0) > len(cells):
            raise EOFError(f"it has {len(cells):,} of its {stated.number_rows:,} rows")
        ends = [(own["lo"], own["hi"]) for own in meta.missing_ranges.get(column, [])]
        if tags := meta.missing_user_values.get(column):  # Such as Stata's .a, which arrives as a letter.
            cells, ends = [_TAGGED if cell in tags else cell for cell in cells], [(_TAGGED, _TAGGED)]
        numeric = bool(tags) or all(isinstance(cell, int | float | None) for cell in seen)
        values = np.array(cells, float) if numeric else np.array(list(map(spelt, cells, cells)), object)
        ranges = [(spelt(low, low), spelt(high, high)) for low, high in ends]
        found.append((values, {spelt(code, code): spelt(text, text) for code, text in named.items()}, ranges))
    return found
