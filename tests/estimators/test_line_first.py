"""Where Algorithm 1 wins clearly, `auto` leaves guarded's sums out, and nothing else changes."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import nsum
from nsum._analysis import estimate
from nsum._stats import choice


@pytest.mark.parametrize(
    ("case", "with_guarded"),
    [("clear", [False]), ("gaps", [False]), ("rare", [True]), ("wrongly foreseen", [False, True])],
)
def test_the_result_is_the_same_with_and_without_the_sums(case, with_guarded, monkeypatch):
    made = nsum.simulate.binomial(respondents=4000, groups=30, hidden=1, seed=1)
    frame, known = made.data.astype(float), made.known[made.known > 50_000]
    if case == "gaps":
        frame.loc[::10, known.index[0]] = np.nan
    if case == "rare":
        frame.loc[50:, list(made.hidden)] = 0
    if case == "wrongly foreseen":
        known = known[:8] * np.random.default_rng(0).uniform(0.3, 3, 8)
        monkeypatch.setattr(choice, "_CLEAR_LEVEL", 1)
        monkeypatch.setattr(choice, "gains_over_basic", lambda evidence, _: np.log(evidence.basic))
    survey = nsum.Survey(frame, known, population=made.population, hidden=made.hidden, accept="absurd-answer")
    passes, summed = [], estimate.breakdown_of

    def watched(sample, statistics, *pairs, **options):
        passes.append(bool(statistics))
        return summed(sample, statistics, *pairs, **options)

    monkeypatch.setattr(estimate, "breakdown_of", watched)
    got = nsum.estimate(survey, replicates=40)
    assert passes == with_guarded
    monkeypatch.setattr(estimate, "line_first", lambda *_: None)
    want = nsum.estimate(survey, replicates=40)
    assert_frame_equal(got.hidden, want.hidden, rtol=1e-9)
    assert_frame_equal(got.known, want.known, rtol=1e-9)
    assert_frame_equal(got.validation.table, want.validation.table, rtol=1e-9)
    assert (got.method, got.notes) == (want.method, want.notes)
