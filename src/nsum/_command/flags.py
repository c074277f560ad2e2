"""Flags made from the declared options, and the reading of their text."""

import csv
import re
import runpy
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import MISSING, Field
from functools import partial, wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer

from nsum._base.errors import NsumError
from nsum._base.estimate_options import FACTORS
from nsum._base.options import declared, several
from nsum._base.phrases import option, printable, quoted, suggestion
from nsum._command.numbers import read_number
from nsum._results.loading import load

Command = Callable[..., None]

# The sign in clients>=18 belongs to the name.
_SIGN = re.compile(r"(?<![<>])=")
_BY_GROUP = re.compile(r"(.*[^<>])=((?: *[<>]=)?[^=]+)", re.DOTALL)
_NUMBERED_TEXT = re.compile(r"-?\d+ *= *[^\W\d]")  # One answer, such as 99 = don't know.
# The sign in >=11 belongs to the value.
_NAME_AND_VALUE = re.compile(r"(.*?)=((?: *[<>]=)?[^=]*)", re.DOTALL)
_NUMBERS = re.compile(r".*=.*|[\d ,._e+]+", re.DOTALL)


def split(texts: list[str]) -> list[str]:
    return [piece.strip() for text in texts for piece in text.split(",") if piece.strip()]


def with_lists(options: dict[str, Any], *names: str) -> dict[str, Any]:
    """With these options' texts split at commas."""
    return options | {name: split(options[name]) for name in names if name in options}


def read_numbers(name: str, texts: list[str]) -> list[float]:
    return [read_number(name, text) for text in split(texts)]


def _by_group(name: str, form: str, pairs: Iterable[Sequence[str]], read: Callable[[list[str]], Any]) -> Any:
    """Reads the texts of each group, or those for all groups, whose group is blank."""
    texts: dict[str, list[str]] = {}
    for group, *_, text in pairs:
        texts.setdefault(group, []).append(text)
    if "" in texts and len(texts) > 1:
        raise NsumError(f"{option(name)} takes values for all groups, or one {form} each time, not both.")
    return read(texts[""]) if "" in texts else {group: read(own) for group, own in texts.items()}


def read_numbers_by_group(name: str, texts: list[str]) -> Any:
    pairs = (text.rpartition("=") for text in texts)
    return _by_group(name, "GROUP=X,Y", pairs, lambda own: read_numbers(name, ":".join(own).split(":")))


def read_with_limits(name: str, text: str) -> Any:
    """A number, VALUE:LOW:HIGH, or the file of a saved factor."""
    if name in FACTORS and text.lower().endswith(".json"):
        return load(text)
    numbers = tuple(read_number(name, part) for part in text.split(":"))
    return numbers if len(numbers) > 1 else numbers[0]


def read_by_group(name: str, texts: list[str]) -> Any:
    if len(texts) == 1 and "=" not in texts[0]:
        return read_with_limits(name, texts[0])
    return _by_name(name, texts, "one number, or NAME=NUMBER", read_with_limits)


def _by_name(name: str, texts: list[str], form: str, read: Callable[[str, str], Any]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for text in texts:
        pieces = text.split(",")
        for piece in pieces if all("=" in piece for piece in pieces) else [text]:
            found = _NAME_AND_VALUE.fullmatch(piece)
            if not found or values.setdefault(found[1], value := read(name, found[2])) != value:
                raise NsumError(f"{option(name)} takes {form} once for each name, unlike {quoted(piece)}.")
    return values


def read_meanings(name: str, texts: list[str]) -> Any:
    """What answers stand for. GROUP:: before them gives them to that group alone."""
    form, read = ("ANSWER=NUMBER", read_number) if name == "recode" else ("CODE=RANGE", _as_given)
    pairs = (text.rpartition("::") for text in texts)
    return _by_group(name, f"GROUP::{form}", pairs, lambda own: _by_name(name, own, form, read))


def read_codes(name: str, texts: list[str]) -> Any:
    def pair(text: str) -> Sequence[str]:
        found = None if _NUMBERED_TEXT.match(text) else _BY_GROUP.fullmatch(text)
        if found and _SIGN.search(found[1]):
            raise NsumError(f"{option(name)} takes one GROUP=CODES each time. Repeat it for each group.")
        return found.groups() if found else ("", text)

    def codes(own: list[str]) -> list[str]:
        # A text answer may hold a comma.
        return [code for text in own for code in split([text]) + ([text] if "," in text else [])]

    return _by_group(name, "GROUP=CODES", map(pair, texts), codes)


def _named(text: str) -> tuple[str, str, str]:
    found = _SIGN.search(text)
    return (text[: found.start()], "=", text[found.end() :]) if found else text.partition("=")


def read_choices(name: str, texts: list[str]) -> dict[str, list[str]]:
    """A value that holds a comma stands in double quotes."""
    values: dict[str, list[str]] = {}
    for text in texts:
        column, sign, choices = _named(text)
        if not sign:
            raise NsumError(f"{option(name)} takes COLUMN=VALUE or COLUMN=A,B, not {quoted(text)}.")
        values.setdefault(column, []).extend(next(csv.reader([" ".join(choices.splitlines())]), []) or [""])
    return values


def read_labels(name: str, texts: list[str]) -> dict[str, str]:
    """A label may hold commas and signs."""
    labels: dict[str, str] = {}
    for text in texts:
        pieces = text.split(",")
        for piece in pieces if all(re.search("[^<> ]=", piece) for piece in pieces) else [text]:
            group, sign, label = _named(piece)
            if not sign or labels.setdefault(group.strip(), label) != label:
                raise NsumError(f"{option(name)} takes NAME=TEXT once for each name, unlike {quoted(piece)}.")
    return labels


def read_table_or_numbers(name: str, texts: list[str]) -> str | float | dict[str, float]:
    is_path = len(texts) == 1 and (Path(texts[0]).exists() or not _NUMBERS.fullmatch(texts[0]))
    return texts[0] if is_path else read_by_group(name, texts)


def read_function(text: str) -> Any:
    """FILE.py:NAME stands for that function. Only a flag may name one, since the file is run."""
    path, _, name = text.rpartition(":")
    if text.lower().endswith((".py", ".r")) or path.lower().endswith(".r"):
        raise NsumError(
            f"Give a Python function as FILE.py:NAME, not {quoted(text)}. One in R needs the R package nsumr."
        )
    if not path.lower().endswith(".py"):
        return text
    try:
        found = runpy.run_path(path)
    except Exception as error:
        raise NsumError(
            f"Running {quoted(path)} failed. {type(error).__name__}: {printable(str(error))}"
        ) from error
    if not callable(function := found.get(name)):
        raise NsumError(f"{quoted(path)} has no function {quoted(name)}.{suggestion(name, found)}")
    # A lambda or a closure is known by the name that was typed.
    named: Any = partial(function)
    named.__name__ = name
    return named


def read_methods(name: str, given: str | list[str]) -> Any:
    return read_function(given) if isinstance(given, str) else list(map(read_function, split(given)))


def _as_given(name: str, value: Any) -> Any:
    return value


# By kind of option: the flag's type, what the help calls its value, and its reader. Names are split later,
# since only the survey can tell whether a comma belongs to one.
KINDS: dict[str, tuple[Any, str | None, Callable[[str, Any], Any]]] = {
    "text": (str, "TEXT", _as_given),
    "number": (str, "NUMBER", read_number),
    "whole": (str, "COUNT", read_number),
    "flag": (bool, None, _as_given),
    "names": (list[str], "A,B", _as_given),
    "numbers": (list[str], "X,Y", read_numbers),
    "numbers-by-group": (list[str], "[NAME=]X,Y", read_numbers_by_group),
    "by-group": (list[str], "[NAME=]NUMBER", read_by_group),
    "codes": (list[str], "[NAME=]CODES", read_codes),
    "table": (list[str], "TABLE|NAME=NUMBER", read_table_or_numbers),
    "labels": (list[str], "NAME=TEXT", read_labels),
    "choices": (list[str], "COLUMN=A,B", read_choices),
    "recode": (list[str], "ANSWER=NUMBER", read_meanings),
    "ranges": (list[str], "CODE=RANGE", read_meanings),
}


def kind_of(field: "Field[Any]") -> tuple[Any, str | None, Callable[[str, Any], Any]]:
    kind, metavar, read = KINDS[field.metadata.get("kind", "text")]
    return kind, metavar, read_methods if field.name in ("method", "methods") else read


def _help(field: "Field[Any]") -> str:
    """With the default as it would be typed. Typer's own default is None, which stands for "not given"."""
    default, text = field.default, str(field.metadata["help"])
    if default in (MISSING, None, (), ""):
        return text
    if isinstance(default, bool):
        typed = (field.name if default else f"no_{field.name}").replace("_", "-")
    else:
        typed = ",".join(own if isinstance(own, str) else f"{own:g}" for own in several(default))
    return f"{text} [dim]\\[default: {typed}][/]"


def _parameter(field: "Field[Any]", panel: str) -> Parameter:
    kind, metavar, _ = kind_of(field)
    kind, default = (kind, Parameter.empty) if field.default is MISSING else (kind | None, None)
    flag = typer.Option(help=_help(field), metavar=metavar, rich_help_panel=panel, show_default=False)
    return Parameter(field.name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, flag])


def argument(metavar: str, help: str) -> Any:
    return typer.Argument(metavar=metavar, help=help)


def parameters_of(function: Callable[..., Any], *but: str) -> list[Parameter]:
    return [own for name, own in signature(function).parameters.items() if name not in but]


def with_parameters(command: Command, wrapper: Command, parameters: list[Parameter]) -> Command:
    """Make `wrapper` look to Typer like `command`, but with these parameters."""
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in parameters if p.kind is not p.VAR_KEYWORD]
    result = wraps(command)(wrapper)
    result.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    result.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return result


def flags(*classes: Any, panel: str, only: Collection[str] | None = None) -> Callable[[Command], Command]:
    """Give a command a flag for each declared option. Its `**options` receive those that were given."""

    def decorate(command: Command) -> Command:
        own = {parameter.name for parameter in parameters_of(command)}
        # The survey's `accept` holds for its estimate too, so one flag serves both.
        fields = [
            field
            for field in declared(*classes, only=only)
            if field.metadata.get("kind") != "python" and field.name not in own
        ]

        def run(**arguments: Any) -> None:
            for field in fields:
                if (text := arguments.pop(field.name)) is not None:
                    arguments[field.name] = kind_of(field)[2](field.name, text)
            command(**arguments)

        added = [_parameter(field, panel) for field in fields]
        return with_parameters(command, run, parameters_of(command) + added)

    return decorate
