"""Step 1: the survey, the known groups' sizes and the population."""

import shutil
from pathlib import Path
from typing import Any

from flask import Blueprint, render_template, request
from werkzeug.exceptions import RequestEntityTooLarge

from nsum._app.desk import READING, Desk, shelf, workers
from nsum._app.forms import Form, people, shown
from nsum._app.sizes import ENTRIES, as_text, given_sizes
from nsum._app.wording import CHOICES, plain
from nsum._base.errors import NsumError
from nsum._base.phrases import number, quoted
from nsum._command.study_file import ANALYSIS
from nsum._io.names import fold
from nsum._io.opening import InputFile, identify, naming_from, zip_members

screen = Blueprint("start", __name__)
_NO_SURVEY = "Choose the file that holds the survey's answers."


def _form(desk: Desk) -> Form:
    keys = desk.study.keys
    saved = {key: shown(keys.get(key)) for key in ("population", *READING)}
    # The file is no field that shows, but another tab may have replaced it.
    saved["checksum"] = desk.study.files.get(keys.get("survey", ""), "")
    return desk.form(saved | {"name": desk.study.name, "sizes": as_text(desk.study.sizes)})


def _page(desk: Desk, **errors: str) -> str:
    form, preview = _form(desk), desk.known_outcome("preview", desk.for_preview()) or {}
    for problem in preview.get("problems", ()):
        form.errors.setdefault(
            "survey" if preview.get("chosen", "") is not None else preview["table_key"], plain(problem)
        )
    form.errors |= errors
    return desk.page("start.html", form=form, preview=preview)


@screen.get("/studies/<id>/start")
def show(id: str) -> str:
    return _page(Desk.of(id, "start"))


@screen.errorhandler(RequestEntityTooLarge)
def too_large(error: Exception) -> tuple[str, int]:
    desk = Desk.of((request.view_args or {})["id"], "start")
    return _page(desk, survey=render_template("too_large.txt")), 413


@screen.post("/studies/<id>/start")
def save(id: str) -> Any:
    with shelf().lock:
        desk = Desk.of(id, "start")
        form = _form(desk)
        return desk.submit(form, lambda: apply(desk, form), "columns")


def apply(desk: Desk, form: Form) -> None:
    """Whatever is sound is saved, so that only the rest is left to mend."""
    study = desk.study
    for key in (own for own in READING if own in form.typed):
        if form[key] in {"", *CHOICES.get(key, [form[key]])}:
            study.set(key, form[key])
            if key in ("sheet", "object"):
                study.doubt_again()
            study.columns = "new" if study.columns == "new" else "changed"
    _take_survey(desk, form)
    _take_sizes(desk, form)
    form.require("population", "Write how many people live in the area that the survey covers.")
    population = form.read("population", people, study.keys.get("population"))
    for name, size in study.sizes.items():
        if population and size > population and name not in study.left_out:
            message = f"That is fewer than the {number(size)} of the known group {quoted(name)}. Check both."
            form.errors.setdefault("population", message)
    if "population" not in form.errors:
        study.set("population", population)
    study.name = form["name"] or study.name
    if "survey" in study.keys or (desk.folder / "study.json").exists():
        desk.save()
        unsaved = {*form.errors, *(ENTRIES if ENTRIES & form.errors.keys() else ())}
        form.typed = {name: text for name, text in form.typed.items() if name in unsaved}


def _take_survey(desk: Desk, form: Form) -> None:
    study = desk.study
    if (path := form.file("survey")) is None:
        form.errors |= {} if "survey" in study.keys else {"survey": _NO_SURVEY}
        return
    try:
        with naming_from(path.parent):
            if path.suffix.lower() in (".toml", ".json") or path.name in study.files.keys() - {
                study.keys.get("survey")
            }:
                raise NsumError(f"{path.name} is no table of answers. {_NO_SURVEY}")
            file = identify(InputFile(path, path.name), path.name)
            if file.format == "zip" and ANALYSIS in (own.filename for own in zip_members(file)):
                raise NsumError(f"{path.name} is a study file. Open it with “Open a saved study”.")
            earlier = study.files.pop(study.keys.get("survey", ""), None)
            shelf().add_file(desk.id, study, path)
    except NsumError as refusal:
        form.errors["survey"] = plain(str(refusal))
        return
    finally:
        form.release("survey")
    if earlier not in (None, study.files[path.name]):
        study.doubt_again()
        study.columns = "new" if study.columns == "new" else "changed"
        for key in ("sheet", "object"):
            study.set(key, None)
        # They hold rows of the file that is gone.
        workers().forget(desk.folder)
        for name in ("made", "work"):
            shutil.rmtree(desk.folder / name, ignore_errors=True)
    study.set("survey", path.name)
    study.name = study.name or Path(path.name).stem


def _take_sizes(desk: Desk, form: Form) -> None:
    study = desk.study
    hidden = [name for name in study.named("hidden") if name not in study.sizes]
    sizes = given_sizes(form, hidden, study.keys.get("encoding"))
    if sizes is None and (form.typed.get("sizes") != "" or ENTRIES & form.errors.keys()):
        return
    known = sizes.as_mapping() if sizes else {}
    form.release("size_file")
    form.typed["sizes"], form.choices = as_text(known), {}
    if known.keys() != study.sizes.keys() and study.columns == "confirmed":
        study.columns = "changed"
    # Codes and names may have been given for a group that the new table lacks.
    lacking = [name for name in study.sizes if fold(name) not in map(fold, known)]
    study.left_out = [
        *(name for name in study.left_out if name in study.sizes or name not in known),
        *lacking,
    ]
    study.size_notes = [note.message for note in sizes.notes] if sizes else []
    study.set("known", known)
