"""The options, seed and version that repeat an analysis."""

import platform
from dataclasses import MISSING
from typing import Any

import numpy as np

from nsum._analysis.sensitivity import SensitivityOptions
from nsum._options import EstimateOptions, SurveyOptions, declared
from nsum._phrases import current_language, number, option
from nsum._report.markup import Html, joined, table, tag
from nsum._results import Estimate, GeneralizedEstimate
from nsum._version import __version__

_DEFAULTS = {
    field.name: field.default for field in declared(SurveyOptions, EstimateOptions, SensitivityOptions)
}


def section(fit: Estimate, tried: SensitivityOptions, reading: dict[str, Any]) -> Html:
    generalized = isinstance(fit, GeneralizedEstimate)
    settings = reading | fit._settings() | ({} if generalized else vars(tried))
    rows = [[tag("code", name), _text(value)] for name, value in settings.items() if value not in (None, ())]
    absent = "The second sample and its options are not recorded here." if generalized else ""
    return joined(
        tag(
            "p",
            f"With the same files, nsum {__version__} and the seed {fit._options.seed}, these options give "
            f"the same figures. It ran on Python {platform.python_version()} and NumPy {np.__version__}. "
            f"{absent}",
        ),
        None if generalized else tag("pre", ([line, Html("\n")] for line in _code(settings))),
        table(["Option", "Value"], rows, "table.dense.options"),
    )


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_text(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    return number(value) if isinstance(value, float) else str(value)


def _code(settings: dict[str, Any]) -> list[str]:
    """The calls in the language that made the report, with the options that differ from their defaults."""
    changed = {
        name: value
        for name, value in settings.items()
        if name == "seed" or (value is not None and value != _DEFAULTS.get(name, MISSING))
    }
    if current_language() == "command":
        flags = [option(name, value) or f"{option(name)} ''" for name, value in changed.items()]
        lines = ["nsum report SURVEY --known SIZES", *(f"  {flag}" for flag in flags)]
        return [*(f"{line} \\" for line in lines[:-1]), lines[-1]]

    def call(start: str, *classes: Any) -> list[str]:
        names = {field.name for field in declared(*classes)}
        lines = [start, *(f"    {option(name, value)}" for name, value in changed.items() if name in names)]
        return [*(f"{line}," for line in lines[:-1]), f"{lines[-1]})"]

    if current_language() == "r":
        return call("fit <- nsum_estimate(data, known", SurveyOptions, EstimateOptions)
    return [
        *call("survey = nsum.Survey(data, known", SurveyOptions),
        *call("fit = nsum.estimate(survey", EstimateOptions),
        *call('fit.report("report.html"', SensitivityOptions),
    ]
