"""A plan's result, and how it reads."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from nsum._base.notes import Note
from nsum._base.options import checked
from nsum._base.phrases import counted, option, people, when
from nsum._base.plan_options import PlanOptions, z_of
from nsum._base.version import __version__
from nsum._results.codec import Result, storable
from nsum._results.display import Block, TextTable, between, figure, level_text, limits, percent
from nsum._stats.methods import AUTO, GUARDED
from nsum._stats.prediction import TOO_THIN

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DOMAINS_SHOWN = 40
_UNSURE = "unsure"
PLAN_COLUMNS = [
    *("needed", "needed_low", "needed_high", "needed_for_total", "evidence"),
    *("estimate", "prevalence", "reporters", "sampling_error", "design_effect"),
]


def margin_text(precision: float) -> str:
    return f"±{100 * precision:.3g}%"


def floor_notes(floor: float, floor_high: float, options: PlanOptions) -> Iterator[Note]:
    """For those who read only the tables, or only the warnings."""
    margin = margin_text(options.precision)
    if math.isnan(floor):
        text = f"The floor is unknown, so estimates may miss the true size by far more than {margin}."
        yield Note("floor-unknown", text, warning=True)
    elif floor >= options.target or floor_high >= options.target:
        lies = "lies" if floor >= options.target else "may lie"
        text = f"{margin} {lies} under the floor, so the respondents needed hold only sampling error to it."
        yield Note("precision-out-of-reach", text, warning=True)


def verdict_of(floor: float, floor_high: float, options: PlanOptions, method: str | None) -> str:
    """`method` is None without a pilot."""
    goal = f"{margin_text(options.precision)} of the true size"
    if math.isnan(floor):
        cause = "Without a pilot" if method is None else "With so few known groups"
        return (
            f"{cause}, the floor that no sample removes is unknown. It usually exceeds the sampling error, "
            "which is all that this plan covers, so pilot ten or more known groups."
        )
    shown = "you guess " if method is None else "the known groups show "
    shown += f"a floor of {percent(floor)}" if floor else "no floor"
    if floor < options.target <= floor_high:
        return (
            f"The pilot cannot tell whether any sample comes within {goal}: {shown}, but it may be "
            f"{percent(floor_high)}. More known groups or a larger pilot would settle it."
        )
    if floor < options.target:
        return f"A large enough sample can come within {goal}, stigma aside: {shown}."
    auto = when(method not in (None, AUTO.name, GUARDED.name), f", or perhaps {option('method', AUTO.name)}")
    return (
        f"No sample size reaches {goal}: {shown}, so any estimate may be off by a factor of "
        f"{math.exp(z_of(options.level) * floor):,.2f}. What would help: known groups that resemble the "
        f"hidden one, or a second sample of its members{auto}."
    )


@storable("plan")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SurveyPlan(Result):
    """How many respondents a survey needs, and the errors to expect.

    Errors are relative standard errors. `docs/planning.md` lists the tables' columns.

    Attributes
    ----------
    needed
        By hidden group, the respondents with whom the sampling interval is as narrow as `precision`.
    hidden
        A row for each hidden group, with the respondents needed and their range.
    table, curve
        The errors for each group and sample size. `curve` has fine steps, for drawing.
    domains, domain_table
        With `by`, the same as `hidden` and `table` for each domain's own respondents.
    floor, floor_high
        The error that no sample removes, NaN where it is unknown, and its upper 95% limit.
    verdict
        Whether the precision can be reached, in words.
    shortlist, shortlist_cost
        The chosen known groups in the order of their choice, and the cost of stopping at each.
    by_design_effect
        Without a pilot, the respondents needed at several design effects.
    precision, level, method
        As given.
    pilot, population
        The pilot's number of respondents and the size of its population, or None.
    version
        That of nsum, when it made the plan.
    notes
        What was dropped or changed, and what looks doubtful.

    Examples
    --------
    >>> import nsum
    >>> plan = nsum.plan(prevalence=0.005, mean_degree=200, design_effect=5)
    >>> plan.precision, plan.pilot
    (0.2, None)
    """

    __module__ = "nsum"

    verdict: str
    precision: float
    level: float
    method: str | None = None
    pilot: int | None = None
    population: float | None = None
    floor: float
    floor_high: float
    hidden: pd.DataFrame
    table: pd.DataFrame
    curve: pd.DataFrame
    domains: pd.DataFrame | None = None
    domain_table: pd.DataFrame | None = None
    by_design_effect: pd.DataFrame | None = None
    shortlist_cost: pd.DataFrame | None = None
    notes: tuple[Note, ...]
    version: str = __version__

    _derived = ("needed", "shortlist")

    @property
    def needed(self) -> "pd.Series[float]":
        """By hidden group, the respondents with whom the sampling interval is as narrow as `precision`."""
        return self.hidden["needed"]

    @property
    def shortlist(self) -> list[str] | None:
        """The chosen known groups, in the order of their choice."""
        return None if self.shortlist_cost is None else list(self.shortlist_cost.index)

    @checked
    def plot(self, groups: str | Iterable[str] | None = None, *, ax: Any = None) -> "Figure":
        """Draw the total and the sampling error against the sample size, with the floor and the error wanted.

        Parameters
        ----------
        groups
            The hidden groups to show, up to six.
        ax
            Axes to draw on, in place of a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.

        Examples
        --------
        >>> import nsum
        >>> plan = nsum.plan(prevalence=0.005, mean_degree=200, design_effect=5)
        >>> len(plan.plot().axes)
        1
        """
        from nsum._report.planning_plots import plot_errors

        curve, hidden = self.curve.reset_index(), self.hidden.reset_index()
        return plot_errors(curve, hidden, self.precision, self.level, self.floor, groups, ax)

    def _table(self) -> pd.DataFrame:
        """A file of errors must also say what is needed, and how far to trust it."""
        if self.hidden.empty and self.shortlist_cost is not None:
            return self.shortlist_cost
        needs, table = self.hidden, self.table
        if self.domains is not None and self.domain_table is not None:
            needs, table = self.domains, self.domain_table
        needs = needs[["needed", "needed_low", "needed_high", "evidence"]]
        return table.join(needs, on=list(map(str, needs.index.names))).assign(floor=self.floor)

    def _blocks(self) -> list[Block]:
        blocks: list[Block] = [self.verdict]
        if len(self.hidden):
            blocks += [*self._needs(), *self._errors()]
        if self.domains is not None:
            blocks += _domains(self.domains)
        if self.shortlist_cost is not None:
            blocks += _shortlist(self.shortlist_cost)
        return blocks

    def _needs(self) -> list[Block]:
        wanted = (
            f"Respondents for a {level_text(self.level)} sampling interval of {margin_text(self.precision)}"
        )
        if self.by_design_effect is None:
            source = f"from a pilot of {self.pilot:,}, by the method {self.method}"
            return [f"{wanted}, {source}:", _needs_table(self.hidden, "Group")]
        table = self.by_design_effect.assign(**{f"{self.hidden['design_effect'].iloc[0]:g}": self.needed})
        columns = {effect: table[effect].map(_count) for effect in sorted(table.columns, key=float)}
        return [f"{wanted}, by design effect:", TextTable.of("Group", table.index, columns)]

    def _errors(self) -> list[Block]:
        margin, target = margin_text(self.precision), self.precision / z_of(self.level)
        effect = when(self.pilot is None, f" at a design effect of {self.hidden['design_effect'].iloc[0]:g}")
        text = f"Relative standard errors{effect}, where {margin} takes {percent(target)}:"
        header = ["Respondents", "Reporters", "Sampling error"]
        header += [] if pd.isna(self.floor) else ["Total error", f"Estimates within {margin}"]
        lines = []
        for group, rows in self.table.groupby("group", sort=False):
            if rows["sampling_error"].isna().all():
                continue
            is_thin = self.hidden["evidence"][group] == TOO_THIN
            lines.append([f"{group}{when(is_thin, f' ({TOO_THIN})')}", *("" for _ in header[1:])])
            for row in rows.reset_index().to_dict("records"):
                sampling = percent(row["sampling_error"])
                totals = [percent(row["total_error"]), figure(row["within_precision"], ".0%")]
                if is_thin:
                    sampling = between(row["sampling_error_low"], row["sampling_error_high"], percent)
                    totals = [_UNSURE, _UNSURE]
                cells = [f"  {row['respondents']:,}", people(row["reporters"]), sampling, *totals]
                lines.append(cells[: len(header)])
        return [text, TextTable(header, lines)] if lines else []


def _count(value: float) -> str:
    return figure(value, ",.0f")


def _needs_table(needs: pd.DataFrame, heading: str) -> TextTable:
    """Too thin a pilot gives only a range."""
    firm = needs["evidence"] != TOO_THIN

    def if_firm(column: str) -> list[str]:
        return list(needs[column].map(_count).where(firm, _UNSURE))

    columns = {"Reporters": list(needs["reporters"].map(_count)), "Needed": if_firm("needed")}
    columns["Likely range"] = limits(needs, "needed_", _count)
    if (needs["needed_for_total"] < math.inf).any():
        columns["With the floor"] = if_firm("needed_for_total")
    if "needed_overall" in needs:
        columns["Whole survey"] = if_firm("needed_overall")
    return TextTable.of(heading, list(needs.index), columns)


def _domains(domains: pd.DataFrame) -> list[Block]:
    blocks: list[Block] = ["Respondents needed in each domain, whose own floor is likely to be higher:"]
    for group, rows in domains.groupby("group", sort=False):
        blocks.append(_needs_table(rows.droplevel("group")[:_MOST_DOMAINS_SHOWN], f"{group}, by domain"))
    if (count := len(domains.index.unique("domain"))) > _MOST_DOMAINS_SHOWN:
        blocks.append(f"Shown are the first {_MOST_DOMAINS_SHOWN} of {count:,} domains. The tables hold all.")
    return blocks


def _shortlist(cost: pd.DataFrame) -> list[Block]:
    columns = {"Size": cost["size"].map(people), "Degree error": cost["degree_error"].map(percent)}
    columns["Estimates change"] = cost["size_change"].apply(figure, form="+z.0%")
    title = f"A shortlist of {counted(len(cost), 'known group')}, with the cost of stopping at each:"
    return [title, TextTable.of("Group", map(str, cost.index), columns)]
