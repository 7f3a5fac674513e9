"""The proven capacity of Gaussian MIMO channels, and transmitters that adapt to them."""

from robcap.mimo.channels import Fading, Scenarios, SpectralBall
from robcap.mimo.solve import Solution, capacity, cross_check

__all__ = ["Fading", "Scenarios", "Solution", "SpectralBall", "capacity", "cross_check"]
