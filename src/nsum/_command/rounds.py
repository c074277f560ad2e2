"""The commands that estimate factors, and those that combine saved results."""

from dataclasses import replace
from typing import Annotated, Any

import typer

from nsum import _analysis, _rounds
from nsum._analysis.members import OF_QUESTIONS, VISIBILITY_OPTIONS
from nsum._command.flags import Command, flags, split
from nsum._command.output import FormatFlag, OutputFlag, SaveFlag, emit_result
from nsum._command.survey_input import SurveyInput, on_survey, read_options
from nsum._files import ReadOptions
from nsum._files.output import check_writable
from nsum._options import INTERVAL_OPTIONS, EstimateOptions, SurveyOptions
from nsum._options.roles import ROLES_OF_SEVERAL
from nsum._results.factor import Factor

PairedFlag = Annotated[bool, typer.Option(help="The results come from the same respondents or clusters.")]


def _saved(factor: Factor, save: str | None, inputs: tuple[str, ...]) -> Factor:
    if save is not None:
        check_writable(save, inputs)
        factor.save(save)
    return factor


@flags(SurveyOptions, ReadOptions, EstimateOptions, panel="Sample", only=VISIBILITY_OPTIONS)
def visibility(
    members: Annotated[str, typer.Argument(help="The members' answers.", metavar="MEMBERS")],
    aware: Annotated[list[str], typer.Option(help="How many contacts know.", metavar="A,B")],
    contacts: Annotated[list[str], typer.Option(help="How many contacts there are.", metavar="A,B")],
    form: FormatFlag = None,
    output: OutputFlag = None,
    save: SaveFlag = None,
    **options: Any,
) -> None:
    """Estimate the transmission rate from a sample of a hidden group's members.

    Example: nsum visibility members.csv --aware aware --contacts contacts --save rate.json
    """
    options |= {
        name: split(options[name]) for name in (*ROLES_OF_SEVERAL, "replicate_weights") if name in options
    }
    factor = _analysis.visibility(members, aware=split(aware), contacts=split(contacts), **options)
    emit_result(_saved(factor, save, (members,)), form, output, [members])


@flags(EstimateOptions, panel="Method", only=INTERVAL_OPTIONS)
@on_survey
def popularity(
    source: SurveyInput,
    members: Annotated[str, typer.Option(help="The members' answers to the same questions.", metavar="FILE")],
    member_options: Annotated[
        list[str] | None,
        typer.Option(help="Their design and options, such as weights=w.", metavar="NAME=VALUE"),
    ] = None,
    form: FormatFlag = None,
    output: OutputFlag = None,
    save: SaveFlag = None,
    **options: Any,
) -> None:
    """Estimate the degree ratio from the survey and a sample of a hidden group's members.

    Example: nsum popularity survey.csv --known sizes.csv --population 10718378 --members members.csv
    """
    own = {name: value for name, value in source.options.items() if name in OF_QUESTIONS}
    own |= read_options(member_options or [])
    second = replace(source, path=members, options=own, survey_file=lambda: members)
    factor, inputs = _analysis.popularity(source.load(), second.load(), **options), (*source.files, members)
    emit_result(_saved(factor, save, inputs), form, output, inputs)


def contrast(
    first: Annotated[str, typer.Argument(help="A saved estimate.", metavar="FIRST")],
    second: Annotated[str, typer.Argument(help="The one to set against it.", metavar="SECOND")],
    paired: PairedFlag = False,
    form: FormatFlag = None,
    output: OutputFlag = None,
) -> None:
    """Show how the sizes differ between two saved results, such as two rounds.

    Example: nsum contrast 2021.json 2024.json
    """
    emit_result(_rounds.contrast(first, second, paired=paired), form, output, [first, second])


def blend(
    fits: Annotated[list[str], typer.Argument(help="Saved estimates.", metavar="FILES")],
    paired: PairedFlag = False,
    form: FormatFlag = None,
    output: OutputFlag = None,
) -> None:
    """Average the saved results of several arms, each weighted by its precision.

    Example: nsum blend acquaintance.json meal.json
    """
    emit_result(_rounds.blend(fits, paired=paired), form, output, fits)


COMMANDS: list[Command] = [visibility, popularity, contrast, blend]
