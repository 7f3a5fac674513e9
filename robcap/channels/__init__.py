"""Named channels. The finite ones are matrices; the others have a continuous input."""

from robcap.channels.counting import poisson
from robcap.channels.finite import binary_symmetric, erasure, q_ary_symmetric, z
from robcap.channels.quantised import gaussian
from robcap.channels.supplied import from_law

__all__ = ["binary_symmetric", "erasure", "from_law", "gaussian", "poisson", "q_ary_symmetric", "z"]
