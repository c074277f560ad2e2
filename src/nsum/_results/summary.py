"""What an estimate says, once for the print, the report and the workbook."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from nsum._base.notes import Note
from nsum._base.phrases import counted, current_language, people
from nsum._results.display import Block, Displayed, Remarks, TextTable, between, percent, remarks

_MOST_DOMAINS_PRINTED = 40
# The verdict and the alarm say these.
_SAID_ABOVE = ("adjustment-harmful", "not-converged")
_THE_REST = {"command": "--verbose", "toml": "--verbose", "r": "summary()", "python": ".summary()"}


@dataclass(frozen=True, eq=False, repr=False)
class Summary(Displayed):
    """An estimate in words and tables. It prints all that the estimate's own print leaves out, too.

    Attributes
    ----------
    heading
        The method, the respondents and the population, in a sentence.
    figures
        By hidden group: `label`, `estimate`, the interval to quote from `low` to `high`, `prevalence` with
        `prevalence_low` and `prevalence_high`, `denominator`, `evidence` and `reporters`.
    interval, interval_title
        The kind of that interval, "prediction", "sampling", "credible" or None, and the same with its level.
    verdict, caveat
        How the method did on the known groups, and what the interval leaves out.
    warnings, changes, notes
        The warnings, the notes on what was dropped or changed, and all other notes.
    domains, details
        The tables by domain, and the further tables and paragraphs.

    Examples
    --------
    >>> import nsum
    >>> summary = nsum.estimate(nsum.simulate.household(respondents=400).survey).summary()
    >>> summary.interval_title
    '95% prediction interval'
    """

    __module__ = "nsum"

    heading: str
    figures: pd.DataFrame
    interval: str | None
    interval_title: str
    verdict: str
    caveat: str
    warnings: tuple[Note, ...]
    changes: tuple[Note, ...]
    notes: tuple[Note, ...]
    domains: Sequence[Block]
    details: Sequence[Block]
    # What must be read before any figure, and what stands in their place without a hidden group.
    _alarm: str
    _known: TextTable
    _out_of: bool

    def _blocks(self, verbose: bool = True) -> list[Block]:
        table = self._known if self.figures.empty else self._figures()
        blocks = [self._alarm, self.heading, table, self.verdict, self.caveat, *self.domains]
        return [block for block in (*blocks, *(self.details if verbose else ())) if block]

    def _remarks(self, verbose: bool = True, alone: bool = False) -> list[Block]:
        doubts = [note for note in self.warnings if alone or note.code not in _SAID_ABOVE]
        if verbose:
            return remarks((*doubts, *self.changes, *self.notes), in_full=True)
        warnings = [Remarks("Warnings", list(map(str, doubts)))] if doubts else []
        dropped = [" ".join(map(str, self.changes))] if self.changes else []
        rest = [] if alone else ["details"]
        rest += [counted(len(self.notes), "note")] if self.notes else []
        pointer = [f"For {' and '.join(rest)}, use {_THE_REST[current_language()]}."] if rest else []
        return [*warnings, *dropped, *pointer]

    def _figures(self) -> TextTable:
        rows = self.figures
        columns: dict[str, Iterable[str]] = {"Estimate": map(people, rows["estimate"])}
        if self.interval:
            columns[self.interval_title] = limits(rows, "")
        columns["Prevalence"] = map(percent, rows["prevalence"])
        if self._out_of:
            columns["Out of"] = map(people, rows["denominator"])
        if rows["evidence"].notna().any():
            columns["Evidence"] = rows["evidence"].fillna("-")
        return TextTable.of("Group", rows["label"], columns)


def limits(rows: pd.DataFrame, prefix: str, form: Callable[[float], str] = people) -> list[str]:
    """Each row's interval in words, from the columns `<prefix>low` and `<prefix>high`."""
    return [between(*own, form) for own in zip(rows[f"{prefix}low"], rows[f"{prefix}high"], strict=True)]


def interval_of(rows: pd.DataFrame, otherwise: str) -> tuple[str | None, str]:
    """The kind of the interval to quote, and the prefix of its columns."""
    if rows["pi_low"].notna().any():
        return "prediction", "pi_"
    return otherwise if rows["ci_low"].notna().any() else None, "ci_"


def figures_of(hidden: pd.DataFrame, labels: Iterable[str], prefix: str) -> pd.DataFrame:
    # Without a report, "0 to 0" would read as certainty.
    reported = hidden["estimate"] != 0
    columns: dict[str, Any] = {"label": list(labels), "estimate": hidden["estimate"]}
    columns |= {end: hidden[prefix + end].where(reported) for end in ("low", "high")}
    columns["prevalence"] = hidden["prevalence"]
    columns |= {name: hidden[name].where(reported) for name in ("prevalence_low", "prevalence_high")}
    columns |= {name: hidden[name] for name in ("denominator", "evidence", "reporters")}
    return pd.DataFrame(columns, hidden.index)


def domain_blocks(domains: pd.DataFrame, label: Callable[[str], str], level: str) -> list[Block]:
    """A table for each hidden group."""
    blocks: list[Block] = []
    for group, rows in domains.groupby(level="group", sort=False):
        shown = rows.droplevel("group").iloc[:_MOST_DOMAINS_PRINTED]
        columns: dict[str, Any] = {
            name.capitalize(): shown[name].map("{:,}".format) for name in ("respondents", "reporters")
        }
        columns |= _sizes(shown, level) if domains["direct"].notna().any() else _contacts(shown, level)
        title = f"{label(str(group))}, by domain:"
        if len(rows) > len(shown):
            title = f"{label(str(group))}, in the first {len(shown)} of {counted(len(rows), 'domain')}:"
        blocks += [title, TextTable.of("Domain", shown.index, columns | {"Evidence": shown["evidence"]})]
    return blocks


def _sizes(rows: pd.DataFrame, level: str) -> dict[str, Iterable[str]]:
    kind, prefix = interval_of(rows, "sampling")
    interval = {f"{level} {kind} interval": limits(rows, prefix)} if kind else {}
    return {
        "Estimate": map(people, rows["estimate"]),
        **interval,
        "Prevalence": map(percent, rows["prevalence"]),
    }


def _contacts(rows: pd.DataFrame, level: str) -> dict[str, Iterable[str]]:
    columns: dict[str, Iterable[str]] = {
        "Mean degree": map(people, rows["mean_degree"]),
        "Share of contacts": map(percent, rows["contact_prevalence"]),
    }
    if rows["contact_prevalence_low"].notna().any():
        columns[f"{level} sampling interval"] = limits(rows, "contact_prevalence_", percent)
    return columns
