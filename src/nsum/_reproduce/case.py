"""One row of the paper's table."""

from dataclasses import dataclass

from nsum._survey import Survey


@dataclass(frozen=True)
class Case:
    """`stem` starts the names of its figures, if the paper draws it. `groups` is its calibration set."""

    name: str
    printed: float
    survey: Survey
    stem: str | None
    groups: list[str] | None = None
