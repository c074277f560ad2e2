"""The tables and figures that the report's templates are filled with."""

from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from nsum._base.estimate_options import SensitivityOptions
from nsum._base.notes import Note
from nsum._base.phrases import counted, number, option, people, when
from nsum._io.names import fold
from nsum._report import markup
from nsum._report.group_plots import draw_domains
from nsum._report.lettering import error_text, headcount, rounded, share_text
from nsum._results import tables
from nsum._results.display import TextTable, figure, limits
from nsum._results.estimate import Estimate, GeneralizedEstimate
from nsum._results.model import ModelEstimate
from nsum._results.record import NotKeptError
from nsum._results.summary import Summary, domain_grades, has_sizes, interval_of
from nsum._results.validation import Validation
from nsum._stats.prediction import TOO_THIN

_MOST_DOMAINS = 500
# A cell is a text, or a text with a small one beneath.
Columns = Mapping[str, Iterable[Any]]


def wording(fit: Estimate, name: str, group: object) -> str:
    """The group's text in the option `name`, if it has one."""
    texts = {fold(own): text for own, text in (fit._options.get(name) or {}).items()}
    return str(texts.get(fold(str(group)), ""))


def denominator_name(fit: Estimate, group: Any) -> str:
    """A share of the whole population must not pass for a share of those whom the name describes."""
    given = fit._options.get("denominators")
    is_given = fold(group) in map(fold, given) if isinstance(given, Mapping) else isinstance(given, Real)
    differs = abs(fit.hidden["denominator"][group] - fit._options["population"]) > 0
    return when(is_given or differs, wording(fit, "denominator_names", group))


def groups_of(fit: Estimate, summary: Summary) -> list[dict[Any, Any]]:
    """Each hidden group's figures and wording, and whether a warning names it."""
    rows = summary.figures.join(fit.hidden[["basic", "factor"]])
    return [
        row
        | {"definition": wording(fit, "definitions", group), "out_of": denominator_name(fit, group)}
        | {"warned": any(group in note.groups for note in summary.warnings)}
        for group, row in rows.to_dict("index").items()
    ]


def in_full(fit: Estimate, summary: Summary) -> Iterator[TextTable]:
    rows, hidden = summary.figures, fit.hidden
    sizes: dict[str, Any] = {"Estimate": map(headcount, rows["estimate"])}
    if summary.interval:
        sizes[summary.interval_title] = limits(rows, "", headcount)
    if summary.interval == "prediction" and hidden["ci_low"].notna().any():
        sizes[f"{fit._level_text} {fit._interval} interval"] = limits(hidden, "ci_", headcount)
    if rows["evidence"].notna().any():
        reporters = (counted(int(count), "reporter") for count in rows["reporters"])
        sizes["Evidence"] = zip(rows["evidence"].fillna("-"), reporters, strict=True)
    sizes["Basic estimate"] = map(headcount, hidden["basic"])
    if hidden["degree_ratio"].notna().any():
        sizes["Degree ratio"] = map(figure, hidden["degree_ratio"])
    yield TextTable.of("Group", rows["label"], sizes)
    if fit._options.get("denominators") is not None:
        shares: Columns = {"Out of": rows["denominator"].map(people), "Prevalence": _shares(rows)}
        yield TextTable.of("Group", rows["label"], shares)


def beside_paper(fit: Estimate, summary: Summary) -> TextTable:
    sizes = {"This report": summary.figures["estimate"], "Algorithm 1": fit.hidden["paper_estimate"]}
    columns = {title: [tables.size_text(size, headcount) for size in own] for title, own in sizes.items()}
    return TextTable.of("Group", map(fit._label, fit.hidden.index), columns)


def errors_of(tested: Validation) -> dict[str, Any]:
    """How the known groups fared, beyond the average that the verdict gives."""
    basic, own = tested.table[["basic", "estimate"]].div(tested.table["size"], axis=0).to_numpy().T
    return {
        "count": len(own),
        "unchanged": tested.mape == tested.mape_basic,
        "closer": ((own > 0) & (abs(own - 1) < abs(basic - 1))).sum(),
        "failed": (own <= 0).sum(),
        "guesses_low": min(*own, *basic) > 0 and abs(np.log(own)).mean() >= abs(np.log(basic)).mean(),
        "lowest": own.min(),
        "highest": own.max(),
        "near": ((own >= 0.5) & (own <= 2)).sum(),
    }


def trust_in(fit: Estimate) -> tuple[str, str]:
    """Whether the figures can be trusted: a grade of good, fair or poor, and the answer in words."""
    if isinstance(fit, GeneralizedEstimate):
        return "fair", "They rest on the second sample."
    if fit.validation is None:
        return "poor", "It was not tested, so nothing shows how far off it is."
    if fit.method == "basic":
        return "fair", "Expect errors as large as the known groups', or larger."
    if fit.verdict_code == "harms":
        return "poor", "No: it did worse than the basic estimate."
    errors = errors_of(fit.validation)
    is_driven = any(note.code == "influential-group" and not note.second_sample for note in fit.notes)
    reservations = {
        "It made no difference on the known groups.": errors["unchanged"],
        "With care: its gain came mostly from one group.": is_driven,
        "With care: its gain may be chance.": fit.verdict_code == "unclear",
        "With care: it helped on average, but sometimes failed.": errors["failed"],
        "With care: it helped by one measure, but not by another.": errors["guesses_low"],
    }
    found = (("fair", answer) for answer, holds in reservations.items() if holds)
    return next(found, ("good", "Yes, as far as the known groups can show."))


def by_domain(fit: Estimate) -> Iterator[tuple[str, int, TextTable | None, markup.Drawing | None]]:
    """Each group's label and number of domains. Unless all are too thin, also their table and plot."""
    if fit.domains is None:
        return
    chart, sized = draw_domains(fit), has_sizes(fit.domains)
    for place, group in enumerate(chart.groups, 1):
        rows = pd.DataFrame(fit.domains.xs(group, level="group"))
        if (rows["evidence"] == TOO_THIN).all():
            yield fit._label(group), len(rows), None, None
        else:
            shown = _domain_table(rows.iloc[:_MOST_DOMAINS], fit._level_text, sized)
            yield fit._label(group), len(rows), shown, markup.drawing(f"domains-{place}", chart, [group])


def by_part(fit: Estimate) -> Iterator[TextTable]:
    for group, own in () if fit.parts is None else fit.parts.groupby(level="group", sort=False):
        rows = own.droplevel("group")
        columns: dict[str, Any] = _sizes(rows, fit._level_text) | {
            "Share of the group": _shares(rows, "share")
        }
        yield TextTable.of(fit._name(group), map(fit._label, rows.index), columns)


def _sizes(rows: pd.DataFrame, level: str) -> dict[str, Any]:
    kind, prefix = interval_of(rows, "sampling")
    interval = {f"{level} {kind} interval": limits(rows, prefix, headcount)} if kind else {}
    return {"Estimate": map(headcount, rows["estimate"]), **interval}


def _domain_table(rows: pd.DataFrame, level: str, sized: bool) -> TextTable:
    columns: dict[str, Any] = {}
    if sized:
        columns |= _sizes(rows, level)
        columns |= {"Share of the group": _shares(rows, "share"), "Prevalence": _shares(rows)}
    else:
        columns["Mean network size"] = map(headcount, rows["mean_degree"])
        columns["Share of contacts"] = _shares(rows, "contact_prevalence")
    pairs = zip(rows["reporters"], rows["respondents"], strict=True)
    counts = (when(reporters >= 0, f"{reporters:,.0f} of {everyone:,}") for reporters, everyone in pairs)
    columns["Evidence"] = zip(domain_grades(rows).fillna("-"), counts, strict=True)
    return TextTable.of("Domain", rows.index, columns)


def _shares(rows: pd.DataFrame, name: str = "prevalence") -> list[tuple[str, str]]:
    """Each with its interval beneath."""
    cells = zip(rows[name], rows[f"{name}_high"], limits(rows, f"{name}_", share_text), strict=True)
    return [(share_text(share), when(high > 0, interval)) for share, high, interval in cells]


def answers_of(fit: Estimate) -> TextTable:
    answers, hidden = fit._record.answers, fit._asked
    columns: dict[str, Any] = {"Size": [*map(number, fit.known["size"]), *["hidden"] * len(hidden)]}
    if answers is not None:
        mean = "Mean answer" if fit._options["weights"] is None else "Weighted mean answer"
        columns |= {mean: map(rounded, answers["mean"]), "Missing": map(number, answers["missing"])}
        if answers["capped"].any():
            columns["Capped"] = map(number, answers["capped"])
    return TextTable.of("Group", map(fit._label, (*fit.known.index, *hidden)), columns)


def sensitivity_of(fit: Estimate, tried: SensitivityOptions) -> tuple[pd.DataFrame, list[Note]] | None:
    """The sensitivity analysis and its notes, if the result has one. A model would need a fit a choice."""
    if fit.hidden.empty or isinstance(fit, GeneralizedEstimate | ModelEstimate):
        return None
    key = "sensitivity", fit._options["method"], tried.topcodes
    try:
        table, notes = fit._summaries.get(*key, purpose=f"Trying other {option('topcodes')}")
    except NotKeptError:
        if tried.topcodes != SensitivityOptions().topcodes:
            raise
        return None
    return tables.with_rates(table, tried.transmissions), notes


def trials_of(fit: Estimate, tried: SensitivityOptions) -> dict[str, Any] | None:
    """The sensitivity analysis as the page tells it. `groups` has each one's label, estimate and table."""
    if (found := sensitivity_of(fit, tried)) is None:
        return None
    table, notes = found
    table = table[~tables.is_unquoted(table) | (table["setting"] == fit.method)]
    decisive, groups = tables.matters_most(table), []
    for group, rows in table.groupby("group", sort=False):
        baseline, spans = rows["baseline"].iloc[0], list(tables.spans(rows))
        most = decisive.get(str(group))
        titles = [_title(span.choice) + when(span.choice == most, " (matters most)") for span in spans]
        columns: Columns = {
            "Lowest": [_end(span, span.low, span.low_setting, baseline) for span in spans],
            "Highest": [_end(span, span.high, span.high_setting, baseline) for span in spans],
        }
        shown = TextTable.of("Choice", titles, columns)
        groups.append((fit._label(str(group)), tables.size_text(baseline, headcount), shown))
    verdict = tables.sensitivity_verdict(table, headcount)
    new = [note for note in notes if note not in fit.notes]
    return {"verdict": verdict, "choices": set(table["choice"]), "groups": groups, "notes": new}


def _end(span: tables.Span, size: float, setting: str, baseline: float) -> tuple[str, str]:
    change = round(size / baseline - 1, 2) if baseline > 0 and size >= 0 else 0
    cause = tables.setting_text(span.choice, setting) if span.moves else "at every setting"
    return tables.size_text(size, headcount) + when(change, f" ({error_text(change)})"), cause


def _title(choice: str) -> str:
    return tables.CHOICES[choice].removeprefix("the ").removeprefix("set of ").capitalize()
