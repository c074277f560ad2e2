"""Comparing the interviewers of a survey, a file or an analysis file, and writing the page."""

from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from typing import Any

import pandas as pd

from nsum._analysis.monitor import monitor_of
from nsum._base.errors import NsumError
from nsum._base.estimate_options import EstimateOptions
from nsum._base.field_options import MonitorOptions
from nsum._base.notes import from_records, raise_warnings
from nsum._base.options import declared, pick, takes
from nsum._base.phrases import option, quoted, speaking
from nsum._base.running import one_call
from nsum._base.survey_options import SurveyOptions
from nsum._command.analysis_file import fieldwork_of, open_survey, read_keys
from nsum._io.opening import as_path, naming_from
from nsum._io.outputs import MONITOR_PAGE
from nsum._io.request import ReadOptions
from nsum._io.writing import check_writable, write_whole
from nsum._passes.first_pass import Opened
from nsum._survey.opening import Scope, open_any
from nsum._survey.survey import Survey, sample_of

OWN = (*(field.name for field in declared(MonitorOptions)), "method")
_OF_DATA = [field.name for field in declared(SurveyOptions, ReadOptions) if field.name != "population"]


@takes(MonitorOptions, SurveyOptions, ReadOptions, only=(*OWN, *_OF_DATA))
def monitor(
    survey: Any,
    known: Any = None,
    *,
    population: float | None = None,
    method: str | None = None,
    path: str | PathLike[str] | None = None,
    overwrite: bool = False,
    columns: Iterable[str] | None = None,
    scheduler: Any = None,
    **options: Any,
) -> pd.DataFrame:
    """Compare interviewers, teams, devices or days, and show how far the survey has come.

    It goes on where an estimate would stop. A flag is a reason to look, and no proof.

    Parameters
    ----------
    survey
        A `Survey`, an analysis file, or whatever `check` takes.
    known, population, columns, scheduler
        As for `check`. A `Survey` and an analysis file bring their own, and their other options too.
    method
        The estimator whose changes and needs are shown. By default the analysis file's, or else auto.
    path
        A web page to write, with the findings and a chart.
    overwrite
        Replace a file there that nsum did not write. An input is never replaced.

    Returns
    -------
    pandas.DataFrame
        By value of `by`: `respondents`, each measure, `flagged`, the names of the `odd` measures, and the
        sentences `reasons` and `effect`. `attrs` has the `verdict`, the `notes`, and the columns of the
        tables `effects` and `progress`.

    Examples
    --------
    >>> import nsum
    >>> sim = nsum.simulate.household(respondents=800)
    >>> data = sim.data.assign(interviewer=sim.data.index // 100)
    >>> data.loc[data.interviewer == 3, list(sim.hidden)] = None
    >>> table = nsum.monitor(data, sim.known, population=5_000_000, hidden=sim.hidden, by="interviewer")
    >>> list(table.index[table.flagged])
    ['3']
    """
    named = {"population": population, "method": method, "columns": columns, "scheduler": scheduler}
    given = options | {name: value for name, value in named.items() if value is not None}
    of_data = {name: value for name, value in given.items() if name not in OWN}
    given |= {} if known is None else {"known": known}
    with one_call():
        table = monitored(
            survey, lambda scope: open_any(survey, known, of_data, scope), given, path, overwrite
        )
    raise_warnings(from_records(table.attrs["notes"]))
    return table


def monitored(
    survey: Any, opening: Callable[[Scope], Opened], given: Mapping[str, Any], page: Any, overwrite: bool
) -> pd.DataFrame:
    """`opening` opens a `survey` that is raw data. `given` has every option that the user gave."""
    is_analysis = isinstance(survey, str | PathLike) and as_path(survey).suffix.lower() == ".toml"
    if is_analysis or isinstance(survey, Survey):
        for name in (name for name in given if name not in OWN):
            source = "The analysis file" if is_analysis else "A Survey"
            raise NsumError(f"{source} describes the data. Give {option(name)} there, and leave it out here.")
    elif "population" not in given:
        raise NsumError(f"Give {option('population')}, or an analysis file in place of the survey.")
    if page is not None:
        if not isinstance(page, str | PathLike) or as_path(page).suffix.lower() not in (".html", ".htm"):
            raise NsumError(f"The page's name must end in .html, unlike {quoted(page)}.")
        check_writable(page, MONITOR_PAGE, inputs=[survey, given.get("known")], overwrite=overwrite)
    keys, inputs = read_keys(as_path(survey))[:2] if is_analysis else ({}, [])
    own = {name: value for name, value in given.items() if name in OWN}
    options = pick(MonitorOptions, vars(fieldwork_of(keys)) | own)
    of_estimate = pick(EstimateOptions, keys | {name: own[name] for name in own.keys() & {"method"}})
    if options.by is None:
        raise NsumError(f"Name the column of interviewers, teams, devices or days with {option('by')}.")
    scope = Scope(list(dict.fromkeys([options.by, *(options.duration or ())])))
    if is_analysis:
        with speaking("toml"), naming_from(as_path(survey).parent.absolute()):
            opened = open_survey(keys, scope)
            table = monitor_of(opened, options.by, options, of_estimate)
    else:
        opened = sample_of(survey) if isinstance(survey, Survey) else opening(scope)
        table = monitor_of(opened, options.by, options, of_estimate)
    if page is not None:
        from nsum._report.monitor import page as page_of

        content = MONITOR_PAGE.seal(page_of(table).encode("utf-8", "backslashreplace"))
        spared = [*inputs, *(own.path for own in opened.origin.inputs), *opened.origin.folders]
        with write_whole(page, MONITOR_PAGE, inputs=spared, overwrite=overwrite) as temporary:
            temporary.write_bytes(content)
    return table
