"""nsum's messages in the app's words, where an option is a field on a screen."""

import re
import tomllib
from contextlib import suppress
from functools import partial
from typing import Any

from nsum._base.phrases import printable, quoted
from nsum._command.analysis_file import ALL_KEYS

# What the screens call the keys that they can set.
FIELDS = {
    "population": "Population",
    "known": "Sizes of the known groups",
    "hidden": "Hidden group",
    "weights": "Weight",
    "strata": "Stratum",
    "clusters": "Cluster",
    "degrees": "Network size",
    "by": "Region",
    "interviewer": "Interviewer",
    "sheet": "Sheet of the answers",
    "object": "Sheet of the answers",
    "decimal": "Decimal mark",
    "encoding": "Alphabet",
    "missing_codes": "Codes for no answer",
    "missing": "Blank answers",
    "missing_hidden": "Blank answers on hidden groups",
    "topcode": "Highest answer",
    "recode": "Answers in words",
    "ranges": "Codes of ranges",
    "where": "Rows to use",
    "single_cluster": "Strata with one cluster",
    "method": "Method",
    "exclude": "Groups not to learn from",
    "labels": "Name",
    "definitions": "Definition",
    "denominators": "Denominator",
    "denominator_names": "Whom the denominator counts",
    "transmission": "Visibility",
    "domain_sizes": "Regions' populations",
    "consensus": "Other estimates",
}
CHOICES = {
    "decimal": {".": "Point, as in 2.5", ",": "Comma, as in 2,5"},
    "encoding": {
        "utf-8": "Unicode (UTF-8)",
        "cp1252": "Western European",
        "cp1250": "Central European",
        "cp1251": "Cyrillic",
        "cp1253": "Greek",
        "cp1254": "Turkish",
        "cp1256": "Arabic and Persian",
        "cp1258": "Vietnamese",
        "cp874": "Thai",
        "gb18030": "Chinese",
        "cp932": "Japanese",
        "cp949": "Korean",
    },
    "missing": {
        "available": "Use the respondent's other answers",
        "zero": "Count them as nobody",
        "drop": "Leave the respondent out",
        "error": "Stop at any blank",
    },
    "missing_hidden": {"zero": "Count them as nobody", "drop": "Leave them out"},
    "single_cluster": {
        "error": "Stop and tell me",
        "adjust": "Compare each with the whole survey (cautious)",
        "average": "Give each the others' average variance",
        "certainty": "They were sure to be drawn",
    },
    "method": {
        "auto": "Automatic",
        "degree-ratio": "Degree-ratio adjustment",
        "guarded": "Guarded adjustment",
        "basic": "Basic scale-up",
    },
}
# A refusal's advice on these is complete. On others it is an example.
_READY = ("missing_codes", "decimal", "single_cluster", "missing", "missing_hidden", "method")
# A user's name or value, which stays as it is.
_QUOTED = r"(?<!\w)'.*?'(?!\w)"
_TEXT = r'"(?:[^"\\]|\\.)*"'
_VALUE = (
    rf'{_TEXT}|[\[{{](?:{_TEXT}|[^"\[\]{{}}]|[\[{{](?:{_TEXT}|[^"\[\]{{}}])*[\]}}])*[\]}}]|-?\w+(?:\.\d+)?'
)
_OPTION = re.compile(rf"{_QUOTED}|`(\w+)`|\b(?:[Gg]ive )?({'|'.join(ALL_KEYS)}) = ({_VALUE})")
_SENTENCE = re.compile(rf"(?:{_QUOTED}|{_TEXT}|.)+?(?:[.?](?=\s+[A-Z'`]|\s+\w+ = )|$)", re.DOTALL)
_FOR_PROGRAMMERS = re.compile(r"\b(nsum (init|run|check|monitor)|scan_survey|Python|pandas)\b|\w\(\)| --\w")
_TERMS = {"domain": "region", "Domain": "Region", "transmission rate": "visibility"}
_TERMS |= {"assumed transmission": "assumed visibility", "row's degree": "row's network size"}
_TERM = re.compile(rf"{_QUOTED}|\b({'|'.join(_TERMS)})(?=s?\b)")


def plain(message: str, has_buttons: bool = False) -> str:
    """Advice that cannot be followed in the app is left out. The first sentence is the finding."""
    message = re.sub(r"^(Confirmed as right) \([a-z-]+\)", r"\1", message)
    first, *rest = [own.strip() for own in _SENTENCE.findall(" ".join(message.split()))] or [""]
    text = _OPTION.sub(partial(_as_field, has_buttons), " ".join([first, *filter(_can_be_followed, rest)]))
    return printable(_TERM.sub(lambda found: _TERMS[found[1]] if found[1] else found[0], text))


def finding(message: str) -> str:
    return plain(_SENTENCE.findall(message)[0])


def keys_in(message: str) -> set[str]:
    return {key for found in _OPTION.finditer(message) if (key := found[1] or found[2])}


def _can_be_followed(sentence: str) -> bool:
    return keys_in(sentence) <= FIELDS.keys() and not _FOR_PROGRAMMERS.search(re.sub(_QUOTED, "", sentence))


def _as_field(has_buttons: bool, found: re.Match[str]) -> str:
    if not (key := found[1] or found[2]):
        return found[0]
    if (value := _value_of(found)) is None:
        return f"“{field_name(key)}”"
    name, words = f"“{field_name(key)}”", f"“{in_words(key, value)}”"
    verb, rest = (
        ("choose", f"“{_button(key, value)}”")
        if has_buttons and key in _READY
        else ("set", f"{name} to {words}")
    )
    if not found[0].lower().startswith("give "):
        return rest if verb == "choose" else f"{name} set to {words}"
    return f"{verb.capitalize() if found[0][0] == 'G' else verb} {rest}"


def _button(key: str, value: Any) -> str:
    words = in_words(key, value)
    return f"Read {words} as no answer" if key == "missing_codes" else words


def _value_of(found: re.Match[str]) -> Any:
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(f"value = {found[3]}")["value"] if found[2] else None
    return None


def buttons(message: str) -> dict[str, dict[str, Any]]:
    """By label, the options that a refusal proposes."""
    pairs = ((found[2], _value_of(found)) for found in _OPTION.finditer(message))
    return {_button(key, value): {key: value} for key, value in pairs if key in _READY and value is not None}


def field_name(key: str) -> str:
    return FIELDS.get(key) or key.replace("_", " ").capitalize()


def in_words(key: str, value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{name}: {in_words(key, own)}" for name, own in value.items())
    if isinstance(value, list):
        return ", ".join(in_words(key, own) for own in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if key == "transmission" and isinstance(value, int | float):
        return f"{100 * value:.6g}%"
    if key == "accept":
        code, _, group = str(value).partition(":")
        return code.replace("-", " ") + (f" in {quoted(group)}" if group else "")
    return f"{value:.15g}" if isinstance(value, float) else CHOICES.get(key, {}).get(value, str(value))
