"""How often the monitor flags honest interviewers, and how often one at fault.

The limits were chosen on the seeds 1 and 2. These surveys have seeds from 1,000 up.
"""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from measuring import judge, reference_folder, rwanda
from numpy.typing import NDArray

import nsum
from nsum._analysis.monitor import Fieldwork
from nsum._survey.opening import examine, open_frame

SURVEYS, FIRST_SEED = 100, 1_000
Answers = NDArray[np.float64]


def half_copied(answers: Answers, _: Answers, rng: np.random.Generator) -> Answers:
    done = len(answers) // 2
    return np.vstack([answers[:done], rng.choice(answers[:done], len(answers) - done)])


# From an interviewer's true answers and everyone's, what is recorded. Rwanda's last four groups are hidden.
FAULTS: dict[str, Callable[[Answers, Answers, np.random.Generator], Any]] = {
    "invents numbers from 0 to 3": lambda own, _, rng: rng.integers(0, 4, own.shape),
    "invents answers like the others'": lambda own, real, rng: rng.permuted(real, axis=0)[: len(own)],
    "enters 0 for the hidden groups": lambda own, _, rng: own * (np.arange(26) < 22),
    "leaves the hidden groups blank": lambda own, _, rng: np.where(np.arange(26) < 22, own, np.nan),
    "records a quarter of the contacts": lambda own, _, rng: rng.binomial(
        np.nan_to_num(own).astype(int), 0.25
    ),
    "copies half of the interviews": half_copied,
    "copies the others' interviews": lambda own, real, rng: rng.choice(real, len(own)),
}


def dealt(data: pd.DataFrame, interviewers: int, rng: np.random.Generator) -> pd.DataFrame:
    cluster = data.groupby(["region", "cluster"]).ngroup().to_numpy()
    return data.assign(interviewer=(rng.permutation(cluster.max() + 1) % interviewers)[cluster])


def flags(data: pd.DataFrame, known: Any, options: dict[str, Any]) -> NDArray[np.bool_]:
    """The column `flagged` of nsum.monitor, without the estimates that take most of its time."""
    return Fieldwork.of(examine(open_frame(data, known, options)), "interviewer").flagged


def on_rwanda(fault: str | None, interviewers: int, each: int | None, rwandan: Any) -> tuple[float, float]:
    """How often interviewer 0, who has the fault, is flagged, and the honest ones flagged in a survey."""
    whole, known, options = rwandan
    options = options | {"weights": "indweight", "strata": "region", "clusters": "cluster"}
    groups = [*known.index, *options["hidden"]]
    whole, found = whole.astype(dict.fromkeys(groups, float)), []
    for seed in range(FIRST_SEED, FIRST_SEED + SURVEYS):
        data = dealt(whole, interviewers, rng := np.random.default_rng(seed))
        if each is not None:
            order = rng.permutation(data["cluster"].max() + 1)[data["cluster"]].argsort(kind="stable")
            data = data.iloc[order].groupby("interviewer").head(each)
        if fault is not None:
            own = data["interviewer"] == 0
            real = data.loc[~own, groups].to_numpy()
            data.loc[own, groups] = FAULTS[fault](data.loc[own, groups].to_numpy(), real, rng)
        flagged = flags(data, known, options)
        found.append((flagged[0], flagged[int(fault is not None) :].sum()))
    caught, honest = np.mean(found, axis=0)
    return caught, honest


def on_households(interviewers: int) -> float:
    counts = []
    for seed in range(FIRST_SEED, FIRST_SEED + SURVEYS):
        sim = nsum.simulate.household(seed=seed)
        options = {"population": sim.population, "hidden": sim.hidden, **sim.design}
        counts.append(
            flags(dealt(sim.data, interviewers, np.random.default_rng(seed)), sim.known, options).sum()
        )
    return float(np.mean(counts))


def main() -> int:
    warnings.simplefilter("ignore", nsum.NsumWarning)
    alarms = {f"households, {count} interviewers": on_households(count) for count in (5, 100)}
    met = []
    if folder := reference_folder():
        rwandan = rwanda(folder)
        alarms["Rwanda, 20 interviewers"] = on_rwanda(None, 20, None, rwandan)[1]
        alarms["Rwanda, the first 10 interviews of 5"] = on_rwanda(None, 5, 10, rwandan)[1]
        for fault in FAULTS:
            caught, alarms[f"Rwanda, beside one who {fault}"] = on_rwanda(fault, 20, None, rwandan)
            met.append(judge(f"One who {fault} is flagged", caught, low=0.85, form="{:.1%}"))
            print(f"    After the first 10 interviews of 5: {on_rwanda(fault, 5, 10, rwandan)[0]:.1%}")
    met += [
        judge(f"Honest ones flagged, {name}", own, high=0.3, form="{:.3f}") for name, own in alarms.items()
    ]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
