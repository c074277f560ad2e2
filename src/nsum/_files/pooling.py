"""Doubts about reading several files as one survey: copies, waves, and parts that are missing."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from os.path import commonpath
from pathlib import Path

import numpy as np

from nsum._notes import Note
from nsum._phrases import counted, listed, quoted
from nsum._tables import AnswerRules, Table, fold
from nsum._tables.columns import Array

_NUMBERED_PART = re.compile(r"(?:part|chunk|batch|shard|data|export)?[-_. ]?(\d+)(?:[-_.].*)?", re.IGNORECASE)
_WAVE = re.compile(
    r"(?<![a-z])(?:(?:wave|round|phase|visit|vague|ronda|welle|version|w|v)[-_ =]?\d{1,2}(?![a-z\d])"
    r"|baseline|midline|endline|follow[-_ ]?up|pilot|pre[-_ ]?test|raw|clean(?:ed)?(?![a-z]))"
    r"|(?:(?<![a-z\d])|(?<=[a-z]{3}))(?:19|20)\d\d(?=(?:[01]\d[0-3]\d)?(?![a-z\d]))"
)
_MACHINE_NAME = re.compile(r"[0-9a-f]{8}-?(?:[0-9a-f]{4}-?){3}[0-9a-f]{12}|^part[-_.]?\d+")
_FIRST_ROWS = 8
_FEWEST_TERMS = 8
_FEWEST_DISTINCT_ROWS, _MOST_SORTED_CELLS = 25, 2**18


@dataclass(frozen=True)
class FirstRows(Note):
    """Not for the user, but for `shared_rows`. The message is a file's name, and `digest` its rows'."""

    digest: bytes = b""


def first_rows(table: Table, numbers: Sequence[int], name: str) -> Iterator[Note]:
    """Only rows that are varied enough to be equal in two files by no chance."""

    def leading(count: int) -> Array:
        rules, stop = AnswerRules(reads_ranges=True), min(count, table.rows)
        columns = [table.column(position).numbers(0, stop, rules).values for position in numbers]
        return np.asarray(np.nan_to_num(np.array(columns, dtype=np.float64).T).round(4))

    def mark(rows: Array) -> Note:
        return FirstRows("first-rows", name, digest=hashlib.sha256(rows.tobytes()).digest())

    for rows in map(leading, (_FIRST_ROWS, 4 * _FIRST_ROWS)):
        if np.count_nonzero(np.unique(rows, axis=0)) >= _FEWEST_TERMS:
            yield mark(rows)
            break
    if table.rows * len(numbers) <= _MOST_SORTED_CELLS:  # A copy may have been sorted.
        with np.errstate(all="ignore"):
            one_a_row = np.sort((leading(table.rows) * np.cos(np.arange(len(numbers)))).sum(axis=1))
        if np.count_nonzero(one_a_row[1:] != one_a_row[:-1]) >= _FEWEST_DISTINCT_ROWS:
            yield mark(one_a_row)


def shared_rows(notes: Iterable[Note]) -> Iterator[Note]:
    """The notes, with a warning in place of the `FirstRows` of files that start alike."""
    files = defaultdict(list)
    for note in notes:
        if isinstance(note, FirstRows):
            files[note.digest].append(note.message)
        else:
            yield note
    if alike := [names for names in files.values() if len(names) > 1]:
        message = (
            f"{listed(alike[0], 4)} have or start with the same rows, so one may be a copy, or a later "
            "export that holds the other. Those respondents would count twice. Keep each respondent in one "
            "file."
        )
        yield Note("copied-file", message, warning=True)


def pooling_notes(paths: Sequence[Path], labels: Sequence[str]) -> Iterator[Note]:
    """About the files found in folders. The numbered parts of one job need no word."""
    if len(paths) < 2:
        return
    whole = [path.absolute() for path in paths]
    # On Windows, folders on two drives have no common root.
    root = commonpath(whole) if len({path.anchor.lower() for path in whole}) == 1 else ""
    inner = [path.relative_to(root or path.anchor) for path in whole]
    waves = {_waves(path, set(map(fold, labels))): path for path in reversed(inner)}
    if len(waves) > 1:
        message = (
            f"Pooled files that are named like different waves or versions of a survey: "
            f"{listed(sorted(waves.values()), 4)}. The estimate would mix them. Name one, or give a list of "
            "the files that belong together."
        )
        yield Note("waves-pooled", message, warning=True)
    elif not all(_NUMBERED_PART.fullmatch(path.name) or _MACHINE_NAME.search(path.name) for path in inner):
        yield Note("files-pooled", f"Read {counted(len(inner), 'file')} as one survey: {listed(inner, 6)}.")
    # Spark writes no file for an empty partition, but it leaves a mark when it has finished.
    if root and all(len(path.parts) == 1 for path in inner) and not Path(root, "_SUCCESS").exists():
        yield from _missing_parts([path.name for path in inner])


def _waves(path: Path, labels: set[str]) -> tuple[str, ...]:
    """A folder such as wave=2 is no surprise where `wave` is a column of the design, nor is cluster=2019."""
    steps = []
    for step in path.parts:
        key, sign, _ = fold(step).partition("=")
        if not sign or (key not in labels and (key == "year" or _WAVE.search(f"{key}=1"))):
            steps.append(step)
    return tuple(word for step in steps for word in _WAVE.findall(_MACHINE_NAME.sub("", step.lower())))


def _missing_parts(names: list[str]) -> Iterator[Note]:
    found = [_NUMBERED_PART.fullmatch(name) for name in names if name.lower().startswith("part")]
    numbers = sorted({int(match[1]) for match in found if match})
    gaps = [before + 1 for before, after in zip([0, *numbers], numbers, strict=False) if after > before + 1]
    if gaps and len(found) == len(names):
        message = (
            f"The files from {quoted(names[0])} to {quoted(names[-1])} are numbered, and number {gaps[0]} is "
            "missing. If the job or the copy that wrote them did not finish, respondents are missing too."
        )
        yield Note("missing-part", message, warning=True)
