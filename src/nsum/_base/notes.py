"""Notes: what was dropped, changed or is doubtful."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from sys import _getframe
from types import FrameType
from typing import Any, NamedTuple

from nsum._base.errors import NsumWarning
from nsum._base.phrases import current_language, listed, option, when

# Warnings are told in this order: faults that spoil every figure, what decides which figure to quote, all
# that are not named here, and what only qualifies a figure.
_FIRST = (
    "not-converged",
    "unconfirmed-guess",
    *("sizes-like-proportions", "sizes-too-small", "size-too-small", "likely-code", "labelled-code"),
    *("likely-categories", "only-zero-and-one", "exceeds-population", "adjustment-harmful"),
    *("hidden-unanswered", "hidden-unreported", "hidden-without-slope", "ratio-not-positive", "too-thin"),
    *("precision-under-floor", "floor-unknown", "pilot-too-thin"),
)
_LAST = (
    *("influential-group", "extrapolation", "prediction-too-narrow", "few-replicates"),
    *("replicates-failed", "replicates-not-positive"),
)
_RANKS = dict(zip(_FIRST, range(-len(_FIRST), 0), strict=True)) | dict(zip(_LAST, count(1), strict=False))
LIKEWISE = " Likewise for "


class Remedy(NamedTuple):
    """One answer to a note: a `label` in words, and the `options` to set, as Python takes them."""

    label: str
    options: Mapping[str, Any]

    @property
    def pasted(self) -> str:
        """The options as the user would type them, in the interface that is speaking."""
        between = {"command": " ", "toml": " and "}.get(current_language(), ", ")
        return between.join(option(name, value) for name, value in self.options.items())

    def __str__(self) -> str:
        return f"{self.label}: {self.pasted}."


@dataclass(frozen=True)
class Note:
    """One thing that the reader of a result should know. `str(note)` gives all of it in words.

    Attributes
    ----------
    code
        A name that stays the same between releases. `docs/notes.md` explains each.
    message
        What was seen, in words that may change between releases. It tells nothing of any one respondent.
    group
        The first of `groups`, or None.
    warning
        Whether it casts doubt on a result. The call that found it then also raises an `NsumWarning`.
    groups
        The groups that the note is about.
    remedies
        The answers that would settle it. Each has a `label`, and the `options` to set.
    private
        What concerns one respondent, such as a single answer, a row or a cluster's name. It is shown to
        whoever holds the data, and is left out of every report and saved result.

    Examples
    --------
    >>> import nsum, pandas as pd
    >>> answers = pd.DataFrame({"nurses": [1, 2, 3], "twins": [1, 0, 3], "users": [0, 1, 1]})
    >>> survey = nsum.Survey(answers, {"nurses": 300, "twins": 200}, population=10_000, topcode=2)
    >>> [note.code for note in survey.notes]
    ['topcoded']
    """

    code: str
    message: str
    group: str | None = None
    warning: bool = False
    groups: Sequence[str] = ()
    remedies: Sequence[Remedy] = field(default=(), hash=False)
    private: str = field(default="", compare=False, repr=False)

    def __post_init__(self) -> None:
        groups = tuple(self.groups) or (() if self.group is None else (self.group,))
        object.__setattr__(self, "groups", groups)
        object.__setattr__(self, "group", groups[0] if groups else None)
        object.__setattr__(self, "remedies", tuple(Remedy(*remedy) for remedy in self.remedies))

    def __str__(self) -> str:
        return " ".join(filter(None, [self.message, self.private, self.advice]))

    @property
    def advice(self) -> str:
        """The remedies in words, with their options ready to paste."""
        return " ".join(map(str, self.remedies))

    def shareable(self) -> "Note":
        """The note without what concerns one respondent."""
        return replace(self, private="")


def as_records(notes: Iterable[Note]) -> list[dict[str, Any]]:
    """The shareable part, as JSON holds it. Also for a frame's `attrs`, which pandas writes as JSON."""
    return [
        {
            "code": note.code,
            "message": note.message,
            "group": note.group,
            "warning": note.warning,
            "groups": list(note.groups),
            "remedies": [remedy._asdict() for remedy in note.remedies],
        }
        for note in notes
    ]


def from_records(records: Iterable[Mapping[str, Any]]) -> list[Note]:
    return [
        Note(**{**record, "remedies": [Remedy(**remedy) for remedy in record.get("remedies", ())]})
        for record in records
    ]


def ranked(notes: Iterable[Note]) -> tuple[Note, ...]:
    """The warnings by rank, then the other notes.

    Of one code's warnings about different groups, the first takes in the others' groups and remedies, and
    those others stay as plain notes.
    """
    warned: list[Note] = []
    others: list[Note] = []
    places: dict[str, int] = {}
    further: dict[int, list[Note]] = {}
    for note in notes:
        if not note.warning:
            others.append(note)
        elif not note.groups or places.setdefault(note.code, len(warned)) == len(warned):
            warned.append(note)
        else:
            further.setdefault(places[note.code], []).append(note)
            others.append(replace(note, warning=False))
    for place, alike in further.items():
        warned[place] = _merged(warned[place], alike)
    return (*sorted(warned, key=lambda note: _RANKS.get(note.code, 0)), *others)


def _merged(first: Note, alike: Sequence[Note]) -> Note:
    groups = list(dict.fromkeys(group for note in (first, *alike) for group in note.groups))
    remedies = {str(remedy): remedy for note in (first, *alike) for remedy in note.remedies}
    added = [group for group in groups if group not in first.groups]
    message = first.message + when(added, f"{LIKEWISE}{listed(added)}.")
    return replace(first, message=message, groups=groups, remedies=list(remedies.values()))


def raise_warnings(notes: Iterable[Note]) -> None:
    """Raise the doubtful notes as warnings that point at the caller's own line."""
    for note in ranked(notes):
        if note.warning:
            warnings.warn(str(note), NsumWarning, stacklevel=_levels_to_caller())


def _levels_to_caller() -> int:
    package = str(Path(__file__).parents[1])
    frame: FrameType | None = _getframe(1)
    levels = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, levels = frame.f_back, levels + 1
    return levels
