"""From answers and a model's name to its posterior."""

from dataclasses import dataclass, replace

import numpy as np

from nsum._models.answers import Answers, Covariates, Places
from nsum._models.averaging import log_mean_factors
from nsum._models.design import Correction, SamplingDesign
from nsum._models.effects import SampledEffects
from nsum._models.free_rates import Overdispersed, Uncorrelated
from nsum._models.grid import Grid
from nsum._models.integrated import IntegratedModel
from nsum._models.known_shares import Barrier, RandomDegree
from nsum._models.laplace import Normal, grid_error, mode_of, settle
from nsum._models.model import Model
from nsum._models.predictive import Statistics, predictive_statistics
from nsum._models.sampling import Schedule, sample
from nsum._models.scaling import Scaling
from nsum._progress import advance
from nsum._sums import Floats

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


def transmission_rates(log_shares: Floats, shapes: Floats, rng: np.random.Generator) -> Floats:
    """Draws from the beta priors, given that no true share exceeds 1. The answers say no more of them."""
    from scipy.special import betainc, betaincinv

    first, second = shapes.T
    room = betainc(second, first, -np.expm1(np.minimum(log_shares, 0)))
    return np.asarray(1 - betaincinv(second, first, room * rng.random(log_shares.shape)))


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
