"""Network scale-up estimates of hidden group sizes, with degree-ratio adjustment."""

from nsum import simulate
from nsum._analysis import check, compare, estimate, generalized, sensitivity, validate
from nsum._errors import NsumError, NsumWarning
from nsum._notes import Note
from nsum._reproduce import reproduce
from nsum._results import Calibration, Check, Estimate, GeneralizedEstimate, Validation
from nsum._survey import Survey, read_survey, scan_survey
from nsum._version import __version__

__all__ = [
    "Calibration",
    "Check",
    "Estimate",
    "GeneralizedEstimate",
    "Note",
    "NsumError",
    "NsumWarning",
    "Survey",
    "Validation",
    "__version__",
    "check",
    "compare",
    "estimate",
    "generalized",
    "read_survey",
    "reproduce",
    "scan_survey",
    "sensitivity",
    "simulate",
    "validate",
]
