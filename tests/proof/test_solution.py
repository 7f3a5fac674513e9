"""A solution as people see it: rounded outwards, with labels that stay text."""

import dataclasses
from html.parser import HTMLParser
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import robcap as rc

LABELS = ["<script>alert(1)</script> & $x$", "red\x1b[31m\u202e\nline"]
INERT = [LABELS[0], r"red\x1b[31m\u202e\nline"]


@pytest.fixture(scope="module")
def solution():
    return rc.capacity(pd.DataFrame([[1, 0], [0.5, 0.5]], LABELS), tol=1e-9)


def test_the_summary(solution):
    lines = str(solution).split("\n")
    lower, upper = map(float, lines[0].split("[")[1].split("]")[0].split(","))
    assert lower <= solution.lower <= np.log2(5 / 4) <= solution.upper <= upper
    assert [line.strip().rsplit(maxsplit=1) for line in lines[-2:]] == [
        [INERT[0], "0.600000"],
        [INERT[1], "0.400000"],
    ]


def test_in_a_notebook_labels_are_text(solution):
    tags, texts = set(), []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.add(tag)
    parser.handle_data = texts.append
    parser.feed(solution._repr_html_())
    assert tags == {"table", "tr", "th", "td"}
    assert texts[-4:] == [INERT[0], "0.600000", INERT[1], "0.400000"]
    assert "mathjax_ignore" in solution._repr_html_()


@pytest.mark.parametrize(("indentation", "form"), [(0, str), (1, repr)])
def test_in_ipython(solution, indentation, form):
    printed = []
    solution._repr_pretty_(SimpleNamespace(text=printed.append, indentation=indentation), False)
    assert printed == [form(solution)]


def test_words_from_a_file_are_text_too(solution):
    odd = dataclasses.replace(solution, method="<b>\x1b", message="<b>\x1b", status="limit")
    assert "\x1b" not in str(odd) + repr(odd) + odd._repr_html_()
    assert "<b>" not in odd._repr_html_()


def test_many_inputs_take_few_lines():
    lines = str(rc.capacity(np.eye(100))).split("\n")
    assert len(lines) < 30
    assert lines[-1].split() == ["(80", "more)", "0.800000"]


def test_a_run_that_was_cut_short_says_what_to_do():
    assert "raise max_iter" in str(rc.capacity([[1, 0], [0.5, 0.5]], max_iter=0))


def test_a_solution_cannot_be_changed(solution):
    with pytest.raises(dataclasses.FrozenInstanceError):
        solution.lower = 1
    with pytest.raises(ValueError, match="read-only"):
        solution.input_distribution[0] = 1
