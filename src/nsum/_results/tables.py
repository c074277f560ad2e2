"""How the results that are tables read."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nsum._base.phrases import listed, people, quoted, when
from nsum._passes.sums import divide
from nsum._results.display import Block, TextTable, figure, labelled, level_text, limits, percent
from nsum._results.monitor import monitor_blocks
from nsum._results.validation import basic_caution
from nsum._stats.methods import AUTO, BASIC, MOS, PIMLE, title_of

NO_TOPCODE = "none"
CHOICES = {
    "topcode": "the top-code",
    "left-out": "the set of calibration groups",
    "method": "the method",
    "transmission": "the transmission rate",
}
_ROUNDING_ERROR = 1e-9


def comparison_verdict(table: pd.DataFrame) -> str:
    best, clear = table["mape"].idxmin(), table[table["beyond_noise"]]
    findings = [
        f"{listed(methods)} {'is' if len(methods) == 1 else 'are'} {direction}"
        for direction, chosen in (("better", clear["reduction"] > 0), ("worse", clear["reduction"] < 0))
        if len(methods := clear.index[chosen])
    ]
    code, noise = table["verdict"].get(AUTO.name), " and ".join(findings) or "no method is better or worse"
    return (
        when(code, f"Verdict on the default method, {quoted(AUTO.name)}: {code}. ")
        + f"{quoted(best)} has the lowest average error. "
        + f"By more than noise, {noise} than {quoted(BASIC.name)}."
        + when(best == BASIC.name, basic_caution(table["mape"].min()))
    )


def _comparison_blocks(table: pd.DataFrame) -> list[Block]:
    columns = {
        "Average error": table["mape"].map(percent),
        "Reduction": table["reduction"].apply(figure, form=".0%"),
        "Log error": table["log_error"].map(figure),
        "Median estimate / size": table["median_ratio"].map(figure),
        "p": table["p_value"].apply(figure, form=".3f"),
    }
    if "verdict" in table:
        columns["Verdict"] = table["verdict"].mask(table.index == BASIC.name, "-")
    return [
        table.attrs["verdict"],
        TextTable.of("Method", table.index, columns),
        "Each known group was estimated as if hidden. A p under 0.05 is more than noise. The average error "
        "rewards guessing low, so trust a gain only if the log error falls too.",
    ]


def reproduction_blocks(table: pd.DataFrame) -> list[Block]:
    names = {"Paper": "paper", "Ours": "reduction", "Ours, nested": "nested", "Slip imitated": "imitated"}
    columns = {
        title: table[name].apply(figure, form=".0%" if name == "paper" else ".2%")
        for title, name in names.items()
        if table[name].notna().any()
    }
    heading = "Table 1 of Laga, Kunke, McCormick and Niu: how much the adjustment reduces the average error."
    return [heading, TextTable.of("Case", table.index, columns), *table.attrs["remarks"]]


def _contrast_blocks(table: pd.DataFrame) -> list[Block]:
    level = level_text(table.attrs["level"])
    columns: dict[str, Iterable[str]] = {
        "Difference": table["difference"].apply(figure, form="+z,.0f"),
        f"Its {level} interval": limits(table, "difference_", "{:+z,.0f}".format),
        "Ratio": table["ratio"].map(figure),
        f"{level} interval": limits(table, "ratio_", figure),
        "p": table["p_value"].apply(figure, form=".2g"),
    }
    blocks: list[Block] = [TextTable.of("Group", table.index, columns)]
    if table.index.nlevels > 1:
        blocks = [TextTable.of("Domain and group", map(", ".join, table.index), columns)]
    if "prevalence_ratio" in table:
        columns = {"Ratio of prevalences": table["prevalence_ratio"].map(figure)}
        columns[f"{level} interval"] = limits(table, "prevalence_ratio_", figure)
        columns["p"] = table["prevalence_p_value"].apply(figure, form=".2g")
        blocks.append(TextTable.of("Group", table.index, columns))
    return [*blocks, table.attrs["verdict"]]


def _blend_blocks(table: pd.DataFrame) -> list[Block]:
    level, weights = level_text(table.attrs["level"]), table.filter(like="weight_").to_numpy()
    columns: dict[str, Iterable[str]] = {
        "Estimate": table["estimate"].map(people),
        f"{level} prediction interval": limits(table, "pi_"),
        f"{level} sampling interval": limits(table, "ci_"),
        "Weights": ["-" if pd.isna(own).any() else " + ".join(map("{:.0%}".format, own)) for own in weights],
    }
    return [TextTable.of("Group", table.index, columns), table.attrs["verdict"]]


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
        return title_of(setting)
    return f"without {quoted(setting)}" if choice == "left-out" else f"rate {setting}"


def setting_clause(choice: str, setting: str) -> str:
    return when(choice != "left-out", "with ") + setting_text(choice, setting)


def is_unquoted(table: pd.DataFrame) -> "pd.Series[bool]":
    """The rows of the methods that would drive the verdict, although nobody should quote them."""
    return (table["choice"] == "method") & table["setting"].isin([PIMLE.name, MOS.name])


def _moves(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that compete, with their distance from the baseline, so that halving counts as doubling.

    A transmission rate does not compete: its effect is whatever is assumed, on any survey. Losing the
    estimate counts as a fall to 0, the largest move there is.
    """
    table = table[~is_unquoted(table)]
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
    aside = when(is_unquoted(table).any(), ", PIMLE and the mean of sums aside")
    text = f"None of the choices tried moves an estimate{aside}."
    if wins:
        choice = max(wins, key=lambda own: (wins[own], moves["distance"][moves["choice"] == own].max()))
        rows = moves[moves["choice"] == choice]
        top, count = rows.iloc[int(rows["distance"].argmax())], wins.total()
        scope = when(wins[choice] < count, f" for {wins[choice]} of the {count} groups")
        text = (
            f"Of the choices tried, {CHOICES[choice]} matters most{scope}: "
            f"{setting_clause(choice, top['setting'])}, the estimate of {quoted(top['group'])} goes from "
            f"{size(top['baseline'])} to {size_text(top['estimate'], size)}."
        )
    rates = table[table["choice"] == "transmission"].dropna(subset="change")
    if rates.empty:
        return text
    furthest = rates["setting"].iloc[int(rates["change"].abs().argmax())]
    factors = 1 + rates["change"][rates["setting"] == furthest]
    factor = " to ".join(dict.fromkeys(f"{value:.3g}" for value in (factors.min(), factors.max())))
    return f"{text} Transmission is only assumed: a rate of {furthest} multiplies the estimates by {factor}."


def with_rates(table: pd.DataFrame, rates: tuple[float, ...]) -> pd.DataFrame:
    """`table` has tried a transmission rate of 1, from which the others follow without the rows."""
    at_one = table[table["choice"] == "transmission"]
    tried = [
        at_one.assign(setting=f"{rate:.15g}", estimate=at_one["estimate"] / rate)
        for rate in (sorted({1.0, *rates}, reverse=True) if rates else ())
    ]
    rows = pd.concat([table.drop(at_one.index), *tried]).sort_index(kind="stable").reset_index(drop=True)
    return rows.assign(change=divide(rows["estimate"].to_numpy(), rows["baseline"].to_numpy()) - 1)


def _sensitivity_blocks(table: pd.DataFrame) -> list[Block]:
    lines, labels = [], table.attrs.get("labels")
    for group, rows in table.groupby("group", sort=False):
        lines.append([labelled(labels, group), size_text(rows["baseline"].iloc[0]), "", ""])
        for span in spans(rows):
            form = quoted if span.choice == "left-out" else str
            ends = f"{form(span.low_setting)} to {form(span.high_setting)}" if span.moves else "no effect"
            lines.append([f"  {span.choice}: {ends}", "", size_text(span.low), size_text(span.high)])
    return [table.attrs["verdict"], TextTable(["Group and choice", "Estimate", "Lowest", "Highest"], lines)]


# By the kind that such a table has in its `attrs`.
TABLE_BLOCKS = {
    "comparison": _comparison_blocks,
    "sensitivity": _sensitivity_blocks,
    "contrast": _contrast_blocks,
    "blend": _blend_blocks,
    "reproduction": reproduction_blocks,
    "monitor": monitor_blocks,
}
