"""Confidence limits on the capacity of a channel that was measured."""

from robcap.confidence.limits import ConfidenceLimits

__all__ = ["ConfidenceLimits"]
