"""The kinds of file that nsum writes, and how it knows each as its own.

A file is known by its content, so that it may be copied or shared. One that was edited since is the user's.
"""

import hashlib
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from zipfile import ZipFile, is_zipfile

from nsum._io.limits import MIB

_LARGEST_READ = 256 * MIB
_MARKUP = "<!-- {} -->"
CHECKSUM_COLUMN, SURVEY_CHECKSUM = "table_checksum", "survey_checksum"


@dataclass(frozen=True)
class Kind:
    """`recognises` says whether nsum wrote a file as this kind of output.

    `name` has no article, and `comment` is the form of one in the kind's format.
    """

    name: str
    recognises: Callable[[Path], bool]
    comment: str = _MARKUP

    def seal(self, content: bytes) -> bytes:
        """With a last line that names the kind and has a checksum."""
        digest = hashlib.sha256(content).hexdigest()[:16]
        return content + b"\n" + self.comment.format(f"nsum {self.name}, checksum {digest}").encode() + b"\n"

    def has_sealed(self, content: bytes) -> bool:
        return content == self.seal(content[:-1].rpartition(b"\n")[0])


def content_of(path: Path) -> bytes:
    """Nothing for a file so large that it can only be data."""
    return path.read_bytes() if path.stat().st_size <= _LARGEST_READ else b""


def sealed_kind(name: str, comment: str = _MARKUP) -> Kind:
    """A kind of text, which is written as its `seal` gives it."""
    kind: Kind = Kind(name, lambda path: kind.has_sealed(content_of(path)), comment)
    return kind


def office_kind(name: str, part: str, signs: Collection[str]) -> Kind:
    """A workbook or document whose `part` holds these `signs`, and that was last changed on 1 January 2000.

    nsum gives that date so that two runs write the same bytes. Any program that saves the file changes it.
    """

    def recognises(path: Path) -> bool:
        if not is_zipfile(path):
            return False
        with ZipFile(path) as archive, archive.open("docProps/core.xml") as about, archive.open(part) as own:
            dates, content = about.read(MIB), own.read(MIB)
        is_untouched = re.search(rb"<dcterms:modified[^>]*>2000-01-01T", dates) is not None
        return is_untouched and all(sign.encode() in content for sign in signs)

    return Kind(name, recognises)


def checksum_of(content: bytes) -> str:
    return "sha256:" + hashlib.sha256(content).hexdigest()[:16]


def table_kind(name: str, fits: Callable[[bytes], bool] = lambda header: True) -> Kind:
    """CSV has no comments, so its last column holds the checksum of the file with that column empty."""

    def recognises(path: Path) -> bool:
        content = content_of(path)
        header, _, rows = content.partition(b"\n")
        mark = content[:-1].rpartition(b",")[2]
        if not rows:
            return mark == CHECKSUM_COLUMN.encode() and fits(header)
        return mark == checksum_of(content.replace(mark, b"")).encode() and fits(header)

    return Kind(name, recognises)


_END_OF_FIRST_REPORTS = re.compile(
    rb"<footer>Made with nsum 0\.[01]\.[^<]*</footer>\s*</body>\s*</html>\s*\Z"
)


def _is_report(path: Path) -> bool:
    content = content_of(path)
    return REPORT.has_sealed(content) or _END_OF_FIRST_REPORTS.search(content) is not None


# What `savefig` takes, by format, to name nsum as the maker.
PLOT_MARKS = {"png": {"Software": "nsum"}, "pdf": {"Creator": "nsum"}, "svg": {"Creator": "nsum"}}


def _is_plot(path: Path) -> bool:
    content = content_of(path)
    # A program that annotates a PDF appends to it.
    is_pdf = content.startswith(b"%PDF") and b"/Creator (nsum)" in content and content.count(b"%%EOF") == 1
    is_png = content.startswith(b"\x89PNG") and b"tEXtSoftware\0nsum" in content
    return is_pdf or is_png or PLOT.has_sealed(content)


_OF_RESPONDENTS = b"row,degree,"
TABLE = table_kind(
    "table of results",
    lambda header: SURVEY_CHECKSUM.encode() not in header and not header.startswith(_OF_RESPONDENTS),
)
BY_RESPONDENT = table_kind("table of respondents", lambda header: header.startswith(_OF_RESPONDENTS))
TRUTH = table_kind("table of true sizes", lambda header: SURVEY_CHECKSUM.encode() in header)
PRINTOUT = sealed_kind("printout", "({})")
REPORT: Kind = Kind("report", _is_report)
WORKBOOK = office_kind("workbook", "xl/workbook.xml", ['name="Notes"', 'name="Columns"', 'name="Options"'])
PLOT: Kind = Kind("plot", _is_plot)
BRIEF_PAGE = sealed_kind("brief")
BRIEF = office_kind("brief", "docProps/core.xml", [">nsum brief<"])
MONITOR_PAGE = sealed_kind("page of fieldwork")
QUESTIONNAIRE = office_kind("questionnaire", "xl/workbook.xml", ['name="survey"', 'name="settings"'])
DRAFT = sealed_kind("draft", "# {}")


def report_kind(path: str | Path) -> Kind:
    return WORKBOOK if str(path).lower().endswith(".xlsx") else REPORT


def brief_kind(path: str | Path) -> Kind:
    return BRIEF if str(path).lower().endswith(".docx") else BRIEF_PAGE
