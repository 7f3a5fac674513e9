"""Units of information. Everything inside robcap is in nats."""

import math

from robcap.errors import InputError

UNITS = {"bits": math.log(2), "nats": 1.0}


def nats_per(unit: str) -> float:
    """How many nats one ``unit`` is."""
    if not isinstance(unit, str) or unit not in UNITS:
        raise InputError(f"unit: {unit!r} is not a unit of information; use 'bits' or 'nats'")
    return UNITS[unit]
