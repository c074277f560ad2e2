"""Gaps, ranges and top-codes in the scaling and in the checks."""

import numpy as np
import pytest
from model_surveys import HIDDEN, KNOWN, POPULATION, QUICK, answers_of, survey_of
from numpy.testing import assert_allclose, assert_array_equal

import nsum
from nsum._bayes.rows import respondents_of
from nsum._survey.survey import sample_of

FRAME = answers_of("overdispersed", 1, 200)[0]


def means_apart(fit):
    return [group for note in fit.notes if "twofold" in note.message for group in note.groups]


@pytest.mark.sampler
def test_a_large_known_group_with_one_answer_does_not_set_the_scale():
    frame = FRAME.assign(large=np.where(FRAME.index == 0, 45, np.nan))
    known = {**KNOWN, "large": 300_000}
    survey = nsum.Survey(
        frame, known, population=POPULATION, hidden=list(HIDDEN.index), accept="size-too-large"
    )
    without = nsum.fit_model(survey_of(FRAME), **QUICK).hidden["estimate"]
    assert_allclose(nsum.fit_model(survey, **QUICK).hidden["estimate"], without, rtol=0.05)


@pytest.mark.sampler
def test_a_known_group_without_answers_is_refused():
    with pytest.raises(nsum.NsumError, match="Nobody answered for 'b'"):
        nsum.fit_model(survey_of(FRAME.assign(b=np.nan), missing="available"))


@pytest.mark.parametrize(("answer", "limits"), [(3, [3, 3]), ("2-5", [2, 5])])
def test_a_rows_only_known_answer_reaches_the_model(answer, limits):
    frame = FRAME.astype(object)
    frame.loc[0, KNOWN.index] = answer, np.nan, np.nan, np.nan
    found = respondents_of(sample_of(survey_of(frame, missing="available")), (), with_design=False)
    row = found.rows[0]
    assert_array_equal([found.answers.low[row, 0], found.answers.high[row, 0]], limits)
    assert found.answers.answered[row].tolist() == [True, False, False, False, True, True]


@pytest.mark.sampler
def test_a_top_code_does_not_hide_a_size_that_rests_on_the_tail():
    frame, degrees = answers_of("uncorrelated", 3, 400)
    rng = np.random.default_rng(3)
    frame["x"] = rng.poisson(degrees * 0.012 * rng.gamma(0.05, 20, 400))
    fit = nsum.fit_model(survey_of(frame, topcode={"x": frame["x"].max()}), "uncorrelated", **QUICK)
    assert fit.hidden["estimate"]["x"] > 2 * fit.hidden["basic"]["x"]
    assert means_apart(fit) == ["x"]


@pytest.mark.sampler
def test_a_wide_range_is_not_taken_for_its_midpoint():
    frame, degrees = answers_of("uncorrelated", 2, 400)
    frame["x"] = np.random.default_rng(2).poisson(degrees * 0.003)
    from_counts = nsum.estimate(survey_of(frame), method="basic", replicates=0).hidden["estimate"]["x"]
    frame["x"] = np.where(frame["x"], "1-10", "0")
    fit = nsum.fit_model(survey_of(frame), "uncorrelated", **QUICK)
    assert fit.hidden["ci_low"]["x"] < from_counts < fit.hidden["ci_high"]["x"]
    assert fit.checks["passed"]["mean", "x"]
    assert not means_apart(fit)
