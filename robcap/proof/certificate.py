"""The only source of bounds.

Upper. For any member ``Q``, distribution ``q`` and prices ``lam >= 0``, the capacity is at most
``max_n D(Q_n ‖ q) - (lam' C)_n``.

Lower. For any feasible ``p`` and backward channel ``R``, every member carries at least
``min_Q sum_nm p_n Q_nm log(R_nm / p_n)``.

Both hold wherever the point came from, so a wrong method can be slow but cannot mislead.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from robcap.errors import InputError
from robcap.model.base import Evaluation, Model
from robcap.model.problem import Point, Problem, SolverReport
from robcap.numerics.arrays import EPS, TINY, Array, safe_log

#: Added to a solver's backward channel, whose smallest entries are noise and may be zero.
BACKWARD_FLOOR = 1e-14
#: How far bounds that rest on a solver or on a user's oracle may cross, in nats.
CAVEAT_CROSSING = 1e-7


@dataclass(frozen=True, eq=False)
class LowerProof:
    """``p`` carries at least ``value`` nats over every member."""

    value: float
    p: Array
    #: ``R`` is the posterior of ``p`` through this state's member, unless ``backward`` gives it.
    #: A value of 0 needs neither.
    state: Array
    backward: Array | None = None


@dataclass(frozen=True, eq=False)
class UpperProof:
    """No feasible input carries more than ``value`` nats over this state's member."""

    value: float
    state: Array
    q: Array
    prices: Array


class Certificate:
    """The best bound of each kind that the points offered so far prove."""

    def __init__(self, problem: Problem[Model], first: Point) -> None:
        self._model, self._inputs = problem.model, problem.inputs
        at = first.at
        self.lower_proof = LowerProof(0.0, self._inputs.repair(at.p), at.state)
        self.upper_proof = UpperProof(math.inf, at.state, at.q, first.prices)
        self.report: SolverReport | None = None
        self.offer(first)

    @property
    def lower(self) -> float:
        # Bounds that hold only to a solver's accuracy can cross by as much.
        return min(self.lower_proof.value, self.upper)

    @property
    def upper(self) -> float:
        return self.upper_proof.value

    def offer(self, point: Point) -> None:
        """Make ``point`` feasible, evaluate both bounds there, and keep any that is better."""
        at = point.at
        self.report = point.report or self.report
        self._try_upper(at.state, at.q, at.divergences, point.prices)
        if point.output is not None:
            q = np.maximum(point.output, 0) + TINY
            q /= q.sum()
            self._try_upper(at.state, q, self._model.divergences(at.state, q), point.prices)

        p = self._inputs.repair(at.p)
        if p is not at.p:
            at = self._model.evaluate(p, at.state)
        # The guarantee cannot exceed the information at this member, so often need not be found.
        if p @ at.divergences > self.lower_proof.value:
            self._try_lower(self._model.guarantee_at(at), at)
        if point.backward is not None:
            self._try_backward(at, point.backward)
        self._require_order()

    def _require_order(self) -> None:
        """Bounds that cross prove only that one of them is false, so neither is reported."""
        crossing, caveat = self.lower_proof.value - self.upper, self._model.caveat
        if caveat and crossing > CAVEAT_CROSSING:
            raise InputError(
                f"channel: the bounds cross by {crossing:.1e} nats, so what they rest on fails "
                f"here. {caveat} Check the set's definition and its scaling."
            )
        if not caveat and crossing > 0:
            raise ArithmeticError("the bounds cross, which is a fault in robcap; please report it")

    def _try_upper(self, state: Array, q: Array, divergences: Array, prices: Array) -> None:
        prices = self._inputs.valid_prices(prices, divergences)
        value = upper_bound(self._model, divergences, prices, self._inputs.C)
        if value < self.upper_proof.value:  # false for NaN
            self.upper_proof = UpperProof(value, state, q, prices)

    def _try_lower(self, value: float, at: Evaluation, backward: Array | None = None) -> None:
        value -= rounding(self._model) * (magnitude(self._model) + abs(value))
        if self.lower_proof.value < value < math.inf:
            self.lower_proof = LowerProof(value, at.p, at.state, backward)

    def _try_backward(self, at: Evaluation, backward: Array) -> None:
        pattern = self._model.pattern
        R = np.maximum(backward, 0) + BACKWARD_FLOOR
        R /= pattern.sum_columns(R)[pattern.columns]
        p = at.p[pattern.rows]
        self._try_lower(self._model.lowest(p * (np.log(R) - safe_log(p))), at, R)


def upper_bound(model: Model, divergences: Array, prices: Array, C: Array) -> float:
    """``max_n D_n - (lam' C)_n``, raised by what rounding may have taken from it."""
    error = rounding(model)
    if prices.size:
        divergences = divergences - prices @ (C - error * np.abs(C))
    value = float(divergences.max())
    return value + error * (magnitude(model) + abs(value))


def rounding(model: Model) -> float:
    """The relative error allowed for in a bound: that of its sums, with a margin."""
    return 4 * EPS * math.sqrt(sum(model.shape)) + 2 * model.defect


def magnitude(model: Model) -> float:
    """The size of the entropies that cancel in a bound."""
    return 1 + math.log(model.shape[1])
