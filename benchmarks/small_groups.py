"""How often the default's 95% prediction interval holds a hidden group that is smaller than every known one.

The household surveys over-report small groups and round their answers, as the field surveys do.
"""

import argparse
import sys

import numpy as np
import pandas as pd
from measuring import judge

import nsum

# With the groups' degree ratios, these come near the slope and scatter of the log basic estimates on the log
# sizes that the known groups have in Rwanda (0.46 and 0.44) and in Singapore (0.39 and 0.67).
RECALL = {"None": (1, 0), "Mild": (0.75, 0.2), "As in Rwanda": (0.54, 0.27), "As in Singapore": (0.46, 0.55)}
ROUNDING = 0.4
# The numbers of respondents and of known groups.
DESIGNS = ((2400, 20), (400, 20), (2400, 10), (2400, 40))
# How many times smaller than the smallest known group each hidden one is.
TIMES_SMALLER = (2, 4, 10, 30)


def scored(seed: int, respondents: int, known: int, slope: float, spread: float) -> pd.DataFrame:
    usual = nsum.simulate.household(groups=known + 4)
    # The groups take turns at each size, so that no size has one degree ratio.
    times = pd.Series(np.roll(TIMES_SMALLER, seed), usual.hidden)
    simulation = nsum.simulate.household(
        respondents=respondents,
        groups=known + 4,
        sizes=(usual.known.min() / times).to_dict(),
        recall_slope=slope,
        recall_spread=spread,
        rounding=ROUNDING,
        seed=seed,
    )
    fit = nsum.estimate(simulation.survey, seed=seed)
    hidden, size = fit.hidden, simulation.truth["size"][usual.hidden]
    noted = [group for note in fit.notes if note.code == "smaller-than-known" for group in note.groups]
    logs = np.log(fit.validation.table[["size", "basic"]]).to_numpy().T
    line = np.polyfit(*logs, 1)
    scores = {
        "slope": line[0],
        "scatter": np.std(logs[1] - np.polyval(line, logs[0]), ddof=2),
        "times smaller": times,
        "held": size.between(hidden["pi_low"], hidden["pi_high"]),
        "width": hidden["pi_high"] / hidden["pi_low"],
        "ratio": hidden["estimate"] / size,
        "noted": hidden.index.isin(noted),
        "usable": hidden["evidence"] == "usable",
    }
    return pd.DataFrame(scores)[hidden["reporters"] > 0]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=100, help="Surveys of each recall and design.")
    seeds = range(parser.parse_args().repeats)
    runs = {
        (name, *design, seed): scored(seed, *design, *recall)
        for name, recall in RECALL.items()
        for design in DESIGNS
        for seed in seeds
    }
    scores = pd.concat(runs, names=["recall", "respondents", "known", "seed"]).reset_index()
    scores = scores.astype({"recall": pd.CategoricalDtype(list(RECALL))})
    figures = {"held": "mean", "width": "median", "ratio": "median", "noted": "mean", "usable": "mean"}
    by_size = scores.groupby(["recall", "times smaller"], observed=True).agg(figures)
    by_design = scores.groupby(["recall", "respondents", "known", "times smaller"], observed=True)["held"]
    usual = scores[(scores["respondents"] == DESIGNS[0][0]) & (scores["known"] == DESIGNS[0][1])]
    print(usual.groupby("recall", observed=True)[["slope", "scatter"]].mean().round(2), end="\n\n")
    print(by_size.round(3).to_string(), by_design.mean().unstack().round(2).to_string(), sep="\n\n")
    print(f"\nOf the intervals that miss, {scores['noted'][~scores['held']].mean():.0%} have the note.")
    # Further down, the interval is known to fall short, as the manual says.
    lowest = by_size["held"].xs(2, level="times smaller").min()
    return int(not judge("Lowest coverage at half the smallest known size", lowest, low=0.93, form="{:.1%}"))


if __name__ == "__main__":
    sys.exit(main())
