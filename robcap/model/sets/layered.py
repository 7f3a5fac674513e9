"""The calculus that `Affine` and `Hull` share.

With ``L = log(Q / q)``, directions ``D_s`` and ``u_s = p' D_s``, the derivatives of ``I(p, Q)`` are

- in ``xi_s``: ``sum_n p_n <D_sn, L_n>``;
- in ``xi_s`` and ``p_n``: ``<D_sn, L_n> - <Q_n, u_s / q>``;
- in ``xi_s`` and ``xi_t``: ``sum_n p_n <D_sn, D_tn / Q_n> - <u_s, u_t / q>``;
- twice in ``p``: ``-Q diag(1 / q) Q'``.
"""

from __future__ import annotations

from typing import Self

import numpy as np

from robcap.model.base import Curvature, Evaluation, Pattern
from robcap.model.sets.parametric import LinearForm, Parametric
from robcap.numerics.arrays import TINY, Array, Index, Matrix, dense
from robcap.numerics.kernels import COMPILED_FROM, row_divergences
from robcap.numerics.layers import Layers
from robcap.numerics.layout import SparseLayout

#: The share of its base value below which an entry is mostly rounding error.
NOISE = 1e-13


class Layered(Parametric):
    """A set of channels stored as `Layers`."""

    layers: Layers

    @property
    def size(self) -> int:
        return self.layers.size

    @property
    def stored_entries(self) -> int:
        return self.layers.base.size

    def _each_direction(self) -> list[Matrix]:
        """Copies of the directions, dense or sparse as the members are."""
        sparse = isinstance(self.layers.layout, SparseLayout)
        each = self.layers.directions()
        return [one.tocsr(copy=True) if sparse else np.array(dense(one)) for one in each]

    def member(self, state: Array) -> Matrix:
        return self.layers.layout.matrix(self.layers.values(state))

    def evaluate(self, p: Array, state: Array) -> Evaluation:
        q, divergences, slopes = row_divergences(self.layers, state, p)
        return Evaluation(p, state, q, divergences, self.layers.gather(slopes * p), slopes)

    def curvature(self, at: Evaluation) -> Curvature:
        layers, layout, size = self.layers, self.layers.layout, self.size
        Q = layers.values(at.state)
        scale = (at.q + TINY) ** -0.5
        factor = layout.matrix(Q * layout.by_column(scale))
        # Where an entry has cancelled to rounding error, its curvature would be noise, and huge.
        moves = layers.moves
        if Q.min() < NOISE * max(layers.base.max(), -layers.base.min()):
            moves = moves * (Q >= NOISE * np.abs(layers.base))
        Q += TINY

        shifts, hessian = np.zeros((size, self.shape[1])), np.zeros(size * size)
        for move, index in zip(moves, layers.index, strict=True):
            shifts += layers.spread(at.p[None], index[None]).T @ layout.matrix(move)
            products = layout.row_dots(moves, move / Q) * at.p
            pairs = layers.index * size + index
            hessian += np.bincount(pairs.ravel(), products.ravel(), size * size)
        shifts *= scale
        coupling = layers.spread(at.work, layers.index) - factor @ shifts.T
        return Curvature(factor, coupling, hessian.reshape(size, size) - shifts @ shifts.T)

    def pass_cost(self) -> float:
        moves = self.layers.moves.size
        return 1.5 * moves if moves >= COMPILED_FROM else 5 * self.stored_entries + 2 * moves

    def take(self, rows: Index) -> Self:
        return self._with_rows(rows, layers=self.layers.take(rows))

    def find_linear_form(self) -> LinearForm:
        from scipy.sparse import csr_array

        layers = self.layers
        # An entry that vanishes inside the set vanishes on all of it, since none is negative.
        flat = np.flatnonzero(layers.values(self.centre()))
        rows, columns = layers.layout.locate(flat)
        moves = layers.moves.reshape(len(layers.moves), -1)[:, flat]
        layer, entry = np.nonzero(moves)
        where = (entry, layers.index[layer, rows[entry]])
        directions = csr_array((moves[layer, entry], where), shape=(flat.size, self.size))
        return LinearForm(Pattern(rows, columns, self.shape), layers.base.ravel()[flat], directions)
