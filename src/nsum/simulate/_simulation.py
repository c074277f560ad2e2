"""A simulated survey and its truth."""

import hashlib
import re
from collections.abc import Iterable
from contextlib import ExitStack
from functools import cached_property, partial
from itertools import zip_longest
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nsum._base.errors import NsumError
from nsum._base.notes import Note
from nsum._base.options import checked, one_of
from nsum._base.phrases import counted, installing, quoted
from nsum._io.opening import as_path
from nsum._io.outputs import Kind, table_kind
from nsum._io.writing import frame_to_csv, made_folder, together, write_whole
from nsum._survey.opening import checked_sample, open_frame
from nsum._survey.survey import Survey, survey_of
from nsum.simulate._drawing import DEGREE_COLUMN, Model

_CSV_CELLS = 200_000  # Formatted at a time, which keeps each thread's memory small.
_CSV_LINE = re.compile(rb'((?:"[^"]*"|[^"\n])*)\n')


def draw_frame(model: Model, partition: range, threads: int | None) -> pd.DataFrame:
    """The rows of `partition`, which starts at a chunk's edge, indexed by their place in the whole survey."""
    columns: dict[str, NDArray[Any]] = {}
    for rows, chunk in model.map_chunks(model.draw, partition, threads):
        drawn = model.columns_of(chunk)
        if rows.start == partition.start:
            answers = np.empty((len(model.groups), len(partition)), chunk.answers.dtype)
            columns = {name: np.empty(len(partition), values.dtype) for name, values in drawn.items()}
        places = slice(rows.start - partition.start, rows.stop - partition.start)
        answers[:, places] = chunk.answers
        for name, values in drawn.items():
            columns[name][places] = values
    frame = pd.DataFrame(answers.T, pd.RangeIndex.from_range(partition), model.groups, copy=False)
    for place, (name, values) in enumerate(columns.items()):
        frame.insert(place, name, values)
    return frame


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return "sha256:" + hashlib.file_digest(file, "sha256").hexdigest()[:16]


def _truth_beside(path: Path) -> pd.DataFrame:
    return pd.read_csv(path.with_name("truth.csv"), dtype=str, keep_default_na=False)


def _has_true_sizes(path: Path) -> bool:
    known = _truth_beside(path).query("hidden == 'False'")[["group", "size"]]
    return pd.read_csv(path, dtype=str, keep_default_na=False).equals(known.reset_index(drop=True))


# The user's own files have these names and columns too, so truth.csv vouches for the other two.
_TRUTH_COLUMNS = {"group", "size", "degree_ratio", "hidden", "transmission", "barrier", "population"}
_CHECKSUM = "survey_checksum"
_TRUTH = table_kind("table of true sizes", lambda own: {*own} > _TRUTH_COLUMNS and own[-1] == _CHECKSUM)
_KNOWN = Kind("simulation's size table", _has_true_sizes)
_SURVEY = Kind("simulated survey", lambda path: _checksum(path) in _truth_beside(path)[_CHECKSUM].tolist())


def _refuse_other_survey(survey: Path, truth: pd.DataFrame) -> None:
    other = survey.with_suffix(".parquet" if survey.suffix == ".csv" else ".csv")
    earlier = survey.with_name("truth.csv")
    if other.exists() and earlier.exists():
        lines = zip_longest(frame_to_csv(truth).encode().splitlines(), earlier.read_bytes().splitlines())
        if not all(new and old and old.startswith(new) for new, old in lines):
            raise NsumError(
                f"{quoted(other)} is another survey, and would be left beside sizes that are not its own. "
                "Remove it or choose another folder."
            )


def _write_parquet(path: Path, model: Model) -> None:
    from pyarrow import Table
    from pyarrow.parquet import ParquetWriter

    with ExitStack() as stack:
        for partition in model.partitions():
            frame = draw_frame(model, partition, model.threads)
            table = Table.from_pandas(frame, preserve_index=False, nthreads=1)
            if partition.start == 0:
                writer = stack.enter_context(ParquetWriter(path, table.schema))
            writer.write_table(table, row_group_size=len(partition))


def _write_csv(path: Path, model: Model) -> None:
    with path.open("wb") as file:
        for _, lines in model.map_chunks(partial(_csv_chunk, model), range(model.respondents), model.threads):
            file.writelines(lines)


def _csv_chunk(model: Model, rows: range) -> list[bytes]:
    """The rows as text, with the header before the first. Many times faster than a frame's own writer."""
    chunk = model.draw(rows)
    columns = model.columns_of(chunk)
    header = frame_to_csv(pd.DataFrame(columns=[*columns, *model.groups])) if rows.start == 0 else ""
    leading = [_label_cells(values) for values in columns.values()]
    lines, step = [header.encode()], max(1, _CSV_CELLS // len(model.groups))
    for start in range(0, len(rows), step):
        places = slice(start, start + step)
        cells = [*(column[places] for column in leading), _count_cells(chunk.answers[:, places].T)]
        padded = np.hstack([partition.view(np.uint8).reshape(len(partition), -1) for partition in cells])
        lines.append(padded.tobytes().replace(b"\0", b""))
    return lines


def _label_cells(values: NDArray[Any]) -> NDArray[np.bytes_]:
    """Each value and its comma, padded with zero bytes to one width."""
    codes, labels = pd.factorize(values)
    lines = _CSV_LINE.findall(frame_to_csv(pd.DataFrame({"label": labels, "blank": ""})).encode())
    return np.array(lines[1:]).take(codes)


def _count_cells(answers: NDArray[Any]) -> NDArray[np.bytes_]:
    """Each answer and the comma or line end after it, padded likewise. A missing answer is blank."""
    codes = np.nan_to_num(answers, nan=-1).astype(np.intp, order="C")
    lowest = max(0, codes.min())
    digits = [*map(str, range(lowest, codes.max() + 1)), ""]
    codes -= lowest
    cells: NDArray[np.bytes_] = np.array([f"{text}," for text in digits], "S").take(codes)
    cells[:, -1] = np.array([f"{text}\n" for text in digits], "S").take(codes[:, -1])
    return cells


_WRITERS = {"csv": _write_csv, "parquet": _write_parquet}


class Simulation:
    """What a simulator returns. No answer is drawn until it is needed.

    Attributes
    ----------
    data
        A row for each respondent, with the design's columns and then the answers. Answers have the
        smallest signed type that holds any possible count, or float32 where some may be missing, so
        convert them before multiplying.
    survey
        `data` as a `Survey`, with the known sizes and the design.
    truth
        By group: `size`, `degree_ratio` (its members' mean degree over the whole population's),
        `hidden`, `transmission` and `barrier`, which is missing for a network. A household survey with
        recall error also has `recall`.
    known, hidden, population
        The known groups' sizes, the hidden groups' names, and the population's size.
    design
        The options of `Survey` that name columns of `data`.
    respondents
        The number of rows.
    notes
        What was dropped or changed in a network.

    Examples
    --------
    >>> import nsum
    >>> sim = nsum.simulate.household(respondents=400)
    >>> sim.survey.rows, len(sim.known), len(sim.hidden)
    (400, 20, 4)
    """

    __module__ = "nsum.simulate"

    def __init__(
        self, model: Model, truth: pd.DataFrame, population: int, notes: Iterable[Note] = (), **design: str
    ) -> None:
        self._model, self.truth, self.notes = model, truth, tuple(notes)
        self.population, self.respondents = population, model.respondents
        self.design = design | ({"degrees": DEGREE_COLUMN} if model.true_degrees else {})

    @property
    def known(self) -> "pd.Series[int]":
        """The sizes of the groups that are not hidden."""
        return self.truth["size"][~self.truth["hidden"].to_numpy()]

    @property
    def hidden(self) -> list[str]:
        return self.truth.index[self.truth["hidden"].to_numpy()].tolist()

    @cached_property
    def data(self) -> pd.DataFrame:
        """A row a respondent: the design's columns, then a column of answers a group."""
        try:
            return draw_frame(self._model, range(self.respondents), self._model.threads)
        except MemoryError:
            raise NsumError("The answers do not fit in memory. Write them to a folder and scan it.") from None

    @cached_property
    def survey(self) -> Survey:
        """`data` as a survey, with the known sizes and the design."""
        options: dict[str, Any] = {"hidden": self.hidden, "threads": self._model.threads, **self.design}
        options |= {"population": self.population, "is_trusted": True}
        return survey_of(checked_sample(open_frame(self.data, self.known, options)))

    @checked
    def write(
        self,
        folder: str | PathLike[str],
        format: Literal["csv", "parquet"] = "csv",
        *,
        overwrite: bool = False,
    ) -> Path:
        """Write `survey.csv` or `survey.parquet`, `known.csv` and `truth.csv`.

        Memory does not grow with the respondents. A failure or Ctrl-C leaves the folder as it was.

        Parameters
        ----------
        folder
            Where to write the three files.
        format
            The survey's format: "csv" or "parquet".
        overwrite
            Replace files of these names that no simulation wrote, or that were edited since.

        Returns
        -------
        pathlib.Path
            The survey's file.

        Examples
        --------
        >>> import nsum, tempfile
        >>> sim = nsum.simulate.household(respondents=400)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     sim.write(folder).name
        'survey.csv'
        """
        write_survey = _WRITERS[one_of("format", format, list(_WRITERS))]
        survey = as_path(folder) / f"survey.{format}"
        truth = self.truth.assign(population=self.population)
        write = partial(write_whole, overwrite=overwrite)
        with (
            made_folder(survey.parent),
            together(),
            write(survey.with_name("known.csv"), _KNOWN) as known_file,
            write(survey.with_name("truth.csv"), _TRUTH) as truth_file,
            write(survey, _SURVEY) as survey_file,
        ):
            _refuse_other_survey(survey, truth)
            write_survey(survey_file, self._model)
            known_file.write_bytes(frame_to_csv(self.known.to_frame()).encode())
            truth_file.write_bytes(frame_to_csv(truth.assign(**{_CHECKSUM: _checksum(survey_file)})).encode())
        return survey

    def to_dask(self) -> Any:
        """Give the same survey as a lazy Dask frame. It needs the extra `dask`.

        Returns
        -------
        dask.dataframe.DataFrame
            A frame whose partitions are drawn where they are used.

        Examples
        --------
        >>> import nsum
        >>> sim = nsum.simulate.household(respondents=400)
        >>> len(sim.to_dask())
        400
        """
        try:
            from dask.dataframe import from_map
        except ImportError:
            raise NsumError(f"This needs Dask. {installing('dask')}") from None
        partitions = self._model.partitions()
        return from_map(  # type: ignore[no-untyped-call]
            partial(draw_frame, self._model, threads=1),
            partitions,
            meta=draw_frame(self._model, range(1), 1).iloc[:0],
            divisions=(*(partition.start for partition in partitions), self.respondents - 1),
            label="simulate",
        )

    def __repr__(self) -> str:
        return (
            f"<Simulation: {counted(self.respondents, 'respondent')} of a population of {self.population:,}, "
            f"{counted(len(self.known), 'known group')} and {len(self.hidden):,} hidden>"
        )
