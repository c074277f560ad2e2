"""The workbook: a sheet a table, with numbers at full precision."""

import io
import math
from collections.abc import Iterator
from datetime import UTC, datetime
from numbers import Real
from typing import Any

import pandas as pd
from xlsxwriter import Workbook

from nsum._base.errors import NsumError
from nsum._base.estimate_options import SensitivityOptions
from nsum._base.phrases import counted, printable
from nsum._report.findings import sensitivity_of
from nsum._report.methods import paragraph
from nsum._report.repeating import option_rows
from nsum._results.consensus import Consensus
from nsum._results.estimate import Estimate
from nsum._results.model import ModelEstimate

# The time of writing would make two runs differ.
_CREATED = datetime(2000, 1, 1, tzinfo=UTC)
_MOST_ROWS, _WIDEST = 2**20 - 1, 100
_PEOPLE, _SHARE, _RATIO = "#,##0", "0.000%", "0.00"
# The columns that lead a table, in this order, with their formats and meanings.
_COLUMNS = {
    "domain": (None, "The part of the population."),
    "group": (None, "The group's name in the survey."),
    "part": (None, "One of the groups that divide it."),
    "label": (None, "What the report calls the group."),
    "size": (_PEOPLE, "A known group's true size."),
    "estimate": (_PEOPLE, "The estimated number of people. Quote it to two significant digits."),
    "pi_low": (_PEOPLE, "The lower end of the prediction interval for the true size: the range to quote."),
    "pi_high": (_PEOPLE, "Its upper end."),
    "evidence": (None, "The grade: usable, rough or too-thin. Do not rely on a too-thin row."),
    "sampled": (None, "FALSE for a domain that has no respondent."),
    "borrowed": (
        None,
        "TRUE where under 10 respondents answered, so that the size rests on the other domains.",
    ),
    "share": (_SHARE, "The share of the whole group."),
    "share_low": (_SHARE, "The lower end of its interval."),
    "share_high": (_SHARE, "Its upper end."),
    "prevalence": (_SHARE, "The estimate over its denominator."),
    "prevalence_low": (_SHARE, "The lower end of its prediction interval, or else of the one in ci_low."),
    "prevalence_high": (_SHARE, "Its upper end."),
    "denominator": (_PEOPLE, "The number of people that the prevalence is a share of."),
    "respondents": (_PEOPLE, "The domain's respondents."),
    "reporters": (_PEOPLE, "The respondents who know a member."),
    "se": (_PEOPLE, "The standard error of the estimate."),
    "ci_low": (_PEOPLE, "The lower end of the sampling interval, or of a model's credible interval."),
    "ci_high": (_PEOPLE, "Its upper end."),
    "basic": (_PEOPLE, "The basic scale-up estimate, without any adjustment or assumed factor."),
    "paper_estimate": (_PEOPLE, "The size by Algorithm 1 of Laga and others, for comparison."),
    "degree_ratio": (_RATIO, "How many people a member seems to know, relative to others."),
    "factor": (_RATIO, "The product of the assumed factors, by which the size was divided."),
    "direct": (_PEOPLE, "The domain's population times its share of contacts, without any adjustment."),
    "direct_se": (_PEOPLE, "Its standard error."),
    "contact_prevalence": (_SHARE, "The group's share of the contacts of the domain's respondents."),
    "mean_degree": (_PEOPLE, "The mean number of people that the domain's respondents know."),
    "low": (_PEOPLE, "The lower end of the 95% interval of a consensus or a source."),
    "high": (_PEOPLE, "Its upper end."),
    "disagree": (None, "1 if the sources differ by more than their limits allow."),
    "weight": (_RATIO, "The source's share in the consensus."),
    "shrinkage_error": (
        _RATIO,
        "The relative error that leaning on other domains adds to the standard error.",
    ),
    "choice": (None, "What the sensitivity analysis changed."),
    "setting": (None, "What it was changed to."),
    "baseline": (_PEOPLE, "The estimate without that change."),
    "change": ("+0.0%;-0.0%;0%", "The estimate over the baseline, less 1."),
}


def workbook(fit: Estimate, title: str, tried: SensitivityOptions, agreed: Consensus | None) -> bytes:
    tables = {name: _arranged(fit, table) for name, table in _tables(fit, tried) if len(table)}
    if agreed is not None:
        tables |= {"Consensus": agreed.table.reset_index(), "Sources": agreed.sources.reset_index()}
    used = {column for table in tables.values() for column in table}
    tables["Notes"] = pd.DataFrame(_notes(fit, title), columns=["kind", "code", "group", "text"])
    meanings = [(name, meaning) for name, (_, meaning) in _COLUMNS.items() if name in used]
    tables["Columns"] = pd.DataFrame(meanings, columns=["column", "meaning"])
    tables["Options"] = pd.DataFrame(option_rows(fit, tried), columns=["option", "value"])
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": printable(title), "created": _CREATED})
        for name, table in tables.items():
            _write_sheet(book, name, table)
    return content.getvalue()


def _tables(fit: Estimate, tried: SensitivityOptions) -> Iterator[tuple[str, pd.DataFrame]]:
    yield "Estimates", fit.hidden.reset_index()
    if fit.parts is not None:
        yield "Parts", fit.parts.reset_index()
    if fit.domains is not None:
        yield "Domains", fit.domains.reset_index()
    if isinstance(fit, ModelEstimate):
        yield "Parameters", fit.parameters.reset_index()
    if (found := sensitivity_of(fit, tried)) is not None:
        yield "Sensitivity", found[0]
    if fit.validation is not None:
        yield "Validation", fit.validation.table.reset_index()
    yield "Known groups", fit.known.reset_index()
    if fit.mean_degree is not None:
        yield "Mean degree", fit.mean_degree.add_prefix("degree_").to_frame().T


def _arranged(fit: Estimate, table: pd.DataFrame) -> pd.DataFrame:
    """Without the columns that do not apply."""
    if "group" in table and fit._options.get("labels"):
        table = table.assign(label=table["group"].map(fit._name))
    order = ["group", "label", "choice", "setting"] if "choice" in table else []
    names = dict.fromkeys([*order, *_COLUMNS, *table.columns])
    filled = {"estimate", *table.dropna(axis=1, how="all")}
    return table[[name for name in names if name in table and name in filled]]


def _notes(fit: Estimate, title: str) -> Iterator[tuple[str, str, str, str]]:
    summary = fit.summary()
    yield "title", "", "", title
    yield "summary", "", "", f"{summary.heading} Intervals are at the {fit._level_text} level."
    yield "verdict", "", "", summary.verdict
    if summary.caveat:
        yield "caveat", "", "", summary.caveat
    for note in (*summary.warnings, *summary.changes, *summary.notes):
        yield "warning" if note.warning else "note", note.code, ", ".join(note.groups), str(note.shareable())
    text, references = paragraph(fit)
    yield "methods", "", "", text
    yield from (("reference", "", "", reference) for reference in references)


def _write_sheet(book: Workbook, name: str, table: pd.DataFrame) -> None:
    if len(table) > _MOST_ROWS:
        raise NsumError(f"A sheet cannot hold {counted(len(table), 'row')}. Name fewer hidden groups.")
    sheet = book.add_worksheet(name)
    heading = book.add_format({"bold": True, "bottom": 1, "bg_color": "#eef4fa"})
    for place, (column, cells) in enumerate(table.items()):
        base = str(column).removesuffix("_low").removesuffix("_high")
        form = _COLUMNS.get(str(column), _COLUMNS.get(base, (None,)))[0] or "General"
        longest = max((len(cell) for cell in cells if isinstance(cell, str)), default=0)
        look = book.add_format({"num_format": form, "valign": "top", "text_wrap": longest > _WIDEST})
        sheet.set_column(place, place, min(_WIDEST, max(longest, len(str(column)), 10) + 2))
        _write_cell(sheet, 0, place, column, heading)
        for row, cell in enumerate(cells, 1):
            _write_cell(sheet, row, place, cell, look)
    sheet.freeze_panes(1, 1)


def _write_cell(sheet: Any, row: int, column: int, cell: Any, look: Any) -> None:
    """Text is never a formula or a link, and a figure that does not exist leaves its cell empty."""
    if isinstance(cell, bool):
        sheet.write_boolean(row, column, cell, look)
    elif isinstance(cell, Real) and math.isfinite(cell):
        sheet.write_number(row, column, float(cell), look)
    elif isinstance(cell, str) and cell.startswith("<r>"):
        # XlsxWriter would copy this into the file as markup, unless it comes in pieces.
        sheet.write_rich_string(row, column, "<", "r", printable(cell[2:]), look)
    elif isinstance(cell, str) and cell:
        sheet.write_string(row, column, printable(cell), look)
