"""Factors that the analyst assumes, by which the sizes are divided."""

import numpy as np

from nsum._errors import NsumError
from nsum._estimators import BASIC, Method
from nsum._notes import Note
from nsum._options import EstimateOptions
from nsum._phrases import option
from nsum._sums import Floats
from nsum._survey import Plan

_FACTORS = ("degree_ratio", "transmission", "frame_ratio")


def assumed_factors(plan: Plan, method: Method, options: EstimateOptions) -> tuple[Floats, list[Note]]:
    """Their product for each hidden group."""
    if method.calibrated and options.degree_ratio is not None:
        raise NsumError(
            f"{option('method', method.name)} estimates the degree ratio, so an assumed one would correct "
            f"twice. Leave out {option('degree_ratio')}, or use {option('method', BASIC.name)}."
        )
    factors = {name: plan.by_group(name, getattr(options, name), 1.0, hidden_only=True) for name in _FACTORS}
    product = np.prod(list(factors.values()), axis=0)
    assumed = [
        option(name, getattr(options, name)) for name, values in factors.items() if (values != 1).any()
    ]
    if not assumed:
        return product, []
    relative = (factors["transmission"] != 1).any() and not plan.supplied_degrees
    text = (
        f"The sizes were divided by assumed factors: {', '.join(assumed)}. The intervals treat them as exact."
        + " The transmission rate is relative to the known groups'." * bool(relative)
    )
    return product, [Note("assumed-factors", text)]
