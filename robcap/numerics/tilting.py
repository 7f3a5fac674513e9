"""Exponential tilts of distributions, as far as a bound on their divergence allows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robcap.numerics.arrays import EPS, TINY, Array, row_dots

#: The search converges quadratically and bisects when it strays, so it ends long before this.
MAX_STEPS = 100
#: After a relative step this small, the error is about its square.
STEP_TOLERANCE = 1e-8
#: The steepest tilt in a linear minimisation. Stopping at it lowers the bound by at most
#: ``radius / STEEPEST``.
STEEPEST = 1e14
#: Below this, the divergence is summed in a form that does not cancel.
SMALL_DIVERGENCE = 1e-3


@dataclass(frozen=True, eq=False)
class Tilt:
    """The rows ``base_n * exp(beta_n * score_n)``, normalised."""

    rows: Array
    beta: Array
    divergence: Array  #: of each row from its base
    variance: Array  #: of the score under each row


def tilt(log_base: Array, score: Array, beta: Array) -> Tilt:
    """Tilt each row by its ``beta``. Zeros of the base, given as ``-inf``, stay zeros."""
    log_ratio = beta[:, None] * score
    exponent = log_base + log_ratio
    peak = exponent.max(axis=1, keepdims=True)
    rows = np.exp(exponent - peak)
    total = rows.sum(axis=1, keepdims=True)
    rows /= total
    log_ratio -= peak + np.log(total)
    divergence = row_dots(rows, log_ratio)
    if (small := divergence < SMALL_DIVERGENCE).any():
        # Each term of sum r (x + exp(-x) - 1) is of second order, and so is its rounding error.
        x, r, base = log_ratio[small], rows[small], np.exp(log_base[small])
        lost = np.where(np.abs(x) < 1, r * np.expm1(-np.clip(x, -1, 1)), base - r)
        divergence[small] = np.maximum((r * x + lost).sum(axis=1), 0)
    centred = score - row_dots(rows, score)[:, None]
    return Tilt(rows, beta, divergence, row_dots(rows * centred, centred))


def tilt_to_radius(base: Array, score: Array, radius: Array, limit: float) -> Tilt:
    """For each row, the tilt with ``beta <= limit`` whose divergence is nearest to ``radius``.

    The divergence rises with ``beta`` at the rate ``beta * variance``. This is Newton's method on
    its logarithm against ``log beta``, within a bracket, on all rows at once; SciPy's batched
    root finder uses no derivative and would take several times as many passes.
    """
    with np.errstate(divide="ignore"):
        log_base = np.log(base)
    score = score - row_dots(base, score)[:, None]
    guess = np.sqrt(2 * radius / (row_dots(base * score, score) + TINY))
    # Within this, no entry grows by more than the factor exp(radius): a safe lower end.
    low = np.minimum(radius / ((np.abs(score) * (base > 0)).max(axis=1) * 2 + TINY), limit)
    high = np.full(len(base), np.inf)
    result = tilt(log_base, score, np.clip(guess, low, limit))

    rows = np.flatnonzero(radius > 0)
    for _ in range(MAX_STEPS):
        beta, divergence = result.beta[rows], result.divergence[rows] + TINY
        short = divergence <= radius[rows]
        low[rows], high[rows] = np.where(short, beta, low[rows]), np.where(short, high[rows], beta)
        slope = beta * beta * result.variance[rows] / divergence
        step = np.clip(np.log(radius[rows] / divergence) / (slope + EPS), -5, 5)
        new = np.minimum(beta * np.exp(step), limit)
        final = np.abs(new - beta) <= STEP_TOLERANCE * beta
        strays = ~final & ((new <= low[rows]) | (new >= high[rows]))
        new = np.where(strays, np.sqrt(low[rows] * np.minimum(high[rows], limit)), new)

        moving = new != beta
        rows, new, final = rows[moving], new[moving], final[moving]
        if not rows.size:
            break
        part = tilt(log_base[rows], score[rows], new)
        result.rows[rows], result.beta[rows] = part.rows, new
        result.divergence[rows], result.variance[rows] = part.divergence, part.variance
        rows = rows[~final & (high[rows] > low[rows] * (1 + 8 * EPS))]
    return result
