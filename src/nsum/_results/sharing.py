"""The replicates as a file may hold them.

The draws follow from the seed, so replicates in their own order are equations that give the answers back.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from nsum._passes.sums import Floats, Mask
from nsum._results.estimate import Estimate, GeneralizedEstimate
from nsum._results.intervals import correlations, sampling_errors
from nsum._results.record import FEWEST_RESPONDENTS, FEWEST_UNITS
from nsum._results.upgrade import has_errors_in_draw_order
from nsum._stats.sampling import order_by_value

_SMALLEST_SURVEY = 50
Fit = TypeVar("Fit", bound=Estimate)


def shareable(fit: Fit) -> Fit:
    record = fit._record
    if record.shuffled:
        return fit
    telling = _telling(fit)

    def hidden(values: Floats) -> Floats:
        values = np.where(telling, np.nan, values)
        return np.asarray(values[order_by_value(values)])

    resampled = None if record.resampled is None else hidden(record.resampled)
    record = replace(record, shuffled=True, resampled=resampled)
    if telling.any() and len(fit.replicates):
        replicates, variance = sampling_errors(fit)
        kept = {"correlations": correlations(fit), "se": replicates.se(), "variance": variance}
        record = replace(record, withheld=kept)
    table = pd.DataFrame(hidden(fit.replicates.to_numpy(float)), columns=fit.replicates.columns)
    return replace(fit, replicates=table, _record=record)


def _telling(fit: Estimate) -> Mask:
    """The groups whose replicates would give answers away in any order.

    With few reporters or units, a search can match the values to the draws. A jackknife's replicate is one
    cluster's answers, taken from the total.
    """
    record, reporters = fit._record, fit.hidden["reporters"].to_numpy(float)
    units = [record.units or FEWEST_UNITS, *([fit.members] if isinstance(fit, GeneralizedEstimate) else [])]
    of_all = (
        min(units) < FEWEST_UNITS
        or record.respondents < _SMALLEST_SURVEY
        or record.options.get("replicate_scale") is not None
        or has_errors_in_draw_order(fit)
    )
    return np.asarray(((reporters > 0) & (reporters < FEWEST_RESPONDENTS)) | of_all)
