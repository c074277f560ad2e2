"""Saving reads the rows as seldom as it can, and each top-code's figure is that of a survey made with it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from surveys import HIDDEN, POPULATION, made_up, survey_of

import nsum
from nsum._passes.driver import InFiles


@pytest.mark.parametrize(
    ("method", "largest", "readings"),
    [("auto", 20, 1), ("guarded", 20, 1), ("degree-ratio", 120, 1), ("mos", 120, 1), ("guarded", 120, 2)],
)
def test_saving_a_streamed_result(method, largest, readings, tmp_path, monkeypatch):
    """The saved sensitivity analysis tries the top-codes 20, 30 and 50."""
    made = nsum.simulate.binomial(respondents=1000, groups=12, hidden=1, seed=1)
    made.data.clip(upper=largest).to_parquet(tmp_path / "rows.parquet")
    options = {"known": made.known, "population": made.population, "hidden": made.hidden}
    fit = nsum.estimate(nsum.scan_survey(tmp_path / "rows.parquet", **options), method=method, replicates=0)
    seen, reduce = [], InFiles.reduce
    monkeypatch.setattr(InFiles, "reduce", lambda *arguments: seen.append(1) or reduce(*arguments))
    fit.save(tmp_path / "fit.json")
    assert len(seen) == readings
    assert {key[0] for key in nsum.load(tmp_path / "fit.json")._summaries.made} >= {
        "points",
        "bars",
        "sensitivity",
    }


@pytest.mark.parametrize(
    ("of_survey", "of_estimate"),
    [
        ({}, {"method": "auto"}),
        ({"topcode": 9, "weights": "weight"}, {"method": "guarded"}),
        (
            {"topcode_known": 9, "where": {"cluster": [1, 2, 3, 4]}, "accept": "subset-with-whole-sizes"},
            {"method": "degree-ratio"},
        ),
        ({"degrees": "degree"}, {"method": "auto"}),
        ({}, {"method": "mos"}),
        ({"missing": "drop"}, {"method": "degree-ratio", "trim": (0.9, 1.1)}),
    ],
)
def test_each_top_code_gives_the_estimate_of_a_survey_made_with_it(of_survey, of_estimate):
    frame, sizes = made_up(600, known=8, gaps=0.01)
    table = nsum.sensitivity(survey_of(frame, sizes, **of_survey), topcodes=[5, 12], **of_estimate)
    got = table[table["choice"] == "topcode"].estimate.to_numpy().reshape(len(HIDDEN), 3).T
    for own, cap in zip(got, (5, 12, None), strict=True):
        survey = survey_of(frame, sizes, **of_survey | {"topcode": cap, "topcode_known": None})
        assert_allclose(own, nsum.estimate(survey, replicates=0, **of_estimate).hidden.estimate, rtol=1e-9)
    assert len(np.unique(got[:, 0])) == 3


def test_a_top_code_that_lets_an_extreme_answer_in_is_not_tried():
    frame, sizes = made_up()
    frame = frame.astype({"k0": float})
    frame.loc[3, "k0"] = 1e200
    survey = nsum.Survey(frame, sizes, population=POPULATION, hidden=HIDDEN, weights="weight", topcode=30)
    table = nsum.sensitivity(survey, topcodes=[10])
    assert table[table["choice"] == "topcode"].setting.tolist() == ["10", "10"]
    assert "too extreme" in str(table.attrs["notes"])
