"""Compiled passes over sets in which each row varies by itself.

`forms` describes a set for them, and is the only module here that does not load numba.
"""
