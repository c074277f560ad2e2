"""The one pass that keeps its rows: interviews are compared with each other, which no sum allows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from nsum._base.errors import NsumError
from nsum._base.phrases import option
from nsum._io.columns import Column
from nsum._passes.design import Counts
from nsum._passes.driver import Summed, run_pass
from nsum._passes.first_pass import Sample
from nsum._passes.jobs import Job
from nsum._passes.sums import Floats

MOST_CELLS = 30_000_000


@dataclass(frozen=True, eq=False)
class Interviews:
    """`counts` has the spec's `count_columns`, without caps, and with NaN for whatever is no count.

    `strata` and `clusters` number those of the first stage. `texts` has a column for each one asked for.
    """

    counts: Floats
    weights: Floats
    replicate_weights: Floats
    strata: Counts
    clusters: Counts
    texts: Any

    def rows(self, chosen: Any) -> "Interviews":
        return Interviews(*(own[chosen] for own in vars(self).values()))


def interviews_of(sample: Sample, columns: Sequence[str]) -> Interviews:
    """The sample must be `also_reading` the columns. It may have problems."""
    spec = sample.spec
    if (cells := sample.tally.rows * (len(spec.rules) + spec.replicate_count)) > MOST_CELLS:
        raise NsumError(
            f"Interviews are compared in memory, and these {cells:,} answers are more than the limit of "
            f"{MOST_CELLS:,}. Monitor one region or period at a time, with {option('where')}."
        )
    work: Summed[list[Any]] = Summed(list, partial(_of_job, columns))
    pieces = run_pass(work, spec, sample.source, "Reading the interviews")
    counts, weights, replicates, strata, clusters, texts = map(np.concatenate, zip(*pieces, strict=True))
    units = np.column_stack([strata, clusters]) if clusters.size else np.arange(len(counts))[:, None]
    return Interviews(counts, weights, replicates, _numbered(strata), _numbered(units), texts)


def _of_job(columns: Sequence[str], job: Job) -> list[Any]:
    spec = job.spec

    def of_role(role: str) -> list[Column]:
        return [column for own, column in job.roles.label_columns if own == role]

    counts = np.column_stack([_usable(job, column) for column in spec.count_columns])
    weights = _usable(job, len(spec.groups)) if "weights" in spec.number_roles else np.ones(job.rows)
    replicates = job.replicate_weights(slice(0, job.rows)) if spec.replicate_count else counts[:, :0]
    labelled = of_role("strata"), of_role("clusters")[:1], job.roles.further(columns)
    return [(counts, weights, replicates, *(_texts(job, own) for own in labelled))]


def _usable(job: Job, column: int) -> Floats:
    numbers = job.numbers(column)
    values = numbers.values.astype(np.float64)
    is_code = False if numbers.interpreted else np.isin(values, job.spec.codes[column])
    return np.where(np.isfinite(values) & (values >= 0) & ~np.asarray(is_code), values, np.nan)


def _texts(job: Job, columns: Sequence[Column]) -> Any:
    """A blank cell is empty text."""
    texts = np.empty((job.rows, len(columns)), object)
    for place, column in enumerate(columns):
        codes, labels = column.take(job.in_table).labels()
        texts[:, place] = np.array([*labels, ""], object)[codes]
    return texts


def _numbered(labels: Any) -> Counts:
    """Each distinct row gets a number, in the order of the labels."""
    numbers = np.zeros(len(labels), np.int64)
    for column in labels.T:
        codes, distinct = pd.factorize(column, sort=True)
        numbers = pd.factorize(numbers * len(distinct) + codes, sort=True)[0]
    return numbers
