"""Algorithm 1 of Laga, Kunke, McCormick and Niu: a straight line from slope to size / basic."""

import numpy as np

from nsum._estimators.evidence import FEWEST_CALIBRATION_GROUPS, NO_SPREAD, Evidence, Fit, Method, adjusted
from nsum._sums import CROSS_PRODUCTS, Floats, divide


def _fit(evidence: Evidence) -> Fit:
    usable, slopes = evidence.usable, evidence.slope
    count = usable.sum(axis=-1, keepdims=True)
    count = np.where(count >= FEWEST_CALIBRATION_GROUPS, count, np.nan)

    def mean(values: Floats) -> Floats:
        return np.asarray(np.where(usable, values, 0).sum(axis=-1, keepdims=True) / count)

    ratios = divide(evidence.sizes, evidence.basic)
    mean_slope, mean_ratio = mean(slopes), mean(ratios)
    slopes, ratios = slopes - mean_slope, ratios - mean_ratio
    variance, covariance = mean(slopes**2), mean(slopes * ratios)
    # A slope is about 1 / degree, so that is the scale of its rounding error even where all slopes are 0.
    noise = NO_SPREAD * (mean_slope**2 + mean(divide(1.0, evidence.mean("x") * evidence.degree_scale) ** 2))
    gradient = divide(covariance, np.where(variance > noise, variance, 0))
    ratio = mean_ratio + gradient * slopes
    line = mean_ratio - gradient * mean_slope, gradient, divide(gradient * covariance, mean(ratios**2))
    return Fit(adjusted(evidence, ratio), ratio, line)


DEGREE_RATIO = Method(
    "degree-ratio", "the degree-ratio adjustment", _fit, pairs=(CROSS_PRODUCTS,), calibrated=True
)
