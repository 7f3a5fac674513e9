"""What a set of perturbations offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from robcap.model.arrays import Array
from robcap.model.region import Region

if TYPE_CHECKING:
    import cvxpy as cp

#: The largest bound or radius of a perturbation: its square must not overflow.
LARGEST = 1e100


class Perturbations(ABC):
    """A compact convex set of vectors ``xi``. Its dimension is that of the vectors it is given."""

    @abstractmethod
    def ranges(self, size: int) -> tuple[Array, Array]:
        """A box around the set. Raises `InputError` if the set does not exist in this size."""

    @abstractmethod
    def region(self, size: int) -> Region:
        """The set by inequalities, with a point in its relative interior."""

    @abstractmethod
    def project(self, xi: Array) -> Array:
        """The nearest point of the set."""

    def prox(self, xi: Array, push: Array) -> Array:
        """The point of the set that minimises ``<push, new> + distance(new, xi)``."""
        return self.project(xi - push)

    def distance(self, new: Array, old: Array) -> float:
        """The Bregman distance of `prox`: half the squared Euclidean one, unless overridden."""
        return float((new - old) @ (new - old)) / 2

    @abstractmethod
    def minimize(self, g: Array) -> Array:
        """A point of the set that minimises ``<g, xi>``, for each ``g`` along the last axis."""

    @abstractmethod
    def constraints(self, xi: cp.Variable) -> list[cp.Constraint]:
        """Membership, for cvxpy."""

    @abstractmethod
    def support(self, g: cp.Expression) -> cp.Expression:
        """``max <g, xi>`` over the set, as a convex expression that cvxpy is to minimise."""
