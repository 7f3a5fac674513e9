"""The hot loop: the divergences of an affine channel's rows, and their slopes."""

from __future__ import annotations

from robcap.numerics.arrays import Array, log_output, safe_log
from robcap.numerics.layers import Layers

#: From this many stored values on, the compiled kernel repays the time that numba takes to load.
COMPILED_FROM = 300_000


def row_divergences(layers: Layers, xi: Array, p: Array) -> tuple[Array, Array, Array]:
    """``q = p'Q``, each ``D(Q_n ‖ q)``, and each layer's ``<move_n, log(Q_n / q)>``, at ``xi``."""
    if layers.moves.size < COMPILED_FROM:
        return numpy_row_divergences(layers, xi, p)
    from robcap.numerics.compiled import compiled_row_divergences

    return compiled_row_divergences(layers, xi, p)


def numpy_row_divergences(layers: Layers, xi: Array, p: Array) -> tuple[Array, Array, Array]:
    """`row_divergences` in plain NumPy."""
    layout = layers.layout
    Q = layers.values(xi)
    q = p @ layout.matrix(Q)
    log_ratio = safe_log(Q)
    log_ratio -= layout.by_column(log_output(q))
    return q, layout.row_dots(Q, log_ratio), layout.row_dots(layers.moves, log_ratio)
