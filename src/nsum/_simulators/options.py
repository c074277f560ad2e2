"""The simulators' options. Their signatures, their flags and a study's settings come from these."""

from collections.abc import Iterable
from dataclasses import dataclass

from nsum._options import declare
from nsum._simulators.arguments import ByGroup, Hidden


@dataclass(frozen=True, kw_only=True)
class SharedOptions:
    hidden: Hidden = declare("names", "The groups whose size is withheld: their names, or how many.", None)
    transmission: ByGroup = declare(
        "by-group", "The chance that a contact's membership is known, for all groups or by group.", 1.0
    )
    true_degrees: bool = declare(
        "flag",
        "Add each respondent's true degree as the column degree, and use it in place of an estimate.",
        False,
    )
    seed: int = declare(
        "whole", "The seed of the random draws. Within one release, a seed always gives the same survey.", 0
    )
    threads: int | None = declare(
        "whole", "How many processor cores to use. By default all. The answers do not depend on it.", None
    )


@dataclass(frozen=True, kw_only=True)
class ModelOptions(SharedOptions):
    barrier: ByGroup = declare(
        "by-group",
        "How unevenly people meet a group, as the correlation between the memberships of one respondent's "
        "contacts. Give it for all groups or by group.",
        0.0,
    )


@dataclass(frozen=True, kw_only=True)
class BinomialOptions(ModelOptions):
    respondents: int = declare("whole", "The number of rows.", 10_000)
    groups: int = declare("whole", "The number of groups.", 50)
    power: float | Iterable[float] = declare(
        "numbers",
        "The power of the degree that shifts the chance of knowing a member, or a list from which each "
        "group draws its own.",
        2,
    )
    strength: float = declare(
        "number",
        "How far the degree ratios lie from 1. At 0 they are all 1, and the paper uses a strength of 1.",
        1.0,
    )


@dataclass(frozen=True, kw_only=True)
class BlockModelOptions(ModelOptions):
    respondents: int | None = declare(
        "whole", "The size of a simple random sample. By default everybody answers.", None
    )
    groups: int = declare("whole", "The number of groups.", 20)
    group_size: int = declare("whole", "The people in each group.", 1_000)
    within: float | Iterable[float] = declare(
        "numbers",
        "The chance that two members of one group know each other. Give one number, one for each group, or "
        "the two ends of a range.",
        (0.25, 0.5),
    )
    between: float = declare(
        "number", "The chance that members of two different groups know each other.", 0.05
    )


@dataclass(frozen=True, kw_only=True)
class HouseholdOptions(ModelOptions):
    respondents: int | None = declare(
        "whole", "The number of respondents. By default there are 20 in each cluster.", None
    )
    clusters: int | None = declare(
        "whole",
        "The number of clusters. By default there is one for every 20 respondents, or 120 if you give "
        "neither number.",
        None,
    )
    missing_rate: float = declare("number", "The chance that an answer is missing.", 0.001)


@dataclass(frozen=True, kw_only=True)
class NetworkOptions(SharedOptions):
    respondents: int | None = declare(
        "whole", "The size of a simple random sample. By default everybody answers.", None
    )
