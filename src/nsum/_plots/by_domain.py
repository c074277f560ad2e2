"""Each hidden group's prevalence by domain, from the highest to the lowest."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nsum._phrases import counted, option, when
from nsum._plots.by_group import PREDICTION, ROW, group_rows, intervals, remark
from nsum._plots.lettering import INK
from nsum._plots.marks import HIDDEN, HOLLOW, entries, marks
from nsum._plots.scales import log_x
from nsum._plots.sheet import PALE_BLUE, Chart, NotPlottableError, Sheet
from nsum._results import EstimateData
from nsum._sums import Floats
from nsum._uncertainty.grades import TOO_THIN

# Of more domains, only the highest and the lowest are named. The others share a band of this height.
_MOST_NAMED, _HIGHEST, _LOWEST, _BAND = 32, 10, 5, 220.0


def domains(fit: EstimateData) -> Chart:
    if fit.domains is None:
        raise NotPlottableError(f"There are no domains to plot. Name their column with {option('by')}.")
    sized = fit.domains["direct"].notna().any()
    name = "prevalence" if sized else "contact_prevalence"
    table = 100 * fit.domains[[name, f"{name}_low", f"{name}_high"]]
    table = table.set_axis(["value", "low", "high"], axis=1).assign(thin=fit.domains["evidence"] == TOO_THIN)
    what = "Prevalence" if sized else "Share of contacts"
    kind = "prediction" if fit.domains["pi_low"].notna().any() else "sampling"
    count = len(table) // len(fit.hidden)

    def draw(sheet: Sheet, groups: list[str]) -> None:
        by_group = [
            pd.DataFrame(table.xs(group, level="group")).sort_values("value", ascending=False, kind="stable")
            for group in groups
        ]
        shown = pd.concat(by_group)
        sheet.title = f"{what} by domain"
        sheet.caption = (
            "The highest is at the top. Where intervals overlap widely, the order may be chance."
            + when(count > _MOST_NAMED, f" All {count:,} domains are drawn, and those at each end are named.")
            + when(not sized, " A share of the respondents' contacts is no share of a domain's people.")
            + when((shown["low"] <= 0).any(), " An arrowhead means that an interval reaches 0.")
        )
        legend = entries(
            (True, "Estimate", HIDDEN),
            (shown["thin"].any(), "Too thin to rely on", HOLLOW),
            (shown["low"].notna().any(), f"{fit._level_text} {kind} interval", PREDICTION),
        )
        # Rows go by number, since a domain may have a group's name.
        rows = [
            row for group, own in zip(groups, by_group, strict=True) for row in _rows(fit._label(group), own)
        ]
        texts = {str(place): text for place, (text, _) in enumerate(rows)}
        keys, each = list(texts), len(rows) // len(groups)
        xlabel, heights = f"{what}, % (logarithmic scale)", [height for _, height in rows]
        ax, y = group_rows(texts.__getitem__, sheet, keys, keys, xlabel, legend, heights, keys[::each])
        whole = 100 * fit.hidden.loc[groups, ["prevalence", "prevalence_low", "prevalence_high"]]
        whole = whole.set_axis(["value", "low", "high"], axis=1) * (1 if sized else np.nan)
        log_x(ax, pd.concat([shown, whole])[["value", "low", "high"]].to_numpy())
        whole["thin"] = fit.hidden["evidence"] == TOO_THIN
        _draw_rows(ax, y[::each], whole)
        for own, middles, value in zip(by_group, y.reshape(-1, each), whole["value"], strict=True):
            if value > 0:
                ax.vlines(value, middles[0], middles[-1] + ROW / 2, color=INK, linewidth=0.7, linestyle=":")
            _draw_domains(ax, middles[1:], own)

    return Chart(list(fit.hidden.index), draw)


def _rows(group: str, own: pd.DataFrame) -> list[tuple[str, float]]:
    """The text and the height of each of a group's rows."""
    named = [(str(domain), ROW) for domain in own.index]
    if len(own) > _MOST_NAMED:
        named[_HIGHEST:-_LOWEST] = [(counted(len(own) - _HIGHEST - _LOWEST, "other domain"), _BAND)]
    return [(f"{group}, in all", 1.5 * ROW), *named]


def _draw_domains(ax: Axes, y: Floats, own: pd.DataFrame) -> None:
    if len(own) > _MOST_NAMED:
        others = own.iloc[_HIGHEST:-_LOWEST]
        step = _BAND / len(others)
        places = y[_HIGHEST] - _BAND / 2 + step * (np.arange(len(others)) + 0.5)
        _draw_rows(
            ax, places, others, {"color": PALE_BLUE, "linewidth": min(1.0, 0.6 * step)}, min(4, 2 + step)
        )
        own, y = own.drop(others.index), np.delete(y, _HIGHEST)
    _draw_rows(ax, y, own)
    for middle in y[~(own["value"] > 0) & ~(own["high"] > 0)]:
        remark(ax, "No estimate above 0", middle)


def _draw_rows(
    ax: Axes, y: Floats, rows: pd.DataFrame, line: dict[str, Any] = PREDICTION, size: float | None = None
) -> None:
    intervals(ax, y, rows["low"], rows["high"], "interval", line)
    values, thin = rows["value"].where(rows["value"] > 0), rows["thin"].to_numpy(bool)
    small = {} if size is None else {"markersize": size, "mew": 0.3}
    marks(ax, values[~thin], y[~thin], "estimate", HIDDEN | small)
    marks(ax, values[thin], y[thin], TOO_THIN, HOLLOW | small)
