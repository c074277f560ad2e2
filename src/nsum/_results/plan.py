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
from nsum._results.display import Block, TextTable, between, figure, percent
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
        text = f"The floor is unknown, so estimates may lie much further than {margin} from the true size."
        yield Note("floor-unknown", text, warning=True)
    elif floor >= options.target:
        text = (
            f"The precision of {margin} takes a standard error of {percent(options.target)}, which lies "
            "under the floor. The respondents needed make the sampling interval that narrow, but not the "
            "distance from the true size."
        )
        yield Note("precision-out-of-reach", text, warning=True)
    elif floor_high >= options.target:
        text = f"The pilot does not rule out a floor that puts {margin} of the true size out of reach."
        yield Note("precision-out-of-reach", text, warning=True)


def verdict_of(floor: float, floor_high: float, options: PlanOptions, method: str | None) -> str:
    """`method` is None without a pilot."""
    margin = margin_text(options.precision)
    if math.isnan(floor):
        cause = "Without a pilot" if method is None else "With too few known groups to validate on"
        return (
            f"These sample sizes hold only the sampling error to {margin}, not the distance from the true "
            f"size. {cause}, the floor that no sample removes is unknown. In real surveys it is usually the "
            "larger error, so pilot the questions with ten or more known groups."
        )
    source = "you guess" if method is None else "the known groups show"
    if floor < options.target <= floor_high:
        return (
            f"The pilot cannot tell whether any sample comes within {margin} of the true size: the known "
            f"groups show a floor of {percent(floor)}, but it may be as high as {percent(floor_high)}. More "
            "known groups or a larger pilot would settle it."
        )
    if floor < options.target:
        shown = f"a floor of {percent(floor)}" if floor else "no floor"
        return (
            f"A large enough sample can come within {margin} of the true size: {source} "
            f"{shown}. That leaves out contacts who do not know of a "
            "hidden membership, which no known group can show."
        )
    factor = math.exp(z_of(options.level) * floor)
    remedies = [
        "known groups that resemble the hidden one in size and sociability",
        "a second sample of its members, to measure how visible they are",
    ]
    if method not in (None, AUTO.name, GUARDED.name):
        remedies.append(f"perhaps {option('method', AUTO.name)}")
    return (
        f"No sample size reaches {margin} of the true size: {source} a floor of {percent(floor)} that no "
        f"sample removes. That is a standard error, so an estimate may still be off by a factor of "
        f"{factor:,.2f}. What would help: {'; '.join(remedies)}."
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
    pilot
        The pilot's number of respondents, or None.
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
        wanted = f"Respondents for a {100 * self.level:g}% sampling interval of {margin_text(self.precision)}"
        if self.by_design_effect is None:
            source = f"from a pilot of {self.pilot:,} and with its design, by the method {self.method}"
            return [f"{wanted}, {source}:", _needs_table(self.hidden, "Group")]
        table = self.by_design_effect
        if (effect := f"{self.hidden['design_effect'].iloc[0]:g}") not in table:
            table = table.assign(**{effect: self.needed}).sort_index(
                axis=1, key=lambda own: own.astype(float)
            )
        rows = [[group, *map(_count, needed)] for group, *needed in table.itertuples()]
        return [f"{wanted}, by design effect:", TextTable(["Group", *table.columns], rows)]

    def _errors(self) -> list[Block]:
        margin, target = margin_text(self.precision), self.precision / z_of(self.level)
        text = f"Errors are relative standard errors, and {margin} takes one of {percent(target)}."
        header = ["Respondents", "Reporters", "Sampling error"]
        if self.pilot is None:
            text += f" The design effect is {self.hidden['design_effect'].iloc[0]:g} here."
        if not pd.isna(self.floor):
            text += (
                " The total adds the floor, and gives the share of estimates that come near the true size."
            )
            header += ["Total error", f"Within {margin}"]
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

    ranges = zip(needs["needed_low"], needs["needed_high"], strict=True)
    columns = {
        "Reporters": list(needs["reporters"].map(_count)),
        "Needed": if_firm("needed"),
        "Likely range": [between(low, high, _count) for low, high in ranges],
    }
    if (needs["needed_for_total"] < math.inf).any():
        columns["With the floor"] = if_firm("needed_for_total")
    if "needed_overall" in needs:
        columns["Whole survey"] = if_firm("needed_overall")
    return TextTable.of(heading, list(needs.index), columns)


def _domains(domains: pd.DataFrame) -> list[Block]:
    blocks: list[Block] = [
        "Respondents needed within each domain, and in the whole survey if it is spread as the pilot was. A "
        "domain's own floor is likely to be higher than the whole population's."
    ]
    for group, rows in domains.groupby("group", sort=False):
        blocks.append(_needs_table(rows.droplevel("group")[:_MOST_DOMAINS_SHOWN], f"{group}, by domain"))
    if (count := len(domains.index.unique("domain"))) > _MOST_DOMAINS_SHOWN:
        blocks.append(f"Shown are the first {_MOST_DOMAINS_SHOWN} of {count:,} domains. The tables hold all.")
    return blocks


def _shortlist(cost: pd.DataFrame) -> list[Block]:
    rows = [
        [str(group), people(size), percent(error), figure(change, "+z.0%")]
        for group, size, error, change in cost.itertuples()
    ]
    return [
        f"A shortlist of {counted(len(cost), 'known group')}, chosen to reproduce the degrees. Each row "
        "gives the cost of stopping there, against asking about all: the typical error in a respondent's "
        "degree, and the change in every basic estimate.",
        TextTable(["Group", "Size", "Degree error", "Estimates change"], rows),
    ]
