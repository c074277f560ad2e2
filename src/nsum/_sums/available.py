"""Rows in which each degree comes from the known groups that the respondent answered."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from nsum._sums.pairs import PairStatistic
from nsum._sums.rows import MOMENTS, Rows, RowStatistic
from nsum._sums.sums import Floats, Mask, Sums, others


@dataclass(frozen=True, eq=False, kw_only=True)
class AvailableRows(Rows):
    """`totals` and `x` are scaled up to all known groups, so they become degrees as they do in any rows.

    `answers` and `answered` are the known groups'. A row's only answer gives its own group no degree, so in
    `y` it is a gap, though it still counts in the hidden groups' degrees.
    """

    answers: Floats
    answered: Mask
    known_gaps: Mask

    @classmethod
    def of(cls, rows: Rows, answered: Mask) -> "AvailableRows":
        """`rows` hold 0 in each missing cell. Those that answered no known group are dropped."""
        answers, sizes = np.where(answered, rows.y[:, : rows.known], 0), rows.known_sizes
        kept, totals, known_gaps = rows.kept, rows.totals, ~answered
        if not rows.supplied_degrees:
            count = np.count_nonzero(answered, axis=1)
            kept, known_gaps = kept & (count > 0), known_gaps | (count == 1)[:, None]
            totals = answers.sum(axis=1) * sizes.sum() / np.where(count > 0, answered @ sizes, 1)
        y = np.where(kept[:, None], rows.y, 0)
        y[:, : rows.known][known_gaps] = 0
        return cls(
            *(y, np.where(kept, rows.weights, 0), totals, kept, rows.hidden_gaps, sizes),
            supplied_degrees=rows.supplied_degrees,
            range_limits=rows.range_limits,
            answers=answers,
            answered=answered,
            known_gaps=known_gaps,
        )

    @property
    def gaps(self) -> Mask:
        return np.hstack([self.known_gaps, self.hidden_gaps])

    def as_answered(self) -> Rows:
        answers = np.where(self.kept[:, None], self.answers, 0)
        return replace(self, y=np.hstack([answers, self.y[:, self.known :]]), known_gaps=~self.answered)

    def in_degree(self) -> tuple[Floats, Mask]:
        return self.answers, self.answered

    def by_group(self, of_known: Floats | float, of_hidden: Floats | float) -> Floats:
        return super().by_group(np.where(self.known_gaps, 0, of_known), of_hidden)

    @cached_property
    def x(self) -> Floats:
        totals = self.totals[:, None]
        if self.supplied_degrees:
            return self.by_group(totals, totals)
        asked = np.where(self.known_gaps, 1, others(np.where(self.answered, self.known_sizes, 0)))
        return self.by_group(others(self.answers) * others(self.known_sizes) / asked, totals)

    def without(self, group: int) -> "AvailableRows":
        """The known groups alone, as if that one had not been asked and had no size."""
        stays = np.arange(self.known) != group
        rest = replace(
            self,
            y=self.answers,
            hidden_gaps=self.hidden_gaps[:, :0],
            known_sizes=np.where(stays, self.known_sizes, 0),
        )
        return self.of(rest, self.answered & stays)


def held_out_directly(statistics: Sequence[RowStatistic]) -> PairStatistic:
    """Every sum with each known group out of the degrees in turn. No product of answers gives those here."""
    statistics = (MOMENTS, *statistics)
    names = tuple(name for statistic in statistics for name in statistic.names)
    return PairStatistic(names, partial(_add_held_out, statistics), _as_they_are)


def _add_held_out(statistics: Sequence[RowStatistic], rows: Rows, pairs: Sums) -> None:
    assert isinstance(rows, AvailableRows)
    for group in range(rows.known):
        rest = rows.without(group)
        for name, terms in rest.terms(statistics).items():
            pairs[name][group] += rest.weights @ terms


def _as_they_are(pairs: Sums, _: Sums) -> Sums:
    return pairs
