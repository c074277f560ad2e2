"""Hidden groups' answers that follow from others': parts from their whole, and a whole from its parts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from nsum._io.answers import AnswerRules, Numbers
from nsum._io.columns import Column, Table
from nsum._io.names import match
from nsum._passes.driver import InMemory, Merge, OpenPart, Result, Source, Summed, Work, run_pass
from nsum._passes.first_pass import Sample, first_pass
from nsum._passes.jobs import Job
from nsum._passes.spec import Spec
from nsum._passes.sums import Floats

# The place of a whole among the groups, if it has a column, and those of its parts.
Division = tuple[int | None, Sequence[int]]


def with_settled_parts(sample: Sample, divisions: Sequence[Division]) -> tuple[Sample, NDArray[np.int64]]:
    """Also, by division, the rows whose parts were filled in, were lowered, and were passed over."""
    spec = sample.spec
    counting = Summed(partial(np.zeros, (len(divisions), 3), np.int64), partial(_changes, divisions))
    changes = np.asarray(run_pass(counting, spec, sample.source, "Comparing the parts"), np.int64)
    if not (unsettled := list(compress(divisions, map(np.any, changes)))):
        return sample, changes
    return _through(partial(_with_settled, spec, unsettled), sample, spec), changes


def _settled(spec: Spec, division: Division, answers: Callable[[int], Floats]) -> tuple[Floats, Floats]:
    """The parts' answers as given and as they are used, with a row a part.

    Only those who know a member are apt to leave a part blank, so passing over the blank alone would lower
    that part's share.
    """
    place, parts = division
    given = np.array([answers(part) for part in parts])
    whole = np.full(given.shape[1], np.nan) if place is None else answers(place)
    if spec.options.hidden_rule == "zero":
        given, whole = np.nan_to_num(given), whole if place is None else np.nan_to_num(whole)
    blank, total = np.isnan(given), np.nansum(given, axis=0)
    rest = whole - total
    follows = (rest <= 0) | (blank.sum(axis=0) == 1)
    used = np.where(blank & follows, rest.clip(0), given)
    used *= np.divide(whole, total, out=np.ones_like(total), where=rest < -1e-9)
    return given, np.where(np.isnan(used).any(axis=0), np.nan, used)


def _changes(divisions: Sequence[Division], job: Job) -> NDArray[np.int64]:
    def of(division: Division) -> list[int]:
        given, used = _settled(job.spec, division, lambda at: _counts(job.spec, at, job.numbers(at)))
        kinds = np.isnan(given) > np.isnan(used), used < given, np.isnan(given) < np.isnan(used)
        return [int(cells.any(axis=0).sum()) for cells in kinds]

    return np.array(list(map(of, divisions)), np.int64)


def _with_settled(spec: Spec, divisions: Sequence[Division], table: Table) -> Table:
    columns = {}
    for division in divisions:
        used = _settled(spec, division, partial(_answers, spec, table))[1]
        names = [spec.groups[part] for part in division[1]]
        for at, own in zip(match(names, table.names, "the data", spec.options.prefix), used, strict=True):
            columns[at] = _Counts(table.names[at], own, None)
    return replace(table, fetch=lambda at: columns[at] if at in columns else table.fetch(at))


def with_sums(sample: Sample, sums: Mapping[str, Sequence[int]]) -> Sample:
    """The sample with these groups last. Each is the sum of the groups at those places."""
    spec, reports = sample.spec, sample.sums["y"]
    ranges, count = spec.ranges, len(spec.groups)
    if ranges:  # A sum is as uncertain as its largest part's ranges make that.
        largest = [ranges[max(places, key=reports.__getitem__)] for places in sums.values()]
        ranges = (*ranges[:count], *largest, *ranges[count:])
    spec = replace(spec, options=replace(spec.options, hidden=(*spec.options.hidden, *sums)), ranges=ranges)
    return _through(partial(_with_totals, sample.spec, sums), sample, spec)


def _with_totals(spec: Spec, sums: Mapping[str, Sequence[int]], table: Table) -> Table:
    def capped(place: int) -> Floats:
        """A top-code for all groups is left to cap the sum, as if that had been asked for."""
        cap = spec.caps[place] if isinstance(spec.options.topcode, dict) else np.inf
        return np.asarray(np.minimum(_answers(spec, table, place), cap))

    add = np.nansum if spec.options.hidden_rule == "zero" else np.sum
    totals = [_Counts(name, add(list(map(capped, places)), axis=0), None) for name, places in sums.items()]
    names, count = (*("" if name in sums else name for name in table.names), *sums), len(table.names)
    return replace(table, names=names, fetch=lambda at: table.fetch(at) if at < count else totals[at - count])


def _answers(spec: Spec, table: Table, place: int) -> Floats:
    [column] = table.select([spec.groups[place]], spec.options.prefix)
    return _counts(spec, place, column.numbers(0, table.rows, spec.rules[place]))


def _counts(spec: Spec, place: int, numbers: Numbers) -> Floats:
    """A code is missing. Rows that are not in use may hold anything."""
    coded = np.isin(numbers.values, [] if numbers.interpreted else spec.codes[place])
    return np.where(coded | np.isinf(numbers.values), np.nan, numbers.values.astype(np.float64))


class _Counts(Column):
    """A sum of 99 is no code."""

    def numbers(self, start: int, stop: int, rules: AnswerRules) -> Numbers:
        return Numbers(self.held[start:stop], interpreted=True)


def _through(change: Callable[[Table], Table], sample: Sample, spec: Spec) -> Sample:
    """The sample with each of its tables changed."""

    def changed(source: Source) -> Source:
        return InMemory(change(source.table)) if isinstance(source, InMemory) else _Changed(source, change)

    source, reopen = changed(sample.source), sample.reopen
    again = None if reopen is None else lambda further: changed(reopen(further))
    return replace(sample, spec=spec, source=source, reopen=again, tally=first_pass(spec, source))


def _on_changed(change: Callable[[Table], Table], work: Work[Result], part: OpenPart) -> Result:
    return work(replace(part, tables=map(change, part.tables)))


class _Changed(Source):
    def __init__(self, source: Source, change: Callable[[Table], Table]) -> None:
        self.source, self.change = source, change
        self.rows_hint, self.part_count, self.index = source.rows_hint, source.part_count, source.index

    def reduce(self, work: Work[Result], merge: Merge[Result], threads: int | None, what: str) -> Result:
        return self.source.reduce(partial(_on_changed, self.change, work), merge, threads, what)
