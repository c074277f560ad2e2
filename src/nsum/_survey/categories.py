"""Doubts about whole columns: codes of ranges, and yes or no."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from nsum._base.doubts import by_acceptance, doubt
from nsum._base.notes import Note, Remedy
from nsum._base.phrases import listed, number
from nsum._base.survey_options import is_by_group
from nsum._io.answers import BLANK
from nsum._passes.first_pass import MISSING, RANGED, RECODED, Tally
from nsum._passes.spec import Spec
from nsum._survey.advice import code_options, range_options
from nsum._survey.blanks import blank_doubts, blank_for_nobody, counted_as_zero
from nsum._survey.codes import Suspects

_MOST_CATEGORIES = 9
_EXAMPLE_ENDS = [0, 1, 2, 6, 11, 21, 51, 101, 201, 501]
_FEWEST_EXPECTED, _STEEPEST_FALL = 10, 10
_FEWEST_FOR_A_PATTERN, _FEWEST_AT_A_SHARED_TOP, _FEWEST_WITHOUT_A_ZERO = 10, 12, 30
_BY_CHANCE = 1e-4
_LONG_SCALE, _FEWEST_FOR_A_LONG_SCALE = 7, 100
# A variance is too small under this part of the least that counts have, and so many standard errors below it.
_TOO_EVEN, _BEYOND_CHANCE = 0.75, 4
_FEWEST_MEMBERS, _MOSTLY_ANSWERED = 30, 0.8


def column_doubts(spec: Spec, tally: Tally, with_codes: Suspects) -> Iterator[Note]:
    """A column whose blanks are in doubt has no 0 for that reason, and so is not taken for codes."""
    groups, is_zero, blank = len(spec.groups), counted_as_zero(spec), blank_for_nobody(spec, tally)
    yield from blank_doubts(spec, tally, blank, with_codes)
    blank &= ~is_zero
    counts = tally.bins[:, : _MOST_CATEGORIES + 2].copy()
    counts[:, 0] += is_zero * -(-tally.counts[MISSING, :groups] * tally.sampled // tally.rows)
    yield from _stray_codes(spec, tally)
    if spec.known_as == "column":  # Every member has some contacts, and may be asked about only a few.
        return
    maxima, translated = tally.maxima[:groups], tally.counts[[RECODED, RANGED], :groups] > 0
    translated[0] &= [own.recode.keys() != {BLANK} for own in spec.rules[:groups]]
    few = (
        (maxima <= _MOST_CATEGORIES) & (maxima % 1 == 0) & (tally.bins[:, -1] == 0) & ~blank & ~translated[1]
    )
    columns = spec.known if spec.known > 1 else groups
    for group, codes in with_codes.items():  # A code for no answer is not the top of a scale.
        counts[group, [int(code) for code in codes if code <= _MOST_CATEGORIES]] = 0
    plain = few & ~translated[0]
    is_shared = columns > 1 and plain[:columns].all() and counts[:columns, 2:].any()
    # Codes for no answer distort the degrees, so the variances are judged once those are settled.
    is_even = is_shared and not with_codes and _too_even(tally, counts, range(columns))
    is_shared = is_even or (is_shared and _stop_short(counts[:columns]))
    few &= counts[:, 1:].sum(axis=1) >= _FEWEST_FOR_A_PATTERN
    if is_shared:
        yield _shared_codes(spec, tally, counts, columns)
    else:
        suspects = np.flatnonzero(few & (maxima > 1) & (counts[:, 0] == 0)).tolist()
        yield from _without_zero(spec, tally, [own for own in suspects if _misses_zeros(counts[own])])
        yield from () if with_codes else _from_zero(spec, tally, counts, plain & (counts[:, 0] > 0))
    suspects = np.flatnonzero(few & (maxima == 1)).tolist()
    yield from _zero_and_one(spec, tally, suspects, counts)
    yield from _degree_codes(spec, tally)


def _example_ranges(lowest: int, highest: int) -> dict[str, str]:
    lows = _EXAMPLE_ENDS[: highest - lowest + 1]
    texts = [f"{low}" if end == low + 1 else f"{low}-{end - 1}" for low, end in pairwise(lows)]
    return {str(code): text for code, text in enumerate([*texts, f"{lows[-1]}+"], lowest)}


def _example_options(spec: Spec, groups: list[int], lowest: int, highest: int) -> dict[str, Any]:
    """A code that already means no answer gets no range."""
    missing = {code for group in groups for code in spec.rules[group].missing}
    scale = {
        code: text for code, text in _example_ranges(lowest, highest).items() if int(code) not in missing
    }
    return range_options(spec, dict.fromkeys(groups, scale))


def _ranges_doubt(found: str, options: dict[str, Any], groups: Sequence[str] = ()) -> Note:
    return doubt(
        "likely-categories",
        f"{found}. Added up as counts, codes can make an estimate several times too large or too small.",
        groups,
        question="Are these answers codes of ranges?",
        answers=[Remedy("They are codes of ranges. Put the questionnaire's own in place of these", options)],
        if_right="They are true counts",
    )


def _yes_or_no(code: str, found: str, groups: Sequence[str]) -> Note:
    other = "They are yes and no. Use a column that says how many people, or do without this group"
    return doubt(
        code,
        found,
        groups,
        question="Do these answers say yes or no, and not how many?",
        answers=[Remedy(other, {})],
        if_right="They are true counts",
    )


def _two_values(names: Sequence[str], other: int) -> Note:
    seen = f"Every answer for {listed(names)} is 1 or {other}, so everybody would count as knowing a member."
    return _yes_or_no("likely-categories", f"{seen} That can make a size ten times too large.", names)


def _stop_short(by_group: Any) -> bool:
    """Counts thin out towards their largest value, and codes stop at the same low one in every column."""
    counts = by_group.sum(axis=0)
    if (highest := int(np.flatnonzero(counts).max(initial=0))) < 2:
        return False
    # How common each value from 3 up would be, if the two below it went on thinning at their rate.
    below, after = counts[2 : highest + 1], counts[3 : highest + 2]
    expected = below * np.minimum(1, below / np.maximum(1, counts[1:highest]))
    if (
        highest >= _LONG_SCALE
        and counts[: highest + 1].all()
        and by_group[0].sum() < _FEWEST_FOR_A_LONG_SCALE
    ):
        return False  # Few scales have so many steps, and a few true counts may well end there.
    has_cliff = (expected >= _FEWEST_EXPECTED + _STEEPEST_FALL * after).any()
    is_top = 2 * np.count_nonzero(by_group[:, highest]) > len(by_group)
    is_shared = is_top and highest >= 3 and counts[highest] >= _FEWEST_AT_A_SHARED_TOP
    lacks_zero = not counts[0] and counts.sum() >= _FEWEST_WITHOUT_A_ZERO and _misses_zeros(counts)
    return bool(has_cliff or is_shared or lacks_zero)


def _too_even(tally: Tally, counts: Any, groups: Sequence[int]) -> bool:
    """Counts vary by at least their mean, plus what the degrees explain. Codes of ranges vary less."""
    found = least = explained = answers = 0.0
    for group in groups:
        own, (weight, x, xx, y, xy) = counts[group].tolist(), tally.moments[:, group].tolist()
        if total := sum(value * count for value, count in enumerate(own)):
            rows, spread = sum(own), weight * xx - x * x
            shared = (weight * xy - x * y) * total / rows / y if y > 0 else 0
            found += sum(value * value * count for value, count in enumerate(own)) - total * total / rows
            explained += rows * shared * shared / spread if spread > 1e-9 * x * x else 0
            least, answers = least + total, answers + rows
    least += min(found / 4, explained)  # A few large weights can overstate it.
    return answers > 0 and found < least * min(_TOO_EVEN, math.exp(-_BEYOND_CHANCE * math.sqrt(2 / answers)))


def _from_zero(spec: Spec, tally: Tally, counts: Any, is_plain: Any) -> Iterator[Note]:
    hidden = [own for own in range(spec.known, len(counts)) if is_plain[own]]
    _, x, _, y, _ = tally.moments.tolist()
    reached = spec.options.population if spec.supplied_degrees else float(spec.sizes.values.sum())
    found = [
        own
        for own in hidden
        # A handful of well-known members give even counts too, and so do zeros that were left blank.
        if tally.maxima[own] > 1
        and y[own] * reached > _FEWEST_MEMBERS * x[own]
        and _too_even(tally, counts, [own])
        and counts[own].sum() > _MOSTLY_ANSWERED * tally.sampled
    ]
    # The hidden groups are mostly asked about alike.
    if found and tally.maxima[spec.known : len(counts)].max() <= tally.maxima[found].max():
        found = hidden
    for groups in by_acceptance(spec.options.accept, "likely-categories", spec.groups, found):
        names, top = [spec.groups[group] for group in groups], int(tally.maxima[found].max())
        seen = f"The answers for {listed(names)} lie from 0 to {top}, and vary less than counts do"
        yield _ranges_doubt(seen, _example_options(spec, groups, 0, top), names)


def _shared_codes(spec: Spec, tally: Tally, counts: Any, columns: int) -> Note:
    lowest, highest = (0 if counts[:columns, 0].any() else 1), int(tally.maxima[:columns].max())
    # Hidden groups are often asked for exact counts, which shows in answers outside the codes.
    alike = (tally.maxima[: len(counts)] <= highest) & ((counts[:, 0] == 0) | (lowest == 0))
    groups = np.flatnonzero(alike).tolist()
    whose = "group's" if alike.all() else "known group's"
    options = _example_options(spec, groups, lowest, highest)
    names = [spec.groups[group] for group in groups]
    if lowest and not counts[:columns, 2:highest].any():
        return _two_values(names, highest)
    return _ranges_doubt(f"Every {whose} answers lie from {lowest} to {highest}", options, names)


def _misses_zeros(counts: Any) -> bool:
    """Whether even Poisson counts, which vary less than real ones, would not all lie from 1 to the top."""
    mean, top = counts @ np.arange(len(counts)) / counts.sum(), np.flatnonzero(counts).max()
    inside = sum(math.exp(-mean) * mean**value / math.factorial(value) for value in range(1, top + 1))
    return bool(counts.sum() * math.log(inside) < math.log(_BY_CHANCE))


def _without_zero(spec: Spec, tally: Tally, found: list[int]) -> Iterator[Note]:
    for groups in by_acceptance(spec.options.accept, "likely-categories", spec.groups, found):
        names, top = [spec.groups[group] for group in groups], int(tally.maxima[groups].max())
        if not tally.bins[groups, 2:top].any():
            yield _two_values(names, top)
        else:
            options = _example_options(spec, groups, 1, top)
            yield _ranges_doubt(f"The answers for {listed(names)} lie from 1 to {top}", options, names)


def _zero_and_one(spec: Spec, tally: Tally, suspects: list[int], counts: Any) -> Iterator[Note]:
    """A rare group's true counts are 0 and 1 too, but then few larger ones are expected."""

    def expected_above_one(group: int) -> float:
        weight, x, xx, _, _ = tally.moments[:, group].tolist()
        # The degrees are taken as gamma. One huge answer must not pass for their spread.
        spread = min(1, max(1e-6, xx / x * weight / x - 1)) if x > 0 else 1e-6
        mean = counts[group, 1] / max(1, counts[group].sum())
        none = (1 + mean * spread) ** (-1 / spread)
        answers = counts[group].sum() * tally.rows / tally.sampled
        return float(answers * (1 - none - mean * none / (1 + mean * spread)))

    sizes = [*spec.sizes.values, *[math.inf] * len(spec.options.hidden)]
    found = [own for own in suspects if sizes[own] > 1 and expected_above_one(own) >= _FEWEST_FOR_A_PATTERN]
    hidden = list(range(spec.known, len(spec.groups)))
    if (tally.maxima[hidden] <= 1).all() and len(hidden) > 1:  # They are mostly asked about alike.
        together = sum(expected_above_one(own) for own in hidden if own in suspects)
        found = sorted({*found, *hidden}) if together >= _FEWEST_FOR_A_PATTERN else found
    for groups in by_acceptance(spec.options.accept, "only-zero-and-one", spec.groups, found):
        names = [spec.groups[group] for group in groups]
        seen = (
            f"No answer for {listed(names)} is above 1, where {sum(map(expected_above_one, groups)):,.0f} "
            "are expected. Counting each yes as one person can halve a size."
        )
        yield _yes_or_no("only-zero-and-one", seen, names)


def _degree_codes(spec: Spec, tally: Tally) -> Iterator[Note]:
    """Codes that are given for all groups do not apply to degrees, where the same numbers may be real."""
    columns = spec.count_columns[len(spec.groups) :]
    plain = [column for column in columns if not tally.counts[[RECODED, RANGED], column].any()]
    if not plain or tally.rows < _FEWEST_WITHOUT_A_ZERO:
        return
    highest = tally.maxima[columns].max()
    if not 2 <= highest <= _MOST_CATEGORIES or highest % 1:
        return
    names = [spec.count_name(column) for column in plain]
    name, meanings = "ranges", dict.fromkeys(names, _example_ranges(1, int(highest)))
    for own in ("recode", "ranges"):
        if given := getattr(spec.options, own):
            by_group = given if is_by_group(given) else dict.fromkeys(spec.groups, given)
            name, meanings = own, by_group | dict.fromkeys(names, next(iter(by_group.values())))
    found = f"The degrees in {listed(names)} are at most {number(highest)}"
    yield _ranges_doubt(found, {name: meanings}, names)


def _stray_codes(spec: Spec, tally: Tally) -> Iterator[Note]:
    strays: dict[int, list[float]] = {}
    for column, value in sorted(tally.strays):
        strays.setdefault(column, []).append(value)
    if strays:
        names, values = list(map(spec.count_name, strays)), sorted({value for _, value in tally.strays})
        yield doubt(
            "likely-categories",
            f"Most numbers in {listed(names)} are codes of ranges, but some have no range, and would count "
            "as that many people.",
            names,
            question="What do the numbers without a range stand for?",
            answers=[
                Remedy("They are codes for no answer", code_options(spec, strays, narrowly=True)),
                Remedy("They are codes of ranges too. Add them to the ranges", {}),
            ],
            if_right="They are true counts",
            private=f"They are {listed(map(number, values))}.",
        )
