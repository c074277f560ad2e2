"""What an estimate says, once for the print, the report and the workbook."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from nsum._base.estimate_options import FACTORS
from nsum._base.notes import Note
from nsum._base.phrases import counted, current_language, number, option, people, when
from nsum._results.display import (
    Block,
    Displayed,
    Remarks,
    TextTable,
    between,
    figure,
    limits,
    percent,
    remarks,
)

if TYPE_CHECKING:
    from nsum._results.estimate import Estimate

NOT_CONVERGED = "not-converged"
PREDICTION_ADVICE = (
    "Quote the prediction interval for the true size. It assumes that a hidden group errs as the known "
    "groups do."
)
_FURTHER_FIGURES = ("prevalence", "prevalence_low", "prevalence_high", "denominator", "evidence", "reporters")
_MOST_DOMAINS_PRINTED = 40
# The verdict and the alarm say these.
_SAID_ABOVE = ("adjustment-harmful", NOT_CONVERGED)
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
        The tables by part and by domain, and the further tables and paragraphs.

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
    # The figures as they print, or the known groups where there is no hidden one.
    _table: TextTable

    def _blocks(self, verbose: bool = True) -> list[Block]:
        alarm = " ".join(str(note) for note in self.warnings if note.code == NOT_CONVERGED)
        blocks = [alarm, self.heading, self._table, self.verdict, self.caveat, *self.domains]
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


def summary_of(fit: "Estimate") -> Summary:
    hidden, (interval, prefix) = fit.hidden, interval_of(fit.hidden, fit._interval)
    title = when(interval, f"{fit._level_text} {interval} interval")
    figures = hidden[["estimate", f"{prefix}low", f"{prefix}high", *_FURTHER_FIGURES]]
    figures = figures.rename(columns=lambda name: name.removeprefix(prefix))
    figures.insert(0, "label", [fit._name(group) for group in hidden.index])
    # Without a report, "0 to 0" would read as certainty.
    figures.loc[hidden["estimate"] == 0, ["low", "high", "prevalence_low", "prevalence_high"]] = math.nan
    known = counted(len(fit.known), "known group") if len(fit.known) else "their own network sizes"
    others = [note for note in fit.notes if not note.warning]
    # That `auto` could make no adjustment counts as a change.
    changes = [own for own in others if own.is_change or (own.code == "method-chosen" and not fit._adjusted)]
    return Summary(
        heading=f"Scale-up estimates by {fit._title}, from {counted(fit._record.respondents, 'respondent')} "
        f"and {known}, in a population of {number(fit._options['population'])}."
        + when(hidden.empty, f" No hidden group was named: give {option('hidden')} to estimate one."),
        figures=figures,
        interval=interval,
        interval_title=title,
        verdict=fit.verdict,
        caveat=when(len(hidden), fit._caveat(interval)),
        warnings=tuple(note for note in fit.notes if note.warning),
        changes=tuple(changes),
        notes=tuple(note for note in others if note not in changes),
        domains=[*_by_part(fit), *(() if fit.domains is None else _by_domain(fit, fit.domains))],
        details=[*_details(fit), *fit._own_details()],
        _table=_known_groups(fit) if hidden.empty else _main_table(fit, figures, title),
    )


def interval_of(rows: pd.DataFrame, otherwise: str) -> tuple[str | None, str]:
    """The kind of the interval to quote, and the prefix of its columns."""
    if rows["pi_low"].notna().any():
        return "prediction", "pi_"
    return otherwise if rows["ci_low"].notna().any() else None, "ci_"


def _sizes(rows: pd.DataFrame, interval_title: str, prefix: str = "") -> dict[str, Iterable[str]]:
    columns: dict[str, Iterable[str]] = {"Estimate": map(people, rows["estimate"])}
    if interval_title:
        columns[interval_title] = limits(rows, prefix)
    return columns | {"Prevalence": map(percent, rows["prevalence"])}


def _main_table(fit: "Estimate", figures: pd.DataFrame, interval_title: str) -> TextTable:
    columns = _sizes(figures, interval_title)
    if fit._options.get("denominators") is not None:
        columns["Out of"] = map(people, figures["denominator"])
    if figures["evidence"].notna().any():
        columns["Evidence"] = figures["evidence"].fillna("-")
    return TextTable.of("Group", figures["label"], columns)


def _shares(rows: pd.DataFrame) -> list[str]:
    cells = zip(rows["share"], rows["share_high"], limits(rows, "share_", percent), strict=True)
    return [percent(share) + when(high > 0, f" ({interval})") for share, high, interval in cells]


def _by_part(fit: "Estimate") -> Iterator[Block]:
    for group, own in () if fit.parts is None else fit.parts.groupby(level="group", sort=False):
        title = "Share" + when(own["share_high"].notna().any(), f" ({fit._level_text} interval)")
        labels = map(fit._name, own.index.get_level_values("part"))
        yield TextTable.of(f"Part of {fit._name(group)}", labels, {title: _shares(own)})


def _known_groups(fit: "Estimate") -> TextTable:
    columns = {name.capitalize(): fit.known[name].map(people) for name in ("size", "basic")}
    columns["Degree ratio"] = fit.known["degree_ratio"].map(figure)
    return TextTable.of("Known group", map(fit._name, fit.known.index), columns)


def has_sizes(domains: pd.DataFrame) -> bool:
    return bool(domains["denominator"].notna().any())


def domain_grades(rows: pd.DataFrame) -> "pd.Series[str]":
    """The grades, and in their place what a domain lacks whose size rests on the others."""
    return rows["evidence"].mask(rows["borrowed"], "few answers").where(rows["sampled"], "unsampled")


def _by_domain(fit: "Estimate", domains: pd.DataFrame) -> Iterator[Block]:
    level = fit._level_text
    for group, every in domains.groupby(level="group", sort=False):
        rows = every.droplevel("group").iloc[:_MOST_DOMAINS_PRINTED]
        columns: dict[str, Any] = {}
        if has_sizes(domains):
            kind, prefix = interval_of(rows, "sampling")
            columns |= _sizes(rows, when(kind, f"{level} {kind} interval"), prefix) | {"Share": _shares(rows)}
        else:
            for name in ("respondents", "reporters"):
                columns[name.capitalize()] = [figure(count, ",.0f") for count in rows[name]]
            columns["Mean degree"] = map(people, rows["mean_degree"])
            columns["Share of contacts"] = map(percent, rows["contact_prevalence"])
            if rows["contact_prevalence_low"].notna().any():
                columns[f"{level} sampling interval"] = limits(rows, "contact_prevalence_", percent)
        first = f"in the first {len(rows)} of {counted(len(every), 'domain')}"
        yield f"{fit._label(str(group))}, {first if len(every) > len(rows) else 'by domain'}:"
        yield TextTable.of("Domain", rows.index, columns | {"Evidence": domain_grades(rows)})


def _details(fit: "Estimate") -> Iterator[Block]:
    hidden, sampling = fit.hidden, f"{fit._level_text} {fit._interval} interval"
    if fit.mean_degree is not None:
        degree, _, low, high = fit.mean_degree
        interval = when(low > 0, f" ({sampling} {between(low, high)})")
        yield f"Respondents know {people(degree)} people on average{interval}."
    if hidden.empty:
        return
    predicted, sampled = hidden[["pi_low", "ci_low"]].notna().any()
    columns: dict[str, Iterable[str]] = {"Basic": map(people, hidden["basic"])}
    if hidden["method"].nunique() > 1:
        columns["Method"] = hidden["method"]
    if hidden["degree_ratio"].notna().any():
        columns["Degree ratio"] = map(figure, hidden["degree_ratio"])
    if fit.applied is not None:
        columns["Correction applied"] = map(percent, fit.applied)
    if predicted and sampled:
        columns[sampling] = limits(hidden, "ci_")
    if fit._options.get("denominators") is not None:
        columns[f"{fit._level_text} interval of prevalence"] = limits(hidden, "prevalence_", percent)
    yield TextTable.of("Group", map(fit._label, hidden.index), columns)
    advice = when(predicted, PREDICTION_ADVICE) + when(predicted and sampled, f" {fit._interval_advice}")
    advice += when(sampled and fit._uncertain(*FACTORS), " The assumed factors' limits are allowed for.")
    if advice:
        yield advice.strip()
    if fit.validation is not None:
        yield from replace(fit.validation, _labels=fit._options.get("labels"))._blocks()[:2]
    elif len(fit.known):
        yield _known_groups(fit)
