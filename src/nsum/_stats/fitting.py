"""A method applied to one survey: to the whole sample, with a group held out, and to replicates."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from nsum._base.notes import Note
from nsum._base.phrases import listed
from nsum._passes.first_pass import Sample
from nsum._passes.second_pass import Breakdown
from nsum._passes.spec import Spec
from nsum._passes.sums import Floats, KeyedSums, PairStatistic, RowStatistic, Sums
from nsum._stats.bootstrap import Batch
from nsum._stats.evidence import Evidence, Fit, Method, adjusted, calibration_notes, fit_or_refuse
from nsum._stats.methods import DEGREE_RATIO, GUARDED
from nsum._stats.parts import Parts
from nsum._stats.validation import HeldOut, hold_out


@dataclass(frozen=True, eq=False)
class Fitted:
    """The fit of the whole sample, before any assumed factor."""

    method: Method
    evidence: Evidence
    fit: Fit
    notes: list[Note]

    @property
    def columns(self) -> dict[str, Any]:
        """By group. `method` names the one that gave its size."""
        names = np.full(len(self.fit.size), self.method.name)
        if self.fit.by_line is not None:
            names = np.where(self.fit.by_line, DEGREE_RATIO.name, GUARDED.name)
        return point_columns(self.evidence, self.fit) | {"method": names.astype(object)}


class Refit(NamedTuple):
    """A row a replicate: hidden sizes and ratios, a factor on the mean degree, and the parts' shares."""

    sizes: Floats
    ratios: Floats | None
    degree_changes: Floats
    shares: Floats

    @classmethod
    def joined(cls, batches: "list[Refit]") -> "Refit":
        sizes, ratios, changes, shares = zip(*batches, strict=True)
        joined = None if ratios[0] is None else np.concatenate(ratios)
        return cls(np.concatenate(sizes), joined, np.concatenate(changes), np.concatenate(shares))


@dataclass(frozen=True, eq=False)
class Estimator:
    """`whole` is the evidence of the first pass. `auto`, trimming and users' functions extend this class."""

    spec: Spec
    method: Method
    whole: Evidence
    notes: tuple[Note, ...] = ()
    parts: Parts = field(default_factory=Parts)

    def statistics(self, *, in_full: bool) -> list[RowStatistic]:
        """What the pass must sum for the estimate, or `in_full` for its validation and replicates too."""
        return list(self.method.statistics)

    def pairs(self, *, in_full: bool) -> tuple[PairStatistic, ...]:
        return self.method.pairs if in_full else ()

    def fit(self, breakdown: Breakdown) -> Fitted:
        return self._fitted(self.method, replace(self.whole, sums=breakdown.sums))

    def _fitted(self, method: Method, evidence: Evidence, *notes: Note) -> Fitted:
        fit = self.parts.fit(fit_or_refuse(method, evidence, self.spec), evidence.sums)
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

    def refitter(self, fitted: Fitted, drawn: Sample, by_unit: Sums | KeyedSums) -> Callable[[Batch], Refit]:
        """`by_unit` has the sums of the `groups_read` in the sample `drawn`."""
        return lambda batch: self.refit(fitted, batch.sums(by_unit))

    def unfit_replicates(self, fitted: Fitted, refit: Refit) -> Note | None:
        """Why the replicates do not show the sampling error, if so."""
        return None

    def refit(self, fitted: Fitted, sums: Sums) -> Refit:
        """Every step of the method again, on a batch of replicates of the `groups_read`."""
        evidence = replace(fitted.evidence.of_groups(self.groups_read), sums=sums)
        hidden, unchanged = np.flatnonzero(np.isnan(evidence.sizes)), np.ones((len(sums["y"]), 1))
        if not len(hidden):
            return Refit(unchanged[:, :0], None, unchanged, unchanged[:, :0])
        fit = fitted.method.fit(replace(evidence, wanted=hidden))
        # Whatever else failed, answers without a report give size 0. No answer at all gives no size.
        unreported = (sums["y"][:, hidden] <= 0) & (sums["weight"][:, hidden] > 0)
        sizes, shares = np.where(unreported, 0.0, fit.size), self.parts.shares(sums)
        return Refit(self.parts.divided(sizes, shares), self.parts.ratios(fit.ratio, sums), unchanged, shares)

    @property
    def degree_change(self) -> Floats:
        """The factor by which the method moves the mean degree."""
        return np.ones(1)

    def hidden_notes(self, fitted: Fitted, caution: str = "") -> Iterator[Note]:
        """`caution` follows any advice to use the basic estimate."""
        evidence, fit, hidden = fitted.evidence, fitted.fit, self.spec.options.hidden
        own = slice(self.spec.known, None)
        basic, sizes, instead = evidence.basic[own], fit.size[own], f"Use the basic estimate.{caution}"
        yield from unreported_notes(list(compress(hidden, basic == 0)))
        not_positive = (basic > 0) & (fit.ratio is not None and fit.ratio[own] <= 0)
        for cause, marks in {
            "no respondent with a degree above 0 answered.": np.isnan(basic),
            f"all who answered have the same degree. {instead}": (basic > 0) & np.isnan(sizes),
            f"the adjustment gives no positive size. {instead}": not_positive,
            f"only respondents of degree 0 report it. {instead}": (basic > 0) & (sizes == 0) & ~not_positive,
        }.items():
            if groups := list(compress(hidden, marks)):
                text = f"There is no usable estimate of {listed(groups)}, since {cause}"
                yield Note("no-estimate", text, groups, warning=True)
        if fitted.method.calibrated:
            slopes, known = evidence.slope[own], evidence.slope[evidence.usable]
            outside = (slopes < known.min()) | (slopes > known.max())
            by_line = fitted.columns["method"][own] == DEGREE_RATIO.name
            for warning in (True, False):
                if groups := list(compress(hidden, outside & (by_line == warning))):
                    text = f"No known group is like {listed(groups)}, so the adjustment is an extrapolation."
                    yield Note("extrapolation", text, groups, warning=warning)


def point_columns(evidence: Evidence, fit: Fit) -> dict[str, Floats]:
    """For the wanted groups, and before any assumed factor."""
    basic = evidence.of_wanted(evidence.basic)
    if fit.ratio is None:
        return {"basic": basic, "estimate": fit.size}
    ratio = np.where(fit.ratio > 0, fit.ratio, np.nan)
    return {"basic": basic, "degree_ratio": 1 / ratio, "estimate": adjusted(evidence, ratio)}


def unreported_notes(groups: Sequence[str], effect: str = "so the estimate is 0") -> Iterator[Note]:
    if groups:
        text = f"Nobody reports {listed(groups)}, {effect}. That is not evidence that the group is absent."
        yield Note("too-thin", text, groups, warning=True)
