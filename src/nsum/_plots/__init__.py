"""The plots. Importing this package loads matplotlib, so it is imported on first use."""

from nsum._plots.kinds import KINDS, PLAIN_KINDS, plot, plot_plain

__all__ = ["KINDS", "PLAIN_KINDS", "plot", "plot_plain"]
