"""A method applied to one survey: to the whole sample, with a group held out, and to replicates."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nsum._base.notes import Note
from nsum._base.phrases import option, quoted
from nsum._passes.second_pass import Breakdown
from nsum._passes.spec import Spec
from nsum._passes.sums import Floats, PairStatistic, RowStatistic, Sums
from nsum._stats.evidence import Evidence, Fit, Method, adjusted, calibration_notes, fit_or_refuse
from nsum._stats.validation import HeldOut, hold_out


@dataclass(frozen=True, eq=False)
class Fitted:
    """The fit of the whole sample, before any assumed factor."""

    method: Method
    evidence: Evidence
    fit: Fit
    notes: list[Note]

    @property
    def columns(self) -> dict[str, Floats]:
        return point_columns(self.evidence, self.fit)


class Refit(NamedTuple):
    """A row a replicate: the hidden groups' sizes and predicted ratios, and a factor on the mean degree."""

    sizes: Floats
    ratios: Floats | None
    degree_changes: Floats

    @classmethod
    def joined(cls, batches: "list[Refit]") -> "Refit":
        sizes, ratios, changes = zip(*batches, strict=True)
        joined = None if ratios[0] is None else np.concatenate(ratios)
        return cls(np.concatenate(sizes), joined, np.concatenate(changes))


@dataclass(frozen=True, eq=False)
class Estimator:
    """`whole` is the evidence of the first pass. The automatic choice and trimming wrap this class."""

    spec: Spec
    method: Method
    whole: Evidence
    notes: tuple[Note, ...] = ()

    def statistics(self, *, in_full: bool) -> list[RowStatistic]:
        """What the pass must sum for the estimate, or `in_full` for its validation and replicates too."""
        return list(self.method.statistics)

    def pairs(self, *, in_full: bool) -> tuple[PairStatistic, ...]:
        return self.method.pairs if in_full else ()

    def fit(self, breakdown: Breakdown) -> Fitted:
        return self._fitted(self.method, replace(self.whole, sums=breakdown.sums))

    def _fitted(self, method: Method, evidence: Evidence, *notes: Note) -> Fitted:
        fit = fit_or_refuse(method, evidence, self.spec)
        own = calibration_notes(method, evidence, self.spec)
        return Fitted(method, evidence, fit, [*self.notes, *notes, *own])

    def hold_out(self, fitted: Fitted, breakdown: Breakdown) -> HeldOut | None:
        return hold_out(fitted.method, fitted.evidence, self.spec, breakdown.pairs, nested=True)

    def held_out_notes(self, held_out: HeldOut | None) -> Iterator[Note]:
        return iter(())

    @property
    def groups_read(self) -> slice:
        """Only calibrating has a use for the known groups' replicates."""
        if not self.spec.options.hidden:
            return slice(1)
        return slice(None) if self.method.calibrated else slice(self.spec.known, None)

    def refit(self, fitted: Fitted, sums: Sums) -> Refit:
        """Every step of the method again, on a batch of replicates of the `groups_read`."""
        evidence = replace(fitted.evidence.of_groups(self.groups_read), sums=sums)
        hidden, unchanged = np.flatnonzero(np.isnan(evidence.sizes)), np.ones((len(sums["y"]), 1))
        if not len(hidden):
            return Refit(unchanged[:, :0], None, unchanged)
        fit = fitted.method.fit(replace(evidence, wanted=hidden))
        # Whatever else failed, answers without a report give size 0. No answer at all gives no size.
        unreported = (sums["y"][:, hidden] <= 0) & (sums["weight"][:, hidden] > 0)
        return Refit(np.where(unreported, 0.0, fit.size), fit.ratio, unchanged)

    @property
    def degree_change(self) -> Floats:
        """The factor by which the method moves the mean degree."""
        return np.ones(1)


def point_columns(evidence: Evidence, fit: Fit) -> dict[str, Floats]:
    """For the wanted groups, and before any assumed factor."""
    basic = evidence.of_wanted(evidence.basic)
    if fit.ratio is None:
        return {"basic": basic, "estimate": fit.size}
    ratio = np.where(fit.ratio > 0, fit.ratio, np.nan)
    return {"basic": basic, "degree_ratio": 1 / ratio, "estimate": adjusted(evidence, ratio)}


def unreported_note(group: str) -> Note:
    text = (
        f"Nobody reports {quoted(group)}, so its estimate is 0. That is not evidence that the group is "
        "absent."
    )
    return Note("hidden-unreported", text, group, warning=True)


def hidden_notes(spec: Spec, fitted: Fitted, caution: str = "") -> Iterator[Note]:
    """`caution` follows any advice to use the basic estimate."""
    method, evidence, fit = fitted.method, fitted.evidence, fitted.fit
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
