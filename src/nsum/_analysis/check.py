"""Listing all that is wrong with a survey, without stopping at the first fault."""

from collections.abc import Callable, Iterable
from typing import Any

from nsum._errors import NsumError, ProblemsError, UnmatchedNamesError
from nsum._options import SurveyOptions, takes
from nsum._results import Check
from nsum._survey.description import describe
from nsum._survey.opening import ABSENT, Opened, open_any
from nsum._survey.scan import examine
from nsum._tables import ReadOptions


@takes(SurveyOptions, ReadOptions)
def check(data: Any, known: Any, *, columns: Iterable[str] | None = None, **options: Any) -> Check:
    """Read every row, and list all problems and doubts at once instead of raising or warning.

    `data` is whatever `Survey`, `read_survey` or `scan_survey` takes.
    """
    return check_of(lambda more: open_any(data, known, options | more | {"columns": columns}))


def check_of(opening: Callable[[dict[str, Any]], Opened]) -> Check:
    """`opening` opens the survey with some more options."""
    problems: tuple[str, ...] = ()
    try:
        complete = examine(*opening({}), step=1)
    except UnmatchedNamesError as error:
        problems = (str(error),)
        try:
            complete = examine(*opening({ABSENT: error.names}), step=1)
        except NsumError:
            return Check(None, None, problems, ())
    except NsumError as error:
        return Check(None, None, error.problems if isinstance(error, ProblemsError) else (str(error),), ())
    table = describe(complete)
    return Check(table, table.attrs["rows_of_zeros"], (*problems, *complete.problems), complete.notes)
