"""Step 3: the doubts about the data, each with its answers, and the settings that mend a problem."""

from typing import Any

from flask import Blueprint, request

from nsum._app import settings
from nsum._app.desk import Desk, go, shelf
from nsum._app.forms import Form
from nsum._app.study import Study
from nsum._app.tasks import Outcome
from nsum._app.wording import buttons, finding, in_words, plain
from nsum._base.survey_options import is_by_group

screen = Blueprint("questions", __name__)
# Where an answer that sets nothing is acted on, if not among the files.
_MENDED_AT = {
    **dict.fromkeys(["name-after-hyphen", "only-zero-and-one", "likely-categories"], "columns"),
    **dict.fromkeys(["doubtful-fpc", "subset-with-whole-sizes"], "columns"),
    **dict.fromkeys(["exceeds-denominator", "domain-sizes-differ", "sizes-by-trait"], "groups"),
    "likely-code": "questions",
}


def cards_of(study: Study, outcome: Outcome) -> list[dict[str, Any]]:
    """The problems and then the questions, each with the answers that its card offers."""
    cards = [
        {"code": "", "question": "", "seen": text, "groups": [], "answers": _mendings(text)}
        for text in outcome["problems"]
    ]
    for card in outcome["questions"]:
        answers = [own | {"codes": _new_codes(study, own["options"])} for own in card["answers"]]
        cards.append(card | {"answers": answers, "step": _MENDED_AT.get(card["code"], "start")})
    return cards


def _mendings(problem: str) -> list[dict[str, Any]]:
    return [{"label": label, "options": options, "codes": {}} for label, options in buttons(problem).items()]


def _scales(ranges: Any) -> dict[str, dict[str, str]]:
    """By group, or under no name for all."""
    return dict(ranges) if is_by_group(ranges) else {"": ranges or {}}


def _new_codes(study: Study, options: dict[str, Any]) -> dict[str, str]:
    """The ranges of an answer are only examples, so each code must be filled in."""
    if "ranges" not in options:
        return {}
    earlier = _scales(study.analysis().get("ranges"))
    return {
        code: example
        for group, scale in _scales(options["ranges"]).items()
        for code, example in scale.items()
        if code not in earlier.get(group, earlier.get("", {}))
    }


def _form(desk: Desk) -> Form:
    return desk.form(settings.texts(desk.study))


def _page(desk: Desk, errors: dict[str, str]) -> str:
    outcome, form = desk.outcome("questions"), _form(desk)
    cards, others = cards_of(desk.study, outcome), settings.others(desk.study)
    return desk.page("questions.html", outcome=outcome, cards=cards, form=form, others=others, errors=errors)


@screen.get("/studies/<id>/questions")
def show(id: str) -> str:
    return _page(Desk.of(id, "questions"), {})


@screen.post("/studies/<id>/questions")
def save(id: str) -> Any:
    with shelf().lock:
        desk = Desk.of(id, "questions")
        form = _form(desk)

        def apply() -> None:
            settings.apply(desk.study, form)
            if not form.errors:
                desk.save()

        return desk.submit(form, apply, "questions")


@screen.post("/studies/<id>/<any(questions, results):step>/answer")
def answer(id: str, step: str) -> Any:
    with shelf().lock:
        desk = Desk.of(id, step)
        outcome = desk.known_outcome(step) if request.form.get("stamp") == desk.stamp else None
        cards = cards_of(desk.study, outcome) if outcome else []
        choices = {
            f"{place}.{at}": (card, own)
            for place, card in enumerate(cards)
            for at, own in enumerate(card["answers"])
            if own["options"]
        }
        if request.form.get("answer") not in choices:
            return go(f"{step}.show", id=id, stale=1)
        card, chosen = choices[request.form["answer"]]
        options, accepted = dict(chosen["options"]), []
        if options.pop("accept", None):
            # For these groups alone, so that a group that is marked later is asked about too.
            accepted = [f"{card['code']}:{group}" for group in card["groups"]] or [card["code"]]
        label = plain(chosen["label"])
        if chosen["codes"]:
            names = {code: f"range-{request.form['answer']}-{code}" for code in chosen["codes"]}
            typed = {code: request.form.get(name, "").strip() for code, name in names.items()}
            if faulty := [code for code, text in typed.items() if not settings.as_range(text)]:
                return _page(desk, {names[code]: "Write a number or a range." for code in faulty}), 422
            options["ranges"] = _filled(desk.study, options["ranges"], typed)
            label = f"They are codes of ranges ({in_words('ranges', typed)})"
        # The same question may be asked of several groups or codes.
        asked = f"{finding(card['seen'])} {plain(card['question'])}".strip()
        desk.study.answer(asked, label, options, accepted)
        desk.save()
    return go(f"{step}.show", id=id)


def _filled(study: Study, proposed: dict[str, Any], typed: dict[str, str]) -> dict[str, Any]:
    earlier = _scales(study.analysis().get("ranges"))
    scales = {
        group: {code: typed.get(code, text) for code, text in scale.items()}
        | earlier.get(group, earlier.get("", {}))
        for group, scale in _scales(proposed).items()
    }
    return scales if is_by_group(proposed) else scales[""]


@screen.post("/studies/<id>/questions/undo")
def undo(id: str) -> Any:
    """Takes back an answer, or removes a setting that the form cannot show."""
    with shelf().lock:
        desk = Desk.of(id, "questions")
        place, key = request.form.get("answer", -1, int), request.form.get("key", "")
        if request.form.get("stamp") != desk.stamp:
            return go("questions.show", id=id, stale=1)
        if 0 <= place < len(desk.study.answers):
            desk.study.take_back(place)
        elif key in settings.others(desk.study):
            settings.remove(desk.study, key)
        desk.save()
    return go("questions.show", id=id)
