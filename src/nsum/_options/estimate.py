"""The options of an estimate."""

from dataclasses import dataclass
from typing import Any

from nsum._errors import NsumError
from nsum._options.declaring import declare, settle
from nsum._options.factors import checked_factor
from nsum._options.roles import one_or_several
from nsum._options.values import flag, is_number, names, several, whole_number
from nsum._phrases import option, quoted

MOST_REPLICATES = 100_000
CALIBRATION_OPTIONS = ("calibrate_on", "intercept")
INTERVAL_OPTIONS = ("replicates", "level", "seed")


@dataclass(frozen=True, kw_only=True)
class EstimateOptions:
    method: str = declare(
        "text",
        "The estimator. auto is recommended. The others are degree-ratio (the published adjustment), "
        "guarded, basic, pimle and mos.",
        "degree-ratio",
    )
    calibrate_on: tuple[str, ...] | None = declare(
        "names",
        "The known groups that the adjustment learns from and is tested on. The degrees always come from "
        "all known groups.",
        None,
    )
    intercept: bool = declare("flag", "Fit each group's slope with an intercept.", True)
    transmission: Any = declare(
        "by-group",
        "The share of a member's contacts who know of the membership. Give a value, or a value with its 95% "
        "limits, for all hidden groups or by group.",
        1.0,
    )
    degree_ratio: Any = declare(
        "by-group",
        "How many people the members know, relative to others. It is written like the transmission rate, "
        "and is only for basic, pimle and mos.",
        None,
    )
    frame_ratio: Any = declare(
        "by-group",
        "A correction for interviewing only a part of the population, such as adults. Leave it at 1 if "
        "the known groups' members belong to that part. It is written like the transmission rate.",
        1.0,
    )
    replicates: int = declare(
        "whole",
        "How many times the bootstrap redraws the sample. With 0 there are no intervals and no validation.",
        1000,
    )
    level: float = declare("number", "The level of the intervals, where 0.95 means 95%.", 0.95)
    seed: int = declare("whole", "The seed of the bootstrap's random draws.", 0)
    by: Any = declare(
        "names",
        "The column of domains, such as provinces, that each get their own figures. With several columns, "
        "each combination is a domain.",
        None,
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
    trim: Any = declare(
        "numbers",
        "A lower and an upper limit. A known group is dropped if its basic estimate, divided by its size, "
        "lies outside them.",
        None,
    )

    def __post_init__(self) -> None:
        if not (is_number(self.level) and 0 < self.level < 1):
            raise NsumError(
                f"{option('level')} must lie between 0 and 1, like 0.95, not {quoted(self.level)}."
            )
        for name, needed in (("domain_sizes", "by"), ("domain_known", "domain_sizes")):
            if getattr(self, name) is not None and getattr(self, needed) is None:
                raise NsumError(f"{option(name)} needs {option(needed)}. Give that too, or leave it out.")
        assumed = self.degree_ratio
        plain = {
            "calibrate_on": None if self.calibrate_on is None else names(self.calibrate_on),
            "intercept": flag("intercept", self.intercept),
            "transmission": checked_factor("transmission", self.transmission),
            "degree_ratio": None if assumed is None else checked_factor("degree_ratio", assumed),
            "frame_ratio": checked_factor("frame_ratio", self.frame_ratio),
            "replicates": whole_number("replicates", self.replicates, 0, MOST_REPLICATES),
            "by": one_or_several(self.by),
            "trim": None if self.trim is None else _limits_to_trim(self.trim),
            "shrink": flag("shrink", self.shrink),
            "level": float(self.level),
            "seed": whole_number("seed", self.seed, 0),
        }
        settle(self, plain)


def _limits_to_trim(given: Any) -> tuple[float, ...]:
    limits = several(given)
    if len(limits) != 2 or not all(map(is_number, limits)) or not 0 < limits[0] < 1 < limits[1] < 1e300:
        raise NsumError(
            f"{option('trim')} takes a limit under 1 and one over it, as in {option('trim', [0.5, 2])}, not "
            f"{quoted(given)}."
        )
    return tuple(map(float, limits))


@dataclass(frozen=True, kw_only=True)
class ComparisonOptions:
    methods: Any = declare("names", "The methods to compare. By default all but auto.", None)
