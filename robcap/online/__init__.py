"""Controllers that decide before they know the outcome, and learn from it (Yu, chapters 5 to 8).

Call a controller's ``decide`` and ``observe`` in a loop of your own, or let `simulate` do so.
"""

from robcap.online.controller import Controller
from robcap.online.convex import FixedConstraints, StochasticConstraints
from robcap.online.harvesting import EnergyHarvesting
from robcap.online.rounds import Round
from robcap.online.simulation import Simulation, simulate

__all__ = [
    "Controller",
    "EnergyHarvesting",
    "FixedConstraints",
    "Round",
    "Simulation",
    "StochasticConstraints",
    "simulate",
]
