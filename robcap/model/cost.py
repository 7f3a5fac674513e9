"""Limits on the average cost of the input."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from robcap.model.arrays import Array, assign
from robcap.model.checks import as_array
from robcap.model.errors import InputError
from robcap.model.labels import Labels, Names, positions

#: Costs larger than this, or smaller than its inverse, leave no range for their prices.
EXTREME = 1e200


@dataclass(frozen=True, eq=False, init=False)
class Cost:
    """The input distributions with ``costs @ p <= budgets``.

    Args:
        costs: The cost of each input, or a (K, N) matrix for K constraints. A Series, a dict or
            a DataFrame's columns are matched to a labelled channel's inputs by label.
        budgets: One number for each constraint. It may equal the cheapest cost.

    >>> import robcap as rc
    >>> round(rc.capacity([[1, 0], [0, 1]], rc.Cost([0, 1], 0.1)).value, 5)
    0.469
    """

    costs: Array
    budgets: Array
    inputs: Names | None

    def __init__(self, costs: Any, budgets: Any) -> None:
        inputs = None
        if hasattr(costs, "columns"):
            inputs, costs = None if costs.columns is None else tuple(costs.columns), costs.values
        elif hasattr(costs, "keys") and hasattr(costs, "items"):
            inputs, costs = tuple(costs.keys()), [value for _, value in costs.items()]
        matrix, limits = as_array(costs, "costs"), np.atleast_1d(as_array(budgets, "budgets"))
        if matrix.ndim not in (1, 2) or not matrix.size:
            raise InputError(
                f"costs: the shape is {matrix.shape}; give one cost for each input, or a matrix "
                "with one row for each constraint"
            )
        matrix = np.atleast_2d(matrix)
        if limits.shape != (len(matrix),):
            raise InputError(
                f"budgets: {limits.size} given for {len(matrix)} rows of costs; give one budget "
                "for each constraint, with the constraints as the rows of costs"
            )
        sizes = np.maximum(np.abs(matrix).max(axis=1), np.abs(limits))
        if (extreme := (sizes > EXTREME) | ((sizes > 0) & (sizes < 1 / EXTREME))).any():
            raise InputError(
                f"costs: those of constraint {extreme.argmax() + 1} are of the size "
                f"{sizes[extreme][0]:g}, where prices overflow; state them in another unit"
            )
        assign(self, costs=matrix, budgets=limits, inputs=inputs)

    def matched(self, size: int, labels: Labels) -> Cost:
        """The same constraints, with the costs in the order of a channel's inputs."""
        if self.costs.shape[1] != size:
            raise InputError(
                f"cost: there are {self.costs.shape[1]} costs for {size} inputs; give one cost "
                "for each row of the channel"
            )
        order = positions(self.inputs, labels.inputs, "cost")
        return Cost(self.costs if order is None else self.costs[:, order], self.budgets)
