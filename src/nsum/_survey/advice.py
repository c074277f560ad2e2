"""Options to suggest. Each holds what was already given, so that it can be pasted in its place."""

import re
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

from nsum._base.notes import Remedy
from nsum._base.phrases import listed, option
from nsum._base.survey_options import is_by_group
from nsum._io.names import fold
from nsum._io.records import failure_remedy, is_failure
from nsum._io.value_labels import means_no_answer
from nsum._passes.spec import Spec

_ABOUT = r"about|around|approx\w*\.?|roughly|maybe|ca\.?|~"
_ROUGHLY = re.compile(rf"(?:{_ABOUT}) ?(\d{{1,9}})|(\d{{1,9}}) ?(?:or so|\?)")
_QUANTITY = re.compile(
    r"\d|\b(?:many|few|several|some|lots?|more|most|all|every\w*|couple|dozens?|hundreds?|plenty|countless"
    r"|\w+teen|eleven|twelve|\w+ty|beaucoup|plusieurs|much[oa]s|vari[oa]s|muit[oa]s|viele|yes|no|true|false)\b"
)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_DATE = re.compile(r"\d{4}-(\d\d)-(\d\d)(?:[ t]00:00:00\S*)?|(\d\d?)[-/.](\d\d?)[-/.]\d{2,4}")
_DAY_AND_MONTH = re.compile(rf"(\d\d?)-({'|'.join(_MONTHS)})|({'|'.join(_MONTHS)})-(\d\d?)")
_LONGEST_SUGGESTED = 200


def code_options(
    spec: Spec, found: Mapping[int, Sequence[float | str]], *, narrowly: bool = False
) -> dict[str, Any]:
    """With the codes `found` in each column. They keep to it if `narrowly`, or if one may be a degree."""
    given, groups = spec.options.missing_codes, len(spec.groups)
    of_degrees = [code for column, codes in found.items() if column >= groups for code in codes]
    if not isinstance(given, dict):
        if not narrowly and all(isinstance(code, str) or code < 0 for code in of_degrees):
            return {"missing_codes": list(dict.fromkeys(chain(given, *found.values())))}
        given = dict.fromkeys(spec.groups if given else (), given)
    by_group = {group: list(codes) for group, codes in given.items()}
    for column, codes in found.items():
        name = _as_given(spec.count_name(column), given)
        by_group[name] = list(dict.fromkeys([*given.get(name, ()), *codes]))
    return {"missing_codes": by_group}


def cap_options(spec: Spec, caps: Mapping[int, float]) -> dict[str, Any]:
    given = spec.options.topcode or {}
    given = given if isinstance(given, dict) else dict.fromkeys(spec.groups, given)
    return {"topcode": given | {_as_given(spec.groups[group], given): cap for group, cap in caps.items()}}


def range_options(spec: Spec, scales: Mapping[int, dict[str, str]]) -> dict[str, Any]:
    """`scales` has the same ranges for each of its groups."""
    given = spec.options.ranges or {}
    if not is_by_group(given):
        if len(scales) == len(spec.groups):
            return {"ranges": given | scales[0]}
        given = dict.fromkeys(spec.groups if given else (), given)
    named = {_as_given(spec.groups[group], given): scale for group, scale in scales.items()}
    return {"ranges": given | {name: given.get(name, {}) | scale for name, scale in named.items()}}


def blank_options(spec: Spec, columns: Sequence[int]) -> dict[str, Any]:
    """Blanks count as 0 in these columns, and missing codes stay missing."""
    given = spec.options.recode or {}
    if not is_by_group(given):
        if list(columns) == list(range(len(spec.groups))):
            return {"recode": given | {"NA": 0}}
        given = dict.fromkeys(spec.groups if given else (), given)
    names = [_as_given(spec.count_name(column), given) for column in columns]
    return {"recode": given | {name: given.get(name, {}) | {"NA": 0} for name in names}}


def with_codes(spec: Spec, column: int, codes: Sequence[float | str]) -> str:
    return Remedy("", code_options(spec, {column: codes})).pasted


def with_meanings(spec: Spec, column: int, name: str, meanings: Mapping[str, Any]) -> str:
    """`name` is "recode" or "ranges"."""
    given = getattr(spec.options, name) or {}
    if not is_by_group(given):
        return option(name, {**given, **meanings})
    group = _as_given(spec.count_name(column), given)
    return option(name, given | {group: {**given.get(group, {}), **meanings}})


def _as_given(name: str, mapping: Mapping[str, Any]) -> str:
    return next((key for key in mapping if fold(key) == fold(name)), name)


def text_remedies(spec: Spec, column: int, texts: Sequence[str]) -> str:
    """Text that may stand for some number of people is never offered as a missing code."""
    if failure := next(filter(is_failure, texts), None):
        return failure_remedy(failure)
    counts: dict[str, float] = {}
    dates: dict[str, str] = {}
    codes, amounts = [], []
    for text in (" ".join(text.split()) for text in texts):
        plain = fold(text)
        if len(text) > _LONGEST_SUGGESTED or not text.isprintable():
            amounts.append(text)
        elif means_no_answer(text):
            codes.append(text)
        elif plain == "none":
            counts[text] = 0
        elif roughly := _ROUGHLY.fullmatch(plain):
            counts[text] = int(roughly[1] or roughly[2])
        elif len(ends := _numbers_of_date(plain)) == 2:
            dates[text] = f"{min(ends)}-{max(ends)}"
        else:
            (amounts if _QUANTITY.search(plain) else codes).append(text)
    remedies = []
    if counts:
        recode = with_meanings(spec, column, "recode", counts)
        remedies.append(f"If those are the counts meant, give {recode}.")
    if dates:
        ranges = with_meanings(spec, column, "ranges", dates)
        remedies.append(f"A spreadsheet may have turned ranges into dates. If so, give {ranges}.")
    if codes:
        remedies.append(f"For what means no answer, give {with_codes(spec, column, codes)}.")
    if amounts or not (counts or dates or all(map(means_no_answer, codes))):
        which = listed(amounts) if amounts else "any other text"
        remedies.append(f"Say what {which} stands for with {option('recode')} or {option('ranges')}.")
    return " ".join(remedies)


def _numbers_of_date(text: str) -> set[int]:
    """Excel reads the range 2-5 as the 5th of February or the 2nd of May."""
    found = _DATE.fullmatch(text) or _DAY_AND_MONTH.fullmatch(text)
    parts = filter(None, found.groups() if found else ())
    return {_MONTHS.index(part) + 1 if part in _MONTHS else int(part) for part in parts}
