"""Exact binomial draws where every cell has its own trials and chance.

NumPy sets its sampler up anew for each such cell. Here the work is a few array operations, by rejection.
A Poisson(λ) count X, given that it and a Poisson(μ) count add up to n, is Binomial(n, λ / (λ + μ)). So X is
proposed from a table whose λ is near n·p, and kept with probability Poisson(n − X; μ) over the largest value
which that can take. Any λ gives the right distribution; a near one keeps most proposals.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

Counts = NDArray[np.int64]
Floats = NDArray[np.float64]

_TABLES = 512
_TABLES_PER_ROOT = 32  # Table j has √λ = (j + 1) / 32, so λ goes up to 256.
_TABLE_LENGTH = 416  # Poisson(256) has less than 2⁻⁵³ beyond.
_SLOTS = 2048
_MOST_TRIALS = 2**15
_FEWEST_CELLS = 1000  # Below this NumPy is faster.
_TINY = 1e-200  # Keeps the odds finite at chances of 0 and 1.


class _PoissonTables:
    """Inverse distribution functions of Poisson counts, cut into slots of equal probability."""

    def __init__(self) -> None:
        self.means = (np.arange(1, _TABLES + 1) / _TABLES_PER_ROOT) ** 2
        counts = np.arange(_TABLE_LENGTH)
        cumulative = np.exp(np.outer(np.log(self.means), counts) - _log_factorials()[counts]).cumsum(axis=1)
        cumulative /= cumulative[:, -1:]
        # Whole numbers let one sorted array hold every table at full precision.
        self._slot_width = 2**53 // _SLOTS
        self._steps = ((cumulative * 2.0**53).astype(np.int64) + (np.arange(_TABLES)[:, None] << 53)).ravel()
        # A slot holds its count, or -1 where it spans several.
        slot_of_step = self._steps // self._slot_width
        steps_in_slot = np.bincount(slot_of_step)[: _TABLES * _SLOTS]
        steps_before = steps_in_slot.cumsum() - steps_in_slot
        self._slots = np.where(steps_in_slot > 0, -1, steps_before % _TABLE_LENGTH).astype(np.int16)
        self._slots[::_SLOTS] = -1  # The previous table's last steps lie here.

    def draw(self, rng: np.random.Generator, table: Counts) -> NDArray[np.int16]:
        slot = table * _SLOTS
        slot += rng.integers(_SLOTS, size=table.shape, dtype=np.uint16)
        counts: NDArray[np.int16] = self._slots.take(slot)
        unsure = np.flatnonzero(counts < 0)
        point = slot.take(unsure) * self._slot_width + rng.integers(self._slot_width, size=unsure.size)
        counts.put(unsure, self._steps.searchsorted(point, side="right") % _TABLE_LENGTH)
        return counts


@cache
def _log_factorials() -> Floats:
    """log m!, followed by infinities for negative m to index."""
    return np.array([*map(math.lgamma, range(1, _MOST_TRIALS + 2)), *[math.inf] * _TABLE_LENGTH])


_poisson_tables = cache(_PoissonTables)


def draw_binomial(rng: np.random.Generator, trials: Counts, chance: Floats) -> NDArray[np.integer]:
    """Binomial counts in the shape of `chance`, against which `trials` broadcasts."""
    if chance.size < _FEWEST_CELLS or trials.max() > _MOST_TRIALS:
        return rng.binomial(trials, chance)
    counts, rejected = _propose(rng, trials, chance)
    # Kept proposals are binomial, so any exact sampler may fill in the rest.
    counts[rejected] = rng.binomial(np.broadcast_to(trials, chance.shape)[rejected], chance[rejected])
    return counts


def _propose(
    rng: np.random.Generator, trials: Counts, chance: Floats
) -> tuple[NDArray[np.int32], tuple[NDArray[np.intp], ...]]:
    tables, log_factorial = _poisson_tables(), _log_factorials()
    roots = np.multiply(chance, trials * _TABLES_PER_ROOT**2, dtype=np.float32)
    table = np.minimum(np.sqrt(roots, out=roots), _TABLES - 1, out=roots).astype(np.int64)
    counts = tables.draw(rng, table).astype(np.int32)

    rest_mean = 1 - chance
    rest_mean *= tables.means.take(table)
    rest_mean /= chance + _TINY
    rest_mean += _TINY
    likeliest_rest = np.minimum(rest_mean, trials).astype(np.int64)
    rest = trials - counts
    log_keep = np.log(rest_mean, out=rest_mean)
    log_keep *= rest - likeliest_rest
    log_keep += log_factorial.take(likeliest_rest)
    log_keep -= log_factorial.take(rest)
    rejected = np.flatnonzero(rng.random(chance.shape) >= np.exp(log_keep, out=log_keep))
    return counts, np.unravel_index(rejected, chance.shape)
