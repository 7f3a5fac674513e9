"""From lines of text to rows of cells."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from robcap.errors import InputError
from robcap.files.tables.numerals import is_number
from robcap.files.tables.words import trimmed

Row = tuple[str, ...]

# In order of precedence: a file with semicolons may also have commas, as decimal marks.
SEPARATORS = "\t;|,"
# Enough to outvote any title, in so few characters that a wide matrix is not parsed five times.
SNIFFED_LINES = 60
SNIFFED_CHARACTERS = 400

_DECLARATION = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_COMMENT = re.compile(r"\s*(#+|%+|//)( |$|[^,;|\t]*$)")
_RULE = re.compile(r"[-=+|: ]*[-=]{3}[-=+|: ]*$|```\w*$")
_MAY_BE_SKIPPED = frozenset("#%/ -=+|`")


def split_lines(lines: Iterator[str], separator: str | None) -> tuple[Iterator[Row], str]:
    """One row for each line, empty for a comment, and the separator that was used."""
    lines = _without_comments(lines)
    head: list[str] = []
    for _ in range(SNIFFED_LINES):
        head += _up_to_content(lines)
    if head and (declared := _DECLARATION.fullmatch(head[0])):
        head[0], separator = "\n", separator or declared[1]
    separator = separator or _find_separator([line for line in head if line.strip()])
    return _rows(chain(head, lines), separator), separator


def _up_to_content(lines: Iterator[str]) -> Iterator[str]:
    for line in islice(lines, SNIFFED_LINES):
        yield line
        if line.strip():
            return


def _without_comments(lines: Iterable[str]) -> Iterator[str]:
    # Blanking a line, not dropping it, keeps the line numbers of messages true.
    for line in lines:
        skip = line[0] in _MAY_BE_SKIPPED and (
            _COMMENT.match(line) or (len(line) < SNIFFED_CHARACTERS and _RULE.match(line))
        )
        yield "\n" if skip else line


def _rows(lines: Iterable[str], separator: str, strict: bool = True) -> Iterator[Row]:
    if separator == " ":
        lines = (" ".join(line.split()) for line in lines)
    elif strict:
        # Blanks after a closing quote are harmless, but a strict reader stops at them.
        padding = re.compile(rf'" +(?={re.escape(separator)}|$)')
        lines = (padding.sub('"', line) if '" ' in line else line for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    try:
        yield from map(tuple, reader)
    except csv.Error as error:
        raise InputError(
            f"line {reader.line_num} cannot be split into cells ({error}); check the quotation "
            "marks up to there, or name the separator with --separator"
        ) from None


def _find_separator(lines: list[str]) -> str:
    """The separator that leaves most rows of numbers, or else splits most lines."""
    scores = {separator: _score(lines, separator) for separator in SEPARATORS + " "}
    likely = [s for s in SEPARATORS if 2 * scores[s][1] > len(lines) or scores[s][0] > 1]
    if not likely:
        return " "
    best = max(likely, key=scores.__getitem__)
    return " " if scores[" "][0] > scores[best][0] else best


def _score(lines: list[str], separator: str) -> tuple[int, int]:
    """How many lines split into numbers after at most one label, and how many split at all."""
    stronger = SEPARATORS.partition(separator)[0]
    numeric = split = 0
    for line in lines:
        row = next(_rows([line[:SNIFFED_CHARACTERS]], separator, strict=False), ())
        cells = [cell for cell in map(trimmed, row) if cell]
        if len(line) > SNIFFED_CHARACTERS:
            cells = cells[:-1]  # cut short, so perhaps no number
        split += len(row) > 1
        if len(cells) > 1 and all(map(is_number, cells[1:])):
            numeric += is_number(cells[0]) or not any(mark in cells[0] for mark in stronger)
    return numeric, split
