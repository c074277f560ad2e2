"""Domains: the gain from shrinking, the coverage of their intervals, and what they cost.

With --targets-only it scores the real regional surveys alone, and nothing is timed.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import answers, extra_memory, judge, race, reference_folder

import nsum

Study = tuple[pd.DataFrame, "pd.Series[float]", pd.DataFrame]
_FEWEST_MEMBERS = 5
_INTERVALS = {
    "common groups": ("fit == 'plain' and not rare", "pi"),
    "rare groups": ("fit == 'plain' and rare", "pi"),
    "unsampled domains": ("not sampled and fit == 'unsampled' and not rare", "pi"),
    "unsampled domains, rare groups": ("not sampled and fit == 'unsampled' and rare", "pi"),
    "shares": ("fit == 'plain' and not rare", "share"),
    "shares, rare groups": ("fit == 'plain' and rare", "share"),
    "with domain_known": ("fit == 'with known' and not rare", "pi"),
    "sampling interval": ("fit == 'plain' and not borrowed", "ci"),
}
_TARGETS = {
    "relative error, rare": {"high": 0.85},
    "relative error, common": {"high": 1.03},
    "width, common groups": {"high": 4.5},
    "width, rare groups": {"high": 15},
    **{
        f"coverage, {name}": {"low": 0.85 if prefix == "share" else 0.92, "form": "{:.1%}"}
        for name, (_, prefix) in _INTERVALS.items()
        if prefix != "ci"
    },
}


def real_studies(folder: Path) -> Iterator[Study]:
    for path in sorted((folder / "data/regions").glob("*_truth.csv")):
        name = str(path).removesuffix("_truth.csv")
        known = pd.read_csv(f"{name}_known.csv", index_col="group")["size"]
        yield pd.read_csv(f"{name}.csv"), known, pd.read_csv(path, index_col="region")


def simulated_studies(crossing: float, count: int = 40) -> Iterator[Study]:
    """Ten regions whose prevalences differ, where the share `crossing` of ties ignores regions."""
    for seed in range(count):
        rng = np.random.default_rng([seed, round(100 * crossing)])
        population = rng.integers(100_000, 900_000, 10)
        names = [*(f"known_{n}" for n in range(18)), *(f"hidden_{n}" for n in range(3))]
        national = np.exp(rng.uniform(np.log(0.001), np.log(0.02), len(names)))
        local = national * rng.lognormal(0, rng.uniform(0.2, 0.8, len(names)), (10, len(names)))
        truth = pd.DataFrame(local * population[:, None], [f"r{n}" for n in range(10)], names)
        seen = (1 - crossing) * local + crossing * truth.sum().to_numpy() / population.sum()
        region = rng.choice(10, 1500, p=population / population.sum())
        means = rng.lognormal(5.2, 0.7, (1500, 1)) * seen[region] * rng.lognormal(0, 0.3, len(names))
        data = pd.DataFrame(rng.poisson(means * rng.gamma(1.5, 1 / 1.5, means.shape)), columns=names)
        for name in names[18:]:
            kept = min(1, 60 / data[name].sum())
            data[f"rare_{name}"], truth[f"rare_{name}"] = rng.binomial(data[name], kept), truth[name] * kept
        yield (
            data.assign(region=truth.index[region]),
            truth[names[:18]].sum(),
            truth.assign(population=population),
        )


def cells(studies: Iterator[Study], method: str) -> pd.DataFrame:
    """A row for each study, fit, domain and group. One fit has no respondent from every third domain."""
    found = []
    for number, (data, known, truth) in enumerate(studies):
        hidden = [name for name in data if name not in (*known.index, "region")]
        options = {"method": method, "by": "region", "domain_sizes": truth["population"], "replicates": 100}
        true = truth[hidden].stack()
        members = truth[[name.removeprefix("rare_") for name in hidden]].to_numpy().ravel()
        facts = pd.DataFrame({"true": true, "true_share": (truth / truth.sum())[hidden].stack()})
        facts = facts.assign(scored=members >= _FEWEST_MEMBERS).rename(index=str, level=0)
        for name, rows, further in (
            ("plain", data, {}),
            ("with known", data, {"domain_known": truth[known.index]}),
            ("unsampled", data[~data["region"].isin(truth.index[number % 3 :: 3])], {}),
        ):
            population = truth["population"].sum()
            # A simulated tail may hold 99 twice.
            survey = nsum.Survey(rows, known, population=population, hidden=hidden, accept="likely-code")
            fit = nsum.estimate(survey, **options, **further)
            total = fit.domains["estimate"].groupby("group", sort=False).sum(skipna=False)
            np.testing.assert_allclose(total, fit.hidden["estimate"])
            own = fit.domains.join(facts.rename_axis(["domain", "group"]))
            found.append(own.reset_index().assign(study=number, fit=name))
    table = pd.concat(found)
    return table.assign(rare=table["group"].str.startswith("rare_"))


def scores(table: pd.DataFrame) -> dict[str, float]:
    plain, found = table.query("fit == 'plain' and direct >= 0"), {}
    for name, rows in (("rare", plain[plain["rare"]]), ("common", plain[~plain["rare"]])):
        figures = rows.set_index(["study", "group"])[["estimate", "direct", "true"]]
        shares = figures / figures.groupby(["study", "group"]).transform("sum")
        errors = shares.sub(shares["true"], axis=0).abs().sum()
        found[f"relative error, {name}"] = errors["estimate"] / errors["direct"]
    for name, (chosen, prefix) in _INTERVALS.items():
        rows = table[table["scored"]].query(chosen)
        low, high = rows[f"{prefix}_low"], rows[f"{prefix}_high"]
        found[f"coverage, {name}"] = (
            rows["true_share" if prefix == "share" else "true"].between(low, high).mean()
        )
        found[f"width, {name}"] = (high / low).median()
    return found


def contrasts(studies: Iterator[Study]) -> dict[str, float]:
    """Of the common groups: a survey's random halves by domain, and its two best sampled domains."""
    changed, covered, rng = [], [], np.random.default_rng(0)
    for data, known, truth in studies:
        hidden = [name for name in data if name not in (*known.index, "region") and "rare_" not in name]
        options = {"by": "region", "domain_sizes": truth["population"]}
        first = rng.random(len(data)) < 0.5
        surveys = [
            nsum.Survey(own, known, population=truth["population"].sum(), hidden=hidden)
            for own in (data, data[first], data[~first])
        ]
        whole, *halves = (nsum.estimate(own, **options, replicates=200) for own in surveys)
        changed += (nsum.contrast(*halves, domains=True)["p_value"].dropna() < 0.05).tolist()
        pair = data["region"].value_counts().index[:2]
        one, other = (truth.loc[domain, hidden] for domain in pair)
        table, scored = nsum.contrast(whole, between=pair), np.minimum(one, other) >= _FEWEST_MEMBERS
        covered += (other / one).between(table["ratio_low"], table["ratio_high"])[scored].tolist()
    return {"false changes": np.mean(changed), "coverage, ratio of two domains": np.mean(covered)}


def accuracy(folder: Path, method: str) -> bool:
    found = scores(cells(real_studies(folder), method))
    met = [judge(f"{method}: {name}", found[name], **limits) for name, limits in _TARGETS.items()]
    print({name: round(float(own), 3) for name, own in found.items() if name not in _TARGETS})
    return all(met)


def cost() -> None:
    data, known, options = answers(4_000_000)
    survey, rng = nsum.Survey(data, known, **options), np.random.default_rng(0)
    calls = {"without": lambda: nsum.estimate(survey)}
    for count in (30, 1000):
        by, sizes = (
            rng.integers(count, size=len(data)),
            dict.fromkeys(range(count), survey.population / count),
        )
        calls[f"{count} domains"] = lambda by=by, sizes=sizes: nsum.estimate(
            survey, by=by, domain_sizes=sizes
        )
    many = calls.pop("1000 domains")
    judge("1,000 domains, extra memory", extra_memory(many) / 2**20, high=1024, form="{:.0f} MB")
    times = race(calls, turns=5)
    judge("30 domains against none", times["30 domains"] / times["without"], high=1.5)


if __name__ == "__main__":
    folder, quick = reference_folder(), "--targets-only" in sys.argv
    met = [
        accuracy(folder, method)
        for method in (["auto"] if quick else ["auto", "basic", "degree-ratio"])
        if folder
    ]
    if not quick:
        print(contrasts(real_studies(folder)) if folder else "")
        for crossing in (0, 0.2, 0.5):
            found = scores(cells(simulated_studies(crossing), "auto"))
            print(
                f"Simulated, {crossing:.0%} of ties crossing:",
                {name: round(float(own), 3) for name, own in found.items()},
            )
        cost()
    sys.exit(quick and not all(met))
