"""The options of a plan."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

from nsum._base import options as check
from nsum._base.errors import NsumError
from nsum._base.estimate_options import CALIBRATION_OPTIONS, EstimateOptions
from nsum._base.options import Options, Subject, declare, declare_names, several
from nsum._base.phrases import option

_RESPONDENTS, _MOST_SAMPLE_SIZES = check.each(check.whole(10, 10**12)), 1_000
_ONLY_WITH_A_PILOT = ("method", "shortlist", "keep", "by", *CALIBRATION_OPTIONS, "replicates", "seed")
_ONLY_WITHOUT = ("prevalence", "mean_degree", "design_effect", "floor")
_PREVALENCE = check.by_group(check.share("0.005 for 0.5%"))


def _sample_sizes(subject: Subject, value: Any) -> tuple[int, ...]:
    sizes = value[: _MOST_SAMPLE_SIZES + 1] if isinstance(value, range) else several(value)
    if not 0 < len(sizes) <= _MOST_SAMPLE_SIZES:
        raise NsumError(f"{subject} takes from 1 to {_MOST_SAMPLE_SIZES:,} sample sizes.")
    return tuple(sorted(set(check.validated(subject.name, sizes, _RESPONDENTS))))


def _prevalences(subject: Subject, value: Any) -> dict[str, float]:
    if not (given := check.validated(subject.name, value, _PREVALENCE)):
        raise NsumError(f"{subject} names no group. Give at least one.")
    return given if isinstance(given, dict) else {"hidden": given}


@dataclass(frozen=True, kw_only=True)
class PlanOptions(Options):
    precision: float = declare(
        "number", "The margin wanted, as a share of the size: 0.2 is ±20%.", 0.2, check.share("0.2 for ±20%")
    )
    respondents: Any = declare(
        "numbers", "The sample sizes to show. By default 500 to 10,000.", None, check.rule(_sample_sizes)
    )
    method: str = declare("text", "The method that the survey will be analysed with.", "auto")
    shortlist: int | None = declare(
        "whole", "Choose this many of the pilot's known groups.", None, check.whole(1)
    )
    keep: tuple[str, ...] = declare_names("Known groups that the shortlist must hold.")
    by: Any = declare("names", "The column of domains, each of which gets a plan of its own.", None)
    prevalence: Any = declare(
        "by-group",
        "Without a pilot: your guess at the hidden group's share of the population, as one number or by "
        "group.",
        None,
        check.rule(_prevalences),
    )
    mean_degree: float | None = declare(
        "number",
        "Without a pilot: how many people a person knows on average.",
        None,
        check.between(1, 100_000),
    )
    design_effect: float | None = declare(
        "number",
        "Without a pilot: how many times the variance exceeds that of purely random (Poisson) reports. By "
        "default the plan shows 1 to 15.",
        None,
        check.between(0.1, 1_000),
    )
    floor: float | None = declare(
        "number",
        "Without a pilot: your guess at the relative standard error that no sample size removes.",
        None,
        check.between(0, 5),
    )
    calibrate_on: Any = declare(
        "names", "The known groups to calibrate on, and to take the floor from.", None
    )
    exclude: tuple[str, ...] = declare_names("Known groups to leave out of the calibration and the floor.")
    intercept: bool = declare("flag", "Fit each group's slope with an intercept.", True)
    level: float = declare(
        "number", "How sure the margin is to hold, where 0.95 means 95%.", 0.95, check.LEVEL
    )
    replicates: int = declare(
        "whole", "How many times the bootstrap redraws the pilot.", 1000, check.whole(20)
    )
    seed: int = declare("whole", "The seed of the bootstrap's random draws.", 0, check.SEED)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.keep and self.shortlist is None:
            raise NsumError(f"{option('keep')} is for a shortlist. Give its length as {option('shortlist')}.")

    @property
    def target(self) -> float:
        """The relative standard error that gives the precision."""
        return self.precision / z_of(self.level)

    def for_estimate(self) -> EstimateOptions:
        shared = ("method", "by", *CALIBRATION_OPTIONS, "level", "replicates", "seed")
        return EstimateOptions(**{name: getattr(self, name) for name in shared})


def z_of(level: float) -> float:
    """How many standard errors a margin at this level spans."""
    return -NormalDist().inv_cdf((1 - level) / 2)


def refuse_misplaced(options: PlanOptions, *, has_pilot: bool) -> None:
    """An option that would have no effect must not seem to have one."""
    for name in _ONLY_WITHOUT if has_pilot else _ONLY_WITH_A_PILOT:
        if several(getattr(options, name)) != several(getattr(PlanOptions, name)):
            fault = "is a guess for a plan without a pilot" if has_pilot else "needs a pilot survey"
            raise NsumError(f"{option(name)} {fault}. Leave it out.")
    if not has_pilot and (options.prevalence is None or options.mean_degree is None):
        raise NsumError(
            f"A plan needs a pilot survey, or else two guesses, such as {option('prevalence', 0.005)} and "
            f"{option('mean_degree', 250)}."
        )
