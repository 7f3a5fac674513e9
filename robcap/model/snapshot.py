"""A user's cvxpy constraints, checked and cut loose from whatever the user may change later."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from robcap.errors import InputError

if TYPE_CHECKING:
    import cvxpy as cp

#: Solvers meet constraints to an absolute tolerance, so one that varies by less than this over
#: all channels would be ignored.
LEAST_SCALE = 1e-5


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Constraints on ``Q`` with every parameter and array fixed at its present value."""

    Q: cp.Variable
    constraints: list[cp.Constraint]

    @staticmethod
    def take(shape: tuple[int, int], function: Callable[[cp.Variable], Any]) -> Snapshot:
        """Call the user's function, once."""
        import cvxpy as cp

        if not callable(function):
            raise InputError("constraints: give a function that takes Q and returns a list")
        Q = cp.Variable(shape, name="Q")
        try:
            given = function(Q)
            given = list(given) if np.iterable(given) else [given]
        except ValueError as error:
            raise InputError(
                f"constraints: cvxpy refuses them ({error}); Q has the shape {shape}"
            ) from error
        snapshot = Snapshot(Q, [_fixed(one, i) for i, one in enumerate(given, start=1)])
        for i, constraint in enumerate(snapshot.fresh()[1], start=1):
            _require_scale(constraint, i)
        return snapshot

    def fresh(self) -> tuple[cp.Variable, list[cp.Constraint]]:
        """A copy with variables of its own, so that no two solves share their values."""
        import cvxpy as cp

        old = {id(v): v for one in self.constraints for v in one.variables()} | {id(self.Q): self.Q}
        new = {key: cp.Variable(v.shape, v.name(), **v.attributes) for key, v in old.items()}
        return new[id(self.Q)], [one.tree_copy(new) for one in self.constraints]


def _fixed(constraint: Any, number: int) -> cp.Constraint:
    import cvxpy as cp

    place = f"constraints: item {number}"
    if not isinstance(constraint, cp.Constraint):
        raise InputError(
            f"{place} is {constraint!r}, not a cvxpy constraint; return a list such as "
            "[Q[0, 0] >= 0.9]"
        )
    whole = any(v.attributes["boolean"] or v.attributes["integer"] for v in constraint.variables())
    if whole or isinstance(constraint, cp.FiniteSet) or not constraint.is_dcp():
        raise InputError(
            f"{place} ({constraint}) is not convex by cvxpy's rules; rewrite it with convex "
            "atoms, or use Scenarios for a finite set"
        )
    copies = {}
    for leaf in (*constraint.parameters(), *constraint.constants()):
        if leaf.value is None:
            raise InputError(f"{place} has an unset parameter; give it a value")
        value = leaf.value.copy() if hasattr(leaf.value, "copy") else leaf.value
        if not np.isfinite(value.data if hasattr(value, "nnz") else value).all():
            raise InputError(f"{place} holds a NaN or an infinity; leave out bounds that are none")
        copies[id(leaf)] = cp.Constant(value)
    return constraint.tree_copy(copies)


def _require_scale(constraint: cp.Constraint, number: int) -> None:
    """Refuse a constraint that hardly changes between random values of its variables."""
    rng, samples = np.random.default_rng(0), []
    for _ in range(3):
        for variable in constraint.variables():
            variable.value = variable.project(rng.uniform(0.1, 1, variable.shape))
        with np.errstate(all="ignore"):
            samples.append(np.concatenate([np.ravel(side.value) for side in constraint.args]))
    with np.errstate(invalid="ignore"):
        change = np.ptp(samples, axis=0).max(initial=0)
    if 0 < change < LEAST_SCALE:
        raise InputError(
            f"constraints: item {number} changes by only about {change:.0e} over all channels, "
            "which a solver would not notice; multiply both of its sides by a large number"
        )
