"""The paper's stochastic block model, drawn as counts rather than as ties."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from nsum._errors import NsumError
from nsum._options import checked
from nsum._phrases import option
from nsum.simulate._arguments import ByGroup, Hidden, hidden_groups, number_between, sample_size, whole_number
from nsum.simulate._model import Block, Model, numbered_groups
from nsum.simulate._sampler import Counts, Floats
from nsum.simulate._simulation import Simulation

_POPULATION_LIMIT = 10**9  # Of NumPy's hypergeometric sampler.


@checked
def block_model(
    *,
    respondents: int | None = None,
    groups: int = 20,
    group_size: int = 1_000,
    within: float | Iterable[float] = (0.25, 0.5),
    between: float = 0.05,
    hidden: Hidden = None,
    transmission: ByGroup = 1.0,
    barrier: ByGroup = 0.0,
    true_degrees: bool = False,
    seed: int = 0,
    threads: int | None = None,
) -> Simulation:
    """A survey from the paper's block model: equal groups that make up the whole population.

    Two people know each other with probability `between`, or `within` if they share a group. `within` is one
    number, one a group, or the first and last of evenly spaced values. Everyone answers, unless `respondents`
    asks for a simple random sample.

    `Simulation` describes the options that all simulators share.
    """
    groups, group_size = whole_number("groups", groups, 2), whole_number("group_size", group_size, 2)
    population = groups * group_size
    if population >= _POPULATION_LIMIT:
        raise NsumError(f"{option('groups')} × {option('group_size')} must be under {_POPULATION_LIMIT:,}.")
    inside, between = _within(within, groups), number_between("between", between, 0, 1)
    degrees = inside * (group_size - 1) + between * (population - group_size)
    if not degrees.any():
        raise NsumError(f"Nobody knows anybody. Raise {option('within')} or {option('between')} above 0.")
    model = _BlockModel(
        numbered_groups(groups),
        sample_size(respondents, population, "people", f" Or raise {option('group_size')}."),
        group_size=group_size,
        within=inside,
        between=between,
        transmission=transmission,
        barrier=barrier,
        true_degrees=true_degrees,
        seed=seed,
    )
    sizes = np.full(groups, group_size, np.int64)
    truth = model.truth(sizes, degrees / degrees.mean(), hidden_groups(hidden, model.groups))
    return Simulation(model, truth, population, threads=threads)


def _within(within: float | Iterable[float], groups: int) -> Floats:
    given = within if isinstance(within, Iterable) and not isinstance(within, str) else [within]
    chances = [number_between("within", item, 0, 1) for item in given]
    if len(chances) == groups:
        return np.array(chances)
    if len(chances) in {1, 2}:
        return np.linspace(chances[0], chances[-1], groups)
    raise NsumError(
        f"{option('within')} has {len(chances):,} values. Give one, the two ends, or all {groups:,}."
    )


class _BlockModel(Model):
    def __init__(
        self,
        groups: list[str],
        respondents: int,
        *,
        group_size: int,
        within: Floats,
        between: float,
        **shared: Any,
    ) -> None:
        super().__init__(groups, respondents, **shared)
        self._group_size, self._within, self._between = group_size, within, between
        sampled = self.stream("sample").multivariate_hypergeometric([group_size] * len(groups), respondents)
        self._last_rows = sampled.cumsum() - 1

    def draw(self, rows: range) -> Block:
        rng = self.stream("rows", rows.start)
        own_group = self._last_rows.searchsorted(np.arange(rows.start, rows.stop))

        def binomials(groups: slice) -> tuple[Counts, Floats]:
            is_own = np.arange(len(self.groups))[groups, None] == own_group
            return self._group_size - is_own, np.where(is_own, self._within[groups, None], self._between)

        contacts = self.contacts(rng, rows, binomials, self._group_size)
        degrees = contacts.sum(axis=0)
        return Block(self.reported(rng, contacts), degrees, {})
