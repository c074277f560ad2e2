"""A saved result: the whole of its data, under a head that says where it came from, with a checksum."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from nsum._base.errors import NsumError
from nsum._base.phrases import quoted
from nsum._base.version import __version__
from nsum._io.opening import as_path
from nsum._io.writing import write_whole
from nsum._results.codec import SCHEMA, as_data, decode, encode, from_data, plain
from nsum._results.record import Summaries

FORMAT = "nsum-result"
_CHECKED = ("nsum_version", "inputs", "options", "result", "summaries")


def save(result: Any, path: str | PathLike[str]) -> Path:
    if not isinstance(path, str | PathLike):
        raise NsumError(f"Saving needs the name of a file, such as 'result.json', not {quoted(path)}.")
    summaries = getattr(result, "_summaries", Summaries())
    with write_whole(path, inputs=summaries.files) as temporary:
        summaries.make_usual()
        temporary.write_text(saved_text(result), encoding="ascii", newline="")
    return as_path(path)


def saved_text(result: Any) -> str:
    """Of any result, with the summaries that have been made so far, so it reads no row."""
    data, inputs = as_data(result, whole=True), getattr(result, "_inputs", [])
    version, options = __version__, {name: data[name] for name in ("level",) if name in data}
    if record := getattr(result, "_record", None):
        version, options = record.version, plain(record.reading | record.options)
    summaries = list(getattr(result, "_summaries", Summaries()).shareable().items())
    content = dict(
        zip(_CHECKED, (version, inputs, options, data, encode(summaries, whole=True)), strict=True)
    )
    entries = {"format": FORMAT, "version": SCHEMA, "kind": data["kind"], "checksum": checksum(content)}
    # A line an entry keeps the head readable, and the replicates from taking a line each.
    lines = (f'"{name}": {json.dumps(value, allow_nan=False)}' for name, value in (entries | content).items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def checksum(content: Mapping[str, Any]) -> str:
    checked = {name: content.get(name) for name in _CHECKED}
    return hashlib.sha256(json.dumps(checked, sort_keys=True).encode()).hexdigest()


def from_saved(content: Mapping[str, Any]) -> Any:
    result, summaries = from_data(content["result"]), dict(decode(*content["summaries"]))
    return replace(result, _summaries=Summaries(summaries)) if summaries else result
