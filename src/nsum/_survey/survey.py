"""The public survey, and the three ways to make one."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from nsum._base.errors import NsumError
from nsum._base.notes import Note, raise_warnings
from nsum._base.options import checked, takes
from nsum._base.phrases import counted, number
from nsum._base.survey_options import ROLES, SurveyOptions
from nsum._io.request import ReadOptions
from nsum._passes.design import changed_error
from nsum._passes.first_pass import BAD, MISSING, RANGED, Sample, first_pass
from nsum._passes.second_pass import check_unchanged
from nsum._passes.spec import Spec
from nsum._passes.sums import divide
from nsum._survey.codes import EXACT_BINS
from nsum._survey.opening import checked_sample, examine, open_any, open_file, open_frame


def describe(complete: Sample) -> pd.DataFrame:
    """`complete` must have counted the values of every row."""
    spec, groups = complete.spec, len(complete.spec.groups)
    unused = [*ROLES, "topcode", "topcode_known", "missing_hidden"]
    unused += ["replicate_weights", "replicate_type", "replicate_scale", "replicate_df"]
    changes: dict[str, Any] = dict.fromkeys(unused) | {"missing": "zero", "replicate_mse": False}
    as_given = replace(spec.without(spec.degree_names).options, **changes)
    tally = first_pass(Spec(spec.sizes, as_given, ranges=spec.ranges[:groups]), complete.source, step=2**62)
    missing, bins = tally.counts[MISSING], complete.tally.bins[:, :EXACT_BINS]
    doubts = [note for note in complete.notes if note.warning]
    # An answer in a range is no number that a respondent chose.
    heaped = np.where(complete.tally.counts[RANGED, :groups, None] > 0, 0, bins)
    columns = {
        "rows": np.full(groups, tally.rows),
        "missing": missing,
        "zeros": bins[:, 0],
        "mean": divide(tally.moments[3], tally.rows - missing - tally.counts[BAD]),
        "maximum": np.where(missing < tally.rows, tally.maxima, np.nan),
        # Without heaping, about a fifth and a tenth.
        "heaped_at_5": divide(heaped[:, 5::5].sum(axis=1), heaped[:, 3:].sum(axis=1)),
        "heaped_at_10": divide(heaped[:, 10::10].sum(axis=1), heaped[:, 6:].sum(axis=1)),
        "problems": [" ".join(str(own) for own in doubts if group in own.groups) for group in spec.groups],
    }
    table = pd.DataFrame(columns, pd.Index(spec.groups, name="group"))
    table.attrs["rows_of_zeros"] = tally.empty if spec.known else 0
    return table


_IN_MEMORY_OPTIONS = (*SurveyOptions.__dataclass_fields__, "encoding", "known_sheet", "known_decimal")


class Survey:
    """A scale-up survey with the sizes of its known groups.

    Making one reads the answers once, and refuses any fault in the data. It cannot be changed, and it
    neither copies nor alters your data. Whatever reads the answers again refuses if they have changed.

    Attributes
    ----------
    known
        The known groups' sizes, as a Series.
    hidden
        The hidden groups' names.
    population
        The size of the population.
    rows, rows_dropped
        How many rows were given (with `where`, chosen), and how many of those were dropped.
    notes
        What was dropped or changed, and what looks doubtful.

    Examples
    --------
    >>> import nsum, pandas as pd
    >>> answers = pd.DataFrame({"nurses": [1, 2, 3], "twins": [1, 0, 3], "users": [0, 1, 1]})
    >>> nsum.Survey(answers, {"nurses": 300, "twins": 200}, population=10_000, hidden="users")
    <Survey: 3 rows, 2 known groups and 1 hidden, population 10,000>
    """

    __module__ = "nsum"
    _sample: Sample

    @takes(SurveyOptions, ReadOptions, only=_IN_MEMORY_OPTIONS)
    def __init__(
        self, data: Any, known: Any = None, *, columns: Iterable[str] | None = None, **options: Any
    ) -> None:
        """Columns that no option names are ignored, and hidden groups are never guessed.

        `weights`, `strata`, `clusters` and `degrees` may also be one value a row, and `replicate_weights` may
        be an array.

        Parameters
        ----------
        data
            The answers, with a row for each respondent: a pandas, Polars or Arrow frame, or a 2-D array.
        known
            The known groups' sizes: a mapping, a Series, a frame or the path of a size table. It may be
            left out where `degrees` are given.
        columns
            The names of an array's columns.
        """
        self._adopt(checked_sample(open_frame(data, known, options | {"columns": columns})))

    def _adopt(self, result: Sample) -> None:
        object.__setattr__(self, "_sample", result)
        raise_warnings(result.notes)

    @property
    def known(self) -> "pd.Series[float]":
        """The known groups' sizes."""
        sizes = self._sample.spec.sizes
        return pd.Series(sizes.values, pd.Index(sizes.names, name="group"), name="size", copy=True)

    @property
    def hidden(self) -> tuple[str, ...]:
        return self._sample.spec.options.hidden

    @property
    def population(self) -> float:
        return self._sample.spec.options.population

    @property
    def rows(self) -> int:
        """The rows as given."""
        return self._sample.tally.rows

    @property
    def rows_dropped(self) -> int:
        return self._sample.tally.dropped

    @property
    def notes(self) -> tuple[Note, ...]:
        return self._sample.notes

    def describe(self) -> pd.DataFrame:
        """Sum up each group's answers as they were given, before weights, top-codes and dropped rows.

        Returns
        -------
        pandas.DataFrame
            By group: `rows`, `missing`, `zeros`, `mean`, `maximum`, `heaped_at_5`, `heaped_at_10`, and
            `problems` as text. `heaped_at_5` is the share of multiples of 5 among answers from 3 up, and
            `heaped_at_10` that of 10 from 6 up. `attrs["rows_of_zeros"]` counts the rows that report nobody
            in any known group.

        Examples
        --------
        >>> import nsum
        >>> survey = nsum.simulate.household(respondents=400).survey
        >>> int(survey.describe().loc["teachers", "rows"])
        400
        """
        complete = examine(self._sample, step=1)
        if complete.problems:
            raise changed_error()
        check_unchanged(self._sample, complete.tally.rows, complete.tally.moments)
        return describe(complete)

    @checked
    def bootstrap_weights(self, replicates: int = 1000, seed: int = 0) -> pd.DataFrame:
        """Draw the bootstrap's replicates as weights, for use in other software.

        They follow the design, and are those that `estimate` uses with the same `replicates` and `seed`.

        Parameters
        ----------
        replicates
            How many replicates to draw.
        seed
            The seed of the random draws.

        Returns
        -------
        pandas.DataFrame
            Full weights, with a row for each row of the data and a column for each replicate. A row outside
            the survey, as by `where`, has the weight 0.

        Examples
        --------
        >>> import nsum
        >>> nsum.simulate.household(respondents=400).survey.bootstrap_weights(50).shape
        (400, 50)
        """
        from nsum._stats.row_weights import bootstrap_weights

        return bootstrap_weights(self._sample, replicates, seed)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A Survey cannot be changed. Make a new one with other options.")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __repr__(self) -> str:
        dropped = f" ({self.rows_dropped:,} dropped)" if self.rows_dropped else ""
        groups = f"{counted(self._sample.spec.known, 'known group')} and {len(self.hidden):,} hidden"
        rows = counted(self.rows, "row")
        return f"<Survey: {rows}{dropped}, {groups}, population {number(self.population)}>"


def survey_of(result: Sample) -> Survey:
    survey = object.__new__(Survey)
    survey._adopt(result)
    return survey


def sample_of(survey: object) -> Sample:
    if not isinstance(survey, Survey):
        raise NsumError(
            f"Expected a Survey, but got a value of type {type(survey).__name__}. "
            "Make one with nsum.Survey(data, known, population=...) or nsum.read_survey."
        )
    return survey._sample


@takes(SurveyOptions, ReadOptions)
def read_survey(path: Any, known: Any = None, **options: Any) -> Survey:
    """Read the needed columns of a survey's file into memory.

    Parameters
    ----------
    path
        A CSV, Excel, SPSS, Stata, SAS, R or Parquet file. It may also be an open file, or "-" for
        standard input.
    known
        The known groups' sizes, as for `Survey`.

    Returns
    -------
    Survey
        The checked survey, ready for `estimate`.

    Examples
    --------
    >>> import nsum, tempfile
    >>> sim = nsum.simulate.household(respondents=400)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = sim.write(folder)
    ...     nsum.read_survey(path, sim.known, population=5_000_000, weights="weight").rows
    400
    """
    return survey_of(checked_sample(open_file(path, known, options)))


@takes(SurveyOptions, ReadOptions)
def scan_survey(
    source: Any,
    known: Any = None,
    *,
    columns: Iterable[str] | None = None,
    scheduler: Any = None,
    **options: Any,
) -> Survey:
    """Open a survey that is read in batches whenever it is needed, so that it need not fit in memory.

    Parameters
    ----------
    source
        A CSV or Parquet file, a folder or a list of them, a Dask frame, or a Dask array. Dask data is
        computed by the active client.
    known
        The known groups' sizes, as for `Survey`.
    columns
        The names of an array's columns.
    scheduler
        A Dask client or a scheduler's address, whose workers then read the files.

    Returns
    -------
    Survey
        The checked survey. Its files must stay in place while you use it.

    Examples
    --------
    >>> import nsum, tempfile
    >>> sim = nsum.simulate.household(respondents=400)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = sim.write(folder)
    ...     nsum.scan_survey(path, sim.known, population=5_000_000, weights="weight").rows
    400
    """
    given = options | {"columns": columns, "scheduler": scheduler, "stream": True}
    return survey_of(checked_sample(open_any(source, known, given)))
