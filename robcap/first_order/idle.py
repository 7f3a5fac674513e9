"""Telling the inputs that matter from the idle ones."""

from __future__ import annotations

import numpy as np

from robcap.model.arrays import Index
from robcap.model.base import Smooth
from robcap.model.problem import Point, Problem

#: An input is kept if its net divergence is within this share of the gap of the mean.
GAP_SHARE = 0.5
#: Or if its mass is at least this share of the typical mass under ``p``.
MASS_SHARE = 0.1


def promising_inputs(problem: Problem[Smooth], point: Point) -> Index:
    """The inputs that may be in use at the optimum. It is a guess: the certificate checks all."""
    p, net = point.at.p, problem.net_divergences(point)
    mean = p @ net
    keep = (net >= mean - GAP_SHARE * (net.max() - mean)) | (p >= MASS_SHARE * (p @ p))
    if point.prices.size:
        keep |= problem.inputs.anchor > 0
    return np.flatnonzero(keep)
