"""The last step of every estimator and model: grades, limits, prevalences and tables."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from nsum._base.notes import Note
from nsum._passes.first_pass import Sample
from nsum._passes.second_pass import Breakdown
from nsum._passes.sums import Floats, divide
from nsum._results.estimate import HIDDEN_COLUMNS, Calibration
from nsum._results.validation import UNTESTED, Validation
from nsum._stats.assumed import within_population
from nsum._stats.domain_counts import prevalence_columns
from nsum._stats.evidence import Evidence
from nsum._stats.fitting import point_columns
from nsum._stats.methods import DEGREE_RATIO
from nsum._stats.parts import Parts
from nsum._stats.prediction import Margins, graded, least_sizes, lifted

_PANDAS_2 = pd.__version__.startswith("2.")
_TEXT_COLUMNS = ("method", "verdict", "evidence")
_KNOWN_COLUMNS = ("size", "basic", "slope", "degree_ratio", "fitted_degree_ratio")


@dataclass(frozen=True, eq=False)
class Sizes:
    """What an estimator or a model found for these hidden `groups`.

    `columns` are those of `Estimate.hidden`, and `draws` its replicates. `widths` are the upper limit of a
    95% interval over the lower, or None where there is none and so no grade.
    """

    method: str
    groups: slice
    columns: dict[str, Any]
    draws: Floats
    widths: Floats | None
    validation: Validation | None = None
    fitted_degree_ratios: Floats | None = None
    margins: Margins | None = None
    parts: Parts | None = None


def finish(
    sample: Sample,
    breakdown: Breakdown,
    evidence: Evidence,
    sizes: Sizes,
    denominators: Floats | None = None,
) -> tuple[dict[str, Any], list[Note]]:
    """The fields that all kinds of estimate have, and the notes on them."""
    spec, own = sample.spec, sizes.groups
    # The paper's line and sizes stand beside those of any method.
    groups, by_paper = spec.groups[own], DEGREE_RATIO.fit(evidence)
    line = Calibration(*(term.item() for term in by_paper.line or ()))
    columns: dict[str, Any] = {"basic": evidence.basic[own], "slope": evidence.slope[own]}
    columns |= {"factor": np.ones(len(groups)), "method": sizes.method} | sizes.columns
    if has_line := not np.isnan(line.slope):
        columns["paper_estimate"] = point_columns(evidence, by_paper)["estimate"][own] / columns["factor"]
    columns["verdict"] = UNTESTED if sizes.validation is None else sizes.validation.verdict_code
    notes: list[Note] = []
    if sizes.widths is not None:
        grading, notes = graded(sample, breakdown, own, sizes.widths)
        columns |= grading
    columns |= lifted(columns, least_sizes(sample)[own])
    if "ci_high" in columns:  # An upper limit of 0 would read as certainty.
        columns |= {
            end: np.where(columns["ci_high"] == 0, np.nan, columns[end]) for end in ("ci_low", "ci_high")
        }
    capped, excess = within_population(spec, groups, columns, denominators)
    columns |= capped
    if sizes.parts is not None and "pi_high" in columns:
        columns["pi_high"] = np.minimum(columns["pi_high"], sizes.parts.divided(columns["pi_high"]))
    whole = np.full(len(groups), spec.options.population)
    columns |= prevalence_columns(columns, whole if denominators is None else denominators)
    hidden = _table(groups, HIDDEN_COLUMNS, columns)
    known = {"size": spec.sizes.values, "basic": evidence.basic[: spec.known]}
    known |= {"slope": evidence.slope[: spec.known], "degree_ratio": divide(known["basic"], known["size"])}
    if sizes.fitted_degree_ratios is not None:
        known["fitted_degree_ratio"] = sizes.fitted_degree_ratios[: spec.known]
    fields = {
        "method": sizes.method,
        "hidden": hidden,
        "known": _table(spec.sizes.names, _KNOWN_COLUMNS, known),
        "calibration": line if has_line else None,
        "replicates": pd.DataFrame(sizes.draws, columns=hidden.index.copy()),
        "validation": sizes.validation,
    }
    return fields, [*notes, *excess]


@lru_cache(maxsize=16)
def _index(labels: tuple[str, ...], name: str | None = None) -> "pd.Index[str]":
    """Kept, since making one costs as much as a small survey's pass. Use a copy."""
    return pd.Index(labels, name=name, dtype="str")


def _table(groups: tuple[str, ...], header: tuple[str, ...], columns: Mapping[str, Any]) -> pd.DataFrame:
    """A column of text may be given as one text for all groups."""

    def cells(name: str) -> Any:
        if name not in _TEXT_COLUMNS:
            return np.array(columns[name]) if name in columns else np.full(len(groups), np.nan)
        texts = columns.get(name, [None] * len(groups))
        return _index((texts,) * len(groups) if isinstance(texts, str) else tuple(texts)).array.copy()

    index, arrays = _index(groups, "group").copy(), [cells(name) for name in header]
    if _PANDAS_2:
        return pd.DataFrame(dict(zip(header, arrays, strict=True)), index)
    # The usual constructor takes longer for these few cells than a small survey's whole estimate.
    blocks = [
        (array[None] if isinstance(array, np.ndarray) else array, np.array([place]))
        for place, array in enumerate(arrays)
    ]
    from pandas.api.internals import create_dataframe_from_blocks  # type: ignore[import-not-found]

    table: pd.DataFrame = create_dataframe_from_blocks(blocks, index, _index(header).copy())
    return table


def named_figures(name: str, header: tuple[str, ...], figures: Floats) -> "pd.Series[float]":
    return pd.Series(figures, _index(header).copy(), name=name, copy=False)
