"""The plots of a plan and of a simulation study."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from nsum._base.errors import NsumError
from nsum._base.options import names, one_of, positions
from nsum._base.phrases import listed, option, when
from nsum._base.plan_options import z_of
from nsum._report.canvas import BLUE, VERMILION, Picture, Sheet, entries, linear_y, log_x
from nsum._report.lettering import INK, MUTED, SMALL, name_of, share_text, style, width_of, wrapped
from nsum._results.display import percent
from nsum._results.plan import margin_text
from nsum._results.study import MEASURES, TARGETS, TITLES, setting_names
from nsum._stats.prediction import TOO_THIN

_COLOURS = (BLUE, VERMILION, "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_MARKERS = "osD^vP"
_WANTED: dict[str, Any] = {"color": MUTED, "linestyle": ":", "linewidth": 1}
_FLOOR: dict[str, Any] = {"color": INK, "linewidth": 1}
_LEFT, _HEIGHT, _NAME_WIDTH = 44.0, 240.0, 190.0
_USUAL = ("bias", "mape", "ci_coverage", "ci_width", "pi_coverage", "pi_width")
_PANELS_A_ROW, _TALLEST_PANEL, _LABEL_WIDTH = 2, 12, 150


def plot_errors(
    curve: pd.DataFrame,
    hidden: pd.DataFrame,
    precision: float,
    level: float,
    floor: float = math.nan,
    groups: str | Iterable[str] | None = None,
    ax: Any = None,
) -> Figure:
    """The tables are a plan's, with their indexes as columns, which is how R holds them."""
    hidden, has_floor = hidden.set_index("group"), not math.isnan(floor)
    drawable = list(curve.dropna(subset="sampling_error")["group"].unique())
    if not drawable:
        raise NsumError("No hidden group of this plan has a sampling error, so there is nothing to plot.")
    places = range(len(drawable)) if groups is None else positions("groups", names(groups), drawable)
    if not (chosen := [drawable[place] for place in places]):
        raise NsumError(f"{option('groups')} is empty. Name a group, or leave it out.")
    shown, target = chosen[: len(_COLOURS)], precision / z_of(level)

    sheet = Sheet(ax=ax)
    sheet.title = "Expected error by sample size"
    sheet.caption = (
        "Solid lines are total errors, which stay above the floor. Dashed ones are sampling errors."
        if has_floor
        else "The lines are sampling errors. The floor is unknown, so the total error is higher."
    )
    sheet.caption += " A mark on the dotted line shows the respondents needed."
    sheet.caption += when(shown != chosen, f" Shown are the first {len(shown)} of {len(chosen):,} groups.")
    looks: dict[str, dict[str, Any]] = {
        group: {"color": colour, "marker": marker, "ms": 4.5, "linewidth": 1.8}
        for group, colour, marker in zip(shown, _COLOURS, _MARKERS, strict=False)
    }
    thin = hidden["evidence"] == TOO_THIN
    labels = {group: name_of(group) + when(thin[group], " (too thin)") for group in shown}
    legend = entries(
        *((True, wrapped(labels[group], _NAME_WIDTH, SMALL), looks[group]) for group in shown),
        (True, f"Wanted: {percent(target)}, for {margin_text(precision)}", _WANTED),
        (has_floor, f"Floor: {percent(floor)}", _FLOOR),
    )
    axes = sheet.axes(_LEFT, _HEIGHT, "Respondents", legend)
    for group, look in looks.items():
        rows = curve[curve["group"] == group]
        sizes, sampling, total = rows[["respondents", "sampling_error", "total_error"]].to_numpy(float).T
        axes.plot(sizes, sampling, "--" if has_floor else "-", color=look["color"], lw=1.2)
        if has_floor:
            axes.plot(sizes, total, markevery=8, **look)
        axes.plot(hidden["needed"][group], target, **look)
    axes.axhline(target, **_WANTED)
    if has_floor:
        axes.axhline(floor, **_FLOOR)

    errors = curve.loc[curve["group"].isin(shown), "total_error" if has_floor else "sampling_error"]
    highest_rule = np.fmax(target, floor)
    top = np.clip(1.05 * errors.max(), 1.3 * highest_rule, max(4 * target, 2 * highest_rule))
    log_x(axes, sizes, margin=0)
    linear_y(axes, 0, top, 8, share_text)
    axes.set_ylabel("Relative standard error", **style())
    return sheet.figure


def plot_table(table: pd.DataFrame, measures: str | Iterable[str] | None, level: float) -> Figure:
    chosen = _USUAL if measures is None else [one_of("measures", name, MEASURES) for name in names(measures)]
    table = table.assign(setting=setting_names(table))
    panels = [
        (target, measure, rows)
        for target in TARGETS
        for measure in chosen
        if (rows := table[table["target"] == target])[measure].notna().any()
    ]
    if not panels:
        raise NsumError(
            f"No repeat gave {listed(chosen) or 'a measure'}, so there is nothing to plot. Intervals need "
            "hidden groups and replicates."
        )
    settings, methods = list(table["setting"].unique()), list(table["method"].unique())
    columns = min(_PANELS_A_ROW, len(panels))
    lines = math.ceil(len(panels) / columns)
    height = min(_TALLEST_PANEL, 1 + len(settings) * (0.2 + 0.12 * len(methods)))
    figure = Picture(figsize=(2 + 4 * columns, 0.8 + lines * height), layout="constrained")
    for place, (target, measure, rows) in enumerate(panels):
        axes = figure.add_subplot(lines, columns, place + 1)
        _draw(axes, rows, measure, settings, methods)
        axes.set_title(TARGETS[target], loc="left", fontsize="medium")
        axes.axvline(level if measure.endswith("coverage") else 0, color="0.6", linewidth=0.8, zorder=0)
        labels = ["" if place % columns else wrapped(name_of(name), _LABEL_WIDTH) for name in settings]
        axes.set_yticks(range(len(settings)), labels, **style("".join(labels)))
    title = "Bars: ± 2 Monte Carlo errors" + when(table["failed"].any(), ". Failed repeats are left out")
    across = max(1, min(len(methods), int(72 * figure.get_figwidth() / (max(map(width_of, methods)) + 45))))
    figure.set_figheight(figure.get_figheight() + 0.22 * ((len(methods) - 1) // across))
    # The names come afterwards, since a legend would leave out one that starts with an underscore.
    place_of_legend: dict[str, Any] = {"loc": "outside lower center", "ncols": across, "frameon": False}
    handles: list[Any] = figure.axes[0].containers
    legend = figure.legend(handles, [" "] * len(methods), title=title, **place_of_legend)
    for text, name in zip(legend.get_texts(), map(name_of, methods), strict=True):
        text.set(text=name, **style(name))
    return figure


def _draw(axes: Axes, rows: pd.DataFrame, measure: str, settings: list[str], methods: list[str]) -> None:
    for place, method in enumerate(methods):
        own = rows[rows["method"] == method]
        shift = 0.7 * ((place + 0.5) / len(methods) - 0.5)
        axes.errorbar(
            own[measure].to_numpy(),
            np.array([settings.index(name) for name in own["setting"]]) + shift,
            xerr=2 * own[f"{measure}_mcse"].fillna(0).to_numpy(),
            fmt=_MARKERS[(place + place // len(_MARKERS)) % len(_MARKERS)],
            color=_COLOURS[place % len(_COLOURS)],
            markersize=4,
        )
    for edge in range(1, len(settings)):
        axes.axhline(edge - 0.5, color="0.9", linewidth=0.8, zorder=0)
    axes.set(xlabel=TITLES[measure], ylim=(len(settings) - 0.5, -0.5))
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    if measure != "log_error":
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right"]].set_visible(False)
