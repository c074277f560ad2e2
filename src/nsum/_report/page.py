"""The report's page, and writing it or the workbook."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from nsum._base.errors import NsumError
from nsum._base.estimate_options import SensitivityOptions
from nsum._base.notes import Note
from nsum._base.options import pick, takes
from nsum._base.phrases import counted, number, option, quoted, when
from nsum._io.opening import as_path
from nsum._io.writing import write_whole
from nsum._report.findings import (
    alarm,
    assumption_list,
    domain_section,
    estimates,
    model_section,
    trust_in,
    trust_section,
)
from nsum._report.lettering import error_text, headcount, rounded
from nsum._report.markup import (
    Html,
    by_domain,
    group_name,
    items,
    joined,
    section,
    table,
    tag,
    told,
    warned_of,
)
from nsum._report.methods import methods_section, repeating_section
from nsum._results.estimate import EstimateData, GeneralizedData, ModelData
from nsum._results.record import NotKeptError, Record
from nsum._results.tables import (
    Span,
    choice_title,
    matters_most,
    sensitivity_verdict,
    setting_text,
    size_text,
    spans,
    with_rates,
)

_READING = "Each line changes one choice and keeps the others. Percentages are taken before rounding."
_MEANINGS = {
    "topcode": "A top-code caps large answers, here in all groups.",
    "left-out": "The calibration groups are the known groups that the adjustment learns from, and are left "
    "out one at a time.",
    "method": "The methods are not equally accurate, so their range is no interval for the true size.",
    "transmission": "The transmission rate is the share of a member's contacts who know of the membership.",
}


def trials_of(fit: EstimateData, tried: SensitivityOptions) -> tuple[pd.DataFrame, list[Note]] | None:
    """The sensitivity analysis and its notes, if the result has one."""
    if fit.hidden.empty or isinstance(fit, GeneralizedData):
        return None
    try:
        trials, notes = fit._summaries.get(
            "sensitivity",
            fit._options["method"],
            tried.topcodes,
            purpose=f"Trying other {option('topcodes')}",
        )
    except NotKeptError:
        if tried.topcodes != SensitivityOptions().topcodes:
            raise
        return None
    return with_rates(trials, tried.transmissions), notes


def sensitivity(fit: EstimateData, tried: SensitivityOptions) -> Html:
    if fit.hidden.empty:
        return tag("p", "With no hidden group, there is no estimate that could move.")
    if isinstance(fit, GeneralizedData):
        return tag(
            "p",
            "No other choices were tried. This estimate uses no calibration and assumes no transmission "
            "rate: it measures how visible the members are in the second sample.",
        )
    if (found := trials_of(fit, tried)) is None:
        return tag("p", "No other choices were tried, since this result was saved without that analysis.")
    trials, own = found
    notes, decisive = [told(note) for note in own if note not in fit.notes], matters_most(trials)
    return joined(
        tag("p", sensitivity_verdict(trials, headcount)),
        tag("p.small", " ".join([_READING, *(_MEANINGS[choice] for choice in trials["choice"].unique())])),
        (
            _table_of(fit._label(str(group)), rows, decisive.get(str(group)))
            for group, rows in trials.groupby("group", sort=False)
        ),
        items(notes) if notes else None,
    )


def _table_of(group: str, rows: pd.DataFrame, decisive: str | None) -> Html:
    baseline = rows["baseline"].iloc[0]

    def end(span: Span, size: float, setting: str) -> Html:
        change = round(size / baseline - 1, 2) if baseline > 0 and size >= 0 else 0
        cause = setting_text(span.choice, setting) if span.moves else "at every setting"
        return joined(
            size_text(size, headcount), when(change, f" ({error_text(change)})"), tag("small", cause)
        )

    lines = [
        [
            joined(
                choice_title(span.choice),
                tag("small.most", "matters most") if span.choice == decisive else None,
            ),
            end(span, span.low, span.low_setting),
            end(span, span.high, span.high_setting),
        ]
        for span in spans(rows)
    ]
    heading = tag("h3", group_name(group), f": {size_text(baseline, headcount)}")
    return tag(
        "div.trials", heading, table(["Choice", "Lowest", "Highest"], lines, "table") if lines else None
    )


def data(fit: EstimateData) -> Html:
    warned = set(warned_of(fit.notes))
    record, notes = fit._record, [told(note) for note in fit.notes if note not in warned]
    hidden = fit._options["hidden"]
    used = f"of which {record.respondents:,} were used" if record.rows_dropped else "and all were used"
    columns: dict[str, Any] = {"Size": [*map(number, fit.known["size"]), *["hidden"] * len(hidden)]}
    if record.answers is not None:
        mean = "Mean answer" if fit._options["weights"] is None else "Weighted mean answer"
        columns[mean] = map(rounded, record.answers["mean"])
        columns["Missing"] = map(number, record.answers["missing"])
        if record.answers["capped"].any():
            columns["Capped"] = map(number, record.answers["capped"])
    groups = (group_name(fit._label(group)) for group in (*fit.known.index, *hidden))
    return joined(
        tag("p", f"The survey has {counted(record.rows, 'row')}, {used}. ", _checked(record)),
        tag("h3", "What was dropped, changed or noted"),
        items(notes) if notes else tag("p", "Nothing."),
        tag("h3", "The groups"),
        table(["Group", *columns], zip(groups, *columns.values(), strict=True), "table.dense.groups"),
    )


def _checked(record: Record) -> Iterator[str]:
    if record.rows_of_zeros:
        what = "nobody is reported in any known group"
        what = what if record.options["degrees"] is None else "the network size is 0"
        yield f"In {counted(record.rows_of_zeros, 'row')}, {what}. "
    yield (
        "The answers and sizes were checked for signs of missing-value codes, absurd values and wrong units. "
    )
    if record.data_warnings:
        yield tag(
            "a", f"That gave {counted(record.data_warnings, 'warning')}, listed above.", href="#warnings"
        )
    elif record.data_warnings == 0:
        yield "That gave no warning."


TITLE = "Estimated sizes of hidden groups"
# The browser itself then refuses any script or request.
_HEAD = Html(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">"
    '<link rel="icon" href="data:,">'
)


@takes(SensitivityOptions)
def write_report(
    fit: EstimateData, path: str | PathLike[str], *, title: str | None = None, **options: Any
) -> Path:
    """Write the report under this `title`, and return its path."""
    tried = pick(SensitivityOptions, options)
    check_name(path)
    with write_whole(path, inputs=fit._summaries.files) as temporary:
        temporary.write_bytes(contents(fit, as_path(path), title, tried))
    return as_path(path)


def contents(fit: EstimateData, path: Path, title: Any, tried: SensitivityOptions) -> bytes:
    if not isinstance(title, str | None):
        raise NsumError(f"{option('title')} must be text, not {quoted(title)}.")
    if path.suffix.lower() == ".xlsx":
        from nsum._report.workbook import workbook

        return workbook(fit, title or TITLE, tried)
    return _page(fit, title or TITLE, tried).encode("utf-8", "backslashreplace")


def check_name(path: Any) -> None:
    if not isinstance(path, str | PathLike):
        raise NsumError(f"The report needs the name of a file, such as 'report.html', not {quoted(path)}.")
    if as_path(path).suffix.lower() not in ("", ".html", ".htm", ".xlsx"):
        raise NsumError(
            f"The report is a web page, so its name should end in .html, unlike {quoted(path)}. For a PDF, "
            "print the page from a browser. For a workbook, end the name in .xlsx."
        )


def _page(fit: EstimateData, title: str, tried: SensitivityOptions) -> str:
    sections = {"estimates": ("Estimates", estimates(fit))}
    if fit.domains is not None:
        sections["domains"] = "By domain", domain_section(fit, fit.domains, by_domain(fit))
    sections["trust"] = trust_in(fit).question, trust_section(fit)
    if assumed := list(assumption_list(fit)):
        sections["assumptions"] = "What the figures assume", items(assumed)
    if isinstance(fit, ModelData):
        # Each other choice would take a fit of its own, so the parameters stand in their place.
        sections["model"] = "The model", model_section(fit)
    else:
        sections["sensitivity"] = "How much the choices matter", sensitivity(fit, tried)
    sections |= {
        "methods": ("Methods", methods_section(fit)),
        "figures": ("Figures", section(fit)),
        "data": ("The data", data(fit)),
        "repeat": ("Repeating this analysis", repeating_section(fit, tried)),
    }
    if isinstance(fit, ModelData):
        sections["estimates"] = "Estimates", joined(alarm(fit), sections["estimates"][1])
    header = tag(
        "header",
        tag("h1", title),
        tag(
            "p.subtitle",
            f"From a network scale-up survey of {counted(fit._record.respondents, 'respondent')}, in a "
            f"population of {number(fit._options['population'])}.",
        ),
        tag("nav", items((tag("a", name, href=f"#{key}") for key, (name, _) in sections.items()), "ol")),
    )
    main = tag(
        "main", (tag("section", tag("h2", name), body, id=key) for key, (name, body) in sections.items())
    )
    footer = tag("footer", f"Made with nsum {fit._record.version}. This file holds no respondent's row.")
    style = tag("style", Html(Path(__file__).with_name("page.css").read_text(encoding="utf-8")))
    head = tag("head", _HEAD, tag("title", title), style)
    return joined(Html("<!doctype html>\n"), tag("html", head, tag("body", header, main, footer), lang="en"))
