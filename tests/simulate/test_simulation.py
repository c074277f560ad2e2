"""What all simulators share: seeds, types, hidden groups, Dask and refusals."""

import pickle

import numpy as np
import pandas as pd
import pytest

from nsum import NsumError
from nsum._base import running
from nsum.simulate import _drawing, binomial, block_model, household

SIMULATORS = [binomial, block_model, household]


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(_drawing, "_MOST_CHUNK_ROWS", 100)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("simulator", SIMULATORS)
def test_a_seed_gives_one_survey_on_any_threads_and_on_dask(simulator):
    options = {"respondents": 1750, "transmission": 0.9, "barrier": 0.001, "true_degrees": True}
    data = simulator(**options, threads=1).data
    pd.testing.assert_frame_equal(simulator(**options, threads=3).data, data)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(simulator(**options))).data, data)
    lazy = simulator(**options).to_dask()
    assert lazy.npartitions == 3
    pd.testing.assert_frame_equal(lazy.compute(), data, check_dtype=False)
    assert lazy.dtypes.iloc[-1] == data.dtypes.iloc[-1]
    assert not simulator(**options, seed=1).to_dask().compute().equals(lazy.compute())
    assert not data.duplicated().any()


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_true_degrees_and_hidden_groups_change_no_answer(simulator):
    plain, other = simulator(respondents=200), simulator(respondents=200, true_degrees=True, hidden=2)
    pd.testing.assert_frame_equal(other.data.drop(columns="degree"), plain.data)
    assert other.design == plain.design | {"degrees": "degree"}


def test_truth_needs_no_rows():
    assert len(binomial(respondents=1e12).known) == 50
    assert "1,000,000,000,000 respondents" in repr(household(respondents=10**12))


@pytest.mark.parametrize(
    ("sim", "dtype"),
    [
        (binomial(respondents=5), np.int16),
        (block_model(respondents=5, group_size=127), np.int8),
        (block_model(respondents=5, group_size=128), np.int16),
        (block_model(respondents=5, group_size=40_000), np.int32),
        (household(respondents=8), np.float32),
        (household(respondents=8, missing_rate=0), np.int16),
    ],
)
def test_answers_are_compact(sim, dtype):
    assert set(sim.data[sim.truth.index].dtypes) == {np.dtype(dtype)}


def test_hidden_takes_names_or_a_count():
    assert binomial(hidden=2).hidden == ["group_13", "group_38"]
    assert len(binomial(hidden=49).hidden) == 49
    assert block_model(hidden="group_03").hidden == ["group_03"]
    assert household(hidden=1).hidden == ["sex_workers"]
    assert household(hidden=0).hidden == household(hidden=[]).hidden == []
    sim = household(hidden=["nurses"])
    assert "nurses" not in sim.known
    assert sim.known["sex_workers"] == 20_000


@pytest.mark.usefixtures("small_blocks")
def test_drawing_reports_progress():
    seen = []
    with running.listening(lambda done, total, _: seen.append((done, total))):
        assert len(binomial(respondents=250).data) == 250
    assert seen == [(100, 250), (200, 250), (250, 250)]


@pytest.mark.parametrize(
    ("simulator", "options", "message"),
    [
        (binomial, {"respondent": 10}, "respondents"),
        (binomial, {"respondents": 0}, "from 1 to"),
        (binomial, {"respondents": 2.5}, "whole number"),
        (binomial, {"respondents": "100"}, "whole number"),
        (binomial, {"respondents": float("inf")}, "whole number"),
        (binomial, {"groups": True}, "whole number"),
        (binomial, {"power": 0}, "strength=0"),
        (binomial, {"power": []}, "one or more"),
        (binomial, {"power": [1, np.nan]}, "must be a number"),
        (binomial, {"strength": 1.1}, "from 0 to 1"),
        (binomial, {"seed": -1}, "seed"),
        (binomial, {"seed": None}, "seed"),
        (binomial, {"threads": 0}, "threads"),
        (binomial, {"true_degrees": "no"}, "true or false"),
        (binomial, {"hidden": 51}, "no known group"),
        (binomial, {"transmission": [0.5]}, "must be a number"),
        (binomial, {"barrier": 1}, "from 0 to 0.99"),
        (block_model, {"respondents": 20_001}, "census"),
        (block_model, {"within": [0.1, 0.2, 0.3]}, "3 values"),
        (block_model, {"within": 0, "between": 0}, "Nobody knows"),
        (block_model, {"group_size": 10**8}, "must be under"),
        (household, {"hidden": "nurse"}, "Did you mean 'nurses'"),
        (household, {"transmission": {"sex_worker": 0.5}}, "Did you mean 'sex_workers'"),
        (household, {"transmission": {"nurses": 2}}, "for 'nurses'"),
        (household, {"clusters": 7}, "from 8 to"),
        (household, {"clusters": 50, "respondents": 20}, "needs a respondent"),
    ],
)
def test_refusals(simulator, options, message):
    with pytest.raises(NsumError, match=message):
        simulator(**options)
