"""Certified capacity of noisy channels whose transition probabilities are uncertain."""

from importlib import import_module
from typing import TYPE_CHECKING

from robcap.check import cross_check
from robcap.confidence.limits import confidence_limits
from robcap.errors import InputError
from robcap.files.results import load, verify
from robcap.model.cost import Cost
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
from robcap.proof.solution import Solution
from robcap.reformulations.dual import dual
from robcap.reformulations.primal import primal
from robcap.solving.capacity import capacity

if TYPE_CHECKING:
    from robcap import channels, mimo, networks, online, plot
    from robcap.confidence.estimation import estimate
    from robcap.confidence.samples import Samples
    from robcap.explanation import explain
    from robcap.files.tables import read
    from robcap.model.sets.matrix_free import MatrixFree
    from robcap.solving.certifying.report import certify
    from robcap.sweeps import sweep

    __version__: str
else:
    # A first solve needs none of these, and a short command is mostly its imports.
    _MODULES = ("channels", "mimo", "networks", "online", "plot")
    _NAMES = {
        "MatrixFree": "model.sets.matrix_free",
        "Samples": "confidence.samples",
        "certify": "solving.certifying.report",
        "estimate": "confidence.estimation",
        "explain": "explanation",
        "read": "files.tables",
        "sweep": "sweeps",
    }

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return import_module(f"robcap.{name}")
        if name in _NAMES:
            return getattr(import_module(f"robcap.{_NAMES[name]}"), name)
        if name == "__version__":
            return import_module("importlib.metadata").version("robcap")
        if name == "solve":
            raise AttributeError(
                "solve is a verb of the command line; in Python call rc.capacity(channel)"
            )
        raise AttributeError(f"module 'robcap' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)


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
    "MatrixFree",
    "OracleSet",
    "RowGroups",
    "Samples",
    "Scenarios",
    "Simplex",
    "Solution",
    "TVBalls",
    "capacity",
    "certify",
    "channels",
    "confidence_limits",
    "cross_check",
    "dual",
    "estimate",
    "explain",
    "from_counts",
    "load",
    "mimo",
    "mutual_information",
    "networks",
    "online",
    "plot",
    "primal",
    "read",
    "sweep",
    "verify",
]
