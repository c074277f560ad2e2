"""The report's section on domains: a table and a plot for each hidden group."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from nsum._phrases import counted, when
from nsum._plots.scales import headcount, share_text
from nsum._report.markup import Html, group_name, joined, table, tag
from nsum._results import EstimateData
from nsum._results.display import between
from nsum._uncertainty.grades import TOO_THIN

_MOST_ROWS = 500
# A longer table would push its plot out of sight.
_MOST_ROWS_BEFORE_PLOT = 32
_SIZED = (
    "The domains add up to the whole estimate, before rounding. The figures assume that people's contacts "
    "live in their own domain. Where many do not, the domains differ more than they seem to."
)
_SHRUNK = " A domain with few reports leans on the rate of the others."
_NOT_SIZED = (
    "The domains' populations were not given, so there are no sizes by domain. The figures are each group's "
    "share of the contacts of a domain's respondents."
)


def section(fit: EstimateData, domains: pd.DataFrame, plots: Mapping[str, Html]) -> Html:
    sized = domains["direct"].notna().any()
    parts = [
        tag("p", _SIZED + when(fit._options["shrink"], _SHRUNK) if sized else _NOT_SIZED),
        tag("p.small", "Under each grade: how many of the domain's respondents know a member."),
    ]
    for group, rows in domains.groupby(level="group", sort=False):
        shown, plot = rows.droplevel("group").iloc[:_MOST_ROWS], plots[str(group)]
        columns = _sizes(shown, fit._level_text) if sized else _contacts(shown)
        columns["Evidence"] = map(_evidence, shown["evidence"], shown["reporters"], shown["respondents"])
        lines = zip(map(group_name, shown.index), *columns.values(), strict=True)
        figures = table(["Domain", *columns], lines, "table.dense.groups.domains")
        if len(rows) > len(shown):
            rest = (
                f"These are the first {len(shown)} of {counted(len(rows), 'domain')}. The workbook has all."
            )
            figures = joined(figures, tag("p.small", rest))
        both = [figures, plot] if len(rows) <= _MOST_ROWS_BEFORE_PLOT else [plot, figures]
        parts.append(joined(tag("h3", group_name(fit._label(str(group)))), both))
    return joined(parts)


def _sizes(rows: pd.DataFrame, level: str) -> dict[str, Any]:
    columns: dict[str, Any] = {"Estimate": rows["estimate"].map(headcount)}
    for name, kind in (("pi", "prediction"), ("ci", "sampling")):
        if rows[f"{name}_low"].notna().any():
            limits = zip(rows[f"{name}_low"], rows[f"{name}_high"], strict=True)
            columns[f"{level} {kind} interval"] = [between(*pair, headcount) for pair in limits]
            break
    return columns | {"Prevalence": _shares(rows, "prevalence")}


def _contacts(rows: pd.DataFrame) -> dict[str, Any]:
    return {
        "Mean network size": rows["mean_degree"].map(headcount),
        "Share of contacts": _shares(rows, "contact_prevalence"),
    }


def _shares(rows: pd.DataFrame, name: str) -> list[Html]:
    """Each with its interval beneath."""
    return [
        joined(share_text(share), tag("small", between(low, high, share_text)) if high > 0 else None)
        for share, low, high in rows.reindex(columns=[name, f"{name}_low", f"{name}_high"]).to_numpy(float)
    ]


def _evidence(grade: Any, reporters: int, respondents: int) -> Html:
    word = tag("strong.flag", grade) if grade == TOO_THIN else grade if isinstance(grade, str) else "-"
    return joined(word, tag("small", f"{reporters:,} of {respondents:,}"))
