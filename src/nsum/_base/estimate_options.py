"""The options of an estimate and of its sensitivity analysis."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator

from nsum._base import options as check
from nsum._base.doubts import accept_option
from nsum._base.errors import NsumError
from nsum._base.notes import Note
from nsum._base.options import Options, Subject, declare, declare_names, declared
from nsum._base.phrases import number, option, quoted
from nsum._base.survey_options import declare_columns

FACTORS = {"transmission": "transmission rate", "degree_ratio": "degree ratio", "frame_ratio": "frame ratio"}
_QUANTILE = 1.96


@dataclass(frozen=True, eq=False, repr=False)
class FactorFigures:
    """What the options read of a `Factor`. `name` is the option that it is for."""

    name: str
    estimate: float
    se: float
    ci_low: float
    ci_high: float
    replicates: NDArray[np.float64]
    level: float


_FORMS = "takes one positive number, or a value and then its lower and upper 95% limits, for all or by group"
_WITH_LIMITS = check.numbers(3, check.POSITIVE, lambda value, low, high: low <= value <= high, _FORMS)


def _factor(subject: Subject, given: Any) -> Any:
    if not isinstance(given, FactorFigures):
        is_list = isinstance(given, list | tuple | np.ndarray)
        return check.validated(
            subject.name, given, _WITH_LIMITS if is_list else check.POSITIVE, subject.group
        )
    if given.name != subject.name:
        raise NsumError(f"{subject} was given a {FACTORS[given.name]}. Give it as {option(given.name)}.")
    check.validated(subject.name, given.estimate, check.POSITIVE, subject.group)
    return given


FACTOR = check.by_group(check.rule(_factor))


def with_limits(factor: Any) -> tuple[float, ...]:
    """The value and its 95% limits, which are the value itself where it is exact."""
    if not isinstance(factor, FactorFigures):
        return tuple(factor) if isinstance(factor, list | tuple | np.ndarray) else (factor or 1.0,) * 3
    value, limits = factor.estimate, (factor.ci_low, factor.ci_high)
    if not factor.se > 0:
        return (value,) * 3
    if factor.ci_low <= 0:
        return value, *(value * math.exp(sign * _QUANTILE * factor.se / value) for sign in (-1, 1))
    power = NormalDist().inv_cdf(0.975) / NormalDist().inv_cdf((1 + factor.level) / 2)
    return value, *(value * (limit / value) ** power for limit in limits)


def log_deviation(factor: Any) -> float:
    _, low, high = with_limits(factor)
    return math.log(high / low) / (2 * _QUANTILE)


def for_each(change: Callable[[Any], Any], given: Any) -> Any:
    """The option, with its one factor or each group's changed."""
    return {group: change(own) for group, own in given.items()} if isinstance(given, dict) else change(given)


def plain_factor(factor: Any) -> Any:
    """As a result records it."""
    return with_limits(factor) if isinstance(factor, FactorFigures) else factor


def factor_doubts(name: str, given: Any) -> Iterator[Note]:
    """The warnings of the measured factors in this option, which hold for whatever is divided by them."""
    factors = given.values() if isinstance(given, dict) else [given]
    for note in dict.fromkeys(note for factor in factors for note in getattr(factor, "notes", ())):
        if note.warning:
            text = f"The {FACTORS[name]} was measured with this warning: {note.message}"
            yield Note("doubtful-factor", text, warning=True)


def factor_phrases(options: Mapping[str, Any]) -> list[str]:
    """Each factor that these options assume, in words."""
    phrases = []
    for name, words in FACTORS.items():
        given = options.get(name)
        for group, factor in given.items() if isinstance(given, dict) else [(None, given)]:
            value, low, high = with_limits(factor)
            size = number(value) if low == high else f"{value:.3g} (95% limits {low:.3g} to {high:.3g})"
            if group is not None:
                phrases.append(f"a {words} of {size} for {quoted(group)}")
            elif (low, high) != (1, 1):
                phrases.append(f"a {words} of {size}")
    return phrases


def checked_parts(subject: Subject, given: Any) -> dict[str, tuple[str, ...]] | None:
    each = check.entries("parts", given) if check.is_mapping(given) else {"": ()}
    parts = {whole.strip(): tuple(map(str.strip, check.names(own))) for whole, own in each.items()}
    if any(len(own) < 2 or not whole for whole, own in parts.items()):
        example = option("parts", {"idu": ["idu_men", "idu_women"]})
        raise NsumError(
            f"{subject} takes two or more parts for a group, which make up all of it, as in {example}."
        )
    named = [name for whole, own in parts.items() for name in (whole, *own)]
    if twice := [name for name in named if [*map(str.casefold, named)].count(name.casefold()) > 1]:
        raise NsumError(f"{subject} names {quoted(twice[0])} twice. A group may be one whole or one part.")
    return parts or None


MOST_REPLICATES = 100_000
CALIBRATION_OPTIONS = ("calibrate_on", "exclude", "intercept")
INTERVAL_OPTIONS = ("replicates", "level", "seed")
_LIMITS_TO_TRIM = check.numbers(
    2, check.POSITIVE, lambda low, high: low < 1 < high, "takes a limit under 1 and one over it", [0.5, 2]
)
_TO_TRY: Any = Annotated[check.each(check.POSITIVE), AfterValidator(lambda own: tuple(dict.fromkeys(own)))]


@dataclass(frozen=True, kw_only=True)
class EstimateOptions(Options):
    method: Any = declare(
        "text",
        "The estimator: auto, degree-ratio (the published adjustment), guarded, basic, pimle or mos. It "
        "may also be a function of your own, which the command takes as FILE.py:NAME.",
        "auto",
    )
    calibrate_on: tuple[str, ...] | None = declare_names(
        "The known groups that the adjustment learns from and is tested on. The degrees always come from "
        "all known groups.",
        None,
    )
    exclude: tuple[str, ...] = declare_names(
        "Known groups that the adjustment does not learn from and is not tested on. They stay in the degrees."
    )
    intercept: bool = declare("flag", "Fit each group's slope with an intercept.", True)
    transmission: Any = declare(
        "by-group",
        "The share of a member's contacts who know of the membership. Give a value, or a value with its 95% "
        "limits, for all hidden groups or by group.",
        1.0,
        FACTOR,
    )
    degree_ratio: Any = declare(
        "by-group",
        "How many people the members know, relative to others. It is written like the transmission rate, "
        "and is only for basic, pimle and mos.",
        None,
        FACTOR,
    )
    frame_ratio: Any = declare(
        "by-group",
        "A correction for interviewing only a part of the population, such as adults. Leave it at 1 if "
        "the known groups' members belong to that part. It is written like the transmission rate.",
        1.0,
        FACTOR,
    )
    replicates: int = declare(
        "whole",
        "How many times the bootstrap redraws the sample. With 0 there are no intervals and no validation.",
        1000,
        check.whole(0, MOST_REPLICATES),
    )
    level: float = declare("number", "The level of the intervals, where 0.95 means 95%.", 0.95, check.LEVEL)
    seed: int = declare("whole", "The seed of the bootstrap's random draws.", 0, check.SEED)
    by: Any = declare_columns(
        "The column of domains, such as provinces, that each get their own figures. With several columns, "
        "each combination is a domain."
    )
    domain_sizes: Any = declare(
        "table", "A table of each domain's population, which is needed for sizes by domain.", None
    )
    domain_known: Any = declare(
        "table", "A table of the known groups' sizes within each domain, with a row for each domain.", None
    )
    shrink: bool = declare(
        "flag", "Move the figures of domains with few reports towards those of the other domains.", True
    )
    denominators: Any = declare(
        "table",
        "The number of people that each prevalence is a share of, such as adult women, by group or by "
        "domain. By default it is the population.",
        None,
    )
    parts: Any = declare(
        "choices",
        "For a hidden group, the hidden groups that divide it, such as its men and its women. If it is not "
        "itself named as hidden, its answers are their sum.",
        None,
        check.rule(checked_parts),
    )
    trim: Any = declare(
        "numbers",
        "A lower and an upper limit. A known group is dropped if its basic estimate, divided by its size, "
        "lies outside them.",
        None,
        _LIMITS_TO_TRIM,
    )
    accept: tuple[str, ...] = accept_option()

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, needed in (("domain_sizes", "by"), ("domain_known", "domain_sizes")):
            if getattr(self, name) is not None and getattr(self, needed) is None:
                raise NsumError(f"{option(name)} needs {option(needed)}. Give that too, or leave it out.")


TABLES = [own.name for own in declared(EstimateOptions) if own.metadata["kind"] == "table"]


@dataclass(frozen=True, kw_only=True)
class ComparisonOptions(Options):
    methods: Any = declare(
        "names",
        "The methods to try. By default all, but for auto in sensitivity. It also takes your own functions, "
        "and in a comparison the Bayesian models.",
        None,
    )


@dataclass(frozen=True, kw_only=True)
class SensitivityOptions(Options):
    topcodes: Any = declare(
        "numbers",
        "The caps on the answers to try, each on all groups. No cap at all is tried too.",
        (20, 30, 50),
        _TO_TRY,
    )
    transmissions: Any = declare("numbers", "The transmission rates to try.", (0.9, 0.75, 0.5), _TO_TRY)
