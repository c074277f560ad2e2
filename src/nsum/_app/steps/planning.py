"""The side door: how many respondents a survey needs, and its questionnaire."""

import io
from pathlib import Path
from typing import Any

from flask import Blueprint, render_template, request, send_file

from nsum._analysis.plan import plan
from nsum._app.desk import Desk, after_draft, go, loose_form, scratch, shelf
from nsum._app.exchange import take_in
from nsum._app.forms import WHOLE, Form, decimal, lines_of, people, share
from nsum._app.sizes import ENTRIES, given_sizes
from nsum._app.steps.results import language_names
from nsum._app.tasks import Outcome, plan_outcome
from nsum._app.wording import plain
from nsum._base.errors import NsumError
from nsum._base.languages import languages
from nsum._command.questionnaire import write_questionnaire

screen = Blueprint("planning", __name__)


def _kept(name: str) -> Form:
    with shelf().lock:
        form = loose_form(name)
        form.take()
        form.keep()
    return form


@screen.get("/plan")
def show() -> str:
    form = loose_form("plan")
    ready = (own for own in shelf().entries() if own.study and own.study.columns == "confirmed")
    pilots = {own.id: own.study.name for own in ready if own.study}
    outcome = _plan(form, pilots) if form["asked"] else None
    return render_template("plan.html", form=form, pilots=pilots, outcome=outcome)


@screen.post("/plan")
def save() -> Any:
    _kept("plan")
    return after_draft("planning.show", _anchor="plan")


def _margin(text: str) -> float:
    if not 0.01 <= (margin := share(text.lstrip("±+-/ "))) < 1:
        raise NsumError("Write a percentage from 1 to 99, such as 20.")
    return margin


def _plan(form: Form, pilots: dict[str, str]) -> Outcome | None:
    precision = form.read("precision", _margin) or 0.2
    if form["pilot"] in pilots:
        if form.errors:
            return None
        outcome = Desk.of(form["pilot"], "questions").outcome("plan", {"precision": precision})
        if outcome["problems"] or outcome["questions"]:
            first = [*outcome["problems"], "That study has open questions. Open it, and answer them first."][
                0
            ]
            form.errors["pilot"] = plain(first)
        return None if form.errors else outcome
    form.require("prevalence", "Write your guess, or choose a pilot survey.")
    form.require("mean_degree", "Write your guess, such as 250.")
    prevalence, degree = form.read("prevalence", share), form.read("mean_degree", people)
    effect = form.read("design_effect", decimal)
    if form.errors:
        return None
    try:
        given: dict[str, Any] = {"mean_degree": degree, "design_effect": effect, "precision": precision}
        return plan_outcome(plan(prevalence={"Hidden group": prevalence}, **given))
    except NsumError as refusal:
        form.errors[WHOLE] = plain(str(refusal))
        return None


@screen.get("/questionnaire")
def questionnaire() -> str:
    return render_template("questionnaire.html", form=loose_form("questionnaire"), languages=language_names())


@screen.post("/questionnaire")
def write() -> Any:
    form = _kept("questionnaire")
    action = request.form.get("action")
    if action not in ("draft", "discard"):
        with scratch() as folder:
            is_written = _write(form, path := folder / "questionnaire.xlsx")
            with shelf().lock:
                form.keep()
            if is_written and action == "study":
                with shelf().new() as id:
                    take_in(
                        shelf(), id, folder, f"{form['title'].replace('/', '-') or 'Planned survey'}.toml"
                    )
                return go("start.show", id=id)
            if is_written:
                return send_file(io.BytesIO(path.read_bytes()), as_attachment=True, download_name=path.name)
    return after_draft("planning.questionnaire")


def _write(form: Form, path: Path) -> bool:
    hidden = lines_of(form["hidden"])
    sizes = given_sizes(form, hidden)
    if sizes is None and not ENTRIES & form.errors.keys():
        form.require("sizes", "List the known groups and their sizes, or choose a file that has them.")
    form.require("hidden", "Name at least one group whose size you want to estimate.")
    form.require("population", "Write how many people live in the area that the survey covers.")
    options = {
        "hidden": hidden,
        "population": form.read("population", people),
        "title": form["title"] or None,
        "regions": lines_of(form["regions"]),
        "interviewers": lines_of(form["interviewers"]),
        "languages": [own for own in languages() if form[f"language-{own}"]],
    }
    if sizes is not None and not form.errors:
        try:
            write_questionnaire(sizes.as_mapping(), path, False, options)
        except NsumError as refusal:
            form.errors[WHOLE] = plain(str(refusal))
    return not form.errors
