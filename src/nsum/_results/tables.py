"""How the results that are tables read."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nsum._base.phrases import listed, people, quoted, when
from nsum._passes.sums import divide
from nsum._results.display import Block, TextTable, between, figure, labelled, percent
from nsum._results.validation import basic_caution
from nsum._stats.methods import ALL_METHODS, BASIC, DEGREE_RATIO


def comparison_verdict(table: pd.DataFrame) -> str:
    best = table["mape"].idxmin()
    clear = table[table["beyond_noise"]]
    findings = [
        f"{listed(methods)} {'is' if len(methods) == 1 else 'are'} {direction}"
        for direction, chosen in (("better", clear["reduction"] > 0), ("worse", clear["reduction"] < 0))
        if len(methods := clear.index[chosen])
    ]
    noise = (
        f"By more than noise, {' and '.join(findings)} than {quoted(BASIC.name)}."
        if findings
        else f"No method differs from {quoted(BASIC.name)} by more than noise."
    )
    code = table["verdict"].get(DEGREE_RATIO.name)
    start = when(code, f"Verdict on {DEGREE_RATIO.title}: {code}. ")
    return (
        f"{start}On this survey's known groups, {quoted(best)} has the lowest average error. {noise}"
        f"{when(best == BASIC.name, basic_caution(table['mape'].min()))}"
    )


def comparison_blocks(table: pd.DataFrame) -> list[Block]:
    columns: dict[str, Iterable[str]] = {
        "Average error": table["mape"].map(percent),
        "Reduction": [figure(value, ".0%") for value in table["reduction"]],
        "Log error": table["log_error"].map(figure),
        "Median estimate / size": table["median_ratio"].map(figure),
        "p": [figure(value, ".3f") for value in table["p_value"]],
    }
    if "verdict" in table:
        columns["Verdict"] = table["verdict"].mask(table.index == BASIC.name, "-")
    return [
        "Each method's error on the known groups, each estimated as if hidden.",
        TextTable.of("Method", table.index, columns),
        table.attrs["verdict"],
        "p is from a paired t test of the groups' errors against the basic estimate's, and under 0.05 "
        "counts as more than noise. A method helps if its gain is more than noise, and harms if it raises "
        "the average error at all. That average rewards guessing low, so trust a gain only if the log error "
        "falls too.",
    ]


def reproduction_blocks(table: pd.DataFrame) -> list[Block]:
    columns = {"Paper": "paper", "Ours": "reduction", "Ours, nested": "nested", "Slip imitated": "imitated"}
    shown = {title: table[name] for title, name in columns.items() if table[name].notna().any()}
    cells = [[figure(v, ".0%" if title == "Paper" else ".2%") for v in own] for title, own in shown.items()]
    return [
        "Table 1 of Laga, Kunke, McCormick and Niu: how much the adjustment reduces the average error.",
        TextTable(["Case", *shown], list(zip(table.index, *cells, strict=True))),
        *table.attrs["remarks"],
    ]


def rounds_blocks(table: pd.DataFrame) -> list[Block]:
    def shown(low: str, high: str, form: object) -> list[str]:
        return [between(*own, form) for own in zip(table[low], table[high], strict=True)]

    level = f"{100 * table.attrs['level']:.6g}%"
    if "ratio" in table:
        columns = {
            "Difference": [figure(own, "+z,.0f") for own in table["difference"]],
            f"Its {level} interval": shown("difference_low", "difference_high", "{:+z,.0f}".format),
            "Ratio": list(map(figure, table["ratio"])),
            f"{level} interval": shown("ratio_low", "ratio_high", figure),
            "p": [figure(own, ".2g") for own in table["p_value"]],
        }
    else:
        columns = {
            "Estimate": list(map(people, table["estimate"])),
            f"{level} prediction interval": shown("pi_low", "pi_high", people),
            f"{level} sampling interval": shown("ci_low", "ci_high", people),
            "Weights": [
                " + ".join(figure(weight, ".0%") for weight in own) if own.notna().all() else "-"
                for _, own in table.filter(like="weight_").iterrows()
            ],
        }
    return [TextTable.of("Group", table.index, columns), table.attrs["verdict"]]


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
    """One group's lowest and highest estimate over the settings of one choice. No estimate is the lowest."""

    choice: str
    low: float
    low_setting: str
    high: float
    high_setting: str

    @property
    def moves(self) -> bool:
        return bool(self.high > np.nan_to_num(self.low, nan=-1) * (1 + _ROUNDING_ERROR))


def spans(rows: pd.DataFrame) -> Iterator[Span]:
    """`rows` are one group's."""
    for choice, own in rows.groupby("choice", sort=False):
        sizes = own["estimate"].fillna(-1)
        low, high = (own.iloc[int(place)] for place in (sizes.argmin(), sizes.argmax()))
        yield Span(str(choice), low["estimate"], low["setting"], high["estimate"], high["setting"])


def size_text(size: float, form: Callable[[float], str] = people) -> str:
    return form(size) if size >= 0 else "no estimate"


def setting_text(choice: str, setting: str) -> str:
    if choice == "topcode":
        return "no top-code" if setting == NO_TOPCODE else f"top-code {setting}"
    if choice == "method":
        return ALL_METHODS[setting].title
    return f"without {quoted(setting)}" if choice == "left-out" else f"rate {setting}"


def setting_clause(choice: str, setting: str) -> str:
    return when(choice != "left-out", "with ") + setting_text(choice, setting)


def _moves(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that compete, with their distance from the baseline, so that halving counts as doubling.

    A transmission rate does not compete: its effect is whatever is assumed, on any survey. Losing the
    estimate counts as a fall to 0, the largest move there is.
    """
    changes = table["change"].mask(table["estimate"].isna() & (table["baseline"] > 0), -1)
    with np.errstate(divide="ignore"):
        moves = table.assign(distance=abs(np.log1p(changes.to_numpy())))
    return moves[(moves["choice"] != "transmission") & (moves["distance"] > _ROUNDING_ERROR)]


def matters_most(table: pd.DataFrame) -> dict[str, str]:
    """By group, the choice with the setting that moves its estimate by the largest factor."""
    by_group = _moves(table).groupby("group", sort=False)
    return {str(group): rows["choice"].iloc[int(rows["distance"].argmax())] for group, rows in by_group}


def sensitivity_verdict(table: pd.DataFrame, size: Callable[[float], str] = people) -> str:
    moves, wins = _moves(table), Counter(matters_most(table).values())
    if table["change"].isna().all():
        return "No hidden group has an estimate above 0, so no choice can be said to matter most."
    text = "None of the choices tried moves an estimate."
    if wins:
        choice = max(wins, key=lambda own: (wins[own], moves["distance"][moves["choice"] == own].max()))
        rows = moves[moves["choice"] == choice]
        top, count = rows.iloc[int(rows["distance"].argmax())], wins.total()
        scope = when(wins[choice] < count, f" for {wins[choice]} of the {count} groups")
        setting = setting_clause(choice, top["setting"])
        end = size_text(top["estimate"], size)
        text = (
            f"Of the choices tried, {CHOICES[choice]} matters most{scope}. Its largest effect: "
            f"{setting}, the estimate of {quoted(top['group'])} goes from {size(top['baseline'])} to {end}."
        )
    rates = table[table["choice"] == "transmission"].dropna(subset="change")
    if rates.empty:
        return text
    furthest = rates["setting"].iloc[int(rates["change"].abs().argmax())]
    factors = 1 + rates["change"][rates["setting"] == furthest]
    factor = " to ".join(dict.fromkeys(f"{value:.3g}" for value in (factors.min(), factors.max())))
    varying = when(" to " in factor, ", depending on the group")
    return (
        f"{text} The transmission rate stands apart, since this survey cannot measure it: a rate of "
        f"{furthest} multiplies the estimates by {factor}{varying}."
    )


def with_rates(table: pd.DataFrame, rates: tuple[float, ...]) -> pd.DataFrame:
    """`table` has tried a transmission rate of 1, from which the others follow without the rows."""
    at_one = table[table["choice"] == "transmission"]
    tried = [
        at_one.assign(setting=f"{rate:.15g}", estimate=at_one["estimate"] / rate)
        for rate in (sorted({1.0, *rates}, reverse=True) if rates else ())
    ]
    rows = pd.concat([table.drop(at_one.index), *tried]).sort_index(kind="stable").reset_index(drop=True)
    return rows.assign(change=divide(rows["estimate"].to_numpy(), rows["baseline"].to_numpy()) - 1)


def sensitivity_blocks(table: pd.DataFrame) -> list[Block]:
    lines: list[list[str]] = []
    for group, rows in table.groupby("group", sort=False):
        lines.append(
            [labelled(table.attrs.get("labels"), group), size_text(rows["baseline"].iloc[0]), "", ""]
        )
        lines += [
            [f"  {_span_text(own)}", "", size_text(own.low), size_text(own.high)] for own in spans(rows)
        ]
    return [
        "Each estimate's lowest and highest value, with one choice changed at a time.",
        TextTable(["Group and choice", "Estimate", "Lowest", "Highest"], lines),
        table.attrs["verdict"],
    ]


def _span_text(span: Span) -> str:
    form = quoted if span.choice == "left-out" else str
    ends = f"{form(span.low_setting)} to {form(span.high_setting)}" if span.moves else "no effect"
    return f"{span.choice}: {ends}"


def choice_title(choice: str) -> str:
    return CHOICES[choice].removeprefix("the ").removeprefix("set of ").capitalize()


# By the kind that such a table has in its `attrs`.
TABLE_BLOCKS = {
    "comparison": comparison_blocks,
    "sensitivity": sensitivity_blocks,
    "contrast": rounds_blocks,
    "blend": rounds_blocks,
    "reproduction": reproduction_blocks,
}
