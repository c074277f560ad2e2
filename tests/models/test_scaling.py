"""The scalings against their formulas, written out for one draw."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nsum._bayes.free_rates import Scaling

SHARES = np.array([0.01, 0.02, 0.005, 0.03, np.nan])
RATES = np.array([1.5, 2.0, 0.9, 2.4, 0.7])
CORRELATION = np.eye(5)
CORRELATION[4, :4] = CORRELATION[:4, 4] = 0.5, -0.3, 0.25, 0
KNOWN = np.isfinite(SHARES)[None]


def shares(kind, sets=KNOWN, answered=(1, 1, 1, 1, 1)):
    scaling = Scaling(kind, np.log(SHARES), sets, np.array(answered))
    return np.exp(scaling.levels(np.log(RATES)[None], CORRELATION[None]))[0]


@pytest.mark.parametrize(
    ("kind", "degree"),
    [
        ("sums", 6.8 / 0.065),
        ("all", (150 + 100 + 180 + 80) / 4),
        ("weighted", (0.5 * 150 + 0.25 * 180) / 0.75),
        ("weighted_sq", (0.25 * 150 + 0.0625 * 180) / 0.3125),
    ],
)
def test_a_hidden_share_is_its_rate_over_the_scalings_degree(kind, degree):
    assert_allclose(shares(kind)[4], 0.7 / degree)


@pytest.mark.parametrize(
    ("kind", "degree"),
    [
        ("sums", (1.5 + 1 + 2.4) / (0.01 + 0.01 + 0.03)),
        ("all", (150 + 50 + 80) / 2.5),
        ("weighted", 150),
    ],
)
def test_a_known_group_counts_by_the_share_who_answered(kind, degree):
    assert_allclose(shares(kind, answered=(1, 0.5, 0, 1, 1))[4], 0.7 / degree)


def test_three_sets_move_the_first_by_half_the_others_difference():
    found = shares("three-sets", np.array([[1, 0, 1, 0, 0], [0, 1, 0, 0, 0], [0, 0, 0, 1, 0]], bool))
    assert_allclose(found[4:], [0.7 / (160 * 0.8**0.5), 160 * 0.8**0.5])
    assert_allclose(found[0], 1.5 / (180 * 0.8**0.5))
    # The only group of a set cannot be held out.
    assert np.isnan(found[[1, 3]]).all()


def test_a_known_group_is_left_out_of_its_own_scaling():
    assert_allclose(shares("sums")[0], 1.5 / (5.3 / 0.055))
    # With no positive correlation, all other groups count alike.
    assert_allclose(shares("weighted")[1], 2 / ((150 + 180 + 80) / 3))
