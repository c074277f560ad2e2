"""Sums over pairs of known groups, from which any one of them can be taken out of the degrees."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nsum._kernels import kernels
from nsum._sums.rows import Rows
from nsum._sums.sums import Floats, Sums, others

_CELLS_A_BATCH = 2**17


@dataclass(frozen=True)
class PairStatistic:
    """`add` adds a block to one L × L array for each of `names`.

    `left_out` turns those and the known groups' own sums into sums with a leading axis: in row h, group h is
    in nobody's degree. The diagonal is not used.
    """

    names: tuple[str, ...]
    add: Callable[[Rows, Sums], None]
    left_out: Callable[[Sums, Sums], Sums]


def _add_cross_products(rows: Rows, pairs: Sums) -> None:
    kernels().add_cross_products(rows.y, rows.weights, pairs["products"])


def _moments_left_out(pairs: Sums, sums: Sums) -> Sums:
    """By additions alone, so that one huge answer spoils only the sums that it belongs to."""
    products = pairs["products"] + np.tril(pairs["products"], -1).T
    known = len(products)
    stays = 1 - np.eye(known)
    xx, xy = np.empty((known, known)), np.empty((known, known))
    step = max(1, _CELLS_A_BATCH // known**2)
    for first in range(0, known, step):
        batch = slice(first, first + step)
        # [h, j, k]: Σ w y_j x, where x leaves out the groups h and k.
        with_x: Floats = others(products * stays[batch, None, :])
        xy[batch] = with_x.diagonal(axis1=1, axis2=2)
        xx[batch] = np.einsum("hjk,hj,jk->hk", with_x, stays[batch], stays)
    return Sums(x=others(sums["y"] * stays), xx=xx, xy=xy)


def _add_pair_shares(rows: Rows, pairs: Sums) -> None:
    kernels().add_pair_shares(rows.y, rows.totals, rows.weights, pairs["share"], pairs["reach"])


def _shares_left_out(pairs: Sums, _: Sums) -> Sums:
    return Sums(share=pairs["share"], reach=pairs["reach"])


CROSS_PRODUCTS = PairStatistic(("products",), _add_cross_products, _moments_left_out)
PAIR_SHARES = PairStatistic(("share", "reach"), _add_pair_shares, _shares_left_out)
