"""The report's page, and writing it or the workbook."""

from os import PathLike
from pathlib import Path
from typing import Any

from nsum._analysis.consensus import given_consensus
from nsum._base.errors import NsumError
from nsum._base.estimate_options import SensitivityOptions
from nsum._base.options import pick, takes
from nsum._base.phrases import option, quoted
from nsum._io.opening import as_path
from nsum._io.outputs import REPORT, report_kind
from nsum._io.writing import write_whole
from nsum._report import findings, markup
from nsum._report.consensus_plots import draw_consensus
from nsum._report.methods import facts, paragraph
from nsum._report.repeating import call_of, option_rows
from nsum._report.workbook import workbook
from nsum._results.consensus import Consensus
from nsum._results.estimate import Estimate
from nsum._results.saving import spared_by

TITLE = "Estimated sizes of hidden groups"


@takes(SensitivityOptions)
def write_report(
    fit: Estimate,
    path: Any,
    *,
    title: str | None = None,
    consensus: Any = None,
    overwrite: bool = False,
    **options: Any,
) -> Path:
    """Write the report under this `title`, and return its path."""
    tried = pick(SensitivityOptions, options)
    check_name(path)
    agreed = given_consensus(consensus, fit)
    inputs = spared_by(agreed or fit, path)
    with write_whole(path, report_kind(path), inputs=inputs, overwrite=overwrite) as temporary:
        temporary.write_bytes(contents(fit, as_path(path), title, tried, agreed))
    return as_path(path)


def contents(
    fit: Estimate, path: Path, title: Any, tried: SensitivityOptions, agreed: Consensus | None
) -> bytes:
    if not isinstance(title, str | None):
        raise NsumError(f"{option('title')} must be text, not {quoted(title)}.")
    if path.suffix.lower() == ".xlsx":
        return workbook(fit, title or TITLE, tried, agreed)
    return REPORT.seal(_page(fit, title or TITLE, tried, agreed).encode("utf-8", "backslashreplace"))


def check_name(path: Any) -> None:
    if not isinstance(path, str | PathLike):
        raise NsumError(f"The report needs the name of a file, such as 'report.html', not {quoted(path)}.")
    if as_path(path).suffix.lower() not in ("", ".html", ".htm", ".xlsx"):
        raise NsumError(
            f"The report is a web page, so its name should end in .html, unlike {quoted(path)}. For a PDF, "
            "print the page from a browser. For a workbook, end the name in .xlsx."
        )


def _page(fit: Estimate, title: str, tried: SensitivityOptions, agreed: Consensus | None) -> str:
    summary, known = fit.summary(), facts(fit)
    methods, references = paragraph(fit)
    return markup.render(
        "report.html",
        **known,
        title=title,
        summary=summary,
        groups=findings.groups_of(fit, summary),
        agreed=agreed,
        forest=agreed and markup.drawing("consensus", chart := draw_consensus(agreed), chart.groups),
        of_consensus=agreed and [note for note in agreed.notes if note not in fit.notes],
        domains=list(findings.by_domain(fit)),
        divisions=list(findings.by_part(fit)),
        errors=None if fit.validation is None else findings.errors_of(fit.validation),
        trust=findings.trust_in(fit),
        trials=findings.trials_of(fit, tried),
        beside_paper=findings.beside_paper(fit, summary) if known["compared"] else None,
        methods=methods,
        references=references,
        in_full=findings.in_full(fit, summary),
        drawings=markup.drawings(fit),
        answers=findings.answers_of(fit),
        call=None if known["generalized"] else call_of(fit, tried),
        option_rows=option_rows(fit, tried),
        checksums=[(own["name"], own["sha256"]) for own in fit._inputs if own["sha256"]],
    )
