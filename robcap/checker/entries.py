"""Matrices as lists of their entries, so that one formula serves dense and sparse ones."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from robcap.formats.fields import Floats, Integers, Sparse

Matrix = Floats | Sparse

#: Stands in for zero under a logarithm. It adds no mass that a double could show.
TINY = 1e-300


def log(x: Floats) -> Floats:
    return np.log(np.maximum(x, TINY))


def entries(matrix: Matrix) -> Sparse:
    """The entries that may be other than zero."""
    if isinstance(matrix, Sparse):
        return matrix
    rows, columns = np.nonzero(matrix)
    return Sparse((len(matrix), matrix.shape[1]), rows, columns, matrix[rows, columns])


def look_up(matrix: Matrix, where: Sparse) -> Floats:
    """The values of one matrix at the entries of another."""
    if not isinstance(matrix, Sparse):
        return matrix[where.rows, where.columns]
    if not matrix.values.size:
        return np.zeros(where.values.size)
    at = np.minimum(np.searchsorted(matrix.places, where.places), matrix.values.size - 1)
    return np.where(matrix.places[at] == where.places, matrix.values[at], 0.0)


def total(groups: Integers, values: Floats, count: int) -> Floats:
    """The sum of the values in each of ``count`` groups."""
    return np.bincount(groups, values, count).astype(float)


def sums(matrix: Matrix, axis: int) -> Floats:
    """As ``matrix.sum(axis)``."""
    if not isinstance(matrix, Sparse):
        return np.asarray(matrix.sum(axis))
    return total((matrix.columns, matrix.rows)[axis], matrix.values, matrix.shape[1 - axis])


def least_entry(matrix: Matrix) -> float:
    return float((matrix.values if isinstance(matrix, Sparse) else matrix).min(initial=0))


def channel_error(matrix: Matrix) -> float:
    """How far a row's sum is from 1 at most, or infinity if an entry is negative."""
    return np.inf if least_entry(matrix) < 0 else float(np.abs(sums(matrix, 1) - 1).max())


def distance(matrix: Matrix, parts: Iterable[Sparse]) -> float:
    """The largest L1 distance of a row of ``matrix`` from that of the sum of ``parts``."""
    if not isinstance(matrix, Sparse):
        rest = matrix.copy()
        for part in parts:
            rest[part.rows, part.columns] -= part.values
        return float(np.abs(rest).sum(axis=1).max())
    parts = list(parts)
    every = np.concatenate([part.places for part in (matrix, *parts)])
    places, group = np.unique(every, return_inverse=True)
    values = np.concatenate([-matrix.values, *(part.values for part in parts)])
    misses = np.abs(total(group, values, places.size))
    return float(total(places // matrix.shape[1], misses, matrix.shape[0]).max())


def divergences(matrix: Matrix, q: Floats, weight: float = 1.0) -> Floats:
    """``D(weight * Q_n ‖ q)`` for each row."""
    Q = entries(matrix)
    mass = weight * Q.values
    return total(Q.rows, mass * (log(mass) - log(q + TINY)[Q.columns]), Q.shape[0])


def information(p: Floats, matrix: Matrix) -> float:
    """``I(p, Q)``."""
    Q = entries(matrix)
    return float(p @ divergences(Q, total(Q.columns, p[Q.rows] * Q.values, Q.shape[1])))
