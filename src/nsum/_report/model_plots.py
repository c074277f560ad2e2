"""A Bayesian model's plots: its groups' spreads, and its posterior predictive checks."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import Patch

from nsum._base.phrases import option
from nsum._report.canvas import (
    BLUE,
    HIDDEN,
    INK,
    KNOWN,
    PALE_BLUE,
    SMALL,
    VERMILION,
    Chart,
    NotPlottableError,
    Sheet,
    entries,
    entry,
    linear_x,
    linear_y,
    log_x,
    marks,
    style,
)
from nsum._report.group_plots import group_rows
from nsum._results.estimate import SPREADS, EstimateData, ModelData

_INTERVAL: dict[str, Any] = {"color": BLUE, "linewidth": 1.3}
_FAILED: dict[str, Any] = {"marker": "X", "markersize": 8, "color": VERMILION, "mec": "white", "mew": 0.5}
_EXPECTED: dict[str, Any] = {"color": INK, "linewidth": 1.2, "marker": "o", "markersize": 3}
_MEANINGS = {
    "overdispersion": (
        "An answer's variance over its mean, for respondents of one degree. At 1, members are met at random."
    ),
    "barrier": (
        "How much the share of members differs between people's networks. At 0, members are met at random."
    ),
    "effect_sd": "The standard deviation of a respondent's log rate for the group, beyond their degree.",
}


def _model(fit: EstimateData) -> ModelData:
    if not isinstance(fit, ModelData):
        raise NotPlottableError("This plot is for a Bayesian model, and this estimate is not from one.")
    return fit


def _by_group(
    fit: ModelData, table: pd.DataFrame, words: tuple[str, str, str], neutral: float | None, *, log: bool
) -> Chart:
    """`table` has a `value` with its `low` and `high`, a `group`, and whether it `passed`.

    `words` are the title, the caption and the scale's.
    """
    table = table.dropna(subset="value")
    hidden = set(table.index[table["group"].isin(fit.hidden.index)])

    def draw(sheet: Sheet, groups: list[str]) -> None:
        own, (sheet.title, sheet.caption, xlabel) = table.loc[groups], words
        legend = entries(
            (True, "Known group", KNOWN),
            (hidden, "Hidden group", HIDDEN),
            (not table["passed"].all(), "Unlike the model", _FAILED),
            (True, f"{fit._level_text} interval", _INTERVAL),
        )
        ax, y = group_rows(fit._label, sheet, groups, list(table.index), xlabel, legend, bold=hidden)
        ends = np.append(table[["low", "high"]].to_numpy(), [] if neutral is None else neutral)
        if log:
            log_x(ax, ends)
        else:
            linear_x(ax, ends.min() - 0.05 * np.ptp(ends), ends.max() + 0.05 * np.ptp(ends))
        if neutral is not None:
            ax.axvline(neutral, color=INK, linewidth=0.9, zorder=1)
        ax.hlines(y, own["low"], own["high"], gid="interval", **_INTERVAL)
        passed, is_hidden = own["passed"].to_numpy(bool), own.index.isin(hidden)
        for name, look, chosen in (
            ("known", KNOWN, passed & ~is_hidden),
            ("hidden", HIDDEN, passed & is_hidden),
            ("failed", _FAILED, ~passed),
        ):
            marks(ax, own["value"][chosen], y[chosen], name, look)

    return Chart(list(table.index), draw)


def spreads(fit: EstimateData) -> Chart:
    model = _model(fit)
    name = next((name for name in SPREADS if name in model._draws), None)
    if name is None:
        raise NotPlottableError(
            f"In this model, members of every group are met at random. Try {option('model', 'barrier')}."
        )
    table: Any = model.parameters.rename(columns={"median": "value"}).loc[name]
    table = table.sort_values("value", ascending=False)
    log = name != "effect_sd"
    words = (
        "How unevenly each group is known",
        _MEANINGS[name],
        SPREADS[name] + (" (logarithmic scale)" if log else ""),
    )
    return _by_group(
        model,
        table.assign(group=table.index, passed=True),
        words,
        1 if name == "overdispersion" else None,
        log=log,
    )


def dispersion(fit: EstimateData) -> Chart:
    table: Any = _model(fit).checks.loc["dispersion"]
    words = (
        "Whether the answers vary as much as the model expects",
        "The spread of the residuals, over that of answers simulated from the model. Above 1, the answers "
        "vary more than the model allows, and its credible intervals are too narrow.",
        "Observed over simulated (logarithmic scale)",
    )
    return _by_group(_model(fit), table.assign(group=table.index), words, 1, log=True)


def residuals(fit: EstimateData) -> Chart:
    """Against the covariates, or against the degree where there are none."""
    checks = _model(fit).checks.reset_index()
    table = checks[checks["check"].str.startswith("trend: ")]
    names = table["group"].map(fit._name) + " by " + table["check"].str.removeprefix("trend: ")
    against = "each covariate"
    if table.empty:
        table, against = checks[checks["check"] == "degree-trend"], "the log of the degree"
        names = table["group"]
    words = (
        "Whether the model misses a trend",
        f"The correlation of each group's residuals with {against}, less that of answers simulated from the "
        "model. Above 0, respondents with higher values know more of the group than the model expects.",
        "Correlation, observed less simulated",
    )
    return _by_group(_model(fit), table.set_axis(list(names)), words, 0, log=False)


def rootogram(fit: EstimateData) -> Chart:
    table = _model(fit).rootogram

    def draw(sheet: Sheet, groups: list[str]) -> None:
        observed, expected = np.sqrt(table.loc[groups].groupby("answer").sum().to_numpy()).T
        answers = np.arange(len(observed))
        sheet.title = "How often each answer is given, and how often the model expects it"
        sheet.caption = (
            "Each bar is as long as the root of an answer's count, and hangs from the root of the expected "
            "count. Where the model fits, it ends at 0. One that goes lower is an answer that the model "
            f"expects too seldom, as happens when people round. The last holds {answers[-1]} and more, and "
            "a range stands at its lower end."
        )
        look: dict[str, Any] = {"facecolor": PALE_BLUE, "edgecolor": BLUE, "linewidth": 0.6}
        legend = [Patch(label="Observed", **look), entry("Expected", _EXPECTED)]
        ax = sheet.axes(44, min(max(0.45 * sheet.width, 160), 400), "Answer", legend)
        ax.bar(answers, observed, 0.8, expected - observed, gid="observed", **look)
        ax.plot(answers, expected, gid="expected", **_EXPECTED)
        ax.axhline(0, color=INK, linewidth=0.9)
        linear_x(ax, -0.7, answers[-1] + 0.7)
        linear_y(ax, min(0, (expected - observed).min()) - 0.04 * expected.max(), 1.05 * expected.max(), 5)
        ax.set_ylabel("Root of the count", **style())

    return Chart(list(table.index.unique("group")), draw, whole=True)


def _matrix(fit: EstimateData, table: pd.DataFrame, title: str, caption: str) -> Chart:
    colours = LinearSegmentedColormap.from_list("correlation", [VERMILION, "white", BLUE])

    def draw(sheet: Sheet, groups: list[str]) -> None:
        values = np.where(np.eye(len(groups)), np.nan, table.loc[groups, groups])
        largest = max(0.1, np.nanmax(abs(values), initial=0))
        numbered = [f"{place}  {fit._name(group)}" for place, group in enumerate(groups, 1)]
        sheet.title, sheet.caption = title, caption
        legend = [
            Patch(label=f"{share * largest:+.2f}", color=colours((share + 1) / 2))
            for share in (-1, -0.5, 0.5, 1)
        ]
        ax, y = group_rows(str, sheet, numbered, numbered, "The group with this number", legend)
        edges = [0.0]
        for middle in y:
            edges.append(2 * middle - edges[-1])
        ax.pcolormesh(
            np.arange(len(groups) + 1) + 0.5, edges, values, cmap=colours, vmin=-largest, vmax=largest
        )
        ax.grid(False)
        ax.set_xticks(np.arange(1, len(groups) + 1, max(1, round(len(groups) * 4 * SMALL / sheet.width))))

    return Chart(list(table.index), draw, whole=True)


def residual_correlation(fit: EstimateData) -> Chart:
    return _matrix(
        fit,
        _model(fit).residual_correlation,
        "Which groups are known together, beyond what the model expects",
        "The correlation between two groups' residuals, less that of answers simulated from the model.",
    )


def correlation(fit: EstimateData) -> Chart:
    if (table := _model(fit).correlation) is None:
        raise NotPlottableError(f"Only {option('model', 'correlated')} estimates correlations.")
    return _matrix(
        fit,
        table,
        "Which groups are known together",
        "The posterior mean correlation between two groups' effects.",
    )
