import numpy as np
import pytest
from scipy import stats

from nsum.simulate._binomial import (
    _keeping_chance,
    _poisson_tables,
    _propose,
    _rejection_bound,
    draw_binomial,
)


def chi_square_p(draws, distribution):
    """Tails are pooled so that each expects at least 20 draws."""
    low, high = distribution.ppf(20 / draws.size), distribution.isf(20 / draws.size)
    high = max(high, low + 1)
    seen = np.bincount((np.clip(draws, low, high) - low).astype(int), minlength=int(high - low) + 1)
    expected = np.diff(np.r_[0, distribution.cdf(np.arange(low, high)), 1]) * draws.size
    return stats.chisquare(seen, expected).pvalue


@pytest.mark.parametrize(
    ("trials", "chance"),
    [
        (1, 0.5),
        (10, 0.0001),
        (10, 0.2),
        (12, 0.97),
        (137, 0.013),
        (505, 0.05),
        (1000, 0.0003),
        (1000, 0.2),
        (999, 0.27),
        (999, 0.5),
        (32_768, 0.004),
        (1_000_000, 0.0001),
    ],
)
def test_draws_are_binomial(trials, chance):
    draws = draw_binomial(np.random.default_rng(1), np.array([trials]), np.full(400_000, chance))
    assert chi_square_p(draws, stats.binom(trials, chance)) > 1e-4


def test_cells_with_their_own_parameters_are_binomial_and_independent():
    rng = np.random.default_rng(2)
    trials, chance = rng.integers(0, 1000, 20_000), rng.uniform(0, 0.55, (10, 20_000)) ** 2
    draws = draw_binomial(rng, trials, chance)
    below, at = stats.binom.cdf(draws - 1, trials, chance), stats.binom.pmf(draws, trials, chance)
    uniform = below + at * rng.random(draws.shape)
    assert stats.kstest(uniform.ravel(), "uniform").pvalue > 1e-3
    assert abs(np.corrcoef(uniform) - np.eye(10)).max() < 4 / np.sqrt(20_000)


def test_certain_outcomes():
    trials = np.arange(2000) % 400
    draws = draw_binomial(np.random.default_rng(0), trials, np.repeat([[0.0], [1.0]], 2000, axis=1))
    assert not draws[0].any()
    assert (draws[1] == trials).all()


def test_tables_invert_the_poisson_distribution_in_every_slot():
    class MiddleOfEachSlot:
        def integers(self, high, size):
            return np.full(size, high // 2)

    tables = _poisson_tables()
    chosen = np.array([0, 1, 31, 200, 510, 511])[:, None]
    counts = tables.draw(MiddleOfEachSlot(), chosen, np.arange(2048))
    assert (counts == stats.poisson.ppf((np.arange(2048) + 0.5) / 2048, tables.means[chosen])).all()


def test_few_proposals_are_rejected_in_the_range_of_real_surveys():
    rng = np.random.default_rng(0)
    _, rejected = _propose(rng, rng.integers(10, 1000, 50_000), rng.uniform(0, 0.1, 50_000))
    assert rejected.size < 0.06 * 50_000


def test_the_cheap_bound_never_keeps_what_the_exact_test_could_reject():
    rng, size = np.random.default_rng(0), 1_000_000
    trials = (2 ** rng.uniform(-1, 15, size)).astype(np.int64)
    chance = 10 ** -(rng.uniform(0, 4, size) ** 2)
    chance = np.r_[0, 1, 1e-40, 1e-60, np.where(rng.random(size) < 0.3, 1 - chance, chance)[4:]]
    table = np.minimum(32 * np.sqrt(trials * chance), 511).astype(np.int32)
    counts = np.minimum(rng.poisson(_poisson_tables().means[table] * rng.uniform(0.5, 1.5, size) + 0.3), 415)
    bound = _rejection_bound(*(own.astype(np.float32) for own in (trials, chance, table)), counts)
    rejection = 1 - _keeping_chance(trials, chance, table, counts)
    assert (bound < 1).mean() > 0.5
    assert not (bound < rejection + 0.001)[bound < 1].any()
