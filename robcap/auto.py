"""``method="auto"``: mirror-prox finds the inputs that matter, and Newton solves on those.

Mirror-prox runs until it has cost a set share of what Newton would cost on the inputs that then
look useful. A small problem so goes to Newton at once, and one whose system never becomes
affordable stays with mirror-prox. Costs are estimated from sizes, never timed, so a run repeats.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from dataclasses import replace
from functools import partial

import numpy as np

from robcap.first_order.idle import promising_inputs
from robcap.first_order.mirror_prox import mirror_prox
from robcap.model.arrays import Index
from robcap.model.base import Smooth
from robcap.model.driver import Step, Steps
from robcap.model.problem import Point, extend, restrict
from robcap.model.task import Task
from robcap.newton.interior_point import newton

#: Newton takes over once mirror-prox has cost as much as this many of its steps would.
SCREENING_STEPS = 3.0
#: What a mirror-prox iteration costs apart from its two passes, in nanoseconds.
ITERATION_OVERHEAD = 150_000
#: The inputs left out are looked at each time that the gap on the others shrinks by this factor.
CHECK_RATIO = 30.0


def auto(task: Task[Smooth]) -> Steps[Point]:
    """The iterates of whichever method is running."""
    point, rows = yield from _screen(task)
    while rows is not None and _fits(task, rows):
        part_task = replace(task, start=point, warm=task.warm or point is not task.start)
        point, rows = yield from _newton_on(part_task, rows)
    return (yield from mirror_prox(replace(task, start=point, warm=True)))


def _fits(task: Task[Smooth], rows: Index) -> bool:
    return task.problem.model.newton_bytes(rows.size) <= task.max_bytes


def _screen(task: Task[Smooth]) -> Generator[Step[Point], None, tuple[Point, Index | None]]:
    """Run mirror-prox until Newton is the better buy; return the point and the inputs for it."""
    problem, model = task.problem, task.problem.model
    iteration_cost = 2 * model.pass_cost() + ITERATION_OVERHEAD
    point, rows, spent = task.start, np.arange(model.shape[0]), 2 * iteration_cost
    if task.warm and spent < SCREENING_STEPS * model.newton_cost(rows.size):
        rows = promising_inputs(problem, point)
    steps = mirror_prox(task)
    while spent < SCREENING_STEPS * model.newton_cost(rows.size) or not _fits(task, rows):
        if (step := next(steps, None)) is None:
            break
        if step.due:
            step = replace(step, points=list(step.points))
            point = next(iter(step.points))
            rows = promising_inputs(problem, point)
        yield step
        spent += iteration_cost
    return point, rows


def _newton_on(
    task: Task[Smooth], rows: Index
) -> Generator[Step[Point], None, tuple[Point, Index | None]]:
    """Run Newton on some inputs. Return its last point, and more inputs if some were missed."""
    problem, point = task.problem, task.start
    if rows.size == problem.model.shape[0]:
        for step in newton(task):
            (point,) = step.points
            yield step
        return point, None

    part, start = restrict(problem, rows, point)
    checked_gap = math.inf
    for step in newton(replace(task, problem=part, start=start)):
        (inner,) = step.points
        gap = part.saddle_gap(inner)
        if gap > max(checked_gap / CHECK_RATIO, task.tol):
            yield Step(step.method, map(partial(extend, problem, rows), [inner]), due=False)
            continue
        point, checked_gap = extend(problem, rows, inner), gap
        yield Step(step.method, [point])
        net = problem.net_divergences(point)
        missed = net.max() - net[rows].max()
        if missed > 2 * gap:
            net = net.copy()
            level, net[rows] = net[rows].max() - missed, -np.inf
            best = np.argsort(-net)[: rows.size + 20]  # at most doubling bounds the waste
            return point, np.union1d(rows, best[net[best] > level])
    return point, None
