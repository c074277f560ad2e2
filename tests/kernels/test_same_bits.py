import multiprocessing
import os
import threading
import time

import numpy as np
import pytest
from surveys import DESIGN, HIDDEN, made_up, survey_of

import nsum
from nsum._base import kernels
from nsum._passes import driver, jobs


@pytest.fixture
def many_jobs(monkeypatch):
    monkeypatch.setattr(jobs, "_CELLS_A_JOB", 1)
    monkeypatch.setattr(driver, "_FEWEST_CELLS_FOR_THREADS", 1)


def bits(data, sizes, **options):
    fit = nsum.estimate(survey_of(data, sizes, **options), method="guarded", replicates=20)
    return [
        table.to_numpy().tobytes()
        for table in (fit.hidden.select_dtypes("number"), fit.known, fit.validation.table, fit.degrees)
    ]


@pytest.mark.usefixtures("many_jobs")
@pytest.mark.parametrize("layout", ["frame", "C", "F"])
@pytest.mark.parametrize("whole", [True, False])
def test_threads_and_instruction_sets_change_no_bit(layout, whole):
    frame, sizes = made_up(7001, known=9, gaps=0 if whole else 0.005)
    groups = [*sizes, *HIDDEN]
    answers = frame[groups].astype("int32") if whole else frame[groups] * 1.1
    options = (
        {} if whole else {role: frame[name].to_numpy() for role, name in DESIGN.items()} | {"topcode": 9}
    )
    if layout != "frame":
        answers, options = np.array(answers, order=layout), options | {"columns": groups}
    with kernels.forced("portable"):
        want = bits(answers, sizes, threads=1, **options)
    for level in kernels.LEVELS:
        for threads in (1, 2, 5):
            with kernels.forced(level):
                assert kernels.kernels().__name__ == f"nsum._core.{level}"
                assert bits(answers, sizes, threads=threads, **options) == want


@pytest.mark.posix("Windows cannot fork")
@pytest.mark.usefixtures("many_jobs")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning", "ignore:.*fork.*:RuntimeWarning")
def test_threads_work_after_a_fork():
    frame, sizes = made_up(5000)
    want = bits(frame, sizes, threads=2)
    context = multiprocessing.get_context("fork")
    results = context.Queue()
    child = context.Process(target=lambda: results.put(bits(frame, sizes, threads=2)), daemon=True)
    child.start()
    assert results.get(timeout=120) == want
    child.join()


def matrix(columns):
    caps, codes = np.full(len(columns), np.inf), np.empty((len(columns), 0))
    roles = {"weighted": False, "degree_columns": 0, "known_is_zero": False, "hidden_is_zero": False}
    return kernels.kernels().Matrix(columns, caps, codes, known=len(columns), **roles)


def outputs(width):
    return np.zeros((5, width)), np.zeros((6, width), np.int64), np.zeros(width)


def test_the_pass_runs_without_the_gil():
    rows = 20_000_000
    sums, counts, maxima = outputs(2)
    bins = np.zeros((2, kernels.kernels().SHAPES["bins"]), np.int64)
    ones = matrix([np.broadcast_to(1.0, rows)] * 2)
    worker = threading.Thread(target=ones.add_up, args=(0, rows, sums, counts, maxima, bins))
    worker.start()
    seen = set()
    while worker.is_alive():
        seen.add(int(bins[0, 1]))
        time.sleep(0.001)
    assert seen - {0, rows}, "Python never ran while the kernel was at work"


def test_kernels_refuse_what_they_cannot_read_or_fill():
    good = matrix([np.ones(10), np.ones(10)])
    with pytest.raises(IndexError):
        good.add_up(0, 11, *outputs(2))
    with pytest.raises(ValueError, match="shape"):
        good.add_up(0, 10, *outputs(1))
    with pytest.raises(IndexError):
        good.read(5, np.empty((6, 2)), np.empty(6), np.empty(6))
    with pytest.raises(ValueError, match="shape"):
        matrix([np.ones(10), np.ones(9)])
    with pytest.raises(TypeError):
        matrix([np.ones(10, ">f8")])
    with pytest.raises(IndexError):
        kernels.kernels().add_by_key(np.ones((1, 2)), np.ones(1), np.int64([3]), np.zeros((3, 2)))


@pytest.mark.parametrize("level", kernels.LEVELS)
def test_mixed_rows_match_their_twin(level):
    cells = np.random.default_rng(0).choice([-9, -1, 0, 3, 120], (300, 4)).astype(float)
    cells[::7, 3] = np.nan
    columns = [own.astype(kind) for own, kind in zip(cells.T, ["i4", "i1", "i8", "f4"], strict=True)]
    rows, chosen, out = np.arange(299, 0, -2, dtype=np.int64), np.int64([3, 0, 2, 1]), np.empty(150)
    with kernels.forced(level):
        laid_out = matrix(columns)
    laid_out.mix(rows, chosen, out)
    assert out == pytest.approx(np.fmax(cells[rows][:, chosen], -1) @ np.cos([1, 2, 3, 4]), rel=1e-12)
    for outside in [(rows + 1, chosen), (rows, chosen + 1)]:
        with pytest.raises(IndexError):
            laid_out.mix(*outside, out)


def test_the_build_under_test_is_the_one_asked_for():
    assert (os.environ.get("NSUM_EXPECT_BOUNDS_CHECKS") == "1") == kernels.kernels().CHECKED


@pytest.mark.parametrize("level", kernels.LEVELS)
@pytest.mark.parametrize("width", [9, 16, 23])
@pytest.mark.parametrize("degrees", [0, 2])
@pytest.mark.parametrize("odd", [0, 40, 99, 200, 3000, 32767, 32768, 65536 + 3, -1, "a large row"])
def test_counts_summed_in_their_rows_give_the_bits_of_columns(level, width, degrees, odd):
    """Column 3 is not read. 99 is a code, and 200 is over the cap, in the first column alone."""
    cells = np.random.default_rng(width).poisson(0.2, (2100, width + 1)).astype(np.int32)
    cells[:, 3] = -7
    if odd == "a large row":
        cells[600, 4:] = 65536 // (width - 6) + 1
    else:
        cells[1101, 0] = cells[600, 5] = cells[601, -1] = odd
    caps, codes = np.r_[150, np.full(width - degrees - 1, np.inf)], np.full((width, 1), np.nan)
    codes[0] = 99
    roles = {"weighted": False, "degree_columns": degrees, "known_is_zero": False, "hidden_is_zero": False}
    results = []
    for order in "CF":
        columns = [column for place, column in enumerate(np.array(cells, order=order).T) if place != 3]
        filled = np.zeros((5, len(caps))), *outputs(width)[1:]
        with kernels.forced(level):
            laid_out = kernels.kernels().Matrix(columns, caps, codes, known=len(caps) - 2, **roles)
            results.append([laid_out.add_up(1, 2100, *filled), *(one.tolist() for one in filled)])
    assert results[0] == results[1]
