"""Rows that are no respondents: wording under the header, remarks below the table, and swallowed rows."""

import math
import re
from collections.abc import Sequence

import numpy as np

from nsum._base.errors import NsumError
from nsum._io.cells import cell_to_number, is_missing_mark, text_to_range, written_number
from nsum._io.names import fold, is_total_label
from nsum._io.records import Records, is_failure
from nsum._io.request import Wanted

_SUMMARY = re.compile(
    r"(sum|sums|summe|gesamt|somme|suma|soma|totaal|итого|всего|合计|合計|mean|average|avg|median|moyenne"
    r"|min|max|minimum|maximum|sd|std|std?\.? ?dev|standard deviation|variance|count|n|total .*)\W*"
)
_PROSE = re.compile(r"^[#*(`]|:|\w+ \w+ \w+")
_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}([ T][\d:]+)?")
_IDENTIFIER = re.compile(r"\S*\d\S*")
_HXL_TAG = re.compile(r"#[a-z]\w*( *\+\w+)*", re.IGNORECASE)
_MOST_ROWS = 3
_FEWEST_TEXTS_TO_BE_SURE = 4
_LONGEST_ANSWER = 5  # In words.
_UNIT = re.compile(
    r"\W*(#|%|n|no\.?|(number|count|integer|numeric|int|people|person|contact|unit|response|text)s?( .*)?"
    r"|open-ended response|nombre|personnes|personas|pessoas|personen|anzahl|n[uú]mero)\W*"
)
_ANSWER = re.compile(
    r"^\W+$|\b(no|not|none|nobody|nil|zero|one|two|three|four|five|six|seven|eight|nine|ten|twenty|dozens?"
    r"|few|some|several|many|lots?|all|yes|true|false|dk|ref|unknown|unsure|missing|skip(ped)?)\b|n'?t\b"
    r"|refus|declin|sait pas|(more|less|fewer) than|\b(about|over|under|around|least|most) \d|\d (or|to|and) "
)


def is_summary_label(text: str) -> bool:
    return is_total_label(text) or _SUMMARY.fullmatch(fold(text)) is not None


def rough_number(cell: object) -> float | None:
    """The cell's number under either decimal mark, which is enough to tell what a column is."""
    if not isinstance(cell, str):
        value = cell_to_number(cell)
    elif (value := written_number(cell, "." if "," in cell else ",")) is None:
        value = written_number(cell, "," if "," in cell else ".")
    return None if value is None or math.isnan(value) else value


def is_number(cell: object) -> bool:
    return rough_number(cell) is not None


def is_count(text: str) -> bool:
    """Whether the cell answers "how many", as 3, "2-5" and "more than ten" do."""
    return is_number(text) or text_to_range(text) is not None


def is_words(text: str) -> bool:
    """Whether the cell is text, and neither a number, a range such as 2-5 nor a mark of a missing answer."""
    if written_number(text, ".") is not None or is_number(text) or is_failure(text):
        return False
    return any(map(str.isalpha, text)) or not any(map(str.isdigit, text))


def are_tags(row: Sequence[str]) -> bool:
    """Whether the row holds tags of the Humanitarian Exchange Language, such as #affected+f, and no more."""
    filled = [cell.strip() for cell in row if cell.strip()]
    return bool(filled) and all(map(_HXL_TAG.fullmatch, filled))


def is_prose(text: str) -> bool:
    return is_words(text) and _PROSE.search(text.strip()) is not None


def refuse_swallowed_rows(records: Records, width: int, numeric: Sequence[int], origin: str) -> None:
    """Two ditto marks pair up like the quotes of one long cell, whose lines then look like rows."""
    for record in np.flatnonzero(records.spans > 1).tolist():
        first, *others = lines = [line.split(records.delimiter) for line in records.text(record).split("\n")]
        rows = sum(_is_like_row(line, width, numeric) for line in others)
        # A header has just the table's width, and a remark with many commas has not.
        starts_as_row = len(first) == width or _is_like_row(first, width, numeric)
        hides_counts = rows and sum(map(_counts, lines)) > _counts(records.cells(record))
        if hides_counts and (rows > 1 or starts_as_row):
            line = int(records.lines[record])
            raise NsumError(
                f'A quote (") in line {line} of {origin} opens a cell that ends only in line '
                f"{line + len(others)}, and would swallow the rows between. If such quotes are ditto marks "
                "or strays, remove them. If it is one cell, remove its line breaks."
            )


def _counts(cells: list[str]) -> int:
    return sum(is_count(cell.strip('" ')) for cell in cells)


def _is_like_row(cells: list[str], width: int, numeric: Sequence[int]) -> bool:
    if len(cells) < width:
        return False
    # Another cell may hold delimiters in quotes, before or after the answers.
    answers = [[cells[position + shift] for position in numeric] for shift in (0, len(cells) - width)]
    words = (sum(is_words(cell) and not is_count(cell) for cell in own) for own in answers)
    return any(_counts(own) >= max(count, 1) for own, count in zip(answers, words, strict=True))


def wording_rows(
    records: Records, first_rows: list[int], names: dict[int, str], wanted: Wanted
) -> tuple[list[int], bool]:
    """The rows of text under the header, and whether they surely are no respondents.

    `names` are those of the columns of numbers, by position.
    """
    rows = [records.cells(record) for record in first_rows]
    verdicts = []
    for at, row in enumerate(rows[:_MOST_ROWS]):
        if (sure := _is_wording(row, rows[at + 1 :], names, wanted)) is None:
            break
        verdicts.append(sure)
    # Among answers that are all words, such rows cannot be told.
    answers = (cell for row in rows[len(verdicts) :] for at in names for cell in row[at : at + 1])
    if not verdicts or not any(is_count(cell) or any(map(str.isdigit, cell)) for cell in answers):
        return [], True
    return first_rows[: len(verdicts)], all(verdicts)


def _is_wording(row: list[str], later: list[list[str]], names: dict[int, str], wanted: Wanted) -> bool | None:
    """True if it surely is, False if it probably is, and None if it is a respondent."""
    if are_tags(row):
        return True
    texts = {at: row[at] for at in names if at < len(row) and not is_missing_mark(row[at])}
    if not all(map(is_words, texts.values())) or not later:
        return None
    if any(is_count(text) or fold(text) in wanted.answers for text in texts.values()):
        return None
    if any(other[at : at + 1] == [text] for other in later for at, text in texts.items()):
        return None
    if not any(map(str.isalnum, "".join(row))):  # A rule, or a dash for each column that has no unit.
        return True
    # An id or an age beside the answers settles it either way.
    last = later[-1][: len(row)]
    beside = [row[at] for at, below in enumerate(last) if at not in names and is_number(below)]
    if any(map(is_number, beside)):
        return None
    if len(set(texts.values())) >= max(len(names), _FEWEST_TEXTS_TO_BE_SURE):
        return True
    others = [text for at, text in texts.items() if not _describes(fold(text), fold(names[at]))]
    if any(_ANSWER.search(fold(text)) for text in others):
        return None
    if not texts:  # As pandas puts the name of its index in a row of its own.
        return True if any(map(is_words, beside)) and not any(map(is_number, row)) else None
    if len(others) < len(texts):
        return True
    return False if len(texts) == len(names) else None


def _describes(text: str, name: str) -> bool:
    is_question = text.endswith(("?", "}")) or len(text.split()) > _LONGEST_ANSWER
    return is_question or _UNIT.fullmatch(text) is not None or (len(name) > 2 and name in text)


def below_table(
    records: Records, tail: list[int], width: int, numeric: list[int]
) -> tuple[list[int], list[int]]:
    """The remarks, and the rows such as "Mean", among the last records of a file."""
    rows: list[tuple[int, list[str]]] = []
    for record in reversed(tail):
        cells = records.cells(record)
        first = _first_cell(cells)
        if len(cells) == width and is_words(first) and is_count(first) and cells.index(first) in numeric:
            break  # An answer such as "more than 10" would pass for prose.
        if not (_is_summary(cells) or _is_footnote(cells, width, after_gap=True)):
            break
        rows.insert(0, (record, cells))
    # "SD" or "Kigali City North" at the start of other rows too is a respondent's place or name.
    above = {_first_cell(records.cells(record)) for record in tail[: -len(rows)]} if rows else set()
    starts = [_first_cell(cells) for _, cells in rows]
    for at, (_, cells) in reversed(list(enumerate(rows))):
        repeated = starts[at] in above or (_is_summary(cells) and starts.count(starts[at]) > 1)
        if repeated and len(cells) == width and is_words(starts[at]) and not records.blank[rows[at][0] - 1]:
            rows = rows[at + 1 :]
            break
    several = sum(_is_summary(cells) for _, cells in rows) > 1
    footnotes: list[int] = []
    summaries: list[int] = []
    for record, cells in rows:
        after_gap = bool(footnotes or summaries or records.blank[record - 1])
        answers = [cells[position] for position in numeric if position < len(cells)]
        no_counts = any(map(is_summary_label, answers)) or _are_fractions(answers)
        if _is_footnote(cells, width, after_gap=after_gap):
            footnotes.append(record)
        elif _is_summary(cells) and (after_gap or several or no_counts):
            summaries.append(record)  # Without such a sign, Max may be a respondent.
        else:
            footnotes, summaries = [], []
    return footnotes, summaries


def _first_cell(cells: list[str]) -> str:
    return next((cell for cell in cells if cell.strip()), "")


def _is_summary(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip()]
    return any(map(is_summary_label, filled if _are_fractions(filled) else filled[:1]))


def _are_fractions(cells: list[str]) -> bool:
    return sum(is_number(cell) and bool(re.search(r"[.,]0*[1-9]", cell)) for cell in cells) > len(cells) / 2


def _is_footnote(cells: Sequence[str], width: int, *, after_gap: bool) -> bool:
    """Whether a row at the end of a table is a remark. A row that was cut off is none."""
    filled = [cell for cell in cells if cell.strip()]
    is_date = len(filled) == 1 and _DATE.fullmatch(filled[0].strip())
    is_legend = len(filled) == 2 and is_number(filled[0]) and is_words(filled[1])
    if after_gap and width > 4 and (is_date or is_legend):
        return True
    if not filled or not is_words(filled[0]):
        return False
    if not after_gap and not is_prose(filled[0]) and (width <= 2 or _IDENTIFIER.fullmatch(filled[0])):
        return False
    numbers = sum(map(is_number, filled))
    if len(cells) != width:
        return (after_gap or is_prose(filled[0])) and numbers <= 2
    if len(filled) > max(width // 2, 1):
        return is_prose(filled[0]) and ":" in filled[0] and (after_gap or not numbers)
    return not numbers or (numbers <= 2 and (after_gap or filled[0].rstrip().endswith((":", "="))))
