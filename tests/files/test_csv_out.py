import csv
import io

import numpy as np
import pytest

from robcap.files.csv_out import write_csv


def round_trip(header, rows):
    stream = io.StringIO()
    write_csv(stream, header, rows)
    return list(csv.reader(io.StringIO(stream.getvalue())))


@pytest.mark.parametrize("label", ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =A1", "\uff1dA1"])
def test_formulas_stay_text(label):
    assert round_trip([label], [[label]]) == [["'" + label]] * 2


@pytest.mark.parametrize("label", ["low", "-1", "+0.5", "a,b", 'say "a"', "a=b", "é"])
def test_harmless_labels_are_unchanged(label):
    assert round_trip([label], []) == [[label]]


def test_no_formula_starts_after_a_semicolon():
    assert round_trip(["a;=1+1"], []) == [["a;'=1+1"]]


def test_control_characters_are_spelled_out():
    assert round_trip(["\x1b[2J", "\t=1", "a\nb"], []) == [[r"\x1b[2J", r"\t=1", r"a\nb"]]


def test_numbers_keep_every_digit():
    numbers = [1 / 3, np.float64(-2e-300), np.float32(0.1), np.int64(2**53 + 1)]
    row = round_trip("abcd", [numbers])[1]
    assert [*map(float, row[:3]), int(row[3])] == numbers
