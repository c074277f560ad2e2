"""Running a study's repeats, here or on Dask, and summing up their scores."""

import pickle
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent import futures
from concurrent.futures import CancelledError, Future
from contextlib import closing, suppress
from functools import partial
from itertools import islice
from multiprocessing import current_process
from threading import Event
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd

from nsum._base.errors import NsumError
from nsum._base.estimate_options import EstimateOptions
from nsum._base.notes import Note, raise_warnings
from nsum._base.options import pick, takes
from nsum._base.phrases import counted, listed, printable
from nsum._base.running import advance, do_work, listening, process_pool, usable_cores
from nsum._io.opening import as_path
from nsum._passes.on_dask import dask_client
from nsum._results.study import HIDDEN, MEASURES, Study
from nsum.simulate._checkpoint import Checkpoint
from nsum.simulate._setup import OPTIONS, SCORES, Key, ScoreRow, Setup, StudyOptions, run_repeat, setup_of
from nsum.simulate._simulation import Simulation

Submit = Callable[[Key], "Future[Any]"]
# Takes the repeats that have just ended. It is also called with none, so that progress shows meanwhile.
Keep = Callable[[dict[Key, list[ScoreRow]]], None]

CELL = ["setting", "target", "method"]
_QUEUED_A_THREAD = 4
_SECONDS_BETWEEN_LOOKS = 0.2
_SECONDS_BETWEEN_ASKING = 0.5
_SECONDS_TO_JUDGE = 0.5
_SECONDS_WORTH_PROCESSES = 5.0  # They take a second or two to start.


def run_locally(setup: Setup, keys: Sequence[Key], threads: int | None, keep: Keep) -> None:
    """Once the study proves long, each thread hands its repeats to a process. Both give the same numbers.

    A daemon, such as a worker of someone's own pool, may start no process.
    """
    count, stopped = threads or usable_cores(), Event()
    began, done = time.monotonic(), 0
    processes: Any = None

    def leave_if_stopped(*_: object) -> None:
        if stopped.is_set():
            raise CancelledError

    def work(key: Key) -> Any:
        if processes:
            with suppress(futures.BrokenExecutor, OSError):  # A lost process must not cost hours of work.
                return processes.submit(do_work, key).result()
        # A large survey reports its progress often, and each report is a chance to stop.
        with listening(leave_if_stopped):
            return run_repeat(setup, key)

    def keep_and_look_ahead(ended: dict[Key, list[ScoreRow]]) -> None:
        nonlocal done, processes
        keep(ended)
        done, spent = done + len(ended), time.monotonic() - began
        is_long = done and spent * (len(keys) / done - 1) > _SECONDS_WORTH_PROCESSES
        workers = 1 if current_process().daemon else min(count, usable_cores(), len(keys) - done)
        if spent > _SECONDS_TO_JUDGE and is_long and workers > 1 and not processes:
            with suppress(OSError):  # A sandbox may allow none.
                processes = process_pool(workers, partial(run_repeat, setup))

    pool = futures.ThreadPoolExecutor(count)
    try:
        _run(lambda key: pool.submit(work, key), Future.result, keys, lambda: count, keep_and_look_ahead)
    finally:
        stopped.set()
        pool.shutdown(wait=False, cancel_futures=True)
        if processes:
            processes.shutdown(kill_workers=True)


def run_on_dask(setup: Setup, keys: Sequence[Key], scheduler: Any, keep: Keep) -> None:
    with dask_client(scheduler) as client:
        import distributed

        wanted: Any = distributed.Event(f"nsum-{uuid4().hex}", client)  # type: ignore[no-untyped-call]
        wanted.set()
        # A task of its own: sent once, and sent again if its worker is lost. As bytes, since Dask would
        # take a dataclass apart.
        shared = client.submit(pickle.loads, pickle.dumps(setup), pure=False)
        running: dict[Future[Any], Any] = {}

        def submit(key: Key) -> "Future[Any]":
            ended: Future[Any] = Future()
            running[ended] = client.submit(_repeat_on_worker, shared, wanted.name, *key, pure=False)
            running[ended].add_done_callback(ended.set_result)
            return ended

        def result(ended: "Future[Any]") -> Any:
            try:
                return running.pop(ended).result()
            except (Exception, CancelledError) as error:
                raise NsumError(
                    f"Dask could not run a repeat ({type(error).__name__}: {printable(str(error))[:600]}). "
                    "Check that the workers have this release of nsum, and memory for a survey a thread."
                ) from error

        try:
            _run(submit, result, keys, lambda: max(1, sum(client.nthreads().values())), keep)
        finally:
            if client.status == "running":
                client.cancel([shared, *running.values()])
                wanted.clear()


def _repeat_on_worker(setup: Setup, event: str, setting: int, repeat: int) -> list[ScoreRow]:
    """Dask cannot stop a task that has begun, so a long one asks whether its study still runs."""
    import distributed

    asked = time.monotonic()

    def leave_if_unwanted(*_: object) -> None:
        nonlocal asked
        if time.monotonic() - asked > _SECONDS_BETWEEN_ASKING:
            asked = time.monotonic()
            if not distributed.Event(event).is_set():  # type: ignore[no-untyped-call]
                raise CancelledError

    with listening(leave_if_unwanted):
        return run_repeat(setup, (setting, repeat))


def _run(
    submit: Submit, result: Callable[[Any], Any], keys: Sequence[Key], threads: Callable[[], int], keep: Keep
) -> None:
    """Keeps a few repeats queued for each thread, of which a cluster may gain more meanwhile."""
    waiting, left = iter(keys), len(keys)
    pending: dict[Future[Any], Key] = {}
    while left:
        for key in islice(waiting, max(0, _QUEUED_A_THREAD * threads() - len(pending))):
            pending[submit(key)] = key
        if not (ended := futures.wait(pending, _SECONDS_BETWEEN_LOOKS, futures.FIRST_COMPLETED).done):
            keep({})
        for future in ended:
            keep({pending.pop(future): result(future)})
            left -= 1


def scores_of(finished: Mapping[Key, list[ScoreRow]], methods: tuple[str, ...]) -> pd.DataFrame:
    """A row for each row of each repeat, in an order that does not depend on when they ended."""
    rows = [
        {"setting": setting, "repeat": repeat, **row}
        for (setting, repeat), own in sorted(finished.items())
        for row in sorted(own, key=lambda row: (row["target"], methods.index(row["method"])))
    ]
    frame = pd.DataFrame(rows, columns=["setting", "repeat", "target", "method", "group", *SCORES, "failure"])
    return frame.astype(dict.fromkeys(SCORES, float) | {"group": object, "failure": object})


def summarised(scores: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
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

    columns = {"repeats": cells.size(), "failed": cells["failed"].sum().astype(np.int64)}
    for measure in MEASURES:
        columns |= {measure: means[measure], f"{measure}_mcse": errors[measure]}
    return pd.DataFrame(columns | {"zeros": means["zeros"]}).reset_index()


@takes(StudyOptions, EstimateOptions, only=OPTIONS)
def study(
    simulator: str | Callable[..., Simulation] = "binomial",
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
        One of the four simulators, or its name.
    settings
        Its options that stay fixed.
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
    scores = scores_of(finished, setup.methods)
    scores.insert(2, "seed", setup.seed_of(scores["repeat"]))
    failures = scores.loc[scores["failure"].notna(), ["setting", "repeat", "seed", *CELL[1:], "failure"]]
    own = list(_score_notes(scores, len(finished)))
    raise_warnings(own)

    def labelled(frame: pd.DataFrame) -> pd.DataFrame:
        sides = labels.iloc[frame["setting"].to_numpy(int)], frame.drop(columns="setting")
        return pd.concat([side.reset_index(drop=True) for side in sides], axis=1)

    return Study(
        table=labelled(summarised(scores, CELL)),
        by_group=labelled(summarised(scores[scores["target"] == HIDDEN], [*CELL, "group"])),
        scores=labelled(scores),
        failures=labelled(failures.drop_duplicates()),
        notes=(*doubts, *notes, *own),
        _design=setup.description(),
    )


def _finish(setup: Setup, options: StudyOptions, file: Checkpoint | None) -> dict[Key, list[ScoreRow]]:
    """Every repeat's rows, from the checkpoint or from running it."""
    keys = [(setting, repeat) for repeat in range(options.repeats) for setting in range(len(setup.settings))]
    finished = {key: file.records[key]["rows"] for key in keys if key in file.records} if file else {}
    if file and finished:
        text = f"Took {len(finished):,} of the {counted(len(keys), 'repeat')} from the checkpoint."
        file.notes.append(Note("checkpoint-used", text))

    def keep(ended: dict[Key, list[ScoreRow]]) -> None:
        for key, rows in ended.items():
            if file:
                file.add(key, rows)
            finished[key] = rows
        advance(len(finished), len(keys), "Running the study")

    left = [key for key in keys if key not in finished]
    if left and options.scheduler is not None:
        run_on_dask(setup, left, options.scheduler, keep)
    elif left:
        run_locally(setup, left, options.threads, keep)
    return finished


def _score_notes(scores: pd.DataFrame, surveys: int) -> Iterator[Note]:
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
