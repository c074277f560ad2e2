"""The kernels on rows with gaps in the known groups, beside a plain twin."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from nsum._base import kernels
from nsum._passes.sums import CROSS_PRODUCTS, PAIR_SHARES, Sums, left_out_with_gaps

KEYS, HIDDEN, CODE = 3, 2, 98
MEAN, EDGES = 4.7, 1.031 ** np.arange(-60.0, 90)


def plain_terms(y, weights, sizes, caps, floors):
    """Each cell's weighted terms. A known group of size 0 is in no degree."""
    terms = []
    for group, answers in enumerate(y.T):
        rest = np.where(np.arange(len(sizes)) == group, 0, sizes)
        given = ~np.isnan(y[:, : len(sizes)]) & (rest > 0)
        w = weights * (given.any(axis=1) & ~np.isnan(answers))
        x = np.where(given, y[:, : len(sizes)], 0).sum(axis=1) * rest.sum() / np.maximum(given @ rest, 1e-9)
        own = np.nan_to_num(answers)
        cut = np.minimum(own, np.maximum(1, caps[group] / np.maximum(w, 1e-9)))
        plain = [x**0, x, x * x, own, x * own, own**2, own / np.where(x > 0, x, np.inf), x > 0]
        plain += [cut, x * cut, cut**2, cut / np.maximum(x, floors[group])]
        fractions = np.where(given, y[:, : len(sizes)] / np.where(rest > 0, rest, 1), 0)
        mos = fractions.sum(axis=1) / np.maximum(given.sum(axis=1), 1) * rest.sum()
        terms.append(w * [*plain, own / np.where(mos > 0, mos, np.inf), mos > 0])
    return dict(zip(kernels.kernels().TERMS, np.transpose(terms, (1, 2, 0)), strict=True))


def from_kernels(y, weights, sizes, caps, floors, keys, bounded):
    core, known, groups = kernels.kernels(), len(sizes), y.shape[1]
    # Some gaps are coded, and a column without any is whole.
    coded = np.where(np.isnan(y) & (keys == 1)[:, None], CODE, y)
    columns = [*(own if np.isnan(own).any() else own.astype(np.int32) for own in coded.T), weights]
    roles = {"weighted": True, "degree_columns": 0, "known_is_zero": False, "hidden_is_zero": False}
    codes = np.full((groups + 1, 1), float(CODE))
    matrix = core.Matrix(columns, np.full(groups, np.inf), codes, known=known, sizes=sizes, **roles)
    out = {
        "moments": np.zeros((5, groups)),
        "counts": np.zeros((6, groups + 1), np.int64),
        "by_key": np.zeros((KEYS, len(core.TERMS) * groups)),
        "by_cell": np.zeros((KEYS, 2 + 2 * HIDDEN)),
        "blanks": np.zeros((KEYS, 1 + HIDDEN)),
        "counted": np.zeros((KEYS, known)),
        "scaled": np.zeros((len(core.TERMS), known, known)),
        "by_degree": np.zeros((groups, len(EDGES) + 1, 5)),
        "totals": np.zeros((2, len(y))),
        "complete_y": np.zeros(known),
        **{name: np.zeros((known, known)) for name in ("products", "capped_share", "excess")},
    }
    reports = np.zeros(KEYS, np.int64), *np.zeros((2, KEYS, HIDDEN)), np.zeros((KEYS, 3, HIDDEN))
    limits, further = (caps[:known], floors[:known, :known].copy()), ("blanks", "counted")
    adders = [
        core.ByKey(keys, core.TERMS, range(groups), out["by_key"], caps, floors[0], sizes=sizes),
        core.ByDegree(np.full(groups, MEAN), EDGES, out["by_degree"]),
        core.Totals(*out["totals"]),
        core.ByCell(keys, keys, out["by_cell"], *reports, with_x=True, **{own: out[own] for own in further}),
        core.CrossProducts(out["products"]),
        core.PairShares(out["capped_share"], out["excess"], *limits),
        core.ScaledPairs(out["scaled"], out["complete_y"], *limits, bounded=bounded),
    ]
    special = matrix.add_up(0, len(y), out["moments"], out["counts"], np.zeros(groups + 1), adders=adders)
    return out | {"special": np.array(special)}


@pytest.mark.parametrize("share", [0.003, 0.3, 0.7])
@pytest.mark.parametrize(("rows", "known"), [(1, 4), (70, 3), (129, 5), (600, 8), (1100, 17)])
def test_every_level_matches_the_twin_and_gives_the_same_bits(rows, known, share):
    rng, groups, bounded = np.random.default_rng(rows), known + HIDDEN, rows != 129
    y = rng.poisson(rng.choice([0.1, 0.6, 20], (rows, 1)), (rows, groups)).astype(float)
    y[rows // 2, 1] = 100_000_000
    y[rng.random(y.shape) < share] = np.nan
    weights, keys = rng.choice([0.3, 0, 1.7, 250], rows), rng.integers(KEYS, size=rows)
    sizes, caps = rng.uniform(1e3, 1e5, known), rng.uniform(20, 40, groups)
    floors, results = rng.uniform(0.5, 6, (groups, groups)), []
    for level in kernels.LEVELS:
        with kernels.forced(level):
            got = from_kernels(y, weights, sizes, caps, floors, keys, bounded)
        results.append([own.tobytes() for own in got.values()])
    assert all(result == results[0] for result in results)

    terms, by_key = plain_terms(y, weights, sizes, caps, floors[0]), np.eye(KEYS)[keys].T
    assert_allclose(got["moments"], np.sum(list(terms.values())[:5], axis=1), rtol=1e-11)
    assert_allclose(got["by_key"], by_key @ np.hstack(list(terms.values())), rtol=1e-11)
    assert_array_equal(got["counts"][0, :groups], np.isnan(y).sum(axis=0))

    given = ~np.isnan(y[:, :known])
    kept, totals = given.any(axis=1), np.nansum(y[:, :known], axis=1)
    marks = [~kept, kept & (weights == 0), kept & (totals == 0), kept * weights]
    assert_allclose(got["special"], np.sum(marks, axis=1), rtol=1e-12)
    scaled = kept * weights * sizes.sum() / np.maximum(given @ sizes, 1)
    by_row = [kept * weights, scaled * totals, terms["y"][:, known:], terms["x"][:, known:]]
    assert_allclose(got["by_cell"], by_key @ np.column_stack(by_row), rtol=1e-11)
    assert_allclose(got["counted"], by_key @ (given * scaled[:, None]), rtol=1e-11)
    degrees = np.where(kept, totals * sizes.sum() / np.maximum(given @ sizes, 1), np.nan)
    assert_allclose(got["totals"], [degrees, kept * weights], rtol=1e-12)
    for group, sums in enumerate(got["by_degree"]):
        w, wx, wy = (terms[name][:, group] for name in ("weight", "x", "y"))
        bins = np.searchsorted(EDGES, wx / np.where(w > 0, w, 1) / MEAN, side="right")
        want = [np.bincount(bins, own, len(sums)) for own in (w > 0, wy > 0, w, wx, wy)]
        assert_allclose(sums.T, want, rtol=1e-11)
    blanks = np.column_stack([weights, terms["weight"][:, known:]]) == 0
    assert_array_equal(got["blanks"], by_key @ (blanks & kept[:, None]))

    left_out = left_out_with_gaps([CROSS_PRODUCTS, PAIR_SHARES][: 1 + bounded], Sums(got))
    for group, stays in enumerate(~np.eye(known, dtype=bool)):
        want = plain_terms(y[:, :known], weights, sizes * stays, caps, floors[group])
        for name, cells in left_out.items():
            # The complete rows' capped sum is a difference.
            noise = 1e-13 * want["xy"].sum(axis=0)[stays].max() * (name == "capped_xy")
            assert_allclose(cells[group, stays], want[name].sum(axis=0)[stays], 1e-10, noise, err_msg=name)
