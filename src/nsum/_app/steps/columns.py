"""Step 2: what each column of the survey holds."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from flask import Blueprint, abort

from nsum._app.desk import Desk, go, shelf
from nsum._app.forms import WHOLE, Form, field_for, people, shown
from nsum._app.study import ROLES, Study
from nsum._app.tasks import Outcome
from nsum._base.phrases import quoted
from nsum._command.analysis_file import likely_columns
from nsum._io.names import candidates, fold, without_groups

screen = Blueprint("columns", __name__)
# A mark is the keys that name the column, with + between them.
MARKS = {
    "": "Not used",
    "known": "Known group",
    "hidden": "Hidden group",
    "weights": "Weight",
    "strata": "Stratum",
    "clusters": "Cluster",
    "by": "Region",
    "strata+by": "Stratum and region",
    "interviewer": "Interviewer",
    "degrees": "Network size",
}
_ONLY_ONE = {
    "weights": "Only one column can be the weight.",
    "clusters": "Only one column can be the cluster. Mark the units that were drawn first.",
    "by": "Only one column can be the region.",
    "interviewer": "Only one column can be the interviewer.",
}


@dataclass
class Column:
    """`roles` has the name under which each key means it. `group` is its name among the sizes, if any."""

    name: str
    cells: list[str]
    roles: dict[str, str] = field(default_factory=dict)
    group: str | None = None
    is_guess: bool = False

    @property
    def mark(self) -> str:
        both = "+".join(self.roles)
        return both if both in MARKS else next(iter(self.roles))


@dataclass
class Sheet:
    """`unmatched` are sizes that no column answers to, some with `guesses`, and `lost` other names."""

    columns: list[Column]
    unmatched: list[str] = field(default_factory=list)
    lost: list[str] = field(default_factory=list)
    guesses: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, study: Study, preview: Outcome) -> "Sheet":
        sheet = cls([Column(name, cells) for name, cells in preview["columns"].items()])
        header, prefix = list(preview["columns"]), study.keys.get("prefix", "")
        for role in ("known", *ROLES):
            named = list(study.sizes) if role == "known" else study.named(role)
            for name, places in zip(named, candidates(named, header, prefix), strict=True):
                column = sheet.columns[places[0]] if len(places) == 1 else None
                if column is None or (role == "known" and column.group):
                    (sheet.unmatched if role == "known" else sheet.lost).append(name)
                    continue
                column.group = name if role == "known" else column.group
                if role != "known" or name not in study.left_out:
                    column.roles[role] = name
        if study.columns == "new":
            spare = {own.name: own for own in sheet.columns if not {"known", "hidden"} & own.roles.keys()}
            for role, found in likely_columns(list(spare), {}).items():
                if found and study.named(role) in ([], found[:1]):
                    spare[found[0]].roles[role], spare[found[0]].is_guess = found[0], True
        if study.columns != "confirmed":
            sheet.guess_matches(study, preview["wording"])
        return sheet

    def guess_matches(self, study: Study, wording: dict[str, str]) -> None:
        """A column that had this group before, or the only one whose words fit only this group's."""
        spare = [own.name for own in self.columns if not own.roles and not own.group]
        groups = {name: _words(name) for name in self.unmatched if name not in study.left_out}
        words = {name: (_words(without_groups(name)), _words(wording.get(name, ""))) for name in spare}
        pairs = [
            (group, name)
            for group, wanted in groups.items()
            for name, (own, label) in words.items()
            if wanted and own and (own <= wanted or wanted <= own or wanted <= label)
        ]
        of_group, of_column = Counter(pair[0] for pair in pairs), Counter(pair[1] for pair in pairs)
        fitting = {group: name for group, name in pairs if of_group[group] == of_column[name] == 1}
        # A few that fit may be chance, as "married" for "married couples" is among columns such as q12.
        self.guesses = fitting if 2 * len(fitting) > len(groups) else {}
        labels = study.keys.get("labels", {})
        self.guesses |= {labels[name]: name for name in spare if labels.get(name) in groups}

    @property
    def is_long(self) -> bool:
        """Whether the groups' names run down a column, as with a row for each answer."""
        groups = {*map(fold, self.unmatched)}
        has_none = not any(own.group for own in self.columns)
        return has_none and any(groups >= {*map(fold, own.cells)} for own in self.columns if own.cells)

    def saved(self, study: Study) -> dict[str, str]:
        sizes = study.sizes
        texts = {field_for("match", name): self.guesses.get(name, "") for name in self.unmatched}
        for column in self.columns:
            texts[field_for("mark", column.name)] = column.mark
            texts[field_for("size", column.name)] = shown(sizes.get(column.group or ""))
        return texts


def _words(text: str) -> set[str]:
    return {*re.findall(r"[^\W_]+", fold(text))}


def _preview(desk: Desk) -> Outcome:
    preview = desk.outcome("preview", desk.for_preview())
    if preview["problems"]:
        abort(go("start.show", id=desk.id))
    return preview


@screen.get("/studies/<id>/columns")
def show(id: str) -> str:
    desk = Desk.of(id, "columns")
    sheet = Sheet.of(desk.study, preview := _preview(desk))
    form = desk.form(sheet.saved(desk.study))
    return desk.page("columns.html", sheet=sheet, form=form, preview=preview, MARKS=MARKS)


@screen.post("/studies/<id>/columns")
def save(id: str) -> Any:
    with shelf().lock:
        desk = Desk.of(id, "columns")
        # If another tab has outdated the preview, a page of progress would lose these entries.
        preview = desk.outcome("preview", desk.for_preview(), patience=60)
        sheet = Sheet.of(desk.study, preview if not preview["problems"] else _preview(desk))
        form = desk.form(sheet.saved(desk.study))
        return desk.submit(form, lambda: _apply(desk, form, sheet, preview), "questions")


def _apply(desk: Desk, form: Form, sheet: Sheet, preview: Outcome) -> None:
    study = desk.study
    for column in sheet.columns:
        if (mark := form.typed.get(field_for("mark", column.name))) in MARKS:
            name = column.roles.get("hidden") or column.group or column.name
            roles = filter(None, str(mark).split("+"))
            column.roles = {role: name if role in ("known", "hidden") else column.name for role in roles}
    sizes, renamed = _sizes(study, form, sheet)
    marked = {role: [own for own in sheet.columns if role in own.roles] for role in ("known", *ROLES)}
    for role, message in _ONLY_ONE.items():
        # An analysis file that was opened may name several.
        if len(marked[role]) > 1 and any(own.roles[role] not in study.named(role) for own in marked[role]):
            form.errors |= {field_for("mark", own.name): message for own in marked[role]}
    if not marked["known"] and not marked["degrees"]:
        form.errors[WHOLE] = (
            "Mark the columns of the known groups, whose sizes are on record. If the survey asked instead "
            "how many people each respondent knows in all, mark that as the network size."
        )
    elif not marked["hidden"]:
        form.errors[WHOLE] = "Mark at least one column as a hidden group, whose size you want to estimate."
    if form.errors:
        return
    in_use = {own.roles["known"] for own in marked["known"]}
    study.left_out = [name for name in dict.fromkeys([*study.left_out, *sizes]) if name not in in_use]
    study.once_hidden = list(dict.fromkeys([*study.once_hidden, *study.named("hidden")]))
    study.set("known", sizes)
    study.set("labels", renamed | study.keys.get("labels", {}))
    for role in ROLES:
        now = [own.roles[role] for own in marked[role]]
        now = list(dict.fromkeys([*(name for name in study.named(role) if name in now), *now]))
        study.set(role, now[0] if len(now) == 1 and role != "hidden" else now)
    if preview["tables"] and not {"sheet", "object"} & study.keys.keys():
        study.set(preview["table_key"], preview["chosen"])
    study.columns = "confirmed"
    desk.save()


def _sizes(study: Study, form: Form, sheet: Sheet) -> tuple[dict[str, float], dict[str, str]]:
    """All sizes, and the names in the size table of the groups that now go by their columns' names."""
    sizes, renamed, by_name = study.sizes, {}, {own.name.strip(): own for own in sheet.columns}
    for name in sheet.unmatched:
        if not (text := form[match := field_for("match", name)]):
            continue
        if (column := by_name.get(text)) is None:
            form.errors[match] = f"The survey has no column {quoted(text)}. Choose one from the list."
        elif column.group or column.roles.keys() - {"known"}:
            form.errors[match] = f"The column {quoted(text)} already has another use."
        else:
            column.group, column.roles = column.name, {"known": column.name}
            sizes[column.name], renamed[column.name] = sizes.pop(name), name
    for column in (own for own in sheet.columns if "known" in own.roles):
        name, entry = column.roles["known"], field_for("size", column.name)
        if (size := form.read(entry, people, sizes.get(name))) is None:
            form.errors.setdefault(entry, "Give its size.")
        elif size > study.keys["population"]:
            form.errors[entry] = f"That is more than the population of {shown(study.keys['population'])}."
        else:
            sizes[name] = size
    return sizes, renamed
