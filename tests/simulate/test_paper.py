"""The simulation results and propositions of Laga, Kunke, McCormick and Niu."""

from functools import cache

import numpy as np
import pytest
from scipy import sparse

import nsum
from nsum import simulate


@cache
def survey(simulator, seed, **options):
    return simulator(seed=seed, **options).survey


def reductions(simulator, seeds, method="degree-ratio", nested=False, **options):
    surveys = (survey(simulator, seed, **options) for seed in range(seeds))
    return np.array([100 * nsum.validate(own, method=method, nested=nested).reduction for own in surveys])


def test_table_1_binomial():
    low, high = np.quantile(reductions(simulate.binomial, 20), [0.25, 0.75])
    assert 96.7 <= low <= high <= 98.4


def test_appendix_binomial_with_a_power_a_group():
    low, high = np.quantile(reductions(simulate.binomial, 20, power=(-2, -1, 1, 2)), [0.25, 0.75])
    assert 82 <= low <= high <= 90


def test_table_1_block_model():
    # The paper prints 84, from one draw. Ten networks drawn tie by tie gave 84.0 to 85.7, with mean 85.05.
    assert 84.0 <= reductions(simulate.block_model, 8).mean() <= 85.7


def test_block_model_with_true_degrees():
    assert 76 <= reductions(simulate.block_model, 8, true_degrees=True).mean() <= 80


def test_guarded_keeps_90_percent_on_every_binomial_survey():
    assert reductions(simulate.binomial, 20, "guarded", nested=True).min() >= 90


def test_guarded_keeps_75_percent_on_every_block_model():
    assert reductions(simulate.block_model, 8, "guarded", nested=True).min() >= 75


def test_algorithm_1_does_harm_to_a_group_of_the_block_model_that_is_really_hidden():
    assert abs(reductions(simulate.block_model, 8, nested=True) + 220).max() < 10

    # The same by the paper's steps, in plain NumPy. The group's own slope is what it was as a known group.
    sim = simulate.block_model(hidden="group_10")
    known, hidden = sim.data[sim.known.index].to_numpy(float), sim.data["group_10"].to_numpy(float)
    total = known.sum(axis=1)

    def basic_and_slope(answers, degrees):
        return 20_000 * answers.sum() / degrees.sum(), np.polyfit(degrees, answers / answers.mean(), 1)[0]

    basics, slopes = np.transpose([basic_and_slope(own, (total - own) * 20 / 18) for own in known.T])
    basic, slope = basic_and_slope(hidden, total * 20 / 19)
    estimate = basic * np.polyval(np.polyfit(slopes, 1000 / basics, 1), slope)
    table = nsum.validate(survey(simulate.block_model, 0), method="degree-ratio").table
    assert table.loc["group_10", "estimate"] == pytest.approx(estimate, rel=1e-9)
    assert slope < slopes.min()
    assert estimate < 860 < 980 < basic

    # The cause: without the hidden group's members, the known slopes are about as steep as its own.
    rest = np.arange(20_000) // 1000 != 9
    steep = [basic_and_slope(own[rest], (total - own)[rest] * 20 / 18)[1] for own in known.T]
    assert np.mean(slopes) / slope < 0.75
    assert np.mean(steep) / slope == pytest.approx(1, abs=0.1)


def test_with_true_degrees_the_block_model_needs_no_nesting():
    assert 76 <= reductions(simulate.block_model, 8, nested=True, true_degrees=True).mean() <= 80


@pytest.fixture(scope="module")
def network():
    """Ties fall on nodes in proportion to their popularity, and groups differ in size and popularity."""
    rng = np.random.default_rng(0)
    popularity = np.linspace(1, 6, 2000)
    ends = rng.choice(2000, (2, 30_000), p=popularity / popularity.sum())
    ties = sparse.coo_array((np.ones(30_000, bool), ends), shape=(2000, 2000)).toarray()
    ties = np.triu(ties | ties.T, 1)
    ties |= ties.T
    groups = {"hidden": range(100, 400), "a": range(500, 650), "b": range(900, 1200), "c": range(1400, 2000)}
    return sparse.csr_array(ties), groups, ties.sum(axis=1)


def basic_estimates(network, seeds, **options):
    ties, groups, _ = network
    sims = (simulate.from_network(ties, groups, hidden="hidden", seed=seed, **options) for seed in seeds)
    fits = (nsum.estimate(sim.survey, method="basic", replicates=0) for sim in sims)
    return np.array([fit.hidden.loc["hidden", "basic"] for fit in fits])


def assert_bias(network, bias, **options):
    [census] = basic_estimates(network, [0], **options)
    assert census - 300 == pytest.approx(bias, rel=1e-9)
    errors = basic_estimates(network, range(60), respondents=400, **options) - 300
    monte_carlo_error = errors.std() / np.sqrt(60)
    assert abs(errors.mean() - bias) < 3 * monte_carlo_error < abs(bias) / 20


def test_proposition_1_with_true_degrees_the_bias_is_the_degree_ratios(network):
    _, groups, degrees = network
    assert_bias(network, 300 * (degrees[groups["hidden"]].mean() / degrees.mean() - 1), true_degrees=True)


def test_proposition_2_with_estimated_degrees_it_is_relative_to_the_known_groups(network):
    _, groups, degrees = network
    known_mean = degrees[[*groups["a"], *groups["b"], *groups["c"]]].mean()
    assert known_mean > 1.15 * degrees.mean()
    assert_bias(network, 300 * (degrees[groups["hidden"]].mean() / known_mean - 1))


@pytest.mark.parametrize("power", [1, 2, 3])
def test_proposition_3_the_error_is_one_line_in_the_slope(power):
    sim = simulate.binomial(respondents=100_000, groups=12, power=power, true_degrees=True)
    fit = nsum.estimate(sim.survey, method="degree-ratio", replicates=0)
    reports = sim.data[sim.truth.index].sum()
    relative_error = fit.known["basic"] / (sim.truth["size"] * sim.truth["degree_ratio"]) - 1
    assert (abs(relative_error) < 4 / np.sqrt(reports) + 0.001).all()

    # With f = 1 + c g, eliminating c from the expected size and slope leaves a line that is free of c.
    d = np.arange(10, 1001.0)
    chance = np.r_[0.5, np.ones(989), 0.5] / 990
    g = d**power - chance @ d**power
    mean, second, a, b = chance @ d, chance @ d**2, chance @ (d * g), chance @ (d**2 * g)
    gamma_1 = -mean * a * (second - mean**2) / (mean * b - second * a)
    assert fit.calibration.slope == pytest.approx(gamma_1, rel=0.02)
    assert fit.calibration.intercept == pytest.approx(1 - gamma_1 / mean, rel=0.02)
    assert fit.calibration.r_squared > 0.999


def test_the_adjustment_helps_on_the_household_survey():
    sim = simulate.household()
    hidden = nsum.estimate(sim.survey, method="degree-ratio", replicates=0).hidden
    errors = abs(hidden[["basic", "estimate"]].div(sim.truth["size"][sim.hidden], axis=0) - 1).mean()
    assert errors["estimate"] < errors["basic"] / 2
    assert nsum.validate(sim.survey, method="degree-ratio").reduction > 0.4
