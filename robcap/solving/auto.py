"""``method="auto"``: mirror-prox finds the inputs that matter, and Newton solves on those.

Mirror-prox runs until it has cost a set share of what Newton would cost on the inputs that then
look useful. A small problem so goes to Newton at once, and one whose system never becomes
affordable stays with mirror-prox. Costs are estimated from sizes and never timed, so the choice
does not depend on the machine's load.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from robcap.first_order.mirror_prox import mirror_prox
from robcap.first_order.working_set import Stretch, on_inputs, promising_inputs
from robcap.model.base import Smooth
from robcap.model.problem import Point
from robcap.newton.interior_point import newton
from robcap.numerics.arrays import Index
from robcap.proof.driver import Steps
from robcap.proof.task import Task

#: Newton takes over once mirror-prox has cost as much as this many of its steps would.
SCREENING_STEPS = 5.0
#: What a mirror-prox iteration costs apart from its two passes, in nanoseconds.
ITERATION_OVERHEAD = 150_000
#: What it costs to start, in iterations.
SETUP_ITERATIONS = 2
#: With this few inputs a working set is a large share of them, and is not worth its own cost
#: (screening, copying and checking, in mirror-prox iterations) unless Newton's system is dear.
FEW_INPUTS, WORKING_SET_ITERATIONS = 300, 7
#: The inputs left out are looked at each time that the gap on the others shrinks by this factor.
CHECK_RATIO = 30.0


def auto(task: Task[Smooth]) -> Steps[Point]:
    """The iterates of whichever method is running."""
    point, rows = yield from _screen(task)
    while rows is not None and _fits(task, rows):
        part_task = replace(task, start=point, warm=task.warm or point is not task.start)
        if rows.size < task.problem.model.shape[0]:
            point, rows = yield from on_inputs(newton, part_task, rows, CHECK_RATIO)
            continue
        for step in newton(part_task):
            (point,) = step.points
            yield step
        break
    return (yield from mirror_prox(replace(task, start=point, warm=True)))


def _fits(task: Task[Smooth], rows: Index) -> bool:
    return task.problem.model.newton_bytes(rows.size) <= task.max_bytes


def _screen(task: Task[Smooth]) -> Stretch:
    """Run mirror-prox until Newton is estimated to cost less; return its start and its inputs."""
    problem, model = task.problem, task.problem.model
    iteration_cost = 2 * model.pass_cost() + ITERATION_OVERHEAD
    point, rows = task.start, np.arange(model.shape[0])

    def newton_wins(iterations: int) -> bool:
        newton_cost = SCREENING_STEPS * model.newton_cost(rows.size)
        return iterations * iteration_cost >= newton_cost and _fits(task, rows)

    if newton_wins(WORKING_SET_ITERATIONS if rows.size <= FEW_INPUTS else SETUP_ITERATIONS):
        return point, rows
    if task.warm:
        rows = promising_inputs(problem, point)
    steps, spent = mirror_prox(task), SETUP_ITERATIONS
    while not newton_wins(spent) and (step := next(steps, None)):
        if step.due:
            step = replace(step, points=list(step.points))
            point = next(iter(step.points))
            rows = promising_inputs(problem, point)
        yield step
        spent += 1
    return point, rows
