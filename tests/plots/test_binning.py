"""Bins hide every respondent, and are the same however the rows are read."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plots.drawings import drawn

import nsum
from nsum._analysis.recording import Binned

SIZES = {"a": 900, "b": 2000, "c": 500, "d": 4000}


def skewed(seed, rows):
    rng = np.random.default_rng(seed)
    means = rng.lognormal(0, 1.3, (rows, 1)) * [1, 2, 0.5, 4, 0.02]
    data = pd.DataFrame(rng.poisson(means), columns=[*SIZES, "h"], dtype=float)
    data.loc[rng.random(rows) < 0.2, "h"] = np.nan
    return data.assign(w=rng.choice([0, 1, 3], rows))


def survey_of(data, **options):
    return nsum.Survey(data, SIZES, population=100_000, hidden="h", weights="w", **options)


@settings(max_examples=30)
@given(st.integers(0, 1000), st.integers(60, 600))
def test_no_bin_holds_only_a_few_people(seed, rows):
    data = skewed(seed, rows)
    sample, used = survey_of(data)._sample, data[data["w"] > 0]
    for group, points in zip([*SIZES, "h"], Binned(sample).points(), strict=True):
        reporters = (used[group] > 0).sum()
        assert (points.respondents >= 10).all()
        assert (points.reporters >= 3).all()
        assert points.respondents.sum() == (used[group].count() if reporters >= 3 else 0)
        assert points.reporters.sum() == (reporters if reporters >= 3 else 0)
    degrees = used[list(SIZES)].sum(axis=1) * 100_000 / sum(SIZES.values())
    counts = np.histogram(degrees, np.append(Binned(sample).bars().edges, np.inf) - 1e-6)[0]
    assert counts.sum() == len(used)
    assert ((counts == 0) | (counts >= 10)).all()


def test_the_axis_does_not_reach_for_one_huge_network():
    data = skewed(0, 500).assign(w=1)
    data.loc[0, "a"] = 800
    fit = nsum.estimate(survey_of(data, accept="absurd-answer"), replicates=0)
    for kind in ("degrees", "slopes"):
        assert fit.plot(kind).axes[0].get_xlim()[1] < fit.degrees.max() / 2


def test_a_group_that_two_people_report_shows_no_point():
    data = skewed(0, 200).assign(w=1, h=[1, 7, *[0] * 198])
    [ax] = nsum.estimate(survey_of(data), replicates=0).plot("slopes", groups="h").axes
    assert len(drawn(ax, "bins")) == 0
    assert "too few reports" in ax.texts[0].get_text()


def test_degrees_that_are_nearly_all_zero_make_one_bar():
    data = skewed(0, 50).assign(w=1)
    data.loc[5:, list(SIZES)] = 0
    [ax] = nsum.estimate(survey_of(data), method="basic", replicates=0).plot("degrees").axes
    assert [(bar.get_x(), bar.get_height()) for bar in ax.patches] == [(0, 1)]


def test_too_few_respondents_to_hide_one():
    fit = nsum.estimate(survey_of(skewed(1, 15).assign(w=1)), method="basic", replicates=0)
    with pytest.raises(nsum.NsumError, match="could give one away"):
        fit.plot("degrees")


@pytest.mark.parametrize("source", ["files", "dask"])
def test_streamed_rows_give_the_same_bins(tmp_path, source):
    data = skewed(3, 40_000)
    if source == "dask":
        rows = pytest.importorskip("dask.dataframe").from_pandas(data, npartitions=3)
    else:
        rows = tmp_path
        data[:9000].to_csv(tmp_path / "1.csv", index=False)
        data[9000:].to_csv(tmp_path / "2.csv", index=False)
    streamed = nsum.scan_survey(rows, SIZES, population=100_000, hidden="h", weights="w")
    fits = [nsum.estimate(survey, replicates=0) for survey in (survey_of(data), streamed)]
    points = [drawn(fit.plot("slopes", groups="h").axes[0], "bins") for fit in fits]
    bars = [[bar.get_height() for bar in fit.plot("degrees").axes[0].patches] for fit in fits]
    assert 5 < len(points[0]) < 20
    np.testing.assert_allclose(*points)
    np.testing.assert_allclose(*bars)
