"""The pass for what the first one does not give: further sums, sums by unit, and sums over pairs."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from nsum._base.kernels import kernels
from nsum._io.columns import numbered
from nsum._passes.by_domain import LARGEST_KEPT, ByDomain, DomainSums
from nsum._passes.design import Counts, changed_error
from nsum._passes.driver import Pass, Summed, run_pass
from nsum._passes.first_pass import BAD, Sample
from nsum._passes.jobs import Job
from nsum._passes.spec import Spec
from nsum._passes.sums import (
    PAIR_SHARES,
    Bounds,
    Choice,
    Floats,
    KeyedSums,
    LeanSums,
    PairStatistic,
    RowStatistic,
    Sums,
    left_out_with_gaps,
)

Result = TypeVar("Result")
READING_AGAIN = "Reading the answers again"


def reread(sample: Sample, work: Pass[Result], what: str, *, with_units: bool = False) -> Result:
    design = sample.design if with_units else None
    result, rows, moments = run_pass(Witnessed(work), sample.spec, sample.source, what, design)
    check_unchanged(sample, rows, moments)
    return result


def check_unchanged(sample: Sample, rows: int, moments: Floats) -> None:
    first = sample.tally
    if rows != first.rows or not (abs(moments - first.moments) <= 1e-13 * first.moments).all():
        raise changed_error()


@dataclass(frozen=True)
class Witnessed(Pass[tuple[Result, int, Any]]):
    """A pass's result, with the number of rows and the first pass's sums as it found them."""

    work: Pass[Result]

    def empty(self) -> tuple[Result, int, Any]:
        return self.work.empty(), 0, 0

    def of_job(self, job: Job) -> tuple[Any, int, Any]:
        result = self.work.of_job(job)
        moments, counts, _, _ = job.added_up or job.add_up()
        if counts[BAD].any():
            raise changed_error()
        return result, job.rows, moments

    def add(self, total: tuple[Result, int, Any], later: tuple[Any, int, Any]) -> tuple[Result, int, Any]:
        return self.work.add(total[0], later[0]), total[1] + later[1], total[2] + later[2]

    def merge(self, first: tuple[Result, int, Any], later: tuple[Any, int, Any]) -> tuple[Result, int, Any]:
        return self.work.merge(first[0], later[0]), first[1] + later[1], first[2] + later[2]


def _totals(job: Job) -> list[Floats]:
    totals, mask = np.full(job.span.stop - job.span.start, np.nan), job.roles.chosen
    totals[slice(None) if mask is None else mask[job.span]] = job.totals()[0]
    return [totals]


def degrees_of(sample: Sample) -> "pd.Series[float]":
    """One value for each row of the data, missing for those that were dropped or not chosen."""
    totals = np.concatenate(reread(sample, Summed[list[Floats]](list, _totals), "Computing degrees"))
    totals *= sample.spec.degree_scale[-1]
    return pd.Series(totals, index=sample.source.index, name="degree", copy=False)


# The rows' terms that one product with the replicate weights takes.
_TERMS_A_PRODUCT = 2**19
# A job whose sums by unit would be larger keeps none. It adds its rows to the total when its turn comes.
_MOST_CELLS_OF_A_JOB = 2**21


@dataclass(eq=False)
class Breakdown:
    """The keys of `by_unit` are the bootstrap's units, or the supplied replicates.

    `reports` has, by group, the number of `reporters` and the sum of `squares` of their weighted answers.
    The rows of `largest` are the three largest such answers, in falling order. Both use weights of mean 1.
    """

    sums: Sums
    by_unit: KeyedSums = field(default_factory=lambda: KeyedSums.zeros(0))
    pairs: Sums = field(default_factory=Sums)
    reports: Sums = field(default_factory=Sums)
    largest: Floats = field(default_factory=lambda: np.zeros(0))
    by_domain: DomainSums | None = None


def breakdown_of(
    sample: Sample,
    statistics: Iterable[RowStatistic] = (),
    pairs: Iterable[PairStatistic] = (),
    *,
    by_unit: bool = False,
    reports: bool = False,
    by_domain: ByDomain | None = None,
) -> Breakdown:
    """The first pass's sums with those asked for. It reads the rows only if it has to."""
    spec, by_unit = sample.spec, by_unit or by_domain is not None
    units = (spec.replicate_count or int(sample.design.units.sum())) if by_unit else 0
    work = SecondPass.of(sample, statistics, pairs)
    if not (work.statistics or work.pairs or by_unit or reports):
        return Breakdown(sample.sums)
    work = replace(
        work, units=units, mean_weight=mean_weight(sample) if reports else None, by_domain=by_domain
    )
    with_units = by_unit and not spec.replicate_count
    return work.finished(reread(sample, work, READING_AGAIN, with_units=with_units), sample)


def mean_weight(sample: Sample) -> float:
    return float(sample.tally.weight / sample.respondents)


# A job's breakdown, and what adds its sums by unit to the total's.
_OfJob = tuple[Breakdown, Callable[[KeyedSums], None]]


@dataclass(frozen=True)
class SecondPass(Pass[Breakdown]):
    """The kernels make the sums that they know in one sweep. NumPy makes the rest from `Rows`."""

    spec: Spec
    statistics: tuple[RowStatistic, ...]
    pairs: tuple[PairStatistic, ...]
    bounds: Bounds
    units: int = 0
    mean_weight: float | None = None
    by_domain: ByDomain | None = None

    @classmethod
    def of(
        cls, sample: Sample, statistics: Iterable[RowStatistic], pairs: Iterable[PairStatistic]
    ) -> "SecondPass":
        spec = sample.spec
        wanted = (
            tuple(dict.fromkeys(statistics)),
            () if spec.supplied_degrees else tuple(dict.fromkeys(pairs)),
        )
        return cls(spec, *wanted, Bounds(sample.sums, spec.known, spec.supplied_degrees))

    def finished(self, breakdown: Breakdown, sample: Sample) -> Breakdown:
        """The result of all rows, with the first pass's sums."""
        pairs = breakdown.pairs
        if self.pairs and self.spec.known_gaps:
            pairs = left_out_with_gaps(self.pairs, pairs)
        return replace(breakdown, sums=Sums(breakdown.sums | sample.sums), pairs=pairs)

    def empty(self) -> Breakdown:
        return replace(self._empty(self.units), by_domain=self.by_domain.empty() if self.by_domain else None)

    def _empty(self, units: int) -> Breakdown:
        spec, groups = self.spec, len(self.spec.groups)
        further = [Choice(statistic.names, range(groups)) for statistic in self.statistics]
        if spec.known and not spec.known_gaps:
            by_unit: KeyedSums = LeanSums.of(units, groups, spec.known, spec.supplied_degrees, *further)
        else:
            moments = (Choice(names, range(groups)) for names in (("xx", "y", "xy"), ("weight", "x")))
            by_unit = KeyedSums.zeros(units, *moments, *further)
        square = spec.known, spec.known
        pairs = Sums({name: np.zeros(square) for own in self.pairs for name in own.names})
        if self.pairs and spec.known_gaps:
            pairs.update(scaled=np.zeros((len(kernels().TERMS), *square)), complete_y=np.zeros(spec.known))
        return Breakdown(
            Sums({name: np.zeros(groups) for names, _ in further for name in names}),
            by_unit,
            pairs,
            Sums(reporters=np.zeros(groups), squares=np.zeros(groups)),
            np.zeros((LARGEST_KEPT, groups)),
        )

    def of_job(self, job: Job) -> _OfJob:
        by_domain, adders = self.by_domain.of_job(job) if self.by_domain else (None, [])
        result = replace(self._empty(0), by_domain=by_domain)
        if job.units is not None:
            keys, present = numbered(job.units)
            if len(present) * result.by_unit.cells.shape[1] <= _MOST_CELLS_OF_A_JOB:
                result = self._add_up(
                    job, replace(result, by_unit=self._empty(len(present)).by_unit), keys, adders
                )
                result.sums = Sums({name: result.by_unit[name].sum(axis=0) for name in result.sums})
                return result, partial(_add_at, present, result.by_unit)
        return self._add_up(job, result, None, adders), partial(self._add_by_unit, job)

    def _add_by_unit(self, job: Job, by_unit: KeyedSums) -> None:
        """On one thread. BLAS has threads of its own, which stall when several of ours call it."""
        if job.units is not None:
            only_by_unit = replace(self, pairs=(), mean_weight=None)
            only_by_unit._add_up(job, replace(only_by_unit._empty(0), by_unit=by_unit), job.units)
        elif self.units:
            _add_by_replicate(job, self._in_numpy, self.bounds, by_unit)

    @property
    def _in_numpy(self) -> list[RowStatistic]:
        return [own for own in self.statistics if not Choice(own.names, range(0)).in_kernel]

    def _add_up(
        self, job: Job, result: Breakdown, keys: Counts | None, also: Sequence[Any] = ()
    ) -> Breakdown:
        """With `keys`, the statistics are summed by unit. The adders in `also` share the sweep."""
        groups = range(len(self.spec.groups))
        totals = KeyedSums.zeros(1, *(Choice(statistic.names, groups) for statistic in self.statistics))
        keyed = totals if keys is None else result.by_unit
        adders = [*also, *keyed.adders(keys, self.bounds, sizes=_sizes(job))]
        adders += [pair.adder(result.pairs, self.bounds) for pair in self.pairs]
        if "scaled" in result.pairs:
            outputs = result.pairs["scaled"], result.pairs["complete_y"]
            limits = self.bounds.caps[: self.spec.known], self.bounds.pair_floors
            adders.append(kernels().ScaledPairs(*outputs, *limits, bounded=PAIR_SHARES in self.pairs))
        if self.mean_weight is not None:
            adders.append(kernels().Reports(self.mean_weight, *result.reports.values(), result.largest))
        job.add_up(adders=adders)

        statistics, whole, by_unit = self._in_numpy, totals.stored(), result.by_unit.stored()
        for span, rows in job.cleaned(self.bounds) if statistics else ():
            for name, terms in rows.terms(statistics).items():
                if keys is not None:
                    kernels().add_by_key(terms, rows.weights, keys[span], by_unit[name])
                else:
                    kernels().add_by_key(terms, rows.weights, np.zeros(len(terms), np.int64), whole[name])
        result.sums = totals.each(np.ravel)
        return result

    def add(self, total: Breakdown, later: _OfJob) -> Breakdown:
        own, add_by_unit = later
        total.sums, total.pairs = total.sums + own.sums, total.pairs + own.pairs
        total.reports += own.reports
        total.largest = -np.sort(-np.vstack([total.largest, own.largest]), axis=0)[:LARGEST_KEPT]
        add_by_unit(total.by_unit)
        if self.by_domain and total.by_domain and own.by_domain:
            total.by_domain = self.by_domain.add(total.by_domain, own.by_domain)
        return total

    def merge(self, first: Breakdown, later: Breakdown) -> Breakdown:
        units = np.arange(self.units, dtype=np.int64)
        return self.add(first, (later, partial(_add_at, units, later.by_unit)))


def _sizes(job: Job) -> Floats:
    return np.ascontiguousarray(job.spec.sizes.values, np.float64)


def _add_at(units: Counts, later: KeyedSums, total: KeyedSums) -> None:
    kernels().add_by_key(later.cells, np.ones(len(units)), units, total.cells)


def _add_by_replicate(job: Job, in_numpy: list[RowStatistic], bounds: Bounds, sums: KeyedSums) -> None:
    """The kernels write each row's terms without its weight, and a matrix product weighs them."""
    length = min(job.rows, max(256, _TERMS_A_PRODUCT // sums.cells.shape[1] // 16 * 16))
    space = np.empty((length, sums.cells.shape[1]))
    for start in range(0, job.rows, max(1, length)):
        span = slice(start, min(start + length, job.rows))
        terms = replace(sums, cells=space[: span.stop - start])
        terms.cells[:] = 0
        keys = np.arange(len(terms.cells), dtype=np.int64)
        job.sweep(span, terms.adders(keys, bounds, sizes=_sizes(job), weighted=False))
        sums.cells[:] += job.replicate_weights(span).T @ terms.cells
    for span, rows in job.cleaned(bounds) if in_numpy else ():
        weights = job.replicate_weights(span).T * rows.kept
        for name, cells in rows.terms(in_numpy).items():
            sums[name][:] += weights @ cells
