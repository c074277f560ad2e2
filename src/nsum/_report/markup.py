"""Filling the templates, in which every value is text, and the plots that a page holds inline."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
from markupsafe import Markup
from matplotlib.figure import Figure

from nsum._base.phrases import counted, listed, number, people, printable, quoted, when
from nsum._base.running import advance, listening
from nsum._report.canvas import NARROW, WIDE, Chart, NotPlottableError, Sheet, quiet_about_letters
from nsum._report.lettering import headcount, rounded, share_text
from nsum._report.plots import ALL_CHARTS, MODEL_CHARTS
from nsum._results.display import between, percent
from nsum._results.estimate import Estimate
from nsum._results.record import NotKeptError

_LONG_WORD, _AFTER_SEPARATOR = re.compile(r"\S{12}"), re.compile(r"(?<=[._])")
_PHRASES = (between, counted, headcount, listed, number, people, percent, quoted, rounded, share_text, when)


def render(template: str, /, **values: Any) -> str:
    """In an .html template, every value that is not `Markup` is escaped."""
    return _environment().get_template(template).render(values)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=jinja2.select_autoescape(["html"]),
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: value if isinstance(value, Markup) else printable(str(value)),
    )
    environment.globals |= {phrase.__name__: phrase for phrase in _PHRASES} | {"name": _name}
    environment.filters |= {"number": number, "quoted": quoted, "with_code": _with_code}
    return environment


def _with_code(message: object) -> Markup:
    """A message sets the names of options in backticks."""
    pieces = re.split(r"`([a-z_]+)`", printable(str(message)))
    return Markup().join(
        Markup("<code>{}</code>").format(own) if place % 2 else own for place, own in enumerate(pieces)
    )


def _name(group: object) -> Markup:
    """Isolated, so that a right-to-left name cannot reorder the figures beside it.

    A long word may break after its separators.
    """
    text = printable(str(group))
    pieces = _AFTER_SEPARATOR.split(text) if _LONG_WORD.search(text) else [text]
    return Markup("<bdi>{}</bdi>").format(Markup("<wbr>").join(pieces))


_ORDER = ("estimates", "validation", "calibration", "degree-ratios", "degrees", "slopes", *MODEL_CHARTS)
# Text stays text, which the browser sets in any script, and the same figure gives the same bytes.
_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "nsum"}
# A long picture is cut into pieces of about this height, in points: a printer cannot break one, and on a
# phone its scale would be out of sight.
_TALLEST = 560
_PANEL_INCHES, _PANEL_BOX = (1.67, 1.3), (0.18, 0.19, 0.72, 0.77)
_FONT = re.compile(r"font-family: [^;\"]*;? ?")


@dataclass(frozen=True)
class Drawing:
    """A plot for the macro `figure`. Its `name` is unique in the page.

    `layouts` has the pictures and the key for a narrow page and for a wide one. In their place, `panels` may
    have each group's label, whether it is hidden, and its picture.
    """

    name: str
    title: str
    caption: str
    layouts: dict[str, tuple[list[Markup], list[tuple[str, str]]]] = field(default_factory=dict)
    panels: list[tuple[str, bool, Markup]] = field(default_factory=list)


def drawings(fit: Estimate) -> list[Drawing]:
    """Each plot that applies, but that of the domains."""
    drawn = []
    for done, kind in enumerate(_ORDER):
        advance(done, len(_ORDER), "Drawing the figures")
        try:
            with listening(None):
                chart = ALL_CHARTS[kind](fit)
        except (NotPlottableError, NotKeptError):
            continue
        drawn.append(_in_panels(kind, chart, fit) if kind == "slopes" else drawing(kind, chart, chart.groups))
    advance(0, 0, "")
    return drawn


@contextmanager
def plain_style() -> Iterator[None]:
    with matplotlib.style.context(["default", _SETTINGS]), quiet_about_letters():
        yield


@plain_style()
def drawing(name: str, chart: Chart, groups: list[str]) -> Drawing:
    layouts = {}
    for layout, width in (("narrow", NARROW), ("wide", WIDE)):
        sheet, pictures = Sheet(width, bare=True), []
        chart.draw(sheet, groups)
        pieces = 1 if chart.whole else math.ceil(sheet.figure.get_figheight() * 72 / _TALLEST)
        rows = math.ceil(len(groups) / pieces) or 1
        for start in range(0, len(groups) or 1, rows):
            if rows < len(groups):
                chart.draw(sheet, groups[start : start + rows])
            pictures.append(_svg(sheet, f"{name}-{layout}-{start}"))
        layouts[layout] = pictures, sheet.key
    return Drawing(name, sheet.title, sheet.caption, layouts)


@plain_style()
def _in_panels(name: str, chart: Chart, fit: Estimate) -> Drawing:
    """A picture a group, so that the page can lay them out for any width."""
    # Making axes takes longer than drawing on them, so all share one.
    ax = Figure(_PANEL_INCHES).add_axes(_PANEL_BOX)
    sheet, panels = Sheet(ax=ax, bare=True), []
    for place, group in enumerate(chart.groups):
        chart.draw(sheet, [group])
        panels.append((fit._label(group), group in fit.hidden.index, _svg(sheet, f"{name}-{place}")))
        for artist in (*ax.lines, *ax.texts):
            artist.remove()
    return Drawing(name, sheet.title, sheet.caption, panels=panels)


def _svg(sheet: Sheet, name: str) -> Markup:
    text = io.StringIO()
    sheet.figure.savefig(text, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    svg = text.getvalue()
    box = re.search(r'viewBox="([^"]*)"', svg)
    assert box is not None
    inside = svg[svg.index(">", box.end()) + 1 : svg.rindex("</svg>")]
    inside = re.sub(r"<style.*?</style>", "", inside, flags=re.S)

    def tidied(found: re.Match[str]) -> str:
        """Ids must be unique in the page, and the page chooses the font."""
        markup = re.sub(r"\s+", " ", _FONT.sub("", found[1])).replace("xlink:href", "href")
        markup = re.sub(r"(\d\.\d\d)\d+", r"\1", markup).replace("<g id=", "<g class=")
        return re.sub(r'( id="|href="#|url\(#)', rf"\g<1>{name}-", markup)

    # Text holds no angle bracket, so this meets every tag and nothing else.
    inside = re.sub(r"(<[^>]*>)(?:\s+(?=<))?", tidied, inside)
    frame = Markup('<svg viewBox="{}" role="img" aria-label="{}">{}</svg>')
    return frame.format(box[1], sheet.title, Markup(inside))
