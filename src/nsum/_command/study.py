"""The command that runs a simulation study."""

import re
from dataclasses import Field
from typing import Annotated, Any

import typer

from nsum import simulate
from nsum._command.flags import flags, kind_of, split
from nsum._command.network_files import read_network
from nsum._command.output import FormatFlag, OutputFlag, emit
from nsum._errors import NsumError
from nsum._files import plot_format, write_figure
from nsum._files.output import check_writable
from nsum._files.same_file import same_file
from nsum._options import declared, refuse_unknown
from nsum._options.values import flag
from nsum._phrases import option, quoted
from nsum._simulators.arguments import Typed
from nsum._study.options import AnalysisOptions, StudyOptions
from nsum._study.setup import SIMULATORS, network_inputs, simulator_name

_GROUPED_DIGITS = re.compile(r"[1-9](,\d{3})+|[^;]*\d,0\d\d(,[^;]*)?")


def _pairs(help: str, metavar: str) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="Simulator")


@flags(AnalysisOptions, panel="Method")
@flags(StudyOptions, panel="Study")
def study(
    simulator: Annotated[
        str, typer.Argument(metavar="SIMULATOR", help=f"One of {', '.join(SIMULATORS)}.")
    ] = "binomial",
    settings: Annotated[
        list[str] | None, _pairs("A fixed option of the simulator, such as hidden=3.", "NAME=VALUE")
    ] = None,
    grid: Annotated[
        list[str] | None,
        _pairs("An option's values to try. Separate them with ; where one holds a comma.", "NAME=A,B"),
    ] = None,
    plot: Annotated[str | None, typer.Option(metavar="FILE", help="Draw a PNG, PDF or SVG file too.")] = None,
    form: FormatFlag = None,
    output: OutputFlag = None,
    **options: Any,
) -> None:
    """Score the methods' bias, error, coverage and width over many simulated surveys.

    Example: nsum study household --grid respondents=500,2000 --methods basic,guarded --plot study.png

    Resumes when run again: nsum study --repeats 5000 --checkpoint study.jsonl

    On a network: nsum study from-network --settings network=edges.csv --settings groups=groups.csv
    --grid respondents=200,800
    """
    name = simulator_name(simulator)
    fields = {field.name: field for field in declared(SIMULATORS[name][1])}
    inputs = network_inputs(name)
    fixed, varied = _texts("settings", settings), _texts("grid", grid)
    refuse_unknown([*fixed, *varied], [*fields, *inputs])
    paths = {key: fixed.pop(key)[-1] for key in inputs if key in fixed}

    def value(key: str, texts: list[str]) -> Any:
        return _value(fields[key], texts, bool(inputs)) if key in fields else None

    options["settings"] = {key: value(key, texts) for key, texts in fixed.items()}
    options["grid"] = {key: [value(key, [own]) for own in _items(texts)] for key, texts in varied.items()}
    options |= {key: split(options[key]) for key in ("methods", "calibrate_on") if key in options}
    kept = [*paths.values(), options.get("checkpoint")]
    _check_outputs(output, plot, kept)
    if paths.keys() >= {"network", "groups"}:
        options["settings"] |= read_network(**paths)

    result = simulate.study(name, **options)
    emit(result._blocks(), result.table, result, result.notes, form, output, kept)
    if plot is not None:
        write_figure(result.plot(), plot, inputs=kept)


def _texts(name: str, pairs: list[str] | None) -> dict[str, list[str]]:
    texts: dict[str, list[str]] = {}
    for pair in pairs or ():
        key, sign, text = pair.partition("=")
        if not sign:
            example = option(name, "respondents=500")
            raise NsumError(f"{option(name)} takes NAME=VALUE, as in {example}, not {quoted(pair)}.")
        texts.setdefault(key.strip().replace("-", "_"), []).append(text)
    return texts


def _items(texts: list[str]) -> list[str]:
    if doubtful := [text for text in texts if _GROUPED_DIGITS.fullmatch(text)]:
        raise NsumError(
            f"In --grid, {quoted(doubtful[0])} may be one number or several. Leave out commas for thousands, "
            "or separate the values with ;."
        )
    pieces = (piece.strip() for text in texts for piece in text.split(";" if ";" in text else ","))
    return [piece for piece in pieces if piece]


def _value(field: "Field[Any]", texts: list[str], of_network: bool) -> Any:
    """As the simulator's own flag would take it."""
    kind, _, read = kind_of(field)
    if field.name == "hidden":
        # Only a network's groups may have names that look like a count or a list.
        return Typed(texts) if of_network else Typed(texts).meaning(())
    if kind in (str, bool) and len(texts) > 1:
        raise NsumError(f"{option('settings')} gives {quoted(field.name)} twice. To vary it, use --grid.")
    if kind is bool:
        return flag(field.name, {"true": True, "false": False}.get(texts[0].lower(), texts[0]))
    return read(field.name, texts[0] if kind is str else texts)


def _check_outputs(output: str | None, plot: str | None, kept: list[str | None]) -> None:
    """An output that cannot be written must not show only after hours of work."""
    if plot is not None:
        plot_format(plot)
        check_writable(plot)
    taken = [path for path in kept if path]
    for path in (output, plot):
        if path is None or path == "-":
            continue
        if any(same_file(path, other) for other in taken):
            raise NsumError(f"{quoted(path)} is named for two purposes. Give each its own file.")
        taken.append(path)
