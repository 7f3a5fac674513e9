import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import rel_entr

import robcap as rc
from tests.support.facts import binary_entropy, bsc

methods = pytest.mark.parametrize("method", ["newton", "mirror-prox", "primal", "dual"])


def crossover_at(radius):
    return brentq(lambda x: rel_entr(bsc(x)[0], bsc(0.1)[0]).sum() - radius, 0.1, 0.5, xtol=1e-15)


@methods
@pytest.mark.parametrize(
    ("model", "crossover"),
    [
        (rc.Intervals(bsc(0.1) - 0.05, bsc(0.1) + 0.05), 0.15),
        (rc.Intervals(bsc(0.1), np.ones((2, 2))), 0.1),
        (rc.TVBalls(bsc(0), 0.05), 0.05),
        (rc.TVBalls(bsc(0.1), 0), 0.1),
        (rc.TVBalls(bsc(0.1), 7), 0.5),
        (rc.Contamination(bsc(0.1), 0.1), 0.19),
        (rc.Contamination(bsc(0.1), 1), 0.5),
        (rc.KLBalls(bsc(0.1), 0.01), crossover_at(0.01)),
        (rc.KLBalls(bsc(0.1), 0), 0.1),
        (rc.KLBalls(bsc(0.1), 5), 0.5),
        (rc.KLBalls(bsc(0), 5), 0),
    ],
)
def test_sets_around_a_binary_symmetric_channel(model, crossover, method):
    solution = rc.capacity(model, method=method)
    assert solution.lower <= 1 - binary_entropy(crossover) <= solution.upper
    assert solution.status == "optimal"


@pytest.mark.parametrize("radius", [1e-14, 1e-18, 1e-22])
def test_a_tiny_kl_radius_is_not_lost_in_rounding(radius):
    crossover = 0.1 + np.sqrt(2 * radius * 0.1 * 0.9) + (0.9 - 0.1) * radius / 3  # its series
    solution = rc.capacity(rc.KLBalls(bsc(0.1), radius), tol=1e-12)
    assert solution.lower <= 1 - binary_entropy(crossover) <= solution.upper
    assert solution.status == "optimal"


def test_each_row_may_have_its_own_radius():
    z_channel = rc.capacity(rc.TVBalls(bsc(0), [0, 0.5]))
    assert z_channel.lower <= np.log2(1.25) <= z_channel.upper
