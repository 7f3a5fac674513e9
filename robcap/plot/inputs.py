"""The input distribution."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from robcap.plot.axes import are_numbers, axes_for, name_ticks
from robcap.proof.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Beyond this many inputs a bar would be too thin to see, and each gets a line.
MAX_BARS = 100
#: More lines than this would overlap, so of close neighbours only the tallest is drawn.
MAX_LINES = 2000


def input_distribution(solution: Solution, ax: Axes | None = None) -> Axes:
    """Draw each input's probability. A continuous input's mass points are at their values."""
    ax = axes_for(solution, Solution, ax)
    p, names = solution.input_distribution, solution.inputs
    on_a_line = all(isinstance(name, float) for name in names) and are_numbers(names)
    x = np.array(names if on_a_line else range(p.size), dtype=float)
    if on_a_line or p.size > MAX_BARS:
        pixels = ((x - x.min()) / (np.ptp(x) or 1) * MAX_LINES).astype(int)
        tallest_first = np.argsort(-p)
        drawn = tallest_first[np.unique(pixels[tallest_first], return_index=True)[1]]
        ax.vlines(x[drawn], 0, p[drawn])
        if p.size <= MAX_BARS:
            ax.plot(x, p, "o")
    else:
        ax.bar(x, p)
        ax.set_xlim(-1, p.size)
    if not on_a_line:
        name_ticks(ax.xaxis, names)
    ax.yaxis.set_major_formatter("{x:g}")  # a common factor would overlap the title
    ax.set(xlabel="Input", ylabel="Probability", title="Input distribution", ylim=(0, None))
    return ax
