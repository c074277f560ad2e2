"""The commands that make something to hand over. Their summaries are in the table of commands."""

from typing import Annotated, Any

import typer

import nsum
from nsum._base.brief_options import BriefOptions, ConsensusOptions
from nsum._base.errors import NsumError
from nsum._base.estimate_options import EstimateOptions, SensitivityOptions
from nsum._base.options import one_of, pick
from nsum._base.phrases import listed, quoted, speaking
from nsum._base.survey_options import SurveyOptions
from nsum._command.analysis_file import GUESS, OPTIONS, folder_for, run_file
from nsum._command.flags import argument, flags, split, with_lists
from nsum._command.numbers import read_number
from nsum._command.output import FormatFlag, Output, OverwriteFlag, VerboseFlag, emit, file_flag, printing
from nsum._command.survey_input import SurveyInput, on_survey
from nsum._io.outputs import PLOT, brief_kind, report_kind
from nsum._io.request import ReadOptions
from nsum._io.writing import check_writable, write_figure
from nsum._results.display import remarks
from nsum._results.loading import printout
from nsum._results.saving import spared_by

_KINDS = "estimates, domains, map, slopes, calibration, validation, degree-ratios or degrees."
KindFlag = Annotated[str, typer.Option(help=f"The plot: {_KINDS}", metavar="TEXT")]
BoundariesFlag = Annotated[str | None, file_flag("For a map, the domains' outlines as GeoJSON.")]
BoundaryNameFlag = Annotated[str | None, file_flag("Their property that names the domains.", metavar="TEXT")]
ConsensusFlag = Annotated[str | None, file_flag("A saved consensus, or a table of outside estimates.")]


def _written(help: str, metavar: str = "FILE") -> Any:
    return file_flag(help, "--output", "-o", metavar=metavar)


def _tell_of(fit: Any, verbose: bool, written: str) -> None:
    blocks, told = printout(fit, verbose)
    emit([*blocks, written], told)


@flags(EstimateOptions, panel="Method")
@flags(SensitivityOptions, panel="Sensitivity")
@on_survey
def report(
    source: SurveyInput,
    output: Annotated[str, _written("The HTML file to write, or a workbook (.xlsx).")] = "report.html",
    title: Annotated[str | None, typer.Option(help="The report's title.", metavar="TEXT")] = None,
    consensus: ConsensusFlag = None,
    verbose: VerboseFlag = False,
    overwrite: OverwriteFlag = False,
    **options: Any,
) -> None:
    """Example: nsum report survey.csv --known sizes.csv --population 10718378 --hidden msm -o report.html"""
    Output(report=output, overwrite=overwrite).spare(consensus, *source.files(options))
    tried = vars(pick(SensitivityOptions, options))
    fit = source.analyse(nsum.estimate, {name: own for name, own in options.items() if name not in tried})
    fit.report(output, title=title, consensus=consensus, overwrite=overwrite, **tried)
    _tell_of(fit, verbose, f"The report is in {quoted(output)}.")


@flags(EstimateOptions, panel="Method")
@on_survey
def plot(
    source: SurveyInput,
    kind: KindFlag = "estimates",
    output: Annotated[str | None, _written("A .png, .svg or .pdf file. KIND.png by default.")] = None,
    groups: Annotated[list[str] | None, typer.Option(help="The groups to show.", metavar="A,B")] = None,
    width: Annotated[str | None, typer.Option(help="In inches. 7 by default.", metavar="NUMBER")] = None,
    boundaries: BoundariesFlag = None,
    boundary_name: BoundaryNameFlag = None,
    verbose: VerboseFlag = False,
    overwrite: OverwriteFlag = False,
    **options: Any,
) -> None:
    """Example: nsum plot survey.csv --known sizes.csv --population 10718378 --kind validation -o error.png"""
    from nsum._report.plots import KINDS

    one_of("kind", kind, (*KINDS, "domains", "map"))
    output = output or f"{kind}.png"
    Output(plot=output, overwrite=overwrite).spare(boundaries, *source.files(options))
    look: dict[str, Any] = {} if width is None else {"width": read_number("width", width)}
    survey, options = source.load_for(options | ({"groups": groups} if groups else {}))
    look |= {"groups": options.pop("groups")} if groups else {}
    fit = nsum.estimate(survey, **options)
    write_figure(
        figure := fit.plot(kind, boundaries=boundaries, boundary_name=boundary_name, **look),
        output,
        overwrite=overwrite,
    )
    _, told = printout(fit, verbose, alone=True)
    emit([f"The plot is in {quoted(output)}."], [*remarks(figure.notes), *told])


def show(
    file: Annotated[str, argument("FILE", "A saved result, or JSON that nsum wrote.")],
    form: FormatFlag = None,
    to: Annotated[str | None, _written("A table, report (.html, .xlsx) or plot (.png, .svg, .pdf).")] = None,
    kind: KindFlag = "estimates",
    boundaries: BoundariesFlag = None,
    boundary_name: BoundaryNameFlag = None,
    consensus: ConsensusFlag = None,
    method: Annotated[
        str | None, file_flag("Which of a 0.1 file's two estimates to open.", metavar="TEXT")
    ] = None,
    verbose: VerboseFlag = False,
    overwrite: OverwriteFlag = False,
) -> None:
    """Example: nsum show result.json -o report.html"""
    result, ending = nsum.load(file, method=method), (to or "").lower().rpartition(".")[2]
    if to is None or form is not None or ending not in ("html", "htm", "xlsx", "png", "svg", "pdf"):
        out = Output(form, to, verbose=verbose, overwrite=overwrite)
        out.spare(file)
        out.write(result)
        return
    is_report = ending in ("html", "htm", "xlsx")
    look = (
        {}
        if isinstance(result, nsum.Consensus)
        else {"kind": kind, "boundaries": boundaries, "boundary_name": boundary_name}
    )
    if not isinstance(result, nsum.Estimate) and (look or is_report):
        raise NsumError(f"{quoted(file)} holds no estimate, so it has no report or plot. Write it as .csv.")
    inputs = [file, boundaries, consensus, *spared_by(result, to)]
    check_writable(to, report_kind(to) if is_report else PLOT, inputs=inputs, overwrite=overwrite)
    _, told = printout(result, verbose, alone=True)
    if is_report:
        result.report(to, consensus=consensus, overwrite=overwrite)
    else:
        write_figure(figure := result.plot(**look), to, overwrite=overwrite)
        told = [*remarks(figure.notes), *told]
    emit([f"It is in {quoted(to)}."], told)


@flags(ConsensusOptions, panel="Consensus")
@printing("save", "plot", saved_as="consensus")
def consensus(
    out: Output,
    others: Annotated[str, argument("OTHERS", "A table with group, source, estimate, low and high.")],
    fit: Annotated[str | None, argument("[RESULT]", "The survey's saved estimate.")] = None,
    **options: Any,
) -> None:
    """Example: nsum consensus others.csv result.json --minimum msm=4200 --save consensus.json"""
    out.spare(others, fit)
    out.write(nsum.consensus(others, fit, **options))


@flags(BriefOptions, panel="Brief")
def brief(
    file: Annotated[str, argument("RESULT", "A saved estimate.")],
    output: Annotated[str, _written("The Word (.docx) or HTML file to write.")] = "brief.docx",
    consensus: ConsensusFlag = None,
    overwrite: OverwriteFlag = False,
    **options: Any,
) -> None:
    """Example: nsum brief result.json --language fr --consensus consensus.json -o brief.docx"""
    from nsum._report.brief import write_brief

    check_writable(output, brief_kind(output), inputs=[file, consensus], overwrite=overwrite)
    if not isinstance(fit := nsum.load(file), nsum.Estimate):
        raise NsumError(f"{quoted(file)} holds no estimate. Give one that was saved, such as result.json.")
    notes = write_brief(
        fit, output, consensus=consensus, overwrite=overwrite, **with_lists(options, "groups")
    )
    emit([f"The brief is in {quoted(output)}."], remarks(notes))


@flags(ReadOptions, panel="Files")
@flags(SurveyOptions, panel="Survey", only=OPTIONS)
def init(
    survey: Annotated[str, argument("SURVEY", "The survey's file or folder.")],
    known: Annotated[str | None, file_flag("The table of known sizes.", metavar="TABLE")] = None,
    population: Annotated[str | None, file_flag("The population of those sizes.", metavar="NUMBER")] = None,
    path: Annotated[str, _written("The file to write.")] = "analysis.toml",
    overwrite: OverwriteFlag = False,
    **options: Any,
) -> None:
    """Example: nsum init survey.csv --known sizes.csv --population 10718378 --hidden msm"""
    options |= {name: split(value) for name, value in options.items() if isinstance(value, list)}
    size = None if population is None else read_number("population", population)
    nsum.init(survey, known, path, population=size, overwrite=overwrite, **options)
    typer.echo(
        f"Wrote {quoted(path)}. Fill in what it lacks, and see to each line marked {GUESS}, PROBLEM, "
        "QUESTION or WARNING. Then give it to nsum run."
    )


def run(
    file: Annotated[str, argument("FILE", "The analysis file.")] = "analysis.toml",
    folder: Annotated[str | None, _written("By default results, beside the file.", "FOLDER")] = None,
    verbose: VerboseFlag = False,
    overwrite: OverwriteFlag = False,
) -> None:
    """Example: nsum run analysis.toml -o results"""
    fit, outputs = run_file(file, folder, overwrite)
    with speaking("toml"):
        blocks, told = printout(fit, verbose)
        agreed = outputs.agreed._blocks() if outputs.agreed else []
        written = f"{listed(outputs.files, 20)} are in {quoted(folder_for(file, folder))}."
        emit([*blocks, *agreed, written], [*remarks(outputs.notes), *told])
