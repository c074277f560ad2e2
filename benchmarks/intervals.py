"""Rwanda's 1,000 replicates and validation, against a NumPy loop and by method."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from measuring import judge, race, reference_folder, rwanda

import nsum

DESIGN = {"weights": "indweight", "strata": "region", "clusters": "cluster"}


def numpy_loop(frame: pd.DataFrame, sizes: "pd.Series[int]", population: float, hidden: list[str]) -> Any:
    """Algorithm 1 on reweighted rows, with all that does not depend on the weights computed once."""
    frame = frame.dropna(subset=sizes.index)
    y, size, known = frame[[*sizes.index, *hidden]].to_numpy(float), sizes.to_numpy(float), len(sizes)
    own = np.r_[size, np.zeros(len(hidden))]
    d = population * (y[:, :known].sum(axis=1, keepdims=True) - y * (own > 0)) / (size.sum() - own)
    cluster = frame.groupby(["region", "cluster"]).ngroup().to_numpy()
    counts, rng = frame.groupby("region").cluster.nunique().tolist(), np.random.default_rng(0)
    weights, replicates = frame.indweight.to_numpy(), []
    for _ in range(1000):
        draws = [np.bincount(rng.integers(n, size=n - 1), minlength=n) * n / (n - 1) for n in counts]
        w = weights * np.concatenate(draws)[cluster]
        mean_y, mean_d = w @ y / w.sum(), w @ d / w.sum()
        centred = d - mean_d
        slope = w @ (centred * y) / (w @ centred**2) / mean_y
        basic = population * mean_y / mean_d
        line = np.polyfit(slope[:known], size / basic[:known], 1)
        replicates.append(np.maximum(basic * np.polyval(line, slope), 0)[known:])
    return np.std(replicates, axis=0)


def main() -> None:
    if folder := reference_folder():
        frame, sizes, options = rwanda(folder)
        survey = nsum.Survey(frame, sizes, **options, **DESIGN, missing="drop")
        rivals = {
            "nsum": partial(nsum.estimate, survey, method="degree-ratio"),
            "NumPy loop": partial(numpy_loop, frame, sizes, **options),
        }
        np.testing.assert_allclose(rivals["nsum"]().hidden.se, rivals["NumPy loop"](), rtol=0.2)
        times = race(rivals, 5)
        judge("Algorithm 1, faster than NumPy", times["NumPy loop"] / times["nsum"], low=15, form="{:.0f}×")

        def whole(method: str) -> nsum.Estimate:
            return nsum.estimate(nsum.Survey(frame, sizes, **options, **DESIGN), method=method)

        times = race({method: partial(whole, method) for method in ("auto", "degree-ratio")}, 25)
        judge("The default, against Algorithm 1", times["auto"] / times["degree-ratio"], high=2)


if __name__ == "__main__":
    main()
