"""Where the commands depart from Typer: a tidier help, and no flag that silently replaces another."""

import re
from collections import Counter
from typing import Any

from typer.core import TyperCommand, TyperGroup

_EXAMPLE_WIDTH = 76


def _without_types_on_switches(parameters: list[Any]) -> list[Any]:
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


class TidyGroup(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types_on_switches(super().get_params(ctx))


class StrictCommand(TyperCommand):
    """Its docstring is a summary, and then a paragraph for each example."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.help, *self.examples = (" ".join(own.split()) for own in (self.help or "").split("\n\n"))

    def format_help(self, ctx: Any, formatter: Any) -> None:
        super().format_help(ctx, formatter)
        # Not through Rich, which pads each line: a space after a backslash would spoil pasting.
        formatter.write("".join(f"\n{_continued(example)}\n" for example in self.examples))

    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types_on_switches(super().get_params(ctx))

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [piece.strip("{}") for piece in super().collect_usage_pieces(ctx)]

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Lists may be repeated, so `--strata region --strata urban` must not pass for both."""
        given: Counter[Any] = Counter(self.make_parser(ctx).parse_args(list(args))[2])
        for parameter, count in given.items():
            if count > 1 and not (parameter.multiple or parameter.is_flag):
                ctx.fail(f"{parameter.opts[0]} takes one value, and was given {count} times. Keep one.")
        return super().parse_args(ctx, args)


def _continued(example: str) -> str:
    """Broken between flags, as a shell takes it."""
    first, *flags = re.split(r" (?=-)", example)
    lines = [first]
    for flag in flags:
        if len(f"{lines[-1]} {flag}") > _EXAMPLE_WIDTH:
            lines.append(f"    {flag}")
        else:
            lines[-1] += f" {flag}"
    return " \\\n".join(lines)
