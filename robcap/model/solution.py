"""The answer that every method returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import Any

from robcap.model.arrays import Array, Matrix, assign
from robcap.model.base import Model
from robcap.model.certificate import Certificate, LowerProof, UpperProof, upper_bound
from robcap.model.driver import Record, Run
from robcap.model.labels import Names, printable
from robcap.model.problem import Problem
from robcap.model.summary import html_summary, interval, summary
from robcap.model.units import nats_per


@dataclass(frozen=True, eq=False)
class Evidence:
    """A problem and the points that prove its bounds, in nats."""

    problem: Problem[Model]
    lower: LowerProof
    upper: UpperProof
    #: Of a loaded result, the lower bound's ``R`` as the file holds it, in place of a state's.
    backward_channel: Matrix | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A proven interval for the capacity, and the points that prove it.

    Attributes:
        lower: The capacity is at least this, in ``unit``.
        upper: The capacity is at most this.
        unit: ``"bits"`` or ``"nats"``.
        status: ``"optimal"`` if the gap is within the tolerance, else ``"limit"``.
        message: Why the run ended and what to do next, and any caveat on the bounds.
        input_distribution: Meets the budgets and carries at least ``lower`` over every channel
            of the set.
        output_distribution: The distribution ``q`` behind ``upper``.
        cost_prices: For each budget, the capacity that one more unit of it buys, in ``unit``.
        inputs: The inputs' labels, or their numbers from 0 if the channel has none.
        outputs: Likewise for the outputs.
        method: The method that took the last step.
        iterations: The steps taken.
        seconds: The time taken.
        history: ``(iteration, seconds, lower, upper)`` after each certified step.
        perturbation: For `Affine`, the ``xi`` of the worst channel.
        weights: For `Hull` and `Scenarios`, the weight of each channel at the worst case.
        solver: For a conic method, the solver that answered.
        solver_objective: That solver's own optimal value, in ``unit``. It is not a bound.
    """

    lower: float
    upper: float
    unit: str
    status: str
    message: str
    input_distribution: Array
    output_distribution: Array
    cost_prices: Array
    inputs: Names
    outputs: Names
    method: str
    iterations: int
    seconds: float
    history: tuple[Record, ...]
    _evidence: Evidence = field(kw_only=True)
    perturbation: Array | None = None
    weights: Array | None = None
    solver: str | None = None
    solver_objective: float | None = None
    _interrupted: bool = field(default=False, kw_only=True)  # tells a loop of solves to stop too
    _tol: float | None = field(default=None, kw_only=True)  # that the status was judged by

    def __post_init__(self) -> None:
        assign(self, **vars(self))

    @property
    def gap(self) -> float:
        """``upper - lower``."""
        return self.upper - self.lower

    @property
    def value(self) -> float:
        """The midpoint of the interval."""
        return (self.lower + self.upper) / 2

    @cached_property
    def worst_channel(self) -> Matrix | None:
        """A member of the set whose capacity is at most ``upper``; sparse if the set is.

        For `Scenarios` it is ``None`` unless one scenario is proven to be the worst by itself.
        """
        problem, proof = self._evidence.problem, self._evidence.upper

        def at_most(divergences: Array) -> bool:
            bound = upper_bound(problem.model, divergences, proof.prices, problem.inputs.C)
            return bound <= proof.value

        return problem.model.worst_channel(proof.state, proof.q, at_most)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the problem, this answer and its proof to a JSON file, whole or not at all.

        `robcap.load` reads it back, and ``robcap verify`` checks it without a solver.

        Raises:
            InputError: If the file cannot be written, or the set is defined by code.
        """
        from robcap.files.saved.record import save

        save(self, path)

    def __repr__(self) -> str:
        bounds = interval(self.lower, self.upper)
        return f"<Solution: {bounds} {self.unit}, {self.status}, by {printable(self.method)}>"

    def __str__(self) -> str:
        return summary(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """For IPython: the summary, or one line where the solution is an item of a list."""
        printer.text(repr(self) if getattr(printer, "indentation", 0) else str(self))

    def _repr_html_(self) -> str:
        return html_summary(self)


def conclude(
    problem: Problem[Model],
    certificate: Certificate,
    run: Run,
    method: str,
    unit: str,
    tol: float | None = None,
) -> Solution:
    """The `Solution` of a finished run, in the user's unit."""
    model, lower, upper = problem.model, certificate.lower_proof, certificate.upper_proof
    last, report, nats = run.history[-1], certificate.report, nats_per(unit)
    state = model.named_state(upper.state)
    return Solution(
        lower=last.lower,
        upper=last.upper,
        unit=unit,
        status=run.status,
        message=" ".join(filter(None, [run.message, model.caveat])),
        input_distribution=lower.p,
        output_distribution=model.output_distribution(upper.q),
        cost_prices=upper.prices / problem.inputs.scale / nats,
        inputs=model.labels.inputs or tuple(range(model.shape[0])),
        outputs=model.labels.outputs or tuple(range(model.shape[1])),
        method=run.method or method,
        iterations=last.iteration,
        seconds=last.seconds,
        history=run.history,
        perturbation=state.get("perturbation"),
        weights=state.get("weights"),
        solver=report.name if report else None,
        solver_objective=report.objective / nats if report else None,
        _evidence=Evidence(problem, lower, upper),
        _interrupted=run.interrupted,
        _tol=None if tol is None else float(tol),
    )
