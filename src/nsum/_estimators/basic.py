"""The basic scale-up estimator: all reports over all degrees."""

from nsum._estimators.evidence import Evidence, Fit, Method


def _fit(evidence: Evidence) -> Fit:
    return Fit(evidence.basic)


BASIC = Method("basic", "the basic scale-up estimator", _fit)
