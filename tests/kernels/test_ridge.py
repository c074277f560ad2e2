"""The guarded method's regressions beside a plain twin."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nsum._base import kernels

CONSTANTS = {"penalty": 0.7, "no_spread": 1e-12, "tiny": 1e-100}


def plain_correction(known, wanted):
    """Each held-out error comes from a regression of its own."""
    first, second, repeats, expected, answers, errors, shares = known[:, known[-1] > 0]
    kept, weights = np.minimum(1, wanted[6] / answers), shares * len(shares)
    points = np.nan_to_num(
        np.column_stack([first, second, np.log((1 + kept * repeats) / (1 + kept * expected))])
    )
    mean = shares @ points
    spread = np.sqrt(shares @ (points - mean) ** 2)
    spread[spread < 1e-9] = np.inf
    points, own = (points - mean) / spread, (wanted[:3] - mean) / spread / (1 + wanted[3:6] / spread**2)

    def predicted(subset, w, at):
        design = np.column_stack([np.ones(len(w)), points * subset])
        gram = design.T * w @ design + CONSTANTS["penalty"] * np.diag([0, 1, 1, 1])
        return np.r_[1, at] @ np.linalg.solve(gram, design.T * w @ errors)

    votes, predictions = [], []
    for subset in list(product([0, 1], repeat=3))[1:]:
        held_out = [
            predicted(subset, w, at) for w, at in zip(weights - np.diag(weights), points, strict=True)
        ]
        votes.append((weights @ (held_out - errors) ** 2) ** -2)
        predictions.append(np.clip(predicted(subset, weights, own), min(0, *errors), max(0, *errors)))
    return np.average(predictions, weights=votes), sum(votes) / (sum(votes) + (weights @ errors**2) ** -2)


@pytest.mark.parametrize("groups", [4, 9, 22])
def test_every_level_matches_the_twin_and_gives_the_same_bits(groups):
    rng = np.random.default_rng(groups)
    known, wanted, results = rng.uniform(0.1, 2, (7, 3, groups)), rng.uniform(0.1, 2, (7, 3, 2)), []
    known[5] -= known[0]
    known[1, 1], known[0, 2, 2], known[6, :, 1] = 0.4, np.nan, 0
    known[6] /= known[6].sum(axis=-1, keepdims=True)
    for level in kernels.LEVELS:
        out = np.empty((2, 3, 2))
        with kernels.forced(level):
            kernels.kernels().guarded_corrections(known, wanted, out, **CONSTANTS)
        results.append(out.tobytes())
    assert len(set(results)) == 1
    for fit, group in np.ndindex(3, 2):
        assert_allclose(out[:, fit, group], plain_correction(known[:, fit], wanted[:, fit, group]), rtol=1e-9)


def test_shapes_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="do not fit"):
        kernels.kernels().guarded_corrections(
            np.ones((7, 3, 5)), np.ones((7, 2, 1)), np.ones((2, 3, 1)), **CONSTANTS
        )
