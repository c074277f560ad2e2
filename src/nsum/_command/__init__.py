"""The `nsum` command."""

from nsum._command.app import app, main

__all__ = ["app", "main"]
