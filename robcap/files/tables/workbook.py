"""Rows of cells from an xlsx workbook."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from itertools import islice
from typing import IO, Any

from robcap.files.tables import limits
from robcap.files.tables.binary import choose, damage_reported
from robcap.files.tables.delimited import Row

# A sheet with nothing this far down is taken for one of the empty ones a workbook starts with.
PROBED_ROWS = 1000


def workbook_rows(stream: IO[bytes], sheet: str | None) -> Iterator[Row]:
    """The rows of one sheet as text. A formula gives the value that was last saved for it."""
    import openpyxl

    with damage_reported("xlsx"):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no numbers
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        try:
            sheets: dict[str, Any] = {page.title: page for page in book.worksheets}
            filled = [name for name, page in sheets.items() if _in_use(page)]
            yield from _rows(sheets[choose(list(sheets), filled, sheet, "sheet")])
        finally:
            book.close()


def _in_use(sheet: Any) -> bool:
    return sheet.sheet_state == "visible" and any(map(any, islice(_rows(sheet), PROBED_ROWS)))


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state a wrong size, which would cut the table short
    cells = 0
    for row in sheet.iter_rows(values_only=True):
        cells += len(row) + 1
        limits.check_limit(cells, limits.MAX_CELLS, "cells", "save the table as CSV or npy")
        yield tuple("" if value is None else str(value) for value in row)
