"""A study, and the summary of its repeats' scores."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from nsum._base.estimate_options import EstimateOptions
from nsum._base.notes import Note, raise_warnings
from nsum._base.options import pick, takes
from nsum._base.phrases import counted, listed
from nsum._base.running import advance
from nsum._io.opening import as_path
from nsum._results.study import ESTIMATES, HIDDEN, MEASURES, SCORES, Study
from nsum._results.summary import NOT_CONVERGED
from nsum.simulate._checkpoint import Checkpoint
from nsum.simulate._repeat import ScoreRow
from nsum.simulate._running import run_repeats
from nsum.simulate._setup import MOST_HELD_OUT_KEPT, OPTIONS, Key, Setup, StudyOptions, setup_of
from nsum.simulate._simulation import Simulation

CELL = ["setting", "target", "method"]
_BESIDE_SCORES = ["estimates", "converged"]


def scores_of(finished: Mapping[Key, list[ScoreRow]], methods: tuple[str, ...]) -> pd.DataFrame:
    """A row for each row of each repeat, in an order that does not depend on when they ended."""
    rows = [
        {"setting": setting, "repeat": repeat, **row}
        for (setting, repeat), own in sorted(finished.items())
        for row in sorted(own, key=lambda row: (row["target"], methods.index(row["method"])))
    ]
    columns = ["setting", "repeat", "target", "method", "group", *SCORES, "failure", *_BESIDE_SCORES]
    frame = pd.DataFrame(rows, columns=columns)
    return frame.astype(dict.fromkeys(SCORES, float) | {"group": object, "failure": object})


def _estimates_of(scores: pd.DataFrame) -> pd.DataFrame:
    """A row for each group of each row of `scores` that has estimates."""
    kept = scores[scores["estimates"].notna()]
    counts = [len(own["group"]) for own in kept["estimates"]]
    table = kept[["setting", "repeat", "seed", *CELL[1:]]].take(np.repeat(np.arange(len(kept)), counts))
    for name in ESTIMATES:
        cells = (own.get(name, [None] * len(own["group"])) for own in kept["estimates"])
        table[name] = np.array(list(chain.from_iterable(cells)), object if name == "group" else float)
    return table


def summarised(scores: pd.DataFrame, keys: list[str], are_independent: bool = True) -> pd.DataFrame:
    """A survey's groups err together, so they are averaged first. Only the repeats are independent."""
    marked = scores.assign(failed=scores["failure"].notna())
    by_repeat = marked.groupby([*keys, "repeat"], sort=False)[[*SCORES, "failed"]].mean()
    cells = by_repeat.groupby(keys, sort=False)
    means, errors = cells.mean(), cells.sem()

    # A root and a ratio of means get their errors by the delta method.
    means["rmse"] = np.sqrt(means["mse"])
    errors["rmse"] = (errors["mse"] / (2 * means["rmse"])).mask(errors["mse"] == 0, 0)
    basic = means["mape_basic"].where(means["mape_basic"] > 0)
    means["reduction"] = 1 - means["mape"] / basic
    ratio = cells["mape"].transform("mean") / cells["mape_basic"].transform("mean")
    residuals = by_repeat["mape"] - ratio * by_repeat["mape_basic"]
    errors["reduction"] = residuals.groupby(keys, sort=False).sem() / basic
    if not are_independent:
        errors[:] = np.nan

    columns = {"repeats": cells.size(), "failed": cells["failed"].sum().astype(np.int64)}
    for measure in MEASURES:
        columns |= {measure: means[measure], f"{measure}_mcse": errors[measure]}
    return pd.DataFrame(columns | {"zeros": means["zeros"]}).reset_index()


@takes(StudyOptions, EstimateOptions, only=OPTIONS)
def study(
    simulator: str | Callable[..., Simulation | Mapping[str, Any]] = "binomial",
    *,
    settings: Mapping[str, Any] | None = None,
    grid: Mapping[str, Any] | None = None,
    **options: Any,
) -> Study:
    """Measure the bias, error, coverage and width of methods over many simulated surveys.

    Each method is scored on the known groups, held out in turn, and on any hidden groups, where its
    intervals are scored too.

    Parameters
    ----------
    simulator
        One of the four simulators or its name, or a function of your own, as in `docs/own-method.md`.
    settings
        Its options that stay fixed, and those of the analysis, such as `topcode`.
    grid
        A list of values for each option that varies. Every combination is run.

    Returns
    -------
    Study
        The methods' scores, each with its Monte Carlo error.

    Examples
    --------
    >>> import nsum
    >>> settings = {"respondents": 200, "groups": 6}
    >>> study = nsum.simulate.study("binomial", settings=settings, repeats=3, methods=["basic"])
    >>> study.table["repeats"].tolist()
    [3]
    """
    given = pick(StudyOptions, options)
    setup, labels, doubts = setup_of(simulator, settings, grid, given, pick(EstimateOptions, options))
    raise_warnings(doubts)
    if given.checkpoint is None:
        finished, notes = _finish(setup, given, None), []
    else:
        with closing(Checkpoint(as_path(given.checkpoint), setup, usual_methods=not given.methods)) as file:
            setup, finished, notes = file.setup, _finish(file.setup, given, file), file.notes
    scores = scores_of(finished, tuple(setup.methods))
    scores.insert(2, "seed", setup.seed_of(scores["repeat"]))
    failures = scores.loc[scores["failure"].notna(), ["setting", "repeat", "seed", *CELL[1:], "failure"]]
    own = list(_score_notes(scores, len(finished), setup))
    are_independent = all(note.code != "repeats-identical" for note in own)
    raise_warnings(own)

    def labelled(frame: pd.DataFrame) -> pd.DataFrame:
        sides = labels.iloc[frame["setting"].to_numpy(int)], frame.drop(columns="setting")
        return pd.concat([side.reset_index(drop=True) for side in sides], axis=1)

    return Study(
        table=labelled(summarised(scores, CELL, are_independent)),
        by_group=labelled(summarised(scores[scores["target"] == HIDDEN], [*CELL, "group"], are_independent)),
        scores=labelled(scores.drop(columns=_BESIDE_SCORES)),
        estimates=labelled(_estimates_of(scores)),
        failures=labelled(failures.drop_duplicates()),
        notes=(*doubts, *notes, *own),
        _design=setup.description(),
    )


def _finish(setup: Setup, options: StudyOptions, file: Checkpoint | None) -> dict[Key, list[ScoreRow]]:
    """Every repeat's rows, from the checkpoint or from running it."""
    keys = [(setting, repeat) for repeat in range(options.repeats) for setting in range(len(setup.settings))]
    finished = {key: file.records[key]["rows"] for key in keys if key in file.records} if file else {}
    if file and finished:
        file.check_functions(partial(run_repeats, options))
        text = f"Took {len(finished):,} of the {counted(len(keys), 'repeat')} from the checkpoint."
        file.notes.append(Note("checkpoint-used", text))

    def keep(ended: dict[Key, list[ScoreRow]]) -> None:
        for key, rows in ended.items():
            if file:
                file.add(key, rows)
            finished[key] = rows
        advance(len(finished), len(keys), "Running the study")

    run_repeats(options, setup, [key for key in keys if key not in finished], keep)
    return finished


def _share_of_copies(scores: pd.DataFrame) -> float:
    """Of the repeats, those whose basic estimates are another's. Redrawing only hidden groups is enough."""
    errors = scores.groupby(["setting", "method", "repeat"])["mape_basic"].sum()
    return float(errors[errors > 0].droplevel("repeat").reset_index().duplicated().mean())


def _score_notes(scores: pd.DataFrame, surveys: int, setup: Setup) -> Iterator[Note]:
    def affected(rows: pd.DataFrame) -> str:
        count = len(rows[["setting", "repeat"]].drop_duplicates())
        return f"In {count:,} of the {counted(surveys, 'repeat')}, {listed(rows['method'].unique())}"

    if len(failed := scores[scores["failure"].notna()]):
        text = (
            f"{affected(failed)} failed. A method's figures leave out its failed repeats, and so may flatter "
            f"it. The first reason: {failed['failure'].iloc[0]}"
        )
        yield Note("repeats-failed", text, warning=True)
    if len(zeros := scores[scores["zeros"] > 0]):
        text = f"{affected(zeros)} gave some group no positive estimate, which counts as size 0."
        yield Note("estimates-not-positive", text)
    if len(stuck := scores[scores["converged"].eq(False)]):
        text = f"{affected(stuck)} did not converge, and was scored all the same. Raise the setting 'draws'."
        yield Note(NOT_CONVERGED, text, warning=True)
    of_own = scores[scores["method"].isin(setup.own_functions) & (scores["zeros"] == 0)]
    if len(bare := of_own[of_own["ci_coverage"].notna() & of_own["ci_width"].isna()]):
        text = f"{affected(bare)} had no sampling interval, which counts as a miss. It must use the weights."
        yield Note("no-sampling-variance", text, warning=True)
    if callable(setup.simulator) and _share_of_copies(scores) > 1 / 4:
        text = "Many repeats drew the same survey as another, so no Monte Carlo errors are given. Make "
        yield Note(
            "repeats-identical", f"{text}the simulator draw from the `seed` that it gets.", warning=True
        )
    if not setup.keeps_all:
        text = f"The held-out groups' estimates would be over {MOST_HELD_OUT_KEPT:,}, so only their scores"
        yield Note("estimates-not-kept", f"{text} and the hidden groups' estimates were kept.")
    elif len(bare := scores[scores["estimates"].isna() & scores["failure"].isna()]):
        yield Note(
            "estimates-not-kept", f"{affected(bare)} came from a checkpoint that holds only the scores."
        )
