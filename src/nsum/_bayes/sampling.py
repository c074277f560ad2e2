"""Starting, running and diagnosing nutpie's chains."""

import itertools
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nsum._base.errors import NsumError
from nsum._base.model_options import ModelOptions
from nsum._base.phrases import installing
from nsum._base.running import advance, usable_cores
from nsum._bayes.answers import MOST_NODES, Density, Layout, Normal
from nsum._bayes.effects import SampledEffects
from nsum._bayes.integrated import IntegratedModel
from nsum._io.opening import scratch_folder
from nsum._passes.sums import Floats

Model = IntegratedModel | SampledEffects

_NODES_A_DEVIATION = 0.6
_SETTLED = 0.02
_PROBES = 8
_LARGEST_DEVIATION = 3.0
_WARMUP, _WARMUP_WITH_EFFECTS = 200, 500
_POINTS_KEPT = 100
_SECONDS_A_LOOK = 0.1
# ArviZ's name for each, and nutpie's.
_STATISTICS = {name: name for name in ("diverging", "energy", "n_steps", "step_size")} | {
    "tree_depth": "depth"
}
_TAILS = (0.05, 0.95)
_importing = threading.Lock()


def mode_of(density: Density, guess: Normal) -> Floats:
    from scipy.optimize import minimize

    def loss(scores: Floats) -> tuple[float, Floats]:
        value, gradient = density(guess.centre + guess.root @ scores)
        if not np.isfinite(value + gradient.sum()):
            # The line search steps back from a high value, but gives up at an infinite one.
            return worst, np.zeros_like(scores)
        return -value, -(gradient @ guess.root)

    with np.errstate(all="ignore"):
        worst = 10 - density(guess.centre)[0]
        options = {"gtol": 0.01, "ftol": 1e-13, "maxiter": 400, "maxcor": 30}
        found = minimize(loss, np.zeros(len(guess.centre)), jac=True, method="L-BFGS-B", options=options)
    return np.asarray(guess.centre + guess.root @ found.x)


def normal_at(density: Density, centre: Floats) -> Normal:
    step = 1e-4
    bends = np.array([density(centre - s)[1] - density(centre + s)[1] for s in step * np.eye(len(centre))])
    values, vectors = np.linalg.eigh((bends + bends.T) / (4 * step))
    # The symmetric root keeps each axis near one parameter, where the sampler's own scaling can still help.
    return Normal(centre, vectors / np.sqrt(np.maximum(abs(values), _LARGEST_DEVIATION**-2)) @ vectors.T)


def settle(model: IntegratedModel, nodes: int | None) -> tuple[IntegratedModel, Layout, Normal]:
    """The model on a grid that suits its posterior, and the normal approximation to that."""
    centre, log_degrees = model.start(), None
    for _ in range(2):
        layout = model.layout(centre, log_degrees)
        model = replace(model, grid=layout.grid(layout.needed(1.5 * _NODES_A_DEVIATION)))
        density = model.density()
        guess = normal_at(density, centre)
        if log_degrees is None:
            # Far from the mode, only the size of each parameter's own curvature is worth using.
            guess = Normal(centre, np.diag(np.minimum(np.diag(guess.root), 0.5)))
        centre = mode_of(density, guess)
        log_degrees = model.log_degrees(centre)
    normal, layout = normal_at(density, centre), model.layout(centre, log_degrees)
    probes = centre + np.random.default_rng(0).standard_normal((_PROBES, len(centre))) @ normal.root.T
    count = nodes or layout.needed(_NODES_A_DEVIATION)
    while True:
        model = replace(model, grid=layout.grid(count))
        if nodes or count == MOST_NODES or grid_error(model, layout, probes) < _SETTLED:
            return model, layout, normal
        count = min(MOST_NODES, len(model.grid.nodes) * 6 // 5)


def grid_error(model: IntegratedModel, layout: Layout, points: Floats) -> float:
    """How much the log density's differences between these points change on a finer and wider grid.

    That is about how far the grid moves the posterior, in its standard deviations.
    """
    count = max(len(model.grid.nodes), layout.needed(_NODES_A_DEVIATION))
    own, finer = model.density(), replace(model, grid=layout.grid(5 * count // 2, widening=0.05)).density()
    return float(np.std([own(point)[0] - finer(point)[0] for point in points]))


@dataclass(frozen=True, eq=False)
class Chains:
    """`draws` and `statistics` go chain after chain. `points` are the `kept` draws with their effects.

    Where effects are sampled, `log_degrees` has a line for each draw in the options' `with_degrees`.
    """

    draws: Floats
    statistics: dict[str, Floats]
    points: Floats
    kept: list[int]
    log_degrees: Floats


def libraries() -> tuple[Any, Any]:
    """nutpie and ArviZ."""
    try:
        # Both use what their own dependencies are retiring.
        with _importing, warnings.catch_warnings(action="ignore"):
            if "arviz" not in sys.modules:
                _import_arviz()
            import arviz
            import nutpie.compiled_pyfunc
    except ImportError as error:
        raise NsumError(f"A model needs nutpie and ArviZ. {installing('bayes')}") from error
    return nutpie, arviz


def _import_arviz() -> None:
    """ArviZ 0.23, the last for Python 3.11, dates a file in the user's cache, and fails where it cannot."""
    from unittest.mock import patch

    with scratch_folder() as folder, patch("platformdirs.user_cache_dir", return_value=str(folder)):
        import arviz  # noqa: F401


def arviz_data(groups: dict[str, dict[str, Any]], **labels: Any) -> Any:
    arviz = libraries()[1]
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, **labels)
    return arviz.from_dict(groups, **labels)


def sample(model: Model, normal: Normal, options: ModelOptions, threads: int | None) -> Chains:
    """A point's parameters are near `normal`, and any effects after them near a standard one."""
    nutpie, count = libraries()[0], len(normal.centre)
    size, usual = (
        (model.size, _WARMUP_WITH_EFFECTS) if isinstance(model, SampledEffects) else (count, _WARMUP)
    )
    warmup = options.warmup or usual
    spacing = max(1, options.chains * options.draws // _POINTS_KEPT)
    tickets, done, points = itertools.count(), list[int](), dict[int, Floats]()
    with_degrees = options.with_degrees if isinstance(model, SampledEffects) else []
    steps_with_degrees, log_degrees = {draw % options.draws for draw in with_degrees}, dict[int, Floats]()

    def point_of(scores: Floats) -> Floats:
        point = scores.copy()
        point[:count] = normal.centre + normal.root @ scores[:count]
        return point

    def new_density() -> Density:
        density = model.density()

        def whitened(scores: Floats) -> tuple[float, Floats]:
            # A step far into the tails overflows, and nutpie takes what is not finite as a divergence.
            with np.errstate(all="ignore"):
                value, gradient = density(point_of(scores))
                gradient[:count] = gradient[:count] @ normal.root
            return value, gradient

        return whitened

    def new_recorder(*_: int) -> Callable[[Floats], dict[str, Any]]:
        # nutpie does not say which chain this is, so each draw carries the ticket of its whole point.
        draws = itertools.count(-warmup)

        def record(scores: Floats) -> dict[str, Any]:
            point, draw, ticket = point_of(scores), next(draws), next(tickets)
            done.append(ticket)
            if draw >= 0 and draw % spacing == 0:
                points[ticket] = point
            if draw in steps_with_degrees and isinstance(model, SampledEffects):
                log_degrees[ticket] = model.sampled_log_degrees(point)
            return {"parameters": point[:count].copy(), "ticket": np.array([ticket], float)}

        return record

    compiled = nutpie.compiled_pyfunc.from_pyfunc(
        size,
        new_density,
        new_recorder,
        [np.dtype(float)] * 2,
        [(count,), (1,)],
        ["parameters", "ticket"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).standard_normal(size),
    )
    sampler = nutpie.sample(
        compiled,
        chains=options.chains,
        tune=warmup,
        draws=options.draws,
        seed=int(np.random.SeedSequence(options.seed).generate_state(1)[0]),
        target_accept=options.target_accept,
        # Among thousands of effects, short windows leave some scale far too small.
        early_window_switch_freq=max(10, warmup // 16),
        mass_matrix_switch_freq=max(80, warmup * 7 // 25),
        cores=min(options.chains, threads or usable_cores()),
        progress_bar=options.progress,
        save_warmup=False,
        blocking=False,
    )
    trace = _wait(sampler, done, options.chains * (warmup + options.draws))
    drawn = trace.posterior["ticket"].to_numpy().ravel().astype(int).tolist()
    kept = [draw for draw, ticket in enumerate(drawn) if ticket in points]
    return Chains(
        trace.posterior["parameters"].to_numpy().reshape(-1, count),
        {name: trace.sample_stats[own].to_numpy().ravel().astype(float) for name, own in _STATISTICS.items()},
        np.array([points[drawn[own]] for own in kept]),
        kept,
        np.array([log_degrees[drawn[own]] for own in with_degrees]),
    )


def _wait(sampler: Any, done: list[int], total: int) -> Any:
    try:
        while True:
            advance(len(done), total, "Sampling")
            with suppress(TimeoutError):
                return sampler.wait(timeout=_SECONDS_A_LOOK)
    except BaseException:
        # Left to itself, nutpie answers Ctrl-C with the draws so far, which would pass for a whole fit.
        sampler.cancel()
        raise


def diagnostics(draws: Floats, chains: int) -> Floats:
    """For each column, the rank-normalised split R-hat and the effective draws in the bulk and the tails."""
    arviz, found = libraries()[1], np.full((draws.shape[1], 3), np.nan)
    for place, column in enumerate(draws.T):
        if np.isfinite(column).all():
            by_chain = column.reshape(chains, -1)
            # ArviZ wants two chains for R-hat, and the halves of a lone one can still disagree.
            compared = by_chain if chains > 1 else column[len(column) % 2 :].reshape(2, -1)
            with np.errstate(all="ignore"):
                tails = arviz.ess(by_chain, method="tail", prob=_TAILS)
                found[place] = arviz.rhat(compared), arviz.ess(by_chain), tails
    return found
