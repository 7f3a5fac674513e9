"""The proven capacity of Gaussian MIMO channels, and transmitters that adapt to them."""

from robcap.mimo.channels import Fading, Scenarios, SpectralBall
from robcap.mimo.solve import Solution, capacity, cross_check
from robcap.mimo.transmitters import (
    FixedTransmitter,
    GradientTransmitter,
    LookupTransmitter,
    QueueTransmitter,
)

__all__ = [
    "Fading",
    "FixedTransmitter",
    "GradientTransmitter",
    "LookupTransmitter",
    "QueueTransmitter",
    "Scenarios",
    "Solution",
    "SpectralBall",
    "capacity",
    "cross_check",
]
