"""What the cells of a column of counts stand for, given its value labels and the survey's options."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsum._io.cells import LOWEST_TOP_CODE, Range, as_text, cell_to_number, text_to_number, text_to_range
from nsum._io.names import fold
from nsum._io.value_labels import marks_no_answer, names_its_count

# An answer as the options name it: a number, or folded text.
Key = float | str
BLANK = ""  # The key of an empty cell, and of a mark such as NA.
_MOST_UNREADABLE_KEPT = 100
_NUMBERED = re.compile(r"[\[(]?(\d{1,9}) ?[.:=)\]] (.+)")


def key_of(answer: float | str) -> Key:
    """The text "99" means the number 99."""
    if not isinstance(answer, str):
        return float(answer)
    number = text_to_number(answer)
    return fold(answer) if number is None else number


@dataclass(frozen=True, eq=False)
class AnswerRules:
    """All apply to the answer as given, so the result of one is never changed by another.

    Ranges and counts in words are read only with `reads_ranges`. `range_values` is None until the survey is
    known to have ranges, and a range that it lacks counts as its lower end.
    """

    recode: Mapping[Key, float] = field(default_factory=dict)
    missing: frozenset[Key] = frozenset()
    ranges: Mapping[Key, Range] = field(default_factory=dict)
    reads_ranges: bool = False
    range_values: Mapping[Range, float] | None = None


@dataclass(slots=True)
class Numbers:
    """A slice of a column as numbers, with NaN where an answer is missing or unreadable.

    `unreadable` maps the commonest such texts to their count and first row in the whole column, and
    `unreadable_cells` counts all of them. `strays` are the numbers that were taken as counts in a column of
    codes. `limits` has each cell's lower and upper limit, if any is a range. The missing codes are still
    among the values unless they were `interpreted`.
    """

    values: NDArray[Any]
    interpreted: bool = False
    unreadable: dict[str, tuple[int, int]] = field(default_factory=dict)
    recoded: int = 0
    coded_missing: int = 0
    unreadable_cells: int = 0
    ranged: int = 0
    limits: NDArray[np.float64] | None = None
    recode_keys: frozenset[Key] = frozenset()
    strays: frozenset[float] = frozenset()


class _Meaning(NamedTuple):
    """`source` is the key of `recode` that gave it, or the text that could not be read."""

    kind: Literal["plain", "missing", "no-answer", "recoded", "range", "unreadable"]
    low: float = math.nan
    high: float = math.nan
    source: Key | None = None


class Reading:
    """The rules as they apply to one column, which may have value labels."""

    def __init__(self, rules: AnswerRules, value_labels: Mapping[Any, str]) -> None:
        self.rules = rules
        self.labels = {key_of(code): str(label) for code, label in value_labels.items()}

    @property
    def changes_numbers(self) -> bool:
        """If not, the kernels can read a column of numbers as it lies."""
        rules = self.rules
        if not (self.labels or rules.recode or rules.ranges):
            return False
        if any(key == BLANK or not isinstance(key, str) for key in (*rules.recode, *rules.ranges)):
            return True
        if self._no_answers or self.has_range_labels:
            return True
        return any(self._by_key(fold(label)) for label in self.labels.values())

    @cached_property
    def _no_answers(self) -> set[float]:
        """The numbers that are labelled "Don't know", "Refused" or the like."""
        labels = self.labels.items() if self.rules.reads_ranges else ()
        return {code for code, label in labels if not isinstance(code, str) and marks_no_answer(code, label)}

    def worded(self) -> Iterator[tuple[str, float, str]]:
        """Numbers that their label makes "no-answer", and positive ones that are "counted" despite theirs."""
        for code, label in self.labels.items() if self.rules.reads_ranges else ():
            if isinstance(code, str):
                continue
            kind = self.meaning(code).kind
            is_count = code in self._labelled_ranges or names_its_count(code, label) or not label.strip()
            if kind == "no-answer":
                yield kind, code, label
            elif kind == "plain" and code > 0 and not is_count:
                yield "counted", code, label

    @cached_property
    def has_range_labels(self) -> bool:
        """Whether the labels say how many people a code stands for. "30 or more" on 30 is just a top-code."""
        return self.rules.reads_ranges and any(
            limits != (code, code)
            and not (limits.high == math.inf and LOWEST_TOP_CODE <= limits.low <= code + 1)
            for code, limits in self._labelled_ranges.items()
        )

    @cached_property
    def _labelled_ranges(self) -> dict[float, Range]:
        found = {}
        for code, label in self.labels.items():
            # Stata's numlabel writes the label "2-5" of the code 3 as "3. 2-5".
            numbered = _NUMBERED.fullmatch(label)
            found[code] = text_to_range(numbered[2] if numbered and float(numbered[1]) == code else label)
        return {code: limits for code, limits in found.items() if limits and not isinstance(code, str)}

    @cached_property
    def _holds_codes(self) -> bool:
        """Whether some number stands for counts other than itself."""
        ranges = [*self._labelled_ranges.items(), *self.rules.ranges.items()]
        return any(not isinstance(code, str) and not own.low <= code <= own.high for code, own in ranges)

    @cached_property
    def _recodes_numerals(self) -> bool:
        """Whether the key 1 means the label "1" and not the value 1. The command cannot tell them apart."""
        numerals = {key_of(label): code for code, label in self.labels.items()}
        keys = [key for key in self.rules.recode if not isinstance(key, str)]
        keys = [key for key in keys if key in numerals or key in self.labels]
        return all(key in numerals for key in keys) and (
            any(key not in self.labels for key in keys) or all(self.rules.recode[key] == key for key in keys)
        )

    def numbers(self, codes: NDArray[Any], cells: Sequence[object], start: int) -> Numbers:
        """`codes` has each row's position among the distinct `cells`, or -1. Each of those is read once."""
        meanings = [self.meaning(cell) for cell in cells]
        fitted = self.rules.range_values or {}
        values = np.array([*(fitted.get(Range(own.low, own.high), own.low) for own in meanings), math.nan])
        counts = np.bincount(codes + 1, minlength=len(cells) + 1)[1:].tolist()
        totals = Counter[str]()
        for meaning, count in zip(meanings, counts, strict=True):
            totals[meaning.kind] += count
        unread = [at for at, meaning in enumerate(meanings) if meaning.kind == "unreadable"]
        unreadable: dict[str, tuple[int, int]] = {}
        for at in sorted(unread, key=lambda at: -counts[at])[:_MOST_UNREADABLE_KEPT]:
            text, row = str(meanings[at].source), start + int(np.argmax(codes == at))
            count, first = unreadable.get(text, (0, row))
            unreadable[text] = (count + counts[at], min(first, row))
        limits = None
        if totals["range"]:
            limits = np.array([*((own.low, own.high) for own in meanings), (math.nan, math.nan)]).T[:, codes]
        used = {own.source for own in meanings if own.kind != "unreadable"}
        named = {*self.labels, *map(key_of, self.labels.values())}
        strays = [own.low for own in meanings if own.kind == "plain" and self._holds_codes]
        return Numbers(
            values[codes],
            interpreted=True,
            unreadable=unreadable,
            recoded=totals["recoded"],
            coded_missing=totals["missing"],
            unreadable_cells=totals["unreadable"],
            ranged=totals["range"],
            limits=limits,
            recode_keys=frozenset(self.rules.recode.keys() & (used | named)),
            strays=frozenset(value for value in strays if value >= 0 and value not in self.labels),
        )

    def meaning(self, cell: object) -> _Meaning:
        number = cell_to_number(cell)
        if number is None:
            return self._of_text(as_text(cell))
        if math.isnan(number) and BLANK in self.rules.recode:
            return _recoded(self.rules.recode[BLANK], BLANK)
        if number in self.rules.missing or (isinstance(cell, np.float32) and self._is_short_code(cell)):
            return _Meaning("missing")
        if (label := self.labels.get(number)) is None:
            return self._by_key(number) or _Meaning("plain", number, number)
        if fold(label) in self.rules.missing:
            return _Meaning("missing")
        if (key := key_of(label) if self._recodes_numerals else number) in self.rules.recode:
            return _recoded(self.rules.recode[key], key)
        if number in self.rules.ranges:
            return _within(self.rules.ranges[number])
        if meaning := self._by_key(fold(label)):
            return meaning
        if number in self._no_answers:
            return _Meaning("no-answer")
        if self.has_range_labels and (limits := self._labelled_ranges.get(number)) != (number, number):
            return _within(limits) if limits else _Meaning("unreadable", source=label)
        return _Meaning("plain", number, number)

    def _is_short_code(self, cell: np.float32) -> bool:
        """A long code is rounded when it is stored in four bytes."""
        with np.errstate(over="ignore"):
            return any(not isinstance(code, str) and np.float32(code) == cell for code in self.rules.missing)

    def _of_text(self, text: str) -> _Meaning:
        key = fold(text)
        if key in self.rules.recode and self.rules.recode[key] in self.rules.missing:
            return _Meaning("missing", source=key)
        label = self.labels.get(key, text)
        if meaning := self._by_key(key) or self._by_key(fold(label)):
            return meaning
        # "None" is also how Python exports a missing value, so it is 0 only beside ranges.
        is_doubtful = key == "none" and self.rules.range_values is None
        limits = text_to_range(label) if self.rules.reads_ranges and not is_doubtful else None
        return _within(limits) if limits else _Meaning("unreadable", source=text.strip())

    def _by_key(self, key: Key) -> _Meaning | None:
        if key in self.rules.missing:
            return _Meaning("missing")
        if key in self.rules.recode:
            return _recoded(self.rules.recode[key], key)
        return _within(self.rules.ranges[key]) if key in self.rules.ranges else None


def _recoded(count: float, key: Key) -> _Meaning:
    return _Meaning("missing" if math.isnan(count) else "recoded", count, count, key)


def _within(limits: Range) -> _Meaning:
    return _Meaning("recoded" if limits.low == limits.high else "range", *limits)
