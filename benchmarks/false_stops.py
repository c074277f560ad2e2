"""How often a question stops a clean survey: the open data, subsamples of them, and the simulators."""

import argparse
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measuring import judge, reference_folder

import nsum
from nsum import simulate

# A name, the answers, the sizes and the options.
Input = tuple[str, pd.DataFrame, Any, dict[str, Any]]
SUBSAMPLES = (50, 100, 200, 500)
_NO_GROUPS = ("region", "cluster", "indweight", "died")


def surveys(data: Path) -> Iterator[Input]:
    """Every column of counts that has no size is a hidden group."""
    panel, rare = pd.read_csv(data / "panel/index.csv"), pd.read_csv(data / "rare/index.csv")
    found = [(data / "panel" / own["survey"], own["population"]) for own in panel.to_dict("records")]
    found += [(data / f"rare/{own['survey']}.csv", own["population"]) for own in rare.to_dict("records")]
    for truth in sorted(data.glob("regions/*_truth.csv")):
        found.append((truth.with_name(truth.name.replace("_truth", "")), pd.read_csv(truth).population.sum()))
    for path, population in found:
        frame = pd.read_csv(path)
        sizes = pd.read_csv(path.with_stem(f"{path.stem}_known"), index_col="group")["size"]
        hidden = [name for name in frame if name not in sizes and name not in _NO_GROUPS]
        weights = "indweight" if "indweight" in frame else None
        yield path.stem, frame, sizes, {"population": population, "hidden": hidden, "weights": weights}


def subsamples(inputs: Iterable[Input], draws: int) -> Iterator[Input]:
    rng = np.random.default_rng(0)
    for name, frame, sizes, options in inputs:
        for rows in (rows for rows in SUBSAMPLES for _ in range(draws) if rows < len(frame)):
            yield f"{rows} rows of {name}", frame.sample(rows, random_state=rng), sizes, options


def simulated(most_rows: int) -> Iterator[Input]:
    for rows in (
        rows for rows in (50, 200, 1_000, 10_000, 100_000, 1_000_000, 4_000_000) if rows <= most_rows
    ):
        makers: list[Any] = [simulate.binomial, simulate.household]
        for make in makers:
            for seed in range(10 if rows <= 10_000 else 1):
                yield _of(f"{make.__name__}, {rows:,} rows, seed {seed}", make(respondents=rows, seed=seed))
    for seed in range(3):
        yield _of(f"block_model, seed {seed}", simulate.block_model(seed=seed))


def _of(name: str, simulation: simulate.Simulation) -> Input:
    options = {"population": simulation.population, "hidden": simulation.hidden}
    return name, simulation.data, simulation.known, options | {"weights": simulation.design.get("weights")}


def count(what: str, inputs: Iterable[Input], most: float) -> bool:
    tried, stopped, codes = 0, 0, Counter[str]()
    for name, frame, sizes, options in inputs:
        tried += 1
        try:
            nsum.estimate(nsum.Survey(frame, sizes, **options), replicates=0)
        except nsum.NsumError as refusal:
            stopped += 1
            codes.update([note.code for note in refusal.notes] or ["a refusal"])
            print(f"    {name}: {str(refusal).splitlines()[-1 if not refusal.notes else 0][:200]}")
    print(f"{what}: {stopped:,} of {tried:,} stopped {dict(codes) or ''}")
    return judge("  Share stopped", stopped / tried, high=most, form="{:.2%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--most-rows", type=int, default=4_000_000, help="The largest simulated survey.")
    parser.add_argument("--draws", type=int, default=5, help="Subsamples of each size from each survey.")
    arguments = parser.parse_args()
    met = [count("Simulated surveys", simulated(arguments.most_rows), 0)]
    if folder := reference_folder():
        inputs = list(surveys(folder / "data"))
        met.append(count("Open surveys", inputs, 0))
        met.append(count("Subsamples", subsamples(inputs, arguments.draws), 0.01))
        in_the_field = [own for own in inputs if own[0] in ("rwanda", "singapore")]
        met.append(
            count("Subsamples of the two field surveys", subsamples(in_the_field, 10 * arguments.draws), 0.01)
        )
    raise SystemExit(not all(met))


if __name__ == "__main__":
    main()
