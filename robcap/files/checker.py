"""The released names of `robcap.checker`."""

from robcap.checker import Claim, check_claims

__all__ = ["Claim", "check_claims"]
