"""Further hidden groups, whose answers are the sums of other groups' answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from nsum._io.answers import AnswerRules, Numbers
from nsum._io.columns import Column, Table
from nsum._passes.driver import InMemory, Merge, OpenPart, Result, Source, Work
from nsum._passes.first_pass import Sample, first_pass
from nsum._passes.spec import Spec
from nsum._passes.sums import Floats


def with_sums(sample: Sample, sums: Mapping[str, Sequence[int]]) -> Sample:
    """The sample with these groups last. Each is the sum of the groups at those places."""
    spec, reopen, reports = sample.spec, sample.reopen, sample.sums["y"]
    ranges, count, adding = spec.ranges, len(spec.groups), _Adding(spec, sums)
    if ranges:  # A sum is as uncertain as its largest part's ranges make that.
        largest = [ranges[max(places, key=reports.__getitem__)] for places in sums.values()]
        ranges = (*ranges[:count], *largest, *ranges[count:])
    spec = replace(spec, options=replace(spec.options, hidden=(*spec.options.hidden, *sums)), ranges=ranges)
    source = adding.source(sample.source)
    again = None if reopen is None else lambda further: adding.source(reopen(further))
    return replace(sample, spec=spec, source=source, reopen=again, tally=first_pass(spec, source))


class _Counts(Column):
    """A sum of 99 is no code."""

    def numbers(self, start: int, stop: int, rules: AnswerRules) -> Numbers:
        return Numbers(self.held[start:stop], interpreted=True)


@dataclass(frozen=True)
class _Adding:
    spec: Spec
    sums: Mapping[str, Sequence[int]]

    def source(self, source: Source) -> Source:
        return InMemory(self.table(source.table)) if isinstance(source, InMemory) else _Added(source, self)

    def table(self, table: Table) -> Table:
        add = np.nansum if self.spec.options.hidden_rule == "zero" else np.sum
        totals = [
            _Counts(name, add([self._answers(table, place) for place in places], axis=0), None)
            for name, places in self.sums.items()
        ]
        names = (*("" if name in self.sums else name for name in table.names), *self.sums)
        count = len(table.names)
        return replace(
            table, names=names, fetch=lambda at: table.fetch(at) if at < count else totals[at - count]
        )

    def _answers(self, table: Table, place: int) -> Floats:
        """A top-code for all groups is left to cap the sum, as if that had been asked for."""
        spec = self.spec
        [column] = table.select([spec.groups[place]], spec.options.prefix)
        numbers = column.numbers(0, table.rows, spec.rules[place])
        coded = np.isin(numbers.values, [] if numbers.interpreted else spec.codes[place])
        cap = spec.caps[place] if isinstance(spec.options.topcode, dict) else np.inf
        return np.minimum(np.where(coded, np.nan, numbers.values.astype(np.float64)), cap)

    def work(self, work: Work[Result], part: OpenPart) -> Result:
        return work(replace(part, tables=map(self.table, part.tables)))


class _Added(Source):
    def __init__(self, source: Source, adding: _Adding) -> None:
        self.source, self.adding = source, adding
        self.rows_hint, self.part_count, self.index = source.rows_hint, source.part_count, source.index

    def reduce(self, work: Work[Result], merge: Merge[Result], threads: int | None, what: str) -> Result:
        return self.source.reduce(partial(self.adding.work, work), merge, threads, what)
