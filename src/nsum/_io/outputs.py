"""The kinds of file that nsum writes, and how it knows each as its own.

A file is known by its content, so that it may be copied or shared. Where the format has room for a checksum,
a file that was edited since is the user's.
"""

import csv
import hashlib
import io
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from zipfile import ZipFile, is_zipfile

from nsum._io.limits import MIB

_LARGEST_READ = 256 * MIB
_MARKUP = "<!-- {} -->"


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


def table_kind(name: str, fits: Callable[[list[str]], bool]) -> Kind:
    """A CSV file whose columns fit. It has no room for a checksum, so its form must show that it is unedited.

    Excel ends its lines otherwise, R quotes more cells, and a typed remark makes a short line.
    """

    def recognises(path: Path) -> bool:
        text = content_of(path).decode()
        rows = list(csv.reader(io.StringIO(text, newline="")))
        plain = "".join(",".join(map(_as_written, row)) + "\n" for row in rows)
        return plain == text and len(set(map(len, rows))) == 1 and fits(rows[0])

    return Kind(name, recognises)


def _as_written(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if re.search(r'[",\r\n]', cell) else cell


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


# A result's CSV file has all the columns of one of these lines. No input has.
_TABLES = (
    "group basic slope degree_ratio estimate prevalence se ci_low ci_high",  # Estimates
    "domain group respondents reporters mean_degree contact_prevalence direct",
    "factor estimate se ci_low ci_high members",
    "group rows missing zeros heaped_at_5 heaped_at_10",  # A check
    "method mape reduction log_error median_ratio",  # A comparison
    "group choice setting estimate baseline change",  # Sensitivity
    "group difference difference_low difference_high ratio p_value",  # A contrast
    "group estimate se p_value weight_1 weight_2",  # A blend
    "group respondents sampling_error total_error needed",  # A plan
    "group size degree_error size_change",  # A shortlist
    "target method repeats failed bias bias_mcse",  # A study
    "group estimate low high sources disagree p_value",  # A consensus
    "respondents degree degree_score flagged reasons effect",  # A comparison of interviewers
    "case paper reduction nested imitated",
)
# These tables have so few columns of their own that a file must have no others.
_WHOLE_HEADERS = ("group size basic estimate",)


def _is_result(columns: list[str]) -> bool:
    return " ".join(columns) in _WHOLE_HEADERS or any({*columns} >= {*own.split()} for own in _TABLES)


def table_of(columns: list[str]) -> Kind:
    """As `TABLE`, once the columns to be written are known. Any that stand behind those are the user's."""
    return table_kind(TABLE.name, lambda old: _is_result(old) and old[:-1][: len(columns)] != columns)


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


def _is_by_respondent(columns: list[str]) -> bool:
    kinds = {name.partition("_")[0] for name in columns[2:]} - {"degree"}
    return columns[:2] == ["row", "degree"] and kinds == {"fitted", "pearson", "quantile"}


TABLE = table_kind("table of results", _is_result)
BY_RESPONDENT = table_kind("table of respondents", _is_by_respondent)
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
