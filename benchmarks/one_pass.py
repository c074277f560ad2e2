"""`Survey` plus the point estimate of Algorithm 1, against one read of the memory, NumPy and R."""

import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measuring import POPULATION, answers, extra_memory, judge, race, reference_folder, rwanda

import nsum
from nsum._base import kernels

ROWS = 4_000_000
_LM_LOOP = """
args <- commandArgs(TRUE)
sizes <- as.numeric(args[-1])
y <- matrix(readBin(args[1], "integer", 5e7), ncol = 50)
known <- which(!is.na(sizes))
cat(system.time({
  total <- rowSums(y[, known])
  for (k in 1:50) {
    own <- k %in% known
    degree <- 1e7 * (total - own * y[, k]) / sum(sizes[-k], na.rm = TRUE)
    coef(lm(y[, k] / mean(y[, k]) ~ degree))
  }
})[["elapsed"]])
"""


def point_estimate(data: Any, sizes: Any, **options: Any) -> nsum.Estimate:
    return nsum.estimate(nsum.Survey(data, sizes, **options), method="degree-ratio", replicates=0)


def blocked_numpy(array: Any, sizes: dict[str, int], columns: list[str]) -> Any:
    """Slopes from matrix products over blocks that fit the cache. It checks nothing, and expands squares."""
    known = np.isin(columns, list(sizes)).astype(float)
    y = yy = ty = t = tt = 0
    for start in range(0, len(array), 2048):
        block = array[start : start + 2048].astype(float, copy=False)
        total = block @ known
        sums = np.stack([np.ones(len(block)), total]) @ block
        y, ty, yy = y + sums[0], ty + sums[1], yy + np.einsum("ik,ik->k", block, block)
        t, tt = t + total.sum(), tt + total @ total
    x, xx, xy, rows = t - known * y, tt - known * (2 * ty - yy), ty - known * yy, len(array)
    scale = POPULATION / (sum(sizes.values()) - np.array([sizes.get(name, 0) for name in columns]))
    return pd.Series((xy - x * y / rows) / (xx - x * x / rows) / (y / rows) / scale, columns)


def laid_out(
    base: Any, dtype: str, layout: str, options: dict[str, Any]
) -> tuple[Any, list[Any], dict[str, Any]]:
    """The data, its arrays and its options."""
    if layout != "frame":
        array = np.array(base, dtype, order=layout)
        return array, [array], options
    types = dtype.split()
    columns = {name: base[:, k].astype(types[k % len(types)]) for k, name in enumerate(options["columns"])}
    return pd.DataFrame(columns, copy=False), list(columns.values()), options | {"columns": None}


def against_a_read(
    base: Any, sizes: dict[str, int], options: dict[str, Any], dtype: str, layout: str
) -> None:
    data, arrays, own = laid_out(base, dtype, layout, options)
    name = dtype + {"C": ", row-major", "F": ", column-major", "frame": ", frame"}[layout]
    rivals = {
        "nsum": partial(point_estimate, data, sizes, **own),
        "read": lambda: [one.max() for one in arrays],
    }
    if layout != "frame":
        rivals["NumPy"] = partial(blocked_numpy, data, sizes, options["columns"])
        np.testing.assert_allclose(rivals["NumPy"]()[list(sizes)], rivals["nsum"]().known.slope, rtol=1e-6)
    times = race(rivals)
    judge(f"{name}, against one read", times["nsum"] / times["read"], high=1.5)
    if "NumPy" in times:
        judge(f"{name}, faster than blocked NumPy", times["NumPy"] / times["nsum"], low=3)
    share = extra_memory(rivals["nsum"]) / sum(one.nbytes for one in arrays)
    judge(f"{name}, extra memory", share, high=0.1, form="{:.1%}")

    rng = np.random.default_rng(0)
    rows, columns = rng.choice(ROWS, ROWS // 100, replace=False), rng.integers(50, size=ROWS // 100)
    for k in range(50):
        column = arrays[k] if layout == "frame" else data[:, k]
        column[rows[columns == k]] = np.nan if column.dtype.kind == "f" else -9
    hard = own | {"weights": rng.uniform(0.5, 2, ROWS), "topcode": 60, "missing_codes": -9, "missing": "drop"}
    assert nsum.Survey(data, sizes, **hard).rows_dropped > 0.009 * ROWS
    times = race({"nsum": partial(point_estimate, data, sizes, **hard), "read": rivals["read"]})
    judge(f"{name}, with weights, top-code and gaps, against one read", times["nsum"] / times["read"], high=2)


def scaling(base: Any, sizes: dict[str, int], options: dict[str, Any]) -> None:
    whole = partial(point_estimate, base, sizes, **options)
    times = race(
        {"4,000,000 rows": whole, "400,000": partial(point_estimate, base[: ROWS // 10], sizes, **options)}
    )
    judge("Time for ten times the rows", times["4,000,000 rows"] / times["400,000"], high=11)
    shapes = {f"{groups} groups": answers(ROWS // 4, groups) for groups in (200, 20)}
    times = race({name: partial(point_estimate, *shape[:2], **shape[2]) for name, shape in shapes.items()})
    judge("Time for ten times the groups", times["200 groups"] / times["20 groups"], high=11)
    # These columns overlap, so all 50 are read from the cache and memory is no limit.
    cached = np.lib.stride_tricks.as_strided(base, (4 * ROWS, 50), (4, 4 * 1024), writeable=False)
    times = race(
        {f"{n} thread": partial(point_estimate, cached, sizes, **options, threads=n) for n in (1, 2)}
    )
    judge("Two threads against one", times["1 thread"] / times["2 thread"], low=1.7)

    def at(level: str) -> None:
        with kernels.forced(level):
            whole()

    race({level: partial(at, level) for level in kernels.LEVELS})


def against_r(base: Any, sizes: dict[str, int], options: dict[str, Any]) -> None:
    if not shutil.which("Rscript"):
        print("Skipped the lm loop: R is not installed.")
        return
    array = np.asfortranarray(base[:1_000_000])
    with tempfile.TemporaryDirectory() as folder:
        array.T.tofile(Path(folder, "answers"))
        Path(folder, "loop.R").write_text(_LM_LOOP)
        command = [
            "Rscript",
            "loop.R",
            "answers",
            *(str(sizes.get(name, "NA")) for name in options["columns"]),
        ]
        seconds = float(subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout)
    print(f"    R {seconds:.3g} s")
    ours = race({"nsum": partial(point_estimate, array, sizes, **options)}, 15)["nsum"]
    judge("1,000,000 rows, faster than an lm a group in R", seconds / ours, low=500, form="{:.0f}×")


def main() -> None:
    base, sizes, options = answers(ROWS)
    for dtype in ("int32", "float64"):
        for layout in ("C", "F", "frame"):
            against_a_read(base, sizes, options, dtype, layout)
    against_a_read(base, sizes, options, "int64 float64 int32 float32", "frame")
    scaling(base, sizes, options)
    against_r(base, sizes, options)
    if folder := reference_folder():
        frame, known, given = rwanda(folder)
        given |= {"missing": "drop", "accept": "unused-weights"}
        seconds = race({"Rwanda": partial(point_estimate, frame, known, **given)}, 100)["Rwanda"]
        judge("Rwanda", 1000 * seconds, high=5, form="{:.1f} ms")


if __name__ == "__main__":
    main()
