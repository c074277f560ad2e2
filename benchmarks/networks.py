"""Simulated networks of four kinds, which played no part in choosing any recipe."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

import nsum

NODES, MEAN_DEGREE, GROUPS, RESPONDENTS, DRAWS = 20_000, 60, 25, 1_000, 3
Rng = np.random.Generator


def _sociability(rng: Rng) -> Any:
    return rng.lognormal(0, 0.7, NODES)


def _pick(rng: Rng, odds: Any, count: int, *, replace: bool = True) -> Any:
    return rng.choice(NODES, count, p=odds / odds.sum(), replace=replace)


def _size(rng: Rng, least: int = 80, most: int = 1500) -> int:
    return int(np.exp(rng.uniform(np.log(least), np.log(most))))


def _near_in(rng: Rng, position: Any, sociability: Any, reach: float) -> Any:
    """Ties between nodes that are close in the order of `position`, more of them for sociable nodes."""
    order = np.argsort(position)
    ends = np.cumsum(sociability[order]) / sociability.sum()
    first = rng.random(NODES * MEAN_DEGREE // 2)
    second = 1 - abs((first + rng.laplace(0, reach, len(first))) % 2 - 1)
    return order[np.minimum(np.searchsorted(ends, [first, second]), NODES - 1)]


def unstructured(rng: Rng) -> tuple[Any, list[Any]]:
    """Groups differ in degree, but ties ignore it: slopes can tell nothing."""
    sociability = _sociability(rng)
    edges = _pick(rng, sociability, NODES * MEAN_DEGREE).reshape(2, -1)
    return edges, [sociability ** rng.normal(0, 0.6) for _ in range(GROUPS)]


def assortative(rng: Rng) -> tuple[Any, list[Any]]:
    """Sociable people know each other."""
    sociability = _sociability(rng)
    edges = _near_in(rng, np.log(sociability) + rng.normal(0, 0.7, NODES), sociability, 0.2)
    return edges, [sociability ** rng.normal(0, 0.6) for _ in range(GROUPS)]


def spatial(rng: Rng) -> tuple[Any, list[Any]]:
    """Ties are local, places differ in sociability, and each group has a home."""
    place = rng.random(NODES)
    sociability = _sociability(rng) * np.exp(0.5 * np.sin(6 * np.pi * place))
    homes = [np.exp(-abs(place - rng.random()) / rng.uniform(0.03, 0.5)) for _ in range(GROUPS)]
    return _near_in(rng, place, sociability, 0.05), [
        home * sociability ** rng.normal(0, 0.3) for home in homes
    ]


def communities(rng: Rng) -> tuple[Any, list[Any]]:
    """Forty communities of unequal density, over which each group is spread unevenly."""
    community = rng.integers(40, size=NODES)
    sociability = _sociability(rng) * rng.lognormal(0, 0.4, 40)[community]
    within = _near_in(rng, community + rng.random(NODES), sociability, 0.005)
    between = _pick(rng, sociability, within.size).reshape(2, -1)
    edges = np.where(rng.random(within.shape[1]) < 0.6, within, between)
    return edges, [rng.gamma(0.5, 1, 40)[community] + 1e-3 for _ in range(GROUPS)]


KINDS: list[Callable[[Rng], tuple[Any, list[Any]]]] = [unstructured, assortative, spatial, communities]


def simulations(
    first_draw: int = 0, respondents: int = RESPONDENTS, *, rare: bool = False
) -> Iterator[tuple[str, nsum.simulate.Simulation]]:
    """With `rare`, each known group has a hidden one beside it that is smaller than all of them."""
    for number, kind in enumerate(KINDS):
        for draw in range(first_draw, first_draw + DRAWS):
            rng = np.random.default_rng([number, draw])
            edges, odds = kind(rng)
            edges = edges[:, edges[0] != edges[1]]
            ties = sparse.coo_array((np.ones(edges.shape[1]), tuple(edges)), (NODES, NODES))
            groups = {f"g{k}": _pick(rng, own, _size(rng), replace=False) for k, own in enumerate(odds)}
            others = enumerate(odds) if rare else ()
            hidden = {f"h{k}": _pick(rng, own, _size(rng, 3, 80), replace=False) for k, own in others}
            options = {"hidden": list(hidden), "respondents": respondents, "seed": draw}
            yield kind.__name__, nsum.simulate.from_network((ties + ties.T) > 0, groups | hidden, **options)
