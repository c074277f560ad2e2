"""A form's entries, which are kept as a draft until they are saved."""

import hashlib
import json
import re
import shutil
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flask import request

from nsum._app.shelf import KEPT, PRIVATE, keep
from nsum._app.wording import plain
from nsum._base.errors import NsumError
from nsum._base.phrases import number
from nsum._command.study_file import file_name
from nsum._io.writing import write_whole

# The error of the form as a whole.
WHOLE = "form"
# Plain, in thousands with one kind of mark, or in lakhs.
PEOPLE = r"\d{1,15}|[1-9]\d{0,2}(?P<mark>[\s,.'’])\d{3}(?:(?P=mark)\d{3}){0,3}|[1-9]\d?(?:,\d\d){1,3},\d{3}"
_FILES = ("survey", "size_file")
_CONTROLS = {"stamp", "action", "next", "add", *(f"held-{name}" for name in _FILES)}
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
    """`saved` has each field's text as the study holds it, and `typed` those that differ from it.

    `choices` are those of the fields that are shown only while an entry leaves a doubt. A browser cannot fill
    in a file again, so one that was chosen is held in the folder `files` until it is used.
    """

    draft: Path
    saved: dict[str, str]
    typed: dict[str, str] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    choices: dict[str, dict[str, str]] = field(default_factory=dict)

    @classmethod
    def of(cls, draft: Path, saved: Mapping[str, str]) -> "Form":
        form = cls(draft, {name: _tidy(text) for name, text in saved.items()})
        with suppress(OSError, ValueError, KeyError):
            kept = json.loads(draft.read_text("utf-8"))
            form.typed, form.errors, form.choices = kept["typed"], kept["errors"], kept.get("choices", {})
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
        self.take()
        if not is_current and action != "discard":
            self.errors[WHOLE] = _OTHER_TAB
        if not self.errors and action not in ("draft", "discard"):
            apply()
            if not self.errors:
                self.typed = {}
        self.keep()
        return not self.errors and action not in ("draft", "discard")

    def take(self) -> None:
        """The request's files, and its entries that differ from those that are saved."""
        action = request.form.get("action")
        self.typed, self.errors = {}, {}
        if action == "discard":
            self.release(*_FILES)
            return
        given = {name: _tidy(text) for name, text in request.form.items() if name not in _CONTROLS}
        self.typed = {name: text for name, text in given.items() if text != self.saved.get(name, "")}
        for name in _FILES:
            if (upload := request.files.get(name)) and upload.filename:
                self.release(name)
                self.choices = {} if name == "size_file" else self.choices
                self.draft.parent.mkdir(PRIVATE, exist_ok=True)
                (self.files / name).mkdir(parents=True)
                with write_whole(self.files / name / file_name(upload.filename), KEPT) as temporary:
                    upload.save(temporary)
            elif action != "draft" and (seen := request.form.get(f"held-{name}", "")) != self.token(name):
                # Only a file that this page showed may be used.
                self.errors |= {WHOLE: _OTHER_TAB} if seen else {}
                self.release(name)

    @property
    def files(self) -> Path:
        return self.draft.with_suffix("")

    def file(self, name: str) -> Path | None:
        return next((self.files / name).glob("[!.]*"), None)

    def token(self, name: str) -> str:
        return digest([path.name, path.stat().st_mtime_ns]) if (path := self.file(name)) else ""

    def release(self, *names: str) -> None:
        for name in names:
            shutil.rmtree(self.files / name, ignore_errors=True)

    def keep(self) -> None:
        if self.typed or self.errors or any(map(self.file, _FILES)):
            keep(
                self.draft, json.dumps({"typed": self.typed, "errors": self.errors, "choices": self.choices})
            )
        else:
            self.draft.unlink(missing_ok=True)

    def move_to(self, draft: Path) -> None:
        self.draft.unlink(missing_ok=True)
        draft.parent.mkdir(PRIVATE, exist_ok=True)
        self.files.rename(draft.with_suffix(""))
        self.draft = draft
        self.keep()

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
