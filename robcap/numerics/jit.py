"""Compiling a loop with numba. Importing this module loads numba."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from typing import Any, TypeVar, cast

import numba
from numba.core.serialize import dumps

F = TypeVar("F", bound=Callable[..., Any])


def jit(*fastmath: str) -> Callable[[F], F]:
    """Compile on first use, with these fast-math flags. The loop releases the GIL.

    The machine code is cached on disk. A cache that is damaged or cannot be written costs a
    compilation, and nothing else.
    """

    def compile_(function: F) -> F:
        options = {"nogil": True, "error_model": "numpy", "fastmath": set(fastmath) or False}
        try:
            loop = numba.njit(cache=True, **options)(function)
            loop._cache._cache_file = _CheckedFiles(loop._cache._cache_file)
            loop._cache._guard_against_spurious_io_errors = lambda: suppress(Exception)
        except (RuntimeError, OSError, AttributeError):  # no folder, or a numba that differs
            loop = numba.njit(**options)(function)
        return cast(F, loop)

    return compile_


class _CheckedFiles:
    """numba's cache files with a checksum on each entry: damaged machine code would crash."""

    def __init__(self, files: Any) -> None:
        self._files = files
        self.flush = files.flush

    def save(self, key: Any, compiled: Any) -> None:
        entry = dumps((key, compiled))
        self._files.save(key, (sha256(entry).digest(), entry))

    def load(self, key: Any) -> Any:
        with suppress(Exception):
            if (found := self._files.load(key)) is None:
                return None
            checksum, entry = found
            if sha256(entry).digest() == checksum:
                saved_key, compiled = pickle.loads(entry)
                if saved_key == key:
                    return compiled
        self.flush()  # an empty index, so that the next save repairs the cache
        return None
