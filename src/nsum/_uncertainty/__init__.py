"""How far an estimate may be off: between samples, and from the truth."""

from nsum._uncertainty.bootstrap import replicate_sums
from nsum._uncertainty.prediction import prediction_limits
from nsum._uncertainty.resampling_notes import can_resample, failure_notes, resampling_notes, width_notes
from nsum._uncertainty.sampling import Replicates, refit, student_quantile, variance_scales
from nsum._uncertainty.thin_evidence import thin_evidence_notes

__all__ = [
    "Replicates",
    "can_resample",
    "failure_notes",
    "prediction_limits",
    "refit",
    "replicate_sums",
    "resampling_notes",
    "student_quantile",
    "thin_evidence_notes",
    "variance_scales",
    "width_notes",
]
