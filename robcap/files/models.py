"""The model that a file states, once its matrices are read and in one order."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from robcap.files.fields import Sparse
from robcap.model.arrays import Matrix
from robcap.model.base import Model
from robcap.model.checks import as_channel
from robcap.model.labels import Labelled, Labels
from robcap.model.perturbations import Ball, Box, BoxBall, Budget, Perturbations, Simplex
from robcap.model.sets.affine import Affine, RowGroups
from robcap.model.sets.contamination import Contamination
from robcap.model.sets.counts import from_counts
from robcap.model.sets.hull import Hull
from robcap.model.sets.intervals import Intervals
from robcap.model.sets.kl_balls import KLBalls
from robcap.model.sets.plain import Plain
from robcap.model.sets.scenarios import Scenarios
from robcap.model.sets.tv_balls import TVBalls

MODELS: dict[str, Callable[..., Model]] = {
    "matrix": lambda matrix: Plain.of(*as_channel(matrix, "matrix")),
    "affine": Affine,
    "hull": Hull,
    "scenarios": Scenarios,
    "intervals": Intervals,
    "kl": KLBalls,
    "tv": TVBalls,
    "contamination": Contamination,
    "counts": from_counts,
}
PERTURBATIONS: dict[str, type[Perturbations]] = {
    "box": Box,
    "ball": Ball,
    "simplex": Simplex,
    "box-ball": BoxBall,
    "budget": Budget,
}


def build_model(channel: dict[str, Any], labels: Labels) -> Model:
    """Call the class that ``channel["kind"]`` names with the other keys as its arguments."""

    def argument(key: str, value: Any) -> Any:
        if key == "perturbations":
            sizes = {name: size for name, size in value.items() if name != "kind"}
            return PERTURBATIONS[value["kind"]](**sizes)
        if isinstance(value, dict):
            return RowGroups(as_scipy(value["matrix"]), value["groups"])
        if isinstance(value, list):
            return [argument(key, item) for item in value]
        if len(getattr(value, "shape", ())) == 2:
            return Labelled(as_scipy(value), labels.inputs, labels.outputs)
        return value

    arguments = {key: argument(key, value) for key, value in channel.items() if key != "kind"}
    return MODELS[channel["kind"]](**arguments)


def as_scipy(matrix: Any) -> Matrix:
    """A `Sparse` as a CSR array, and anything else as it is."""
    if not isinstance(matrix, Sparse):
        return matrix
    from scipy.sparse import csr_array

    return csr_array((matrix.values, (matrix.rows, matrix.columns)), shape=matrix.shape)
