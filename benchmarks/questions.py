"""Answers in ranges against exact counts, and split ballots in simulation. Exits 1 if a target is missed."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from accuracy import panel
from measuring import judge, reference_folder

import nsum

EDGES, RANGES = [-1, 0, 1, 5, 10, np.inf], {0: "0", 1: "1", 2: "2-5", 3: "6-10", 4: "11+"}
# A midpoint may be larger than a small group.
AS_MIDPOINTS = {"recode": {2: 3.5, 3: 8, 4: 16.5}, "accept": "answer-exceeds-size"}
SHARE = "{:.1%}"
# A set's name, the answers, the known sizes and the survey's options.
Case = tuple[str, pd.DataFrame, "pd.Series[float]", dict[str, Any]]


def coded(answers: pd.DataFrame) -> pd.DataFrame:
    return answers.apply(lambda own: pd.cut(own, EDGES, labels=False))


def regional(folder: Path) -> Iterator[Case]:
    """Surveys that played no part in the design."""
    for known in sorted(folder.glob("*_known.csv")):
        name, sizes = known.name.removesuffix("_known.csv"), pd.read_csv(known, index_col="group")["size"]
        population = pd.read_csv(folder / f"{name}_truth.csv").population.sum()
        yield name.rpartition("_")[0], pd.read_csv(folder / f"{name}.csv"), sizes, {"population": population}


def against_exact_counts(cases: Iterator[Case]) -> pd.DataFrame:
    """Each known group's basic estimate, which is the one that it would get if it were hidden."""
    tables = []
    for name, frame, sizes, options in cases:
        in_codes = frame.assign(**coded(frame[sizes.index]))
        ways = {"exact": (frame, {}), "fitted": (in_codes, {"ranges": RANGES})}
        ways |= {"midpoints": (in_codes, AS_MIDPOINTS)}
        table = pd.DataFrame(
            {
                way: nsum.estimate(
                    nsum.Survey(data, sizes, **options, **more), method="basic", replicates=0
                ).known["basic"]
                for way, (data, more) in ways.items()
            }
        )
        doubts = [
            any(note.code == "likely-categories" for note in nsum.check(data, sizes, **options).notes)
            for data in (in_codes, frame)
        ]
        rare = sizes.rank(pct=True) <= 1 / 3
        tables.append(table.assign(set=name, rare=rare, doubted=doubts[0], false_doubt=doubts[1]))
    table = pd.concat(tables, ignore_index=True)
    return table[table.exact > 0]


def score(table: pd.DataFrame) -> pd.DataFrame:
    errors = np.log(table[["fitted", "midpoints"]].div(table.exact, axis=0))
    by_set = errors.abs().groupby(table.set).mean()
    bias = errors[table.rare].groupby(table.set).mean().mean()
    scores = pd.DataFrame({"mean": by_set.mean(), "worst_set": by_set.max(), "rare_bias": np.expm1(bias)})
    print(scores.round(3).to_string())
    print(f"Bare codes doubted: {table.doubted.mean():.0%}. Counts doubted: {table.false_doubt.mean():.0%}.")
    return scores


def coverage_in_ranges(cases: Iterator[Case], rng: np.random.Generator) -> None:
    """Each survey is the population, and the truth is its estimate from exact counts."""
    covered = []
    for _, frame, sizes, options in cases:
        frame, hidden = frame.dropna(subset=sizes.index), list(rng.choice(sizes.index, 5, replace=False))
        known, options = sizes.drop(hidden), options | {"hidden": hidden}
        truth = nsum.estimate(nsum.Survey(frame, known, **options), method="basic", replicates=0).hidden.basic
        in_codes = frame.assign(**coded(frame[sizes.index]))
        for _ in range(3):
            drawn = in_codes.sample(frac=1, replace=True, random_state=rng).reset_index(drop=True)
            fits = [
                nsum.estimate(nsum.Survey(drawn, known, **options, **more), method="basic", replicates=400)
                for more in ({"ranges": RANGES}, AS_MIDPOINTS)
            ]
            covered.append([truth.between(fit.hidden.ci_low, fit.hidden.ci_high).mean() for fit in fits])
    fitted, midpoints = np.mean(covered, axis=0)
    print(f"The 95% sampling interval holds the exact figure: {fitted:.1%} (with midpoints {midpoints:.1%})")


def split_ballot(rng: np.random.Generator, repeats: int = 500) -> Iterator[bool]:
    """1,000 respondents, each asked about a random 10 of 20 known groups."""
    sizes, names = np.append(np.linspace(3_000, 30_000, 20), 5_000), [f"g{place}" for place in range(21)]
    known, records = dict(zip(names[:20], sizes, strict=False)), []
    for repeat in range(repeats):
        answers = rng.poisson(rng.lognormal(5.3, 0.6, (1000, 1)) * sizes / 1e6).astype(float)
        answers[:, :20][rng.random((1000, 20)).argsort(axis=1) < 10] = np.nan
        survey = nsum.Survey(answers, known, columns=names, hidden="g20", population=1e6, missing="available")
        for method in ("basic", "degree-ratio", "guarded"):
            row = nsum.estimate(survey, method=method, replicates=400, seed=repeat).hidden.iloc[0]
            records.append((method, row.estimate / sizes[-1] - 1, row.ci_low <= sizes[-1] <= row.ci_high))
    means = pd.DataFrame(records, columns=["method", "bias", "coverage"]).groupby("method").mean()
    for row in means.itertuples():
        yield judge(f"Split ballot, {row.Index}, bias", row.bias, -0.01, 0.01, "{:+.2%}")
        yield judge(f"Split ballot, {row.Index}, coverage", row.coverage, 0.92, 0.98, SHARE)


def in_ranges(folder: Path) -> Iterator[bool]:
    cases = [(name, frame, truth["size"], options) for name, frame, truth, options in panel(folder / "panel")]
    print("The panel in ranges: |log(estimate / estimate from exact counts)|")
    fitted = score(against_exact_counts(iter(cases))).loc["fitted"]
    yield judge("Mean", fitted["mean"], high=0.10, form="{:.3f}")
    yield judge("Worst set", fitted.worst_set, high=0.17, form="{:.3f}")
    yield judge("Bias of the rarest third", fitted.rare_bias, -0.05, 0.05, "{:+.1%}")
    coverage_in_ranges(iter(cases), np.random.default_rng(0))
    print("The regional surveys in ranges")
    score(against_exact_counts(regional(folder / "regions")))
    coverage_in_ranges(regional(folder / "regions"), np.random.default_rng(0))


def main() -> int:
    folder = reference_folder()
    met = [*(in_ranges(folder / "data") if folder else ()), *split_ballot(np.random.default_rng(0))]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
