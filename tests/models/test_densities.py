"""Each model's log posterior against its plain formulas, and its gradient against finite differences."""

from dataclasses import replace

import model_oracle as plain
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from nsum._bayes.answers import Answers, Covariates, Grid, Normal
from nsum._bayes.effects import SampledEffects
from nsum._bayes.free_rates import Overdispersed, Uncorrelated
from nsum._bayes.integrated import Barrier, RandomDegree

INF, NAN = np.inf, np.nan
ROWS = [
    [(0, 0), (0, 0), (0, 0), (0, 0)],
    [(1, 1), (0, 0), (2, 2), (1, 1)],
    [(3, 3), (2, 5), (0, INF), (0, 0)],
    [(6, INF), (0, 2), (1, 1), (4, 4)],
    [(9, 9), (3, 3), (0, 0), (0, INF)],
]
ANSWERS = Answers(*np.array(ROWS, float).transpose(2, 0, 1), np.array([2, 0.5, 1, 1, 0.5]))
UNSETTLED = Grid(np.empty(0), np.empty(0))
SHARES, POPULATION = np.array([0.03, 0.01, NAN, NAN]), 500.0
BOUNDS = np.array([[3, 8], [0.25, 2]])
CAUCHY = stats.halfcauchy(scale=2.5)


def with_grid(model):
    return replace(model, grid=model.layout(model.start(), None).grid(200))


def known_shares(kind, transmission=(NAN, NAN)):
    shapes = np.array([(NAN, NAN), transmission])
    return with_grid(kind(ANSWERS, UNSETTLED, np.log(SHARES), np.array([2, 3]), POPULATION, BOUNDS, shapes))


def sampled(correlated):
    rng = np.random.default_rng(0)
    covariates = Covariates(*rng.normal(0, 0.3, (3, 5, 2)), np.array([3, 1]))
    base = with_grid(Uncorrelated(replace(ANSWERS, weights=np.ones(5)), UNSETTLED))
    return SampledEffects(base, Normal(base.start(), np.eye(11)), covariates, correlated)


MODELS = {
    "overdispersed": lambda: with_grid(Overdispersed(ANSWERS, UNSETTLED)),
    "uncorrelated": lambda: with_grid(Uncorrelated(ANSWERS, UNSETTLED)),
    "degree": lambda: known_shares(RandomDegree),
    "barrier": lambda: known_shares(Barrier),
    "transmission": lambda: known_shares(RandomDegree, (0.8, 9)),
    "combined": lambda: known_shares(Barrier, (0.8, 9)),
    "covariates": lambda: sampled(False),
    "correlated": lambda: sampled(True),
}


def points_of(model, count):
    centre = model.base.start() if isinstance(model, SampledEffects) else model.start()
    points = np.random.default_rng(2).normal(0, 0.3, (count, getattr(model, "size", len(centre))))
    points[:, : len(centre)] += centre
    return points


def differences(function, point, step=1e-5):
    return np.array([function(point + s) - function(point - s) for s in step * np.eye(len(point))]) / (
        2 * step
    )


@pytest.mark.parametrize("name", MODELS)
def test_gradients_match_finite_differences(name):
    model = MODELS[name]()
    density = model.density()
    for point in points_of(model, 2):
        assert_allclose(density(point)[1], differences(lambda x: density(x)[0], point), rtol=1e-5, atol=1e-5)


def assert_same_density(model, natural, log_posterior, tolerance):
    """`natural` gives the parameters that `log_posterior` is a density of."""
    density, gaps = model.density(), []
    for point in points_of(model, 3):
        jacobian = differences(lambda x: np.concatenate([np.ravel(part) for part in natural(x)]), point)
        gaps.append(density(point)[0] - log_posterior(*natural(point)) - np.linalg.slogdet(jacobian)[1])
    assert_allclose(gaps, gaps[0], rtol=0, atol=tolerance)


def free_rates(model, point):
    """The log rates, the deviation of log degrees, and the mean and deviation of the log rates."""
    base = getattr(model, "base", model)
    pooled = base.pooled(point, base.positives(point).value[:-1])
    return (
        model.log_rates(point[None])[0],
        model.parameters(point[None])["log_degree_sd"][0],
        *pooled.mean,
        *pooled.sd,
    )


def integrated(sd, of_cell):
    scores = np.linspace(-8, 8, 81)
    log_prior = stats.norm.logpdf(scores) + np.log(0.2)
    return ANSWERS.weights @ plain.integrated_rows(
        ANSWERS.low, ANSWERS.high, log_prior, lambda *cell: of_cell(sd * scores, *cell)
    )


def test_overdispersed_is_zheng_salganik_and_gelmans_model(monkeypatch):
    monkeypatch.setattr(plain, "MOST", 1500)
    model = MODELS["overdispersed"]()

    def log_posterior(inverses, rates, sd, centre, spread):
        def of_cell(alphas, k, low, high):
            return plain.log_chance(
                lambda y: plain.negative_binomial(y, np.exp(alphas + rates[k]), 1 / inverses[k]), low, high
            )

        return integrated(sd, of_cell) + stats.norm.logpdf(rates, centre, spread).sum()

    def natural(point):
        return 1 / model.parameters(point[None])["overdispersion"][0], *free_rates(model, point)

    assert_same_density(model, natural, log_posterior, 1e-5)


def lognormal_priors(variations, rates, sd, centre, spread):
    cauchy = CAUCHY.logpdf([*variations, sd, spread]).sum()
    return cauchy + stats.norm.logpdf(rates, centre, spread).sum() + stats.norm.logpdf(centre, 0, 10)


def lognormal_natural(model, point):
    return np.sqrt(np.expm1(model.parameters(point[None])["effect_sd"][0] ** 2)), *free_rates(model, point)


def test_uncorrelated_is_laga_bao_and_nius_model():
    model = MODELS["uncorrelated"]()

    def log_posterior(variations, rates, sd, *rest):
        def of_cell(deltas, k, low, high):
            return plain.poisson_lognormal(
                low, high, deltas + rates[k], np.sqrt(np.log1p(variations[k] ** 2))
            )

        return integrated(sd, of_cell) + lognormal_priors(variations, rates, sd, *rest)

    assert_same_density(model, lambda point: lognormal_natural(model, point), log_posterior, 1e-4)


def test_correlated_is_laga_bao_and_nius_model_with_all_covariates():
    model, lower = MODELS["correlated"](), np.tril_indices(4, -1)
    covariates = model.covariates

    def natural(point):
        found = {name: draws[0] for name, draws in model.parameters(point[None]).items()}
        slopes = found["shared_slope"], found["group_slope"], found["paired_slope"]
        lengths = np.linalg.norm(model._bartlett(point), axis=1)
        logs = model._filled(point)[1][0]
        return (
            logs[0],
            logs[1:][model._ranks].T,
            found["correlation"][lower],
            lengths,
            *slopes,
            *lognormal_natural(model, point),
        )

    def log_posterior(
        log_degrees, log_rates, correlations, lengths, shared, by_group, paired, variations, rates, sd, *rest
    ):
        matrix, deviations = np.eye(4), np.sqrt(np.log1p(variations**2))
        matrix[lower] = matrix.T[lower] = correlations
        mean = rates - deviations**2 / 2 + log_degrees[:, None] + covariates.by_group @ by_group
        mean[:, [3, 1]] += covariates.paired * paired
        normal = stats.multivariate_normal(cov=matrix * np.outer(deviations, deviations))
        return (
            sum(
                map(
                    plain.poisson_between,
                    ANSWERS.low.ravel(),
                    ANSWERS.high.ravel(),
                    np.exp(log_rates).ravel(),
                )
            )
            + normal.logpdf(log_rates - mean).sum()
            + stats.norm.logpdf(log_degrees, covariates.shared @ shared, sd).sum()
            + stats.norm.logpdf([*shared, *by_group.ravel(), *paired], 0, 10).sum()
            + lognormal_priors(variations, rates, sd, *rest)
            # LKJ(2), and the lengths of Bartlett's rows, which nothing else depends on.
            + np.linalg.slogdet(matrix)[1]
            + stats.chi.logpdf(lengths, 7).sum()
        )

    assert_same_density(model, natural, log_posterior, 1e-6)


@pytest.mark.parametrize("name", ["degree", "barrier", "transmission", "combined"])
def test_known_shares_are_maltiels_models(name, monkeypatch):
    monkeypatch.setattr(plain, "MOST", 5)
    model = MODELS[name]()
    # The midpoint rule, on cells that end at the whole degrees where the density jumps.
    ends = np.log([1e-2, *range(1, 10), 1e6])
    edges = np.unique(
        np.concatenate([np.linspace(*ends[i : i + 2], 500 if i == 9 else 30) for i in range(10)])
    )
    nodes, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)

    def natural(point):
        found = {name: draws[0] for name, draws in model.parameters(point[None]).items()}
        sizes = POPULATION * np.exp(model.log_rates(point[None])[0, 2:])
        return sizes, found["log_degree_mean"], found["log_degree_sd"], found.get("barrier", [])

    def log_posterior(sizes, mean, sd, barriers):
        shares, degrees = [*SHARES[:2], *sizes / POPULATION], np.exp(nodes)

        def of_cell(k, low, high):
            def log_pmf(y):
                return (
                    plain.beta_binomial(y, degrees, shares[k], barriers[k])
                    if len(barriers)
                    else plain.binomial(y, degrees, shares[k])
                )

            if 0 < low < high == INF:
                tail = np.maximum(-np.expm1(plain.log_chance(log_pmf, 0, low - 1)), 1e-300)
                return np.where(degrees >= low, np.log(tail), -INF)
            return plain.log_chance(log_pmf, low, high)

        log_prior = stats.norm.logpdf(nodes, mean, sd) + np.log(widths)
        value = ANSWERS.weights @ plain.integrated_rows(ANSWERS.low, ANSWERS.high, log_prior, of_cell)
        within = stats.beta.logsf(shares[3], 0.8, 9) if name in ("transmission", "combined") else 0
        return value - np.log(sizes).sum() + within

    assert_same_density(model, natural, log_posterior, 1e-4)
    assert_allclose(np.exp(model.bounds[0][:2]) * POPULATION, [2, 4])
