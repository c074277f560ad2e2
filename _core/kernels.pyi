from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Counts = NDArray[np.int64]

CHECKED: bool
INSTRUCTION_SET: str
SHAPES: dict[str, int]
TERMS: tuple[str, ...]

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
        degree_columns: int,
        known_is_zero: bool,
        hidden_is_zero: bool,
        sizes: _Floats | None = None,
    ) -> None:
        """`caps` has a value a group. `codes` has a row a column, padded with NaN.

        With the known groups' `sizes`, a gap in one of them keeps its row. Unless degrees are supplied, x is
        then scaled up from the sizes of the answered groups to those of all, both without the group's own. A
        row's only known answer adds nothing to its own group, and a row without any is dropped.
        """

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
        adders: Sequence[Adder] = (),
        tails: _Counts | None = None,
    ) -> tuple[int, int, int, float]:
        """Fill `sums` with Σw, Σwx, Σwx², Σwy and Σwxy by group.

        x is the supplied degree, or else the total of the known answers without the group's own. `counts`
        gets, by column, the missing, coded, capped and bad cells, then the first missing and the first bad
        row. `maxima` are taken before capping. Every `step`-th row from `first_sampled` is added to `bins`.
        `tails` gets the answers of every row from 4 up. Once a column has had more than 24 of those, and 1
        more for each 4,096 rows, it goes on from 48 up in the same way, and then from 496.
        The `adders` make their sums in the same sweep.
        Returns how many rows were dropped, have no weight, and have a total of 0, and the weight of all.
        """

    def read(self, start: int, answers: _Floats, weights: _Floats, predictor: _Floats) -> None:
        """Fill cleaned rows. A dropped row has weight 0 and predictor NaN; a gap that is kept is NaN."""

    def mix(self, rows: _Counts, columns: _Counts, out: _Floats) -> None:
        """In each of the `rows`, add the stored cells of the `columns`, the i-th one times cos(i).

        NaN, and anything below −1, counts as −1.
        """

class Adder:
    """Sums beyond the moments, which `Matrix.add_up` adds to the caller's arrays."""

class ByKey(Adder):
    def __init__(
        self,
        keys: _Counts | None,
        terms: Sequence[str],
        groups: range,
        out: _Floats,
        caps: _Floats | None = None,
        floors: _Floats | None = None,
        *,
        sizes: _Floats | None = None,
        weighted: bool = True,
    ) -> None:
        """Each row's weighted `terms` go to the row of `out` that its key names, or to row 0 without keys.

        There, each term in turn takes a column for each of `groups`. `share` is y / x and `reach` is 1, both
        only where x > 0. A missing answer adds to none of its group's terms.

        The capped terms take y′ = min(y, max(1, cap / w)) for y, and `capped_share` is y′ / max(x, floor).
        They need a cap and a positive floor for each of `groups`. Unless `weighted`, only the cap reads w.

        `mos_share` and `mos_reach` need the known groups' `sizes`. Unless degrees are supplied, their x is
        the mean of the other answered groups' y / size, times the total size of all other known groups.
        """

class Reports(Adder):
    def __init__(self, scale: float, reporters: _Floats, squares: _Floats, largest: _Floats) -> None:
        """Of the reports w y / `scale` by group: how many are above 0, their squares, and the largest few.

        `largest` has a row for each that is kept, in falling order.
        """

class ByCell(Adder):
    def __init__(
        self,
        cells: _Counts,
        domains: _Counts,
        out: _Floats,
        rows: _Counts,
        reporters: _Floats,
        squares: _Floats,
        largest: _Floats,
        *,
        with_x: bool,
        scale: float = 1,
        blanks: _Floats | None = None,
        counted: _Floats | None = None,
    ) -> None:
        """A row of `out` gets a cell's Σw, Σ w total, each hidden group's Σwy, and `with_x` each one's Σwx.

        The others are by domain: how many `rows` were kept, and the hidden groups' `Reports`. `blanks`
        counts the rows without weight, and then those that add nothing to each hidden group. `counted` gets,
        for each known group that a row answered, its weight times the factor that scales its total up.
        """

class ByDegree(Adder):
    def __init__(self, means: _Floats, edges: _Floats, out: _Floats) -> None:
        """`out[k, b]` gets the rows in which group k's x / mean has reached b of the `edges`.

        It counts those with weight and those with a weighted report, and then has their Σw, Σwx and Σwy.
        """

class Totals(Adder):
    def __init__(self, totals: _Floats, weights: _Floats) -> None:
        """Each row's total, scaled up where it has gaps, and its weight. A dropped row gets NaN and 0."""

class CrossProducts(Adder):
    def __init__(self, out: _Floats) -> None:
        """Σ w y_j y_k over the known groups goes to the lower triangle of `out`. It skips scaled rows."""

class PairShares(Adder):
    def __init__(self, shares: _Floats, excess: _Floats, caps: _Floats, floors: _Floats) -> None:
        """Off the diagonals, `shares[j, k]` gets Σ w y′_k / max(x, `floors[j, k]`).

        `excess[j, k]` gets Σ w (y_k − y′_k) x. Here x = total − y_j − y_k, and y′ is as in `ByKey`.
        It skips scaled rows.
        """

class ScaledPairs(Adder):
    def __init__(
        self, out: _Floats, complete: _Floats, caps: _Floats, floors: _Floats, *, bounded: bool
    ) -> None:
        """`out[t, k, j]` gets the sum of `TERMS[t]` for known group k, as if group j had not been asked.

        The terms that hold x leave out the complete rows, whose Σwy goes to `complete`. `capped_xy` and
        `capped_share` are whole only if `bounded`, and no other share or reach is made. The diagonals are 0.
        """

def guarded_corrections(
    known: _Floats, wanted: _Floats, out: _Floats, *, penalty: float, no_spread: float, tiny: float
) -> None:
    """`out` gets each wanted group's predicted error, and the share of it to apply. See `docs/method.md`.

    All three are indexed by [quantity, fit, group]. `known` has the first two predictors, the repeats and
    those expected, the mean answer, the error, and the share of the weight, which is 0 in a group that is not
    used. `wanted` has the three predictors, their sampling variances, and the mean answer. A predictor or a
    variance that is not finite counts as 0.
    """

def add_by_key(terms: _Floats, weights: _Floats, keys: _Counts, out: _Floats) -> None:
    """Add each row of `terms`, times its weight, to the row of `out` that its key names."""

def number_labels(
    labels: NDArray[np.signedinteger[Any]], lowest: int, seen: NDArray[np.int32], codes: _Counts
) -> None:
    """Number the labels in the order in which they first occur.

    `seen` has a place for each label from `lowest` on, and gets that label's code, or -1.
    """

def count_off(codes: _Counts, counts: _Counts, ranks: _Counts) -> None:
    """Each row's rank is its code's count so far, which then goes up by 1."""

def count_draws(uniform: _Floats, units: _Counts, draws: _Counts, out: _Floats) -> None:
    """In each row, every list in turn takes its `draws` of the numbers, and each picks one of its `units`.

    `out` gets the times that each unit was picked, times its list's units / draws.
    """

def shuffle(ranks: _Counts, lengths: _Counts, lists: _Counts, out: _Counts) -> None:
    """Where each rank goes when list number i, of length `lengths[i]`, is shuffled.

    A Feistel network permutes the next power of 4, and is applied again to whatever lands beyond the end.
    """
