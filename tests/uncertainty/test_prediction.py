import numpy as np
import oracle
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import RWANDA, SINGAPORE, survey_frames
from scipy import stats
from surveys import DESIGN, HIDDEN, METHODS, POPULATION, codes, made_up, note, survey_of

import nsum


@pytest.mark.parametrize("method", METHODS)
def test_the_interval_follows_the_documented_recipe(method):
    frame, sizes = made_up(known=8)
    known, level = list(sizes), 0.9
    fit = nsum.estimate(survey_of(frame, sizes, weights="weight"), method=method, level=level, replicates=2)
    slopes = oracle.algorithm_1(frame, sizes, POPULATION, hidden=HIDDEN, weights="weight").slope
    weighted = frame[slopes.index].mul(frame.weight, axis=0)
    reporters = weighted.sum() ** 2 / (weighted**2).sum()
    distance = (slopes - slopes[known].mean()) ** 2
    spread = np.sqrt(1 + distance / distance[known].sum()) / reporters**0.25
    errors = abs(
        np.log(pd.Series(sizes) / oracle.held_out(method, frame, sizes, POPULATION, weights="weight"))
    )
    deviation = np.sqrt(np.pi / 2) * (errors / spread[known]).mean()
    factor = np.exp(stats.t.ppf(0.95, 7) * np.sqrt((deviation * spread) ** 2 + 1 / reporters))[HIDDEN]
    assert_allclose(fit.hidden.pi_low, fit.hidden.estimate / factor, rtol=1e-8)
    assert_allclose(fit.hidden.pi_high, fit.hidden.estimate * factor, rtol=1e-8)


def test_the_interval_widens_for_few_reports_and_for_an_outlying_slope():
    frame, sizes = made_up(2000, known=10)
    typical = frame.index % 10 == 0
    frame["common"], frame["rare"] = typical * 1, (frame.index % 200 == 0) * 1
    frame["steep"] = (frame.degree.rank(method="first") > 1800) * 1
    hidden = nsum.estimate(
        survey_of(frame, sizes, hidden=["common", "rare", "steep"]), method="guarded"
    ).hidden
    width = hidden.pi_high / hidden.pi_low
    assert width["rare"] > width["common"] < width["steep"]


def test_thin_evidence_is_told():
    frame, sizes = made_up()
    frame["few"] = (frame.index < 4) * 1
    frame["one"] = (frame.index < 30) + (frame.index == 77) * 150
    frame["village"] = ((frame.stratum == "east") & (frame.cluster == 3)) * 4 + (frame.index % 40 == 0)
    fit = nsum.estimate(
        survey_of(frame, sizes, hidden=["h0", "few", "one", "village"], **DESIGN), method="basic"
    )
    assert not codes(fit, "h0")
    assert "Only 4 respondents" in note(fit, "few-reports").message
    assert codes(fit, "one") == {"dominant-respondent"}
    share = frame.weight[77] * 150 / (frame.weight * frame.one).sum()
    assert any(f"{share:.0%}" in n.message for n in fit.notes if n.group == "one")
    assert "'3' in 'east'" in next(n.message for n in fit.notes if n.group == "village")


def test_rwandas_priests_drive_the_calibration():
    assert (
        note(nsum.estimate(nsum.Survey(*survey_frames("rwanda"), **RWANDA)), "influential-group").group
        == "priest"
    )
    assert "influential-group" not in codes(
        nsum.estimate(nsum.Survey(*survey_frames("singapore"), **SINGAPORE))
    )
