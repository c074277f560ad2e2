"""Results as plain R lists and data frames."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

import nsum
from nsum import simulate
from nsum._base.errors import NsumError
from nsum._base.notes import Note, as_records
from nsum._io.r_values import NA_INTEGER, NA_INTEGER64, Attributed
from nsum._results.check import Check
from nsum._results.codec import Result
from nsum._results.display import as_text
from nsum._results.estimate import Estimate, GeneralizedEstimate
from nsum._results.intervals import covariance
from nsum._results.loading import printout
from nsum._results.model import ModelEstimate
from nsum._results.record import NotKeptError
from nsum._results.saving import saved_text
from nsum.r._arguments import remember
from nsum.simulate import Simulation, Study

_MOST_ROWS_SUMMARISED = 100_000


def for_r(value: Any, width: int = 80) -> Any:
    """The value in the forms that `r_values.write` takes. `width` is that of printouts."""
    if value is None or isinstance(value, Attributed | str | bool | int | float):
        return value
    if isinstance(value, Result):
        return _result(value, width)
    if isinstance(value, Simulation):
        return simulation_for_r(value, {"data": value.data})
    if isinstance(value, pd.DataFrame):
        return _monitor(value, width) if value.attrs.get("kind") == "monitor" else _data_frame(value)
    if isinstance(value, pd.Series):
        numbered = value.index.equals(pd.RangeIndex(len(value)))
        return Attributed(_vector(value), {"names": None if numbered else _text(value.index)})
    if isinstance(value, np.ndarray) and value.ndim > 1:
        return Attributed(_vector(value.ravel("F")), {"dim": np.array(value.shape, np.int32)})
    if isinstance(value, np.ndarray | pd.Index | pd.api.extensions.ExtensionArray):
        return _vector(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, PathLike):
        return str(value)
    if isinstance(value, Mapping):
        return {
            str(key): _notes(own) if _are_notes(key, own) else for_r(own, width) for key, own in value.items()
        }
    if isinstance(value, list | tuple):
        alike = value and any(all(isinstance(v, kind) for v in value) for kind in (str, int | float))
        return _vector(value) if alike else [for_r(item, width) for item in value]
    if is_dataclass(value) and not isinstance(value, type):
        return for_r({field.name: getattr(value, field.name) for field in fields(value)}, width)
    raise NsumError(
        f"A value of type {type(value).__name__} has no form in R. Give a result, a frame, a Series, "
        "an array, a dict or a list."
    )


def _text(values: Any) -> Any:
    return np.array([None if pd.isna(value) is True else str(value) for value in values], object)


def _vector(values: Any) -> Any:
    series = pd.Series(values).infer_objects()
    absent = series.isna().to_numpy()
    if isinstance(series.dtype, pd.CategoricalDtype):
        codes = np.where(absent, NA_INTEGER, series.cat.codes.to_numpy(np.int32) + 1).astype(np.int32)
        return Attributed(codes, {"levels": _text(series.cat.categories), "class": "factor"})
    kind = pd.api.types.infer_dtype(series)
    if kind == "boolean":
        return np.ma.array(series.to_numpy(bool, na_value=False), mask=absent)
    if kind == "integer" and len(present := series[~absent]):
        largest = max(int(present.max()), -int(present.min()))
        if largest < 2**31:
            return np.where(absent, NA_INTEGER, series.fillna(0).to_numpy(np.int32)).astype(np.int32)
        if 2**53 < largest < 2**63:
            bits = np.where(absent, NA_INTEGER64, series.fillna(0).to_numpy(np.int64))
            return Attributed(bits, {"class": "integer64"})
    if kind in {"integer", "floating", "mixed-integer-float"}:
        return np.ascontiguousarray(series.to_numpy(np.float64, na_value=np.nan))
    return _text(series)


def _data_frame(frame: pd.DataFrame, kind: str = "nsum_table", /, **lists: list[Any]) -> Attributed:
    """A named index comes first. A frame's `attrs`, such as its verdict and notes, become attributes."""
    extra, row_names = for_r(frame.attrs), np.array([NA_INTEGER, -len(frame)], np.int32)
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif frame.index.inferred_type == "string" and frame.index.is_unique:
        row_names = _text(frame.index)
    has_text = "verdict" in extra or "remarks" in extra
    classes = _text([kind, "data.frame"]) if has_text else "data.frame"
    columns = [_vector(column) for _, column in frame.items()]
    # As `I()` marks them, columns of lists print briefly, and write.csv() takes them.
    columns += [Attributed(cells, {"class": "AsIs"}) for cells in lists.values()]
    names = _text([*frame.columns, *lists])
    return Attributed(columns, extra | {"names": names, "row.names": row_names, "class": classes})


def _monitor(table: pd.DataFrame, width: int) -> Attributed:
    """Its sentences are too long for R's print of a data frame, so it carries its own."""
    shown = table.copy()
    shown.attrs |= {name: pd.DataFrame(table.attrs[name]) for name in ("effects", "progress")}
    shown.attrs |= {"printout": _printed(table, width), "printed": (len(table), table.shape[1] + 1)}
    return _data_frame(shown, "nsum_monitor")


def _are_notes(key: object, value: Any) -> bool:
    """A frame's `attrs` hold them as records. A user's own dict may have such a key too."""
    listed = key == "notes" and isinstance(value, list | tuple)
    return listed and all(
        isinstance(own, Note) or (isinstance(own, dict) and "remedies" in own) for own in value
    )


def _notes(notes: Sequence[Any]) -> Attributed:
    records = [as_records([note])[0] if isinstance(note, Note) else note for note in notes]
    table = pd.DataFrame(records, columns=["code", "message", "group", "warning"]).astype({"warning": bool})
    groups, remedies = [_text(own["groups"]) for own in records], [for_r(own["remedies"]) for own in records]
    return _data_frame(table, groups=groups, remedies=remedies)


def _result(result: Result, width: int) -> Attributed:
    """The elements are those of `to_dict`, with the tables as tables."""
    if not isinstance(result, Check):  # R's results get saved and passed on. A check is about single answers.
        result = replace(result, notes=tuple(map(Note.shareable, result.notes)))  # type: ignore[type-var]
    parts, shared = (
        result._parts(whole=False),
        result._shareable() if isinstance(result, Estimate) else result,
    )
    elements = for_r({name: getattr(shared, name, item) for name, item in parts.items()}, width)
    attributes = {"class": _classes(result), "printout": _printed(result, width)}
    if isinstance(result, Check):
        elements["problems"] = _text(result.problems)
        elements["questions"] = _text(list(map(str, result.questions)))
    if isinstance(result, Study):  # Only its plot reads this, and the estimates are many.
        attributes["plain"] = saved_text(replace(result, estimates=None))
    if isinstance(result, nsum.Factor | nsum.Consensus):
        attributes["plain"] = saved_text(result)
    if isinstance(result, Estimate):
        elements |= _estimate_elements(result, shared, width)
        attributes |= {"details": _printed(result, width, verbose=True), "plain": _saved(result)}
    if isinstance(result, Estimate | nsum.Validation) and (labels := _labels(result)):
        attributes["labels"] = for_r(pd.Series(labels))
    return Attributed(elements, attributes)


def _labels(result: Estimate | nsum.Validation) -> dict[str, str]:
    """By the groups' exact names, which the user's own need not be."""
    tables = [result.known, result.hidden] if isinstance(result, Estimate) else [result.table]
    shown = {group: result._name(group) for table in tables for group in table.index}
    return {group: label for group, label in shown.items() if label != group}


def _printed(result: Result | pd.DataFrame, width: int, verbose: bool = False) -> str:
    blocks, told = printout(result, verbose)
    return as_text([*blocks, *told], width)


def _classes(result: Result) -> Any:
    """A `SurveyPlan` is an `nsum_survey_plan`. A subclass has the methods of its first public ancestor."""
    public = [kind for kind in type(result).__mro__ if kind.__name__ in (*dir(nsum), *simulate.__all__)]
    words = re.findall("[A-Z][a-z]*", public[-1].__name__)
    return _text(["_".join(["nsum", *words]).lower(), "nsum_result"])


def _estimate_elements(fit: Estimate, shared: Any, width: int) -> dict[str, Any]:
    groups = _text(fit.hidden.index)
    elements = {
        "options": for_r(fit._options | fit._record.reading),
        "vcov": Attributed(for_r(covariance(shared)), {"dimnames": [groups, groups]}),
    }
    if fit.validation is not None:
        elements["validation"] = for_r(replace(shared.validation, _labels=_labels(fit)), width)
    if fit.mean_degree is not None:
        elements["mean_degree"] = for_r(pd.DataFrame([fit.mean_degree.to_dict()]))
    if isinstance(fit, GeneralizedEstimate):
        elements |= {name: getattr(fit, name) for name in ("estimate", "se", "ci_low", "ci_high")}
    if isinstance(fit, ModelEstimate):
        elements |= for_r(_model_elements(fit))
    return elements


def _model_elements(fit: ModelEstimate) -> dict[str, Any]:
    """The draws have the columns that R's package posterior reads."""
    chains, count = fit._options["chains"], fit._options["draws"]
    columns = {
        ".chain": np.repeat(np.arange(chains), count) + 1,
        ".iteration": np.tile(np.arange(count), chains) + 1,
    }
    for name, table in ({"size": fit.replicates} | fit._draws).items():
        columns |= {f"{name}[{term}]" if term else name: draws.to_numpy() for term, draws in table.items()}
    elements: dict[str, Any] = {"draws": pd.DataFrame(columns)}
    # A result that was loaded has no respondent's degree.
    with suppress(NotKeptError):
        elements["degrees"] = fit.degrees
    return elements


def _saved(fit: Estimate) -> str:
    """R's result outlives the rows, so it takes their summaries along where those are quick to make."""
    if fit._record.rows <= _MOST_ROWS_SUMMARISED:
        for key in fit._summaries.usual:
            with suppress(NsumError):  # The plot or the report that needs it says so.
                fit._summaries.get(*key, purpose="Saving")
    remember(text := saved_text(fit), fit)
    return text


def simulation_for_r(simulation: Simulation, rows: dict[str, Any]) -> Attributed:
    """`rows` holds the answers, or says where they were written."""
    elements = rows | {
        "known": simulation.known.astype(float),
        "hidden": _text(simulation.hidden),
        "population": simulation.population,
        "design": simulation.design,
        "truth": simulation.truth.astype({"size": float}),
        "notes": simulation.notes,
    }
    printout = "\n\n".join([repr(simulation), *(note.message for note in simulation.notes)])
    classes = _text(["nsum_simulation", "nsum_result"])
    return Attributed(for_r(elements), {"class": classes, "printout": printout})
