"""Prepares docstrings for the reference."""

import re
from itertools import takewhile

import griffe

EXAMPLE = re.compile(r"^>>> .+(?:\n.+)*", re.MULTILINE)


class FenceExamples(griffe.Extension):
    """Shows an example as code. Markdown would read ``>>>`` as a quote."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = EXAMPLE.sub(r"```pycon\n\g<0>\n```", obj.docstring.value)


class FieldComments(griffe.Extension):
    """Takes a field's ``#:`` comment, beside it or above it, as its docstring."""

    def on_attribute_instance(self, *, attr, agent, **_):
        lines = agent.code.splitlines()[: attr.lineno]
        above = takewhile(lambda line: line.lstrip().startswith("#:"), reversed(lines[:-1]))
        words = [line.partition("#:")[2] for line in (*reversed(list(above)), lines[-1])]
        if text := "".join(words).strip():
            attr.docstring = griffe.Docstring(text, parent=attr)
            attr.value = None  # a field() is no default worth showing
