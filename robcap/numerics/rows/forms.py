"""The four shapes that a row's set may have in the compiled passes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robcap.numerics.arrays import Array

BAND, CONTAMINATION, TV_BALL, KL_BALL = range(4)

#: The passes sum a divergence with an absolute error, which is too large for a smaller radius.
LEAST_KL_RADIUS = 1e-6


class RowForm(NamedTuple):
    """One set for each row: a band, or a set of some size around a nominal row."""

    shape: int  #: one of the four constants
    lower: Array  #: (N, M), or the nominal rows
    upper: Array  #: (N, M), or the nominal rows again
    sizes: Array  #: (N,), which a band ignores

    def uniform(self) -> RowForm:
        """With every array of one type, since numba compiles anew for each type that it meets."""
        return RowForm(self.shape, *map(read_only, self[1:]))


def read_only(array: Array) -> Array:
    """A contiguous view in double precision that cannot be written to. It copies if it must."""
    view = np.ascontiguousarray(array, dtype=float).view()
    view.flags.writeable = False
    return view
