"""Blends of a survey's random halves beside the whole survey."""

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


if __name__ == "__main__":
    warnings.simplefilter("ignore", nsum.NsumWarning)
    folder = reference_folder()
    sys.exit(bool(folder and not halves(folder)))
