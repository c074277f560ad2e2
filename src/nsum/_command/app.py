"""The table of commands, and what they all share: refusals, progress and Ctrl-C."""

import io
import logging
import os
import signal
import sys
import warnings
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from nsum._base.errors import NsumError, NsumWarning
from nsum._base.kernels import instruction_set
from nsum._base.phrases import printable, speaking
from nsum._base.version import __version__
from nsum._command import analysis, reporting, simulation
from nsum._command.flags import StrictCommand, TidyGroup
from nsum._command.output import check_ending, showing_progress
from nsum._io.writing import check_writable

_REFUSED, _INTERRUPTED = 2, 130

app = typer.Typer(
    name="nsum",
    cls=TidyGroup,
    rich_markup_mode="rich",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Start with: nsum demo",
)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"nsum {__version__}\nKernels: {instruction_set()}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Estimate the sizes of hidden groups from a network scale-up survey."""


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def run(**arguments: Any) -> None:
        try:
            with speaking("command"), warnings.catch_warnings(), showing_progress():
                warnings.simplefilter("ignore", NsumWarning)  # They are printed with the other notes.
                # A bad output must not show only after hours of work.
                if (output := arguments.get("output")) is not None:
                    check_writable(output, [arguments.get("survey")])
                    if "form" in arguments and arguments["form"] is None:
                        check_ending(output)
                if (saved := arguments.get("save")) is not None:
                    check_writable(saved, [arguments.get("survey")])
                command(**arguments)
        except NsumError as refusal:
            typer.echo("Error: " + "\n".join(map(printable, str(refusal).split("\n"))), err=True)
            raise typer.Exit(_REFUSED) from None
        except MemoryError:
            typer.echo("Error: Out of memory. For a large CSV or Parquet survey, give --stream.", err=True)
            raise typer.Exit(_REFUSED) from None
        except KeyboardInterrupt:
            typer.echo("Interrupted.", err=True)
            raise typer.Exit(_INTERRUPTED) from None

    return run


def _add(group: typer.Typer, *commands: Callable[..., None]) -> None:
    for command in commands:
        group.command(cls=StrictCommand)(_guarded(command))


_add(app, analysis.demo, analysis.check, analysis.estimate, analysis.validate, analysis.compare)
_add(app, analysis.generalized, analysis.model, *reporting.COMMANDS, analysis.plan, *simulation.COMMANDS)
_add(app, *analysis.COMMANDS, reporting.init, reporting.run)
_simulate = typer.Typer(
    cls=TidyGroup, no_args_is_help=True, help="Write a simulated survey whose truth is known."
)
_add(_simulate, *simulation.SIMULATOR_COMMANDS)
app.add_typer(_simulate, name="simulate")


def _stop(number: int, frame: object) -> None:
    """Unwinds, so that unfinished files are removed, also where a queue ends the job."""
    logging.disable()  # Dask logs tracebacks for the calls that this cuts off.
    raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)


def main() -> None:
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # It was closed, as by >&-.
            setattr(sys, name, Path(os.devnull).open("w"))  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, _stop)
    # Left to fetch them itself, Typer on Windows would turn a pattern of columns into the names of files.
    app(sys.argv[1:], prog_name="nsum")
