"""Saving a frame in each format and each form that people use."""

import bz2
import gzip
import lzma
import unicodedata

import numpy as np
import openpyxl
import pyreadstat
import rdata

from nsum._io.answers import AnswerRules


def numbers(column):
    read = column.numbers(0, len(column), AnswerRules())
    assert not read.unreadable
    return read.values


def labels(column):
    codes, names = column.labels()
    return [None if code < 0 else names[code] for code in codes]


def values(table, names):
    return np.column_stack([numbers(column) for column in table.select(names)])


def codes(result):
    return [note.code for note in result.notes]


def save_workbook(path, sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell != cell else cell for cell in row])
    book.save(path)
    return path


def rows_of(frame):
    return [list(frame), *frame.astype(object).to_numpy().tolist()]


def for_r(frame):
    """With text as plain objects, which every version of rdata can write."""
    frame = frame.astype({name: object for name in frame if frame[name].dtype.kind == "O"})
    return frame.set_axis(frame.columns.astype(object), axis=1)


def _packed(module):
    return lambda frame, path: path.write_bytes(module.compress(frame.to_csv(index=False).encode()))


FORMATS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "tsv": lambda frame, path: frame.to_csv(path, index=False, sep="\t"),
    "csv.gz": _packed(gzip),
    "csv.bz2": _packed(bz2),
    "csv.xz": _packed(lzma),
    "xlsx": lambda frame, path: save_workbook(path, {"Sheet1": rows_of(frame)}),
    "sav": lambda frame, path: pyreadstat.write_sav(frame, str(path)),
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, str(path), compress=True),
    "dta": lambda frame, path: pyreadstat.write_dta(frame, str(path)),
    "xpt": lambda frame, path: pyreadstat.write_xport(frame, str(path)),
    "rds": lambda frame, path: rdata.write_rds(path, for_r(frame)),
    "rda": lambda frame, path: rdata.write_rda(path, {"table": for_r(frame)}),
    "parquet": lambda frame, path: frame.to_parquet(path),
}


def text(rows, delimiter=",", end="\n"):
    def field(cell):
        return '"' + cell.replace('"', '""') + '"' if set(cell) & {delimiter, '"', "\n"} else cell

    return "".join(delimiter.join(map(field, row)) + end for row in rows)


def with_cells(rows, change):
    return [rows[0], *([change(cell) for cell in row] for row in rows[1:])]


def _padded(rows, *cells):
    return [*cells, *[""] * (len(rows[0]) - len(cells))]


def _as_r_writes(rows, corner):
    header = ",".join(f'"{name}"' for name in [*corner, *rows[0]])
    return header + "\n" + "".join(f'"{at}",{text([row])}' for at, row in enumerate(rows[1:], 1))


def _accented(rows):
    return text([["Enquête à Kigali"], *rows])


def _commas(rows):
    return with_cells(rows, lambda cell: cell.replace(".", ",") if cell[:1].isdigit() else cell)


def _whole(change):
    return lambda rows: text(with_cells(rows, lambda cell: change(cell) if cell.isdigit() else cell))


# From rows of text, header first, to the content of a file. They suit a survey and a size table alike.
FORMS = {
    "semicolons": lambda rows: text(rows, ";"),
    "tabs": lambda rows: text(rows, "\t"),
    "bars": lambda rows: text(rows, "|"),
    "sep line": lambda rows: "sep=;\r\n" + text(rows, ";", "\r\n"),
    "decimal commas": lambda rows: text(_commas(rows), ";"),
    "quoted decimal commas": lambda rows: text(_commas(rows)),
    "all quoted": lambda rows: "".join('"' + '","'.join(row) + '"\n' for row in rows),
    "spaces after commas": lambda rows: text(rows).replace(",", ", "),
    "trailing commas": lambda rows: text(rows, end=",\n"),
    "utf-8": _accented,
    "utf-8 with a mark": lambda rows: text(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: text(rows, "\t", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda rows: text(rows).encode("utf-16-be"),
    "windows-1252": lambda rows: _accented(rows).encode("cp1252"),
    "crlf": lambda rows: text(rows, end="\r\n"),
    "cr": lambda rows: text(rows, end="\r"),
    "no last line end": lambda rows: text(rows)[:-1],
    "title": lambda rows: text([["Rwanda, 2011"], [], *rows]),
    "padded title": lambda rows: text([_padded(rows, "Scale-up survey"), _padded(rows), *rows]),
    "empty rows": lambda rows: text([[], *rows[:5], [], _padded(rows), *rows[5:], [], []]),
    "empty columns": lambda rows: text([["", row[0], "", *row[1:], ""] for row in rows]),
    "notes below": lambda rows: text([*rows, [], ["Source: field team, 2011"], ["Checked twice"]]),
    "padded note below": lambda rows: text([*rows, _padded(rows, "Note: 99 means no answer")]),
    "write.csv row names": lambda rows: _as_r_writes(rows, [""]),
    "write.table row names": lambda rows: _as_r_writes(rows, []),
    "upper-case header": lambda rows: text([[name.upper() for name in rows[0]], *rows[1:]]),
    "spaced header": lambda rows: text([[f" {name}\u00a0" for name in rows[0]], *rows[1:]]),
    "3.0": _whole(lambda cell: f"{cell}.0"),
    "spaced numbers": _whole(lambda cell: f" {cell} "),
}


def save(folder, content, name="table.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def decomposed(name):
    return unicodedata.normalize("NFD", name)
