"""Refusing misspelt and missing keywords by name."""

import inspect
from collections.abc import Callable, Collection, Iterable
from functools import wraps
from typing import ParamSpec, TypeVar

from nsum._errors import UnknownOptionError
from nsum._phrases import listed, quoted, suggestion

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
