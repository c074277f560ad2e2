"""The simulators: the paper's two, and a household survey."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nsum._base.errors import NsumError
from nsum._base.options import between, by_group, declare, each, takes, whole
from nsum._base.phrases import option
from nsum._base.survey_options import MOST_GROUPS
from nsum._passes.sums import Floats
from nsum.simulate._binomial import Counts
from nsum.simulate._drawing import (
    CHANCE,
    MOST_RESPONDENTS,
    Chunk,
    Model,
    SharedOptions,
    for_each_group,
    sample_size,
)
from nsum.simulate._simulation import Simulation

_RESPONDENTS, _GROUP_COUNT = whole(1, MOST_RESPONDENTS), whole(2, MOST_GROUPS)
_FEWEST_CLUSTERS = 8  # A variance needs two in each of the household survey's strata.


@dataclass(frozen=True, kw_only=True)
class ModelOptions(SharedOptions):
    barrier: Any = declare(
        "by-group",
        "How unevenly people meet a group, as the correlation between the memberships of one respondent's "
        "contacts. Give it for all groups or by group.",
        0.0,
        by_group(between(0, 0.99)),
    )


@dataclass(frozen=True, kw_only=True)
class BinomialOptions(ModelOptions):
    respondents: int = declare("whole", "The number of rows.", 10_000, _RESPONDENTS)
    groups: int = declare("whole", "The number of groups.", 50, _GROUP_COUNT)
    power: tuple[float, ...] = declare(
        "numbers",
        "The power of the degree that shifts the chance of knowing a member, or a list from which each "
        "group draws its own.",
        2,
        each(between(-20, 20)),
    )
    strength: float = declare(
        "number",
        "How far the degree ratios lie from 1. At 0 they are all 1, and the paper uses a strength of 1.",
        1.0,
        CHANCE,
    )


@dataclass(frozen=True, kw_only=True)
class BlockModelOptions(ModelOptions):
    respondents: int | None = declare(
        "whole", "The size of a simple random sample. By default everybody answers.", None, _RESPONDENTS
    )
    groups: int = declare("whole", "The number of groups.", 20, _GROUP_COUNT)
    group_size: int = declare("whole", "The people in each group.", 1_000, whole(2))
    within: tuple[float, ...] = declare(
        "numbers",
        "The chance that two members of one group know each other. Give one number, one for each group, or "
        "the two ends of a range.",
        (0.25, 0.5),
        each(CHANCE),
    )
    between: float = declare(
        "number", "The chance that members of two different groups know each other.", 0.05, CHANCE
    )


@dataclass(frozen=True, kw_only=True)
class HouseholdOptions(ModelOptions):
    respondents: int | None = declare(
        "whole",
        "The number of respondents. By default there are 20 in each cluster.",
        None,
        whole(_FEWEST_CLUSTERS, MOST_RESPONDENTS),
    )
    clusters: int | None = declare(
        "whole",
        "The number of clusters. By default there is one for every 20 respondents, or 120 if you give "
        "neither number.",
        None,
        whole(_FEWEST_CLUSTERS, 10**10),
    )
    missing_rate: float = declare("number", "The chance that an answer is missing.", 0.001, CHANCE)
    groups: int = declare(
        "whole", "The number of groups, with the four that are hidden by default.", 24, whole(5, MOST_GROUPS)
    )
    sizes: Any = declare(
        "by-group",
        "True sizes in place of the usual ones, for all groups or by group.",
        None,
        by_group(between(1, 500_000)),
    )
    recall_slope: float = declare(
        "number",
        "How fast a group's log reports rise with its log size. Below 1, small groups are over-reported. "
        "Two field surveys have about 0.4.",
        1.0,
        between(0, 1.5),
    )
    recall_spread: float = declare(
        "number",
        "The standard deviation of a further error in each group's log reports, which the seed draws.",
        0.0,
        between(0, 1),
    )
    rounding: float = declare(
        "number", "The share of the respondents who round answers above 5 to the nearest 5.", 0.0, CHANCE
    )


def _numbered_groups(count: int) -> list[str]:
    return [f"group_{place:0{len(str(count))}}" for place in range(1, count + 1)]


_BINOMIAL_POPULATION = 10_000_000
_LOWEST_DEGREE, _BINOMIAL_HIGHEST_DEGREE = 10, 1_000
_DEGREES = np.arange(_LOWEST_DEGREE, _BINOMIAL_HIGHEST_DEGREE + 1.0)
# Rounding a uniform degree gives each end half the chance of the others.
_DEGREE_CHANCES = np.r_[0.5, np.ones(len(_DEGREES) - 2), 0.5] / (len(_DEGREES) - 1)


@takes(BinomialOptions)
def binomial(**options: Any) -> Simulation:
    """A survey from the paper's binomial model, in a population of 10,000,000.

    An answer is Binomial(d, (N_k / N) (1 + c_k (d^p − mean d^p))) for a respondent of degree d. The seed
    draws the sizes N_k as well as the respondents. The c_k run evenly over the widest valid range times
    `strength`.

    Returns
    -------
    Simulation
        The answers, a ready `survey`, and the `truth`.

    Examples
    --------
    >>> import nsum
    >>> nsum.simulate.binomial(respondents=100, groups=8).data.shape
    (100, 8)
    """
    model = _BinomialModel(BinomialOptions(**options))
    truth = model.truth(model.sizes, model.degree_ratios).assign(power=model.powers)
    return Simulation(model, truth, _BINOMIAL_POPULATION)


class _BinomialModel(Model):
    def __init__(self, options: BinomialOptions) -> None:
        groups, powers, strength = _numbered_groups(options.groups), np.array(options.power), options.strength
        if powers.size == 0 or (abs(powers) < 1e-6).any():
            raise NsumError(
                f"{option('power')} needs one or more numbers other than 0. "
                f"For answers without a degree effect, use {option('strength', 0)}."
            )
        super().__init__(groups, options.respondents, options)
        rng = self.stream("population")
        self.sizes = np.rint(rng.uniform(1_000, 1_000_000, len(groups))).astype(np.int64)
        power_of_group = rng.integers(len(powers), size=len(groups))
        self.powers = powers[power_of_group]

        shapes = _DEGREES ** powers[:, None]
        shapes -= (shapes * _DEGREE_CHANCES).sum(axis=1, keepdims=True)
        shapes /= abs(shapes).max(axis=1, keepdims=True)
        factors = 1 + np.linspace(-strength, strength, len(groups))[:, None] * shapes[power_of_group]
        self._shares = factors * (self.sizes / _BINOMIAL_POPULATION)[:, None]
        ties = _DEGREES * _DEGREE_CHANCES
        mean_shares = (self._shares * ties).sum(axis=1) / ties.sum()
        self.degree_ratios = mean_shares * _BINOMIAL_POPULATION / self.sizes

    def draw(self, rows: range) -> Chunk:
        rng = self.stream("rows", rows.start)
        degrees = np.rint(rng.uniform(_LOWEST_DEGREE, _BINOMIAL_HIGHEST_DEGREE, len(rows))).astype(np.int64)
        places = degrees - _LOWEST_DEGREE

        def binomials(groups: slice) -> tuple[Counts, Floats]:
            return degrees, self._shares[groups].take(places, axis=1)

        contacts = self.contacts(rng, rows, binomials, _BINOMIAL_HIGHEST_DEGREE)
        return Chunk(self.reported(rng, contacts), degrees, {})


_POPULATION_LIMIT = 10**9  # Of NumPy's hypergeometric sampler.


@takes(BlockModelOptions)
def block_model(**options: Any) -> Simulation:
    """A survey from the paper's block model: equal groups that make up the whole population.

    Two people know each other with probability `between`, or `within` if they share a group.

    Returns
    -------
    Simulation
        The answers, a ready `survey`, and the `truth`.

    Examples
    --------
    >>> import nsum
    >>> nsum.simulate.block_model(groups=5, group_size=40).data.shape
    (200, 5)
    """
    given = BlockModelOptions(**options)
    groups, group_size = given.groups, given.group_size
    population = groups * group_size
    if population >= _POPULATION_LIMIT:
        raise NsumError(f"{option('groups')} × {option('group_size')} must be under {_POPULATION_LIMIT:,}.")
    inside = np.array(given.within)
    if len(inside) not in {1, 2, groups}:
        raise NsumError(f"{option('within')} has {len(inside):,} values. Give one, two or all {groups:,}.")
    if len(inside) != groups:
        inside = np.linspace(inside[0], inside[-1], groups)
    degrees = inside * (group_size - 1) + given.between * (population - group_size)
    if not degrees.any():
        raise NsumError(f"Nobody knows anybody. Raise {option('within')} or {option('between')} above 0.")
    respondents = sample_size(given.respondents, population, "people", f" Or raise {option('group_size')}.")
    model = _BlockModel(respondents, inside, given)
    return Simulation(model, model.truth(np.full(groups, group_size), degrees / degrees.mean()), population)


class _BlockModel(Model):
    def __init__(self, respondents: int, within: Floats, options: BlockModelOptions) -> None:
        groups, group_size = _numbered_groups(options.groups), options.group_size
        super().__init__(groups, respondents, options)
        self._group_size, self._within, self._between = group_size, within, options.between
        sampled = self.stream("sample").multivariate_hypergeometric([group_size] * len(groups), respondents)
        self._last_rows = sampled.cumsum() - 1

    def draw(self, rows: range) -> Chunk:
        rng = self.stream("rows", rows.start)
        own_group = self._last_rows.searchsorted(np.arange(rows.start, rows.stop))

        def binomials(groups: slice) -> tuple[Counts, Floats]:
            is_own = np.arange(len(self.groups))[groups, None] == own_group
            others = np.where(is_own, self._group_size - 1, self._group_size)
            return others, np.where(is_own, self._within[groups, None], self._between)

        contacts = self.contacts(rng, rows, binomials, self._group_size)
        degrees = contacts.sum(axis=0)
        return Chunk(self.reported(rng, contacts), degrees, {})


_POPULATION = 5_000_000
# Size, degree ratio, and the part of the group's tilt that its degree ratio does not explain.
_GROUPS = {
    "teachers": (52_000, 1.45, 0.03),
    "nurses": (21_000, 1.30, -0.04),
    "police_officers": (14_000, 1.20, 0.05),
    "religious_leaders": (7_000, 1.75, -0.03),
    "taxi_drivers": (18_000, 1.35, 0.06),
    "shopkeepers": (64_000, 1.25, -0.02),
    "hairdressers": (16_000, 1.50, -0.06),
    "soldiers": (12_000, 0.85, 0.04),
    "university_students": (70_000, 1.10, 0.05),
    "widowers": (38_000, 0.65, 0.02),
    "people_over_80": (45_000, 0.55, -0.04),
    "people_with_diabetes": (90_000, 0.80, -0.05),
    "wheelchair_users": (15_000, 0.70, 0.05),
    "former_prisoners": (11_000, 0.60, -0.02),
    "gave_birth_last_year": (85_000, 0.90, 0.03),
    "married_last_year": (48_000, 1.15, -0.05),
    "named_maria": (42_000, 1.00, 0.02),
    "named_joseph": (35_000, 0.95, -0.03),
    "named_amina": (19_000, 1.05, 0.01),
    "named_daniel": (27_000, 1.00, -0.02),
    "sex_workers": (20_000, 0.70, 0.02),
    "clients_of_sex_workers": (75_000, 1.25, -0.02),
    "men_who_have_sex_with_men": (32_000, 0.85, 0.03),
    "people_who_inject_drugs": (9_000, 0.60, -0.01),
}
_USUALLY_HIDDEN = list(_GROUPS)[-4:]
# Further known groups lie between the ends of those above.
_LEAST_TRAITS, _MOST_TRAITS = (np.log(7_000), np.log(0.55), -0.06), (np.log(90_000), np.log(1.75), 0.06)
_RIGHTLY_RECALLED = _POPULATION / 100
_ROUNDED_TO = 5

_REGIONS = np.array(["capital", "towns", "lowlands", "highlands"], dtype=object)
_REGION_SHARES = np.array([0.12, 0.20, 0.40, 0.28])
_REGION_SOCIABILITY = np.array([0.40, 0.20, -0.05, -0.25])
_ADULTS_IN_HOUSEHOLD = np.array([1, 2, 3, 4])
_ADULTS_CHANCES = np.array([0.20, 0.50, 0.20, 0.10])

_MEAN_DEGREE = 250
_HIGHEST_DEGREE = 2**15 - 1  # Eight standard deviations out.
_LOG_DEGREE_SPREAD = 0.6
_ASSORTATIVITY = 0.35  # The correlation in sociability of two people who know each other.
_CLUSTER_SHARE = 0.10  # Of the variance of sociability within a region.
_LOCAL_SPREAD = 0.25  # Of a group's log prevalence between clusters.
_USUAL_CLUSTER_SIZE = 20
_CLUSTERS_A_STREAM = 256


def _mean_exp(rate: Floats | float) -> Floats:
    """The population's mean of exp(rate × sociability)."""
    rates = np.atleast_1d(rate)
    by_region = np.exp(rates[:, None] * _REGION_SOCIABILITY + rates[:, None] ** 2 / 2)
    means: Floats = (by_region * _REGION_SHARES).sum(axis=1)
    return means


_DEGREE_SCALE = _MEAN_DEGREE / _mean_exp(_LOG_DEGREE_SPREAD)


def _household_groups(count: int) -> dict[str, Any]:
    """As `_GROUPS`. Fewer known groups are spread over its list, and more are the same for every seed."""
    usual, known = [name for name in _GROUPS if name not in _USUALLY_HIDDEN], count - len(_USUALLY_HIDDEN)
    kept = usual if known >= len(usual) else [usual[place * len(usual) // known] for place in range(known)]
    traits = np.random.default_rng(0).uniform(_LEAST_TRAITS, _MOST_TRAITS, (known - len(kept), 3))
    further = {
        f"group_{number}": (round(np.exp(log_size), -2), round(np.exp(log_ratio), 2), quirk)
        for number, (log_size, log_ratio, quirk) in enumerate(traits, len(usual) + 1)
    }
    return (
        {name: _GROUPS[name] for name in kept} | further | {name: _GROUPS[name] for name in _USUALLY_HIDDEN}
    )


@takes(HouseholdOptions)
def household(**options: Any) -> Simulation:
    """A stratified, clustered and weighted survey that can have the errors of a field survey.

    The population of 5,000,000 is the same for every seed. By default 2,400 respondents in 120 clusters
    answer for 20 known and 4 hidden groups, with neither recall error nor rounding.

    Returns
    -------
    Simulation
        The answers, a ready `survey`, and the `truth`.

    Examples
    --------
    >>> import nsum
    >>> int(nsum.simulate.household().truth.loc["sex_workers", "size"])
    20000
    """
    model = _HouseholdModel(HouseholdOptions(**options))
    truth = model.truth(model.sizes, model.degree_ratios, _USUALLY_HIDDEN)
    if (model.recall != 1).any():
        truth["recall"] = model.recall
    return Simulation(model, truth, _POPULATION, weights="weight", strata="region", clusters="cluster")


class _HouseholdModel(Model):
    """Clusters take turns among the regions, and the first few hold one respondent more than the rest."""

    def __init__(self, options: HouseholdOptions) -> None:
        respondents = options.respondents or (options.clusters or 120) * _USUAL_CLUSTER_SIZE
        clusters = options.clusters or max(_FEWEST_CLUSTERS, respondents // _USUAL_CLUSTER_SIZE)
        if clusters > respondents:
            raise NsumError(f"Every cluster needs a respondent. Lower {option('clusters')} to {respondents}.")
        groups = _household_groups(options.groups)
        super().__init__(list(groups), respondents, options)
        self._missing_rate, self._rounding = options.missing_rate, options.rounding
        sizes, self.degree_ratios, quirks = np.array(list(groups.values())).T
        if options.sizes is not None:
            sizes = for_each_group("sizes", options.sizes, self.groups, sizes)
        self.sizes = np.rint(sizes).astype(np.int64)
        errors = options.recall_spread * self.stream("recall").standard_normal(len(groups))
        self.recall = (self.sizes / _RIGHTLY_RECALLED) ** (options.recall_slope - 1) * np.exp(errors)
        # A sociable group is over-represented among the contacts of sociable people.
        self._tilts = _ASSORTATIVITY * np.log(self.degree_ratios) / _LOG_DEGREE_SPREAD + quirks
        # Scaled so that the reports of a group add up to its size × its members' mean degree × its recall.
        self._shares = self.sizes / _POPULATION * self.degree_ratios * _mean_exp(_LOG_DEGREE_SPREAD)
        self._shares /= _mean_exp(_LOG_DEGREE_SPREAD + self._tilts) * np.exp(_LOCAL_SPREAD**2 / 2)
        self._shares *= self.recall
        self._cluster_size, self._larger_clusters = divmod(respondents, clusters)
        regions = len(_REGIONS)
        sampled = [
            self._cluster_size * len(range(region, clusters, regions))
            + len(range(region, self._larger_clusters, regions))
            for region in range(regions)
        ]
        mean_adults = (_ADULTS_IN_HOUSEHOLD * _ADULTS_CHANCES).sum()
        self._weight_an_adult = _POPULATION * _REGION_SHARES / sampled / mean_adults

    def draw(self, rows: range) -> Chunk:
        rng = self.stream("rows", rows.start)
        row = np.arange(rows.start, rows.stop)
        cluster = np.maximum(
            row // (self._cluster_size + 1), (row - self._larger_clusters) // self._cluster_size
        )
        region = cluster % len(_REGIONS)
        effects = self._cluster_effects(cluster)
        sociability = (
            _REGION_SOCIABILITY[region]
            + np.sqrt(_CLUSTER_SHARE) * effects[-1]
            + np.sqrt(1 - _CLUSTER_SHARE) * rng.standard_normal(len(rows))
        )
        degrees = rng.poisson(_DEGREE_SCALE * np.exp(_LOG_DEGREE_SPREAD * sociability))
        degrees = np.minimum(degrees, _HIGHEST_DEGREE)
        # One adult answers for a household, and so stands for more people in a larger one.
        adults = rng.choice(_ADULTS_IN_HOUSEHOLD, len(rows), p=_ADULTS_CHANCES)

        def binomials(groups: slice) -> tuple[Counts, Floats]:
            log_factors = self._tilts[groups, None] * sociability + _LOCAL_SPREAD * effects[:-1][groups]
            return degrees, np.minimum(self._shares[groups, None] * np.exp(log_factors), 1)

        answers = self.reported(rng, self.contacts(rng, rows, binomials, _HIGHEST_DEGREE))
        if self._rounding:
            rounds = self.stream("rounding", rows.start).random(len(rows)) < self._rounding
            rounded = _ROUNDED_TO * np.rint(answers / _ROUNDED_TO)
            answers = np.where(rounds & (answers > _ROUNDED_TO), rounded, answers).astype(answers.dtype)
        if self._missing_rate:
            answers = answers.astype(np.float32)
            answers[self.stream("missing", rows.start).random(answers.shape) < self._missing_rate] = np.nan
        design = {"region": _REGIONS[region], "cluster": cluster + 1}
        return Chunk(answers, degrees, design | {"weight": self._weight_an_adult[region] * adults})

    def _cluster_effects(self, cluster: Counts) -> Floats:
        """A normal effect for each group and one for sociability, the same in every chunk of a cluster."""
        first, last = (int(end) // _CLUSTERS_A_STREAM for end in (cluster[0], cluster[-1]))
        shape = (len(self.groups) + 1, _CLUSTERS_A_STREAM)
        effects = [self.stream("clusters", place).standard_normal(shape) for place in range(first, last + 1)]
        return np.hstack(effects).take(cluster - first * _CLUSTERS_A_STREAM, axis=1)
