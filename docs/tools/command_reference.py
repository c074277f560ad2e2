"""The command's reference, as Markdown, from what `--help` shows."""

import html
from collections.abc import Iterator
from typing import Any

from rich.text import Text

from nsum._command.app import COMMANDS, _continued, load

FEWEST_SHARED = 8


def command_reference() -> str:
    shown: dict[str, str] = {}
    commands = (own for name in COMMANDS for own in _commands(f"nsum {name}", load(name)))
    return "\n\n".join(block for name, command in commands for block in _section(name, command, shown))


def _commands(name: str, command: Any) -> Iterator[tuple[str, Any]]:
    if not hasattr(command, "commands"):
        yield name, command
        return
    for word, inner in command.commands.items():
        yield from _commands(f"{name} {word}", inner)


def _section(name: str, command: Any, shown: dict[str, str]) -> Iterator[str]:
    """`shown` has the first command of each row, so that the survey's many flags stand only once."""
    yield f"### {name}"
    yield command.help
    for example in command.examples:
        caption, start, call = example.partition("nsum ")
        yield f"{caption}\n\n```sh\n{_continued(start + call)}\n```" if start else example
    rows = {_row(parameter): parameter for parameter in command.params if not parameter.hidden}
    for first in dict.fromkeys(shown.values()):
        shared = [row for row in rows if shown.get(row) == first]
        if len(shared) >= FEWEST_SHARED:
            flags = ", ".join(f"`{_names(rows.pop(row))}`" for row in shared)
            yield f"These are as for [`{first}`](#{first.replace(' ', '-')}): {flags}."
    if rows:
        yield "\n".join(["| Argument | Meaning |", "|---|---|", *rows])
    for row in rows:
        shown.setdefault(row, name)


def _names(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return str(parameter.metavar or parameter.name.upper())
    return ", ".join([*parameter.opts, *parameter.secondary_opts])


def _row(parameter: Any) -> str:
    takes_value = parameter.param_type_name == "option" and not parameter.is_flag
    value = f" {parameter.metavar or 'VALUE'}" if takes_value else ""
    meaning = Text.from_markup(parameter.help or "").plain
    if parameter.required:
        meaning += " [required]"
    elif parameter.show_default and parameter.default not in (None, False):
        meaning += f" [default: {parameter.default}]"
    return f"| <code>{_escaped(_names(parameter) + value)}</code> | {_escaped(meaning)} |"


def _escaped(text: str) -> str:
    return html.escape(text, quote=False).replace("|", "&#124;")
