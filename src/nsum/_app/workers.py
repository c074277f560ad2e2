"""Long work, in processes of its own, so that cancelling can end it on any system."""

import json
import logging
import os
import secrets
import shutil
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import psutil

from nsum._app.shelf import PRIVATE
from nsum._base.running import start_python

_MOST_IDLE, _SECONDS_TO_END = 2, 10
_LOG = logging.getLogger("nsum.app")


@dataclass(eq=False)
class Job:
    """It makes the folder `target`. `share` is how much of `what` is done, where that is known."""

    target: Path
    state: Literal["running", "done", "stopped", "failed"] = "running"
    what: str = "Starting"
    share: float | None = None
    process: "subprocess.Popen[bytes] | None" = None
    ended: threading.Event = field(default_factory=threading.Event)


class Workers:
    """A study has one job for each task. A process waits for more work, since starting one is slow."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[subprocess.Popen[bytes]] = []
        self._jobs: dict[tuple[Path, str], Job] = {}

    def warm_up(self) -> None:
        with self._lock:
            self._idle.append(_started())

    def find(self, study: Path, task: str) -> Job | None:
        return self._jobs.get((study, task))

    def start(self, study: Path, task: str, target: Path, given: Any, lay_out: Callable[[Path], None]) -> Job:
        """The job that makes `target`, which may be under way. `lay_out` puts its inputs in a folder."""
        if (job := self.find(study, task)) and job.target == target and job.state != "done":
            return job
        self.forget(study, task)
        (folder := study / "work" / secrets.token_hex(4)).mkdir(PRIVATE, parents=True)
        try:
            (folder / "in").mkdir()
            lay_out(folder / "in")
        except BaseException:
            shutil.rmtree(folder)
            raise
        job = self._jobs[study, task] = Job(target)
        order = {"task": task, "folder": str(folder), "given": given}
        threading.Thread(target=self._see_through, args=(job, order, folder), daemon=True).start()
        return job

    def _see_through(self, job: Job, order: dict[str, Any], folder: Path) -> None:
        try:
            with self._lock:
                if job.state != "running":
                    return
                while self._idle and self._idle[-1].poll() is not None:
                    _end(self._idle.pop())
                process = job.process = self._idle.pop() if self._idle else _started()
            has_finished = _follow(job, process, order)
            with self._lock:
                job.process = None
                if is_kept := has_finished and job.state == "running" and len(self._idle) < _MOST_IDLE:
                    self._idle.append(process)
            if not is_kept:
                _end(process)
            if has_finished and job.state == "running":
                _publish(folder / "out", job.target, order["task"])
                job.state = "done"
        except OSError:
            _LOG.exception("The work could not be done.")
        finally:
            job.state = "failed" if job.state == "running" else job.state
            shutil.rmtree(folder, ignore_errors=True)
            job.ended.set()

    def stop(self, job: Job) -> None:
        with self._lock:
            if job.state == "running":
                job.state = "stopped"
                if job.process:
                    _kill(job.process)
        job.ended.wait(_SECONDS_TO_END)

    def forget(self, study: Path | None = None, task: str | None = None) -> None:
        """Stops this job, or all of this study, or all."""
        for key in [own for own in list(self._jobs) if study in (None, own[0]) and task in (None, own[1])]:
            if job := self._jobs.pop(key, None):
                self.stop(job)

    def close(self) -> None:
        self.forget()
        with self._lock:
            while self._idle:
                _end(self._idle.pop())


def _started() -> "subprocess.Popen[bytes]":
    search_path = os.pathsep.join(entry for entry in sys.path if entry)
    return start_python("-m", "nsum._app.worker", PYTHONPATH=search_path)


def _follow(job: Job, process: Any, order: dict[str, Any]) -> bool:
    """Whether the process got to the end."""
    with suppress(OSError, ValueError):  # It was ended, perhaps within a line.
        process.stdin.write(json.dumps(order).encode() + b"\n")
        process.stdin.flush()
        for message in map(json.loads, process.stdout):
            if "fault" in message:
                _LOG.error("%s", message["fault"])
            if "what" not in message:
                return "finished" in message
            job.what, job.share = message["what"], message["share"]
    return False


def _publish(made: Path, target: Path, task: str) -> None:
    target.parent.mkdir(PRIVATE, exist_ok=True)
    if not target.exists():  # Another app may have made it meanwhile.
        made.rename(target)
    for earlier in target.parent.glob(f"{task}-*"):
        if earlier != target:
            shutil.rmtree(earlier, ignore_errors=True)


def _kill(process: "subprocess.Popen[bytes]") -> None:
    """With the readers that it started. In a virtual environment on Windows, Python itself is a child."""
    children: list[Any] = []
    with suppress(psutil.Error):
        children = psutil.Process(process.pid).children(recursive=True) if process.poll() is None else []
    process.kill()
    for child in children:
        with suppress(psutil.Error):
            child.kill()


def _end(process: "subprocess.Popen[bytes]") -> None:
    _kill(process)
    with suppress(OSError), process:  # Closes the pipes and waits.
        pass
