"""Seeded synthetic problems that are built to defeat floating point."""

import numpy as np
from scipy.sparse import csr_array

import robcap as rc
from tests.support.synthetic import KINDS, normalised, random_channel, random_model, random_problem


def long_sums(rng):
    """Thousands of equal rows, or of equal entries in a row."""
    length, few = int(10 ** rng.uniform(2.5, 4.4)), int(rng.integers(1, 4))
    Q = random_channel(rng, few, 2)
    if rng.random() < 0.5:
        Q = np.repeat(Q, length // few, axis=0)
    else:
        Q = np.repeat(Q, length // 2, axis=1) / (length // 2)
    if length > 1500 or rng.random() < 0.4:
        return (csr_array(Q) if rng.random() < 0.3 else Q), None
    sets = [rc.TVBalls, rc.KLBalls, rc.Contamination, lambda Q, size: rc.Hull([Q, Q[::-1]])]
    return rng.choice(sets)(Q, rng.choice([0, 1e-9, 0.01])), None


def many_directions(rng):
    """Up to thousands of directions or corners, which are often all alike."""
    count, Q = int(10 ** rng.uniform(2, 3.4)), random_channel(rng, 2, 2)
    others = [random_channel(rng, 2, 2) for _ in range(rng.choice([1, 3]))]
    corners = np.array(others)[rng.integers(len(others), size=count)]
    if rng.random() < 0.3:
        return rng.choice([rc.Hull, rc.Scenarios])(corners), None
    regions = [rc.Box(0, 1), rc.Simplex(), rc.BoxBall(0, 1, count**0.5 / 2)]
    return rc.Affine(Q, (corners - Q) / count / 1.001, rng.choice(regions)), None


def large_offset(rng):
    """A nominal far outside the set, which cancels against a perturbation far from 0."""
    n, offset = int(rng.integers(2, 5)), float(round(10 ** rng.uniform(2, 10)))
    first = rng.uniform(0.2, 0.8, n)
    slope = rng.uniform(-0.15, 0.15, n)
    base = first - offset * slope
    nominal, move = np.column_stack([base, 1 - base]), np.column_stack([slope, -slope])
    nominal[:, 0] = 1 - nominal[:, 1]  # so that the rows sum to 1 exactly
    regions = [rc.Box(offset, offset + 1), rc.BoxBall(offset, np.inf, offset + 1)]
    return rc.Affine(nominal, [move], rng.choice(regions)), None


def _small_set(rng):
    n, m = (int(side) for side in rng.integers(2, 7, size=2))
    return random_model(rng, rng.choice(KINDS), n, m), n


def wide_costs(rng):
    """Costs that span up to 16 orders of magnitude."""
    (channel, n), count = _small_set(rng), int(rng.integers(1, 3))
    costs = 10 ** rng.uniform(0, 16, (count, n)) * 10.0 ** rng.integers(-12, 3)
    p = normalised(rng.random(n) / costs.max(axis=0) ** rng.choice([0, 0.5, 1]))
    return channel, rc.Cost(costs, costs @ p * rng.choice([1 + 1e-9, 1.01, 2]))


def knife_edge(rng):
    """Budgets that leave between nothing and very little, as decimals that do not add up."""
    channel, n = _small_set(rng)
    width = rng.choice([0, 0, 10 ** rng.uniform(-16, -4)])
    if rng.random() < 0.5:  # shares of groups of inputs
        groups = np.unique(rng.integers(3, size=n), return_inverse=True)[1]
        shares = 1 + rng.multinomial(99 - groups.max(), np.ones(groups.max() + 1) / 3)
        costs = (groups == np.arange(shares.size)[:, None]).astype(float)
        return channel, rc.Cost(costs, shares / shares.sum() + width)
    costs = rng.integers(30, size=n) / 10 + rng.choice([0, 0, 1000])
    mean = np.clip(costs @ normalised(rng.random(n) ** 3), costs.min(), costs.max())
    factor = rng.choice([1, 1, 3, 0.1])
    return channel, rc.Cost([costs, -costs * factor], [mean + width, -mean * factor])


def ordinary(rng):
    return random_problem(int(rng.integers(1 << 40)), 12)


#: Each family with its share in a hundred problems. The first two are slow to check.
FAMILIES = {
    long_sums: 1,
    many_directions: 1,
    large_offset: 10,
    wide_costs: 19,
    knife_edge: 19,
    ordinary: 50,
}


def hostile_result(seed):
    """The family of a seed, and its problem solved as far as rounding allows, or stopped early."""
    rng = np.random.default_rng(seed)
    family = [family for family, share in FAMILIES.items() for _ in range(share)][seed % 100]
    channel, cost = family(rng)
    steps = rng.choice([0, 2, 12]) if family is not many_directions else 2
    return family.__name__, rc.capacity(channel, cost, tol=1e-14, max_iter=steps, max_memory=0.02)
