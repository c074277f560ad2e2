"""What a row and a file cost on a local cluster of two workers, each with one thread."""

import shutil
import tempfile
from functools import partial
from pathlib import Path

import dask
from distributed import Client
from files import estimated, written
from measuring import COPIES, race

import nsum

WORKERS = 2


def copies(folder: Path, rows: int, count: int) -> partial[nsum.Estimate]:
    """The estimate from a folder that holds one Parquet file many times."""
    path, options = written(folder, rows, "parquet")
    parts = folder / "parts"
    parts.mkdir()
    for number in range(count):
        shutil.copy(path, parts / f"part{number}.parquet")
    print(f"{count:,} files of {rows:,} × 50, {path.stat().st_size / rows:.1f} bytes a row")
    return partial(estimated, nsum.scan_survey, parts, **options, accept=COPIES)


def main() -> None:
    # By default Dask has glibc return every freed block, which doubles the time of the second pass.
    dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None})
    with Client(n_workers=WORKERS, threads_per_worker=1, dashboard_address=None) as client:
        for rows, count in ((2_000_000, 4), (100, 200)):
            with tempfile.TemporaryDirectory() as folder:
                work = partial(copies(Path(folder), rows, count), scheduler=client, threads=1)
                times = race({"estimate": work, "with intervals": partial(work, 1000)}, 3)
            for name, seconds in times.items():
                a_file = 1e3 * WORKERS * seconds / count
                print(f"    {name}, on a worker: {a_file:.1f} ms a file, {1e6 * a_file / rows:.0f} ns a row")


if __name__ == "__main__":
    main()
