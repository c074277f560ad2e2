"""A factor that was estimated from a sample of a hidden group's members."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from nsum._base.estimate_options import FACTORS, FactorFigures
from nsum._base.notes import Note
from nsum._base.phrases import counted, option, when
from nsum._passes.sums import Floats
from nsum._results.codec import storable
from nsum._results.display import Block, between, level_text
from nsum._results.record import FEWEST_UNITS, Summaries
from nsum._results.saving import Saveable
from nsum._stats.sampling import order_by_value


def shareable_draws(replicates: Floats, members: int) -> Floats:
    """So that they do not give the members' answers back."""
    return replicates[order_by_value(replicates)] if members >= FEWEST_UNITS else np.empty(0)


@storable("factor")
@dataclass(frozen=True, eq=False, repr=False)
class Factor(FactorFigures, Saveable):
    """A transmission rate or a degree ratio, estimated from a sample of a hidden group's members.

    Attributes
    ----------
    name : str
        The option of `estimate` to give it to.
    estimate, se, ci_low, ci_high : float
        The factor, its standard error and its sampling interval.
    level : float
        The level of that interval.
    replicates : numpy.ndarray
        The bootstrap's replicates, in no order. It is empty for other kinds of replicate weights, and for
        fewer than 20 members.
    members : int
        How many members it rests on.
    notes : tuple of Note
        What a reader should know.

    Examples
    --------
    >>> import nsum, pandas as pd
    >>> members = pd.DataFrame({"told": [0, 8, 9, 3] * 5, "known": [6, 12, 14, 8] * 5})
    >>> rate = nsum.visibility(members, aware="told", contacts="known")
    >>> rate.name, rate.members
    ('transmission', 20)
    """

    __module__ = "nsum"

    members: int
    notes: tuple[Note, ...]
    _inputs: list[dict[str, str | None]] = field(default_factory=list)
    _summaries: Summaries = field(default_factory=Summaries, compare=False)

    def _parts(self, whole: bool) -> dict[str, Any]:
        """One that an earlier release saved may still have its replicates in the order of their draws."""
        return super()._parts(whole) | {"replicates": shareable_draws(self.replicates, self.members)}

    def _table(self) -> pd.DataFrame:
        figures = {name: [getattr(self, name)] for name in ("estimate", "se", "ci_low", "ci_high", "members")}
        return pd.DataFrame(figures, pd.Index([self.name], name="factor"))

    def _blocks(self) -> list[Block]:
        limits = between(self.ci_low, self.ci_high, "{:.3g}".format)
        interval = when(self.se >= 0, f" ({level_text(self.level)} sampling interval {limits})")
        return [
            f"The {FACTORS[self.name]} is {self.estimate:.3g}{interval}, from "
            f"{counted(self.members, 'member')}. That holds if they represent the group and report "
            f"accurately, which no interval covers. Give this result to an estimate as {option(self.name)}."
        ]
