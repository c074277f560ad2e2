"""A form's entries, which are kept as a draft until they are saved."""

import hashlib
import json
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flask import request

from nsum._app.shelf import keep
from nsum._app.wording import plain
from nsum._base.errors import NsumError
from nsum._base.phrases import number

# The error of the form as a whole.
WHOLE = "form"
PEOPLE = r"\d{1,15}|[1-9]\d{0,2}(?:[\s,.'’]\d{3}){1,4}"
_CONTROLS = {"stamp", "action", "next", "add"}
_OTHER_TAB = (
    "This step was changed in another tab or window. Your entries below are not saved yet. Save them again "
    "to replace the other changes, or discard them."
)


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]


def field_for(kind: str, name: str) -> str:
    """The field of a column or a group, whose own name may hold anything."""
    return f"{kind}-{digest(name)}"


@dataclass
class Form:
    """`saved` has each field's text as the study holds it, and `typed` those that differ from it."""

    draft: Path
    saved: dict[str, str]
    typed: dict[str, str] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, draft: Path, saved: Mapping[str, str]) -> "Form":
        form = cls(draft, {name: _tidy(text) for name, text in saved.items()})
        with suppress(OSError, ValueError, KeyError):
            kept = json.loads(draft.read_text("utf-8"))
            form.typed, form.errors = kept["typed"], kept["errors"]
        return form

    def __getitem__(self, name: str) -> str:
        return self.typed.get(name, self.saved.get(name, ""))

    @property
    def stamp(self) -> str:
        """It tells whether a page still shows what the study holds."""
        return digest(self.saved)

    def submit(self, apply: Callable[[], None]) -> bool:
        """Takes the request's entries, and says whether `apply` has saved them without an error."""
        action, is_current = request.form.get("action"), request.form.get("stamp") == self.stamp
        if action == "draft" and not is_current:
            return False
        self.typed, self.errors = self.entered(), {}
        if action == "discard":
            self.typed = {}
        elif not is_current:
            self.errors[WHOLE] = _OTHER_TAB
        elif action != "draft":
            apply()
            if not self.errors:
                self.typed = {}
        self.keep()
        return not self.errors and action not in ("draft", "discard")

    def entered(self) -> dict[str, str]:
        """The request's entries that differ from those that are saved."""
        given = {name: _tidy(text) for name, text in request.form.items() if name not in _CONTROLS}
        return {name: text for name, text in given.items() if text != self.saved.get(name, "")}

    def keep(self) -> None:
        if self.typed or self.errors:
            keep(self.draft, json.dumps({"typed": self.typed, "errors": self.errors}))
        else:
            self.draft.unlink(missing_ok=True)

    def read(self, name: str, meaning: Callable[[str], Any], otherwise: Any = None) -> Any:
        """What was typed means, or None for a blank. An untouched or faulty field gives `otherwise`."""
        if name not in self.typed:
            return otherwise
        try:
            return meaning(self.typed[name]) if self.typed[name] else None
        except NsumError as refusal:
            self.errors[name] = plain(str(refusal))
            return otherwise

    def require(self, name: str, message: str) -> None:
        if not self[name]:
            self.errors.setdefault(name, message)


def _tidy(text: str) -> str:
    return text.replace("\r\n", "\n").strip()


def people(text: str) -> int:
    """People come whole, so any mark before three digits sets off thousands."""
    if not re.fullmatch(PEOPLE, text) or not (count := int(re.sub(r"\D", "", text))):
        raise NsumError("Write a whole number above 0, in digits.")
    return count


def decimal(text: str) -> float:
    if not re.fullmatch(r"\d{0,12}[.,]?\d{1,12}", text) or not (value := float(text.replace(",", "."))):
        raise NsumError("Write a number above 0, such as 2.5.")
    return value


def share(text: str) -> float:
    """From a percentage."""
    with suppress(NsumError):
        if (value := decimal(text.removesuffix("%").strip())) <= 100:
            return float(f"{value / 100:.12g}")
    raise NsumError("Write a percentage above 0 and up to 100.")


def shown(value: Any) -> str:
    return "" if value is None else number(value) if isinstance(value, int | float) else str(value)


def as_percentage(value: float | None) -> str:
    return "" if value is None else f"{100 * value:.12g}"


def lines_of(text: str) -> list[str]:
    return [line.strip() for line in text.split("\n") if line.strip()]
