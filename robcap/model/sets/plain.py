"""One known channel."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from robcap.model.arrays import TINY, Array, Index, Matrix, assign, is_sparse
from robcap.model.base import Curvature, Evaluation, Model, Pattern
from robcap.model.checks import as_channel
from robcap.model.information import row_entropies
from robcap.model.kernels import log_output
from robcap.model.labels import Labels
from robcap.model.perturbations import Box
from robcap.model.products import times_vector, vector_times
from robcap.model.sets.parametric import LinearForm, Parametric


@dataclass(frozen=True, eq=False, repr=False)
class Plain(Parametric):
    """The set with one member. `capacity` makes it from a bare matrix, which it has checked."""

    matrix: Matrix
    entropies: Array
    labels: Labels

    perturbations = Box()

    def __post_init__(self) -> None:
        assign(self, shape=self.matrix.shape, matrix=self.matrix)

    @staticmethod
    def of(checked: Matrix, labels: Labels | None = None) -> Plain:
        """The set of a matrix whose rows are known to be distributions."""
        return Plain(checked, row_entropies(checked), labels or Labels())

    @property
    def size(self) -> int:
        return 0

    @property
    def stored_entries(self) -> int:
        return int(self.matrix.size)

    def cone_count(self) -> int:
        return self.stored_entries if is_sparse(self.matrix) else int(np.count_nonzero(self.matrix))

    def member(self, state: Array) -> Matrix:
        return self.matrix.copy()

    def nominal_channel(self) -> Matrix:
        return self.matrix

    def evaluate(self, p: Array, state: Array) -> Evaluation:
        q = vector_times(p, self.matrix)
        return Evaluation(p, state, q, self.divergences(state, q), np.zeros(0))

    def divergences(self, state: Array, q: Array) -> Array:
        return -self.entropies - times_vector(self.matrix, log_output(q))

    def curvature(self, at: Evaluation) -> Curvature:
        factor = self.matrix * (at.q + TINY) ** -0.5
        return Curvature(factor, np.zeros((self.shape[0], 0)), np.zeros((0, 0)))

    def take(self, rows: Index) -> Self:
        return self._with_rows(rows, matrix=self.matrix[rows], entropies=self.entropies[rows])

    def find_linear_form(self) -> LinearForm:
        rows, columns = (axis.astype(np.intp) for axis in self.matrix.nonzero())
        pattern = Pattern(rows, columns, self.shape)
        return LinearForm(pattern, self.matrix[rows, columns], np.zeros((rows.size, 0)))


def as_model(channel: Any) -> Model:
    """``channel`` if it is a set already, else the set of that one matrix."""
    return channel if isinstance(channel, Model) else Plain.of(*as_channel(channel, "channel"))
