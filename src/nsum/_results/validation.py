"""How a method errs on the known groups."""

import math
from dataclasses import dataclass, field
from functools import cache, cached_property, partial

import numpy as np
import pandas as pd

from nsum._base.model_options import MODEL_TITLES
from nsum._base.notes import Note
from nsum._base.phrases import option, people, when
from nsum._results.codec import Result, storable
from nsum._results.display import Block, TextTable, figure, labelled, percent
from nsum._stats.methods import ALL_METHODS, BASIC, DEGREE_RATIO, GUARDED
from nsum._stats.validation import HeldOut, verdict_code

HELPS, UNCLEAR, HARMS, UNTESTED = "helps", "unclear", "harms", "untested"
# Where these do not help, there is no other adjustment to point to.
_LAST_RESORTS = (GUARDED.name, "auto")


def title_of(method: str) -> str:
    """Of a method or a Bayesian model."""
    return MODEL_TITLES[method] if method in MODEL_TITLES else ALL_METHODS[method].title


def errors_text(before: float, after: float) -> tuple[str, str]:
    """Two average errors, with enough digits to differ."""
    if percent(before) == percent(after) and before != after:
        return f"{before:.2%}", f"{after:.2%}"
    return percent(before), percent(after)


def effect(code: str, mape_basic: float, mape: float) -> str:
    """What an adjustment did to the error, to follow its title."""
    before, after = errors_text(mape_basic, mape)
    if code == HARMS:
        return f"made the average error worse: {after}, against {before} for the basic estimate"
    if mape == mape_basic:
        return f"left the average error at {after}"
    noise = "which is more than noise" if code == HELPS else "but that gain is within noise"
    return f"cut the average error from {before} to {after}, {noise}"


def advice(code: str, method: str, mape_basic: float) -> str:
    """What to do about the verdict, as sentences that follow another. Nothing where there is no need."""
    if code == HARMS and method in (*_LAST_RESORTS, *MODEL_TITLES):
        return f" Give the basic estimate beside it.{basic_caution(mape_basic)}"
    if code == HARMS:
        return f" Do not rely on it here. Use {option('method', 'auto')}."
    if code == UNCLEAR and method == DEGREE_RATIO.name:
        return f" The safer figures are those of {option('method', 'auto')}."
    return ""


def basic_caution(mape_basic: float) -> str:
    """No advice to use the basic estimate goes without its own error."""
    return f" On the known groups, {BASIC.title} was itself off by {percent(mape_basic)} on average."


_ROUNDING = 1e-12


@storable("validation")
@dataclass(frozen=True, eq=False, repr=False)
class Validation(Result):
    """Each calibration group, estimated as if it were hidden.

    Attributes
    ----------
    table
        By group: its `size`, its `basic` estimate, and the method's held-out `estimate`.
    mape, mape_basic
        The mean of |estimate / size − 1|, for the method and for the basic estimator.
    reduction
        The share of the error that the method removed: 1 − `mape` / `mape_basic`.
    method, nested
        As given.
    verdict
        Whether the method helped on the known groups, in words.
    verdict_code
        The same as "helps", "unclear" or "harms".
    notes
        What was dropped or changed, and what looks doubtful.

    Examples
    --------
    >>> import nsum
    >>> tested = nsum.validate(nsum.simulate.household(respondents=400).survey)
    >>> list(tested.table.columns)
    ['size', 'basic', 'estimate']
    """

    __module__ = "nsum"

    method: str
    nested: bool
    table: pd.DataFrame
    mape_basic: float
    mape: float
    reduction: float
    notes: tuple[Note, ...] = ()
    _labels: dict[str, str] | None = field(default=None, compare=False, kw_only=True)

    _derived = ("verdict", "verdict_code")

    @cached_property
    def verdict_code(self) -> str:
        """The verdict in a word: "helps" beyond noise, "harms", or else "unclear"."""
        sizes, basic, own = self.table.to_numpy(float).T[:3]
        return verdict_code(abs(own / sizes - 1), abs(basic / sizes - 1))

    @property
    def verdict(self) -> str:
        """Whether the method helped on this survey, in plain words, and what to do if not."""
        return self._finding + advice(self.verdict_code, self.method, self.mape_basic)

    @property
    def _finding(self) -> str:
        return when(self.method != BASIC.name, f"Verdict: {self.verdict_code}. ") + self._effect

    @property
    def _effect(self) -> str:
        did = f"was off by {percent(self.mape)} on average"
        if self.method != BASIC.name:
            did = effect(self.verdict_code, self.mape_basic, self.mape)
        return (
            f"On this survey's {len(self.table)} known groups, each estimated as if hidden, "
            f"{title_of(self.method)} {did}."
        )

    def _blocks(self) -> list[Block]:
        sizes, basic, held = (self.table[name] for name in ("size", "basic", "estimate"))
        columns = {
            "True size": map(people, sizes),
            "Basic": map(people, basic),
            "Held out": map(people, held),
        }
        for title, estimates in (("Basic error", basic), ("Held-out error", held)):
            columns[title] = map(partial(figure, form="+z.0%"), estimates / sizes - 1)
        form = "everything" if self.nested else "the calibration only, as in the paper"
        return [
            f"Validation of {title_of(self.method)}. Each group's size is left out of {form}.",
            TextTable.of("Group", map(partial(labelled, self._labels), self.table.index), columns),
            self.verdict
            + when(self.method != BASIC.name, f" The reduction is {figure(self.reduction, '.0%')}."),
        ]


@cache
def _header() -> "pd.Index[str]":
    """Slow to make, and making it loads parts of Arrow."""
    return pd.Index(["size", "basic", "estimate"], dtype="str")


def validation_of(held_out: HeldOut, method: str, nested: bool, notes: tuple[Note, ...]) -> Validation:
    table = pd.DataFrame(
        np.transpose([held_out.sizes, held_out.basic, held_out.estimates]),
        pd.Index(held_out.groups, name="group", dtype="str"),
        _header().copy(),
    )
    before, after = float(held_out.basic_errors.mean()), float(held_out.errors.mean())
    # Rounding must not pass for an error, a gain or harm.
    before = before if before > _ROUNDING else 0.0
    after = after if abs(after - before) > _ROUNDING else before
    return Validation(method, nested, table, before, after, 1 - after / before if before else math.nan, notes)
