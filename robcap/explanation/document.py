"""The blocks of a document, each of which prints as plain text and as Markdown with LaTeX."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from robcap.model.labels import printable
from robcap.model.summary import aligned

TEXT_WIDTH = 88
#: Characters of a label that a table has room for.
LABEL_WIDTH = 40

_INLINE_MATH = re.compile(r"\$(.+?)\$")
_HARMLESS = re.compile(r"(?:[^\W_]| )+|-?[0-9.]+")


class Block(Protocol):
    def text(self) -> str: ...

    def markdown(self) -> str: ...


@dataclass(frozen=True)
class Heading:
    title: str

    def text(self) -> str:
        return f"{self.title}\n{'-' * len(self.title)}"

    def markdown(self) -> str:
        return f"## {self.title}"


@dataclass(frozen=True)
class Paragraph:
    r"""robcap's own words, never the user's. Symbols such as ``$\xi_s$`` read ``xi_s`` as text."""

    words: str

    def text(self) -> str:
        plain = _INLINE_MATH.sub(lambda math: re.sub(r"[\\{}]", "", math[1]), self.words)
        return textwrap.fill(plain, TEXT_WIDTH, break_on_hyphens=False)

    def markdown(self) -> str:
        return self.words


@dataclass(frozen=True)
class Formula:
    plain: str
    latex: str

    def text(self) -> str:
        return textwrap.indent(self.plain, "    ")

    def markdown(self) -> str:
        return f"$$\n{self.latex}\n$$"


@dataclass(frozen=True)
class Label:
    """Text from outside robcap, which no terminal or renderer may obey."""

    value: object

    def __str__(self) -> str:
        text = printable(self.value)
        return text if len(text) <= LABEL_WIDTH else text[: LABEL_WIDTH - 3] + "..."

    def markdown(self) -> str:
        """Character references mean the same to every renderer, and MathJax skips ``<code>``."""
        text = str(self)
        if _HARMLESS.fullmatch(text):
            return text
        return f"<code>{''.join(c if c.isalnum() else f'&#{ord(c)};' for c in text)}</code>"


Row = Sequence[str | Label]


@dataclass(frozen=True)
class Table:
    header: Row
    rows: Sequence[Row]

    def text(self) -> str:
        return aligned([tuple(map(str, row)) for row in (self.header, *self.rows)], "    ")

    def markdown(self) -> str:
        rows = (self.header, [":--"] * len(self.header), *self.rows)
        cells = ([c.markdown() if isinstance(c, Label) else c for c in row] for row in rows)
        return "\n".join(f"| {' | '.join(row)} |" for row in cells)
