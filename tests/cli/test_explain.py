"""``robcap explain``."""

import math


def test_text_for_a_terminal(robcap):
    outcome = robcap("explain z.csv")
    assert outcome.status == 0 and "$" not in outcome.out
    assert f"{math.log2(5 / 4):.6f}" in outcome.out


def test_markdown_with_a_set_and_a_cost(robcap):
    outcome = robcap("explain flips.csv --kl 0.01 --cost costs.csv --budget 0.25 --markdown")
    assert outcome.status == 0 and outcome.out.startswith("## 1.")
    assert r"\tau_n" in outcome.out and "| v | 0.250000 |" in outcome.out


def test_a_problem_file_gives_its_unit(robcap):
    assert f"{math.log(5 / 4):.6f}" in robcap("explain z.toml").out


def test_the_other_statuses(robcap):
    assert robcap("explain z.csv --time-limit 0").status == 3
    refused = robcap("explain z.csv --max-memory 0")
    assert refused.status == 2 and "--max-memory" in refused.err and not refused.out
