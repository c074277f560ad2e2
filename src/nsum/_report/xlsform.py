"""The questionnaire as an XLSForm, which ODK and KoboToolbox read."""

import io
import itertools
import re
import unicodedata
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from babel import Locale
from xlsxwriter import Workbook

from nsum._base.field_options import FormOptions
from nsum._base.languages import Words
from nsum._io.names import fold

Row = dict[str, Any]
_METADATA = ("start", "end", "today", "deviceid")
_PLACE = ("interviewer", "region", "cluster")
# The form's other names, and those that a server adds to an export or that nsum reads a meaning into.
RESERVED = (
    *_METADATA,
    *_PLACE,
    *("consent", "introduction", "knowing", "known_groups", "hidden_groups", "privacy", "game", "thanks"),
    *("data", "meta", "name", "label", "instanceID", "instanceName", "rootUuid", "entity", "audit"),
    *("SubmissionDate", "KEY", "SubmitterID", "SubmitterName", "Status", "ReviewState", "Edits"),
    *("FormVersion", "id", "uuid", "index", "notes", "tags", "version", "duration", "minutes", "wave"),
)
_ENDINGS = ("", "_why", "_confirm", "_asked", "_asked_why")
# Servers make database columns of the names, with a group's before them.
_LONGEST_NAME, _LARGEST_ANSWER = 30, 9_999
_TRANSLATED = ("label", "hint", "constraint_message")
_WIDE = {"label": 60, "hint": 40, "constraint_message": 30, "relevant": 26, "constraint": 26}
_CODE = "regex(., '^[1-9][0-9]*$')"  # So that nobody's 07 becomes another cluster than 7.


def identifier(text: str) -> str:
    """Letters without accents, digits and underscores, which every server takes. It may be empty."""
    letters = "".join(own for own in unicodedata.normalize("NFKD", text) if not unicodedata.combining(own))
    return re.sub(r"[^A-Za-z0-9]+", "_", letters)[:_LONGEST_NAME].strip("_")


def columns_for(groups: Iterable[str]) -> dict[str, str]:
    """Each group's question's name. Names that differ only in case and underscores would match each other."""

    def keys(name: str, endings: Sequence[str] = _ENDINGS) -> set[str]:
        return {(name + ending).lower().replace("_", "") for ending in endings}

    taken = keys("", RESERVED)
    columns: dict[str, str] = {}
    for group in groups:
        stem = identifier(group)
        stem = stem if stem[:1].isalpha() else f"group_{stem or len(columns) + 1}"
        tries = (f"{stem}_{count}" if count > 1 else stem for count in itertools.count(1))
        columns[group] = next(name for name in tries if taken.isdisjoint(keys(name)))
        taken |= keys(columns[group])
    return columns


def _as_text(text: str) -> str:
    """A form would read ${...} as a reference and *...* as emphasis. Brackets are kept for the names."""
    plain = " ".join("".join(own if own.isprintable() or own == "\xa0" else " " for own in text).split(" "))
    return re.sub(r"([*_#\\])", r"\\\1", plain.replace("${", "$ {").replace("[", "(").replace("]", ")"))


def _row(kind: str, name: str, label: str = "", **cells: Any) -> Row:
    """KoboToolbox heads an export's columns with the labels, so a question's label ends with its name."""
    if kind.startswith(("integer", "text", "select_one", "acknowledge")):
        label = f"{label} [{name.replace('_', ' ')}]"
        cells = {"required": "yes"} | cells
    return {"type": kind, "name": name, "label": label, **cells}


@dataclass(frozen=True)
class Script:
    """The form in one language. `columns` are by group or part, and `sizes` by known group."""

    words: Words
    options: FormOptions
    sizes: Mapping[str, float]
    columns: Mapping[str, str]

    def survey(self) -> Iterator[Row]:
        say, parts = self.words.say, self.options.parts or {}
        yield from self._opening(
            say(
                "We are studying how many people belong to different groups, so that health services can be "
                "planned. I will ask how many people you know in each group. I will not ask for any names, "
                "nor whether you belong to a group. Your answers are confidential. You may skip any question "
                "or stop at any time."
            )
        )
        yield from self._section("known_groups", say("People you know"), self._known())
        privacy = say(
            "The next questions are about groups that some people find hard to talk about. Do not tell me "
            "who anyone is. You may decline any question."
        )
        rows = [_row("note", "privacy", privacy, hint=say("Make sure that nobody else can hear."))]
        for group in self.options.hidden:
            rows += self._count(self.columns[group], group)
            rows += self._parts(self.columns[group], parts.get(group, ()))
        yield from self._section("hidden_groups", say("Sensitive questions"), rows)
        yield _row("note", "thanks", say("That was the last question. Thank you."))

    def game_of_contacts(self, hidden: str) -> Iterator[Row]:
        """For members: their contacts in each known group, and how many of those know of the membership."""
        say = self.words.say
        yield from self._opening(
            say(
                "We are studying how many people belong to different groups, so that health services can be "
                "planned. I will ask how many people you know, and how many of them know that you belong to "
                "this group: {group}. I will not ask for any names. Your answers are confidential. You may "
                "skip any question or stop at any time.",
                group=self._called(hidden),
            )
        )
        aware = say(
            "How many of them know that you belong to this group: {group}?", group=self._called(hidden)
        )
        rows = [self._knowing()]
        for group, size in self.sizes.items():
            contacts = f"contacts_{self.columns[group]}"
            rows += self._count(contacts, group, size)
            limit, message = f". <= ${{{contacts}}}", say("It cannot be more than the previous answer.")
            rows += self._of_them(f"aware_{self.columns[group]}", contacts, aware, limit, message)
        yield from self._section("game", say("People you know"), rows)
        yield _row("note", "thanks", say("That was the last question. Thank you."))

    def choices(self) -> Iterator[Row]:
        say = self.words.say
        lists = {
            "yes_no": {"yes": say("Yes"), "no": say("No")},
            "why": {"dont_know": say("Does not know"), "refused": say("Refuses to answer")},
        }
        for name, given in (("interviewer", self.options.interviewers), ("region", self.options.regions)):
            lists[name] = {choice_name(own): _as_text(own) for own in given}
        for name, choices in lists.items():
            yield from ({"list_name": name, "name": own, "label": label} for own, label in choices.items())

    def _own(self, texts: Sequence[str], usual: str) -> str:
        return _as_text(texts[self.options.languages.index(self.words.language)]) if texts else usual

    def _called(self, group: str) -> str:
        given = text_for(self.options.labels, group, self.words.language)
        return _as_text(given or re.sub(r"[._]+", " ", group).strip() or group)

    def _hint(self, group: str) -> str:
        blank = self.words.say(
            "Enter 0 for nobody. Leave it empty only if the respondent does not know or refuses."
        )
        return f"{_as_text(text_for(self.options.definitions, group, self.words.language))} {blank}".strip()

    def _opening(self, consent: str) -> Iterator[Row]:
        say = self.words.say
        yield from (_row(name, name) for name in _METADATA)
        labels = say("Interviewer"), say("Region"), say("Cluster")
        for name, label, choices in zip(
            _PLACE, labels, (self.options.interviewers, self.options.regions, ()), strict=True
        ):
            code = say("Enter its number, without zeros in front.")
            typed = {"hint": code, "appearance": "numbers", "constraint": _CODE, "constraint_message": code}
            yield _row(f"select_one {name}", name, label) if choices else _row("text", name, label, **typed)
        yield _row("note", "introduction", self._own(self.options.consent, consent))
        yield _row("select_one yes_no", "consent", say("Do you agree to take part?"))

    def _section(self, name: str, label: str, rows: Iterable[Row]) -> Iterator[Row]:
        yield _row("begin_group", name, label, relevant="${consent} = 'yes'")
        yield from rows
        yield {"type": "end_group"}

    def _knowing(self) -> Row:
        usual = self.words.say(
            "You know a person if you know each other by sight and by name, the person lives in this "
            "country, and you have been in contact in the past 12 months, in person, by telephone or online."
        )
        return _row("note", "knowing", self._own(self.options.knowing, usual))

    def _known(self) -> Iterator[Row]:
        yield self._knowing()
        for group, size in self.sizes.items():
            yield from self._count(self.columns[group], group, size)

    def _count(self, name: str, group: str, size: float = _LARGEST_ANSWER) -> Iterator[Row]:
        say, most = self.words.say, max(1, min(int(size), _LARGEST_ANSWER))
        yield _row(
            "integer",
            name,
            say("How many people do you know in this group: {group}?", group=self._called(group)),
            hint=self._hint(group),
            required="",
            constraint=f". >= 0 and . <= {most}",
            constraint_message=say("Enter a whole number from 0 to {most}.", most=most),
        )
        yield self._why(name)
        yield _row(
            "acknowledge",
            f"{name}_confirm",
            say(
                "You entered {answer}. Ask again, and confirm it or go back to correct it.",
                answer=f"${{{name}}}",
            ),
            relevant=f"${{{name}}} > {self.options.confirm_above}",
        )

    def _why(self, name: str, asked: str = "") -> Row:
        """The form cannot go on from a blank without its reason."""
        label = self.words.say("Why is there no number? For nobody, go back and enter 0.")
        return _row("select_one why", f"{name}_why", label, relevant=f"{asked}${{{name}}} = ''")

    def _of_them(
        self, name: str, whole: str, label: str, limit: str, message: str, group: str = ""
    ) -> Iterator[Row]:
        """It is not asked of those who know nobody, and for them its column holds 0 and no blank."""
        asked, has_any = f"{name}_asked", f"${{{whole}}} > 0"
        rules = {"constraint": f". >= 0 and {limit}", "constraint_message": message}
        yield _row("integer", asked, label, hint=self._hint(group), required="", relevant=has_any, **rules)
        yield self._why(asked, f"{has_any} and ")
        yield _row("calculate", name, calculation=f"if({has_any}, ${{{asked}}}, ${{{whole}}})")

    def _parts(self, whole: str, parts: Sequence[str]) -> Iterator[Row]:
        say = self.words.say
        message = say("The parts must add up to the number given for the whole group.")
        for place, part in enumerate(parts):
            earlier = [f"${{{self.columns[own]}_asked}}" for own in parts[:place]]
            total = " + ".join([".", *(f"coalesce({own}, 0)" for own in earlier)])
            limit = f"{total} <= ${{{whole}}}"
            if place == len(parts) - 1:
                blanks = " or ".join(f"{own} = ''" for own in earlier)
                limit += f" and ({blanks} or {total} = ${{{whole}}})"
            label = say("How many of them are in this group: {group}?", group=self._called(part))
            yield from self._of_them(self.columns[part], whole, label, limit, message, part)


def choice_name(label: str) -> str:
    return re.sub(r"[^\w.-]+", "_", label.strip())


def text_for(texts: Mapping[str, str] | None, group: str, language: str) -> str:
    folded = {fold(name): text for name, text in (texts or {}).items()}
    return folded.get(fold(f"{group}:{language}")) or folded.get(fold(group), "")


def workbook(scripts: Sequence[Script], form_id: str, title: str, members_of: str | None = None) -> bytes:
    """The survey's form, or the one for the `members_of` a hidden group. `scripts` has one a language."""
    codes = [script.words.language for script in scripts]
    languages = [f"{Locale.parse(code).english_name} ({code})" for code in codes]
    questions = [own.survey() if members_of is None else own.game_of_contacts(members_of) for own in scripts]
    sheets = {
        "survey": _side_by_side(questions, languages),
        "choices": _side_by_side([script.choices() for script in scripts], languages),
    }
    # A server wants a new version for a changed form, and the same options must give the same bytes.
    version = str(zlib.crc32(repr((sheets, title)).encode("utf-8", "backslashreplace")))
    sheets["settings"] = [
        {"form_title": title, "form_id": form_id, "version": version, "default_language": languages[0]}
    ]
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})
        bold, wrapped = book.add_format({"bold": True}), book.add_format({"text_wrap": True, "valign": "top"})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 2)
            for place, column in enumerate(dict.fromkeys(key for row in rows for key in row)):
                sheet.set_column(place, place, _WIDE.get(column.partition("::")[0], 22), wrapped)
                sheet.write_string(0, place, column, bold)
                for line, row in enumerate(rows, 1):
                    if row.get(column):
                        sheet.write_string(line, place, row[column])
    return content.getvalue()


def _side_by_side(versions: Sequence[Iterable[Row]], languages: Sequence[str]) -> list[Row]:
    """The same rows in each language become one row, with a column a language for each text."""
    merged = []
    for rows in zip(*versions, strict=True):
        row: Row = {}
        for key, cell in rows[0].items():
            texts = {f"{key}::{language}": own[key] for language, own in zip(languages, rows, strict=True)}
            row |= texts if key in _TRANSLATED else {key: cell}
        merged.append(row)
    return merged
