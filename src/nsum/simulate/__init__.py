"""Simulated scale-up surveys whose true sizes and degree ratios are known."""

from nsum.simulate._binomial import binomial
from nsum.simulate._block_model import block_model
from nsum.simulate._household import household
from nsum.simulate._network import NetworkSimulation, from_network
from nsum.simulate._simulation import Simulation

__all__ = ["NetworkSimulation", "Simulation", "binomial", "block_model", "from_network", "household"]
