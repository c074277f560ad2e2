"""The Bayesian models, over plain arrays. `docs/model-details.md` states them."""

from nsum._models.answers import Answers, Covariates, Places, distinct_rows
from nsum._models.design import SamplingDesign
from nsum._models.diagnostics import diagnostics
from nsum._models.posterior import Posterior, Problem, posterior_of, samples_effects, transmission_rates
from nsum._models.predictive import TOP_ANSWER, Statistics
from nsum._models.sampling import Schedule, libraries
from nsum._models.scaling import Scaling

__all__ = [
    "TOP_ANSWER",
    "Answers",
    "Covariates",
    "Places",
    "Posterior",
    "Problem",
    "SamplingDesign",
    "Scaling",
    "Schedule",
    "Statistics",
    "diagnostics",
    "distinct_rows",
    "libraries",
    "posterior_of",
    "samples_effects",
    "transmission_rates",
]
