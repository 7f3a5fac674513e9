"""A known channel that sometimes does anything."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from robcap.model.arrays import Array, assign
from robcap.model.checks import as_rows_and_sizes
from robcap.model.sets.intervals import Banded


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Contamination(Banded):
    """The channels whose rows are ``(1 - epsilon) nominal_n + epsilon * anything``.

    Args:
        nominal: The (N, M) channel.
        epsilon: The share of arbitrary outputs, in [0, 1]: one number, or one for each row.

    See also `TVBalls`, which at the same size may also choose which mass to take away.

    >>> import robcap as rc
    >>> round(rc.capacity(rc.Contamination([[1, 0], [0, 1]], 0.1)).value, 5)
    0.531
    """

    nominal: Array
    epsilon: Array

    def __init__(self, nominal: Any, epsilon: Any) -> None:
        Q, labels, shares = as_rows_and_sizes(nominal, epsilon, "epsilon", 1)
        lower = (1 - shares[:, None]) * Q
        assign(self, nominal=Q, epsilon=shares, shape=Q.shape, labels=labels)
        assign(self, lower=lower, upper=lower + shares[:, None])
