"""What the plots read of an estimate, rebuilt from its plain data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from nsum._errors import NsumError
from nsum._estimators import METHODS
from nsum._tables import fold


class NotPlottableError(NsumError):
    """A kind of plot that does not apply to this estimate."""


@dataclass(frozen=True, eq=False)
class Facts:
    """`line` is the calibration's intercept, slope and R². `held_out` is the validation's table.

    `nested` says whether that validation left a group out of everything.
    """

    method: str
    level: float
    hidden: pd.DataFrame
    known: pd.DataFrame
    line: tuple[float, float, float] | None
    held_out: pd.DataFrame | None
    nested: bool
    verdict: str
    options: Mapping[str, Any]

    @classmethod
    def of(cls, data: Mapping[str, Any]) -> "Facts":
        try:
            line, validation = data.get("calibration"), data.get("validation")
            return cls(
                data["method"],
                data["level"],
                _table(data["hidden"]),
                _table(data["known"]),
                (line["intercept"], line["slope"], line.get("r_squared") or 0.0) if line else None,
                _table(validation["table"]) if validation else None,
                bool(validation and validation["nested"]),
                data["verdict"],
                data["options"],
            )
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise NsumError("That is not the data of an estimate. Estimate again, and plot that.") from error

    @property
    def adjusted(self) -> bool:
        return self.method in METHODS and METHODS[self.method].calibrated

    @property
    def title(self) -> str:
        return METHODS[self.method].title if self.method in METHODS else "the generalized estimator"

    @property
    def percent(self) -> str:
        return f"{100 * self.level:.6g}%"

    def assumes(self, *factors: str) -> bool:
        """Whether a size was divided by one of these assumed factors."""
        given = (self.options.get(name) for name in factors)
        values = (own for value in given for own in (value.values() if isinstance(value, dict) else [value]))
        return any(value not in (None, 1) for value in values)

    @property
    def calibrating(self) -> list[str]:
        """The known groups that the options allow in the calibration."""
        chosen = self.options.get("calibrate_on")
        if chosen is None:
            return list(self.known.index)
        allowed = set(map(fold, [chosen] if isinstance(chosen, str) else chosen))
        return [group for group in self.known.index if fold(group) in allowed]


def _table(records: Any) -> pd.DataFrame:
    table = pd.DataFrame(list(records))
    return table.set_index("group").astype(float) if len(table) else table
