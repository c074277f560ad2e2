"""The result of the generalized scale-up estimator."""

from dataclasses import dataclass
from typing import Any

from nsum._phrases import counted
from nsum._results.display import Block
from nsum._results.estimate import SAMPLING_ADVICE, Estimate


@dataclass(frozen=True, eq=False, repr=False)
class GeneralizedEstimate(Estimate):
    """An `Estimate` of one group, from a survey and a second sample of `members` members of that group.

    `visibility` is the mean number of people in the frame who know that a member belongs to it.
    """

    __module__ = "nsum"

    members: int
    visibility: float

    @property
    def estimate(self) -> float:
        return float(self.hidden["estimate"].iloc[0])

    @property
    def se(self) -> float:
        return float(self.hidden["se"].iloc[0])

    @property
    def ci_low(self) -> float:
        return float(self.hidden["ci_low"].iloc[0])

    @property
    def ci_high(self) -> float:
        return float(self.hidden["ci_high"].iloc[0])

    @property
    def verdict(self) -> str:
        return (
            f"In the second sample of {counted(self.members, 'member')}, a member is known as one to an "
            f"estimated {self.visibility:,.1f} people. That allows for transmission error and the degree "
            "ratio, provided that the sample represents the group and its members report accurately. The "
            "known groups cannot test this, so there is no prediction interval."
        )

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"members": self.members, "visibility": self.visibility}

    def _settings(self) -> dict[str, Any]:
        unused = {"method", "calibrate_on", "intercept", "transmission", "degree_ratio", "frame_ratio"}
        return {name: value for name, value in super()._settings().items() if name not in unused}

    def _blocks(self) -> list[Block]:
        table = self._intervals()[:1]
        advice = [f"{SAMPLING_ADVICE} It covers both samples."] * len(table)
        return [self._heading("the generalized estimator"), self._sizes(), self.verdict, *table, *advice]
