"""The size of Rwanda's report, and the time that `nsum report` takes beside `nsum estimate`."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measuring import reference_folder

RUNS = 3
ARGUMENTS = [
    *("rwanda.csv", "--known", "rwanda_known.csv", "--population", "10718378"),
    *("--hidden", "sex.workers,msm,idu,clients"),
    *("--weights", "indweight", "--strata", "region", "--clusters", "cluster"),
]


def seconds(command: str, surveys: Path, output: Path) -> tuple[float, float]:
    """By the clock and of CPU, in a new process, so that the imports count."""
    before, start = os.times(), time.perf_counter()
    words = [sys.executable, "-m", "nsum", command, *ARGUMENTS, "-o", str(output)]
    subprocess.run(words, cwd=surveys, check=True, capture_output=True)
    after = os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return time.perf_counter() - start, cpu


def main() -> None:
    if not (reference := reference_folder()):
        return
    medians = {}
    with tempfile.TemporaryDirectory() as folder:
        for command, name in (("estimate", "estimate.txt"), ("report", "report.html")):
            runs = [seconds(command, reference / "data/surveys", Path(folder, name)) for _ in range(RUNS)]
            clock, cpu = zip(*runs, strict=True)
            medians[command] = statistics.median(clock)
            print(
                f"nsum {command:8} {medians[command]:4.1f} s ({min(clock):.1f} to {max(clock):.1f} in {RUNS} "
                f"runs), {statistics.median(cpu):.1f} s of CPU"
            )
        size = Path(folder, "report.html").stat().st_size
    ratio = medians["report"] / medians["estimate"]
    print(f"The report is {size / 1e6:.2f} MB, and takes {ratio:.1f} times as long as the estimate.")


if __name__ == "__main__":
    main()
