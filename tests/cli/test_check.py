"""``robcap check``."""

import math
from dataclasses import replace

import robcap as rc
from robcap.cli import check


def test_the_methods_agree(robcap):
    outcome = robcap("check z.csv --json --tol 1e-4")
    report = outcome.json
    assert outcome.status == 0 and report["agree"]
    assert report["lower"] <= math.log2(5 / 4) <= report["upper"]
    assert {"primal", "dual", "newton", "mirror-prox"} <= report["methods"].keys()


def test_a_set_and_a_cost(robcap):
    outcome = robcap("check flips.csv --tv 0.05 --cost costs.csv --budget 0.25 --tol 1e-3")
    assert outcome.status == 0 and "The methods agree" in outcome.out


def test_a_problem_file_gives_its_options_but_not_its_method(robcap):
    report = robcap("check z.toml --json").json
    assert report["lower"] <= math.log(5 / 4) <= report["upper"]
    assert report["methods"]["newton"]["unit"] == "nats"


def test_methods_that_do_not_fit_are_skipped(robcap):
    assert "GB" in robcap("check z.csv --json --max-memory 0 --tol 1e-3").json["skipped"]["dual"]


def test_disagreement_gives_status_1(robcap, monkeypatch):
    def faulty(*arguments, **options):
        report = rc.cross_check(*arguments, **options)
        wrong = replace(report.solutions["newton"], lower=0.9, upper=1.0)
        return replace(report, solutions={**report.solutions, "newton": wrong})

    monkeypatch.setattr(check, "cross_check", faulty)
    outcome = robcap("check z.csv --tol 1e-3")
    assert outcome.status == 1 and "DISAGREE" in outcome.out


def test_the_other_statuses(robcap):
    assert robcap("check z.csv --time-limit 0").status == 3
    assert robcap("check absent.csv").status == 2
    assert robcap("check z.csv --method newton").status == 2
