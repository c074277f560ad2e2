"""Listing all that is wrong with a survey, without stopping at the first fault."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from nsum._base.errors import NsumError, ProblemsError, UnmatchedNamesError
from nsum._base.options import takes
from nsum._base.survey_options import SurveyOptions
from nsum._io.opening import rereadable
from nsum._io.request import ReadOptions
from nsum._io.sizes import FaultySizesError
from nsum._passes.first_pass import Opened
from nsum._passes.spec import NothingLeftError
from nsum._results.check import Check
from nsum._survey.opening import Scope, examine, open_any
from nsum._survey.survey import describe


@takes(SurveyOptions, ReadOptions)
def check(
    data: Any,
    known: Any = None,
    *,
    columns: Iterable[str] | None = None,
    scheduler: Any = None,
    **options: Any,
) -> Check:
    """Read every row, and list all problems and doubts at once instead of raising or warning.

    Parameters
    ----------
    data
        Whatever `Survey`, `read_survey` or `scan_survey` takes.
    known
        The known groups' sizes, as for `Survey`.
    columns
        The names of an array's columns.
    scheduler
        A Dask client or a scheduler's address, whose workers then read the files.

    Returns
    -------
    Check
        The problems, the notes, and a table of each group's answers.

    Examples
    --------
    >>> import nsum, pandas as pd
    >>> answers = pd.DataFrame({"nurses": [1, 2, -3], "twins": [1, 0, 3]})
    >>> len(nsum.check(answers, {"nurses": 300, "twins": 200}, population=10_000).problems)
    1
    """
    given = options | {"columns": columns, "scheduler": scheduler}
    with rereadable(data) as data_anew, rereadable(known) as known_anew:
        return check_of(lambda scope: open_any(data_anew(), known_anew(), given, scope))


def check_of(opening: Callable[[Scope], Opened]) -> Check:
    """`opening` opens the survey without what was found at fault."""
    problems: list[str] = []
    scope = Scope()
    while True:
        try:
            complete = examine(opening(scope), step=1)
            break
        except NothingLeftError:
            return Check(None, None, tuple(problems), ())
        except NsumError as error:
            found = error.problems if isinstance(error, ProblemsError) else (str(error),)
            problems += [problem for problem in found if problem not in problems]
            if isinstance(error, FaultySizesError) and error.usable:
                scope = replace(scope, sizes=error.usable)
            elif isinstance(error, UnmatchedNamesError) and set(error.names) - set(scope.absent):
                scope = replace(scope, absent=(*scope.absent, *error.names))
            else:
                return Check(None, None, tuple(problems), ())
    table = describe(complete)
    return Check(table, table.attrs["rows_of_zeros"], (*problems, *complete.problems), complete.notes)
