"""A study's result, and how it reads."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from nsum._base.notes import Note
from nsum._base.options import checked
from nsum._base.phrases import counted
from nsum._results.codec import ByColumn, Result, storable
from nsum._results.display import Block, TextTable, level_text, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HELD_OUT, HIDDEN = "held-out", "hidden"
INTERVAL_SCORES = ("ci_coverage", "ci_width", "pi_coverage", "pi_width")
SCORES = ("bias", "mape", "mape_basic", "mse", "log_error", "zeros", *INTERVAL_SCORES)
ESTIMATES = ("group", "size", "basic", "estimate", "se", "ci_low", "ci_high", "pi_low", "pi_high")
TITLES = {
    "bias": "Bias",
    "mape": "Mean error",
    "rmse": "Root mean squared error",
    "log_error": "Mean log error",
    "reduction": "Reduction",
    "ci_coverage": "CI coverage",
    "ci_width": "CI width",
    "pi_coverage": "PI coverage",
    "pi_width": "PI width",
}
MEASURES = tuple(TITLES)
TARGETS = {HELD_OUT: "Known groups, each held out in turn", HIDDEN: "Hidden groups"}


def setting_names(table: pd.DataFrame) -> list[str]:
    """For each row, its place in the grid in words."""
    grid = table.columns[: list(table.columns).index("target")]
    columns = [[f"{name} {value}" for value in table[name]] for name in grid]
    return ["; ".join(words) for words in zip(*columns, strict=True)] or [""] * len(table)


@storable("study")
@dataclass(frozen=True, eq=False, repr=False)
class Study(Result):
    """The methods' errors over many simulated surveys. `docs/simulation.md` lists the measures.

    Attributes
    ----------
    table
        A row for each setting, `target` and `method`. The grid's options come first, as text unless
        they are single numbers. Each measure has its Monte Carlo error in `<measure>_mcse`.
    by_group
        The same for each hidden `group`.
    scores
        Each repeat's own figures, with its `seed`. The methods share their surveys, so comparisons can
        be paired.
    failures
        Each repeat, target and method that gave no result, with its `seed` and the reason.
    notes
        What was dropped or changed, and what looks doubtful.
    estimates
        A row for each repeat, target, method and `group`: its true `size`, its `basic` estimate, the
        method's `estimate`, and for a hidden group `se` and the intervals. None in a study of release 0.1.

    Examples
    --------
    >>> import nsum
    >>> settings = {"respondents": 200, "groups": 6}
    >>> study = nsum.simulate.study("binomial", settings=settings, repeats=3, methods=["basic"])
    >>> len(study.scores), len(study.failures)
    (3, 0)
    """

    __module__ = "nsum.simulate"

    table: pd.DataFrame
    by_group: pd.DataFrame
    scores: pd.DataFrame
    failures: pd.DataFrame
    notes: tuple[Note, ...]
    estimates: pd.DataFrame | None = None
    _design: dict[str, Any] = field(kw_only=True)

    @checked
    def plot(self, measures: str | Iterable[str] | None = None) -> "Figure":
        """Draw a panel for each measure and target, with bars of two Monte Carlo errors to each side.

        Parameters
        ----------
        measures
            The columns of `table` to draw. By default the main ones.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the panels.

        Examples
        --------
        >>> import nsum
        >>> settings = {"respondents": 200, "groups": 6}
        >>> study = nsum.simulate.study("binomial", settings=settings, repeats=3, methods=["basic"])
        >>> len(study.plot(["mape"]).axes)
        1
        """
        from nsum._report.planning_plots import plot_table

        return plot_table(self.table, measures, self._design["level"])

    def _parts(self, whole: bool) -> dict[str, Any]:
        estimates = None if self.estimates is None else ByColumn(self.estimates)
        return {"design": self._design} | super()._parts(whole=False) | {"estimates": estimates}

    @classmethod
    def _from_parts(cls, parts: dict[str, Any]) -> Self:
        return super()._from_parts({"_design": parts.pop("design"), **parts})

    def _blocks(self) -> list[Block]:
        design, repeats = self._design, int(self.table["repeats"].iloc[0])
        blocks: list[Block] = [
            f"Simulator {design['simulator']}: {counted(len(design['settings']), 'setting')}, "
            f"{counted(repeats, 'survey')} each. Errors are shares of the true size, ± simulation error."
        ]
        for target, title in TARGETS.items():
            if len(rows := self.table[self.table["target"] == target]):
                form = "" if design["nested"] or target == HIDDEN else " (not nested)"
                blocks += [f"{title}{form}:", _scores_table(rows, ["bias", "mape", "reduction"])]
        if len(rows := self.table[self.table["ci_coverage"].notna()]):
            title = f"{level_text(design['level'])} intervals of sampling (CI) and prediction (PI):"
            blocks += [title, _scores_table(rows, INTERVAL_SCORES)]
        elif self.by_group.empty:
            blocks.append("Intervals are scored on hidden groups. To hide some, use the setting 'hidden'.")
        return blocks


def _scores_table(rows: pd.DataFrame, measures: Sequence[str]) -> TextTable:
    header = ["", *(TITLES[measure] for measure in measures), *(["Failed"] if rows["failed"].any() else [])]
    lines, heading = [], ""
    for setting, row in zip(setting_names(rows), rows.to_dict("records"), strict=True):
        if setting != heading:
            heading = setting
            lines.append([setting, *("" for _ in header[1:])])
        line = [f"  {row['method']}" if setting else row["method"]]
        line += [_with_error(row[measure], row[f"{measure}_mcse"]) for measure in measures]
        lines.append([*line, f"{row['failed']:,}"][: len(header)])
    return TextTable(header, lines)


def _with_error(value: float, error: float) -> str:
    # A method that equals the basic estimator still differs from it in the last bits.
    value, error = round(value, 12) + 0.0, round(error, 12)
    if not (math.isfinite(value) and math.isfinite(error) and error > 0):
        return percent(value)
    digits = min(4, max(0, -math.floor(math.log10(100 * error))))
    return f"{value:,.{digits}%} ± {100 * error:,.{digits}f}"
