"""Synthetic channels whose capacity is known, for the benchmarks and tests of `estimate`."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

import robcap as rc


@dataclass
class Experiment:
    """What to pass to `estimate`, and the truth in bits."""

    data: object
    capacity: float
    options: dict


def classifier(classes, rng):
    """Each class is right 70% to 85% of the time; nine tenths of its errors go to six others."""
    Q = np.zeros((classes, classes))
    for n, right in enumerate(rng.uniform(0.7, 0.85, classes)):
        others = np.delete(np.arange(classes), n)
        Q[n, others], Q[n, n] = 0.1 * (1 - right) / (classes - 1), right
        Q[n, rng.choice(others, 6, replace=False)] += 0.9 * (1 - right) * rng.dirichlet(np.ones(6))
    return Q


def gaussians(means, edges):
    """Normal outputs of variance 1, cut at the edges."""
    return np.diff(ndtr(np.r_[-np.inf, edges, np.inf] - np.asarray(means)[:, None]))


def shifted_gaussians(inputs, outputs, shift):
    return gaussians(np.linspace(0, shift, inputs), np.linspace(-3.5, 3.5 + shift, outputs - 1))


def _counted(Q, trials, rng, cost=None):
    truth = rc.capacity(Q, cost, tol=1e-9).value
    return Experiment(rng.multinomial(trials, Q), truth, {"cost": cost})


def _random_channel(rng):
    inputs, outputs = rng.integers(2, 7, 2)
    return rng.dirichlet(np.full(outputs, rng.choice([0.2, 1.0])), inputs)


def no_leak(trials, rng):
    Q = _random_channel(rng)
    return Experiment(rng.multinomial(trials, Q[[0] * len(Q)]), 0.0, {})


def z_channel(trials, rng):
    flip = rng.uniform(0.02, 0.98)
    return _counted(np.array([[1, 0], [flip, 1 - flip]]), trials, rng)


def erasure(trials, rng):
    size, lost = rng.choice([2, 6]), rng.uniform(0.02, 0.98)
    return _counted(np.c_[(1 - lost) * np.eye(size), np.full(size, lost)], trials, rng)


def nearly_noiseless(trials, rng):
    """About as many errors in all as can go unseen."""
    size = rng.choice([2, 3, 6])
    wrong = min(rng.uniform(0.3, 6) / (size * trials), 0.3)
    return _counted((1 - wrong) * np.eye(size) + wrong / size, trials, rng)


def rare_outputs(trials, rng):
    """Only outputs that are seen about once give the input away."""
    size, rare = rng.choice([2, 5]), min(rng.uniform(0.2, 3) / trials, 0.5)
    Q = np.c_[np.diag(rare * rng.uniform(0, 1, size)), np.zeros(size)]
    Q[:, -1] = 1 - Q.sum(axis=1)
    return _counted(Q, trials, rng)


def unequal_trials(trials, rng):
    Q = _random_channel(rng)
    shares = np.append(1, rng.choice([0, 0.01, 0.1, 0.5, 1], len(Q) - 1))
    return _counted(Q, (trials * shares).astype(int), rng)


def costs(trials, rng):
    Q = _random_channel(rng)
    prices = rng.permutation(len(Q)) ** 2
    cost = rc.Cost(prices, rng.uniform(0.05, 0.8) * prices.mean())
    return _counted(Q, (trials * rng.choice([0.5, 1], len(Q))).astype(int), rng, cost)


class NearestMean:
    """A quick decoder: the posterior for normal outputs of variance 1."""

    def fit(self, outputs, inputs):
        self.means = np.bincount(inputs, outputs[:, 0]) / np.bincount(inputs)

    def predict_proba(self, outputs):
        weights = np.exp(-((outputs - self.means) ** 2) / 2)
        return weights / weights.sum(axis=1, keepdims=True)


def _measured(trials, rng):
    means = np.arange(rng.choice([2, 3])) * rng.choice([0, 0.5, 1.5, 3])
    inputs = np.repeat(np.arange(means.size), trials)
    return means, rc.Samples(inputs, rng.normal(means[inputs]))


def real_valued(trials, rng):
    """The truth is that of 4,000 bins, which is too low by less than 1e-5 bits."""
    means, samples = _measured(trials, rng)
    truth = rc.capacity(gaussians(means, np.linspace(-6, 12, 4000)), tol=1e-9).value
    return Experiment(samples, truth * means.any(), {"decoder": NearestMean()})


def binned(trials, rng):
    """The truth depends on the edges, and so is a function of the estimate."""
    means, samples = _measured(trials, rng)

    def truth(found):
        return rc.capacity(gaussians(means, found.edges[0]), tol=1e-9).value * means.any()

    return Experiment(samples, truth, {"bins": rng.choice([2, 4, 12])})


FAMILIES = {
    "no leak": no_leak,
    "Z": z_channel,
    "erasure": erasure,
    "nearly noiseless": nearly_noiseless,
    "rare outputs": rare_outputs,
    "unequal trials": unequal_trials,
    "costs": costs,
    "real-valued": real_valued,
    "real-valued, in bins": binned,
}
