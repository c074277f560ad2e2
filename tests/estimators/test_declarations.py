"""What a method declares settles what it can read, so that it cannot be validated on the wrong sums."""

from dataclasses import replace
from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from surveys import made_up, survey_of

import nsum
from nsum._base.estimate_options import EstimateOptions
from nsum._passes.second_pass import breakdown_of
from nsum._passes.sums import CROSS_PRODUCTS, Sums
from nsum._stats.evidence import Fit, evidence_of
from nsum._stats.methods import METHODS
from nsum._stats.validation import out_of_degrees, without_each
from nsum._survey.survey import sample_of

CALIBRATED = [method for method in METHODS.values() if method.calibrated]


def gathered(method, frame, sizes):
    sample = sample_of(survey_of(frame, sizes, hidden=[], weights="weight"))
    breakdown = breakdown_of(sample, method.statistics, method.pairs)
    return evidence_of(sample.spec, breakdown.sums, EstimateOptions()), breakdown.pairs


@pytest.mark.parametrize("method", CALIBRATED, ids=lambda method: method.name)
def test_no_sum_that_a_held_out_fit_reads_holds_its_group(method):
    frame, sizes = made_up()
    evidence, pairs = gathered(method, frame, sizes)
    fits = out_of_degrees(without_each(evidence), method, pairs)
    for place, group in enumerate(sizes):
        want, _ = gathered(method, frame, {other: sizes[other] for other in sizes if other != group})
        for name in method.reads:
            row = np.broadcast_to(fits.sums[name], (len(sizes), len(sizes)))[place]
            assert_allclose(np.delete(row, place), want.sums[name], rtol=1e-12, err_msg=name)


def test_a_calibrated_method_cannot_declare_a_sum_without_a_left_out_form():
    with pytest.raises(TypeError, match="'mos_share' has no left-out form"):
        replace(METHODS["mos"], calibrated=True)


def test_a_method_cannot_read_a_sum_that_it_did_not_declare():
    evidence, _ = gathered(METHODS["guarded"], *made_up())
    assert "capped_share" in evidence.sums
    with pytest.raises(KeyError, match=r"yy|capped"):
        replace(METHODS["guarded"], statistics=()).fit(evidence)


def test_a_method_that_is_not_calibrated_cannot_see_the_true_sizes():
    evidence, _ = gathered(METHODS["basic"], *made_up())
    cheat = replace(METHODS["basic"], formula=lambda evidence: Fit(evidence.sizes))
    assert np.isnan(cheat.fit(evidence).size).all()


@pytest.mark.parametrize("huge", range(5))
def test_one_huge_answer_does_not_spoil_the_sums_that_leave_it_out(huge):
    y = np.random.default_rng(huge).random((9, 5))
    y[3, huge] = 1e12
    got = CROSS_PRODUCTS.left_out(Sums(products=np.tril(y.T @ y)), Sums(y=y.sum(axis=0)))
    for h, k in permutations(range(5), 2):
        x = [sum(map(Fraction, np.delete(row, [h, k]))) for row in y]
        xy = sum(degree * Fraction(answer) for degree, answer in zip(x, y[:, k], strict=True))
        want = [float(sum(x)), float(sum(degree**2 for degree in x)), float(xy)]
        assert_allclose([got[name][h, k] for name in ("x", "xx", "xy")], want, rtol=1e-14)


def test_a_method_describes_what_it_did():
    words = {"calibration": "the 9 known groups", "intercept": False, "supplied_degrees": False}
    assert "through the origin" in METHODS["degree-ratio"].describe(**words)
    assert all("the 9 known groups" in method.describe(**words) for method in CALIBRATED)
    # With supplied degrees the two methods are one.
    words["supplied_degrees"] = True
    assert METHODS["mos"].describe(**words) == METHODS["pimle"].describe(**words)
    survey = survey_of(*made_up(), degrees="degree")
    mos, pimle = (nsum.estimate(survey, method=name, replicates=0).hidden for name in ("mos", "pimle"))
    assert_allclose(mos.estimate, pimle.estimate)
