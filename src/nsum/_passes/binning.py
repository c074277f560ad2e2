"""The pass that puts answers and degrees in fine bins, from which the plots make their own."""

from functools import partial

import numpy as np
import pandas as pd

from nsum._base.kernels import kernels
from nsum._passes.driver import Pass, Summed
from nsum._passes.first_pass import Sample
from nsum._passes.jobs import Job
from nsum._passes.sums import Floats, Sums, divide

# These rise by a constant factor, up to 2⁶ times the mean degree, so that they need no earlier pass.
_STEPS_A_DOUBLING, _BELOW, _ABOVE = 24, 12, 6
_DEGREE_EDGES = 2 ** (np.arange(1, _STEPS_A_DOUBLING * (_BELOW + _ABOVE) + 1) / _STEPS_A_DOUBLING - _BELOW)
# Three significant digits, so that any round bar width is a whole number of these bins.
TOTAL_EDGES = np.concatenate([np.arange(100.0), *(np.arange(100, 1000) * 10.0**power for power in range(10))])


def binning(sample: Sample) -> Pass[Sums]:
    """It gives `answers`, as the kernel `ByDegree` does, and `totals`, as `binned_totals` does."""
    means = divide(sample.sums["x"], sample.sums["weight"])
    return Summed(_no_bins, partial(_bin_job, np.where(means > 0, means, 1)))


def binned_totals(totals: Floats, weights: Floats) -> Floats:
    """By bin, the respondents, their weight, and the weighted sum of their totals."""
    places, distinct = pd.factorize(totals, use_na_sentinel=False)  # Searching for every row's is slower.
    cells = (np.searchsorted(TOTAL_EDGES, distinct, side="right") - 1)[places]
    terms = weights > 0, weights, weights * totals
    return np.array([np.bincount(cells, term, len(TOTAL_EDGES)) for term in terms], float)


def _no_bins() -> Sums:
    return Sums(answers=np.zeros(()), totals=np.zeros(()))


def _bin_job(means: Floats, job: Job) -> Sums:
    answers = np.zeros((len(means), len(_DEGREE_EDGES) + 1, kernels().SHAPES["of_a_bin"]))
    totals, weights = job.totals([kernels().ByDegree(means, _DEGREE_EDGES, answers)])
    return Sums(answers=answers, totals=binned_totals(np.fmax(totals, 0), weights))
