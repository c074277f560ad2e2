"""The sheets of Excel and OpenDocument workbooks, saved as text."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import cache, reduce
from itertools import product
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import xlrd
from python_calamine import CalamineWorkbook, SheetTypeEnum

# The row and the column of a cell that has no value, and what to show in it.
Failure = tuple[int, int, str]
_XLSB_ROW, _XLSB_SHEET, _XLSB_ERRORS = 0, 156, {3, 11}


@cache
def _workbook(path: str) -> Any:
    with Path(path).open("rb") as file:  # Given a path, the library would go by its suffix.
        return CalamineWorkbook.from_filelike(file)


def sheet_names(path: str) -> list[str]:
    return [sheet.name for sheet in _workbook(path).sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]


def _failed_cells(path: str, sheet: str) -> Iterator[Failure]:
    """Errors such as #REF! and formulas never computed, which the library gives as empty cells or as 0."""
    with Path(path).open("rb") as file:
        if file.read(2) != b"PK":
            yield from _failed_in_xls(path, sheet)
            return
    with zipfile.ZipFile(path) as book:
        parts = {name.lower().replace("\\", "/"): name for name in book.namelist()}

        def read(part: str) -> bytes:
            return book.read(parts[part.lower()])

        if "content.xml" in parts:
            yield from _failed_in_ods(read("content.xml"), sheet)
        elif "xl/workbook.bin" in parts:
            yield from _failed_in_xlsb(read, sheet)
        else:
            yield from _failed_in_xlsx(read, _workbook(path).sheet_names.index(sheet))


def _linked_part(read: Callable[[str], bytes], owner: str, link: str) -> bytes:
    links = ElementTree.fromstring(read(f"xl/_rels/{owner}.rels"))
    target = next(entry.attrib["Target"] for entry in links if entry.get("Id") == link)
    return read(target.lstrip("/") if target.startswith(("/", "xl/")) else f"xl/{target}")


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.items()}


def _failed_in_xlsx(read: Callable[[str], bytes], position: int) -> Iterator[Failure]:
    book = ElementTree.fromstring(read("xl/workbook.xml"))
    entry = book.findall("{*}sheets/{*}sheet")[position]
    content = _linked_part(read, "workbook.xml", _attributes(entry)["id"])
    if not re.search(rb"t=[\"']e[\"']|f>|<f ", content):
        return
    zeros, computed = [], False
    for row, column, cell in _xlsx_cells(content):
        kind, value, formula = cell.get("t", "n"), cell.findtext("{*}v"), cell.findtext("{*}f")
        if kind == "e":
            yield row, column, value or "#VALUE!"
        elif formula is None or kind == "inlineStr":
            continue
        elif value is None or (kind == "n" and not value):
            yield row, column, _never_computed(formula)
        elif value == "0":
            zeros.append((row, column, _never_computed(formula)))
        else:
            computed = True
    # Programs that cannot compute write 0 for every formula, and ask Excel to do it on opening.
    if not computed and any(own.get("fullCalcOnLoad") in {"1", "true"} for own in book.iterfind("{*}calcPr")):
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


def _never_computed(formula: str) -> str:
    return f"={formula} (never computed)"


def _failed_in_ods(content: bytes, sheet: str) -> Iterator[Failure]:
    if b"formula=" not in content and b'"error"' not in content:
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
    shown, formula = cell.findtext("{*}p"), _attributes(cell).get("formula")
    kinds = {value for key, value in cell.items() if key.endswith("}value-type")}
    if "error" in kinds or (formula and re.fullmatch(r"#[A-Z/0]+[!?]?|Err:\d+", shown or "")):
        return shown or "#VALUE!"
    return _never_computed(formula.partition("=")[2]) if formula and not kinds and shown is None else None


def _failed_in_xls(path: str, sheet: str) -> Iterator[Failure]:
    cells = _old_workbook(path).sheet_by_name(sheet)
    for row in range(cells.nrows):
        for column, kind in enumerate(cells.row_types(row)):
            if kind == xlrd.XL_CELL_ERROR:
                yield row, column, xlrd.error_text_from_code.get(cells.cell_value(row, column), "#VALUE!")


@cache
def _old_workbook(path: str) -> Any:
    return xlrd.open_workbook(path, on_demand=True, ignore_workbook_corruption=True)


def _failed_in_xlsb(read: Callable[[str], bytes], sheet: str) -> Iterator[Failure]:
    links = {}
    for kind, body in _xlsb_records(read("xl/workbook.bin")):
        if kind == _XLSB_SHEET:  # Its link and its name, each after its length.
            end = 12 + 2 * int.from_bytes(body[8:12], "little")
            links[body[end + 4 :].decode("utf-16-le")] = body[12:end].decode("utf-16-le")
    row = 0
    for kind, body in _xlsb_records(_linked_part(read, "workbook.bin", links[sheet])):
        if kind == _XLSB_ROW:
            row = int.from_bytes(body[:4], "little")
        elif kind in _XLSB_ERRORS:
            yield row, int.from_bytes(body[:4], "little"), xlrd.error_text_from_code.get(body[8], "#VALUE!")


def _xlsb_records(content: bytes) -> Iterator[tuple[int, bytes]]:
    stream = io.BytesIO(content)

    def number() -> int:
        """Seven bits a byte, lowest first. The eighth says that more follow."""
        [byte] = stream.read(1)
        return byte if byte < 128 else byte - 128 + 128 * number()

    while stream.tell() < len(content):
        yield number(), stream.read(number())


def save_sheet(path: str, sheet: str, target: str, decimal: str, unmistakable: bool) -> bool:
    """Save a sheet as CSV with one line a row, and say whether it holds anything."""
    rows = _workbook(path).get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    for row, column, text in _failed_cells(path, sheet):
        rows += [[] for _ in range(row + 1 - len(rows))]
        # A lookup dragged down past the last respondent leaves an empty row empty.
        if text != "#N/A" or any(cell != "" for cell in rows[row]):
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = text
    width = max(map(len, rows), default=0)
    rows = [row if len(row) == width else row + [""] * (width - len(row)) for row in rows]

    def spell(cell: object) -> str:
        if not isinstance(cell, float):
            return " ".join(str(cell).replace("\0", "").splitlines())
        text = repr(cell).removesuffix(".0")
        if unmistakable and text[-4:-3] == "." and text[-3:].isdigit() and text[0] != "0":
            text += "0"  # 1.234 could be taken for thousands.
        return text.replace(".", decimal)

    with Path(target).open("w", encoding="utf-8", errors="replace", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(map(spell, row) for row in rows)
    return any(str(cell).strip() for row in rows for cell in row)
