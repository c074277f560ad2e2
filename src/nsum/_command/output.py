"""Results go to standard output or a file. Notes go to standard error."""

import errno
import json
import os
import re
import shutil
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated, Any

import typer

from nsum._base.errors import NsumError
from nsum._base.phrases import printable, quoted, when
from nsum._base.running import advance
from nsum._command.flags import Command, parameters_of, with_parameters
from nsum._io.opening import same_file
from nsum._io.writing import check_writable, frame_to_csv, plot_format, write_figure, write_whole
from nsum._results.codec import as_data
from nsum._results.display import Block, as_text
from nsum._results.loading import main_table, printout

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

    def __post_init__(self) -> None:
        """A file that cannot be written must not show only after hours of work."""
        self.inputs: list[str] = []
        self._files: list[str] = []
        # A rounded table in plain text must not pass for a workbook or the like.
        if self.output and self.form is None and _OTHER_FORMATS.search(self.output.lower()):
            raise NsumError(f"This command does not write {quoted(self.output)}. Use .csv, .json or .txt.")
        if self.plot is not None:
            plot_format(self.plot)
        if self.report is not None:
            from nsum._report.page import check_name

            check_name(self.report)
        named = (self.output, self.save, self.plot, self.report)
        for path in (own for own in named if own is not None and own != "-"):
            self.keep_apart(path)
            self._files.append(path)
        self.spare()

    def keep_apart(self, path: str) -> None:
        """Refuses an output of this name, even if the file does not exist yet."""
        if any(same_file(path, other) for other in self._files):
            raise NsumError(f"{quoted(path)} is named for two purposes. Give each its own file.")

    def spare(self, *inputs: str | None) -> None:
        """Refuses to replace these files."""
        self.inputs += filter(None, inputs)
        for path in self._files:
            check_writable(path, self.inputs)

    def write(self, result: Any) -> None:
        if self.save is not None:
            result.save(self.save)
        if self.report is not None:
            result.report(self.report)
        is_alone = self.output not in (None, "-") or _format_of(self.form, self.output) is not Format.table
        emit(*printout(result, self.verbose, is_alone), result, self.form, self.output, self.inputs)
        if self.plot is not None:
            write_figure(result.plot(), self.plot, inputs=self.inputs)


def printing(*further: str) -> Callable[[Command], Command]:
    """Give a command --format, -o and these further flags, which reach it as `out`, an `Output`."""
    wanted = ("form", "output", *further)
    flags = [own for own in parameters_of(Output) if own.name in wanted]

    def decorate(command: Command) -> Command:
        def run(**arguments: Any) -> None:
            out = Output(**{name: arguments.pop(name) for name in wanted})
            if source := arguments.get("source"):
                out.spare(*source.files(arguments))
            command(out=out, **arguments)

        return with_parameters(command, run, parameters_of(command, "out") + flags)

    return decorate


def emit(
    blocks: Sequence[Block],
    told: Sequence[Block] = (),
    result: Any = None,
    form: Format | None = None,
    output: str | None = None,
    inputs: Iterable[object] = (),
) -> None:
    """Write the `blocks`, or else the `result` as CSV or JSON. What is `told` goes to standard error."""
    advance(0, 0, "")
    to_file = output not in (None, "-")
    form = _format_of(form, output)
    width = min(_WIDEST, max(_NARROWEST, shutil.get_terminal_size((100, 24)).columns))
    if form is Format.csv:
        text = frame_to_csv(main_table(result))
    elif form is Format.json:
        text = json.dumps(as_data(result), indent=2, allow_nan=False) + "\n"
    else:
        # A file travels without the terminal, so it keeps the notes.
        text = (as_text([*blocks, *told]) if to_file else as_text(blocks, width)) + "\n"
    afterword = when(not to_file, "\n") + as_text(told, width) + "\n" if told else ""
    try:
        if output is not None and to_file:
            with write_whole(output, inputs=inputs) as temporary:
                temporary.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")
        else:
            _print(text, is_data=form is not Format.table)
    except BrokenPipeError:
        sys.stderr.write(afterword)  # Whoever read only the first lines still needs the warnings.
        raise
    sys.stderr.write(afterword)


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
