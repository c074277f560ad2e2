"""The estimators, each written once over sums with any leading axes."""

from nsum._errors import NsumError
from nsum._estimators.auto import AUTO
from nsum._estimators.basic import BASIC
from nsum._estimators.calibration_set import calibration_mask, calibration_notes, evidence_of, fit_or_refuse
from nsum._estimators.degree_ratio import DEGREE_RATIO
from nsum._estimators.evidence import FEWEST_CALIBRATION_GROUPS, Evidence, Fit
from nsum._estimators.guarded import GUARDED
from nsum._estimators.method import Method
from nsum._estimators.mos import MOS
from nsum._estimators.pimle import PIMLE
from nsum._options.values import names, one_of
from nsum._phrases import option

# Those that are compared unless others are asked for.
METHODS = {method.name: method for method in (BASIC, DEGREE_RATIO, GUARDED, PIMLE, MOS)}
ALL_METHODS = METHODS | {AUTO.name: AUTO}


def method_named(name: object) -> Method:
    return ALL_METHODS[one_of("method", name, list(ALL_METHODS))]


def methods_named(given: object) -> list[Method]:
    if given is None:
        return list(METHODS.values())
    if not (chosen := dict.fromkeys(one_of("methods", name, list(ALL_METHODS)) for name in names(given))):
        raise NsumError(f"{option('methods')} is empty. Name a method, or leave it out for the usual ones.")
    return [ALL_METHODS[name] for name in chosen]


__all__ = [
    "ALL_METHODS",
    "AUTO",
    "BASIC",
    "DEGREE_RATIO",
    "FEWEST_CALIBRATION_GROUPS",
    "GUARDED",
    "METHODS",
    "Evidence",
    "Fit",
    "Method",
    "calibration_mask",
    "calibration_notes",
    "evidence_of",
    "fit_or_refuse",
    "method_named",
    "methods_named",
]
