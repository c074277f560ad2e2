"""A saved result: the whole of its data, under a head that says where it came from, with a checksum."""

import hashlib
import json
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from nsum._base.errors import NsumError
from nsum._base.phrases import quoted
from nsum._base.version import __version__
from nsum._io.opening import as_path
from nsum._io.outputs import Kind, content_of
from nsum._io.request import input_of
from nsum._io.writing import write_whole
from nsum._results.codec import SCHEMA, Result, as_data, encode, plain
from nsum._results.record import Summaries

FORMAT = "nsum-result"
_CHECKED = ("nsum_version", "inputs", "options", "result", "summaries")


def _json_kind(name: str, *, saved: bool, fits: Callable[[Any], bool] = lambda result: True) -> Kind:
    def recognises(path: Path) -> bool:
        from nsum._results.loading import from_text

        content = content_of(path)
        return (json.loads(content).get("format") == FORMAT) == saved and fits(from_text(content))

    return Kind(name, recognises)


def saved_kind(sort: str) -> Kind:
    """`sort` is "estimate", "factor" or "consensus". None of them replaces another."""
    return _json_kind(f"saved {sort}", saved=True, fits=lambda own: _sort_of(own) == sort)


def _sort_of(result: Any) -> str:
    return "estimate" if hasattr(result, "_record") else type(result).__name__.lower()


PLAIN_JSON = _json_kind("result in plain JSON", saved=False)


def spared_by(result: Any, path: str | PathLike[str]) -> list[object]:
    """The inputs that writing a result to `path` must spare. One that was loaded knows them by checksum."""
    if files := list(getattr(result, "_summaries", Summaries()).files):
        return files
    checksums = {own["sha256"] for own in getattr(result, "_inputs", ())} - {None}
    return [path] if checksums and input_of("", path).described()["sha256"] in checksums else []


class Saveable(Result):
    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the result as JSON for `nsum.load`, whole or not at all, and without any respondent's row.

        Saving an estimate reads the survey again, for the plots and the sensitivity analysis of a later
        report.

        Parameters
        ----------
        path
            The file to write.
        overwrite
            Replace a file that is not such a result as nsum saved it. An input is never replaced.

        Returns
        -------
        pathlib.Path
            That file.

        Examples
        --------
        >>> import nsum, tempfile
        >>> fit = nsum.estimate(nsum.simulate.binomial(respondents=300, hidden=1).survey)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     nsum.load(fit.save(f"{folder}/result.json")) == fit
        True
        """
        if not isinstance(path, str | PathLike):
            raise NsumError(f"Saving needs the name of a file, such as 'result.json', not {quoted(path)}.")
        kind = saved_kind(_sort_of(self))
        with write_whole(path, kind, inputs=spared_by(self, path), overwrite=overwrite) as temporary:
            getattr(self, "_summaries", Summaries()).make_usual()
            temporary.write_text(saved_text(self), encoding="ascii", newline="")
        return as_path(path)


def saved_text(result: Any) -> str:
    """Of any result, with the summaries that have been made so far, so it reads no row."""
    data, inputs = as_data(result, whole=True), getattr(result, "_inputs", [])
    version, options = __version__, {name: data[name] for name in ("level",) if name in data}
    if record := getattr(result, "_record", None):
        version, options = record.version, plain(record.reading | record.options)
    summaries = encode(list(getattr(result, "_summaries", Summaries()).shareable().items()), whole=True)
    content = dict(zip(_CHECKED, (version, inputs, options, data, summaries), strict=True))
    entries = {"format": FORMAT, "version": SCHEMA, "kind": data["kind"], "checksum": checksum(content)}
    # A line an entry keeps the head readable, and the replicates from taking a line each.
    lines = (f'"{name}": {json.dumps(value, allow_nan=False)}' for name, value in (entries | content).items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def checksum(content: Mapping[str, Any]) -> str:
    checked = {name: content.get(name) for name in _CHECKED}
    return hashlib.sha256(json.dumps(checked, sort_keys=True).encode()).hexdigest()
