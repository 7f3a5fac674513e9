"""Textbook formulas and ways to draw members of a set, written without robcap's own code."""

import numpy as np
from scipy.optimize import nnls
from scipy.sparse import issparse
from scipy.special import entr, rel_entr

import robcap as rc


def as_dense(matrix):
    return matrix.toarray() if issparse(matrix) else np.asarray(matrix)


def binary_entropy(x):
    return (entr(x) + entr(1 - x)) / np.log(2)


def bsc(crossover):
    return np.array([[1 - crossover, crossover], [crossover, 1 - crossover]])


def information(p, Q):
    """In bits."""
    Q = as_dense(Q)
    return (entr(p @ Q).sum() - p @ entr(Q).sum(axis=1)) / np.log(2)


def _in_band(lower, upper, rng):
    room, left = upper - lower, 1 - lower.sum(axis=1)
    Q = lower.copy()
    for m in rng.permutation(Q.shape[1]):
        added = np.clip(left, 0, room[:, m])
        Q[:, m] += added
        left -= added
    return Q


def _perturbation(perturbations, size, rng):
    """A point on or near the edge of the set."""
    xi = rng.normal(size=size)
    match perturbations:
        case rc.Simplex():
            return rng.dirichlet(np.full(size, 0.3))
        case rc.Box(lower=lower, upper=upper):
            return np.clip(3 * xi, lower, upper)
        case rc.Ball(radius=radius):
            return radius * xi / np.linalg.norm(xi)
        case rc.Budget(budget=budget):
            return np.clip(budget * xi / np.abs(xi).sum(), -1, 1)
    lower, upper = perturbations.lower, perturbations.upper
    for scale in 0.8 ** np.arange(200):
        if np.linalg.norm(point := np.clip(scale * xi, lower, upper)) <= perturbations.radius:
            break
    return point


def draw_member(channel, rng):
    """A member of the set, by its definition."""
    match channel:
        case rc.Scenarios():
            return channel.scenarios[rng.integers(channel.size)].matrix
        case rc.Affine() | rc.Hull():
            return channel.member(_perturbation(channel.perturbations, channel.size, rng))
        case rc.Intervals():
            return _in_band(channel.lower, channel.upper, rng)
        case rc.Contamination(nominal=Q, epsilon=share):
            return Q + share[:, None] * (rng.dirichlet([0.3] * Q.shape[1], len(Q)) - Q)
        case rc.TVBalls(nominal=Q, radius=radius):
            move = rng.dirichlet([0.3] * Q.shape[1], len(Q)) - Q
            length = np.maximum(np.abs(move).sum(axis=1) / 2, radius + 1e-300)
            return Q + (radius / length)[:, None] * move
        case rc.KLBalls(nominal=Q, radius=radius):
            other = Q * rng.uniform(0.01, 1, Q.shape)
            other /= other.sum(axis=1, keepdims=True)
            share = radius / np.maximum(rel_entr(other, Q).sum(axis=1), radius + 1e-300)
            return Q + share[:, None] * (other - Q)
    return channel


def is_member(channel, Q, tol=1e-12):
    """Whether a row-wise set, or a hull, holds ``Q``."""
    Q = as_dense(Q)
    if Q.min() < 0 or np.abs(Q.sum(axis=1) - 1).max() > tol:
        return False
    match channel:
        case rc.Intervals():
            return bool(((channel.lower - tol <= Q) & (Q <= channel.upper + tol)).all())
        case rc.Contamination():
            return bool((Q >= (1 - channel.epsilon[:, None]) * channel.nominal - tol).all())
        case rc.TVBalls():
            return bool((np.abs(Q - channel.nominal).sum(axis=1) / 2 <= channel.radius + tol).all())
        case rc.KLBalls():
            return bool((rel_entr(Q, channel.nominal).sum(axis=1) <= channel.radius + tol).all())
    corners = [as_dense(channel.member(w)).ravel() for w in np.eye(channel.size)]
    return nnls(np.transpose(corners), Q.ravel())[1] <= tol
