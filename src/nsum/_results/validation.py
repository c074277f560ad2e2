"""How a method errs on the known groups."""

import math
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from nsum._base.model_options import MODEL_TITLES
from nsum._base.notes import Note
from nsum._base.phrases import option, people, when
from nsum._results.codec import Result, storable
from nsum._results.display import Block, TextTable, figure, labelled, percent
from nsum._stats.methods import AUTO, BASIC, DEGREE_RATIO, GUARDED, title_of
from nsum._stats.validation import ROUNDING, HeldOut, verdict_code

HELPS, UNCLEAR, HARMS, UNTESTED = "helps", "unclear", "harms", "untested"


def basic_caution(mape_basic: float) -> str:
    """No advice to use the basic estimate goes without its own error."""
    return f" On the known groups, {BASIC.title} was itself off by {percent(mape_basic)} on average."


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
        tested = (
            f"On this survey's {len(self.table)} known groups, each estimated as if hidden, {self._title}"
        )
        if self.method == BASIC.name:
            return f"{tested} was off by {percent(self.mape)} on average."
        return f"Verdict: {self.verdict_code}. {tested} {self._effect()}.{self._advice()}"

    def plot(self, **options: Any) -> Any:
        """Draw each known group's error, with the basic estimator and with the method.

        Parameters
        ----------
        **options
            `groups` chooses the groups to show, `width` is in inches, and `ax` gives axes to draw on.

        Returns
        -------
        matplotlib.figure.Figure
            Save it with `savefig`, or show it as the last line of a notebook cell.

        Examples
        --------
        >>> import nsum
        >>> tested = nsum.validate(nsum.simulate.household(respondents=400).survey)
        >>> float(tested.plot(width=6).get_figwidth())
        6.0
        """
        from nsum._report.group_plots import draw_held_out
        from nsum._report.plots import drawn

        return drawn(draw_held_out(self, self._title, self._name), **options)

    def _name(self, group: object) -> str:
        return labelled(self._labels, group)

    @property
    def _title(self) -> str:
        return MODEL_TITLES.get(self.method) or title_of(self.method)

    def _effect(self) -> str:
        before, after = percent(self.mape_basic), percent(self.mape)
        if self.mape == self.mape_basic:
            return f"left the average error at {after}"
        if before == after:
            before, after = f"{self.mape_basic:.2%}", f"{self.mape:.2%}"
        if self.verdict_code == HARMS:
            return f"made the average error worse: {after}, against {before} for the basic estimate"
        noise = "which is more than noise" if self.verdict_code == HELPS else "but that gain is within noise"
        return f"cut the average error from {before} to {after}, {noise}"

    def _advice(self) -> str:
        auto = option("method", AUTO.name)
        if self.verdict_code != HARMS:
            is_doubtful = self.verdict_code == UNCLEAR and self.method == DEGREE_RATIO.name
            return when(is_doubtful, f" The safer figures are those of {auto}.")
        if self.method in (GUARDED.name, AUTO.name, *MODEL_TITLES):  # No other adjustment is safer.
            return f" Give the basic estimate beside it.{basic_caution(self.mape_basic)}"
        return f" Do not rely on it here. Use {auto}."

    def _blocks(self) -> list[Block]:
        sizes, basic, held = (self.table[name] for name in ("size", "basic", "estimate"))
        columns = {"True size": sizes.map(people), "Basic": basic.map(people), "Held out": held.map(people)}
        for title, estimates in (("Basic error", basic), ("Held-out error", held)):
            columns[title] = (estimates / sizes - 1).apply(figure, form="+z.0%")
        form = "everything" if self.nested else "the calibration only, as in the paper"
        reduction = when(self.method != BASIC.name, f" The reduction is {figure(self.reduction, '.0%')}.")
        return [
            f"Validation of {self._title}. Each group's size is left out of {form}.",
            TextTable.of("Group", map(self._name, self.table.index), columns),
            self.verdict + reduction,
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
    before = before if before > ROUNDING else 0.0
    after = after if abs(after - before) > ROUNDING else before
    return Validation(method, nested, table, before, after, 1 - after / before if before else math.nan, notes)
