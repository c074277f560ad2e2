"""A short document as plain data, how much of a page it takes, and its forms in Word and HTML."""

import io
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache, lru_cache
from typing import Any, NamedTuple

from nsum._base.phrases import printable
from nsum._report import markup
from nsum._report.canvas import BLUE, RULE, Chart, Sheet
from nsum._report.lettering import INK, MUTED, wrapped

# In points: an A4 page, and the room inside its margins.
_PAGE, _MARGIN = (595.3, 841.9), 48.0
WIDTH, HEIGHT = (side - 2 * _MARGIN for side in _PAGE)
_PADDING, _LEADING, _INDENT = 4.0, 1.22, 12.0
# `wrapped` leaves about this much room for pixels, which print does not need.
_FOR_PIXELS = 1.04
# The time of writing would make two runs differ.
_CREATED = datetime(2000, 1, 1)


class Style(NamedTuple):
    size: float
    colour: str = INK
    bold: bool = False
    before: float = 0
    after: float = 0
    in_word: str | None = None


_STYLES = {
    "title": Style(21, BLUE, True, after=5, in_word="Title"),
    "subtitle": Style(11, MUTED, after=12, in_word="Subtitle"),
    "heading": Style(13, BLUE, True, before=14, after=6, in_word="Heading 1"),
    "body": Style(10.5, after=8, in_word="Body Text"),
    "bullet": Style(10.5, after=4, in_word="List Bullet"),
    "note": Style(8.5, MUTED, before=5),
    "column": Style(9, "#ffffff", True),
    "name": Style(10.5, bold=True),
    "figure": Style(13, BLUE, True),
    "weak": Style(13, MUTED),
    "cell": Style(9.5),
    "small": Style(9, MUTED),
    "good": Style(9.5, "#1d6b3a"),
    "fair": Style(9.5, "#7a5200"),
    "poor": Style(9.5, "#a33408"),
}


class Text(NamedTuple):
    style: str
    text: str


@dataclass(frozen=True)
class Row:
    """Each cell is a list of lines. A row of one cell spans the table. A `joined` row has no rule above."""

    cells: Sequence[Sequence[Text]]
    joined: bool = False


@dataclass(frozen=True)
class Table:
    """`shares` are those of the page's width. A `whole` table is kept on one page, with its note."""

    shares: Sequence[float]
    header: Sequence[str]
    rows: Sequence[Row]
    whole: bool = False

    @property
    def all_rows(self) -> list[Row]:
        return [Row([[Text("column", title)] for title in self.header]), *self.rows]


@dataclass(frozen=True)
class Figure:
    """`height` is the chart's at the page's width."""

    chart: Chart
    description: str
    height: float


Block = Text | Table | Figure


@cache
def _styles(scale: float) -> dict[str, Style]:
    """Word has half points only."""
    return {name: own._replace(size=round(2 * scale * own.size) / 2) for name, own in _STYLES.items()}


@lru_cache(maxsize=4096)
def _height(line: Text, width: float, scale: float) -> float:
    """`wrapped` measures by DejaVu Sans, which is wider than Arial, and stands in where that is missing."""
    style = _styles(scale)[line.style]
    room = (width - _INDENT * (line.style == "bullet")) * _FOR_PIXELS
    lines = wrapped(line.text, room, style.size, bold=style.bold).count("\n") + 1
    return style.before + lines * style.size * _LEADING + style.after


def _row_height(table: Table, row: Row, scale: float) -> float:
    widths = [WIDTH * share - 2 * _PADDING for share in (table.shares if row.cells[1:] else [1])]
    heights = (
        sum(_height(line, own, scale) for line in cell) for cell, own in zip(row.cells, widths, strict=True)
    )
    return max(heights) + _PADDING * (1 if row.joined else 2) + 1


def words_of(blocks: Sequence[Block]) -> int:
    cells = (cell for own in blocks if isinstance(own, Table) for row in own.all_rows for cell in row.cells)
    lines = [*(own for own in blocks if isinstance(own, Text)), *(line for cell in cells for line in cell)]
    return sum(len(line.text.split()) for line in lines)


def pages_of(blocks: Sequence[Block], scale: float) -> int:
    """An estimate that errs on the long side. A heading stays with what follows, and a row with its own."""
    pieces: list[float] = []
    held = False
    for block in blocks:
        if isinstance(block, Table):
            rows = enumerate(block.all_rows)
            parts = [
                (_row_height(block, row, scale), row.joined or place == 1 or (block.whole and place > 0))
                for place, row in rows
            ]
        else:
            parts = [(block.height if isinstance(block, Figure) else _height(block, WIDTH, scale), False)]
        for height, joined in parts:
            pieces.append(height + (pieces.pop() if held or joined else 0))
            held = False
        held = (isinstance(block, Text) and block.style == "heading") or getattr(block, "whole", False)
    pages, used = 1, 0.0
    for height in pieces:
        if used + height > HEIGHT:
            pages, used = pages + 1, 40.0  # A table's header may come again.
        used += height
    return pages + int(used // HEIGHT)


def as_html(blocks: Sequence[Block], scale: float, title: str, language: str, footer: str) -> bytes:
    drawn = {
        place: markup.drawing("chart", block.chart, block.chart.groups)
        for place, block in enumerate(blocks)
        if isinstance(block, Figure)
    }
    values = {"title": title, "language": language, "footer": footer, "leading": _LEADING}
    return markup.render("brief.html", blocks=blocks, drawn=drawn, styles=_styles(scale), **values).encode()


def as_word(blocks: Sequence[Block], scale: float, title: str, language: str, footer: str) -> bytes:
    from docx import Document
    from docx.shared import Pt

    document = Document()
    section, about = document.sections[0], document.core_properties
    section.page_width, section.page_height = map(Pt, _PAGE)
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = Pt(_MARGIN)
    section.footer_distance = Pt(_MARGIN / 2)
    about.title, about.language, about.author, about.comments = _xml_text(title)[:255], language, "", ""
    about.created = about.modified = _CREATED
    about.category = "nsum brief"  # By this and the date, nsum knows the file as its own.
    styles = _word_styles(document, language, scale)
    for block in blocks:
        if isinstance(block, Text):
            _write(document.add_paragraph(), block, styles)
        elif isinstance(block, Table):
            _add_table(document, block, styles)
        else:
            picture = document.add_picture(_png(block.chart), width=Pt(WIDTH))
            picture._inline.attrib.update(dict.fromkeys(["distL", "distR"], "0"))
            picture._inline.docPr.set("descr", _xml_text(block.description))
    last_line = section.footer.paragraphs[0]
    _write(last_line, Text("small", f"{footer}  |  "), styles)
    last_line._p.append(_element("fldSimple", instr="PAGE"))
    written, content = io.BytesIO(), io.BytesIO()
    document.save(written)
    with zipfile.ZipFile(written) as dated, zipfile.ZipFile(content, "w") as undated:
        for name in dated.namelist():
            undated.writestr(zipfile.ZipInfo(name), dated.read(name), zipfile.ZIP_DEFLATED)
    return content.getvalue()


def _xml_text(text: str) -> str:
    return printable(text).translate({0xFFFE: "\ufffd", 0xFFFF: "\ufffd"})


def _write(paragraph: Any, line: Text, styles: dict[str, str]) -> None:
    # Setting `style` would search all the styles for each paragraph.
    paragraph._p.style = styles[line.style]
    paragraph.add_run(_xml_text(line.text))


def _element(name: str, *children: Any, **attributes: object) -> Any:
    """Word's own markup, for what python-docx has no name for."""
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    element = OxmlElement(f"w:{name}", {qn(f"w:{key}"): str(value) for key, value in attributes.items()})
    element.extend(children)
    return element


def _word_styles(document: Any, language: str, scale: float) -> dict[str, str]:
    """Their ids. Word's usual styles are kept where they exist, so that the author can restyle the brief."""
    from docx.enum.style import WD_STYLE_TYPE
    from docx.shared import Pt, RGBColor

    ids = {}
    for name, own in _styles(scale).items():
        if own.in_word:
            style = document.styles[own.in_word]
            style.element.remove(style.element.get_or_add_rPr())
            for spacing in style.element.xpath(".//w:contextualSpacing"):
                spacing.getparent().remove(spacing)
        else:
            style = document.styles.add_style(f"Brief {name}", WD_STYLE_TYPE.PARAGRAPH)
        font, form = style.font, style.paragraph_format
        font.name, font.size, font.bold = "Arial", Pt(own.size), own.bold
        font.color.rgb = RGBColor.from_string(own.colour[1:])
        style.element.rPr.append(_element("lang", val=language))
        form.space_before, form.space_after = Pt(own.before), Pt(own.after)
        form.line_spacing = Pt(own.size * _LEADING)
        ids[name] = style.style_id
    return ids


def _add_table(document: Any, table: Table, styles: dict[str, str]) -> None:
    from docx.shared import Pt

    rows = table.all_rows
    grid = document.add_table(len(rows), len(table.shares))
    grid.autofit, grid.alignment = False, 1
    for column, share in zip(grid.columns, table.shares, strict=True):
        column.width = Pt(WIDTH * share)
    for place, (row, line) in enumerate(zip(rows, grid.rows, strict=True)):
        held = not place or (place + 1 < len(rows) and rows[place + 1].joined)
        line._tr.get_or_add_trPr().extend(map(_element, ["cantSplit", *([] if place else ["tblHeader"])]))
        cells = line.cells if row.cells[1:] else [line.cells[0].merge(line.cells[-1])]
        for cell, texts, share in zip(cells, row.cells, table.shares if row.cells[1:] else [1], strict=True):
            cell.width, look = Pt(WIDTH * share), cell._tc.get_or_add_tcPr()
            if not place:
                look.append(_element("shd", val="clear", fill=BLUE[1:]))
            elif not held:
                look.append(_element("tcBorders", _element("bottom", val="single", sz=6, color=RULE[1:])))
            sides = {"top": not row.joined, "left": 1, "bottom": 1, "right": 1}
            margins = (_element(side, w=int(20 * _PADDING * own), type="dxa") for side, own in sides.items())
            look.append(_element("tcMar", *margins))
            for order, text in enumerate(texts or [Text("small", "")]):
                paragraph = cell.add_paragraph() if order else cell.paragraphs[0]
                _write(paragraph, text, styles)
                paragraph.paragraph_format.keep_with_next = held or table.whole


@markup.plain_style()
def height_of(chart: Chart) -> float:
    chart.draw(sheet := Sheet(bare=True), chart.groups)
    return 72 * sheet.figure.get_figheight()


@markup.plain_style()
def _png(chart: Chart) -> io.BytesIO:
    sheet, image = Sheet(bare=True), io.BytesIO()
    chart.draw(sheet, chart.groups)
    sheet.figure.savefig(image, format="png", dpi=220)
    return image
