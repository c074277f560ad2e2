"""The options of a plan."""

from collections.abc import Collection
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

from nsum._base.errors import NsumError
from nsum._base.estimate_options import EstimateOptions
from nsum._base.options import (
    declare,
    entries,
    is_mapping,
    is_number,
    names,
    number_between,
    several,
    whole_number,
)
from nsum._base.phrases import option, quoted

_FEWEST_RESPONDENTS, _MOST_RESPONDENTS, _MOST_SAMPLE_SIZES = 10, 10**12, 1_000
_FEWEST_REPLICATES = 20
_ONLY_WITH_A_PILOT = ("method", "shortlist", "keep", "by", "calibrate_on", "intercept", "replicates", "seed")
_ONLY_WITHOUT = ("prevalence", "mean_degree", "design_effect", "floor")


@dataclass(frozen=True, kw_only=True)
class PlanOptions:
    precision: float = declare("number", "The margin wanted, as a share of the size: 0.2 is ±20%.", 0.2)
    respondents: Any = declare("numbers", "The sample sizes to show. By default 500 to 10,000.", None)
    method: str = declare("text", "The method that the survey will be analysed with.", "auto")
    shortlist: int | None = declare("whole", "Choose this many of the pilot's known groups.", None)
    keep: Any = declare("names", "Known groups that the shortlist must hold.", None)
    by: Any = declare("names", "The column of domains, each of which gets a plan of its own.", None)
    prevalence: Any = declare(
        "by-group",
        "Without a pilot: your guess at the hidden group's share of the population, as one number or by "
        "group.",
        None,
    )
    mean_degree: float | None = declare(
        "number", "Without a pilot: how many people a person knows on average.", None
    )
    design_effect: float | None = declare(
        "number",
        "Without a pilot: how many times the variance exceeds that of purely random (Poisson) reports. By "
        "default the plan shows 1 to 15.",
        None,
    )
    floor: float | None = declare(
        "number",
        "Without a pilot: your guess at the relative standard error that no sample size removes.",
        None,
    )
    calibrate_on: Any = declare(
        "names", "The known groups to calibrate on, and to take the floor from.", None
    )
    intercept: bool = declare("flag", "Fit each group's slope with an intercept.", True)
    level: float = declare("number", "How sure the margin is to hold, where 0.95 means 95%.", 0.95)
    replicates: int = declare("whole", "How many times the bootstrap redraws the pilot.", 1000)
    seed: int = declare("whole", "The seed of the bootstrap's random draws.", 0)

    def __post_init__(self) -> None:
        plain: dict[str, Any] = {
            "precision": _share("precision", self.precision, "0.2 for ±20%"),
            "level": _share("level", self.level, "0.95"),
            "replicates": whole_number("replicates", self.replicates, _FEWEST_REPLICATES),
            "keep": names(self.keep),
        }
        if self.respondents is not None:
            plain["respondents"] = _sample_sizes(self.respondents)
        if self.shortlist is not None:
            plain["shortlist"] = whole_number("shortlist", self.shortlist, 1)
        elif plain["keep"]:
            raise NsumError(f"{option('keep')} is for a shortlist. Give its length as {option('shortlist')}.")
        if self.prevalence is not None:
            plain["prevalence"] = _prevalences(self.prevalence)
        for name, low, high in ("mean_degree", 1, 100_000), ("design_effect", 0.1, 1_000), ("floor", 0, 5):
            if (value := getattr(self, name)) is not None:
                plain[name] = number_between(name, value, low, high)
        for name, value in plain.items():
            object.__setattr__(self, name, value)

    @property
    def target(self) -> float:
        """The relative standard error that gives the precision."""
        return self.precision / z_of(self.level)

    def for_estimate(self) -> EstimateOptions:
        shared = ("method", "by", "calibrate_on", "intercept", "level", "replicates", "seed")
        return EstimateOptions(**{name: getattr(self, name) for name in shared})


def z_of(level: float) -> float:
    """How many standard errors a margin at this level spans."""
    return -NormalDist().inv_cdf((1 - level) / 2)


def refuse_misplaced(options: PlanOptions, *, has_pilot: bool) -> None:
    """An option that would have no effect must not seem to have one."""
    if has_pilot and (unused := _changed(options, _ONLY_WITHOUT)):
        raise NsumError(
            f"{option(unused[0])} is a guess for a plan without a pilot, and a pilot measures it. Leave out "
            "one or the other."
        )
    if not has_pilot and (unused := _changed(options, _ONLY_WITH_A_PILOT)):
        raise NsumError(f"{option(unused[0])} needs a pilot survey. Give one, or leave the option out.")
    if not has_pilot and (options.prevalence is None or options.mean_degree is None):
        raise NsumError(
            f"A plan needs a pilot survey, or else two guesses, such as {option('prevalence', 0.005)} and "
            f"{option('mean_degree', 250)}."
        )


def _changed(options: PlanOptions, among: Collection[str]) -> list[str]:
    usual = PlanOptions()
    return [name for name in among if several(getattr(options, name)) != several(getattr(usual, name))]


def _share(name: str, value: Any, example: str, where: str = "") -> float:
    if is_number(value) and 1e-12 <= value < 1:
        return float(value)
    raise NsumError(f"{option(name)}{where} must lie between 0 and 1, like {example}, not {quoted(value)}.")


def _sample_sizes(value: Any) -> tuple[int, ...]:
    sizes = value[: _MOST_SAMPLE_SIZES + 1] if isinstance(value, range) else several(value)
    if not 0 < len(sizes) <= _MOST_SAMPLE_SIZES:
        raise NsumError(f"{option('respondents')} takes from 1 to {_MOST_SAMPLE_SIZES:,} sample sizes.")
    return tuple(
        sorted({whole_number("respondents", size, _FEWEST_RESPONDENTS, _MOST_RESPONDENTS) for size in sizes})
    )


def _prevalences(value: Any) -> dict[str, float]:
    example = "0.005 for 0.5%"
    if not is_mapping(value):
        return {"hidden": _share("prevalence", value, example)}
    if not (given := entries("prevalence", value)):
        raise NsumError(f"{option('prevalence')} names no group. Give at least one.")
    return {
        group: _share("prevalence", own, example, f" for {quoted(group)}") for group, own in given.items()
    }
