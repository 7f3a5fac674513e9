"""The bounds against ball arithmetic, with runs pushed until only rounding is left."""

import numpy as np
import pytest
from flint import acb_mat, arb, ctx

from robcap import mimo
from robcap.mimo.certificate import Certificate
from robcap.mimo.problem import Point, pose
from tests.support.mimo import gaussian, random_problem


@pytest.fixture(autouse=True)
def precision(monkeypatch):
    monkeypatch.setattr(ctx, "prec", 400)


def exact(matrix):
    return acb_mat(np.asarray(matrix, dtype=complex).tolist())


def gram(B):
    return B * B.conjugate().transpose()


def exact_water_filling(states, power, radius=0.0):
    """The capacity in nats of equally likely states that the transmitter knows."""
    gains = []
    for H in states:
        for value in gram(exact(H if len(H) <= len(H.T) else H.T)).eig(multiple=True):
            if value.real > 1e-60 and (singular := value.real.sqrt() - radius) > 0:
                gains.append(singular**2)
    gains.sort(key=float, reverse=True)
    while gains:
        level = (arb(power) * len(states) + sum(1 / g for g in gains)) / len(gains)
        if level * gains[-1] > 1:
            return sum((level * g).log() for g in gains) / len(states)
        gains.pop()
    return arb(0)


def matrices(shape, rng):
    m, n = shape
    yield gaussian(rng, 2, m, n)
    yield gaussian(rng, 2, m, n, real=True) * 10.0 ** -np.arange(n)
    yield gaussian(rng, 2, m, 1) @ gaussian(rng, 2, 1, n)
    yield np.ones((2, m, n))


@pytest.mark.parametrize("decibels", [-60, -30, 0, 30, 60, 120])
@pytest.mark.parametrize("shape", [(1, 1), (2, 5), (4, 4), (9, 2)])
def test_the_interval_holds_the_exact_capacity(decibels, shape):
    power = 10 ** (decibels / 10)
    for states in matrices(shape, np.random.default_rng(decibels + 60)):
        H = states[0]
        alone, alike = exact_water_filling([H], power), [H, -H, H[::-1]]
        for channel, truth in [
            (H, alone),
            (mimo.Scenarios(alike), alone),
            (mimo.Fading(alike, [0.1, 0.2, 0.7]), alone),
            (mimo.Fading(states, csi=True), exact_water_filling(states, power)),
            (mimo.SpectralBall(H, 0.3), exact_water_filling([H], power, 0.3)),
        ]:
            solution = mimo.capacity(channel, power, tol=1e-18, unit="nats")
            assert arb(solution.lower) <= truth <= arb(solution.upper)
            assert solution.gap < 5e-12 * max(power, 1) ** 0.5  # under 1e-8 bits at 60 dB


@pytest.mark.parametrize("seed", [seed for seed in range(60) if seed % 5 != 4])
def test_the_covariance_is_feasible_and_its_exact_rate_is_within_the_bounds(seed):
    channel, limits = random_problem(seed)
    solution = mimo.capacity(channel, **limits, tol=1e-18, unit="nats")
    states = getattr(channel, "channels", [channel])
    n = solution.covariance.shape[-1]
    covariances = np.broadcast_to(solution.covariance, (len(states), n, n))
    law = [arb(p) for p in getattr(channel, "probabilities", np.ones(len(states)))]

    def mean(values):
        return sum(p * value for p, value in zip(law, values, strict=True)) / sum(law)

    powers = [mean(covariances[:, j, j].real.tolist()) for j in range(n)]
    assert sum(powers) <= limits.get("power", np.inf)
    assert all(p <= most for p, most in zip(powers, limits.get("per_antenna", []), strict=False))
    rates = [
        (exact(np.eye(len(H))) + exact(H) * exact(S) * exact(H.conj().T)).det().real.log()
        for H, S in zip(states, covariances, strict=True)
    ]
    rate = min(rates, key=float) if isinstance(channel, mimo.Scenarios) else mean(rates)
    # Rounding F F* to the covariance moves each entry by a few ulps, and so the rate.
    moved = 1e-15 * np.abs(states).max() ** 2 * float(sum(powers)) * n
    assert solution.lower - moved <= rate <= solution.upper + moved


@pytest.mark.parametrize("seed", range(25))
def test_any_point_gives_true_bounds(seed):
    rng = np.random.default_rng(seed)
    channel, limits = random_problem(seed)
    best = mimo.capacity(channel, **limits, tol=1e-9, unit="nats")
    problem = pose(channel, limits.get("power"), limits.get("per_antenna"))
    proof = Certificate(problem)
    for scale in (0, 1e-9, 1, 1e9):
        factor = scale * gaussian(rng, *proof.factor.shape)
        weights, prices = rng.normal(size=len(proof.weights)), rng.normal(size=len(problem.limits))
        proof.offer(Point(factor, weights, prices))
    assert proof.lower <= best.upper and best.lower <= proof.upper
