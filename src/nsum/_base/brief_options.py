"""The options of a consensus, and those of the brief that shows it."""

from dataclasses import dataclass
from typing import Any

from nsum._base import options as check
from nsum._base.errors import NsumError
from nsum._base.languages import ENGLISH, words_in
from nsum._base.options import Options, Subject, declare
from nsum._base.phrases import quoted
from nsum._base.survey_options import TEXTS

_PRIOR = check.numbers(
    3,
    check.POSITIVE,
    lambda size, low, high: low < size < high,
    "takes a size, and then its lower and upper 95% limits",
)


@dataclass(frozen=True, kw_only=True)
class ConsensusOptions(Options):
    spread: float = declare(
        "number",
        "How large a bias the sources are expected to have beyond their limits, on the log scale. 0.25 is "
        "about a quarter of the size.",
        0.25,
        check.between(1e-6, 10),
    )
    prior: Any = declare(
        "by-group",
        "What was believed before these estimates: a size and its 95% limits, by group.",
        None,
        check.by_group(_PRIOR),
    )
    minimum: Any = declare(
        "by-group",
        "A size that a group is known to reach, such as the people that a programme serves, by group.",
        None,
        check.by_group(check.between(0, 1e15)),
    )


def _text(subject: Subject, given: object) -> str:
    if not isinstance(given, str):
        raise NsumError(f"{subject} must be text, not {quoted(given)}.")
    return given


@dataclass(frozen=True, kw_only=True)
class BriefOptions(Options):
    language: str = declare(
        "text",
        "The brief's language: en, es, fr, pt or ru.",
        ENGLISH,
        check.rule(lambda _, given: words_in(given).language),
    )
    title: str | None = declare("text", "The brief's title.", None, check.rule(_text))
    text: str | None = declare(
        "text",
        "Your own words, to stand under the title. A blank line starts a paragraph.",
        None,
        check.rule(_text),
    )
    groups: tuple[str, ...] | None = declare(
        "names", "The hidden groups to show, in this order. By default all.", None, check.NAMES
    )
    labels: Any = declare(
        "labels",
        "Names in this language for groups, regions and sources, in place of the result's.",
        None,
        TEXTS,
    )
    definitions: Any = declare(
        "labels", "Definitions in this language, in place of the result's.", None, TEXTS
    )
    denominator_names: Any = declare(
        "labels", "The denominators' names in this language, in place of the result's.", None, TEXTS
    )
