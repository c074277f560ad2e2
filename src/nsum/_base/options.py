"""Declaring an option once, and checking its value. Signatures and flags follow from the declaration."""

import inspect
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import MISSING, Field, field, fields
from functools import wraps
from numbers import Real
from typing import Any, Literal, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from nsum._base.errors import NsumError, UnknownGroupError, UnknownOptionError
from nsum._base.phrases import listed, number, option, quoted, suggestion

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def refuse_unknown(given: Iterable[str], accepted: Collection[str]) -> None:
    for name in given:
        if name not in accepted:
            remedy = suggestion(name, accepted) or f" The options are {listed(accepted, 40)}."
            raise UnknownOptionError(f"There is no option {quoted(name)}.{remedy}")


def checked(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Answer a misspelt or missing keyword with a refusal that suggests the nearest."""
    parameters = inspect.signature(function).parameters
    accepted = [name for name in parameters if name != "self"]
    required = [name for name, p in parameters.items() if p.kind is p.KEYWORD_ONLY and p.default is p.empty]

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        refuse_unknown(keywords, accepted)
        if absent := [name for name in required if name not in keywords]:
            raise UnknownOptionError(f"The option {quoted(absent[0])} is required.")
        return function(*arguments, **keywords)

    return call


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


_MOST_THREADS = 1_024


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def whole_number(name: str, value: Any, least: int, most: float = math.inf) -> int:
    """Takes 1e6 too, which is how people and R write a million."""
    if is_number(value) and least <= value <= most and value < math.inf and value % 1 == 0:
        return int(value)
    bounds = f"of at least {least:,}" if most == math.inf else f"from {least:,} to {most:,}"
    raise NsumError(f"{option(name)} must be a whole number {bounds}, not {quoted(value)}.")


def thread_count(value: Any) -> int | None:
    return None if value is None else whole_number("threads", value, 1, _MOST_THREADS)


def number_between(name: str, value: Any, low: float, high: float, *, where: str = "") -> float:
    if is_number(value) and low <= value <= high:
        return float(value)
    raise NsumError(
        f"{option(name)}{where} must be a number from {number(low)} to {number(high)}, not {quoted(value)}."
    )


def positive(name: str, value: Any, *, where: str = "") -> float:
    if is_number(value) and 0 < value < 1e300:
        return float(value)
    raise NsumError(f"{option(name)}{where} must be a positive, finite number, not {quoted(value)}.")


def flag(name: str, value: object) -> bool:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise NsumError(f"{option(name)} must be true or false, not {quoted(value)}.")


def one_of(name: str, value: object, choices: Sequence[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    nearest = suggestion(str(value), choices)
    raise NsumError(f"{option(name)} cannot be {quoted(value)}. The choices are {listed(choices)}.{nearest}")


def several(value: Any) -> list[Any]:
    """The items of a list, where a single string or number is one item and None is none."""
    if value is None:
        return []
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | bytes) else [value]


def names(value: object) -> tuple[str, ...]:
    # A set has no order of its own, and results must not change from run to run.
    items = sorted(map(str, value)) if isinstance(value, set | frozenset) else map(str, several(value))
    return tuple(dict.fromkeys(items))


def is_mapping(value: object) -> bool:
    return isinstance(value, Mapping | pd.Series)


def entries(name: str, mapping: Any) -> dict[str, Any]:
    """A Series may repeat a key, and then one of its values would be lost."""
    found: dict[str, Any] = {}
    for key, value in mapping.items():
        if str(key) in found:
            raise NsumError(f"{option(name)} names {quoted(key)} twice. Name it once.")
        found[str(key)] = value
    return found


def positive_by_group(name: str, value: Any) -> float | dict[str, float]:
    if not is_mapping(value):
        return positive(name, value)
    return {
        group: positive(name, item, where=f" for {quoted(group)}")
        for group, item in entries(name, value).items()
    }


def positions(
    name: str,
    chosen: Iterable[str],
    groups: Sequence[str],
    kind: str = "group",
    fold: Callable[[str], str] = str,
) -> list[int]:
    """Where each name that an option gives stands among `groups`."""
    lookup = {fold(group): position for position, group in enumerate(groups)}
    found: list[int] = []
    for group in chosen:
        if (position := lookup.get(fold(group))) is None:
            others = f" The {kind}s are {listed(groups)}." if groups else " There is none."
            raise UnknownGroupError(
                f"{option(name)} names {quoted(group)}, which is not a "
                f"{kind}.{suggestion(group, groups) or others}"
            )
        if position in found:
            raise NsumError(f"{option(name)} names {quoted(groups[position])} twice. Name it once.")
        found.append(position)
    return found
