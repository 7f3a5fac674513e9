"""The Euclidean projection on ``z >= 0`` with ``sum(z) <= total`` (Yu, Algorithm 4.3)."""

from __future__ import annotations

import numpy as np

from robcap.numerics.arrays import Array


def cap_sum(points: Array, total: Array | float) -> Array:
    """Project each vector along the last axis. An entry of minus infinity stays at zero.

    The result is ``max(point - level, 0)``. Its sum is at most ``total`` if and only if that of
    the ``k`` largest entries is for every ``k``, and each ``k`` gives a lower bound on ``level``.

    >>> cap_sum(np.array([[1.0, 0.5, -1.0], [0.25, 0.25, -1.0]]), 1.0)
    array([[0.75, 0.25, 0.  ],
           [0.25, 0.25, 0.  ]])
    """
    # Measured from the largest entry, so that a huge one cannot absorb the total.
    top = points.max(axis=-1, keepdims=True, initial=0.0)
    below = points - top
    sums = np.sort(below, axis=-1)[..., ::-1].cumsum(axis=-1)
    levels = (sums - np.asarray(total)[..., None]) / np.arange(1, points.shape[-1] + 1)
    level: Array = np.maximum(levels.max(axis=-1, keepdims=True), -top)
    return np.asarray(np.maximum(below - level, 0.0))
