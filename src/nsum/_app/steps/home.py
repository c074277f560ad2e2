"""The first screen: a new study, a saved one, the example, and deleting."""

from pathlib import Path
from typing import Any

from flask import Blueprint, render_template, request
from werkzeug.datastructures import FileStorage
from werkzeug.exceptions import RequestEntityTooLarge

import nsum
from nsum._app.desk import Desk, after_draft, go, loose_form, scratch, shelf, workers
from nsum._app.exchange import take_in
from nsum._app.shelf import NoStudyError
from nsum._app.steps import start
from nsum._app.study import Study
from nsum._app.wording import plain
from nsum._base.errors import NsumError
from nsum._command.study_file import file_name, unpack

screen = Blueprint("home", __name__)


def _page(study: str = "", **errors: str) -> str:
    """`study` is the error of the form that opens one."""
    form = loose_form("home")
    form.errors |= errors
    return render_template("home.html", form=form, opening_error=study, entries=shelf().entries())


@screen.get("/")
def show() -> str:
    return _page()


@screen.post("/")
def create() -> Any:
    with shelf().new() as id:
        desk, form = Desk(id, Study(), "start"), loose_form("home")
        is_sound = form.submit(lambda: start.apply(desk, form))
        if "survey" not in desk.study.keys:
            return after_draft("home.show")
        # The survey is in, so what is left to mend moves to the study's own first step.
        form.move_to(desk.form({}).draft)
    return go("columns.show" if is_sound else "start.show", id=id)


def _received(upload: FileStorage, folder: Path) -> Path:
    if (path := folder / file_name(upload.filename or "")).exists():
        raise NsumError("Two of the files have the same name. Choose one of them.")
    upload.save(path)
    return path


@screen.post("/open")
def open_saved() -> Any:
    try:
        if not (files := [own for own in request.files.getlist("study") if own.filename]):
            raise NsumError("Choose the study file, whose name ends in .zip.")
        with scratch() as folder, scratch() as unpacked, shelf().new() as id:
            paths = [_received(own, folder) for own in files]
            analysis = next((own for own in paths if own.suffix.lower() == ".toml"), None)
            if analysis is None:
                if len(paths) > 1 or paths[0].suffix.lower() != ".zip":
                    raise NsumError(
                        "That is no study file, whose name ends in .zip. A survey starts a new study."
                    )
                unpack(paths[0], paths[0].name, unpacked)
            take_in(shelf(), id, folder if analysis else unpacked, (analysis or paths[0]).name)
    except NsumError as refusal:
        return _page(study=plain(str(refusal))), 422
    return go("home.resume", id=id)


@screen.errorhandler(RequestEntityTooLarge)
def too_large(error: Exception) -> tuple[str, int]:
    name = "study" if request.endpoint == "home.open_saved" else "survey"
    return _page(**{name: render_template("too_large.txt")}), 413


@screen.post("/example")
def example() -> Any:
    simulation = nsum.simulate.household()
    data = simulation.data.assign(interviewer=simulation.data["cluster"] % 10 + 1)
    populations = data.groupby("region", observed=True)["weight"].sum().round()
    study = Study(name="Example (simulated data)", columns="confirmed", populations_by=["region"])
    study.keys = {
        "survey": "simulated-survey.csv",
        "population": simulation.population,
        "hidden": list(simulation.hidden),
        **{"weights": "weight", "strata": "region", "clusters": "cluster"},
        **{"by": "region", "interviewer": "interviewer"},
        "title": "An example from simulated data",
        "labels": {name: name.replace("_", " ").capitalize() for name in simulation.hidden},
        "domain_sizes": {str(name): int(size) for name, size in populations.items()},
        "known": {str(name): int(size) for name, size in simulation.known.items()},
    }
    with scratch() as folder, shelf().new() as id:
        data.to_csv(path := folder / study.keys["survey"], index=False, float_format="%.6g")
        shelf().add_file(id, study, path)
        shelf().save(id, study)
    return go("results.show", id=id)


@screen.get("/studies/<id>/")
def resume(id: str) -> Any:
    return go(f"{Desk.of(id, 'start').unfinished or 'results'}.show", id=id)


@screen.route("/studies/<id>/delete", methods=["GET", "POST"])
def delete(id: str) -> Any:
    entry = next((own for own in shelf().entries() if own.id == id), None)
    if entry is None:
        raise NoStudyError(id)
    if request.method != "POST":
        return render_template("delete.html", entry=entry, is_stuck=False)
    try:
        with shelf().lock:
            workers().forget(shelf().folder(id))
            shelf().delete(id)
    except OSError:
        return render_template("delete.html", entry=entry, is_stuck=True), 409
    return go("home.show", deleted=1)
