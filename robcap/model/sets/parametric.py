"""Sets whose members are linear in a short vector of parameters."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from robcap.model.arrays import Array, Index, Matrix
from robcap.model.base import ConicPart, Evaluation, Pattern, Smooth
from robcap.model.perturbations import Perturbations
from robcap.model.products import MULTIPLICATION_COST
from robcap.model.region import Region

if TYPE_CHECKING:
    import cvxpy as cp


@dataclass(frozen=True, eq=False)
class LinearForm:
    """The pattern's entries as ``base + directions @ xi``."""

    pattern: Pattern
    base: Array
    directions: Matrix


class Parametric(Smooth):
    """A set whose state is a vector ``xi`` of S numbers in ``perturbations``."""

    perturbations: Perturbations

    @property
    @abstractmethod
    def size(self) -> int:
        """S."""

    @abstractmethod
    def find_linear_form(self) -> LinearForm:
        """The set entry by entry, as the conic problems need it."""

    @cached_property
    def linear_form(self) -> LinearForm:
        return self.find_linear_form()

    def region(self) -> Region:
        return self.perturbations.region(self.size)

    def centre(self) -> Array:
        region = self.region()
        return region.state(region.inside)

    def admit(self, state: Array) -> Array:
        return self.perturbations.project(state)

    def guarantee(self, at: Evaluation) -> float:
        # For a fixed backward channel the bound is linear in xi, and its slope is the gradient.
        move = self.perturbations.minimize(at.gradient) - at.state
        return float(at.p @ at.divergences + at.gradient @ move)

    def prox(self, state: Array, gradient: Array, step: float) -> Array:
        return self.perturbations.prox(state, step * gradient)

    def distance(self, new: Array, old: Array) -> float:
        return self.perturbations.distance(new, old)

    def pass_cost(self) -> float:
        return 0.6 * self.stored_entries

    def newton_cost(self, rows: int) -> float:
        entries, side, size = self._newton_sizes(rows)
        products = entries * side + side**3 + (3 * entries + side**2 + (rows + size) * size) * size
        return MULTIPLICATION_COST * products + 4 * self.pass_cost() * rows / self.shape[0]

    def newton_bytes(self, rows: int) -> float:
        entries, side, size = self._newton_sizes(rows)
        return 8 * (4 * entries + 3 * side**2 + size * (4 * rows + 2 * self.shape[1] + 4 * size))

    def _newton_sizes(self, rows: int) -> tuple[float, float, float]:
        """The entries of ``B``, the side of the matrix that is factored, and S."""
        return self.stored_entries * rows / self.shape[0], min(rows, self.shape[1]), self.size

    def find_pattern(self) -> Pattern:
        return self.linear_form.pattern

    def entries(self, state: Array) -> Array:
        moved: Array = self.linear_form.directions @ state
        return np.maximum(self.linear_form.base + moved, 0.0)

    def lowest(self, coefficients: Array) -> float:
        g = coefficients @ self.linear_form.directions
        return float(coefficients @ self.linear_form.base + g @ self.perturbations.minimize(g))

    def membership(self) -> ConicPart:
        import cvxpy as cp

        form = self.linear_form
        if not self.size:
            return ConicPart(cp.Constant(form.base), [], lambda q, Q: np.zeros(0))
        xi = cp.Variable(self.size, name="xi")
        constraints = self.perturbations.constraints(xi)
        return ConicPart(form.base + form.directions @ xi, constraints, lambda q, Q: xi.value)

    def support(self, V: cp.Variable) -> ConicPart:
        import cvxpy as cp

        form = self.linear_form
        if not self.size:
            return ConicPart(form.base @ V, [], lambda q, Q: np.zeros(0))
        g = cp.Variable(self.size, name="g")
        slopes = form.directions.T @ V == g  # its multiplier is the worst xi
        value = form.base @ V + self.perturbations.support(g)
        return ConicPart(value, [slopes], lambda q, Q: np.atleast_1d(slopes.dual_value))

    def _with_rows(self, rows: Index, **fields: object) -> Self:
        part = super()._with_rows(rows, **fields)
        part.__dict__.pop("linear_form", None)
        return part
