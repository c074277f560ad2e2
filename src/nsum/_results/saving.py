"""The formats in which results are stored."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields, replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from nsum._base.errors import NsumError
from nsum._base.estimate_options import FACTORS, EstimateOptions
from nsum._base.notes import from_records
from nsum._base.options import declared
from nsum._base.phrases import quoted
from nsum._base.survey_options import SurveyOptions
from nsum._io.opening import as_path
from nsum._io.writing import write_whole
from nsum._results.check import Check
from nsum._results.display import plain, table_of
from nsum._results.encoding import decode, encode
from nsum._results.estimate import HIDDEN_COLUMNS, Calibration, Estimate
from nsum._results.record import Record, Summaries
from nsum._results.validation import Validation

FORMAT, VERSION = "nsum-result", 1


def save(fit: Estimate, path: str | PathLike[str]) -> Path:
    if not isinstance(path, str | PathLike):
        raise NsumError(f"Saving needs the name of a file, such as 'result.json', not {quoted(path)}.")
    with write_whole(path, inputs=fit._summaries.files) as temporary:
        fit._summaries.make_usual()
        temporary.write_text(saved_text(fit), encoding="ascii", newline="")
    return as_path(path)


def saved_text(fit: Estimate) -> str:
    """With the summaries that have been made so far, so it reads no row."""
    options = fit._record.reading | fit._record.options
    return document(fit, fit._record.version, fit._inputs, options, fit._summaries.shareable())


def document(result: Any, version: str, inputs: Any, options: Any, summaries: Any) -> str:
    content = {
        "nsum_version": version,
        "inputs": inputs,
        "options": plain(options),
        "result": encode(result),
        "summaries": encode(summaries),
    }
    entries = {"format": FORMAT, "version": VERSION, "checksum": _checksum(content), **content}
    # A line an entry keeps the head readable, and the replicates from taking a line each.
    lines = (f'"{name}": {json.dumps(value, allow_nan=False)}' for name, value in entries.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _checksum(content: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def restored(data: Mapping[str, Any], name: str) -> Any:
    """The result in a file of this format. `name` is what messages call the file."""
    newer = f"{name} was saved by a newer nsum, {quoted(data.get('nsum_version'))}. Upgrade nsum to open it."
    if isinstance(data.get("version"), int) and data["version"] > VERSION:
        raise NsumError(f"{newer} Its format is version {data['version']}, and this nsum reads {VERSION}.")
    content = {key: data.get(key) for key in ("nsum_version", "inputs", "options", "result", "summaries")}
    if data.get("version") != VERSION or data.get("checksum") != _checksum(content):
        raise NsumError(f"{name} is damaged, or was edited after it was saved. Copy or save it again.")
    try:
        if not isinstance(result := decode(data["result"]), Estimate):
            return result
        return replace(result, _summaries=Summaries(decode(data["summaries"])))
    except (KeyError, TypeError) as error:
        # The file is whole, so it holds a class or a field that came later.
        raise NsumError(newer) from error


Kind = TypeVar("Kind", bound=Estimate)


def estimate_from(data: Mapping[str, Any], kind: type[Kind]) -> Kind:
    hidden = _by_group(data["hidden"], HIDDEN_COLUMNS)
    # Options that came after the data were written had their defaults.
    later = declared(SurveyOptions, *([EstimateOptions] if "method" in data["options"] else []))
    options = _tuples(data["options"])
    options |= {field.name: field.default for field in later if field.name not in (*options, "threads")}
    line, applied, tested = data["calibration"], data["applied"], data["validation"]
    own: dict[str, Any] = {
        "hidden": hidden,
        "known": _by_group(data["known"], ("size", "basic", "slope", "degree_ratio", "fitted_degree_ratio")),
        "calibration": line and Calibration(**{name: _number(value) for name, value in line.items()}),
        "applied": None if applied is None else pd.Series(applied, hidden.index, float, "applied"),
        "replicates": pd.DataFrame(data["replicates"], columns=hidden.index, dtype=float),
        "validation": tested and validation_from(tested),
        "notes": tuple(from_records(data["notes"])),
        "_record": Record(data["version"], options, data["rows"], data["rows_dropped"]),
    }
    if "parameters" in data:
        own |= {"_draws": {}, "_sampler": {}}
        for name, index in (("parameters", ["parameter", "term"]), ("rootogram", ["group", "answer"])):
            own[name] = table_of(data[name], indexed=False).set_index(index)
    others = (field.name for field in fields(kind) if field.name in data and field.name not in own)
    fit = kind(**own, **{name: _field(name, data[name]) for name in others})
    if "verdict" in hidden:
        return fit
    # The first release's table lacks the later columns, of which these follow from the rest.
    context: dict[str, Any] = {
        "method": fit.method,
        "verdict": fit.verdict_code,
        "factor": fit._assumed(*FACTORS),
    }
    absent: dict[str, Any] = dict.fromkeys(HIDDEN_COLUMNS[HIDDEN_COLUMNS.index("method") :], float("nan"))
    return replace(fit, hidden=hidden.assign(**absent | context))


def validation_from(data: Mapping[str, Any]) -> Validation:
    errors = {name: _number(data[name]) for name in ("mape_basic", "mape", "reduction")}
    table, notes = table_of(data["table"]), tuple(from_records(data["notes"]))
    return Validation(data["method"], data["nested"], table, **errors, notes=notes, _labels=None)


def check_from(data: Mapping[str, Any]) -> Check:
    table = None if data["table"] is None else table_of(data["table"])
    if table is not None:
        table.attrs["rows_of_zeros"] = data["rows_of_zeros"]
    return Check(table, data["rows_of_zeros"], tuple(data["problems"]), tuple(from_records(data["notes"])))


def _by_group(records: list[Any], header: tuple[str, ...]) -> pd.DataFrame:
    """A table without rows has lost its `header` in JSON."""
    no_groups = pd.Index([], dtype="str", name="group")
    return table_of(records) if records else pd.DataFrame(index=no_groups, columns=header, dtype=float)


def _number(value: float | None) -> float:
    return float("nan" if value is None else value)


def _field(name: str, value: Any) -> Any:
    if value and isinstance(value, list) and isinstance(value[0], dict):
        return table_of(value)
    return pd.Series(value, name=name) if isinstance(value, dict) else value


def _tuples(value: Any) -> Any:
    """Options hold tuples where JSON has lists."""
    if isinstance(value, dict):
        return {key: _tuples(item) for key, item in value.items()}
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
