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
        "auto (recommended), degree-ratio (the paper's), guarded, basic, pimle or mos.",
        "degree-ratio",
    )
    calibrate_on: tuple[str, ...] | None = declare(
        "names", "The known groups to calibrate and validate on. Degrees always use all.", None
    )
    intercept: bool = declare("flag", "Fit each group's slope with an intercept.", True)
    transmission: Any = declare(
        "by-group", "An assumed transmission rate, alone or with its 95% limits, for all or by group.", 1.0
    )
    degree_ratio: Any = declare("by-group", "Likewise a degree ratio, for the unadjusted methods.", None)
    frame_ratio: Any = declare(
        "by-group",
        "Likewise a frame ratio: contacts in the frame of its own members, over those of everybody.",
        1.0,
    )
    replicates: int = declare("whole", "Bootstrap replicates. 0 gives no intervals and no validation.", 1000)
    level: float = declare("number", "The level of the intervals.", 0.95)
    seed: int = declare("whole", "The seed of the bootstrap.", 0)
    by: Any = declare("names", "The column of domains, such as the province. Several are crossed.", None)
    domain_sizes: Any = declare("table", "Each domain's population.", None)
    domain_known: Any = declare("table", "The known groups' sizes, with a row a domain.", None)
    shrink: bool = declare("flag", "Pull the rates of domains with few reports towards the others'.", True)
    denominators: Any = declare("table", "Whom each prevalence is a share of, by group or by domain.", None)
    trim: Any = declare(
        "numbers", "Drop known groups whose basic estimate over size lies outside these two limits.", None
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
