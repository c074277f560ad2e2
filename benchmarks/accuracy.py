"""Every method's error with each known group hidden in turn. Exits 1 if a target is missed."""

import argparse
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import networks
import numpy as np
import pandas as pd
from measuring import judge, reference_folder

import nsum
from nsum._stats.methods import ALL_METHODS

# The shares of a hidden group's reports that are kept, a draw each.
KEPT = np.array([1, 0.1, 0.1, 0.1, 0.03, 0.03, 0.03])
# The recipes were settled on other draws than these.
THINNING_SEED, FIRST_NETWORK_DRAW, FIRST_HOUSEHOLD_SEED = 2, 10, 500
LARGEST_KNOWN = 10
SHARE = "{:.1%}"


class Case(NamedTuple):
    """`truth` has the groups' sizes, and their degree ratios where those are known."""

    set: str
    frame: pd.DataFrame
    truth: pd.DataFrame
    options: dict[str, Any]


def panel(folder: Path) -> Iterator[Case]:
    for row in pd.read_csv(folder / "index.csv").itertuples():
        truth = pd.read_csv(folder / row.known, index_col="group")
        frame = pd.read_csv(folder / row.survey).dropna(subset=truth.index)
        weights = frame[row.weights].to_numpy() if isinstance(row.weights, str) else None
        truth = truth.rename(columns={"true_degree_ratio": "degree_ratio"})
        yield Case(row.set, frame, truth, {"population": row.population, "weights": weights})


def new_networks() -> Iterator[Case]:
    for name, simulation in networks.simulations(FIRST_NETWORK_DRAW):
        yield Case(name, simulation.data, simulation.truth, {"population": simulation.population})


def household(name: str, seed: int, *, patchy_known: bool, patchy_hidden: bool) -> Case:
    """A clustered survey. A fifth of each group is kept. Of a patchy one, that share differs by cluster."""
    simulation, rng = nsum.simulate.household(missing_rate=0, seed=seed), np.random.default_rng(seed)
    frame, truth = simulation.data, simulation.truth
    design = {role: frame[column].to_numpy() for role, column in simulation.design.items()}
    cluster = frame.groupby(["region", "cluster"]).ngroup().to_numpy()
    evenness = np.where(np.where(truth.hidden, patchy_hidden, patchy_known), 0.05, 1000)
    kept = rng.beta(evenness, 4 * evenness, (cluster.max() + 1, len(truth)))[cluster]
    answers = pd.DataFrame(rng.binomial(frame[truth.index].to_numpy(int), kept), columns=truth.index)
    return Case(
        name, answers, truth.assign(size=truth["size"] / 5), {"population": simulation.population, **design}
    )


def households() -> Iterator[Case]:
    for name, patchy in (("even", False), ("patchy", True)):
        for seed in range(FIRST_HOUSEHOLD_SEED, FIRST_HOUSEHOLD_SEED + 3):
            yield household(name, seed, patchy_known=patchy, patchy_hidden=patchy)


def show_cluster_coverage() -> None:
    print("Patchy hidden groups beside even known ones, with the clusters named and not")
    records: list[dict[str, Any]] = []
    for seed in range(FIRST_HOUSEHOLD_SEED, FIRST_HOUSEHOLD_SEED + 100):
        case = household("named", seed, patchy_known=False, patchy_hidden=True)
        known, hidden = case.truth["size"][~case.truth.hidden], case.truth["size"][case.truth.hidden]
        for own in (case, case._replace(set="not named", options=case.options | {"clusters": None})):
            records += estimated(own, known, case.frame[hidden.index], hidden.to_numpy(), ["auto"])
    show(as_table(records).groupby("set").agg(coverage=("covered", "mean"), width=("width", "median")))


def estimated(
    case: Case, known: "pd.Series[float]", answers: Any, sizes: Any, methods: list[str], level: float = 0.95
) -> Iterator[dict[str, Any]]:
    """For each method, the figures of hidden groups with these answers and true sizes."""
    hidden = [f"hidden {place}" for place in range(len(sizes))]
    data = np.column_stack([case.frame[known.index].to_numpy(), answers])
    survey = nsum.Survey(data, known, columns=[*known.index, *hidden], hidden=hidden, **case.options)
    for method in methods:
        # Neither the prediction interval nor the grade depends on the replicates.
        fit = nsum.estimate(survey, method=method, replicates=1, level=level)
        names = ("estimate", "basic", "pi_low", "pi_high", "degree_ratio", "evidence")
        estimate, basic, low, high, degree_ratio, evidence = (fit.hidden[name].to_numpy() for name in names)
        yield {
            "method": method,
            "set": case.set,
            "ratio": np.nan_to_num(estimate) / sizes,
            "basic": basic / sizes,
            "covered": (low <= sizes) & (sizes <= high),
            "width": high / low,
            "degree_ratio": degree_ratio if ALL_METHODS[method].calibrated else 1.0,
            "evidence": evidence,
            "chose_line": fit.method == "degree-ratio",
        }


def as_table(records: Iterable[dict[str, Any]]) -> pd.DataFrame:
    """A row a hidden group."""
    records = list(records)
    return pd.DataFrame(
        {
            name: np.concatenate([np.broadcast_to(own[name], own["ratio"].shape) for own in records])
            for name in records[0]
        }
    )


def hide_each(cases: list[Case], methods: list[str], level: float = 0.95) -> Iterator[dict[str, Any]]:
    """Each group whole, and with its reports thinned at random to stand for a rarer one."""
    rng = np.random.default_rng(THINNING_SEED)
    for case in cases:
        sizes = case.truth["size"]
        ratios = case.truth.get("degree_ratio", sizes * np.nan)
        for group, size in sizes.items():
            rest = sizes.drop(group)
            answers = rng.binomial(case.frame[[group]].to_numpy(int), KEPT)
            # Estimated degrees make every degree ratio relative to the known groups'.
            true_ratio = ratios[group] / np.average(ratios.drop(group), weights=rest)
            for record in estimated(case, rest, answers, size * KEPT, methods, level):
                yield record | {
                    "kept": KEPT,
                    "degree_error": abs(np.log(record["degree_ratio"] / true_ratio)),
                }


def hide_smallest(cases: list[Case], methods: list[str]) -> Iterator[dict[str, Any]]:
    """The six smallest groups, with only the largest ones known."""
    for case in cases:
        sizes = case.truth["size"].sort_values(ascending=False, kind="stable")
        known, hidden = sizes.iloc[:LARGEST_KNOWN], sizes.iloc[LARGEST_KNOWN:].tail(6)
        if len(hidden):
            yield from estimated(case, known, case.frame[hidden.index], hidden.to_numpy(), methods)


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
            "width": rows.width.median(),
            "degree_error": rows.degree_error.mean(),
            "chose_line": rows.chose_line.mean(),
        }
    )


def summarise(records: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By set, and overall: ratios and widths as geometric means of the sets, the rest over all groups."""
    by_set = records.groupby(["kept", "method", "set"], sort=False).apply(score)
    overall = records.groupby(["kept", "method"], sort=False).apply(score)
    means = ["mape_ratio", "log_ratio", "width"]
    overall[means] = np.exp(np.log(by_set[means]).groupby(["kept", "method"]).mean())
    sets = by_set.groupby(["kept", "method"])
    overall = overall.assign(worst_set=sets.mape_ratio.max(), lowest_coverage=sets.coverage.min())
    show(by_set.mape_ratio.unstack("set", sort=False))
    show(overall.sort_index(level="kept", ascending=False, sort_remaining=False))
    return by_set, overall


def show_grades(records: pd.DataFrame) -> None:
    """How often a reported group's estimate is more than twice or less than half the truth."""
    rows = records[records.method.isin(["auto", "degree-ratio"]) & (records.basic > 0)]
    far_off = ~rows.ratio.between(0.5, 2)
    show(far_off.groupby([rows.method, rows.evidence]).agg(far_off="mean", groups="size"))


def show(table: pd.DataFrame) -> None:
    print(table.round(3).to_string(), end="\n\n", flush=True)


def study(title: str, cases: list[Case], methods: list[str]) -> tuple[pd.DataFrame, ...]:
    print(title)
    records, smallest = as_table(hide_each(cases, methods)), as_table(hide_smallest(cases, methods))
    summaries = summarise(records)
    show_grades(records)
    print(f"Coverage of the six smallest groups, with the {LARGEST_KNOWN} largest known")
    covered = smallest.pivot_table("covered", "method", "set", margins=True, sort=False)
    show(covered)
    return (*summaries, covered)


def targets(by_set: pd.DataFrame, overall: pd.DataFrame, smallest: pd.DataFrame) -> Iterator[bool]:
    whole = overall.loc[1]
    yield judge("auto, MAPE ratio", whole.mape_ratio["auto"], high=0.78, form="{:.3f}")
    yield judge("auto, worst set", whole.worst_set["auto"], high=1.02, form="{:.3f}")
    for kept, mean, worst in ((1, 0.85, 1.05), (0.1, 0.86, 1.2), (0.03, 0.93, 1.2)):
        own, name = overall.loc[kept, "guarded"], f"guarded, {kept:.0%} of the reports"
        yield judge(f"{name}, MAPE ratio", own.mape_ratio, high=mean, form="{:.3f}")
        yield judge(f"{name}, worst set", own.worst_set, high=worst)
        yield judge(f"{name}, log error ratio", own.log_ratio, high=1)
    yield judge("guarded, Rwanda", by_set.mape_ratio[1, "guarded", "rwanda"], high=0.55)
    for method, widest in (("guarded", 5.7), ("degree-ratio", 7.5)):
        own = whole.loc[method]
        yield judge(f"{method}, coverage", own.coverage, high=0.98, form=SHARE)
        yield judge(f"{method}, lowest coverage of a set", own.lowest_coverage, low=0.8, form=SHARE)
        yield judge(f"{method}, upper / lower", own.width, high=widest)
    for method in whole.index:
        lowest = overall.coverage.xs(method, level="method").min()
        yield judge(f"{method}, coverage of whole or thinned groups", lowest, low=0.92, form=SHARE)
        yield judge(
            f"{method}, Rwanda's six smallest", round(6 * smallest.rwanda[method]), low=5, form="{:.0f}"
        )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--targets-only", action="store_true", help="only the panel")
    quick, methods = parser.parse_args().targets_only, list(ALL_METHODS)
    if not quick:
        study("Newly simulated networks", list(new_networks()), methods)
        study("Clustered household surveys", list(households()), methods)
        show_cluster_coverage()
    if not (folder := reference_folder()):
        return int(quick)
    cases = list(panel(folder / "data/panel"))
    met = list(targets(*study("The panel", cases, methods)))
    narrower = as_table(hide_each(cases, ["degree-ratio"], level=0.8)).query("kept == 1")
    met.append(judge("degree-ratio, coverage at level 0.8", narrower.covered.mean(), 0.75, 0.87, SHARE))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
