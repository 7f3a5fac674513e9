import csv

import pytest

from robcap.cli import main
from tests.support.facts import binary_entropy

AFFINE = """
version = 1
[channel]
kind = "affine"
nominal = [[0.9, 0.1], [0.1, 0.9]]
directions = [[[-0.1, 0.1], [0.1, -0.1]]]
perturbations = { kind = "box", lower = 0 }
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bit.csv").write_text(",x,y\na,1.0,0.0\nb,0.0,1.0\n")
    (tmp_path / "cost.csv").write_text("input,cost\nb,1\na,0\n")
    (tmp_path / "affine.toml").write_text(AFFINE)

    def run(line):
        status = main(["sweep", *line.split()])
        printed = capsys.readouterr()
        return status, list(csv.DictReader(printed.out.splitlines())), printed.err

    return run


@pytest.mark.parametrize(
    ("line", "name", "values", "bits"),
    [
        ("bit.csv --tv 0:0.3:4", "tv", [0, 0.1, 0.2, 0.3], lambda r: 1 - binary_entropy(r)),
        ("bit.csv --cost cost.csv --budget 0.1,0.4", "budget", [0.1, 0.4], binary_entropy),
        (
            "affine.toml --gamma 0,1,3",
            "gamma",
            [0, 1, 3],
            lambda g: 1 - binary_entropy((1 + g) / 10),
        ),
    ],
)
def test_each_row_holds_the_closed_form(run, line, name, values, bits):
    status, rows, _ = run(line)
    assert status == 0
    assert [float(row[name]) for row in rows] == values
    for row in rows:
        assert float(row["lower"]) <= bits(float(row[name])) <= float(row["upper"])


def test_a_failed_point_is_named_and_the_others_are_kept(run):
    status, rows, errors = run("affine.toml --gamma 1,20,2")
    assert (status, [row["status"] for row in rows]) == (2, ["optimal", "failed", "optimal"])
    assert "gamma 20: Affine: row 1, column 1" in errors


def test_a_limit_is_exit_status_3(run):
    assert run("affine.toml --gamma 1,2 --max-iter 0")[0] == 3


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("bit.csv --tv 0.1", "exactly one"),
        ("bit.csv --tv 0,1 --cost cost.csv --budget 1,2", "exactly one"),
        ("bit.csv --tv 0:1", "FIRST:LAST:COUNT"),
        ("bit.csv --tv 0:1:1", "FIRST:LAST:COUNT"),
        ("bit.csv --gamma 0,1", "problem file"),
        ("affine.toml --tv 0,1", "states a whole problem"),
        ("bit.csv --tv 0,1 --tol 0", "tol"),
    ],
)
def test_bad_sweeps(run, line, words):
    status, rows, errors = run(line)
    assert (status, rows) == (2, [])
    assert words in errors
