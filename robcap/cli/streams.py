"""Standard output and error, guarded so that a failure to write cannot hide a verdict."""

from __future__ import annotations

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from robcap.numerics.conic_calls import solver_may_print


class Guarded:
    """A text stream that keeps its first error in ``failure``, and then drops what it is given."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = io.StringIO() if stream is None else stream
        self._was_closed = stream is None
        self.failure: OSError | None = None
        if isinstance(stream, io.TextIOWrapper):  # a label must not fail on a narrow code page
            stream.reconfigure(errors="backslashreplace")

    def write(self, text: str) -> int:
        if self._was_closed:
            self.failure = OSError(errno.EBADF, "it is closed")
        if self.failure is None and not solver_may_print():
            with self._noting_failure():
                self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._noting_failure():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            # Python flushes the stream again at exit, and would change the status if that failed.
            with suppress(OSError), open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def guarded_streams() -> Iterator[Guarded]:
    """Guard both streams for a block, which is given standard output's guard."""
    originals = sys.stdout, sys.stderr
    out, err = map(Guarded, originals)
    sys.stdout, sys.stderr = out, err
    try:
        yield out
    finally:
        err.flush()
        sys.stdout, sys.stderr = originals


def output_is_lost() -> bool:
    """Whether standard output has failed, so that there is no use in computing more for it."""
    return isinstance(sys.stdout, Guarded) and sys.stdout.failure is not None
