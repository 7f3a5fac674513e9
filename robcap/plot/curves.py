"""Proven bounds, along the iterations of a solve or the parameter of a sweep."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from robcap.formats.printing import printable
from robcap.numerics.arrays import Array
from robcap.plot.axes import INERT, are_numbers, axes_for, name_ticks, note
from robcap.proof.result import Result
from robcap.sweeps import Sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Up to this many points, each is marked. A run of more iterations gets a logarithmic axis.
MARKED = 60
BAND_OPACITY = 0.2


def bounds(solution: Result, ax: Axes | None = None) -> Axes:
    """The proven lower and upper bounds, closing over the iterations."""
    ax = axes_for(solution, Result, ax)
    iterations, lower, upper = _history(solution)
    for label, bound in (("Upper bound", upper), ("Lower bound", lower)):
        ax.plot(iterations, bound, marker=_marker(bound), drawstyle="steps-post", label=label)
    ax.fill_between(iterations, lower, upper, step="post", color="0.5", alpha=BAND_OPACITY, lw=0)
    unit = getattr(solution, "unit", None)
    ax.set(ylabel=f"Capacity ({unit} per use)" if unit else "Value", title="Proven bounds")
    ax.legend()
    return _along_iterations(ax, solution)


def gap(solution: Result, ax: Axes | None = None) -> Axes:
    """The distance between the bounds on a logarithmic scale, which shows the last digits too."""
    ax = axes_for(solution, Result, ax)
    iterations, lower, upper = _history(solution)
    ax.set_title("Proven gap")
    if not iterations.size:
        return note(ax, "This run proved no bounds.")
    if not (is_open := upper > lower).any():
        return note(ax, "The bounds met at the start.")
    gaps = np.where(is_open, upper - lower, np.nan)
    ax.semilogy(iterations, gaps, marker=_marker(gaps), drawstyle="steps-post")
    decades = np.log10(gaps[is_open])  # whole ones, so that a stalled gap looks flat
    limits = 10 ** np.floor(decades.min() - 0.1), 10 ** np.ceil(decades.max() + 0.1)
    unit = getattr(solution, "unit", None)
    ax.set(ylabel=f"Gap ({unit})" if unit else "Gap", ylim=limits)
    return _along_iterations(ax, solution)


def sweep(curve: Sweep, ax: Axes | None = None, *, label: str | None = None) -> Axes:
    """The guaranteed rate along a sweep, under a band that reaches to the upper bound.

    Only the points are proven, not the lines between them. A point that failed or was skipped
    leaves a gap, with a cross on the axis. ``label`` names the curve in a legend.
    """
    ax = axes_for(curve, Sweep, ax)
    numeric = are_numbers(curve.parameters)
    x = np.array(curve.parameters if numeric else range(len(curve.points)), dtype=float)
    solved = np.array([point.method is not None for point in curve.points], dtype=bool)
    order = np.argsort(x, kind="stable")
    x, solved = x[order], solved[order]
    lower, upper = (np.where(solved, side[order], np.nan) for side in (curve.lower, curve.upper))
    upper[np.isinf(upper)] = np.nan

    marker = "o" if x.size <= MARKED else "."
    (line,) = ax.plot(x, lower, marker=marker, ms=4, ls="-" if numeric else "", label=label)
    if numeric:
        ax.fill_between(x, lower, upper, color=line.get_color(), alpha=BAND_OPACITY, lw=0)
    else:
        name_ticks(ax.xaxis, curve.parameters)
    ax.vlines(x, lower, upper, color=line.get_color(), lw=1)  # a lone point has no band
    if not solved.all():
        on_axis = ax.get_xaxis_transform()
        ax.plot(x[~solved], 0 * x[~solved], "x", color="C3", transform=on_axis, clip_on=False)
    ax.set_xlabel(printable(curve.name), **INERT)
    ax.set_ylabel(f"Capacity ({curve.unit} per use)")
    if label is not None:
        line.set_label(printable(label))
        for text in ax.legend().get_texts():
            text.set(**INERT)
    return ax


def _history(solution: Result) -> tuple[Array, Array, Array]:
    iterations, _, lower, upper = np.array(solution.history, dtype=float).reshape(-1, 4).T
    lower, upper = (np.where(np.isfinite(side), side, np.nan) for side in (lower, upper))
    return iterations, lower, upper


def _marker(values: Array) -> str:
    return "." if values.size <= MARKED else ""


def _along_iterations(ax: Axes, solution: Result) -> Axes:
    from matplotlib.ticker import MaxNLocator

    if solution.iterations > MARKED:
        ax.set_xscale("symlog", linthresh=1, linscale=0.3)
        ax.set_xlim(left=0)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set_xlabel("Iteration")
    return ax
