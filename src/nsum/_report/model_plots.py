"""A Bayesian model's plots: its groups' spreads, and its posterior predictive checks."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import Patch

from nsum._base.phrases import option, when
from nsum._report import canvas
from nsum._report.canvas import BLUE, PALE_BLUE, VERMILION, Chart, NotPlottableError, Sheet, entries
from nsum._report.group_plots import dot_chart, group_rows
from nsum._report.lettering import INK, SMALL, style
from nsum._results.estimate import Estimate
from nsum._results.model import SPREADS, ModelEstimate

_EXPECTED: dict[str, Any] = {"color": INK, "linewidth": 1.2, "marker": "o", "markersize": 3}
_MEANINGS = {
    "overdispersion": "An answer's variance over its mean, at one degree. At 1, members are met at random.",
    "barrier": "How much the share of members differs between networks. At 0, members are met at random.",
    "effect_sd": "The standard deviation of a respondent's log rate for the group, beyond their degree.",
}


def _model(fit: Estimate) -> ModelEstimate:
    if not isinstance(fit, ModelEstimate):
        raise NotPlottableError("This plot is for a Bayesian model, and this estimate is not from one.")
    return fit


def _rows(fit: Estimate, table: Any, groups: Any) -> pd.DataFrame:
    """`groups` has the group of each row."""
    return pd.DataFrame(table.assign(hidden=groups.isin(fit.hidden.index)).dropna(subset="value"))


def spreads(fit: Estimate) -> Chart:
    model = _model(fit)
    name = next((name for name in SPREADS if name in model.parameters.index), None)
    if name is None:
        raise NotPlottableError(
            f"In this model, members of every group are met at random. Try {option('model', 'barrier')}."
        )
    table: Any = model.parameters.rename(columns={"median": "value"}).loc[name]
    table = table.sort_values("value", ascending=False)
    log = name != "effect_sd"
    scale = SPREADS[name] + when(log, " (logarithmic scale)")
    words = "How unevenly each group is known", _MEANINGS[name], scale
    rows = _rows(fit, table.assign(passed=True), table.index)
    return dot_chart(fit, rows, words, 1 if name == "overdispersion" else None, log=log)


def dispersion(fit: Estimate) -> Chart:
    table: Any = _model(fit).checks.loc["dispersion"]
    words = (
        "Whether the answers vary as much as the model expects",
        "The spread of the residuals, over that of answers simulated from the model. Above 1, the answers "
        "vary more than the model allows, and its credible intervals are too narrow.",
        "Observed over simulated (logarithmic scale)",
    )
    return dot_chart(fit, _rows(fit, table, table.index), words, 1, log=True)


def residuals(fit: Estimate) -> Chart:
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
    rows = _rows(fit, table.assign(name=names), table["group"]).set_index("name")
    return dot_chart(fit, rows, words, 0, log=False)


def rootogram(fit: Estimate) -> Chart:
    table = _model(fit)._shareable().rootogram[["observed", "expected"]]

    def draw(sheet: Sheet, groups: list[str]) -> None:
        observed, expected = np.sqrt(table.loc[groups].groupby("answer").sum().to_numpy()).T
        answers = np.arange(len(observed))
        sheet.title = "How often each answer is given, and how often the model expects it"
        sheet.caption = (
            "Each bar is as long as the root of an answer's count, and hangs from the root of the expected "
            "count. Where the model fits, it ends at 0. One that goes lower is an answer that the model "
            f"expects too seldom, as happens when people round. The last holds {answers[-1]} and more, and "
            "a range stands at its lower end. Answers that under 3 people gave for a group are left out."
        )
        look: dict[str, Any] = {"facecolor": PALE_BLUE, "edgecolor": BLUE, "linewidth": 0.6}
        legend = [Patch(label="Observed", **look), *entries((True, "Expected", _EXPECTED))]
        ax = sheet.axes(44, min(max(0.45 * sheet.width, 160), 400), "Answer", legend)
        ax.bar(answers, observed, 0.8, expected - observed, gid="observed", **look)
        ax.plot(answers, expected, gid="expected", **_EXPECTED)
        ax.axhline(0, color=INK, linewidth=0.9)
        canvas.linear_x(ax, -0.7, answers[-1] + 0.7)
        top = expected.max()
        canvas.linear_y(ax, min(0, (expected - observed).min()) - 0.04 * top, 1.05 * top, 5)
        ax.set_ylabel("Root of the count", **style())

    return Chart(list(table.index.unique("group")), draw, whole=True)


def _matrix(fit: Estimate, table: pd.DataFrame, title: str, caption: str) -> Chart:
    colours = LinearSegmentedColormap.from_list("correlation", [VERMILION, "white", BLUE])

    def draw(sheet: Sheet, groups: list[str]) -> None:
        values = np.where(np.eye(len(groups)), np.nan, table.loc[groups, groups])
        largest = max(0.1, np.nanmax(abs(values), initial=0))
        numbered = [f"{place}  {fit._name(group)}" for place, group in enumerate(groups, 1)]
        sheet.title, sheet.caption = title, caption
        shares = (-1, -0.5, 0.5, 1)
        legend = [Patch(label=f"{own * largest:+.2f}", color=colours((own + 1) / 2)) for own in shares]
        ax, y = group_rows(str, sheet, numbered, numbered, "The group with this number", legend)
        edges = [0.0]
        for middle in y:
            edges.append(2 * middle - edges[-1])
        across = np.arange(len(groups) + 1) + 0.5
        ax.pcolormesh(across, edges, values, cmap=colours, vmin=-largest, vmax=largest)
        ax.grid(False)
        ax.set_xticks(np.arange(1, len(groups) + 1, max(1, round(len(groups) * 4 * SMALL / sheet.width))))

    return Chart(list(table.index), draw, whole=True)


def residual_correlation(fit: Estimate) -> Chart:
    title = "Which groups are known together, beyond what the model expects"
    caption = "The correlation between two groups' residuals, less that of answers simulated from the model."
    return _matrix(fit, _model(fit).residual_correlation, title, caption)


def correlation(fit: Estimate) -> Chart:
    if (table := _model(fit).correlation) is None:
        raise NotPlottableError(f"Only {option('model', 'correlated')} estimates correlations.")
    caption = "The posterior mean correlation between two groups' effects."
    return _matrix(fit, table, "Which groups are known together", caption)
