"""Checks of the simulators' arguments."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real

import numpy as np
import pandas as pd

from nsum._errors import NsumError
from nsum._phrases import counted, listed, number, option, quoted, suggestion
from nsum.simulate._sampler import Floats

ByGroup = float | Mapping[str, float]
Hidden = int | str | Iterable[str] | None


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def whole_number(name: str, value: object, least: int) -> int:
    """Takes 1e6 too, which is how people and R write a million."""
    if isinstance(value, Real) and is_number(value) and least <= float(value) < np.inf and value % 1 == 0:
        return int(value)  # type: ignore[call-overload, no-any-return]
    raise NsumError(f"{option(name)} must be a whole number of at least {least:,}, not {quoted(value)}.")


def number_between(name: str, value: object, low: float, high: float, *, where: str = "") -> float:
    if isinstance(value, Real) and is_number(value) and low <= float(value) <= high:
        return float(value)
    raise NsumError(
        f"{option(name)}{where} must be a number from {number(low)} to {number(high)}, not {quoted(value)}."
    )


def flag(name: str, value: object) -> bool:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise NsumError(f"{option(name)} must be true or false, not {quoted(value)}.")


def group_names(name: str, chosen: object, groups: Sequence[str]) -> list[str]:
    """The groups that an option names, where a single string is one name."""
    several = isinstance(chosen, Iterable) and not isinstance(chosen, str)
    names = [str(group) for group in (chosen if several else [chosen])]  # type: ignore[attr-defined]
    for group in names:
        if group not in groups:
            remedy = suggestion(group, groups) or f" The groups are {listed(groups)}."
            raise NsumError(f"{option(name)} names {quoted(group)}, which is not a group.{remedy}")
    return list(dict.fromkeys(names))


def by_group(name: str, value: ByGroup, groups: Sequence[str], *, default: float, high: float) -> Floats:
    """One number for every group, or a mapping whose absent groups get `default`."""
    if not isinstance(value, Mapping | pd.Series):
        return np.full(len(groups), number_between(name, value, 0, high))
    given = {
        str(group): number_between(name, item, 0, high, where=f" for {quoted(group)}")
        for group, item in value.items()
    }
    group_names(name, given, groups)
    return np.array([given.get(group, default) for group in groups])


def hidden_groups(hidden: Hidden, groups: Sequence[str], usual: Sequence[str] = ()) -> list[str]:
    """The groups to hide. A count takes the `usual` ones first, then others spread evenly over the list."""
    if hidden is None:
        return list(usual)
    if isinstance(hidden, str | Iterable):
        names = group_names("hidden", hidden, groups)
    else:
        count = min(whole_number("hidden", hidden, 0), len(groups))
        names = list(usual[:count])
        others = [group for group in groups if group not in usual]
        more = count - len(names)
        names += [others[(2 * place + 1) * len(others) // (2 * more)] for place in range(more)]
    if len(names) == len(groups):
        raise NsumError(
            f"{option('hidden')} leaves no known group among {counted(len(groups), 'group')}. Hide fewer."
        )
    return names


def sample_size(respondents: object, available: int, of_what: str, remedy: str = "") -> int:
    """How many to draw without replacement. None asks for a census."""
    count = available if respondents is None else whole_number("respondents", respondents, 1)
    if count > available:
        raise NsumError(
            f"{option('respondents', count)} is more than the {available:,} {of_what}. "
            f"Ask for fewer, or leave it out for a census.{remedy}"
        )
    return count
