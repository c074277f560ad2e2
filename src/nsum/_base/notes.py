"""Notes: what was dropped, changed or is doubtful."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from itertools import count
from pathlib import Path
from sys import _getframe
from types import FrameType
from typing import Any

from nsum._base.errors import NsumWarning
from nsum._base.phrases import listed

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


@dataclass(frozen=True)
class Note:
    """One thing that the reader of a result should know.

    Attributes
    ----------
    code
        A name that stays the same between releases. `docs/notes.md` explains each.
    message
        The note in words, which may change between releases.
    group
        The group that the note is about, or None.
    warning
        Whether it casts doubt on a result. The call that found it then also raises an `NsumWarning`.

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

    def __str__(self) -> str:
        return self.message


def as_records(notes: Iterable[Note]) -> list[dict[str, Any]]:
    """For a frame's `attrs`, which pandas writes into Parquet files as JSON."""
    return [{field.name: getattr(note, field.name) for field in fields(Note)} for note in notes]


def from_records(records: Iterable[Mapping[str, Any]]) -> list[Note]:
    return [Note(**record) for record in records]


def ranked(notes: Iterable[Note]) -> tuple[Note, ...]:
    """The warnings by rank, then the other notes.

    Of one code's warnings about several groups, the first names the others, which stay as plain notes.
    """
    warned: list[Note] = []
    others: list[Note] = []
    places: dict[str, int] = {}
    further: dict[int, list[str]] = {}
    for note in notes:
        if not note.warning:
            others.append(note)
        elif note.group is None or places.setdefault(note.code, len(warned)) == len(warned):
            warned.append(note)
        else:
            further.setdefault(places[note.code], []).append(note.group)
            others.append(replace(note, warning=False))
    for place, groups in further.items():
        warned[place] = replace(
            warned[place], message=f"{warned[place]}{LIKEWISE}{listed(dict.fromkeys(groups))}."
        )
    return (*sorted(warned, key=lambda note: _RANKS.get(note.code, 0)), *others)


def raise_warnings(notes: Iterable[Note]) -> None:
    """Raise the doubtful notes as warnings that point at the caller's own line."""
    for note in ranked(notes):
        if note.warning:
            warnings.warn(note.message, NsumWarning, stacklevel=_levels_to_caller())


def _levels_to_caller() -> int:
    package = str(Path(__file__).parents[1])
    frame: FrameType | None = _getframe(1)
    levels = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, levels = frame.f_back, levels + 1
    return levels
