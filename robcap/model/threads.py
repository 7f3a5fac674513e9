"""Sharing the cores between robcap's own loops and BLAS."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")

#: Starting a thread costs about as much as a pass over this many entries.
ENTRIES_PER_THREAD = 250_000


def thread_count() -> int:
    """The cores that this process may use, or ``OMP_NUM_THREADS`` if that is set and fewer."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    wanted = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores or 1, int(wanted)) if wanted.isdecimal() else cores or 1)


def map_row_ranges(work: Callable[[int, int], T], rows: int, entries: int) -> list[T]:
    """``work(start, stop)`` on equal ranges of rows, one range a thread."""
    count = min(entries // ENTRIES_PER_THREAD, rows)
    if count < 2 or (count := min(count, thread_count())) < 2:
        return [work(0, rows)]
    from concurrent.futures import ThreadPoolExecutor

    edges = [rows * i // count for i in range(count + 1)]
    with ThreadPoolExecutor(count - 1) as pool:
        others = pool.map(work, edges[1:-1], edges[2:])
        return [work(0, edges[1]), *others]


class _SerialBlas:
    """Holds BLAS to one thread for as long as any thread of the process asks for that."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit: Any = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limit = _controller().limit(limits=1, user_api="blas")
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.restore_original_limits()


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  # SciPy brings a BLAS of its own, which must be loaded first
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


#: Idle BLAS threads spin, and NumPy and SciPy each have a pool of them, so left alone they take
#: the cores from each other and from the kernel. Large products are split by `map_row_ranges`.
serial_blas = _SerialBlas()
