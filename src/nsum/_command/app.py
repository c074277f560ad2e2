"""The table of commands, and what they all share: help, refusals, progress and Ctrl-C.

A command's module is loaded only when it is called, so that the help and the version come at once.
"""

import io
import logging
import os
import re
import signal
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from nsum._base.errors import NsumError, NsumWarning
from nsum._base.kernels import instruction_set
from nsum._base.phrases import printable, speaking
from nsum._base.running import listening, one_call
from nsum._base.version import __version__

# By task, each command's module and summary. Its function there has its name, and examples for a docstring.
_TASKS = {
    "Estimate": {
        "app": ("serving", "Open nsum in your browser, to work without commands."),
        "demo": ("analysis", "Try nsum on a simulated survey whose truth is known."),
        "check": ("analysis", "Describe the answers, and list every problem at once."),
        "estimate": ("analysis", "Estimate the hidden groups' sizes."),
        "init": ("reporting", "Draft an analysis file for a survey, with its guesses marked."),
        "run": ("reporting", "Run an analysis file, and write its brief, report and tables."),
    },
    "Share a result": {
        "consensus": ("reporting", "Combine a result with other studies' estimates into one figure."),
        "brief": ("reporting", "Write two pages for those who decide, in one of five languages."),
        "report": ("reporting", "Write a report with the estimates, plots, checks and methods."),
        "plot": ("reporting", "Draw one plot of an estimate."),
        "show": ("reporting", "Print a saved result, or write its table, report or plot."),
    },
    "Test a result": {
        "validate": ("analysis", "Estimate each known group as if hidden, and show the errors."),
        "compare": ("analysis", "Show each method's error on the known groups."),
        "sensitivity": ("analysis", "Show how far the estimates move with the analyst's choices."),
    },
    "Use a sample of members": {
        "visibility": ("analysis", "Estimate the transmission rate from the members' answers."),
        "popularity": ("analysis", "Estimate the degree ratio from the members' answers."),
        "generalized": ("analysis", "Estimate a size from the survey and the members' answers."),
    },
    "Plan, field and repeat surveys": {
        "plan": ("analysis", "Work out the respondents and known groups that a survey needs."),
        "questionnaire": (
            "fieldwork",
            "Write the form for ODK and Kobo, and the analysis file for its export.",
        ),
        "monitor": (
            "fieldwork",
            "Compare the interviewers while the survey comes in, and show its progress.",
        ),
        "contrast": ("analysis", "Show how the sizes differ between two saved results."),
        "blend": ("analysis", "Average the saved results of several arms of a survey."),
    },
    "For researchers": {
        "model": ("analysis", "Fit a Bayesian model. It needs the extra bayes."),
        "simulate": ("simulation", "Write a simulated survey whose truth is known."),
        "study": ("simulation", "Score the methods over many simulated surveys."),
        "weights": ("weights", "Write the bootstrap's replicate weights, for other software."),
        "reproduce": ("simulation", "Run the paper's simulations, and print its Table 1 beside ours."),
    },
}
COMMANDS = {name: entry for commands in _TASKS.values() for name, entry in commands.items()}
_REFUSED, _INTERRUPTED = 2, 130
_QUIET_SECONDS = 0.5
_EXAMPLE_WIDTH = 76
_STYLE: dict[str, Any] = {
    "rich_markup_mode": "rich",
    "no_args_is_help": True,
    "add_completion": False,
    "pretty_exceptions_enable": False,
    "context_settings": {"help_option_names": ["-h", "--help"]},
}


class _WithPlainSwitches:
    def get_params(self, ctx: Any) -> list[Any]:
        parameters: list[Any] = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return parameters


class TidyGroup(_WithPlainSwitches, TyperGroup):
    """Its help shows no type beside a switch."""


class StrictCommand(_WithPlainSwitches, TyperCommand):
    """Its help is a summary, and then a paragraph for each example."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.help, *self.examples = (" ".join(own.split()) for own in (self.help or "").split("\n\n"))

    def format_help(self, ctx: Any, formatter: Any) -> None:
        super().format_help(ctx, formatter)
        # Not through Rich, which pads each line: a space after a backslash would spoil pasting.
        formatter.write("".join(f"\n{_continued(example)}\n" for example in self.examples))

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [piece.strip("{}") for piece in super().collect_usage_pieces(ctx)]

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Lists may be repeated, so `--strata region --strata urban` must not pass for both."""
        given: Counter[Any] = Counter(self.make_parser(ctx).parse_args(list(args))[2])
        for parameter, count in given.items():
            if count > 1 and not (parameter.multiple or parameter.is_flag):
                ctx.fail(f"{parameter.opts[0]} takes one value, and was given {count} times. Keep one.")
        return super().parse_args(ctx, args)


def _continued(example: str) -> str:
    """Broken between flags, as a shell takes it."""
    first, *flags = re.split(r" (?=-)", example)
    lines = [first]
    for flag in flags:
        if len(f"{lines[-1]} {flag}") > _EXAMPLE_WIDTH:
            lines.append(f"    {flag}")
        else:
            lines[-1] += f" {flag}"
    return " \\\n".join(lines)


class _LazyGroup(TidyGroup):
    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name, stand_in, rest = super().resolve_command(ctx, args)
        return name, load(name) if name else stand_in, rest


def load(name: str) -> Any:
    """The command, with its flags. A list of functions is a group of commands."""
    module, summary = COMMANDS[name]
    found = getattr(import_module(f"nsum._command.{module}"), name)
    own = typer.Typer(name=name, cls=TidyGroup, help=summary, **_STYLE)
    if isinstance(found, list):
        for function in found:
            own.command(cls=StrictCommand)(_guarded(function))
    else:
        own.command(cls=StrictCommand, help=f"{summary}\n\n{found.__doc__}")(_guarded(found))
    return typer.main.get_command(own)


app = typer.Typer(name="nsum", cls=_LazyGroup, epilog="Start with: nsum demo", **_STYLE)
for _task, _commands in _TASKS.items():
    for _name, (_, _summary) in _commands.items():
        app.command(_name, help=_summary, rich_help_panel=_task)(lambda: None)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"nsum {__version__}\nKernels: {instruction_set()}")
        raise typer.Exit


_VERSION = typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")


@app.callback()
def _root(version: Annotated[bool, _VERSION] = False) -> None:
    """Estimate the sizes of hidden groups from a network scale-up survey."""


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def run(**arguments: Any) -> None:
        try:
            with speaking("command"), warnings.catch_warnings(), one_call(), _showing_progress():
                warnings.simplefilter("ignore", NsumWarning)  # They are printed with the other notes.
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


@contextmanager
def _showing_progress() -> Iterator[None]:
    """On a terminal, draw a bar for work that is not over at once. A total of 0 takes it away."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import Progress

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
    # No process that this one starts may import a file from the working folder, which holds others' data.
    os.environ["PYTHONSAFEPATH"] = "1"
    # Left to fetch them itself, Typer on Windows would turn a pattern of columns into the names of files.
    app(sys.argv[1:], prog_name="nsum")
