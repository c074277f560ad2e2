"""A study's figures against the public functions on the same surveys, and against theory."""

import json

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nsum
from nsum import NsumError, NsumWarning, simulate
from nsum._stats.methods import ALL_METHODS
from nsum.simulate._study import CELL, scores_of, summarised

SMALL = {"respondents": 300, "groups": 8}
EDGES = np.random.default_rng(0).integers(200, size=(2500, 2))
GROUPS = {name: range(start, start + 40) for name, start in zip("abcde", range(0, 200, 40), strict=True)}


@pytest.fixture(scope="module")
def result():
    return simulate.study(
        simulate.household,
        settings={"respondents": 320, "hidden": 2},
        grid={"transmission": [1, {"sex_workers": 0.5}]},
        methods=["guarded", "degree-ratio"],
        repeats=4,
        replicates=60,
        level=0.8,
        seed=3,
    )


def surveys():
    options = {"respondents": 320, "hidden": 2, "transmission": {"sex_workers": 0.5}}
    return {seed: simulate.household(seed=seed, **options) for seed in range(3_000_000, 3_000_004)}


def cell(frame, target):
    return frame.query(f"transmission != '1' and method == 'degree-ratio' and target == '{target}'")


def assert_mean(row, measure, values):
    assert row[measure] == pytest.approx(np.mean(values), rel=1e-9)
    assert row[f"{measure}_mcse"] == pytest.approx(stats.sem(values), rel=1e-9, abs=1e-12)


def test_held_out_figures_are_those_of_validate(result):
    validations = [nsum.validate(sim.survey, method="degree-ratio") for sim in surveys().values()]
    ratios = np.array([own.table["estimate"] / own.table["size"] for own in validations])
    [row] = cell(result.table, "held-out").to_dict("records")
    assert_mean(row, "bias", ratios.mean(axis=1) - 1)
    assert_mean(row, "mape", [own.mape for own in validations])
    assert_mean(row, "log_error", abs(np.log(ratios)).mean(axis=1))
    assert row["rmse"] == pytest.approx(np.sqrt(((ratios - 1) ** 2).mean()))
    assert row["reduction"] == pytest.approx(1 - row["mape"] / np.mean([v.mape_basic for v in validations]))
    assert np.isnan(row["ci_coverage"])
    assert cell(result.scores, "held-out")["seed"].tolist() == list(surveys())


def test_hidden_figures_are_those_of_estimate(result):
    options = {"method": "degree-ratio", "replicates": 60, "level": 0.8}
    fits = [nsum.estimate(s.survey, **options, seed=seed) for seed, s in surveys().items()]
    sizes = np.array([20_000, 75_000])
    shares = {
        name: np.array([fit.hidden[name] for fit in fits]) / sizes
        for name in fits[0].hidden.select_dtypes("number")
    }
    expected = {"bias": shares["estimate"] - 1, "mape": abs(shares["estimate"] - 1)}
    for kind in "ci", "pi":
        low, high = shares[f"{kind}_low"], shares[f"{kind}_high"]
        expected |= {f"{kind}_coverage": 1.0 * ((low <= 1) & (high >= 1)), f"{kind}_width": high - low}
    assert 0 < expected["pi_coverage"].mean() < 1
    [pooled], by_group = (cell(own, "hidden").to_dict("records") for own in (result.table, result.by_group))
    assert [row["group"] for row in by_group] == ["sex_workers", "clients_of_sex_workers"]
    for measure, values in expected.items():
        assert_mean(pooled, measure, values.mean(axis=1))
        for row, own in zip(by_group, values.T, strict=True):
            assert_mean(row, measure, own)


def test_errors_of_the_rmse_and_the_reduction_match_the_spread_between_studies():
    rng = np.random.default_rng(0)
    basic = rng.gamma(4, 0.1, (500, 60))
    errors = 0.5 * basic + rng.gamma(4, 0.02, basic.shape)
    labels = {"method": "basic", "target": "held-out"}
    finished = {
        key: [labels | {"mape": error, "mse": error**2, "mape_basic": basic[key]}]
        for key, error in np.ndenumerate(errors)
    }
    table = summarised(scores_of(finished, ("basic",)), CELL)
    for measure in "mape", "rmse", "reduction":
        assert table[f"{measure}_mcse"].mean() == pytest.approx(table[measure].std(), rel=0.1)


def test_the_sampling_interval_covers_where_the_estimator_is_right():
    settings = SMALL | {"strength": 0, "hidden": 4, "true_degrees": True}
    table = simulate.study(settings=settings, methods="basic", repeats=60, replicates=200, level=0.8).table
    row = table.set_index("target").loc["hidden"]
    assert abs(row["ci_coverage"] - 0.8) < 3 * row["ci_coverage_mcse"] < 0.1
    assert abs(row["bias"]) < 3 * row["bias_mcse"] < 0.01


def test_the_grid_has_every_combination_and_every_method():
    grid = {"respondents": np.array([100, 2e2]), "power": [2, (-1, 1)]}
    table = simulate.study(settings={"groups": 6}, grid=grid, repeats=1).table
    assert table.iloc[:: len(ALL_METHODS), :2].to_numpy().tolist() == [
        [100, "2"],
        [100, "-1, 1"],
        [200, "2"],
        [200, "-1, 1"],
    ]
    assert table["method"].tolist() == list(ALL_METHODS) * 4
    alone = simulate.study(settings={"groups": 6, "respondents": 200, "power": iter([-1, 1])}, repeats=1)
    assert table["mape"].tolist()[-len(ALL_METHODS) :] == alone.table["mape"].tolist()


def test_the_methods_options_reach_the_fits():
    options = {"nested": False, "intercept": False, "calibrate_on": [f"group_{k}" for k in range(1, 7)]}
    table = simulate.study(settings=SMALL, methods="degree-ratio", repeats=1, **options).table
    assert table["mape"].item() == pytest.approx(
        nsum.validate(simulate.binomial(**SMALL).survey, method="degree-ratio", **options).mape
    )


def test_a_network_is_sampled_anew_in_each_repeat():
    settings = {"network": EDGES, "groups": GROUPS, "respondents": 50}
    result = simulate.study("from_network", settings=settings, methods="basic", repeats=3)
    sims = (simulate.from_network(**settings, seed=seed) for seed in range(3))
    mapes = [nsum.validate(sim.survey, method="basic").mape for sim in sims]
    assert result.scores["mape"].tolist() == pytest.approx(mapes)
    assert "network-tidied" in [note.code for note in result.notes]


def test_failed_repeats_are_counted_and_left_out():
    settings = {"respondents": 8, "missing_rate": 0.07, "hidden": 2}
    with pytest.warns(NsumWarning, match="failed"):
        result = simulate.study(
            "household",
            settings=settings | {"missing": "drop"},
            methods="degree-ratio",
            repeats=12,
            replicates=0,
        )
    mapes = {}
    for seed in range(12):
        try:
            drawn = simulate.household(**settings, seed=seed)
            options = {"population": drawn.population, "hidden": drawn.hidden, **drawn.design}
            survey = nsum.Survey(drawn.data, drawn.known, missing="drop", **options)
            mapes[seed] = nsum.validate(survey, method="degree-ratio").mape
        except NsumError as refusal:
            told = result.failures.query(f"seed == {seed} and target == 'held-out'")
            assert told["failure"].item() == str(refusal)  # noqa: PT017
    row = result.table.iloc[0]
    assert 1 < len(mapes) < 11
    assert (row["repeats"], row["failed"]) == (12, 12 - len(mapes))
    assert_mean(row, "mape", list(mapes.values()))
    assert len(result.failures) == result.table["failed"].sum()
    assert "Failed" in str(result)


def test_an_unreported_group_counts_as_0_and_as_a_miss():
    settings = SMALL | {"hidden": "group_1", "transmission": {"group_1": 0}}
    result = simulate.study(settings=settings, methods="degree-ratio", repeats=2, replicates=20)
    row = result.table.iloc[1]
    assert row[["failed", "bias", "zeros", "ci_coverage", "pi_coverage"]].tolist() == [0, -1, 1, 0, 0]
    assert [note.code for note in result.notes] == ["estimates-not-positive"]


def test_a_result_prints_and_becomes_json(result):
    assert "80% intervals" in str(result)
    assert "transmission sex_workers=0.5" in result._repr_html_()
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert pd.DataFrame(data["table"])["mape"].equals(result.table["mape"])


def test_the_plot_shows_the_table_and_changes_no_setting(result):
    before = dict(dict.items(mpl.rcParams))
    assert len(result.plot().axes) == 8
    [axes] = result.plot("ci_width").axes
    rows = result.table.query("target == 'hidden' and method == 'guarded'")
    points, _, [bars] = axes.containers[0]
    assert list(points.get_xdata()) == rows["ci_width"].tolist()
    assert [np.ptp(bar[:, 0]) for bar in bars.get_segments()] == pytest.approx(4 * rows["ci_width_mcse"])
    assert dict(dict.items(mpl.rcParams)) == before
    with pytest.raises(NsumError, match="Did you mean 'rmse'"):
        result.plot("rsme")


def test_names_in_the_plot_stay_text(tmp_path):
    settings = {"network": EDGES, "groups": GROUPS | {r"$\nope{$": range(30)}}
    grid = {"hidden": [r"$\nope{$"]}
    result = simulate.study("from-network", settings=settings, grid=grid, repeats=1, replicates=0)
    figure = result.plot("mape")
    figure.savefig(tmp_path / "study.png", dpi=30)
    assert figure.axes[0].get_yticklabels()[0].get_text() == r"hidden $\nope{$"
    with pytest.raises(NsumError, match="nothing to plot"):
        result.plot("ci_width")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"simulator": "binomal"}, "Did you mean 'binomial'"),
        ({"simulator": 5}, "The choices are"),
        ({"repeat": 3}, "Did you mean 'repeats'"),
        ({"repeats": 0}, "whole number"),
        ({"methods": ["basic", "gaurded"]}, "Did you mean 'guarded'"),
        ({"methods": []}, "is empty"),
        ({"level": 95}, "between 0 and 1"),
        ({"calibrate_on": "group_1"}, "not a known group"),
        ({"checkpoint": True}, "path"),
        ({"scheduler": 3}, "Dask client"),
        ({"settings": [1]}, "maps the simulator's options"),
        ({"settings": {"respondent": 5}}, "Did you mean 'respondents'"),
        ({"settings": {"seed": 5}}, "The study sets"),
        ({"settings": {"groups": 5}, "grid": {"groups": [6]}}, "both give 'groups'"),
        ({"grid": {"groups": []}}, "one or more"),
        ({"grid": {"groups": [5, 5.0]}}, "once"),
        ({"grid": {"groups": [5, 1]}}, "whole number"),
        ({"grid": {"groups": [5, object()]}}, "whole number"),
        ({"grid": {"transmission": {"group_01": 0.5}}}, "needs a list"),
        ({"simulator": "from-network"}, "needs a 'network'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(NsumError, match=message):
        simulate.study(**options)


def test_repeats_of_one_census_are_warned_of():
    ring = [(node, (node + step) % 60) for node in range(60) for step in (1, 2, 7)]
    settings = {"network": ring, "groups": [node % 5 for node in range(60)]}
    grid = {"respondents": [30, 60], "transmission": [1, 0.5]}
    with pytest.warns(nsum.NsumWarning, match="In 1 of the 4 settings, every node answers"):
        result = nsum.simulate.study("from-network", settings=settings, grid=grid, methods="basic", repeats=3)
    assert (result.table["mape_mcse"] == 0).tolist() == [False, False, True, False]
    assert [note.code for note in result.notes] == ["repeats-identical"]
