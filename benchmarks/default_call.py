"""`Survey` plus `estimate` with its defaults, against `X.T @ X` on the same answers as float64."""

from functools import partial
from typing import Any

import numpy as np
from measuring import answers, extra_memory, judge, race

import nsum

ROWS = 4_000_000


def default_call(data: Any, sizes: Any, method: str = "auto", **options: Any) -> nsum.Estimate:
    return nsum.estimate(nsum.Survey(data, sizes, **options), method=method)


def designs() -> dict[str, dict[str, Any]]:
    """The labels are in random order, which is the slowest."""
    rng = np.random.default_rng(0)
    weights, clusters = rng.uniform(0.5, 2, ROWS), rng.integers(1000, size=ROWS)
    return {
        "no design": {},
        "weights, 20 strata, 1,000 clusters": {
            "weights": weights,
            "strata": clusters % 20,
            "clusters": clusters,
        },
    }


def many_clusters() -> None:
    array, sizes, options = answers(500_000, 200)
    clusters = np.random.default_rng(0).permutation(len(array)) % 50_000
    work = partial(default_call, array, sizes, **options, clusters=clusters)
    judge("50,000 clusters × 200 groups, extra memory", extra_memory(work) / 1e6, high=400, form="{:.0f} MB")


def with_gaps() -> None:
    """The complete rival has the same type, and holds its answers before any was blanked."""
    array, sizes, options = answers(100_000)
    rng, known = np.random.default_rng(0), np.flatnonzero(np.isin(options["columns"], list(sizes)))
    complete, blanks, split = (array.astype(np.float64) for _ in range(3))
    blanks[rng.choice(len(array), 10_000, replace=False), rng.choice(known, 10_000)] = np.nan
    form = rng.integers(2, size=len(array))
    for own in range(2):
        split[np.ix_(form == own, known[own::2])] = np.nan
    for method in ("auto", "degree-ratio", "guarded"):
        surveys = {"complete": complete, "blanks": blanks, "split": split}
        work = {name: partial(default_call, own, sizes, method, **options) for name, own in surveys.items()}
        times = race(work, 3)
        judge(f"{method}, a blank in a tenth of the rows", times["blanks"] / times["complete"], high=2)
        judge(f"{method}, a split ballot", times["split"] / times["complete"], high=3)


def with_replicate_weights() -> None:
    """The rival weighs as many terms a row as guarded sums."""
    array, sizes, options = answers(100_000)
    rng = np.random.default_rng(0)
    weights, terms = rng.exponential(size=(len(array), 200)), rng.random((len(array), 8 * array.shape[1]))
    survey = nsum.Survey(array, sizes, **options, replicate_weights=weights, replicate_type="bootstrap")
    work = partial(nsum.estimate, survey, method="guarded")
    times = race({"nsum": work, "product": lambda: weights.T @ terms}, 3)
    judge("200 supplied replicates, against one matrix product", times["nsum"] / times["product"], high=2)


def main() -> None:
    array, sizes, options = answers(ROWS)
    doubles = array.astype(np.float64)
    for name, design in designs().items():
        work = partial(default_call, array, sizes, **options, **design)
        rivals = {
            "X.T @ X": lambda: doubles.T @ doubles,
            "default": work,
            # The default costs this much where Algorithm 1 does not win clearly.
            "guarded": partial(work, "guarded"),
        }
        times = race(rivals, 3)
        judge(f"{name}, default", times["default"] / times["X.T @ X"], high=2)
        judge(f"{name}, guarded", times["guarded"] / times["X.T @ X"], high=2)
        judge(f"{name}, extra memory", extra_memory(work) / 1e6, high=500, form="{:.0f} MB")
    with_gaps()
    with_replicate_weights()
    many_clusters()


if __name__ == "__main__":
    main()
