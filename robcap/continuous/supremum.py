"""An upper bound on the capacity that holds at every input, on the grid and between its points.

For any ``q``, prices and weights of the laws, the capacity is at most the supremum over ``x`` of

    net(x) = D(W(x) ‖ q) - prices @ (costs(x) - budgets),

where ``W`` sets the weighted laws side by side. A divergence is convex, so along the chord of a
cell it is largest at an end, and `Law.deviation` says how far ``W`` is from that chord. No
derivative of ``net`` is used: it has none where a probability vanishes. docs/continuous.md has
the proof.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

import numpy as np

from robcap.continuous.channel import Continuous
from robcap.numerics.arrays import EPS, Array, Index, row_blocks, row_dots, safe_log
from robcap.numerics.rounding import TERM, gamma

#: ``q`` is raised to this, which bounds its logarithms and adds nothing visible to its sum.
OUTPUT_FLOOR = 1e-30
#: A cell that might hold the supremum is cut into this many.
PARTS = 4
#: The search aims to be within a share of the tolerance, or of the gap that is left, of the
#: supremum. This many probabilities on, it looks at the clock and does only what the run needs.
TOL_SHARE, GAP_SHARE, CHEAP_ENTRIES = 0.125, 0.1, 2_000_000
#: It settles for what it has rather than go past any of these: about a minute, or 200 MB.
MAX_ENTRIES, MAX_CELLS, MAX_DEPTH = 500_000_000, 1_000_000, 26


@dataclass(frozen=True)
class Aim:
    """What a run is after."""

    tol: float  #: in nats
    deadline: float = math.inf  #: by `time.perf_counter`


@dataclass(frozen=True, eq=False)
class Dual:
    """What an upper bound is made of."""

    weights: Array  #: of the K laws
    q: Array  #: over the K * M pairs of a law and an output
    prices: Array  #: in nats for a unit of each budget


@dataclass(frozen=True, eq=False)
class Supremum:
    """A proven bound on ``net``, and the local maxima that were met on the way to it."""

    bound: float
    peaks: Array
    heights: Array


def supremum(channel: Continuous, dual: Dual, grid: Array, lower: float, aim: Aim) -> Supremum:
    """Branch and bound from the cells of a sorted ``grid`` that holds both ends of the inputs.

    The capacity's ``lower`` bound only tells the search how exact it need be.
    """
    net, extra = _Net(channel, dual), max(law.tail for law in channel.laws) + allowance(channel)
    cells = np.column_stack([grid[:-1], grid[1:]]) if grid.size > 1 else np.tile(grid, (1, 2))
    seen: list[Array] = []
    best = settled = -math.inf
    unsettled, entries = math.inf, 0
    for _ in range(MAX_DEPTH):
        x = subdivided(cells)
        deadline = aim.deadline if entries > CHEAP_ENTRIES else math.inf
        if (found := net.on_cells(x, deadline)) is None:
            break
        values, bounds = found
        seen.append(np.array([x.ravel(), values.ravel()]))
        best, each = max(best, float(values.max())), x.shape[1] * dual.q.size
        doubtful = bounds > best + max(TOL_SHARE * aim.tol, GAP_SHARE * (best - lower))
        if entries + each * doubtful.sum() > CHEAP_ENTRIES:
            doubtful &= bounds > _good_enough(best, lower, aim.tol - extra)
        settled = max(settled, float(bounds[~doubtful].max(initial=-math.inf)))
        unsettled = float(bounds[doubtful].max(initial=-math.inf))
        cells = np.column_stack([x[:, :-1][doubtful], x[:, 1:][doubtful]])
        entries += each * len(cells)
        if not 0 < len(cells) <= MAX_CELLS or entries > MAX_ENTRIES:
            break
    inputs, first = np.unique(np.hstack(seen)[0], return_index=True)
    heights = np.hstack(seen)[1, first]
    tops = local_maxima(heights)
    return Supremum(max(settled, unsettled) + extra, inputs[tops], heights[tops])


def _good_enough(best: float, lower: float, tol: float) -> float:
    """A bound that just closes the gap if that is in reach, and else one within a digit."""
    if best - lower < (1 - 2 * TOL_SHARE) * tol:
        return lower + (1 - TOL_SHARE / 4) * tol
    return best + 8 * (best - lower)


def allowance(channel: Continuous) -> float:
    """What rounding in the laws and in the sums over their outputs can do to a bound, in nats."""
    outputs = sum(len(law.outputs) for law in channel.laws)
    error = max(law.accuracy for law in channel.laws) + gamma(outputs + TERM)
    return 4 * error * (1 + math.log(outputs / error / OUTPUT_FLOOR))


def subdivided(cells: Array) -> Array:
    """For each pair of ends, the points that cut it into `PARTS`, with the ends unrounded."""
    left, right = cells[:, :1], cells[:, 1:]
    inner = np.minimum(left + (right - left) * (np.arange(1, PARTS) / PARTS), right)
    return np.hstack([left, inner, right])


def local_maxima(values: Array) -> Index:
    """The places of the values that top their neighbours. Of equal ones, the first counts."""
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    return np.flatnonzero((values > padded[:-2]) & (values >= padded[2:]))


class _Net:
    def __init__(self, channel: Continuous, dual: Dual) -> None:
        self.laws = list(zip(dual.weights / dual.weights.sum(), channel.laws, strict=True))
        self.charges = list(zip(dual.prices, channel.moments, strict=True))
        self.q = np.maximum(dual.q / dual.q.sum(), OUTPUT_FLOOR)
        self.log_q = np.log(self.q)

    def on_cells(self, x: Array, deadline: float) -> tuple[Array, Array] | None:
        """``net`` at each point, and a bound on it between the neighbours in each row of ``x``."""
        blocks = []
        for rows in row_blocks(len(x), x.shape[1] * self.q.size):
            if time.perf_counter() > deadline:
                return None
            blocks.append(self._on_block(x[rows]))
        values, bounds = map(np.concatenate, zip(*blocks, strict=True))
        return values, bounds

    def _on_block(self, x: Array) -> tuple[Array, Array]:
        left, right = x[:, :-1], x[:, 1:]
        W = np.hstack([w * law.rows(x.ravel()) for w, law in self.laws]).reshape(*x.shape, -1)
        deviation = np.hstack(
            [w * law.deviation(left.ravel(), right.ravel()) for w, law in self.laws]
        )
        rise = self._rise(W[:, :-1], W[:, 1:], deviation.reshape(*left.shape, -1))
        values = row_dots(W, safe_log(W) - self.log_q)
        for price, moment in self.charges:
            costs = x**moment.power
            values -= price * (costs - moment.budget)
            values += price * 4 * EPS * (np.abs(costs) + abs(moment.budget))
            if moment.power == 2:  # a parabola sags this far below its chord
                rise += price * (right - left) ** 2 / 4
        bounds = np.maximum(values[:, :-1], values[:, 1:]) + rise
        return values, np.where(np.isnan(bounds), np.inf, bounds)  # a maximum would skip NaN

    def _rise(self, first: Array, second: Array, deviation: Array) -> Array:
        """The most that the divergence gains when each entry leaves the chord by its deviation.

        The entry's term ``t log(t / q) - t`` is convex, so a step of a given length gains most
        either up to the entry's highest value or down to its lowest.
        """
        step = np.minimum(deviation, 1)
        lowest = np.maximum(np.minimum(first, second) - step, 0)
        highest = np.minimum(np.maximum(first, second) + step, 1)
        up = step * (safe_log(highest) - self.log_q)
        # The term is least at q, so a step down gains nothing by starting above it.
        down = self._term(lowest) - self._term(np.clip(self.q, lowest, lowest + step))
        return np.asarray(np.maximum(up, down).sum(axis=-1))

    def _term(self, t: Array) -> Array:
        return np.asarray(t * (safe_log(t) - self.log_q - 1))
