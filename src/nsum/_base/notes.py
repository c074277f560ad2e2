"""Notes: what was dropped, changed or is doubtful."""

import tomllib
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache
from math import inf
from pathlib import Path
from sys import _getframe
from types import FrameType
from typing import Any, NamedTuple

from nsum._base.errors import NsumWarning
from nsum._base.phrases import current_language, option

_USUAL_RANK = 5


@cache
def catalogue() -> dict[str, dict[str, dict[str, Any]]]:
    """By topic and code, the `rank`, `meaning` and `remedy`, and the marks `change` and `doubt`."""
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))


def _entry(code: str) -> dict[str, Any]:
    return next((topic[code] for topic in catalogue().values() if code in topic), {"rank": _USUAL_RANK})


class Remedy(NamedTuple):
    """One answer to a note: a `label` in words, and the `options` to set, as Python takes them.

    Without options, the label says what to mend in the input.
    """

    label: str
    options: Mapping[str, Any]

    @property
    def pasted(self) -> str:
        """The options as the user would type them, in the interface that is speaking."""
        between = {"command": " ", "toml": " and "}.get(current_language(), ", ")
        return between.join(option(name, value) for name, value in self.options.items())

    @property
    def line(self) -> str:
        return f"{self.label}: {self.pasted}" if self.options else f"{self.label}."

    def __str__(self) -> str:
        return f"{self.line}." if self.options else self.line


@dataclass(frozen=True)
class Note:
    """One thing that the reader of a result should know. `str(note)` gives all of it in words.

    Attributes
    ----------
    code
        Its name for programs. `docs/notes.md` explains each.
    message
        What was seen, in words that may change between releases. It tells nothing of any one respondent.
    groups, group
        The groups that the note is about, and the first of them or None.
    warning
        Whether it casts doubt on a result. The call that found it then also raises an `NsumWarning`.
    remedies
        The answers that would settle it. Each has a `label`, and the `options` to set.
    question
        What the user must answer before any estimate is made, in plain words. It is empty for other notes.
    words
        The question, the message and what is private, without the remedies.
    advice
        The remedies in words, with their options ready to paste.
    is_change
        Whether it tells of data that were dropped or changed.
    private
        What concerns one respondent, such as a single answer, a row or a cluster's name. It is shown to
        whoever holds the data. Reports and saved results leave it out, with the remedies, which may quote it.
    second_sample
        Whether it is about the sample of members, and not about the survey.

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
    groups: Sequence[str] = ()
    warning: bool = False
    remedies: Sequence[Remedy] = field(default=(), compare=False)
    private: str = field(default="", compare=False, repr=False)
    second_sample: bool = False
    question: str = ""

    def __post_init__(self) -> None:
        groups = [self.groups] if isinstance(self.groups, str) else self.groups or ()
        object.__setattr__(self, "groups", tuple(groups))
        object.__setattr__(self, "remedies", tuple(Remedy(*remedy) for remedy in self.remedies))

    def __str__(self) -> str:
        return " ".join(filter(None, [self.words, self.advice]))

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle may be passed on too."""
        return type(self), tuple(getattr(self.shareable(), own.name) for own in fields(self))

    @property
    def group(self) -> str | None:
        return self.groups[0] if self.groups else None

    @property
    def words(self) -> str:
        return " ".join(filter(None, [self.question, self.message, self.private]))

    @property
    def advice(self) -> str:
        """The remedies in words, with their options ready to paste."""
        return " ".join(map(str, self.remedies))

    @property
    def is_change(self) -> bool:
        """Whether it tells of data that were dropped or changed."""
        return "change" in _entry(self.code)

    def shareable(self) -> "Note":
        """Give the note as reports and saved results hold it.

        Returns
        -------
        Note
            Without what concerns one respondent.

        Examples
        --------
        >>> import nsum
        >>> note = nsum.Note("absurd-answer", "An answer is very large.", private="It is 900.")
        >>> str(note.shareable())
        'An answer is very large.'
        """
        accepting = [own for own in self.remedies if "accept" in own.options]
        return replace(self, private="", remedies=accepting) if self.private else self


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
            "second_sample": note.second_sample,
        }
        | ({"question": note.question} if note.question else {})
        for note in map(Note.shareable, notes)
    ]


def from_records(records: Iterable[Mapping[str, Any]]) -> list[Note]:
    return [
        Note(
            *(record["code"], record["message"], record.get("groups") or record["group"], record["warning"]),
            remedies=[Remedy(**remedy) for remedy in record.get("remedies", ())],
            second_sample=record.get("second_sample", False),
            question=record.get("question", ""),
        )
        for record in records
    ]


def ranked(notes: Iterable[Note]) -> tuple[Note, ...]:
    """The warnings by rank, then the other notes."""
    return tuple(sorted(notes, key=lambda note: _entry(note.code)["rank"] if note.warning else inf))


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
