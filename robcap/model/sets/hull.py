"""Mixtures of a few channels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from robcap.model.arrays import Array, assign, is_sparse
from robcap.model.checks import as_channels
from robcap.model.layers import Layers
from robcap.model.perturbations import Simplex
from robcap.model.sets.layered import Layered


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Hull(Layered):
    """Every mixture ``sum_k w_k channels[k]``, for weights ``w >= 0`` that sum to 1.

    Args:
        channels: Matrices of one shape. DataFrames are matched by label.

    See also `Scenarios`, where the channel is exactly one of them.

    >>> import robcap as rc
    >>> swapped = rc.Hull([[[1, 0], [0, 1]], [[0, 1], [1, 0]]])
    >>> round(rc.capacity(swapped).value, 5)
    0.0
    """

    layers: Layers

    perturbations = Simplex()

    def __init__(self, channels: Any) -> None:
        matrices, labels = as_channels(channels, "channels")
        shape = matrices[0].shape
        # A zero base keeps tiny entries exact, which differences between channels would not.
        zero = type(matrices[0])(shape) if all(map(is_sparse, matrices)) else np.zeros(shape)
        assign(self, layers=Layers.pack(zero, matrices), shape=shape, labels=labels)

    def named_state(self, state: Array) -> dict[str, Array]:
        return {"weights": state}
