"""The command that starts the app. Its summary is in the table of commands."""

from typing import Annotated

import typer

from nsum._base.errors import NsumError

_PORT = "The port on 127.0.0.1. By default any that is free."
_FOLDER = "Where the studies are kept. By default a private folder of yours."


def app(
    port: Annotated[int | None, typer.Option(help=_PORT, min=0, max=65535, metavar="N")] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the link.")] = False,
    folder: Annotated[str | None, typer.Option("--folder", help=_FOLDER, metavar="FOLDER")] = None,
) -> None:
    """Example: nsum app --port 8765 --no-browser"""
    try:
        from nsum._app.server import serve
    except ModuleNotFoundError as error:
        raise NsumError(
            f'The app needs {error.name}. In nsum\'s folder, install the extra with: pip install ".[app]"'
        ) from None
    serve(port or 0, folder, opens_browser=not no_browser)
