"""A survey: its plan, its passes over the rows, its design and its checks."""

from nsum._survey.design import Design
from nsum._survey.plan import Plan
from nsum._survey.rereading import degrees_of, fold_rows
from nsum._survey.scan import Scan
from nsum._survey.second_pass import Gathered, gather, mean_weight
from nsum._survey.survey import Survey, read_survey, scan_of, scan_survey, survey_of

__all__ = [
    "Design",
    "Gathered",
    "Plan",
    "Scan",
    "Survey",
    "degrees_of",
    "fold_rows",
    "gather",
    "mean_weight",
    "read_survey",
    "scan_of",
    "scan_survey",
    "survey_of",
]
