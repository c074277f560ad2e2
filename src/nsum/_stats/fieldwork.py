"""Which interviewers differ from the rest by more than their clusters and chance explain.

`docs/fieldwork.md` states the method, and `benchmarks/fieldwork.py` measures how often it errs.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from nsum._passes.design import Counts
from nsum._passes.interviews import Interviews
from nsum._passes.spec import Spec
from nsum._passes.sums import Floats, Mask, divide

FEWEST_INTERVIEWS, FEWEST_COMPARED = 5, 3
# A stratum's own mean counts for as much as the whole survey's once others have this many interviews in it.
_PRIOR_INTERVIEWS = 10
_USUAL_CLUSTER_SIZE, _LEAST_LIKENESS = 20, 0.07
_LIMIT, _LEAST_RATE, _PRIOR_VALUES = 3.1, 0.005, 5
_OF_INVENTION = {"reporting": 1, "consistency": -1, "pattern": -1}
_BLOCKS, _BLOCKS_MATCHED, _SURPRISE = 5, 3, 7.0


class Comparison(NamedTuple):
    """By value: its figure, the figure that the others' work predicts, and their distance as a z-score."""

    seen: Floats
    expected: Floats
    z: Floats


@dataclass(frozen=True, eq=False)
class Teams:
    """Each interview's `value` and stratum. The `trusted` values are those that others are compared with."""

    value: Counts
    strata: Counts
    trusted: Mask

    def total(self, terms: Floats | Mask) -> Floats:
        return np.bincount(self.value, terms, len(self.trusted)).astype(np.float64)

    def others(self, terms: Floats, counts: Floats) -> Floats:
        """By interview, the ratio of the two sums in the others' work in its stratum."""
        kept = self.trusted[self.value]
        own = pd.factorize(self.strata * len(self.trusted) + self.value)[0]

        def of_others(values: Floats) -> tuple[Floats, Floats]:
            values = values * kept
            nearby = np.bincount(self.strata, values)[self.strata] - np.bincount(own, values)[own]
            return nearby.astype(np.float64), values.sum() - self.total(values)[self.value]

        (top, all_top), (bottom, all_bottom) = of_others(terms), of_others(counts)
        prior = _PRIOR_INTERVIEWS * counts.mean()
        return divide(top + prior * divide(all_top, all_bottom), bottom + prior)

    def against_others(self, counts: Floats) -> Floats:
        """The others' figure has an error too, which multiplies the variance of a difference by this."""
        own = self.total(counts)
        return 1 + divide(own, own[self.trusted].sum() - own * self.trusted)


def _means(values: Floats, teams: Teams) -> Comparison:
    has = np.isfinite(values)
    values, counts = np.where(has, values, 0), has.astype(np.float64)
    predicted = np.nan_to_num(teams.others(values, counts)) * counts
    rows = teams.total(counts)
    seen, expected = divide(teams.total(values), rows), divide(teams.total(predicted), rows)
    within = (values - predicted - (seen - expected)[teams.value])[has & teams.trusted[teams.value]]
    variance = divide((within**2).sum(), len(within) - np.count_nonzero(rows[teams.trusted]))
    z = divide(seen - expected, np.sqrt(divide(np.fmax(variance, 0.01) * teams.against_others(counts), rows)))
    return Comparison(seen, expected, np.where(rows >= FEWEST_INTERVIEWS, z, np.nan))


def _geometric_means(values: Floats, teams: Teams) -> Comparison:
    seen, expected, z = _means(np.log(values), teams)
    return Comparison(np.exp(seen), np.exp(expected), z)


def _rates(hits: Floats, trials: Floats, teams: Teams, risks: Floats | float = 1.0) -> Comparison:
    """By the binomial deviance, which suits rates near 0. An interview's chance is in step with its risk."""
    from scipy.special import rel_entr

    chances = np.nan_to_num(teams.others(hits, trials * risks) * risks).clip(0, 1)
    count = teams.total(trials)
    seen, expected = divide(teams.total(hits), count), divide(teams.total(chances * trials), count)
    null = expected.clip(_LEAST_RATE, 1 - _LEAST_RATE)
    deviance = 2 * count * (rel_entr(seen, null) + rel_entr(1 - seen, 1 - null))
    # One respondent's answers go together, as when somebody declines every question.
    kept, own = teams.trusted[teams.value], np.nan_to_num(seen)[teams.value]
    spread = np.fmax(
        1, divide(((hits - trials * own) ** 2)[kept].sum(), (trials * own * (1 - own))[kept].sum())
    )
    z = np.sign(seen - null) * np.sqrt(abs(deviance) / spread / teams.against_others(trials))
    return Comparison(seen, expected, np.where(teams.total(trials > 0) >= FEWEST_INTERVIEWS, z, np.nan))


def _correlations(first: Floats, second: Floats, teams: Teams) -> Comparison:
    has = np.isfinite(first + second)
    counts = has.astype(np.float64)
    rows = teams.total(counts)
    first, second = (np.where(has, own, 0) for own in (first, second))
    first, second = ((own - divide(teams.total(own), rows)[teams.value]) * has for own in (first, second))
    products = [np.nan_to_num(own) for own in (first * second, first**2, second**2)]
    theirs = [teams.total(np.nan_to_num(teams.others(own, counts)) * has) for own in products]
    seen, expected = (
        divide(both, np.sqrt(abs(one * other))).clip(-0.999, 0.999)
        for both, one, other in (map(teams.total, products), theirs)
    )
    z = (np.arctanh(seen) - np.arctanh(expected)) * np.sqrt((rows - 3).clip(0) / teams.against_others(counts))
    return Comparison(seen, expected, np.where(rows >= FEWEST_INTERVIEWS, z, np.nan))


def copies(counts: Floats, value: Counts) -> Mask:
    """The interviews that share most answers with another, where those are too unusual to recur by chance.

    The questions are dealt into five blocks, of which any three must match. So two changed answers hide no
    copy. Chance has less room among one interviewer's interviews than in the whole survey.
    """
    rows, found = len(counts), np.zeros(len(counts), bool)
    keys, surprises = np.zeros((_BLOCKS, rows), np.int64), np.zeros((_BLOCKS, rows))
    for place, column in enumerate(counts.T):
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        block = place % _BLOCKS
        keys[block] = pd.factorize(keys[block] * len(distinct) + codes)[0]
        # Blanks and zeros come in runs, so they prove nothing and little.
        proof = np.select([column > 0, column == 0], [1, 0.5])
        surprises[block] -= np.log(np.bincount(codes)[codes] / rows) * proof
    choices = [*itertools.combinations(range(_BLOCKS), _BLOCKS_MATCHED), range(_BLOCKS)]
    for blocks, among in itertools.product(choices, [np.zeros_like(value), value]):
        key = among
        for block in blocks:
            key = pd.factorize(key * rows + keys[block])[0]
        is_unusual = surprises[list(blocks)].sum(axis=0) > np.log(np.bincount(among))[among] + _SURPRISE
        found |= (np.bincount(key)[key] > 1) & is_unusual
    return found


@dataclass(frozen=True, eq=False)
class Measure:
    """A difference counts only if `matters(seen, expected)`. A `lone` measure needs no others to compare."""

    name: str
    compare: Callable[[Teams], Comparison]
    matters: Callable[[Floats, Floats], Mask]
    lone: bool = False


def _differs(seen: Floats, expected: Floats) -> Mask:
    return (seen > 1.3 * expected) | (expected > 1.3 * seen)


def _is_above(margin: float, seen: Floats, expected: Floats) -> Mask:
    return seen > expected + margin


def _measures(spec: Spec, counts: Floats, value: Counts, durations: Floats) -> Iterator[Measure]:
    """Those that the survey's columns allow."""
    known, hidden, supplied = np.split(counts, [spec.known, len(spec.groups)], axis=1)
    sizes, population = spec.sizes.values, spec.options.population

    def degrees_from(groups: slice) -> Floats:
        """Half a contact is added, since many respondents report nobody."""
        share = np.isfinite(known[:, groups]) @ sizes[groups] / population
        return divide(np.nansum(known[:, groups], axis=1) + 0.5, share)

    degrees = supplied.sum(axis=1) + 0.5 if spec.supplied_degrees else degrees_from(slice(None))
    yield Measure("degree", partial(_geometric_means, degrees), _differs)
    if hidden.size:
        yield Measure("reporting", _reporting(hidden, degrees), _differs)
    if spec.known >= 4:
        by_size = np.argsort(sizes, kind="stable")
        known, sizes = known[:, by_size], sizes[by_size]
        odd, even = (np.log(degrees_from(slice(start, None, 2))) for start in (0, 1))
        yield Measure("consistency", partial(_correlations, odd, even), lambda seen, own: seen < own - 0.25)
        yield Measure("pattern", partial(_means, _patterns(known)), lambda seen, own: seen < own - 0.25)
    copied = partial(_rates, copies(counts, value).astype(np.float64), np.ones(len(counts)))
    yield Measure("copied", copied, partial(_is_above, 0.05), lone=True)
    yield Measure("heaping", _heaping(counts), partial(_is_above, 0.2))
    for name, asked in (("unanswered", np.hstack([known, supplied])), ("unanswered_hidden", hidden)):
        if asked.size:
            gaps = partial(
                _rates, 1.0 * np.isnan(asked).sum(axis=1), np.full(len(asked), 1.0 * asked.shape[1])
            )
            yield Measure(name, gaps, partial(_is_above, 0.1))
    if np.isfinite(durations).any():
        # A form that was left open overnight must not count for more than a slow interview.
        capped = np.minimum(durations, 3 * np.nanmedian(durations))
        yield Measure(
            "duration", partial(_geometric_means, capped), lambda seen, expected: seen < 0.6 * expected
        )


def _patterns(known: Floats) -> Floats:
    """Each interview's correlation, across the groups, with the mean answers. One number throughout has 0."""
    has, own = np.isfinite(known), np.log1p(np.nan_to_num(known))
    usual = np.nan_to_num(divide(own.sum(axis=0), has.sum(axis=0))) * has
    reports = own.any(axis=1)
    own, usual = ((one - divide(one.sum(axis=1), has.sum(axis=1))[:, None]) * has for one in (own, usual))
    lengths = np.sqrt((own**2).sum(axis=1) * (usual**2).sum(axis=1))
    return np.where(reports, (own * usual).sum(axis=1) / np.maximum(lengths, 1e-9), np.nan)


def _heaping(counts: Floats) -> Callable[[Teams], Comparison]:
    """The share of multiples of 5 among answers from 3 up, given that larger answers are rounded more."""
    row, column = np.nonzero(counts >= 3)
    answers = counts[row, column]
    is_round, size = answers % 5 == 0, np.digitize(answers, [8, 13])
    usual = divide(np.bincount(size, is_round), np.bincount(size))[size]
    hits, trials, risks = (
        np.bincount(row, own, len(counts)).astype(np.float64) for own in (is_round, None, usual)
    )
    return partial(_rates, hits, trials, risks=np.nan_to_num(divide(risks, trials)))


def _reporting(hidden: Floats, degrees: Floats) -> Callable[[Teams], Comparison]:
    """The share of the hidden groups' answers that are above 0, given the respondents' degrees."""
    asked = np.isfinite(hidden) & np.isfinite(degrees)[:, None]
    reports = (hidden > 0) & asked
    exposures = np.nan_to_num(degrees) * asked.T
    chances = np.sum(list(map(_chances_of_a_report, exposures, reports.sum(axis=0))), axis=0)
    trials = 1.0 * asked.sum(axis=1)
    return partial(_rates, 1.0 * reports.sum(axis=1), trials, risks=np.nan_to_num(divide(chances, trials)))


def _chances_of_a_report(degrees: Floats, reporters: int) -> Floats:
    """Their odds are in proportion to the degrees, and they add up to the reporters."""
    low, high = -60.0, 20.0
    for _ in range(30):
        odds = degrees * math.exp(middle := (low + high) / 2)
        chances = odds / (1 + odds)
        low, high = (middle, high) if chances.sum() < reporters else (low, middle)
    return chances


class Screening(NamedTuple):
    """A row a value and a column a measure. A score beyond ±1 `is_odd`, if the difference also matters."""

    seen: pd.DataFrame
    expected: pd.DataFrame
    scores: pd.DataFrame
    is_odd: pd.DataFrame


def screen(spec: Spec, interviews: Interviews, value: Counts, durations: Floats) -> Screening:
    """`value` numbers the interviewers from 0.

    The oddest is set aside and the rest are compared again, so that one cannot hide or incriminate another.
    """
    rows = np.bincount(value)
    compared = rows >= FEWEST_INTERVIEWS
    measures = list(_measures(spec, interviews.counts, value, durations))
    limit = _LIMIT + 0.45 * math.log(max(1, compared.sum() / 20))
    bounds = limit * np.sqrt(1 + _LEAST_LIKENESS * (_cluster_sizes(spec, interviews, value) - 1))
    trusted = np.ones(len(rows), bool)
    while True:
        teams = Teams(value, interviews.strata, trusted)
        screening = _screened(measures, teams, bounds, limit)
        oddness = abs(screening.scores).where(screening.is_odd, 0).max(axis=1).to_numpy() * trusted
        oddest = (oddness > 0) & (oddness >= 0.8 * oddness.max())
        if not oddest.any() or 2 * (compared & trusted & ~oddest).sum() <= compared.sum():
            return screening
        trusted = trusted & ~oddest


def _screened(measures: list[Measure], teams: Teams, bounds: Floats, limit: float) -> Screening:
    seen, expected, scores, matters = {}, {}, {}, {}
    for measure in measures:
        name = measure.name
        seen[name], expected[name], z = measure.compare(teams)
        scores[name] = _scores(z / bounds, limit, measure.lone)
        matters[name] = measure.matters(seen[name], expected[name])
    is_odd = {name: (abs(own) > 1) & matters[name] for name, own in scores.items()}
    # In the first days no one sign of invention is clear enough, but together they may be.
    signs = {name: np.nan_to_num(way * scores[name]) for name, way in _OF_INVENTION.items() if name in scores}
    together = sum(signs.values()) > math.sqrt(len(_OF_INVENTION))
    for name, own in signs.items():
        is_odd[name] |= together & (own > 0.5) & matters[name]
    return Screening(pd.DataFrame(seen), pd.DataFrame(expected), pd.DataFrame(scores), pd.DataFrame(is_odd))


def _cluster_sizes(spec: Spec, interviews: Interviews, value: Counts) -> Floats:
    """By value, the mean number of its interviews that share a cluster with one of them, itself included."""
    rows = np.bincount(value)
    if not spec.column_count("clusters"):
        return np.minimum(rows, _USUAL_CLUSTER_SIZE).astype(np.float64)
    visit = pd.factorize(interviews.clusters * len(rows) + value)[0]
    return divide(np.bincount(value, np.bincount(visit)[visit]), rows)


def _scores(distances: Floats, limit: float, lone: bool) -> Floats:
    """Where honest interviewers differ more than clusters usually make them, the bounds widen."""
    usable = distances[np.isfinite(distances)]
    if len(usable) < FEWEST_COMPARED:
        return distances if lone else np.full(len(distances), np.nan)
    centre = np.median(usable)
    spread = limit * 1.4826 * np.median(abs(usable - centre))
    spread = (len(usable) * spread + _PRIOR_VALUES) / (len(usable) + _PRIOR_VALUES)  # A few say little.
    return np.asarray((distances - (max(centre, 0) if lone else centre)) / max(1, spread))
