"""The commands that simulate surveys and run studies. Their summaries are in the table of commands."""

import re
from dataclasses import Field
from enum import StrEnum
from functools import partial
from itertools import chain
from typing import Annotated, Any

import pandas as pd
import typer

import nsum
from nsum._base.errors import NsumError
from nsum._base.estimate_options import EstimateOptions
from nsum._base.options import declared, flag, refuse_unknown
from nsum._base.phrases import counted, option, printable, quoted, shell_word
from nsum._command.flags import Command, argument, flags, kind_of, read_function, split, with_lists
from nsum._command.output import Format, Output, OverwriteFlag, emit, file_flag, printing
from nsum._command.survey_input import texts_by_name
from nsum._io.cells import text_to_number
from nsum._io.opening import FORMATS, as_path, empty, opened
from nsum._io.records import Records, Text
from nsum._io.request import ReadOptions
from nsum._results.display import as_text, remarks
from nsum._results.loading import printout
from nsum._survey.changes import LARGE_SHARE_OF_ROWS
from nsum.simulate import Simulation
from nsum.simulate._drawing import Typed
from nsum.simulate._network import END_COLUMNS, NetworkOptions
from nsum.simulate._setup import (
    ANALYSIS_OPTIONS,
    ESTIMATE_OPTIONS,
    SIMULATORS,
    StudyOptions,
    network_inputs,
    simulator_of,
)

_LEADING_COMMENTS = re.compile(rb"(?:[#%].*\n|[ \t]*\n)*")
_SPARE_SPACES = re.compile(rb'("[^"]*")|^ +| +(?= |$)', re.MULTILINE)
# Only ids that a number gives back unchanged: 007 is not 7.
_PLAIN_INTEGER = r"0|-?[1-9][0-9]{0,17}"
_GROUPED_DIGITS = re.compile(r"[1-9](,\d{3})+|[^;]*\d,0\d\d(,[^;]*)?")
_FLAGS = {"true": True, "false": False}


def read_network(encoding: str | None, network: str, groups: str, nodes: str | None = None) -> dict[str, Any]:
    """The arguments of `from_network`."""
    edges, ends = _edges(network, encoding)
    memberships = _by_node(groups, encoding)
    everyone = None if nodes is None else _by_node(nodes, encoding)
    ids = [(edges, ends[0]), (edges, ends[1]), (memberships, "node")]
    ids += [] if everyone is None else [(everyone, "node")]
    numbered = all(table[column].str.fullmatch(_PLAIN_INTEGER).all() for table, column in ids)
    for table, column in ids:
        table[column] = table[column].astype("int64") if numbered else table[column].mask(table[column] == "")
    for name in memberships.columns.drop("node"):
        cells = memberships[name].mask(memberships[name].isin(["", "NA"]))
        memberships[name] = cells if name == "group" else _typed(cells)
    return {"network": edges, "groups": memberships, "nodes": None if everyone is None else everyone["node"]}


def _cells(path: str, encoding: str | None) -> pd.DataFrame:
    """Every line but the leading comments, as text."""
    with opened(path) as file:
        if file.format != "text":
            raise NsumError(f"{file.name} is {FORMATS[file.format].description}. Save it as CSV.")
        whole = b"".join(Text(file, ReadOptions(encoding=encoding).encoding).chunks()) + b"\n"
    data = _LEADING_COMMENTS.sub(b"", whole, count=1)
    if not data.strip(b' \t\n,;"'):
        raise empty(file.name)
    first = data.partition(b"\n")[0].strip(b" ")
    delimiter = next((mark for mark in "\t,; " if mark.encode() in first), ",")
    if delimiter == " ":
        data = _SPARE_SPACES.sub(rb"\1", data.replace(b"\t", b" "))
    records = Records(data, delimiter, first_line=1 + whole.count(b"\n") - data.count(b"\n"))
    records.check(file.name, complete=True)
    width = int(records.widths[0])
    if len(odd := records.lines[(records.widths != width) & ~records.blank]):
        raise NsumError(f"Line {odd[0]:,} of {file.name} does not have {counted(width, 'cell')}. Correct it.")
    if records.table.num_columns != width:  # Quoted delimiters or blank lines misled the first split.
        records = Records(data, delimiter, width=width)
    table: pd.DataFrame = records.table.take(records.rows[~records.blank]).to_pandas()
    return pd.DataFrame({name: column.str.strip() for name, column in table.items()})


def _with_header(cells: pd.DataFrame, path: str) -> pd.DataFrame:
    header = pd.Index(cells.iloc[0].tolist())
    if header.has_duplicates or "" in header:
        raise NsumError(f"The header of {quoted(path)} repeats or lacks a name. Give each column its own.")
    return cells.iloc[1:].set_axis(header, axis=1).reset_index(drop=True)


def _edges(path: str, encoding: str | None) -> tuple[pd.DataFrame, list[Any]]:
    """The table, and its columns of ids. A header must never become an edge, nor an edge a header."""
    cells = _cells(path, encoding)
    first = cells.iloc[0]
    for pair in END_COLUMNS:
        if set(pair) <= set(first.str.lower()):
            table = _with_header(cells, path)
            return table, [name for name in table.columns if name.lower() in pair]
    if len(first) == 2 and cells.apply(lambda column: column.str.fullmatch("[0-9]*")).all(axis=None):
        return cells, list(cells.columns)
    raise NsumError(
        f"{quoted(path)} has no header that names 'source' and 'target'. Give it one. "
        "Only two columns of whole numbers need none."
    )


def _by_node(path: str, encoding: str | None) -> pd.DataFrame:
    table = _with_header(_cells(path, encoding), path)
    if "node" not in table.columns:
        raise NsumError(f"The header of {quoted(path)} has no column 'node'. Call the ids 'node'.")
    return table


def _typed(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    """Flags and whole numbers as such, so that a column of 0 and 1 is one group."""
    filled = cells.dropna()
    if filled.str.lower().isin(_FLAGS).all():
        return cells.astype(object).map(lambda cell: _FLAGS[cell.lower()], na_action="ignore")
    if filled.str.fullmatch(r"(?:0|-?[1-9][0-9]{0,14})(?:\.0+)?").all():
        return pd.to_numeric(cells)
    return cells


class FileFormat(StrEnum):
    csv = "csv"
    parquet = "parquet"


FolderFlag = Annotated[str, file_flag("The folder to write to.", "--output", "-o", metavar="FOLDER")]
FileFormatFlag = Annotated[FileFormat, typer.Option("--format", help="The survey file's format.")]
EncodingFlag = Annotated[str | None, file_flag("The encoding of a network's files.", metavar="TEXT")]


def _command(name: str, *examples: str) -> Command:
    simulator, options = SIMULATORS[name]

    def command(
        folder: FolderFlag,
        form: FileFormatFlag = FileFormat.csv,
        overwrite: OverwriteFlag = False,
        **given: Any,
    ) -> None:
        _write(simulator(**_with_hidden(given)), folder, form, overwrite, given.get("missing_rate", 0))

    command.__name__ = simulator.__name__
    lines = [f"Example: nsum simulate {name} {example}" for example in examples]
    command.__doc__ = "\n\n".join([(simulator.__doc__ or "").partition("\n")[0], *lines])
    return flags(options, panel="Model")(command)


@flags(NetworkOptions, panel="Model")
def from_network(
    network: Annotated[str, argument("NETWORK", "The edges: a text table with source and target.")],
    groups: Annotated[str, file_flag("A column node, and then group or a column for each attribute.")],
    folder: FolderFlag,
    nodes: Annotated[str | None, file_flag("The whole population, in a column node.")] = None,
    encoding: EncodingFlag = None,
    form: FileFormatFlag = FileFormat.csv,
    overwrite: OverwriteFlag = False,
    **given: Any,
) -> None:
    """A survey in which the nodes of a network count their neighbours in each group.

    Example: nsum simulate from-network edges.csv --groups groups.csv -o sample --hidden users
    """
    given = read_network(encoding, network, groups, nodes) | _with_hidden(given)
    _write(nsum.simulate.from_network(**given), folder, form, overwrite)


def _with_hidden(given: dict[str, Any]) -> dict[str, Any]:
    return given | ({"hidden": Typed(given["hidden"])} if "hidden" in given else {})


def _write(
    simulation: Simulation, folder: str, form: FileFormat, overwrite: bool, missing_rate: float = 0
) -> None:
    survey = simulation.write(as_path(folder), form.value, overwrite=overwrite)
    # A path that starts with a hyphen would read as a flag.
    path, known, truth = (
        printable(shell_word(f"./{own}" if str(own).startswith("-") else str(own)))
        for own in (survey, survey.with_name("known.csv"), survey.with_name("truth.csv"))
    )
    options = {"population": simulation.population, "hidden": simulation.hidden, **simulation.design}
    if 1 - (1 - missing_rate) ** len(simulation.known) > LARGE_SHARE_OF_ROWS:
        options["missing"] = "available"
    words = ["nsum estimate", path, "--known", known, *(option(*item) for item in options.items())]
    summary = (
        f"Wrote a simulated survey of {counted(simulation.respondents, 'respondent')}, with "
        f"{counted(len(simulation.known), 'known group')} and {len(simulation.hidden):,} hidden. The true "
        f"sizes and degree ratios are in {truth}. To estimate from it, run:"
    )
    emit([summary])
    typer.echo("\n" + " ".join(filter(None, words)))  # On one line, so that it can be pasted.
    if simulation.notes:
        typer.echo("\n" + as_text(remarks(simulation.notes)), err=True)


simulate: list[Command] = [
    _command("binomial", "-o demo --hidden 3 --power=-2,2", "-o big --respondents 1e8 --format parquet"),
    _command("block-model", "-o survey --respondents 2000 --within 0.1,0.5"),
    _command("household", "-o survey", "-o stigma --transmission sex_workers=0.6"),
    from_network,
]


_pairs = partial(typer.Option, rich_help_panel="Simulator")
_SIMULATOR = f"One of {', '.join(SIMULATORS)}, or your own FILE.py:NAME."
_SETTINGS = _pairs(help="A fixed option of the simulator or analysis: hidden=3.", metavar="NAME=VALUE")
_GRID = _pairs(help="An option's values. Separate them with ; if one has a comma.", metavar="NAME=A,B")


@flags(EstimateOptions, panel="Method", only=ESTIMATE_OPTIONS)
@flags(StudyOptions, panel="Study")
@printing("plot")
def study(
    out: Output,
    simulator: Annotated[str, argument("SIMULATOR", _SIMULATOR)] = "binomial",
    settings: Annotated[list[str] | None, _SETTINGS] = None,
    grid: Annotated[list[str] | None, _GRID] = None,
    encoding: EncodingFlag = None,
    **options: Any,
) -> None:
    """Example: nsum study household --grid respondents=500,2000 --methods basic,guarded --plot study.png

    Resumes when run again: nsum study --repeats 5000 --checkpoint study.jsonl

    On a network: nsum study from-network --settings network=edges.csv --settings groups=groups.csv
    --grid respondents=200,800
    """
    chosen = simulator_of(read_function(simulator))
    fixed, varied, inputs = (
        texts_by_name("settings", settings),
        texts_by_name("grid", grid),
        network_inputs(chosen),
    )
    if isinstance(chosen, str):
        fields = ANALYSIS_OPTIONS | {field.name: field for field in declared(SIMULATORS[chosen][1])}
        refuse_unknown([*fixed, *varied], [*fields, *inputs])
    else:
        fields = {name: field for name, field in ANALYSIS_OPTIONS.items() if name not in chosen.parameters}
    paths = {key: fixed.pop(key)[-1] for key in inputs if key in fixed}
    varied_paths = {key: _items(varied[key]) for key in inputs if key in varied}

    def value(key: str, texts: list[str]) -> Any:
        if key in fields:
            return _value(fields[key], texts, bool(inputs))
        return list(map(_plain, items)) if len(items := split(texts)) != 1 else _plain(items[0])

    options["settings"] = {key: value(key, texts) for key, texts in fixed.items()}
    options["grid"] = {
        key: [value(key, [own]) for own in _items(texts)]
        for key, texts in varied.items()
        if key not in inputs[1:]
    }
    if "checkpoint" in options:
        out.keep_apart(options["checkpoint"])
    out.spare(*paths.values(), *chain(*varied_paths.values()))
    if varied_paths:
        options["grid"]["network"] = _networks(paths, varied_paths, encoding)
    elif paths.keys() >= {"network", "groups"}:
        options["settings"] |= read_network(encoding, **paths)
    out.write(nsum.simulate.study(chosen, **with_lists(options, "calibrate_on", "exclude")))


def _networks(shared: dict[str, str], varied: dict[str, list[str]], encoding: str | None) -> dict[str, Any]:
    """The grid's files of edges, groups and nodes go together in their order."""
    if len(set(map(len, varied.values()))) > 1 or not (shared | varied).keys() >= {"network", "groups"}:
        raise NsumError(
            "Each 'network' needs its 'groups'. Give one for all in --settings, or one for each in --grid."
        )
    return {
        ", ".join(paths): read_network(encoding, **shared, **dict(zip(varied, paths, strict=True)))
        for paths in zip(*varied.values(), strict=True)
    }


def _plain(text: str) -> Any:
    """A value for a user's simulator, whose options have no declared kind."""
    number = text_to_number(text)
    if number is None or number != number:
        return _FLAGS.get(text.lower(), text)
    return int(text) if text.removeprefix("-").isdecimal() else number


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
    if field.name in ANALYSIS_OPTIONS and texts in (["default"], ["none"]):
        return None if field.default == () else field.default
    if field.name in ("calibrate_on", "exclude"):
        return split(texts)
    if field.name == "trim":
        return read(field.name, [text.replace(":", ",") for text in texts])
    if field.name == "hidden":
        # Only a network's groups may have names that look like a count or a list.
        return Typed(texts) if of_network else Typed(texts).meaning(())
    if kind in (str, bool) and len(texts) > 1:
        raise NsumError(f"{option('settings')} gives {quoted(field.name)} twice. To vary it, use --grid.")
    if kind is bool:
        return flag(field.name, _FLAGS.get(texts[0].lower(), texts[0]))
    return read(field.name, texts[0] if kind is str else texts)


_FIGURES = file_flag("The folder for the figures.", "--figures", "-o", metavar="FOLDER")


def reproduce(
    rwanda: Annotated[str | None, file_flag("The Rwanda survey.")] = None,
    known: Annotated[str | None, file_flag("Its table of known sizes.", metavar="TABLE")] = None,
    figures: Annotated[str, _FIGURES] = "paper-figures",
    seed: Annotated[int, typer.Option(help="The seed of the simulations.", metavar="COUNT")] = 0,
    form: Annotated[Format | None, typer.Option("--format", help="A table to read, CSV or JSON.")] = None,
    overwrite: OverwriteFlag = False,
) -> None:
    """Example: nsum reproduce --rwanda rwanda.csv --known rwanda_known.csv"""
    table = nsum.reproduce(rwanda, known, figures=figures, seed=seed, overwrite=overwrite)
    drawn = f"{counted(len(table.attrs['figures']), 'figure')} are in {quoted(figures)}."
    emit([*printout(table)[0], drawn], (), table, form)
