"""The options, each declared once, and the checks of their values."""

from nsum._options.keywords import checked, refuse_unknown

__all__ = ["checked", "refuse_unknown"]
