"""Routing with rate control, and index coding (Yu, chapters 4 and 9)."""

from robcap.networks.broadcast import IndexCode
from robcap.networks.flows import Flow
from robcap.networks.index_coding import index_code
from robcap.networks.routing import Routing, backpressure

__all__ = ["Flow", "IndexCode", "Routing", "backpressure", "index_code"]
