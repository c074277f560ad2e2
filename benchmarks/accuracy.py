"""Every method's error with each known group hidden in turn. Exits 1 if a target is missed."""

import argparse
import sys
from collections.abc import Iterable, Iterator
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import networks
import numpy as np
import pandas as pd
from measuring import judge, reference_folder

import nsum
from nsum._results.intervals import limits_at
from nsum._stats.methods import ALL_METHODS

# The shares of a thinned group's reports that are kept, a draw each.
KEPT = np.array([0.1, 0.1, 0.1, 0.03, 0.03, 0.03])
# All sizes are then multiplied by this, or else a thinned size could fall below a single answer.
SCALE = 100
THINNED_METHODS = ["degree-ratio", "guarded", "auto"]
# The recipes were settled on other draws than these.
THINNING_SEED, FIRST_NETWORK_DRAW, FIRST_HOUSEHOLD_SEED = 2, 20, 700
TRUE_COUNTS = ["likely-code", "likely-categories", "only-zero-and-one", "absurd-answer", "size-too-large"]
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


def rare_groups(folder: Path) -> Iterator[Case]:
    for row in pd.read_csv(folder / "index.csv").itertuples():
        known, hidden = (
            pd.read_csv(folder / f"{row.survey}_{own}.csv", index_col="group") for own in ("known", "truth")
        )
        truth = pd.concat([known.assign(hidden=False), hidden.assign(hidden=True)])
        yield Case(row.set, pd.read_csv(folder / f"{row.survey}.csv"), truth, {"population": row.population})


def new_rare_groups() -> Iterator[Case]:
    for name, simulation in networks.simulations(FIRST_NETWORK_DRAW, respondents=500, rare=True):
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
        for own in (case, case._replace(set="not named", options=case.options | {"clusters": None})):
            records += as_marked([own], ["auto"])
    show(as_table(records).groupby("set").agg(coverage=("covered", "mean"), width=("width", "median")))


def estimated(
    case: Case, known: "pd.Series[float]", answers: Any, sizes: Any, methods: list[str]
) -> Iterator[dict[str, Any]]:
    """For each method, the figures of hidden groups with these answers and true sizes."""
    hidden = [f"hidden {place}" for place in range(len(sizes))]
    data = np.column_stack([case.frame[known.index].to_numpy(), answers])
    survey = nsum.Survey(
        data, known, columns=[*known.index, *hidden], hidden=hidden, **case.options, accept=TRUE_COUNTS
    )
    for method in methods:
        # Neither the prediction interval nor the grade depends on the replicates.
        fit = nsum.estimate(survey, method=method, replicates=1)
        names = ("estimate", "basic", "pi_low", "pi_high", "degree_ratio", "evidence")
        estimate, basic, low, high, degree_ratio, evidence = (fit.hidden[name].to_numpy() for name in names)
        inner_low, inner_high = limits_at(fit, 0.8, prediction=True)
        yield {
            "method": method,
            "set": case.set,
            "ratio": np.nan_to_num(estimate) / sizes,
            "basic": basic / sizes,
            "covered": (low <= sizes) & (sizes <= high),
            "covered_at_80": (inner_low <= sizes) & (sizes <= inner_high),
            "width": high / low,
            "degree_ratio": degree_ratio if ALL_METHODS[method].calibrated else 1.0,
            "evidence": evidence,
            "chose_line": (fit.hidden["method"] == "degree-ratio").to_numpy(),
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


def hide_each(cases: list[Case], methods: list[str]) -> Iterator[dict[str, Any]]:
    for case in cases:
        sizes = case.truth["size"]
        ratios = case.truth.get("degree_ratio", sizes * np.nan)
        for group, size in sizes.items():
            rest = sizes.drop(group)
            # Estimated degrees make every degree ratio relative to the known groups'.
            true_ratio = ratios[group] / np.average(ratios.drop(group), weights=rest)
            for record in estimated(case, rest, case.frame[[group]], np.array([size]), methods):
                yield record | {"kept": 1.0, "degree_error": abs(np.log(record["degree_ratio"] / true_ratio))}


def thin_each(cases: list[Case], methods: list[str]) -> Iterator[dict[str, Any]]:
    """Each group with its reports thinned at random, to stand for a rarer one."""
    rng = np.random.default_rng(THINNING_SEED)
    for case in cases:
        sizes = case.truth["size"] * SCALE
        scaled = case._replace(options=case.options | {"population": case.options["population"] * SCALE})
        for group, size in sizes.items():
            answers = rng.binomial(case.frame[[group]].to_numpy(int), KEPT)
            for record in estimated(scaled, sizes.drop(group), answers, size * KEPT, methods):
                yield record | {"kept": KEPT, "degree_error": np.nan}


def hide_smallest(cases: list[Case], methods: list[str]) -> Iterator[dict[str, Any]]:
    """The smallest group of each survey, then the smallest two, and so on up to six."""
    for case, count in product(cases, range(1, 7)):
        marks = case.truth["size"].rank(method="first") <= count
        yield from as_marked([case._replace(truth=case.truth.assign(hidden=marks))], methods)


def as_marked(cases: Iterable[Case], methods: list[str]) -> Iterator[dict[str, Any]]:
    """The groups that `truth` marks as hidden."""
    for case in cases:
        known, hidden = case.truth["size"][~case.truth.hidden], case.truth["size"][case.truth.hidden]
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
            "coverage_at_80": rows.covered_at_80.mean(),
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


def study(title: str, cases: list[Case], methods: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    print(title)
    thinned = thin_each(cases, [method for method in methods if method in THINNED_METHODS])
    records = as_table([*hide_each(cases, methods), *thinned])
    summaries = summarise(records)
    show_grades(records)
    return summaries


def intervals(title: str, records: Iterable[dict[str, Any]]) -> pd.DataFrame:
    """Of the groups that somebody reports."""
    print(title)
    rows = as_table(records).query("basic > 0")
    table = rows.groupby("method", sort=False).agg(
        coverage=("covered", "mean"), width=("width", "median"), groups=("width", "size")
    )
    show(table.join(rows.pivot_table("covered", "method", "set")))
    show_grades(rows)
    return table


def panel_targets(by_set: pd.DataFrame, overall: pd.DataFrame) -> Iterator[bool]:
    whole = overall.loc[1, "auto"]
    yield judge("auto, MAPE ratio", whole.mape_ratio, high=0.77, form="{:.3f}")
    yield judge("auto, worst set", whole.worst_set, high=1, form="{:.3f}")
    yield judge("auto, coverage", whole.coverage, 0.93, 0.97, SHARE)
    limits = (1, 0.85, 1.05, 4.8), (0.1, 0.86, 1.2, 11), (0.03, 0.93, 1.2, 25)
    for method, (kept, mean, worst, widest) in product(("auto", "guarded"), limits):
        own, name = overall.loc[kept, method], f"{method}, {kept:.0%} of the reports"
        yield judge(f"{name}, MAPE ratio", own.mape_ratio, high=mean, form="{:.3f}")
        yield judge(f"{name}, worst set", own.worst_set, high=worst)
        yield judge(f"{name}, log error ratio", own.log_ratio, high=1)
        yield judge(f"{name}, upper / lower", own.width, high=widest)
    for method in THINNED_METHODS:
        own = overall.loc[1, method]
        yield judge(f"{method}, coverage", own.coverage, high=0.98, form=SHARE)
        yield judge(f"{method}, lowest coverage of a set", own.lowest_coverage, low=0.8, form=SHARE)
        yield judge(f"{method}, coverage at level 0.8", own.coverage_at_80, 0.75, 0.87, SHARE)
    yield judge("degree-ratio, upper / lower", overall.width[1, "degree-ratio"], high=7.5)
    yield judge("guarded, Rwanda", by_set.mape_ratio[1, "guarded", "rwanda"], high=0.6)
    for method, lowest in overall.coverage.groupby("method").min().items():
        yield judge(f"{method}, coverage of whole or thinned groups", lowest, low=0.92, form=SHARE)


def real_targets(folder: Path, methods: list[str]) -> Iterator[bool]:
    cases = list(panel(folder / "panel"))
    yield from panel_targets(*study("The panel", cases, methods))
    rare = intervals("Rare groups of real networks", as_marked(rare_groups(folder / "rare"), methods))
    yield judge("auto, rare groups, coverage", rare.coverage["auto"], low=0.92, form=SHARE)
    yield judge("auto, rare groups, upper / lower", rare.width["auto"], high=9)
    field = [case for case in cases if case.set in ("rwanda", "singapore")]
    smallest = intervals("The smallest groups of the field surveys", hide_smallest(field, methods))
    yield judge("auto, smallest groups, coverage", smallest.coverage["auto"], low=0.85, form=SHARE)


def simulated_targets(methods: list[str]) -> Iterator[bool]:
    study("Newly simulated networks", list(new_networks()), methods)
    intervals("Rare groups of newly simulated networks", as_marked(new_rare_groups(), methods))
    _, overall = study("Clustered household surveys", list(households()), methods)
    error = overall.mape_ratio[0.03, "auto"]
    yield judge("auto, households with 3% of the reports, MAPE ratio", error, high=1, form="{:.3f}")
    show_cluster_coverage()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["real", "simulated"], help="use only these data")
    parser.add_argument(
        "--methods", nargs="+", default=list(ALL_METHODS), help="at least the three adjustments"
    )
    options, met = parser.parse_args(), list[bool]()
    if options.only != "real":
        met += simulated_targets(options.methods)
    if options.only != "simulated" and (folder := reference_folder()):
        met += real_targets(folder / "data", options.methods)
    return int(not (met and all(met)))


if __name__ == "__main__":
    sys.exit(main())
