"""The R functions of a survey that differ from Python's."""

from typing import Any

import numpy as np

import nsum
from nsum._analysis.check import check_of
from nsum._errors import NsumError
from nsum._phrases import option
from nsum._r_objects.arguments import as_option
from nsum._r_objects.designs import SurveyDesign
from nsum._survey import degrees_of, sample_of
from nsum.r._arguments import SURVEY_ARGUMENTS, Arguments, keywords

# `weights`, `clusters` and `strata` are the survey's in every R function, as in the command.
_MEMBER_DESIGN = {f"member_{name}": name for name in ("weights", "clusters", "strata")}


def check(arguments: Arguments) -> nsum.Check:
    arguments.accept(SURVEY_ARGUMENTS)
    arguments.require("data", "population")
    return check_of(lambda more: arguments.opened(**more))


def degrees(arguments: Arguments) -> Any:
    arguments.accept(SURVEY_ARGUMENTS)
    found, data = degrees_of(sample_of(arguments.survey())).to_numpy(), arguments.value("data")
    calibration = data.options.get("calibration") if isinstance(data, SurveyDesign) else None
    if calibration is None:
        return found
    # A subset of a calibrated design still has the other rows, and R would recycle a shorter vector.
    by_row = np.full(len(calibration.whole["weights"]), np.nan)
    by_row[calibration.kept] = found
    return by_row


def generalized(arguments: Arguments, *others: str) -> nsum.GeneralizedEstimate:
    own = [name for name in keywords(nsum.generalized) if name not in _MEMBER_DESIGN.values()]
    arguments.accept(SURVEY_ARGUMENTS, own, _MEMBER_DESIGN, others)
    arguments.require("members", "probes", "group")
    options = arguments.options(own)
    if isinstance(options["members"], SurveyDesign) and "replicate_weights" in options["members"].options:
        raise NsumError(f"{option('members')} cannot be a replicate design. Give one made by svydesign().")
    for key in _MEMBER_DESIGN.keys() & arguments.sent.keys():
        options[_MEMBER_DESIGN[key]] = as_option(_MEMBER_DESIGN[key], arguments.sent[key])
    return nsum.generalized(arguments.survey(hidden=options["group"]), **options)
