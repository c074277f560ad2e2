"""Listing all that is wrong with a survey, without stopping at the first fault."""

from collections.abc import Callable, Iterable
from typing import Any

from nsum._errors import NsumError, ProblemsError
from nsum._options import SurveyOptions, takes
from nsum._results import Check
from nsum._survey.description import describe
from nsum._survey.opening import Opened, open_any
from nsum._survey.scan import examine
from nsum._tables import ReadOptions


@takes(SurveyOptions, ReadOptions)
def check(data: Any, known: Any, *, columns: Iterable[str] | None = None, **options: Any) -> Check:
    """Read every row, and list all problems and doubts at once instead of raising or warning.

    `data` is whatever `Survey`, `read_survey` or `scan_survey` takes.
    """
    return check_of(lambda: open_any(data, known, options | {"columns": columns}))


def check_of(opening: Callable[[], Opened]) -> Check:
    try:
        complete = examine(*opening(), step=1)
    except NsumError as error:
        return Check(None, None, error.problems if isinstance(error, ProblemsError) else (str(error),), ())
    table = describe(complete)
    return Check(table, table.attrs["rows_of_zeros"], complete.problems, complete.notes)
