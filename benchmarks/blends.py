"""Blends of a survey's random halves beside the whole survey, and the coverage of parts' shares."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import judge, reference_folder

import nsum

_DESIGN = {"weights": "indweight", "strata": "region", "clusters": "cluster"}
_RWANDA = {"population": 10_718_378, "hidden": ["sex.workers", "msm", "idu", "clients"], **_DESIGN}


def halves(folder: Path, count: int = 100) -> bool:
    """Each stratum's clusters are dealt into two arms."""
    data, known = pd.read_csv(folder / "data/surveys/rwanda.csv"), folder / "data/surveys/rwanda_known.csv"

    def fit(rows: pd.DataFrame) -> nsum.Estimate:
        survey = nsum.Survey(rows, known, **_RWANDA, missing="zero")
        return nsum.estimate(survey, method="basic", replicates=100)

    columns, rng, found = ["estimate", "pi_low", "pi_high"], np.random.default_rng(0), []
    whole, clusters = fit(data).hidden[columns], data[["region", "cluster"]].drop_duplicates()
    for _ in range(count):
        dealt = clusters.sample(frac=1, random_state=rng).sort_values("region", kind="stable")
        first = data["cluster"].isin(dealt["cluster"].iloc[::2])
        found.append(nsum.blend([fit(data[first]), fit(data[~first])])[columns] / whole)
    ratios = pd.concat(found).groupby("group", sort=False)
    print("Blend over whole survey, medians:", ratios.median().round(2), sep="\n")
    means = ratios["estimate"].agg(lambda own: own.mean(skipna=False))
    met = [judge(f"{group}: mean", own, low=0.95, high=1.05, form="{:.3f}") for group, own in means.items()]
    return all(met)


def parts(count: int = 250) -> bool:
    """Each member who is known is a woman with the group's chance, which differs between clusters."""
    covered, shares = [], np.array([0.1, 0.3, 0.5, 0.8])
    for seed in range(count):
        sim, rng = nsum.simulate.household(respondents=1000, seed=seed), np.random.default_rng([seed, 1])
        data, clusters = sim.data.copy(), pd.factorize(sim.data[sim.design["clusters"]])[0]
        divisions = {group: [f"{group}_women", f"{group}_men"] for group in sim.hidden}
        for (group, (women, men)), share in zip(divisions.items(), shares, strict=True):
            chances = rng.beta(10 * share, 10 * (1 - share), clusters.max() + 1)[clusters]
            data[women] = rng.binomial(data[group].fillna(0).astype(int), chances)
            data[women] = data[women].where(data[group].notna())
            data[men] = data[group] - data[women]
        hidden = [*sim.hidden, *np.concatenate(list(divisions.values()))]
        survey = nsum.Survey(data, sim.known, population=sim.population, hidden=hidden, **sim.design)
        fit = nsum.estimate(survey, parts=divisions, replicates=200)
        totals = fit.parts["estimate"].groupby("group", sort=False).sum()
        np.testing.assert_allclose(totals, fit.hidden["estimate"][totals.index], rtol=1e-12)
        covered.append((fit.parts["share_low"][::2] <= shares) & (shares <= fit.parts["share_high"][::2]))
    print("Coverage by part:", pd.concat(covered, axis=1).mean(axis=1), sep="\n")
    return judge("parts' shares are covered", np.mean(covered), low=0.92, high=0.97, form="{:.1%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", nsum.NsumWarning)
    folder = reference_folder()
    sys.exit(not all([parts(), not folder or halves(folder)]))
