"""How often the limits of a part's share hold the true one, in simulated households.

Each cluster has a share of its own, around the true one, so that the design matters.
"""

import sys
import warnings

import numpy as np
from measuring import judge

import nsum

SURVEYS, REPLICATES = 600, 300
# The share of the first part, and that of the reporters who cannot say how many are in it.
CASES = {"even": (0.5, 0), "small": (0.1, 0), "with_blanks": (0.3, 0.15)}
# The sum of the beta distribution's parameters, for the clusters' shares.
LIKENESS = 20


def covered(seed: int) -> list[bool]:
    sim, random = nsum.simulate.household(respondents=600, hidden=1, seed=seed), np.random.default_rng(seed)
    data = sim.data.dropna(subset=list(sim.hidden))
    whole = data[sim.hidden[0]].to_numpy(int)
    cluster = data.groupby(["region", "cluster"]).ngroup().to_numpy()
    columns = {}
    for name, (share, unsure) in CASES.items():
        shares = random.beta(LIKENESS * share, LIKENESS * (1 - share), cluster.max() + 1)
        first = random.binomial(whole, shares[cluster])
        is_blank = (whole > 0) & (random.random(len(whole)) < unsure)
        columns |= {name: whole, f"{name}_1": np.where(is_blank, np.nan, first), f"{name}_2": whole - first}
    options = {"population": sim.population, "hidden": list(columns), **sim.design}
    accept = ["blank-means-nobody", "likely-code", "absurd-answer"]
    survey = nsum.Survey(data.assign(**columns), sim.known, accept=accept, **options)
    parts = {name: [f"{name}_1", f"{name}_2"] for name in CASES}
    table = nsum.estimate(survey, method="basic", parts=parts, replicates=REPLICATES, seed=seed).parts
    assert table is not None
    limits = table[["share_low", "share_high"]].to_numpy()[::2]
    return [low <= share <= high for (low, high), (share, _) in zip(limits, CASES.values(), strict=True)]


def main() -> int:
    warnings.simplefilter("ignore", nsum.NsumWarning)
    rates = np.mean([covered(seed) for seed in range(SURVEYS)], axis=0)
    met = [
        judge(f"Coverage of the share, {name}", rate, low=0.92, high=0.97, form="{:.1%}")
        for name, rate in zip(CASES, rates, strict=True)
    ]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
