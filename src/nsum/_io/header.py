"""Finding the delimiter and the header of a text table, and lining the header up with the rows."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import pairwise, zip_longest

import numpy as np

from nsum._base.errors import NsumError
from nsum._base.notes import Note
from nsum._base.phrases import counted, listed, quoted
from nsum._io import limits
from nsum._io.cells import is_missing_mark, text_to_number
from nsum._io.names import fold
from nsum._io.opening import InputFile, empty
from nsum._io.records import Decoder, Records, check_shape, is_count, is_number, is_words
from nsum._io.request import Wanted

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


def joined_names(upper: list[str], lower: list[str], wanted: Wanted) -> list[str]:
    """One name a column. A heading over several columns is a form group to each: "heading/name"."""
    names, heading = [], ""
    for own, below in zip_longest(map(str.strip, upper), map(str.strip, lower), fillvalue=""):
        heading = own or heading
        joined = f"{heading}/{below}" if heading else below
        takes_upper = not below or (wanted.among([own]) and not wanted.among([joined]))
        names.append(own if takes_upper else joined)
    return names


def refuse_spans(names: Sequence[str], lower: list[str], wanted: Wanted, origin: str) -> None:
    """A name in a merged cell must not be taken to mean the first of the columns under it."""
    for position, (name, following) in enumerate(pairwise(names)):
        below = lower[position : position + 2]
        spans = not following.strip() and len(below) == 2 and all(map(_may_be_heading, below))
        if spans and wanted.among([name]) and not wanted.among(below):
            raise NsumError(
                f"{quoted(name)} in the header of {origin} stands over several columns, such as "
                f"{listed(below)}. Add them up in a column of that name, or name one of them, as in "
                f"{quoted(f'{name.strip()}/{below[0].strip()}')}."
            )


def _may_be_heading(text: str) -> bool:
    """Ages such as "15-24" head columns too."""
    return is_words(text) or (is_count(text) and not is_number(text))


def is_unlike_numbers_below(row: list[str], below: list[str]) -> bool:
    return not any(map(is_number, row)) and sum(map(is_number, below)) > len(below) / 2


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
    beside = [
        cell
        for at, (cell, below) in enumerate(zip(row, later[-1], strict=False))
        if at not in names and is_number(below)
    ]
    if any(map(is_number, beside)):
        return None
    if len(set(texts.values())) >= max(len(names), _FEWEST_TEXTS_TO_BE_SURE):
        return True
    others = [text for at, text in texts.items() if not _describes(fold(text), fold(names[at]))]
    if any(_ANSWER.search(fold(text)) for text in others):
        return None
    if not texts:  # As pandas puts the name of its index in a row of its own.
        return False if any(map(is_words, beside)) and not any(map(is_number, row)) else None
    if len(others) < len(texts):
        return True
    return False if len(texts) == len(names) else None


def _describes(text: str, name: str) -> bool:
    is_question = text.endswith(("?", "}")) or len(text.split()) > _LONGEST_ANSWER
    return is_question or _UNIT.fullmatch(text) is not None or (len(name) > 2 and name in text)


DELIMITERS = "\t;|,"
_DECLARATION = re.compile(rb'("?)sep=([ !#-/:-@[-`{-~\t])\1[,;\t]*\n', re.IGNORECASE)
_IDENTIFIER = re.compile(r"(.*[ _.])?(id|no|nr|number|row|serial)|.*id|respondent|case|record")
_ROWS_SAMPLED = 200


@dataclass(frozen=True)
class Header:
    """`names` has an entry a field of a row. `padded` rows end in a delimiter that the header lacks.

    `line` is the last line of the header, and `texts` are its one or two rows as they are written.
    """

    delimiter: str
    line: int
    names: tuple[str, ...]
    padded: bool = False
    notes: tuple[Note, ...] = ()
    texts: tuple[str, ...] = ()


def read_start(decoder: Decoder) -> bytes:
    """Whole lines from the start of the file, enough to hold a title, the header and some rows."""
    start = b""
    with closing(decoder.chunks(2**16)) as chunks:
        for chunk in chunks:
            start += chunk
            lines = start.count(b"\n")
            if lines > limits.MOST_LINES_AROUND_TABLE + _ROWS_SAMPLED or len(start) > 2 * limits.LONGEST_LINE:
                return start
    return start + b"\n"


def declared_delimiter(start: bytes) -> str | None:
    """The delimiter of a first line such as `sep=;`."""
    found = _DECLARATION.match(start)
    return found[2].decode() if found else None


def best_header_row(start: bytes, file: InputFile, wanted: Wanted) -> tuple[Records, int, int]:
    """The records, the one among them that holds most of the wanted names, and how many it holds."""
    everything = len(wanted.names)
    declared = "," if file.is_sheet else declared_delimiter(start)
    best: tuple[tuple[int, int, bool, int], Records, int] | None = None
    for delimiter in declared or DELIMITERS[::-1] + " ":
        if best and (delimiter.encode() not in start or (best[0][0] == everything and best[0][1] > 1)):
            continue
        records = Records(start, delimiter)
        for record in _filled(records)[: limits.MOST_LINES_AROUND_TABLE]:
            if record == 0 and declared_delimiter(start):
                continue
            cells = {cell for cell in records.cells(record)[: limits.MOST_COLUMNS] if cell.strip()}
            found = wanted.among(list(cells))
            if delimiter == " " and not declared and found < everything:
                continue
            # Without a match, the widest row of text is the likeliest header to show in the refusal.
            texts = sum(text_to_number(cell) is None for cell in cells)
            score = (found, len(cells) if found else texts, delimiter == ",", -record)
            if best is None or score > best[0]:
                best = score, records, record
            if (found == everything and len(cells) > 1) or records.starts[record] > limits.MIB // 4:
                break
    if best is None or not start.strip(f" \n{DELIMITERS}".encode()):
        check_shape(Records(start, declared or ","), file.name, complete=True)
        raise empty(file.name)
    return best[1], best[2], best[0][0]


def _filled(records: Records) -> list[int]:
    return list(map(int, np.flatnonzero(~records.blank)[: limits.MOST_LINES_AROUND_TABLE + _ROWS_SAMPLED]))


def find_header(start: bytes, file: InputFile, wanted: Wanted) -> Header:
    if b"\n" not in start[: limits.LONGEST_LINE + 1]:
        check_shape(Records(start, ","), file.name, complete=False)
    records, record, _ = best_header_row(start, file, wanted)
    filled = _filled(records)
    own, names = [record], records.cells(record)
    if len(names) <= limits.MOST_COLUMNS and not wanted.is_settled_by(names):
        own, names = _in_two_rows(records, filled, record, wanted, file) or (own, names)
    line = int(records.lines[own[-1]])
    if len(names) > limits.MOST_COLUMNS or wanted.among(names) < len(wanted.names):
        return Header(records.delimiter, line, tuple(names))
    notes = list(_title_note(records, [above for above in filled if above < own[0]], file))
    if len(own) > 1:
        message = f"Took the names of {file.name} from two rows, in lines {records.lines[own[0]]} and {line}."
        notes.append(Note("two-header-rows", message))
    below = [row for row in filled if row > own[-1]]
    # A note below a short table must not set the width.
    widths = Counter(width for width in records.widths[below].tolist() if width > len(names) // 2)
    width = widths.most_common(1)[0][0] if widths else len(names)
    rows = [row for row in below if records.widths[row] == width]
    padded = False
    if width < len(names) and not "".join(names[width:]).strip():
        names = names[:width]
    elif width > len(names) and len(names) not in widths:
        cells = [records.cells(row) for row in rows]
        in_quotes = all(records.text(row).startswith('"') for row in rows)
        row_names = width == len(names) + 1 and _are_row_names(cells, names[0], in_quotes)
        padded = bool(records.ends_with_delimiter()[rows].all()) and not any(
            "".join(row[len(names) :]) for row in cells
        )
        if padded and row_names and in_quotes:
            raise NsumError(
                f"The rows of {file.name} have one more cell than its header, and it may be the first "
                "(row names) or the last (empty). Give that column a name in the header."
            )
        if padded:
            names += [""] * (width - len(names))
        elif row_names:
            names = ["", *names]
            notes.append(_row_names_note(file, in_quotes))
    return Header(records.delimiter, line, tuple(names), padded, tuple(notes), tuple(map(records.text, own)))


def _in_two_rows(
    records: Records, filled: list[int], record: int, wanted: Wanted, file: InputFile
) -> tuple[list[int], list[str]] | None:
    """The best row with the one above or below it, if together they hold more of the names."""
    alone = wanted.among(records.cells(record))
    for upper, lower in pairwise(filled):
        if record in (upper, lower):
            above, below = records.cells(upper), records.cells(lower)
            names = joined_names(above, below, wanted)
            # A row with a count in a column that is to be read is a respondent.
            if any(is_count(cell) and wanted.among([own]) for cell, own in zip(below, names, strict=False)):
                continue
            if wanted.among(names) > alone or wanted.is_settled_by(names) or _in_groups(above, below, wanted):
                refuse_spans(above, below, wanted, file.name)
                return [upper, lower], names
    return None


def _in_groups(above: list[str], below: list[str], wanted: Wanted) -> bool:
    """Whether the lower row repeats the names under headings, which a refusal can then offer."""
    return wanted.among(below) == len(wanted.names) and sum(map(is_words, above)) > 1


def _are_row_names(rows: list[list[str]], first_name: str, in_quotes: bool) -> bool:
    """R gives its row names no header. An id column with a surplus cell elsewhere looks alike."""
    first, second = ({row[column] for row in rows} for column in (0, 1))
    if len(first) < len(rows) or "" in first:
        return False
    if _IDENTIFIER.fullmatch(fold(first_name)):
        return len(second) == len(rows) and (in_quotes or len(rows) >= 20)
    return in_quotes or len(rows) >= 20 or [row[0] for row in rows] == [str(i + 1) for i in range(len(rows))]


def _row_names_note(file: InputFile, in_quotes: bool) -> Note:
    message = (
        f"The rows of {file.name} have one more cell than its header. The first was taken for a row name, "
        "as R writes it. If that is wrong, give every column a name."
    )
    return Note("row-names", message, warning=not in_quotes)


def _title_note(records: Records, above: list[int], file: InputFile) -> Iterator[Note]:
    above = [record for record in above if record or not declared_delimiter(records.data)]
    if above:
        numbers = max(
            sum(text_to_number(cell) is not None for cell in records.cells(record) if cell.strip())
            for record in above
        )
        yield Note(
            "lines-above-table",
            f"Skipped {counted(len(above), 'line')} above the header of {file.name}, starting with "
            f"{excerpt(records, above[0])}.",
            warning=numbers > 2,  # These may be answers.
        )


def excerpt(records: Records, record: int) -> str:
    text = records.text(record).strip(f' "{records.delimiter}')
    return quoted(text if len(text) <= 60 else text[:60] + "…")
