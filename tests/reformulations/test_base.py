"""The variables of (P) and (D) as matrices."""

import cvxpy as cp
import numpy as np
import pytest

import robcap as rc

Z = rc.Affine([[1, 0], [0.3, 0.7]], [[[0, 0], [0.2, -0.2]]], rc.Box())
WORST = np.array([[1, 0], [0.5, 0.5]])


def test_the_dual_shows_its_channel_and_its_perturbation():
    D = rc.dual(Z)
    D.problem.solve(solver="CLARABEL")
    assert D.Q.size == 3 and D.Q_matrix.value == pytest.approx(WORST, abs=1e-6)
    assert D.xi.value == pytest.approx([1], abs=1e-6)
    assert rc.dual(WORST).xi is None


def test_the_primal_shows_the_posterior_and_takes_a_constraint_on_it():
    P = rc.primal(Z)
    P.problem.solve(solver="CLARABEL")
    p, posterior = np.array([0.6, 0.4]), np.array([[0.75, 0], [0.25, 1]])
    assert P.R_matrix.value == pytest.approx(posterior, abs=1e-3)
    assert P.V_matrix.value[1] == pytest.approx(p[1] * np.log(p[1] / posterior[1]), abs=1e-3)
    cp.Problem(P.problem.objective, [*P.problem.constraints, P.R_matrix[1, 0] >= 0.4]).solve(
        "CLARABEL"
    )
    assert P.R_matrix.value[1, 0] == pytest.approx(0.4, abs=1e-6)
