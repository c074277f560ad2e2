"""The options of the fieldwork: its questionnaire, and watching it."""

from dataclasses import dataclass
from typing import Any

from nsum._base import options as check
from nsum._base.errors import NsumError
from nsum._base.estimate_options import checked_parts
from nsum._base.languages import ENGLISH, words_in
from nsum._base.options import Options, Subject, declare, declare_names, is_mapping, names, several
from nsum._base.phrases import counted, option, quoted
from nsum._base.survey_options import TEXTS


def _columns(most: int, demand: str) -> check.Check:
    def checked(subject: Subject, given: Any) -> Any:
        items = several(given)
        if not (0 < len(items) <= most and all(isinstance(item, str) and item.strip() for item in items)):
            raise NsumError(f"{subject} takes {demand}, not {quoted(given)}.")
        return items[0] if most == 1 else tuple(items)

    return check.rule(checked)


ONE_COLUMN = _columns(1, "the name of one column")


@dataclass(frozen=True, kw_only=True)
class MonitorOptions(Options):
    by: str | None = declare(
        "text",
        "The column of interviewers, teams, devices or days. Times count by their day. With an analysis "
        "file, it is by default that file's interviewer.",
        None,
        ONE_COLUMN,
    )
    duration: tuple[str, ...] | None = declare(
        "names",
        "The column of each interview's length, or those of its start and its end. By default start and end, "
        "or duration, if the survey has them.",
        None,
        _columns(2, "the name of a column of lengths, or those of the start and the end"),
    )
    precision: float | None = declare(
        "number",
        "The planned margin, as a share of the size. By default the analysis file's, or else 0.2 for ±20%.",
        None,
        check.share("0.2 for ±20%"),
    )


def _languages(subject: Subject, given: Any) -> tuple[str, ...]:
    return tuple(words_in(own, subject.name).language for own in names(given)) or (ENGLISH,)


def _texts(subject: Subject, given: Any) -> tuple[str, ...]:
    if is_mapping(given) or not all(isinstance(own, str) and own.strip() for own in several(given)):
        raise NsumError(f"{subject} takes a text for each language, in their order, not {quoted(given)}.")
    return tuple(several(given))


def _title(subject: Subject, given: Any) -> str:
    if not (isinstance(given, str) and given.strip()):
        raise NsumError(f"{subject} must be text, not {quoted(given)}.")
    return given


def _by_language(help: str) -> Any:
    return declare("names", f"{help} Give it once for each language, in their order.", (), check.rule(_texts))


@dataclass(frozen=True, kw_only=True)
class FormOptions(Options):
    hidden: tuple[str, ...] = declare_names("The hidden groups, in the order of asking. By default a plan's.")
    languages: tuple[str, ...] = declare(
        "names", "The form's languages, of en, es, fr, pt and ru.", (ENGLISH,), check.rule(_languages)
    )
    population: float | None = declare(
        "number",
        "The size of the population that the known sizes are counted in, for the analysis file. By default "
        "a plan's.",
        None,
        check.POSITIVE,
    )
    precision: float | None = declare(
        "number",
        "The planned margin, which the monitor counts towards. By default a plan's.",
        None,
        check.share("0.2 for ±20%"),
    )
    labels: Any = declare(
        "labels",
        "What the questions call each group or part. Under a name like teachers:fr, it is for one language.",
        None,
        TEXTS,
    )
    definitions: Any = declare(
        "labels", "Who counts as a member, to be read out. It is written like the labels.", None, TEXTS
    )
    title: str | None = declare("text", "The form's title.", None, check.rule(_title))
    consent: tuple[str, ...] = _by_language("What is read out before asking for consent.")
    knowing: tuple[str, ...] = _by_language("The definition of knowing a person.")
    regions: tuple[str, ...] = declare_names("The regions to choose from. Without them, a number is typed.")
    interviewers: tuple[str, ...] = declare_names("The interviewers to choose from, in the same way.")
    confirm_above: int = declare("whole", "A larger answer must be confirmed.", 30, check.whole(1))
    parts: Any = declare(
        "choices",
        "For a hidden group, the parts that its members are divided into.",
        None,
        check.rule(checked_parts),
    )
    game_of_contacts: tuple[str, ...] = declare_names(
        "Hidden groups that each get a second form, for a sample of their members."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("consent", "knowing"):
            count = len(getattr(self, name))
            if count not in (0, len(self.languages)):
                raise NsumError(
                    f"{option(name)} has {counted(count, 'text')} for "
                    f"{counted(len(self.languages), 'language')}. Give one for each, in their order."
                )
