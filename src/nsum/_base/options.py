"""Declaring an option once, with its check. Signatures, flags and keys follow from the declaration."""

import inspect
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import MISSING, Field, field, fields
from functools import cache, wraps
from inspect import Parameter
from numbers import Real
from typing import Annotated, Any, Literal, NamedTuple, ParamSpec, TypeVar, cast

import numpy as np
import pandas as pd
import pydantic
from pydantic import AfterValidator, BeforeValidator, PlainValidator, ValidationError, WrapValidator

from nsum._base.errors import NsumError, UnknownGroupError, UnknownOptionError
from nsum._base.phrases import listed, number, option, quoted, suggestion

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., Any])
Declared = TypeVar("Declared")
# A type for pydantic, which refuses a value or gives its plain form.
Check = Any
# How the command reads a flag's text. Options of the kinds "python" and "private" have no flag.
Kind = Literal[
    "text", "number", "numbers", "whole", "flag", "names", "by-group", "codes", "choices", "recode", "ranges",
    "numbers-by-group", "table", "labels", "python", "private",
]  # fmt: skip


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


def declare(kind: Kind, help: str, default: Any = MISSING, check: Check = None) -> Any:
    """A field of an `Options` class. Where the default is None, None passes any check."""
    metadata = {"kind": kind, "help": help, "check": FLAG if kind == "flag" else check}
    return field(default=default, metadata=metadata)


def declare_names(help: str, default: tuple[()] | None = ()) -> Any:
    return declare("names", help, default, NAMES)


class Options:
    """The base of frozen dataclasses whose fields are declared. They hold checked, plain values."""

    def __post_init__(self) -> None:
        for own in fields(cast(Any, self)):
            value, check = getattr(self, own.name), own.metadata.get("check")
            if check is not None:
                plain = _plain_default(own) if value is own.default else validated(own.name, value, check)
                object.__setattr__(self, own.name, plain)


@cache
def _plain_default(own: "Field[Any]") -> Any:
    return None if own.default is None else validated(own.name, own.default, own.metadata["check"])


def declared(*classes: Any, only: Collection[str] | None = None) -> list["Field[Any]"]:
    """Of two options with one name, the first counts."""
    found: dict[str, Field[Any]] = {}
    for own in (own for options in classes for own in fields(options)):
        if own.metadata.get("kind") != "private" and (only is None or own.name in only):
            found.setdefault(own.name, own)
    return list(found.values())


def takes(*classes: Any, only: Collection[str] | None = None) -> Callable[[Function], Function]:
    """Show the options of these classes in place of a function's `**options`, and refuse any other."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        options = declared(*classes, only=only)
        for one in options:
            default = Parameter.empty if one.default is MISSING else one.default
            own.append(Parameter(one.name, Parameter.KEYWORD_ONLY, default=default))
        function.__signature__ = signature.replace(parameters=own)  # type: ignore[attr-defined]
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


def pick(options: type[Declared], given: Mapping[str, Any]) -> Declared:
    """An instance made from those of the given keywords that it declares."""
    own = {option.name for option in fields(options)}  # type: ignore[arg-type]
    return options(**{name: value for name, value in given.items() if name in own})


class Subject(NamedTuple):
    """What a refusal is about: an option, or its value for one group. It prints as the user spells it."""

    name: str
    group: str | None = None

    def __str__(self) -> str:
        return option(self.name) + ("" if self.group is None else f" for {quoted(self.group)}")


_adapter = cache(pydantic.TypeAdapter[Any])


def validated(name: str, value: object, check: Check, group: str | None = None) -> Any:
    try:
        return _adapter(check).validate_python(value, context=Subject(name, group))
    except ValidationError as error:
        raise error.errors()[0]["ctx"]["error"] from None  # Every check words its own refusal.


def worded(check: Check, demand: str, example: object = None) -> Check:
    """Whatever `check` refuses is answered with the option, the `demand` on it and the value seen."""

    def answer(value: object, handler: Callable[[object], object], info: Any) -> object:
        try:
            return handler(value)
        except ValidationError:
            hint = "" if example is None else f", as in {option(info.context.name, example)}"
            raise NsumError(f"{info.context} {demand}{hint}, not {quoted(value)}.") from None

    return Annotated[check, WrapValidator(answer)]


def rule(function: Callable[[Subject, Any], Any]) -> Check:
    """A check that no type can state."""
    return Annotated[Any, PlainValidator(lambda value, info: function(info.context, value))]


def numbers(count: int, check: Check, holds: Callable[..., bool], demand: str, example: Any = None) -> Check:
    """So many values that pass `check`, and of which `holds` is true."""

    def test(values: tuple[Any, ...]) -> object:
        if len(values) != count or not holds(*values):
            raise ValueError
        return values

    return worded(Annotated[each(check), AfterValidator(test)], demand, example)


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _strictly(kind: type, **limits: Any) -> Check:
    """True is no number, and neither is "1". But 1e6 is whole, since people and R write a million so."""

    def plain(value: Any) -> Any:
        if not is_number(value):
            return None
        is_whole = abs(value) < math.inf and value % 1 == 0
        return int(value) if is_whole else float(value)

    return Annotated[kind, pydantic.Field(strict=True, **limits), BeforeValidator(plain)]


@cache
def whole(least: int, most: int | None = None) -> Check:
    bounds = f"of at least {least:,}" if most is None else f"from {least:,} to {most:,}"
    return worded(_strictly(int, ge=least, le=most), f"must be a whole number {bounds}")


@cache
def between(low: float, high: float) -> Check:
    return worded(_strictly(float, ge=low, le=high), f"must be a number from {number(low)} to {number(high)}")


def share(example: str) -> Check:
    return worded(_strictly(float, ge=1e-12, lt=1), f"must lie between 0 and 1, like {example}")


def choice(*choices: str) -> Check:
    return rule(lambda subject, value: one_of(subject.name, value, choices))


def each(check: Check) -> Check:
    """A tuple of such values, where a single one needs no list."""
    return Annotated[tuple[check, ...], BeforeValidator(several)]


def by_group(check: Check) -> Check:
    """One value for all groups, or a mapping with each group's own."""

    def one_or_each(subject: Subject, value: Any) -> Any:
        name = subject.name
        if not is_mapping(value):
            return validated(name, value, check)
        return {group: validated(name, own, check, group) for group, own in entries(name, value).items()}

    return rule(one_or_each)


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


_PLAIN_FLAG = BeforeValidator(lambda own: own.item() if isinstance(own, np.bool_) else own)
FLAG = worded(Annotated[pydantic.StrictBool, _PLAIN_FLAG], "must be true or false")
NAMES: Check = Annotated[Any, PlainValidator(names)]
POSITIVE = worded(_strictly(float, gt=0, lt=1e300), "must be a positive, finite number")
POSITIVE_BY_GROUP = by_group(POSITIVE)
LEVEL, SEED, THREADS = share("0.95"), whole(0), whole(1, 1_024)


# The same checks, for a function's own arguments.
def flag(name: str, value: object) -> bool:
    return bool(validated(name, value, FLAG))


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    return int(validated(name, value, whole(least, most)))


def number_between(name: str, value: object, low: float, high: float) -> float:
    return float(validated(name, value, between(low, high)))


def positive(name: str, value: object) -> float:
    return float(validated(name, value, POSITIVE))


def positive_by_group(name: str, value: object) -> Any:
    return validated(name, value, POSITIVE_BY_GROUP)


def positions(
    name: str,
    chosen: Iterable[str],
    groups: Sequence[str],
    kind: str = "group",
    fold: Callable[[str], str] = str,
) -> list[int]:
    """Where each name that an option gives stands among `groups`."""
    if not (chosen := list(chosen)):
        return []
    lookup = {fold(group): position for position, group in enumerate(groups)}
    found: list[int] = []
    for group in chosen:
        if (position := lookup.get(fold(group))) is None:
            others = f" The {kind}s are {listed(groups)}." if groups else " There is none."
            remedy = suggestion(group, groups) or others
            raise UnknownGroupError(f"{option(name)} names {quoted(group)}, which is not a {kind}.{remedy}")
        if position in found:
            raise NsumError(f"{option(name)} names {quoted(groups[position])} twice. Name it once.")
        found.append(position)
    return found
