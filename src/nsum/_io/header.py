"""Finding the delimiter and the header of a text table, and lining the header up with the rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, repeat, zip_longest

import numpy as np

from nsum._base.doubts import doubt
from nsum._base.errors import NsumError, UnmatchedNamesError
from nsum._base.notes import Note, Remedy
from nsum._base.phrases import counted, listed, option, quoted, when
from nsum._io import limits
from nsum._io.names import candidates, down_a_column, fold
from nsum._io.opening import empty
from nsum._io.records import Records, Text, splittings
from nsum._io.request import Wanted
from nsum._io.strays import is_count, is_number, is_words, rough_number

_IDENTIFIER = re.compile(r"(.*[ _.])?(id|no|nr|number|row|serial)|.*id|respondent|case|record")
_ROWS_THAT_PROVE_NAMES, _FEWEST_IDS = 20, 10
_MOST_COMPARED = 300


@dataclass(frozen=True)
class Header:
    """`names` has an entry a cell of a row, of which the last `padding` are empty and have no header.

    `line` is the last line of the header, and `texts` are its one or two rows as they are written.
    """

    delimiter: str
    line: int
    names: tuple[str, ...]
    texts: tuple[str, ...]
    bytes_a_line: float
    padding: int = 0
    notes: tuple[Note, ...] = ()


def skipped(lines: Sequence[int], where: str, if_data: str = "") -> Note:
    """Lines are named and never quoted, since any of them may be a respondent's.

    Where they could be data, `if_data` says how to have them read.
    """
    if not if_data:
        return Note("lines-skipped", f"Skipped {numbered(lines)} {where}.")
    return doubt(
        "lines-like-data",
        f"The estimates would do without {numbered(lines)} {where}, which may hold data.",
        question="Are these lines part of the table?",
        answers=[Remedy(f"They are. {if_data}", {})],
        if_right="They are not, so skip them",
    )


def numbered(lines: Sequence[int]) -> str:
    """`line 1`, or `9 lines (1, 2, …)`."""
    shown = ", ".join(map(str, lines[:8])) + (", …" if len(lines) > 8 else "")
    return f"line {shown}" if len(lines) == 1 else f"{counted(len(lines), 'line')} ({shown})"


def find_header(text: Text, wanted: Wanted) -> Header:
    """If it lacks some of the names, it is the likeliest header to show in a refusal."""
    name, (records, record) = text.file.name, best_row(text, wanted)
    filled = np.flatnonzero(~records.blank).tolist()
    own, names = [record], records.cells(record)
    if len(names) <= limits.MOST_COLUMNS and not wanted.is_settled_by(names):
        own, names = _in_two_rows(records, filled, record, wanted, name) or (own, names)
    # Under a header with most of the groups, such a column is a question like any other.
    if replace(wanted, labels=()).among(names) < len(wanted.numbers) / 2:
        _refuse_long_form(records, filled, wanted, name)
    notes, above = [], [row for row in filled if row < own[0]]
    has_answers = any(sum(map(is_number, records.cells(row))) > 2 for row in above)
    below = [row for row in filled if row > own[-1]]
    # A refusal or a draft that listed this row's cells as the columns would show a respondent.
    found = wanted.among(names)
    if found < len(wanted.names) / 2 or not wanted.names:
        rows = [records.cells(row)[:_MOST_COMPARED] for row in below[:_ROWS_THAT_PROVE_NAMES]]
        if (has_answers and not found) or not _heads(names[:_MOST_COMPARED], rows):
            raise _no_header(name, names, wanted)
    if above:
        may_be_rows = has_answers and any(_may_be_row(records.cells(row), names, wanted) for row in above)
        advice = when(may_be_rows, "Move them below the header")
        notes.append(skipped(records.lines[above].tolist(), f"above the header of {name}", advice))
    first, line = records.lines[[own[0], own[-1]]].tolist()
    if len(own) > 1:
        notes.append(Note("table-layout", f"Took the names of {name} from lines {first} and {line}."))
    texts, length = tuple(map(records.text, own)), records.starts[-1] / len(records)
    header = Header(records.delimiter, line, tuple(names), texts, length, notes=tuple(notes))
    return _lined_up(header, records, below, wanted, name)


def _places_of_numbers(names: Sequence[str], wanted: Wanted) -> list[int]:
    return sorted(own for found in candidates(wanted.numbers, names, wanted.prefix) for own in found)


def _may_be_row(cells: list[str], names: list[str], wanted: Wanted) -> bool:
    """Numbers above the header may also count the columns or the questions, or be part of a title."""
    places = _places_of_numbers(names, wanted)
    values = [rough_number(cells[place]) for place in places if place < len(cells)]
    numbers = [own for own in values if own is not None]
    is_numbering = len(numbers) > 3 and all(before < after for before, after in pairwise(numbers))
    return 2 * len(numbers) >= len(places) and not is_numbering


def _heads(cells: list[str], rows: list[list[str]]) -> bool:
    """Whether the cells differ from the rows as names do from answers. Ids and the like prove nothing."""
    evidence = 0
    for cell, column in zip(cells, zip_longest(*rows, fillvalue="") if rows else repeat(()), strict=False):
        values = [own for own in column if own.strip()]
        if cell in values or is_count(cell) or (cell.strip() and cells.count(cell) > 1):
            evidence -= 1
        elif cell.strip() and (not rows or any(map(is_count, values)) or len(set(values)) < len(values)):
            evidence += 1
    return evidence > 0


def _no_header(origin: str, cells: list[str], wanted: Wanted) -> NsumError:
    if not wanted.names:
        remedy = f"Name its columns. If it has a header, give {option('known')} or {option('hidden')}."
        return NsumError(f"{origin} seems to start with a respondent, and not with a header. {remedy}")
    places = candidates(wanted.names, cells, wanted.prefix)
    absent = [name for name, own in zip(wanted.names, places, strict=True) if not own]
    message = f"{origin} has no header with any of the names {listed(absent)}. Name its columns."
    return UnmatchedNamesError(message, absent)


def _refuse_long_form(records: Records, filled: list[int], wanted: Wanted, origin: str) -> None:
    rows = [records.cells(row)[: limits.WIDEST_LONG_FORM] for row in filled[: limits.MOST_LINES_AROUND_TABLE]]
    groups = list(filter(is_words, wanted.numbers))
    for position, cells in enumerate(zip_longest(*rows, fillvalue="")):
        places = dict(zip(groups, candidates(groups, cells), strict=True))
        # Sorted by group, the first rows show only one name.
        if sum(map(len, places.values())) > max(2, len(rows) / 4):
            found = [name for name in places if places[name]]
            raise down_a_column(found, f"column {position + 1} of {origin}")


def best_row(text: Text, wanted: Wanted) -> tuple[Records, int]:
    """The delimiter and the row that give most of the wanted names, or else most words."""
    everything, start = len(wanted.names), text.start()
    best: tuple[tuple[int, int], Records, int] | None = None
    for records in splittings(start, text.file):
        for record in np.flatnonzero(~records.blank)[: limits.MOST_LINES_AROUND_TABLE].tolist():
            cells = list({cell for cell in records.cells(record)[: limits.MOST_COLUMNS] if cell.strip()})
            found = wanted.among(cells)
            if found == everything and len(cells) > 1:
                return records, record
            score = found, len(cells) if found else sum(not is_number(cell) for cell in cells)
            if best is None or (score > best[0] and records.delimiter != " "):
                best = score, records, record
            if records.starts[record] > limits.MIB // 4:
                break
    if best is None or not start.strip(b" \n\t;|,"):
        Records(start, ",").check(text.file.name, complete=True)
        raise empty(text.file.name)
    return best[1:]


def _in_two_rows(
    records: Records, filled: list[int], record: int, wanted: Wanted, origin: str
) -> tuple[list[int], list[str]] | None:
    """The best row with the one above or below it, if together they hold more of the names."""
    alone = wanted.among(records.cells(record))
    for pair in (pair for pair in pairwise(filled) if record in pair):
        above, below = map(records.cells, pair)
        names = _joined_names(above, below, wanted)
        # A row with a count in a column that is to be read is a respondent.
        if any(is_count(cell) and wanted.among([own]) for cell, own in zip(below, names, strict=False)):
            continue
        # If the lower row repeats the names under headings, a refusal can offer those.
        in_groups = wanted.among(below) == len(wanted.names) and sum(map(is_words, above)) > 1
        if wanted.among(names) > alone or wanted.is_settled_by(names) or in_groups:
            refuse_spans(above, below, wanted, origin)
            return list(pair), names
    return None


def _joined_names(upper: list[str], lower: list[str], wanted: Wanted) -> list[str]:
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
    for (name, following), below in zip(pairwise(names), pairwise(lower), strict=False):
        # Ages such as "15-24" head columns too.
        are_headings = all(is_words(own) or (is_count(own) and not is_number(own)) for own in below)
        if not following.strip() and are_headings and wanted.among([name]) and not wanted.among(below):
            raise NsumError(
                f"{quoted(name)} in the header of {origin} stands over several columns. Add them up, or name "
                f"one of them, as in {quoted(f'{name.strip()}/{below[0].strip()}')}."
            )


def _lined_up(header: Header, records: Records, below: list[int], wanted: Wanted, origin: str) -> Header:
    """The header, with as many names as the rows have cells, where it is clear which have none."""
    names = header.names
    # A note below a short table must not set the width.
    widths = Counter(width for width in records.widths[below].tolist() if width > len(names) // 2)
    width = widths.most_common(1)[0][0] if widths else len(names)
    if width < len(names) and not "".join(names[width:]).strip():
        return replace(header, names=names[:width])
    if width <= len(names) or len(names) in widths:
        return header
    rows = [row for row in below if records.widths[row] == width][: limits.MOST_LINES_AROUND_TABLE]
    in_quotes = all(records.text(row).startswith('"') for row in rows)
    extra = width - len(names)
    cells = list(map(records.cells, rows))
    row_names = extra == 1 and _are_row_names(cells, names[0], in_quotes)
    if all(records.text(row).endswith(records.delimiter * extra) for row in rows):
        if row_names and in_quotes:
            raise NsumError(
                f"The rows of {origin} have one more cell than its header, and it may be the first "
                "(row names) or the last (empty). Give that column a name in the header."
            )
        return replace(header, names=(*names, *[""] * extra), padding=extra)
    if not row_names:
        return header
    seen = f"The rows of {origin} have one more cell than its header."
    shifted = doubt(
        "unnamed-column",
        f"{seen} If the wrong one is passed over, every group gets its neighbour's answers.",
        question="Is the first cell of each row its name or number, as R writes it?",
        answers=[Remedy("It is not. Give every column a name in the header", {})],
        if_right="It is the row's name",
    )
    told = Note("table-layout", f"{seen} The first was taken for a row name, as R writes it.")
    places = _places_of_numbers(names, wanted)
    is_sure = in_quotes or any(_are_no_answers([row[place] for row in cells]) for place in places)
    return replace(header, names=("", *names), notes=(*header.notes, told if is_sure else shifted))


def _are_no_answers(cells: list[str]) -> bool:
    """Whether these are ids or words, as a group would get if the names did not move past the row names."""
    are_ids = len(set(cells)) == len(cells) >= _FEWEST_IDS and all(own.strip().isdigit() for own in cells)
    return are_ids or all(is_words(own) and not is_count(own) for own in cells)


def _are_row_names(rows: list[list[str]], first_name: str, in_quotes: bool) -> bool:
    """R gives its row names no header. An id column with a surplus cell elsewhere looks alike."""
    first, second = ({row[column] for row in rows} for column in (0, 1))
    if len(first) < len(rows) or "" in first:
        return False
    is_proven = in_quotes or len(rows) >= _ROWS_THAT_PROVE_NAMES
    if _IDENTIFIER.fullmatch(fold(first_name)):
        return is_proven and len(second) == len(rows)
    return is_proven or [row[0] for row in rows] == [str(at + 1) for at in range(len(rows))]
