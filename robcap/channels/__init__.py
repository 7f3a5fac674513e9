"""Named channels. Some are matrices, `deletion` is an operator, and the rest are continuous."""

from robcap.channels.counting import poisson
from robcap.channels.deleting import deletion
from robcap.channels.finite import binary_symmetric, erasure, q_ary_symmetric, z
from robcap.channels.quantised import gaussian
from robcap.channels.supplied import from_law

__all__ = [
    "binary_symmetric",
    "deletion",
    "erasure",
    "from_law",
    "gaussian",
    "poisson",
    "q_ary_symmetric",
    "z",
]
