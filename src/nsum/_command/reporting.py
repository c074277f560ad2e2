"""The commands that make something to hand over."""

from nsum._command.flags import Command

COMMANDS: list[Command] = []
