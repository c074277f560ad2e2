"""The one pass over the answers that every survey makes."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import isqrt

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nsum._base.kernels import kernels
from nsum._base.notes import Note
from nsum._base.phrases import number, quoted
from nsum._io.cells import Range
from nsum._io.columns import worded_codes
from nsum._io.names import form_group_notes, like_weights
from nsum._io.request import Origin
from nsum._io.totals import first_subtotal
from nsum._passes.design import Census, Counts, Design
from nsum._passes.driver import Source, Summed, run_pass
from nsum._passes.jobs import Job, RoleTable, keeps_gaps
from nsum._passes.ranges import FittedRanges, fit_ranges
from nsum._passes.replicates import ReplicateSums
from nsum._passes.respondents import Respondents
from nsum._passes.spec import Selection, Spec
from nsum._passes.sums import MOMENTS, Floats, Sums

# The rows of `Tally.counts`. The kernels fill the first four.
MISSING, CODED, CAPPED, BAD, RECODED, RANGED, UNREADABLE = range(7)
_MOST_TEXTS_KEPT = 2_000
MOST_SAMPLED_ROWS = 10_000
_FIRST_MISSING, _FIRST_BAD = 4, 5
_MOST_STRAYS_KEPT = 20
_FEW_GAPS = 0.01
# Both limits of an answer are packed into one integer, in which this stands for an open end.
_OPEN = 2**31 - 1


@dataclass(frozen=True)
class Finding:
    """Cells of one kind: how many, where the first is, and what it holds."""

    count: int
    place: str
    value: float = 0.0


@dataclass(eq=False)
class Tally:
    """Columns are the groups, then the weights and the degrees.

    `findings` is keyed by (kind, column or role, text). `bins` counts each group's values in the `sampled`
    rows, and `tails` its large values in all rows, unless those are common.
    `beside_gaps` counts each group's answers, and its zeros, in the sampled rows that have a gap in another
    group of its kind, known or hidden. `weight` is that of all kept rows. `recode_keys` are those that
    matched, and `strays` has the numbers without a range, each after its column.
    """

    moments: Floats
    counts: NDArray[np.int64]
    maxima: Floats
    bins: NDArray[np.int64]
    tails: NDArray[np.int64]
    beside_gaps: NDArray[np.int64]
    rows: int = 0
    sampled: int = 0
    dropped: int = 0
    weightless: int = 0
    empty: int = 0
    weight: float = 0.0
    replicates: ReplicateSums = field(default_factory=ReplicateSums)
    respondents: Respondents = field(default_factory=Respondents)
    recode_keys: set[float | str] = field(default_factory=set)
    strays: set[tuple[int, float]] = field(default_factory=set)
    findings: dict[tuple[str, int | str, str], Finding] = field(default_factory=dict)
    census: Census = field(default_factory=Census)
    selection: Selection = field(default_factory=Selection)
    notes: dict[Note, None] = field(default_factory=dict)
    like_weights: dict[str, None] = field(default_factory=dict)  # Columns that no option names.

    def __iadd__(self, later: "Tally") -> "Tally":
        with np.errstate(over="ignore", invalid="ignore"):  # Sums that are not finite are refused later.
            self.moments += later.moments
        self.counts += later.counts
        self.beside_gaps += later.beside_gaps
        # No bin lies above the largest answer, but for the last, which counts the fractions.
        used = int(min(later.maxima[: len(self.bins)].max() + 1, self.bins.shape[1] - 1))
        self.bins[:, :used] += later.bins[:, :used]
        self.tails[:, :used] += later.tails[:, :used]
        self.bins[:, -1] += later.bins[:, -1]
        np.maximum(self.maxima, later.maxima, out=self.maxima)
        for name in ("rows", "sampled", "dropped", "weightless", "empty", "weight", "replicates"):
            setattr(self, name, getattr(self, name) + getattr(later, name))
        for key, finding in later.findings.items():
            self.find(key, finding)
        self.census += later.census
        self.respondents += later.respondents
        self.selection += later.selection
        self.notes |= later.notes
        self.like_weights |= later.like_weights
        self.recode_keys |= later.recode_keys
        self.strays |= later.strays
        return self

    def find(self, key: tuple[str, int | str, str], finding: Finding) -> None:
        if first := self.findings.get(key):
            self.findings[key] = Finding(first.count + finding.count, first.place, first.value)
        elif key[0] != "text" or len(self.findings) < _MOST_TEXTS_KEPT:
            self.findings[key] = finding


def first_pass(spec: Spec, source: Source, step: int | None = None) -> Tally:
    """The values of every `step`-th row are also counted, for the checks of shape.

    By default the step follows the number of rows. Where the source guessed that far too high, the checks
    would see too little, so the pass is made again.
    """
    work = Summed(partial(_empty_tally, spec), partial(_tally_job, step))
    tally = run_pass(work, spec, source, "Reading the answers")
    needed = tally.rows if tally.rows <= MOST_SAMPLED_ROWS else MOST_SAMPLED_ROWS // 4
    if step is None and tally.sampled < needed:
        return first_pass(spec, source, _sampling_step(tally.rows))
    return tally


def _sampling_step(rows: int) -> int:
    """A prime, so that rows in a repeating pattern, such as households of four, are all sampled alike."""
    steps = itertools.count(max(1, -(-rows // MOST_SAMPLED_ROWS)))
    return next(step for step in steps if all(step % part for part in range(2, isqrt(step) + 1)))


def _empty_tally(spec: Spec) -> Tally:
    groups, columns, shapes = len(spec.groups), len(spec.codes), kernels().SHAPES
    counts, bins = np.zeros((UNREADABLE + 1, columns), np.int64), np.zeros((groups, shapes["bins"]), np.int64)
    tails, beside_gaps = np.zeros(bins.shape, np.int64), np.zeros((2, groups), np.int64)
    return Tally(np.zeros((shapes["moments"], groups)), counts, np.zeros(columns), bins, tails, beside_gaps)


def _tally_job(step: int | None, job: Job) -> Tally:
    step = step or _sampling_step(job.roles.survey_rows)
    first_sampled = -(job.roles.rows_before + job.span.start) % step
    tally = _empty_tally(job.spec)
    tally.moments, counts, tally.maxima, special_rows = job.add_up(
        tally.bins, first_sampled, step, tails=tally.tails
    )
    tally.counts[:RECODED] = counts[:RECODED]
    tally.rows, tally.sampled = job.rows, len(range(first_sampled, job.rows, step))
    tally.dropped, tally.weightless, tally.empty, tally.weight = special_rows
    if job.span.start == 0:
        _tally_table(job.roles, tally)
    if job.span.start == job.roles.rows_before == 0:
        answers = [job.numbers(group).values for group in range(len(job.spec.groups))]
        if (total := first_subtotal(answers)) is not None:
            tally.find(("subtotals", "", ""), Finding(1, job.place(total)))
    _tally_texts(job, tally)
    for column in np.flatnonzero(counts[BAD]).tolist():
        row = int(counts[_FIRST_BAD, column]) - job.first
        value = float(job.numbers(column).values[row])
        tally.find(("bad", column, ""), Finding(int(counts[BAD, column]), job.place(row), value))
    for column in _columns_without_gaps(job.spec):
        if count := int(counts[MISSING, column] - tally.counts[UNREADABLE, column]):
            row = int(counts[_FIRST_MISSING, column]) - job.first
            tally.find(("missing", column, ""), Finding(count, job.place(row)))
    if job.spec.replicate_count:
        _tally_replicate_weights(job, tally)
    if not job.spec.options.is_trusted:
        tally.respondents = Respondents.of(job)
        if counts[MISSING].any():
            _tally_gaps(job, tally, slice(first_sampled, None, step))
    return tally


def _tally_gaps(job: Job, tally: Tally, sampled: slice) -> None:
    for groups in (range(job.spec.known), range(job.spec.known, len(job.spec.groups))):
        own = slice(groups.start, groups.stop)
        if len(groups) > 1 and tally.counts[MISSING, own].sum() > _FEW_GAPS * job.rows * len(groups):
            values = np.array([job.numbers(group).values[sampled] for group in groups], np.float64)
            values = values[:, np.isnan(values).any(axis=0)]
            tally.beside_gaps[:, own] = (values >= 0).sum(axis=1), (values == 0).sum(axis=1)


def _tally_table(roles: RoleTable, tally: Tally) -> None:
    """What is learnt once for each table: its reader's notes and its labels."""
    matches = {name: own.name for name, own in zip(roles.spec.groups, roles.columns, strict=False)}
    tally.notes = dict.fromkeys([*roles.table.notes, *form_group_notes(matches, roles.spec.options.prefix)])
    for place, (column, rules) in enumerate(zip(roles.columns, roles.spec.rules, strict=True)):
        if column.declared_missing is not None:
            tally.find(("declared", place, ""), Finding(int(column.declared_missing.sum()), ""))
        for kind, code, label in worded_codes(column, rules, roles.chosen) if column.value_labels else ():
            tally.find((kind, place, f"{number(code)} is {quoted(label)}"), Finding(1, "", code))
    if roles.spec.options.weights is None:
        found = list(like_weights(roles.table.names_in_file or roles.table.names))
        found[:0] = filter(None, [roles.table.case_weight])
        tally.like_weights = dict.fromkeys(name for name in found if name not in roles.names)
    tally.selection, labels, chosen = roles.selection, roles.design_labels(), roles.chosen
    for role, column in roles.label_columns if labels.has_blanks else ():
        blank = column.labels()[0] < 0
        if len(rows := np.flatnonzero(blank if chosen is None else blank & chosen)):
            name = column.name if roles.spec.column_names(role) else role
            tally.find(("label", role, name), Finding(len(rows), roles.table.place(int(rows[0]))))
    if all(kind != "label" for kind, _, _ in tally.findings):
        tally.census = Census.of(roles.spec, labels, chosen, roles.place, roles.drawn)


def _tally_texts(job: Job, tally: Tally) -> None:
    for column, numbers in enumerate(job.converted):
        counts = numbers.coded_missing, numbers.recoded, numbers.ranged, numbers.unreadable_cells
        tally.counts[[CODED, RECODED, RANGED, UNREADABLE], column] += counts
        tally.recode_keys |= numbers.recode_keys
        tally.strays |= {(column, value) for value in sorted(numbers.strays)[:_MOST_STRAYS_KEPT]}
        for text, (count, row) in numbers.unreadable.items():
            tally.find(("text", column, text), Finding(count, job.roles.table.place(row)))


def _columns_without_gaps(spec: Spec) -> list[int]:
    if spec.options.missing != "error":
        return [len(spec.groups)] if "weights" in spec.number_roles else []
    excused = range(0) if spec.options.hidden_rule == "error" else range(spec.known, len(spec.groups))
    return [column for column in range(len(spec.codes)) if column not in excused]


def _tally_replicate_weights(job: Job, tally: Tally) -> None:
    replicates = job.replicate_weights(slice(0, job.rows))
    bad = ~np.isfinite(replicates)
    if bad.any():
        row, replicate = np.argwhere(bad)[0].tolist()
        finding = Finding(int(bad.sum()), job.place(row), float(replicates[row, replicate]))
        name = job.roles.replicates[replicate].name if job.roles.replicates else f"replicate {replicate + 1}"
        tally.find(("replicate", "replicate_weights", name), finding)
        return
    weights = np.ones(job.rows)
    if "weights" in job.spec.number_roles:
        weights[:] = job.numbers(len(job.spec.groups)).values
    tally.replicates = ReplicateSums.of(weights, replicates)


def settled_pass(spec: Spec, source: Source, step: int | None = None) -> tuple[Spec, Tally]:
    """Only ranges, and replicate weights that turn out to be multipliers, cost another reading."""
    tally = first_pass(spec, source, step)
    if keeps_gaps(spec) and tally.counts[MISSING, : spec.known].any():
        spec = replace(spec, known_gaps=True)
    settled = spec
    if tally.replicates.are_multipliers and not (spec.has_multipliers or spec.options.from_r.made_replicates):
        settled = replace(settled, has_multipliers=True)
    if tally.counts[RANGED].any() and not spec.has_ranges:
        settled = replace(settled, ranges=_fitted_ranges(settled, source))
    return settled, tally if settled is spec else first_pass(settled, source, step)


def _fitted_ranges(spec: Spec, source: Source) -> tuple[FittedRanges, ...]:
    spec = replace(spec, ranges=(FittedRanges(),) * len(spec.count_columns))
    found = run_pass(Summed(_Counts, _count_answers), spec, source, "Counting the answers in ranges")
    if not 0 < found.weight < 1e300:  # Such weights are refused later.
        return spec.ranges
    caps, per_weight = [*spec.caps, *[np.inf] * len(spec.degree_names)], found.rows / found.weight
    by_column: list[dict[Range, float]] = [{} for _ in caps]
    for (column, answer), weight in found.answers.items():
        low, high = divmod(answer, _OPEN + 1)
        limits = Range(float(low), np.inf if low < high == _OPEN else float(high))
        by_column[column][limits] = weight * per_weight
    return tuple(map(fit_ranges, by_column, caps))


@dataclass(eq=False)
class _Counts:
    """The weight of each column's packed answers, and the number and weight of the rows that have any."""

    answers: defaultdict[tuple[int, int], float] = field(default_factory=partial(defaultdict, float))
    rows: int = 0
    weight: float = 0.0

    def __iadd__(self, later: "_Counts") -> "_Counts":
        for key, weight in later.answers.items():
            self.answers[key] += weight
        self.rows, self.weight = self.rows + later.rows, self.weight + later.weight
        return self


def _count_answers(job: Job) -> _Counts:
    spec, found = job.spec, _Counts()
    degrees = [job.limits(column) for column in spec.count_columns[len(spec.groups) :]]
    for span, rows in job.cleaned():
        found.rows += int(np.count_nonzero(rows.weights))
        with np.errstate(over="ignore"):
            found.weight += float(rows.weights.sum())
        low, high = rows.limits()
        columns = [*zip(low.T, high.T, np.where(rows.gaps, 0, rows.weights[:, None]).T, strict=True)]
        columns += [(limits[0, span], limits[1, span], rows.weights) for limits in degrees]
        for column, (lows, highs, weights) in enumerate(columns):
            places, answers = pd.factorize(_packed(lows, highs))
            for answer, weight in zip(answers.tolist(), np.bincount(places, weights).tolist(), strict=True):
                found.answers[column, answer] += weight
    return found


def _packed(low: Floats, high: Floats) -> Counts:
    """Rounding keeps the distinct answers few."""
    lows, highs = (np.nan_to_num(limit).clip(0, _OPEN).round().astype(np.int64) for limit in (low, high))
    return np.asarray(lows * (_OPEN + 1) + highs)


@dataclass(frozen=True, eq=False)
class Opened:
    """A survey before any pass. Where only the named columns were read, `reopen` adds further ones."""

    spec: Spec
    source: Source
    origin: Origin
    reopen: Callable[[Sequence[str]], Source] | None


@dataclass(frozen=True, eq=False)
class Sample(Opened):
    """A survey after its first pass."""

    tally: Tally
    design: Design
    notes: tuple[Note, ...]
    problems: tuple[str, ...]

    @property
    def sums(self) -> Sums:
        """The moments, and for each group the `mean_weight` of the survey's respondents."""
        mean = np.full(len(self.spec.groups), self.tally.weight / max(1, self.respondents))
        return Sums(zip(MOMENTS.names, self.tally.moments, strict=True), mean_weight=mean)

    @property
    def respondents(self) -> int:
        return self.tally.rows - self.tally.dropped
