"""Where a domain's true size lies: the whole estimate's error, and that of the domain's share of it."""

import math

import numpy as np

from nsum._domains.counts import DomainCounts
from nsum._domains.shrinkage import Shrinkage, information_of, residual_variances, shares_of
from nsum._sums import Floats, divide, others
from nsum._uncertainty import student_quantile
from nsum._uncertainty.grades import GRADED_LEVEL
from nsum._uncertainty.prediction import LARGEST_LOG_MARGIN

# A known group with fewer members in a domain tells nothing about relative errors.
_FEWEST_MEMBERS = 5
_FEWEST_ERRORS = 10


def prediction_limits(
    counts: DomainCounts, sizes: Floats, whole: Floats, held_out: Floats, level: float
) -> Floats:
    """Lower and upper limits by domain and group, around the shrunk estimates.

    `whole` has the hidden groups' estimates and their two limits. `held_out` has each known group's held-out
    estimate, or NaN.
    """
    reports, exposure = counts.reports(counts.totals), counts.exposure(counts.totals)
    shares = shares_of(sizes, counts.shrinkage.rates(reports, exposure, shrink=True))
    estimates = np.where(whole[0] > 0, whole[0], np.nan)
    margins = _margins(counts, sizes, np.log(whole[1:] / estimates)[:, None], held_out, level)
    return np.asarray(estimates * shares * np.exp(margins * np.array([-1, 1])[:, None, None]))


def prediction_widths(counts: DomainCounts, sizes: Floats, whole: Floats, held_out: Floats) -> Floats:
    """The upper limit over the lower, at the level of the grades. `whole` has the hidden groups' own."""
    return np.exp(2 * _margins(counts, sizes, np.log(whole) / 2, held_out, GRADED_LEVEL))


def _margins(counts: DomainCounts, sizes: Floats, of_whole: Floats, held_out: Floats, level: float) -> Floats:
    reports, exposure = counts.reports(counts.totals), counts.exposure(counts.totals)
    quantile = student_quantile(level, int((held_out > 0).sum()) - 1)
    of_share = quantile * np.sqrt(counts.shrinkage.log_variances(reports, exposure)) if len(sizes) > 1 else 0
    margins = np.hypot(of_whole, of_share) * _widening(counts, sizes, held_out, level)
    return np.asarray(np.minimum(margins, LARGEST_LOG_MARGIN))


def _widening(counts: DomainCounts, sizes: Floats, held_out: Floats, level: float) -> float:
    """How much further off the known groups are by domain than such limits would say. It is at least 1."""
    from scipy.special import ndtri

    if counts.known is None or len(sizes) == 1:
        return 1.0
    cells, spec = counts.known_cells, counts.spec
    x, y = np.hsplit(cells.sums, 2)
    reports, exposure = cells.by_domain(y), cells.by_domain(x)
    if not spec.supplied_degrees:
        exposure = np.nan_to_num(exposure * divide(sizes[:, None], others(counts.known)))
    information = information_of(reports, residual_variances(cells, y, x), counts.mean_weights)
    shrinkage = Shrinkage.fitted(reports, exposure, information)
    held_out = np.where(held_out > 0, held_out, np.nan)
    estimates = held_out * shares_of(sizes, shrinkage.rates(reports, exposure, shrink=True))
    of_whole = math.pi / 2 * np.nanmean(abs(np.log(held_out / spec.sizes.values))) ** 2
    true = np.where(counts.known >= _FEWEST_MEMBERS, counts.known, np.nan)
    errors = divide(
        abs(np.log(true / estimates)), np.sqrt(shrinkage.log_variances(reports, exposure) + of_whole)
    )
    errors = errors[np.isfinite(errors)]
    if len(errors) < _FEWEST_ERRORS:
        return 1.0
    return max(1.0, float(np.quantile(errors, level) / ndtri((1 + level) / 2)))
