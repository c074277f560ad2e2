"""Binomial counts whose trials and chance differ from cell to cell.

NumPy sets its sampler up anew for each such cell. Here the work is a few array operations, by rejection.
A Poisson(λ) count X, given that it and a Poisson(μ) count add up to n, is Binomial(n, λ / (λ + μ)). So X is
proposed from a table whose λ is near n·p, and kept with probability Poisson(n − X; μ) over the largest value
which that can take. Any λ gives the right distribution; a near one keeps most proposals.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsum._passes.sums import Floats

Counts = NDArray[np.int64]
Singles = NDArray[np.float32]

_TABLES = 512
_TABLES_PER_ROOT = 32  # Table j has √λ = (j + 1) / 32, so λ goes up to 256.
_TABLE_LENGTH = 416  # Poisson(256) has less than 2⁻⁵³ beyond.
_SLOTS = 2048
_MOST_TRIALS = 2**15
_FEWEST_CELLS = 1000  # Below this NumPy is faster.
_LEADING = 2**16
_ROUNDING_MARGIN = 2**-9  # Far above what single precision can cost the bound.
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
        starts = np.arange(_TABLES, dtype=np.int64)[:, None] << 53
        self._steps = ((cumulative * 2.0**53).astype(np.int64) + starts).ravel()
        # A slot holds its count, or -1 where it spans several.
        slot_of_step = self._steps // self._slot_width
        steps_in_slot = np.bincount(slot_of_step)[: _TABLES * _SLOTS]
        steps_before = steps_in_slot.cumsum() - steps_in_slot
        self._slots = np.where(steps_in_slot > 0, -1, steps_before % _TABLE_LENGTH).astype(np.int16)
        self._slots[::_SLOTS] = -1  # The previous table's last steps lie here.

    def draw(self, rng: np.random.Generator, table: NDArray[Any], slots: NDArray[Any]) -> NDArray[np.int16]:
        """`slots` are uniform below `_SLOTS`."""
        slot = (table * _SLOTS + slots).astype(np.intp)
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
    counts.put(rejected, rng.binomial(_at(trials, chance.shape, rejected), chance.take(rejected)))
    return counts


def _propose(
    rng: np.random.Generator, trials: Counts, chance: Floats
) -> tuple[NDArray[np.int32], NDArray[np.intp]]:
    """The proposals, and the flat places of those that are rejected."""
    rough_trials, rough_chance = trials.astype(np.float32), chance.astype(np.float32)
    roots = rough_chance * (rough_trials * _TABLES_PER_ROOT**2)
    rough_table = np.floor(np.minimum(np.sqrt(roots, out=roots), _TABLES - 1, out=roots), out=roots)
    table = rough_table.astype(np.int32)
    bits = rng.bit_generator.random_raw((chance.size + 1) // 2).astype("<u8", copy=False).view("<u2")
    slots, leading = bits[: 2 * chance.size].reshape(2, *chance.shape)
    counts = _poisson_tables().draw(rng, table, slots & (_SLOTS - 1))

    # A uniform number decides. Its leading bits and a cheap bound settle all but a few cells.
    bound = _rejection_bound(rough_trials, rough_chance, rough_table, counts)
    bound *= _LEADING
    doubtful = np.flatnonzero(~(leading >= bound))
    uniform = (leading.take(doubtful) + rng.random(doubtful.size)) / _LEADING
    kept = _keeping_chance(
        _at(trials, chance.shape, doubtful),
        chance.take(doubtful),
        table.take(doubtful),
        counts.take(doubtful),
    )
    return counts.astype(np.int32), doubtful[uniform < 1 - kept]


def _at(trials: Counts, shape: tuple[int, ...], places: NDArray[np.intp]) -> Counts:
    """Without a copy where the trials only repeat along the leading axes."""
    repeats = trials.shape == shape[len(shape) - trials.ndim :]
    return trials.take(places % trials.size) if repeats else np.broadcast_to(trials, shape).flat[places]


def _keeping_chance(trials: Counts, chance: Floats, table: NDArray[Any], counts: NDArray[Any]) -> Floats:
    log_factorial = _log_factorials()
    rest_mean = (1 - chance) * _poisson_tables().means.take(table) / (chance + _TINY) + _TINY
    rest, likeliest_rest = trials - counts, np.minimum(rest_mean, trials).astype(np.int64)
    log_odds = np.log(rest_mean) * (rest - likeliest_rest)
    return np.asarray(np.exp(log_odds + log_factorial.take(likeliest_rest) - log_factorial.take(rest)))


def _rejection_bound(trials: Singles, chance: Singles, table: Singles, counts: NDArray[Any]) -> Singles:
    """At least the chance of rejection, or NaN.

    That of keeping is a product of factors j / μ or μ / j, and so at least 1 less the sum of |j − μ| / μ.
    From the rest r to its likeliest value, that sum is at most a (a + 2s) / 2μ, where s = max(μ − ½ − n, 0)
    is the excess and a = μ − ½ − s − r the gap.
    """
    with np.errstate(all="ignore"):
        rest_mean = np.square((table + 1) * (1 / _TABLES_PER_ROOT))
        rest_mean *= 1 - chance
        rest_mean /= chance
        excess = rest_mean - (trials + 0.5)
        gap = np.minimum(excess, 0)
        gap += counts
        bound: Singles = np.maximum(excess, 0, out=excess)
        bound += 0.5 * gap
        bound *= gap
        bound /= rest_mean
    bound += _ROUNDING_MARGIN
    return bound
