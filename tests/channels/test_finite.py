import numpy as np
import pytest

import robcap as rc
from robcap import channels
from tests.support.facts import binary_entropy


@pytest.mark.parametrize(
    "channel, exact",
    [
        (channels.binary_symmetric(0.11), 1 - binary_entropy(0.11)),
        (channels.binary_symmetric(1), 1),
        (channels.erasure(0.4), 0.6),
        (channels.z(0.2), np.log2(1 + 0.8 * 0.2 ** (0.2 / 0.8))),
        (channels.q_ary_symmetric(5, 0.3), np.log2(5) - binary_entropy(0.3) - 0.3 * 2),
    ],
)
def test_closed_forms(channel, exact):
    solution = rc.capacity(channel, tol=1e-9)
    assert solution.status == "optimal" and solution.lower <= exact <= solution.upper


@pytest.mark.parametrize(
    "make, arguments, place",
    [
        (channels.binary_symmetric, (1.1,), "crossover"),
        (channels.erasure, (np.nan,), "probability"),
        (channels.z, ("0.1",), "crossover"),
        (channels.q_ary_symmetric, (1, 0.1), "size"),
        (channels.q_ary_symmetric, (2.5, 0.1), "size"),
        (channels.q_ary_symmetric, (10**9, 0.1), "size"),
        (channels.q_ary_symmetric, (3, -0.1), "error"),
    ],
)
def test_bad_parameters(make, arguments, place):
    with pytest.raises(rc.InputError, match=f"^{place}:"):
        make(*arguments)
