"""Doubts about single values: codes for no answer, and answers too large to be true."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from nsum._base.doubts import by_acceptance, doubt
from nsum._base.kernels import kernels
from nsum._base.notes import Note, Remedy
from nsum._base.phrases import counted, listed, number, quoted, times, when
from nsum._passes.first_pass import RANGED, Tally
from nsum._passes.spec import Spec
from nsum._passes.sums import Floats, Mask
from nsum._survey.advice import cap_options, code_options

EXACT_BINS: int = kernels().SHAPES["exact_bins"]
# The lowest value of each bin. One more bin counts the fractional answers.
BIN_VALUES = np.append(
    np.arange(EXACT_BINS), EXACT_BINS * 2.0 ** np.arange(kernels().SHAPES["bins"] - 1 - EXACT_BINS)
)

_CODES = np.array([66, 77, 88, 96, 97, 98, 99, 666, 777, 888, 996, 997, 998, 999])
_IS_ORDINARY = ~np.isin(BIN_VALUES, _CODES[1:])
_LONG_CODE = re.compile(r"9{2,}[6-9]|8{3,}|7{3,}|6{4,}|5{3,}")
# Real answers heap at round numbers, so those say nothing about a code's neighbourhood.
_VALUES = np.arange(EXACT_BINS)
_NEIGHBOURS = (_VALUES % 5 != 0) & ~np.isin(_VALUES, _CODES)
_NEAR = (abs(_VALUES - _CODES[:, None]) <= 6) & _NEIGHBOURS
_WIDE = (abs(_VALUES - _CODES[:, None]) <= _CODES[:, None] // 4) & _NEIGHBOURS
# Log-likelihood ratios, which real counts reach about once in 10⁷ and in 10⁵ tries.
_WIDE_EVIDENCE, _NEAR_EVIDENCE = 14, 9
_DIGITS, _FEWEST_DIGITS, _FEWEST_NINES = [7, 8, 9], 8, 4
_NEAR_DIGITS, _AROUND_DIGITS = [4, 6, 7, 11, 12], [6, 11]
# A falling tail has at most a third of its answers from 4 to 12 at 7, 8 and 9, and real ones have far fewer.
_RUN_EVIDENCE = 6
_LOWEST_LONE_PILE, _FEWEST_AT_A_PLAIN_NUMBER = 31, 10
_LONE_CODES = [77, 88, 96, 97, 98, 99]
# Fewer answers may be true, and would point at their respondents.
_FEWEST_IN_A_PILE = 3
_NOTABLE_SHARE = 0.02
_ABSURD_FACTOR, _ABSURD_GAP, _LOWEST_ABSURD = 50, 5, 300
# A long tail has no gap. A narrow gap is asked about only if what lies beyond it moves an estimate.
_NARROW_GAP, _WIDE_GAP, _MOVES_ESTIMATE = 2, 10, 0.05
_MOST_GROUPS_SHOWN = 4

# By group, the values in doubt.
Suspects = Mapping[int, Sequence[float]]


class Values:
    """How often each answer was given. `seen` is a count in all rows, or else in enough of them."""

    def __init__(self, spec: Spec, tally: Tally) -> None:
        self.spec, self.tally, self.maxima = spec, tally, tally.maxima[: len(spec.groups)]
        # Most surveys use only the first few bins, and small ones are timed in milliseconds.
        self.used = used = max(13, int(np.searchsorted(BIN_VALUES, self.maxima.max(), side="right")))
        self.seen = np.maximum(tally.bins[:, :used], tally.tails[:, :used])
        self.under_maximum = (
            np.arange(1, used + 1) < np.searchsorted(BIN_VALUES, self.maxima, "right")[:, None]
        )
        self.codes = self._likely_codes()

    def _likely_codes(self) -> Suspects:
        found: defaultdict[int, set[int]] = defaultdict(set)
        suspects = [*self._digits(), *(self._lone_piles() if self.used > _LOWEST_LONE_PILE else ())]
        # A value with a label is asked about by that.
        labelled = {(key[1], own.value) for key, own in self.tally.findings.items() if key[0] == "counted"}
        for group, value in {*suspects, *(self._large_codes() if self.used > _CODES[0] else ())} - labelled:
            if value not in self.spec.rules[group].recode.values() and self._matters(group, value):
                found[group].add(value)
        return {group: sorted(found[group]) for group in sorted(found)}

    def _digits(self) -> Iterator[tuple[int, int]]:
        """7, 8 and 9. Members' contacts are often so many, and are not looked at."""
        seen, known = self.seen, self.spec.known
        digits, around = seen[:, _DIGITS], seen[:, _AROUND_DIGITS].sum(axis=1, keepdims=True)
        is_possible = ((digits >= _FEWEST_NINES) & (digits > around)).any()
        is_possible |= 2 * digits[:, 1:].sum(axis=0).max() > around.sum()
        runs = self._runs_of_digits()
        if not (is_possible or runs.any()) or self.spec.known_as == "column":
            return
        # Midpoints of ranges bring fractions, or skip 2 for 3.
        fractions = self.tally.bins[:, -1]
        counts = (self.tally.counts[RANGED, : len(seen)] == 0) & (fractions < digits.sum(axis=1))
        counts &= (seen[:, 2] > 0) | (seen[:, 3] + fractions < _FEWEST_IN_A_PILE)
        total, near = (seen[:, own].sum(axis=1, keepdims=True) for own in (_DIGITS[1:], _NEAR_DIGITS))
        piled = _evidence(digits, around, len(_AROUND_DIGITS)) > _WIDE_EVIDENCE
        # 7 or 8 may be the top of a hump. Or it stands for "6 to 10", if smaller answers lead up to it.
        below = np.where(seen[:, 6:7] > 0, around, around + seen[:, 4:6].sum(axis=1, keepdims=True))
        piled[:, :2] &= (digits[:, :2] > 2 * below) & (seen[:, :7].sum(axis=1, keepdims=True) > digits[:, :2])
        piled |= (total >= _FEWEST_DIGITS) & (total > 3 * near) & (digits > near)
        # True answers seldom are 9, so a few are enough where they would weigh most.
        piled[known:, -1:] |= (digits[:, -1:] >= _FEWEST_NINES + 2 * near)[known:]
        # A code that is used throughout the questionnaire shows in all groups together.
        beside = seen[counts][:, [7, *_AROUND_DIGITS]].sum()
        needed = [np.inf, _WIDE_EVIDENCE if beside else np.inf, _NEAR_EVIDENCE]
        piled |= (_evidence(digits[counts].sum(axis=0), beside, 3) > needed) & (digits > 0)
        piled |= runs
        # A code for one hidden group is likely to be one for the others.
        piled[known:] |= piled[counts].any(axis=0) & (digits > np.maximum(1, around))[known:]
        # Codes come in pairs, for not knowing and for a refusal.
        piled |= piled.any(axis=1, keepdims=True) & (digits >= _FEWEST_NINES + 2 * around)
        for group, slot in np.argwhere(piled & counts[:, None]).tolist():
            yield group, _DIGITS[slot]

    def _runs_of_digits(self) -> Mask:
        """Codes of 7, 8 and 9 hide each other, but together they rise out of a thin tail."""
        seen, digits = self.seen, self.seen[:, _DIGITS]
        found, run = np.zeros(digits.shape, bool), digits.sum(axis=1)
        beside = seen[:, 4:13].sum(axis=1) - run
        is_thin = 5 * (seen[:, 0] + seen[:, 1]) > 3 * seen.sum(axis=1)
        if not (is_thin & (2 * run > beside + _FEWEST_NINES)).any():
            return found
        is_thin &= self.tally.counts[RANGED, : len(seen)] == 0
        is_hidden = np.arange(len(seen)) >= self.spec.known
        alone = [np.arange(len(seen)) == group for group in np.flatnonzero(is_hidden & (2 * run > beside))]
        for groups in (own & is_thin for own in (*alone, is_hidden, is_thin)):
            if _evidence(run[groups].sum(), beside[groups].sum(), 2) > _RUN_EVIDENCE:
                found[groups] |= (digits[groups] > 0) & (6 * digits[groups].sum(axis=0) > run[groups].sum())
        return found

    def _lone_piles(self) -> Iterator[tuple[int, int]]:
        """Any other number that many gave, with few answers anywhere near, in each group that has it."""
        if self.spec.known_as == "column":
            return
        bins, values = self.tally.bins[:, : self.used], _VALUES[_LOWEST_LONE_PILE : self.used]
        counts, groups = bins[:, values], np.arange(len(bins))
        at_least = bins[:, ::-1].cumsum(axis=1)[:, ::-1]
        others, is_hidden = at_least[:, values // 3] - counts, (groups >= self.spec.known)[:, None]
        is_like_code = ((values >= 90) | (values % 11 == 0)) & (values % 50 > 0)
        # True answers heap at round numbers, and at a top-code such as the 95 of DHS surveys. But a long
        # tail leads up to those.
        tail = at_least[:, values // 6] - counts
        if_plain = counts >= _FEWEST_AT_A_PLAIN_NUMBER + 5 * others
        if_plain |= (counts >= _FEWEST_IN_A_PILE + 2 * tail) & (values > 50)
        if_plain &= is_hidden & (values % 50 > 0)
        if_plain |= is_like_code & (counts >= 2 * (_FEWEST_AT_A_PLAIN_NUMBER + tail))
        if_odd = counts >= _FEWEST_IN_A_PILE - is_hidden + 2 * others
        is_piled = np.where(is_like_code & ((values % 5 > 0) | (values == 55)), if_odd, if_plain)
        is_count = (self.tally.counts[RANGED, groups] == 0) & (self.tally.bins[:, -1] == 0)
        # A code that is used throughout the questionnaire shows in all groups together.
        total, near = counts[is_count].sum(axis=0), at_least[is_count].sum(axis=0)[values // 2]
        throughout = is_like_code & (total >= _FEWEST_AT_A_PLAIN_NUMBER + 2 * (near - total))
        throughout &= 2 * np.count_nonzero(counts, axis=0) > len(groups)
        is_code = throughout | is_piled[is_count].any(axis=0)
        fewest = np.where(throughout | is_hidden, 1, _FEWEST_IN_A_PILE)
        for group, slot in np.argwhere(is_code & (counts >= fewest)).tolist():
            yield group, int(values[slot])

    def _large_codes(self) -> Iterator[tuple[int, int]]:
        exact = self.seen[:, :EXACT_BINS].astype(float)
        slots = np.flatnonzero(exact.shape[1] > _CODES)
        counts = exact[:, _CODES[slots]]
        wide, near = (exact @ window[slots, : exact.shape[1]].T for window in (_WIDE, _NEAR))
        piled = counts > 2 * wide + (_CODES[slots] < 97)
        piled |= (_evidence(counts, wide, _WIDE[slots].sum(axis=1)) > _WIDE_EVIDENCE) & (
            _evidence(counts, near, _NEAR[slots].sum(axis=1)) > _NEAR_EVIDENCE
        )
        for group, slot in np.argwhere(piled & (counts >= 2)).tolist():
            yield group, int(_CODES[slot])
        # The maximum also shows a code that was given once, or is too long for the bins.
        values = BIN_VALUES[: self.used]
        given = self.under_maximum & (self.seen > 0)
        below = np.where(given & _IS_ORDINARY[: self.used], values, 0).max(axis=1)
        stands_out = self.maxima > np.minimum(3 * below, EXACT_BINS)
        for group in np.flatnonzero(stands_out & (self.maxima % 1 == 0)).tolist():
            for value in map(int, [*values[given[group] & (values > 3 * below[group])], self.maxima[group]]):
                is_far = value > min(4 * below[group], EXACT_BINS)
                is_code = value in (98, 99) or _LONG_CODE.fullmatch(str(value))
                weighs = group >= self.spec.known and value in _LONE_CODES
                if (is_far and (is_code or weighs)) or (weighs and value >= 96):
                    yield group, value

    def _matters(self, group: int, value: float) -> bool:
        """One or two answers of 99 about a known group are soon lost among all the others."""
        if group >= self.spec.known or value >= 666 or self.count(group, value) >= _FEWEST_IN_A_PILE:
            return True
        extra, rest = self.reports({group: [value]})
        return bool(extra[group] > _NOTABLE_SHARE * rest[: self.spec.known].sum())

    def count(self, group: int, value: float) -> int:
        return max(1, int(self.seen[group, _bin_of(value)]))

    def reports(self, suspects: Suspects) -> tuple[Floats, Floats]:
        """By group, roughly how many people the suspect answers add up to after any cap, and the others."""
        tally, caps = self.tally, self.spec.caps
        counts = tally.bins[:, : self.used] * (tally.rows / max(1, tally.sampled))
        extra = np.zeros(len(counts))
        for group, values in suspects.items():
            for value in values:
                place, seen = _bin_of(value), self.count(group, value)
                is_common = tally.bins[group, place] >= _FEWEST_DIGITS
                extra[group] += (counts[group, place] if is_common else seen) * min(value, caps[group])
                counts[group, place] = 0
        return extra, (counts * np.minimum(BIN_VALUES[: self.used], caps[:, None])).sum(axis=1)

    def effect(self, suspects: Suspects) -> str:
        spec, (extra, rest) = self.spec, self.reports(suspects)
        known, hidden = slice(spec.known), slice(spec.known, None)
        if spec.known_as != "known group" or not (rest[known].any() or spec.supplied_degrees):
            return f"They make up {extra.sum() / (extra + rest).sum():.0%} of all reports."
        degrees = 1 if spec.supplied_degrees else 1 + extra[known].sum() / rest[known].sum()
        factors = (1 + extra[hidden] / np.maximum(rest[hidden], 1)) / degrees
        they = "They" if spec.options.weights is None else "Before weighting, they"
        if not extra[hidden].any():
            return when(not spec.supplied_degrees, f"{they} would make every estimate {times(1 / degrees)}.")
        worst = int(abs(np.log(factors)).argmax())
        return (
            f"{they} would make the estimate of {quoted(spec.options.hidden[worst])} {times(factors[worst])}."
        )

    def piles(self, suspects: Suspects) -> str:
        at_least = when(self.tally.sampled < self.tally.rows, "at least ")
        shown = [
            f"{quoted(self.spec.groups[group])} has {at_least}"
            + " and ".join(f"{counted(self.count(group, own), 'answer')} of {number(own)}" for own in values)
            for group, values in suspects.items()
        ]
        rest = len(shown) - _MOST_GROUPS_SHOWN
        return ", ".join(shown[:_MOST_GROUPS_SHOWN]) + when(rest > 0, f", and so on in {rest} more") + "."

    def usual(self, group: int) -> float:
        """What 9 in 10 of the positive answers under the maximum do not exceed."""
        reports = (self.tally.bins[group, : self.used] * self.under_maximum[group])[1:].cumsum()
        if 2 * reports[: _LOWEST_ABSURD - 1][-1] > reports[-1]:  # Several slips must not hide each other.
            reports = reports[: _LOWEST_ABSURD - 1]
        usual = float(BIN_VALUES[1 + np.searchsorted(reports, math.floor(0.9 * reports[-1]))])
        return 2 * usual if usual >= EXACT_BINS else usual

    def stands_apart(self, group: int) -> bool:
        """Whether the largest answers are absurd, and no mere end of a long tail."""
        given = BIN_VALUES[: self.used][(self.seen[group] > 0) & self.under_maximum[group]]
        lowest = _ABSURD_FACTOR * self.usual(group)
        if group >= self.spec.known and self.spec.known_as != "column":  # There one answer weighs most.
            lowest = min(lowest, _ABSURD_GAP * given.max(initial=1))
        lowest = max(_LOWEST_ABSURD, lowest)
        if min(self.maxima[group], self.spec.caps[group]) < lowest:
            return False
        given = np.append(given[given > 0], self.maxima[group])
        gaps = given / np.append(1, given[:-1]) * (given >= lowest)
        extra, rest = self.reports({group: given[gaps.argmax() :].tolist()})
        others = rest[group] if group >= self.spec.known else rest[: self.spec.known].sum()
        return bool(gaps.max() >= (_NARROW_GAP if extra[group] > _MOVES_ESTIMATE * others else _WIDE_GAP))

    def largest_ordinary(self, group: int, limit: float) -> float:
        given = BIN_VALUES[: self.used][(self.seen[group] > 0) & self.under_maximum[group]]
        absurd = max(_LOWEST_ABSURD, _ABSURD_FACTOR * self.usual(group))
        return float(given[(given <= limit) & (given < absurd)].max(initial=1))


def _bin_of(value: float) -> int:
    return int(np.searchsorted(BIN_VALUES, value, side="right")) - 1


def _evidence(count: Any, rest: Any, neighbours: Any) -> Any:
    """How much likelier the count is as a spike than as one more of the neighbours, which hold the `rest`."""
    expected = np.maximum(count + rest, 1) / (neighbours + 1)
    of_count = count * np.log(np.maximum(count, 1) / expected)
    of_rest = rest * np.log(np.maximum(rest, 1) / (expected * neighbours))
    return np.where(count > 1.5 * expected, of_count + of_rest, 0)


def code_doubts(values: Values) -> Iterator[Note]:
    spec = values.spec
    for groups in by_acceptance(spec.options.accept, "likely-code", spec.groups, values.codes):
        suspects, names = (
            {group: values.codes[group] for group in groups},
            [spec.groups[own] for own in groups],
        )
        # A code is seldom meant for one question alone, but in another it may be an ordinary count.
        has_digits = any(code in _DIGITS for codes in suspects.values() for code in codes)
        codes = sorted({code for codes in suspects.values() for code in codes})
        places = [int(code) for code in codes if code < min(values.used, EXACT_BINS)]
        elsewhere = np.delete(values.seen, groups, axis=0)[:, places]
        narrow = (
            has_digits or len(suspects) < len(values.codes) or bool((elsewhere >= _FEWEST_IN_A_PILE).any())
        )
        answers = [Remedy("They are codes for no answer", code_options(spec, suspects, narrowly=narrow))]
        if narrow and len(suspects) == len(values.codes):
            everywhere = code_options(spec, dict.fromkeys(range(len(spec.groups)), codes))
            answers.append(Remedy("They are such codes in every question", everywhere))
        seen = f"Some answers for {listed(names)} look like a code."
        details = f"{values.piles(suspects)} {values.effect(suspects)}".strip()
        counts = [values.count(group, code) for group, codes in suspects.items() for code in codes]
        is_private = min(counts) < _FEWEST_IN_A_PILE
        yield doubt(
            "likely-code",
            seen if is_private else details,
            names,
            question='Do these answers stand for "don\'t know" or a refusal?',
            answers=answers,
            if_right="They are true counts",
            private=when(is_private, details),
        )


def highest_doubts(values: Values, doubted_sizes: set[str]) -> Iterator[Note]:
    """A code is asked about as that, and a size that looks wrong proves nothing about an answer."""
    spec, maxima, bins = values.spec, values.maxima, values.tally.bins
    highest, limits = np.minimum(maxima, spec.caps), np.full(len(maxima), spec.options.population)
    trusted = np.flatnonzero([name not in doubted_sizes for name in spec.sizes.names])
    limits[trusted] = spec.sizes.values[trusted]
    for group, fitted in enumerate(spec.ranges[: len(maxima)]):
        # A fitted count is nobody's answer. Only its range's lower end is certain.
        lows = [own.low for own, count in fitted.values.items() if count == maxima[group]]
        highest[group] = min([highest[group], *lows])
    highest[[group for group, codes in values.codes.items() if maxima[group] in codes]] = 0
    absurd = [
        group
        for group in np.flatnonzero((highest >= _LOWEST_ABSURD) & (highest <= limits)).tolist()
        # Beside mostly fractional answers, which have no bins, any whole one would look absurd.
        if bins[group, -1] <= bins[group, 1 : _bin_of(maxima[group])].sum() and values.stands_apart(group)
    ]
    exceeding = np.flatnonzero(highest > limits).tolist()
    yield from _highest("answer-exceeds-size", values, exceeding, limits, "is larger than the group can be")
    yield from _highest("absurd-answer", values, absurd, limits, "lies far above all others")


def _highest(code: str, values: Values, found: list[int], limits: Floats, seen: str) -> Iterator[Note]:
    spec = values.spec
    for groups in by_acceptance(spec.options.accept, code, spec.groups, found):
        suspects = {group: [float(values.maxima[group])] for group in groups}
        names = [spec.groups[group] for group in groups]
        caps = {group: values.largest_ordinary(group, limits[group]) for group in groups}
        narrow = len(groups) < len(found) or any(own < _LOWEST_ABSURD for [own] in suspects.values())
        yield doubt(
            code,
            f"An answer for {listed(names)} {seen}.",
            names,
            question="Are the largest answers true?",
            answers=[
                Remedy(
                    "They are slips or codes, and mean no answer",
                    code_options(spec, suspects, narrowly=narrow),
                ),
                Remedy(
                    "They mean many, so lower them to the largest ordinary answer", cap_options(spec, caps)
                ),
            ],
            if_right="They are true counts",
            private=f"{values.piles(suspects)} {values.effect(suspects)}".strip(),
        )
