"""The settings for cleaning and for the method, which most studies leave alone."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from nsum._app.desk import READING
from nsum._app.forms import Form, lines_of, people
from nsum._app.steps import groups
from nsum._app.study import ROLES, Study
from nsum._app.wording import CHOICES, field_name, in_words
from nsum._base.errors import NsumError
from nsum._base.options import several
from nsum._base.phrases import quoted
from nsum._base.survey_options import is_by_group
from nsum._io.cells import text_to_range
from nsum._io.names import fold

_ELSEWHERE = ("survey", "known", "population", "labels", "definitions", "denominator_names", "title")


def _codes(text: str) -> list[float | str]:
    codes = [own.strip() for own in re.split(r"[,;]|(?<=\d) +(?=-?\d)", text) if own.strip()]
    return [int(own) if re.fullmatch(r"-?\d{1,15}", own) else own for own in codes]


def _pairs(meaning: Callable[[str], Any], example: str, text: str) -> dict[str, Any]:
    pairs = {}
    for line in lines_of(text):
        name, _, value = (own.strip() for own in line.replace("\t", "=").rpartition("="))
        if not (name and value) or name in pairs or (meant := meaning(value)) is None:
            raise NsumError(
                f"The line {quoted(line)} is unclear, or repeats one. Write it like this: {example}"
            )
        pairs[name] = meant
    return pairs


def _count(text: str) -> float | None:
    return float(text.replace(",", ".")) if re.fullmatch(r"\d{1,9}([.,]\d{1,2})?", text) else None


def as_range(text: str) -> str | None:
    return text if text.isdecimal() or text_to_range(text) else None


def _values(text: str) -> list[str]:
    return [own.strip() for own in text.split(";")]


def _choice(key: str, text: str) -> str:
    if text not in CHOICES[key]:
        raise NsumError("Choose one from the list.")
    return text


_MEANINGS: dict[str, Callable[[str], Any]] = {
    "missing_codes": _codes,
    "topcode": people,
    "recode": partial(_pairs, _count, "a few = 3"),
    "ranges": partial(_pairs, as_range, "2 = 3-5"),
    "where": partial(_pairs, _values, "consent = yes"),
    "exclude": lines_of,
    **{key: partial(_choice, key) for key in ("missing", "missing_hidden", "single_cluster", "method")},
}


def _text(key: str, value: Any) -> str | None:
    """None for a value that the field cannot show, such as codes by group."""
    if key in CHOICES:
        return value if isinstance(value, str) and value in CHOICES[key] else None
    if key == "exclude":
        return "\n".join(map(str, value)) if isinstance(value, list) else str(value)
    if key in ("missing_codes", "topcode"):
        return None if isinstance(value, dict) else in_words(key, value)
    if is_by_group(value):
        return None
    lists = {name: own if isinstance(own, list) else [own] for name, own in value.items()}
    if key != "where" and any(len(own) > 1 for own in lists.values()):
        return None
    return "\n".join(
        f"{name} = {'; '.join(in_words(key, one) for one in own)}" for name, own in lists.items()
    )


def texts(study: Study) -> dict[str, str]:
    keys = study.analysis()
    return {key: _text(key, keys[key]) or "" if key in keys else "" for key in _MEANINGS}


def others(study: Study) -> dict[str, tuple[str, str]]:
    """By key, the name and value of each setting that no field shows and no answer accounts for."""
    keys, shown = study.analysis(), {key for key, text in texts(study).items() if text}
    shown |= {*_ELSEWHERE, *ROLES, *READING, *groups.editable(study)}
    shown |= {key for answer in study.answers for key in answer.before}
    answered = {code for answer in study.answers for code in answer.accepted}
    keys["accept"] = [code for code in study.named("accept") if code not in answered]
    names = {"accept": "Confirmed as right"}
    return {
        key: (names.get(key) or field_name(key), in_words(key, value))
        for key, value in keys.items()
        if key not in shown and value != []
    }


def remove(study: Study, key: str) -> None:
    answered = [code for answer in study.answers for code in answer.accepted]
    study.set(key, answered if key == "accept" else None)


def apply(study: Study, form: Form) -> None:
    keys = study.analysis()
    groups_in_use = [*keys.get("known", ()), *study.named("hidden")]
    for key in (own for own in _MEANINGS if own in form.typed):
        value, earlier = form.read(key, _MEANINGS[key]), keys.get(key)
        # What the field could not show stays, and the new entry joins it.
        if value and isinstance(earlier, dict) and key != "topcode" and _text(key, earlier) is None:
            if key == "missing_codes" or is_by_group(earlier):
                own = {fold(group): given for group, given in earlier.items()}
                value = {group: _joined(own.get(fold(group)), value) for group in groups_in_use}
            else:
                value = earlier | value
        study.set(key, value)


def _joined(earlier: Any, new: Any) -> Any:
    return (earlier or {}) | new if isinstance(new, dict) else [*several(earlier), *new]
