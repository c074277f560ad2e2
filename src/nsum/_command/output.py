"""Results go to standard output or a file. Notes go to standard error."""

import errno
import json
import os
import re
import shutil
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Annotated, Any

import pandas as pd
import typer

from nsum._base.errors import NsumError
from nsum._base.notes import Note
from nsum._base.phrases import printable, quoted, when
from nsum._base.running import advance
from nsum._command.flags import Command, parameters_of, with_parameters
from nsum._io.opening import same_file
from nsum._io.outputs import PLOT, PRINTOUT, TABLE, Kind, report_kind, table_of
from nsum._io.writing import check_writable, frame_to_csv, plot_format, together, write_figure, write_whole
from nsum._results.check import Check
from nsum._results.codec import as_data
from nsum._results.display import Block, as_text
from nsum._results.loading import main_table, printout
from nsum._results.saving import PLAIN_JSON, saved_kind, spared_by

_NARROWEST, _WIDEST = 40, 110
_OTHER_FORMATS = re.compile(
    r"\.(xlsx?|ods|tsv|tab|parquet|pq|sav|dta|rds|rda|rdata|html?|pdf|docx|png|svg|gz|bz2|xz|zip)$"
)


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


_FORMATS = "A table to read, or CSV or JSON at full precision. With -o, by its ending."
FormatFlag = Annotated[Format | None, typer.Option("--format", help=_FORMATS)]
VerboseFlag = Annotated[bool, typer.Option("--verbose", help="Also print the details and every note.")]
_OVERWRITE = "Replace a file that nsum did not write, or that was edited since. Never an input."
OverwriteFlag = Annotated[bool, typer.Option("--overwrite", help=_OVERWRITE)]
_KINDS = {Format.table: PRINTOUT, Format.csv: TABLE, Format.json: PLAIN_JSON}


def file_flag(help: str, *names: str, metavar: str = "FILE") -> Any:
    return typer.Option(*names, help=help, metavar=metavar)


@dataclass
class Output:
    """Where a command's result goes. Its fields are flags, and `printing` gives them to a command."""

    form: FormatFlag = None
    output: Annotated[str | None, file_flag("Write to this file.", "--output", "-o")] = None
    save: Annotated[str | None, file_flag("Also save the result, for nsum show.")] = None
    plot: Annotated[str | None, file_flag("Also draw a PNG, PDF or SVG file.")] = None
    report: Annotated[str | None, file_flag("Also write this HTML report.")] = None
    verbose: VerboseFlag = False
    overwrite: OverwriteFlag = False
    saved_as: str = "estimate"

    def __post_init__(self) -> None:
        self.inputs: list[str] = []
        self._files: dict[str, Kind] = {}
        # A rounded table in plain text must not pass for a workbook or the like.
        if self.output and self.form is None and _OTHER_FORMATS.search(self.output.lower()):
            raise NsumError(f"This command does not write {quoted(self.output)}. Use .csv, .json or .txt.")
        if self.plot is not None:
            plot_format(self.plot)
        if self.report is not None:
            from nsum._report.page import check_name

            check_name(self.report)
        for path, kind in (
            (self.output, _KINDS[_format_of(self.form, self.output)]),
            (self.save, saved_kind(self.saved_as)),
            (self.plot, PLOT),
            (self.report, report_kind(self.report or "")),
        ):
            if path is not None and path != "-":
                self.keep_apart(path)
                self._files[path] = kind

    def keep_apart(self, path: str) -> None:
        """Refuses an output of this name, even if the file does not exist yet."""
        if any(same_file(path, other) for other in self._files):
            raise NsumError(f"{quoted(path)} is named for two purposes. Give each its own file.")

    def spare(self, *inputs: str | None) -> None:
        """Refuses to replace these files, or any other that would show only after hours of work."""
        self.inputs += filter(None, inputs)
        for path, kind in self._files.items():
            check_writable(path, kind, inputs=self.inputs, overwrite=self.overwrite)

    def write(self, result: Any, told: Sequence[Block] | None = None) -> None:
        """All the files or none. `told` stands in for the notes on standard error."""
        form, to_file = _format_of(self.form, self.output), self.output not in (None, "-")
        is_alone = to_file or form is not Format.table
        blocks, notes = printout(result, self.verbose, is_alone)
        told = notes if told is None else told
        with together():
            if self.save is not None:
                result.save(self.save, overwrite=self.overwrite)
            if self.report is not None:
                result.report(self.report, overwrite=self.overwrite)
            if self.plot is not None:
                write_figure(result.plot(), self.plot, inputs=self.inputs, overwrite=self.overwrite)
            if self.output is not None and to_file:
                inputs = [*self.inputs, *spared_by(result, self.output)]
                content, kind = _shared(result, form, self.verbose), _KINDS[form]
                if form is Format.csv:
                    kind = table_of(content.partition(b"\n")[0].decode().split(","))
                with write_whole(self.output, kind, inputs=inputs, overwrite=self.overwrite) as file:
                    file.write_bytes(content)
        if not to_file:
            emit(blocks, told, result, form)
        elif told:
            advance(0, 0, "")
            sys.stderr.write(as_text(told, _width()) + "\n")


def printing(*further: str, saved_as: str = "estimate") -> Callable[[Command], Command]:
    """Give a command --format, -o, --overwrite and these further flags, which reach it as `out`."""
    wanted = ("form", "output", "overwrite", *further)
    flags = [own for own in parameters_of(Output) if own.name in wanted]

    def decorate(command: Command) -> Command:
        def run(**arguments: Any) -> None:
            out = Output(**{name: arguments.pop(name) for name in wanted}, saved_as=saved_as)
            if "source" in arguments:  # Any other command names its inputs itself.
                out.spare(*(source.files(arguments) if (source := arguments["source"]) else ()))
            command(out=out, **arguments)

        return with_parameters(command, run, parameters_of(command, "out") + flags)

    return decorate


def emit(
    blocks: Sequence[Block], told: Sequence[Block] = (), result: Any = None, form: Format | None = None
) -> None:
    """Print the `blocks`, or else the `result` as CSV or JSON. What is `told` goes to standard error."""
    advance(0, 0, "")
    is_data = form in (Format.csv, Format.json)
    afterword = when(told, f"\n{as_text(told, _width())}\n")
    try:
        _print(_as_data(result, form) if is_data else as_text(blocks, _width()) + "\n", is_data=is_data)
    except BrokenPipeError:
        sys.stderr.write(afterword)  # Whoever read only the first lines still needs the warnings.
        raise
    sys.stderr.write(afterword)


def _width() -> int:
    return min(_WIDEST, max(_NARROWEST, shutil.get_terminal_size((100, 24)).columns))


def _as_data(result: Any, form: Format | None) -> str:
    if form is Format.csv:
        return frame_to_csv(main_table(result))
    return json.dumps(as_data(result), indent=2, allow_nan=False) + "\n"


def _shared(result: Any, form: Format, verbose: bool) -> bytes:
    """A file travels without the terminal, so a printout keeps the notes, less what concerns one person."""
    if form is not Format.table:
        return _as_data(result, form).encode("utf-8", "backslashreplace")
    if not isinstance(result, pd.DataFrame | Check):
        result = replace(result, notes=tuple(map(Note.shareable, result.notes)))
    blocks, told = printout(result, verbose, alone=True)
    text = as_text([*blocks, *told]) + "\n"
    return PRINTOUT.seal(text.encode("utf-8", "backslashreplace"))


def _format_of(form: Format | None, output: str | None) -> Format:
    return form or next((own for own in Format if str(output).lower().endswith(f".{own}")), Format.table)


def _print(text: str, *, is_data: bool) -> None:
    """Data for a file or a program has the bytes that -o gives, whatever the system's encoding."""
    try:
        if sys.stdout.isatty():
            sys.stdout.write("\n".join(map(printable, text.split("\n"))))
        elif is_data and hasattr(sys.stdout, "buffer"):
            sys.stdout.flush()
            sys.stdout.buffer.write(text.encode("utf-8", "backslashreplace"))
        else:
            sys.stdout.write(text)
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        # Otherwise Python would try the rest again as it exits, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if sys.platform == "win32" and error.errno == errno.EINVAL:  # Its word for a closed pipe.
            raise BrokenPipeError(errno.EPIPE, error.strerror) from error
        raise NsumError(f"Cannot write to standard output: {error.strerror}. Send it elsewhere.") from error
