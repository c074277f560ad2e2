"""Simulated scale-up surveys whose true sizes and degree ratios are known."""

from nsum.simulate._binomial import binomial
from nsum.simulate._block_model import block_model
from nsum.simulate._household import household
from nsum.simulate._network import NetworkSimulation, from_network
from nsum.simulate._simulation import Simulation
from nsum.simulate._study import Study, study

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
