"""Compiling a loop with numba. Importing this module loads numba."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def jit(*fastmath: str) -> Callable[[F], F]:
    """Compile on first use, with these fast-math flags. The loop releases the GIL."""

    def compile_(function: F) -> F:
        options = {"nogil": True, "error_model": "numpy", "fastmath": set(fastmath) or False}
        try:
            return cast(F, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # nowhere to write the cache
            return cast(F, numba.njit(**options)(function))

    return compile_
