"""Results go to standard output or a file. Notes and progress go to standard error."""

import errno
import json
import os
import re
import shutil
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from enum import StrEnum
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import Progress

from nsum._base.errors import NsumError
from nsum._base.phrases import printable, quoted, when
from nsum._base.running import advance, listening
from nsum._io.writing import frame_to_csv, write_whole
from nsum._results.display import Block, as_text
from nsum._results.loading import as_data, main_table, printout

_QUIET_SECONDS = 0.5
_NARROWEST, _WIDEST = 40, 110
_OTHER_FORMATS = re.compile(
    r"\.(xlsx?|ods|tsv|tab|parquet|pq|sav|dta|rds|rda|rdata|html?|pdf|docx|png|svg|gz|bz2|xz|zip)$"
)


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


FormatFlag = Annotated[
    Format | None,
    typer.Option(
        "--format", help="A table to read, or CSV or JSON at full precision. With -o, by its ending."
    ),
]
VerboseFlag = Annotated[bool, typer.Option("--verbose", help="Also print the details and every note.")]
SaveFlag = Annotated[str | None, typer.Option(metavar="FILE", help="Also save the result, for nsum show.")]
OutputFlag = Annotated[str | None, typer.Option("--output", "-o", metavar="FILE", help="Write to this file.")]


def check_ending(path: str) -> None:
    """A rounded table in plain text must not pass for a workbook or the like."""
    if _OTHER_FORMATS.search(path.lower()):
        raise NsumError(
            f"{quoted(path)} names a format that this command does not write. End it in .csv, .json or .txt."
        )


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


def emit_result(
    result: Any, form: Format | None, output: str | None, inputs: Iterable[object], verbose: bool = False
) -> None:
    alone = output not in (None, "-") or _format_of(form, output) is not Format.table
    emit(*printout(result, verbose, alone), result, form, output, inputs)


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
        raise NsumError(
            f"Cannot write to standard output: {error.strerror or error}. Send it to another place."
        ) from error


@contextmanager
def showing_progress() -> Iterator[None]:
    """On a terminal, draw a bar for work that is not over at once. A total of 0 takes it away."""
    if not sys.stderr.isatty():
        yield
        return
    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False, redirect_stderr=False)
    task, started = bar.add_task(""), time.monotonic()

    def draw(done: float, total: float, what: str) -> None:
        if done >= total:
            if bar.live.is_started:
                bar.stop()
        elif time.monotonic() - started > _QUIET_SECONDS:
            bar.update(task, completed=done, total=total, description=what)
            bar.start()

    try:
        with listening(draw):
            yield
    finally:
        draw(0, 0, "")
