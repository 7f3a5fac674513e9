from pathlib import Path

import numpy as np
import pytest

import robcap as rc
from robcap.cli import estimate as verb


def test_the_answer_is_that_of_the_library(robcap):
    found, run = (
        rc.estimate([[180, 20], [20, 180]], seed=3),
        robcap("estimate counts.csv --seed 3 --json"),
    )
    for name in ("lower", "upper", "observed", "value", "standard_error", "p_value", "message"):
        assert run.json[name] == getattr(found, name)
    assert run.status == 0 and run.json["inputs"] == ["u", "v"]
    assert robcap("estimate counts.csv").out.split("\n")[0].endswith("with 95% confidence")


def test_several_files_are_drawn_side_by_side(robcap):
    Path("other.csv").write_text(",x,y,z\na,9,0,1\nb,0,9,1")
    run = robcap("estimate counts.csv other.csv --plot both.svg --progress")
    assert [line.split()[0] for line in run.out.split("\n")[1:3]] == ["counts.csv", "other.csv"]
    assert "lower limit" in run.err and "other" in Path("both.svg").read_text()
    assert list(robcap("estimate counts.csv other.csv --json").json) == ["counts.csv", "other.csv"]


def test_measurements_in_bins(robcap):
    values = np.random.default_rng(0).normal(np.arange(200) % 2 * 9)
    rows = [f"{'ab'[i % 2]},{value:.4f}" for i, value in enumerate(values)]
    Path("m.csv").write_text("\n".join(["dose,level", *rows, "a,"]))
    run = robcap("estimate m.csv --input dose --output level --bins 4.5, --json")
    assert run.json["edges"] == [[4.5]] and run.json["lower"] > 0.8 and "left out" in run.err


def test_costs(robcap):
    run = robcap("estimate counts.csv --cost costs.csv --budget 0.1 --json")
    assert run.json["input_distribution"] == pytest.approx([0.9, 0.1], abs=1e-5)


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("flips.csv", "holds no counts"),
        ("counts.toml", "robcap solve"),
        ("counts.csv --bins x", "number of bins"),
        ("counts.csv --budget 1", "go together"),
    ],
)
def test_bad_input(robcap, line, cure):
    run = robcap(f"estimate {line}")
    assert run.status == 2 and cure in run.err and not run.out


def test_an_interrupt_keeps_the_finished_files_only(robcap, monkeypatch):
    def estimate(table, cost, **options):
        if "other" in table.source:
            raise KeyboardInterrupt
        return rc.estimate(table, cost, **options)

    monkeypatch.setattr(verb, "estimate", estimate)
    Path("other.csv").write_text(",x,y\na,9,2\nb,1,9")
    run = robcap("estimate counts.csv other.csv --json")
    assert run.status == 3 and list(run.json) == ["counts.csv"]
