"""The finite population correction: reading and checking its columns."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from nsum._base.doubts import doubt
from nsum._base.notes import Note, Remedy
from nsum._base.phrases import counted, number, option, quoted

# A stratum, then the label of each stage down to some member.
Path = tuple[str, ...]

_DECIMAL_COMMA = re.compile(r"0,\d+")


class Fractions:
    """One stage's column. It holds counts if any value is above 1, and otherwise fractions.

    `cells` pairs a member's path with its text there. Rows that are drawn one by one share their stratum's.
    """

    def __init__(self, cells: Iterable[tuple[Path, str]], *, of_rows: bool = False) -> None:
        self._of_rows, self._unreadable = of_rows, set[str]()
        self._values: dict[Path, set[float]] = defaultdict(set)
        for path, text in sorted(set(cells)):
            self._values[path].add(self._read(text))
        self._are_counts = any(1 < value < math.inf for own in self._values.values() for value in own)

    def _read(self, text: str) -> float:
        try:
            value = float(text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text)
        except ValueError:
            value = math.nan
        if not value >= 0:
            self._unreadable.add(text)
            return 0
        return value

    def of(self, path: Path, drawn: int) -> float:
        """`drawn` counts the members of its list."""
        value = max(self._values[path])
        return min(1, drawn / max(value, 1)) if self._are_counts or value == math.inf else value

    def problems(self, drawn: Mapping[Path, int]) -> Iterator[str]:
        """`drawn` counts each list's members."""
        meaning = "the number that could have been drawn there, or the fraction that was"
        if self._unreadable:
            yield f"{option('fpc')} has the value {quoted(min(self._unreadable))}. Give {meaning}."
            return
        for path, values in self._values.items():
            place, count = _named(path if self._of_rows else path[:-1]), drawn[self._list_of(path)]
            if len(values) > 1:
                ids = f" For chances that differ by row, give row numbers as {option('clusters')}."
                yield (
                    f"{option('fpc')} is both {number(min(values))} and {number(max(values))} in "
                    f"{_named(path)}. Give it one value.{ids if self._of_rows else ''}"
                )
                return
            if self._are_counts and min(values) < count * (1 - 1e-7):
                yield (
                    f"{option('fpc')} is {number(min(values))} in {place}, but "
                    f"{counted(count, 'row' if self._of_rows else 'cluster')} of it "
                    f"{'is' if count == 1 else 'are'} in the data. A column holds counts throughout, or "
                    f"fractions throughout: give {meaning}."
                )
                return

    def notes(self) -> Iterator[Note]:
        by_list: dict[Path, set[float]] = defaultdict(set)
        for path, values in self._values.items():
            by_list[self._list_of(path)] |= values
        if varying := [path for path, values in by_list.items() if len(values) > 1]:
            place = f"See {_named(varying[0])}."
            if not self._are_counts:
                text = f"{option('fpc')} differs within a stratum or cluster, and is used as given."
                yield Note("doubtful-fpc", text, private=place)
                return
            yield doubt(
                "doubtful-fpc",
                "The counts differ within a stratum or cluster. The intervals may be too narrow with them.",
                question="Does the correction count all that could have been drawn?",
                answers=[Remedy("Name the column with one such count for each stratum or cluster", {})],
                if_right="Use the counts as given",
                private=place,
            )

    def _list_of(self, path: Path) -> Path:
        return path if self._of_rows else path[:-1]


def _named(path: Path) -> str:
    if path == ("",):
        return "the survey"
    return f"{'cluster' if path[1:] else 'stratum'} {quoted(' / '.join(filter(None, path)))}"
