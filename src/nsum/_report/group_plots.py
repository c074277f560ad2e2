"""The plots with a row for each group or domain."""

from collections.abc import Callable, Collection, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from nsum._base.estimate_options import FACTORS
from nsum._base.phrases import counted, option, when
from nsum._passes.sums import Floats
from nsum._report import canvas
from nsum._report.canvas import BLUE, HIDDEN, HOLLOW, KNOWN, Chart, NotPlottableError, Sheet, entries, marks
from nsum._report.lettering import INK, MUTED, SMALL, headcount, height_of, name_of, style, width_of, wrapped
from nsum._results.display import percent
from nsum._results.estimate import Estimate
from nsum._results.summary import PREDICTION_ADVICE, domain_grades, has_sizes
from nsum._results.validation import Validation
from nsum._stats.prediction import TOO_THIN

ROW, _ESTIMATE_ROW, _NAME_SHARE, _GUTTER = 15.0, 42.0, 0.4, 10.0
_LIMITS = ("ci_low", "ci_high", "pi_low", "pi_high")
PREDICTION: dict[str, Any] = {"color": BLUE, "linewidth": 1.3}
_SAMPLING: dict[str, Any] = {"color": canvas.PALE_BLUE, "linewidth": 8}
_FAILED = KNOWN | {"marker": "X", "markersize": 8, "color": canvas.VERMILION}
_CLOSER: dict[str, Any] = {"color": BLUE, "linewidth": 1.4, "linestyle": "-"}
_FURTHER: dict[str, Any] = {"color": canvas.VERMILION, "linewidth": 1.4, "linestyle": (0, (1.5, 1.2))}


def group_rows(
    name: Callable[[str], str],
    sheet: Sheet,
    groups: Sequence[str],
    everyone: Sequence[str],
    xlabel: str,
    legend: Sequence[Artist],
    least: float | Sequence[float] = ROW,
    bold: Collection[str] = (),
) -> tuple[Axes, Floats]:
    """Axes with the names down the side, and each row's middle. A row is as high as its name needs."""
    size = SMALL if sheet.width < canvas.WIDE or len(everyone) > 30 else SMALL + 1
    room = _NAME_SHARE * (max(sheet.width, canvas.WIDE) if sheet.given else sheet.width)
    labels = [wrapped(name_of(name(group)), room, size, bold=group in bold) for group in groups]
    longest = max(width_of(name_of(name(group)), size, bold=group in bold) for group in everyone)
    left = min(room, longest) + _GUTTER
    heights = np.maximum(least, [height_of(label, size) + 5 for label in labels])
    edges = np.append(0, heights.cumsum())
    middles = edges[:-1] + heights / 2
    ax = sheet.axes(left, edges[-1], xlabel, legend)
    # The caller's axes cannot grow, so there the names shrink.
    slack = min(row / height_of(label, size) for row, label in zip(heights, labels, strict=True))
    shrink = min(1.0, slack * canvas.size_of(ax)[1] / edges[-1])
    ax.set_ylim(edges[-1], 0)
    ax.set_yticks(middles, labels)
    ax.tick_params(axis="y", length=0, pad=4 if sheet.given else left)
    for group, label in zip(groups, ax.get_yticklabels(), strict=True):
        look = style(name(group), max(1, size * shrink), bold=group in bold)
        label.set(ha="right" if sheet.given else "left", va="center", **look)
    ax.spines["left"].set_visible(False)
    ax.grid(axis="x", color=canvas.RULE, linewidth=0.6, linestyle="-")
    start = 0 if sheet.given else -left / canvas.size_of(ax)[0]
    rules: dict[str, Any] = {"transform": ax.get_yaxis_transform(), "clip_on": False, "zorder": 0}
    ax.hlines(edges[:-1], start, 1, color=canvas.RULE, linewidth=0.6, **rules)
    return ax, middles


def remark(ax: Axes, text: str, y: float) -> None:
    text = wrapped(text, canvas.size_of(ax)[0] - 4, SMALL)
    look = style("", SMALL, MUTED)
    canvas.write(ax, text, (0, y), (2, 0), xycoords=ax.get_yaxis_transform(), va="center", **look)


def intervals(ax: Axes, y: Floats, low: Any, high: Any, name: str, look: dict[str, Any]) -> None:
    """An end at 0 or without a bound runs to the edge, and gets an arrowhead."""
    (start, stop), low, high = ax.get_xlim(), np.asarray(low), np.asarray(high)
    shown = np.isfinite(low) & ~(high <= 0)
    y, low, high, order = y[shown], low[shown], high[shown], 2 + (look is PREDICTION)
    ax.hlines(y, np.maximum(low, start), np.fmin(high, stop), gid=name, zorder=order, **look)
    for edge, head, beyond in ((start, "<", low <= 0), (stop, ">", np.isnan(high))):
        arrow = {"marker": head, "color": look["color"], "markersize": look["linewidth"] + 4, "mew": 0}
        marks(ax, np.full(beyond.sum(), edge), y[beyond], f"{name}-open", arrow | {"clip_on": False})


def draw_estimates(fit: Estimate) -> Chart:
    table = fit.hidden
    if table.empty:
        raise NotPlottableError(
            f"There is no hidden group, and so no estimate to plot. Give {option('hidden')}, or plot "
            f"{option('kind', 'degree-ratios')}."
        )
    differs = not np.allclose(table["basic"], table["estimate"], rtol=1e-12, atol=0, equal_nan=True)
    has_prediction, has_sampling = table["pi_low"].notna().any(), table["ci_low"].notna().any()
    name = "Adjusted estimate" if fit._adjusted else "Estimate"
    caption = (
        f"Estimates by {fit._title}."
        + when(fit._assumes(*FACTORS), " They are divided by assumed factors, unlike the basic estimates.")
        + when(has_prediction, f" {PREDICTION_ADVICE}")
        + when(has_prediction and has_sampling, f" {fit._interval_advice}")
        + when((table["ci_low"] <= 0).any(), " An arrowhead means that an interval reaches 0.")
        + when((table["evidence"] == TOO_THIN).any(), " A too-thin estimate is not to be relied on.")
    )

    def draw(sheet: Sheet, groups: list[str]) -> None:
        own = table.loc[groups]
        sheet.title = "Estimated size of each hidden group"
        sheet.caption = caption if sheet.bare else f"{caption} {fit.summary().caveat}"  # A page has said it.
        legend = entries(
            (True, name, HIDDEN),
            (differs, "Basic estimate", HOLLOW),
            (has_prediction, f"{fit._level_text} prediction interval", PREDICTION),
            (has_sampling, f"{fit._level_text} {fit._interval} interval", _SAMPLING),
        )
        xlabel = "People (logarithmic scale)"
        ax, y = group_rows(fit._label, sheet, groups, list(table.index), xlabel, legend, _ESTIMATE_ROW)
        canvas.log_x(ax, (table if sheet.bare else own)[["basic", "estimate", *_LIMITS]].to_numpy())
        intervals(ax, y, own["ci_low"], own["ci_high"], "sampling", _SAMPLING)
        intervals(ax, y, own["pi_low"], own["pi_high"], "prediction", PREDICTION)
        marks(ax, own["estimate"].where(own["estimate"] > 0), y, "estimate", HIDDEN)
        if differs:
            marks(ax, own["basic"].where(own["basic"] > 0), y + 12, "basic", HOLLOW)
        for middle, basic, size in zip(y, own["basic"], own["estimate"], strict=True):
            if size > 0:
                _value(ax, size, middle)
            else:
                remark(ax, "Nobody reports it" if basic == 0 else "0" if size == 0 else "No estimate", middle)

    return Chart(list(table.index), draw)


def _value(ax: Axes, size: float, y: float) -> None:
    """The number above its mark, pushed in from the edges."""
    text, width, (low, high) = headcount(size), canvas.size_of(ax)[0], ax.get_xlim()
    place, half = width * np.log(size / low) / np.log(high / low), width_of(text, SMALL, bold=True) / 2
    shift = np.clip(place, half, max(half, width - half)) - place
    canvas.write(ax, text, (size, y), (shift, 7), xycoords="data", ha="center", **style("", SMALL, bold=True))


def draw_validation(fit: Estimate) -> Chart:
    if fit.validation is None:
        reason = "The known groups cannot test this estimator." if fit.method == "generalized" else ""
        raise NotPlottableError(f"There is no validation to plot. {reason or fit.verdict}")
    return draw_held_out(fit.validation, fit._title, fit._label)


def draw_held_out(tested: Validation, title: str, label: Callable[[str], str]) -> Chart:
    table = tested.table.sort_values("size", kind="stable")
    errors = table[["basic", "estimate"]].div(table["size"], axis=0) - 1
    moved = not np.allclose(errors["basic"], errors["estimate"], rtol=0, atol=1e-12)
    before_mean, after_mean = abs(errors).mean()
    failed = int((table["estimate"] <= 0).sum())
    average = f"The average error is {percent(before_mean)}."
    if moved:
        average = (
            f"An arrow runs from the error of the basic estimate to that of {title}. The average error "
            f"goes from {percent(before_mean)} to {percent(after_mean)}."
        )
    caption = f"Each known group is estimated as if it were hidden. The smallest is at the top. {average}"
    caption += when(failed, f" The method gave no size for {counted(failed, 'group')}, shown at −100%.")

    def draw(sheet: Sheet, groups: list[str]) -> None:
        before, after = errors.loc[groups].to_numpy().T
        scaled = errors.to_numpy() if sheet.bare else np.array([before, after])
        sheet.title = "Errors on the groups whose true size is known"
        sheet.caption = caption + when(canvas.is_compressed(scaled), " Large errors are compressed.")
        heads = {"marker": ">", "markersize": 6, "mew": 0}
        legend = entries(
            (True, "Basic estimate", HOLLOW),
            (moved, "Moved closer to the truth", _CLOSER | heads),
            (moved, "Moved further away", _FURTHER | heads | {"mfc": "white", "mew": 1.1}),
        )
        xlabel = "Error: below (−) or above (+) the true size"
        ax, y = group_rows(label, sheet, groups, list(table.index), xlabel, legend)
        canvas.error_x(ax, scaled)
        ax.axvline(0, color=INK, linewidth=0.9, zorder=1)
        marks(ax, before, y, "basic", HOLLOW)
        if not moved:
            return
        closer = (abs(after) <= abs(before)) & (after > -1)
        for name, look, chosen in (("closer", _CLOSER, closer), ("further", _FURTHER, ~closer)):
            ax.hlines(y[chosen], before[chosen], after[chosen], gid=f"{name}-shafts", **look)
            fill = {"mfc": "white", "mew": 1.1} if look is _FURTHER else {}
            for head, own in ((">", chosen & (after >= before)), ("<", chosen & (after < before))):
                marks(ax, after[own], y[own], name, heads | fill | {"marker": head, "color": look["color"]})

    return Chart(list(table.index), draw)


def dot_chart(
    fit: Estimate, table: pd.DataFrame, words: tuple[str, str, str], neutral: float | None, *, log: bool
) -> Chart:
    """A row for each `value`, with its `low` and `high`, whether it is `hidden` and whether it `passed`.

    `words` are the title, the caption and the scale's. A line marks the `neutral` value.
    """
    hidden = set(table.index[table["hidden"]])

    def draw(sheet: Sheet, groups: list[str]) -> None:
        own, (sheet.title, sheet.caption, xlabel) = table.loc[groups], words
        legend = entries(
            (True, "Known group", KNOWN),
            (hidden, "Hidden group", HIDDEN),
            (not table["passed"].all(), "Unlike the model", _FAILED),
            (table["low"].notna().any(), f"{fit._level_text} interval", PREDICTION),
        )
        ax, y = group_rows(fit._label, sheet, groups, list(table.index), xlabel, legend, bold=hidden)
        scaled = (table if sheet.bare else own)[["value", "low", "high"]]
        ends = np.append(scaled.to_numpy(float), [] if neutral is None else neutral)
        values = own["value"].where(own["value"] > 0) if log else own["value"]
        if log:
            canvas.log_x(ax, ends)
            intervals(ax, y, own["low"], own["high"], "interval", PREDICTION)
        else:
            canvas.linear_x(ax, ends.min() - 0.05 * np.ptp(ends), ends.max() + 0.05 * np.ptp(ends))
            ax.hlines(y, own["low"], own["high"], gid="interval", **PREDICTION)
        if neutral is not None:
            ax.axvline(neutral, color=INK, linewidth=0.9, zorder=1)
        roles = np.where(own["passed"], np.where(own["hidden"], "hidden", "known"), "failed")
        for role, look in (("known", KNOWN), ("hidden", HIDDEN), ("failed", _FAILED)):
            marks(ax, values[roles == role], y[roles == role], role, look)
        for middle in y[values.isna()]:
            remark(ax, "No figure", middle)

    return Chart(list(table.index), draw)


def draw_degree_ratios(fit: Estimate) -> Chart:
    if fit.known.empty:
        raise NotPlottableError("There are no degree ratios to plot, since the survey has no known groups.")
    with_hidden = fit._adjusted and not fit.hidden.empty
    table = pd.concat([fit.known, fit.hidden]) if with_hidden else fit.known
    table = _with_limits(table, "degree_ratio").sort_values("value", ascending=False, kind="stable")
    reference = "the known groups' members do" if fit._options.get("degrees") is None else "others do"
    unbounded = (table["low"].notna() & table["high"].isna()).any()
    caption = (
        f"Above 1, a group's members seem to know more people than {reference} on average, and the "
        "basic estimate is too high. Below 1 it is too low. A known group's ratio is its basic estimate "
        "over its true size, so it also reflects other errors, such as those of recall."
        + when(with_hidden, " A hidden group's ratio is predicted from the known groups.")
        + when(table["low"].notna().any(), " Its interval covers sampling alone.")
        + when(unbounded, " An arrowhead means that an interval has no upper limit.")
    )
    words = "How well connected each group appears", caption, "Degree ratio (logarithmic scale)"
    table = table.assign(hidden=table.index.isin(fit.hidden.index), passed=True)
    return dot_chart(fit, table, words, 1, log=True)


def _with_limits(table: pd.DataFrame, name: str) -> pd.DataFrame:
    columns = {name: "value", f"{name}_low": "low", f"{name}_high": "high"}
    return table.reindex(columns=list(columns)).rename(columns=columns)


# Of more domains, only the highest and the lowest are named. The others share a band of this height.
_MOST_NAMED, _HIGHEST, _LOWEST, _BAND = 32, 10, 5, 220.0


def draw_domains(fit: Estimate) -> Chart:
    if fit.domains is None:
        raise NotPlottableError(f"There are no domains to plot. Name their column with {option('by')}.")
    sized = has_sizes(fit.domains)
    table, what = 100 * _with_limits(fit.domains, "contact_prevalence"), "Share of contacts"
    if sized:
        # The whole's error is the same in every domain, and would hide their differences.
        people = fit.domains["denominator"] / fit.domains["denominator"].groupby(level="group").transform(
            "sum"
        )
        table, what = _with_limits(fit.domains, "share").div(people, axis=0), "Relative prevalence"
    table["thin"], table["lacks"] = fit.domains["evidence"] == TOO_THIN, domain_grades(fit.domains)
    table["lacks"] = table["lacks"].where(fit.domains["borrowed"], "")
    kind = "prediction" if sized else "sampling"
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
            + when(sized, " At 2, a group is twice as common as in the whole population. The intervals leave")
            + when(sized, " out the error of the whole estimate, which all domains share.")
            + when(not sized, " A share of the respondents' contacts is no share of a domain's people.")
            + when((shown["low"] <= 0).any(), " An arrowhead means that an interval reaches 0.")
        )
        legend = entries(
            (True, "Estimate", HIDDEN),
            (shown["thin"].any(), "Too thin to rely on", HOLLOW),
            (shown["low"].notna().any(), f"{fit._level_text} {kind} interval", PREDICTION),
        )
        # Rows go by number, since a domain may have a group's name.
        rows = list(chain.from_iterable(map(_rows, map(fit._label, groups), by_group)))
        texts = {str(place): text for place, (text, _) in enumerate(rows)}
        keys, each = list(texts), len(rows) // len(groups)
        xlabel = f"{'Times the whole prevalence' if sized else f'{what}, %'} (logarithmic scale)"
        heights = [height for _, height in rows]
        ax, y = group_rows(texts.__getitem__, sheet, keys, keys, xlabel, legend, heights, keys[::each])
        canvas.log_x(ax, np.append(shown[["value", "low", "high"]].to_numpy(), [1] * sized))
        if sized:
            ax.axvline(1, color=INK, linewidth=0.7, linestyle=":")
        for own, middles in zip(by_group, y.reshape(-1, each), strict=True):
            _draw_domains(ax, middles[1:], own)

    return Chart(list(fit.hidden.index), draw)


def _rows(group: str, own: pd.DataFrame) -> list[tuple[str, float]]:
    """The text and the height of each of a group's rows."""
    named = [(f"{domain}{when(lacks, f' ({lacks})')}", ROW) for domain, lacks in own["lacks"].items()]
    if len(own) > _MOST_NAMED:
        named[_HIGHEST:-_LOWEST] = [(counted(len(own) - _HIGHEST - _LOWEST, "other domain"), _BAND)]
    return [(group, 1.5 * ROW), *named]


def _draw_domains(ax: Axes, y: Floats, own: pd.DataFrame) -> None:
    if len(own) > _MOST_NAMED:
        others = own.iloc[_HIGHEST:-_LOWEST]
        step = _BAND / len(others)
        places = y[_HIGHEST] - _BAND / 2 + step * (np.arange(len(others)) + 0.5)
        faint = {"color": canvas.PALE_BLUE, "linewidth": min(1.0, 0.6 * step)}
        _draw_rows(ax, places, others, faint, min(4, 2 + step))
        own, y = own.drop(others.index), np.delete(y, _HIGHEST)
    _draw_rows(ax, y, own)
    for middle in y[~(own["value"] > 0) & ~(own["high"] > 0)]:
        remark(ax, "No figure above 0", middle)


def _draw_rows(
    ax: Axes, y: Floats, rows: pd.DataFrame, line: dict[str, Any] = PREDICTION, size: float | None = None
) -> None:
    intervals(ax, y, rows["low"], rows["high"], "interval", line)
    values, thin = rows["value"].where(rows["value"] > 0), rows["thin"].to_numpy(bool)
    small = {} if size is None else {"markersize": size, "mew": 0.3}
    marks(ax, values[~thin], y[~thin], "estimate", HIDDEN | small)
    marks(ax, values[thin], y[thin], TOO_THIN, HOLLOW | small)
