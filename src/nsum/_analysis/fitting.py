"""A method fitted to the whole sample, and what is to be told of that fit."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nsum._analysis.choice import settled
from nsum._analysis.tables import point_columns
from nsum._analysis.trimming import Trimming
from nsum._design import Spec
from nsum._estimators import (
    Evidence,
    Fit,
    Method,
    calibration_notes,
    evidence_of,
    fit_or_refuse,
    method_named,
)
from nsum._notes import Note
from nsum._options import EstimateOptions
from nsum._phrases import option, quoted
from nsum._results import Calibration, Validation
from nsum._results.verdict import basic_caution
from nsum._sums import Floats, Sums
from nsum._survey import Breakdown
from nsum._uncertainty import refit
from nsum._validation import HeldOut, hold_out


@dataclass(frozen=True, eq=False)
class Fitted:
    """`method` is settled. `columns` are all groups', before any assumed factor."""

    method: Method
    evidence: Evidence
    fit: Fit
    columns: dict[str, Floats]
    trimming: Trimming | None
    notes: list[Note]

    @classmethod
    def of(
        cls, spec: Spec, breakdown: Breakdown, options: EstimateOptions, trimming: Trimming | None
    ) -> "Fitted":
        sums = breakdown.sums
        evidence = evidence_of(spec, sums, options) if trimming is None else trimming.evidence(sums)
        method, chosen = settled(method_named(options.method), evidence, spec, breakdown.pairs)
        fit = fit_or_refuse(method, evidence, spec)
        notes = [*chosen, *calibration_notes(method, evidence, spec)]
        return cls(method, evidence, fit, point_columns(evidence, fit), trimming, notes)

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

    @property
    def calibration(self) -> Calibration | None:
        return None if self.fit.line is None else Calibration(*(term.item() for term in self.fit.line))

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
