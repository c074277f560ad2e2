"""The commands that make something to hand over."""

from typing import Annotated, Any

import typer

import nsum
from nsum._analysis.sensitivity import POINT_OPTIONS
from nsum._base.errors import NsumError
from nsum._base.estimate_options import ComparisonOptions, EstimateOptions, SensitivityOptions
from nsum._base.options import one_of, pick
from nsum._base.phrases import counted, listed, quoted, speaking
from nsum._base.survey_options import SurveyOptions
from nsum._command.analysis_file import GUESS, OPTIONS, OUTPUTS, folder_for
from nsum._command.flags import Command, flags, read_number, split
from nsum._command.output import (
    Format,
    FormatFlag,
    OutputFlag,
    VerboseFlag,
    check_ending,
    emit,
    emit_result,
)
from nsum._command.survey_input import SurveyInput, on_survey, with_group_names
from nsum._io.request import ReadOptions
from nsum._io.writing import check_writable, plot_format, write_figure
from nsum._results.display import remarks
from nsum._results.estimate import Estimate
from nsum._results.loading import load, printout


def _written(help: str, metavar: str = "FILE") -> Any:
    return typer.Option("--output", "-o", metavar=metavar, help=help)


@flags(EstimateOptions, panel="Method", only=POINT_OPTIONS)
@flags(ComparisonOptions, panel="Sensitivity")
@flags(SensitivityOptions, panel="Sensitivity")
@on_survey
def sensitivity(
    source: SurveyInput, form: FormatFlag = None, output: OutputFlag = None, **options: Any
) -> None:
    """Show how the estimates move with the top-code, calibration groups, method and transmission rate.

    Example: nsum sensitivity survey.csv --known sizes.csv --population 10718378 --hidden msm --topcodes 15,30
    """
    survey = source.load()
    table = nsum.sensitivity(survey, **with_group_names(options, survey))
    emit_result(table, form, output, source.files)


@flags(EstimateOptions, panel="Method")
@flags(SensitivityOptions, panel="Sensitivity")
@on_survey
def report(
    source: SurveyInput,
    output: Annotated[str, _written("The HTML file to write, or a workbook (.xlsx).")] = "report.html",
    title: Annotated[str | None, typer.Option(help="The report's title.", metavar="TEXT")] = None,
    verbose: VerboseFlag = False,
    **options: Any,
) -> None:
    """Write one HTML file with the estimates, plots, checks and methods, and no respondent's row.

    Example: nsum report survey.csv --known sizes.csv --population 10718378 --hidden msm -o report.html
    """
    from nsum._report.page import check_name

    check_name(output)
    check_writable(output, source.files_with(options))
    tried = pick(SensitivityOptions, options)
    survey, options = source.load_for({name: own for name, own in options.items() if name not in vars(tried)})
    fit = nsum.estimate(survey, **options)
    fit.report(output, title=title, **vars(tried))
    blocks, told = printout(fit, verbose)
    emit([*blocks, f"The report is in {quoted(output)}."], told)


@flags(EstimateOptions, panel="Method")
@on_survey
def plot(
    source: SurveyInput,
    kind: Annotated[
        str,
        typer.Option(
            help="estimates, domains, slopes, calibration, validation, degree-ratios or degrees.",
            metavar="TEXT",
        ),
    ] = "estimates",
    output: Annotated[str | None, _written("A .png, .svg or .pdf file. KIND.png by default.")] = None,
    groups: Annotated[list[str] | None, typer.Option(help="The groups to show.", metavar="A,B")] = None,
    width: Annotated[str | None, typer.Option(help="In inches. 7 by default.", metavar="NUMBER")] = None,
    verbose: VerboseFlag = False,
    **options: Any,
) -> None:
    """Draw one plot of an estimate.

    Example: nsum plot survey.csv --known sizes.csv --population 10718378 --kind validation -o errors.png
    """
    from nsum._report.plots import KINDS

    one_of("kind", kind, (*KINDS, "domains"))
    output = output or f"{kind}.png"
    plot_format(output)
    look: dict[str, Any] = {} if width is None else {"width": read_number("width", width)}
    survey, options = source.load_for(options)
    fit = nsum.estimate(survey, **options)
    look |= with_group_names({"groups": groups}, survey, "groups") if groups else {}
    write_figure(figure := fit.plot(kind, **look), output, inputs=source.files_with(options))
    _, told = printout(fit, verbose, alone=True)
    emit([f"The plot is in {quoted(output)}."], [*remarks(figure.notes), *told])


def show(
    file: Annotated[str, typer.Argument(help="A saved result, or JSON that nsum wrote.", metavar="FILE")],
    form: FormatFlag = None,
    to: Annotated[
        str | None, _written("A table, a report (.html, .xlsx) or a plot (.png, .svg, .pdf).")
    ] = None,
    kind: Annotated[str, typer.Option(help="The plot to draw.", metavar="TEXT")] = "estimates",
    verbose: VerboseFlag = False,
) -> None:
    """Print a saved result, or write its table, report or plot, without the survey.

    Example: nsum show result.json -o report.html
    """
    result, ending = load(file), (to or "").lower().rpartition(".")[2]
    if to is None or form is not None or ending not in ("html", "htm", "xlsx", "png", "svg", "pdf"):
        if to is not None and form is None:
            check_ending(to)
        emit_result(result, form, to, [file], verbose)
        return
    if not isinstance(result, Estimate):
        raise NsumError(f"{quoted(file)} holds no estimate, so it has no report or plot. Write it as .csv.")
    check_writable(to, [file])
    _, told = printout(result, verbose, alone=True)
    if ending in ("html", "htm", "xlsx"):
        result.report(to)
    else:
        write_figure(figure := result.plot(kind), to)
        told = [*remarks(figure.notes), *told]
    emit([f"It is in {quoted(to)}."], told)


def reproduce(
    rwanda: Annotated[str | None, typer.Option(help="The Rwanda survey.", metavar="FILE")] = None,
    known: Annotated[str | None, typer.Option(help="Its table of known sizes.", metavar="TABLE")] = None,
    figures: Annotated[
        str, typer.Option("--figures", "-o", help="The folder for the figures.", metavar="FOLDER")
    ] = "paper-figures",
    seed: Annotated[int, typer.Option(help="The seed of the simulations.", metavar="COUNT")] = 0,
    form: Annotated[
        Format | None, typer.Option("--format", help="A table to read, or CSV or JSON at full precision.")
    ] = None,
) -> None:
    """Run the paper's simulations, draw their figures, and print its Table 1 beside ours.

    Example: nsum reproduce --rwanda rwanda.csv --known rwanda_known.csv
    """
    table = nsum.reproduce(rwanda, known, figures=figures, seed=seed)
    drawn = f"{counted(len(table.attrs['figures']), 'figure')} are in {quoted(figures)}."
    emit([*printout(table)[0], drawn], (), table, form)


COMMANDS: list[Command] = [sensitivity, report, plot, show, reproduce]


@flags(ReadOptions, panel="Files")
@flags(SurveyOptions, panel="Survey", only=OPTIONS)
def init(
    survey: Annotated[str, typer.Argument(help="The survey's file or folder.", metavar="SURVEY")],
    known: Annotated[str | None, typer.Option(help="The table of known sizes.", metavar="TABLE")] = None,
    population: Annotated[
        str | None, typer.Option(help="The population that those are counted in.", metavar="NUMBER")
    ] = None,
    path: Annotated[
        str, typer.Option("--output", "-o", help="The file to write.", metavar="FILE")
    ] = "analysis.toml",
    **options: Any,
) -> None:
    """Look at a survey, and write a commented analysis file for nsum run, with its guesses marked.

    Example: nsum init survey.csv --known sizes.csv --population 10718378 --hidden msm
    """
    options |= {name: split(value) for name, value in options.items() if isinstance(value, list)}
    size = None if population is None else read_number("population", population)
    nsum.init(survey, known, path, population=size, **options)
    typer.echo(
        f"Wrote {quoted(path)}. Fill in what it lacks, and see to each line marked {GUESS}, PROBLEM or "
        "WARNING. Then give it to nsum run."
    )


def run(
    file: Annotated[str, typer.Argument(help="The analysis file.", metavar="FILE")] = "analysis.toml",
    folder: Annotated[
        str | None,
        typer.Option("--output", "-o", help="By default results, beside the file.", metavar="FOLDER"),
    ] = None,
    verbose: VerboseFlag = False,
) -> None:
    """Run an analysis file, and write report.html, tables.xlsx and result.json.

    Example: nsum run analysis.toml -o results
    """
    fit = nsum.run(file, folder)
    with speaking("toml"):
        blocks, told = printout(fit, verbose)
    emit([*blocks, f"{listed(OUTPUTS)} are in {quoted(folder_for(file, folder))}."], told)
