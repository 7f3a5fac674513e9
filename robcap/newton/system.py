"""The Newton step on the conditions of `robcap.newton.path`.

Eliminating ``z``, ``s`` and ``m`` leaves, with ``t`` appended to ``v``,

    (B B' + diag(z / p)) dp - J dv = a
    J' dp + (H + walls' stiffness) dv = b

and eliminating ``dp`` leaves a positive definite system in ``dv``. No matrix here has a row for
each entry of the channel.
"""

from __future__ import annotations

import numpy as np

from robcap.newton.linear import cholesky, diagonal_plus_gram
from robcap.newton.path import CentralPath, Direction, Iterate
from robcap.numerics.arrays import Array

#: Added to ``z / p``. It bounds the system's condition and does not move the solution.
PROXIMAL_TERM = 1e-13


class NewtonSystem:
    """The system at one iterate, factored once for any number of right-hand sides."""

    def __init__(self, path: CentralPath, iterate: Iterate, damping: float) -> None:
        problem, walls = path.problem, path.walls
        self.walls, self.iterate = walls, iterate
        region, size, k = walls.region, problem.model.shape[0], walls.coordinates
        p, z = iterate.primal[:size], iterate.dual[:size]
        curvature = problem.model.curvature(iterate.point.at)
        self.solve_rows = diagonal_plus_gram(z / p + PROXIMAL_TERM, curvature.factor)

        J = np.empty((size, walls.size + 1))
        J[:, :k], J[:, k:-1] = region.pull(curvature.coupling), -problem.inputs.C.T
        # What all rows share belongs to t. Left in J it would cancel in the Schur complement.
        self.shared = p @ J[:, :-1]
        J[:, :-1] -= self.shared
        J[:, -1] = -1
        self.J, self.solved_J = J, self.solve_rows(J)

        schur = J.T @ self.solved_J
        schur[:k, :k] += region.pull(region.pull(curvature.hessian).T)
        walls.add_stiffness(schur, iterate.v, iterate.primal[size:], iterate.dual[size:])
        if region.normalised:
            schur[range(k), range(k)] += damping / iterate.v[:k]
        self.solve_schur = cholesky(schur)
        if region.normalised:
            self.sum_response = self.solve_schur((np.arange(len(schur)) < k).astype(float))

    def direction(self, change: Array) -> Direction:
        """The step that zeroes the residuals and adds ``change`` to ``primal * dual``."""
        walls, now, size = self.walls, self.iterate, len(self.J)
        pull = change / now.primal
        a = now.residuals[0] + pull[:size]
        solved_a = self.solve_rows(a)
        b = np.append(walls.force(now.v, pull[size:]) - now.residuals[1], 0)
        dv = self.solve_schur(b - solved_a @ self.J)
        if walls.region.normalised:
            k = walls.coordinates
            dv -= dv[:k].sum() / self.sum_response[:k].sum() * self.sum_response
        primal = np.concatenate([solved_a + self.solved_J @ dv, walls.along(now.v, dv[:-1])])
        dual = pull - now.dual / now.primal * primal
        dt, energy = dv[-1] + self.shared @ dv[:-1], a @ primal[:size] + b @ dv
        return Direction(dv[:-1], float(dt), primal, dual, float(energy))
