"""What reading gives: a block of numbers on the way, and a channel at the end."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robcap.files.tables.words import quoted

Names = tuple[str, ...]
Floats = NDArray[np.float64]
Cells = NDArray[Any]  # of numpy's variable-width strings


@dataclass(frozen=True, eq=False)
class Table:
    """A channel read from a file.

    Attributes:
        probabilities: N x M, each row an input that sums to 1; a ``csr_array`` if stored sparse.
        counts: N x M whole numbers as float64, or ``None`` if the file holds no counts.
        inputs, outputs: the labels, or ``None`` for a side that has none.
        kind: what was read, one of `KINDS`.
        notices: sentences that tell the user what was assumed or changed.
        source: the file's name.
        left_out: each input dropped for lack of observations, and its row (from 0) before that.
    """

    probabilities: Any
    counts: Floats | None
    inputs: Names | None
    outputs: Names | None
    kind: str
    notices: tuple[str, ...]
    source: str
    left_out: Mapping[str, int] = field(default_factory=dict)

    def report(self) -> list[str]:
        """Lines that tell the user how the file was read."""
        height, width = self.probabilities.shape
        summary = f"read as {self.kind}, {height} inputs by {width} outputs"
        return [f"{self.source}: {line}" for line in (summary, *self.notices)]


@dataclass(frozen=True, eq=False)
class Block:
    """Numbers and their labels, not yet read as a channel. NaN marks an empty cell.

    ``printed`` holds the cells as the file spelled them, and ``lines`` the line of each row.
    """

    values: Floats
    index: Names | None = None
    columns: Names | None = None
    printed: Cells | None = None
    lines: Sequence[int] | None = None

    def transposed(self) -> Block:
        printed = None if self.printed is None else self.printed.T
        return Block(self.values.T, self.columns, self.index, printed)

    def without_row(self, n: int) -> Block:
        return Block(
            np.delete(self.values, n, axis=0),
            self.index and self.index[:n] + self.index[n + 1 :],
            self.columns,
            None if self.printed is None else np.delete(self.printed, n, axis=0),
            self.lines and [*self.lines[:n], *self.lines[n + 1 :]],
        )

    def place(self, n: int, m: int | None = None) -> str:
        """A row or an entry as a message names it, counted from 1 among the numbers."""
        where = f"row {n + 1}"
        details = [quoted(self.index[n])] if self.index else []
        if m is not None:
            where += f", column {m + 1}"
            details += [quoted(self.columns[m])] if self.columns else []
        if self.lines and self.lines[n] != n + 1:
            details.append(f"line {self.lines[n]}")
        return f"{where} ({', '.join(details)})" if details else where
