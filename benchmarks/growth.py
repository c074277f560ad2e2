"""How the default call's time grows with each thing that can grow, and its memory with streamed rows."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measuring import COPIES, answers, extra_memory, judge, race, resident_bytes

import nsum

ROWS = 200_000


def time_grows() -> None:
    """By the guarded method, which is the default's slower way."""
    array, sizes, options = answers(10 * ROWS)
    labels = np.random.default_rng(0).permutation(len(array))

    def call(rows: int = ROWS, clusters: int = 500, domains: int = 0, replicates: int = 1000) -> Any:
        survey = nsum.Survey(array[:rows], sizes, **options, clusters=labels[:rows] % clusters)
        by = labels[:rows] % domains if domains else None
        return nsum.estimate(survey, method="guarded", by=by, replicates=replicates)

    for name, count in {"rows": ROWS, "clusters": 2000, "domains": 50, "replicates": 1000}.items():
        work: dict[str, Callable[[], Any]] = {
            f"{own:,} {name}": partial(call, **{name: own}) for own in (count, 10 * count)
        }
        few, many = race(work, 2).values()
        judge(f"Time for ten times the {name}", many / few, high=11)


def streamed_peak(path: str, copies: int) -> int:
    _, sizes, options = answers(ROWS)
    del options["columns"]
    files = [f"{path}/{number}.parquet" for number in range(copies)]
    options["accept"] = COPIES
    return resident_bytes() + extra_memory(lambda: nsum.estimate(nsum.scan_survey(files, sizes, **options)))


def memory_stays() -> None:
    """Each size has a process of its own, since freed memory stays with one."""
    array, _, options = answers(ROWS)
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(array, columns=options["columns"]).to_parquet(Path(folder, "0.parquet"))
        for number in range(1, 60):
            Path(folder, f"{number}.parquet").write_bytes(Path(folder, "0.parquet").read_bytes())
        few, many = (int(subprocess.check_output([sys.executable, __file__, folder, n])) for n in ("6", "60"))
    print(f"    {6 * ROWS:,} rows {few / 1e6:.0f} MB, {60 * ROWS:,} rows {many / 1e6:.0f} MB")
    judge("Memory for ten times the streamed rows", many / few, high=1.2)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(streamed_peak(sys.argv[1], int(sys.argv[2])))
    else:
        time_grows()
        memory_stays()
