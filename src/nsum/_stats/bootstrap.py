"""Rao and Wu's rescaled bootstrap, and the replicates of calibrated designs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.random import Generator

from nsum._base.kernels import kernels
from nsum._base.running import advance
from nsum._base.survey_options import LABEL_ROLES
from nsum._io.columns import as_column
from nsum._passes.design import Census, Counts, Dealer, Design, Labels
from nsum._passes.first_pass import Sample
from nsum._passes.spec import Spec
from nsum._passes.sums import Floats, KeyedSums, Sums

# Working arrays of this size stay in the cache, and are reused without asking the system for memory.
_CELLS_AT_ONCE = 2**15
# The product with the units' sums waits on memory unless a batch has about this many replicates.
_FEWEST_A_BATCH = 100
# Doubling a smaller part of the weight moves a ratio about as far as removing it does.
_LARGE_PART = 0.1


def multipliers(design: Design, rng: Generator, count: int, weights: Floats | None = None) -> Floats:
    """A row a replicate and a column a unit. `docs/designs.md` states the recipe.

    `weights` are the units', and matter only to a stratum with one cluster.
    """
    stages = design.stages
    if len(stages) == 1 and (design.shares[0] == 1).all() and not (design.fractions or stages[0].lone.any()):
        return _draws(design.units, design.units - 1, rng, count)
    changes = _changes(design, rng, count)
    by_stage = np.split(changes, np.cumsum([len(share) for share in design.shares[:-1]], dtype=int), axis=1)
    result, mean_square = np.ones((count, 1)), np.ones(1)
    for stage, share, change in zip(stages, design.shares, by_stage, strict=True):
        # The earlier stages' multipliers magnify this one's changes, by their mean square.
        change *= np.sqrt(share / mean_square[stage.above])
        if len(lone := design.centred_members(stage)):
            # What a lone member gains, its family loses in equal parts.
            of_lone = np.zeros_like(change)
            of_lone[:, lone] = change[:, lone]
            change += stage.centred(of_lone.T).T - of_lone
        result, mean_square = result[:, stage.above] * (1 + change), mean_square[stage.above] + share
    if weights is not None:
        # A large lone stratum would swing a ratio's denominator too, so the total weight is held still.
        lone = stages[0].starts[stages[0].lone]
        parts = design.by_cluster(weights)[lone] / weights.sum()
        result -= by_stage[0][:, lone] @ np.where(parts > _LARGE_PART, parts, 0)[:, None]
    return result


def _changes(design: Design, rng: Generator, count: int) -> Floats:
    """For the members of all stages, independent by list, with a mean of 0 and a variance of 1."""
    members = np.concatenate([stage.sizes for stage in design.stages])
    # A lone member is drawn against an empty one, so its weight doubles or vanishes.
    sizes = np.maximum(members, 2)
    is_member = np.ones(sizes.sum(), bool)
    is_member[sizes.cumsum()[members == 1] - 1] = False
    # A share above 1 would make multipliers negative, where fewer draws add the variance without that.
    largest = np.maximum.reduceat(np.concatenate(design.shares), members.cumsum() - members)
    draws = np.maximum((sizes - 1) // np.maximum(largest, 1), 1).astype(np.int64)
    changes = (_draws(sizes, draws, rng, count) - 1) * np.repeat(np.sqrt(draws / (sizes - 1)), sizes)
    return np.asarray(changes[:, is_member])


def _draws(units: Counts, draws: Counts, rng: Generator, count: int) -> Floats:
    """Rao and Wu's multipliers for lists of these sizes: times drawn × size / draws."""
    # The only unit of a stratum is drawn once, every time.
    draws, result = np.maximum(draws, 1), np.empty((count, units.sum()))
    step = max(1, _CELLS_AT_ONCE // int(draws.sum()))
    for first in range(0, count, step):
        rows = result[first : first + step]
        # One uniform number a draw, row by row, so that the batches do not change the replicates.
        kernels().count_draws(rng.random((len(rows), draws.sum())), units, draws, rows)
    return result


@dataclass(frozen=True, eq=False)
class Batch:
    """Some replicates: `places` among those that were supplied, or else the `drawn` multipliers."""

    places: slice
    drawn: Floats | None

    def sums(self, by_unit: Sums | KeyedSums) -> Sums:
        return by_unit.each(itemgetter(self.places)) if self.drawn is None else by_unit.combined(self.drawn)

    def totals(self, by_unit: Floats) -> Floats:
        """Of a matrix with a row a unit. It may be sparse."""
        return by_unit[self.places] if self.drawn is None else self.drawn @ by_unit


def batches(sample: Sample, by_unit: Sums | KeyedSums, count: int, rng: Generator) -> Iterator[Batch]:
    """The supplied replicates if there are any, or else `count` new ones."""
    supplied, (units, groups) = sample.spec.replicate_count, by_unit["y"].shape
    count = supplied or count
    size = max(_FEWEST_A_BATCH, _CELLS_AT_ONCE // max(groups, units // 4))
    weights = by_unit["weight"].max(axis=1) if not supplied and sample.design.lone_strata else None
    for first in range(0, count, size):
        last = min(first + size, count)
        drawn = None if supplied else multipliers(sample.design, rng, last - first, weights)
        yield Batch(slice(first, last), drawn)
        advance(last, count, "Refitting replicates")


def replicate_sums(sample: Sample, by_unit: Sums | KeyedSums, count: int, rng: Generator) -> Iterator[Sums]:
    return (batch.sums(by_unit) for batch in batches(sample, by_unit, count, rng))


@dataclass(frozen=True, eq=False)
class CalibratedReplicates:
    """Full weights with a row a respondent and a column a replicate, worked out for the rows asked for."""

    weights: Floats
    units: Counts
    by_unit: Floats
    fits: Any
    corrections: Floats
    freedom: int

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), self.by_unit.shape[1]

    def __getitem__(self, rows: slice | Counts) -> Floats:
        factors = self.by_unit[self.units[rows]] - self.fits[rows] @ self.corrections
        return np.asarray(factors * self.weights[rows, None])


def with_calibrated_replicates(sample: Sample, count: int, seed: Any) -> Sample:
    """The sample to take sums by unit from. It is the same one unless the design was calibrated."""
    calibration = sample.spec.options.calibration
    if calibration is None or not count or not any(share.any() for share in sample.design.shares):
        return sample
    from scipy.sparse import csr_array

    # The totals are those of the whole design, so the rows outside a subset are drawn too.
    weights, kept = calibration.whole["weights"], calibration.kept
    whole = Spec(sample.spec.sizes, replace(sample.spec.options, **calibration.whole))
    columns = [as_column(own, role) for role in LABEL_ROLES for own in whole.by_row(role)]
    labels = Labels.of(columns, len(weights))
    design = Design.of(whole, Census.of(whole, labels, None, (0, 0)))
    dealer = Dealer(design, whole, 0)
    dealer.take_up(labels, None, (0, 0))
    units = dealer.deal(slice(0, len(weights)))()
    by_unit = np.ascontiguousarray(multipliers(design, np.random.default_rng(seed), count).T)
    in_unit = csr_array((np.ones(len(units)), (np.arange(len(units)), units)), (len(units), len(by_unit)))
    # How far each replicate's totals are off, and how a correction moves them.
    off, moves = (calibration.effects.T @ in_unit) @ (by_unit - 1), calibration.effects.T @ calibration.fits
    corrections = np.zeros_like(off)
    for step in reversed(calibration.steps):
        corrections[step] += off[step] - moves[step] @ corrections
    freedom = design.freedom(np.bincount(units[kept], minlength=len(by_unit)) > 0)
    fits = calibration.fits[kept]
    drawn = CalibratedReplicates(weights[kept], units[kept], by_unit, fits, corrections, freedom)
    return replace(sample, spec=replace(sample.spec, calibrated_replicates=drawn))
