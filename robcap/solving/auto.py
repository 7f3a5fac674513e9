"""``method="auto"``: the accelerated method finds the inputs that matter, and Newton may finish.

The accelerated method runs until it has cost a set share of what Newton would cost on the inputs
that then look useful, and goes on if it is on course to finish first. A small problem so goes to
Newton at once, and one whose system never becomes affordable stays with the accelerated method.
Costs are estimated from sizes, so without a time limit the choice does not depend on the machine.
"""

from __future__ import annotations

import math
import time
from collections.abc import Generator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from robcap.first_order.accelerated import accelerated
from robcap.first_order.mirror_prox import mirror_prox
from robcap.first_order.working_set import Stretch, on_inputs, promising_inputs
from robcap.model.base import Smooth
from robcap.model.problem import Point
from robcap.newton.interior_point import newton
from robcap.numerics.arrays import Index
from robcap.proof.driver import Step, Steps
from robcap.proof.task import Task

#: One method's part of the run. It returns its last point.
Leg: TypeAlias = Generator[Step[Point], None, Point]

#: Newton may take over once the accelerated method has cost as much as this many of its steps,
SCREENING_STEPS = 4.0
#: and is expected to need this many.
NEWTON_STEPS = 10.0
#: What an accelerated iteration costs apart from its passes, in nanoseconds: in all, and per input.
ITERATION_OVERHEAD, INPUT_OVERHEAD = 150_000, 40
#: What it costs to start, in iterations.
SETUP_ITERATIONS = 2
#: With this few inputs a working set is a large share of them, and is not worth its own cost
#: (screening, copying and checking, in accelerated iterations) unless Newton's system is dear.
FEW_INPUTS, WORKING_SET_ITERATIONS = 300, 7
#: The inputs left out are looked at each time that the gap on the others shrinks by this factor.
CHECK_RATIO = 30.0
#: The gap's rate of fall is not trusted before this many iterations: the first digits come easily.
SETTLED = 32


def auto(task: Task[Smooth]) -> Steps[Point]:
    """The iterates of whichever method is running."""
    point, rows = yield from _screen(task)
    if rows is not None:
        point = yield from _newton_on(task, point, rows)
        point = yield from _to_its_end(accelerated(replace(task, start=point, warm=True)), point)
    # Should momentum stall, mirror-prox has a theorem.
    return (yield from mirror_prox(replace(task, start=point, warm=True)))


def _newton_on(task: Task[Smooth], point: Point, rows: Index | None) -> Leg:
    """Newton on these inputs, and on any that turn out to be missing, for as long as it fits."""
    while rows is not None and _fits(task, rows.size):
        part_task = replace(task, start=point, warm=task.warm or point is not task.start)
        if rows.size == task.problem.model.shape[0]:
            return (yield from _to_its_end(newton(part_task), point))
        point, rows = yield from on_inputs(newton, part_task, rows, CHECK_RATIO)
    return point


def _to_its_end(steps: Steps[Point], point: Point) -> Leg:
    for step in steps:
        (point,) = step.points
        yield step
    return point


def _fits(task: Task[Smooth], rows: int) -> bool:
    """Whether there is the memory and the time for Newton on that many inputs."""
    model = task.problem.model
    needed = model.newton_bytes(rows)
    if needed == math.inf or needed > task.max_bytes:
        return False
    return NEWTON_STEPS * model.newton_cost(rows) * 1e-9 < task.deadline - time.perf_counter()


def _screen(task: Task[Smooth]) -> Stretch:
    """Run the accelerated method until Newton is estimated to cost less, or until it stalls.

    Returns its last point, and the inputs for Newton if Newton is to go on.
    """
    problem, model = task.problem, task.problem.model
    point, size = task.start, model.shape[0]
    passes = 2 if point.at.state.size else 1
    cost = passes * model.pass_cost() + ITERATION_OVERHEAD + INPUT_OVERHEAD * size

    def newton_wins(rows: int, spent: int, left: float = math.inf) -> bool:
        step = model.newton_cost(rows) / cost
        return spent >= SCREENING_STEPS * step and left > NEWTON_STEPS * step and _fits(task, rows)

    def useful() -> Index:
        return promising_inputs(problem, point) if model.separable else np.arange(size)

    if newton_wins(size, WORKING_SET_ITERATIONS if size <= FEW_INPUTS else SETUP_ITERATIONS):
        return point, np.arange(size)
    if task.warm and newton_wins((rows := useful()).size, SETUP_ITERATIONS):
        return point, rows
    gaps: list[float] = []
    for count, step in enumerate(accelerated(task), 1):
        (point,) = step.points
        yield step
        if model.newton_cost(1) == math.inf:
            continue
        net = problem.net_divergences(point)
        gaps.append(min([float(net.max() - point.at.p @ net), *gaps[-1:]]))
        if count <= SETTLED or count % 8 == 0:
            rows, left = useful(), _iterations_left(gaps, task.tol)
            if newton_wins(rows.size, SETUP_ITERATIONS + count, left):
                return point, rows
    rows = useful()
    return point, rows if _fits(task, rows.size) else None


def _iterations_left(gaps: list[float], tol: float) -> float:
    """How long the gap will take to reach ``tol``, if it keeps falling as a power of the count."""
    earlier, now = gaps[len(gaps) // 2], gaps[-1]
    if len(gaps) < SETTLED or not tol < now < earlier:
        return math.inf
    doublings = math.log(now / tol) / math.log(earlier / now)
    return len(gaps) * (2 ** min(doublings, 50) - 1)
