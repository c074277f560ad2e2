"""The prediction interval, and the grade of the evidence behind it. `docs/method.md` has the recipes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsum._base.notes import Note
from nsum._base.phrases import listed, number, option, quoted, when
from nsum._passes.first_pass import Sample
from nsum._passes.second_pass import Breakdown, mean_weight
from nsum._passes.sums import Floats, KeyedSums, divide
from nsum._stats.evidence import Evidence
from nsum._stats.sampling import Replicates, student_quantile, variance_scales
from nsum._stats.validation import HeldOut

_UNITS_AT_ONCE = 2048


def effective_reporters(sample: Sample, breakdown: Breakdown) -> Floats:
    """By group, (Σwy)² / Σ(wy)². With clusters, at most 1 / the basic estimate's relative variance."""
    reports, spec = breakdown.sums["y"], sample.spec
    count = divide((reports / mean_weight(sample)) ** 2, breakdown.reports["squares"])
    if breakdown.by_unit and (spec.replicate_count or sample.design.clusters is not None):
        count = np.fmin(count, divide(1.0, _relative_variances(sample, breakdown.by_unit)))
    return np.where(reports > 0, count, 0)


def _relative_variances(sample: Sample, by_unit: KeyedSums) -> Floats:
    """Of Σwy / Σwx, with no random draw: from supplied replicates, or else by linearisation."""
    y, x = sample.sums["y"], sample.sums["x"]
    if sample.spec.replicate_count:
        relative = divide(by_unit["y"] * x, by_unit["x"] * y)
        return Replicates(relative, variance_scales(sample.spec)).se() ** 2
    residuals = divide(by_unit["y"], y)
    for first in range(0, len(residuals), _UNITS_AT_ONCE):
        own = slice(first, first + _UNITS_AT_ONCE)
        residuals[own] -= divide(replace(by_unit, cells=by_unit.cells[own])["x"], x)
    return sample.design.variance_of_total(residuals)


# A wider margin would overflow when it leaves the log scale.
LARGEST_LOG_MARGIN = 300
# Where a survey over-reports small groups, a lower limit under this many times the smallest known size is
# lowered further. An adjustment has corrected a part of that error, so its limit is lowered by less.
_NEAR_SMALLEST = 3
_MOST_LOWERED, _MOST_LOWERED_IF_ADJUSTED = 3.0, 2.0
# How far an upper limit is raised for each unit of log distance below the smallest known size.
_UPWARD, _FURTHEST_DISTANCE = 0.2, 3
# A slope unlike the known groups' is the best sign of a group that errs unlike them.
_LEVERAGE = 3


@dataclass(frozen=True, eq=False)
class Margins:
    """The hidden groups' prediction intervals at any level, before assumed factors.

    `below` and `above` are the standard deviations of the method's log error, and `counting` is that of the
    number of reports. Where `over_reporting` is 1, a group reported half as often is a quarter of the size.
    """

    estimates: Floats
    below: Floats
    above: Floats
    counting: Floats
    freedom: int
    smallest: float
    over_reporting: float
    most_lowered: float

    @classmethod
    def of(
        cls, evidence: Evidence, held_out: HeldOut, reporters: Floats, estimates: Floats, *, adjusted: bool
    ) -> "Margins":
        """The effective `reporters` are those of all groups, and the `estimates` the hidden groups'."""
        positive, hidden = held_out.estimates > 0, slice(len(reporters) - len(estimates), None)
        reporters = np.where(reporters > 0, reporters, np.nan)
        spread = np.sqrt(1 + _LEVERAGE * evidence.slope_leverage) / reporters**0.25
        errors = abs(np.log(held_out.sizes[positive] / held_out.estimates[positive]))
        # A mean of absolute errors, scaled to a normal deviation, is not carried off by one wild group.
        mean = divide((errors / spread[held_out.chosen][positive]).sum(), len(errors))
        above, own = math.sqrt(math.pi / 2) * mean * spread[hidden], reporters[hidden]
        # Few reporters may have missed a part of the group, but what they do report is there.
        below = above * np.minimum(1, own / reporters[held_out.chosen].min()) ** 0.25
        sizes = np.where(estimates > 0, estimates, np.nan)
        smallest, most = float(held_out.sizes.min()), _MOST_LOWERED_IF_ADJUSTED if adjusted else _MOST_LOWERED
        return cls(sizes, below, above, own**-0.5, len(errors) - 1, smallest, _over_reporting(held_out), most)

    def limits(self, level: float) -> Floats:
        """The lower and the upper ones."""
        of_method = student_quantile(level, self.freedom) * np.array([self.below, self.above])
        of_counting = NormalDist().inv_cdf((1 + level) / 2) * self.counting
        down, up = np.minimum(np.hypot(of_method, of_counting), LARGEST_LOG_MARGIN)
        distance = np.log(self.smallest / self.estimates)
        # The slope behind `over_reporting` is too rough to follow far.
        most = math.log(self.most_lowered)
        nearness = np.clip(distance + down + math.log(_NEAR_SMALLEST), 0, 2 * most)
        down = down + np.minimum(self.over_reporting * nearness, most)
        up = up + _UPWARD * np.clip(distance, 0, _FURTHEST_DISTANCE)
        return np.asarray(self.estimates * np.exp([-down, up]))

    def holding(self, low: Floats, high: Floats, level: float) -> "Margins":
        """Where these sampling limits lie further apart than its own, the count has understated chance."""
        furthest = np.fmax(1, np.fmax(divide(self.estimates, low), high / self.estimates))
        needed = np.log(furthest) / NormalDist().inv_cdf((1 + level) / 2)
        is_narrow = np.ptp(self.limits(level), axis=0) < high - low
        return replace(self, counting=np.where(is_narrow, np.fmax(self.counting, needed), self.counting))


def _over_reporting(held_out: HeldOut) -> float:
    """From 0 to 1: how much faster the true log sizes fall than the basic estimates' logarithms."""
    sizes = np.log(held_out.sizes / held_out.sizes[0])
    sizes -= sizes.mean()
    basic = np.log(np.where(held_out.basic > 0, held_out.basic, np.nan))
    slope = np.nan_to_num(divide(sizes @ basic, sizes @ sizes), nan=1)
    return float(1 / np.clip(slope, 0.5, 1) - 1)


def unseen_reports(level: float) -> float:
    """The upper limit of the number of reports to expect, where there is none. It is 3.69 at 95%."""
    return -math.log((1 - level) / 2)


def least_sizes(sample: Sample) -> Floats:
    """By group, 1 or its largest answer. Above 10 that is rounded up, so that a limit does not tell it.

    The steps are of only 9%, since somebody may know nearly all of a small group.
    """
    spec = sample.spec
    largest = np.maximum(1, np.minimum(sample.tally.maxima[: len(spec.groups)], spec.caps))
    return np.where(largest > 10, 2 ** (np.ceil(8 * np.log2(largest)) / 8), largest)


def lifted(columns: Mapping[str, Any], least: Floats | float) -> dict[str, Floats]:
    """Any prediction limits, raised to `least`. The lower one stops at the estimate."""
    floors = {"pi_low": np.fmin(least, columns["estimate"]), "pi_high": least}
    return {end: np.maximum(columns[end], floor) for end, floor in floors.items() if end in columns}


def small_group_notes(
    groups: Sequence[str], held_out: HeldOut, estimates: Floats, lows: Floats
) -> Iterator[Note]:
    """For the groups whose estimate, or much of whose prediction interval, lies below every known size."""
    smallest = held_out.sizes.min()
    if names := list(compress(groups, (lows < smallest / 2) | ((lows > 0) & (estimates < smallest)))):
        text = (
            f"{listed(names)} may be smaller than any known group ({number(smallest)}). Small groups tend to "
            "be over-reported, so the error may be larger. Next time, ask about smaller known groups."
        )
        yield Note("smaller-than-known", text, names)


USABLE, ROUGH, TOO_THIN = "usable", "rough", "too-thin"
# Grades rest on intervals of this level, whichever is shown.
GRADED_LEVEL, GRADED_QUANTILE = 0.95, 1.96
_USABLE_REPORTERS, _USABLE_SHARE, _USABLE_WIDTH = 30, 0.2, 10
_ROUGH_REPORTERS, _ROUGH_SHARE, _ROUGH_WIDTH = 10, 0.5, 50


def grades(reporters: Floats, shares: Floats, widths: Floats, modelled: Any = False) -> NDArray[np.str_]:
    """From arrays of one shape: the effective number of reporters, the share of the reports that the three
    largest give, and the 95% interval's upper limit over its lower.

    A figure with a missing share or width is rough at best, and so is one that is mostly `modelled`.
    """
    usable = (reporters >= _USABLE_REPORTERS) & (shares <= _USABLE_SHARE) & (widths <= _USABLE_WIDTH)
    thin = ~(reporters >= _ROUGH_REPORTERS) | (shares > _ROUGH_SHARE) | (widths > _ROUGH_WIDTH)
    return np.select([thin, usable & np.logical_not(modelled)], [TOO_THIN, USABLE], ROUGH)


def sampling_widths(estimates: Floats, columns: Mapping[str, Any]) -> Floats:
    """What stands in for the width of a prediction interval where there is none."""
    with np.errstate(over="ignore"):
        return np.exp(2 * GRADED_QUANTILE * divide(columns.get("se", np.nan), estimates))


def graded(
    sample: Sample, breakdown: Breakdown, own: slice, widths: Floats
) -> tuple[dict[str, Any], list[Note]]:
    """The columns `reporters` and `evidence` of these hidden groups, and the notes on thin evidence."""
    spec, counts = sample.spec, breakdown.reports["reporters"]
    reporters = effective_reporters(sample, breakdown)[own]
    shares = divide(breakdown.largest.sum(axis=0) * mean_weight(sample), breakdown.sums["y"])[own]
    evidence = grades(reporters, shares, widths, spec.mostly_modelled[own])
    dominant, notes = _dominant_sources(sample, breakdown), []
    # That nobody reports a group is told with its estimate.
    thin = (evidence == TOO_THIN) & (counts[own] > 0)
    if names := list(compress(spec.groups[own], thin)):
        advice = _advice(np.array(names), counts[own][thin], reporters[thin], shares[thin])
        text = f"The evidence on {listed(names)} is too thin to quote. {advice}"
        private = " ".join(dominant[name] for name in names if name in dominant)
        notes.append(Note("too-thin", text, names, warning=True, private=private))
    known = zip(spec.sizes.names, counts, strict=False)
    if names := [name for name, count in known if 0 < count < _ROUGH_REPORTERS or name in dominant]:
        text = f"The figures of the known {listed(names)} rest on a few respondents or places."
        private = " ".join(dominant[name] for name in names if name in dominant)
        notes.append(Note("weak-known-group", text, names, private=private))
    return {"reporters": counts[own].astype(np.int64), "evidence": evidence.tolist()}, notes


def _advice(names: NDArray[np.str_], counts: Floats, reporters: Floats, shares: Floats) -> str:
    """A sentence for each cause of thin evidence. `counts` are of the respondents who report a group."""
    dominated = (shares > _ROUGH_SHARE) & (counts >= _ROUGH_REPORTERS)
    few = ~dominated & (reporters < _ROUGH_REPORTERS)
    times = _USABLE_REPORTERS / reporters[few].min(initial=_ROUGH_REPORTERS)
    causes = {
        f"too few respondents or places report it. It needs up to {times:.0f} times the sample.": few,
        f"three respondents give most reports. Check them, or cap them with {option('topcode')}.": dominated,
        "the interval is very wide. It needs more respondents, and smaller known groups.": ~(few | dominated),
    }
    return " ".join(
        cause[0].upper() + cause[1:] if marks.all() else f"For {listed(names[marks].tolist())}, {cause}"
        for cause, marks in causes.items()
        if marks.any()
    )


def _dominant_sources(sample: Sample, breakdown: Breakdown) -> dict[str, str]:
    """By group, in words, the one respondent or cluster that gives most of its reports."""
    spec, design, reports, found = sample.spec, sample.design, breakdown.sums["y"], {}
    several = breakdown.reports["reporters"] > 1
    # With under four clusters, one of them may well hold half of everything.
    if breakdown.by_unit and len(design.clusters or ()) > 3 and not (design.grouped or spec.replicate_count):
        by_cluster = design.by_cluster(breakdown.by_unit["y"])
        for place in np.flatnonzero(several & (2 * by_cluster.max(axis=0) > reports)).tolist():
            largest = by_cluster[:, place].argmax()
            stratum, label = next(path for path in design.clusters or () if design.places[path] == largest)
            found[spec.groups[place]] = f"Cluster {quoted(label)}{when(stratum, f' in {quoted(stratum)}')}"
    alone = several & (2 * breakdown.largest[0] * mean_weight(sample) > reports)
    found |= dict.fromkeys(compress(spec.groups, alone), "One respondent")
    return {group: f"{source} gives most reports of {quoted(group)}." for group, source in found.items()}
