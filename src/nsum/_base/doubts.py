"""Doubts: questions about the input that stop an analysis until they are answered or accepted."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from nsum._base.errors import DoubtsError, NsumError
from nsum._base.notes import Note, Remedy, catalogue
from nsum._base.options import Subject, declare, names, rule
from nsum._base.phrases import listed, quoted, suggestion


def doubt(
    code: str,
    message: str,
    groups: Sequence[str] = (),
    *,
    question: str,
    answers: Iterable[Remedy],
    if_right: str,
    private: str = "",
) -> Note:
    """`message` says what was seen, and what it would do to the figure. No text may name an option.

    An answer without options says how to mend the input. `if_right` labels the last, which accepts the doubt.
    """
    remedies = [*answers, Remedy(if_right, {"accept": [code]})]
    return Note(code, message, groups, warning=True, remedies=remedies, private=private, question=question)


def _accepted_codes(subject: Subject, given: Any) -> tuple[str, ...]:
    """Commas separate codes, as in a flag, but a group's name may hold one too."""
    found: list[str] = []
    for text in names(given):
        codes = [code for topic in catalogue().values() for code, entry in topic.items() if "doubt" in entry]
        for place, piece in enumerate(text.split(",")):
            if (code := piece.partition(":")[0].strip()) in codes:
                found.append(piece.strip())
            elif place and ":" in found[-1]:
                found[-1] += f",{piece}"
            else:
                hint = suggestion(code, codes) or f" The codes are {listed(codes, len(codes))}."
                raise NsumError(f"{subject} names {quoted(code)}, which is not the code of a question.{hint}")
    return tuple(dict.fromkeys(found))


def accept_option() -> Any:
    return declare(
        "names",
        "Go on despite these questions, because the input is right as it is. Give each question's code, or "
        "code:group for one group.",
        (),
        rule(_accepted_codes),
    )


def is_accepted(accept: Sequence[str], code: str, groups: Sequence[str] = ()) -> bool:
    given = {own.casefold() for own in accept}
    return code in given or bool(groups and given >= {f"{code}:{group}".casefold() for group in groups})


def with_accepted(notes: Iterable[Note], accept: Sequence[str]) -> list[Note]:
    """An accepted doubt becomes a record of that. The others' last answer keeps what was accepted before."""

    def reviewed(note: Note) -> Note:
        if is_accepted(accept, note.code, note.groups):
            return Note("accepted", f"Confirmed as right ({note.code}): {note.message}", note.groups)
        *others, (label, _) = note.remedies
        return replace(note, remedies=[*others, Remedy(label, {"accept": [*accept, note.code]})])

    return [reviewed(note) if note.question else note for note in notes]


def answered(notes: Iterable[Note], accept: Sequence[str]) -> list[Note]:
    """The notes, if no doubt among them is left open."""
    notes = with_accepted(notes, accept)
    if doubts := [note for note in notes if note.question]:
        raise DoubtsError(doubts)
    return notes


def by_acceptance(
    accept: Sequence[str], code: str, groups: Sequence[str], found: Iterable[int]
) -> list[list[int]]:
    """The places `found` among `groups`, as those that are accepted and those still in doubt, if any."""
    parts: dict[bool, list[int]] = {}
    for place in found:
        parts.setdefault(is_accepted(accept, code, [groups[place]]), []).append(place)
    return list(parts.values())
