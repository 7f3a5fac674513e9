"""A convex set as the interior-point method needs it: by inequalities, with a point inside."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from robcap.numerics.arrays import Array, Index

#: With less room than this a barrier's curvature would overflow, so the coordinate is pinned.
LEAST_ROOM = 1e-60


@dataclass(frozen=True, eq=False)
class Region:
    """The states ``offset + sum_i x_i sign_i e[index_i]``, for coordinates ``x`` that satisfy

    ``lower <= x <= upper``, ``sum(x) <= cap``, ``‖x‖ <= radius``, and ``sum(x) = 1`` if
    ``normalised``. Infinite limits do not apply. ``inside`` meets every inequality strictly, so
    whatever a set pins goes into ``offset``, and a single point has no coordinates at all.
    """

    offset: Array
    index: Index
    sign: Array
    inside: Array
    lower: Array
    upper: Array
    cap: float = math.inf
    radius: float = math.inf
    normalised: bool = False

    @staticmethod
    def box(inside: Array, lower: Array, upper: Array, radius: float = math.inf) -> Region:
        """A box within a ball, less the coordinates in which ``inside`` has no room to move."""
        free = np.minimum(inside - lower, upper - inside) > LEAST_ROOM
        free &= radius**2 - inside @ inside > LEAST_ROOM**2
        offset = np.where(free, 0.0, inside)
        index = np.flatnonzero(free)
        left = math.sqrt(max(radius**2 - offset @ offset, 0)) if index.size else math.inf
        ones = np.ones(index.size)
        return Region(offset, index, ones, inside[free], lower[free], upper[free], radius=left)

    @staticmethod
    def simplex(size: int) -> Region:
        """The distributions on ``size`` points."""
        zeros, ones = np.zeros(size), np.ones(size)
        every = np.arange(size)
        return Region(zeros, every, ones, ones / size, zeros, ones * np.inf, normalised=True)

    def state(self, x: Array) -> Array:
        """The state at the coordinates ``x``."""
        return self.offset + np.bincount(self.index, self.sign * x, self.offset.size)

    def coordinates(self, state: Array) -> Array:
        """Coordinates of a state of the set."""
        return np.maximum(self.pull(state), self.lower)

    def pull(self, derivative: Array) -> Array:
        """A derivative in the state (last axis) as a derivative in the coordinates."""
        return derivative[..., self.index] * self.sign
