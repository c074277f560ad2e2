"""The command that plans a survey."""

import inspect
from typing import Annotated, Any

import typer

from nsum import _planning
from nsum._command.flags import Command, flags, with_parameters
from nsum._command.output import FormatFlag, OutputFlag, emit_result
from nsum._command.survey_input import SurveyInput, on_survey, with_group_names
from nsum._errors import NsumError
from nsum._files import plot_format, write_figure
from nsum._files.output import check_writable
from nsum._files.same_file import same_file
from nsum._phrases import option, quoted
from nsum._planning.options import PlanOptions


def _on_optional_survey(command: Command) -> Command:
    """As `on_survey`, but `source` is None where no survey is named."""
    with_survey = on_survey(command)
    own = inspect.signature(command).parameters
    parameters = inspect.signature(with_survey).parameters
    of_survey = [name for name in parameters if name not in own]
    required = [name for name, parameter in parameters.items() if parameter.default is parameter.empty]

    def run(**arguments: Any) -> None:
        if arguments["survey"] is None:
            if given := [name for name in of_survey if arguments[name] is not None]:
                raise NsumError(f"{option(given[0])} describes a pilot. Name its file: nsum plan pilot.csv")
            command(source=None, **{name: arguments[name] for name in arguments if name not in of_survey})
        elif absent := [name for name in required if arguments[name] is None]:
            raise NsumError(f"A plan from a pilot needs {option(absent[0])}.")
        else:
            with_survey(**arguments)

    optional = [p.replace(default=None) if p.default is p.empty else p for p in parameters.values()]
    return with_parameters(command, run, optional)


@flags(PlanOptions, panel="Plan")
@_on_optional_survey
def plan(
    source: SurveyInput | None,
    plot: Annotated[str | None, typer.Option(metavar="FILE", help="Draw a PNG, PDF or SVG file too.")] = None,
    form: FormatFlag = None,
    output: OutputFlag = None,
    **options: Any,
) -> None:
    """Work out how many respondents a survey needs, and which known groups to ask about.

    From a pilot: nsum plan pilot.csv --known sizes.csv --population 10718378 --hidden msm --precision 0.2
    --shortlist 8 --plot plan.png

    From guesses: nsum plan --prevalence 0.005 --mean-degree 250
    """
    if plot is not None:
        plot_format(plot)
        check_writable(plot)
        if output is not None and same_file(output, plot):
            raise NsumError(f"{quoted(plot)} is named for two purposes. Give each its own file.")
    if source is None:
        result, inputs = _planning.plan(**options), []
    else:
        (survey, options), inputs = source.load_for(options), list(source.files)
        result = _planning.plan(survey, **with_group_names(options, survey, "keep"))
    emit_result(result, form, output, inputs)
    if plot is not None:
        write_figure(result.plot(), plot, inputs=inputs)
