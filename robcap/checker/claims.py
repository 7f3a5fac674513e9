"""The claims of a result, each checked from the file alone.

Upper. For a member ``Q``, a distribution ``q`` and prices ``lam >= 0``, no input within the
budgets carries more than ``max_n D(Q_n ‖ q) - lam' (costs_n - budgets)``.

Lower. An input distribution within the budgets carries at least its `guarantee`.

Every test is written so that NaN fails it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from robcap.checker.entries import channel_error, divergences, least_entry
from robcap.checker.sets import guarantee, is_member
from robcap.formats.fields import Floats

EPS = 2.0**-52
#: Allowed in a bound (nats) and in a row (probability), with `EPS` more for each row and column:
#: far above what rounding does to a few logarithms of up to 700, and far below any tolerance.
ROUNDING = 1e-11
#: `Affine` accepts members whose rows sum to 1 this nearly, and widens its bounds for that.
AFFINE_ROW_SUM = 1e-9
#: Budgets that together force an equality can be met only to this share of the largest cost.
EQUALITY = 4e-14


@dataclass(frozen=True)
class Claim:
    """One thing that a result says, and what the check found."""

    name: str
    holds: bool
    detail: str


def check_claims(result: dict[str, Any]) -> list[Claim]:
    """Check every claim of a result that `read_result` has read."""
    rounding = ROUNDING + EPS * (
        result["input_distribution"].size + result["output_distribution"].size
    )
    with np.errstate(all="ignore"):
        return [
            *_problem(result["channel"], rounding),
            *_lower(result, rounding),
            *_upper(result, rounding),
            *_run(result),
        ]


def _problem(channel: dict[str, Any], rounding: float) -> Iterator[Claim]:
    """An affine or banded set is taken as the channels in it; the others name channels."""
    named = channel.get("channels") or [
        channel[key] for key in channel.keys() & {"matrix", "nominal"}
    ]
    valid = channel["kind"] == "affine" or all(channel_error(Q) <= rounding for Q in named)
    if channel["kind"] == "intervals":
        valid &= least_entry(channel["lower"]) >= 0
    if "epsilon" in channel:
        valid &= bool((channel["epsilon"] <= 1).all())
    yield _claim("problem", valid, f"a set of channels of the kind {channel['kind']!r}")


def _lower(result: dict[str, Any], rounding: float) -> Iterator[Claim]:
    p = result["input_distribution"]
    yield _claim("input distribution", _is_distribution(p, rounding), "a distribution")
    if "cost" in result:
        excess = _half_excess(result)
        allowed = rounding * (np.abs(excess) @ p)
        if len(excess) > 1:
            allowed += EQUALITY * np.abs(excess).max(axis=1)
        yield _claim("budgets", (excess @ p <= allowed).all(), "met by the input distribution")
    if "backward_channel" in result:
        valid = least_entry(result["backward_channel"]) >= 0
        yield _claim("backward channel", valid, "free of negative entries")
    # Information is never negative.
    yield _bound(result, "lower", float(np.maximum(guarantee(result, p), 0)), rounding)


def _upper(result: dict[str, Any], rounding: float) -> Iterator[Claim]:
    channel, q = result["channel"], result["output_distribution"]
    row_sum = rounding + AFFINE_ROW_SUM * (channel["kind"] == "affine")
    yield _claim("output distribution", _is_distribution(q, row_sum), "a distribution")
    if "cost" in result:
        yield _claim("cost prices", (result["cost_prices"] >= 0).all(), "zero or more")
    worst = result.get("worst_channel", channel.get("matrix"))
    if "worst_channel" in result:
        member = channel_error(worst) <= row_sum and is_member(result, rounding)
        yield _claim("worst channel", member, "a member of the set")
    if channel["kind"] == "scenarios":
        yield from _upper_of_scenarios(result, rounding)
    else:
        yield _bound(result, "upper", _most(result, divergences(worst, q / q.sum())), rounding)


def _upper_of_scenarios(result: dict[str, Any], rounding: float) -> Iterator[Claim]:
    """The worst scenario carries no more than a drawn one whose number is revealed."""
    weights, joint = result["weights"], result["joint_output_distribution"]
    marginal = np.abs(joint.sum(axis=0) - result["output_distribution"]).sum() <= rounding
    valid = _is_distribution(weights, rounding) and _is_distribution(joint, rounding) and marginal
    yield _claim("weights", valid, "a distribution, alone and jointly with the outputs")
    mixed = sum(map(divergences, result["channel"]["channels"], joint, weights))
    yield _bound(result, "upper", _most(result, np.asarray(mixed)), rounding)
    if "worst_channel" in result:
        q = joint[weights.argmax()]
        alone = _most(result, divergences(result["worst_channel"], q / q.sum()))
        proven = _bound(result, "upper", alone, rounding).holds
        yield _claim("worst scenario", proven, "within the upper bound by itself")


def _run(result: dict[str, Any]) -> Iterator[Claim]:
    gap, tol = result["upper"] - result["lower"], result.get("tol", math.nan)
    if result["status"] == "optimal":
        named = f"the tolerance {tol:.3g}" if "tol" in result else "any stated tolerance"
        yield _claim("status", gap <= tol, f"optimal, with the gap {gap:.3g} within {named}")
    lower, upper = result["history"][:, 2:].T
    implied = (lower <= result["lower"]).all() and (upper >= result["upper"]).all()
    yield _claim("history", implied, "implied by the final bounds")


def _claim(name: str, holds: Any, what: str) -> Claim:
    return Claim(name, bool(holds), what if holds else f"not {what}")


def _bound(result: dict[str, Any], side: str, nats: float, rounding: float) -> Claim:
    unit, claimed = _nats_per_unit(result), result[side]
    margin = (nats - claimed * unit) * (1 if side == "lower" else -1)
    detail = f"claimed {claimed:.12f}, recomputed {nats / unit:.12f} {result['unit']}"
    return Claim(f"{side} bound", math.isfinite(nats) and margin >= -rounding, detail)


def _most(result: dict[str, Any], divergences: Floats) -> float:
    """The largest divergence less its charge, and more by what the charge may have cancelled."""
    if "cost" in result:
        excess = _half_excess(result)
        charges = result["cost_prices"] @ (excess - 2 * EPS * np.abs(excess))
        divergences = divergences - 2 * _nats_per_unit(result) * charges
    return float(divergences.max())


def _half_excess(result: dict[str, Any]) -> Floats:
    """``(costs - budgets) / 2``, which cannot overflow."""
    return np.asarray(result["cost"]["costs"] / 2 - result["cost"]["budgets"][:, None] / 2)


def _nats_per_unit(result: dict[str, Any]) -> float:
    return math.log(2) if result["unit"] == "bits" else 1.0


def _is_distribution(x: Floats, rounding: float) -> bool:
    return bool(x.min() >= 0 and abs(x.sum() - 1) <= rounding)
