"""For each kind of set: is the worst channel a member, and what does ``p`` carry for sure?

For any backward channel ``R``, ``I(p, Q) >= sum_nm p_n Q_nm log(R_nm / p_n)``. That is linear in
``Q``, so its least value over each of these sets has a closed form, or needs one bisection.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from robcap.checker import perturbations
from robcap.checker.entries import (
    Matrix,
    distance,
    entries,
    information,
    log,
    look_up,
    sums,
    total,
)
from robcap.formats.fields import Floats, Integers, Sparse

#: The sets that this checker has formulas for, by their names in files.
CHECKED_KINDS = ("matrix", "affine", "hull", "scenarios", "intervals", "kl", "tv", "contamination")

SIMPLEX = {"kind": "simplex"}
#: The logarithm of a KL ball's tilt lies within this of 0, or the rest gains less than rounding.
LOG_TILT = 50.0
#: The bound is at its peak in the tilt, so its error is the square of what these steps leave.
TILT_HALVINGS = 36


def is_member(result: dict[str, Any], rounding: float) -> bool:
    """Whether the worst channel lies in the set, given that its rows are distributions."""
    channel, Q = result["channel"], result["worst_channel"]
    match channel["kind"]:
        case "scenarios":
            return (
                distance(Q, [entries(channel["channels"][result["weights"].argmax()])]) <= rounding
            )
        case "affine" | "hull":
            xi = result["weights" if channel["kind"] == "hull" else "perturbation"]
            inside = perturbations.holds(channel.get("perturbations", SIMPLEX), xi, rounding)
            # A nominal far outside the set cancels against the directions, with their rounding.
            size = distance(channel["nominal"], []) if "nominal" in channel else 1
            return inside and distance(Q, _terms(channel, xi)) <= rounding * max(size, 1)
        case "kl":
            # The root, because a divergence of 1e-12 would let a row move by 1e-6.
            outside = np.sqrt(_kl(Q, channel["nominal"])) - np.sqrt(channel["radius"])
        case "tv":
            outside = np.abs(Q - channel["nominal"]).sum(axis=1) / 2 - channel["radius"]
        case _:
            lower, upper = _band(channel)
            outside = np.maximum(np.maximum(lower - Q, Q - upper), 0).sum(axis=1)
    return bool((outside <= rounding).all())


def guarantee(result: dict[str, Any], p: Floats) -> float:
    """In nats, a lower bound on ``I(p, Q)`` for every member ``Q``."""
    channel = result["channel"]
    if channel["kind"] in ("matrix", "scenarios"):
        return min(information(p, Q) for Q in channel.get("channels") or [channel["matrix"]])
    R = result["backward_channel"]
    excess = np.maximum(sums(R, 0), 1)  # a column that sums to less than 1 only proves less
    if channel["kind"] in ("affine", "hull"):
        return _least_affine(channel, p, R, excess)
    G = log(R / excess) - log(p)[:, None]
    match channel["kind"]:
        case "kl":
            return float(p @ _least_in_kl_ball(G, channel["nominal"], channel["radius"]))
        case "tv":
            moved = _fill(-G, channel["nominal"], channel["radius"])
            rows = G * channel["nominal"] - (G - G.min(axis=1, keepdims=True)) * moved
        case _:
            lower, upper = _band(channel)
            rows = G * (lower + _fill(G, upper - lower, 1 - lower.sum(axis=1)))
    return float(p @ rows.sum(axis=1))


def _moves(channel: dict[str, Any]) -> Iterator[tuple[Sparse, Integers]]:
    """The entries of each direction, with the perturbation that drives each entry."""
    directions = channel.get("directions") or channel["channels"]
    if isinstance(directions, dict):
        move = entries(directions["matrix"])
        yield move, directions["groups"][move.rows]
    else:
        for s, move in enumerate(map(entries, directions)):
            yield move, np.full(move.rows.size, s)


def _terms(channel: dict[str, Any], xi: Floats) -> Iterator[Sparse]:
    """The matrices that add up to the member at ``xi``."""
    if "nominal" in channel:
        yield entries(channel["nominal"])
    for move, drivers in _moves(channel):
        yield replace(move, values=xi[drivers] * move.values)


def _least_affine(channel: dict[str, Any], p: Floats, R: Matrix, excess: Floats) -> float:
    def worth(Q: Sparse) -> Floats:
        mass = p[Q.rows]
        return mass * Q.values * (log(look_up(R, Q) / excess[Q.columns]) - log(mass))

    directions = channel.get("directions") or channel["channels"]
    if isinstance(directions, dict):
        move, drivers = next(_moves(channel))
        slopes = total(drivers, worth(move), directions["groups"].max() + 1)
    else:
        slopes = np.array([worth(entries(move)).sum() for move in directions])
    base = worth(entries(channel["nominal"])).sum() if "nominal" in channel else 0.0
    return float(base + perturbations.least(channel.get("perturbations", SIMPLEX), slopes))


def _band(channel: dict[str, Any]) -> tuple[Floats, Floats]:
    if channel["kind"] == "intervals":
        return channel["lower"], channel["upper"]
    share = channel["epsilon"][:, None]
    kept = (1 - share) * channel["nominal"]
    return kept, kept + share


def _fill(prices: Floats, room: Floats, amount: Floats) -> Floats:
    """In each row, ``amount`` spread over the ``room`` of the cheapest entries."""
    order = np.argsort(prices, axis=1)
    reached = np.minimum(np.take_along_axis(room, order, 1).cumsum(axis=1), amount[:, None])
    filled = np.empty(room.shape)
    np.put_along_axis(filled, order, np.diff(np.maximum(reached, 0), axis=1, prepend=0), 1)
    return filled


def _kl(Q: Floats, P: Floats) -> Floats:
    """``D(Q_n ‖ P_n)``, in terms that are of second order and so do not cancel."""
    x = np.where(Q > 0, np.log(Q) - np.log(P), -1)
    terms = Q * x + np.where(np.abs(x) < 1, Q * np.expm1(-x), P - Q)
    return np.asarray(terms.sum(axis=1).clip(0))


def _least_in_kl_ball(G: Floats, P: Floats, radius: Floats) -> Floats:
    """``-(radius + log sum_m P_m exp(-beta G_m)) / beta``: a bound at any ``beta > 0``."""
    floor = np.where(P > 0, G, np.inf).min(axis=1)
    G = np.where(P > 0, G - floor[:, None], 0)
    beta = np.ones((len(P), 1))
    for step in LOG_TILT / 2 ** np.arange(1, TILT_HALVINGS + 1):
        tilted = P * np.exp(-beta * G)
        inside = _kl(tilted / tilted.sum(axis=1, keepdims=True), P) < radius
        beta *= np.exp(np.where(inside, step, -step))[:, None]
    change, mass = (P * np.expm1(-beta * G)).sum(axis=1), (P * np.exp(-beta * G)).sum(axis=1)
    log_mass = np.where(change > -0.5, np.log1p(change), np.log(mass))
    return np.asarray(floor - (radius + log_mass) / beta[:, 0])
