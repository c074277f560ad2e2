"""The commands that analyse a survey."""

from dataclasses import replace
from typing import Annotated, Any

import typer

from nsum import _analysis, simulate
from nsum._analysis.check import check_of
from nsum._command.flags import flags
from nsum._command.output import Format, FormatFlag, OutputFlag, SaveFlag, emit, emit_result
from nsum._command.survey_input import SurveyInput, on_survey, read_options, with_group_names
from nsum._errors import NsumError
from nsum._files.output import check_writable
from nsum._handover import Estimate
from nsum._options import CALIBRATION_OPTIONS, INTERVAL_OPTIONS, ComparisonOptions, EstimateOptions
from nsum._phrases import counted
from nsum._results import Block, TextTable
from nsum._results.display import people

NestedFlag = Annotated[
    bool,
    typer.Option(
        help="Leave each group out of the degrees too. The paper does not.", rich_help_panel="Method"
    ),
]


def _second_sample(help: str, metavar: str = "COLUMN") -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="Second sample")


def _emit_estimate(
    fit: Estimate, form: Format | None, output: str | None, save: str | None, inputs: tuple[str, ...]
) -> None:
    if save is not None:
        check_writable(save, inputs)
        fit.save(save)
    emit_result(fit, form, output, inputs)


def demo() -> None:
    """Estimate hidden groups in a simulated household survey, and compare with the truth."""
    simulation = simulate.household()
    fit = _analysis.estimate(simulation.survey, method="auto")
    truth = simulation.truth["size"]
    sizes = fit.hidden[["basic", "estimate"]].itertuples()
    rows = [[group, *map(people, (truth[group], *estimates))] for group, *estimates in sizes]
    blocks: list[Block] = [
        "This household survey is simulated: its people and figures are not real.",
        *fit._blocks(),
        "Since the survey is simulated, the true sizes are known:",
        TextTable(["Group", "True size", "Basic", "Estimate"], rows),
        "To get this survey as files, run: nsum simulate household -o demo",
    ]
    emit(blocks, fit.hidden, fit, fit.notes)


@on_survey
def check(source: SurveyInput, form: FormatFlag = None, output: OutputFlag = None) -> None:
    """Describe the answers, and list every problem at once. Exits 2 if one would stop an estimate.

    Example: nsum check survey.sav --known sizes.csv --population 10718378 --hidden sex.workers,clients
    """
    result = check_of(lambda more: replace(source, options=source.options | more).open())
    in_summary = form in (None, Format.table) and output is None
    blocks = [*result._blocks(), *(result._remarks() if in_summary else ())]
    emit(blocks, result._table(), result, () if in_summary else result.notes, form, output, source.files)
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
    **options: Any,
) -> None:
    """Estimate the hidden groups' sizes, and test the method on the known groups.

    Example: nsum estimate survey.csv --known sizes.csv --population 10718378 --hidden sex.workers,clients

    With a design and codes: nsum estimate survey.sav --known sizes.csv --population 10718378 --hidden msm
    --weights weight --strata region --clusters cluster --missing-codes 98,99 -o estimates.csv
    """
    survey, options = source.load_for(options)
    _emit_estimate(_analysis.estimate(survey, **options), form, output, save, source.files_with(options))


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
    result = _analysis.validate(survey, nested=nested, **with_group_names(options, survey))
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
    table = _analysis.compare(survey, nested=nested, **with_group_names(options, survey))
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
    fit = _analysis.generalized(source.load(), members, probes, group=group, **options)
    _emit_estimate(fit, form, output, save, (*source.files, members, probes))
