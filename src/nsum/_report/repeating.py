"""The options of an analysis, and the code that repeats it."""

import csv
import io
from dataclasses import MISSING
from typing import Any

import numpy as np

from nsum._base.estimate_options import TABLES, EstimateOptions, SensitivityOptions
from nsum._base.model_options import ModelOptions
from nsum._base.options import declared
from nsum._base.phrases import current_language, literal, number, option, speaking, when
from nsum._base.survey_options import SurveyOptions
from nsum._io.request import ReadOptions
from nsum._results.estimate import Estimate, GeneralizedEstimate
from nsum._results.model import ModelEstimate
from nsum._results.record import AN_ARRAY, BY_ROW

_UNRECORDED = (BY_ROW, AN_ARRAY)


class _Missing:
    """Stands for NaN, which neither Python nor R would read back as `nan`."""

    def __str__(self) -> str:
        return {"r": "NA_real_", "toml": "nan"}.get(current_language(), "None")


class _OwnFunction:
    """Stands for a user's function, as a variable."""

    def __str__(self) -> str:
        return "own_function"


def _settings(fit: Estimate, tried: SensitivityOptions) -> dict[str, Any]:
    settings = fit._record.reading | fit._options
    if recode := settings.get("recode"):
        settings["recode"] = _with_missing(recode)
    return settings | ({} if isinstance(fit, GeneralizedEstimate | ModelEstimate) else vars(tried))


def option_rows(fit: Estimate, tried: SensitivityOptions) -> list[tuple[str, str]]:
    return [(name, _text(value)) for name, value in _settings(fit, tried).items() if value not in (None, ())]


def call_of(fit: Estimate, tried: SensitivityOptions) -> dict[str, Any]:
    """The `lines` that repeat an analysis, in `language`. They lack the values of `unrecorded` options."""
    settings, language = _settings(fit, tried), current_language()
    tables = [settings.get(name) for name in TABLES]
    # No flag takes the figures of a table by domain.
    nested = (isinstance(own, dict) for given in tables if isinstance(given, dict) for own in given.values())
    if language == "command" and any(nested):
        language = "toml"
    if fit._is_custom:
        language = "python" if language == "toml" else language  # An analysis file runs no code.
        settings["method"] = "FILE.py:NAME" if language == "command" else _OwnFunction()
    with speaking(language):
        lines = _analysis_file(fit, settings) if language == "toml" else _code(fit, settings)
    unrecorded = [name for name, value in settings.items() if value in _UNRECORDED]
    names_files = language == "toml" or any(isinstance(own, str) for own in tables)
    return {"language": language, "lines": lines, "unrecorded": unrecorded, "names_files": names_files}


def _with_missing(recode: Any) -> Any:
    if isinstance(recode, dict):
        return {key: _with_missing(value) for key, value in recode.items()}
    return _Missing() if np.isnan(recode) else recode


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_text(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    if isinstance(value, _Missing):
        return "missing"
    return number(value) if isinstance(value, float) else str(value)


def _flags(name: str, value: Any) -> str:
    if name == "where":
        value = {column: _as_choices(own) for column, own in value.items()}
    return option(name, value) or f"{option(name)} ''"


def _as_choices(values: tuple[str, ...]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(values)
    return line.getvalue()


def _argument(name: str, value: Any) -> str:
    """Values that are not recorded become a variable of the option's name."""
    if current_language() == "python":
        return f"{name}={name}" if value in _UNRECORDED else option(name, value)
    if value in _UNRECORDED:
        return f"{name} = {name}"
    if isinstance(value, dict):
        return f"{name} = {literal(value, r=True, as_list=True)}"
    # R's c() would make NULL of an empty list.
    return f"{name} = numeric(0)" if value == () else option(name, value)


def _changed(settings: dict[str, Any]) -> dict[str, Any]:
    """The options that differ from their defaults."""
    fields = [*declared(SurveyOptions, EstimateOptions, SensitivityOptions)]
    fields += declared(ModelOptions) if "model" in settings else []
    defaults = {field.name: field.default for field in fields}
    return {
        name: value
        for name, value in settings.items()
        if name in ("model", "seed") or (value is not None and value != defaults.get(name, MISSING))
    }


def _analysis_file(fit: Estimate, settings: dict[str, Any]) -> list[str]:
    parts = [own["name"] for own in fit._inputs if own["role"] == "survey"]
    known = next((str(own["name"]) for own in fit._inputs if own["role"] == "known"), AN_ARRAY)
    files: dict[str, Any] = {"survey": parts[0] if len(parts) == 1 else parts}
    if not fit._record.from_file:
        files["survey"] = "SURVEY"
    if not fit.known.empty:
        files["known"] = fit.known["size"].to_dict() if known.startswith("(") else known
    return [option(*pair) for pair in (files | _changed(settings) | {"method": settings["method"]}).items()]


def _code(fit: Estimate, settings: dict[str, Any]) -> list[str]:
    """The calls in the language that made the report."""
    is_model, changed, has_known = "model" in settings, _changed(settings), not fit.known.empty
    if current_language() == "command":
        command = "model --report report.html" if is_model else "report"
        start = f"nsum {command} SURVEY{when(has_known, ' --known SIZES')}"
        lines = [start, *(f"  {_flags(*pair)}" for pair in changed.items())]
        return [*(f"{line} \\" for line in lines[:-1]), lines[-1]]

    arguments = {name: _argument(name, value) for name, value in changed.items()}

    def call(start: str, *classes: Any) -> list[str]:
        names = {field.name for field in declared(*classes)}
        lines = [start, *(f"    {text}" for name, text in arguments.items() if name in names)]
        return [*(f"{line}," for line in lines[:-1]), f"{lines[-1]})"]

    known = "known" if has_known else "NULL" if current_language() == "r" else "None"
    if current_language() == "r" and is_model:
        fitting = call(f"fit <- nsum_fit_model(data, {known}", ReadOptions, SurveyOptions, ModelOptions)
        return [*fitting, 'nsum_report(fit, "report.html")']
    if current_language() == "r":
        classes = ReadOptions, SurveyOptions, EstimateOptions, SensitivityOptions
        return call(f'nsum_report(data, {known}, "report.html"', *classes)
    opening = f"survey = nsum.{'read_survey' if fit._record.from_file else 'Survey'}(data, {known}"
    function, own = ("fit_model", ModelOptions) if is_model else ("estimate", EstimateOptions)
    return [
        *call(opening, ReadOptions, SurveyOptions),
        *call(f"fit = nsum.{function}(survey", own),
        *call('fit.report("report.html"', SensitivityOptions),
    ]
