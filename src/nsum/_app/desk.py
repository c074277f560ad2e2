"""What every screen works with: the open study, its forms, and the outcomes of its long work."""

import json
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from flask import abort, current_app, make_response, redirect, render_template, request, url_for
from werkzeug.wrappers import Response

from nsum._app.forms import Form, digest
from nsum._app.shelf import ARRIVING, Shelf
from nsum._app.study import Study
from nsum._app.tasks import OUTCOME, Outcome
from nsum._app.workers import Workers
from nsum._base.version import __version__
from nsum._io.opening import naming_from

STEPS = {
    "start": "Start",
    "columns": "Columns",
    "questions": "Questions",
    "groups": "Groups",
    "results": "Results",
}
READING = ("sheet", "object", "decimal", "encoding")


def shelf() -> Shelf:
    found: Shelf = current_app.extensions["shelf"]
    return found


def workers() -> Workers:
    found: Workers = current_app.extensions["workers"]
    return found


@cache
def _release() -> list[Any]:
    """Outcomes of other code are made again, also where an upgrade kept the version's number."""
    return [__version__, max(path.stat().st_mtime for path in Path(__file__).parents[1].rglob("*.py"))]


def go(endpoint: str, **values: Any) -> Response:
    return redirect(url_for(endpoint, **values), 303)


def loose_form(name: str) -> Form:
    """No study holds these entries, so they stay a draft."""
    with shelf().lock:
        return Form.of(shelf().root / "drafts" / f"{name}.json", {})


@contextmanager
def scratch() -> Iterator[Path]:
    """A private folder, which messages do not name."""
    with tempfile.TemporaryDirectory(prefix=ARRIVING, dir=shelf().root) as name, naming_from(Path(name)):
        yield Path(name)


def after_draft(endpoint: str, **values: Any) -> Response:
    """Entries that are sent while they are typed need no page in return."""
    return Response(status=204) if request.form.get("action") == "draft" else go(endpoint, **values)


@dataclass
class Desk:
    """One study, during one request."""

    id: str
    study: Study
    step: str

    @classmethod
    def of(cls, id: str, step: str) -> "Desk":
        """If an earlier step is unfinished, the request ends with a page that says so."""
        desk = cls(id, shelf().read(id), step)
        if (unfinished := desk.unfinished) and list(STEPS).index(unfinished) < list(STEPS).index(step):
            abort(make_response(desk.page("unfinished.html", unfinished=unfinished), 409))
        return desk

    @property
    def folder(self) -> Path:
        return shelf().folder(self.id)

    @property
    def unfinished(self) -> str | None:
        if not {"survey", "population"} <= self.study.keys.keys():
            return "start"
        return None if self.study.columns == "confirmed" else "columns"

    @property
    def unsaved(self) -> list[str]:
        return [step for step in STEPS if self._draft(step).exists()]

    @property
    def stamp(self) -> str:
        """It changes with anything that could change a question or a figure."""
        return digest([self.study.analysis(), self.study.files])

    def _draft(self, step: str) -> Path:
        return self.folder / "drafts" / f"{step}.json"

    def page(self, template: str, **values: Any) -> str:
        return render_template(template, desk=self, study=self.study, **values)

    def form(self, saved: Mapping[str, str]) -> Form:
        with shelf().lock:
            return Form.of(self._draft(self.step), saved)

    def save(self) -> None:
        shelf().save(self.id, self.study)

    def submit(self, form: Form, apply: Callable[[], None], onward: str) -> Response:
        """A link to another step saves too, and names that step as `next`."""
        if not form.submit(apply):
            return after_draft(f"{self.step}.show", id=self.id)
        chosen = request.form.get("next", "")
        return go(f"{chosen if chosen in STEPS else onward}.show", id=self.id)

    def made(self, task: str, given: Any = None) -> Path:
        """Where the task's outcome is, or will be. A preview and the regions depend on `given` alone."""
        inputs = self.study.files if task in ("preview", "regions") else self.stamp
        return self.folder / "made" / f"{task}-{digest([inputs, given, _release()])}"

    def known_outcome(self, task: str, given: Any = None) -> Outcome | None:
        try:
            found: Outcome = json.loads((self.made(task, given) / OUTCOME).read_text("utf-8"))
        except FileNotFoundError:
            return None
        except ValueError:  # It was cut off, as by a power failure.
            shutil.rmtree(self.made(task, given))
            return None
        return found

    def outcome(
        self,
        task: str,
        given: Any = None,
        lay_out: Callable[[Path], None] | None = None,
        patience: float | None = None,
    ) -> Outcome:
        """If the work takes longer than `patience`, the request ends with a page of its progress."""
        if found := self.known_outcome(task, given):
            return found
        with shelf().lock:
            if shelf().read(self.id) != self.study:  # Another tab was quicker.
                abort(redirect(request.url, 303))
            lay_out = lay_out or (lambda folder: shelf().lay_out(self.id, self.study, folder))
            job = workers().start(self.folder, task, self.made(task, given), given, lay_out)
        job.ended.wait(patience or current_app.config["PATIENCE"])
        if (found := self.known_outcome(task, given)) is None:
            status = 500 if job.state == "failed" else 202
            abort(make_response(self.page("working.html", job=job, task=task), status))
        return found

    def reading(self) -> dict[str, Any]:
        return {key: self.study.keys[key] for key in ("survey", *READING) if key in self.study.keys}

    def for_preview(self) -> dict[str, Any]:
        return self.reading() | {"known": list(self.study.sizes)}
