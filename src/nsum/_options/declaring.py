"""An option is a field of a dataclass. Python's signatures and the command's flags are made from those."""

import inspect
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import MISSING, Field, field, fields
from typing import Any, Literal, TypeVar

from nsum._options.keywords import checked

Function = TypeVar("Function", bound=Callable[..., Any])
Options = TypeVar("Options")

# How the command reads a flag's text. Options of the kinds "python" and "private" have no flag.
Kind = Literal[
    "text", "number", "numbers", "whole", "flag", "names", "by-group", "codes", "choices", "recode", "ranges",
    "numbers-by-group", "table", "labels", "python", "private",
]  # fmt: skip


def declare(kind: Kind, help: str, default: Any = MISSING) -> Any:
    return field(default=default, metadata={"kind": kind, "help": help})


def declared(*classes: Any, only: Collection[str] | None = None) -> list["Field[Any]"]:
    return [
        option
        for options in classes
        for option in fields(options)
        if option.metadata.get("kind") != "private" and (only is None or option.name in only)
    ]


def takes(*classes: Any, only: Collection[str] | None = None) -> Callable[[Function], Function]:
    """Show the options of these classes in place of a function's `**options`, and refuse any other."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        options = declared(*classes, only=only)
        shown = [
            inspect.Parameter(
                option.name,
                inspect.Parameter.KEYWORD_ONLY,
                default=inspect.Parameter.empty if option.default is MISSING else option.default,
            )
            for option in options
        ]
        function.__signature__ = signature.replace(parameters=[*own, *shown])  # type: ignore[attr-defined]
        function.__doc__ = _with_parameters(inspect.cleandoc(function.__doc__ or ""), options)
        return checked(function)  # type: ignore[return-value]

    return decorate


def _with_parameters(docstring: str, options: list["Field[Any]"]) -> str:
    """The options follow the docstring's own Parameters, unless it already describes them."""
    summary, *sections = re.split(r"\n\n(?=\w+\n-{3,}\n)", docstring)
    has_own = bool(sections) and sections[0].startswith("Parameters")
    own = sections.pop(0) if has_own else "Parameters\n----------"
    lines = own.splitlines()
    added = [f"{one.name}\n    {one.metadata['help']}" for one in options if one.name not in lines]
    return "\n\n".join([summary, "\n".join([own, *added]), *sections])


def settle(options: object, plain: Mapping[str, Any]) -> None:
    """Replace the values that frozen options were given by their checked, plain forms."""
    for name, value in plain.items():
        object.__setattr__(options, name, value)


def pick(options: type[Options], given: Mapping[str, Any]) -> Options:
    """An instance made from those of the given keywords that it declares."""
    own = {option.name for option in fields(options)}  # type: ignore[arg-type]
    return options(**{name: value for name, value in given.items() if name in own})
