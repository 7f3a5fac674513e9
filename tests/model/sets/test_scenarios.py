import numpy as np
import pytest

import robcap as rc
from tests.support.facts import binary_entropy, bsc, information

methods = pytest.mark.parametrize("method", ["newton", "mirror-prox", "primal", "dual"])
Z = np.array([[1, 0], [0.5, 0.5]])


@methods
def test_two_mirrored_z_channels_bind_equally_and_beat_their_hull(method):
    channels = [Z, Z[::-1, ::-1]]
    solution = rc.capacity(rc.Scenarios(channels), method=method, start=[0.7, 0.3])
    assert solution.lower <= information(np.full(2, 0.5), Z) <= solution.upper
    assert solution.weights == pytest.approx([0.5, 0.5], abs=1e-3)
    assert solution.worst_channel is None
    assert rc.capacity(rc.Hull(channels)).value == pytest.approx(1 - binary_entropy(0.25), abs=1e-6)


@methods
def test_a_degraded_scenario_takes_all_the_weight(method):
    solution = rc.capacity(rc.Scenarios([bsc(0.1), bsc(0.2), bsc(0.95)]), method=method)
    assert solution.lower <= 1 - binary_entropy(0.2) <= solution.upper
    assert solution.weights == pytest.approx([0, 1, 0], abs=1e-4)
    assert solution.worst_channel == pytest.approx(bsc(0.2))
    assert solution.output_distribution == pytest.approx([0.5, 0.5])
