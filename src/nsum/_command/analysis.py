"""The commands that analyse a survey."""

import inspect
from dataclasses import replace
from typing import Annotated, Any

import typer

import nsum
from nsum import simulate
from nsum._analysis.check import check_of
from nsum._analysis.members import OF_QUESTIONS, VISIBILITY_OPTIONS
from nsum._base.errors import NsumError
from nsum._base.estimate_options import (
    CALIBRATION_OPTIONS,
    INTERVAL_OPTIONS,
    ComparisonOptions,
    EstimateOptions,
)
from nsum._base.model_options import COVARIATES, SETS, ModelOptions
from nsum._base.phrases import counted, option, people, quoted
from nsum._base.plan_options import PlanOptions
from nsum._base.survey_options import ROLES_OF_SEVERAL, SurveyOptions
from nsum._bayes.rows import covariate_columns
from nsum._command.flags import Command, flags, split, with_parameters
from nsum._command.output import Format, FormatFlag, OutputFlag, SaveFlag, VerboseFlag, emit, emit_result
from nsum._command.survey_input import SurveyInput, on_survey, read_options, with_group_names
from nsum._io.opening import same_file
from nsum._io.request import ReadOptions
from nsum._io.writing import check_writable, plot_format, write_figure
from nsum._results.display import Block, TextTable, remarks
from nsum._results.estimate import Estimate
from nsum._results.factor import Factor
from nsum._results.loading import printout

NestedFlag = Annotated[
    bool,
    typer.Option(
        help="Leave each group out of the degrees too. The paper does not.", rich_help_panel="Method"
    ),
]


def _second_sample(help: str, metavar: str = "COLUMN") -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="Second sample")


def _emit_estimate(
    fit: Estimate,
    form: Format | None,
    output: str | None,
    save: str | None,
    inputs: tuple[str, ...],
    verbose: bool,
) -> None:
    if save is not None:
        check_writable(save, inputs)
        fit.save(save)
    emit_result(fit, form, output, inputs, verbose)


def demo(verbose: VerboseFlag = False) -> None:
    """Estimate hidden groups in a simulated household survey, and compare with the truth."""
    simulation = simulate.household()
    fit = nsum.estimate(simulation.survey, method="auto")
    truth = simulation.truth["size"]
    sizes = fit.hidden[["basic", "estimate"]].itertuples()
    rows = [[group, *map(people, (truth[group], *estimates))] for group, *estimates in sizes]
    printed, told = printout(fit, verbose)
    blocks: list[Block] = [
        "This household survey is simulated: its people and figures are not real.",
        *printed,
        "Since the survey is simulated, the true sizes are known:",
        TextTable(["Group", "True size", "Basic", "Estimate"], rows),
        "To get this survey as files, run: nsum simulate household -o demo",
    ]
    emit(blocks, told)


@on_survey
def check(source: SurveyInput, form: FormatFlag = None, output: OutputFlag = None) -> None:
    """Describe the answers, and list every problem at once. Exits 2 if one would stop an estimate.

    Example: nsum check survey.sav --known sizes.csv --population 10718378 --hidden sex.workers,clients
    """
    result = check_of(source.open)
    in_summary = form in (None, Format.table) and output is None
    blocks = [*result._blocks(), *(result._remarks() if in_summary else ())]
    emit(blocks, () if in_summary else remarks(result.notes), result, form, output, source.files)
    if result.problems:
        found = f"Found {counted(len(result.problems), 'problem')}"
        raise NsumError(
            f"{found}, listed above." if in_summary else "\n- ".join([f"{found}:", *result.problems])
        )


@flags(EstimateOptions, panel="Method")
@on_survey
def estimate(
    source: SurveyInput,
    form: FormatFlag = None,
    output: OutputFlag = None,
    save: SaveFlag = None,
    verbose: VerboseFlag = False,
    **options: Any,
) -> None:
    """Estimate the hidden groups' sizes, and test the method on the known groups.

    Example: nsum estimate survey.csv --known sizes.csv --population 10718378 --hidden sex.workers,clients

    With a design and codes: nsum estimate survey.sav --known sizes.csv --population 10718378 --hidden msm
    --weights weight --strata region --clusters cluster --missing-codes 98,99 -o estimates.csv
    """
    survey, options = source.load_for(options)
    _emit_estimate(nsum.estimate(survey, **options), form, output, save, source.files_with(options), verbose)


@flags(EstimateOptions, panel="Method", only=("method", *CALIBRATION_OPTIONS))
@on_survey
def validate(
    source: SurveyInput,
    nested: NestedFlag = True,
    form: FormatFlag = None,
    output: OutputFlag = None,
    **options: Any,
) -> None:
    """Estimate each known group as if it were hidden, and show the errors.

    Example: nsum validate survey.csv --known sizes.csv --population 10718378 --method guarded
    """
    survey = source.load()
    result = nsum.validate(survey, nested=nested, **with_group_names(options, survey))
    emit_result(result, form, output, source.files)


@flags(ComparisonOptions, panel="Method")
@flags(EstimateOptions, panel="Method", only=CALIBRATION_OPTIONS)
@on_survey
def compare(
    source: SurveyInput,
    nested: NestedFlag = True,
    form: FormatFlag = None,
    output: OutputFlag = None,
    **options: Any,
) -> None:
    """Show every method's error on this survey's known groups.

    Example: nsum compare survey.csv --known sizes.csv --population 10718378
    """
    survey = source.load()
    table = nsum.compare(survey, nested=nested, **with_group_names(options, survey))
    emit_result(table, form, output, source.files)


@flags(EstimateOptions, panel="Method", only=INTERVAL_OPTIONS)
@on_survey
def generalized(
    source: SurveyInput,
    members: Annotated[str, _second_sample("The members' answers, a column a probe group.", "FILE")],
    probes: Annotated[str, _second_sample("The table of the probe groups' sizes.", "TABLE")],
    group: Annotated[str, _second_sample("The hidden group that the members belong to.", "NAME")],
    member_weights: Annotated[str | None, _second_sample("The members' weights.")] = None,
    member_clusters: Annotated[str | None, _second_sample("The members' clusters.")] = None,
    member_strata: Annotated[str | None, _second_sample("The members' strata.")] = None,
    member_options: Annotated[
        list[str] | None, _second_sample("Any other survey or file option, such as topcode=30.", "NAME=VALUE")
    ] = None,
    form: FormatFlag = None,
    output: OutputFlag = None,
    save: SaveFlag = None,
    verbose: VerboseFlag = False,
    **options: Any,
) -> None:
    """Estimate one group's size from the survey and a second sample of its members.

    Example: nsum generalized survey.csv --known sizes.csv --population 10718378 --group msm
    --members members.csv --probes probes.csv
    """
    if "hidden" not in source.options:
        source.options["hidden"] = [group]
    design = {"weights": member_weights, "clusters": member_clusters, "strata": member_strata}
    options |= design | {"member_options": read_options(member_options or [])}
    fit = nsum.generalized(source.load(), members, probes, group=group, **options)
    _emit_estimate(fit, form, output, save, (*source.files, members, probes), verbose)


@flags(ModelOptions, panel="Model")
@on_survey
def model(
    source: SurveyInput,
    form: FormatFlag = None,
    output: OutputFlag = None,
    save: SaveFlag = None,
    report: Annotated[str | None, typer.Option(help="Also write this HTML report.", metavar="FILE")] = None,
    verbose: VerboseFlag = False,
    **options: Any,
) -> None:
    """Fit a Bayesian model, with its checks. It needs the extra bayes.

    Example: nsum model survey.csv --known sizes.csv --population 10718378 --hidden msm --model barrier
    --save fit.json
    """
    if report is not None:
        from nsum._report.page import check_name

        check_name(report)
    # A file that cannot be written must not cost the user a long fit.
    for path in filter(None, (output, save, report)):
        check_writable(path, source.files)
    options |= {name: split(options[name]) for name in (*COVARIATES, "paired_covariates") if name in options}
    survey = source.load(covariate_columns(ModelOptions(**options)))
    for name in ("calibrate_on", *SETS):
        options = with_group_names(options, survey, name)
    fit = nsum.fit_model(survey, progress=False, **options)
    if save is not None:
        fit.save(save)
    if report is not None:
        fit.report(report)
    emit_result(fit, form, output, source.files, verbose)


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
        result, inputs = nsum.plan(**options), []
    else:
        (survey, options), inputs = source.load_for(options), list(source.files)
        result = nsum.plan(survey, **with_group_names(options, survey, "keep"))
    emit_result(result, form, output, inputs)
    if plot is not None:
        write_figure(result.plot(), plot, inputs=inputs)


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
    factor = nsum.visibility(members, aware=split(aware), contacts=split(contacts), **options)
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
    factor, inputs = nsum.popularity(source.load(), second.load(), **options), (*source.files, members)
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
    emit_result(nsum.contrast(first, second, paired=paired), form, output, [first, second])


def blend(
    fits: Annotated[list[str], typer.Argument(help="Saved estimates.", metavar="FILES")],
    paired: PairedFlag = False,
    form: FormatFlag = None,
    output: OutputFlag = None,
) -> None:
    """Average the saved results of several arms, each weighted by its precision.

    Example: nsum blend acquaintance.json meal.json
    """
    emit_result(nsum.blend(fits, paired=paired), form, output, fits)


COMMANDS: list[Command] = [visibility, popularity, contrast, blend]
