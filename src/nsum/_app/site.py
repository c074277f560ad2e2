"""The web application: its screens, and who may ask for them."""

import mimetypes
import re
import secrets
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jinja2
from flask import Flask, render_template
from markupsafe import Markup
from werkzeug.exceptions import HTTPException
from werkzeug.wrappers import Response

from nsum._app.desk import STEPS
from nsum._app.forms import WHOLE, field_for, shown
from nsum._app.shelf import NoStudyError, Shelf
from nsum._app.steps import columns, groups, home, planning, questions, results, start, work
from nsum._app.wording import CHOICES, FIELDS, plain
from nsum._app.workers import Workers
from nsum._base.phrases import counted, listed, speaking
from nsum._base.version import __version__

LARGEST_UPLOAD = 200 * 10**6
_HEADERS = {
    # A chart's shapes carry their colours as attributes.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; style-src-attr 'unsafe-inline'; "
        "img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_REFUSAL = (
    '<!doctype html><html lang="en"><meta charset="utf-8"><title>nsum</title>'
    '<main style="max-width: 34rem; margin: 15vh auto; padding: 0 1.5rem; color: #1c2430; '
    "font: 1.05rem/1.55 'Segoe UI', Roboto, Arial, sans-serif\"><h1>This link does not work</h1>"
    "<p>The link changes each time that nsum starts, so that nobody else can reach your data. Use the tab "
    "that nsum opened last, or copy the whole link from its window.</p>"
    "<p>Your studies are all still there.</p></main></html>"
)


def create_app(folder: Path, workers: Workers, key: str, ticket: str | None = None) -> Flask:
    # Windows' registry often calls these plain text, which a browser would refuse.
    for suffix, kind in ((".js", "text/javascript"), (".css", "text/css"), (".svg", "image/svg+xml")):
        mimetypes.add_type(kind, suffix)
    app = Flask(__name__)
    app.config.update(
        MAX_CONTENT_LENGTH=LARGEST_UPLOAD,
        MAX_FORM_MEMORY_SIZE=4 * 10**6,
        # Work that is over within so many seconds needs no page of progress.
        PATIENCE=1.5,
    )
    app.extensions.update(shelf=Shelf(folder), workers=workers)
    app.jinja_options = {"undefined": jinja2.StrictUndefined, "trim_blocks": True, "lstrip_blocks": True}
    app.jinja_env.filters.update(plain=plain, shown=shown, drawn=Markup, breakable=_breakable)
    app.jinja_env.globals.update(
        STEPS=STEPS, FIELDS=FIELDS, CHOICES=CHOICES, WHOLE=WHOLE, version=__version__
    )
    app.jinja_env.globals.update(counted=counted, listed=listed, field_for=field_for, zip=zip)
    for step in (home, start, columns, questions, groups, results, planning, work):
        app.register_blueprint(step.screen)
    app.register_error_handler(NoStudyError, _no_study)
    app.register_error_handler(HTTPException, _refused)
    app.wsgi_app = _Door(app.wsgi_app, key, ticket)  # type: ignore[method-assign]
    return app


def _breakable(name: str) -> Markup:
    """Isolated, so that a right-to-left name cannot reorder the figures beside it."""
    return Markup("<bdi>{}</bdi>").format(Markup("<wbr>").join(re.split(r"(?<=[._/])", name)))


def _no_study(error: NoStudyError) -> tuple[str, int]:
    text = "It may have been deleted in another tab."
    return render_template("trouble.html", heading="This study is not here", text=text), 404


def _refused(error: HTTPException) -> Any:
    if error.code is None or error.code < 400:
        return error
    heading, text = "There is no such page", "Check the link, or go back to your studies."
    if error.code == 413:
        heading, text = "That is too large", render_template("too_large.txt")
    elif error.code >= 500:
        heading = "Something went wrong"
        text = "What you saved before is safe. Check that the disk is not full, and try again."
    return render_template("trouble.html", heading=heading, text=text), error.code


class _Door:
    """The key is the first part of every path. A cookie would also go to other programs' ports.

    The `ticket` leads to the key once. It is for the browser's command line, which other users can read.
    """

    def __init__(self, inner: Any, key: str, ticket: str | None) -> None:
        self._inner, self._key, self._tickets = inner, key, [ticket] if ticket else []

    def __call__(self, environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        def start(status: str, headers: list[tuple[str, str]], *rest: Any) -> Any:
            others = [header for header in headers if header[0] not in _HEADERS]
            return start_response(status, [*others, *_HEADERS.items()], *rest)

        with speaking("toml"):
            answer: Iterable[bytes] = self._answerer(environ)(environ, start)
        return answer

    def _answerer(self, environ: dict[str, Any]) -> Any:
        host, port = environ.get("HTTP_HOST"), environ["SERVER_PORT"]
        hosts = [name + ("" if port == "80" else f":{port}") for name in ("127.0.0.1", "localhost")]
        first, slash, rest = environ["PATH_INFO"].removeprefix("/").partition("/")
        if host in hosts and environ.get("HTTP_ORIGIN", f"http://{host}") == f"http://{host}":
            is_key = _is_same(first, self._key)
            if is_key and slash:
                environ.update(SCRIPT_NAME=f"/{first}", PATH_INFO=f"/{rest}")
                return self._inner
            if is_key or (self._tickets and _is_same(first, self._tickets[0]) and self._tickets.pop()):
                return Response(status=303, headers={"Location": f"/{self._key}/"})
        return Response(_REFUSAL, 403, mimetype="text/html")


def _is_same(given: str, secret: str) -> bool:
    return secrets.compare_digest(given.encode(), secret.encode())
