"""Compiled passes over sets in which each row varies by itself.

`forms` states a set to them, and is the only module here that does not load numba.
"""
