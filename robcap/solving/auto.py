"""``method="auto"``: the accelerated method finds the inputs that matter, and Newton may finish.

The accelerated method runs until it has cost a set share of what Newton would cost on the inputs
that then look useful, and goes on if it is on course to finish first. A small problem so goes to
Newton at once, and one whose system never becomes affordable stays with the accelerated method.
Costs are estimated from sizes, so without a time limit the choice does not depend on the machine.
"""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from robcap.first_order.accelerated import accelerated
from robcap.first_order.mirror_prox import mirror_prox
from robcap.first_order.working_set import KEPT_SHARE, Stretch, on_inputs, promising_inputs
from robcap.model.base import Smooth
from robcap.model.problem import Point
from robcap.newton.interior_point import newton
from robcap.numerics.arrays import Index
from robcap.proof.driver import Step, Steps
from robcap.proof.task import SmoothMethod, Task

#: Newton may take over once the accelerated method has cost as much as this many of its steps,
SCREENING_STEPS = 4.0
#: and is expected to need this many.
NEWTON_STEPS = 10.0
#: What an accelerated iteration costs apart from its passes, in nanoseconds: in all, and per input.
ITERATION_OVERHEAD, INPUT_OVERHEAD = 150_000, 40
#: What it costs to start, in iterations.
SETUP_ITERATIONS = 2
#: With this few inputs a working set is a large share of them, and is not worth its own cost
#: (screening, copying and checking, in iterations) unless Newton's system is dear.
FEW_INPUTS, WORKING_SET_ITERATIONS = 300, 5
#: Screening goes on while an iteration saves Newton the cost of this many.
WORTH_AN_ITERATION = 2.0
#: Idle inputs are set aside, even if Newton does not pay yet, after this many iterations whose
#: passes take this many nanoseconds.
SET_ASIDE_AFTER, SET_ASIDE_FROM = 8, 1e6
#: The inputs left out are looked at each time that the gap on the others shrinks by this factor.
CHECK_RATIO = 30.0
#: The gap's rate of fall is not trusted before this many iterations: the first digits come easily.
SETTLED = 32
#: From then on the useful inputs are guessed this seldom, and this many guesses are joined, since
#: inputs with little mass flicker.
GUESS_EVERY, JOINED_GUESSES = 8, 3


@dataclass(frozen=True, eq=False)
class Plan:
    """A method to go on with, and the inputs to give it."""

    method: SmoothMethod
    rows: Index

    def follow(self, task: Task[Smooth], point: Point) -> Stretch:
        """Run from ``point`` until the method gives up or turns out to need more inputs."""
        task = replace(task, start=point, warm=task.warm or point is not task.start)
        if self.rows.size < task.problem.model.shape[0]:
            return (yield from on_inputs(self.method, task, self.rows, CHECK_RATIO))
        return (yield from _to_its_end(self.method(task), point)), None


def auto(task: Task[Smooth]) -> Steps[Point]:
    """The iterates of whichever method is running."""
    screening = Screening(task)
    point, plan = task.start, screening.first_plan()
    while True:
        if plan is None:
            plan = yield from screening.resume()
            point = screening.point
        if plan is None:
            break
        point, rows = yield from plan.follow(task, point)
        if rows is None:
            again = accelerated(replace(task, start=point, warm=True))
            point = yield from _to_its_end(again, point)
            break
        plan = screening.after_a_miss(plan, rows)
    # Should momentum stall, mirror-prox has a theorem.
    return (yield from mirror_prox(replace(task, start=point, warm=True)))


def _to_its_end(steps: Steps[Point], point: Point) -> Generator[Step[Point], None, Point]:
    for step in steps:
        (point,) = step.points
        yield step
    return point


class Screening:
    """A run of the accelerated method that pauses, with its momentum, when another plan pays."""

    def __init__(self, task: Task[Smooth]) -> None:
        self.task, self.model, self.point = task, task.problem.model, task.start
        self.steps, self.size = accelerated(task), self.model.shape[0]
        passes = 2 if task.start.at.state.size else 1
        self.iteration_cost = passes * self.model.pass_cost()
        self.iteration_cost += ITERATION_OVERHEAD + INPUT_OVERHEAD * self.size
        self.spent = float(SETUP_ITERATIONS)  #: by all methods, in iterations
        self.gaps: list[float] = []  #: the least estimate after each iteration
        self.needed = np.zeros(0, np.intp)  #: the inputs that the last plan turned out to need
        self.guesses: deque[Index] = deque(maxlen=JOINED_GUESSES)

    def first_plan(self) -> Plan | None:
        """Newton with no screening at all, if it is that cheap."""
        if self._newton_pays(self.size, WORKING_SET_ITERATIONS * (self.size <= FEW_INPUTS)):
            return Plan(newton, np.arange(self.size))
        return self._plan(self._useful()) if self.task.warm else None

    def resume(self) -> Generator[Step[Point], None, Plan | None]:
        """Iterate until there is a better plan, or to a stall."""
        has_choice, earlier = self.model.separable or self._step_cost(self.size) < math.inf, None
        for step in self.steps:
            (self.point,) = step.points
            yield step
            if not has_choice:
                continue
            net = self.task.problem.net_divergences(self.point)
            self.gaps.append(min([float(net.max() - self.point.at.p @ net), *self.gaps[-1:]]))
            self.spent += 1
            if len(self.gaps) > SETTLED and len(self.gaps) % GUESS_EVERY:
                continue
            rows = self._useful()
            fewer = rows if earlier is None else min(rows, earlier, key=len)
            if not self._shrinks_fast(earlier, rows) and (plan := self._plan(fewer)):
                return plan
            earlier = rows
        self.spent, self.gaps = math.inf, []
        return self._plan(self._useful())

    def after_a_miss(self, plan: Plan, rows: Index) -> Plan | None:
        """How to go straight on with these inputs, which ``plan`` lacked, if that pays."""
        if plan.method is newton:
            self.spent += SCREENING_STEPS * self._step_cost(plan.rows.size)
        self.needed = rows
        return self._plan(rows)

    def _useful(self) -> Index:
        if not self.model.separable:
            return np.arange(self.size)
        rows = promising_inputs(self.task.problem, self.point)
        if len(self.gaps) < SETTLED and not self.needed.size:
            return rows
        self.guesses.append(rows)
        return np.unique(np.concatenate([self.needed, *self.guesses]))

    def _plan(self, rows: Index) -> Plan | None:
        if self._newton_pays(rows.size):
            return Plan(newton, rows)
        return Plan(auto, rows) if self._setting_aside_pays(rows.size) else None

    def _setting_aside_pays(self, rows: int) -> bool:
        """Whether so many inputs are worth copying out. Not if Newton is about to pay on them."""
        model, share = self.model, rows / self.size
        if len(self.gaps) < SET_ASIDE_AFTER or model.pass_cost() < SET_ASIDE_FROM:
            return False
        fits = share <= KEPT_SHARE and 8 * share * model.stored_entries <= self.task.max_bytes
        return fits and not self._newton_pays(rows, credit=self.spent)

    def _step_cost(self, rows: int) -> float:
        """Of a Newton step, in iterations."""
        return self.model.newton_cost(rows) / self.iteration_cost

    def _shrinks_fast(self, earlier: Index | None, rows: Index) -> bool:
        """Whether another iteration like the last would save Newton more than it costs."""
        if earlier is None:
            return False
        before, now = self._step_cost(earlier.size), self._step_cost(rows.size)
        return NEWTON_STEPS * now * (1 - now / before) > WORTH_AN_ITERATION

    def _newton_pays(self, rows: int, credit: float = 0) -> bool:
        """Whether Newton on so many inputs is the cheaper way, and has the memory and the time."""
        step, task = self._step_cost(rows), self.task
        if self.spent + credit < SCREENING_STEPS * step or self._left() <= NEWTON_STEPS * step:
            return False
        seconds = NEWTON_STEPS * step * self.iteration_cost * 1e-9
        in_time = seconds < task.deadline - time.perf_counter()
        return in_time and self.model.newton_bytes(rows) <= task.max_bytes

    def _left(self) -> float:
        """The iterations still needed, if the gap keeps falling as a power of their count."""
        count = len(self.gaps)
        if count < SETTLED or not self.task.tol < self.gaps[-1] < self.gaps[count // 4]:
            return math.inf
        power = math.log(self.gaps[count // 4] / self.gaps[-1], 4)
        return count * math.expm1(min(math.log(self.gaps[-1] / self.task.tol) / power, 100))
