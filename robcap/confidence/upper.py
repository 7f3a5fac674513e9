"""The upper limit: refute every channel with a larger capacity (docs/estimate-proofs.md).

Let a channel have the capacity ``C``, the optimal input distribution ``x`` and the output
distribution ``q*``. A trial of input ``n`` has the score ``X = log(Q_ny / q*_y)``, whose mean is
``D_n``. For a centre ``m`` and stakes ``t_n`` that depend on ``C`` but not on the outputs,

    log W = sum over trials of log(1 + t_n x_n (m - X) / N_n) + sum_n t_n x_n (D_n - m)

has ``E[W] <= 1``. The capacities are cut into pieces, each with one centre and one set of stakes.
In each piece, Lagrange multipliers bound ``log W`` from below over all channels, input by input.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from robcap.confidence.progress import Progress
from robcap.confidence.tally import Tally
from robcap.model.feasible import FeasibleInputs
from robcap.numerics.arrays import TINY, Array, Index, row_blocks, safe_log

#: The range of ``x_n`` is cut into intervals that are at most this long in ``log x_n``.
KNOT_SPACING = 0.1
#: More knots, in ``log x_n``, from where the bound ``X <= -log x_n`` starts to bind.
FINE_KNOTS = (0.003, 0.008, 0.015, 0.025, 0.04, 0.06, 0.08)
#: Each ``t_n`` is at most this times ``N_n exp(m)``. Below ``exp(-KNOT_SPACING)``, it keeps each
#: cell's term convex in ``exp(X)``, also where ``x_n`` is only known to lie between two knots.
MAX_STAKE = 0.85
#: Two or three are the rule. Too few would loosen the limit, and could not break it.
NEWTON_STEPS = 12
#: No piece of capacities is longer than this, in nats.
PIECE = 0.2
#: Far more, in nats, than the rounding errors in the limit.
MARGIN = 1e-10
#: Where some inputs have few trials, these multiples of the usual price are tried too.
PRICE_FACTORS = (0.8, 1.15, 1.35, 1.6, 2.0, 3.0)
#: In a table with more cells than this, those with nearly the same score are pooled.
MANY_CELLS = 400


@dataclass(frozen=True, eq=False)
class Guide:
    """The solution for the observed frequencies, in nats. Any values give a valid limit."""

    capacity: float
    p: Array
    q: Array
    prices: Array  #: of the scaled costs, not negative


class _Cells(NamedTuple):
    """For each cell, its input, its share of that input's trials, and ``log(share / q)``."""

    rows: Index
    shares: Array
    observed: Array


def upper_limit(
    tally: Tally,
    inputs: FeasibleInputs,
    guide: Guide,
    ceiling: float,
    risk: float,
    progress: Progress,
) -> float:
    """A number below the capacity with probability at most ``risk``, in nats.

    ``ceiling`` is a bound on the capacity that was known before the trials.
    """
    needed, trials = -math.log(risk), tally.trials
    observed = safe_log(tally.frequencies) - safe_log(guide.q / guide.q.sum())[tally.columns]
    cells = _Cells(tally.rows, tally.frequencies, observed)
    pieces = list(pairwise(_edges(ceiling, trials.sum())))
    tick = progress.stage("upper limit", sum(high > guide.capacity for _, high in pieces))
    for low, high in reversed(pieces):
        stakes = _stakes(trials, (low + high) / 2, ceiling, needed)
        for evidence in _attempts(cells, trials, inputs, guide, (low, high), stakes, needed):
            if evidence(low) >= needed:
                break
        else:
            while high - low > MARGIN:  # `high` is refuted, or belongs to the piece above
                middle = (low + high) / 2
                low, high = (low, middle) if evidence(middle) >= needed else (middle, high)
            return min(high + MARGIN, ceiling)
        tick()
    return 0.0


def _attempts(
    cells: _Cells,
    trials: Array,
    inputs: FeasibleInputs,
    guide: Guide,
    piece: tuple[float, float],
    stakes: Array,
    needed: float,
) -> Iterator[Callable[[float], float]]:
    """Floors under ``log W`` in a piece, each dearer and tighter than the last."""
    price = float(guide.p @ stakes) + TINY

    def floor(cells: _Cells, price: float) -> Callable[[float], float]:
        return _evidence(cells, trials, inputs, guide.prices, piece, stakes, price)

    fine, rough = needed / stakes.max() / 50, (piece[0] - guide.capacity) / 4
    if rough > fine:
        yield floor(_pooled(cells, rough), price)
    cells = _pooled(cells, fine)
    yield (first := floor(cells, price))
    if stakes.min() < stakes.max():
        floors = [first, *(floor(cells, factor * price) for factor in PRICE_FACTORS)]
        yield lambda c: max(one(c) for one in floors)


def _edges(ceiling: float, trials: float) -> list[float]:
    """Pieces that shrink towards both ends, where the variance of the scores does."""
    first = min(PIECE, ceiling / 3)
    ends = first * 2.5 ** -np.arange(1, max(math.log(first * trials / 4 + 1, 2.5), 2))
    middle = np.linspace(first, ceiling - first, math.ceil(ceiling / first) - 1)
    return [0.0, *ends[::-1].tolist(), *middle.tolist(), *(ceiling - ends).tolist(), ceiling]


def _stakes(trials: Array, centre: float, ceiling: float, needed: float) -> Array:
    """The best stakes for a typical channel of this capacity."""
    room, symbols = ceiling - centre, math.exp(ceiling)
    variance = 1 / (1 / (2 * centre) + 1 / (room * math.log1p(math.e * symbols / room)))
    crowding = max(1 / symbols, 0.6 * math.exp(-centre))  # stands for the sum of x_n^2
    stake = math.sqrt(2 * needed / (variance * crowding * np.mean(1 / trials[trials > 0])))
    return np.minimum(stake, MAX_STAKE * trials * math.exp(centre))


def _pooled(cells: _Cells, loss: float) -> _Cells:
    """Fewer cells that give no more evidence, and raise the limit by about ``loss`` at most.

    A cell's term is concave in ``exp(-observed)``, so its share may be split between the two
    nearest points of a grid in a way that keeps the mean of that.
    """
    if cells.rows.size <= MANY_CELLS:
        return cells
    spacing = math.sqrt(8 * loss)
    below = np.floor(cells.observed / spacing)
    upper = (np.expm1(below * spacing - cells.observed) / math.expm1(-spacing)).clip(0, 1)
    places, where = np.unique(
        np.tile(cells.rows, 2) + 1j * np.append(below, below + 1), return_inverse=True
    )
    if places.size >= cells.rows.size:
        return cells
    shares = np.bincount(where, np.tile(cells.shares, 2) * np.append(1 - upper, upper))
    return _Cells(places.real.astype(np.intp), shares.astype(float), places.imag * spacing)


def _evidence(
    cells: _Cells,
    trials: Array,
    inputs: FeasibleInputs,
    cost_prices: Array,
    piece: tuple[float, float],
    stakes: Array,
    price: float,
) -> Callable[[float], float]:
    """For ``c`` in a piece, a floor under ``log W`` for the capacities from ``c`` to its end.

    ``price`` is the multiplier of the constraint that the posteriors sum to 1.
    """
    centre = sum(piece) / 2
    # No cell's term is least at a score that exceeds the observed one by more than `rise`.
    least_factor = 1 - (stakes / np.maximum(trials, 1)).max() * math.exp(-1 - centre)
    rise = math.log(max(stakes.max() / price / least_factor, 1))
    knots = _knots(cells, rise, _largest_shares(inputs, piece[0]))
    starts, ends = knots[:, :-1], knots[:, 1:]
    x, caps = np.hstack([starts, ends]), -safe_log(np.hstack([starts, starts]))
    terms = _least_terms(cells, trials, x, caps, rise, centre, stakes, price)
    if inputs.scale.size:
        # Here the D_n differ. Their mean is C, and none exceeds -log x_n, which a tangent bounds.
        touch = np.hstack([starts + ends] * 2) / 2
        excess = touch - x * (safe_log(touch) + 1 + centre)
        terms -= (stakes.max() - stakes)[:, None] * excess
        terms += price * (cost_prices @ inputs.C)[:, None] * x
        stakes = np.full_like(stakes, stakes.max())
    slopes = stakes[:, None] * x
    return lambda c: _least_sum(terms + (c - centre) * slopes, x) - price


def _largest_shares(inputs: FeasibleInputs, capacity: float) -> Array:
    """For each input, the most that an optimal distribution can give it."""
    if not inputs.scale.size:
        return np.full(inputs.usable.size, math.exp(-capacity))
    cheapest, dear = inputs.C.min(axis=1, keepdims=True), inputs.C > 0
    shares = np.where(dear, -cheapest / np.where(dear, inputs.C - cheapest, 1), 1)
    return np.asarray(shares.min(axis=0) * inputs.usable)


def _knots(cells: _Cells, rise: float, largest: Array) -> Array:
    """For each input, rising knots from 0 to its largest share.

    The first after 0 is so small that ``observed + rise <= -log x`` up to it.
    """
    peaks = -safe_log(np.where(largest > 0, largest, 1))
    np.maximum.at(peaks, cells.rows, cells.observed)
    span = float((safe_log(largest) + peaks).max())
    coarse = np.arange(-math.ceil(rise / KNOT_SPACING), span / KNOT_SPACING + 1) * KNOT_SPACING
    knots = np.exp(np.minimum(np.union1d(coarse, FINE_KNOTS) - peaks[:, None], 0))
    return np.minimum(np.pad(knots, ((0, 0), (1, 0))), largest[:, None])


def _least_terms(
    cells: _Cells,
    trials: Array,
    x: Array,
    caps: Array,
    rise: float,
    centre: float,
    stakes: Array,
    price: float,
) -> Array:
    """For each input and share in ``x``, a floor under its part of the Lagrangian.

    That part is the mean over the input's trials of
    ``N_n log(1 + w (m - X)) + price x exp(X - observed)``, with ``w = t_n x / N_n``.
    """
    terms = np.zeros(x.shape)
    for block in row_blocks(cells.rows.size, x.shape[1]):
        rows, observed = cells.rows[block], cells.observed[block, None]
        lead, stake = centre - observed, stakes[rows, None]
        w = stake * x[rows] / trials[rows, None]
        most = np.minimum(caps[rows] - observed, rise)
        # Newton's method for the best ``shift = X - observed``, from the left.
        target = np.log(stake / price)
        shift = np.minimum(target - np.log1p(2 * w * (np.maximum(lead - target, 0) + 1)), most)
        for _ in range(NEWTON_STEPS):
            factor = 1 + w * (lead - shift)
            step = (target - shift - np.log(factor)) / (1 - w / factor)
            shift, last = np.minimum(shift + step, most), shift
            if np.abs(shift - last).max() < 1e-5:
                break
        # The term is convex in exp(shift), so its tangent bounds it wherever Newton ended.
        ratio, gain = np.exp(shift), w * (lead - shift)
        slope = price * ratio - stake / (1 + gain)
        unsure = np.maximum(slope, -slope * np.expm1(most - shift))
        values = trials[rows, None] * np.log1p(gain) + x[rows] * (price * ratio - unsure)
        first = np.flatnonzero(np.diff(rows, prepend=-1))
        terms[rows[first]] += np.add.reduceat(cells.shares[block, None] * values, first)
    return terms


def _least_sum(terms: Array, x: Array) -> float:
    """A floor under a sum of one term of each row, if the shares must sum to 1.

    Each multiplier gives one. Cutting planes find the best, since it is a concave function's top.
    """
    every = np.arange(len(x))
    rising, falling = (terms[:, 0].sum(), 1.0), (terms[:, -1].sum(), min(1 - x[:, -1].sum(), 0))
    best = -math.inf
    for _ in range(40):
        multiplier = (falling[0] - rising[0]) / (rising[1] - falling[1])
        picked = (terms - multiplier * x).argmin(axis=1)
        line = (terms[every, picked].sum(), 1 - x[every, picked].sum())
        best = max(best, float(line[0] + multiplier * line[1]))
        if best >= rising[0] + multiplier * rising[1] - 1e-3:
            break
        rising, falling = (line, falling) if line[1] > 0 else (rising, line)
    return best
