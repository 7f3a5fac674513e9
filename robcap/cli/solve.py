"""``robcap solve``."""

from __future__ import annotations

import argparse
from typing import Any

from robcap.cli.options import add_solver_arguments, solver_options
from robcap.cli.output import SOLVED, STOPPED, as_json, print_json
from robcap.cli.stated import Stated, add_problem_arguments, counts_of, read_problem
from robcap.confidence import confidence_limits
from robcap.model.sets.plain import Plain
from robcap.model.solution import Solution
from robcap.model.summary import decimals, interval, summary
from robcap.solve import capacity


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_problem_arguments(parser)
    add_solver_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    stated, options = read_problem(args), solver_options(args)
    facts = [("Uncertainty", stated.description)] if stated.description else []
    fields: dict[str, Any] = {}
    nominal: Solution | None
    if args.confidence is None:
        solution = capacity(stated.model, stated.cost, **options)
        nominal = _solve_nominal(stated, solution, options)
    else:
        counts = counts_of(stated.tables[0])
        limits = confidence_limits(counts, stated.cost, confidence=args.confidence, **options)
        solution, nominal = limits.robust, limits.observed
        fields = {
            "confidence": limits.confidence,
            "confidence_limits": [limits.lower, limits.upper],
        }
        bounds = interval(limits.lower, limits.upper, 6)
        facts.append(("True capacity", f"{bounds} {solution.unit}, if the trials are independent"))

    if nominal is not None:
        name = "nominal" if args.confidence is None else "observed"
        fields[name] = {"lower": nominal.lower, "upper": nominal.upper, "value": nominal.value}
        facts += _comparison(name, nominal, solution)
    if args.json:
        print_json(as_json(solution) | fields)
    else:
        print(summary(solution, facts))
    return SOLVED if solution.status == "optimal" else STOPPED


def _solve_nominal(stated: Stated, robust: Solution, options: dict[str, Any]) -> Solution | None:
    """The channel without its uncertainty. For several tables that is their mean."""
    if stated.description is None or robust._interrupted:
        return None
    matrix = stated.model.nominal_channel()
    if matrix is None and len(stated.tables) > 1:
        matrices = [table.probabilities for table in stated.tables]
        matrix = sum(matrices[1:], matrices[0]) / len(matrices)
    if matrix is None:
        return None
    automatic = {key: value for key, value in options.items() if key not in ("method", "solver")}
    return capacity(Plain.of(matrix), stated.cost, **automatic)


def _comparison(name: str, nominal: Solution, robust: Solution) -> list[tuple[str, str]]:
    unit, loss = robust.unit, nominal.value - robust.value
    error = max(robust.gap, nominal.gap)
    places = min(max(decimals(0, error) - 3, 1), 5)
    note = " (the mean of the tables)" if robust.weights is not None else ""
    if loss > error:
        cost = f"about {loss:.{places}f} {unit} ({loss / nominal.value:.1%}) to the uncertainty"
    elif loss < -error:  # the mean of scenarios is not one of them
        cost = "none: each table carries more than their mean"
    else:
        cost = "none that these bounds can show"
    bounds = interval(nominal.lower, nominal.upper, decimals(robust.lower, robust.upper))
    return [(name.capitalize(), f"{bounds} {unit}{note}"), ("Loss", cost)]
