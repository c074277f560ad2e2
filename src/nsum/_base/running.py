"""Running long work: threads, further processes, progress, and the files that it has read."""

import os
import pickle
import re
import signal
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
Listener = Callable[[float, float, str], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_inputs: ContextVar[list[object] | None] = ContextVar("inputs", default=None)
_SYSTEM_LIBRARIES = re.compile(r"(/usr)?/lib(64)?(/[^/]+-linux-[^/]+)?/?")
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
_IDLE_SECONDS = 20  # After which a worker ends, so that none outlives a program that was killed.
_work: Callable[[Any], Any]


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def ordered_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int | None
) -> Iterator[Result]:
    """Yield `function(item)` in the order of `items`, working only a few items ahead.

    The pool lives for one call, because a pool that is kept hangs after a fork. Ctrl-C waits only for the
    items already started.
    """
    threads = threads or usable_cores()
    if isinstance(items, Sized):
        threads = min(threads, len(items))
    if threads <= 1:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(threads)
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(copy_context().run, function, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send progress to `listener`. None silences the steps of work that reports its own progress."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def advance(done: float, total: float, what: str) -> None:
    if listener := _listener.get():
        listener(done, total, what)


@contextmanager
def one_call() -> Iterator[None]:
    """No output may replace a file that was opened in this block, whichever option named it."""
    token = _inputs.set([])
    try:
        yield
    finally:
        _inputs.reset(token)


def inputs_of_call() -> list[object]:
    """The list to add an opened file to. Outside `one_call`, nothing is kept."""
    return [] if (inputs := _inputs.get()) is None else inputs


def process_pool(count: int, work: Callable[[Any], Any]) -> Any:
    """Processes in which `do_work` calls `work`, which is sent to each only once.

    They are loky's, because `multiprocessing` forks beside threads or runs the user's script again.
    """
    import cloudpickle
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(
        count,
        timeout=_IDLE_SECONDS,
        initializer=_start_worker,
        initargs=(cloudpickle.dumps(work),),
        env=child_environment() | {"PYTHONSAFEPATH": "1"},
    )


def _start_worker(work: bytes) -> None:
    """Ctrl-C is for the parent to answer, also during the slow imports that unpickling brings."""
    global _work
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _work = pickle.loads(work)


def do_work(item: object) -> Any:
    return _work(item)


def start_python(*arguments: str, **variables: str) -> subprocess.Popen[bytes]:
    """With pipes for its input and output, and without the working folder on its path."""
    return subprocess.Popen(
        [sys.executable, "-P", *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=child_environment() | variables,
        # Under RStudio or another windowed program, Windows would open a console for it.
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def child_environment() -> dict[str, str]:
    """Ours, with one thread for BLAS and the system's libraries last.

    Debian's R, also inside rpy2, lists those first. A Python from pyenv would then start on the system's
    libpython, and lose modules such as ssl. Unlisted, they are still searched.
    """
    environment = os.environ | _ONE_THREAD
    if folders := environment.get("LD_LIBRARY_PATH"):
        others = (folder for folder in folders.split(":") if not _SYSTEM_LIBRARIES.fullmatch(folder))
        environment["LD_LIBRARY_PATH"] = ":".join(others)
    return environment
