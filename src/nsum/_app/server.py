"""Serving the app to this computer alone, until it is stopped."""

import logging
import secrets
import threading
import webbrowser
from contextlib import closing

import platformdirs
import waitress

from nsum._app.site import LARGEST_UPLOAD, create_app
from nsum._app.workers import Workers
from nsum._base.errors import NsumError
from nsum._base.phrases import option, printable, quoted
from nsum._io.opening import as_path

_HOST, _THREADS = "127.0.0.1", 8


def serve(port: int, folder: str | None, *, opens_browser: bool) -> None:
    # On Windows this is the local profile, which is neither roamed nor synchronised to a cloud.
    root = as_path(folder).absolute() if folder else platformdirs.user_data_path("nsum", False) / "studies"
    key, ticket = secrets.token_hex(16), secrets.token_hex(16)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    with closing(Workers()) as workers:
        try:
            app = create_app(root, workers, key, ticket if opens_browser else None)
        except OSError as error:
            raise NsumError(
                f"Cannot keep studies in {quoted(root)}: {error.strerror}. Name another {option('folder')}."
            ) from None
        try:
            # Up to its own limit, the server leaves a file that is too large to the app, which explains.
            server = waitress.create_server(
                app, host=_HOST, port=port, threads=_THREADS, max_request_body_size=5 * LARGEST_UPLOAD
            )
        except OSError as error:
            raise NsumError(
                f"Cannot use port {port}: {error.strerror}. Leave out {option('port')}."
            ) from None
        with closing(server):
            address = f"http://{_HOST}:{server.effective_port}"
            print(
                f"nsum is open at this link, which is for you alone:\n{address}/{key}/\n\n"
                f"Your studies are kept in {printable(str(root))}\n"
                "Leave this window open while you work. To stop, close it or press Ctrl-C.",
                flush=True,
            )
            workers.warm_up()
            if opens_browser:
                # Some browsers return only when they are closed.
                threading.Thread(target=webbrowser.open, args=(f"{address}/{ticket}",), daemon=True).start()
            server.run()
