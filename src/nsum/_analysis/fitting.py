"""A method fitted to the whole sample, and what is to be told of that fit."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from nsum._base.estimate_options import EstimateOptions
from nsum._base.notes import Note
from nsum._base.phrases import option, quoted
from nsum._passes.first_pass import Sample
from nsum._passes.second_pass import Breakdown
from nsum._passes.spec import Spec
from nsum._passes.sums import Floats, Sums, divide
from nsum._results.estimate import HIDDEN_COLUMNS, Calibration
from nsum._results.validation import UNTESTED, Validation, basic_caution
from nsum._stats.choice import method_for, settled
from nsum._stats.domain_counts import prevalence_columns
from nsum._stats.evidence import (
    Evidence,
    Fit,
    Method,
    adjusted,
    calibration_notes,
    evidence_of,
    fit_or_refuse,
)
from nsum._stats.methods import DEGREE_RATIO
from nsum._stats.sampling import refit
from nsum._stats.trimming import Trimming
from nsum._stats.validation import HeldOut, hold_out

_PANDAS_2 = pd.__version__.startswith("2.")
_TEXT_COLUMNS = ("method", "verdict", "evidence")
_KNOWN_COLUMNS = ("size", "basic", "slope", "degree_ratio", "fitted_degree_ratio")


def point_columns(evidence: Evidence, fit: Fit) -> dict[str, Floats]:
    """For the wanted groups, and before any assumed factor."""
    basic = evidence.of_wanted(evidence.basic)
    if fit.ratio is None:
        return {"basic": basic, "estimate": fit.size}
    ratio, slope = np.where(fit.ratio > 0, fit.ratio, np.nan), evidence.of_wanted(evidence.slope)
    return {"basic": basic, "slope": slope, "degree_ratio": 1 / ratio, "estimate": adjusted(evidence, ratio)}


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


def hidden_table(spec: Spec, groups: tuple[str, ...], columns: dict[str, Any]) -> pd.DataFrame:
    """`columns` must name the `method`."""
    usual = {"verdict": UNTESTED, "factor": np.ones(len(groups))}
    if "prevalence" not in columns:
        columns = columns | prevalence_columns(columns, np.full(len(groups), spec.options.population))
    if "reporters" in columns:
        columns = columns | {"reporters": columns["reporters"].astype(np.int64)}
    return _table(groups, HIDDEN_COLUMNS, usual | columns)


def named_figures(name: str, header: tuple[str, ...], figures: Floats) -> "pd.Series[float]":
    return pd.Series(figures, _index(header).copy(), name=name, copy=False)


def known_table(spec: Spec, columns: Mapping[str, Floats]) -> pd.DataFrame:
    own = {name: values[: spec.known] for name, values in columns.items()}
    if "degree_ratio" in own:
        own["fitted_degree_ratio"] = own["degree_ratio"]
    own |= {"size": spec.sizes.values, "degree_ratio": divide(own["basic"], spec.sizes.values)}
    return _table(spec.sizes.names, _KNOWN_COLUMNS, own)


def replicate_table(replicates: Floats, hidden: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(replicates, columns=hidden.index.copy())


@dataclass(frozen=True, eq=False)
class Fitted:
    """`method` is settled. `columns` are all groups', before any assumed factor."""

    method: Method
    evidence: Evidence
    fit: Fit
    columns: dict[str, Floats]
    trimming: Trimming | None
    notes: list[Note]
    calibration: Calibration | None

    @classmethod
    def of(
        cls, sample: Sample, breakdown: Breakdown, options: EstimateOptions, trimming: Trimming | None
    ) -> "Fitted":
        spec, sums = sample.spec, breakdown.sums
        evidence = evidence_of(spec, sums, options) if trimming is None else trimming.evidence(sums)
        method, chosen = settled(method_for(sample, options), evidence, spec, breakdown.pairs)
        if method.name != options.method and not chosen:
            chosen = [Note("method-chosen", f"The automatic choice is {method.title}.")]
        fit = fit_or_refuse(method, evidence, spec)
        notes = [*chosen, *calibration_notes(method, evidence, spec)]
        paper = DEGREE_RATIO.fit(evidence)
        of_paper = point_columns(evidence, paper)
        columns = {"slope": evidence.slope, "paper_estimate": of_paper["estimate"]}
        assert paper.line is not None
        line = [term.item() for term in paper.line]
        calibration = Calibration(*line) if np.isfinite(line[1]) else None
        return cls(
            method, evidence, fit, columns | point_columns(evidence, fit), trimming, notes, calibration
        )

    def held_out(self, spec: Spec, breakdown: Breakdown) -> HeldOut | None:
        if self.trimming is None:
            return hold_out(self.method, self.evidence, spec, breakdown.pairs, nested=True)
        return self.trimming.held_out(breakdown.sums)

    def groups_read(self, spec: Spec) -> slice:
        """Only calibrating and trimming have a use for the known groups' replicates."""
        if self.trimming is None and not spec.options.hidden:
            return slice(1)
        return slice(None) if self.method.calibrated or self.trimming else slice(spec.known, None)

    def replicates(self, batches: Iterator[Sums]) -> Iterator[Sums]:
        """The batches as `refit` takes them."""
        return batches if self.trimming is None else self.trimming.replicates(batches)

    def refit(self, spec: Spec, batches: Iterator[Sums]) -> tuple[Floats, Floats | None]:
        """The hidden groups' sizes and ratios in each replicate."""
        evidence = self.evidence if self.trimming is None else self.trimming.whole
        return refit(self.method, evidence.of_groups(self.groups_read(spec)), batches)

    def applied(self, hidden: "pd.Index[str]") -> "pd.Series[float] | None":
        shares = self.fit.applied
        return (
            None if shares is None else pd.Series(shares[len(shares) - len(hidden) :], hidden, name="applied")
        )


def unreported_note(group: str) -> Note:
    text = (
        f"Nobody reports {quoted(group)}, so its estimate is 0. That is not evidence that the group is "
        "absent."
    )
    return Note("hidden-unreported", text, group, warning=True)


def hidden_notes(spec: Spec, fitted: Fitted, tested: Validation | None) -> Iterator[Note]:
    method, evidence, fit = fitted.method, fitted.evidence, fitted.fit
    caution = "" if tested is None else basic_caution(tested.mape_basic)
    for place in range(spec.known, len(spec.groups)):
        group, name = spec.groups[place], quoted(spec.groups[place])
        if np.isnan(evidence.basic[place]):
            text = f"{name} has no estimate, since no respondent with a degree above 0 answered for it."
            yield Note("hidden-unanswered", text, group, warning=True)
        elif evidence.basic[place] == 0:
            yield unreported_note(group)
        elif np.isnan(fit.size[place]):
            text = (
                f"{name} has no adjusted estimate, since those who answered for it all have the same degree."
            )
            yield Note("hidden-without-slope", f"{text} Use the basic one.{caution}", group, warning=True)
        elif fit.ratio is not None and fit.ratio[place] <= 0:
            text = (
                f"{name} has no adjusted estimate, since its predicted ratio of size to basic is "
                f"{fit.ratio[place]:.2g}. Use the basic one, or another {option('method')}.{caution}"
            )
            yield Note("ratio-not-positive", text, group, warning=True)
        elif fit.size[place] == 0:
            text = (
                f"Only respondents of degree 0 report {name}, and {method.title} leaves those out. It gives "
                "0."
            )
            yield Note("reports-without-degree", text, group, warning=True)
        if method.calibrated:
            slope, known = evidence.slope[place], evidence.slope[evidence.usable]
            if slope < known.min() or slope > known.max():
                text = (
                    f"The slope of {name}, {slope:.3g}, lies outside the known groups' slopes, "
                    f"{known.min():.3g} to {known.max():.3g}. Its adjustment is an extrapolation."
                )
                yield Note("extrapolation", text, group, warning=fit.line is not None)
