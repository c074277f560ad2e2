"""The commands that simulate surveys."""

from collections.abc import Callable
from enum import StrEnum
from typing import Annotated, Any

import typer

from nsum import simulate
from nsum._checks.changes import LARGE_SHARE_OF_ROWS
from nsum._command.flags import Command, flags
from nsum._command.network_files import read_network
from nsum._command.output import emit
from nsum._command.study import study
from nsum._errors import NsumError
from nsum._estimators import AUTO, BASIC, FEWEST_CALIBRATION_GROUPS
from nsum._files.input_file import as_path
from nsum._files.same_file import same_file
from nsum._phrases import counted, option, printable, quoted, shell_word
from nsum._results import as_text
from nsum._results.display import remarks
from nsum._simulators.arguments import Typed
from nsum._simulators.options import BinomialOptions, BlockModelOptions, HouseholdOptions, NetworkOptions


class FileFormat(StrEnum):
    csv = "csv"
    parquet = "parquet"


FolderFlag = Annotated[
    str, typer.Option("--output", "--folder", "-o", metavar="FOLDER", help="The folder to write to.")
]
FormatFlag = Annotated[FileFormat, typer.Option("--format", help="The survey file's format.")]
OverwriteFlag = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier simulation's files.")]


def _command(simulator: Callable[..., simulate.Simulation], options: Any, *examples: str) -> Command:
    def command(
        folder: FolderFlag, form: FormatFlag = FileFormat.csv, overwrite: OverwriteFlag = False, **given: Any
    ) -> None:
        _write(simulator(**_with_hidden(given)), folder, form, overwrite, given.get("missing_rate", 0))

    command.__name__, name = simulator.__name__, simulator.__name__.replace("_", "-")
    lines = [f"Example: nsum simulate {name} {example}" for example in examples]
    command.__doc__ = "\n\n".join([(simulator.__doc__ or "").partition("\n")[0], *lines])
    return flags(options, panel="Model")(command)


@flags(NetworkOptions, panel="Model")
def from_network(
    network: Annotated[
        str, typer.Argument(metavar="NETWORK", help="The edges: a text table with source and target.")
    ],
    groups: Annotated[
        str,
        typer.Option(metavar="FILE", help="A column node, and then group or a column for each attribute."),
    ],
    folder: FolderFlag,
    nodes: Annotated[
        str | None, typer.Option(metavar="FILE", help="The whole population, in a column node.")
    ] = None,
    form: FormatFlag = FileFormat.csv,
    overwrite: OverwriteFlag = False,
    **given: Any,
) -> None:
    """A survey in which the nodes of a network count their neighbours in each group.

    Example: nsum simulate from-network edges.csv --groups groups.csv -o sample --hidden users
    """
    outputs = [as_path(folder) / name for name in ("known.csv", "truth.csv", f"survey.{form}")]
    for path in (network, groups, nodes):
        if path and any(same_file(path, output) for output in outputs):
            raise NsumError(f"{quoted(path)} is an input, and would be overwritten. Choose another folder.")
    simulation = simulate.from_network(**read_network(network, groups, nodes), **_with_hidden(given))
    _write(simulation, folder, form, overwrite)


def _with_hidden(given: dict[str, Any]) -> dict[str, Any]:
    return given | ({"hidden": Typed(given["hidden"])} if "hidden" in given else {})


def _write(
    simulation: simulate.Simulation, folder: str, form: FileFormat, overwrite: bool, missing_rate: float = 0
) -> None:
    survey = simulation.write(as_path(folder), form.value, overwrite=overwrite)
    # A path that starts with a hyphen would read as a flag.
    path, known, truth = (
        printable(shell_word(f"./{own}" if str(own).startswith("-") else str(own)))
        for own in (survey, survey.with_name("known.csv"), survey.with_name("truth.csv"))
    )
    options = {"population": simulation.population, "hidden": simulation.hidden, **simulation.design}
    options["method"] = (AUTO if len(simulation.known) >= FEWEST_CALIBRATION_GROUPS else BASIC).name
    if 1 - (1 - missing_rate) ** len(simulation.known) > LARGE_SHARE_OF_ROWS:
        options["missing"] = "available"
    words = ["nsum estimate", path, "--known", known, *(option(*item) for item in options.items())]
    summary = (
        f"Wrote a simulated survey of {counted(simulation.respondents, 'respondent')}, with "
        f"{counted(len(simulation.known), 'known group')} and {len(simulation.hidden):,} hidden. The true "
        f"sizes and degree ratios are in {truth}. To estimate from it, run:"
    )
    emit([summary], simulation.truth, None, ())
    typer.echo("\n" + " ".join(filter(None, words)))  # On one line, so that it can be pasted.
    if simulation.notes:
        typer.echo("\n" + as_text(remarks(simulation.notes)), err=True)


SIMULATORS: list[Command] = [
    _command(
        simulate.binomial,
        BinomialOptions,
        "-o survey --hidden 3 --power=-2,-1,1,2",
        "-o large --respondents 1e8 --format parquet",
    ),
    _command(simulate.block_model, BlockModelOptions, "-o survey --respondents 2000 --within 0.1,0.5"),
    _command(simulate.household, HouseholdOptions, "-o survey", "-o stigma --transmission sex_workers=0.6"),
    from_network,
]
COMMANDS: list[Command] = [study]
