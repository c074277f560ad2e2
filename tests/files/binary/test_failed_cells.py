"""A cell of a workbook that has no value is never read as a missing answer or as 0."""

import struct
from pathlib import Path

import pytest

from files.saving import save, save_workbook
from files.test_exports import zipped
from nsum import NsumError
from nsum._io.reading import read_table

AB = ["a", "b"]
LINKS = '<Relationships xmlns="urn:x"><Relationship Id="r1" Type="{}/worksheet" Target="{}"/></Relationships>'
OFFICE = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
ROOT = LINKS.replace("worksheet", "officeDocument")


def xlsx(cell, calculation=""):
    names = "".join(f'<c t="inlineStr"><is><t>{name}</t></is></c>' for name in AB)
    rows = f"<row>{names}</row><row><c><v>1</v></c><c><v>2</v></c></row><row><c><v>3</v></c>{cell}</row>"
    sheets = f'<sheets><sheet name="s" sheetId="1" r:id="r1"/></sheets>{calculation}'
    return zipped(
        {
            "_rels/.rels": ROOT.format(OFFICE, "xl/workbook.xml"),
            "xl/workbook.xml": f'<workbook xmlns="urn:x" xmlns:r="{OFFICE}">{sheets}</workbook>',
            "xl/_rels/workbook.xml.rels": LINKS.format(OFFICE, "worksheets/s.xml"),
            "xl/worksheets/s.xml": f'<worksheet xmlns="urn:x"><sheetData>{rows}</sheetData></worksheet>',
        }
    )


def ods(cell, manifest="<manifest/>"):
    def row(*cells):
        closed = "".join(f"<table:table-cell {own}</table:table-cell>" for own in cells)
        return f"<table:table-row>{closed}</table:table-row>"

    names = [f'office:value-type="string"><text:p>{name}</text:p>' for name in AB]
    one = 'office:value-type="float" office:value="1">'
    spaces = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text", "calcext"))
    content = (
        f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="s">'
        f"{row(*names)}{row(one, one)}{row(one, cell)}"
        "</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": manifest, "content.xml": content})


def xlsb(error):
    def record(kind, body=b""):
        return (
            (bytes([kind]) if kind < 128 else bytes([kind % 128 + 128, kind // 128]))
            + bytes([len(body)])
            + body
        )

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    def row(at, *cells):
        found = (
            record(kind, struct.pack("<2I", place, 0) + body) for place, (kind, body) in enumerate(cells)
        )
        return record(0, struct.pack("<I", at) + bytes(13)) + b"".join(found)

    one = 5, struct.pack("<d", 1)
    rows = row(0, (6, wide("a")), (6, wide("b"))) + row(1, one, one) + row(2, one, error)
    sheet = (
        record(129)
        + record(148, struct.pack("<4I", 0, 2, 0, 1))
        + record(145)
        + rows
        + record(146)
        + record(130)
    )
    book = record(156, bytes(8) + wide("r1") + wide("s")) + record(144) + record(132)
    links = LINKS.format(OFFICE, "worksheets/s.bin")
    root = ROOT.format(OFFICE, "xl/workbook.bin")
    return zipped(
        {
            "_rels/.rels": root,
            "xl/workbook.bin": book,
            "xl/_rels/workbook.bin.rels": links,
            "xl/worksheets/s.bin": sheet,
        }
    )


FAILED = {
    "error.xlsx": (xlsx('<c t="e"><v>#REF!</v></c>'), "#REF!"),
    "formula.xlsx": (xlsx('<c t="e"><f>1/0</f><v>#DIV/0!</v></c>'), "#DIV/0!"),
    "unnamed.xlsx": (xlsx('<c t="e"><f>1/0</f></c>'), "never computed"),
    "shared.xlsx": (xlsx('<c><f t="shared" si="0"/></c>'), "never computed"),
    "zero.xlsx": (xlsx("<c><f>A2</f><v>0</v></c>", '<calcPr fullCalcOnLoad="1"/>'), "never computed"),
    "error.ods": (
        ods('office:value-type="string" calcext:value-type="error"><text:p>#REF!</text:p>'),
        "#REF!",
    ),
    "zero.ods": (
        ods('table:formula="of:=1/0" office:value-type="float" office:value="0"><text:p>Err:503</text:p>'),
        "Err:503",
    ),
    "formula.ods": (ods('table:formula="of:=1+1">'), "never computed"),
    "error.xlsb": (xlsb((3, b"\x17")), "#REF!"),
    "formula.xlsb": (xlsb((11, b"\x07" + bytes(10))), "#DIV/0!"),
    "error.xls": (Path(__file__).with_name("failed_cell.xls").read_bytes(), "#REF!"),
    "errors.csv": ("a,b\n1,2\n#REF!,#REF!\n", "#REF!"),
}


@pytest.mark.parametrize("name", FAILED)
def test_a_failed_cell_is_refused_by_its_cause(name, tmp_path):
    content, cause = FAILED[name]
    with pytest.raises(NsumError, match=f"^Column '[ab]' has .*{cause}.* in line 3 "):
        read_table(save(tmp_path, content, name), AB)


def test_whole_rows_of_failed_cells_are_no_empty_rows(tmp_path):
    rows = [AB, [1, 2], ["=Raw!A3", "=Raw!B3"], ["#REF!", "#REF!"]]
    with pytest.raises(NsumError, match="never computed"):
        read_table(save_workbook(tmp_path / "a.xlsx", {"s": rows}), AB)


def test_a_computed_zero_and_an_error_that_was_called_missing_are_read(tmp_path):
    assert read_table(save(tmp_path, xlsx("<c><f>A2-1</f><v>0</v></c>"), "a.xlsx"), AB).column(1).cells() == [
        2,
        0,
    ]
    assert read_table(save(tmp_path, "a,b\n1,#DIV/0!\n3,4\n"), AB, answers=["#div/0!"]).rows == 2


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.xlsx", Path(__file__).with_name("with_password.xlsx").read_bytes(), "protected by a password"),
        ("a.ods", ods(">", "<manifest:encryption-data/>"), "protected by a password"),
        ("a.sav", b"\x1c\0\0\0\0\0\0\0ENCRYPTEDSAV\x15\0\0\0", "protected by a password"),
        ("a.parquet", b"PARE\x20\0\0\0" + bytes(40) + b"PARE", "protected by a password"),
        ("a.xpt", b"**COMPRESSED** " * 8, "a SAS CPORT file"),
        ("a.rds", b"\x28\xb5\x2f\xfd\0", "compressed with zstd"),
        ("a.7z", b"7z\xbc\xaf\x27\x1c\0", "7-Zip"),
        ("a.rds", b"X\n" + struct.pack(">4i", 2, 0, 0, 99), "feature that the reader lacks"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_sound_file_is_not_called_damaged(name, content, cause, tmp_path):
    with pytest.raises(NsumError, match=cause) as refusal:
        read_table(save(tmp_path, content, name), AB)
    assert "is damaged or" not in str(refusal.value)
