"""The file from which a study resumes. `docs/simulation.md` states its format, which every release reads."""

import json
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from nsum._base.errors import NsumError
from nsum._base.notes import Note, raise_warnings
from nsum._base.options import is_number
from nsum._base.phrases import counted, listed, option, quoted
from nsum._base.running import advance, listening
from nsum._base.version import __version__
from nsum._results.codec import plain
from nsum._results.study import ESTIMATES, HELD_OUT, HIDDEN, SCORES
from nsum._results.upgrade import FORMER_STUDY_METHODS
from nsum._stats.own_functions import labelled_methods
from nsum.simulate._repeat import BY_FUNCTION, ScoreRow, run_repeat
from nsum.simulate._running import Keep
from nsum.simulate._setup import Key, Setup, default_settings

_FORMAT, _VERSION = "nsum-study", 1
_LONGEST_HEADER = 2**28
_SECONDS_BETWEEN_SYNCS = 1.0


class Checkpoint:
    """The file, open and locked until `close`. `records` holds each of its repeats, as its line has it."""

    def __init__(self, path: Path, setup: Setup, *, usual_methods: bool) -> None:
        self._path, self.setup, self._usual_methods = path, setup, usual_methods
        self._release = f"nsum {__version__}, NumPy {np.__version__}"
        self._synced, self._size = time.monotonic(), 0
        self.records: dict[Key, dict[str, Any]] = {}
        self.notes: list[Note] = []
        with self._refusing_on_faults():
            self._file = self._open()
            try:
                if self._file.seek(0, os.SEEK_END):
                    self._read()
                else:
                    self._write_all()
            except BaseException:
                self.close()
                raise

    def check_functions(self, run: Callable[[Setup, list[Key], Keep], None]) -> None:
        """The file has only their names, so an edit to a user's function shows only by running it again.

        An edit, or other data, may touch one setting alone, so a repeat of each is `run`.
        """
        setup, names = self.setup, self.setup.own_functions
        keys = {key[0]: key for key, own in self.records.items() if names and own["release"] == self._release}
        tried: dict[str, Any] = {label: own for label, own in setup.methods.items() if callable(own)}
        setup = replace(setup, methods=tried or dict([next(iter(setup.methods.items()))]))
        agree: dict[Key, bool] = {}

        def compare(ended: dict[Key, list[ScoreRow]]) -> None:
            agree.update({key: _agree(rows, self.records[key]["rows"]) for key, rows in ended.items()})
            advance(len(agree), len(keys), "Checking the checkpoint")

        run(setup, sorted(keys.values()), compare)
        if all(agree.values()):
            return
        key = min(key for key in agree if not agree[key])
        with listening(None):
            if _agree(run_repeat(setup, key), run_repeat(setup, key)):
                raise self._refusal(
                    f"holds other results than {listed(names)} now, so a function or what it reads has "
                    "changed. Delete the file to start afresh."
                )
        text = (
            f"A repeat with {listed(names)} gives other results each time, so nothing shows that the "
            "checkpoint is from the same code. Draw all random numbers from a seed."
        )
        self._tell(text, warning=True)

    def add(self, key: Key, rows: list[ScoreRow]) -> None:
        """A repeat in which a user's function failed is left out, to run again once that is mended."""
        if any(row.get(BY_FUNCTION) for row in rows):
            return
        self.records[key] = {"setting": key[0], "repeat": key[1], "release": self._release, "rows": rows}
        if self._file.closed:
            return
        with self._refusing_on_faults():
            if self._is_as_left():
                self._write(self.records[key])
            else:
                self._restore()

    def close(self) -> None:
        with suppress(OSError):  # A write that failed has been refused already.
            self._file.close()

    def _open(self) -> IO[bytes]:
        from filelock import lock_descriptor

        if self._path.exists() and not self._path.is_file():
            raise self._refusal("is not a file.")
        # A finished study may be kept read-only.
        is_read_only = self._path.exists() and not os.access(self._path, os.W_OK)
        file = self._path.open("rb" if is_read_only else "a+b")
        # The system frees a lock with its process, also after a crash. Some shared drives have no locks, and
        # there a change in the file's size gives the other study away.
        with suppress(OSError):
            if not lock_descriptor(file.fileno(), blocking=False):
                file.close()
                raise self._refusal("is in use by a study that is still running. Wait for it to end.")
        return file

    def _write_all(self) -> None:
        self._write({"format": _FORMAT, "version": _VERSION, "study": self.setup.description()})
        for record in self.records.values():
            self._write(record)

    def _write(self, content: dict[str, Any]) -> None:
        if not self._file.writable():
            raise PermissionError("it is read-only")
        self._file.write(json.dumps(content, separators=(",", ":"), allow_nan=False).encode() + b"\n")
        self._file.flush()
        self._size = self._file.tell()
        if time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def _is_as_left(self) -> bool:
        with suppress(OSError):
            found = self._path.stat()
            return found.st_size == self._size and os.path.samestat(found, os.fstat(self._file.fileno()))
        return False

    def _restore(self) -> None:
        """Writes a deleted or emptied file again. Whatever else has taken its place is not ours to touch."""
        self.close()
        with suppress(NsumError, OSError):
            self._file = self._open()
        if not self._file.closed and self._file.seek(0, os.SEEK_END) == 0:
            self._write_all()
            self._tell(f"The checkpoint {quoted(self._path)} was removed or emptied, and was written again.")
        else:
            self.close()
            self._tell(
                f"The checkpoint {quoted(self._path)} was replaced or changed, or its folder is gone. The "
                "study goes on without one, and its result is whole, but it cannot be resumed from there.",
                warning=True,
            )

    def _tell(self, text: str, *, warning: bool = False) -> None:
        note = Note("doubtful-checkpoint", text, warning=True) if warning else Note("checkpoint-used", text)
        self.notes.append(note)
        raise_warnings([note])

    def _read(self) -> None:
        self._file.seek(0)
        self._check_header(header := self._file.readline(_LONGEST_HEADER))
        self._size = len(header)
        for number, line in enumerate(self._file, 2):
            if not line.endswith(b"\n"):
                self._file.truncate(self._size)
                self._tell("Dropped the checkpoint's unfinished last line.")
                break
            if not self._is_record(record := _parsed(line)):
                raise NsumError(f"Line {number:,} of {quoted(self._path)} is damaged. Remove that line.")
            self.records.setdefault((record["setting"], record["repeat"]), record)
            self._size += len(line)
        self._file.seek(0, os.SEEK_END)
        for release in sorted({record["release"] for record in self.records.values()} - {self._release}):
            text = (
                f"The checkpoint holds repeats from {quoted(release)}, and this is {self._release}. Their "
                "surveys and methods may differ from today's. For one release's results, start a new file."
            )
            self._tell(text, warning=True)

    def _check_header(self, line: bytes) -> None:
        header = _parsed(line)
        if header.get("format") != _FORMAT or not line.endswith(b"\n"):
            raise self._refusal("is not a study's checkpoint, and was left as it is.")
        if header.get("version") != _VERSION:
            raise self._refusal(f"has version {quoted(header.get('version'))}, which needs a later nsum.")
        try:
            if self._usual_methods and header["study"]["methods"] == sorted(FORMER_STUDY_METHODS):
                self.setup = replace(self.setup, methods=labelled_methods(FORMER_STUDY_METHODS))
            difference = next(self._differences(header["study"]), None)
        except (AttributeError, KeyError, TypeError):
            raise self._refusal("has a damaged first line.") from None
        if difference:
            raise self._refusal(f"is from another study: {difference}. Repeat that study's options.")

    def _differences(self, saved: dict[str, Any]) -> Iterator[str]:
        own, saved = self.setup.description(), {"exclude": []} | saved
        for name, value in own.items():
            if name == "network" and saved[name] != value:
                yield "its network or groups differ"
            elif name != "settings" and saved[name] != value:
                yield _difference(name, saved[name], value)
        if len(saved["settings"]) != len(own["settings"]):
            yield f"its grid has {counted(len(saved['settings']), 'setting')}, not {len(own['settings']):,}"
        # An option that is newer than the file had its default then.
        defaults = plain(default_settings(self.setup.simulator))
        for then, now in zip(saved["settings"], own["settings"], strict=True):
            for name, value in (dict.fromkeys(now) | defaults | then).items():
                if value != now.get(name):
                    yield _difference(name, value, now.get(name))

    def _is_record(self, record: dict[str, Any]) -> bool:
        try:
            setting, rows = record["setting"], record["rows"]
            hidden = self.setup.settings[setting].get("hidden")
            if callable(self.setup.simulator):  # It may hide other groups in each repeat.
                hidden = {row["group"] for row in rows if row["target"] == HIDDEN}
            targets = [(HELD_OUT, None), *((HIDDEN, own) for own in hidden or ())]
            expected = {(method, *target) for method in self.setup.methods for target in targets}
            return (
                all(type(number) is int and number >= 0 for number in (setting, record["repeat"]))
                and isinstance(record["release"], str)
                and len(rows) == len(expected)
                and {(row["method"], row["target"], row.get("group")) for row in rows} == expected
                and all(isinstance(row.get("failure"), str) or "mape" in row for row in rows)
                and all(is_number(row.get(score, 0)) for row in rows for score in SCORES)
                and all(_are_estimates(row["estimates"]) for row in rows if "estimates" in row)
            )
        except (AttributeError, LookupError, TypeError):
            return False

    def _refusal(self, fault: str) -> NsumError:
        return NsumError(f"{quoted(self._path)} {fault} Or give another {option('checkpoint')}.")

    @contextmanager
    def _refusing_on_faults(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._refusal(f"cannot be used: {error.strerror or error}. Mend that.") from error


def _agree(rows: list[ScoreRow], earlier: list[ScoreRow]) -> bool:
    """On the methods of `rows`, and as closely as another machine would."""
    methods = {row["method"] for row in rows}
    both = [
        {(row["method"], row["target"], row.get("group")): row for row in own if row["method"] in methods}
        for own in (rows, earlier)
    ]
    if both[0].keys() != both[1].keys():
        return False
    now, then = ([[own[key].get(name, np.nan) for name in SCORES] for key in both[0]] for own in both)
    return np.allclose(now, then, rtol=1e-6, atol=1e-9, equal_nan=True)


def _are_estimates(columns: dict[str, Any]) -> bool:
    figures = [own for name, own in columns.items() if name in ESTIMATES[1:]]
    cells = (cell for own in figures for cell in own if cell is not None)
    return {len(own) for own in figures} == {len(columns["group"])} and all(map(is_number, cells))


def _difference(name: str, then: object, now: object) -> str:
    return f"its {quoted(name)} is {quoted(json.dumps(then))}, not {quoted(json.dumps(now))}"


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        content = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}
