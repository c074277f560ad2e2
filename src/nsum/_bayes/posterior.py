"""A model's posterior, corrected for the design, and its predictive checks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nsum._base.model_options import WITH_KNOWN_SHARES
from nsum._base.running import advance
from nsum._bayes.answers import Answers, Grid, Normal, Places, Replica
from nsum._bayes.by_respondent import ByRespondent
from nsum._bayes.effects import SampledEffects, log_mean_factors
from nsum._bayes.free_rates import Overdispersed, Uncorrelated
from nsum._bayes.integrated import Barrier, IntegratedModel, RandomDegree
from nsum._bayes.problem import Problem
from nsum._bayes.sampling import Model, grid_error, mode_of, sample, settle
from nsum._passes.sums import Floats, Mask, divide
from nsum._stats.sampling import student_quantile

# The rootogram's last bar holds this answer and all above it.
TOP_ANSWER = 20
_MOST_RESPONDENTS = 3000
_GRID_PROBES = 12


@dataclass(frozen=True, eq=False)
class Statistics:
    """Each has two leading axes: observed or simulated, and the draw.

    `counts` are weighted numbers of respondents, and `respondents` the same without weights. `trends` are
    the residuals' correlations with the log of the expected total, and then with each covariate.
    """

    counts: Floats
    respondents: Floats
    dispersion: Floats
    trends: Floats
    correlation: Floats
    eigenvalue: Floats
    mean: Floats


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
    by_respondent: ByRespondent
    predictive: Statistics
    nodes: int | None
    grid_error: float
    bounds: tuple[Floats, Floats] | None


def posterior_of(problem: Problem) -> Posterior:
    from scipy.special import ndtri

    options, respondents, covariates = problem.options, problem.respondents, problem.covariates.values
    answers, known = respondents.answers, np.isfinite(problem.scaling.log_shares)
    # A weight cannot be put on sampled effects without changing their spread, so it is applied afterwards.
    used = replace(answers, weights=np.ones(len(answers.low))) if problem.sampled else answers
    advance(0, 1, "Finding the mode")
    integrated, layout, normal = settle(_integrated(problem, used), options.nodes)
    model: Model = integrated
    if problem.sampled and isinstance(integrated, Uncorrelated):
        model = SampledEffects(integrated, normal, covariates, correlated=options.model == "correlated")
        normal = model.normal()
    chains = sample(model, normal, options, problem.sample.spec.options.threads)

    parameters, log_rates = model.parameters(chains.draws), model.log_rates(chains.draws)
    rng, on_degree = np.random.default_rng(options.seed), np.zeros(len(log_rates))
    if isinstance(model, SampledEffects) and covariates:
        factors = log_mean_factors(covariates, model.split_slopes(chains.draws), respondents.weights, rng)
        on_degree = factors[:, -1]
        log_rates = log_rates + (factors[:, :-1] if options.centre else on_degree[:, None])
    if isinstance(model, RandomDegree):
        levels = np.column_stack([log_rates, np.zeros(len(log_rates))])
    else:
        levels = problem.scaling.levels(log_rates, parameters.get("correlation"))
    effects, as_sampled = np.full(levels.shape[1], np.nan), np.median(levels, axis=0)
    if problem.has_design:
        # The design's variance is itself an estimate.
        freedom, usual = problem.scant_freedom, ndtri((1 + options.level) / 2)
        widening = 1 if freedom is None else student_quantile(options.level, freedom) / usual
        both = np.hstack([np.nan_to_num(levels), chains.draws])
        scores, weights = model.row_scores(chains.draws, chains.points), (answers.weights, used.weights)
        both, effects = corrected(both, *scores, weights, problem.variance, widening)
        levels = np.where(np.isnan(levels), np.nan, both[:, : levels.shape[1]])
        parameters = model.parameters(both[:, levels.shape[1] :])

    held_out, bounds = np.exp(levels[:, :-1][:, known]), None
    if isinstance(model, RandomDegree):
        bounds, wanted = model.bounds, problem.scaling.sets[0, known] & options.refit & (known.sum() > 1)
        held_out = np.full((1, known.sum()), np.nan)
        held_out[0, wanted] = _refitted(model, normal, np.flatnonzero(wanted))
    else:
        parameters = {"log_degree_mean": levels[:, -1]} | parameters
    probes = chains.points[:: max(1, len(chains.points) // _GRID_PROBES)]
    return Posterior(
        levels[:, :-1][:, ~known],
        held_out,
        effects[: len(known)][~known],
        (abs(np.median(levels, axis=0) - as_sampled) / levels.std(axis=0).clip(1e-12))[:-1][~known],
        parameters,
        chains.statistics,
        ByRespondent(problem, model, layout, chains, np.exp(levels[:, -1] - on_degree)),
        _predictive_statistics(problem, model, chains.points, rng),
        None if problem.sampled else len(integrated.grid.nodes),
        np.nan if problem.sampled else grid_error(integrated, layout, probes),
        bounds,
    )


def _integrated(problem: Problem, answers: Answers) -> IntegratedModel:
    options, log_shares = problem.options, problem.scaling.log_shares
    unsettled = Grid(np.empty(0), np.empty(0))
    if options.model not in WITH_KNOWN_SHARES:
        return (Overdispersed if options.model == "overdispersed" else Uncorrelated)(answers, unsettled)
    bounds = np.array([options.log_degree_mean, options.log_degree_sd])
    priors = problem.sample.spec.options.population, bounds, problem.transmission.shapes
    kind = Barrier if options.model in ("barrier", "combined") else RandomDegree
    return kind(answers, unsettled, log_shares, np.flatnonzero(np.isnan(log_shares)), *priors)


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


def corrected(
    draws: Floats,
    scores: Floats,
    coordinates: Floats,
    weights: tuple[Floats, Floats],
    variance: Callable[[Floats], Floats],
    widening: float,
) -> tuple[Floats, Floats]:
    """The draws as the design has them, and each quantity's design effect.

    A row's influence is its `scores` by the `coordinates`, times their posterior covariance with a quantity.
    The design effect is the `variance` of the summed influences over that under simple random sampling.
    Where the survey's `weights` and those that the chains ran under differ, one Newton step moves the draws.
    """
    (wanted, used), centred = weights, coordinates - coordinates.mean(axis=0)
    influence = scores @ (centred.T @ (draws - draws.mean(axis=0))) / (len(draws) - 1)
    slope = (wanted - used) @ influence
    influence -= np.average(influence, axis=0, weights=wanted)
    sampled, simple, posterior = used @ influence**2, wanted @ influence**2, draws.var(axis=0)
    # The curvature under the weights over that as sampled. The step to them takes the curvature half-way.
    bend = np.nan_to_num(divide(simple, sampled), nan=1)
    effect = divide(variance(influence), simple * bend)
    # What the prior leaves open is no more open under another design.
    from_data = divide(np.minimum(sampled, posterior), posterior)
    excess = np.nan_to_num(from_data * (divide(effect, bend) * widening**2 - 1))
    centre = np.median(draws, axis=0)
    return centre + 2 * slope / (1 + bend) + (draws - centre) * np.sqrt(1 + excess), effect


def _predictive_statistics(
    problem: Problem, model: Model, points: Floats, rng: np.random.Generator
) -> Statistics:
    """Simulated answers keep each respondent's degree, gaps and covariates, and take new effects.

    Any count inside a range that the survey has for its group is read as that range, in both sets alike.
    """
    answers, rows = problem.respondents.answers, problem.respondents.rows
    weights = np.ones(len(rows)) if problem.sampled else problem.respondents.weights
    covariates = problem.covariates.checked.to_numpy(float)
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
        for own, mean in zip((observed, _coarsened(replica.answers, ranges)), means, strict=True):
            found.append((*_statistics(own, replica, cell_weights, answered, against), mean))
    return Statistics(*(np.array([values[::2], values[1::2]]) for values in zip(*found, strict=True)))


def _statistics(
    counts: Floats, replica: Replica, weights: Floats, answered: Mask, against: Floats
) -> tuple[Any, ...]:
    groups = counts.shape[1]
    bars = np.minimum(counts, TOP_ANSWER).astype(np.int64) + (TOP_ANSWER + 1) * np.arange(groups)
    tallies = [
        np.bincount(bars.ravel(), own.ravel(), groups * (TOP_ANSWER + 1)).reshape(groups, -1)
        for own in (weights, answered)
    ]
    residuals = (counts - replica.mean) / np.sqrt(replica.variance + 1e-300)
    # Neither the sum of squares nor a correlation may rest on one wild answer.
    tamed = np.arcsinh(residuals) * answered
    scores = _standardised(tamed, weights)
    trends = _standardised(against, weights.max(axis=1, keepdims=True)).T @ scores
    correlation = scores.T @ scores
    return *tallies, _mean(tamed**2, weights), trends, correlation, np.linalg.eigvalsh(correlation)[-1]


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
