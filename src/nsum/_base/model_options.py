"""The options of a Bayesian model."""

import math
from dataclasses import dataclass
from typing import Any

from nsum._base import options as check
from nsum._base.errors import NsumError
from nsum._base.estimate_options import FACTOR
from nsum._base.options import Check, Options, Subject, declare, declare_names, entries, is_mapping, several
from nsum._base.phrases import listed, option

MODEL_TITLES = {
    "overdispersed": "the overdispersed model",
    "degree": "the random degree model",
    "barrier": "the barrier effects model",
    "transmission": "the transmission model",
    "combined": "the combined barrier and transmission model",
    "uncorrelated": "the uncorrelated model",
    "correlated": "the correlated model",
}
LOGNORMAL = ("uncorrelated", "correlated")
SCALED = ("overdispersed", *LOGNORMAL)
WITH_TRANSMISSION = ("transmission", "combined")
WITH_KNOWN_SHARES = ("degree", "barrier", *WITH_TRANSMISSION)
SCALINGS = ("sums", "all", "three-sets", "weighted", "weighted_sq")
SETS = ("rare_set", "common_set", "counterpart_set")
COVARIATES = ("covariates", "group_covariates", "check_covariates", "categorical")
# The models that an option applies to. With any other it is refused, unless it has its default.
_APPLIES_TO = {
    **dict.fromkeys(("scaling", *SETS), SCALED),
    **dict.fromkeys(("covariates", "group_covariates", "paired_covariates", "centre"), LOGNORMAL),
    **dict.fromkeys(("transmission", "transmission_prior"), WITH_TRANSMISSION),
    **dict.fromkeys(("log_degree_mean", "log_degree_sd", "refit"), WITH_KNOWN_SHARES),
}
_DRAWS = check.whole(10, 100_000)
_SHAPES = check.numbers(2, check.POSITIVE, lambda *shapes: max(shapes) < 1e9, "takes two positive shapes")


def _limits(least: float, most: float) -> Check:
    demand = f"takes a lower limit and then an upper one, from {least} to {most}"
    return check.numbers(2, check.between(least, most), lambda low, high: low < high, demand)


def _pairs(subject: Subject, given: Any) -> dict[str, str] | None:
    if is_mapping(given):
        return {group: str(column) for group, column in entries(subject.name, given).items()} or None
    pairs = [str(item).rpartition("=") for item in several(given)]
    if len({group for group, _, _ in pairs if group}) < len(pairs):
        example = option(subject.name, {"msm": "regard_msm"})
        raise NsumError(f"{subject} gives each group its column once, as in {example}.")
    return {group: column for group, _, column in pairs} or None


@dataclass(frozen=True, kw_only=True)
class ModelOptions(Options):
    model: str = declare(
        "text",
        "The model: overdispersed, degree, barrier, transmission, combined, uncorrelated or correlated.",
        "overdispersed",
        check.choice(*MODEL_TITLES),
    )
    chains: int = declare("whole", "The number of chains, which run side by side.", 4, check.whole(1, 64))
    draws: int = declare("whole", "How many draws each chain keeps after its warm-up.", 1000, _DRAWS)
    warmup: int | None = declare(
        "whole",
        "How many first draws of each chain tune the sampler and are discarded. By default 200, or 500 with "
        "correlations or covariates.",
        None,
        _DRAWS,
    )
    degree_draws: int = declare(
        "whole", "At how many of the draws to draw each respondent's degree too.", 0, check.whole(0)
    )
    target_accept: float = declare(
        "number",
        "The share of its steps that the sampler aims to accept. Nearer to 1, the steps are smaller and "
        "fail less often.",
        0.8,
        check.between(0.5, 0.999),
    )
    nodes: int | None = declare(
        "whole",
        "The number of points in the grid of possible degrees. By default nsum adds points until the fit "
        "settles.",
        None,
        check.whole(8, 16_384),
    )
    level: float = declare("number", "The level of the intervals, where 0.95 means 95%.", 0.95, check.LEVEL)
    seed: int = declare("whole", "The seed of the chains' random draws.", 0, check.SEED)
    calibrate_on: tuple[str, ...] | None = declare_names(
        "The known groups that set the scale of the sizes, and that the model is tested on.", None
    )
    exclude: tuple[str, ...] = declare_names("Known groups that neither set the scale nor test the model.")
    scaling: str = declare(
        "text",
        "How the known sizes turn fitted rates into sizes: sums, all, three-sets, weighted or weighted_sq.",
        "sums",
        check.choice(*SCALINGS),
    )
    rare_set: tuple[str, ...] = declare_names(
        "For the scaling three-sets: rare known groups of one kind, such as rare women's names."
    )
    common_set: tuple[str, ...] = declare_names(
        "For the scaling three-sets: commoner known groups of the same kind, such as common women's names."
    )
    counterpart_set: tuple[str, ...] = declare_names(
        "For the scaling three-sets: equally common known groups of the other kind, such as common men's "
        "names."
    )
    covariates: tuple[str, ...] = declare_names(
        "Columns about the respondent that have one effect on the answers about all groups."
    )
    group_covariates: tuple[str, ...] = declare_names(
        "Columns about the respondent that have a separate effect for each group."
    )
    paired_covariates: Any = declare(
        "names",
        "By group, a column that concerns that group alone, such as the respondent's regard for it.",
        None,
        check.rule(_pairs),
    )
    centre: bool = declare(
        "flag",
        "Average the sizes over the respondents' covariates. Otherwise they are for covariates of 0.",
        True,
    )
    check_covariates: tuple[str, ...] = declare_names("Further columns to check the residuals against.")
    categorical: tuple[str, ...] = declare_names(
        "Covariates whose numbers are codes of categories, and not quantities."
    )
    transmission: Any = declare(
        "by-group", "The transmission rate with its 95% limits, for all groups or by group.", None, FACTOR
    )
    transmission_prior: Any = declare(
        "numbers-by-group",
        "The two shape parameters of a beta prior for the transmission rate, in place of its value and "
        "limits, for all groups or by group.",
        None,
        check.by_group(_SHAPES),
    )
    log_degree_mean: tuple[float, ...] = declare(
        "numbers",
        "The lower and upper limits of the prior for the mean of the log degrees.",
        (3.0, 8.0),
        _limits(-5, 25),
    )
    log_degree_sd: tuple[float, ...] = declare(
        "numbers",
        "The lower and upper limits of the prior for the standard deviation of the log degrees.",
        (0.25, 2.0),
        _limits(0.01, 5),
    )
    refit: bool = declare(
        "flag",
        "Validate the degree, barrier, transmission and combined models, by fitting again for each known "
        "group.",
        True,
    )
    progress: bool = declare(
        "python", "Show the sampler's progress bar in a terminal or a notebook.", True, check.FLAG
    )

    @property
    def used(self) -> list[str]:
        """The options that bear on this model's result."""
        unused = {name for name, models in _APPLIES_TO.items() if self.model not in models}
        return [name for name in vars(self) if name not in {*unused, "progress", "degree_draws"}]

    @property
    def with_degrees(self) -> list[int]:
        """The draws that get degrees, counted chain after chain. They are evenly spaced in every chain."""
        if not self.degree_draws:
            return []
        spacing = self.draws // math.ceil(self.degree_draws / self.chains)
        places = (divmod(number, self.chains) for number in range(self.degree_draws))
        return sorted(chain * self.draws + step * spacing for step, chain in places)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, models in _APPLIES_TO.items():
            value, default = getattr(self, name), getattr(ModelOptions, name)
            if self.model not in models and (value is not None if default is None else value != default):
                raise NsumError(
                    f"{option(name)} has no part in {MODEL_TITLES[self.model]}. Leave it out, or choose one "
                    f"of the models {listed(models)}."
                )
        if self.degree_draws > (total := self.chains * self.draws):
            raise NsumError(
                f"The chains keep only {total:,} draws. Give {option('degree_draws', total)}, or raise "
                f"{option('draws')}."
            )
        if self.scaling.startswith("weighted") and self.model != "correlated":
            raise NsumError(f"{option('scaling', self.scaling)} needs {option('model', 'correlated')}.")
        if any(bool(getattr(self, name)) != (self.scaling == "three-sets") for name in SETS):
            four = ", ".join([option("scaling", "three-sets"), *map(option, SETS)])
            raise NsumError(f"These go together: {four}. Give all four, or none.")
        priors = [own for own in (self.transmission, self.transmission_prior) if own is not None]
        if self.model in WITH_TRANSMISSION and len(priors) != 1:
            raise NsumError(
                f"The answers say nothing of the transmission rate, so {MODEL_TITLES[self.model]} needs one "
                f"prior for it: either {option('transmission')} with its limits, or the shapes of a beta, "
                f"as in {option('transmission_prior', [40, 35])}."
            )
