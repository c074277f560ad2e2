"""The columns in which ODK, Kobo, REDCap and their like keep a submission's id, review and visit."""

import re
from functools import lru_cache
from typing import NamedTuple

# In order of trust. R puts an X before an underscore and SPSS an @, and either may make a dot of a slash.
_IDS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(meta.)?root_?uuid",
        r"[x@]?_?uuid",
        r"(data.)?(meta.)?instance_?id",
        r"(?-i:KEY|ResponseId)|interview__(id|key)|[x@]?_{1,2}id|submission.?id",
    )
]
_RECORD = re.compile(r"record.id", re.IGNORECASE)
_REVIEW = re.compile(
    r"(__system.)?review.?stat(e|us)|[x@]?_?validation.status(.uid|.label)?|interview__status", re.IGNORECASE
)
_VISIT = re.compile(
    r"(redcap.)?(event.name|repeat.instance)|redcap.event|(survey.?)?(wave|round)|survey.?year|time.?point"
    r"|(study.?)?visit(.?name)?|vague|ronda",
    re.IGNORECASE,
)
_REJECTED = re.compile(r"reject|not.?approved|non.approuv|no.aprobad|n[aã]o.aprovad", re.IGNORECASE)
# The codes of Survey Solutions for a rejection by the supervisor and by headquarters.
_REJECTED_CODES = {"65", "125"}
_ARM = re.compile(r"_arm_\d+$| \(Arm \d+: .*\)$")


class FormColumns(NamedTuple):
    """Their positions."""

    id: int | None
    review: int | None
    visits: tuple[int, ...]

    @property
    def positions(self) -> list[int]:
        return [own for own in (self.id, self.review, *self.visits) if own is not None]


@lru_cache(maxsize=8)
def form_columns(names: tuple[str, ...]) -> FormColumns:
    def like(*patterns: re.Pattern[str]) -> list[int]:
        return [at for own in patterns for at, name in enumerate(names) if own.fullmatch(name.strip())]

    visits = like(_VISIT)
    ids = like(*_IDS) if visits else like(*_IDS, _RECORD)  # A record of REDCap has a row for each visit.
    return FormColumns(next(iter(ids), None), next(iter(like(_REVIEW)), None), tuple(visits))


def is_rejected(state: str) -> bool:
    return state in _REJECTED_CODES or _REJECTED.search(state) is not None


def visit_of(event: str) -> str:
    """REDCap names an event after its arm too, and arms hold different people."""
    return _ARM.sub("", event)
