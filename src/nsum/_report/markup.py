"""HTML in which every plain string is text, with inline plots."""

import html
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from nsum._base.estimate_options import EstimateOptions
from nsum._base.notes import LIKEWISE, Note
from nsum._base.options import declared
from nsum._base.phrases import printable, quoted
from nsum._base.running import advance, listening
from nsum._base.survey_options import SurveyOptions
from nsum._report.canvas import NARROW, WIDE, Chart, NotPlottableError, Sheet, quiet_about_letters
from nsum._report.plots import ALL_CHARTS, MODEL_CHARTS
from nsum._results.estimate import EstimateData
from nsum._results.record import NotKeptError, without_excerpt

_LONG_WORD, _AFTER_SEPARATOR = re.compile(r"\S{12}"), re.compile(r"(?<=[._])")


class Html(str):
    """Joining one with other strings gives a plain string again, so a slip shows as text and never runs."""


def joined(*parts: Any) -> Html:
    """Parts may be strings, None, or collections of parts."""

    def one(part: Any) -> str:
        if isinstance(part, str):
            return part if isinstance(part, Html) else html.escape(printable(part))
        return "" if part is None else joined(*part)

    return Html("".join(map(one, parts)))


def tag(name: str, *content: Any, **attributes: str) -> Html:
    """`name` may end in classes, as in `p.lead`."""
    name, *classes = name.split(".")
    attributes |= {"class": " ".join(classes)} if classes else {}
    written = "".join(f' {key}="{html.escape(printable(value))}"' for key, value in attributes.items())
    return Html(f"<{name}{written}>{joined(*content)}</{name}>")


def group_name(group: object) -> Html:
    """Isolated, so that a right-to-left name cannot reorder the figures beside it.

    A long word may break after its separators.
    """
    text = str(group)
    if not _LONG_WORD.search(text):
        return tag("bdi", text)
    return tag("bdi", ([part, Html("<wbr>")] for part in _AFTER_SEPARATOR.split(text)))


def items(texts: Iterable[Any], kind: str = "ul") -> Html:
    return tag(kind, (tag("li", text) for text in texts))


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], kind: str = "table.stacks") -> Html:
    """The first column names the row. Each cell knows its heading, so that a phone can stack them."""

    def line(row: Sequence[Any]) -> Html:
        cells = (
            tag("td", cell, **{"data-label": title})
            for title, cell in list(zip(header, row, strict=True))[1:]
        )
        return tag("tr", tag("th", row[0], scope="row"), cells)

    head = tag("tr", (tag("th", title, scope="col") for title in header))
    return tag(kind, tag("thead", head), tag("tbody", map(line, rows)))


_ORDER = ("estimates", "validation", "calibration", "degree-ratios", "slopes", "degrees", *MODEL_CHARTS)
# Text stays text, which the browser sets in any script, and the same figure gives the same bytes.
_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "nsum"}
# A long picture is cut into pieces of about this height, in points: a printer cannot break one, and on a
# phone its scale would be out of sight.
_TALLEST = 560
_FONT = re.compile(r"font-family: [^;\"]*;? ?")


@contextmanager
def _drawing() -> Iterator[None]:
    with matplotlib.style.context(["default", _SETTINGS]), quiet_about_letters():
        yield


def by_domain(fit: EstimateData) -> dict[str, Html]:
    """A figure for each hidden group."""
    chart, drawn = ALL_CHARTS["domains"](fit), {}
    with _drawing():
        for place, group in enumerate(chart.groups, 1):
            own = Chart([group], chart.draw, whole=True)
            drawn[group] = _figure(fit, f"domains-{place}", own, "")
    return drawn


def section(fit: EstimateData) -> Html:
    drawn: list[Html] = []
    with _drawing():
        for done, kind in enumerate(_ORDER):
            advance(done, len(_ORDER), "Drawing the figures")
            try:
                with listening(None):
                    chart = ALL_CHARTS[kind](fit)
            except (NotPlottableError, NotKeptError):
                continue
            drawn.append(_figure(fit, kind, chart, f"Figure {len(drawn) + 1}. "))
    advance(0, 0, "")
    return joined(drawn)


def _figure(fit: EstimateData, kind: str, chart: Chart, number: str) -> Html:
    names = (f"{kind}-{place}" for place in count())
    if kind == "slopes":
        sheet = Sheet(ax=Figure((120 / 72, 94 / 72)).add_axes((0.18, 0.19, 0.72, 0.77)), bare=True)
        body = tag("div.panels", _panels(fit, chart, sheet, names))
    else:
        parts = []
        for layout, width in (("narrow", NARROW), ("wide", WIDE)):
            sheet = Sheet(width, bare=True)
            pictures = [_svg(sheet, next(names)) for _ in _pieces(kind, chart, sheet)]
            key = (tag("li", tag("b", mark), group_name(name)) for mark, name in sheet.key)
            parts.append(tag(f"div.{layout}", pictures, tag("ul.key", key) if sheet.key else None))
        body = joined(parts)
    title = tag("h3", number, sheet.title) if number else None
    caption = tag("figcaption", title, tag("p.small", sheet.caption))
    return tag("figure", caption, body, id=f"figure-{kind}")


def _pieces(kind: str, chart: Chart, sheet: Sheet) -> Iterator[None]:
    """Draw each piece on the sheet in turn."""
    chart.draw(sheet, chart.groups)
    pieces = -int(-sheet.figure.get_figheight() * 72 // _TALLEST)
    if pieces == 1 or chart.whole or kind == "calibration":
        yield
        return
    rows = -(-len(chart.groups) // pieces)
    for start in range(0, len(chart.groups), rows):
        chart.draw(sheet, chart.groups[start : start + rows])
        yield


def _panels(fit: EstimateData, chart: Chart, sheet: Sheet, names: Iterator[str]) -> Iterator[Html]:
    """A picture a group, so that the page can lay them out for any width."""
    for group in chart.groups:
        chart.draw(sheet, [group])
        label = group_name(fit._label(group))
        name = tag("strong", label, " (hidden)") if group in chart.hidden else label
        yield tag("div", tag("p", name), _svg(sheet, next(names)))
        # Making axes takes longer than drawing on them.
        [ax] = sheet.given
        for artist in (*ax.lines, *ax.texts):
            artist.remove()


def _svg(sheet: Sheet, name: str) -> Html:
    text = io.StringIO()
    sheet.figure.savefig(text, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    svg = text.getvalue()
    box = re.search(r'viewBox="([^"]*)"', svg)
    assert box is not None
    inside = re.sub(
        r"<style.*?</style>", "", svg[svg.index(">", box.end()) + 1 : svg.rindex("</svg>")], flags=re.S
    )

    def tidied(found: re.Match[str]) -> str:
        """Ids must be unique in the page, and the page chooses the font."""
        markup = re.sub(r"\s+", " ", _FONT.sub("", found[1])).replace("xlink:href", "href")
        markup = re.sub(r"(\d\.\d\d)\d+", r"\1", markup).replace("<g id=", "<g class=")
        return re.sub(r'( id="|href="#|url\(#)', rf"\g<1>{name}-", markup)

    # Text holds no angle bracket, so this meets every tag and nothing else.
    inside = re.sub(r"(<[^>]*>)(?:\s+(?=<))?", tidied, inside)
    return tag("svg", Html(inside), viewBox=box[1], role="img", **{"aria-label": sheet.title})


# These give one respondent's answer away, or say where a hidden group was found.
_WITHOUT_DETAIL = {
    "absurd-answer": "{} has an answer far above all others. It may be a code or a slip.",
    "answer-exceeds-size": "{} has an answer that is larger than the group can be.",
    "dominant-respondent": "One respondent supplies most of the reports of {}. Check that answer and its "
    "weight, or cap it with a top-code.",
    "dominant-cluster": "One cluster supplies most of the reports of {}. Check how it was interviewed.",
}
# These end with a skipped line of the file, which may be a respondent's.
_WITH_EXCERPT = ("lines-above-table", "lines-below-table")
_OPTION = re.compile(
    f"(?<= )`({'|'.join(field.name for field in declared(SurveyOptions, EstimateOptions))})`"
)


def told_text(note: Note) -> str:
    text = note.message
    if note.code in _WITHOUT_DETAIL:
        text = _WITHOUT_DETAIL[note.code].format(quoted(note.group)) + "".join(text.partition(LIKEWISE)[1:])
    elif note.code in _WITH_EXCERPT:
        text = without_excerpt(text)
    return text


def told(note: Note) -> Html:
    parts = enumerate(_OPTION.split(told_text(note)))
    return joined(tag("code", part) if place % 2 else part for place, part in parts)


def warned_of(notes: Sequence[Note]) -> list[Note]:
    """The warnings, and the notes of the further groups that a merged one names."""
    merged = {note.code for note in notes if note.warning and LIKEWISE in note.message}
    return [note for note in notes if note.warning or note.code in merged]
