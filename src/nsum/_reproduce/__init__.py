"""The paper's results, computed again."""

from nsum._reproduce.table import reproduce, reproduction_blocks

__all__ = ["reproduce", "reproduction_blocks"]
