"""Opening what earlier releases wrote. No other code knows of these formats.

Schema 0 is the plain JSON of `--format json` before it said its kind, and schema 1 is `nsum-result` 1. R's
objects carry one or the other as text. A field, column or option that was added since needs nothing here,
because reading gives it its default.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from nsum._base.errors import NsumError
from nsum._base.estimate_options import FACTORS
from nsum._base.notes import Note, as_records
from nsum._base.phrases import listed, option, quoted
from nsum._passes.sums import Floats
from nsum._results.check import Check
from nsum._results.codec import built, joined_index
from nsum._results.estimate import Estimate
from nsum._results.factor import Factor
from nsum._results.plan import PLAN_COLUMNS, SurveyPlan
from nsum._results.record import Summaries
from nsum._results.study import Study
from nsum._stats.sampling import student_quantile

# The usual methods of release 0.1. A checkpoint that began with them goes on with them.
FORMER_STUDY_METHODS = ("basic", "degree-ratio", "guarded", "pimle", "mos")


def upgrade(data: Mapping[str, Any], schema: int) -> Any:
    """Today's result, or None if the data are no result."""
    if schema == 0:
        return _from_plain(data)
    result = _typed(data["result"])
    if not isinstance(result, Estimate):
        return result
    summaries = _typed(data["summaries"])
    # Beside a doubtful degree-ratio estimate stood that of `auto`, which `load` gives when asked.
    if safer := summaries.pop(("safer",), None):
        summaries["method", "auto"] = safer
    return replace(result, _summaries=Summaries(summaries))


def by_method(result: Any, method: str, name: str) -> Estimate:
    """The result itself, or the second estimate that a file of schema 1 may hold."""
    if isinstance(result, Estimate):
        if method in (result.method, result._options.get("method")):
            return result
        summaries = result._summaries.shareable()
        if other := summaries.pop(("method", method), None):
            return replace(other, _summaries=Summaries(summaries))  # type: ignore[no-any-return]
    raise NsumError(
        f"{name} holds no estimate by the method {quoted(method)}. Leave out {option('method')}, or "
        "estimate again from the data."
    )


def _estimate(kind: str, parts: dict[str, Any]) -> Estimate:
    known = parts["known"].index
    parts["notes"] = tuple(
        replace(note, code="weak-known-group") if note.code == "too-thin" and note.group in known else note
        for note in parts["notes"]
    )
    fit: Estimate = built(kind, parts)
    follows: dict[str, Any] = {}
    if fit.method == "degree-ratio":
        follows["paper_estimate"] = fit.hidden["estimate"]
    if "denominator" not in parts["hidden"]:
        follows["denominator"] = fit._options["population"]
    if "verdict" not in parts["hidden"]:
        follows |= {"method": fit.method, "verdict": fit.verdict_code, "factor": fit._assumed(*FACTORS)}
    return replace(fit, hidden=fit.hidden.assign(**follows))


def former_limits(fit: Estimate, level: float, variance: Floats) -> Floats:
    """Prediction limits at another level, by the recipe of a release that kept no margins.

    The margin was in proportion to Student's t. In schema 1 the limits reached further below the smallest
    known group. `variance` is what has widened the result's own limits, and is left out of these.
    """
    assert fit.validation is not None
    held_out, estimates = fit.validation.table, fit.hidden["estimate"].where(lambda own: own > 0).to_numpy()
    freedom = int((held_out["estimate"] > 0).sum()) - 1
    stretch = student_quantile(level, freedom) / student_quantile(fit.level, freedom)
    below, above = np.log(fit.hidden[["pi_low", "pi_high"]].to_numpy().T / estimates)
    is_even = np.isclose(-below, above, rtol=1e-9)
    # The upper limit may have been cut off at the population, so the lower one is read.
    below = np.sqrt(below**2 - NormalDist().inv_cdf((1 + fit.level) / 2) ** 2 * variance)
    distance = np.log(held_out["size"].min() / estimates / fit.hidden["factor"].to_numpy())
    further = 0.75 * np.clip((distance + below) / 1.75, 0, 3)
    if (is_even & (further > 0)).any():
        return np.asarray(estimates * np.exp(np.outer([-stretch, stretch], below)))
    margin = stretch * (below - further)
    below, above = margin + 0.75 * np.clip(distance + margin, 0, 3), margin + 0.25 * np.clip(distance, 0, 3)
    return np.asarray(estimates * np.exp([-below, above]))


def has_errors_in_draw_order(fit: Estimate) -> bool:
    """Before 0.2, the errors of ranges and factors followed a replicate's number, and so give it away."""
    has_errors = fit._uncertain(*FACTORS) or any(note.code == "ranges" for note in fit.notes)
    return has_errors and fit._record.version.startswith(("0.0.", "0.1."))


# Today's codes, with those that each took in.
_MERGED = {
    "doubtful-arm": "same-respondents",
    "lines-skipped": "lines-above-table lines-below-table lines-under-header lines-around-sizes "
    "repeated-header empty-rows",
    "table-layout": "table-chosen two-header-rows row-names form-group size-columns",
    "incomplete-file": "empty-file missing-part no-final-line-end",
    "sizes-too-small": "size-too-small sizes-like-proportions",
    "rows-dropped": "many-rows-dropped",
    "likely-code": "labelled-code",
    "likely-categories": "code-without-range",
    "mostly-ranges": "mostly-open-range mostly-range-from-zero",
    "lone-strata": "certainty-strata",
    "later-stages": "lone-later-stage design-later-stages",
    "doubtful-fpc": "fpc-varies fpc-without-weights",
    "doubtful-replicate-weights": "replicates-hold-fpc replicates-unlike-scale replicates-unlike-weights",
    "no-sampling-variance": "replicates-all-equal",
    "rough-interval": "few-clusters few-replicates",
    "replicates-failed": "replicates-not-positive",
    "doubtful-factor": "lopsided-limits transmission-limits-moved more-aware-than-contacts "
    "different-questions",
    "exceeds-denominator": "exceeds-domain",
    "no-estimate": "hidden-unanswered hidden-without-slope ratio-not-positive reports-without-degree "
    "arm-without-estimate no-baseline setting-without-estimate",
    "extrapolation": "rare-for-choice",
    "weak-known-group": "known-unreported known-without-slope held-out-not-positive",
    "not-tried": "method-not-compared setting-not-tried",
    "too-thin": "few-reports dominant-respondent dominant-cluster hidden-unreported pilot-too-thin",
    "domains-too-thin": "domain-unreported domain-single-cluster pilot-too-thin-by-domain",
    "domain-sizes-differ": "domain-known-differ",
    "trimmed": "trim-stopped",
    "not-converged": "r-hat-high few-effective-draws",
    "model-misfit": "overdispersed-answers correlated-answers residual-trend means-apart",
    "weights-approximate": "long-weight-step",
    "model-reading": "degrees-unused dropped-rows-usable calibration-only-validates fractions-as-ranges",
    "covariate-reading": "covariate-categories covariate-quantity covariates-fixed",
    "design-effect-assumed": "design-effect-low",
    "precision-out-of-reach": "precision-under-floor floor-uncertain needs-more-than-population",
    "shortlist-limits": "shortlist-narrows-calibration shortlist-too-large shortlist-complete-rows "
    "shortlist-too-short",
    "network-tidied": "duplicate-edges-dropped duplicate-members-dropped edge-columns-ignored "
    "edge-weights-ignored self-loops-dropped ties-made-mutual memberships-missing",
    "unmatched-nodes": "isolated-nodes nodes-without-groups",
    "checkpoint-used": "study-resumed checkpoint-cut checkpoint-restored",
    "doubtful-checkpoint": "checkpoint-lost checkpoint-of-another-release",
}
_CODES = {old: new for new, olds in _MERGED.items() for old in olds.split()}
# These messages may quote one respondent, so they become the private part of a note that says this.
_SHAREABLE = {
    "absurd-answer": "An answer about {} is far above all others. It may be a code or a slip.",
    "answer-exceeds-size": "An answer about {} is larger than the group can be.",
    "likely-code": "Some answers about {} look like a code for no answer.",
    "dominant-respondent": "One respondent supplies most of the reports of {}.",
    "dominant-cluster": "One cluster supplies most of the reports of {}.",
    "lines-above-table": "Lines above the table were skipped.",
    "lines-below-table": "Lines below the table were skipped.",
    "lines-around-sizes": "Lines around the table of sizes were skipped.",
}
# The only record of which sample a note was about.
_SECOND_SAMPLE = "In the second sample: "


def _notes(records: Sequence[Mapping[str, Any]]) -> tuple[Note, ...]:
    """A warning stood for all groups with its code, whose own notes were plain ones."""
    notes = []
    for record in records:
        code, message, group = record["code"], record["message"], record["group"]
        alike = [own["group"] for own in records if record["warning"] and group and own["code"] == code]
        groups = [own for own in dict.fromkeys([group, *alike]) if own is not None]
        second = message.startswith(_SECOND_SAMPLE)
        note = Note(_CODES.get(code, code), message, groups, record["warning"], second_sample=second)
        if code in _SHAREABLE:
            shareable = _SHAREABLE[code].format(listed(groups) or "a group")
            note = replace(note, message=shareable, private=message)
        notes.append(note)
    return tuple(notes)


# Schema 1 made an object of whatever JSON has no form for. Its key "$" names a type, or one of these classes.
_KINDS = {
    "Estimate": "estimate",
    "GeneralizedEstimate": "generalized",
    "ModelEstimate": "model",
    **{name: name.lower() for name in ("Validation", "Calibration", "Factor", "Points", "Bars")},
}


def _typed(data: Any) -> Any:
    if isinstance(data, list):
        return [_typed(item) for item in data]
    if not isinstance(data, dict):
        return data
    match name := data.get("$"):
        case "float":
            return float(data["value"])
        case "tuple" if data["items"] and all(
            isinstance(own, dict) and own.get("$") == "Note" for own in data["items"]
        ):
            return _notes(data["items"])
        case "tuple":
            return tuple(_typed(data["items"]))
        case "mapping":
            return dict(_typed(data["pairs"]))
        case "array":
            return np.array(_typed(data["values"]), data["dtype"]).reshape(data["shape"])
        case "series":
            return _vector(data).set_axis(_index(data["index"])).rename(_typed(data["name"]))
        case "table":
            index = _index(data["index"])
            table = pd.DataFrame(dict(enumerate(map(_vector, data["columns"]))), pd.RangeIndex(len(index)))
            table.index, table.columns, table.attrs = index, _index(data["header"]), _typed(data["attrs"])
            return table
    parts = {key: _typed(item) for key, item in data.items() if key != "$"}
    if name in (None, "Record"):
        return parts
    return _estimate(_KINDS[name], parts) if "_record" in parts else built(_KINDS[name], parts)


def _vector(vector: Mapping[str, Any]) -> "pd.Series[Any]":
    values, dtype = _typed(vector["values"]), vector["dtype"]
    return pd.Series(np.array(values, dtype) if dtype.startswith("float") else values, dtype=dtype)


def _index(levels: list[dict[str, Any]]) -> "pd.Index[Any]":
    if "length" in levels[0]:
        return pd.RangeIndex(levels[0]["length"], name=levels[0]["name"])
    return joined_index([pd.Index(_vector(own), own["dtype"], name=own["name"]) for own in levels])


def _from_plain(data: Mapping[str, Any]) -> Any:
    """Schema 0 tells its kind only by its keys."""
    notes = _notes(data.get("notes", ()))
    data = {**data, "notes": notes}
    if "hidden" in data and "known" in data:
        kind = "model" if "parameters" in data else "generalized" if "visibility" in data else "estimate"
        return _estimate(kind, _estimate_parts(data))
    if "members" in data and "name" in data:
        figures = _numbers(data, "estimate", "se", "ci_low", "ci_high")
        return Factor(**{**data, **figures, "replicates": np.array(data["replicates"], float)})
    if "needed" in data:
        return _plan(data)
    if "mape" in data:
        figures = _numbers(data, "mape_basic", "mape", "reduction")
        return built("validation", {**data, **figures, "table": _table(data["table"], "group")})
    if "problems" in data:
        if (table := data["table"]) is not None:
            table = _table(table, "group")
            table.attrs["rows_of_zeros"] = data["rows_of_zeros"]
        return Check(table, data["rows_of_zeros"], tuple(data["problems"]), notes)
    if "design" in data:
        # R kept only `table` and `design`.
        tables = {name: _table(data.get(name, [])) for name in ("table", "by_group", "scores", "failures")}
        return Study._from_parts({**data, **tables})
    if "table" not in data:
        return None
    kind, index = "comparison", ["method"]
    if "paired" in data:
        kind, index = "contrast" if "ratio" in data["table"][0] else "blend", ["group"]
    elif "matters_most" in data:
        kind, index = "sensitivity", []
    elif "remarks" in data:
        kind, index = "reproduction", ["case"]
    return built(kind, {**data, "notes": as_records(notes), "table": _table(data["table"], *index)})


def _numbers(data: Mapping[str, Any], *names: str) -> dict[str, float]:
    return {name: math.nan if data[name] is None else data[name] for name in names}


def _table(records: Sequence[Mapping[str, Any]], *index: str) -> pd.DataFrame:
    """Without rows, it has lost its header."""
    table = pd.DataFrame(list(records)) if records else pd.DataFrame(columns=list(index), dtype="str")
    table = table.set_index(list(index)) if index else table
    return table.astype(dict.fromkeys(table.columns[table.isna().all()], float))


_ESTIMATE_TABLES = {
    **dict.fromkeys(("hidden", "known", "correlation", "residual_correlation"), ("group",)),
    "domains": ("domain", "group"),
    "parameters": ("parameter", "term"),
    "checks": ("check", "group"),
    "rootogram": ("group", "answer"),
}
_KNOWN_COLUMNS = ["size", "basic", "slope", "degree_ratio", "fitted_degree_ratio"]


def _tables(data: Mapping[str, Any], indexes: Mapping[str, Sequence[str]]) -> dict[str, Any]:
    return {name: _table(data[name], *index) for name, index in indexes.items() if data.get(name) is not None}


def _estimate_parts(data: Mapping[str, Any]) -> dict[str, Any]:
    parts = {**data, **_tables(data, _ESTIMATE_TABLES), "options": _tuples(data["options"])}
    groups = parts["hidden"].index
    if len(groups) and "estimate" not in parts["hidden"]:
        raise KeyError("estimate")
    parts["known"] = parts["known"].reindex(columns=_KNOWN_COLUMNS)
    parts["replicates"] = pd.DataFrame(data["replicates"], columns=groups, dtype=float)
    parts["validation"] = data["validation"] and _from_plain(data["validation"])
    if line := data["calibration"]:
        parts["calibration"] = built("calibration", _numbers(line, *line))
    for name, index in (("applied", groups), ("mean_degree", ["estimate", "se", "ci_low", "ci_high"])):
        if data.get(name) is not None:
            parts[name] = pd.Series(data[name], index, float, name)
    return parts


def _tuples(value: Any) -> Any:
    """Options hold tuples where JSON has lists."""
    if isinstance(value, dict):
        return {key: _tuples(item) for key, item in value.items()}
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


_PLAN_TABLES = {
    **dict.fromkeys(("hidden", "by_design_effect", "shortlist_cost"), ("group",)),
    **dict.fromkeys(("table", "curve"), ("group", "respondents")),
    "domains": ("domain", "group"),
    "domain_table": ("domain", "group", "respondents"),
}


def _plan(data: Mapping[str, Any]) -> SurveyPlan:
    parts = {**data, **_numbers(data, "floor", "floor_high"), **_tables(data, _PLAN_TABLES)}
    parts["hidden"] = parts["hidden"].reindex(columns=PLAN_COLUMNS)
    # Schema 0 has one word for a need that is unknown and for one without end.
    for needs in (parts[name] for name in ("hidden", "domains") if parts[name] is not None):
        out_of_reach = needs["needed_for_total"].isna() & needs["needed"].notna()
        needs["needed_high"] = needs["needed_high"].mask(needs["reporters"] == 0, math.inf)
        if data["floor"] is not None:
            needs["needed_for_total"] = needs["needed_for_total"].mask(out_of_reach, math.inf)
    return SurveyPlan._from_parts(parts)
