"""The input distributions that meet the budgets, and how to move a point among them.

Costs are kept as ``C = (costs - budgets) / scale``, so that the constraints read ``C p <= 0`` and
an input that costs exactly its budget has an exact zero.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robcap.errors import InputError
from robcap.model.cost import Cost
from robcap.numerics.arrays import EPS, TINY, Array, Index, Mask
from robcap.numerics.rounding import depth, dot, gamma

#: Constraints that together force an equality can only be met to rounding: to this share of
#: ``|C| p``.
EQUALITY_TOLERANCE = 1e-14
#: Below this a linear program's slacks and multipliers are read as zero.
LP_TOLERANCE = 1e-9
#: A scaled cost below this would need a price too large to compute with.
LEAST_COST = 1e-100
#: Newton steps that restore the equalities; a point that needs more is replaced by the anchor.
BALANCE_STEPS = 40


@dataclass(frozen=True, eq=False)
class Bar:
    """Inputs that no feasible distribution uses, with the prices that prove it.

    ``prices @ C`` is positive on these inputs and zero on all that were not barred before them.
    """

    inputs: Mask
    prices: Array


@dataclass(frozen=True, eq=False)
class FeasibleInputs:
    """The distributions with ``C p <= 0``."""

    C: Array
    scale: Array
    usable: Mask
    bars: tuple[Bar, ...]
    #: Prices that charge no usable input anything. They are positive on the equalities: the
    #: constraints that every feasible distribution meets exactly.
    neutral: Array
    anchor: Array  #: a feasible distribution with the most slack in all the others

    @staticmethod
    def of(cost: Cost | None, size: int) -> FeasibleInputs:
        """Analyse ``cost``; raises `InputError` if no distribution meets it."""
        usable = np.ones(size, bool)
        if cost is None:
            anchor = np.zeros(size)
            anchor[0] = 1
            return FeasibleInputs(np.zeros((0, size)), np.ones(0), usable, (), np.ones(0), anchor)
        excess = cost.costs - cost.budgets[:, None]
        scale = np.ldexp(1.0, np.frexp(np.abs(excess).max(axis=1))[1])  # a power of two is exact
        C = excess / scale[:, None]
        if ((excess != 0) & (np.abs(C) < LEAST_COST)).any():
            raise InputError(
                "cost: the costs' distances from their budget span over 100 orders of magnitude; "
                "round the least of them to zero, or lower the largest"
            )
        for k in np.flatnonzero(C.min(axis=1) > 0):
            raise InputError(
                f"cost: budget {k + 1} is {cost.budgets[k]:.15g}, but the cheapest input costs "
                f"{cost.costs[k].min():.17g}, so no input meets it; raise the budget to that"
            )
        return _analyse(C, scale)

    @cached_property
    def equalities(self) -> Mask:
        return self.neutral > 0

    @cached_property
    def price_floor(self) -> Array:
        """Methods may give an equality a price of either sign; `valid_prices` undoes that."""
        return np.where(self.equalities, -np.inf, 0.0)

    @property
    def slack(self) -> Array:
        """The anchor's slack in each constraint."""
        return -self.C @ self.anchor

    @cached_property
    def least_costs(self) -> Array:
        """`C`, lowered by the rounding in it and in a sum over the constraints."""
        return self.C - gamma(len(self.C) + 12) * np.abs(self.C)

    def shortfall(self, p: Array) -> float:
        """A share of another distribution whose mixture with ``p`` meets the budgets exactly."""
        if self.equalities.all():
            return 0.0
        C, error = self.C[~self.equalities], gamma(depth(p.size) + 2)
        excess, slack = dot(C, p) + error * (np.abs(C) @ p), self.slack[~self.equalities]
        return float((np.maximum(excess, 0) / slack).max().clip(0, 1))

    def price_bounds(self) -> Array:
        """No optimal price exceeds ``log N / slack`` (Postek and Ben-Tal, Proposition 7)."""
        bounds = math.log(self.usable.size) / np.maximum(self.slack, TINY)
        return np.where(self.equalities, np.inf, bounds)

    def repair(self, p: Array) -> Array:
        """A feasible distribution near ``p``: the same object if it is feasible already."""
        if not self.scale.size:
            return p
        if self.bars and p[~self.usable].any():
            kept = p * self.usable
            p = kept / float(kept.sum()) if kept.sum() > TINY else self.anchor
        if self.equalities.any():
            balanced = _balance(self.C[self.equalities], p)
            p = self.anchor if balanced is None else balanced
        excess = np.where(self.equalities, 0, self.C @ p)
        if (over := excess > 0).any():
            slack = self.slack[over]
            kept_share = (slack / (slack + excess[over])).min() * (1 - 4 * EPS)
            p = kept_share * p + (1 - kept_share) * self.anchor
        return p

    def near_anchor(self, p: Array) -> Array:
        """A mixture of a positive ``p`` and the anchor that keeps half of the anchor's slack."""
        balanced = _balance(self.C[self.equalities], p)
        p = p if balanced is None else balanced
        slack = self.slack
        # Under a tight budget, give each costly input an equal part of it, not an equal mass.
        load = (self.C[~self.equalities] / slack[~self.equalities, None]).max(axis=0, initial=0)
        if load @ p > 10:
            p = p / (1 + p * load * p.size)
            p += (1 - p.sum()) * self.anchor
        excess = self.C @ p
        over = ~self.equalities & (excess > -slack / 2)
        share = (slack[over] / 2 / (slack[over] + excess[over])).min(initial=1.0)
        return np.asarray(share * p + (1 - share) * self.anchor)

    def valid_prices(self, prices: Array, divergences: Array) -> Array:
        """Prices >= 0 at which no barred input sets the upper bound; the rest pay as before."""
        if (negative := prices < 0).any():
            factor = (-prices[negative] / self.neutral[negative]).max()
            prices = np.maximum(prices + factor * self.neutral, 0)
        for bar in reversed(self.bars):
            net = divergences - prices @ self.C
            gain = net[bar.inputs] - net[self.usable].max()
            factor = (gain / (bar.prices @ self.C)[bar.inputs]).max()
            prices = prices + 2 * max(factor, 0) * bar.prices
        return prices

    def take(self, rows: Index) -> FeasibleInputs:
        """The constraints on some usable inputs, among them all that the anchor uses."""
        C = self.C.take(rows, axis=1)
        idle = np.count_nonzero(C, axis=1) == 0
        if self.equalities.any():
            idle[self.equalities] = _dependent(C[self.equalities])
        C[idle] = -1  # gives a constraint that no longer says anything the slack that methods need
        usable, anchor, neutral = self.usable[rows], self.anchor[rows], self.neutral * ~idle
        return replace(self, C=C, usable=usable, bars=(), neutral=neutral, anchor=anchor)


def _dependent(E: Array) -> Mask:
    """Rows that can go without changing the span."""
    from scipy.linalg import qr

    triangle, order = qr(E.T, mode="r", pivoting=True)
    rank = np.count_nonzero(np.abs(triangle.diagonal()) > 100 * EQUALITY_TOLERANCE)
    return np.isin(np.arange(len(E)), order[rank:])


def _analyse(C: Array, scale: Array) -> FeasibleInputs:
    """Facial reduction: bar inputs and mark equalities until the other constraints have slack."""
    count, size = C.shape
    usable = np.ones(size, bool)
    # The usual way to state an equality, as a constraint and its negative, needs no search.
    neutral = np.array([(-row == C).all(axis=1).sum() for row in C], dtype=float)
    bars: list[Bar] = []
    while True:
        equalities = neutral > 0
        cheapest = C[:, usable].min(axis=1, initial=np.inf)
        if (cheapest > 0).any():
            raise _contradiction()
        if (exact := (cheapest == 0) & (~equalities | C[:, usable].any(axis=1))).any():
            prices = np.eye(count)[exact.argmax()]
            barred = usable & (prices @ C > 0)
        else:
            # Slack is measured first against the most that each constraint can have, which may
            # be tiny, and then plainly, which gives the better multipliers.
            for unit in (np.where(cheapest < 0, -cheapest, 1), np.ones(count)):
                anchor = np.zeros(size)
                anchor[usable], prices = _most_slack(C[:, usable], equalities, unit)
                balanced = _balance(C[equalities], anchor)
                if balanced is None:  # the program rounded a tiny probability to zero
                    balanced = _balance(C[equalities], anchor + LP_TOLERANCE * usable / size)
                if balanced is not None and (C[~equalities] @ balanced < 0).all():
                    return FeasibleInputs(C, scale, usable, tuple(bars), neutral, balanced)
            if not prices[~equalities].any():
                raise _contradiction()
            barred = usable & (prices @ C > LP_TOLERANCE * (prices @ np.abs(C)))
        usable, neutral = usable & ~barred, neutral + prices / prices.max()
        if barred.any():
            bars.append(Bar(barred, prices))


def _most_slack(C: Array, equalities: Mask, unit: Array) -> tuple[Array, Array]:
    """The distribution with the most slack outside the equalities, and the multipliers."""
    count, size = C.shape
    best = (C.min(axis=1, keepdims=True) >= C).all(axis=0)
    if best.any():  # one input is the cheapest in every respect
        return (np.arange(size) == best.argmax()).astype(float), np.zeros(count)
    from scipy.optimize import linprog

    C = C / unit[:, None]
    weight = 1 / np.abs(C).max(axis=0, initial=1)  # a very dear input is counted in small units
    result = linprog(
        np.append(np.zeros(size), -1),
        A_ub=np.column_stack([C * weight, ~equalities]),
        b_ub=np.zeros(count),
        A_eq=np.append(weight, 0)[None],
        b_eq=[1],
        bounds=[*[(0, None)] * size, (None, 1)],
    )
    if result.x is None or result.x[-1] < -LP_TOLERANCE:
        raise _contradiction()
    p, multipliers = np.maximum(result.x[:-1], 0) * weight, -result["ineqlin"].marginals
    return p / p.sum(), np.where(multipliers > LP_TOLERANCE, multipliers / unit, 0)


def _balance(E: Array, p: Array) -> Array | None:
    """The exponential tilt of ``p`` with ``E p = 0``, or ``None`` if it is not found."""
    for _ in range(BALANCE_STEPS):
        p = p / float(p.sum())
        mean = E @ p
        if (np.abs(mean) <= EQUALITY_TOLERANCE * np.abs(E) @ p).all():
            return p
        centred = E - mean[:, None]
        step = np.linalg.lstsq((centred * p) @ centred.T, mean, rcond=1e-13)[0] @ centred
        p = p * np.exp(-step / max(1, np.abs(step).max() / 2))
    return None


def _contradiction() -> InputError:
    return InputError(
        "cost: no input distribution meets all the budgets at once; raise a budget or drop a "
        "constraint"
    )
