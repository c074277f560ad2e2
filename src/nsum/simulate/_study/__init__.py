"""Simulation studies. Unlike the simulators, these stand above the analysis."""

from nsum.simulate._study.result import Study
from nsum.simulate._study.study import study

__all__ = ["Study", "study"]
