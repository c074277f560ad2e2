"""From answers and a model's name to its posterior.

A row's influence on a quantity is its score times the posterior covariance with that quantity. The design
effect is the variance of the summed influences under the design, over that under simple random sampling.

Simulated answers keep each respondent's degree, gaps and covariates, and take new effects. Any count inside a
range that the survey has for its group is read as that range, in both sets alike.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nsum._base.running import advance
from nsum._bayes.answers import Answers, Covariates, Grid, Model, Places, Replica
from nsum._bayes.effects import SampledEffects, log_mean_factors
from nsum._bayes.free_rates import Overdispersed, Scaling, Uncorrelated
from nsum._bayes.integrated import Barrier, IntegratedModel, RandomDegree
from nsum._bayes.sampling import Normal, Schedule, grid_error, mode_of, sample, settle
from nsum._passes.sums import Floats, Mask, divide


@dataclass(frozen=True)
class SamplingDesign:
    """`variance` is that of the weighted sums of influences, a line a row of the answers, or NaN.

    `widening` allows for that variance being an estimate: it is Student's quantile over the normal one.
    """

    variance: Callable[[Floats], Floats]
    widening: float = 1.0


@dataclass(frozen=True, eq=False)
class Correction:
    """`scores` are the rows' derivatives by `coordinates`. The chains ran under `used_weights`.

    Where those are not the `weights`, one Newton step moves the draws.
    """

    scores: Floats
    coordinates: Floats
    weights: Floats
    used_weights: Floats
    design: SamplingDesign

    def applied(self, draws: Floats) -> tuple[Floats, Floats]:
        """The corrected draws of these quantities, and each one's design effect."""
        centred = self.coordinates - self.coordinates.mean(axis=0)
        influence = self.scores @ (centred.T @ (draws - draws.mean(axis=0))) / (len(draws) - 1)
        slope = (self.weights - self.used_weights) @ influence
        influence -= np.average(influence, axis=0, weights=self.weights)
        sampled, simple = self.used_weights @ influence**2, self.weights @ influence**2
        posterior = draws.var(axis=0)
        # The curvature under the weights over that as sampled. The step to them takes the curvature half-way.
        bend = np.nan_to_num(divide(simple, sampled), nan=1)
        effect = divide(self.design.variance(influence), simple * bend)
        # What the prior leaves open is no more open under another design.
        from_data = divide(np.minimum(sampled, posterior), posterior)
        excess = np.nan_to_num(from_data * (divide(effect, bend) * self.design.widening**2 - 1))
        centre = np.median(draws, axis=0)
        return centre + 2 * slope / (1 + bend) + (draws - centre) * np.sqrt(1 + excess), effect


# The rootogram's last bar holds this answer and all above it.
TOP_ANSWER = 20
_MOST_RESPONDENTS = 3000


@dataclass(frozen=True, eq=False)
class Statistics:
    """Each has two leading axes: observed or simulated, and the draw.

    `counts` are weighted numbers of respondents. `trends` are the residuals' correlations with the
    log of the expected total, and then with each covariate.
    """

    counts: Floats
    dispersion: Floats
    trends: Floats
    correlation: Floats
    eigenvalue: Floats
    mean: Floats


def predictive_statistics(
    model: Model,
    answers: Answers,
    points: Floats,
    respondents: tuple[Places, Floats, Floats],
    rng: np.random.Generator,
) -> Statistics:
    """`respondents` has each one's row of the answers, weight, and covariates to check against."""
    rows, weights, covariates = respondents
    if len(rows) > _MOST_RESPONDENTS:
        chosen = np.sort(rng.choice(len(rows), _MOST_RESPONDENTS, replace=False))
        rows, weights, covariates = rows[chosen], weights[chosen], covariates[chosen]
    ranges, answered = _merged_ranges(answers), answers.answered[rows]
    observed, cell_weights = _coarsened(answers.low[rows], ranges), answered * weights[:, None]
    # An open end counts as its lower one, so the check tells how much of a size the answers do not show.
    high = np.where(np.isinf(answers.high), answers.low, answers.high)
    mean_limits, found = [_mean(own[rows], cell_weights) for own in (answers.low, high)], []
    for done, point in enumerate(points):
        advance(done, len(points), "Checking the fit")
        replica = model.replica(point, rows, rng)
        against = np.column_stack([np.log(replica.mean.sum(axis=1)), covariates])
        # Closed ranges only bound the answers' mean. The model is given the benefit of that doubt.
        expected = _mean(replica.mean, cell_weights)
        means = np.clip(expected, *mean_limits), expected
        both = zip((observed, _coarsened(replica.answers, ranges)), means, strict=True)
        found.append(
            [(*_statistics(own, replica, cell_weights, answered, against), mean) for own, mean in both]
        )
    by_side = [[np.array(values) for values in zip(*side, strict=True)] for side in zip(*found, strict=True)]
    return Statistics(*(np.array(pair) for pair in zip(*by_side, strict=True)))


def _statistics(
    counts: Floats, replica: Replica, weights: Floats, answered: Mask, against: Floats
) -> tuple[Any, ...]:
    groups = counts.shape[1]
    bars = np.minimum(counts, TOP_ANSWER).astype(np.int64) + (TOP_ANSWER + 1) * np.arange(groups)
    tally = np.bincount(bars.ravel(), weights.ravel(), groups * (TOP_ANSWER + 1)).reshape(groups, -1)
    residuals = (counts - replica.mean) / np.sqrt(replica.variance + 1e-300)
    # Neither the sum of squares nor a correlation may rest on one wild answer.
    tamed = np.arcsinh(residuals) * answered
    scores = _standardised(tamed, weights)
    trends = _standardised(against, weights.max(axis=1, keepdims=True)).T @ scores
    correlation = scores.T @ scores
    return tally, _mean(tamed**2, weights), trends, correlation, np.linalg.eigvalsh(correlation)[-1]


def _mean(values: Floats, weights: Floats) -> Floats:
    return np.asarray((values * weights).sum(axis=0) / (weights.sum(axis=0) + 1e-300))


def _standardised(values: Floats, weights: Floats) -> Floats:
    """Columns whose products are weighted correlations."""
    centred = (values - _mean(values, weights)) * np.sqrt(weights)
    return np.asarray(centred / (np.sqrt((centred**2).sum(axis=0)) + 1e-300))


def _merged_ranges(answers: Answers) -> list[tuple[int, float, float]]:
    """Each group's ranges, with those that overlap made one."""
    coding, merged = answers.coding, list[tuple[int, float, float]]()
    groups = np.repeat(np.arange(answers.groups), np.diff(coding.group_starts))
    for group, low, high in zip(groups.tolist(), coding.low, coding.high, strict=True):
        if low == high or (low, high) == (0, np.inf):
            continue
        if merged and merged[-1][0] == group and low <= merged[-1][2]:
            merged[-1] = group, merged[-1][1], max(high, merged[-1][2])
        else:
            merged.append((group, low, high))
    return merged


def _coarsened(counts: Floats, ranges: list[tuple[int, float, float]]) -> Floats:
    counts = counts.copy()
    for group, low, high in ranges:
        counts[(counts[:, group] >= low) & (counts[:, group] <= high), group] = low
    return counts


_KNOWN_SHARES = {
    "degree": RandomDegree,
    "transmission": RandomDegree,
    "barrier": Barrier,
    "combined": Barrier,
}
_GRID_PROBES = 12


@dataclass(frozen=True, eq=False)
class Problem:
    """`rows`, `weights` and the covariates have a line a respondent, and `rows` is their row of the answers.

    The known groups come first. `transmission` has a line a hidden group: its beta prior's shapes, or NaN.
    `design` is None for a simple random sample. Unless `averaged`, the shares are those at covariates of 0.
    """

    answers: Answers
    rows: Places
    weights: Floats
    covariates: Covariates
    averaged: bool
    checked_covariates: Floats
    design: SamplingDesign | None
    scaling: Scaling
    population: float
    degree_bounds: Floats
    transmission: Floats


@dataclass(frozen=True, eq=False)
class Posterior:
    """Draws go chain after chain. `log_shares` are the reported shares, before any transmission rate.

    `steps` is how far the weights moved each hidden size after the sampling, in its standard deviations.
    `held_out` has draws of each known group's share as the other groups imply it, or NaN. After a refit its
    one line is the mode. `bounds` has the lower and upper limits of the hidden log shares and the log
    degrees' mean and deviation, where the priors have any.
    """

    log_shares: Floats
    held_out: Floats
    design_effects: Floats
    steps: Floats
    parameters: dict[str, Floats]
    statistics: dict[str, Floats]
    degrees: Floats
    predictive: Statistics
    nodes: int | None
    grid_error: float
    bounds: tuple[Floats, Floats] | None


def samples_effects(name: str, covariates: Covariates) -> bool:
    """Whether the model needs a row of answers for each respondent."""
    return name == "correlated" or bool(covariates)


def posterior_of(
    name: str, problem: Problem, schedule: Schedule, nodes: int | None, *, refit: bool
) -> Posterior:
    """`refit` allows a refit for each known group, where holding one out takes that."""
    sampled, known = samples_effects(name, problem.covariates), np.isfinite(problem.scaling.log_shares)
    # A weight cannot be put on sampled effects without changing their spread, so it is applied afterwards.
    used = replace(problem.answers, weights=np.ones(len(problem.rows))) if sampled else problem.answers
    advance(0, 1, "Finding the mode")
    integrated, layout, normal = settle(_integrated(name, problem, used), nodes)
    model: Model = integrated
    size = model.parameter_count
    if sampled and isinstance(integrated, Uncorrelated):
        model = SampledEffects(integrated, normal, problem.covariates, correlated=name == "correlated")
        normal, size = model.normal(), model.size
    chains = sample(model, normal, size, schedule)

    parameters, log_rates = model.parameters(chains.draws), model.log_rates(chains.draws)
    rng, on_degree = np.random.default_rng(schedule.seed), np.zeros(len(log_rates))
    if isinstance(model, SampledEffects) and problem.covariates:
        factors = log_mean_factors(problem.covariates, model.split_slopes(chains.draws), problem.weights, rng)
        on_degree = factors[:, -1]
        log_rates = log_rates + (factors[:, :-1] if problem.averaged else on_degree[:, None])
    if isinstance(model, RandomDegree):
        levels = np.column_stack([log_rates, np.zeros(len(log_rates))])
    else:
        levels = problem.scaling.levels(log_rates, parameters.get("correlation"))
    effects, as_sampled = np.full(levels.shape[1], np.nan), np.median(levels, axis=0)
    if problem.design is not None:
        scores, coordinates = model.row_scores(chains.draws, chains.points)
        correction = Correction(scores, coordinates, problem.answers.weights, used.weights, problem.design)
        both, effects = correction.applied(np.hstack([np.nan_to_num(levels), chains.draws]))
        levels = np.where(np.isnan(levels), np.nan, both[:, : levels.shape[1]])
        parameters = model.parameters(both[:, levels.shape[1] :])

    held_out, bounds = np.exp(levels[:, :-1][:, known]), None
    if isinstance(model, RandomDegree):
        bounds, wanted = model.bounds, problem.scaling.sets[0, known] & refit & (known.sum() > 1)
        held_out = np.full((1, known.sum()), np.nan)
        held_out[0, wanted] = _refitted(model, normal, np.flatnonzero(wanted))
    else:
        parameters = {"log_degree_mean": levels[:, -1]} | parameters
    scales = np.exp((levels[:, -1] - on_degree)[chains.kept])
    degrees = sum(scale * model.degrees(point) for scale, point in zip(scales, chains.points, strict=True))
    respondents = problem.rows, used.weights if sampled else problem.weights, problem.checked_covariates
    probes = chains.points[:: max(1, len(chains.points) // _GRID_PROBES)]
    return Posterior(
        levels[:, :-1][:, ~known],
        held_out,
        effects[: len(known)][~known],
        (abs(np.median(levels, axis=0) - as_sampled) / levels.std(axis=0).clip(1e-12))[:-1][~known],
        parameters,
        chains.statistics,
        np.asarray(degrees)[problem.rows] / len(scales),
        predictive_statistics(model, used, chains.points, respondents, rng),
        None if sampled else len(integrated.grid.nodes),
        np.nan if sampled else grid_error(integrated, layout, probes),
        bounds,
    )


def _integrated(name: str, problem: Problem, answers: Answers) -> IntegratedModel:
    unsettled, log_shares = Grid(np.empty(0), np.empty(0)), problem.scaling.log_shares
    if name in _KNOWN_SHARES:
        priors = problem.population, problem.degree_bounds, problem.transmission
        return _KNOWN_SHARES[name](
            answers, unsettled, log_shares, np.flatnonzero(np.isnan(log_shares)), *priors
        )
    return (Overdispersed if name == "overdispersed" else Uncorrelated)(answers, unsettled)


def _refitted(model: RandomDegree, normal: Normal, groups: Places) -> list[float]:
    """Each group's share at the posterior's mode when it is hidden too. Sampling would take far longer."""
    from scipy.linalg import block_diag

    shares = []
    for done, group in enumerate(groups):
        advance(done, len(groups), "Refitting without each known group")
        freed = model.freeing(group)
        step = 0.3 / np.sqrt(model.answers.reporters[group] + 1)
        guess = Normal(np.append(freed.start()[0], normal.centre), block_diag(step, normal.root))
        shares.append(float(np.exp(freed.log_rates(mode_of(freed.density(), guess)[None])[0, group])))
    return shares
