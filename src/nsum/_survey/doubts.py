"""Warnings about answers and sizes that are valid but probably not what was meant."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import compress, groupby, pairwise
from operator import itemgetter
from typing import Any

import numpy as np

from nsum._base.kernels import kernels
from nsum._base.notes import Note, Remedy
from nsum._base.phrases import counted, listed, number, option, quoted
from nsum._base.survey_options import is_by_group
from nsum._io.answers import key_of
from nsum._passes.first_pass import RANGED, RECODED, Tally
from nsum._passes.spec import Spec
from nsum._passes.sums import Floats, divide
from nsum._survey.advice import code_options

_CODES = np.array([66, 77, 88, 96, 97, 98, 99, 666, 777, 888, 996, 997, 998, 999])
_LONG_CODE = re.compile(r"9{2,}[6-9]|8{3,}|7{3,}|6{4,}")
# Real answers heap at round numbers, so those say nothing about a code's neighbourhood.
_VALUES = np.arange(1024)
_NEIGHBOURS = (_VALUES % 5 != 0) & ~np.isin(_VALUES, _CODES)
_NEAR = (abs(_VALUES - _CODES[:, None]) <= 6) & _NEIGHBOURS
_WIDE = (abs(_VALUES - _CODES[:, None]) <= _CODES[:, None] // 4) & _NEIGHBOURS
# Log-likelihood ratios, which real counts reach about once in 10⁷ and in 10⁵ tries.
_WIDE_EVIDENCE, _NEAR_EVIDENCE = 14, 9

MOST_CATEGORIES = 9
_EXAMPLE_ENDS = [0, 1, 2, 6, 11, 21, 51, 101, 201, 501]
_FEWEST_EXPECTED, _STEEPEST_FALL = 5, 10
_FEWEST_FOR_A_PATTERN, _FEWEST_AT_A_SHARED_TOP, _FEWEST_WITHOUT_A_ZERO = 10, 12, 30
_ABSURD_FACTOR, _LOWEST_ABSURD = 50, 300
_HIGHEST_MEAN_DEGREE, _HIGHEST_DEGREE_RATIO = 20_000, 100

EXACT_BINS: int = kernels().SHAPES["exact_bins"]
_DOUBLINGS = np.arange(kernels().SHAPES["bins"] - 1 - EXACT_BINS)
# The lowest value of each bin. One more bin counts the fractional answers.
BIN_VALUES = np.append(np.arange(EXACT_BINS), EXACT_BINS * 2.0**_DOUBLINGS)


def likely_codes(bins: Any, maxima: Floats, highest_below: Floats, complete: bool) -> dict[int, list[int]]:
    """By group. `highest_below` is each group's largest sampled value under its maximum."""
    found = set()
    for group, slot in np.argwhere(bins[:, _CODES] >= 2).tolist():
        counts = bins[group, : len(_VALUES)]
        count, wide = counts[_CODES[slot]], counts[_WIDE[slot]]
        alone = count > 2 * wide.sum() + (1 if _CODES[slot] < 97 else 0)
        spike = _evidence(count, wide) > _WIDE_EVIDENCE
        if alone or (spike and _evidence(count, counts[_NEAR[slot]]) > _NEAR_EVIDENCE):
            found.add((group, int(_CODES[slot])))
    # The maximum comes from all rows, so it also shows a code that is too rare or too long for the bins.
    stands_out = maxima > np.minimum(4 * highest_below, len(_VALUES))
    for group in np.flatnonzero(stands_out & (maxima % 1 == 0)).tolist():
        value = int(maxima[group])
        if _LONG_CODE.fullmatch(str(value)) or (complete and value in (98, 99)):
            found.add((group, value))
    return {group: [code for _, code in own] for group, own in groupby(sorted(found), itemgetter(0))}


def _evidence(count: int, neighbours: Any) -> float:
    """How much likelier the count is as a spike than as one more of its neighbours."""
    rest = neighbours.sum()
    expected = (count + rest) / (len(neighbours) + 1)
    if count <= 1.5 * expected:
        return 0.0
    of_rest = rest * np.log(rest / (expected * len(neighbours))) if rest else 0.0
    return float(count * np.log(count / expected) + of_rest)


def _example_ranges(lowest: int, highest: int) -> dict[str, str]:
    lows = _EXAMPLE_ENDS[: highest - lowest + 1]
    texts = [f"{low}" if end == low + 1 else f"{low}-{end - 1}" for low, end in pairwise(lows)]
    return {str(code): text for code, text in enumerate([*texts, f"{lows[-1]}+"], lowest)}


def _categories_note(found: str, options: dict[str, Any], groups: Sequence[str] = ()) -> Note:
    remedy = Remedy("If they are, give the questionnaire's own ranges in this form", options)
    text = f"{found}. They look like codes of ranges, but were added up as counts."
    return Note("likely-categories", text, groups, warning=True, remedies=[remedy])


def degree_codes_notes(spec: Spec, tally: Tally) -> Iterator[Note]:
    """Codes that are given for all groups do not apply to degrees, where the same numbers may be real."""
    columns = spec.count_columns[len(spec.groups) :]
    plain = [column for column in columns if not tally.counts[[RECODED, RANGED], column].any()]
    highest = tally.maxima[columns].max(initial=0)
    if not plain or tally.rows < _FEWEST_WITHOUT_A_ZERO or not 2 <= highest <= MOST_CATEGORIES or highest % 1:
        return
    names = [spec.count_name(column) for column in plain]
    name, meanings = "ranges", dict.fromkeys(names, _example_ranges(1, int(highest)))
    for own in ("recode", "ranges"):
        if given := getattr(spec.options, own):
            by_group = given if is_by_group(given) else dict.fromkeys(spec.groups, given)
            name, meanings = own, by_group | dict.fromkeys(names, next(iter(by_group.values())))
    yield _categories_note(f"The degrees in {listed(names)} are at most {number(highest)}", {name: meanings})


def shared_codes_note(spec: Spec, tally: Tally) -> Note | None:
    """Counts thin out towards their largest value, and codes stop at the same low one in every column."""
    columns = spec.known if spec.known > 1 else len(spec.groups)
    maxima, bins = tally.maxima[:columns], tally.bins[:columns]
    translated = tally.counts[[RECODED, RANGED], :columns].any()
    if not 2 <= maxima.max() <= MOST_CATEGORIES or maxima.max() % 1 or bins[:, -1].any() or translated:
        return None
    highest, counts = int(maxima.max()), bins.sum(axis=0)
    sharing = np.count_nonzero(maxima == highest)
    # How common each value from 3 up would be, if the two below it went on thinning at their rate.
    below, after = counts[2 : highest + 1], counts[3 : highest + 2]
    expected = below * np.minimum(1, below / np.maximum(1, counts[1:highest]))
    has_cliff = (expected >= _FEWEST_EXPECTED + _STEEPEST_FALL * after).any()
    is_shared = 2 * sharing > columns and highest >= 3 and counts[highest] >= _FEWEST_AT_A_SHARED_TOP
    lacks_zero = not counts[0] and counts.sum() >= _FEWEST_WITHOUT_A_ZERO
    if columns < 2 or not (has_cliff or is_shared or lacks_zero):
        return None
    lowest = 0 if counts[0] else 1
    whose = "known group's" if columns < len(spec.groups) else "group's"
    found = f"Every {whose} answers lie from {lowest} to {highest}"
    return _categories_note(found, {"ranges": _example_ranges(lowest, highest)})


def range_notes(spec: Spec, tally: Tally) -> Iterator[Note]:
    if not spec.has_ranges:
        return
    values = defaultdict(list)
    for fitted in spec.ranges:
        for limits, value in fitted.values.items():
            values[limits].append(value)
    ranged = tally.counts[RANGED, spec.count_columns]
    modelled = np.array([bool(fitted.values) for fitted in spec.ranges])
    if values:
        ends = {own: [f"{end(values[own]):,.1f}" for end in (min, max)] for own in sorted(values)[:8]}
        shown = [f"{limits} became {' to '.join(dict.fromkeys(own))}" for limits, own in ends.items()]
        capped = " after the top-code" if np.isfinite(spec.caps).any() else ""
        text = f"Took {counted(int(ranged[modelled].sum()), 'answer')} in ranges, in"
        text += f" {counted(int(modelled.sum()), 'column')}, at each range's fitted mean{capped}"
        yield Note("ranges", f"{text}: {', '.join(shown)}. The intervals allow for that.")
    if count := int(ranged[~modelled].sum()):
        columns = map(spec.count_name, compress(spec.count_columns, ~modelled & (ranged > 0)))
        text = f"Counted {counted(count, 'answer')} in a range at its lower end, as a top-code does"
        yield Note("range-as-top-code", f"{text}, in {listed(columns)}.")
    hidden = list(zip(spec.options.hidden, spec.ranges[spec.known :], strict=False))
    for kind, groups in {
        "an open range": [group for group, own in hidden if own.is_mostly_open],
        "a range that includes 0": [group for group, own in hidden if own.is_mostly_from_zero],
    }.items():
        if groups:
            text = f"Most reports of {listed(groups)} come from {kind}, so the estimate rests on a model."
            yield Note("mostly-ranges", text, groups, warning=True)


def recode_notes(spec: Spec, tally: Tally) -> Iterator[Note]:
    """Keys that matched nothing, and answers that no key matched."""
    given = spec.options.recode or {}
    answers = [answer for key, own in given.items() for answer in (own if isinstance(own, dict) else [key])]
    keys = {answer: key_of(answer) for answer in answers}
    # A mark of a missing answer never reaches the rules, and may only be recoded to missing.
    if unused := [answer for answer, key in keys.items() if key == key and key not in tally.recode_keys]:
        text = f"{option('recode')} names {listed(unused)}, which matches no answer and no value label."
        yield Note("recode-unused", text, warning=True)
    if tally.strays:
        columns = [spec.count_name(column) for column in sorted({column for column, _ in tally.strays})]
        values = [number(value) for value in sorted({value for _, value in tally.strays})]
        text = (
            f"Most numbers in {listed(columns)} are codes of ranges, but {listed(values)} had no range and "
            f"counted as given. Unless those are exact answers, add them to {option('ranges')} or to "
            f"{option('missing_codes')}."
        )
        yield Note("likely-categories", text, warning=True)


def answer_checks(spec: Spec, tally: Tally, doubted: set[str], complete: bool) -> Iterator[Note]:
    """`doubted` are the groups whose size looks wrong. `complete` bins hold all rows."""
    groups, maxima = spec.groups, tally.maxima[: len(spec.groups)]
    # Most surveys use only the first few bins, and small ones are timed in milliseconds.
    used = int(np.searchsorted(BIN_VALUES, maxima.max(), side="right"))
    bins, values = tally.bins[:, :used], BIN_VALUES[:used]
    top_bin = np.searchsorted(values, maxima, side="right") - 1
    below = np.where(np.arange(used) < top_bin[:, None], bins, 0)

    def told(code: str, found: dict[int, Any], seen: str, details: list[str]) -> Note:
        names = [groups[group] for group in found]
        private = " ".join(f"{quoted(name)} has {own}." for name, own in zip(names, details, strict=True))
        remedy = Remedy("If that means no answer", code_options(spec, found))
        text = f"Answers for {listed(names)} {seen}."
        return Note(code, text, names, warning=True, remedies=[remedy], private=private)

    def pile(group: int, code: int) -> str:
        count = _at_least(tally.bins[group, code], complete, "answer") if code < EXACT_BINS else "answers"
        return f"{count} of {code}"

    if codes := likely_codes(tally.bins, maxima, np.where(below > 0, values, 0).max(axis=1), complete):
        piles = [" and ".join(pile(group, code) for code in found) for group, found in codes.items()]
        seen = 'look like a code for "don\'t know" or a refusal, but were counted as people'
        yield told("likely-code", codes, seen, piles)

    highest = np.minimum(maxima, spec.caps)
    limits = np.full(len(groups), spec.options.population)
    trusted = np.flatnonzero([name not in doubted for name in spec.sizes.names])
    limits[trusted] = spec.sizes.values[trusted]
    uncoded = np.array([maxima[group] not in codes.get(group, ()) for group in range(len(groups))])
    exceeding = np.flatnonzero(uncoded & (highest > limits)).tolist()
    absurd = []
    for group in np.flatnonzero(uncoded & (highest >= _LOWEST_ABSURD) & (highest <= limits)).tolist():
        reports = below[group, 1:].cumsum()
        # What 9 in 10 of the positive answers do not exceed. Past the exact bins, it is a bin's upper end.
        usual = BIN_VALUES[1 + np.searchsorted(reports, math.floor(0.9 * reports[-1]))]
        usual *= 2 if usual >= EXACT_BINS else 1
        # Beside mostly fractional answers, which have no bins, any whole one would look absurd.
        if tally.bins[group, -1] <= reports[-1] and highest[group] >= _ABSURD_FACTOR * usual:
            absurd.append(group)
    for code, places, seen in (
        ("answer-exceeds-size", exceeding, "are larger than the group can be"),
        ("absurd-answer", absurd, "lie far above all others"),
    ):
        if answers := {group: [float(maxima[group])] for group in places}:
            details = [f"an answer of {number(maxima[group])}" for group in places]
            yield told(code, answers, f"{seen}. Correct them, or cap them with {option('topcode')}", details)

    recoded, ranged = tally.counts[[RECODED, RANGED], : len(groups)] > 0
    to_fractions = [any(count % 1 for count in own.recode.values()) for own in spec.rules[: len(groups)]]
    explained = ranged | (recoded & to_fractions)
    fractions = np.maximum(tally.bins[:, -1], np.where(maxima % 1 > 0, 1, 0))
    if names := list(compress(groups, (fractions > 0) & ~explained)):
        count = _at_least(fractions[~explained].sum(), complete, "fractional answer")
        text = f"Found {count} for {listed(names)}. Unless they are midpoints, check the decimal mark."
        yield Note("fractional-answers", text, names, warning=True)
    few = (maxima <= MOST_CATEGORIES) & (fractions == 0) & ~ranged
    few &= bins[:, 1:].sum(axis=1) >= _FEWEST_FOR_A_PATTERN
    if names := list(compress(groups, few & (maxima == 1))):
        text = f"{listed(names)}: no answer but 0 and 1, as for a yes or no question. Use a column that says"
        yield Note("only-zero-and-one", f"{text} how many people each respondent knows.", names, warning=True)
    if shared_codes := shared_codes_note(spec, tally):
        yield shared_codes
    elif (zeroless := few & (maxima > 1) & (tally.bins[:, 0] == 0)).any():
        names, top = list(compress(groups, zeroless)), int(maxima[zeroless].max())
        found = f"The answers for {listed(names)} are at most {top}, and never 0"
        yield _categories_note(found, {"ranges": _example_ranges(1, top)}, names)
    yield from degree_codes_notes(spec, tally)
    largest, sharing = maxima.max(), np.count_nonzero(maxima == maxima.max())
    if largest >= 20 and sharing >= 4 and (spec.caps > largest).any():
        text = f"The largest answer is {number(largest)} in {sharing} groups, so answers may have been capped"
        yield Note("shared-maximum", f"{text} there when they were recorded.")


def _at_least(count: int, complete: bool, noun: str) -> str:
    return f"{'' if complete else 'at least '}{counted(max(1, int(count)), noun)}"


def size_checks(spec: Spec, tally: Tally) -> Iterator[Note]:
    sizes, known, population = spec.sizes.values, spec.known, spec.options.population
    if not known:
        return
    weight, x, _, y, _ = tally.moments[:, :known]
    # One absurd answer is no reason to doubt the sizes.
    heaviest = tally.maxima[len(spec.groups)] if "weights" in spec.number_roles else 1
    y = np.maximum(y - np.minimum(tally.maxima[:known], spec.caps[:known]) * heaviest, 0)
    mean_degree = population * np.nansum(divide(y, weight)) / sizes.sum()
    names = list(spec.sizes.names)
    if (sizes <= 1).all():
        found = f"The known sizes are all at most {number(sizes.max())}"
    elif mean_degree > min(_HIGHEST_MEAN_DEGREE, population):
        found = f"With these sizes the average respondent would know over {mean_degree:,.0f} people"
    else:
        implied = population * divide(y, x * spec.degree_scale[:known])
        names = list(compress(names, (sizes < 1) | (implied > _HIGHEST_DEGREE_RATIO * sizes)))
        found = f"The size of {listed(names)} is far below what the answers imply"
    if names:
        text = f"{found}. Give every size as a number of people, not in thousands or as a proportion."
        yield Note("sizes-too-small", text, names, warning=True)
