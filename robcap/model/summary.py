"""A solution in words. Bounds are rounded outwards, so what is printed is still proven."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import TYPE_CHECKING

import numpy as np

from robcap.model.labels import printable

if TYPE_CHECKING:
    from robcap.model.solution import Solution

#: Inputs listed by name; the rest are summed in one line.
LISTED_INPUTS = 20
#: An input is listed if its probability is at least this share of the largest.
LISTED_SHARE = 1e-4
#: Digits enough for any double, whatever precision the caller has set for decimals.
_ROOMY = Context(prec=400)


def decimals(lower: float, upper: float) -> int:
    """Enough decimals to show the width of an interval."""
    return max(math.ceil(-math.log10(min(max(upper - lower, 1e-11), 1))) + 1, 4)


def round_down(value: float, places: int) -> str:
    """``value`` with that many decimals, never above it."""
    return f"{Decimal(value).quantize(Decimal(10) ** -places, ROUND_FLOOR, _ROOMY):f}"


def round_up(value: float, places: int) -> str:
    """``value`` with that many decimals, never below it."""
    return f"{Decimal(value).quantize(Decimal(10) ** -places, ROUND_CEILING, _ROOMY):f}"


def interval(lower: float, upper: float, places: int | None = None) -> str:
    """An interval, rounded outwards.

    >>> interval(0.1234561, 0.1234569)
    '[0.12345609, 0.12345690]'
    """
    places = decimals(lower, upper) if places is None else places
    return f"[{round_down(lower, places)}, {round_up(upper, places)}]"


def used_inputs(solution: Solution) -> list[tuple[str, str]]:
    """The inputs to use, most likely first, each with its probability."""
    p = solution.input_distribution
    order = np.argsort(-p.round(9), kind="stable")
    listed = order[: min(LISTED_INPUTS, np.count_nonzero(p >= LISTED_SHARE * p.max()))]
    rows = [(printable(solution.inputs[n]), f"{p[n]:.6f}") for n in listed]
    if rest := p.size - listed.size:
        rows.append((f"({rest} more)", f"{p[order[listed.size :]].sum():.6f}"))
    return rows


def facts(solution: Solution) -> list[tuple[str, str]]:
    """The headline of a solution, as names and values."""
    unit = solution.unit
    by = solution.method + (f" with {solution.solver}" if solution.solver else "")
    rows = [
        ("Capacity", f"{interval(solution.lower, solution.upper)} {unit} per use"),
        ("Status", f"{solution.status}: gap {solution.gap:.1e}, by {printable(by)}"),
    ]
    if solution.status != "optimal" or solution._evidence.problem.model.caveat:
        rows.append(("Note", printable(solution.message)))
    if solution.cost_prices.size:
        prices = ", ".join(f"{price:.6g}" for price in solution.cost_prices)
        rows.append(("Cost price", f"{prices} {unit} per unit of budget"))
    for name, state in (("Weights", solution.weights), ("Worst xi", solution.perturbation)):
        if state is not None:
            shown = [f"{x + 0:.4f}" for x in state[:LISTED_INPUTS].round(4)]
            rows.append((name, ", ".join(shown + ["..."] * (state.size > LISTED_INPUTS))))
    return rows


def aligned(rows: Sequence[tuple[str, ...]], indent: str = "") -> str:
    """Rows of text as columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def summary(solution: Solution, more: list[tuple[str, str]] | None = None) -> str:
    """The whole answer for a terminal, with any ``more`` facts under the capacity."""
    capacity, *others = facts(solution)
    headline = aligned([capacity, *(more or []), *others])
    return f"{headline}\n\nInputs to use\n{aligned(used_inputs(solution), '  ')}"


def html_summary(solution: Solution) -> str:
    """The whole answer for a notebook. The classes keep MathJax from typesetting a label."""
    from html import escape

    def table(rows: list[tuple[str, str]], tags: tuple[str, str]) -> str:
        cell = '<{0} style="text-align: left">{1}</{0}>'.format
        return "".join(f"<tr>{''.join(map(cell, tags, map(escape, row)))}</tr>" for row in rows)

    heading = table([("Input to use", "Probability")], ("th", "th"))
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<table>{table(facts(solution), ('th', 'td'))}</table>"
        f"<table>{heading}{table(used_inputs(solution), ('td', 'td'))}</table></div>"
    )
