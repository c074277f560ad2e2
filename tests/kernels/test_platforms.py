"""Every compiler, processor and instruction set gives the bits that GCC gives on x86-64."""

import hashlib
import platform
from importlib import import_module

import numpy as np
import pytest

from nsum._base import kernels as _kernels

ROWS, KNOWN, HIDDEN, KEYS = 2500, 19, 3, 7
GROUPS = KNOWN + HIDDEN
# Other tests say that the sums are right. A kernel that adds in a new order needs new digests, from x86-64.
DIGESTS = {"counts": "340fc57c9d9dde76", "fractions": "6d7e80022c5f78d7"}


def scrambled(shape, below):
    """By whole numbers alone, since a random generator's draws may change with NumPy or the C library."""
    places = np.arange(np.prod(shape), dtype=np.uint64).reshape(shape)
    return ((places * places * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(40)).astype(np.int64) % below


def columns_of(kind):
    counts = scrambled((ROWS, GROUPS), 9) * (scrambled((ROWS, GROUPS), 101) < scrambled((ROWS, 1), 60))
    if kind == "counts":
        return list(counts.astype(np.int32).T)
    answers = np.where(scrambled((ROWS, GROUPS), 499) == 7, np.nan, counts / 7)
    return [*answers.T, (1 + scrambled((ROWS,), 1000)) / 300]


def digest(kind):
    kernels, columns, keys = _kernels.kernels(), columns_of(kind), scrambled((ROWS,), KEYS)
    roles = {"degree_columns": 0, "known_is_zero": False, "hidden_is_zero": False}
    caps, codes = np.full(GROUPS, np.inf), np.empty((len(columns), 0))
    matrix = kernels.Matrix(columns, caps, codes, known=KNOWN, weighted=kind != "counts", **roles)
    first = np.zeros((5, GROUPS)), np.zeros((6, len(columns)), np.int64), np.zeros(len(columns))
    by_key = np.zeros((KEYS, len(kernels.TERMS) * GROUPS))
    reports = np.zeros(GROUPS), np.zeros(GROUPS), np.zeros((3, GROUPS))
    by_cell = np.zeros((KEYS, 2 + 2 * HIDDEN)), np.zeros(KEYS, np.int64), *np.zeros((2, KEYS, HIDDEN))
    largest, pairs = np.zeros((KEYS, 3, HIDDEN)), np.zeros((3, KNOWN, KNOWN))
    caps, floors = 1 + scrambled((GROUPS,), 11) / 2, 1 + scrambled((GROUPS, GROUPS), 13) / 3
    adders = [
        kernels.ByKey(keys, kernels.TERMS, range(GROUPS), by_key, caps, floors[1], sizes=100 + caps[:KNOWN]),
        kernels.Reports(3, *reports),
        kernels.ByCell(keys, keys, *by_cell, largest, with_x=True),
        kernels.CrossProducts(pairs[0]),
        kernels.PairShares(*pairs[1:], caps[:KNOWN], floors[:KNOWN, :KNOWN].copy()),
    ]
    matrix.add_up(0, ROWS, *first)
    alone = first[0].copy()
    matrix.add_up(0, ROWS, *first, adders=adders)
    outputs = [alone, *first, by_key, *reports, *by_cell, largest, *pairs]
    assert all(own.any() and np.isfinite(own).all() for own in outputs)
    return hashlib.sha256(b"".join(own.tobytes() for own in outputs)).hexdigest()[:16]


@pytest.mark.parametrize("level", _kernels.LEVELS)
@pytest.mark.parametrize("kind", DIGESTS)
def test_the_bits_are_those_of_x86_64(kind, level):
    with _kernels.forced(level):
        assert digest(kind) == DIGESTS[kind]


@pytest.mark.parametrize("level", _kernels.LEVELS)
def test_no_build_falls_back_to_slower_code(level):
    portable = "NEON" if platform.machine().lower() in {"aarch64", "arm64"} else "SSE2"
    with _kernels.forced(level):
        assert (
            _kernels.instruction_set() == {"portable": portable, "avx2": "AVX2", "avx512": "AVX-512"}[level]
        )


def test_the_processor_has_what_numpy_finds_in_it():
    core = "numpy.core" if np.__version__.startswith("1.") else "numpy._core"
    has = import_module(f"{core}._multiarray_umath").__cpu_features__
    assert ("avx2" in _kernels.LEVELS) == has["AVX2"]
    # macOS turns the wide registers on only once they are used, so there the kernels stay with AVX2.
    if platform.system() != "Darwin":
        assert ("avx512" in _kernels.LEVELS) == has["AVX512_SKX"]
