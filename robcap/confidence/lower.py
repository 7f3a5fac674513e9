"""The lower limit: bet against each capacity ``c``, block by block (docs/estimate-proofs.md).

If the capacity is at most ``c``, no decoder's mean score exceeds ``c``, and no way of betting on
the scores of unseen trials makes the wealth grow on average. A wealth of ``1 / risk`` from a start
of 1 therefore refutes ``c``. Only `_gains` and the positive factors that `_ladder` ensures bear on
that proof; the rest of the file seeks the best chance of getting there.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from robcap.confidence.forecast import Aim, Forecast, Learner
from robcap.confidence.progress import Progress
from robcap.confidence.tally import Counts, Tally
from robcap.numerics.arrays import TINY, Array

#: With more blocks the stakes follow the wealth more closely. An input with fewer trials than
#: blocks is not dealt, so there are as few as `FEW_BLOCKS` for the sake of one such input.
MAX_BLOCKS, FEW_BLOCKS = 256, 8
#: The trials are dealt this often, each time with a part of the risk. The best deal gains about
#: what that costs, and depends less on the seed.
DEALS = 2
#: Capacities on the grid, for each square root of the trials: about 25 to a standard error.
GRID_DENSITY, MAX_GRID = 64, 1 << 19
#: No trial may cost more than this share of the wealth.
MAX_LOSS = 0.95
#: The stakes aim at this multiple of the goal, or they would fade before they got there.
OVERSHOOT = 1.1
#: A wealth whose logarithm falls this far is written off.
RUIN = 12.0

# For normal scores, the surest way from a share ``Phi(u)`` of a goal to the goal is to stake
# ``phi(u) / Phi(u)`` for each standard deviation still to come. These are the rungs of that stake.
_U = np.linspace(-6, 1.5, 26)
_RUNGS = np.exp(-(_U**2) / 2) / math.sqrt(2 * math.pi) / ndtr(_U)
_RUNG_EDGES = np.log(ndtr((_U[1:] + _U[:-1]) / 2))


@dataclass(frozen=True)
class Schedule:
    """How the trials are dealt. It depends on their numbers alone."""

    blocks: int
    fits: frozenset[int]  #: the blocks before which the decoder is fitted again

    @staticmethod
    def of(trials: Array, growth: float) -> Schedule:
        """A new fit comes whenever the trials seen have grown by the factor ``growth``."""
        tried = np.sort(trials[trials > 1])
        few = min(FEW_BLOCKS, tried[tried.size // 4]) if tried.size else 2
        blocks = int(tried[tried >= few].min(initial=MAX_BLOCKS))
        fits = [1]
        while (block := max(round(fits[-1] * growth), fits[-1] + 1)) < blocks:
            fits.append(block)
        return Schedule(blocks, frozenset(fits))


def lower_limit(
    tally: Tally,
    learners: Sequence[Learner],
    schedule: Schedule,
    aim: Aim,
    rng: np.random.Generator,
    progress: Progress,
) -> float:
    """A number that exceeds the capacity with probability at most ``aim.risk``, in nats.

    Each learner gets one deal. ``tally`` holds only the inputs with a trial for each block.
    """
    if np.count_nonzero(tally.trials) < 2:
        return 0.0
    size = min(GRID_DENSITY * math.isqrt(int(tally.trials.sum()) + 100), MAX_GRID)
    grid = math.log(tally.shape[0]) * np.sin(np.linspace(0, math.pi / 2, size)) ** 2
    goal, refuted = math.log(len(learners) / aim.risk), 0
    tick = progress.stage("lower limit", len(learners) * schedule.blocks)
    for learner in learners:
        wealth = _play(tally, learner, schedule, aim, grid[refuted:], goal, rng, tick)
        refuted += int(np.append(wealth < goal, True).argmax())  # only an unbroken run counts
    return float(grid[max(refuted - 1, 0)])


def _play(
    tally: Tally,
    learner: Learner,
    schedule: Schedule,
    aim: Aim,
    grid: Array,
    goal: float,
    rng: np.random.Generator,
    tick: Callable[[], object],
) -> Array:
    """The logarithm of the final wealth against each capacity on the grid, in one deal."""
    wealth, playing = np.zeros(grid.size), np.arange(grid.size)
    edges, dealt = _RUNG_EDGES + goal + math.log(OVERSHOOT), np.count_nonzero(tally.trials)
    seen, forecast = np.zeros_like(tally.counts), None
    for block, counts in enumerate(tally.deal(schedule.blocks, rng)):
        if block in schedule.fits and (forecast := learner.fit(seen)):
            error = aim.error(forecast.p, forecast.variances)
            pace = _pace(schedule.blocks, forecast.regret / error, aim.z) / error
            # A bet against a capacity that the decoder cannot beat would only lose.
            best = forecast.p @ forecast.means + 2 * error * math.sqrt(schedule.blocks / block)
            reach = np.searchsorted(grid, best)
        sizes = tally.by_input(counts)
        if forecast and pace[block] and np.count_nonzero(sizes) == dealt:
            weights = forecast.p / np.maximum(sizes, 1)
            stakes = _ladder(forecast, weights, pace[block])
            gains = _gains(tally, counts, forecast, weights, stakes)
            betting = playing[: playing.searchsorted(reach)]
            rung = edges.searchsorted(wealth[betting])
            wealth[betting] += gains[rung] - stakes[rung] * grid[betting]
            undecided = (wealth[betting] < goal) & (wealth[betting] > -RUIN)
            playing = np.append(betting[undecided], playing[betting.size :])
        seen = seen + counts
        tick()
    return wealth


def _pace(blocks: int, regret: float, z: float) -> Array:
    """Each block's stake at rung 1, with the regret and the stake in standard errors.

    A decoder fitted to a share ``s`` of the trials loses ``regret / s``. A block's stake is in
    proportion to its expected lead over the limit, so with much regret only the last blocks count.
    """
    behind = regret * (blocks / np.arange(1, blocks) - blocks / (blocks - 1))
    leads = np.maximum(z * np.geomspace(1, math.sqrt(blocks), 24)[:, None] - behind, 0)
    lead = leads[np.abs((leads**2).sum(axis=1) / blocks - z**2).argmin()]
    to_come = np.cumsum(lead[::-1] ** 2)[::-1]
    return np.append(0, lead / np.sqrt(blocks * to_come))


def _ladder(forecast: Forecast, weights: Array, pace: float) -> Array:
    """The stake at each rung, cut so that the worst output of any input leaves some wealth."""
    worst = float((weights * (forecast.means - forecast.floors)).max())
    return np.minimum(pace * _RUNGS, MAX_LOSS / max(worst, math.sqrt(TINY)))


def _gains(
    tally: Tally, counts: Counts, forecast: Forecast, weights: Array, stakes: Array
) -> Array:
    """For each stake, the logarithm of the factor by which a block multiplies a bet against 0."""
    cells = np.flatnonzero(counts)
    rows = tally.rows[cells]
    surprises = weights[rows] * (forecast.scores[cells] - forecast.means[rows])
    factors: Array = np.log1p(stakes[:, None] * surprises) @ counts[cells]
    return factors + stakes * float(forecast.p @ forecast.means)
