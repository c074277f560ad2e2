"""The Bayesian models: speed beside Stan, convergence, growth with the rows, and calibration.

Times are CPU seconds of whole fits, with warm-up and checks. All parts together take about 20 minutes of CPU,
and Stan another 7. The two parts beside Stan need CmdStan, with its folder in CMDSTAN, as conda-forge's
`cmdstan` sets it.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import judge, reference_folder, rwanda
from stan_rival import run_stan

import nsum
from nsum._base.model_options import MODEL_TITLES, WITH_TRANSMISSION
from nsum._bayes.answers import distinct_rows
from nsum._bayes.sampling import libraries

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import model_surveys

SINGAPORE = {"population": 5_000_000, "hidden": ["male_clients_fsw", "msm", "fsw", "ivdu"]}


def timed_fit(
    name: str, survey: nsum.Survey, model: str, **options: object
) -> tuple[nsum.ModelEstimate, float]:
    options |= {"transmission": (0.45, 0.35, 0.55)} if model in WITH_TRANSMISSION else {}
    start = time.process_time()
    fit = nsum.fit_model(survey, model, progress=False, **options)
    seconds, table = time.process_time() - start, fit.validation.table
    errors = abs(np.log(table[["basic", "estimate"]].div(table["size"], axis=0))).mean()
    told = [
        note.message
        for note in fit.notes
        if note.code in ("credible-coverage", "grid-too-coarse", "prior-bound")
    ]
    print(
        f"{name}, {model}: {seconds:.0f} s, {'converged' if fit.converged else 'NOT CONVERGED'}. "
        f"{fit._sampling} Mean log error {errors['estimate']:.3f}, basic {errors['basic']:.3f}.",
        *told,
        flush=True,
    )
    return fit, seconds


def beside_stan(folder: Path, kept: Path, model: str) -> bool:
    frame, known, options = rwanda(folder)
    rows = frame[[*known.index, *options["hidden"]]].dropna()[: 300 if model == "correlated" else None]
    fit, seconds = timed_fit(f"{len(rows):,} rows of Rwanda", nsum.Survey(rows, known, **options), model)
    if "CMDSTAN" not in os.environ:
        print("Skipped Stan: set CMDSTAN.")
        return fit.converged
    met = fit.converged
    rates, stan_seconds = run_stan(model, rows, kept)
    theirs = rates[options["hidden"]].sub(
        np.log(np.exp(rates[known.index]).sum(axis=1) / known.sum()), axis=0
    )
    ours = np.log(fit.replicates)
    costs = (
        stan_seconds / min(libraries()[1].ess(theirs[group].to_numpy()) for group in theirs),
        seconds / fit.parameters.loc["size", "ess_bulk"].min(),
    )
    print(f"    An effective draw of the worst size: Stan {costs[0]:.3g} s, nsum {costs[1]:.3g} s")
    target = 50 if model == "overdispersed" else 1
    met &= judge(f"{model}, Stan's cost over ours", costs[0] / costs[1], low=target, form="{:.0f}×")
    apart = abs((ours.mean() - theirs.mean()) / theirs.std()).max()
    met &= judge("    Largest gap in mean log size", apart, high=0.25, form="{:.2f} deviations")
    return met


def on_surveys(folder: Path) -> bool:
    frame, known, options = rwanda(folder)
    files = folder / "data/surveys/singapore.csv", folder / "data/surveys/singapore_known.csv"
    surveys = {
        "Singapore": nsum.read_survey(*files, **SINGAPORE),
        "Rwanda with its design": nsum.Survey(
            frame, known, **options, weights="indweight", strata="region", clusters="cluster"
        ),
    }
    models = [model for model in MODEL_TITLES if model != "correlated"]
    fits = [timed_fit(name, survey, model)[0] for name, survey in surveys.items() for model in models]
    return all(fit.converged for fit in fits)


def on_panel(folder: Path) -> bool:
    """The first survey of each set of networks."""
    panel = folder / "data/panel"
    sets = pd.read_csv(panel / "index.csv").drop_duplicates("set").query("set not in ('rwanda', 'singapore')")
    surveys = {
        row.set: nsum.read_survey(panel / row.survey, panel / row.known, population=row.population)
        for row in sets.itertuples()
    }
    fits = [timed_fit(name, survey, "overdispersed")[0] for name, survey in surveys.items()]
    return all(fit.converged for fit in fits)


def growth(folder: Path) -> bool:
    """Ten times Rwanda, with a third of each new row's answers taken from a row of like total."""
    frame, known, options = rwanda(folder)
    answers, rng = frame[[*known.index, *options["hidden"]]].dropna(), np.random.default_rng(0)
    ordered = answers.to_numpy()[np.argsort(answers.sum(axis=1).to_numpy())]
    mixed = [
        np.where(
            rng.random(ordered.shape) < 1 / 3,
            ordered[np.clip(np.arange(len(ordered)) + shift, 0, len(ordered) - 1)],
            ordered,
        )
        for shift in range(10)
    ]
    figures = []
    for rows in (ordered, np.vstack(mixed)):
        survey = nsum.Survey(pd.DataFrame(rows, columns=answers.columns), known, **options)
        seconds = timed_fit(f"{len(rows):,} rows", survey, "overdispersed", chains=1, warmup=150, draws=500)[
            1
        ]
        figures.append((seconds, len(distinct_rows(rows)[0])))
    times, rows = np.divide(figures[1], figures[0])
    return judge(f"Time for {rows:.1f} times the distinct rows", times, high=rows, form="{:.1f}×")


def calibration(repeats: int) -> bool:
    met = True
    for model in MODEL_TITLES:
        scores = []
        for seed in range(100, 100 + repeats):
            frame, options, truth = model_surveys.simulated(model, seed)
            options |= {"chains": 1, "warmup": 100, "draws": 300, "seed": seed, "progress": False}
            scores.append(
                model_surveys.standard_errors_off(
                    nsum.fit_model(model_surveys.survey_of(frame), model, **options), truth
                )
            )
        held = abs(pd.concat(scores)) < 1.96
        print(
            f"    {held['size'].sum()} of {len(held['size'])} sizes, {held.sum()} of {len(held)} parameters"
        )
        least = 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(held))
        met &= judge(f"{model}, true values in 95% intervals", held.mean(), low=least, form="{:.1%}")
    return met


def main() -> None:
    parts = ("overdispersed", "correlated", "surveys", "panel", "growth", "calibration")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--repeats", type=int, default=20, help="Simulations of each model.")
    parser.add_argument("--keep", type=Path, help="A folder that keeps Stan's runs for the next time.")
    given, folder, met = parser.parse_args(), reference_folder(), True
    libraries()
    with tempfile.TemporaryDirectory() as temporary:
        kept = (given.keep or Path(temporary)).resolve()
        kept.mkdir(parents=True, exist_ok=True)
        for part in given.only:
            if part == "calibration":
                met &= calibration(given.repeats)
            elif folder is not None:
                on_data = {
                    "overdispersed": lambda own: beside_stan(own, kept, "overdispersed"),
                    "correlated": lambda own: beside_stan(own, kept, "correlated"),
                    "surveys": on_surveys,
                    "panel": on_panel,
                    "growth": growth,
                }
                met &= on_data[part](folder)
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
