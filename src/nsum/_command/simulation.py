"""The commands that simulate surveys."""

from nsum._command.flags import Command

SIMULATORS: list[Command] = []
COMMANDS: list[Command] = []
