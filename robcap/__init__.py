"""Certified capacity of noisy channels whose transition probabilities are uncertain."""

from robcap import channels
from robcap.check import cross_check
from robcap.confidence import confidence_limits
from robcap.files.results import load
from robcap.model.cost import Cost
from robcap.model.errors import InputError
from robcap.model.information import mutual_information
from robcap.model.perturbations import Ball, Box, BoxBall, Budget, Simplex
from robcap.model.sets.affine import Affine, RowGroups
from robcap.model.sets.contamination import Contamination
from robcap.model.sets.counts import from_counts
from robcap.model.sets.custom import Custom
from robcap.model.sets.hull import Hull
from robcap.model.sets.intervals import Intervals
from robcap.model.sets.kl_balls import KLBalls
from robcap.model.sets.oracle import OracleSet
from robcap.model.sets.scenarios import Scenarios
from robcap.model.sets.tv_balls import TVBalls
from robcap.model.solution import Solution
from robcap.reformulations.dual import dual
from robcap.reformulations.primal import primal
from robcap.solve import capacity
from robcap.sweeps import sweep

__all__ = [
    "Affine",
    "Ball",
    "Box",
    "BoxBall",
    "Budget",
    "Contamination",
    "Cost",
    "Custom",
    "Hull",
    "InputError",
    "Intervals",
    "KLBalls",
    "OracleSet",
    "RowGroups",
    "Scenarios",
    "Simplex",
    "Solution",
    "TVBalls",
    "capacity",
    "channels",
    "confidence_limits",
    "cross_check",
    "dual",
    "from_counts",
    "load",
    "mutual_information",
    "primal",
    "sweep",
]
