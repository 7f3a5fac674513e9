"""The sets that an affine channel's ``xi`` ranges over."""

from __future__ import annotations

from typing import Any

import numpy as np

from robcap.checker.entries import TINY
from robcap.formats.fields import Floats

#: Bisection on a logarithm in [-700, 700] reaches the precision of a double in this many steps.
HALVINGS = 64


def holds(region: dict[str, Any], xi: Floats, rounding: float) -> bool:
    """Whether ``xi`` is in the set. ``rounding`` is relative, as the scale of ``xi`` is free."""
    tests = []
    if "lower" in region:
        room = rounding * np.abs(xi)
        tests += [(xi + room >= region["lower"]).all(), (xi - room <= region["upper"]).all()]
    if "radius" in region:
        tests += [np.hypot.reduce(xi, initial=0) <= region["radius"] * (1 + rounding)]
    if "budget" in region:
        size = np.abs(xi) / (1 + rounding)
        tests += [size.max() <= 1, size.sum() <= region["budget"]]
    if region["kind"] == "simplex":
        tests += [xi.min() >= 0, abs(xi.sum() - 1) <= rounding]
    return all(tests)


def least(region: dict[str, Any], g: Floats) -> float:
    """The least ``g @ xi`` over the set."""
    match region["kind"]:
        case "box":
            return float(np.minimum(g * region["lower"], g * region["upper"]).sum())
        case "ball":
            return float(-region["radius"] * np.hypot.reduce(g, initial=0))
        case "simplex":
            return float(g.min())
        case "budget":
            spent = np.clip(region["budget"] - np.arange(g.size), 0, 1)
            return float(np.sort(-np.abs(g)) @ spent)
    return _least_in_box_and_ball(g, region["lower"], region["upper"], region["radius"])


def _least_in_box_and_ball(g: Floats, lower: Floats, upper: Floats, radius: float) -> float:
    """``clip(-c g)`` is the minimiser for the ball through it, and its length grows with ``c``."""
    direction, nearest = -g / (np.abs(g).max() + TINY), np.clip(0, lower, upper)
    room = max(radius**2 - nearest @ nearest, 0)
    low, high = -700.0, 700.0
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        xi = np.clip(np.exp(middle) * direction, lower, upper)
        low, high = (middle, high) if (xi - nearest) @ (xi + nearest) <= room else (low, middle)
    return float(g @ np.clip(np.exp(high) * direction, lower, upper))
