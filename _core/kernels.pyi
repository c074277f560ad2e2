from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Counts = NDArray[np.int64]

CHECKED: bool
SHAPES: dict[str, int]

def levels() -> list[str]: ...

class Matrix:
    def __init__(
        self,
        columns: list[NDArray[Any]],
        caps: _Floats,
        codes: _Floats,
        *,
        known: int,
        weighted: bool,
        has_degrees: bool,
        missing_is_zero: bool,
    ) -> None:
        """`caps` has a value a group. `codes` has a row a column, padded with NaN."""

    def add_up(
        self,
        start: int,
        stop: int,
        sums: _Floats,
        counts: _Counts,
        maxima: _Floats,
        bins: _Counts | None = None,
        first_sampled: int = 0,
        step: int = 1,
    ) -> tuple[int, int, int]:
        """Fill `sums` with Σw, Σwx, Σwx², Σwy and Σwxy by group.

        x is the supplied degree, or else the total of the known answers without the group's own. `counts`
        gets, by column, the missing, coded, capped and bad cells, then the first missing and the first bad
        row. `maxima` are taken before capping. Every `step`-th row from `first_sampled` is added to `bins`.
        Returns how many rows were dropped, have no weight, and have a total of 0.
        """

    def read(self, start: int, answers: _Floats, weights: _Floats, predictor: _Floats) -> None:
        """Fill cleaned rows. A dropped row has weight 0 and predictor NaN; a hidden group's gap is NaN."""

def add_by_unit(terms: _Floats, weights: _Floats, units: _Counts, out: _Floats) -> None:
    """Add each row of `terms`, times its weight, to the row of `out` that `units` names."""

def add_cross_products(answers: _Floats, weights: _Floats, out: _Floats) -> None:
    """Add Σ w y_j y_k over the first columns to the lower triangle of `out`."""

def add_pair_shares(
    answers: _Floats, totals: _Floats, weights: _Floats, shares: _Floats, reach: _Floats
) -> None:
    """With x = total − y_j − y_k, add Σ w y_k / x to `shares[j, k]` and Σ w to `reach[j, k]`, where x > 0."""
