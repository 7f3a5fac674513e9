"""Checking a result file in plain NumPy, with none of the code that produced it.

`claims` recomputes both bounds. For that a set of channels must answer two questions (`sets`,
`perturbations`): is this a member, and how low can a linear function be on it? Sparse matrices
are only ever taken entry by entry (`entries`).
"""

from robcap.checker.claims import Claim, check_claims
from robcap.checker.sets import CHECKED_KINDS

__all__ = ["CHECKED_KINDS", "Claim", "check_claims"]
