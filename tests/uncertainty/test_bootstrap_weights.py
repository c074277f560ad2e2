"""The replicates as weights, for use elsewhere."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import DESIGN, HIDDEN, POPULATION, made_up, survey_of
from typer.testing import CliRunner

import nsum
from nsum._command.app import app

FRAME, SIZES = made_up(rows=200, gaps=0.03)
FRAME.index += 1000
SUBSET = {"where": {"cluster": [1, 2, 3, 4]}, "accept": "subset-with-whole-sizes"}


def test_they_are_rao_and_wus():
    weights = survey_of(FRAME, SIZES, **DESIGN, missing="drop").bootstrap_weights(30)
    assert weights.index.equals(FRAME.index)
    assert list(weights.columns[[0, -1]]) == ["replicate_1", "replicate_30"]
    # Each stratum draws 5 of its 6 clusters. A row with a missing answer was drawn like any other.
    times = (weights.div(FRAME["weight"], axis=0) * 5 / 6).groupby([FRAME["stratum"], FRAME["cluster"]])
    assert_allclose(times.min(), times.max().round(), atol=1e-12)
    assert_allclose(times.first().groupby("stratum").sum(), 5)


@pytest.mark.parametrize("options", [DESIGN, DESIGN | SUBSET, DESIGN | {"fpc": np.full(200, 0.4)}, {}])
def test_they_give_the_replicates_of_an_estimate(options):
    survey = survey_of(FRAME, SIZES, **options, missing="drop")
    weights, rows = survey.bootstrap_weights(120, seed=4), FRAME.dropna(subset=[*SIZES, "h0"])
    by_hand = rows["h0"] @ weights.loc[rows.index] / (rows[list(SIZES)].sum(axis=1) @ weights.loc[rows.index])
    fit = nsum.estimate(survey, method="basic", replicates=120, seed=4)
    assert_allclose(by_hand * sum(SIZES.values()), fit.replicates["h0"])


@pytest.mark.parametrize("rule", ["adjust", "average", "certainty"])
def test_blanks_do_not_change_them_where_a_stratum_has_one_cluster(rule):
    frame = FRAME.assign(cluster=FRAME["cluster"].mask(FRAME["stratum"] == "north", 1))
    frame.loc[frame.index[:60], HIDDEN] = np.nan
    survey = survey_of(frame, SIZES, **DESIGN, missing="drop", single_cluster=rule)
    rows = frame.dropna(subset=[*SIZES, "h0"])
    weights = survey.bootstrap_weights(20).loc[rows.index]
    by_hand = rows["h0"] @ weights / (rows[list(SIZES)].sum(axis=1) @ weights) * sum(SIZES.values())
    assert_allclose(by_hand, nsum.estimate(survey, method="basic", replicates=20).replicates["h0"])


def test_streamed_files_give_the_same(tmp_path):
    for part, rows in enumerate([FRAME[:90], FRAME[90:]]):
        rows.to_parquet(tmp_path / f"{part}.parquet", index=False)
    streamed = nsum.scan_survey(tmp_path, SIZES, population=POPULATION, hidden=HIDDEN, **DESIGN, **SUBSET)
    expected = survey_of(FRAME, SIZES, **DESIGN, **SUBSET).bootstrap_weights(5)
    pd.testing.assert_frame_equal(streamed.bootstrap_weights(5), expected.reset_index(drop=True))


def test_refusals():
    survey = survey_of(FRAME, SIZES, **DESIGN)
    with pytest.raises(nsum.NsumError, match="from 1 to"):
        survey.bootstrap_weights(0)
    supplied = survey_of(
        FRAME,
        SIZES,
        weights="weight",
        replicate_weights=survey.bootstrap_weights(200),
        replicate_type="bootstrap",
    )
    with pytest.raises(nsum.NsumError, match="has its own"):
        supplied.bootstrap_weights()
    with pytest.raises(nsum.NsumError, match="replicates=83333"):
        survey_of(*made_up(rows=3000)).bootstrap_weights(100_000)


def test_the_command_writes_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("survey.csv", index=False)
    pd.Series(SIZES, name="size").to_csv("sizes.csv", index_label="group")
    line = "weights survey.csv --known sizes.csv --population 1e6 --replicates 3 --seed 2 --weights weight "
    line += "--strata stratum --clusters cluster"
    ends = ["", " -o out.csv", " -o out.csv", " -o survey.csv"]
    runs = [CliRunner().invoke(app, (line + end).split()) for end in ends]
    assert [run.exit_code for run in runs] == [0, 0, 0, 2]
    expected = survey_of(FRAME, SIZES, **DESIGN).bootstrap_weights(3, seed=2)
    for file in (io.StringIO(runs[0].stdout), "out.csv"):
        assert_allclose(pd.read_csv(file)[expected.columns], expected)
