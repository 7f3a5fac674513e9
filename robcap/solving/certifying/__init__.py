"""`certify`: the bounds that a caller's own point proves.

`given` checks and repairs the caller's parts, `lower` finds the worst channel for an input
distribution, `upper` bounds the capacity of a member, and `report` joins them.
"""
