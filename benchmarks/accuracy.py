"""Every method's error with each known group hidden in turn. Exits 1 if a target is missed."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import networks
import numpy as np
import pandas as pd
from measuring import judge, reference_folder

import nsum
from nsum._estimators import METHODS

# A set's name, the answers, the sizes and true degree ratios, and the survey's options.
Case = tuple[str, pd.DataFrame, pd.DataFrame, dict[str, Any]]


def panel(folder: Path) -> Iterator[Case]:
    for row in pd.read_csv(folder / "index.csv").itertuples():
        weights = row.weights if isinstance(row.weights, str) else None
        truth = pd.read_csv(folder / row.known, index_col="group").rename(
            columns={"true_degree_ratio": "degree_ratio"}
        )
        yield (
            row.set,
            pd.read_csv(folder / row.survey),
            truth,
            {"population": row.population, "weights": weights},
        )


def new_networks() -> Iterator[Case]:
    for name, simulation in networks.simulations():
        yield name, simulation.data, simulation.truth, {"population": simulation.population}


def hide_each(cases: Iterator[Case], methods: list[str]) -> pd.DataFrame:
    records = []
    for name, frame, truth, options in cases:
        frame, sizes = frame.dropna(subset=truth.index), truth["size"]
        ratios = truth.get("degree_ratio", sizes * np.nan)
        for group, size in sizes.items():
            rest = sizes.drop(group)
            survey = nsum.Survey(frame, rest, hidden=[group], **options)
            # Estimated degrees make every degree ratio relative to the known groups'.
            true_ratio = ratios[group] / np.average(ratios.drop(group), weights=rest)
            for method in methods:
                # The prediction interval does not depend on the replicates.
                fits = [
                    nsum.estimate(survey, method=method, replicates=1, level=level) for level in (0.95, 0.8)
                ]
                wide, narrow = (fit.hidden.iloc[0] for fit in fits)
                records.append(
                    {
                        "method": method,
                        "set": name,
                        "ratio": np.nan_to_num(wide.estimate) / size,
                        "basic": wide.basic / size,
                        "covered": wide.pi_low <= size <= wide.pi_high,
                        "covered_80": narrow.pi_low <= size <= narrow.pi_high,
                        "width": wide.pi_high / wide.pi_low,
                        "degree_error": abs(
                            np.log((wide.degree_ratio if METHODS[method].calibrated else 1) / true_ratio)
                        ),
                    }
                )
    return pd.DataFrame(records)


def score(rows: pd.DataFrame) -> "pd.Series[float]":
    reported = rows[rows.basic > 0]
    # An estimate of 0 has no log error. They are counted, and left out on both sides.
    positive = reported[reported.ratio > 0]
    return pd.Series(
        {
            "mape_ratio": abs(rows.ratio - 1).mean() / abs(rows.basic - 1).mean(),
            "log_ratio": abs(np.log(positive.ratio)).mean() / abs(np.log(positive.basic)).mean(),
            "zeros": len(reported) - len(positive),
            "median": rows.ratio.median(),
            "coverage": rows.covered.mean(),
            "coverage_80": rows.covered_80.mean(),
            "width": rows.width.median(),
            "degree_error": rows.degree_error.mean(),
        }
    )


def summarise(records: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By set, and overall: ratios and widths as geometric means of the sets, the rest over all groups."""
    by_set = records.groupby(["method", "set"], sort=False).apply(score)
    overall = records.groupby("method", sort=False).apply(score)
    means = ["mape_ratio", "log_ratio", "width"]
    overall[means] = np.exp(np.log(by_set[means]).groupby("method").mean())
    sets = by_set.groupby("method")
    overall = overall.assign(worst_set=sets.mape_ratio.max(), lowest_coverage=sets.coverage.min())
    print(by_set.round(3).to_string(), overall.round(3).to_string(), sep="\n\n", end="\n\n")
    return by_set, overall


def targets(by_set: pd.DataFrame, overall: pd.DataFrame) -> Iterator[bool]:
    share, guarded = "{:.1%}", overall.loc["guarded"]
    yield judge("guarded, MAPE ratio", guarded.mape_ratio, high=0.85)
    yield judge("guarded, worst set", guarded.worst_set, high=1.05)
    yield judge("guarded, Rwanda", by_set.mape_ratio["guarded", "rwanda"], high=0.55)
    yield judge("guarded, log error ratio", guarded.log_ratio, high=1)
    for method, widest in (("guarded", 5.7), ("degree-ratio", 7.5)):
        own = overall.loc[method]
        yield judge(f"{method}, coverage", own.coverage, 0.92, 0.98, share)
        yield judge(f"{method}, lowest coverage of a set", own.lowest_coverage, low=0.8, form=share)
        yield judge(f"{method}, upper / lower", own.width, high=widest)
    yield judge("degree-ratio, coverage at level 0.8", overall.coverage_80["degree-ratio"], 0.75, 0.87, share)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--targets-only", action="store_true", help="only the panel and the methods with targets"
    )
    quick = parser.parse_args().targets_only
    methods = ["degree-ratio", "guarded"] if quick else list(METHODS)
    if not quick:
        print("Newly simulated networks")
        summarise(hide_each(new_networks(), methods))
    if not (folder := reference_folder()):
        return int(quick)
    print("The panel")
    return int(not all(list(targets(*summarise(hide_each(panel(folder / "data/panel"), methods))))))


if __name__ == "__main__":
    sys.exit(main())
