"""A factor that was estimated from a sample of a hidden group's members."""

from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nsum._base.estimate_options import FACTORS, FactorFigures
from nsum._base.notes import Note, from_records
from nsum._base.phrases import counted, option, when
from nsum._base.version import __version__
from nsum._io.opening import as_path
from nsum._io.writing import write_whole
from nsum._results.display import Block, Displayed, between, plain
from nsum._results.encoding import encode, savable
from nsum._results.saving import document


@savable
@dataclass(frozen=True, eq=False, repr=False)
class Factor(FactorFigures, Displayed):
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
        The bootstrap's replicates. It is empty for other kinds of replicate weights.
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

    def to_dict(self) -> dict[str, Any]:
        """Give the factor as plain data for JSON.

        Returns
        -------
        dict
            Its attributes by name.

        Examples
        --------
        >>> import nsum, pandas as pd
        >>> members = pd.DataFrame({"told": [0, 8, 9, 3] * 5, "known": [6, 12, 14, 8] * 5})
        >>> rate = nsum.visibility(members, aware="told", contacts="known")
        >>> rate.to_dict()["estimate"]
        0.5
        """
        return {own.name: plain(getattr(self, own.name)) for own in fields(self) if own.name[0] != "_"}

    def save(self, path: str | PathLike[str]) -> Path:
        """Write the factor as JSON for `nsum.load`, whole or not at all.

        Parameters
        ----------
        path
            The file to write.

        Returns
        -------
        pathlib.Path
            That file.

        Examples
        --------
        >>> import nsum, pandas as pd
        >>> members = pd.DataFrame({"told": [0, 8, 9, 3] * 5, "known": [6, 12, 14, 8] * 5})
        >>> rate = nsum.visibility(members, aware="told", contacts="known")
        >>> nsum.load(rate.save("rate.json")) == rate
        True
        """
        with write_whole(path) as temporary:
            temporary.write_text(self._saved_text(), encoding="ascii", newline="")
        return as_path(path)

    def _saved_text(self) -> str:
        return document(self, __version__, self._inputs, {"level": self.level}, {})

    def __eq__(self, other: object) -> bool:
        return encode(self) == encode(other) if isinstance(other, Factor) else NotImplemented

    def __hash__(self) -> int:
        return hash((self.name, self.members))

    def _table(self) -> pd.DataFrame:
        figures = {name: [getattr(self, name)] for name in ("estimate", "se", "ci_low", "ci_high", "members")}
        return pd.DataFrame(figures, pd.Index([self.name], name="factor"))

    def _blocks(self) -> list[Block]:
        limits = between(self.ci_low, self.ci_high, "{:.3g}".format)
        interval = when(self.se >= 0, f" ({100 * self.level:.6g}% sampling interval {limits})")
        return [
            f"The {FACTORS[self.name]} is {self.estimate:.3g}{interval}, from "
            f"{counted(self.members, 'member')}. That holds if they represent the group and report "
            f"accurately, which no interval covers. Give this result to an estimate as {option(self.name)}."
        ]


def factor_from(data: Any) -> Factor:
    """From the plain data of `to_dict`."""
    figures = {
        own: np.nan if data[own] is None else data[own] for own in ("estimate", "se", "ci_low", "ci_high")
    }
    others = {"replicates": np.array(data["replicates"], float), "notes": tuple(from_records(data["notes"]))}
    return Factor(**{**data, **figures, **others})
