"""The commands of the fieldwork. Their summaries are in the table of commands."""

from typing import Annotated, Any

from nsum._base.estimate_options import EstimateOptions
from nsum._base.field_options import FormOptions, MonitorOptions
from nsum._base.phrases import listed, quoted, when
from nsum._base.survey_options import SurveyOptions
from nsum._command.flags import Command, argument, flags, parameters_of, with_lists, with_parameters
from nsum._command.monitoring import monitored
from nsum._command.output import FormatFlag, Output, OverwriteFlag, emit, file_flag
from nsum._command.questionnaire import OF_SIZES, write_questionnaire
from nsum._command.survey_input import SurveyInput, on_survey
from nsum._io.request import ReadOptions
from nsum._results.display import remarks
from nsum._results.loading import printout

_PAGE = "monitor.html"
_OUTPUT = f"The page (.html), or the table (.csv, .json, .txt). By default {_PAGE}."
_LISTS = ("hidden", "languages", "regions", "interviewers", "game_of_contacts", "known_columns")


@flags(SurveyOptions, ReadOptions, panel="Size table", only=OF_SIZES)
@flags(FormOptions, panel="Form")
def questionnaire(
    known: Annotated[str, argument("KNOWN", "The table of known sizes, or a plan's JSON with a shortlist.")],
    path: Annotated[str, file_flag("The form to write.", "--output", "-o")] = "questionnaire.xlsx",
    overwrite: OverwriteFlag = False,
    **options: Any,
) -> None:
    """Example: nsum questionnaire sizes.csv --hidden sex_workers --population 10718378 --languages en,fr

    From a plan: nsum questionnaire plan.json -o survey.xlsx
    """
    (form, analysis, *others), notes = write_questionnaire(
        known, path, overwrite, with_lists(options, *_LISTS)
    )
    text = (
        f"Wrote the form {quoted(form)}{when(others, f', and for members {listed(others)}')}. Have the "
        f"wording reviewed locally, and pilot it. {quoted(analysis)} analyses the export, once that is saved "
        f"as {quoted(form.with_suffix('.csv'))}."
    )
    emit([text], remarks(notes))


def _or_an_analysis_file(command: Command) -> Command:
    """Such a file has the population, so the flag is not required."""

    def run(**arguments: Any) -> None:
        command(**arguments)

    optional = [
        own.replace(default=None) if own.name == "population" else own for own in parameters_of(command)
    ]
    return with_parameters(command, run, optional)


@flags(EstimateOptions, panel="Fieldwork", only=("method",))
@flags(MonitorOptions, panel="Fieldwork")
@_or_an_analysis_file
@on_survey
def monitor(
    source: SurveyInput,
    form: FormatFlag = None,
    output: Annotated[str | None, file_flag(_OUTPUT, "--output", "-o")] = None,
    overwrite: OverwriteFlag = False,
    **options: Any,
) -> None:
    """Example: nsum monitor survey.csv --known sizes.csv --population 10718378 --hidden msm --by interviewer

    With an analysis file: nsum monitor analysis.toml --by today -o days.html
    """
    is_page = output is not None and output.lower().endswith((".html", ".htm"))
    page = output if is_page else _PAGE if output is None and form is None else None
    out = Output(form, None if is_page else output, overwrite=overwrite)
    out.spare(*source.files(options))
    given = {name: own for name, own in (source.options | {"known": source.known}).items() if own is not None}
    table = monitored(source.path, source.open, given | with_lists(options, "duration"), page, overwrite)
    out.write(table, [*printout(table)[1], *([f"The page is in {quoted(page)}."] if page else ())])
