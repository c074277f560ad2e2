"""What the screen of results shows, in the report's own figures and words."""

from dataclasses import asdict
from typing import Any

from nsum._base.phrases import people
from nsum._command.handing_over import Outputs
from nsum._report import findings, markup
from nsum._report.canvas import NotPlottableError
from nsum._report.group_plots import draw_estimates
from nsum._report.lettering import headcount, share_text
from nsum._report.methods import facts
from nsum._results.display import between
from nsum._results.estimate import Estimate


def figures_of(fit: Estimate, written: Outputs) -> dict[str, Any]:
    summary, agreed = fit.summary(), written.agreed
    warnings = [*summary.warnings, *(note for note in written.notes if note.warning)]
    combined = [] if agreed is None else agreed.table.to_dict("index").items()
    return {
        "heading": summary.heading,
        "interval": summary.interval_title,
        "groups": [_group(row, fit._options["population"]) for row in findings.groups_of(fit, summary)],
        "consensus": [
            [fit._name(group), headcount(row["estimate"]), _range(row), str(row["sources"])]
            for group, row in combined
        ],
        "chart": _chart(fit),
        "trust": findings.trust_in(fit),
        "verdict": summary.verdict,
        "caveat": summary.caveat,
        "factors": facts(fit)["factors"],
        "warnings": [note.words for note in warnings],
        "changes": [note.words for note in summary.changes],
        "parts": list(map(asdict, findings.by_part(fit))),
        "regions": [(label, shown and asdict(shown)) for label, _, shown, _ in findings.by_domain(fit)],
        "has_populations": fit._options.get("domain_sizes") is not None,
    }


def _range(row: Any) -> str:
    return between(row["low"], row["high"], headcount)


def _group(row: dict[str, Any], population: float) -> dict[str, Any]:
    out_of = "the population"
    if row["out_of"] or abs(row["denominator"] - population) > 0:
        out_of = f"{people(row['denominator'])} {row['out_of'] or 'people'}"
    return {
        "label": row["label"],
        "definition": row["definition"],
        "estimate": headcount(row["estimate"]) if row["estimate"] > 0 else None,
        "is_unreported": row["basic"] == 0,
        "range": _range(row),
        "share": share_text(row["prevalence"]),
        "out_of": out_of,
        "evidence": row["evidence"] if isinstance(row["evidence"], str) else None,
    }


def _chart(fit: Estimate) -> dict[str, Any] | None:
    try:
        chart = draw_estimates(fit)
    except NotPlottableError:
        return None
    drawing = markup.drawing("estimates", chart, chart.groups)
    return {"title": drawing.title, "caption": drawing.caption, "pictures": drawing.layouts["wide"][0]}
