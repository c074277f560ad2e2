"""The bootstrap's replicates as weights by row, for what cannot work from sums."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nsum._base.errors import NsumError
from nsum._base.estimate_options import MOST_REPLICATES
from nsum._base.options import SEED, validated, whole_number
from nsum._base.phrases import option
from nsum._passes.design import Counts
from nsum._passes.driver import Summed
from nsum._passes.first_pass import Sample
from nsum._passes.jobs import Job
from nsum._passes.second_pass import breakdown_of, reread
from nsum._passes.sums import Floats, Mask
from nsum._stats.bootstrap import Batch, batches, with_calibrated_replicates
from nsum._stats.sampling import can_resample

_MOST_WEIGHTS = 250_000_000


@dataclass(frozen=True, eq=False)
class RowWeights:
    """`chosen` marks the survey's rows among the data's. The other arrays have a row for each of those.

    `units` are the bootstrap's units, or else the replicate weights of a design that brings its own.
    """

    chosen: Mask
    weights: Floats
    units: Counts | Floats

    @classmethod
    def of(cls, sample: Sample) -> "RowWeights":
        work, is_drawn = Summed[list[tuple[Any, ...]]](list, _of_job), not sample.spec.replicate_count
        parts = reread(sample, work, "Reading the weights", with_units=is_drawn)
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def in_replicates(self, batch: Batch) -> Iterator[Floats]:
        if batch.drawn is None:
            return iter(np.asarray(self.units[:, batch.places].T, np.float64))
        return (multipliers[self.units] * self.weights for multipliers in batch.drawn)


def _of_job(job: Job) -> list[tuple[Any, ...]]:
    marks, is_weighted = job.roles.chosen, "weights" in job.spec.number_roles
    weights = job.numbers(len(job.spec.groups)).values if is_weighted else np.ones(job.rows)
    units = job.replicate_weights(slice(0, job.rows)) if job.units is None else job.units
    return [(np.ones(job.rows, bool) if marks is None else marks[job.span], weights.astype(float), units)]


def bootstrap_weights(sample: Sample, replicates: int, seed: int) -> pd.DataFrame:
    count, seed = whole_number("replicates", replicates, 1, MOST_REPLICATES), validated("seed", seed, SEED)
    if sample.spec.replicate_count:
        raise NsumError(
            f"This survey has its own {option('replicate_weights')}, so none are drawn. Use those."
        )
    if not can_resample(sample):
        raise NsumError(
            "No stratum has two clusters that were drawn from more, so there is nothing to redraw. Check "
            f"{option('strata')}, {option('clusters')} and {option('fpc')}."
        )
    rows = sample.tally.rows + sample.tally.selection.left_out
    if count > (most := _MOST_WEIGHTS // rows):
        fewer = option("replicates", most) if most else "fewer rows"
        raise NsumError(f"That makes over {_MOST_WEIGHTS:,} weights, which all stay in memory. Use {fewer}.")
    drawn = with_calibrated_replicates(sample, count, seed)
    by_row, by_unit = RowWeights.of(drawn), breakdown_of(drawn, by_unit=True).by_unit
    weights = np.zeros((count, len(by_row.chosen)))
    for batch in batches(drawn, by_unit, count, np.random.default_rng(seed)):
        for place, own in enumerate(by_row.in_replicates(batch), batch.places.start):
            weights[place, by_row.chosen] = own
    names = [f"replicate_{number}" for number in range(1, count + 1)]
    return pd.DataFrame(weights.T, sample.source.index, names, copy=False)
