"""Recognising a list of pairs: samples (input, output) or long form (input, output, value)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from robcap.errors import InputError
from robcap.files.tables.delimited import Row
from robcap.files.tables.frame import Frame, is_note
from robcap.files.tables.numerals import any_number, is_number, is_text
from robcap.files.tables.options import VALUE_KINDS, ReadOptions
from robcap.files.tables.words import (
    COUNT_WORDS,
    ROW_NUMBER_WORDS,
    VALUE_WORDS,
    label,
    named_columns,
    word,
)

# Two columns of numbers are samples if each input comes this often on average, and each pair
# half as often: counts of separate inputs do not coincide so regularly.
TYPICAL_REPEATS = 10
# Two columns of whole numbers are doubted as counts beyond this many rows, repeats or none.
TALL = 100
# A log of trials has a few columns; a wider table is a matrix whatever its labels are called.
WIDEST = 12


@dataclass(frozen=True)
class Pairs:
    """Which columns hold the input, the output and, in long form, the value."""

    input: int
    output: int
    value: int | None
    named: bool  # the first row is known to be a header
    counted: bool = False  # the header calls the values counts

    @property
    def kind(self) -> str:
        return "samples" if self.value is None else "long"


def find_pairs(frame: Frame, options: ReadOptions) -> Pairs | None:
    """The columns of a list of pairs, or ``None`` if the table is a matrix."""
    if options.kind in VALUE_KINDS:
        return _evident_long_form(frame, options)
    rows, used = _rectangle(frame)
    header = rows[0]
    narrow = options.kind is not None or len(used) <= WIDEST
    named = named_columns(header) if narrow and options.header is not False else None
    if len(used) > 2 and _numbers_rows(rows, used[0], options):
        used = used[1:]
    if named and set(named) <= set(used):
        pairs = _by_name(rows, used, named, options.kind)
    else:
        pairs = _by_content(rows, used, options.kind)
    if pairs and options.transpose:
        return replace(pairs, input=pairs.output, output=pairs.input)
    return pairs


def _evident_long_form(frame: Frame, options: ReadOptions) -> Pairs | None:
    """Long form that could not be a matrix, for which ``--as`` says what the values are."""
    try:
        pairs = find_pairs(frame, replace(options, kind=None))
    except InputError:
        return None
    if pairs is None or pairs.value is None:
        return None
    outputs = [row[max(pairs.input, pairs.output)] for row in _rectangle(frame)[0]]
    return pairs if pairs.named or _mostly_text(outputs) else None


def _rectangle(frame: Frame) -> tuple[list[Row], list[int]]:
    """The head without notes and padded to one width, and its columns that are not empty."""
    first, *others = (row for _, row in frame.head)
    width = len(others[0] if others else first)
    rows = [first, *(row for row in others if not is_note(row, width, frame.separator, True))]
    width = max(map(len, rows))
    rows = [row + ("",) * (width - len(row)) for row in rows]
    return rows, [m for m in range(width) if any(row[m] for row in rows)]


def _numbers_rows(rows: list[Row], m: int, options: ReadOptions) -> bool:
    """Whether a column only numbers the rows, as the index that pandas and R write does."""
    if options.row_labels is not None:
        return options.row_labels and options.kind is not None
    cells = [row[m] for row in rows[1:]]
    unique = len(set(cells)) == len(cells)
    return word(rows[0][m]) in ROW_NUMBER_WORDS and unique and all(map(str.isdigit, cells))


def _by_name(
    rows: list[Row], used: list[int], named: tuple[int, int], kind: str | None
) -> Pairs | None:
    header, body = rows[0], rows[1:]
    others = [m for m in used if m not in named]
    values = [m for m in others if word(header[m]) in VALUE_WORDS]
    numeric = [m for m in others if any(is_number(row[m]) for row in body)]
    inputs, outputs = ([row[m] for row in body] for m in named)
    if kind is None and not values and any(outputs) and not any(map(is_text, outputs)):
        # Such words also label a matrix's outputs, above all "x" and "y".
        letters = {word(header[m]) for m in named} == {"x", "y"}
        if letters and (others or not _could_be_symbols(inputs, outputs)):
            return _by_content(rows, used, kind)
        if len(set(map(label, inputs))) == len(inputs) <= TALL:
            if not others:
                raise _doubt("samples")
            if used[0] in others:
                return None
    if kind == "samples" or (kind is None and not values and not numeric):
        return Pairs(*named, None, named=True)
    if len(candidates := values or numeric) == 1:
        # Where pairs repeat, the column may be a time, or there may be several channels.
        unique = len(set(zip(inputs, outputs, strict=True))) == len(body)
        if kind or unique or (values and len(others) == 1):
            counted = word(header[candidates[0]]) in COUNT_WORDS
            return Pairs(*named, candidates[0], named=True, counted=counted)
    raise InputError(
        "the header names an input and an output among other columns; pass --as samples if each "
        "row is one observation, or --as long to add up a column named 'count'"
    )


def _could_be_symbols(inputs: list[str], outputs: list[str]) -> bool:
    return 2 * len(set(inputs)) <= len(inputs) and not _constant_sums([inputs, outputs])


def _by_content(rows: list[Row], used: list[int], kind: str | None) -> Pairs | None:
    if kind is not None and len(used) != (wanted := 2 if kind == "samples" else 3):
        raise InputError(
            f"--as {kind} needs {wanted} columns, not {len(used)}, or a header that names the "
            "columns 'input' and 'output'"
        )
    if len(used) not in (2, 3):
        return None
    pairs = Pairs(used[0], used[1], used[2] if len(used) == 3 else None, named=False)
    columns = [[label(row[m]) for row in rows[1:]] for m in used]
    if kind is not None:
        return pairs
    if len(rows) < 2:
        return None
    if not any(is_text(rows[0][m]) for m in used):
        columns = [[label(rows[0][m]), *column] for m, column in zip(used, columns, strict=True)]
    if pairs.value is None:
        return pairs if _are_samples(*columns) else None
    return pairs if _is_long(columns, rows[0][pairs.value]) else None


def _are_samples(inputs: list[str], outputs: list[str]) -> bool:
    distinct = len(set(inputs))
    if _mostly_text(outputs):
        return distinct < len(inputs) or _mostly_text(inputs)
    if _mostly_text(inputs):
        return distinct < len(inputs)
    if _constant_sums([inputs, outputs], only_shares=True):
        if set(inputs) | set(outputs) == {"0", "1"} and len(inputs) > TYPICAL_REPEATS:
            raise _doubt("samples", "probabilities")
        return False
    if not all(map(_is_symbol, inputs + outputs)):
        return False
    pairs = len(set(zip(inputs, outputs, strict=True)))
    regular = TYPICAL_REPEATS * max(distinct, pairs / 2) <= len(inputs)
    if regular and not _constant_sums([inputs, outputs]):
        return True
    if len(inputs) > TALL or (len(inputs) > 3 and 3 * distinct <= 2 * len(inputs)):
        raise _doubt("samples")
    return False


def _is_long(columns: list[list[str]], heading: str) -> bool:
    inputs, outputs, values = columns
    if _mostly_text(values):
        if _mostly_text(outputs):
            raise InputError(
                "there is no column of numbers; for samples, keep two columns or name them "
                "'input' and 'output' and pass --as samples"
            )
        return False
    if _mostly_text(outputs):
        return True
    sides = [len(set(inputs)), len(set(outputs))]
    if sides[0] == len(inputs):
        return False
    if word(heading) in VALUE_WORDS - {"n", "p"}:
        return True
    if _mostly_text(inputs):
        return sides[1] < len(outputs) and all(map(_is_symbol, outputs))
    if _constant_sums(columns, only_shares=True) or not all(map(_is_symbol, inputs + outputs)):
        return False
    numbered = all(_counts_up(column) for column in (inputs, outputs))
    if min(sides) > 1 and (numbered or 2 * max(sides) <= len(inputs)):
        raise _doubt("long")
    return False


def _mostly_text(cells: list[str]) -> bool:
    return 2 * sum(map(is_text, cells)) > len(cells)


def _is_symbol(cell: str) -> bool:
    """Whether a cell is a word or a whole number, and so no probability."""
    return (value := any_number(cell)) is None or value.is_integer()


def _counts_up(cells: list[str]) -> bool:
    symbols = set(cells)
    return any(symbols == {str(n + start) for n in range(len(symbols))} for start in (0, 1))


def _constant_sums(columns: list[list[str]], only_shares: bool = False) -> bool:
    """Whether every row has one sum, as shares do and counts of equally many trials."""
    sums = [sum(any_number(cell) or 0 for cell in row) for row in zip(*columns, strict=True)]
    totals = (1, 100) if only_shares else sums[:1]
    return any(all(math.isclose(value, total) for value in sums) for total in totals)


def _doubt(kind: str, other: str = "counts") -> InputError:
    what = "an input and an output" if kind == "samples" else "an input, an output and a value"
    return InputError(
        f"each row may be {what}, or one input's {other}; pass --as {kind} or --as {other}"
    )
