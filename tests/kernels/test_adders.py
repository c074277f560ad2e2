"""Each kernel of the second pass beside a plain twin."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from nsum._base import kernels
from nsum._io.columns import numbered

KEYS = 7
SIZES = 1000 + 700 * (np.arange(40.0) % 7)


def made(rows, known, hidden, kind, seed):
    """Answers with NaN for gaps, and weights."""
    rng = np.random.default_rng(seed)
    y = rng.poisson(rng.choice([0.1, 0.6, 20], (rows, 1)), (rows, known + hidden)).astype(float)
    if kind == "fractions":
        y *= 0.1
    if kind == "huge":
        y[rng.integers(rows), rng.integers(known)] = 100_000_000
    if kind == "large":
        y *= 700
    if kind == "gaps":
        y[rng.random(y.shape) < np.r_[np.full(known, 0.1 / known), np.full(hidden, 0.2)]] = np.nan
    return y, rng.choice([0, 0.3, 1.7, 250], rows)


def add_up(y, weights, known, adders, degrees=()):
    columns = list(y.T if np.isnan(y).any() or (y % 1).any() else y.astype(np.int32).T)
    columns += [*([] if weights is None else [weights]), *degrees]
    matrix = kernels.kernels().Matrix(
        columns,
        np.full(y.shape[1], np.inf),
        np.empty((len(columns), 0)),
        known=known,
        weighted=weights is not None,
        degree_columns=len(degrees),
        known_is_zero=False,
        hidden_is_zero=False,
    )
    outputs = np.zeros((5, y.shape[1])), np.zeros((6, len(columns)), np.int64), np.zeros(len(columns))
    matrix.add_up(0, len(y), *outputs, adders=adders)


def bounds(groups, seed=0):
    """Caps, and floors for pairs. Some rows meet them and some do not."""
    rng = np.random.default_rng(seed)
    return rng.choice([2, 20, 1e4]) * rng.uniform(1, 2, groups), rng.uniform(0.5, 6, (groups, groups))


def plain_capped(y, w, caps):
    with np.errstate(divide="ignore"):
        return np.minimum(y, np.maximum(1, caps / w))


def plain_terms(y, weights, known, degrees=(), caps=np.inf, floors=1):
    """Each cell's weighted terms."""
    kept = ~np.isnan(np.column_stack([y[:, :known], *degrees])).any(axis=1)
    w = (kept * (1 if weights is None else weights))[:, None] * ~np.isnan(y)
    y = np.nan_to_num(y)
    x = np.column_stack([np.delete(y, k, 1)[:, : known - (k < known)].sum(axis=1) for k in range(y.shape[1])])
    if degrees:
        x[:] = np.nan_to_num(sum(degrees))[:, None]
    others = [np.flatnonzero(np.arange(known) != k) for k in range(y.shape[1])]
    mos = np.column_stack(
        [(y[:, k] / SIZES[k]).sum(axis=1) * SIZES[k].sum() / max(1, len(k)) for k in others]
    )
    if degrees:
        mos = x
    share, mos_share = (np.divide(y, own, out=np.zeros_like(y), where=own > 0) for own in (x, mos))
    terms = {"weight": 1, "x": x, "xx": x * x, "y": y, "xy": x * y, "yy": y * y, "share": share}
    capped = plain_capped(y, w, caps)
    terms |= {"capped_y": capped, "capped_xy": x * capped, "capped_yy": capped**2}
    terms |= {"capped_share": capped / np.maximum(x, floors), "mos_share": mos_share, "mos_reach": mos > 0}
    return {name: w * cells for name, cells in (terms | {"reach": x > 0}).items()}


def plain_pairs(y, w, caps, floors):
    (shares, excess), capped = np.zeros((2, y.shape[1], y.shape[1])), plain_capped(y, w[:, None], caps)
    for j, k in np.argwhere(1 - np.eye(y.shape[1])):
        x = np.delete(y, [j, k], 1).sum(axis=1)
        shares[j, k] = w @ (capped[:, k] / np.maximum(x, floors[j, k]))
        excess[j, k] = w @ ((y[:, k] - capped[:, k]) * x)
    return np.tril(np.einsum("i,ij,ik->jk", w, y, y)), shares, excess


@settings(max_examples=120)
@given(
    rows=st.sampled_from([1, 2, 15, 17, 32, 63, 64, 65, 129, 511, 513, 1100]),
    known=st.sampled_from([1, 2, 3, 4, 5, 8, 9, 15, 16, 17, 33]),
    hidden=st.integers(0, 5),
    kind=st.sampled_from(["counts", "fractions", "huge", "large", "gaps"]),
    weighted=st.booleans(),
    seed=st.integers(0, 10_000),
)
def test_every_level_matches_the_twins_and_gives_the_same_bits(rows, known, hidden, kind, weighted, seed):
    (y, weights), groups = made(rows, known, hidden, kind, seed), known + hidden
    weights, keys = weights if weighted else None, np.random.default_rng(seed).integers(KEYS, size=rows)
    (caps, floors), results = bounds(groups, seed), []
    of_pairs = caps[:known], floors[:known, :known].copy()
    for level in kernels.LEVELS:
        with kernels.forced(level):
            core = kernels.kernels()
            by_key, pairs = np.zeros((KEYS, len(core.TERMS) * groups)), np.zeros((3, known, known))
            reports = np.zeros((5, groups))
            adders = [
                core.ByKey(keys, core.TERMS, range(groups), by_key, caps, floors[0], sizes=SIZES[:known]),
                core.CrossProducts(pairs[0]),
                core.PairShares(pairs[1], pairs[2], *of_pairs),
                core.Reports(4.0, reports[0], reports[1], reports[2:]),
            ]
            add_up(y, weights, known, adders)
            results.append([one.tobytes() for one in (by_key, pairs, reports)])
    assert all(result == results[0] for result in results)

    terms = plain_terms(y, weights, known, caps=caps, floors=floors[0])
    want = np.eye(KEYS)[keys].T @ np.hstack([terms[name] for name in core.TERMS])
    assert_allclose(by_key, want, rtol=1e-11)
    want = plain_pairs(np.nan_to_num(y[:, :known]), terms["weight"][:, 0], *of_pairs)
    assert_allclose(pairs[:2], want[:2], rtol=1e-11)
    # Fractional answers leave a rounding error where the degree is 0.
    assert_allclose(pairs[2], want[2], rtol=1e-11, atol=1e-9 * (kind == "fractions"))
    told = terms["y"] / 4
    largest = -np.sort(-np.vstack([told, np.zeros((2, groups))]), axis=0)[:3]
    assert_allclose(reports, [(told > 0).sum(axis=0), (told**2).sum(axis=0), *largest], rtol=1e-12)


@pytest.mark.parametrize("level", kernels.LEVELS)
@pytest.mark.parametrize("known", [0, 6])
@pytest.mark.parametrize("groups", [range(9), range(6, 9), range(3, 8), range(8, 9), range(4, 4)])
def test_a_choice_of_terms_and_groups_with_degrees_in_two_columns(level, known, groups):
    y, weights = made(300, 6, 3, "gaps", 1)
    degrees = np.arange(300.0), np.where(np.arange(300) % 50, 3, np.nan)
    keys, names = np.arange(300, dtype=np.int64) % KEYS, ("y", "weight", "x")
    out = np.full((KEYS, 3 * len(groups) + 2), 0.0)
    with kernels.forced(level):
        add_up(y, weights, known, [kernels.kernels().ByKey(keys, names, groups, out[:, 1:-1])], degrees)
    terms = plain_terms(y, weights, known, degrees)
    want = np.eye(KEYS)[keys].T @ np.hstack([terms[name][:, list(groups)] for name in names])
    assert_allclose(out, np.pad(want, [(0, 0), (1, 1)]), rtol=1e-12)


@pytest.mark.parametrize("level", kernels.LEVELS)
@pytest.mark.parametrize("kind", ["counts", "gaps"])
@pytest.mark.parametrize("with_x", [False, True])
def test_sums_by_cell_and_reports_by_domain(level, kind, with_x):
    y, weights = made(700, 6, 2, kind, 3)
    cells, domains = np.arange(700, dtype=np.int64) % KEYS, np.arange(700, dtype=np.int64) % 3
    out, rows = np.zeros((KEYS, 6 if with_x else 4)), np.zeros(3, np.int64)
    reports, largest = np.zeros((2, 3, 2)), np.zeros((3, 4, 2))
    with kernels.forced(level):
        adder = kernels.kernels().ByCell(cells, domains, out, rows, *reports, largest, with_x=with_x, scale=2)
        add_up(y, weights, 6, [adder])
    terms = plain_terms(y, weights, 6)
    by_row = [terms["weight"][:, 0], terms["y"][:, :6].sum(axis=1), terms["y"][:, 6:], terms["x"][:, 6:]]
    assert_allclose(out, np.eye(KEYS)[cells].T @ np.column_stack(by_row)[:, : out.shape[1]], rtol=1e-12)
    assert_array_equal(rows, np.bincount(domains[~np.isnan(y[:, :6]).any(axis=1)]))
    for domain in range(3):
        told = terms["y"][domains == domain, 6:] / 2
        assert_allclose(reports[:, domain], [(told > 0).sum(axis=0), (told**2).sum(axis=0)], rtol=1e-12)
        assert_array_equal(largest[domain], -np.sort(-told, axis=0)[:4])


@pytest.mark.parametrize("scale", [1e-170, 1e-90, 1e90, 1e150])
def test_pair_shares_do_not_depend_on_the_scale_of_the_answers(scale):
    y, weights = made(100, 6, 0, "counts", 2)
    y[0, 0] += 0.5
    pairs, caps, floors = np.zeros((2, 6, 6)), np.full(6, 1e100 * scale), bounds(6)[1]
    core = kernels.kernels()
    matrix = core.Matrix(
        [*(y * scale).T, weights],
        np.full(6, np.inf),
        np.empty((7, 0)),
        known=6,
        weighted=True,
        degree_columns=0,
        known_is_zero=False,
        hidden_is_zero=False,
    )
    outputs = np.zeros((5, 6)), np.zeros((6, 7), np.int64), np.zeros(7)
    matrix.add_up(0, 100, *outputs, adders=[core.PairShares(*pairs, caps, floors * scale)])
    assert_allclose(pairs, plain_pairs(y, weights, np.inf, floors)[1:], rtol=1e-12)


def test_adders_refuse_outputs_that_do_not_fit():
    core, y, keys = kernels.kernels(), np.ones((10, 4)), np.zeros(10, np.int64)
    for error, adder in [
        (IndexError, lambda: core.ByKey(keys + 1, ["y"], range(4), np.zeros((1, 4)))),
        (IndexError, lambda: core.ByKey(keys - 1, ["y"], range(4), np.zeros((1, 4)))),
        (IndexError, lambda: core.ByKey(None, ["y"], range(4), np.zeros((0, 4)))),
        (IndexError, lambda: core.ByKey(keys, ["y"], range(1, 5), np.zeros((1, 4)))),
        (ValueError, lambda: core.ByKey(keys[1:], ["y"], range(4), np.zeros((1, 4)))),
        (ValueError, lambda: core.ByKey(keys, ["y"], range(4), np.zeros((1, 3)))),
        (ValueError, lambda: core.ByKey(keys, ["y"], range(4), np.zeros((1, 8))[:, ::2])),
        (ValueError, lambda: core.ByKey(keys, ["yyy"], range(4), np.zeros((1, 4)))),
        (ValueError, lambda: core.CrossProducts(np.zeros((4, 4)))),
        (ValueError, lambda: core.PairShares(np.zeros((3, 3)), np.zeros((3, 2)), *bounds(3))),
        (ValueError, lambda: core.PairShares(np.zeros((3, 3)), np.zeros((3, 3)), *bounds(4))),
        (ValueError, lambda: core.ByKey(keys, ["capped_y"], range(4), np.zeros((1, 4)))),
        (ValueError, lambda: core.Reports(1.0, np.zeros(4), np.zeros(3), np.zeros((1, 4)))),
        (ValueError, lambda: core.ByKey(keys, ["mos_share"], range(4), np.zeros((1, 4)))),
        (ValueError, lambda: core.ByKey(keys, ["mos_share"], range(4), np.zeros((1, 4)), sizes=SIZES[:2])),
        (ValueError, lambda: core.ByDegree(np.ones(3), np.ones(1), np.zeros((3, 2, 5)))),
        (ValueError, lambda: core.ByDegree(np.ones(4), np.ones(1), np.zeros((4, 1, 5)))),
        (ValueError, lambda: core.ByDegree(np.ones(4), np.array([1, 1.01]), np.zeros((4, 3, 5)))),
        (ValueError, lambda: core.Totals(np.zeros(10), np.zeros(9))),
        (TypeError, lambda: None),
    ]:
        with pytest.raises(error):
            add_up(y, None, 3, [adder()])


def plain_shuffle(rank, length, number):
    half_bits, multiplier = max(1, ((length - 1).bit_length() + 1) // 2), 0x9E3779B97F4A7C15
    while True:
        left, right = divmod(rank, 2**half_bits)
        for turn in range(1, 5):
            mixed = (right + number * 2**36 + turn * 2**32) * multiplier % 2**64
            mixed = (mixed ^ mixed >> 29) * multiplier % 2**64
            left, right = right, left ^ (mixed >> 32) % 2**half_bits
        if (rank := left * 2**half_bits + right) < length:
            return rank


@pytest.mark.parametrize("level", kernels.LEVELS)
def test_the_draws_match_their_twin(level):
    units, draws, out = np.array([1, 2, 9, 40]), np.array([1, 1, 3, 39]), np.full((5, 52), np.nan)
    uniform = np.random.default_rng(0).random((5, 44))
    uniform[0], uniform[1] = 0, np.nextafter(1, 0)
    with kernels.forced(level):
        kernels.kernels().count_draws(uniform, units, draws, out)
    for row, got in zip(uniform, out, strict=True):
        lists = zip(np.split(row, draws.cumsum()[:-1]), units, strict=True)
        want = [
            np.bincount((own * size).astype(int), minlength=size) * (size / len(own)) for own, size in lists
        ]
        assert_array_equal(got, np.concatenate(want))
    with pytest.raises(ValueError, match="do not fit"):
        kernels.kernels().count_draws(uniform, units, draws + 1, out)


@pytest.mark.parametrize("level", kernels.LEVELS)
def test_the_shuffle_matches_its_twin(level):
    lengths = np.array([1, 2, 4, 5, 16, 17, 1000, 4**11, 4**11 + 1, 10**10])
    rng = np.random.default_rng(0)
    lists = rng.integers(len(lengths), size=600)
    ranks, places = rng.integers(lengths[lists]), np.empty(600, np.int64)
    with kernels.forced(level):
        kernels.kernels().shuffle(ranks, lengths, lists, places)
    want = map(plain_shuffle, ranks.tolist(), lengths[lists].tolist(), lists.tolist())
    assert_array_equal(places, list(want))
    with pytest.raises(IndexError):
        kernels.kernels().shuffle(lengths[lists], lengths, lists, places)


@given(
    values=st.lists(st.integers(0, 30), max_size=80),
    dtype=st.sampled_from(["int8", "int16", "int32", "int64", "uint8"]),
    at_top=st.booleans(),
    step=st.sampled_from([1, -1, 2]),
)
def test_labels_are_numbered_as_pandas_does(values, dtype, at_top, step):
    limits = np.iinfo(dtype)
    labels = np.array([limits.max - one if at_top else limits.min + one for one in values], dtype)[::step]
    for got, want in zip(numbered(labels), pd.factorize(labels), strict=True):
        assert_array_equal(got, want, strict=True)


def test_rows_are_counted_off_within_their_codes():
    codes, ranks = np.random.default_rng(0).integers(5, size=200), np.empty(200, np.int64)
    counts = 1000 * np.arange(5, dtype=np.int64)
    kernels.kernels().count_off(codes, counts, ranks)
    assert_array_equal(ranks, 1000 * codes + pd.Series(codes).groupby(codes).cumcount())
    assert_array_equal(counts, 1000 * np.arange(5) + np.bincount(codes))
    with pytest.raises(IndexError):
        kernels.kernels().count_off(codes, counts[:4], ranks)
    with pytest.raises(IndexError):
        kernels.kernels().number_labels(codes, 1, np.empty(9, np.int32), ranks)
