"""Results, and how they read."""

from nsum._results.check import Check
from nsum._results.comparison import comparison_blocks
from nsum._results.display import Block, Displayed, Grid, Remarks, as_html, as_text
from nsum._results.estimate import Calibration, Estimate
from nsum._results.generalized import GeneralizedEstimate
from nsum._results.plain import plain
from nsum._results.validation import Validation

__all__ = [
    "Block",
    "Calibration",
    "Check",
    "Displayed",
    "Estimate",
    "GeneralizedEstimate",
    "Grid",
    "Remarks",
    "Validation",
    "as_html",
    "as_text",
    "comparison_blocks",
    "plain",
]
