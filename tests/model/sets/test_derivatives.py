"""Each set's gradient and curvature, against finite differences of its own values."""

import numpy as np
import pytest

import robcap as rc
from tests.support.facts import as_dense

RNG = np.random.default_rng(3)
Q, OTHER, THIRD = RNG.dirichlet(np.ones(5), (3, 4))
MODELS = [
    rc.Affine(Q, [(OTHER - Q) / 2, (THIRD - Q) / 2], rc.Box(0, 1)),
    rc.Affine(Q, rc.RowGroups(OTHER - Q, [0, 2, 1, 0]), rc.Box(0, 1)),
    rc.Hull([Q, OTHER, THIRD]),
    rc.Scenarios([Q, OTHER, THIRD]),
    rc.Intervals(0.6 * Q, 1.5 * Q),
    rc.Contamination(Q, 0.2),
    rc.TVBalls(Q, [0.1, 0, 0.2, 0.9]),
    rc.KLBalls(Q, [0.05, 0, 0.2, 9]),
]
STEP = 1e-6


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize("seed", range(8))
def test_derivatives_in_the_state(model, seed):
    p = np.array([0.1, 0.2, 0.3, 0.4])
    state = np.random.default_rng(seed).dirichlet(np.full(model.centre().size, 20))
    move = np.cos(np.arange(state.size))
    move -= move.mean()
    at, after, before = (model.evaluate(p, state + h * move) for h in (0, STEP, -STEP))
    curvature = model.curvature(at)

    change = (after.divergences - before.divergences) / (2 * STEP)
    assert at.gradient @ move == pytest.approx(p @ change, abs=1e-7)
    assert curvature.coupling @ move == pytest.approx(change, abs=1e-7)
    bend = (after.gradient - before.gradient) / (2 * STEP)
    assert curvature.hessian @ move == pytest.approx(bend, abs=1e-6)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_derivatives_in_the_input(model):
    p, state, move = np.array([0.1, 0.2, 0.3, 0.4]), model.centre(), np.array([1, -2, 0.5, 0.5])
    at, after, before = (model.evaluate(p + h * move, state) for h in (0, STEP, -STEP))
    B = as_dense(model.curvature(at).factor)
    change = (after.divergences - before.divergences) / (2 * STEP)
    assert -B @ (move @ B) == pytest.approx(change, abs=1e-7)
