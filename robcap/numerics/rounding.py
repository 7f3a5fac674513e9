"""Worst-case rounding errors, and sums that keep them small.

A sum in any order, such as BLAS's, is within ``gamma(k)`` times the sum of its terms' absolute
values, where no term passes through more than ``k`` operations (Higham, *Accuracy and Stability of
Numerical Algorithms*, chapters 3 and 4). Summing in blocks keeps ``k`` small.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from robcap.numerics.arrays import EPS, TINY, Array, Index, Matrix, is_sparse

#: Roundings in one term ``Q (log Q - log q)``. A logarithm, good to four ulps, counts as eight.
TERM = 12
#: No logarithm of a probability is larger than this in size.
LARGEST_LOG = 1 - math.log(TINY)
#: Terms that `dot` and `total` add in one run.
BLOCK = 256
#: Longer rows are summed in pieces of `PIECE` terms.
LONG_SUM, PIECE = 1 << 14, 1 << 10


def gamma(roundings: float) -> float:
    """A bound on the relative error of that many roundings, with 1% for higher-order terms."""
    return 1.01 * roundings * EPS / 2


def depth(terms: int) -> int:
    """The most roundings that a term meets in `dot` or `total`."""
    return terms if terms <= BLOCK else BLOCK + 1 + depth(terms // BLOCK)


def total(x: Array) -> Any:
    """The sum along the last axis, in blocks."""
    if x.shape[-1] <= BLOCK:
        return x.sum(axis=-1)
    blocks, rest = _in_blocks(x)
    return total(blocks.sum(axis=-1)) + rest.sum(axis=-1)


def dot(a: Array, b: Array) -> Any:
    """``a @ b`` for a vector ``b``, in blocks."""
    if b.size <= BLOCK:
        return a @ b
    (a_blocks, a_rest), (b_blocks, b_rest) = _in_blocks(a), _in_blocks(b)
    return total(np.vecdot(a_blocks, b_blocks)) + a_rest @ b_rest


def _in_blocks(x: Array) -> tuple[Array, Array]:
    whole = x.shape[-1] // BLOCK * BLOCK
    return x[..., :whole].reshape(*x.shape[:-1], whole // BLOCK, BLOCK), x[..., whole:]


def miss_of_one(distribution: Array) -> float:
    """A bound on the distance of the exact sum from 1."""
    return abs(float(total(distribution)) - 1) + gamma(depth(distribution.size) + 1)


def longest_row(matrix: Matrix) -> int:
    """The most entries that a row of a dense or CSR matrix stores."""
    return int(np.diff(matrix.indptr).max() if is_sparse(matrix) else matrix.shape[1])


def depth_in_pieces(terms: int) -> int:
    """The most roundings that a term meets in `product_in_pieces`."""
    return PIECE + terms // PIECE + 2


def product_in_pieces(matrix: Matrix, vector: Array) -> Array:
    """``matrix @ vector``, with each row summed in pieces. No sparse row may be empty."""
    if not is_sparse(matrix):
        pieces = (slice(first, first + PIECE) for first in range(0, vector.size, PIECE))
        return np.asarray(sum(matrix[:, piece] @ vector[piece] for piece in pieces))
    ends: Index = np.union1d(matrix.indptr, np.arange(0, matrix.nnz, PIECE))
    cut = type(matrix)((matrix.data, matrix.indices, ends), shape=(ends.size - 1, vector.size))
    return np.add.reduceat(cut @ vector, np.searchsorted(ends, matrix.indptr[:-1]))
