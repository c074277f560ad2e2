"""The commands that analyse a survey. Their summaries are in the table of commands."""

from dataclasses import replace
from typing import Annotated, Any

import pandas as pd
import typer

import nsum
from nsum._analysis.check import check_of
from nsum._analysis.members import OF_QUESTIONS, VISIBILITY_OPTIONS, in_second_sample
from nsum._analysis.sensitivity import POINT_OPTIONS
from nsum._analysis.validate import SAMPLER_OPTIONS
from nsum._base.errors import NsumError
from nsum._base.estimate_options import (
    CALIBRATION_OPTIONS,
    INTERVAL_OPTIONS,
    ComparisonOptions,
    EstimateOptions,
    SensitivityOptions,
)
from nsum._base.model_options import COVARIATES, ModelOptions
from nsum._base.phrases import counted, people, quoted
from nsum._base.plan_options import PlanOptions
from nsum._base.survey_options import ROLES_OF_SEVERAL, SurveyOptions
from nsum._command.flags import argument, flags, split, with_lists
from nsum._command.output import Format, Output, VerboseFlag, emit, file_flag, printing
from nsum._command.survey_input import SurveyInput, on_optional_survey, on_survey, read_options
from nsum._io.outputs import BY_RESPONDENT
from nsum._io.request import ReadOptions
from nsum._io.writing import check_writable, frame_to_csv, together, write_whole
from nsum._results.display import Block, TextTable, remarks
from nsum._results.loading import printout

_NESTED = "Leave each group out of the degrees too. The paper does not."
_BETWEEN = "Two domains of one analysis file. Repeat it if a name holds a comma."
_BY_RESPONDENT = (
    "Also write each row's degree, fitted values and residuals as CSV. It gives the answers away."
)
_MEMBER_OPTIONS = "Any survey or file option of theirs, such as topcode=30."


def _second_sample(help: str, metavar: str = "COLUMN") -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="Second sample")


NestedFlag = Annotated[bool, typer.Option(help=_NESTED, rich_help_panel="Method")]
PairedFlag = Annotated[bool, typer.Option(help="The results come from the same respondents or clusters.")]
ByRespondentFlag = Annotated[str | None, file_flag(_BY_RESPONDENT)]
MemberOptionsFlag = Annotated[list[str] | None, _second_sample(_MEMBER_OPTIONS, "NAME=VALUE")]


def demo(verbose: VerboseFlag = False) -> None:
    """Example: nsum demo --verbose"""
    simulation = nsum.simulate.household()
    fit = nsum.estimate(simulation.survey)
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
@printing()
def check(source: SurveyInput, out: Output) -> None:
    """It exits with 2 if a problem or a question would stop an estimate.

    Example: nsum check survey.sav --known sizes.csv --population 10718378 --hidden sex.workers,clients
    """
    result = check_of(source.open)
    in_summary = out.form in (None, Format.table) and out.output is None
    if in_summary:
        emit([*result._blocks(), *result._remarks()])
    else:
        out.write(result, remarks(note for note in result.notes if not note.question))
    counts = {"problem": len(result.problems), "question": len(result.questions)}
    if found := " and ".join(counted(count, noun) for noun, count in counts.items() if count):
        rest = [", listed above."] if in_summary else [":", *result.problems, *map(str, result.questions)]
        raise NsumError(f"Found {found}" + "\n- ".join(rest))


@flags(EstimateOptions, panel="Method")
@on_survey
@printing("save", "verbose")
def estimate(source: SurveyInput, out: Output, **options: Any) -> None:
    """Example: nsum estimate survey.csv --known sizes.csv --population 10718378 --hidden sex.workers,clients

    With a design and codes: nsum estimate survey.sav --known sizes.csv --population 10718378 --hidden msm
    --weights weight --strata region --clusters cluster --missing-codes 98,99 -o estimates.csv
    """
    out.write(source.analyse(nsum.estimate, options))


@flags(EstimateOptions, panel="Method", only=("method", *CALIBRATION_OPTIONS))
@on_survey
@printing()
def validate(source: SurveyInput, out: Output, nested: NestedFlag = True, **options: Any) -> None:
    """Example: nsum validate survey.csv --known sizes.csv --population 10718378 --method guarded"""
    out.write(source.analyse(nsum.validate, options | {"nested": nested}))


@flags(ModelOptions, panel="Models among the methods", only=(*SAMPLER_OPTIONS, "seed"))
@flags(ComparisonOptions, panel="Method")
@flags(EstimateOptions, panel="Method", only=CALIBRATION_OPTIONS)
@on_survey
@printing()
def compare(source: SurveyInput, out: Output, nested: NestedFlag = True, **options: Any) -> None:
    """Example: nsum compare survey.csv --known sizes.csv --population 10718378"""
    out.write(source.analyse(nsum.compare, options | {"nested": nested}))


@flags(EstimateOptions, panel="Method", only=POINT_OPTIONS)
@flags(ComparisonOptions, SensitivityOptions, panel="Sensitivity")
@on_survey
@printing()
def sensitivity(source: SurveyInput, out: Output, **options: Any) -> None:
    """It varies the top-code, the calibration groups, the method and the transmission rate.

    Example: nsum sensitivity survey.csv --known sizes.csv --population 10718378 --hidden msm --topcodes 15,30
    """
    out.write(source.analyse(nsum.sensitivity, options))


@flags(EstimateOptions, panel="Method", only=INTERVAL_OPTIONS)
@on_survey
@printing("save", "verbose")
def generalized(
    source: SurveyInput,
    out: Output,
    members: Annotated[str, _second_sample("The members' answers, a column a probe group.", "FILE")],
    probes: Annotated[str, _second_sample("The table of the probe groups' sizes.", "TABLE")],
    group: Annotated[str, _second_sample("The hidden group that the members belong to.", "NAME")],
    member_weights: Annotated[str | None, _second_sample("The members' weights.")] = None,
    member_clusters: Annotated[str | None, _second_sample("The members' clusters.")] = None,
    member_strata: Annotated[str | None, _second_sample("The members' strata.")] = None,
    member_options: MemberOptionsFlag = None,
    **options: Any,
) -> None:
    """Example: nsum generalized survey.csv --known sizes.csv --population 10718378 --group msm
    --members members.csv --probes probes.csv
    """
    out.spare(members, probes)
    source.options.setdefault("hidden", [group])
    design = {"weights": member_weights, "clusters": member_clusters, "strata": member_strata}
    options |= design | {"member_options": read_options(member_options or [])}
    out.write(nsum.generalized(source.load(), members, probes, group=group, **options))


@flags(ModelOptions, panel="Model")
@on_survey
@printing("save", "report", "verbose")
def model(source: SurveyInput, out: Output, by_respondent: ByRespondentFlag = None, **options: Any) -> None:
    """Example: nsum model survey.csv --known sizes.csv --population 10718378 --hidden msm --model barrier
    --save fit.json
    """
    from nsum._bayes.rows import covariate_columns

    options = with_lists(options, *COVARIATES, "paired_covariates")
    settings, inputs = ModelOptions(**options), out.inputs
    if by_respondent is not None:
        if not by_respondent.lower().endswith(".csv"):
            raise NsumError(
                f"The name after --by-respondent must end in .csv, unlike {quoted(by_respondent)}."
            )
        out.keep_apart(by_respondent)
        check_writable(by_respondent, BY_RESPONDENT, inputs=inputs, overwrite=out.overwrite)
    elif settings.degree_draws:
        raise NsumError("The draws of the degrees need a file of their own. Add --by-respondent degrees.csv.")
    survey, options = source.load_for(options, covariate_columns(settings))
    fit = nsum.fit_model(survey, progress=False, **options)
    with together():
        if by_respondent is not None:
            with write_whole(by_respondent, BY_RESPONDENT, inputs=inputs, overwrite=out.overwrite) as file:
                table = _by_respondent(fit, with_draws=settings.degree_draws > 0)
                file.write_bytes(frame_to_csv(table).encode("utf-8", "backslashreplace"))
        out.write(fit)


def _by_respondent(fit: "nsum.ModelEstimate", *, with_draws: bool) -> pd.DataFrame:
    tables = {"fitted": fit.fitted(), "pearson": fit.residuals(), "quantile": fit.residuals("quantile")}
    if with_draws:
        tables["degree"] = fit.degree_draws()
    named = [table.add_prefix(f"{name}_") for name, table in tables.items()]
    rows = pd.RangeIndex(1, len(fit.degrees) + 1, name="row")
    return pd.concat([fit.degrees, *named], axis=1).set_axis(rows)


@flags(PlanOptions, panel="Plan")
@on_optional_survey
@printing("plot")
def plan(source: SurveyInput | None, out: Output, **options: Any) -> None:
    """From a pilot: nsum plan pilot.csv --known sizes.csv --population 10718378 --hidden msm --precision 0.2
    --shortlist 8 --plot plan.png

    From guesses: nsum plan --prevalence 0.005 --mean-degree 250
    """
    out.write(source.analyse(nsum.plan, options) if source else nsum.plan(**options))


@flags(SurveyOptions, ReadOptions, EstimateOptions, panel="Sample", only=VISIBILITY_OPTIONS)
@printing("save", saved_as="factor")
def visibility(
    out: Output,
    members: Annotated[str, argument("MEMBERS", "The members' answers.")],
    aware: Annotated[list[str], typer.Option(help="How many contacts know.", metavar="A,B")],
    contacts: Annotated[list[str], typer.Option(help="How many contacts there are.", metavar="A,B")],
    **options: Any,
) -> None:
    """Example: nsum visibility members.csv --aware aware --contacts contacts --save rate.json"""
    out.spare(members)
    options = with_lists(options, *ROLES_OF_SEVERAL, "replicate_weights")
    out.write(nsum.visibility(members, aware=split(aware), contacts=split(contacts), **options))


@flags(EstimateOptions, panel="Method", only=INTERVAL_OPTIONS)
@on_survey
@printing("save", saved_as="factor")
def popularity(
    source: SurveyInput,
    out: Output,
    members: Annotated[str, _second_sample("The members' answers to the same questions.", "FILE")],
    member_options: MemberOptionsFlag = None,
    **options: Any,
) -> None:
    """Example: nsum popularity survey.csv --known sizes.csv --population 10718378 --members members.csv"""
    out.spare(members)
    shared = source.options.keys() & {*OF_QUESTIONS, "stream", "scheduler"}
    further = read_options(member_options or [])
    own = {name: source.options[name] for name in shared} | further
    second = replace(source, path=members, options=own, survey_file=lambda: members)
    survey = source.load()
    with in_second_sample(further):
        of_members = second.load()
    out.write(nsum.popularity(survey, of_members, **options))


@printing()
def contrast(
    out: Output,
    first: Annotated[str, argument("FIRST", "A saved estimate, or an analysis file.")],
    second: Annotated[str | None, argument("[SECOND]", "The one to set against it.")] = None,
    paired: PairedFlag = False,
    domains: Annotated[bool, typer.Option("--domains", help="Give a row for each domain and group.")] = False,
    between: Annotated[list[str] | None, typer.Option(help=_BETWEEN, metavar="A,B")] = None,
) -> None:
    """Example: nsum contrast 2021.json 2024.json

    With the same respondents or clusters: nsum contrast 2021.toml 2024.toml --paired

    Two domains: nsum contrast analysis.toml --between North,South
    """
    out.spare(first, second)
    chosen = split(between) if between and len(between) == 1 else between or None
    out.write(nsum.contrast(first, second, paired=paired, domains=domains, between=chosen))


@printing()
def blend(
    out: Output,
    fits: Annotated[list[str], argument("FILES", "Saved estimates, or analysis files.")],
    paired: PairedFlag = False,
) -> None:
    """Example: nsum blend acquaintance.json meal.json"""
    out.spare(*fits)
    out.write(nsum.blend(fits, paired=paired))
