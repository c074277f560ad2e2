"""Matching the names that a user gives to the names that a table has."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

from nsum._base.doubts import doubt
from nsum._base.errors import NsumError, UnmatchedNamesError
from nsum._base.notes import Note, Remedy
from nsum._base.phrases import counted, listed, option, quoted

_TYPOGRAPHY = str.maketrans("‘’‚ʼ“”„‐‑‒–—−", "''''\"\"\"------", "\u00ad\u200b\u200e\u200f\u2060\ufeff")
# The apostrophe that keeps a name from being a formula in a spreadsheet.
_FORMULA_GUARD = re.compile(r"^'(?=[\s']*[=+\-@]|[\t\r\n])")
_TOTAL = re.compile(r"(grand |sub-? ?|sous-|column |overall )?(totals?|totale|totaux)( g[eé]n[eé]ral)?\W*")
# Between digits they matter, since q1_1 is not q11.
_SEPARATORS = re.compile(r"(?<=\d)[ ._]+(\d)|[ ._]+")
# LimeSurvey may add the question's wording after a full stop.
_IN_BRACKETS = re.compile(r"([^\[]+\[[^\[\]]+)\](\. .*|\s*)", re.DOTALL)
_ODK_NAME = re.compile(r"[^\W\d][\w./-]*")
# These make another word of what follows their hyphen.
_WORD_START = re.compile(r"(^|[\W_])(non|not|no|ex|former|anti|pre|co|sub|semi|half|step|vice)-$", re.I)
# As pandas and R name a column after a count: 2, 2.1, X2.1 or 2...3.
_NUMERAL = re.compile(r"\s*(-?\d[\d.]*|X\d+\.\d+)\s*")
# A telephone number, an address for mail, or a piece of JSON.
_PERSONAL = re.compile(r'(\d[ .()-]{0,2}){9}|\w@\w+\.\w|\{"|\w:"')
_DEEPEST_GROUP = 12
_MOST_SUGGESTIONS = 40
_MOST_UNMATCHED_SHOWN = 200
_LONGEST_COMPARED = 200


def fold(name: str) -> str:
    """The name without what people do not see as a difference: case, spacing and Unicode form."""
    if not name.isascii():
        name = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold())
        name = name.translate(_TYPOGRAPHY)
    if name.startswith("'"):
        name = _FORMULA_GUARD.sub("", name)
    return " ".join(name.lower().split())


def natural_key(name: str) -> list[int | str]:
    """To sort by, so that zone 2 comes before zone 10."""
    pieces = re.split(r"(\d{1,255})", name)
    return [int(piece) if position % 2 else piece for position, piece in enumerate(pieces)]


def is_total_label(text: str) -> bool:
    return _TOTAL.fullmatch(fold(text)) is not None


def _bare(name: str) -> str:
    """The folded name without spaces, dots and underscores."""
    return _SEPARATORS.sub(lambda found: f"_{found[1]}" if found[1] else "", fold(name)) or name


def _splits(column: str) -> list[tuple[str, str]]:
    """Each way to read a column as a form's groups and a name, the first without any group.

    KoboToolbox writes "visit/teachers", ODK Central "visit-teachers" and LimeSurvey "visit[teachers]".
    """
    marks = "/-" if _ODK_NAME.fullmatch(column) else "/"
    splits = [("", column)]
    if bracketed := _IN_BRACKETS.fullmatch(column):
        column, marks = bracketed[1], "["
        splits.append(("", column))
    cuts = [found.end() for found in re.finditer(f"[{re.escape(marks)}]", column)][-_DEEPEST_GROUP:]
    return splits + [(column[:at], column[at:]) for at in cuts if not _WORD_START.search(column[:at][-8:])]


def without_groups(column: str) -> str:
    """The question's own name, folded."""
    return fold(_splits(column)[-1][1])


def _group_before(name: str, column: str) -> str:
    """What stands before the name in a column that it matches, such as "visit/"."""
    splits = () if name == column else _splits(column)
    return next((group for group, rest in splits if _bare(rest) == _bare(name)), "")


def candidates(wanted: Sequence[str], names: Sequence[str], prefix: str = "") -> list[list[int]]:
    """For each wanted name, the positions of the columns that match it in the strictest way that any does."""
    exact, folded, bare, after_hyphen = (defaultdict[str, list[int]](list) for _ in range(4))
    for position, name in enumerate(names):
        exact[name].append(position)
    if all(name in exact for name in wanted):
        return [exact[name] for name in wanted]
    for position, name in enumerate(names):
        folded[fold(name)].append(position)
        for group, rest in _splits(name):
            (after_hyphen if group.endswith("-") else bare)[_bare(rest)].append(position)
    return [
        exact.get(name)
        or folded.get(fold(name))
        or exact.get(prefix + name)
        or folded.get(fold(prefix + name))
        or bare.get(_bare(prefix + name))
        or after_hyphen.get(_bare(prefix + name))
        or bare.get(_bare(name))
        or after_hyphen.get(_bare(name), [])
        for name in wanted
    ]


def match(wanted: Sequence[str], names: Sequence[str], where: str, prefix: str = "") -> list[int]:
    """The position among `names` of each wanted name. `where` names the table in a refusal."""
    found = candidates(wanted, names, prefix)
    if unmatched := [name for name, positions in zip(wanted, found, strict=True) if not positions]:
        taken = {position for positions in found for position in positions}
        spare = [name for position, name in enumerate(names) if position not in taken]
        raise UnmatchedNamesError(_unmatched_message(unmatched, spare, names, where), unmatched)
    reached: dict[int, str] = {}
    for name, positions in zip(wanted, found, strict=True):
        if len(positions) > 1:
            raise NsumError(_ambiguity_message(name, [names[position] for position in positions], where))
        if positions[0] in reached:
            raise NsumError(
                f"The names {listed([reached[positions[0]], name])} both mean the column "
                f"{quoted(names[positions[0]])} of {where}. Name each column once."
            )
        reached[positions[0]] = name
    return list(reached)


def form_group_notes(matches: Mapping[str, str], prefix: str) -> Iterator[Note]:
    """What precedes a name in its column may be no form group, as in "nurses/midwives" or "sex-workers"."""
    groups = {name: group for name, column in matches.items() if (group := _group_before(name, column))}
    if groups:
        columns = listed(map(matches.__getitem__, groups), 4)
        yield Note("table-layout", f"Matched names by what follows a form's group in {columns}.")
    for name, group in groups.items() if len(groups) < len(matches) / 2 else ():
        if group.endswith("-") and fold(group) != fold(prefix) and list(groups.values()).count(group) == 1:
            yield doubt(
                "name-after-hyphen",
                f"No column is named {quoted(name)}, but {quoted(matches[name])} ends in that name. If it is "
                "another group, the estimates would be wrong.",
                [name],
                question="Is it the same group?",
                answers=[Remedy("If not, correct the name or leave that group out", {})],
                if_right="It is the same",
            )


def down_a_column(found: Sequence[str], place: str) -> UnmatchedNamesError:
    """Only the user knows which column tells respondents apart, and whether an absent row means 0."""
    return UnmatchedNamesError(
        f"The names of groups ({listed(found, 3)}) run down {place}, as with a row for each answer from a "
        "form's repeat group. A survey needs a row for each respondent and a column for each group. Reshape "
        "it with a pivot table, pivot_wider in R, reshape wide in Stata or pivot in pandas.",
        found,
    )


def _ambiguity_message(name: str, columns: list[str], where: str) -> str:
    if len(set(columns)) == 1:
        return f"Duplicate column: {where} has {len(columns)} columns named {quoted(columns[0])}. Keep one."
    remedy = "Spell it exactly as the one you mean, or rename the others."
    if all(groups := [_group_before(name, column) for column in columns]):
        remedy = f"Choose the form group, as in {option('prefix', groups[0])}."
    return f"The name {quoted(name)} matches {len(columns)} columns of {where}: {listed(columns)}. {remedy}"


def fit_to_quote(names: Sequence[str]) -> list[str]:
    """None of them if they look like a respondent's row that some program took for the header."""
    is_row = sum(bool(_NUMERAL.fullmatch(name)) for name in names) > max(1, len(names) / 4)
    return [] if is_row else [name for name in names if name.strip() and not _PERSONAL.search(name)]


def _unmatched_message(unmatched: list[str], spare: list[str], names: Sequence[str], where: str) -> str:
    others = fit_to_quote(spare)
    choices = {fold(name)[:_LONGEST_COMPARED]: name for name in others[:5_000]}
    entries, suggested = [quoted(name) for name in unmatched[:_MOST_UNMATCHED_SHOWN]], 0
    for position, name in enumerate(unmatched[:_MOST_SUGGESTIONS]):
        if nearest := difflib.get_close_matches(fold(name)[:_LONGEST_COMPARED], choices, n=1):
            entries[position] += f" (did you mean {quoted(choices[nearest[0]])}?)"
            suggested += 1
    if rest := len(unmatched) - len(entries):
        entries.append(f"and {rest:,} more")
    message = f"No column of {where} is named {entries[0]}."
    if len(unmatched) > 1:
        message = f"{counted(len(unmatched), 'name')} match no column of {where}: {', '.join(entries)}."
    if suggested < len(unmatched) and others:
        message += f" Its {'other ' if len(spare) < len(names) else ''}columns are {listed(others, 30)}."
    # A prefix may stand before every unmatched name. For one alone, "non_" before "smokers" is bad advice.
    folded, first = set(map(fold, spare)), unmatched[0]
    starts = [name[: -len(first)] for name in spare if first and fold(name[-len(first) :]) == fold(first)]
    fitting = [start for start in starts[:20] if all(fold(start + name) in folded for name in unmatched)]
    if len(fitting) == 1 and len(unmatched) > 1:
        return f"{message} Their columns start with {quoted(fitting[0])}: give {option('prefix', *fitting)}."
    return f"{message} Correct the spelling, or rename the column."


_WEIGHT = (
    r".*(weight(s|ing)?|wgt|wght|wt)|(.*[ _.])?(pw|ipw|pesos?|poids|pond|pond[eé]ra(tion|dor|ci[oó]n)|gewicht"
    r"|fexp|bobot|вес|w(?=[ _.]))|factor[ _.]?(de[ _.])?exp\w*|[hm]?v005"
)
_KIND_OF_WEIGHT = r"\d+|(fin|ind|hh|pers|adj|norm|trim|rak|cal|samp|var|int|m[eé]nage|amostr|muestr)\w*"
WEIGHT_NAMES = (
    r"(?!.*(body|birth|baby|height|lose|kg|lbs?\b|rep|overw|underw))"
    rf"({_WEIGHT})([ _.(]*({_KIND_OF_WEIGHT}))?[.)]?"
)


@lru_cache(maxsize=8)
def like_weights(names: tuple[str, ...]) -> tuple[str, ...]:
    """The columns that are named as sampling weights often are."""
    return tuple(name for name in names if re.fullmatch(WEIGHT_NAMES, fold(name).rpartition("/")[2]))
