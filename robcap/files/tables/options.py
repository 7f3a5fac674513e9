"""The choices that settle an ambiguous table, and their command-line flags."""

from __future__ import annotations

import argparse
import io
from dataclasses import dataclass, fields

from robcap.errors import InputError

VALUE_KINDS = ("probabilities", "percentages", "counts")
KINDS = (*VALUE_KINDS, "long", "samples")
SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True)
class ReadOptions:
    """How to read a table. ``None`` leaves a choice to the evidence in the file."""

    kind: str | None = None
    transpose: bool = False
    header: bool | None = None
    row_labels: bool | None = None
    totals: bool | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.kind not in (None, *KINDS):
            raise InputError(f"--as: {self.kind!r} is not one of {', '.join(KINDS)}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal: {self.decimal!r} is neither '.' nor ','")
        if (mark := self.delimiter) is not None and (len(mark) != 1 or mark in '"\r\n'):
            raise InputError(f"--separator: give one character, 'tab' or 'space', not {mark!r}")
        if self.encoding is not None:
            try:
                io.TextIOWrapper(io.BytesIO(), self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"--encoding: {self.encoding!r} is unknown; try utf-8, utf-16 or cp1252"
                ) from None

    @property
    def delimiter(self) -> str | None:
        """The separator as a character."""
        return SEPARATOR_NAMES.get(self.separator or "", self.separator)


DEFAULTS = ReadOptions()


def add_read_arguments(parser: argparse.ArgumentParser) -> None:
    """Add one flag for each field of `ReadOptions`."""
    add = parser.add_argument_group("reading tables (needed only if ambiguous)").add_argument
    either = argparse.BooleanOptionalAction
    add("--as", dest="kind", choices=KINDS, help="what the table holds")
    add("--transpose", action="store_true", help="the columns are the inputs")
    add("--header", action=either, help="the first row holds labels")
    add("--row-labels", action=either, help="the first column holds labels")
    add("--totals", action=either, help="the table has a row or column of totals")
    add("--separator", metavar="CHAR", help="what parts the cells: a character, tab or space")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: '.' or ','")
    add("--encoding", metavar="NAME", help="the text encoding, such as cp1252")
    add("--sheet", metavar="NAME", help="the sheet of a workbook, or array of an npz or mat file")


def read_options(args: argparse.Namespace) -> ReadOptions:
    """The options given by the flags of `add_read_arguments`."""
    return ReadOptions(**{field.name: getattr(args, field.name) for field in fields(ReadOptions)})
