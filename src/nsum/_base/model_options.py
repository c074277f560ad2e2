"""The options of a Bayesian model."""

from dataclasses import dataclass
from typing import Any

from nsum._base.errors import NsumError
from nsum._base.estimate_options import EstimateOptions, checked_factor
from nsum._base.options import (
    declare,
    entries,
    flag,
    is_mapping,
    is_number,
    names,
    number_between,
    one_of,
    settle,
    several,
    whole_number,
)
from nsum._base.phrases import listed, option, quoted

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
_MOST_DRAWS, _MOST_CHAINS = 100_000, 64


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    model: str = declare(
        "text",
        "The model: overdispersed, degree, barrier, transmission, combined, uncorrelated or correlated.",
        "overdispersed",
    )
    chains: int = declare("whole", "The number of chains, which run side by side.", 4)
    draws: int = declare("whole", "How many draws each chain keeps after its warm-up.", 1000)
    warmup: int | None = declare(
        "whole",
        "How many first draws of each chain tune the sampler and are discarded. By default 200, or 500 with "
        "correlations or covariates.",
        None,
    )
    target_accept: float = declare(
        "number",
        "The share of its steps that the sampler aims to accept. Nearer to 1, the steps are smaller and "
        "fail less often.",
        0.8,
    )
    nodes: int | None = declare(
        "whole",
        "The number of points in the grid of possible degrees. By default nsum adds points until the fit "
        "settles.",
        None,
    )
    level: float = declare("number", "The level of the intervals, where 0.95 means 95%.", 0.95)
    seed: int = declare("whole", "The seed of the chains' random draws.", 0)
    calibrate_on: tuple[str, ...] | None = declare(
        "names", "The known groups that set the scale of the sizes, and that the model is tested on.", None
    )
    scaling: str = declare(
        "text",
        "How the known sizes turn fitted rates into sizes: sums, all, three-sets, weighted or weighted_sq.",
        "sums",
    )
    rare_set: tuple[str, ...] = declare(
        "names", "For the scaling three-sets: rare known groups of one kind, such as rare women's names.", ()
    )
    common_set: tuple[str, ...] = declare(
        "names",
        "For the scaling three-sets: commoner known groups of the same kind, such as common women's names.",
        (),
    )
    counterpart_set: tuple[str, ...] = declare(
        "names",
        "For the scaling three-sets: equally common known groups of the other kind, such as common men's "
        "names.",
        (),
    )
    covariates: tuple[str, ...] = declare(
        "names", "Columns about the respondent that have one effect on the answers about all groups.", ()
    )
    group_covariates: tuple[str, ...] = declare(
        "names", "Columns about the respondent that have a separate effect for each group.", ()
    )
    paired_covariates: Any = declare(
        "names",
        "By group, a column that concerns that group alone, such as the respondent's regard for it.",
        None,
    )
    centre: bool = declare(
        "flag",
        "Average the sizes over the respondents' covariates. Otherwise they are for covariates of 0.",
        True,
    )
    check_covariates: tuple[str, ...] = declare(
        "names", "Further columns to check the residuals against.", ()
    )
    categorical: tuple[str, ...] = declare(
        "names", "Covariates whose numbers are codes of categories, and not quantities.", ()
    )
    transmission: Any = declare(
        "by-group", "The transmission rate with its 95% limits, for all groups or by group.", None
    )
    transmission_prior: Any = declare(
        "numbers-by-group",
        "The two shape parameters of a beta prior for the transmission rate, in place of its value and "
        "limits, for all groups or by group.",
        None,
    )
    log_degree_mean: tuple[float, ...] = declare(
        "numbers", "The lower and upper limits of the prior for the mean of the log degrees.", (3.0, 8.0)
    )
    log_degree_sd: tuple[float, ...] = declare(
        "numbers",
        "The lower and upper limits of the prior for the standard deviation of the log degrees.",
        (0.25, 2.0),
    )
    refit: bool = declare(
        "flag",
        "Validate the degree, barrier, transmission and combined models, by fitting again for each known "
        "group.",
        True,
    )
    progress: bool = declare("python", "Show the sampler's progress bar in a terminal or a notebook.", True)

    def __post_init__(self) -> None:
        shared = EstimateOptions(level=self.level, seed=self.seed, calibrate_on=self.calibrate_on)
        plain = {
            "model": one_of("model", self.model, tuple(MODEL_TITLES)),
            "chains": whole_number("chains", self.chains, 1, _MOST_CHAINS),
            "draws": whole_number("draws", self.draws, 10, _MOST_DRAWS),
            "warmup": None if self.warmup is None else whole_number("warmup", self.warmup, 10, _MOST_DRAWS),
            "target_accept": number_between("target_accept", self.target_accept, 0.5, 0.999),
            "nodes": None if self.nodes is None else whole_number("nodes", self.nodes, 8, 16_384),
            **{name: getattr(shared, name) for name in ("level", "seed", "calibrate_on")},
            "scaling": one_of("scaling", self.scaling, SCALINGS),
            "paired_covariates": _pairs(self.paired_covariates),
            "transmission": None
            if self.transmission is None
            else checked_factor("transmission", self.transmission),
            "transmission_prior": _shapes(self.transmission_prior),
            "log_degree_mean": _limits("log_degree_mean", self.log_degree_mean, -5, 25),
            "log_degree_sd": _limits("log_degree_sd", self.log_degree_sd, 0.01, 5),
            **{name: names(getattr(self, name)) for name in (*SETS, *COVARIATES)},
            **{name: flag(name, getattr(self, name)) for name in ("centre", "refit", "progress")},
        }
        settle(self, plain)
        self._refuse_unused()

    @property
    def used(self) -> list[str]:
        """The options that bear on this model's result."""
        return [
            name
            for name in vars(self)
            if name != "progress" and self.model in _APPLIES_TO.get(name, MODEL_TITLES)
        ]

    def _refuse_unused(self) -> None:
        for name, models in _APPLIES_TO.items():
            value, default = getattr(self, name), getattr(ModelOptions, name)
            if self.model not in models and (value is not None if default is None else value != default):
                raise NsumError(
                    f"{option(name)} has no part in {MODEL_TITLES[self.model]}. Leave it out, or choose one "
                    f"of the models {listed(models)}."
                )
        if self.scaling.startswith("weighted") and self.model != "correlated":
            raise NsumError(
                f"{option('scaling', self.scaling)} uses correlations, so it needs "
                f"{option('model', 'correlated')}."
            )
        if [bool(getattr(self, name)) for name in SETS] != [self.scaling == "three-sets"] * len(SETS):
            raise NsumError(
                f"{option('scaling', 'three-sets')}, {', '.join(map(option, SETS[:2]))} and "
                f"{option(SETS[2])} go together. Give all four, or none."
            )
        if self.model in WITH_TRANSMISSION and (self.transmission is None) == (
            self.transmission_prior is None
        ):
            raise NsumError(
                f"The answers say nothing of the transmission rate, so {MODEL_TITLES[self.model]} needs one "
                f"prior for it: either {option('transmission')} with its limits, or the shapes of a beta, "
                f"as in {option('transmission_prior', [40, 35])}."
            )


def _pairs(given: Any) -> dict[str, str] | None:
    if is_mapping(given):
        return {group: str(column) for group, column in entries("paired_covariates", given).items()} or None
    pairs = [str(item).rpartition("=") for item in several(given)]
    if len({group for group, _, _ in pairs if group}) < len(pairs):
        raise NsumError(
            f"{option('paired_covariates')} gives each group its column once, as in "
            f"{option('paired_covariates', {'msm': 'regard_msm'})}."
        )
    return {group: column for group, _, column in pairs} or None


def _shapes(given: Any) -> Any:
    if is_mapping(given):
        return {group: _shapes(own) for group, own in entries("transmission_prior", given).items()}
    if given is None:
        return None
    shapes = several(given)
    if len(shapes) != 2 or not all(is_number(shape) and 0 < shape < 1e9 for shape in shapes):
        raise NsumError(f"{option('transmission_prior')} takes two positive shapes, not {quoted(given)}.")
    return tuple(map(float, shapes))


def _limits(name: str, given: Any, least: float, most: float) -> tuple[float, ...]:
    limits = tuple(number_between(name, limit, least, most) for limit in several(given))
    if len(limits) != 2 or limits[0] >= limits[1]:
        raise NsumError(f"{option(name)} takes a lower limit and then an upper one, not {quoted(given)}.")
    return limits
