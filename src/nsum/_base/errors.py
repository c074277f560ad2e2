"""Refusals and warnings."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nsum._base.notes import Note

_MOST_PROBLEMS_SHOWN = 5


class NsumError(ValueError):
    """A refusal. The message names the place and the remedy.

    It is a `ValueError`. For an unknown or absent option it is also a `TypeError`.

    Attributes
    ----------
    notes
        The open questions, if those are what stopped the call. Each is a `Note` with its `remedies`.

    Examples
    --------
    >>> import nsum
    >>> try:
    ...     nsum.simulate.household(sede=1)
    ... except nsum.NsumError as refusal:
    ...     print(refusal)
    There is no option 'sede'. Did you mean 'seed'?
    """

    __module__ = "nsum"
    notes: tuple["Note", ...] = ()


class NsumWarning(UserWarning):
    """A note that casts doubt on a result.

    Examples
    --------
    >>> import nsum, warnings
    >>> with warnings.catch_warnings(record=True, action="always", category=nsum.NsumWarning) as caught:
    ...     plan = nsum.plan(prevalence=0.005, mean_degree=200)
    >>> caught[0].category.__name__
    'NsumWarning'
    """

    __module__ = "nsum"


class UnknownOptionError(NsumError, TypeError):
    """A misspelt or missing keyword, which Python callers also expect to be a TypeError."""


class AmbiguousNumberError(NsumError):
    """A file's `text`, such as 36,147, may be a fraction or thousands."""

    def __init__(self, message: str, text: str = "") -> None:
        super().__init__(message)
        self.text = text


class UnmatchedNamesError(NsumError):
    """Names that match no column of a table."""

    def __init__(self, message: str, names: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.names = tuple(names)


class UnknownGroupError(NsumError):
    """An option names a group that the survey does not have."""


class ProblemsError(NsumError):
    """Several refusals found together. The message shows the first few and `problems` holds all."""

    def __init__(self, problems: Sequence[str]) -> None:
        super().__init__(tuple(problems))
        self.problems = tuple(problems)

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        lines = [f"- {problem}" for problem in self.problems[:_MOST_PROBLEMS_SHOWN]]
        if rest := len(self.problems) - len(lines):
            lines.append(f"- and {rest} more, which the data check lists.")
        return "\n".join([f"{len(self.problems)} problems:", *lines])


class DoubtsError(NsumError):
    """Open questions. Each answer has a line of its own, which ends with what to paste."""

    def __init__(self, notes: Sequence["Note"]) -> None:
        self.notes = tuple(notes)
        asked = ["\n- ".join([note.words, *(own.line for own in note.remedies)]) for note in notes]
        count = [f"{len(asked)} questions need an answer."] if len(asked) > 1 else []
        super().__init__("\n\n".join([*count, *asked]))

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.notes,)
