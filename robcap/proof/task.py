"""What a method is given, and running one on part of the inputs."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic

import numpy as np

from robcap.model.base import Smooth
from robcap.model.problem import M_co, Point, Problem, extend, restrict
from robcap.proof.driver import Step, Steps


@dataclass(frozen=True, eq=False)
class Task(Generic[M_co]):
    """A problem, a point to start from, and what the run is after."""

    problem: Problem[M_co]
    start: Point
    tol: float  #: the gap that the driver will stop at, in nats
    warm: bool = False  #: whether ``start`` is thought to be near the solution
    solver: str | None = None
    deadline: float = math.inf  #: by `time.perf_counter`, for work that cannot be interrupted
    max_bytes: float = math.inf  #: for working memory, where the method can choose


SmoothMethod = Callable[[Task[Smooth]], Steps[Point]]


def on_usable_inputs(
    method: Callable[[Task[Any]], Steps[Point]], task: Task[Smooth]
) -> Steps[Point]:
    """Run ``method`` without the inputs that the budgets bar, so that it has room to move."""
    problem = task.problem
    if problem.inputs.has_interior:
        return (yield from method(task))
    rows = np.flatnonzero(problem.inputs.usable)
    part, start = restrict(problem, rows, task.start)
    steps = method(replace(task, problem=part, start=start))
    while True:
        try:
            step = next(steps)
        except StopIteration as stop:
            return str(stop.value)
        yield Step(step.method, map(partial(extend, problem, rows), step.points), step.due)
