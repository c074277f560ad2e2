"""The sheets of Excel and OpenDocument workbooks, saved as text."""

import csv
import io
import re
from collections.abc import Iterator
from functools import cache, reduce
from itertools import product
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

from python_calamine import CalamineWorkbook, CellError, SheetTypeEnum

# The row and the column of a formula that has no value, and what to show in it.
Failure = tuple[int, int, str]
_NEVER_COMPUTED = "={} (never computed)"


@cache
def _workbook(path: str) -> Any:
    with Path(path).open("rb") as file:  # Given a path, the library would go by its suffix.
        return CalamineWorkbook.from_filelike(file)


def sheet_names(path: str) -> list[str]:
    return [sheet.name for sheet in _workbook(path).sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]


def _failed_formulas(path: str, sheet: str) -> Iterator[Failure]:
    """The library gives a formula that was never computed as an empty cell or as 0."""
    with Path(path).open("rb") as file:
        if file.read(2) != b"PK":
            return
    with ZipFile(path) as book:
        parts = {name.lower().replace("\\", "/"): name for name in book.namelist()}
        if "content.xml" in parts:
            yield from _failed_in_ods(book.read(parts["content.xml"]), sheet)
        elif "xl/workbook.xml" in parts:
            index = ElementTree.fromstring(book.read(parts["xl/workbook.xml"]))
            links = ElementTree.fromstring(book.read(parts["xl/_rels/workbook.xml.rels"]))
            link = _attributes(index.findall("{*}sheets/{*}sheet")[_workbook(path).sheet_names.index(sheet)])
            target = next(own.attrib["Target"] for own in links if own.get("Id") == link["id"]).lower()
            part = target.lstrip("/") if target.startswith(("/", "xl/")) else f"xl/{target}"
            yield from _failed_in_xlsx(book.read(parts[part]), index)


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.items()}


def _failed_in_xlsx(content: bytes, index: ElementTree.Element) -> Iterator[Failure]:
    if not re.search(rb"f>|<f ", content):
        return
    zeros, computed = [], False
    for row, column, cell in _xlsx_cells(content):
        kind, value, formula = cell.get("t", "n"), cell.findtext("{*}v"), cell.findtext("{*}f")
        if formula is None or kind == "inlineStr" or (kind == "e" and value):
            continue
        if value is None or (kind != "str" and not value):
            yield row, column, _NEVER_COMPUTED.format(formula)
        elif value == "0":
            zeros.append((row, column, _NEVER_COMPUTED.format(formula)))
        else:
            computed = True
    # Programs that cannot compute write 0 for every formula, and ask Excel to do it on opening.
    if not computed and any(own.get("fullCalcOnLoad") in {"1", "true"} for own in index.findall("{*}calcPr")):
        yield from zeros


def _xlsx_cells(content: bytes) -> Iterator[tuple[int, int, ElementTree.Element]]:
    row = 0
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if element.tag.endswith("}row"):
            row, column = int(element.get("r", row + 1)), 0
            for cell in element.iterfind("{*}c"):
                letters = cell.get("r", "").rstrip("0123456789")
                column = reduce(lambda total, own: 26 * total + ord(own) - ord("@"), letters, 0) or column + 1
                yield row - 1, column - 1, cell
            element.clear()


def _failed_in_ods(content: bytes, sheet: str) -> Iterator[Failure]:
    if b"formula=" not in content:
        return
    tables = ElementTree.fromstring(content).iterfind(".//{*}spreadsheet/{*}table")
    top = 0
    for line in next(own for own in tables if _attributes(own)["name"] == sheet).iterfind(".//{*}table-row"):
        height, left = int(_attributes(line).get("number-rows-repeated", 1)), 0
        for cell in line:
            width = int(_attributes(cell).get("number-columns-repeated", 1))
            if text := _ods_failure(cell):
                for row, column in product(range(top, top + height), range(left, left + width)):
                    yield row, column, text
            left += width
        top += height


def _ods_failure(cell: ElementTree.Element) -> str | None:
    shown, attributes = cell.findtext("{*}p"), _attributes(cell)
    if "formula" not in attributes:
        return None
    if shown is None and "value-type" not in attributes:
        return _NEVER_COMPUTED.format(attributes["formula"].partition("=")[2])
    # OpenOffice saves an error as the number 0, which only its text gives away.
    return shown if re.fullmatch(r"#[A-Z/0]+[!?]?|Err:\d+", shown or "") else None


def save_sheet(path: str, sheet: str, target: str, decimal: str, unmistakable: bool) -> bool:
    """Save a sheet as CSV with one line a row, and say whether it holds anything."""
    cells = _workbook(path).get_sheet_by_name(sheet, load_merged_cells=False)
    rows = cells.to_python(skip_empty_area=False, preserve_errors=True)
    for row, column, text in _failed_formulas(path, sheet):
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = text

    def spell(cell: object) -> str:
        if not isinstance(cell, float):
            text = cell.value or "#VALUE!" if isinstance(cell, CellError) else str(cell)
            return " ".join(text.replace("\0", "").splitlines())
        text = repr(cell).removesuffix(".0")
        if unmistakable and text[-4:-3] == "." and text[-3:].isdigit() and text[0] != "0":
            text += "0"  # 1.234 could be taken for thousands.
        return text.replace(".", decimal)

    width, filled = max(map(len, rows), default=0), False
    with Path(target).open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        for row in rows:
            texts = list(map(spell, row))
            # A lookup dragged down past the last respondent leaves an empty row empty.
            texts = [] if {"", "#N/A"}.issuperset(texts) else texts
            writer.writerow(texts + [""] * (width - len(texts)))
            filled = filled or any(map(str.strip, texts))
    return filled
