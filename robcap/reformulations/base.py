"""What the robust counterpart (P) and its dual (D) have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from robcap.numerics.arrays import Array, Index

if TYPE_CHECKING:
    import cvxpy as cp


@dataclass(frozen=True, eq=False)
class Answer:
    """The input distribution and the channel, from a solver's variables and multipliers."""

    p: Array
    backward: Array
    state: Array
    q: Array
    prices: Array  #: of the scaled costs


@dataclass(frozen=True, eq=False, repr=False)
class Reformulation(ABC):
    """A cvxpy problem in nats.

    Attributes:
        problem: The problem, to inspect, extend or solve like any other.
        rows: With ``columns``, the entries of the channel that are not zero over the whole set.
            Variables with one value for each entry are vectors in this order.
        columns: See ``rows``. For `Scenarios`, scenario ``k`` has columns ``k * M`` and up.
    """

    problem: cp.Problem
    rows: Index
    columns: Index
    _shape: tuple[int, int] = field(kw_only=True)

    @abstractmethod
    def _answer(self) -> Answer:
        """What the last solve found."""

    def _as_matrix(self, entries: cp.Expression) -> cp.Expression:
        """A vector over the entries as a matrix, which is 0 elsewhere."""
        import cvxpy as cp
        from scipy.sparse import csr_array

        size, (height, width) = self.rows.size, self._shape
        places = (self.rows * width + self.columns, np.arange(size))
        spread = csr_array((np.ones(size), places), shape=(height * width, size))
        return cp.reshape(spread @ entries, self._shape, order="C")

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: a cvxpy problem on {self.rows.size} channel entries>"


def multiplier(constraint: cp.Constraint | None) -> Array:
    """A solved constraint's multipliers as a vector, empty if there is no constraint."""
    return np.zeros(0) if constraint is None else np.ravel(constraint.dual_value)
