"""Seeded synthetic problems of every built-in kind, biased towards the awkward."""

import numpy as np
from scipy.sparse import csr_array

import robcap as rc

KINDS = (
    "plain",
    "box",
    "ball",
    "simplex",
    "box_ball",
    "budget",
    "groups",
    "hull",
    "scenarios",
    "intervals",
    "counts",
    "kl",
    "tv",
    "contamination",
)


def normalised(matrix):
    return matrix / matrix.sum(axis=-1, keepdims=True)


def random_channel(rng, n, m):
    """Plain, peaked, sparse, with entries down to 1e-300, or with repeated rows."""
    style = rng.integers(7)
    Q = rng.random((n, m))
    if style == 1:
        Q = Q**8
    elif style == 2:
        Q *= rng.random((n, m)) < 0.4
    elif style == 3:
        Q = np.where(rng.random((n, m)) < 0.5, 10 ** rng.uniform(-300, 0, (n, m)), Q)
    elif style == 4:
        distance = np.linspace(0, 1, n)[:, None] - np.linspace(0, 1, m)
        Q = np.exp(-((distance / rng.uniform(0.04, 0.5)) ** 2))
    elif style == 5:
        Q = (Q**3)[rng.integers(n, size=n)]
        Q[:, rng.integers(m)] = 0
    elif style == 6:
        Q = np.eye(m)[rng.integers(m, size=n)] + rng.choice([0, 1e-9, 1e-3]) * Q
    empty = Q.max(axis=1) < 1e-3
    Q[empty, rng.integers(m, size=empty.sum())] = 1
    return normalised(Q)


def random_size(rng, rows=None):
    """Zero, tiny, ordinary, or so large that the capacity is 0; for all rows or for each."""
    count = rows if rows and rng.random() < 0.3 else None
    sizes = rng.choice([0, 1e-10, 1e-4, 0.01, 0.05, 0.2, 0.6, 1], size=count)
    return sizes * rng.choice([1, rng.uniform(0.5, 1)])


def random_affine(rng, kind, Q):
    """Directions that may take entries all the way to zero, or raise them from it."""
    n, m = Q.shape
    count, size = int(rng.integers(1, 5)), random_size(rng)
    if kind in ("simplex", "box_ball", "groups"):
        moves = size * np.array([random_channel(rng, n, m) - Q for _ in range(count)])
        if kind == "simplex":
            return rc.Affine(Q, moves, rc.Simplex())
        if kind == "box_ball":
            lower = rng.choice([0, 0.2])
            return rc.Affine(Q, moves / count, rc.BoxBall(lower, 1, rng.choice([0.4, 1, 3])))
        groups = rc.RowGroups(moves[0], rng.integers(count, size=n))
        return rc.Affine(Q, groups, rng.choice([rc.Box(0, 1), rc.BoxBall(0, 1, 1)]))
    scores = rng.normal(size=(count, n, m))
    scores -= (scores * Q).sum(axis=-1, keepdims=True)
    moves = Q * scores * size / max(np.abs(scores).sum(axis=0).max(), 1)
    perturbations = {
        "box": rc.Box(rng.choice([-1, 0, 1], size=count), 1),
        "ball": rc.Ball(rng.choice([0, 0.3, 1, 1])),
        "budget": rc.Budget(rng.choice([0, 0.5, 1, 1.5, 9])),
    }[kind]
    if rng.random() < 0.3:
        return rc.Affine(csr_array(Q), [csr_array(move) for move in moves], perturbations)
    return rc.Affine(Q, moves, perturbations)


def random_model(rng, kind, n, m):
    Q = random_channel(rng, n, m)
    match kind:
        case "plain":
            return csr_array(Q) if rng.random() < 0.3 else Q
        case "hull" | "scenarios":
            shares = [rng.choice([random_size(rng), 1]) for _ in range(rng.integers(1, 5))]
            channels = [(1 - s) * Q + s * random_channel(rng, n, m) for s in shares]
            if rng.random() < 0.3:
                channels = [csr_array(channel) for channel in channels]
            return (rc.Hull if kind == "hull" else rc.Scenarios)(channels)
        case "intervals":
            width = random_size(rng) * rng.choice([np.ones((n, m)), rng.random((n, m)), Q])
            return rc.Intervals(np.maximum(Q - width, 0), Q + width)
        case "counts":
            trials = rng.choice([0, 3, 30, 1000, 10**7], size=rng.choice([1, n]))
            return rc.from_counts(rng.multinomial(trials, Q), rng.choice([0.5, 0.95, 0.999999]))
        case "kl":
            return rc.KLBalls(Q, random_size(rng, n) * rng.choice([1, 1, 30]))
        case "tv":
            return rc.TVBalls(Q, random_size(rng, n))
        case "contamination":
            return rc.Contamination(Q, random_size(rng, n))
    return random_affine(rng, kind, Q)


def random_cost(rng, n):
    """None, or budgets that are loose, tight, equal to the cheapest cost, or force an equality."""
    style = rng.integers(8)
    if style < 3:
        return None
    count = 1 if style < 6 else int(rng.integers(2, 4))
    costs = rng.choice([rng.random((count, n)), rng.integers(3, size=(count, n)).astype(float)])
    costs = costs * rng.choice([1e-6, 1, 1, 1e6])
    if count == 1:
        share = rng.choice([0, 1e-9, 1e-5, 0.01, 0.2, 0.5, 2])
        return rc.Cost(costs[0], costs.min() + share * np.ptp(costs))
    spent = costs @ normalised(rng.random(n) ** rng.choice([1, 8]))
    if rng.random() < 0.25:
        mean = np.clip(spent[0], costs[0].min(), costs[0].max())
        return rc.Cost([costs[0], -costs[0]], [mean, -mean])
    return rc.Cost(costs, spent + rng.choice([1e-7, 0.01, 0.1]) * costs.max(initial=1e-6))


def random_problem(seed, largest=24):
    """A channel and a cost. The kinds take turns as the seed counts up."""
    rng = np.random.default_rng(seed)
    n, m = (int(side) for side in rng.integers(1, rng.choice([5, 9, largest]) + 1, size=2))
    return random_model(rng, KINDS[seed % len(KINDS)], n, m), random_cost(rng, n)
