"""A user's function, as a method or a simulator: its name, and what to say when it fails."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from nsum._base.errors import NsumError
from nsum._base.model_options import MODEL_TITLES
from nsum._base.options import entries, one_of, several
from nsum._base.phrases import current_language, option, printable, quoted
from nsum._io.r_objects import RFunction, is_rpy2, taken_from_r
from nsum._stats.methods import ALL_METHODS

METHODS_AND_MODELS = (*ALL_METHODS, *MODEL_TITLES)
# A result tells by its name whose method it holds.
_RESERVED = (*METHODS_AND_MODELS, "generalized")
_LONGEST_ERROR = 600


class FunctionError(NsumError):
    """A user's function failed, or gave what it must not."""


@dataclass(frozen=True)
class OwnFunction:
    """Only its name is ever recorded."""

    name: str
    function: Callable[..., Any]

    @classmethod
    def of(cls, function: Callable[..., Any], reserved: Sequence[str] = _RESERVED) -> "OwnFunction":
        if isinstance(function, cls):
            return function
        function = taken_from_r(function, "function") if is_rpy2(function) else function
        inner = function.func if isinstance(function, partial) else function
        name = getattr(function, "__name__", getattr(inner, "__name__", type(inner).__name__))
        name = "anonymous" if name == "<lambda>" else name
        return cls(f"own_{name}" if name in reserved else name, function)

    @property
    def parameters(self) -> list[str]:
        if isinstance(self.function, RFunction):
            return self.function.parameters
        with suppress(ValueError):  # Compiled code may not tell.
            return list(inspect.signature(self.function).parameters)
        return []

    def __call__(self, occasion: str, /, *arguments: Any, **keywords: Any) -> Any:
        """`occasion` says what it is called for, as in "for 'msm' in replicate 3"."""
        try:
            return self.function(*arguments, **keywords)
        except MemoryError:
            raise
        except Exception as error:
            kind = "" if isinstance(error, NsumError) else f"{type(error).__name__}: "
            told = printable(str(error)[:_LONGEST_ERROR])
            raise self.refusal(f"failed {occasion}. {kind}{told}") from error

    def refusal(self, fault: str) -> FunctionError:
        return FunctionError(f"The function {quoted(self.name)} {fault}")


# The name of one of nsum's methods or models, or else a user's function.
Tried = str | OwnFunction


def name_of(tried: Tried) -> str:
    return tried if isinstance(tried, str) else tried.name


def tried_method(given: Any) -> Tried:
    """A name, a function, or a mapping that gives one function its name."""
    if isinstance(given, Mapping) and given:
        tried, *others = labelled_methods(given, tuple(ALL_METHODS), "method").values()
        if others:
            raise NsumError(f"{option('method')} takes one method. Estimate with each in turn.")
        return tried
    return OwnFunction.of(given) if callable(given) else one_of("method", given, list(ALL_METHODS))


def labelled_methods(
    given: Any, names: Sequence[str] = METHODS_AND_MODELS, subject: str = "methods"
) -> dict[str, Tried]:
    """From `names` and functions: one, a list, or a mapping from the labels to use."""
    found: dict[str, Tried] = {}
    if isinstance(given, Mapping):
        pairs = list(entries(subject, given).items())
    else:
        pairs = [("", item) for item in ([given] if callable(given) else several(given))]
    for label, item in pairs:
        tried = OwnFunction.of(item) if callable(item) else one_of(subject, item, names)
        label = label or name_of(tried)
        if label in _RESERVED and tried != label:
            raise NsumError(f"In {option(subject)}, {quoted(label)} is a name of nsum's. Choose another.")
        tried = tried if isinstance(tried, str) else replace(tried, name=label)
        if found.setdefault(label, tried) != tried:
            raise NsumError(f"Two methods are called {quoted(label)}. {_HOW_TO_NAME[current_language()]}")
    if not found:
        raise NsumError(f"{option(subject)} is empty. Name a method, or leave it out for the usual ones.")
    # A set has no order of its own, and results must not change from run to run.
    return dict(sorted(found.items())) if isinstance(given, set | frozenset) else found


_HOW_TO_NAME = {
    "python": 'Name each, as in methods={"old": first, "new": second}.',
    "r": "Name each, as in methods = list(old = first, new = second).",
    "command": "Rename one of the functions.",
}
