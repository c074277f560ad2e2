"""Running a study's repeats, here or on Dask, and summing up their scores."""

import pickle
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent import futures
from concurrent.futures import CancelledError, Future
from contextlib import closing, nullcontext, suppress
from functools import partial
from itertools import chain, islice
from multiprocessing import current_process
from threading import Event, Lock
from typing import Any
from uuid import uuid4

import cloudpickle
import numpy as np
import pandas as pd

from nsum._base.errors import NsumError
from nsum._base.estimate_options import EstimateOptions
from nsum._base.notes import Note, raise_warnings
from nsum._base.options import pick, takes
from nsum._base.phrases import counted, listed, option, printable
from nsum._base.running import advance, do_work, listening, process_pool, usable_cores
from nsum._io.opening import as_path
from nsum._passes.on_dask import dask_client
from nsum._results.study import ESTIMATES, HELD_OUT, HIDDEN, MEASURES, SCORES, Study
from nsum._results.summary import NOT_CONVERGED
from nsum._stats.own_functions import FunctionError
from nsum.simulate._checkpoint import Checkpoint
from nsum.simulate._repeat import ScoreRow, run_repeat
from nsum.simulate._setup import MOST_HELD_OUT_KEPT, OPTIONS, Key, Setup, StudyOptions, setup_of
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
_BESIDE_SCORES = ["estimates", "converged"]
# A user's function may seed a global generator, which a Dask worker's threads share.
_ONE_AT_A_TIME = Lock()


def _processes_worth_starting(threads: int | None, began: float, done: int, left: int) -> int:
    """0 until the study proves long. A daemon, such as a worker of someone's own pool, may start none."""
    spent, count = time.monotonic() - began, min(threads or usable_cores(), usable_cores(), left)
    is_long = spent > _SECONDS_TO_JUDGE and done and spent * left / done > _SECONDS_WORTH_PROCESSES
    return count if is_long and count > 1 and not current_process().daemon else 0


def run_locally(setup: Setup, keys: Sequence[Key], threads: int | None, keep: Keep) -> None:
    """Once the study proves long, each thread hands its repeats to a process. Both give the same numbers."""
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
        done += len(ended)
        if not processes and (workers := _processes_worth_starting(count, began, done, len(keys) - done)):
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


def run_in_turn(setup: Setup, keys: Sequence[Key], threads: int | None, keep: Keep) -> None:
    """On the calling thread, since R, a global generator and the models' sampler bear no second one.

    Once the study proves long, it tries processes for the rest.
    """
    began, may_try = time.monotonic(), True
    done: dict[Key, list[ScoreRow]] = {}

    def keep_and_mark(ended: dict[Key, list[ScoreRow]]) -> None:
        keep(ended)
        done.update(ended)

    for key in (key for key in keys if key not in done):
        with listening(None):
            rows = run_repeat(setup, key)
        keep_and_mark({key: rows})
        if may_try and (
            workers := _processes_worth_starting(threads, began, len(done), len(keys) - len(done))
        ):
            may_try = False
            _try_processes(setup, keys[len(done) :], workers, (key, rows), keep_and_mark)


def _try_processes(
    setup: Setup, keys: Sequence[Key], workers: int, example: tuple[Key, list[ScoreRow]], keep: Keep
) -> None:
    """A user's function may not survive the journey, or may depend on a state that stays behind.

    So the processes are used only if they give the `example` again.
    """
    processes, agrees = None, False
    try:
        with suppress(Exception):
            processes = process_pool(workers, partial(run_repeat, setup))
            agrees = not setup.own_functions or processes.submit(do_work, example[0]).result() == example[1]
        if processes and agrees:
            with suppress(futures.BrokenExecutor, OSError):  # A lost process must not cost hours of work.
                _run(partial(processes.submit, do_work), Future.result, keys, lambda: workers, keep)
    finally:
        if processes:
            processes.shutdown(kill_workers=True)


def _pickled(setup: Setup) -> bytes:
    try:
        return bytes(cloudpickle.dumps(setup))
    except (TypeError, pickle.PicklingError) as error:
        raise NsumError(
            f"{listed(setup.own_functions)} cannot be sent to Dask's workers: {printable(str(error))}. Leave "
            f"out {option('scheduler')}."
        ) from error


def run_on_dask(setup: Setup, keys: Sequence[Key], scheduler: Any, keep: Keep) -> None:
    pickled = _pickled(setup)
    with dask_client(scheduler) as client:
        import distributed

        wanted: Any = distributed.Event(f"nsum-{uuid4().hex}", client)  # type: ignore[no-untyped-call]
        wanted.set()
        # A task of its own: sent once, and sent again if its worker is lost. As bytes, since Dask would
        # take a dataclass apart.
        shared = client.submit(pickle.loads, pickled, pure=False)
        running: dict[Future[Any], Any] = {}

        def submit(key: Key) -> "Future[Any]":
            ended: Future[Any] = Future()
            running[ended] = client.submit(_repeat_on_worker, shared, wanted.name, *key, pure=False)
            running[ended].add_done_callback(ended.set_result)
            return ended

        def result(ended: "Future[Any]") -> Any:
            try:
                return running.pop(ended).result()
            except FunctionError:
                raise
            except (Exception, CancelledError) as error:
                raise NsumError(
                    f"Dask could not run a repeat ({type(error).__name__}: {printable(str(error))[:600]}). "
                    "Check that the workers have this release of nsum, all that your own functions import, "
                    "and memory for a survey a thread."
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

    with listening(leave_if_unwanted), _ONE_AT_A_TIME if setup.own_functions else nullcontext():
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
    raise_warnings(own)

    def labelled(frame: pd.DataFrame) -> pd.DataFrame:
        sides = labels.iloc[frame["setting"].to_numpy(int)], frame.drop(columns="setting")
        return pd.concat([side.reset_index(drop=True) for side in sides], axis=1)

    return Study(
        table=labelled(summarised(scores, CELL)),
        by_group=labelled(summarised(scores[scores["target"] == HIDDEN], [*CELL, "group"])),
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
    elif setup.own_functions or setup.for_models(0, 0):
        run_in_turn(setup, left, options.threads, keep)
    elif left:
        run_locally(setup, left, options.threads, keep)
    return finished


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
    held_out = scores[(scores["target"] == HELD_OUT) & (scores["mape_basic"] > 0)]
    copies = held_out.duplicated(["setting", "method", "mape_basic"])
    if callable(setup.simulator) and 4 * copies.sum() > len(copies):
        text = "Many repeats drew the same survey as another, so the Monte Carlo errors are too small. Make "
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
