"""The options of a survey."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nsum._base import options as check
from nsum._base.doubts import accept_option
from nsum._base.errors import NsumError
from nsum._base.options import (
    Check,
    Options,
    Subject,
    declare,
    declare_names,
    entries,
    is_mapping,
    is_number,
    several,
)
from nsum._base.phrases import option, quoted

# The kernels read these after the groups' columns, in this order.
NUMBER_ROLES = ("weights", "degrees")
LABEL_ROLES = ("strata", "clusters", "fpc")
ROLES = (*NUMBER_ROLES, *LABEL_ROLES)
# These also take a list of names.
ROLES_OF_SEVERAL = ("degrees", *LABEL_ROLES)
# A longer list of texts holds one value a row.
_MOST_NAMES = 100
# It stands for infinity, and makes Student's t the normal distribution to nine digits.
_ENDLESS_FREEDOM = 10**9


def column_names(value: object, *, several: bool) -> tuple[str, ...]:
    """The columns that an option names. It names none where it holds one value a row, even as text."""
    if isinstance(value, str | int | np.integer):
        return (str(value),)
    if not (several and isinstance(value, list | tuple) and len(value) <= _MOST_NAMES):
        return ()
    are_names = all(isinstance(own, str) and not own.replace(".", "", 1).strip().isdecimal() for own in value)
    # Rows share their labels, where one name given twice is a slip that is refused later.
    return tuple(value) if are_names and len(set(value)) >= len(value) - 1 else ()


def _one_or_several(subject: Subject, value: Any) -> Any:
    """A list of one name means that name."""
    is_one = isinstance(value, list | tuple) and len(value) == 1 and isinstance(value[0], str)
    return value[0] if is_one else value


def declare_columns(help: str) -> Any:
    return declare("names", help, None, check.rule(_one_or_several))


def _prefix(subject: Subject, given: object) -> str:
    if not isinstance(given, str | None):
        raise NsumError(f"{subject} must be one text, not {quoted(given)}.")
    return given or ""


def _code(subject: Subject, code: Any) -> float | str:
    if not (isinstance(code, str) or is_number(code)):
        raise NsumError(f"{subject} takes numbers and text, not {quoted(code)}.")
    return code if isinstance(code, str) else float(code)


def is_by_group(plain: dict[str, Any] | None) -> bool:
    """Whether a plain `recode` or `ranges` has a mapping for each group."""
    return any(isinstance(value, dict) for value in (plain or {}).values())


def _by_answer(meaning: Callable[[Subject, Any], Any], example: dict[Any, Any]) -> Check:
    """What each answer stands for, for all groups or under each group's name."""

    def meanings(name: str, given: Any) -> dict[str, Any]:
        if not is_mapping(given):
            raise NsumError(
                f"{option(name)} says what each answer stands for, as in {option(name, example)}. "
                "Give that once for all groups, or once under each group's name."
            )
        return {answer: meaning(Subject(name, answer), own) for answer, own in entries(name, given).items()}

    def all_or_each(subject: Subject, given: Any) -> dict[str, Any]:
        if is_mapping(given) and any(is_mapping(own) for _, own in given.items()):
            return {group: meanings(subject.name, own) for group, own in entries(subject.name, given).items()}
        return meanings(subject.name, given)

    return check.rule(all_or_each)


def _count(subject: Subject, count: Any) -> Any:
    if count is None or (is_number(count) and math.isnan(count)):
        return math.nan
    return check.validated(subject.name, count, check.between(0, 1e15), subject.group)


def _range_text(subject: Subject, given: Any) -> str:
    """A count or a pair of limits becomes text. Whether text is a range shows when it is read."""
    if isinstance(given, str):
        return given
    limits = several(given)
    if len(limits) == 2 and is_number(limits[0]) and limits[1] in (None, math.inf):
        return f"{limits[0]:.15g}+"
    if len(limits) in (1, 2) and all(map(is_number, limits)):
        return "-".join(f"{limit:.15g}" for limit in dict.fromkeys(limits))
    raise NsumError(f"{subject} must be text such as '2-5' or '11+', not {quoted(given)}.")


def _texts(subject: Subject, given: Any) -> dict[str, str] | None:
    texts = entries(subject.name, given) if is_mapping(given) else None
    if texts is None or not all(isinstance(text, str) and text.strip() for text in texts.values()):
        example = option(subject.name, {"fsw": "Your words"})
        raise NsumError(f"{subject} gives groups a text each, as in {example}.")
    return texts or None


def _where(subject: Subject, given: Any) -> dict[str, tuple[str, ...]] | None:
    if not is_mapping(given):
        example = option("where", {"region": ["East", "West"]})
        raise NsumError(f"{subject} maps columns to the values to keep, as in {example}.")
    where = {name: [None] if own is None else several(own) for name, own in entries("where", given).items()}
    for name in (name for name, values in where.items() if not values):
        raise NsumError(f"{subject} has no value for {quoted(name)}. Give at least one.")
    return {name: tuple(dict.fromkeys(map(_as_label, values))) for name, values in where.items()} or None


def _freedom(subject: Subject, given: Any) -> float:
    if not (is_number(given) and given >= 1):
        raise NsumError(f"{subject} must be a number of at least 1, not {quoted(given)}.")
    finite = min(given, _ENDLESS_FREEDOM)
    return int(finite) if finite % 1 == 0 else float(finite)


def _as_label(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


TEXTS = check.rule(_texts)
# An estimate takes these too, since they change no figure.
WORDING = ("definitions", "denominator_names")
_RECODE = _by_answer(_count, {"2-5": 3.5})
_RANGES = _by_answer(_range_text, {1: "0", 2: "1-5", 3: "6+"})
MOST_GROUPS = 1_000
MOST_REPLICATE_WEIGHTS = 10_000
REPLICATE_SETTINGS = ("replicate_type", "replicate_scale", "replicate_df", "replicate_mse")


@dataclass(frozen=True)
class FromR:
    """What a design of R's survey package knows beyond its columns.

    `chosen_by` names the columns that chose a subset's rows. `stages_of_strata` are the stages, from 0, that
    stand for strata within a cluster. `lone_in_subset` is R's option survey.adjust.domain.lonely.
    """

    is_design: bool = False
    is_subset: bool = False
    lacks_strata: bool = False
    chosen_by: tuple[str, ...] = ()
    stages_of_strata: tuple[int, ...] = ()
    lone_in_subset: bool = False
    made_replicates: bool = False


@dataclass(frozen=True, eq=False)
class LeftOut:
    """By part, the `rows` that are rejected submissions or copies. Those `differing` under one id stay."""

    rows: dict[Any, Any] = field(repr=False)
    rejected: int
    copies: int
    differing: int
    id_column: str
    review_column: str


@dataclass(frozen=True, kw_only=True, eq=False)
class SurveyOptions(Options):
    population: float = declare(
        "number", "The size of the population that the known sizes are counted in.", check=check.POSITIVE
    )
    hidden: tuple[str, ...] = declare_names("The columns of the hidden groups, whose sizes you want.")
    known_columns: Any = declare("names", "The size table's column of names, then its column of sizes.", None)
    prefix: str = declare(
        "text",
        "Text that the survey's columns have in front of the groups' names, such as know_.",
        "",
        check.rule(_prefix),
    )
    weights: Any = declare("text", "The column of sampling weights.", None)
    strata: Any = declare_columns(
        "The column of strata. With several columns, each combination is a stratum."
    )
    clusters: Any = declare_columns("The column of clusters, or one for each stage, outermost first.")
    fpc: Any = declare_columns(
        "The finite population correction. For each stage, name a column of population counts or of "
        "sampling fractions."
    )
    degrees: Any = declare_columns(
        "A column of how many people each respondent knows, or several to add up. It replaces the degrees "
        "estimated from the known groups."
    )
    replicate_weights: Any = declare(
        "names", "The columns of replicate weights: full weights, or multipliers that average 1.", None
    )
    replicate_type: str | None = declare(
        "text", "The replicate weights' type: bootstrap or other.", None, check.choice("bootstrap", "other")
    )
    replicate_scale: Any = declare(
        "numbers",
        "For replicate weights of the type other, the factor of each squared deviation in the variance. "
        "Give one number, or one for each replicate.",
        None,
        check.each(check.between(0, 1e300)),
    )
    replicate_df: float | None = declare(
        "number", "The replicate weights' degrees of freedom.", None, check.rule(_freedom)
    )
    replicate_mse: bool = declare(
        "flag", "Measure the replicates' deviations from the estimate, and not from their own mean.", False
    )
    single_cluster: str = declare(
        "text",
        "What to do with a stratum that has only one cluster: error, certainty (it adds no variance), "
        "adjust or average.",
        "error",
        check.choice("error", "certainty", "adjust", "average"),
    )
    missing: str = declare(
        "text",
        "What to do with a missing answer: available (use the row's other answers), drop (leave the row "
        "out), zero (count it as 0) or error.",
        "available",
        check.choice("drop", "zero", "available", "error"),
    )
    missing_hidden: str | None = declare(
        "text",
        "A separate rule for missing answers about hidden groups: drop or zero.",
        None,
        check.choice("drop", "zero"),
    )
    missing_codes: Any = declare(
        "codes",
        "Answers that stand for a missing answer, such as 99, for all groups or by group.",
        (),
        check.by_group(check.each(check.rule(_code))),
    )
    topcode: Any = declare(
        "by-group",
        "A cap to which higher answers are lowered, for all groups or by group.",
        None,
        check.POSITIVE_BY_GROUP,
    )
    topcode_known: float | None = declare(
        "number", "A cap on the known groups' answers alone.", None, check.POSITIVE
    )
    recode: Any = declare(
        "recode", "The counts that texts, numbers or value labels stand for.", None, _RECODE
    )
    ranges: Any = declare(
        "ranges", "The ranges that codes stand for, such as the range 2-5 for the code 3.", None, _RANGES
    )
    where: Any = declare(
        "choices", "Use only the rows that have one of these values in each column.", None, check.rule(_where)
    )
    accept: tuple[str, ...] = accept_option()
    labels: Any = declare(
        "labels",
        "A name for each group, to be shown in the printout, plots, report and workbook.",
        None,
        TEXTS,
    )
    definitions: Any = declare(
        "labels", "Who counts as a member of each hidden group, for the brief and the report.", None, TEXTS
    )
    denominator_names: Any = declare(
        "labels",
        "Whom each hidden group's denominator counts, such as women aged 15 to 49, for the brief and the "
        "report.",
        None,
        TEXTS,
    )
    threads: int | None = declare(
        "whole",
        "How many processor cores to use. By default all. The results do not depend on it.",
        None,
        check.THREADS,
    )
    cluster_counts: Any = declare(
        "private", "Where the rows are a subset, the full design's number of members by list.", None
    )
    is_trusted: bool = declare("private", "The rows were simulated or examined before: ask nothing.", False)
    from_r: FromR = declare("private", "What a design from R says of itself.", FromR())
    left_out: LeftOut | None = declare("private", "The submissions that are no respondents.", None)
    calibration: Any = declare("private", "How R's survey package calibrated the weights.", None)

    @property
    def hidden_rule(self) -> str:
        """What becomes of a missing hidden answer: drop, zero or error."""
        return self.missing_hidden or ("drop" if self.missing == "available" else self.missing)

    def __post_init__(self) -> None:
        super().__post_init__()
        weights, kind, scale = option("replicate_weights"), self.replicate_type, self.replicate_scale
        if self.replicate_weights is None:
            for name in REPLICATE_SETTINGS:
                if getattr(self, name) is not None and getattr(self, name) is not False:
                    raise NsumError(f"{option(name)} describes {weights}. Give those too, or leave it out.")
            return
        if design := [option(role) for role in LABEL_ROLES if getattr(self, role) is not None]:
            raise NsumError(f"{weights} already hold the design. Leave out {' and '.join(design)}.")
        if kind is None:
            raise NsumError(
                f"{weights} need their type: {option('replicate_type', 'bootstrap')}, or "
                f"{option('replicate_type', 'other')} with {option('replicate_scale')}."
            )
        if kind == "other" and scale is None:
            raise NsumError(
                f"{option('replicate_type', 'other')} needs {option('replicate_scale')}, the factor of each "
                "squared deviation in the variance. For a jackknife of n clusters it is (n − 1) / n."
            )
        if kind == "bootstrap" and scale is not None:
            raise NsumError(f"A bootstrap's scale is 1 / (B − 1). Leave out {option('replicate_scale')}.")
