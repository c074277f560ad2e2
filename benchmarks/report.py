"""The size of Rwanda's report, and the time that `nsum report` takes beside `nsum estimate`."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RUNS = 3
REFERENCE = Path(os.environ.get("NSUM_REFERENCE_DIR", Path(__file__).resolve().parents[2] / "shared"))
SURVEYS = REFERENCE / "data/surveys"
ARGUMENTS = [
    *(str(SURVEYS / "rwanda.csv"), "--known", str(SURVEYS / "rwanda_known.csv"), "--population", "10718378"),
    *("--hidden", "sex.workers,msm,idu,clients"),
    *("--weights", "indweight", "--strata", "region", "--clusters", "cluster"),
]


def seconds(command: str, output: Path) -> tuple[float, float]:
    """By the clock and of CPU, in a new process, so that the imports count."""
    before, start = os.times(), time.perf_counter()
    words = [sys.executable, "-m", "nsum", command, *ARGUMENTS, "-o", str(output)]
    subprocess.run(words, check=True, capture_output=True)
    after = os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return time.perf_counter() - start, cpu


def main() -> None:
    if not SURVEYS.is_dir():
        sys.exit("The reference data was not found. Set NSUM_REFERENCE_DIR.")
    medians = {}
    with tempfile.TemporaryDirectory() as folder:
        for command, name in (("estimate", "estimate.txt"), ("report", "report.html")):
            clock, cpu = zip(*(seconds(command, Path(folder, name)) for _ in range(RUNS)), strict=True)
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
