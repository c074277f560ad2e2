"""How a sensitivity analysis reads."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nsum._estimators import METHODS
from nsum._phrases import quoted
from nsum._results.display import Block, Grid, people

NO_TOPCODE = "none"
CHOICES = {
    "topcode": "the top-code",
    "left-out": "the set of calibration groups",
    "method": "the method",
    "transmission": "the transmission rate",
}
_ROUNDING_ERROR = 1e-9


@dataclass(frozen=True)
class Span:
    """One group's lowest and highest estimate over the settings of one choice."""

    choice: str
    low: float
    low_setting: str
    high: float
    high_setting: str

    @property
    def moves(self) -> bool:
        return self.high > self.low * (1 + _ROUNDING_ERROR)


def spans(rows: pd.DataFrame) -> Iterator[Span]:
    """`rows` are one group's."""
    for choice, own in rows.dropna(subset="estimate").groupby("choice", sort=False):
        low, high = (own.iloc[int(place)] for place in (own["estimate"].argmin(), own["estimate"].argmax()))
        yield Span(str(choice), low["estimate"], low["setting"], high["estimate"], high["setting"])


def setting_text(choice: str, setting: str) -> str:
    if choice == "topcode":
        return "no top-code" if setting == NO_TOPCODE else f"top-code {setting}"
    if choice == "method":
        return METHODS[setting].title
    return f"without {quoted(setting)}" if choice == "left-out" else f"rate {setting}"


def _moves(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that compete, with their distance from the baseline, so that halving counts as doubling.

    A transmission rate does not compete: its effect is whatever is assumed, on any survey.
    """
    with np.errstate(divide="ignore"):
        moves = table.assign(distance=abs(np.log1p(table["change"].to_numpy())))
    return moves[(moves["choice"] != "transmission") & (moves["distance"] > _ROUNDING_ERROR)]


def matters_most(table: pd.DataFrame) -> dict[str, str]:
    """By group, the choice with the setting that moves its estimate by the largest factor."""
    by_group = _moves(table).groupby("group", sort=False)
    return {str(group): rows["choice"].iloc[int(rows["distance"].argmax())] for group, rows in by_group}


def sensitivity_verdict(table: pd.DataFrame, size: Callable[[float], str] = people) -> str:
    moves, wins = _moves(table), Counter(matters_most(table).values())
    if table["change"].isna().all():
        return "No hidden group has an estimate above 0, so no choice can be said to matter most."
    text = "No choice in the analysis moves an estimate."
    if wins:
        choice = max(wins, key=lambda own: (wins[own], moves["distance"][moves["choice"] == own].max()))
        rows = moves[moves["choice"] == choice]
        top, count = rows.iloc[int(rows["distance"].argmax())], wins.total()
        scope = f" for {wins[choice]} of the {count} groups" * (wins[choice] < count)
        setting = "with " * (choice != "left-out") + setting_text(choice, top["setting"])
        text = (
            f"Of the choices in the analysis, {CHOICES[choice]} matters most{scope}. At its largest, "
            f"{setting}, the estimate of {quoted(top['group'])} goes from {size(top['baseline'])} to "
            f"{size(top['estimate'])}."
        )
    rates = table[table["choice"] == "transmission"].dropna(subset="change")
    if rates.empty:
        return text
    lowest = rates["setting"].iloc[int(rates["change"].argmax())]
    factors = 1 + rates["change"][rates["setting"] == lowest]
    factor = " to ".join(dict.fromkeys(f"{value:.3g}" for value in (factors.min(), factors.max())))
    return (
        f"{text} The transmission rate stands apart, since this survey cannot measure it: a rate of {lowest} "
        f"multiplies the estimates by {factor}."
    )


def sensitivity_blocks(table: pd.DataFrame) -> list[Block]:
    lines: list[list[str]] = []
    for group, rows in table.groupby("group", sort=False):
        lines.append([str(group), people(rows["baseline"].iloc[0]), "", ""])
        lines += [[f"  {_span_text(span)}", "", people(span.low), people(span.high)] for span in spans(rows)]
    return [
        "Each estimate's lowest and highest value, with one choice changed at a time.",
        Grid(["Group and choice", "Estimate", "Lowest", "Highest"], lines),
        table.attrs["verdict"],
    ]


def _span_text(span: Span) -> str:
    form = quoted if span.choice == "left-out" else str
    ends = f"{form(span.low_setting)} to {form(span.high_setting)}" if span.moves else "no effect"
    return f"{span.choice}: {ends}"


def choice_title(choice: str) -> str:
    return CHOICES[choice].removeprefix("the ").removeprefix("set of ").capitalize()
