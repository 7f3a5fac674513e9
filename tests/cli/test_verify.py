"""``robcap verify``."""

import json
from pathlib import Path

import pytest


@pytest.fixture
def edit(robcap):
    """Save a result as r.json with some keys changed, as another JSON tool would write it."""

    def save(encoding="utf-8", **changes):
        robcap("solve flips.csv --tv 0.05 --cost costs.csv --budget 0.25 --save r.json")
        content = json.loads(Path("r.json").read_text()) | changes
        Path("r.json").write_text(json.dumps(content, sort_keys=True), encoding)

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_genuine_result(robcap, edit, encoding):
    edit(encoding)
    outcome = robcap("verify r.json")
    assert outcome.status == 0 and "Verified: " in outcome.out and "FAILS" not in outcome.out
    assert robcap("verify r.json --json").json["verified"]


@pytest.mark.parametrize(
    ("changes", "claim"),
    [
        ({"lower": 0.39}, "lower bound"),
        ({"upper": 0.1}, "upper bound"),
        ({"input_distribution": [0.5, 0.5]}, "budgets"),
        ({"worst_channel": [[0.8, 0.2], [0.2, 0.8]]}, "worst channel"),
        ({"tol": 1e-20}, "status"),
    ],
)
def test_a_false_claim_gives_status_1(robcap, edit, changes, claim):
    edit(**changes)
    outcome = robcap("verify r.json")
    assert outcome.status == 1 and f"FAILS  {claim}" in outcome.out
    assert "Verified" not in outcome.out
    report = robcap("verify r.json --json").json
    assert not report["verified"]
    assert claim in [one["name"] for one in report["claims"] if not one["holds"]]


def test_bounds_too_wide_to_print_in_decimals(robcap, edit):
    edit(lower=-1e308, upper=1e308, status="limit", history=[[0, 0, -1e308, 1e308]])
    assert robcap("verify r.json").status == 0


def test_an_unreadable_file_gives_status_2(robcap, edit):
    edit(version=3)
    Path("empty.json").touch()
    for name in ("r.json", "absent.json", "empty.json", "z.csv", "z.toml", "."):
        outcome = robcap(f"verify {name}")
        assert (outcome.status, outcome.out) == (2, "")
        assert outcome.err.startswith(f"robcap: error: {name}: ")
