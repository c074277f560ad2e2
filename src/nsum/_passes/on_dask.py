"""A survey whose parts are read on Dask's workers. Only sums come back."""

import importlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial, reduce
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from nsum._base.errors import NsumError, UnmatchedNamesError
from nsum._base.options import several
from nsum._base.phrases import current_language, installing, option, printable, quoted, speaking
from nsum._base.running import advance
from nsum._io.columns import as_table
from nsum._io.folders import FilePart, open_parts
from nsum._io.forms import form_columns
from nsum._io.names import fold, like_weights
from nsum._passes.driver import Merge, OpenPart, Source, Work

Result = TypeVar("Result")

_MERGED_AT_ONCE = 8
_SECONDS_TO_CONNECT = 10
_SECONDS_BETWEEN_LOOKS = 0.2


def _load(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise NsumError(f"This needs Dask. {installing('dask')}") from error


@contextmanager
def dask_client(scheduler: Any) -> Iterator[Any]:
    """The given client, a new one for an address, or else the active one if there is any."""
    if isinstance(scheduler, str):
        try:
            client = _load("distributed").Client(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise NsumError(
                f"No Dask scheduler answers at {quoted(scheduler)}: {printable(str(error))}. "
                f"Check {option('scheduler')}."
            ) from error
        with client:
            yield client
    elif scheduler is None:
        with suppress(NsumError, ValueError):
            scheduler = _load("distributed").get_client()
        yield scheduler
    elif hasattr(scheduler, "compute") and hasattr(scheduler, "gather"):
        yield scheduler
    else:
        raise NsumError(f"{option('scheduler')} takes a Dask client or an address, not {quoted(scheduler)}.")


@dataclass(eq=False)
class OnDask(Source):
    """`parts` are files, or delayed frames or arrays. `rows_hint` is 0 where Dask does not know the rows."""

    parts: Sequence[Any]
    rows_hint: int
    columns: Any
    scheduler: Any
    on_failure: Callable[[], None] | None = None

    def __post_init__(self) -> None:
        self.part_count = len(self.parts)

    @classmethod
    def of_collection(
        cls, data: Any, wanted: Sequence[str], prefix: str, columns: Any, scheduler: Any
    ) -> "OnDask":
        if getattr(data, "ndim", 0) != 2:
            raise NsumError("A Dask survey must be a frame or a 2-D array, with a row a respondent.")
        if hasattr(data, "chunks"):
            as_table(data._meta.reshape(0, data.shape[1]), columns).select(wanted, prefix)
            rows = data.shape[0]
            parts = list(data.rechunk({1: -1}).to_delayed().ravel())
            return cls(parts, rows if rows > 0 else 0, columns, scheduler)
        found = {column.name for column in as_table(data._meta, columns).select(wanted, prefix)}
        names = tuple(map(str, data.columns))
        found.update(like_weights(names), (names[at] for at in form_columns(names).positions))
        parts = data[[label for label in data.columns if str(label) in found]].to_delayed()
        blame = partial(_name_damaged_file, data, list(found))
        return cls(parts, 0, None, scheduler, blame)

    def reduce(self, work: Work[Result], merge: Merge[Result], threads: int | None, what: str) -> Result:
        dask, language = _load("dask"), current_language()
        columns, rows_hint, parts = self.columns, self.rows_hint, self.part_count

        def work_on(number: int, part: Any) -> Result:
            with speaking(language):
                if isinstance(part, FilePart):
                    return work(OpenPart(number, part.tables(), rows_hint))
                table = replace(as_table(part, columns), origin=f"partition {number}")
                return work(OpenPart(number, [table], rows_hint or table.rows * parts))

        # Wrapped, so that the graph holds it once and Dask does not take its dataclasses apart.
        task = dask.delayed(_Opaque(work_on), traverse=False)
        leaves = [
            dask.delayed(_call)(task, number, _Opaque(part) if isinstance(part, FilePart) else part)
            for number, part in enumerate(self.parts)
        ]
        level = leaves
        while len(level) > 1:
            runs = (level[first : first + _MERGED_AT_ONCE] for first in range(0, len(level), _MERGED_AT_ONCE))
            level = [dask.delayed(_merge_all)(merge, *run) for run in runs]
        with dask_client(self.scheduler) as client:
            try:
                result = _wait(client, level[0], leaves, what) if client else level[0].compute()
            except NsumError:
                raise
            except Exception as error:
                if self.on_failure:
                    self.on_failure()
                raise NsumError(
                    f"Dask could not compute the survey ({type(error).__name__}: "
                    f"{printable(str(error))[:600]}). No result is made from the other partitions. Mend or "
                    "replace the input that this names."
                ) from error
        return result.value  # type: ignore[no-any-return]


def _name_damaged_file(frame: Any, wanted: Sequence[str]) -> None:
    """Dask's errors do not say which file is at fault, so read them here until one is refused."""
    needed = set(map(fold, wanted))
    for step in frame.expr.walk():
        paths = [Path(one) for one in _paths_of(step) if isinstance(one, str | PathLike)]
        if paths and all(one.exists() for one in paths):
            with suppress(UnmatchedNamesError):  # The user gave Dask other names than the files have.
                for part in open_parts(paths, [name for name in step.columns if fold(str(name)) in needed]):
                    deque(part.tables(), maxlen=0)


def _paths_of(step: Any) -> Iterable[object]:
    if "Parquet" in type(step).__name__:
        return several(getattr(step, "path", None))
    if "FromMap" in type(step).__name__ and step.label == "read-csv":
        files = (file for block in step.iterables[0] for file in getattr(block, "args", ())[:1])
        return dict.fromkeys(getattr(file, "path", None) for file in files)
    return ()


class _Opaque:
    def __init__(self, value: Any) -> None:
        self.value = value


def _call(task: _Opaque, number: int, part: Any) -> _Opaque:
    return _Opaque(task.value(number, part.value if isinstance(part, _Opaque) else part))


def _merge_all(merge: Callable[[Any, Any], Any], *results: _Opaque) -> _Opaque:
    # A merge may change its first argument, which Dask needs whole if it has to run this task again.
    return _Opaque(reduce(merge, (result.value for result in results[1:]), deepcopy(results[0].value)))


def _wait(client: Any, root: Any, leaves: list[Any], what: str) -> Any:
    """Report the partitions done. Each is let go at once, so that workers keep only what is unmerged."""
    tasks = [root, *(leaf for leaf in leaves if leaf is not root)]
    final, *waiting = client.compute(tasks, optimize_graph=False)
    try:
        while not final.done():
            with suppress(TimeoutError):
                final.exception(timeout=_SECONDS_BETWEEN_LOOKS)
            waiting = [future for future in waiting if not future.done()]
            advance(len(leaves) - max(len(waiting), not final.done()), len(leaves), what)
        return final.result()
    finally:
        client.cancel([final, *waiting])
