"""The paper's binomial model, in which a group's share of a network depends on the network's size."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from nsum._errors import NsumError
from nsum._options import checked
from nsum._phrases import option
from nsum.simulate._arguments import ByGroup, Hidden, hidden_groups, number_between, whole_number
from nsum.simulate._model import Block, Model, numbered_groups
from nsum.simulate._sampler import Counts, Floats
from nsum.simulate._simulation import Simulation

_POPULATION = 10_000_000
_SIZES = (1_000, 1_000_000)
_LOWEST_DEGREE, _HIGHEST_DEGREE = 10, 1_000
_DEGREES = np.arange(_LOWEST_DEGREE, _HIGHEST_DEGREE + 1.0)
# Rounding a uniform degree gives each end half the chance of the others.
_DEGREE_CHANCES = np.r_[0.5, np.ones(len(_DEGREES) - 2), 0.5] / (len(_DEGREES) - 1)
_LARGEST_POWER = 20


@checked
def binomial(
    *,
    respondents: int = 10_000,
    groups: int = 50,
    power: float | Iterable[float] = 2,
    strength: float = 1.0,
    hidden: Hidden = None,
    transmission: ByGroup = 1.0,
    barrier: ByGroup = 0.0,
    true_degrees: bool = False,
    seed: int = 0,
    threads: int | None = None,
) -> Simulation:
    """A survey from the paper's binomial model, in a population of 10,000,000.

    An answer is Binomial(d, (N_k / N) (1 + c_k (d^p − mean d^p))) for a respondent of degree d. The seed
    draws the sizes N_k as well as the respondents. `power` is p, or a list from which each group draws its
    own. The c_k run evenly over the widest valid range times `strength`; at 0 every degree ratio is 1.

    `Simulation` describes the options that all simulators share.
    """
    model = _BinomialModel(
        numbered_groups(whole_number("groups", groups, 2)),
        whole_number("respondents", respondents, 1),
        powers=_powers(power),
        strength=number_between("strength", strength, 0, 1),
        transmission=transmission,
        barrier=barrier,
        true_degrees=true_degrees,
        seed=seed,
    )
    truth = model.truth(model.sizes, model.degree_ratios(), hidden_groups(hidden, model.groups))
    return Simulation(model, truth.assign(power=model.powers), _POPULATION, threads=threads)


def _powers(power: float | Iterable[float]) -> Floats:
    given = power if isinstance(power, Iterable) and not isinstance(power, str) else [power]
    powers = np.array([number_between("power", item, -_LARGEST_POWER, _LARGEST_POWER) for item in given])
    if powers.size == 0 or (abs(powers) < 1e-6).any():
        raise NsumError(
            f"{option('power')} needs one or more numbers other than 0. "
            f"For answers without a degree effect, use {option('strength', 0)}."
        )
    return powers


class _BinomialModel(Model):
    def __init__(
        self, groups: list[str], respondents: int, *, powers: Floats, strength: float, **shared: Any
    ) -> None:
        super().__init__(groups, respondents, **shared)
        rng = self.stream("population")
        self.sizes = np.rint(rng.uniform(*_SIZES, len(groups))).astype(np.int64)
        power_of_group = rng.integers(len(powers), size=len(groups))
        self.powers = powers[power_of_group]

        shapes = _DEGREES ** powers[:, None]
        shapes -= (shapes * _DEGREE_CHANCES).sum(axis=1, keepdims=True)
        shapes /= abs(shapes).max(axis=1, keepdims=True)
        factors = 1 + np.linspace(-strength, strength, len(groups))[:, None] * shapes[power_of_group]
        self._shares = factors * (self.sizes / _POPULATION)[:, None]

    def degree_ratios(self) -> Floats:
        ties = _DEGREES * _DEGREE_CHANCES
        ratios: Floats = (self._shares * ties).sum(axis=1) / ties.sum() * _POPULATION / self.sizes
        return ratios

    def draw(self, rows: range) -> Block:
        rng = self.stream("rows", rows.start)
        degrees = np.rint(rng.uniform(_LOWEST_DEGREE, _HIGHEST_DEGREE, len(rows))).astype(np.int64)
        places = degrees - _LOWEST_DEGREE

        def binomials(groups: slice) -> tuple[Counts, Floats]:
            return degrees, self._shares[groups].take(places, axis=1)

        return Block(self.reported(rng, self.contacts(rng, rows, binomials, _HIGHEST_DEGREE)), degrees, {})
