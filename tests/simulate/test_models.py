"""Each model against its own theory."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nsum import simulate


def z_scores(values, expected):
    return (values.mean() - expected) / values.sem()


@pytest.mark.parametrize(("power", "strength"), [(2, 1), ([-2, -1, 1, 2], 1), (1, 0.5)])
def test_binomial_answers_follow_the_papers_equations(power, strength):
    sim = simulate.binomial(respondents=8000, groups=12, power=power, strength=strength, true_degrees=True)
    degrees, answers = sim.data[["degree"]].to_numpy(), sim.data[sim.truth.index].to_numpy()
    everyone = np.rint(np.linspace(10, 1000, 99_001)[:-1] + 0.005)[:, None]
    powers = sim.truth["power"].to_numpy()
    mean = (everyone**powers).mean(axis=0)
    c = np.linspace(-strength, strength, 12) / abs(everyone**powers - mean).max(axis=0)

    def factor(degree):
        return np.maximum(1 + (degree**powers - mean) * c, 0)

    answer = stats.binom(degrees, sim.truth["size"].to_numpy() / 1e7 * factor(degrees))
    uniform = answer.cdf(answers - 1) + answer.pmf(answers) * np.random.default_rng(0).random(answers.shape)
    assert stats.kstest(uniform.ravel(), "uniform").pvalue > 1e-3
    ratios = (everyone * factor(everyone)).sum(axis=0) / everyone.sum()
    np.testing.assert_allclose(sim.truth["degree_ratio"], ratios, rtol=1e-9)
    assert set(powers) == set(np.atleast_1d(power))


def test_binomial_defaults_are_the_papers():
    sim = simulate.binomial(true_degrees=True)
    assert sim.data.shape == (10_000, 51)
    assert (sim.population, sim.hidden) == (10**7, [])
    assert (sim.data["degree"].min(), sim.data["degree"].max()) == (10, 1000)
    assert stats.kstest(sim.data["degree"], stats.uniform(10, 990).cdf).pvalue > 1e-3
    assert stats.kstest(sim.truth["size"], stats.uniform(1e3, 1e6 - 1e3).cdf).pvalue > 1e-3


def test_block_model_counts_are_binomial_within_and_between():
    sim = simulate.block_model(true_degrees=True)
    answers = sim.data[sim.truth.index].to_numpy().reshape(20, 1000, 20)
    chance = np.full((20, 20), 0.05)
    np.fill_diagonal(chance, np.linspace(0.25, 0.5, 20))
    mean = (1000 - np.eye(20)) * chance
    z = (answers - mean[:, None]) / np.sqrt(mean * (1 - chance))[:, None]
    assert abs(z.mean(axis=1)).max() < 4.5 / np.sqrt(1000)
    assert z.var() == pytest.approx(1, abs=0.01)
    assert (sim.data["degree"] == answers.sum(axis=2).ravel()).all()
    np.testing.assert_allclose(sim.truth["degree_ratio"], mean.sum(axis=1) / mean.sum(axis=1).mean())


def test_nobody_knows_themselves_in_a_block_model():
    sim = simulate.block_model(groups=2, group_size=3, within=1, between=0)
    assert sim.data.to_numpy().tolist() == [[2, 0]] * 3 + [[0, 2]] * 3


def test_a_sample_of_a_block_model_reaches_all_groups_alike():
    sim = simulate.block_model(groups=4, group_size=10**6, within=1e-4, between=0, respondents=4000)
    assert stats.chisquare((sim.data > 0).sum()).pvalue > 1e-3
    assert (sim.data > 0).sum().sum() == 4000


@pytest.mark.parametrize("simulator", [simulate.binomial, simulate.block_model])
def test_transmission_hides_a_share_of_the_same_contacts(simulator):
    full = simulator(groups=4, true_degrees=True).data
    sim = simulator(groups=4, true_degrees=True, transmission={"group_2": 0.3, "group_3": 0})
    pd.testing.assert_frame_equal(*(data[["degree", "group_1", "group_4"]] for data in (sim.data, full)))
    assert (sim.data["group_2"] <= full["group_2"]).all()
    assert stats.binomtest(sim.data["group_2"].sum(), full["group_2"].sum(), 0.3).pvalue > 1e-3
    assert not sim.data["group_3"].any()
    assert sim.truth["transmission"].tolist() == [1, 0.3, 0, 1]


def test_a_barrier_makes_answers_beta_binomial():
    options = {"groups": 2, "group_size": 20_000, "within": 0.002, "between": 0.002}
    data = simulate.block_model(**options, barrier={"group_1": 0.001}).data[20_000:]
    scattered = stats.betabinom(20_000, 0.002 * 999, 0.998 * 999)
    points = np.arange(400)
    seen = np.searchsorted(np.sort(data["group_1"]), points, side="right") / 20_000
    assert abs(seen - scattered.cdf(points)).max() < 1.95 / np.sqrt(20_000)  # Kolmogorov's bound at 0.001.
    assert data["group_2"].var() == pytest.approx(19_999 * 0.002 * 0.998, rel=0.04)


def test_a_barrier_leaves_impossible_contacts_impossible():
    data = simulate.block_model(groups=2, group_size=600, within=1, between=0, barrier=0.5).data
    assert data.to_numpy().tolist() == [[599, 0]] * 600 + [[0, 599]] * 600


@pytest.mark.parametrize("barrier", [0, 0.002])
def test_household_reports_add_up_to_each_groups_ties(barrier):
    sim = simulate.household(respondents=100_000, missing_rate=0, true_degrees=True, barrier=barrier)
    data, truth = sim.data, sim.truth
    totals = data[["degree", *truth.index]].mul(data["weight"], axis=0).groupby(data["cluster"]).sum()
    ties = pd.concat([pd.Series({"degree": sim.population}), truth["size"] * truth["degree_ratio"]]) * 250
    assert abs(z_scores(totals * len(totals), ties)).max() < 4


def test_recall_error_multiplies_a_groups_reports():
    options = {"recall_slope": 0.4, "sizes": {"sex_workers": 500}, "groups": 30, "missing_rate": 0}
    sim = simulate.household(respondents=40_000, recall_spread=0.5, **options)
    data, truth = sim.data, sim.truth
    totals = data[truth.index].mul(data["weight"], axis=0).groupby(data["cluster"]).sum()
    ties = truth["size"] * truth["degree_ratio"] * truth["recall"] * 250
    assert abs(z_scores(totals * len(totals), ties)).max() < 4

    on_line = simulate.household(**options).truth
    assert on_line.loc["sex_workers", ["size", "recall"]].tolist() == pytest.approx([500, 100**0.6])
    errors = np.log(simulate.household(groups=1000, recall_spread=0.5).truth["recall"])
    assert stats.kstest(errors, stats.norm(0, 0.5).cdf).pvalue > 0.01


def test_some_respondents_round_all_their_answers_above_five():
    exact, rounded = (simulate.household(rounding=share).data.iloc[:, 3:] for share in (0, 0.4))
    fives = exact.where(~(exact > 5), (exact + 2) // 5 * 5)
    as_exact, as_fives = (((rounded == own) | exact.isna()).all(axis=1) for own in (exact, fives))
    assert (as_exact | as_fives).all()
    shows = as_exact != as_fives
    assert stats.binomtest(as_fives[shows].sum(), shows.sum(), 0.4).pvalue > 0.01


@pytest.mark.parametrize("known", [1, 7, 60])
def test_a_household_survey_has_any_number_of_known_groups(known):
    usual, sim = simulate.household(), simulate.household(groups=known + 4, respondents=40, seed=1)
    assert (len(sim.known), sim.hidden, sim.data.shape) == (known, usual.hidden, (40, known + 7))
    shared = sim.truth.index.intersection(usual.truth.index)
    assert len(shared) == min(known + 4, 24)
    pd.testing.assert_frame_equal(sim.truth.loc[shared], usual.truth.loc[shared])
    assert sim.known.between(7_000, 90_000).all()


def test_household_design():
    sim = simulate.household()
    data = sim.data
    assert (len(data), len(sim.known), len(sim.hidden)) == (2400, 20, 4)
    assert data.groupby("region")["cluster"].nunique().tolist() == [30] * 4
    assert data["weight"].sum() == pytest.approx(sim.population, rel=0.03)
    assert data["weight"].max() > 10 * data["weight"].min()
    assert stats.binomtest(data.isna().sum().sum(), 2400 * 24, 0.001).pvalue > 1e-3
    pd.testing.assert_frame_equal(sim.truth, simulate.household(seed=9, clusters=8).truth)


def test_household_clusters_are_alike_within_a_region():
    data = simulate.household(clusters=2000, true_degrees=True).data.query("region == 'capital'")
    log_degrees = np.log(data["degree"]).groupby(data["cluster"])
    within = log_degrees.var().mean()
    between = log_degrees.mean().var() - within / 20
    assert between / (between + within) == pytest.approx(0.1, abs=0.025)


def test_a_household_cluster_keeps_its_character_across_blocks():
    data = simulate.household(respondents=8 * 2**14 + 8 * 2**12, clusters=8, missing_rate=0).data
    cluster = data[data["cluster"] == 2].iloc[:, 3:]
    assert cluster.index[0] < 2**15 < cluster.index[-1]
    assert abs(stats.ttest_ind(cluster.loc[: 2**15 - 1], cluster.loc[2**15 :]).statistic).max() < 4


@pytest.mark.parametrize(
    ("options", "sizes"),
    [
        ({"clusters": 10}, [20] * 10),
        ({"respondents": 203}, [21] * 3 + [20] * 7),
        ({"respondents": 9, "clusters": 8}, [2] + [1] * 7),
    ],
)
def test_household_respondents_are_spread_over_the_clusters(options, sizes):
    assert simulate.household(**options).data.groupby("cluster").size().tolist() == sizes
