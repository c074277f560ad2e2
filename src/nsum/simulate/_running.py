"""Running a study's repeats: on threads, in further processes, or on Dask."""

import pickle
import time
from collections.abc import Callable, Sequence
from concurrent import futures
from concurrent.futures import CancelledError, Future
from contextlib import nullcontext, suppress
from functools import partial
from itertools import islice
from multiprocessing import current_process
from threading import Event, Lock
from typing import Any
from uuid import uuid4

import cloudpickle

from nsum._base.errors import NsumError
from nsum._base.phrases import listed, option, printable
from nsum._base.running import do_work, listening, process_pool, usable_cores
from nsum._passes.on_dask import dask_client
from nsum._stats.own_functions import FunctionError
from nsum.simulate._repeat import ScoreRow, run_repeat
from nsum.simulate._setup import Key, Setup, StudyOptions

Submit = Callable[[Key], "Future[Any]"]
# Takes the repeats that have just ended. It is also called with none, so that progress shows meanwhile.
Keep = Callable[[dict[Key, list[ScoreRow]]], None]

_QUEUED_A_THREAD = 4
_SECONDS_BETWEEN_LOOKS = 0.2
_SECONDS_BETWEEN_ASKING = 0.5
_SECONDS_TO_JUDGE = 0.5
_SECONDS_WORTH_PROCESSES = 5.0  # They take a second or two to start.
# A user's function may seed a global generator, which a Dask worker's threads share.
_ONE_AT_A_TIME = Lock()


def run_repeats(options: StudyOptions, setup: Setup, keys: Sequence[Key], keep: Keep) -> None:
    if keys and options.scheduler is not None:
        _run_on_dask(setup, keys, options.scheduler, keep)
    elif setup.own_functions or setup.for_models(0, 0):
        _run_in_turn(setup, keys, options.threads, keep)
    elif keys:
        _run_on_threads(setup, keys, options.threads, keep)


def _processes_worth_starting(threads: int | None, began: float, done: int, left: int) -> int:
    """0 until the study proves long. A daemon, such as a worker of someone's own pool, may start none."""
    spent, count = time.monotonic() - began, min(threads or usable_cores(), usable_cores(), left)
    is_long = spent > _SECONDS_TO_JUDGE and done and spent * left / done > _SECONDS_WORTH_PROCESSES
    return count if is_long and count > 1 and not current_process().daemon else 0


def _run_on_threads(setup: Setup, keys: Sequence[Key], threads: int | None, keep: Keep) -> None:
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


def _run_in_turn(setup: Setup, keys: Sequence[Key], threads: int | None, keep: Keep) -> None:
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
    except Exception as error:  # Each kind of object refuses in its own way.
        raise NsumError(
            f"{listed(setup.own_functions)} cannot be sent to Dask's workers: {printable(str(error))}. Leave "
            f"out {option('scheduler')}."
        ) from error


def _run_on_dask(setup: Setup, keys: Sequence[Key], scheduler: Any, keep: Keep) -> None:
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
