"""A process that does the app's tasks, one for each line of its input, and tells how far it has come."""

import json
import os
import sys
import tempfile
import threading
import traceback
import warnings
from pathlib import Path
from typing import Any, TextIO

from nsum._app.tasks import OUTCOME, outcome_of
from nsum._base.errors import NsumWarning
from nsum._base.running import listening

_SECONDS_BETWEEN_NEWS = 0.25


def _tell(line: TextIO, **message: Any) -> None:
    try:
        print(json.dumps(message), file=line, flush=True)
    except OSError:  # The app is gone, and nobody waits for the work.
        os._exit(1)


def _do(line: TextIO, task: str, folder: str, given: Any) -> None:
    inputs, outputs, scratch = (Path(folder, name) for name in ("in", "out", "scratch"))
    outputs.mkdir()
    scratch.mkdir()
    # Readers unpack rows there. If this process is ended, they must not stay behind outside the study.
    tempfile.tempdir = str(scratch)
    latest: dict[str, Any] = {"what": "Reading the survey", "share": None}
    is_over = threading.Event()

    def listen(done: float, total: float, what: str) -> None:
        latest.update(what=what or latest["what"], share=done / total if 0 < done < total else None)

    def report() -> None:
        while not is_over.wait(_SECONDS_BETWEEN_NEWS):
            _tell(line, **latest)

    (reporter := threading.Thread(target=report, daemon=True)).start()
    try:
        with listening(listen):
            outcome = outcome_of(task, inputs, outputs, given)
    finally:
        is_over.set()
        reporter.join()
    (outputs / OUTCOME).write_text(json.dumps(outcome), "utf-8")


def main() -> None:
    line, sys.stdout = sys.stdout, sys.stderr
    warnings.simplefilter("ignore", NsumWarning)  # They are among the notes.
    for order in sys.stdin:
        try:
            _do(line, **json.loads(order))
        except Exception:
            _tell(line, fault=traceback.format_exc())
        else:
            _tell(line, finished=True)


if __name__ == "__main__":
    main()
