from fractions import Fraction

import numpy as np
import oracle
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from surveys import HIDDEN, POPULATION, made_up, survey_of

import nsum
from nsum._base import kernels

TYPES = ["int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64", "float32", "float64"]
CONVERTED = ["float16", ">i4", "object", "Int64", "Float64", "category", "str"]
# Around the strips (16), the scans for odd cells (32) and both tile lengths (256 and 1,024).
EDGES = [rows + step for rows in (48, 64, 256, 512, 1024, 2048) for step in (-1, 0, 1)]
CODE = 99
# Extreme answers test the arithmetic, and would raise these questions.
EXTREME = [
    "likely-code",
    "answer-exceeds-size",
    "absurd-answer",
    "sizes-too-small",
    "likely-categories",
    "only-zero-and-one",
    "repeated-rows",
]


def laid_out(frame, layout, dtype, rng):
    """The data, and the options that go with it."""
    if layout == "frame":
        return frame.astype({name: rng.choice(TYPES) for name in frame}), {}
    if layout == "converted":
        typed = {name: frame[name].astype(rng.choice([*CONVERTED, "int32"])) for name in frame}
        return typed, {}
    values, names = frame.to_numpy(dtype), list(frame)
    if layout == "reversed":
        return np.ascontiguousarray(values[::-1, ::-1])[::-1, ::-1], {"columns": names}
    if layout == "among others":
        order = rng.permutation(len(names) + 3)
        wide = np.full((2 * len(values), len(order)), 77, dtype)
        wide[::2, order[: len(names)]] = values
        return wide[::2], {"columns": np.array([*names, "a", "b", "c"])[order.argsort()]}
    return np.array(values, order=layout), {"columns": names}


@settings(max_examples=250)
@given(
    rows=st.sampled_from(EDGES) | st.integers(40, 300),
    known=st.integers(4, 11),
    seed=st.integers(0, 10_000),
    layout=st.sampled_from(["C", "F", "frame", "converted", "reversed", "among others"]),
    dtype=st.sampled_from(TYPES),
    level=st.sampled_from(kernels.LEVELS),
    weighted=st.booleans(),
    supplied=st.booleans(),
    gaps=st.sampled_from([0, 0, 0.001, 0.03]),
    missing=st.sampled_from(["drop", "zero"]),
    topcode=st.sampled_from([None, None, 6, 4.5, {"k1": 3, "h0": 2}]),
    intercept=st.booleans(),
)
def test_kernels_match_the_literal_algorithm(
    rows, known, seed, layout, dtype, level, weighted, supplied, gaps, missing, topcode, intercept
):
    frame, sizes = made_up(rows, known, seed, gaps)
    groups = [*sizes, *HIDDEN]
    frame[groups] = frame[groups].fillna(CODE).astype(int)
    frame["degree"] = frame.degree.mask(np.random.default_rng(seed).random(rows) < gaps)
    data, naming = laid_out(frame[groups], layout, dtype, np.random.default_rng(seed))
    if dtype.startswith("float") and layout in "CF":
        data[::2][data[::2] == CODE] = np.nan
    options = {"missing": missing, "missing_codes": [CODE], "topcode": topcode}
    roles = {
        role: name
        for role, name, on in [("weights", "weight", weighted), ("degrees", "degree", supplied)]
        if on
    }
    with kernels.forced(level):
        by_row = {role: frame[name].to_numpy() for role, name in roles.items()}
        fit = nsum.estimate(
            survey_of(data, sizes, **naming, **options, **by_row),
            method="degree-ratio",
            replicates=0,
            intercept=intercept,
        )
    want = oracle.algorithm_1(
        frame, sizes, POPULATION, intercept=intercept, hidden=HIDDEN, **options, **roles
    )
    got = pd.concat([fit.known, fit.hidden])
    assert_allclose(got.basic, want.basic, rtol=1e-12)
    assert_allclose(got.slope, want.slope, rtol=1e-9, atol=1e-14)
    assert_allclose(fit.hidden.estimate, want.estimate.where(want.ratio > 0)[HIDDEN], rtol=1e-8)


@pytest.mark.parametrize("missing", ["drop", "zero", "available"])
def test_validation_matches_the_literal_one_with_coded_gaps(missing):
    frame, sizes = made_up(257, known=5, gaps=0.03)
    frame, options = frame.fillna(CODE), {"missing": missing, "missing_codes": [CODE], "weights": "weight"}
    table = nsum.validate(survey_of(frame, sizes, **options), method="degree-ratio").table
    want = oracle.held_out("degree-ratio", frame, sizes, POPULATION, **options)
    assert_allclose(table.estimate, want, rtol=1e-9)


def point(frame, sizes, **options):
    survey = survey_of(frame, sizes, accept=EXTREME, **options)
    fit = nsum.estimate(survey, method="degree-ratio", replicates=0)
    return pd.concat([fit.known, fit.hidden]).sort_index()[["basic", "slope", "estimate"]]


@settings(max_examples=25)
@given(
    rows=st.sampled_from(EDGES), seed=st.integers(0, 10_000), scale=st.sampled_from([1e-9, 0.3, 1e6, 1e40])
)
def test_order_and_the_scale_of_weights_change_nothing(rows, seed, scale):
    frame, sizes = made_up(rows, seed=seed, gaps=0.01)
    want = point(frame, sizes, weights="weight")
    shuffled = frame.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
    assert_allclose(point(shuffled, dict(reversed(sizes.items())), weights="weight"), want, rtol=1e-9)
    assert_allclose(point(frame, sizes, weights=frame.weight * scale), want, rtol=1e-9)


@settings(max_examples=25)
@given(rows=st.sampled_from(EDGES), seed=st.integers(0, 10_000))
def test_a_whole_weight_is_that_many_rows(rows, seed):
    frame, sizes = made_up(rows, seed=seed)
    times = np.random.default_rng(seed).integers(0, 3, rows)
    assert_allclose(
        point(frame, sizes, weights=times), point(frame.loc[frame.index.repeat(times)], sizes), rtol=1e-9
    )


def exact_slopes(frame, sizes):
    columns = {group: list(map(int, frame[group])) for group in [*sizes, *HIDDEN]}
    slopes = {}
    for group, y in columns.items():
        rest = [other for other in sizes if other != group]
        x, n = [sum(cells) for cells in zip(*(columns[other] for other in rest), strict=True)], len(y)
        covariance = n * sum(a * b for a, b in zip(x, y, strict=True)) - sum(x) * sum(y)
        gradient = Fraction(covariance, n * sum(a * a for a in x) - sum(x) ** 2)
        slopes[group] = float(gradient * n / sum(y) * sum(sizes[other] for other in rest) / POPULATION)
    return pd.Series(slopes).sort_index()


@pytest.mark.parametrize("level", kernels.LEVELS)
@pytest.mark.parametrize("dtype", ["int32", "int64", "float32", "float64"])
@pytest.mark.parametrize("group", ["k2", "h0"])
def test_one_huge_answer_costs_no_precision(level, dtype, group):
    frame, sizes = made_up(1500)
    frame.loc[700, group] = 100_000_000
    with kernels.forced(level):
        got = point(frame[[*sizes, *HIDDEN]].astype(dtype), sizes)
    assert_allclose(got.slope, exact_slopes(frame, sizes), rtol=1e-9)


def test_one_huge_answer_costs_nested_validation_no_precision():
    frame, sizes = made_up(300)
    frame.loc[7, "k2"] = 100_000_000
    rest = {group: size for group, size in sizes.items() if group != "k2"}
    want = oracle.algorithm_1(frame, rest, POPULATION, hidden=["k2"]).estimate["k2"]
    assert want > 0
    table = nsum.validate(survey_of(frame, sizes, accept=EXTREME), method="degree-ratio").table
    assert table.estimate["k2"] == pytest.approx(want, rel=1e-9)


@pytest.mark.parametrize("highest", [180, 700, 2047, 2048, 5000, 32767, 32768, 2**31 - 1])
@pytest.mark.parametrize("order", "CF")
def test_large_counts_never_overflow_the_integer_path(highest, order):
    sizes = dict.fromkeys("abcd", 10_000)
    counts = np.random.default_rng(1).integers(highest // 2, highest + 1, (2048, 6))
    counts[:, 1:4] //= np.array([1, 50, 90])
    frame = pd.DataFrame(counts, columns=[*sizes, *HIDDEN])
    got = point(np.array(counts, np.int32, order=order), sizes, columns=list(frame))
    assert_allclose(got.slope, exact_slopes(frame, sizes), rtol=1e-9)


def test_negative_zero_fractions_and_booleans_are_answers():
    frame, sizes = made_up()
    frame = frame.assign(k0=frame.k0.astype(float).replace(0, -0.0), k1=frame.k1 / 3, k2=frame.k2 > 3)
    want = oracle.algorithm_1(frame, sizes, POPULATION, hidden=HIDDEN, topcode=5).sort_index()
    assert_allclose(point(frame, sizes, topcode=5)[["basic", "slope"]], want[["basic", "slope"]], rtol=1e-9)


def test_a_code_matches_after_rounding_to_float32():
    frame, sizes = made_up()
    frame["k0"] = np.where(frame.index < 3, 999_999_999.0, frame.k0).astype("float32")
    assert survey_of(frame, sizes, missing_codes=999_999_999, missing="drop").rows_dropped == 3
