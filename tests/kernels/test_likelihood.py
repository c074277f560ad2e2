"""The Bayesian models' kernels against their plain twin and against finite differences."""

import model_oracle as plain
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp

from nsum._base.kernels import model_kernels
from nsum._bayes.answers import Answers
from nsum._core import likelihood as portable

kernel = model_kernels()
INF = np.inf
# Exact answers near and far apart, closed and open ranges, a gap, and a row whose products underflow.
ROWS = [
    [(0, 0), (0, 0), (0, 0)],
    [(1, 1), (0, 0), (2, 2)],
    [(3, 3), (2, 5), (0, INF)],
    [(11, INF), (0, 2), (1, 1)],
    [(60, 60), (6, 10), (30, INF)],
    [(0, INF), (1, INF), (4, 150)],
    [(1500, 1500), (0, 0), (700, 700)],
]
LOW, HIGH = np.array(ROWS, float).transpose(2, 0, 1)
NODES = np.linspace(0.2, 8.3, 16)
LOG_PRIOR = -((NODES - 4) ** 2) / 2
LOCATION = np.log([0.2, 0.02, 0.05])
FAMILIES = {
    "negative binomial": (kernel.NEGATIVE_BINOMIAL, np.log([1e-3, 2, 30])),
    "binomial": (kernel.BINOMIAL, np.zeros(3)),
    "beta-binomial": (kernel.BETA_BINOMIAL, np.log([1e5, 40, 6])),
    "Poisson-lognormal": (kernel.POISSON_LOGNORMAL, np.array([0.15, 0.6, 1.0])),
}


def run(family, location, spread, log_prior=LOG_PRIOR, nodes=NODES, low=LOW, high=HIGH):
    answers = Answers(low, high, np.arange(1.0, len(low) + 1))
    coding, groups = answers.coding, low.shape[1]
    lines = len(coding.low) + groups + 1
    tables = np.full((5, lines, len(nodes)), np.nan), np.full(lines, np.nan)
    kernel.fill_tables(
        family, location, spread, log_prior, nodes, coding.group_starts, coding.low, coding.high, *tables
    )
    rows, posterior = np.empty(len(low)), np.empty((len(low), len(nodes)))
    kernel.row_posteriors(*tables, coding.row_starts, coding.row_answers, rows, posterior)
    by_group, by_node = np.full((2, groups), np.nan), np.full((2, len(nodes)), np.nan)
    weights = answers.weights[answers.order]
    total = kernel.integrate_rows(
        *tables, coding.group_starts, coding.row_starts, coding.row_answers, weights, by_group, by_node
    )
    assert_allclose(total, weights @ rows, rtol=1e-13)
    assert_allclose(posterior.sum(axis=1), 1)
    return total, rows[np.argsort(answers.order)], [*by_group, *by_node]


def plain_cell(name, location, spread):
    def of_cell(group, low, high):
        degrees, share, own = np.exp(NODES), np.exp(location[group]), spread[group]
        if name == "Poisson-lognormal":
            return plain.poisson_lognormal(low, high, NODES + location[group] + own**2 / 2, own)
        log_pmf = {
            "negative binomial": lambda y: plain.negative_binomial(y, degrees * share, 1 + np.exp(own)),
            "binomial": lambda y: plain.binomial(y, degrees, share),
            "beta-binomial": lambda y: plain.beta_binomial(y, degrees, share, 1 / (1 + np.exp(own))),
        }
        return plain.log_chance(log_pmf[name], low, high)

    return of_cell


@pytest.mark.parametrize("name", FAMILIES)
def test_rows_match_the_plain_twin(name):
    family, spread = FAMILIES[name]
    expected = plain.integrated_rows(LOW, HIGH, LOG_PRIOR, plain_cell(name, LOCATION, spread))
    # The mixture is a quadrature. With a degree that is not whole, binomial chances add up to nearly 1.
    rows = run(family, LOCATION, spread)[1]
    assert_allclose(rows, expected, rtol=1e-9, atol=1e-9 if name == "negative binomial" else 2e-4)
    assert_allclose(rows[[0, 1, 6]], expected[[0, 1, 6]], rtol=1e-7)


def test_exact_negative_binomial_answers_need_no_logs_until_a_row_underflows():
    y = np.array([[0, 0, 0], [1, 0, 2], [7, 30, 0], [0, 3, 90], [75, 95, 110]], float)
    location, spread, prior = LOCATION - 1, np.log([0.05, 0.1, 0.3]), -60 * (NODES - 1) ** 2
    _, rows, gradients = run(kernel.NEGATIVE_BINOMIAL, location, spread, prior, low=y, high=y)
    assert_allclose(
        rows, plain.integrated_rows(y, y, prior, plain_cell("negative binomial", location, spread))
    )
    for place, step in enumerate(1e-5 * np.eye(6).reshape(6, 2, 3)):
        ends = [
            run(kernel.NEGATIVE_BINOMIAL, *(np.array([location, spread]) + s), prior, low=y, high=y)[0]
            for s in (step, -step)
        ]
        assert_allclose(np.ravel(gradients[:2])[place], (ends[0] - ends[1]) / 2e-5, rtol=1e-6)


def test_a_row_too_unlikely_for_products_is_added_in_logs():
    rows = run(kernel.BINOMIAL, LOCATION, np.zeros(3))[1]
    cell = plain_cell("binomial", LOCATION, np.zeros(3))
    tables = [cell(k, y, y) - cell(k, 0, 0) for k, y in ((0, 1500), (2, 700))]
    tables.append(LOG_PRIOR + sum(cell(k, 0, 0) for k in range(3)))
    assert logsumexp(sum(table - table.max() for table in tables)) < np.log(1e-280)
    assert_allclose(rows[6], logsumexp(sum(tables)), rtol=1e-10)


@pytest.mark.parametrize("name", FAMILIES)
def test_gradients_match_finite_differences(name):
    family, spread = FAMILIES[name]
    inputs = [LOCATION, spread, LOG_PRIOR, NODES]
    gradients = run(family, *inputs)[2]
    for place in range(4 if family in (kernel.NEGATIVE_BINOMIAL, kernel.POISSON_LOGNORMAL) else 3):

        def moved(step, place=place):
            return run(family, *inputs[:place], inputs[place] + step, *inputs[place + 1 :])[0]

        differences = [(moved(step) - moved(-step)) / 2e-4 for step in 1e-4 * np.eye(len(inputs[place]))]
        assert_allclose(gradients[place], differences, rtol=2e-5, atol=2e-4)


@pytest.mark.parametrize("family", [kernel.NEGATIVE_BINOMIAL, kernel.BETA_BINOMIAL])
def test_an_answer_of_a_hundred_million_costs_no_digits(family):
    y, nodes, location, spread = np.array([[1e8]]), np.linspace(19, 21, 8), np.log([0.2]), np.log([50.0])
    if family == kernel.NEGATIVE_BINOMIAL:
        nodes = np.log(5e8) + np.linspace(-1e-3, 1e-3, 8)
        expected = plain.negative_binomial(1e8, 0.2 * np.exp(nodes), 51)
    else:
        expected = plain.beta_binomial(1e8, np.exp(nodes), 0.2, 1 / 51)
    assert_allclose(
        run(family, location, spread, np.zeros(8), nodes, y, y)[0], logsumexp(expected), atol=1e-4
    )


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("wild", [np.nan, INF, -INF, 800.0, -800.0])
def test_parameters_beyond_all_sense_end_the_call(name, wild):
    family, spread = FAMILIES[name]
    coding = Answers(LOW, HIGH, np.ones(len(LOW))).coding
    lines = len(coding.low) + 4
    for inputs in ((LOCATION + wild, spread), (LOCATION, spread + wild)):
        tables = np.zeros((5, lines, len(NODES))), np.ones(lines)
        kernel.fill_tables(
            family, *inputs, LOG_PRIOR, NODES, coding.group_starts, coding.low, coding.high, *tables
        )
        assert tables[1][-1] != 1


def test_nodes_come_in_whole_blocks():
    with pytest.raises(ValueError, match="whole blocks"):
        run(kernel.BINOMIAL, LOCATION, np.zeros(3), LOG_PRIOR[:9], NODES[:9])


def run_effects(mean, root, scores, low, high):
    answers = np.array([low, high, low, np.log(np.maximum(low, 1))])
    cells, by_root = np.full((6, *scores.shape), np.nan), np.full_like(root, np.nan)
    return kernel.effects_density(answers, mean, root, scores, cells, by_root), cells, by_root


@pytest.fixture
def effects():
    rng = np.random.default_rng(1)
    low, high = (np.tile(ends[:6], (2, 1))[:11].T.copy() for ends in (LOW, HIGH))
    root = np.tril(rng.normal(0, 0.4, (3, 3)), -1) + np.diag([0.9, 0.5, 1.3])
    return rng.normal(1, 1, low.shape), root, rng.normal(size=low.shape), low, high


def test_both_builds_give_the_same_bits(effects, monkeypatch):
    def everything():
        found = [run(family, LOCATION, spread) for family, spread in FAMILIES.values()]
        parts = [part for total, rows, gradients in found for part in (total, rows, *gradients)]
        return np.concatenate([np.ravel(part) for part in (*parts, *run_effects(*effects))])

    fastest = everything()
    monkeypatch.setitem(globals(), "kernel", portable)
    assert everything().tobytes() == fastest.tobytes()


def test_effects_match_the_plain_twin(effects):
    mean, root, scores, low, high = effects
    gaps = []
    for own_root, own in ((root, scores), (1.3 * root, -scores), (root.T.copy() * np.eye(3), 0.5 * scores)):
        value, cells, _ = run_effects(mean, own_root, own, low, high)
        steps = np.eye(own.size).reshape(-1, *own.shape)
        jacobian = [
            (run_effects(mean, own_root, own + step, low, high)[1][0] - cells[0]).ravel() for step in steps
        ]
        expected = stats.multivariate_normal(cov=own_root @ own_root.T).logpdf((cells[0] - mean).T).sum()
        expected += sum(map(plain.poisson_between, low.ravel(), high.ravel(), np.exp(cells[0]).ravel()))
        gaps.append(value - expected - np.linalg.slogdet(jacobian)[1])
    assert_allclose(gaps, gaps[0], rtol=1e-10)


def test_effects_gradients_match_finite_differences(effects):
    inputs, ends = effects[:3], effects[3:]
    _, cells, by_root = run_effects(*effects)
    for place, gradient in enumerate((cells[2], by_root, cells[1])):

        def moved(step, place=place):
            return run_effects(*inputs[:place], inputs[place] + step, *inputs[place + 1 :], *ends)[0]

        steps = 1e-6 * np.eye(gradient.size).reshape(-1, *gradient.shape)
        assert_allclose(
            gradient.ravel(), [(moved(s) - moved(-s)) / 2e-6 for s in steps], rtol=1e-6, atol=1e-6
        )
    assert_allclose(cells[3].sum(axis=1), (by_root * inputs[1]).sum(axis=1))
