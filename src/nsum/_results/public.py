"""Where the estimates stood."""

from nsum._results.estimate import Estimate, GeneralizedEstimate, ModelEstimate

__all__ = ["Estimate", "GeneralizedEstimate", "ModelEstimate"]
