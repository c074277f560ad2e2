"""The forms of a factor: a number, a value with its 95% limits, or a `Factor`, each also by group."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsum._errors import NsumError
from nsum._notes import Note
from nsum._options.values import entries, is_mapping, positive, several
from nsum._phrases import number, option, quoted

FACTORS = {"transmission": "transmission rate", "degree_ratio": "degree ratio", "frame_ratio": "frame ratio"}
_QUANTILE = 1.96


@dataclass(frozen=True, eq=False, repr=False)
class FactorFigures:
    """What the options read of a `Factor`. `name` is the option that it is for."""

    name: str
    estimate: float
    se: float
    ci_low: float
    ci_high: float
    replicates: NDArray[np.float64]
    level: float


def checked_factor(name: str, given: Any) -> Any:
    if not is_mapping(given):
        return _checked(name, given, "")
    return {
        group: _checked(name, own, f" for {quoted(group)}") for group, own in entries(name, given).items()
    }


def _checked(name: str, given: Any, where: str) -> Any:
    if isinstance(given, FactorFigures):
        if given.name != name:
            raise NsumError(
                f"{option(name)}{where} was given a {FACTORS[given.name]}. Give it as {option(given.name)}."
            )
        positive(name, given.estimate, where=where)
        return given
    if not isinstance(given, list | tuple | np.ndarray):
        return positive(name, given, where=where)
    figures = tuple(positive(name, own, where=where) for own in several(given))
    if len(figures) != 3 or not figures[1] <= figures[0] <= figures[2]:
        raise NsumError(
            f"{option(name)}{where} takes one number, or a value and then its lower and upper 95% limits, "
            f"not {quoted(given)}. To give each group its own, name the groups."
        )
    return figures


def with_limits(factor: Any) -> tuple[float, ...]:
    """The value and its 95% limits, which are the value itself where it is exact."""
    if not isinstance(factor, FactorFigures):
        return tuple(factor) if isinstance(factor, list | tuple | np.ndarray) else (factor or 1.0,) * 3
    value, limits = factor.estimate, (factor.ci_low, factor.ci_high)
    if not factor.se > 0:
        return (value,) * 3
    if factor.ci_low <= 0:
        return value, *(value * math.exp(sign * _QUANTILE * factor.se / value) for sign in (-1, 1))
    power = NormalDist().inv_cdf(0.975) / NormalDist().inv_cdf((1 + factor.level) / 2)
    return value, *(value * (limit / value) ** power for limit in limits)


def log_deviation(factor: Any) -> float:
    _, low, high = with_limits(factor)
    return math.log(high / low) / (2 * _QUANTILE)


def for_each(change: Callable[[Any], Any], given: Any) -> Any:
    """The option, with its one factor or each group's changed."""
    return {group: change(own) for group, own in given.items()} if isinstance(given, dict) else change(given)


def plain_factor(factor: Any) -> Any:
    """As a result records it."""
    return with_limits(factor) if isinstance(factor, FactorFigures) else factor


def factor_doubts(name: str, given: Any) -> Iterator[Note]:
    """The warnings of the measured factors in this option, which hold for whatever is divided by them."""
    factors = given.values() if isinstance(given, dict) else [given]
    for note in dict.fromkeys(note for factor in factors for note in getattr(factor, "notes", ())):
        if note.warning:
            text = f"The {FACTORS[name]} was measured with this warning: {note.message}"
            yield Note("doubtful-factor", text, warning=True)


def factor_phrases(options: Mapping[str, Any]) -> list[str]:
    """Each factor that these options assume, in words."""
    phrases = []
    for name, words in FACTORS.items():
        given = options.get(name)
        for group, factor in given.items() if isinstance(given, dict) else [(None, given)]:
            value, low, high = with_limits(factor)
            size = number(value) if low == high else f"{value:.3g} (95% limits {low:.3g} to {high:.3g})"
            if group is not None:
                phrases.append(f"a {words} of {size} for {quoted(group)}")
            elif (low, high) != (1, 1):
                phrases.append(f"a {words} of {size}")
    return phrases
