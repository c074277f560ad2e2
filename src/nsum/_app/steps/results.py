"""Step 5: the figures, and the files to hand over."""

import io
import shutil
import tempfile
from pathlib import Path
from typing import Any

from babel import Locale
from flask import Blueprint, abort, request, send_file

from nsum._app.desk import Desk, go, shelf
from nsum._app.exchange import pack
from nsum._app.steps.questions import cards_of
from nsum._base.languages import languages
from nsum._command.study_file import ANALYSIS, file_name

screen = Blueprint("results", __name__)
_SECONDS_FOR_A_BRIEF = 120


def language_names() -> dict[str, str]:
    return {code: str(Locale(code).display_name).capitalize() for code in languages()}


@screen.get("/studies/<id>/results")
def show(id: str) -> str:
    desk = Desk.of(id, "results")
    outcome, study = desk.outcome("results"), desk.study
    if cards := cards_of(study, outcome):
        return desk.page("no_results.html", cards=cards, errors={})
    left_out = [name for name in study.sizes if name in study.left_out and name not in study.named("hidden")]
    return desk.page("results.html", outcome=outcome, languages=language_names(), left_out=left_out)


def _finished(id: str) -> tuple[Desk, Path]:
    """A file must have the figures of the page that offered it."""
    desk = Desk.of(id, "results")
    outcome = desk.known_outcome("results")
    if request.args.get("stamp") != desk.stamp or not outcome or "groups" not in outcome:
        abort(go("results.show", id=id, stale=1))
    return desk, desk.made("results")


def _sent(desk: Desk, file: Path | Any, ending: str) -> Any:
    # Windows cannot delete a study while a file of it is open.
    content = io.BytesIO(file.read_bytes()) if isinstance(file, Path) else file
    return send_file(
        content, as_attachment=True, download_name=file_name(desk.study.name.replace("/", "-") + ending)
    )


@screen.get("/studies/<id>/download/<any('report.html', 'tables.xlsx'):name>")
def download(id: str, name: str) -> Any:
    desk, folder = _finished(id)
    return _sent(desk, folder / name, f" - {name}")


@screen.get("/studies/<id>/download/brief.docx")
def brief(id: str) -> Any:
    desk, folder = _finished(id)
    given = {"language": request.args.get("language", "en")}
    if given["language"] not in languages():
        abort(404)

    def lay_out(inputs: Path) -> None:
        (inputs / ANALYSIS).write_text(desk.study.analysis_text(), "utf-8")
        for path in (own for own in folder.glob("*.json")):
            shutil.copyfile(path, inputs / path.name)

    if cards := cards_of(desk.study, desk.outcome("brief", given, lay_out, _SECONDS_FOR_A_BRIEF)):
        return desk.page("no_results.html", cards=cards, errors={})
    return _sent(desk, desk.made("brief", given) / "brief.docx", f" - brief ({given['language']}).docx")


@screen.get("/studies/<id>/download/study.zip")
def study_file(id: str) -> Any:
    with shelf().lock:
        desk = Desk.of(id, "questions")
        if request.args.get("stamp", desk.stamp) != desk.stamp:
            return go("results.show", id=id, stale=1)
        file = tempfile.TemporaryFile(dir=shelf().root)  # noqa: SIM115 (the response closes it)
        pack(shelf(), id, desk.study, file)
    file.seek(0)
    return _sent(desk, file, ".zip")
