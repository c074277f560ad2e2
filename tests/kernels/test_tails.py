"""Rare large answers are all counted, however the columns lie."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from nsum._base import kernels


@pytest.mark.parametrize("level", kernels.LEVELS)
@pytest.mark.parametrize("order", ["C", "F"])
def test_the_tails_hold_every_rare_answer_from_4_up(level, order):
    rng, (rows, groups) = np.random.default_rng(0), (2100, 19)
    y = rng.integers(4, size=(rows, groups), dtype=np.int32)
    for column in y.T:
        column[[0, 15, 16, 511, 512, rows - 1, *rng.integers(rows, size=15)]] = rng.integers(4, 100, 21)
    roles = {"weighted": False, "degree_columns": 0, "known_is_zero": False, "hidden_is_zero": False}
    outputs = np.zeros((5, groups)), np.zeros((6, groups), np.int64), np.zeros(groups)
    with kernels.forced(level):
        core, columns = kernels.kernels(), list(np.array(y, order=order).T)
        matrix = core.Matrix(columns, np.full(groups, np.inf), np.empty((groups, 0)), known=17, **roles)
        tails = np.zeros((groups, core.SHAPES["bins"]), np.int64)
        matrix.add_up(0, rows, *outputs, tails=tails)
    assert_array_equal(tails, [np.bincount(own[own >= 4], minlength=tails.shape[1]) for own in y.T])
