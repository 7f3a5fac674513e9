"""Dense and sparse storage behind one interface, so that each formula is written once.

A layout says where stored values sit in an (N, M) matrix. Values have the shape (N, M) in the
dense layout and (entries,) in the sparse one, behind any leading axes.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from robcap.numerics.arrays import Array, Index, Matrix, row_dots


@dataclass(frozen=True, eq=False)
class DenseLayout:
    """Every entry is stored."""

    shape: tuple[int, int]

    def by_row(self, vector: Any) -> Any:
        """A vector over the rows, ready to combine with values."""
        return vector[..., None]

    def by_column(self, vector: Array) -> Array:
        """A vector over the columns, ready to combine with values."""
        return vector

    def row_dots(self, a: Array, b: Array) -> Array:
        """The inner product of each row of ``a`` with that of ``b``."""
        return row_dots(a, b)

    def matrix(self, values: Array) -> Matrix:
        """The matrix that holds ``values``."""
        return values

    def locate(self, flat: Index) -> tuple[Index, Index]:
        """The rows and columns of positions in the flattened values."""
        return np.divmod(flat, self.shape[1])

    def take(self, rows: Index) -> tuple[Layout, Index]:
        """The layout of some rows, and the index that picks their values."""
        return DenseLayout((rows.size, self.shape[1])), rows


@dataclass(frozen=True, eq=False)
class SparseLayout:
    """Compressed sparse rows, none of them empty. Methods are as in `DenseLayout`."""

    shape: tuple[int, int]
    indptr: Index
    indices: Index

    @staticmethod
    def covering(matrices: list[Matrix]) -> SparseLayout:
        """The layout with a place for every entry that any of the CSR matrices stores."""
        height, width = matrices[0].shape
        keys = np.sort(np.concatenate([_keys(matrix) for matrix in matrices]), kind="stable")
        keys = keys[np.diff(keys, prepend=-1) > 0]
        unused = np.flatnonzero(np.bincount(keys // width, minlength=height) == 0)
        if unused.size:
            keys = np.sort(np.append(keys, unused * width))
        indptr = np.searchsorted(keys, np.arange(height + 1) * width)
        return SparseLayout((height, width), indptr, keys % width)

    def positions(self, matrix: Matrix) -> Index:
        """Where in the values the stored entries of a CSR matrix belong."""
        return np.searchsorted(self._rows * self.shape[1] + self.indices, _keys(matrix))

    @cached_property
    def _rows(self) -> Index:
        return np.repeat(np.arange(self.shape[0]), np.diff(self.indptr))

    def by_row(self, vector: Any) -> Any:
        return vector[..., self._rows]

    def by_column(self, vector: Array) -> Array:
        return vector[self.indices]

    def row_dots(self, a: Array, b: Array) -> Array:
        return np.add.reduceat(a * b, self.indptr[:-1], axis=-1)

    def matrix(self, values: Array) -> Matrix:
        from scipy.sparse import csr_array

        return csr_array((values, self.indices, self.indptr), shape=self.shape)

    def locate(self, flat: Index) -> tuple[Index, Index]:
        return self._rows[flat], self.indices[flat]

    def take(self, rows: Index) -> tuple[Layout, Index]:
        lengths = self.indptr[rows + 1] - self.indptr[rows]
        indptr = np.concatenate([[0], np.cumsum(lengths)])
        picked = np.repeat(self.indptr[rows] - indptr[:-1], lengths) + np.arange(indptr[-1])
        return SparseLayout((rows.size, self.shape[1]), indptr, self.indices[picked]), picked


Layout = DenseLayout | SparseLayout


def _keys(matrix: Matrix) -> Index:
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    keys: Index = rows * matrix.shape[1] + matrix.indices
    return keys
