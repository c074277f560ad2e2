"""Reading and estimating, against only reading. `--rows 100000000` gives the large Parquet case."""

import argparse
import tempfile
from collections import deque
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq
from measuring import extra_memory, judge, race, resident_bytes

import nsum


def written(folder: Path, rows: int, form: Any) -> tuple[Path, dict[str, Any]]:
    simulation = nsum.simulate.binomial(respondents=rows, hidden=2)
    options = {"known": simulation.known, "population": simulation.population, "hidden": simulation.hidden}
    kept = folder / f"{rows}-{form}" / f"survey.{form}"
    return kept if kept.exists() else simulation.write(kept.parent, form), options


def estimated(reader: Any, path: Path, replicates: int = 0, **options: Any) -> nsum.Estimate:
    """The default call, or without `replicates` the one reading that Algorithm 1 needs."""
    method = "auto" if replicates else "degree-ratio"
    return nsum.estimate(reader(path, **options), method=method, replicates=replicates)


def decode(path: Path) -> None:
    """Pyarrow's fastest way through a file that does not fit in memory, on all cores."""
    with pq.ParquetFile(path, pre_buffer=False) as file:
        deque(file.iter_batches(batch_size=131_072), maxlen=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000, help="of the Parquet file")
    parser.add_argument("--keep", help="a folder that keeps the files for the next run")
    rows, keep = parser.parse_args().rows, parser.parse_args().keep
    with tempfile.TemporaryDirectory() as scratch:
        folder = keep or scratch
        path, options = written(Path(folder), rows, "parquet")
        ours = partial(estimated, nsum.scan_survey, path, **options)
        fits: list[nsum.Estimate] = []
        rivals = {
            "nsum": ours,
            "with intervals": lambda: fits.append(ours(1000)),
            "pyarrow": partial(decode, path),
        }
        times, name = race(rivals, 2), f"{rows:,} × 50 in Parquet"
        judge(f"{name}, against decoding it", times["nsum"] / times["pyarrow"], high=1.3)
        judge("The same by default, with intervals", times["with intervals"] / times["pyarrow"], high=3)
        peak = resident_bytes() + extra_memory(rivals["with intervals"])
        judge("The same, memory of the process", peak / 1e6, high=1000, form="{:.0f} MB")
        saving = race({"saving": partial(fits[0].save, Path(scratch, "fit.json"))}, 1)
        print(f"Saving that result, against decoding the file: {saving['saving'] / times['pyarrow']:.2f}×")

        path, options = written(Path(folder), 1_000_000, "csv")
        ours = partial(estimated, nsum.read_survey, path, **options)
        times = race({"nsum": ours, "pandas": partial(pd.read_csv, path)}, 5)
        judge("1,000,000 × 50 in CSV, against pandas.read_csv", times["nsum"] / times["pandas"], high=1.3)


if __name__ == "__main__":
    main()
