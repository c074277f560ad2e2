"""What the benchmarks share: rivals timed in turns, peak memory, and figures beside their targets."""

import gc
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import nsum

POPULATION = 10_000_000
# The questions that copies of a file raise. They multiply each chance pile of answers too.
COPIES = ["copied-file", "repeated-rows", "likely-code"]
# On a busy machine only processor time can be compared. It adds up all threads, so the targets do not apply.
CLOCK = time.process_time if os.environ.get("NSUM_CLOCK") == "processor" else time.perf_counter
warnings.simplefilter("ignore", nsum.NsumWarning)


def reference_folder() -> Path | None:
    folder = Path(os.environ.get("NSUM_REFERENCE_DIR", Path(__file__).resolve().parents[2] / "shared"))
    if (folder / "data").is_dir():
        return folder
    print("Skipped what needs real surveys: set NSUM_REFERENCE_DIR.")
    return None


def rwanda(folder: Path) -> tuple[pd.DataFrame, "pd.Series[int]", dict[str, object]]:
    sizes = pd.read_csv(folder / "data/surveys/rwanda_known.csv", index_col="group")["size"]
    options = {"population": 10_718_378, "hidden": ["sex.workers", "msm", "idu", "clients"]}
    return pd.read_csv(folder / "data/surveys/rwanda.csv"), sizes, options


def answers(rows: int, groups: int = 50) -> tuple[NDArray[np.int32], dict[str, int], dict[str, object]]:
    """The paper's binomial survey, resampled to this many rows, with sizes and options. Two are hidden."""
    simulation = nsum.simulate.binomial(respondents=min(rows, 100_000), groups=groups, hidden=2)
    block = np.ascontiguousarray(simulation.data, np.int32)
    options = {"population": POPULATION, "hidden": simulation.hidden, "columns": list(simulation.data)}
    drawn = np.random.default_rng(0).integers(len(block), size=rows)
    return block[drawn], simulation.known.to_dict(), options


def race(rivals: Mapping[str, Callable[[], object]], turns: int = 7) -> dict[str, float]:
    """Each rival's best time in seconds. They take turns, so that noise hits all alike."""
    times: dict[str, list[float]] = {name: [] for name in rivals}
    for _ in range(turns):
        for name, rival in rivals.items():
            start = CLOCK()
            rival()
            times[name].append(CLOCK() - start)
    spans = (
        f"{name} {duration(min(own))} (median {duration(np.median(own))})" for name, own in times.items()
    )
    print("   ", ", ".join(spans))
    return {name: min(own) for name, own in times.items()}


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def resident_bytes() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def extra_memory(work: Callable[[], object]) -> int:
    """The peak of resident bytes during the work, over those before it. It needs Linux."""
    if sys.platform != "linux":
        return 0
    gc.collect()
    before, done = resident_bytes(), threading.Event()
    seen = [before]

    def watch() -> None:
        while not done.wait(0.002):
            seen.append(resident_bytes())

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        work()
    finally:
        done.set()
        watcher.join()
    return max(seen) - before


def judge(what: str, value: float, low: float = -np.inf, high: float = np.inf, form: str = "{:.2f}×") -> bool:
    bounds = [
        f"{word} {form.format(bound)}" for word, bound in (("≥", low), ("≤", high)) if np.isfinite(bound)
    ]
    met = bool(low <= value <= high)
    print(
        f"{what}: {form.format(value)} (target {', '.join(bounds)}) {'met' if met else 'MISSED'}", flush=True
    )
    return met
