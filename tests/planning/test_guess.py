"""Plans without a pilot."""

import doctest

import numpy as np
import pytest
from scipy.stats import nbinom
from surveys import codes

import nsum
from nsum import NsumError, NsumWarning

GUESS = {"prevalence": 0.005, "mean_degree": 200}


def test_the_formula_by_hand():
    """1.96² × 4 / (0.2² × 0.005 × 200) is 384.1, and a tenth of the prevalence takes ten times that."""
    plan = nsum.plan(prevalence={"a": 0.005, "b": 0.0005}, mean_degree=200, design_effect=4, respondents=400)
    assert plan.needed.to_dict() == {"a": 385, "b": 3842}
    assert plan.table.sampling_error["a", 400] == pytest.approx(0.1)
    assert plan.table.reporters["a", 400] == pytest.approx(400 * nbinom(1 / 3, 1 / 4).sf(0))
    assert codes(plan) == {"floor-unknown"}


def test_the_sample_needed_gives_the_precision_in_simulation():
    needed = int(nsum.plan(**GUESS, design_effect=4).needed.iloc[0])
    means = np.random.default_rng(0).negative_binomial(1 / 3, 1 / 4, (4000, needed)).mean(axis=1)
    assert np.mean(abs(means - 1) < 0.2) == pytest.approx(0.95, abs=0.012)


def test_an_unknown_design_effect_is_a_range_and_never_1():
    with pytest.warns(NsumWarning, match="design effect of 5 is assumed"):
        plan = nsum.plan(**GUESS)
    row = plan.hidden.iloc[0]
    assert (row.needed_low, row.needed, row.needed_high) == (97, 481, 1441)
    assert plan.by_design_effect.iloc[0].to_dict() == {"1": 97, "2": 193, "5": 481, "10": 961, "15": 1441}
    assert "1,441" in repr(plan)
    assert "design-effect-assumed" in codes(nsum.plan(**GUESS, design_effect=1))


def test_a_guessed_floor_gives_the_total_error():
    assert "floor that no sample removes is unknown" in nsum.plan(**GUESS).verdict
    assert nsum.plan(**GUESS, floor=0.3).verdict.startswith("No sample size reaches ±20%")
    needed = int(nsum.plan(**GUESS, floor=0.08).hidden.needed_for_total.iloc[0])
    before, after = nsum.plan(**GUESS, floor=0.08, respondents=[needed - 1, needed]).table.total_error
    assert after <= 0.2 / 1.959964 < before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mean_degree": None}, "two guesses"),
        ({"prevalence": None}, "two guesses"),
        ({"prevalence": 2}, "0.005 for 0.5%"),
        ({"prevalence": {"a": 0}}, "for 'a' must lie between"),
        ({"prevalence": {}}, "names no group"),
        ({"mean_degree": -5}, "mean_degree"),
        ({"design_effect": 0}, "design_effect"),
        ({"floor": 30}, "floor"),
        ({"shortlist": 5}, "needs a pilot"),
        ({"method": "guarded"}, "needs a pilot"),
    ],
)
def test_impossible_guesses_are_refused(options, message):
    with pytest.raises(NsumError, match=message):
        nsum.plan(**GUESS | options)


def test_the_docstrings_example_runs():
    example = doctest.DocTestParser().get_doctest(nsum.plan.__doc__, {}, "plan", None, None)
    assert doctest.DocTestRunner().run(example) == (0, 2)
