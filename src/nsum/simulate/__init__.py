"""Simulated scale-up surveys whose true sizes and degree ratios are known."""

from nsum._results.study import Study
from nsum.simulate._network import NetworkSimulation, from_network
from nsum.simulate._simulation import Simulation
from nsum.simulate._simulators import binomial, block_model, household
from nsum.simulate._study import study

__all__ = [
    "NetworkSimulation",
    "Simulation",
    "Study",
    "binomial",
    "block_model",
    "from_network",
    "household",
    "study",
]
