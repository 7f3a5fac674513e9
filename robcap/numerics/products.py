"""Matrix products that use every core while BLAS is held to one thread."""

from __future__ import annotations

import numpy as np

from robcap.numerics.arrays import Array, Matrix, dense, is_sparse
from robcap.numerics.threads import map_row_ranges

#: A product does about this many multiplications in the time that a pass takes over one entry.
MULTIPLICATIONS_PER_ENTRY = 30
#: And takes about this long for each, in nanoseconds.
MULTIPLICATION_COST = 0.04


def gram(matrix: Matrix) -> Array:
    """``matrix' matrix``, dense."""
    if is_sparse(matrix):
        return dense(matrix.T @ matrix)
    height, width = matrix.shape
    work = height * width * width // MULTIPLICATIONS_PER_ENTRY
    first, *others = map_row_ranges(lambda a, b: matrix[a:b].T @ matrix[a:b], height, work)
    for part in others:
        first += part
    return np.asarray(first)


def times_vector(matrix: Matrix, vector: Array) -> Array:
    """``matrix @ vector``."""
    if is_sparse(matrix):
        return np.asarray(matrix @ vector)
    parts = map_row_ranges(lambda a, b: matrix[a:b] @ vector, len(matrix), matrix.size // 4)
    return np.concatenate(parts)


def vector_times(vector: Array, matrix: Matrix) -> Array:
    """``vector @ matrix``."""
    if is_sparse(matrix):
        return np.asarray(vector @ matrix)
    parts = map_row_ranges(lambda a, b: vector[a:b] @ matrix[a:b], len(matrix), matrix.size // 4)
    return np.asarray(sum(parts[1:], parts[0]))
