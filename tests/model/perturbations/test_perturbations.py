"""Each set's projection, linear minimiser and support function, against its cvxpy membership."""

import cvxpy as cp
import numpy as np
import pytest

import robcap as rc

SETS = [
    rc.Box(),
    rc.Box([0, -2, 1, 3], [1, 0, 1, 4]),
    rc.Ball(0.7),
    rc.Simplex(),
    rc.Budget(0.4),
    rc.Budget(2.5),
    rc.Budget(9),
    rc.BoxBall(0, 1, 1),
    rc.BoxBall(0, np.inf, 1),
    rc.BoxBall([0.2, -1, -0.6, 0.1], [0.9, 1, -0.3, 0.1], 0.8),
    rc.BoxBall(-0.1, 0.1, 5),
]


@pytest.mark.parametrize("perturbations", SETS, ids=repr)
@pytest.mark.parametrize("seed", range(3))
def test_the_operations_describe_one_set(perturbations, seed):
    g = 2 * np.random.default_rng(seed).normal(size=4) * [1, 1, seed > 0, 1]
    xi = cp.Variable(4)
    constraints = perturbations.constraints(xi)

    def least(objective, constraints=constraints):
        return cp.Problem(cp.Minimize(objective), constraints).solve(solver="CLARABEL")

    lowest, nearest = least(g @ xi), least(cp.norm(xi - g))
    assert g @ perturbations.minimize(g) == pytest.approx(lowest, abs=1e-6)
    assert g @ perturbations.minimize(1e-200 * g) == pytest.approx(lowest, abs=1e-6)
    assert least(perturbations.support(cp.Constant(-g)), []) == pytest.approx(-lowest, abs=1e-6)
    assert np.linalg.norm(perturbations.project(g) - g) == pytest.approx(nearest, abs=1e-6)

    region = perturbations.region(4)
    for point in (perturbations.minimize(g), perturbations.project(g), region.state(region.inside)):
        xi.value = point
        assert max(np.max(constraint.violation()) for constraint in constraints) < 1e-14


@pytest.mark.parametrize("perturbations", SETS, ids=repr)
def test_one_direction_and_a_stack_of_them_agree(perturbations):
    rng = np.random.default_rng(0)
    stack = rng.normal(size=(300, 4)) * 10.0 ** rng.choice([0, 0, -9, -20], size=(300, 4))
    stack *= 10.0 ** rng.choice([0, -280, 305], size=(300, 1))
    for g, xi in zip(stack, perturbations.minimize(stack), strict=True):
        difference = g / np.abs(g).max() @ (perturbations.minimize(g) - xi)
        assert abs(difference) < 1e-14
