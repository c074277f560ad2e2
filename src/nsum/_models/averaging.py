"""From the rates at covariates of 0 to the mean rates over the respondents.

The rate at the covariates' mean would not do. A group that only men know has a rate near 0 there.
"""

import numpy as np

from nsum._models.answers import Covariates
from nsum._sums import Floats


def log_mean_factors(
    covariates: Covariates, slopes: tuple[Floats, Floats, Floats], weights: Floats, rng: np.random.Generator
) -> Floats:
    """A line a draw of the slopes: the log of the mean factor on each group's rate, and then on the degree.

    Each draw weighs the respondents anew (the Bayesian bootstrap), since their covariates are a sample too.
    """
    counted, lines = weights > 0, []
    shared, by_group, paired = (
        own[counted] for own in (covariates.shared, covariates.by_group, covariates.paired)
    )
    for of_shared, of_groups, of_paired in zip(*slopes, strict=True):
        logs = np.tile((shared @ of_shared)[:, None], of_groups.shape[1] + 1)
        logs[:, :-1] += by_group @ of_groups
        logs[:, covariates.paired_groups] += paired * of_paired
        shares, top = weights[counted] * rng.standard_exponential(len(logs)), logs.max(axis=0)
        lines.append(top + np.log(shares @ np.exp(logs - top) / shares.sum()))
    return np.array(lines)
