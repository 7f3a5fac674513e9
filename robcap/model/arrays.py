"""Storing arrays in a frozen dataclass."""

import numpy as np


def assign(frozen: object, **fields: object) -> None:
    """Fill in a frozen dataclass while it is built. Its arrays become read-only."""
    for name, value in fields.items():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        object.__setattr__(frozen, name, value)
